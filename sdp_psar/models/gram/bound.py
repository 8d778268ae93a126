"""A bound on the optimum of every set of members within the input's precision.

Let a strategy retrieve J′ = λ·C′ from the members that were meant. From those that were read it
retrieves J, and J − λ·C is small in the diamond norm. That is,

    J − λ·C = P − Q,   P, Q ⪰ 0,   Tr_out P ⪯ ε·I,   Tr_out Q ⪯ ε·I,

where ε is the leeway of the uses plus λ times that of the target. Approximate retrieval gets the
same leeway on its success probability and its fidelity. The program has an interior, so it needs
no decision on ranks, and any point of its dual bounds the optimum.
"""

import numpy as np
from scipy import sparse

from sdp_psar.algebra.arrays import Array
from sdp_psar.conic.footprint import Footprint
from sdp_psar.conic.maps import KrausMap, identity_map, partial_trace_map
from sdp_psar.conic.packing import pack
from sdp_psar.conic.program import Block, Program, ProgramBuilder, matrix_block
from sdp_psar.families.example import Example
from sdp_psar.families.family import Family
from sdp_psar.families.finite.family import SetFamily
from sdp_psar.families.finite.uncertainty import Leeway
from sdp_psar.families.spaces import Branch
from sdp_psar.models.figures import FigureRows
from sdp_psar.models.gram import size
from sdp_psar.models.gram.instrument import add_instrument, retrieving_maps
from sdp_psar.task.task import Task


class Relaxation:
    """The programs that bound a task. Their spaces are built once, when first needed."""

    def __init__(self, task: Task, family: Family) -> None:
        assert isinstance(family, SetFamily), "only the members of a set are measured"
        self.task, self._read, self._centre = task, family, family.centre()

    def footprint(self, presolve: bool) -> Footprint:
        return size.footprint(self.task, self._centre, presolve)

    @property
    def worth_presolving(self) -> bool:
        return self._centre.sizes.worth_presolving

    def program(self, least_leeway: float) -> Program:
        """More leeway gives a weaker bound, from a program that is easier to solve."""
        builder, family = ProgramBuilder(), self._centre
        retrieval = family.spaces.retrieval()
        assert retrieval is not None, "approximate retrieval is always possible"
        branches = family.spaces.branches(retrieval)
        add_instrument(builder, self.task, family, branches)
        leeways = self._read.decisions.leeways(family.decisions.whitened.parts)
        leeways = [Leeway(max(each.uses, least_leeway), each.target) for each in leeways]
        if not self._read.objective.exact:
            return self._approximate(builder, branches, leeways)

        weights, picks = self._read.objective.shares(family.ensemble.prior)
        builder.add(Block("chances", "nonnegative", len(weights)))
        examples = family.decisions.examples(0, np.random.default_rng(0))
        for at, maps in enumerate(retrieving_maps(family, branches, examples)):
            self._require_close(builder, at, examples[at], maps, picks[at], leeways[at])
        return builder.maximise({"chances": weights})

    def _require_close(
        self,
        builder: ProgramBuilder,
        member: int,
        example: Example,
        retrieved: dict[str, KrausMap],
        chance: Array,
        leeway: Leeway,
    ) -> None:
        """Add the conditions at the top for one member. `chance` picks its λ."""
        (_, _, inputs, outputs), hermitian = self._centre.shape, not self._centre.spaces.real
        whole, identity = identity_map(inputs * outputs, hermitian), pack(np.eye(inputs), hermitian)
        excess, lack = f"excess {member}", f"lack {member}"
        for name in (excess, lack):
            builder.add(matrix_block(name, inputs * outputs, hermitian))
            builder.add(matrix_block(f"room of {name}", inputs, hermitian))
            terms = {
                name: partial_trace_map(outputs, inputs, hermitian),
                f"room of {name}": identity_map(inputs, hermitian),
                "chances": -leeway.target * np.outer(identity, chance),
            }
            builder.require(name, terms, leeway.uses * identity)
            builder.tally("chances", name, 1.5 if name == lack else 0.5)
        wanted = np.outer(pack(example.choi, hermitian), chance)
        builder.require(
            f"difference {member}", {**retrieved, "chances": -wanted, excess: -whole, lack: whole}
        )
        # With the rows above, this outweighs the lack and leaves Tr J to bound the rest.
        builder.tally("chances", f"difference {member}", -1)

    def _approximate(
        self, builder: ProgramBuilder, branches: list[Branch], leeways: list[Leeway]
    ) -> Program:
        """Each member's p is within its leeway of the common one, and so is its p·F."""
        family, objective, count = self._centre, self._read.objective, len(leeways)
        blocks = {matrix_block(x.name, x.side, not family.spaces.real): x for x in branches}
        figures = FigureRows.of(
            {block: family.spaces.figure_forms(x) for block, x in blocks.items()}
        )
        of_uses, of_target = np.array(leeways).T
        builder.add(Block("value", "nonnegative", 1))
        # The value is the fidelity if the probability is given, and otherwise the probability.
        if objective.probability is not None:
            given, in_success, in_overlap = objective.probability, 0.0, objective.probability
        else:
            given, in_success, in_overlap = 0.0, 1.0, objective.fidelity or 1.0
        inequalities = {
            "not too often": (figures.success, in_success, given + of_uses, 1),
            "often enough": (figures.success, in_success, given - of_uses, -1),
            "well enough": (figures.overlap, in_overlap, -of_uses - 2 * of_target, -1),
        }
        for name, (rows, factor, limit, sign) in inequalities.items():
            builder.add(Block(name, "nonnegative", count))
            others = {"value": np.full((count, 1), -factor), name: sign * sparse.eye_array(count)}
            builder.require(name, {**rows, **others}, limit)
            builder.tally("value", name, sign)
        return builder.maximise({"value": np.ones(1)})
