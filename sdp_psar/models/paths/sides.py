"""The wires of a task in two sides, and invariant operators on them.

The first side has A_1 … A_N, and whichever of `in` and `out` turns with them. The second has the
rest. An invariant operator is ⊕ I_a ⊗ I_b ⊗ X_ab/√(d_a·d_b), where X_ab acts on the paths to the
labels a and b. With that factor the blocks have the operator's norm, which suits a solver.
"""

import functools
import itertools
import math
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple, TypeAlias

import numpy as np
from scipy import sparse

from sdp_psar.algebra.arrays import Array
from sdp_psar.algebra.young import Irrep
from sdp_psar.combs import Operator, Tooth, Wire
from sdp_psar.conic.maps import KrausMap
from sdp_psar.families.orbit import Symmetry
from sdp_psar.models.paths.branching import Action, Branching
from sdp_psar.models.wires import CombWires

Irreps: TypeAlias = tuple[Irrep, Irrep]


class Stage(NamedTuple):
    """How many wires of each side have come so far."""

    first: int
    second: int


class Sides:
    """`teeth` are those of the whole strategy, whose last one is the retrieval."""

    def __init__(self, wires: CombWires, symmetry: Symmetry) -> None:
        target = wires.family.objective.target
        self.teeth = [*wires.teeth, Tooth(wires.read_last, [wires.output])]
        self.ends = (
            (wires.output, wires.input) if target.transposed else (wires.input, wires.output)
        )
        ordered = [wire for tooth in self.teeth for wire in (*tooth.inputs, *tooth.outputs)]
        first = [wire for wire in ordered if wire in (*wires.sent, self.ends[0])]
        self.wires = first, [wire for wire in ordered if wire not in first]
        # A use enters the figures conjugated, and the target does not.
        end_sign = 1 if target.conjugated else -1

        def branching(group: Symmetry, own: list[Wire]) -> Branching:
            turned = min(wire.dim for wire in own)
            signs = (end_sign if wire in self.ends else 1 for wire in own)
            return Branching([Action(group, turned, x.dim, next(signs)) for x in own])

        self.first, self.second = map(branching, ("unitary", symmetry), self.wires)
        self.whole = Stage(*map(len, self.wires))

    def stages(self) -> Iterator[tuple[Stage, Stage, Stage]]:
        """Yield for each tooth the stage before it, after its inputs, and after its outputs."""
        before = Stage(0, 0)
        for tooth in self.teeth:
            read = self._after(before, tooth.inputs)
            after = self._after(read, tooth.outputs)
            yield before, read, after
            before = after

    def _after(self, stage: Stage, wires: Sequence[Wire]) -> Stage:
        first = sum(wire in self.wires[0] for wire in wires)
        return Stage(stage.first + first, stage.second + len(wires) - first)

    def blocks(self, stage: Stage) -> dict[Irreps, int]:
        """Return the side of each block."""
        first, second = self.first.paths[stage.first], self.second.paths[stage.second]
        return {(a, b): first[a] * second[b] for a, b in itertools.product(first, second)}

    def copies(self, labels: Irreps) -> int:
        """Return d_a·d_b, the number of times that a block stands in the operator."""
        return self.first.dimension(labels[0]) * self.second.dimension(labels[1])

    def trace(
        self, longer: Stage, shorter: Stage, hermitian: bool
    ) -> Iterator[tuple[Irreps, Irreps, KrausMap]]:
        """Yield the partial trace, as maps from a block of `longer` to one of `shorter`.

        It adds up the diagonal blocks of the paths that came through each earlier pair of labels.
        Its transpose puts an identity on the wires between the two stages.
        """
        sides, earlier_sides = self.blocks(longer), self.blocks(shorter)
        for labels, earlier, offsets in self.links(longer, shorter):
            width = self.second.paths[longer.second][labels[1]]
            rows = np.arange(self.first.paths[shorter.first][earlier[0]])
            columns = np.arange(self.second.paths[shorter.second][earlier[1]])
            places = (rows[:, None] * width + columns).ravel()
            shape = earlier_sides[earlier], sides[labels]
            kraus = [_selection(places + row * width + column, shape) for row, column in offsets]
            scale = math.sqrt(self.copies(labels) / self.copies(earlier))
            yield labels, earlier, KrausMap(kraus, hermitian, scale)

    def links(
        self, longer: Stage, shorter: Stage
    ) -> Iterator[tuple[Irreps, Irreps, Iterator[tuple[int, int]]]]:
        """Yield each block with an earlier one, and where the paths through that stand."""
        first = self.first.offsets(shorter.first, longer.first)
        second = self.second.offsets(shorter.second, longer.second)
        for a, b in self.blocks(longer):
            for x, y in itertools.product(first[a], second[b]):
                yield (a, b), (x, y), itertools.product(first[a][x], second[b][y])

    @functools.cached_property
    def bases(self) -> tuple[dict[Irrep, Array], dict[Irrep, Array]]:
        """The basis vectors of each side, with all its wires."""
        return self.first.basis(self.whole.first), self.second.basis(self.whole.second)

    def paired(self, use: Array, end: Array) -> tuple[Array, Array]:
        """Return stacks [k, first side, second side] for Kraus operators of a use and a target."""
        from_input = self.ends[0].name == "in"
        return use.conj().swapaxes(1, 2), end.swapaxes(1, 2) if from_input else end

    def order(self, side: int) -> list[int]:
        """Return for each wire of a side the use that it belongs to, or N for the target."""
        uses, count = itertools.count(), len(self.wires[side]) - 1
        return [count if wire in self.ends else next(uses) for wire in self.wires[side]]

    def lifted(self, stage: Stage, blocks: Mapping[Irreps, Array]) -> Operator:
        """Return the full operator with these blocks."""
        first, second = self.first.basis(stage.first), self.second.basis(stage.second)
        vectors, images = [], []
        for (a, b), block in blocks.items():
            rows = np.einsum("pmx,rny->prmnxy", first[a], second[b]).reshape(len(block), -1)
            side = first[a].shape[2] * second[b].shape[2]
            vectors.append(rows.reshape(-1, side))
            images.append((block @ rows).reshape(-1, side) / math.sqrt(self.copies((a, b))))
        wires = [*self.wires[0][: stage.first], *self.wires[1][: stage.second]]
        return Operator(wires, np.concatenate(vectors).T @ np.concatenate(images))


def _selection(places: Array, shape: tuple[int, int]) -> sparse.csr_array:
    return sparse.csr_array((np.ones(len(places)), places, np.arange(len(places) + 1)), shape)
