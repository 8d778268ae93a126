"""The storage as a variable: a parallel probe, or a process matrix."""

from abc import ABC, abstractmethod

import numpy as np
from scipy import sparse

from sdp_psar.algebra import young
from sdp_psar.algebra.arrays import Array, Sparse
from sdp_psar.algebra.schur import schur_basis
from sdp_psar.algebra.young import Irrep
from sdp_psar.combs import Operator
from sdp_psar.conic.packing import Entries, pack
from sdp_psar.conic.program import ProgramBuilder
from sdp_psar.conic.stacked import Stacked
from sdp_psar.models.paths.permuted.ends import Part
from sdp_psar.models.paths.permuted.layout import Layout
from sdp_psar.models.paths.permuted.letters import Letters
from sdp_psar.models.paths.permuted.lift import lifted, widened
from sdp_psar.models.paths.permuted.words import Words, side_by_side
from sdp_psar.models.wires import CombWires


class Storage(ABC):
    """`variable` is normalised by equations of its own, and leaves an operator on the read rows."""

    variable: Stacked

    def __init__(self, words: Words, wires: CombWires, hermitian: bool) -> None:
        self.words, self.wires, self.hermitian = words, wires, hermitian
        self.early = wires.task.input == "early"

    @abstractmethod
    def normalise(self, builder: ProgramBuilder, generator: np.random.Generator) -> None: ...

    @abstractmethod
    def left_on(self, read: Stacked) -> Sparse:
        """Return the map to the storage on the rows of `read`, with an identity on a late input."""

    @abstractmethod
    def lifted(self, blocks: Sparse) -> Operator:
        """Return the whole operator."""

    def widened(self, storing: Operator, success: Operator) -> Operator:
        """Return an S that fits under the whole storage, and not only on the rows of the box."""
        return success


