"""The span of many vectors within each sector, from a few random combinations of them."""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from sdp_psar.algebra.arrays import Array, Sparse
from sdp_psar.models.paths.permuted.layout import Layout, starts

# With so many more combinations than a sector has rows, its singular values change little.
_SPARE = 8


class Spans(NamedTuple):
    """A unitary `turn` of each sector's rows, and the length of the vectors along each new row."""

    turn: Sparse
    singular: Array


def combinations(layout: Layout, vectors: int, generator: np.random.Generator) -> Array:
    """Return random weights [vector, combination], enough for any sector."""
    count = layout.sizes.max() + _SPARE
    return generator.normal(size=(vectors, count)) / count**0.5


def spans(layout: Layout, combined: Array, generator: np.random.Generator) -> Spans:
    """`combined` is [column, combination]. Each pair of states gives a vector of its own."""
    _, state, row = layout.columns()
    weights = generator.normal(size=(layout.states.max(), combined.shape[1]))
    by_rows = sparse.csc_array((np.ones(len(row)), row, np.arange(len(row) + 1)))
    sketch = by_rows @ (combined * weights[state])
    singular, parts = np.zeros(len(sketch)), []
    for size in np.unique(layout.sizes):
        rows = starts(layout.sizes)[layout.sizes == size, None] + np.arange(size)
        left, singular[rows], _ = np.linalg.svd(sketch[rows], full_matrices=False)
        parts.append((left.conj().ravel(), np.repeat(rows, size), np.tile(rows, size).ravel()))
    values, *places = map(np.concatenate, zip(*parts, strict=True))
    return Spans(sparse.csc_array((values, tuple(places))), singular)


def spans_of(layout: Layout, vectors: Sparse, generator: np.random.Generator) -> Spans:
    return spans(layout, vectors.T @ combinations(layout, vectors.shape[0], generator), generator)


def largest(values: Array, layout: Layout) -> Array:
    """Return for each row the largest value in its sector."""
    return np.asarray(np.maximum.reduceat(values, starts(layout.sizes))[layout.sector_of_row])
