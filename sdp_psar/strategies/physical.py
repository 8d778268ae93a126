"""A solved protocol is physical only to the solver's accuracy. A circuit is so exactly."""

from collections.abc import Sequence

import numpy as np

from sdp_psar.algebra.arrays import Array
from sdp_psar.strategies.factors import nearest_isometry


def exactly_physical(teeth: Sequence[Array], retrieval: Array) -> tuple[tuple[Array, ...], Array]:
    """Return isometries, and Kraus operators [k, out, in, source] that succeed at most always."""
    stacked = retrieval.reshape(-1, retrieval[0, 0].size)
    left, amplitudes, right = np.linalg.svd(stacked, full_matrices=False)
    stacked = (left * np.minimum(amplitudes, 1)) @ right
    return tuple(map(nearest_isometry, teeth)), stacked.reshape(retrieval.shape)
