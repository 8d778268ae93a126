"""Chebyshev series in the variables of a range.

Whatever the strategy, its figure is linear in each use of the box, and bounded by the product of
their diamond norms. Let the box be Σ J_k T_k(t). Then the figure's coefficient of T_k is at most
2·G(ρ)^N/ρ^k, for any ρ > 1 and G(ρ) = Σ ‖J_k‖ (ρ^k + ρ^(−k))/2. So one degree serves them all.
"""

import math
from collections.abc import Callable

import numpy as np
from scipy import fft, ndimage, optimize, special

from sdp_psar.algebra.arrays import Array

# The values of log ρ among which the best is taken.
_RATES = np.geomspace(1e-2, 30, 200)
# A coefficient below this may be the rounding of a place, near a root. To drop it costs no more.
_NEGLIGIBLE = 1e-12
# How many times steeper a figure is taken to be inside a step of the grid than over it.
_STEEPER = 4
# A polynomial of the highest degree has so many minima. Each is placed to this angle at least.
_MOST_MINIMA, _ANGLE = 250, 1e-5


def coefficients(samples: Array, axes: int = 1) -> Array:
    """The first `axes` indices of the samples run over the `extrema` of a degree."""
    series = samples
    for axis in range(axes):
        series = fft.dct(series, type=1, axis=axis) / (samples.shape[axis] - 1)
        np.moveaxis(series, axis, 0)[[0, -1]] /= 2
    return np.asarray(series)


def diamond_norms(chois: Array, inputs: int) -> Array:
    """Bound those of Hermitian Choi matrices on out ⊗ in by ‖Tr_out |J|‖, which a channel has."""
    values, vectors = np.linalg.eigh(chois)
    roots = (vectors * np.sqrt(abs(values))[..., None, :]).reshape(
        *values.shape[:-1], -1, inputs, values.shape[-1]
    )
    traced = np.einsum("...oik,...ojk->...ij", roots, roots.conj())
    return np.asarray(np.linalg.eigvalsh(traced)[..., -1])


def remainder(norms: Array) -> float:
    """Say how large the last coefficients are. It is 0 if the samples resolve the function."""
    largest = float(norms[3 * len(norms) // 4 :].max())
    return largest if largest > _NEGLIGIBLE * max(1.0, norms.max()) else 0.0


def log_growth(norms: Array) -> Array:
    """Return log G at each ρ, from the norms of the coefficients."""
    degrees = np.flatnonzero(norms > _NEGLIGIBLE * norms.max())
    turns = np.outer(_RATES, degrees)
    terms = np.logaddexp(turns, -turns) + np.log(norms[degrees] / 2)
    return np.asarray(special.logsumexp(terms, axis=1)).clip(min=0)


def error_beyond(growth: Array, degree: int) -> float:
    """Bound what a rule misses that is exact up to this degree. `growth` is that of the figure."""
    return math.exp(min(0.0, (growth + math.log(4) - (degree + 1) * _RATES).min()))


def degree_for(growth: Array, error: float) -> int:
    """Invert `error_beyond`."""
    return math.ceil(float(((growth + math.log(4 / error)) / _RATES).min())) - 1


def refined(samples: Array, axes: int, factor: int) -> Array:
    """Return the same polynomial on the `extrema` of so many times its degrees."""
    values = coefficients(samples, axes)
    for axis in range(axes):
        degree = samples.shape[axis] - 1
        angles = np.linspace(0, np.pi, factor * degree + 1)
        waves = np.cos(np.outer(angles, np.arange(degree + 1)))
        values = np.moveaxis(np.tensordot(waves, values, (1, axis)), 0, axis)
    return values


def interpolant(samples: Array, axes: int) -> Callable[[Array], Array]:
    """Return the polynomial through the samples, as a function of its variables."""
    series = coefficients(samples, axes)

    def at(variables: Array) -> Array:
        value = series
        for angle in np.arccos(variables):
            value = np.tensordot(np.cos(angle * np.arange(len(value))), value, 1)
        return value

    return at


def lowest(heights: Array, figure: Callable[[Array], float], accuracy: float) -> Array:
    """Return the variables of a figure's local minima, from its `heights` on the `extrema`."""
    axes, steps = heights.ndim, np.pi / (np.array(heights.shape) - 1)
    dips = np.argwhere(heights == ndimage.minimum_filter(heights, 3, mode="mirror"))
    # A dip that is flat, or shallow and far above the lowest, hides no worse place.
    rises = ndimage.maximum_filter(heights, 3, mode="mirror") - heights
    near = (heights - _STEEPER * rises <= heights.min()) & (rises > accuracy)
    dips = dips[(near | (heights == heights.min()))[tuple(dips.T)]]
    found = []
    for dip in dips[np.argsort(heights[tuple(dips.T)], kind="stable")][:_MOST_MINIMA]:
        # In the angle, an end of the range is a point like any other.
        simplex = steps * (dip + np.vstack([np.zeros(axes), 0.4 * np.eye(axes)]))
        options = {"initial_simplex": simplex, "xatol": _ANGLE, "fatol": accuracy}
        best = optimize.minimize(
            lambda angles: figure(np.cos(angles)), simplex[0], method="Nelder-Mead", options=options
        )
        found.append(best.x)
    return np.cos(found)
