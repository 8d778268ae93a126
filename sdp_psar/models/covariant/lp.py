"""Model `lp`: Theorem 1 of Sedlák, Bisio and Ziman, for parallel and covariant strategies.

    maximise Σ_J d_J³ μ_J   subject to   0 ≤ d_J μ_J ≤ p_j / d_j²,   Σ_j p_j = 1

J has N − 1 boxes, j is J plus one box, and both have at most d rows.
"""

import dataclasses
from fractions import Fraction

from sdp_psar.algebra.young import diagrams, unitary_dimension, with_one_more_box
from sdp_psar.conic.footprint import Footprint
from sdp_psar.conic.packing import Entries
from sdp_psar.conic.program import ProgramBuilder
from sdp_psar.families.family import Family
from sdp_psar.families.groups.family import group_spaces
from sdp_psar.models.covariant.protocol import exact_protocol, require_walk_fit
from sdp_psar.models.covariant.size import lp_footprint
from sdp_psar.models.covariant.storage import add_weights
from sdp_psar.models.covariant.weight_bounds import WeightBounds
from sdp_psar.models.model import ConicFormulation, Findings, Point
from sdp_psar.strategies.protocol import Protocol
from sdp_psar.task.settings import Settings
from sdp_psar.task.task import Task


class LinearFormulation(ConicFormulation):
    require_protocol_fit = staticmethod(require_walk_fit)

    @staticmethod
    def footprint(task: Task, family: Family, presolve: bool) -> Footprint:
        return lp_footprint(task)

    def __init__(self, task: Task, family: Family, settings: Settings) -> None:
        super().__init__(task, family, settings)
        stored, self.retrieved = (
            {diagram: unitary_dimension(diagram, task.dim) for diagram in diagrams(boxes, task.dim)}
            for boxes in (task.uses, task.uses - 1)
        )
        ratios = {
            small: {x: (stored[x] / size) ** 2 for x in with_one_more_box(small, task.dim)}
            for small, size in self.retrieved.items()
        }
        self.bounds = WeightBounds({diagram: size**2 for diagram, size in stored.items()}, ratios)
        builder = ProgramBuilder()
        add_weights(builder, len(stored))
        self.program = self.bounds.maximise(builder)

    def read(self, primal: Entries, score: float) -> Findings:
        success = self.bounds.attained(self.bounds.normalised(primal))
        multipliers = {
            diagram: float(Fraction(share) / dimension**3)
            for (diagram, dimension), share in zip(self.retrieved.items(), success, strict=True)
        }
        return dataclasses.replace(self.bounds.read(primal, score), multipliers=multipliers)

    def protocol(self, task: Task, point: Point) -> Protocol:
        assert point.primal is not None
        weights = self.bounds.normalised(point.primal)
        stored = dict(zip(self.bounds.stored, weights, strict=True))
        success = dict(zip(self.retrieved, self.bounds.attained(weights), strict=True))
        return exact_protocol("solved", task, group_spaces(self.family), stored, success)
