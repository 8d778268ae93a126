"""How the wires of one side split into irreducible representations, one wire at a time.

A *label* names a representation. A *path* to it is a way to reach it, with one edge for each wire.
An operator that commutes with the symmetry is ⊕ I_label ⊗ X_label, with X_label on the paths.
"""

import functools
from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import sparse

from sdp_psar.algebra import young
from sdp_psar.algebra.arrays import Array, Sparse
from sdp_psar.algebra.gelfand_tsetlin import clebsch_gordan
from sdp_psar.algebra.young import Irrep
from sdp_psar.families.orbit import Symmetry


class Action(NamedTuple):
    """How a symmetry acts on one wire of `dim` levels. A `sign` of −1 marks a conjugate wire.

    A group of matrices turns the first `turned` levels, and any other level is a flag. A label
    lists the flags in order, or only how often each was raised if they are `counted`.
    """

    symmetry: Symmetry
    turned: int
    dim: int
    sign: int = 1
    counted: bool = False

    @property
    def origin(self) -> Irrep:
        """The label of no wires."""
        if self.symmetry in ("classical", "none"):
            return ()
        return (0,) * (self.dim if self.counted else self.turned)

    def dimension(self, label: Irrep) -> int:
        return young.dimension(label[: self.turned]) if self.symmetry == "unitary" else 1

    def edges(self, label: Irrep) -> list[tuple[int, Irrep]]:
        """Return the level and the end of each edge that starts here.

        The level is the wire's basis state, unless the edge changes a Young diagram.
        """
        if self.symmetry == "classical":
            return [(level, (*label, level)) for level in range(self.dim)]
        if self.symmetry == "none":
            return [(level, label) for level in range(self.dim)]
        rows, flags = label[: self.turned], label[self.turned :]
        levels = range(self.turned, self.dim)
        if self.counted:
            flagged = young.moved(label, 1, free=True)[self.turned : self.dim]
        else:
            flagged, flags = [(*label, x) for x in levels], (*flags, 0) if levels else flags
        moved = young.moved(rows, self.sign, free=self.symmetry == "diagonal")
        return [*enumerate((*each, *flags) for each in moved), *zip(levels, flagged, strict=True)]

    def coupling(self, start: Irrep, level: int, end: Irrep) -> Sparse:
        """Return the Clebsch–Gordan coefficients [(level of the wire, new state), old state]."""
        if self.symmetry != "unitary" or level >= self.turned:
            return _kept_apart(self.dim, level, self.dimension(start))
        # A factor det U changes no coefficient.
        least = min(*start[: self.turned], *end[: self.turned])
        return _coupled(self, *(tuple(x - least for x in y[: self.turned]) for y in (start, end)))


@functools.lru_cache(maxsize=1024)
def _kept_apart(dim: int, level: int, states: int) -> Sparse:
    return sparse.eye_array(dim * states, states, k=-level * states, format="coo")


@functools.lru_cache(maxsize=1024)
def _coupled(action: Action, start: Irrep, end: Irrep) -> Sparse:
    small, large = map(young.trimmed, (start, end) if action.sign > 0 else (end, start))
    parts = clebsch_gordan(small, large, action.turned)
    if action.sign < 0:
        parts = [each.T * (each.shape[1] / each.shape[0]) ** 0.5 for each in parts]
    flags = [sparse.csr_array(parts[0].shape)] * (action.dim - action.turned)
    return sparse.vstack([*parts, *flags], format="coo")


class Edge(NamedTuple):
    """The paths to `start` stand at `offset` among those to `end`."""

    start: Irrep
    end: Irrep
    offset: int
    level: int


class Branching:
    """The diagram of these wires, in order."""

    def __init__(self, actions: Sequence[Action]) -> None:
        self.actions, self.dimension = actions, actions[0].dimension
        self.dims = [each.dim for each in actions]
        self.dim = max(self.dims)
        # For each number of wires, the number of paths to each label.
        self.paths: list[dict[Irrep, int]] = [{actions[0].origin: 1}]
        self._edges: list[list[Edge]] = []
        for action in actions:
            counts, edges = defaultdict[Irrep, int](int), []
            for start, count in self.paths[-1].items():
                for level, end in action.edges(start):
                    edges.append(Edge(start, end, counts[end], level))
                    counts[end] += count
            self.paths.append(dict(counts))
            self._edges.append(edges)

    def offsets(self, fewer: int, more: int) -> dict[Irrep, dict[Irrep, list[int]]]:
        """For each label after `more` wires, say where the paths through each earlier one stand."""
        through = {label: {label: [0]} for label in self.paths[fewer]}
        for edges in self._edges[fewer:more]:
            longer: dict[Irrep, dict[Irrep, list[int]]] = defaultdict(lambda: defaultdict(list))
            for edge in edges:
                for earlier, offsets in through[edge.start].items():
                    longer[edge.end][earlier] += [edge.offset + each for each in offsets]
            through = longer
        return through

    def basis(self, wires: int) -> dict[Irrep, Array]:
        """Return for each label its real basis vectors, indexed [path, state, index of wires]."""
        basis: dict[Irrep, Array] = {label: np.ones((1, 1, 1)) for label in self.paths[0]}
        for edges, action in zip(self._edges[:wires], self.actions, strict=False):
            parts = defaultdict[Irrep, list[Array]](list)
            for edge in edges:
                coupling = action.coupling(edge.start, edge.level, edge.end).toarray()
                coupling = coupling.reshape(action.dim, -1, coupling.shape[1])
                vectors = np.einsum("bnm,pmx->pnxb", coupling, basis[edge.start], optimize=True)
                parts[edge.end].append(vectors.reshape(*vectors.shape[:2], -1))
            basis = {label: np.concatenate(each) for label, each in parts.items()}
        return basis
