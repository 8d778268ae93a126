"""The function spaces of a group of gates without noise.

F_k holds the matrix entries of the irreducible representations in U^⊗k, so its basis is orthogonal
for the Haar measure. That is a choice of coordinates: it assumes no symmetry of a strategy.
"""

import functools
import itertools
import math

import numpy as np
from scipy import sparse

from sdp_psar.algebra.arrays import Array, Sparse
from sdp_psar.algebra.young import Irrep
from sdp_psar.families.example import Example
from sdp_psar.families.groups.equal import EqualRows
from sdp_psar.families.groups.group import Group
from sdp_psar.families.question import Question
from sdp_psar.families.spaces import IMPOSSIBLE, Branch, Maps, ParallelBlock, Spaces, pruned
from sdp_psar.families.targets import Target


def multiplier_degree(uses: int, dim: int, target: Target) -> int:
    """The multipliers are F_degree, times a power of det U if the target is conjugated."""
    return uses - target.copies * (dim - 1 if target.conjugated else 1)


class GroupSpaces(Spaces):
    def __init__(self, group: Group, question: Question) -> None:
        super().__init__(group.shape._replace(returned=group.dim), question)
        self.group, self.dim, self.target = group, group.dim, group.target
        self.multiplier_degree = multiplier_degree(self.uses, self.dim, self.target)

    def components(self, degree: int) -> dict[Irrep, slice]:
        labels = self.group.labels(degree)
        ends = [0, *itertools.accumulate(self.group.dimension(label) ** 2 for label in labels)]
        return {label: slice(ends[at], ends[at + 1]) for at, label in enumerate(labels)}

    def size(self, degree: int) -> int:
        return sum(self.group.dimension(label) ** 2 for label in self.group.labels(degree))

    @property
    def real(self) -> bool:
        return True

    def impossible(self) -> str | None:
        return IMPOSSIBLE if self.objective.exact and self.multiplier_degree < 0 else None

    def tooth_basis(self, degree: int) -> list[Sparse]:
        return self.group.tooth_basis(degree) or super().tooth_basis(degree)

    def weights(self, diagonal: Array) -> dict[Irrep, float]:
        return {x: float(diagonal[place].sum()) for x, place in self.components(self.uses).items()}

    def _build_multiplication(self, degree: int) -> Maps:
        sources, targets = self.components(degree), self.components(degree + 1)
        shape = (self.size(degree + 1), self.size(degree))
        pieces: dict[tuple[int, int], list[Array]] = {}
        for small, columns in sources.items():
            for large in self.group.successors(small):
                scale = math.sqrt(
                    self.group.dimension(small)
                    * shape[0]
                    / (self.group.dimension(large) * shape[1])
                )
                coupling = self.group.coupling(small, large)
                for b, a in itertools.product(coupling, repeat=2):
                    block = sparse.kron(coupling[b], coupling[a], format="coo")
                    place = block.row + targets[large].start, block.col + columns.start
                    pieces.setdefault((b, a), []).append(np.array([scale * block.data, *place]))
        maps = [[sparse.csr_array(shape)] * self.dim for _ in range(self.dim)]
        for (b, a), parts in pieces.items():
            entries = np.hstack(parts)
            maps[b][a] = sparse.csr_array((entries[0], tuple(entries[1:].astype(int))), shape)
        return maps

    def _cofactors(self, degree: int) -> Maps:
        """Return the maps that multiply F_degree by det U·conj(U_ba), a cofactor of U."""

        @functools.cache
        def minor(rows: tuple[int, ...], columns: tuple[int, ...]) -> Sparse:
            if not rows:
                return sparse.eye_array(self.size(degree), format="csr")
            entries = self.multiplication(degree + len(rows) - 1)[rows[0]]
            return sum(
                (-1) ** at * entries[column] @ minor(rows[1:], columns[:at] + columns[at + 1 :])
                for at, column in enumerate(columns)
                if entries[column].nnz or at == 0
            )

        others = [tuple(k for k in range(self.dim) if k != left) for left in range(self.dim)]
        return [
            [pruned((-1) ** (b + a) * minor(others[b], others[a])) for a in range(self.dim)]
            for b in range(self.dim)
        ]

    def times_target(self, degree: int, conjugated: bool) -> Maps:
        """Return the maps that multiply F_degree by the entries of the copies of U, or of Uᵀ.

        If `conjugated`, they multiply by the conjugates, and by det U for each copy.
        """
        maps: Maps = [[sparse.eye_array(self.size(degree), format="csr")]]
        for copy in range(self.target.copies):
            if conjugated:
                step = self._cofactors(degree + copy * (self.dim - 1))
            else:
                step = self.multiplication(degree + copy)
            rows = list(zip(*step, strict=True)) if self.target.transposed else step
            maps = [
                [pruned(factor @ earlier) for earlier in earlier_row for factor in row]
                for earlier_row in maps
                for row in rows
            ]
        return maps

    def multipliers(self) -> Maps | None:
        if (lowest := self.multiplier_degree) < 0:
            return None
        scale = math.sqrt(self.size(lowest) / self.size(self.uses))
        unscaled = self.times_target(lowest, self.target.conjugated)
        return [[scale * entry for entry in row] for row in unscaled]

    def figure_forms(self, branch: Branch) -> list[tuple[Array | Sparse, Array | Sparse]]:
        """The means over the group are exact moments."""
        side, size = self.shape.input, self.size(self.uses)
        if self.objective.exact:
            total: Sparse = sum(x.T @ x for row in branch.maps.values() for x in row)
            count = total.shape[0]
            mean = pruned(sparse.csr_array(total * (count / (side * size)))) / count
            return [(mean, mean)]
        maps = [entry for row in self.times_target(self.uses, False) for entry in row]
        wide = sparse.hstack(maps, format="csr")
        gram = pruned(sparse.csr_array(wide.T @ wide)).tocoo()
        (left, row), (right, column) = np.divmod(gram.row, size), np.divmod(gram.col, size)
        if not self.target.conjugated:
            # The form has W beside conj(f), so each side takes the other's entry of W.
            left, right = right, left
        # The operator of the fidelity has the same weight at every gate, so that at U = I will do.
        at_identity = Example(np.eye(self.dim)[None], np.eye(side)[None])
        (weight,) = self.objective.operator(at_identity).weights
        scale = weight / self.size(self.uses + self.target.copies)
        places = left * size + row, right * size + column
        overlap = sparse.csr_array((scale * gram.data, places), shape=gram.shape)
        return [(sparse.eye_array(side**2 * size, format="csr") / (side * size), overlap)]

    def equal_rows(self, branch: Branch, generator: np.random.Generator) -> EqualRows | None:
        """Approximate retrieval has none, as a strategy can be averaged over the group."""
        if not (self.objective.equal and self.objective.exact):
            return None

        def sampled(count: int) -> Array:
            gates = self.group.sample(count, generator)
            values, wanted = self.evaluate(self.uses, gates), self.target.of(gates).conj()
            entries = np.ndindex(wanted.shape[1:])
            total = sum(wanted[:, o, i, None] * (values @ branch.maps[o][i]) for o, i in entries)
            return np.asarray(total / self.shape.input)

        # The exponents with which each multiplier answers to diagonal gates on either side.
        charges = [
            np.concatenate(pair)
            for label in self.group.labels(self.multiplier_degree)
            for pair in itertools.product(self.group.charges(label), repeat=2)
        ]
        return EqualRows(sampled, self.figure_forms(branch)[0][0], np.array(charges))

    def parallel_blocks(self) -> list[ParallelBlock]:
        size = self.size(self.uses)

        def block(label: Irrep, place: slice) -> ParallelBlock:
            side = self.group.dimension(label)
            starts = range(place.start, place.stop, side)
            kraus = [sparse.eye_array(size, side, k=-start, format="csr") for start in starts]
            return ParallelBlock(side / size, [kraus], lambda: self.group.embedding(label)[None])

        return [block(label, place) for label, place in self.components(self.uses).items()]
