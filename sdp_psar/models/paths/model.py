"""Model `paths`: the comb problem for all the boxes Λ∘U, on invariant adaptive strategies.

    Tr_(outputs of a tooth) L^(k) = I_(its inputs) ⊗ L^(k−1),     L^(0) = 1
    Tr_out S + slack = I ⊗ L^(N)

Averaging a strategy over the symmetry loses nothing; docs/models.md says why. Each operator is then
a block for each pair of labels, and each map above only selects and weighs parts of blocks.
"""

from collections import defaultdict
from collections.abc import Mapping, Sequence

import numpy as np

from sdp_psar.algebra.arrays import Array, Sparse
from sdp_psar.algebra.haar import haar_gates
from sdp_psar.conic.footprint import Footprint
from sdp_psar.conic.maps import KrausMap, identity_map
from sdp_psar.conic.packing import Entries, pack, pack_rows
from sdp_psar.conic.program import Block, ProgramBuilder, matrix_block
from sdp_psar.families.example import Example
from sdp_psar.families.family import Family
from sdp_psar.families.spaces import IMPOSSIBLE
from sdp_psar.models.comb.protocol import from_comb
from sdp_psar.models.figures import FigureRows, figures_of, shortfall
from sdp_psar.models.model import ConicFormulation, Findings, ImpossibleError, Point
from sdp_psar.models.paths import size
from sdp_psar.models.paths.centre import Centre
from sdp_psar.models.paths.face import exact_face
from sdp_psar.models.paths.forms import coordinates, form
from sdp_psar.models.paths.sides import Irreps, Sides, Stage
from sdp_psar.models.wires import CombWires
from sdp_psar.strategies.protocol import Protocol
from sdp_psar.task.settings import Settings
from sdp_psar.task.task import Task, can_fail, is_exact

# A fresh box is checked on all its words of Kraus operators, or else on some random ones.
_MOST_WORDS, _SOME_WORDS = 128, 8


def _name(operator: str, labels: Irreps) -> str:
    return f"{operator} {labels}"


