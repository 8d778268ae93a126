"""The forms in which a channel is written, and the physical channel that each reading gives."""

import functools
import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from sdp_psar.algebra.arrays import Array
from sdp_psar.algebra.channels import choi_matrix
from sdp_psar.reading.gate_set import LAST_BITS
from sdp_psar.reading.limits import MAX_OPERATOR_ENTRIES
from sdp_psar.system.errors import TooLargeError

FORMS = {
    "kraus": "Kraus operators",
    "choi": "a Choi matrix",
    "superoperator": "a superoperator",
    "ptm": "a Pauli transfer matrix",
    "chi": "a process matrix χ",
    "povm": "the effects of a measurement",
}
_PAULIS = np.array([[[1, 0], [0, 1]], [[0, 1], [1, 0]], [[0, -1j], [1j, 0]], [[1, 0], [0, -1]]])
# Where Σ K†K has a smaller eigenvalue, part of the input is lost, which is no rounding.
_LOST = 1e-6
# A Choi matrix has the trace 1 or at least 2, and this is halfway.
_FROM_TRACE_ONE = 0.5
# Entries that agree to these decimals tie, so that rounding does not choose a vector's phase.
_TIE_DECIMALS = 9


@dataclass(frozen=True, eq=False)
class Fit:
    """One reading of some matrices, repaired to a channel.

    Attributes:
        entries: what was read, as Kraus operators, as effects, or else as a Choi matrix.
        operators: the Kraus operators after the repair. Those of a measurement have one row that
            is not zero, so only that row is held, and `outcomes` has its place.
        move: the largest change of one of `entries`, divided by `scale`.
        usual: whether the convention is that of the form's prefix.
        scale: what the matrix was multiplied by.
    """

    form: str
    entries: Array
    operators: Array
    move: float
    convention: str = ""
    usual: bool = True
    scale: int = 1
    outcomes: tuple[int, ...] = ()

    @property
    def words(self) -> str:
        return f"{FORMS[self.form]} {self.convention}".strip()

    @property
    def dims(self) -> tuple[int, int]:
        """Those of the output and the input."""
        outputs = len(self.entries) if self.form == "povm" else self.operators.shape[1]
        return outputs, self.operators.shape[2]

    @property
    def gain(self) -> float:
        """The most that one of `entries` changes if each entry as given changes by 1."""
        return self.scale * (math.sqrt(math.prod(self.dims)) if self.in_paulis else 1)

    @property
    def in_paulis(self) -> bool:
        return self.form in ("ptm", "chi")

    def in_own_basis(self, choi: Any) -> Any:
        """Return a Choi matrix, of numbers or of cvxpy, in the basis of the entries as given."""
        if not self.in_paulis:
            return choi
        outputs, inputs = self.dims
        if self.form == "ptm":  # This reshuffle gives the superoperator.
            counted = np.arange(choi.size).reshape(inputs, outputs, inputs, outputs)
            choi = choi.flatten(order="C")[counted.transpose(3, 1, 2, 0).reshape(outputs**2, -1)]
        return pauli_basis(outputs).conj().T @ choi @ pauli_basis(inputs)

    @functools.cached_property
    def miss(self) -> float:
        """The largest change of an entry as it was given."""
        if not self.in_paulis or math.isinf(self.move):
            return self.move
        change = self.in_own_basis(choi_matrix(self.kraus) - self.entries)
        return float(abs(change).max()) / self.scale

    @functools.cached_property
    def kraus(self) -> Array:
        if self.form != "povm":
            return self.operators
        shape = (len(self.operators), *self.dims)
        if math.prod(shape) > MAX_OPERATOR_ENTRIES:
            raise TooLargeError(
                f"the Kraus operators of this measurement would have {math.prod(shape):,} "
                f"entries; the limit is {MAX_OPERATOR_ENTRIES:,}"
            )
        kraus = np.zeros(shape, dtype=self.operators.dtype)
        kraus[np.arange(len(kraus)), self.outcomes] = self.operators[:, 0]
        return kraus


