"""What all groups of gates share.

F_k splits into components that the group does not mix, and the basis is orthogonal
for the Haar measure. That is a choice of coordinates: it assumes no symmetry of a strategy.
"""

import functools
import itertools
import math
from abc import abstractmethod
from typing import Any

import numpy as np
from scipy import sparse

from sdp_psar.algebra.arrays import Array, Sparse
from sdp_psar.algebra.channels import followed_by
from sdp_psar.families.family import Branch, Example, Family, Label, Maps, ParallelBlock, pruned
from sdp_psar.families.groups.equal import EqualRows
from sdp_psar.families.groups.support import shows_in_doubles
from sdp_psar.families.kraus_rank import dropped_notice, require_clear_rank, with_least_kraus
from sdp_psar.reading.channels.channel import Channel

# Noise is known to its precision, and its words to this many times that.
_DOUBT = 30


class Group(Family):
    """A compact group of gates. F_k holds the matrix entries of its irreducible representations."""

    @abstractmethod
    def labels(self, degree: int) -> list[Label]:
        """Return the components of F_degree, in the order of the basis."""

    @abstractmethod
    def label_count(self, degree: int) -> float: ...

    @abstractmethod
    def successors(self, label: Label) -> list[Label]:
        """Return the representations in `label` ⊗ U."""

    @abstractmethod
    def dimension(self, label: Label) -> int:
        """Return the dimension of the representation; its component has the square of that."""

    @abstractmethod
    def embedding(self, label: Label) -> Array:
        """Return an isometry that places the representation in a tensor power of C^d."""

    @abstractmethod
    def _weights(self, label: Label) -> Array: ...

    @abstractmethod
    def _coupling(self, small: Label, large: Label) -> dict[int, Sparse]:
        """Return the Clebsch–Gordan matrices C_b that are not zero."""

    def components(self, degree: int) -> dict[Label, slice]:
        labels = self.labels(degree)
        ends = [0, *itertools.accumulate(self.dimension(label) ** 2 for label in labels)]
        return {label: slice(ends[at], ends[at + 1]) for at, label in enumerate(labels)}

    def size(self, degree: int) -> int:
        return sum(self.dimension(label) ** 2 for label in self.labels(degree))

    @property
    def multiplier_degree(self) -> int:
        """The multipliers are F_degree, times a power of det U if the target is conjugated."""
        return self.uses - self.target.copies * (self.dim - 1 if self.target.conjugated else 1)

    def multiplier_bound(self) -> float:
        return self.size_bound(self.multiplier_degree)

    def doubt(self) -> float:
        """Raises `AmbiguousError` if even the rank of the noise is in doubt."""
        if self.noise and self.question.exact:
            require_clear_rank(self.noise.channels[0])
        channel = self.least_noise
        if channel is None or not channel.expressions:
            return _DOUBT * channel.precision if channel else 0.0
        return 0.0 if self._noise_shows else math.inf

    @functools.cached_property
    def _noise_shows(self) -> bool:
        assert self.noise is not None
        return shows_in_doubles(self.noise.channels[0], self.noise.strength)

    def decided(self) -> tuple[dict[str, Any], list[str]]:
        if not (self.noise and self.least_noise and self.question.exact):
            return {}, []
        return {}, dropped_notice(self.noise.channels[0], self.least_noise)

    @functools.cached_property
    def least_noise(self) -> Channel | None:
        if self.noise is None:
            return None
        return with_least_kraus(self.noise.channels[0], keep_weak=not self.question.exact)

    def examples(self, count: int, generator: np.random.Generator) -> list[Example]:
        gates, noise = self.sample(count, generator), self.least_noise
        return [
            Example(followed_by(box, noise.kraus) if noise else box, self.target.of_member(box))
            for box in gates[:, None]
        ]

    def weights(self, diagonal: Array) -> dict[Label, float]:
        return {x: float(diagonal[place].sum()) for x, place in self.components(self.uses).items()}

    def _build_multiplication(self, degree: int) -> Maps:
        sources, targets = self.components(degree), self.components(degree + 1)
        shape = (self.size(degree + 1), self.size(degree))
        pieces: dict[tuple[int, int], list[Array]] = {}
        for small, columns in sources.items():
            for large in self.successors(small):
                scale = math.sqrt(
                    self.dimension(small) * shape[0] / (self.dimension(large) * shape[1])
                )
                coupling = self._coupling(small, large)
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
        if self.question.exact:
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
        scale = 1 / (side**2 * self.size(self.uses + self.target.copies))
        places = left * size + row, right * size + column
        overlap = sparse.csr_array((scale * gram.data, places), shape=gram.shape)
        return [(sparse.eye_array(side**2 * size, format="csr") / (side * size), overlap)]

    def equal_rows(self, branch: Branch, generator: np.random.Generator) -> EqualRows | None:
        """Approximate retrieval has none, as a strategy can be averaged over the group."""
        if not (self.question.equal and self.question.exact):
            return None

        def sampled(count: int) -> Array:
            gates = self.sample(count, generator)
            values, wanted = self.evaluate(self.uses, gates), self.target.of(gates).conj()
            entries = np.ndindex(wanted.shape[1:])
            total = sum(wanted[:, o, i, None] * (values @ branch.maps[o][i]) for o, i in entries)
            return np.asarray(total / self.shape.input)

        # The exponents with which each multiplier answers to diagonal gates on either side.
        charges = [
            np.concatenate(pair)
            for label in self.labels(self.multiplier_degree)
            for pair in itertools.product(self._weights(label), repeat=2)
        ]
        return EqualRows(sampled, self.figure_forms(branch)[0][0], np.array(charges))

    def parallel_blocks(self) -> list[ParallelBlock]:
        size = self.size(self.uses)

        def block(label: Label, place: slice) -> ParallelBlock:
            side = self.dimension(label)
            starts = range(place.start, place.stop, side)
            kraus = [sparse.eye_array(size, side, k=-start, format="csr") for start in starts]
            return ParallelBlock(side / size, [kraus], lambda: self.embedding(label)[None])

        return [block(label, place) for label, place in self.components(self.uses).items()]
