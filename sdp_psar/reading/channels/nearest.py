"""The channel whose largest difference from measured entries is least.

The plain repair of `forms` can move an entry twice as far as it must, and so refuse data that a
channel fits within their error bar. The solver only proposes: its answer goes through the plain
repair, which makes it physical, and is then measured against the entries.
"""

import math
import warnings
from typing import Any

import numpy as np

from sdp_psar.algebra.arrays import Array
from sdp_psar.reading.forms import Fit, completeness, from_identity, refitted

# A Choi matrix on three qubits, which takes seconds.
_MOST_ENTRIES = 64**2
# Many channels tie. This weight of the root mean square picks one, at a cost of at most 1%.
_TIE_BREAK = 0.01
# Misses are shown to two digits, and those of interest are above 1e-3.
_TOLERANCE = 1e-6
# The last iterate serves as well, so this only bounds the time.
_ITERATIONS = 2000
# Σ K†K = I is linearised, and each round squares the error of that.
_ROUNDS = 3


def nearest(fit: Fit, reach: float) -> Fit:
    """Return this reading with a smaller miss, if one is found. Beyond `reach` none is sought."""
    if fit.entries.size > _MOST_ENTRIES or not math.isfinite(fit.miss) or _too_far(fit, reach):
        return fit
    if fit.form == "kraus":
        proposed = fit
        for _ in range(_ROUNDS):
            proposed = refitted(fit, _nearest_operators(proposed))
    elif fit.form == "povm":
        proposed = refitted(fit, _nearest_effects(fit))
    else:
        proposed = refitted(fit, _nearest_choi(fit))
    return proposed if proposed.miss < fit.miss else fit


def _too_far(fit: Fit, reach: float) -> bool:
    """Do cheap tests show that no channel is within `reach` of each entry?"""
    outputs, inputs = fit.dims
    error = reach * fit.gain
    if fit.form == "kraus":
        columns = abs(fit.entries).sum(axis=(0, 1))
        allowed = 2 * error * columns.max() + len(fit.entries) * outputs * error**2
        return bool(from_identity(completeness(fit.entries)) > allowed)
    if fit.form == "povm":
        matrices, total = fit.entries, fit.entries.sum(axis=0)
    else:
        matrices = fit.entries[None]
        total = np.einsum("abcb->ac", fit.entries.reshape(inputs, outputs, inputs, outputs))
    skew = (matrices - matrices.conj().swapaxes(1, 2)) / 2
    values, vectors = np.linalg.eigh(matrices - skew)
    # Changing each entry by e changes ⟨v|M|v⟩ by at most e·(Σ|v_i|)².
    negative = -values / abs(vectors).sum(axis=1) ** 2
    return bool(max(abs(skew).max(), negative.max(), from_identity(total) / outputs) > error)


def _nearest_choi(fit: Fit) -> Array:
    import cvxpy as cp  # It takes a second to import.

    outputs, inputs = fit.dims
    choi = cp.Variable(fit.entries.shape, hermitian=True)
    change = fit.in_own_basis(choi - fit.entries)
    preserving = sum(choi[at::outputs, at::outputs] for at in range(outputs)) == np.eye(inputs)
    return _least(change, [choi >> 0, preserving], choi, fit.entries)


def _nearest_effects(fit: Fit) -> Array:
    import cvxpy as cp

    dim = fit.dims[1]
    effects = [cp.Variable((dim, dim), hermitian=True) for _ in fit.entries]
    rows, given = cp.vstack(effects), fit.entries.reshape(-1, dim)
    physical = [sum(effects) == np.eye(dim), *(effect >> 0 for effect in effects)]
    return _least(rows - given, physical, rows, given).reshape(fit.entries.shape)


def _nearest_operators(fit: Fit) -> Array:
    import cvxpy as cp

    start, given = (each.reshape(-1, fit.dims[1]) for each in (fit.kraus, fit.entries))
    rows = cp.Variable(start.shape, complex=True)
    overlap = start.conj().T @ rows
    tangent = overlap + overlap.H == 2 * np.eye(fit.dims[1])
    return _least(rows - given, [tangent], rows, given).reshape(fit.entries.shape)


def _least(change: Any, constraints: list[Any], unknown: Any, given: Array) -> Array:
    """Return the unknown at the least largest change, or what was given if the solver fails."""
    import cvxpy as cp

    sizes = cp.abs(cp.vec(change, order="C"))
    typical = cp.norm(sizes) / math.sqrt(sizes.size)
    problem = cp.Problem(cp.Minimize(cp.max(sizes) + _TIE_BREAK * typical), constraints)
    try:
        with warnings.catch_warnings(action="ignore"):  # An inaccurate answer is measured too.
            problem.solve(cp.SCS, eps=_TOLERANCE, max_iters=_ITERATIONS)
    except cp.SolverError:
        return given
    if unknown.value is None:
        return given
    # Real data keep a real channel, and the real part is no further from them.
    return np.asarray(unknown.value if given.imag.any() else unknown.value.real)