def split_form(text: str) -> tuple[str | None, str]:
    """Split a prefix such as choi: from what follows it."""
    word, colon, rest = text.partition(":")
    form = word.strip().lower()
    return (form, rest.strip()) if colon and form in FORMS else (None, text)


def completeness(kraus: Array) -> Array:
    """Return Σ K†K."""
    rows = kraus.reshape(-1, kraus.shape[-1])
    return np.asarray(rows.conj().T @ rows)


def from_identity(matrix: Array) -> float:
    return float(abs(matrix - np.eye(len(matrix))).max())


def channel_distance(first: Array, second: Array, enough: float = math.inf) -> float:
    """The largest difference of an entry of the Choi matrices of two stacks of Kraus operators.

    The search ends at a difference above `enough`.
    """
    if first.shape[1:] != second.shape[1:]:
        return np.inf
    ones, others = (stack.reshape(len(stack), -1) for stack in (first, second))
    distance = 0.0
    # Row by row, as the whole matrix of a channel on six qubits takes 268 MB.
    for one, other in zip(ones.T.conj(), others.T.conj(), strict=True):
        distance = max(distance, float(abs(one @ ones - other @ others).max()))
        if distance > enough:
            break
    return distance


def fits(stack: Array, form: str, dim: int | None) -> Iterator[Fit]:
    """Yield each reading in this form that the shape allows, for an input of dimension `dim`."""
    count, rows, columns = stack.shape
    if form == "kraus":
        if dim in (None, columns):
            kraus = _complete(stack)
            yield Fit(form, stack, kraus, _move(kraus, kraus - stack))
    elif form == "povm":
        if count > 1 and rows == columns and dim in (None, columns):
            yield _measurement(stack, stack)
    elif count == 1 and form == "choi":
        yield from _choi_fits(stack[0], dim)
    elif count == 1 and form == "chi":
        yield from _chi_fits(stack[0], dim)
    elif count == 1:
        yield from _transfer_fits(stack[0], form, dim)


def choi_fit(choi: Array, inputs: int) -> Fit:
    """Read a Choi matrix with the input first and the trace `inputs`."""
    return Fit("choi", *_repaired(choi, inputs))


def refitted(fit: Fit, proposal: Array) -> Fit:
    """Repair a reading from another start, which has the shape of its `entries`."""
    if fit.form == "povm":
        return _measurement(fit.entries, proposal)
    if fit.form == "kraus":
        kraus = _complete(proposal)
        return replace(fit, operators=kraus, move=_move(kraus, kraus - fit.entries))
    _, kraus, _ = _repaired(proposal, fit.dims[1])
    move = _move(kraus, choi_matrix(kraus) - fit.entries)
    return replace(fit, operators=kraus, move=move / fit.scale)


