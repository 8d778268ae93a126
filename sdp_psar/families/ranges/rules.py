"""Nodes and weights on the places from 0 to 1 of each unknown.

A rule is exact for polynomials in a variable t from −1 to 1. That is the place itself, stretched,
or for a `rooted` axis its arcsine, in which a root at an end of the range is smooth.
"""

import functools
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from scipy import integrate, linalg

from sdp_psar.algebra.arrays import Array

# A place is written into the texts with so many decimals.
PLACE_DECIMALS = 15
# A measure is first cut into so many pieces, which crowd towards the ends as a polynomial's zeros
# do. More cuts follow where the density needs them, and each piece gets so many points.
_PIECES, _MOST_PIECES, _PER_PIECE = 128, 1000, 21
_ACCURACY = 1e-12


class Rule(NamedTuple):
    """`places` has a row for each node, and a column for each unknown."""

    places: Array
    weights: Array

    @classmethod
    def product(cls, axes: Sequence[tuple[Array, Array]]) -> "Rule":
        places, weights = zip(*axes, strict=True)
        grid = np.stack(np.meshgrid(*places, indexing="ij"), axis=-1).reshape(-1, len(places))
        return cls(grid.round(PLACE_DECIMALS), functools.reduce(np.kron, weights))

    def with_places(self, places: Array) -> "Rule":
        """Add nodes that no mean counts. Those that are there already are left out."""
        known = set(map(tuple, self.places.tolist()))
        new = [
            x
            for x in dict.fromkeys(map(tuple, places.round(PLACE_DECIMALS).tolist()))
            if x not in known
        ]
        added = np.reshape(new, (len(new), self.places.shape[1]))
        return Rule(np.vstack([self.places, added]), np.append(self.weights, np.zeros(len(new))))


def place_of(variable: Array, rooted: bool) -> Array:
    return np.asarray((1 + (np.sin(np.pi / 2 * variable) if rooted else variable)) / 2)


def extrema(degree: int) -> Array:
    """Return the Chebyshev points, from 1 down to −1, that fix a polynomial of this degree."""
    return np.asarray(np.sin(np.pi * (0.5 - np.arange(degree + 1) / degree)))


class Measure(NamedTuple):
    """So many weighted values of t that they give any mean that is needed."""

    variable: Array
    weights: Array

    @classmethod
    def of(cls, density: Callable[[Array], Array], rooted: bool) -> "Measure | None":
        """`density` is that of the place. None means that it could not be integrated."""

        def in_variable(variable: Array) -> Array:
            slope = np.cos(np.pi / 2 * variable) if rooted else 1
            return np.asarray(density(place_of(np.atleast_1d(variable), rooted)) * slope)

        cuts = extrema(_PIECES)[1:-1]
        total, error, found = integrate.quad_vec(
            in_variable, -1, 1, 0, _ACCURACY, limit=_MOST_PIECES, points=cuts, full_output=True
        )
        if not error <= 100 * _ACCURACY * total[0] or not total[0] > 0:
            return None
        unit, shares = np.polynomial.legendre.leggauss(_PER_PIECE)
        middles, halves = found.intervals.mean(axis=1)[:, None], np.diff(found.intervals) / 2
        variable = (middles + halves * unit).ravel()
        weights = (halves * shares).ravel() * in_variable(variable)
        return cls(variable[weights > 0], weights[weights > 0] / weights.sum())

    def gauss(self, count: int) -> tuple[Array, Array]:
        """Return the values of t and their weights, by the method of Golub and Welsch."""
        count = min(count, len(self.variable))
        basis = np.zeros((count, len(self.variable)))
        basis[0] = np.sqrt(self.weights)
        for at in range(1, count):  # The orthonormal polynomials, times the root of the weights.
            basis[at] = self.variable * basis[at - 1]
            for _ in range(2):
                basis[at] -= basis[:at] @ basis[at] @ basis[:at]
            basis[at] /= np.linalg.norm(basis[at])
        nodes, vectors = linalg.eigh(basis * self.variable @ basis.T)
        return nodes, vectors[0] ** 2
