"""What a parallel probe stores, and what that is for a given box, one Young diagram at a time.

A probe that permutations leave alone is ⊕ ρ_j ⊗ I/m_j, where m_j counts the paths to the diagram
j. Its Gram matrix is the same on each path to a diagram ν of the words, so one path will do.
"""

import itertools
import math
from collections.abc import Callable, Iterable
from typing import TypeAlias

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from sdp_psar.algebra.arrays import Array
from sdp_psar.algebra.gelfand_tsetlin import clebsch_gordan, parent
from sdp_psar.algebra.young import (
    Diagram,
    diagrams,
    symmetric_dimension,
    unitary_dimension,
    with_one_more_box,
)

# The maps T from the parent of a diagram to the diagram, as [later function, b, a, earlier one].
MapsTo: TypeAlias = Callable[[Diagram], Array]
# For each diagram j, the Kraus operators from ρ_j to one block of the Gram matrix.
Probes: TypeAlias = dict[Diagram, Array]

# A singular value below this share of the largest is the rounding of a dependent row.
_DEPENDENT = 1e-14


def _fewest(stack: Array) -> Array:
    """Return independent operators with the same Σ |K⟩⟨K|. Zeros that all sectors have stay."""
    flat = stack.reshape(len(stack), -1)
    marks = sparse.csr_array(flat != 0)
    graph = sparse.block_array([[None, marks], [marks.T, None]])
    labels = csgraph.connected_components(graph, directed=False)[1]
    of_rows, of_columns = np.split(labels, [len(flat)])
    parts = [np.zeros((0, flat.shape[1]), flat.dtype)]
    for sector in np.intersect1d(of_rows, of_columns):
        columns = of_columns == sector
        _, singular, right = np.linalg.svd(flat[of_rows == sector][:, columns], full_matrices=False)
        kept = singular > _DEPENDENT * singular[0]
        parts.append(np.zeros((kept.sum(), flat.shape[1]), flat.dtype))
        parts[-1][:, columns] = singular[kept, None] * right[kept]
    fewest = np.concatenate(parts).reshape(-1, *stack.shape[1:])
    return fewest if len(fewest) else stack[:1]


def _along_paths(ends: Iterable[Diagram]) -> list[set[Diagram]]:
    """Return for each level from 1 the diagrams on the way to these."""
    levels = [set(ends)]
    while sum(next(iter(levels[0]))) > 1:
        levels.insert(0, set(map(parent, levels[0])))
    return levels


def probe_weights(uses: int, sent: int, even: bool) -> dict[Diagram, float]:
    """Return the w_j of the reference probe ρ_j = w_j·I: maximally entangled, or else `even`.

    The first gives some diagrams an exponentially small share, and the second does not.
    """
    every = diagrams(uses, sent)
    if even:
        return dict.fromkeys(every, 1 / sum(unitary_dimension(each, sent) for each in every))
    return {each: symmetric_dimension(each) / sent**uses for each in every}


def even_overlaps(products: Array, most: int) -> list[Array]:
    """Return for 0, 1, … uses the overlap of the even probe's states, for each U†V in a stack.

    That is the sum of all characters of the degree, over the sum of their dimensions. By
    Littlewood, those sums have the generating function Π 1/(1 − x_i t) Π_(i<j) 1/(1 − x_i x_j t²).
    """
    dim, power, traces = products.shape[1], products, {}
    for degree in range(1, most + 1):
        traces[degree], power = np.trace(power, axis1=1, axis2=2), power @ products
    # The coefficients of t times the derivative of its logarithm.
    slopes = {k: x if k % 2 else traces[k // 2] ** 2 for k, x in traces.items()}
    sums = [traces[1] ** 0]
    for degree in range(1, most + 1):
        sums.append(sum(slopes[k] * sums[degree - k] for k in range(1, degree + 1)) / degree)
    totals = (sum(unitary_dimension(x, dim) for x in diagrams(k, dim)) for k in range(most + 1))
    return [each / total for each, total in zip(sums, totals, strict=True)]


def probe_maps(
    ends: Iterable[Diagram], step: MapsTo, sent: int, weights: dict[Diagram, float]
) -> dict[Diagram, Probes]:
    """Return for each of the `ends` what the probe with the blocks w_j·X_j stores there."""
    stored: dict[Diagram, Probes] = {(): {(): np.ones((1, 1, 1))}}
    for level, reached in enumerate(_along_paths(ends)):
        couplings = {
            (small, large): np.array([x.toarray() for x in clebsch_gordan(small, large, sent)])
            * math.sqrt(symmetric_dimension(small) / symmetric_dimension(large))
            for small in diagrams(level, sent)
            for large in with_one_more_box(small, sent)
        }
        stored = {each: _grown(stored[parent(each)], step(each), couplings) for each in reached}
    return {
        end: {j: math.sqrt(weight) * probes[j] for j, weight in weights.items()}
        for end, probes in stored.items()
    }


def _grown(probes: Probes, maps: Array, couplings: dict[tuple[Diagram, Diagram], Array]) -> Probes:
    stacks: dict[Diagram, list[Array]] = {}
    for (small, large), coupling in couplings.items():
        half = np.tensordot(probes[small], coupling, (2, 2))  # [κ, f, a, q]
        grown = np.tensordot(half, maps, ((2, 1), (2, 3))).transpose(0, 3, 2, 1)
        stacks.setdefault(large, []).append(grown.reshape(-1, *grown.shape[2:]))
    return {large: _fewest(np.concatenate(parts)) for large, parts in stacks.items()}


def box_states(ends: Iterable[Diagram], step: MapsTo, kraus: Array) -> dict[Diagram, Array]:
    """Return for each of the `ends` rows f with the same Σ f†f as all the words of a box."""
    states: dict[Diagram, Array] = {(): np.ones((1, 1))}

    def grown(diagram: Diagram) -> Array:
        acting = np.einsum("eba,gbaf->efg", kraus, step(diagram).conj()) / kraus.shape[2]
        return _fewest(np.concatenate(states[parent(diagram)] @ acting))

    for reached in _along_paths(ends):
        states = {each: grown(each) for each in reached}
    return states


def paths(level: int, allowed: Callable[[Diagram], bool], rows: int) -> list[tuple[Diagram, ...]]:
    """List the paths through the `allowed` diagrams. There are exponentially many."""
    found: list[tuple[Diagram, ...]] = [((),)]
    for _ in range(level):
        found = [(*x, y) for x in found for y in with_one_more_box(x[-1], rows) if allowed(y)]
    return found


def every_embedding(diagram: Diagram, dim: int) -> Array:
    """Return for each path to a diagram the isometry of its representation into (C^dim)^⊗N."""
    found = []
    for path in paths(sum(diagram), lambda _: True, dim):
        if path[-1] == diagram:
            placed = np.ones((1, 1))
            for small, large in itertools.pairwise(path):
                parts = [placed @ part.T for part in clebsch_gordan(small, large, dim)]
                placed = np.stack(parts, axis=1).reshape(len(placed) * dim, -1)
            found.append(placed)
    return np.array(found)