def _choi_fits(matrix: Array, dim: int | None) -> Iterator[Fit]:
    side = len(matrix)
    for inputs in range(2, side // 2 + 1):
        if matrix.shape != (side, side) or side % inputs or dim not in (None, inputs):
            continue
        outputs = side // inputs
        scale = inputs if abs(np.trace(matrix) - 1) < _FROM_TRACE_ONE else 1
        swapped = matrix.reshape(outputs, inputs, outputs, inputs).transpose(1, 0, 3, 2)
        for place, choi in (("first", matrix), ("last", swapped.reshape(side, side))):
            entries, kraus, move = _repaired(scale * choi, inputs)
            size = "" if inputs == outputs else f" (d={inputs})"
            words = f"with the input{size} {place}{' and trace 1' if scale > 1 else ''}"
            yield Fit("choi", entries, kraus, move / scale, words, place == "first", scale)


def _chi_fits(matrix: Array, dim: int | None) -> Iterator[Fit]:
    """Φ(ρ) = Σ χ_ij P_i ρ P_j, so χ has the trace 1. Qiskit's is d times that."""
    size = math.isqrt(len(matrix))
    of_qubits = size > 1 and size.bit_count() == 1
    if of_qubits and matrix.shape == (size**2, size**2) and dim in (None, size):
        scale = size if abs(np.trace(matrix) - 1) < _FROM_TRACE_ONE else 1
        basis = pauli_basis(size)
        entries, kraus, move = _repaired(scale * basis @ matrix @ basis.conj().T, size)
        words = "" if scale > 1 else f"with the trace {size}"
        yield Fit("chi", entries, kraus, move / scale, words, scale=scale)


def _transfer_fits(matrix: Array, form: str, dim: int | None) -> Iterator[Fit]:
    outputs, inputs = map(math.isqrt, matrix.shape)
    if matrix.shape != (outputs**2, inputs**2) or min(matrix.shape) < 4:
        return
    if dim not in (None, inputs):
        return
    if form == "superoperator":
        choi = choi_of_superoperator(matrix)
        yield Fit(form, *_repaired(choi, inputs), "on stacked columns")
        yield Fit(form, *_repaired(choi.T, inputs), "on stacked rows", usual=False)
    elif inputs.bit_count() == outputs.bit_count() == 1:
        stacked = pauli_basis(outputs) @ matrix @ pauli_basis(inputs).conj().T
        yield Fit(form, *_repaired(choi_of_superoperator(stacked), inputs))


def choi_of_superoperator(matrix: Array) -> Array:
    """Reshuffle Σ K*⊗K, which acts on stacked columns."""
    outputs, inputs = map(math.isqrt, matrix.shape)
    blocks = matrix.reshape(outputs, outputs, inputs, inputs)
    return blocks.transpose(3, 1, 2, 0).reshape(inputs * outputs, -1)


@functools.cache
def pauli_basis(dim: int) -> Array:
    """The normalised Pauli products, each stacked into one column."""
    words = itertools.product(_PAULIS, repeat=dim.bit_length() - 1)
    columns = [functools.reduce(np.kron, word).ravel(order="F") for word in words]
    return np.asarray(np.transpose(columns) / math.sqrt(dim))


def _repaired(choi: Array, inputs: int) -> tuple[Array, Array, float]:
    vectors = _factors(choi)
    kraus = _complete(vectors.reshape(len(vectors), inputs, -1).swapaxes(1, 2))
    return choi, kraus, _move(kraus, choi_matrix(kraus) - choi)


def _measurement(effects: Array, start: Array) -> Fit:
    """The channel that writes the outcome k into the state |k⟩, repaired from `start`."""
    factors = [_factors(effect).conj() for effect in start]
    counts = list(map(len, factors))
    rows = _complete(np.concatenate(factors)[:, None])
    repaired = np.array([completeness(each) for each in np.split(rows, np.cumsum(counts)[:-1])])
    outcomes = tuple(np.repeat(np.arange(len(effects)), counts).tolist())
    return Fit("povm", effects, rows, _move(rows, repaired - effects), outcomes=outcomes)


def _factors(matrix: Array) -> Array:
    """Return rows v, the largest first, such that Σ v v† is the positive part of the matrix."""
    hermitian = (matrix + matrix.conj().T) / 2
    # A real channel keeps real operators.
    values, vectors = np.linalg.eigh(hermitian if hermitian.imag.any() else hermitian.real)
    count = max(1, int((values > 0).sum()))
    values, rows = values[::-1][:count], vectors.T[::-1][:count]
    largest = rows[np.arange(count), abs(rows).round(_TIE_DECIMALS).argmax(axis=1)]
    return np.asarray(rows * (np.sqrt(np.maximum(values, 0)) * abs(largest) / largest)[:, None])


def _complete(kraus: Array) -> Array:
    """Return the nearest operators with Σ K†K = I, or zeros if they lose part of the input."""
    values, vectors = np.linalg.eigh(completeness(kraus))
    if values[0] < _LOST:
        return np.zeros_like(kraus)
    if abs(values - 1).max() < LAST_BITS:
        return kraus
    return np.asarray(kraus @ (vectors / np.sqrt(values)) @ vectors.conj().T)


def _move(kraus: Array, change: Array) -> float:
    return float(abs(change).max()) if kraus.any() else math.inf
