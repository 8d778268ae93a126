"""Model `gram`: the comb problem in terms of the Gram matrices of the memory.

    M_0 = I
    Tr_A X_k = M_k,   M_(k+1) = Σ_b T_b X_k T_b†        (a tooth, then a use)
    I ⊗ M_N − Σ_o R_o S R_o† = slack                    (retrieval is a contraction)

X_k, M_N, S and the slack are positive. For exact retrieval S is on the multipliers. Otherwise it
is on out ⊗ in ⊗ F_N, and the sum is Tr_out S. docs/models.md proves that this loses nothing.
"""

from collections.abc import Sequence

import numpy as np
from scipy import sparse

from sdp_psar.algebra.arrays import Array, Sparse
from sdp_psar.conic.diagonal import spectrum
from sdp_psar.conic.packing import Entries, pack
from sdp_psar.conic.program import ProgramBuilder, matrix_block
from sdp_psar.families.example import Example
from sdp_psar.families.family import Family
from sdp_psar.models.distances import minimise_distance
from sdp_psar.models.figures import FigureRows, Figures, figures_of, shortfall
from sdp_psar.models.general import process_checks
from sdp_psar.models.gram import size
from sdp_psar.models.gram.instrument import add_instrument, retrieving_maps
from sdp_psar.models.gram.protocol import from_gram
from sdp_psar.models.gram.storage import carried_dimension
from sdp_psar.models.model import (
    CHECK_GATES,
    ConicFormulation,
    Findings,
    ImpossibleError,
    Point,
    noise_level,
)
from sdp_psar.strategies.protocol import Protocol
from sdp_psar.task.settings import Settings
from sdp_psar.task.task import Task

# The check takes the members in batches of so many amplitudes, which is 80 MB.
_AMPLITUDES_AT_ONCE = 5_000_000


