"""Model `gram` for covariant strategies, where each Gram matrix is one weight a component.

Storage is a walk (see `algebra.walk`). With a late input all its blocks have side 1, so it is a
flow up Young's lattice, and the program is linear.
"""

import dataclasses
from collections import defaultdict

import numpy as np

from sdp_psar.algebra.arrays import Array
from sdp_psar.algebra.walk import Walk
from sdp_psar.algebra.young import Irrep
from sdp_psar.conic.footprint import Footprint
from sdp_psar.conic.packing import Entries
from sdp_psar.conic.program import ProgramBuilder
from sdp_psar.families.family import Family
from sdp_psar.families.groups.family import group_spaces
from sdp_psar.models.covariant.approximate import add_retrieval
from sdp_psar.models.covariant.protocol import (
    from_walk,
    label_of,
    ladder_from_walk,
    require_walk_fit,
)
from sdp_psar.models.covariant.size import walk_footprint
from sdp_psar.models.covariant.storage import add_storage
from sdp_psar.models.covariant.weight_bounds import WeightBounds
from sdp_psar.models.figures import figures_of, shortfall
from sdp_psar.models.model import ConicFormulation, Findings, ImpossibleError, Point
from sdp_psar.strategies.circuits.ladder_plan import Ladder
from sdp_psar.strategies.protocol import Protocol
from sdp_psar.task.settings import Settings
from sdp_psar.task.task import Task, can_fail, is_exact


def walk_of(task: Task, family: Family) -> Walk:
    return Walk(
        task.uses,
        task.dim,
        phase=family.ensemble.walk == "monomials",
        conjugated=family.objective.target.conjugated,
        transposed=family.objective.target.transposed,
        copies=task.copies,
        early=task.input == "early",
        parallel=task.storage == "parallel",
    )


class WalkFormulation(ConicFormulation):
    @staticmethod
    def footprint(task: Task, family: Family, presolve: bool) -> Footprint:
        return walk_footprint(task, group_spaces(family).group, walk_of(task, family))

    require_protocol_fit = staticmethod(require_walk_fit)

    def __init__(self, task: Task, family: Family, settings: Settings) -> None:
        super().__init__(task, family, settings)
        if reason := family.spaces.impossible():
            raise ImpossibleError(reason)
        self.walk, builder = walk_of(task, family), ProgramBuilder()
        add_storage(builder, self.walk)
        if is_exact(task):
            self.bounds = WeightBounds.of(self.walk)
            self.program = self.bounds.maximise(builder)
        else:
            self.figures = add_retrieval(builder, self.walk, can_fail(task))
            self.program = self.figures.maximise(family, builder)

    def read(self, primal: Entries, score: float) -> Findings:
        task, family = self.task, self.family
        if is_exact(task):
            weights = self._by_diagram(self.bounds.normalised(primal))
            return dataclasses.replace(self.bounds.read(primal, score), weights=weights)
        means = self.figures.at(self.program, primal)
        return Findings(
            {"attained": shortfall(family, *means, score)},
            weights=self._by_diagram(primal.at(np.arange(len(self.walk.stored)))),
            figures=figures_of(family, *means),
        )

    def _by_diagram(self, weights: Array) -> dict[Irrep, float]:
        walk, totals = self.walk, defaultdict[Irrep, float](float)
        for state, weight in zip(walk.stored, weights.tolist(), strict=True):
            totals[label_of(walk, walk.state(*state)[0])] += weight
        return dict(totals)

    def protocol(self, task: Task, point: Point) -> Protocol:
        assert point.primal is not None
        walk, blocks = walk_of(task, self.family), self.program.unpack(point.primal)
        return from_walk(task, group_spaces(self.family), walk, point.primal, blocks)

    def ladder(self, point: Point) -> Ladder:
        """For approximate retrieval of a qubit gate, with a late input."""
        assert point.primal is not None
        return ladder_from_walk(self.task, self.walk, self.program.unpack(point.primal))
