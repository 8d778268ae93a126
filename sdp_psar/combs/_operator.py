"""Wires, and operators on them."""

from __future__ import annotations

import math
import numbers
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from sdp_psar.algebra.arrays import Array, Sparse
from sdp_psar.algebra.channels import choi_matrix
from sdp_psar.system.checks import shown, warn_of, whole_number
from sdp_psar.system.errors import InputError

# Relative to a trace, rounding leaves less of an imaginary part that is zero.
_ROUNDING = 1e-9
_NOT_REAL = (
    "this operator is not Hermitian, and trace() keeps only the real part; "
    "for the whole of it, use cvxpy.trace(operator.matrix)"
)


class _NotANumberError(InputError, TypeError):
    """A TypeError too, as Python has it for whatever is no number."""


@dataclass(frozen=True)
class Wire:
    """A quantum system with a name and a dimension."""

    name: str
    dim: int

    def __post_init__(self) -> None:
        whole_number(f"the dimension of wire {self.name}", self.dim, 1)


def as_wires(wires: Iterable[Wire]) -> tuple[Wire, ...]:
    listed = tuple(wires) if isinstance(wires, Iterable) else None
    if listed is None or not all(isinstance(wire, Wire) for wire in listed):
        raise InputError(f"expected a list of Wire objects, not {shown(wires)}")
    return listed


def side_of(wires: Iterable[Wire]) -> int:
    return math.prod(wire.dim for wire in wires)


def names_of(wires: Iterable[Wire]) -> str:
    return "(" + ", ".join(f"{wire.name}:{wire.dim}" for wire in wires) + ")"


