"""How the wires of one side split into irreducible representations, one wire at a time.

A *label* names a representation. A *path* to it is a way to reach it, with one edge for each wire.
An operator that commutes with the symmetry is ⊕ I_label ⊗ X_label, with X_label on the paths.
"""

from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from sdp_psar.algebra import young
from sdp_psar.algebra.arrays import Array
from sdp_psar.algebra.gelfand_tsetlin import clebsch_gordan
from sdp_psar.algebra.young import Irrep
from sdp_psar.families.orbit import Symmetry


class Edge(NamedTuple):
    """The paths to `start` stand at `offset` among those to `end`.

    `level` is the wire's basis state, for a flag or a symmetry whose representations have
    dimension 1.
    """

    start: Irrep
    end: Irrep
    offset: int
    level: int


class Branching:
    """The diagram of wires with the dimensions `dims`. A `sign` of −1 marks a conjugate wire.

    A group of matrices turns the levels that all wires have. Any other level is a flag.
    """

    def __init__(self, symmetry: Symmetry, dims: Sequence[int], signs: Sequence[int]) -> None:
        self.symmetry, self.dims, self.signs = symmetry, dims, signs
        self.dim, self._turned = max(dims), min(dims)
        origin = (0,) * self._turned if symmetry in ("unitary", "diagonal") else ()
        # For each number of wires, the number of paths to each label.
        self.paths: list[dict[Irrep, int]] = [{origin: 1}]
        self._edges: list[list[Edge]] = []
        for dim, sign in zip(dims, signs, strict=True):
            counts, edges = defaultdict[Irrep, int](int), []
            for start, count in self.paths[-1].items():
                for level, end in self._next_labels(start, dim, sign):
                    edges.append(Edge(start, end, counts[end], level))
                    counts[end] += count
            self.paths.append(dict(counts))
            self._edges.append(edges)

    def _next_labels(self, label: Irrep, dim: int, sign: int) -> list[tuple[int, Irrep]]:
        """Return the level and the end of each edge that starts here."""
        if self.symmetry == "classical":
            return [(level, (*label, level)) for level in range(dim)]
        if self.symmetry == "none":
            return [(level, label) for level in range(dim)]
        rows, flags = label[: self._turned], label[self._turned :]
        unflagged = (*flags, 0) if dim > self._turned else flags
        moved = young.moved(rows, sign, free=self.symmetry == "diagonal")
        flagged = [(level, (*label, level)) for level in range(self._turned, dim)]
        return [*enumerate((*each, *unflagged) for each in moved), *flagged]

    def dimension(self, label: Irrep) -> int:
        return young.dimension(label[: self._turned]) if self.symmetry == "unitary" else 1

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
        for edges, dim, sign in zip(self._edges[:wires], self.dims, self.signs, strict=False):
            parts = defaultdict[Irrep, list[Array]](list)
            for edge in edges:
                coupling = self._coupling(edge, dim, sign)
                vectors = np.einsum("bnm,pmx->pnxb", coupling, basis[edge.start], optimize=True)
                parts[edge.end].append(vectors.reshape(*vectors.shape[:2], -1))
            basis = {label: np.concatenate(each) for label, each in parts.items()}
        return basis

    def _coupling(self, edge: Edge, dim: int, sign: int) -> Array:
        """Return the Clebsch–Gordan coefficients [level of the wire, new state, old state]."""
        if self.symmetry != "unitary" or edge.level >= self._turned:
            return np.eye(dim, 1, -edge.level)[:, :, None] * np.eye(self.dimension(edge.start))
        small, large = (edge.start, edge.end) if sign > 0 else (edge.end, edge.start)
        # A side has one conjugate wire at most, so a factor det U leaves no row negative.
        small, large = (
            young.trimmed(tuple(row + 1 for row in x[: self._turned])) for x in (small, large)
        )
        adding = np.array([each.toarray() for each in clebsch_gordan(small, large, self._turned)])
        adding = np.pad(adding, ((0, dim - self._turned), (0, 0), (0, 0)))
        if sign > 0:
            return adding
        return np.asarray(adding.swapaxes(1, 2) * (adding.shape[2] / adding.shape[1]) ** 0.5)