class Probe(Storage):
    """A weight for each label j of the uses, and for each way to join an early input to it.

    An early input on the second side may be measured before the uses. If the symmetry allows that,
    the weights are the effects of that measurement.

    Each diagram has its own copy of all the weights. Shared ones would link its equation to all
    others, and a solver's factor would fill in.
    """

    def __init__(self, words: Words, wires: CombWires, hermitian: bool) -> None:
        super().__init__(words, wires, hermitian)
        action = words.wiring.input
        self._joined = self.early and words.wiring.input_side == 0
        self._side = action.dim if self.early and action.symmetry != "unitary" else 1
        labels = next(iter(words.parts.values())).stored.labels[0]
        # Each weight has its label j, the level and the end of an edge, and a factor on its rows.
        self._weights: list[tuple[Irrep, int, Irrep, float]] = []
        self._number = np.zeros((len(labels), action.dim), int)
        for at, j in enumerate(labels):
            for level, end in action.edges(j) if self._joined else [(0, j)]:
                share = action.dim * young.dimension(j) / young.dimension(end)
                self._number[at, level:] = len(self._weights)
                self._weights.append((j, level, end, share if self._joined else 1.0))
        sides = np.full(len(self._weights), self._side)
        self.variable = Stacked("probe", [sides] * len(words.parts), hermitian)

    def normalise(self, builder: ProgramBuilder, generator: np.random.Generator) -> None:
        identity = pack(np.eye(self._side), self.hermitian)
        copies, size = len(self.words.parts), len(identity) * len(self._weights)
        equal = sparse.eye_array(self.variable.size - size, self.variable.size)
        equal -= sparse.eye_array(*equal.shape, k=size)
        mean = np.tile(np.eye(len(identity)), len(self._weights) * copies) / copies
        builder.require("copies", self.variable.terms(equal))
        builder.require("probe", self.variable.terms(mean), identity)
        builder.tally("storage", "probe", Entries.of(identity))

    def left_on(self, read: Stacked) -> Sparse:
        """Each stored row gets a copy of its block, or else each read row one of its number."""
        numbers, places = [], []
        for at, part in enumerate(self.words.parts.values()):
            reading, label = part.reading, part.stored.members[0, part.stored.sector_of_row]
            own = self._number + at * len(self._weights)
            if self._side == 1:
                numbers.append(own[label[reading.source], reading.level])
                places.append(sparse.eye_array(len(reading.source)))
            else:
                numbers.append(own[label, 0])
                every = sparse.eye_array(len(label) * self._side, format="csr")
                places.append(every[reading.source * self._side + reading.level])
        number, shares = np.concatenate(numbers), [x[-1] for x in self._weights] * len(numbers)
        spread = Stacked("", [np.full(len(number), self._side)], self.hermitian)
        copying = sparse.diags_array(shares, format="csr")[number]
        copying = sparse.kron(copying, sparse.eye_array(spread.size // len(number)))
        return read.image_of(spread, [side_by_side(places)]) @ copying

    def lifted(self, blocks: Sparse) -> Operator:
        action, sent = self.words.wiring.input, self.wires.sent
        bases, dense = schur_basis(len(sent), sent[0].dim), blocks.toarray()
        carried, parts = action.dim if self.early else 1, []
        for at, (j, level, end, share) in enumerate(self._weights):
            own = slice(at * self._side, (at + 1) * self._side)
            weight = dense[own, own] * share / young.dimension(j)
            basis = bases[young.trimmed(j)]
            if self._joined:
                coupling = action.coupling(j, level, end).toarray()
                basis = np.einsum(
                    "pxm,inm->pixn", basis, coupling.reshape(carried, -1, len(basis.T))
                )
                basis = basis.reshape(len(basis), -1, basis.shape[-1])
            elif self._side == 1:
                weight = weight * np.eye(carried)
            parts.append(np.kron(weight, np.tensordot(basis, basis, ((0, 2), (0, 2))) / len(basis)))
        return Operator([*[self.wires.input] * self.early, *sent], sum(parts))


class Process(Storage):
    """A block of Π for each sector of all words."""

    def __init__(self, words: Words, wires: CombWires, hermitian: bool) -> None:
        super().__init__(words, wires, hermitian)
        assert words.every is not None, "a process needs every word"
        self._every, self._parts = words.every, list(words.every.parts.values())
        sides = [self._layout(each).sizes for each in self._parts]
        self.variable = Stacked("process", sides, hermitian)

    def _layout(self, part: Part) -> Layout:
        return part.read if self.early else part.stored

    def _scale(self, part: Part) -> Array:
        return np.asarray(part.read_scale if self.early else part.stored_scale)

    def normalise(self, builder: ProgramBuilder, generator: np.random.Generator) -> None:
        process, sent = self.variable, self.wires.sent
        scale = np.concatenate(list(map(self._scale, self._parts)))
        copies = np.concatenate([x.paths * self._layout(x).copies for x in self._parts])
        weighing = sparse.diags_array(copies**0.25 * scale**0.5)
        silent = self._every.silent(process, self.early, generator)
        rows = np.linalg.qr(process.image_of(process, [weighing]) @ silent.T)[0].T
        # To send out maximally mixed states is one process, and all agree on these rows.
        mixed = process.pack(sparse.diags_array(1 / scale)) / float(sent[0].dim) ** len(sent)
        builder.require("process", process.terms(rows), rows @ mixed)
        trace = rows @ process.pack(sparse.diags_array(copies * scale))
        builder.tally("storage", "process", Entries.of(trace / (trace @ rows @ mixed)))

    def left_on(self, read: Stacked) -> Sparse:
        kraus: list[list[Sparse]] = []
        for diagram, part in self.words.parts.items():
            own, cut = part.reading.selections(), self.words.cuts[diagram].T
            kraus.append([each.T @ cut for each in own])
            if self.early:
                every = self._every.parts[diagram].reading.selections()
                kraus[-1] = [sum(x @ y for x, y in zip(kraus[-1], every, strict=True))]
        # The box may reach only some diagrams.
        sizes = [len(self._scale(each)) for each in self._parts]
        number = {each.diagram: at for at, each in enumerate(self._parts)}
        rows = np.split(np.arange(self.variable.side), np.cumsum(sizes))
        reached = np.concatenate([rows[number[each]] for each in self.words.parts])
        choice = sparse.eye_array(self.variable.side, format="csr")[reached]
        return read.image_of(
            self.variable, [side_by_side(x) @ choice for x in zip(*kraus, strict=True)]
        )

    def chance(self, channel: Letters, state: Array) -> Array:
        """Return the row of Tr Π·J^⊗N, with this pure `state` as an early input."""
        forms = {x.diagram: sparse.csr_array((len(self._scale(x)),) * 2) for x in self._parts}
        for part, power in self._every.powers(channel.units):
            vectors = channel.weighing(part.diagram) @ power
            if self.early:
                vectors = vectors @ sum(
                    x * y for x, y in zip(state, part.reading.maps(), strict=True)
                )
            forms[part.diagram] = part.scaled(self._layout(part).summed(vectors), self._scale(part))
        return self.variable.pack(side_by_side(list(forms.values())))

    def lifted(self, blocks: Sparse) -> Operator:
        powers = self._every.powers(self.words.units)
        return lifted(self.wires, self._parts, powers, blocks, int(self.early))

    def widened(self, storing: Operator, success: Operator) -> Operator:
        parts = list(self.words.parts.values())
        ones = sparse.diags_array(1 / np.hstack([x.stored_scale for x in parts]), format="csr")
        support = lifted(self.wires, parts, self.words.powers(self.words.units), ones, 0)
        return widened(self.wires, storing, success, support)