@dataclass(frozen=True, init=False, eq=False)
class Operator:
    """A square matrix on a tensor product of wires, the first wire being the most significant.

    `matrix` is a NumPy array or an affine cvxpy expression. Operators on the same wires add and
    subtract in whatever order they list them, and scale by numbers or scalar expressions.
    `a >> b` is the cvxpy constraint that a − b is positive, and `a == b`, with a variable in it,
    that they are equal. The number 0 stands for the zero operator, so `sum` and `a >> 0` work.
    As a truth value, and so for `in`, `index` and `!=`, an operator equals only itself.
    """

    wires: tuple[Wire, ...]
    matrix: Any

    # So that a NumPy scalar times an operator reaches __rmul__.
    __array_ufunc__ = None

    def __init__(self, wires: Iterable[Wire], matrix: Any) -> None:
        wires = as_wires(wires)
        if len({wire.name for wire in wires}) < len(wires):
            raise InputError(f"the wires {names_of(wires)} repeat a name")
        if not hasattr(matrix, "is_affine"):
            matrix = matrix.toarray() if sparse.issparse(matrix) else np.asarray(matrix)
        side = side_of(wires)
        if matrix.shape != (side, side):
            raise InputError(
                f"the wires {names_of(wires)} need a {side}×{side} matrix, not {matrix.shape}"
            )
        object.__setattr__(self, "wires", wires)
        object.__setattr__(self, "matrix", matrix)

    def reorder(self, wires: Sequence[Wire]) -> Operator:
        """Return the same operator with its wires listed in this order."""
        if (wires := as_wires(wires)) == self.wires:
            return self
        if len(wires) != len(self.wires) or set(wires) != set(self.wires):
            raise InputError(f"the operator is on {names_of(self.wires)}, not {names_of(wires)}")
        rows = [self.wires.index(wire) for wire in wires]
        return _permuted(self, rows + [row + len(rows) for row in rows], wires)

    def _aligned(self, other: Operator | complex) -> Any:
        """Return the matrix of another operator in the order of these wires."""
        if isinstance(other, Operator):
            return other.reorder(self.wires).matrix
        if isinstance(other, numbers.Number) and not (other and self.wires):
            return other
        raise InputError(
            f"an operator on {names_of(self.wires)} combines with another on those wires, such as "
            f"Operator(wires, matrix) or identity(wires) times a number, "
            f"and not with {shown(other)}"
        )

    def __add__(self, other: Operator | complex) -> Operator:
        return Operator(self.wires, self.matrix + self._aligned(other))

    __radd__ = __add__

    def __neg__(self) -> Operator:
        return self * -1

    def __sub__(self, other: Operator | complex) -> Operator:
        return Operator(self.wires, self.matrix - self._aligned(other))

    def __rsub__(self, other: complex) -> Operator:
        return -self + other

    def __mul__(self, factor: Any) -> Operator:
        if isinstance(factor, Operator) or getattr(factor, "ndim", 0) > 0:
            raise InputError("* scales an operator by a number; use link() to compose operators")
        return Operator(self.wires, factor * self.matrix)

    __rmul__ = __mul__

    def __float__(self) -> float:
        """cvxpy asks for this when an expression of its own stands on the left."""
        raise _NotANumberError(
            "an operator is not a number; a cvxpy scalar p must stand to its right, as in a * p, "
            "and a cvxpy matrix needs its wires, as in Operator(wires, matrix)"
        )

    def __truediv__(self, divisor: complex) -> Operator:
        if not isinstance(divisor, numbers.Number) or not divisor:
            raise InputError(
                f"an operator is divided by a number other than 0, not {shown(divisor)}"
            )
        return self * (1 / divisor)

    def __rshift__(self, other: Operator | complex) -> Any:
        difference = self - other
        if not is_variable(difference):
            raise InputError(
                ">> constrains a variable; for arrays, look at the eigenvalues of .matrix"
            )
        return difference.matrix >> 0

    def __eq__(self, other: Any) -> Any:
        if other is self or not isinstance(other, Operator | numbers.Number | np.ndarray):
            return NotImplemented
        if not any(isinstance(each, Operator) and is_variable(each) for each in (self, other)):
            return NotImplemented
        from sdp_psar.combs._equality import Refused, equal_to_zero  # cvxpy is slow to import

        try:
            return equal_to_zero((self - other).matrix)  # type: ignore[operator]
        except InputError as error:  # A list may well hold operators on other wires.
            return Refused(error.message)

    __hash__ = object.__hash__

    def __lshift__(self, other: Operator | complex) -> Any:
        return other - self >> 0

    __rlshift__ = __rshift__
    __rrshift__ = __lshift__

    def trace(self) -> Any:
        """Return the trace: a number, or a cvxpy expression.

        For a variable it is the real part, which is all that a Hermitian operator has, and what an
        objective needs. If an imaginary part is lost, a `PsarWarning` says so.
        """
        if not is_variable(self):
            return np.real_if_close(np.trace(self.matrix)).item()
        import cvxpy as cp

        total = cp.trace(self.matrix)
        if not total.is_complex():
            return total
        if _has_imaginary_part(total):
            warn_of([_NOT_REAL])
        return cp.real(total)

    @property
    def value(self) -> Operator:
        """The operator with an array in place of its variable, once its problem is solved."""
        if not is_variable(self):
            return self
        if self.matrix.value is None:
            raise InputError(
                "this variable has no value: solve its problem first, and check its status"
            )
        return Operator(self.wires, self.matrix.value)


def _has_imaginary_part(number: Any) -> bool:
    """An affine expression that is real at one random point is real everywhere."""
    import cvxpy as cp

    generator, point = np.random.default_rng(0), {}
    for leaf in (*number.variables(), *number.parameters()):
        real, imaginary = generator.normal(size=(2, *leaf.shape))
        value = real + 1j * imaginary if leaf.is_complex() else real
        if leaf.ndim == 2 and leaf.is_hermitian():
            value = value + value.conj().T
        point[id(leaf)] = cp.Constant(value)
    value = complex(number.tree_copy(point).value)
    return abs(value.imag) > _ROUNDING * max(1.0, abs(value.real))


def as_operator(operator: Operator) -> Operator:
    if not isinstance(operator, Operator):
        kind = type(operator).__name__
        raise InputError(
            f"expected an Operator, not {kind}; name its wires with Operator(wires, matrix)"
        )
    return operator