class PathsFormulation(ConicFormulation):
    worth_presolving = False
    require_protocol_fit = staticmethod(size.require_protocol_fit)

    @staticmethod
    def footprint(task: Task, family: Family, presolve: bool) -> Footprint:
        return size.footprint(task, family)

    def __init__(self, task: Task, family: Family, settings: Settings) -> None:
        super().__init__(task, family, settings)
        self.centre = Centre(family, is_exact(task))
        self.hermitian = self.centre.hermitian
        self.sides = Sides(CombWires(task), self.centre.symmetry)
        # For exact retrieval, S = face·(the program's block)·face†.
        self.faces: dict[Irreps, Array] | None = None
        if is_exact(task):
            self.faces = exact_face(self.sides, self.centre, self.generator)
            if self.faces is None:
                raise ImpossibleError(IMPOSSIBLE)

        builder = ProgramBuilder()
        self._add_strategy(builder)
        self.figures = FigureRows.of(self._figure_forms())
        if is_exact(task):
            self.centre.require_even_outcomes(builder, self._row)
        self.program = self.figures.maximise(family, builder)

    def _success_blocks(self) -> dict[Irreps, Block]:
        sides = self.sides.blocks(self.sides.whole)
        if self.faces is not None:
            sides = {labels: face.shape[1] for labels, face in self.faces.items()}
        return {
            x: matrix_block(_name("success", x), side, self.hermitian) for x, side in sides.items()
        }

    def _add_strategy(self, builder: ProgramBuilder) -> None:
        sides, hermitian = self.sides, self.hermitian
        for tooth, (before, read, after) in enumerate(sides.stages()):
            terms: dict[Irreps, dict[str, KrausMap]] = defaultdict(dict)
            if after == sides.whole:
                self._add_retrieval(builder, read, terms)
            else:
                for labels, side in sides.blocks(after).items():
                    builder.add(matrix_block(_name(f"level {tooth}", labels), side, hermitian))
                for labels, rows, traced in sides.trace(after, read, hermitian):
                    terms[rows][_name(f"level {tooth}", labels)] = traced
            constants: dict[Irreps, Array] = {}
            for rows, labels, traced in sides.trace(read, before, hermitian):
                if tooth:
                    terms[rows][_name(f"level {tooth - 1}", labels)] = -traced.T
                else:
                    constants[rows] = traced.scale * pack(np.eye(traced.sides[1]), hermitian)
            for rows in sides.blocks(read):
                builder.require(
                    _name(f"tooth {tooth}", rows), terms[rows], constants.get(rows, 0.0)
                )
                # These weights give the trace of the whole operator.
                trace = sides.copies(rows) ** 0.5
                builder.tally(f"tooth {tooth}", _name(f"tooth {tooth}", rows), trace)

    def _add_retrieval(
        self, builder: ProgramBuilder, read: Stage, terms: Mapping[Irreps, dict[str, KrausMap]]
    ) -> None:
        """Add S and the slack, and put Tr_out S + slack into the `terms` of each equation."""
        blocks, hermitian = self._success_blocks(), self.hermitian
        for block in blocks.values():
            builder.add(block)
        for labels, rows, traced in self.sides.trace(self.sides.whole, read, hermitian):
            if self.faces is None:
                terms[rows][blocks[labels].name] = traced
            elif labels in self.faces:
                kraus = [each @ self.faces[labels] for each in traced.kraus]
                terms[rows][blocks[labels].name] = KrausMap(kraus, hermitian, traced.scale)
        if can_fail(self.task):
            for rows, side in self.sides.blocks(read).items():
                builder.add(matrix_block(_name("slack", rows), side, hermitian))
                terms[rows][_name("slack", rows)] = identity_map(side, hermitian)

    def _form(self, end: Array) -> dict[Block, Array]:
        """Return the form of Tr[J·(the Choi matrix of `end`)] on the program's blocks."""
        forms = form(self.sides, self.centre.example.use, end, real=not self.hermitian)
        if self.faces is not None:
            forms = {x: face.conj().T @ forms[x] @ face for x, face in self.faces.items()}
        return {block: forms[labels] for labels, block in self._success_blocks().items()}

    def _figure_forms(self) -> dict[Block, list[tuple[Array, Array]]]:
        success, overlap = map(self._form, self.centre.figure_ends(self.centre.example))
        return {block: [(success[block], overlap[block])] for block in success}

    def _row(self, end: Array) -> dict[str, Sparse]:
        forms = self._form(end).items()
        return {block.name: pack_rows([x], block.side, block.hermitian) for block, x in forms}

    def _blocks(
        self, unpacked: Mapping[str, Array], operator: str, stage: Stage
    ) -> dict[Irreps, Array]:
        if stage == self.sides.whole and self.faces is not None:
            faces = self.faces.items()
            return {x: face @ unpacked[_name(operator, x)] @ face.conj().T for x, face in faces}
        return {x: unpacked[_name(operator, x)] for x in self.sides.blocks(stage)}

    def read(self, primal: Entries, score: float) -> Findings:
        family = self.family
        means = self.figures.at(self.program, primal)
        success = self._blocks(self.program.unpack(primal), "success", self.sides.whole)
        checks = {
            "attained": shortfall(family, *means, score),
            "fresh box": self._fresh_box_error(success, float(means[1][0])),
            "normalisation": self._normalisation_error(success),
        }
        return Findings(checks, figures=figures_of(family, *means))

    def _linked(self, success: Mapping[Irreps, Array], uses: Sequence[Array], ends: Array) -> float:
        """Sum a figure over product vectors, as `coordinates` takes them."""
        matrices = coordinates(self.sides, uses, ends)
        return float(sum(np.vdot(matrices[x], success[x] @ matrices[x]).real for x in success))

    def _fresh_box_error(self, success: Mapping[Irreps, Array], overlap: float) -> float:
        """Link the strategy with a box that the program has not seen, word by word.

        A word has a Kraus operator for each use and one of the target. With all the words, that
        gives p·F. With some, it gives what the same words give at U = I.
        """
        (fresh,), uses = self.family.decisions.examples(1, self.generator), self.task.uses
        letters, last_letters = len(fresh.use), len(fresh.wanted)

        def figure(example: Example, words: Array) -> float:
            ends = self.centre.figure_ends(example)[1][words[:, -1]]
            return self._linked(success, list(example.use[words[:, :-1].T]), ends)

        if letters**uses * last_letters <= _MOST_WORDS:
            words = np.array(list(np.ndindex(*[letters] * uses, last_letters)))
            return abs(figure(fresh, words) - overlap)
        # Each letter is drawn as often as it occurs, so that the words are not all negligible.
        chances = np.linalg.norm(fresh.use, axis=(1, 2)) ** 2
        drawn = self.generator.choice(letters, (_SOME_WORDS, uses), p=chances / chances.sum())
        words = np.c_[drawn, self.generator.integers(last_letters, size=_SOME_WORDS)]
        return abs(figure(fresh, words) - figure(self.centre.example, words))

    def _normalisation_error(self, success: Mapping[Irreps, Array]) -> float:
        """With any channels in the uses and any input, success is at most certain."""
        (sent, returned, inputs, outputs), count = self.family.shape, self.task.uses
        rank = -(-sent // returned)  # The least that a channel of this shape can have.
        isometries = haar_gates(count, rank * returned, self.generator)[:, :, :sent]
        *letters, levels = np.indices([*[rank] * count, outputs]).reshape(count + 1, -1)
        uses = [x.reshape(rank, -1, sent)[at] for x, at in zip(isometries, letters, strict=True)]
        state = haar_gates(1, inputs, self.generator)[0, 0]
        excess = self._linked(success, uses, np.eye(outputs)[levels, :, None] * state) - 1
        return max(excess, 0.0) if can_fail(self.task) else abs(excess)

    def protocol(self, task: Task, point: Point) -> Protocol:
        assert point.primal is not None
        unpacked, sides, wires = self.program.unpack(point.primal), self.sides, CombWires(task)
        levels = [
            sides.lifted(stage, self._blocks(unpacked, f"level {tooth}", stage)).reorder(order)
            for tooth, ((_, _, stage), order) in enumerate(
                zip(sides.stages(), wires.levels.values(), strict=False)
            )
        ]
        success = sides.lifted(sides.whole, self._blocks(unpacked, "success", sides.whole))
        return from_comb(task, levels, success.reorder(wires.all))
