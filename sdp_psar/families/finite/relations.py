"""The ranks on which exact retrieval depends, as a chain of ranges of matrices.

Rows stand for points. Each matrix is made from orthonormal bases of the ranges before it, so a
small singular value means that the gates are near a relation, and not merely near each other.
The chain is written once, and runs on precise numbers and on first-order changes alike.
"""

import itertools
from collections.abc import Callable, Generator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import linalg

from sdp_psar.algebra.arrays import Array
from sdp_psar.algebra.gelfand_tsetlin import parent
from sdp_psar.algebra.precise import precise, rounded, row_factor, whitener
from sdp_psar.algebra.young import Diagram
from sdp_psar.families.finite.members import Members
from sdp_psar.families.finite.words import rowwise


def member_forms(amplitudes: Any, grids: Sequence[Array]) -> Any:
    """Return as rows the forms Σ_w a_wk† a_wj, for each member and each (j, k)."""
    if all(grid.size == 1 for grid in grids):
        return rowwise(amplitudes.conj(), amplitudes)
    forms = [
        (amplitudes[right].conj().T @ amplitudes[left]).reshape(1, -1)
        for grid in grids
        for left, right in itertools.product(grid.T, repeat=2)
    ]
    return _joined(forms, 0)


def _joined(parts: Sequence[Any], axis: int) -> Any:
    if isinstance(parts[0], Changing):
        changes = np.concatenate([each.change for each in parts], axis=axis + 1)
        return Changing(np.concatenate([each.value for each in parts], axis=axis), changes)
    return np.concatenate(parts, axis=axis).view(type(parts[0]))


def _deviations(forms: Any, grids: Sequence[Array], equal: bool) -> Any:
    """Subtract from the forms with j = k their mean: over each member, or over all."""
    diagonals = [np.eye(grid.shape[1]).reshape(-1, 1) for grid in grids]
    groups = np.vstack(diagonals) if equal else linalg.block_diag(*diagonals)
    return forms - groups @ (groups.T @ forms / groups.sum(axis=0).astype(int)[:, None])


def _chain(numbers: Any, members: Members, real: bool) -> Generator[tuple[str, Any], Any, None]:
    """Yield each matrix with its name, and receive an orthonormal basis of its range."""
    question, entries, words = members.question, members.entries(numbers), members.words
    # None stands for all functions on the points. A diagram that has no function is left out.
    bases: dict[Diagram, Any] = {(1,): (yield "products (1,)", entries)}
    for level in range(2, question.uses + 1):
        earlier, bases = bases, {}
        for diagram in (x for x in words.diagrams(level) if parent(x) in earlier):
            if _is_full(basis := earlier[parent(diagram)]):
                bases[diagram] = None
                continue
            products = words.products(parent(diagram), diagram, entries, basis)
            if (basis := (yield f"products {diagram}", products)).shape[1]:
                bases[diagram] = basis
    if all(map(_is_full, bases.values())):
        return  # Every function on the points is then a product, and a multiplier.

    forms = []
    for diagram, amplitudes in bases.items():
        grids = members.grids(diagram)
        if _is_full(amplitudes):
            amplitudes = members.identity(numbers, sum(grid.size for grid in grids))
        elif question.objective.exact:
            amplitudes = yield from _multipliers(numbers, members, diagram, amplitudes, real)
        if members.has_conditions and amplitudes is not None:
            forms.append(member_forms(amplitudes, grids))
    if forms:
        yield "equal", _deviations(_joined(forms, 1), grids, question.objective.equal)


def _is_full(basis: Any) -> bool:
    return basis is None or basis.shape[0] == basis.shape[1]


def _multipliers(
    numbers: Any, members: Members, diagram: Diagram, basis: Any, real: bool
) -> Generator[tuple[str, Any], Any, Any]:
    wanted = members.wanted(numbers)[members.amplitudes(diagram).operator]
    if (members.ranks == 1).all():
        # A multiplier is f/w, for f in F_N and any combination w of the entries that has no zero.
        parts = np.random.default_rng(0).normal(size=(16, wanted.shape[1], 1, 2))
        trials = parts @ np.array([1, 0 if real else 1j])
        values = rounded(wanted.value if isinstance(wanted, Changing) else wanted)
        candidates = basis / (wanted @ max(trials, key=lambda trial: abs(values @ trial).min()))
    else:
        candidates = members.identity(numbers, wanted.shape[0])
    products, count = members.summed(diagram, rowwise(wanted, candidates)), candidates.shape[1]
    outside = (products - basis @ (basis.conj().T @ products)).reshape(-1, count)
    blocked = yield "blocked", outside.conj().T
    if blocked.shape[1] == count:
        return None
    free = candidates - candidates @ blocked @ blocked.conj().T if blocked.shape[1] else candidates
    return (yield f"multipliers {diagram}", free)


def run_chain(
    numbers: Any, members: Members, real: bool, span: Callable[[int, str, Any], Any]
) -> None:
    """Run the chain. `span` gives the basis for each matrix, or None to stop."""
    chain, basis, index = _chain(numbers, members, real), None, 0
    while True:
        try:
            name, matrix = chain.send(basis)
        except StopIteration:
            return
        if (basis := span(index, name, matrix)) is None:
            return
        index += 1


@dataclass(frozen=True)
class Range:
    """A precise matrix of the chain, and an orthonormal basis of what is taken for its range."""

    name: str
    matrix: Array
    basis: Array
    pivots: list[int]
    smallest: Any

    @classmethod
    def of(cls, name: str, matrix: Array, pivots: Sequence[int] | None = None) -> "Range":
        matrix = precise(matrix)
        factor = row_factor(matrix, pivots)
        basis = factor.columns @ whitener(factor.columns) if factor.pivots else factor.columns
        return cls(name, matrix, basis, factor.pivots, factor.smallest)

    @property
    def rank(self) -> int:
        return len(self.pivots)


class Changing:
    """A matrix with its first-order change in several directions, which the first axis counts."""

    __array_ufunc__ = None  # NumPy must leave `array @ self` to us.

    def __init__(self, value: Array, change: Array) -> None:
        self.value, self.change, self.shape = value, change, value.shape

    def reshape(self, *shape: int) -> "Changing":
        value = self.value.reshape(shape)
        return Changing(value, self.change.reshape(len(self.change), *value.shape))

    def conj(self) -> "Changing":
        return Changing(self.value.conj(), self.change.conj())

    @property
    def T(self) -> "Changing":
        return Changing(self.value.T, self.change.swapaxes(1, 2))

    def __getitem__(self, rows: Array) -> "Changing":
        return Changing(self.value[rows], self.change[:, rows])

    def __add__(self, other: "Changing") -> "Changing":
        return Changing(self.value + other.value, self.change + other.change)

    def __sub__(self, other: "Changing") -> "Changing":
        return Changing(self.value - other.value, self.change - other.change)

    def __mul__(self, other: "Changing") -> "Changing":
        change = self.change * other.value + self.value * other.change
        return Changing(self.value * other.value, change)

    def __truediv__(self, other: "Changing | Array") -> "Changing":
        if not isinstance(other, Changing):
            return Changing(self.value / other, self.change / other)
        return self * Changing(1 / other.value, -other.change / other.value**2)

    def __matmul__(self, other: "Changing | Array") -> "Changing":
        if not isinstance(other, Changing):
            return Changing(self.value @ other, self.change @ other)
        change = self.change @ other.value + self.value @ other.change
        return Changing(self.value @ other.value, change)

    def __rmatmul__(self, other: Array) -> "Changing":
        return Changing(other @ self.value, other @ self.change)