def is_variable(operator: Operator) -> bool:
    return not isinstance(as_operator(operator).matrix, np.ndarray)


def entry_order(operator: Operator, axes: Sequence[int]) -> Array:
    """Return the flat indices of the entries once row and column axes are put in this order."""
    dims = [wire.dim for wire in operator.wires] * 2
    return np.arange(math.prod(dims)).reshape(dims).transpose(axes).ravel()


def mapped(operator: Operator, linear_map: Sparse, wires: Sequence[Wire]) -> Operator:
    """Apply one sparse map to the flattened entries, which keeps cvxpy's expression tree small."""
    flat = linear_map @ operator.matrix.flatten(order="C")
    return Operator(wires, flat.reshape((side_of(wires), side_of(wires)), order="C"))


def _permuted(operator: Operator, axes: Sequence[int], wires: Sequence[Wire]) -> Operator:
    if is_variable(operator):
        order = entry_order(operator, axes)
        return mapped(operator, sparse.eye_array(len(order), format="csr")[order], wires)
    split = operator.matrix.reshape([wire.dim for wire in operator.wires] * 2)
    return Operator(wires, split.transpose(axes).reshape(operator.matrix.shape))


def require_wires(operator: Operator, wires: Iterable[Wire]) -> list[Wire]:
    wires = list(as_wires(wires))
    if missing := [wire for wire in wires if wire not in as_operator(operator).wires]:
        raise InputError(f"the operator on {names_of(operator.wires)} lacks {names_of(missing)}")
    return wires


def partial_transpose(operator: Operator, wires: Iterable[Wire]) -> Operator:
    """Transpose the given wires."""
    count = len(as_operator(operator).wires)
    axes = list(range(2 * count))
    for wire in require_wires(operator, wires):
        row = operator.wires.index(wire)
        axes[row], axes[row + count] = row + count, row
    return _permuted(operator, axes, operator.wires)


def identity(wires: Iterable[Wire]) -> Operator:
    wires = as_wires(wires)
    return Operator(wires, np.eye(side_of(wires)))


def choi(kraus: object, inputs: Sequence[Wire], outputs: Sequence[Wire]) -> Operator:
    """Return Σ_ij |i⟩⟨j| ⊗ Φ(|i⟩⟨j|) on (inputs, outputs), for Φ(ρ) = Σ K ρ K†.

    `kraus` is one matrix, such as a gate, or a list of them. These are taken as they are, so the
    map need not preserve the trace. Anything else is read as by `sdp_psar.show`: a name, a file,
    a channel in another form, or an object of a library, whose first qubit is the first wire.
    """
    inputs, outputs = as_wires(inputs), as_wires(outputs)
    shape = (side_of(outputs), side_of(inputs))
    stack = np.asarray(kraus) if _is_bare_array(kraus) else None
    if stack is None or stack.ndim not in (2, 3) or stack.shape[-2:] != shape:
        from sdp_psar.reading.channels.read import read_operators  # slow to import

        try:
            stack, notices = read_operators(kraus, shape[1])
        except InputError:
            if stack is None:
                raise
        else:
            warn_of(notices)
    if stack.ndim not in (2, 3) or stack.shape[-2:] != shape:
        raise InputError(
            f"a map from {names_of(inputs)} to {names_of(outputs)} needs Kraus operators of "
            f"shape {shape}, not {stack.shape}"
        )
    return Operator([*inputs, *outputs], choi_matrix(stack.reshape(-1, *shape)))


def _is_bare_array(value: object) -> bool:
    """Is this an array of numbers, with no order of qubits of its own?"""
    if isinstance(value, list | tuple):
        return all(map(_is_bare_array, value)) and len(set(map(np.shape, value))) == 1
    if isinstance(value, np.ndarray):
        return value.dtype.kind in "biufc"
    return isinstance(value, numbers.Number)
