"""How well a gate is known: exactly, to its digits, or to its distance from unitarity."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
from flint import acb_mat, arb, ctx

from sdp_psar.algebra.arrays import Array
from sdp_psar.algebra.flint import working_precision
from sdp_psar.reading.exact.language import exact_matrix, finest_bits
from sdp_psar.reading.gate_set import DOUBLE_PRECISION, LAST_BITS

# Fewer decimals than the first are taken for trailing zeros.
_DECIMALS = range(4, 14)
# A decimal below 1 and its double differ by less than this.
_DECIMAL_TO_DOUBLE = 3e-16
# A unitary with fewer decimals than these is so by design, as with 0.6 and 0.8, and not by chance.
_COARSEST_BY_CHANCE = 1e-7
# A gate this many times noisier has another source, which says nothing of the one at hand.
_OTHER_SOURCE = 100
# Unitarity shows only half of the noise, and a few entries are a small sample of it.
_NOISE_MARGIN = 4


def precisions_shown(matrices: Array, distances: Array) -> Array:
    """Return how far an entry of each matrix may be from the one meant.

    `distances` are those from unitarity. One gate can show too few digits or too little noise by
    chance, so the gates of a set speak for each other.
    """
    parts = np.stack([matrices.real, matrices.imag], axis=1).reshape(len(matrices), -1)
    units = np.zeros(len(parts))
    single = (parts == parts.astype(np.float32)).all(axis=1)
    units[single] = np.finfo(np.float32).eps
    for decimals in reversed(_DECIMALS):
        fits = abs(parts - parts.round(decimals)).max(axis=1) < _DECIMAL_TO_DOUBLE
        units[fits] = np.maximum(units[fits], 10.0**-decimals)

    rounded = distances > LAST_BITS
    explained = rounded & (distances <= units)
    precisions = np.zeros(len(parts))
    for unit in sorted(set(units[explained]), reverse=True):
        trailing_zeros = explained & (distances <= unit) & (units >= unit)
        unitary_by_chance = (
            ~rounded & (units >= unit) & (units <= min(10 * unit, _COARSEST_BY_CHANCE))
        )
        precisions[trailing_zeros | unitary_by_chance] = unit
    for at in np.flatnonzero(rounded & ~explained):
        alike = ~explained & (distances <= _OTHER_SOURCE * distances[at])
        precisions[at] = _NOISE_MARGIN * distances[alike].max()
    noisy = precisions[rounded & ~explained]
    if len(noisy) > len(parts) / 2:
        # Rounding to significant digits: some gates of such a set fit a decimal place by chance.
        precisions[explained] = np.maximum(precisions[explained], noisy.min())
    return np.maximum(precisions, DOUBLE_PRECISION)


def decimals_shown(array: Array) -> int | None:
    """Return the fewest decimals that write every entry, or None if they have all their digits."""
    counts = range(_DECIMALS.stop)
    return next(
        (count for count in counts if abs(array - array.round(count)).max() < _DECIMAL_TO_DOUBLE),
        None,
    )


def working_bits(expressions: Iterable[str | None]) -> int:
    """Return a precision that resolves the square of the finest detail, with room to spare."""
    return 256 + 8 * max((finest_bits(each) for each in expressions if each), default=0)


def _vanishes(matrix: Any) -> bool:
    return all(entry.abs_upper() < arb(2) ** (-ctx.prec // 2) for entry in matrix.entries())


def exactly_zero(expression: str) -> bool:
    with working_precision(working_bits([expression])):
        return _vanishes(exact_matrix(expression))


def exactly_real(expression: str) -> bool:
    """In doubles, RZ(1e-400) is real too."""
    return all(entry.imag.contains(0) for entry in exact_matrix(expression).entries())


def exactly_unitary(expression: str | None) -> bool:
    """`0.7071067811865476` is exact as a number, but a matrix made of it is a rounded gate."""
    return expression is not None and exactly_complete([expression])


def exactly_complete(expressions: Sequence[str]) -> bool:
    """Is Σ K†K exactly the identity?"""
    with working_precision(working_bits(expressions)):
        matrices = list(map(exact_matrix, expressions))
        rest = acb_mat(np.eye(matrices[0].ncols(), dtype=int).tolist())
        for matrix in matrices:
            rest -= matrix.conjugate().transpose() * matrix
        return _vanishes(rest)


def exactly_equal(first: str, second: str) -> bool:
    """Are two exact gates equal up to a phase?"""
    with working_precision(working_bits([first, second])):
        one, other = exact_matrix(first), exact_matrix(second)
        phase = (one.conjugate().transpose() * other).trace() / one.nrows()
        return _vanishes(one * phase - other)


def exactly_one_channel(first: Sequence[str], second: Sequence[str]) -> bool:
    """Do two lists of exact Kraus operators have the same Choi matrix?"""
    with working_precision(working_bits([*first, *second])):
        one, other = (
            acb_mat([exact_matrix(x).entries() for x in each]) for each in (first, second)
        )
        return _vanishes(one.transpose() * one.conjugate() - other.transpose() * other.conjugate())
