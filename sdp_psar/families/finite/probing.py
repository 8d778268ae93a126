"""The probe of parallel storage for a finite set: its blocks, and the check of what it stores."""

import functools
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from sdp_psar.algebra.arrays import Array
from sdp_psar.algebra.gelfand_tsetlin import embedding, parent
from sdp_psar.algebra.young import Diagram, symmetric_dimension
from sdp_psar.families.finite import parallel
from sdp_psar.families.finite.whitened import Whitened
from sdp_psar.families.spaces import ParallelBlock


@dataclass(frozen=True)
class Probing:
    spaces: Whitened
    uses: int
    dim: int
    real: bool

    @property
    def _weights(self) -> dict[Diagram, float]:
        return parallel.probe_weights(self.uses, self.dim, self.spaces.even)

    def blocks(self) -> list[ParallelBlock]:
        def embeddings(diagram: Diagram) -> Array:
            if self.spaces.words.permuted:
                return parallel.every_embedding(diagram, self.dim)
            return embedding(diagram, self.dim)[None]  # Gates treat all copies alike.

        return [
            ParallelBlock(
                weight,
                [each.probes[diagram] for each in self.spaces.components],
                functools.partial(embeddings, diagram),
            )
            for diagram, weight in self._weights.items()
        ]

    @functools.cached_property
    def _probes_at_points(self) -> dict[Diagram, parallel.Probes]:
        """What a probe stores, straight from the members' Kraus operators and with no basis."""
        words, letters = self.spaces.words, np.concatenate(self.spaces.least.uses())

        def step(diagram: Diagram) -> Array:
            shorter, letter = words.longer(small := parent(diagram))
            earlier = np.eye(shorter[-1] + 1)[shorter] if small else np.ones((len(shorter), 1))
            maps = (letters.real if self.real else letters)[letter, :, :, None]
            return np.tensordot(words.coupling(small, diagram)[1], maps * earlier[:, None, None], 1)

        ends = [each.diagram for each in self.spaces.components]
        return parallel.probe_maps(ends, step, self.dim, self._weights)

    def missed(self, probes: Sequence[Array], memories: Sequence[Array]) -> float:
        """Return how far the blocks of a memory are from what these blocks of a probe store."""
        missed = 0.0
        for each, memory in zip(self.spaces.components, memories, strict=True):
            carried = np.eye(len(memory) // len(each.frame))
            stored = np.zeros((len(carried) * len(each.values),) * 2, complex)
            for probe, j in zip(probes, self._weights, strict=True):
                kraus = np.kron(carried[None], self._probes_at_points[each.diagram][j])
                stored += np.tensordot(kraus @ probe, kraus.conj(), ((0, 2), (0, 2)))
            values = np.kron(carried, each.values)
            claimed = values @ memory @ values.conj().T
            missed += float(abs(symmetric_dimension(each.diagram) * stored - claimed).max())
        return missed
