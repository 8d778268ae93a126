"""The span of many vectors within each sector, from a few random combinations of them."""

from collections.abc import Sequence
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


def spans(
    layout: Layout,
    factors: Sequence[Sparse],
    generator: np.random.Generator,
    chosen: Array | None = None,
) -> Spans:
    """Each row of the product of the `factors` gives a vector for each pair of states."""
    count = layout.sizes.max() + _SPARE
    combined = generator.normal(size=(factors[0].shape[0], count)) / count**0.5
    for factor in factors:
        combined = factor.T @ combined
    _, state, row = layout.columns(chosen)
    weights = generator.normal(size=(layout.states.max(), count))
    by_rows = sparse.csc_array(
        (np.ones(len(row)), row, np.arange(len(row) + 1)), (len(layout.sector_of_row), len(row))
    )
    sketch = by_rows @ (combined * weights[state])
    singular, parts = np.zeros(len(sketch)), []
    for size in np.unique(layout.sizes):
        rows = starts(layout.sizes)[layout.sizes == size, None] + np.arange(size)
        left, singular[rows], _ = np.linalg.svd(sketch[rows], full_matrices=False)
        parts.append((left.conj().ravel(), np.repeat(rows, size), np.tile(rows, size).ravel()))
    values, *places = map(np.concatenate, zip(*parts, strict=True))
    return Spans(sparse.csc_array((values, tuple(places))), singular)


def largest(values: Array, layout: Layout) -> Array:
    """Return for each row the largest value in its sector."""
    return np.asarray(np.maximum.reduceat(values, starts(layout.sizes))[layout.sector_of_row])
