"""The distances between what is retrieved, J, and the target's Choi matrix, C, as programs.

To add one, put its `Distance` in `METRICS` (families/metrics.py), write a `DistanceProgram` here,
and pair the two in `PROGRAMS`. The models reach it through the functions at the end.

The score of a member is its closeness, which is 1 minus the distance.
"""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
from scipy import sparse

from sdp_psar.algebra.arrays import Array
from sdp_psar.conic.maps import KrausMap, identity_map, partial_trace_map
from sdp_psar.conic.packing import Entries, pack
from sdp_psar.conic.program import Block, Program, ProgramBuilder, matrix_block
from sdp_psar.families.example import Example, Shape
from sdp_psar.families.family import Family
from sdp_psar.families.metrics import DIAMOND, Metric
from sdp_psar.system.errors import MeaninglessError


class Comparison(NamedTuple):
    """J and C for one member of a set. Both are on out ⊗ in, and have the trace `shape.input`.

    Attributes:
        member: its place in the set, which keeps the names of its blocks and equations apart.
        retrieved: maps from blocks of the program. Their sum is J, packed.
        wanted: C, packed.
        closeness: the row that picks this member's entry from the block "closeness".
        hermitian: the program's matrices are complex, and not real.
    """

    member: int
    shape: Shape
    retrieved: Mapping[str, KrausMap]
    wanted: Array
    closeness: Array
    hermitian: bool


class DistanceProgram(ABC):
    """How one distance from 0 to 1 is posed, and checked, for a single member."""

    @abstractmethod
    def require(self, builder: ProgramBuilder, comparison: Comparison) -> None:
        """Add blocks and equations which say that the distance is at most 1 − closeness.

        Their tallies must bound the new blocks and the closeness.
        """

    @abstractmethod
    def shown(
        self, program: Program, primal: Entries, member: int, shape: Shape, difference: Array
    ) -> float:
        """Return the distance for J − C = `difference`, or an upper bound from the solution."""

    def equation_count(self, shape: Shape) -> float:
        """Count the equations that involve J, for the estimates: one for each of its entries."""
        return (float(shape.input) * shape.output) ** 2


class HalfDiamond(DistanceProgram):
    """The least ε for which some Z has   Z ⪰ 0,   Z ⪰ J − C,   Tr_out Z ⪯ ε·I."""

    def require(self, builder: ProgramBuilder, comparison: Comparison) -> None:
        member, hermitian = comparison.member, comparison.hermitian
        inputs, outputs = comparison.shape.input, comparison.shape.output
        bound, surplus, room = f"bound {member}", f"surplus {member}", f"room {member}"
        builder.add(matrix_block(bound, inputs * outputs, hermitian))
        builder.add(matrix_block(surplus, inputs * outputs, hermitian))
        builder.add(matrix_block(room, inputs, hermitian))

        # J − Z + surplus = C
        whole = identity_map(inputs * outputs, hermitian)
        terms = {**comparison.retrieved, bound: -whole, surplus: whole}
        builder.require(f"difference {member}", terms, comparison.wanted)

        # Tr_out Z + room + closeness·I = I
        identity = pack(np.eye(inputs), hermitian)
        builder.require(
            f"distance {member}",
            {
                bound: partial_trace_map(outputs, inputs, hermitian),
                room: identity_map(inputs, hermitian),
                "closeness": sparse.csr_array(np.outer(identity, comparison.closeness)),
            },
            identity,
        )
        builder.tally("distance", f"distance {member}")
        builder.tally("difference", f"difference {member}")

    def shown(
        self, program: Program, primal: Entries, member: int, shape: Shape, difference: Array
    ) -> float:
        inputs, outputs = shape.input, shape.output
        bound = program.unpack_sparse(primal, f"bound {member}").toarray()
        # Z + lacking·I meets the first two conditions exactly.
        lacking = max(0, *(-np.linalg.eigvalsh(x)[0] for x in (bound, bound - difference)))
        traced = np.einsum("oioj->ij", bound.reshape(outputs, inputs, outputs, inputs))
        return float(np.linalg.eigvalsh(traced)[-1] + outputs * lacking)


PROGRAMS: dict[Metric, DistanceProgram] = {DIAMOND: HalfDiamond()}


def distance_program(family: Family) -> DistanceProgram:
    """Return the program of the distance that the family is asked for."""
    metric = family.objective.metric
    if metric not in PROGRAMS:
        raise MeaninglessError(f"--metric {metric.name} has no program in models/distances.py")
    return PROGRAMS[metric]


def minimise_distance(
    family: Family,
    builder: ProgramBuilder,
    retrieved: Sequence[tuple[Example, Mapping[str, KrausMap]]],
    hermitian: bool,
) -> Program:
    """Finish a program. Each member comes with the maps that give its J, on out ⊗ in."""
    distance = distance_program(family)
    weights, picks = family.objective.shares(family.ensemble.prior)
    builder.add(Block("closeness", "nonnegative", len(weights)))
    for member, (example, maps) in enumerate(retrieved):
        wanted = pack(example.choi, hermitian)
        comparison = Comparison(member, family.shape, maps, wanted, picks[member], hermitian)
        distance.require(builder, comparison)
    return builder.maximise({"closeness": weights})


def distance_shortfall(
    family: Family,
    program: Program,
    primal: Entries,
    differences: Sequence[Array],
    score: float,
) -> float:
    """By how much does a solution fail to show its score, for the J − C that it really has?"""
    distance = distance_program(family)
    each = [
        distance.shown(program, primal, member, family.shape, difference)
        for member, difference in enumerate(differences)
    ]
    closeness = family.objective.combined(1 - np.array(each), family.ensemble.prior)
    return float(np.maximum(0, score - closeness))
