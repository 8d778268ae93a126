"""The state that a user hands to a protocol."""

import numpy as np
from numpy.typing import ArrayLike

from sdp_psar.algebra.arrays import Array
from sdp_psar.system.errors import InputError

# A state that is typed to seven digits is still a state.
_STATE_ERROR = 1e-6


def _numbers(value: ArrayLike, what: str) -> Array:
    try:
        array = np.asarray(value, dtype=complex)
    except (TypeError, ValueError):
        raise InputError(f"the {what} is not an array of numbers") from None
    if not np.isfinite(array).all():
        raise InputError(f"the {what} has entries that are not finite")
    return array


def as_density(state: ArrayLike, side: int) -> Array:
    density = _numbers(state, "state")
    if density.ndim == 1 or density.shape[1:] == (1,):
        density = np.outer(density, density.conj())
    if density.ndim != 2 or len(density) != density.shape[1] or len(density) % side:
        raise InputError(f"the state must be a vector or square matrix on dimension {side}·r")
    trace = np.trace(density)
    if abs(trace - 1) > _STATE_ERROR:
        raise InputError(f"the state is not normalised: its trace is {trace.real:.6g}")
    asymmetry = abs(density - density.conj().T).max()
    if asymmetry > _STATE_ERROR or np.linalg.eigvalsh(density)[0] < -_STATE_ERROR:
        raise InputError("the state is not a density matrix: it must be positive")
    return density
