"""Independent equations that make the success probability the same for every gate.

The probability is λ_U = Σ c_γ(U) C_γδ conj(c_δ(U)), and the equations say that λ_U equals its
mean. They are found by sampling gates until more gates add no rank.
"""

from collections.abc import Callable

import numpy as np
from scipy import sparse

from sdp_psar._arrays import Array, Sparse
from sdp_psar.gates._ranks import Ranks
from sdp_psar.solvers._packing import pack, packed_size

# Sampling stops once a sector has this many gates for each unit of rank, and a few to spare.
_OVERSAMPLING = 2
_SPARE = 16


def equal_rows_for_gates(amplitudes: Array, ranks: Ranks) -> Sparse:
    """Return orthonormal rows on a packed Hermitian C, from c(U) at every gate of a finite set."""
    forms = pack(amplitudes.conj()[:, :, None] * amplitudes[:, None, :], hermitian=True)
    return sparse.csr_array(_row_space(forms - forms.mean(axis=0), abs(forms).max(), ranks))


def equal_rows_for_group(sample: Callable[[int], Array], mean: Array, charges: Array) -> Sparse:
    """Return orthonormal rows on a packed real C. `sample(count)` gives c(U) at fresh gates.

    Entries of C whose charges differ by different amounts never cancel in λ_U, so each
    difference is a small problem of its own, and the rows stay sparse.
    """
    column, row = np.triu_indices(len(charges))
    difference = charges[row] - charges[column]
    # C is symmetric, so a difference and its negative are one sector, with conjugate forms.
    leading = difference[np.arange(len(row)), (difference != 0).argmax(axis=1)]
    flip = leading < 0
    row, column = np.where(flip, column, row), np.where(flip, row, column)
    _, sector_of = np.unique(charges[row] - charges[column], axis=0, return_inverse=True)
    order = np.argsort(sector_of, kind="stable")
    sectors = np.split(order, np.flatnonzero(np.diff(sector_of[order])) + 1)

    amplitudes = sample(2 * _SPARE)
    blocks = []
    for members in sectors:
        left, right, count = row[members], column[members], 2 * _SPARE
        while True:
            if count > len(amplitudes):
                amplitudes = sample(count)
            forms = amplitudes[:count, left].conj() * amplitudes[:count, right] - mean[left, right]
            forms *= np.where(left == right, 1, np.sqrt(2))
            charged = leading[members[0]] != 0
            forms = np.vstack([forms.real, forms.imag]) if charged else forms.real
            rows = _row_space(forms, abs(mean).max() * np.sqrt(count), Ranks())
            if _OVERSAMPLING * len(rows) + _SPARE <= len(forms):
                break
            count *= 2
        blocks.append(sparse.coo_array(rows))
    matrix = sparse.block_diag(blocks, format="coo")
    shape = (matrix.shape[0], packed_size(len(charges), hermitian=False))
    return sparse.csr_array((matrix.data, (matrix.row, order[matrix.col])), shape=shape)


def _row_space(forms: Array, scale: float, ranks: Ranks) -> Array:
    _, singular_values, right = np.linalg.svd(forms, full_matrices=False)
    return right[: ranks.decide(singular_values / scale)]
