"""Product operators and product vectors in the basis of the paths.

Each has a factor for every use and one for the target. A factor joins a wire of the first side to
one of the second, so a vector is a Kronecker product of matrices [first side, second side].
"""

import math
from collections.abc import Sequence

import numpy as np

from sdp_psar.algebra.arrays import Array
from sdp_psar.models.paths.sides import Irreps, Sides


def form(sides: Sides, use: Array, end: Array, real: bool) -> dict[Irreps, Array]:
    """Return the blocks whose products with a strategy's sum to Tr[J·(Choi matrix of `end`)].

    J is what the strategy retrieves from N uses of the box with the Kraus operators `use`. An
    invariant strategy does equally well on every member, so this is also the mean over them.
    """
    first, second = sides.bases
    factors = [np.einsum("kxu,kyw->xyuw", x, x.conj()) for x in sides.paired(use, end)]
    of_use, of_end = (each.real if real else each for each in factors)
    maps = [*[of_use] * (sides.whole.first - 1), of_end]
    blocks: dict[Irreps, Array] = {}
    for a, paths in first.items():
        rows: dict[Irreps, list[Array]] = {(a, b): [] for b in second}
        for path in paths:
            units = np.einsum("mx,qmy->qxy", path, paths, optimize=True)  # E_pq, for all q
            images = _through(sides, maps, units)
            for b, vectors in second.items():
                count, states, _ = vectors.shape
                half = vectors.reshape(count * states, -1) @ images
                traced = half.reshape(len(paths), count, -1) @ vectors.reshape(count, -1).T
                rows[a, b].append(traced.swapaxes(0, 1).reshape(count, -1))
        blocks |= {x: np.concatenate(rows[x]) / math.sqrt(sides.copies(x)) for x in rows}
    return blocks


def _through(sides: Sides, maps: Sequence[Array], operators: Array) -> Array:
    """Take a stack of operators on the first side to the second, wire by wire."""
    count = len(maps)
    tensor = operators.reshape(-1, *[sides.first.dim] * (2 * count))
    # Each step takes the leading wire of the rows and of the columns, and puts its image last.
    for done, factor in enumerate(sides.order(0)):
        tensor = np.tensordot(tensor, maps[factor], ((1, 1 + count - done), (0, 1)))
    rows = [1 + 2 * sides.order(0).index(factor) for factor in sides.order(1)]
    side = math.prod(sides.second.dims)
    return tensor.transpose(0, *rows, *(row + 1 for row in rows)).reshape(-1, side, side)


def coordinates(sides: Sides, uses: Sequence[Array], end: Array) -> dict[Irreps, Array]:
    """Return product vectors as matrices M[vector, paths, states].

    Vector v has the operator `uses[n][v]` in use n, and `end[v]` as the target's. Its part of a
    figure is the sum of Tr M†·X·M over the blocks X of a strategy.
    """
    factors = [sides.paired(use, end)[0] for use in uses] + [sides.paired(uses[0], end)[1]]
    count = len(factors)
    operands: list[object] = []
    for at, factor in enumerate(factors):
        operands += [factor, [2 * count, at, count + at]]
    axes = [2 * count, *sides.order(0), *(count + at for at in sides.order(1))]
    vectors = np.einsum(*operands, axes, optimize="greedy")  # type: ignore[call-overload]
    vectors = vectors.reshape(len(end), sides.first.dim**count, -1)

    first, second = sides.bases
    matrices = {}
    for a, left in first.items():
        half = left.reshape(-1, left.shape[2]) @ vectors
        for b, right in second.items():
            whole = half @ right.reshape(-1, right.shape[2]).T
            whole = whole.reshape(len(end), *left.shape[:2], *right.shape[:2]).swapaxes(2, 3)
            copies = sides.copies((a, b))
            matrices[a, b] = whole.reshape(len(end), -1, copies) / copies**0.25
    return matrices
