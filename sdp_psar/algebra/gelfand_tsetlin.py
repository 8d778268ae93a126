"""Irreducible representations of U(d) in the Gelfand–Tsetlin basis, coupled one box at a time."""

import itertools
import math
from collections.abc import Iterator
from fractions import Fraction
from functools import lru_cache
from typing import TypeAlias

import numpy as np
from scipy import sparse

from sdp_psar.algebra.arrays import Array, Sparse
from sdp_psar.algebra.young import Diagram, Rows, changed_row, dimension, padded

# Interlacing rows of lengths d, d − 1, …, 1; the first is the diagram.
_Pattern: TypeAlias = tuple[Rows, ...]
# The coefficients of a representation up to this dimension are computed only once.
_WORTH_KEEPING = 1000


def _rows_under(row: Rows) -> Iterator[Rows]:
    return itertools.product(*(range(high, low - 1, -1) for high, low in itertools.pairwise(row)))


@lru_cache(maxsize=4096)
def _patterns(top: Rows) -> tuple[_Pattern, ...]:
    if len(top) == 1:
        return ((top,),)
    return tuple((top, *rest) for row in _rows_under(top) for rest in _patterns(row))


def weights(diagram: Diagram, dim: int) -> Array:
    """Return, for each basis vector, the exponents with which diagonal gates act on it."""
    patterns = _patterns(padded(diagram, dim))
    totals = np.array([[sum(row) for row in reversed(pattern)] for pattern in patterns])
    return np.diff(totals, axis=1, prepend=0)


def _bumped(row: Rows, place: int) -> Rows:
    return (*row[:place], row[place] + 1, *row[place + 1 :])


def _reduced(top: Rows, under: Rows, place: int) -> Iterator[tuple[int | None, Fraction]]:
    """Add a box at `place` of `top`, and yield where the row `under` it gains one, if it does.

    With each comes the square of the reduced Wigner coefficient, and its sign.
    """
    upper = [length - row for row, length in enumerate(top)]
    lower = [length - row for row, length in enumerate(under)]
    hook = upper.pop(place)
    spread = math.prod(other - hook for other in upper)
    if stays := math.prod(other - hook - 1 for other in lower):
        yield None, abs(Fraction(stays, spread))
    for below, lower_hook in enumerate(lower):
        if below and under[below - 1] == under[below]:
            continue
        others = lower[:below] + lower[below + 1 :]
        numerator = math.prod(other - hook - 1 for other in others)
        numerator *= math.prod(other - lower_hook for other in upper)
        if numerator:
            denominator = spread * math.prod(other - lower_hook - 1 for other in others)
            yield below, abs(Fraction(numerator, denominator)) * (1 if place <= below else -1)


def _add_box(pattern: _Pattern, place: int) -> Iterator[tuple[_Pattern, int, Fraction]]:
    """Add a box at `place` of the top row, and at some place of each of the next few rows.

    Yields the new pattern, the basis vector of C^d that was absorbed, and the coefficient's square
    with its sign: a product of one reduced coefficient for each row that changed.
    """
    top, rest = pattern[0], pattern[1:]
    new_top = _bumped(top, place)
    for below, factor in _reduced(top, rest[0] if rest else (), place):
        if below is None:
            yield (new_top, *rest), len(rest), factor
            continue
        for tail, absorbed, coefficient in _add_box(rest, below):
            yield (new_top, *tail), absorbed, factor * coefficient


def _first_patterns(top: Rows) -> dict[Rows, int]:
    """Say for each second row where its patterns begin."""
    rows = list(_rows_under(top))
    return dict(zip(rows, itertools.accumulate(map(dimension, rows), initial=0), strict=False))


def _entries(top: Rows, place: int) -> Array:
    """Return what `coupling_squares` yields, in doubles. Each second row is treated as a whole."""
    parts, firsts = [], _first_patterns(_bumped(top, place))
    for under, column in _first_patterns(top).items():
        for below, square in _reduced(top, under, place):
            if below is None:
                own = np.ones((4, dimension(under)))
                own[0], own[1:3], row = len(under), np.arange(own.shape[1]), firsts[under]
            else:
                own, row = _entries_of(under, below), firsts[_bumped(under, below)]
            parts.append(own.T * [1, 1, 1, float(square)] + [0, row, column, 0])
    return np.concatenate(parts).T


_kept_entries = lru_cache(maxsize=2048)(_entries)


def _entries_of(top: Rows, place: int) -> Array:
    """A factor det U changes no coefficient, so the small ones are worth keeping."""
    find = _kept_entries if dimension(top) <= _WORTH_KEEPING else _entries
    return find(tuple(length - top[-1] for length in top), place)


def clebsch_gordan(small: Diagram, large: Diagram, dim: int) -> list[Sparse]:
    """Return real matrices C_b with U_ba·D_small(U) = Σ_large C_bᵀ D_large(U) C_a.

    `large` is `small` plus one box. Together, the C_bᵀ embed it in C^d ⊗ `small`.
    """
    top, new_top = padded(small, dim), padded(large, dim)
    *places, squares = _entries_of(top, changed_row(top, new_top))
    (absorbed, rows, columns), roots = np.array(places, int), np.sign(squares) * abs(squares) ** 0.5
    shape = dimension(new_top), dimension(top)
    return [
        sparse.csr_array((roots[mine], (rows[mine], columns[mine])), shape)
        for mine in absorbed == np.arange(dim)[:, None]
    ]


def coupling_squares(
    small: Diagram, large: Diagram, dim: int
) -> Iterator[tuple[int, int, int, Fraction]]:
    """Yield b, the row and the column of each entry of the C_b, and its square with its sign."""
    top, new_top = padded(small, dim), padded(large, dim)
    place = changed_row(top, new_top)
    targets = {pattern: index for index, pattern in enumerate(_patterns(new_top))}
    for column, pattern in enumerate(_patterns(top)):
        for grown, absorbed, square in _add_box(pattern, place):
            yield absorbed, targets[grown], column, square


def parent(diagram: Diagram) -> Diagram:
    """Return the diagram without the last box of its last row."""
    return (*diagram[:-1], diagram[-1] - 1) if diagram[-1] > 1 else diagram[:-1]


def embedding(diagram: Diagram, dim: int) -> Array:
    """Return an isometry V into (C^d)^⊗boxes with U^⊗boxes V = V D(U)."""
    if not diagram:
        return np.ones((1, 1))
    return with_one_more_system(embedding(parent(diagram), dim), parent(diagram), diagram, dim)


def with_one_more_system(isometry: Array, small: Diagram, large: Diagram, dim: int) -> Array:
    """From an embedding of `small`, return one of `large`, which has a box more."""
    parts = [isometry @ part.T for part in clebsch_gordan(small, large, dim)]
    return np.stack(parts, axis=1).reshape(len(isometry) * dim, -1)