class GramFormulation(ConicFormulation):
    footprint = staticmethod(size.footprint)
    require_protocol_fit = staticmethod(size.require_protocol_fit)

    def __init__(self, task: Task, family: Family, settings: Settings) -> None:
        super().__init__(task, family, settings)
        if reason := family.spaces.impossible():
            raise ImpossibleError(reason)
        retrieval = family.spaces.retrieval()
        assert retrieval is not None, "the task is possible"
        builder, hermitian = ProgramBuilder(), not family.spaces.real
        self.retrieval, self.branches = retrieval, family.spaces.branches(retrieval)
        self._add_instrument(builder)

        self._require_equal(builder)
        self.worth_presolving = family.sizes.worth_presolving
        if not family.objective.is_linear:
            examples = family.decisions.examples(0, self.generator)
            maps = retrieving_maps(family, self.branches, examples)
            retrieved = list(zip(examples, maps, strict=True))
            self.program = minimise_distance(family, builder, retrieved, hermitian)
        else:
            forms = {
                matrix_block(x.name, x.side, hermitian): family.spaces.figure_forms(x)
                for x in self.branches
            }
            self.figures = FigureRows.of(forms)
            self.program = self.figures.maximise(family, builder)

    def _add_instrument(self, builder: ProgramBuilder) -> None:
        add_instrument(builder, self.task, self.family, self.branches)

    def _require_equal(self, builder: ProgramBuilder) -> None:
        family, terms, weights = self.family, {}, np.zeros(1)
        for branch in self.branches:
            if (rows := family.spaces.equal_rows(branch, self.generator)) is None:
                continue
            terms[branch.name] = rows
            if family.ensemble.finite and family.objective.exact:
                # In a frame, these rows make up what Σ R†R lacks of a multiple of I.
                seen = sum(x.conj().T @ x for row in branch.maps.values() for x in row)
                unseen = family.shape.input * np.eye(branch.side) - seen
                weights = weights + rows @ pack(unseen, not family.spaces.real)
        builder.require("equal", terms)
        if weights.any():
            builder.tally("retrieval", "equal", Entries.of(weights))

    def success(self, point: Entries) -> Sparse:
        """Return all the blocks of success as one matrix."""
        blocks = [self.program.unpack_sparse(point, x.name) for x in self.branches]
        return sparse.block_diag(blocks, format="csr")

    def _retrieved(self, stored: list[Array], success: Sparse) -> list[Array]:
        ends = self.family.shape.input * self.family.shape.output
        step = max(1, _AMPLITUDES_AT_ONCE // (ends * success.shape[0] * len(stored[0])))
        return [
            _contracted(each, success)
            for start in range(0, len(stored), step)
            for each in self.family.spaces.amplitudes(self.retrieval, stored[start : start + step])
        ]

    def _memories(self, primal: Entries) -> list[Sparse]:
        blocks = self.family.spaces.memory_blocks()
        return [self.program.unpack_sparse(primal, f"memory{x.suffix}") for x in blocks]

    def _unnormalised(self, stored: list[Array], memories: list[Sparse]) -> Array:
        """Return for each box how far what it stores is from a state, or from an isometry."""
        spaces, carried = self.family.spaces, carried_dimension(self.task, self.family)
        norms = np.zeros((len(stored), carried, carried))
        for block, memory in zip(spaces.memory_blocks(), memories, strict=True):
            rows = sparse.eye_array(memory.shape[0], format="csr")
            states = [[rows[at * block.side : (at + 1) * block.side] for at in range(carried)]]
            own = spaces.amplitudes(states, [each[:, block.span] for each in stored])
            norms = norms + np.array([_contracted(each, memory) for each in own])
        return np.asarray(abs(norms - np.eye(carried)).max(axis=(1, 2)))

    def on_boxes(self, point: Point, examples: Sequence[Example]) -> tuple[list[Array], Array]:
        assert point.primal is not None
        stored = self.family.spaces.stored_states(examples)
        lost = self._unnormalised(stored, self._memories(point.primal))
        return self._retrieved(stored, self.success(point.primal)), lost

    def read(self, primal: Entries, score: float) -> Findings:
        """Check the solution on boxes that the program has not seen, and describe its memory."""
        task, family, program = self.task, self.family, self.program
        examples = family.decisions.examples(CHECK_GATES, self.generator)
        blocks, carried = family.spaces.memory_blocks(), carried_dimension(task, family)
        memories, stored = self._memories(primal), family.spaces.stored_states(examples)
        checks = {"normalisation": float(self._unnormalised(stored, memories).max())}
        if family.ensemble.finite and task.storage == "parallel":
            names = (f"probe {at}" for at in range(len(family.spaces.parallel_blocks())))
            probes = [program.unpack_sparse(primal, name).toarray() for name in names]
            checks |= family.spaces.check_memory(probes, [each.toarray() for each in memories])

        if family.ensemble.symmetric and not family.objective.exact:
            means = self.figures.at(program, primal)
            checks["attained"] = shortfall(family, *means, score)
            figures: Figures | None = figures_of(family, *means)
        else:
            retrieved = self._retrieved(stored, self.success(primal))
            found, figures = self.judged(primal, examples, retrieved, score)
            checks |= found
        if task.storage == "general":
            process = program.unpack_sparse(primal, "process").toarray()
            checks |= process_checks(task, process, self.generator)

        spectra = list(map(spectrum, memories))
        least = noise_level(max(each.max() for each in spectra))
        ranks = [x.copies * int((y > least).sum()) for x, y in zip(blocks, spectra, strict=True)]
        last = memories[-1]
        shares = last.diagonal().real.reshape(carried, -1).sum(axis=0) / last.shape[0]
        return Findings(
            checks,
            weights=family.spaces.weights(shares),
            memory_dimension=sum(ranks),
            figures=figures,
        )

    def check_reduction(self, primal: Entries, dual: Entries) -> dict[str, float]:
        pair = primal, self.priced(dual, "equal")
        return self.family.spaces.check_reduction(*map(self.success, pair))

    def protocol(self, task: Task, point: Point) -> Protocol:
        assert point.primal is not None
        success = self.success(point.primal).toarray()
        blocks = self.program.unpack(point.primal) | {"success": success}
        return from_gram(task, self.family, blocks, compress=True)


def _contracted(amplitudes: Array, block: Sparse) -> Array:
    """Return Σ A·block·A† over the words."""
    half = (amplitudes.reshape(-1, block.shape[0]) @ block).reshape(amplitudes.shape)
    return np.asarray(np.tensordot(half, amplitudes.conj(), ((0, 2), (0, 2))))
