"""What a solution does at some points of a range, and the figures that its result shows."""

from typing import Any, NamedTuple

import numpy as np

from sdp_psar.algebra.arrays import Array
from sdp_psar.algebra.channels import choi_output_first
from sdp_psar.engine.result import Result
from sdp_psar.engine.solution import Solution
from sdp_psar.families.ranges.rules import PLACE_DECIMALS, Rule
from sdp_psar.families.span import DEVIATIONS
from sdp_psar.models.figures import success_and_overlap
from sdp_psar.strategies.over_range import by_member
from sdp_psar.strategies.statements import value_for
from sdp_psar.system.thresholds import NEVER, PROTOCOL_ERROR
from sdp_psar.task.task import (
    Task,
    ensemble_of,
    family_of,
    objective_of,
    on_rule,
    varying_of,
)

# A profile has so many points at least, and for a normal unknown reaches so many deviations.
_PROFILE_POINTS, _PROFILE_DEVIATIONS = 41, 3


class OnPoints(NamedTuple):
    """What a strategy does for each member of `task`, which has its nodes.

    `lost` is how far each is from the boxes that the solution speaks of.
    """

    task: Task
    retrieved: list[Array]
    lost: Array

    @classmethod
    def of(cls, solution: Solution, task: Task) -> "OnPoints":
        examples = ensemble_of(task).members_as_given()
        if found := solution.found:
            return cls(
                task,
                [choi_output_first(found._retrieved(x.use)) for x in examples],
                np.zeros(len(examples)),
            )
        formulation, point = solution.strategy()
        return cls(task, *formulation.on_boxes(point, examples))

    def figures(self) -> tuple[Array, Array]:
        """Return the success probability of each, and its score given success."""
        family = family_of(self.task)
        objective, examples = family.objective, family.ensemble.members_as_given()
        if not objective.is_linear:
            pairs = enumerate(zip(self.retrieved, examples, strict=True))
            distances = [value_for(self.task, at, made, each.choi) for at, (made, each) in pairs]
            return np.ones(len(examples)), 1 - np.array(distances)
        success, overlap = success_and_overlap(objective, examples, self.retrieved)
        return success, overlap / np.maximum(success, NEVER)


def member_figures(run: OnPoints, result: Result) -> dict[str, Any]:
    """Give each listed member, and not each node, the figures that the result has."""
    task, changes = run.task, dict[str, Any]()
    if result.outcomes:
        answers = np.einsum("gaa->ga", np.asarray(run.retrieved)).real
        changes["outcomes"] = tuple(map(tuple, by_member(task, answers).clip(0, 1).tolist()))
    if result.gate_probabilities:
        success, scores = run.figures()
        chances, fidelities = by_member(task, success), by_member(task, scores, success)
        if objective_of(task).worst:
            fidelities = scores.reshape(-1, len(chances)).min(axis=0)
        pairs = zip(fidelities.clip(0, 1).tolist(), chances, strict=True)
        changes["gate_probabilities"] = tuple(chances.clip(0, 1).tolist())
        changes["gate_fidelities"] = tuple(x if chance > NEVER else None for x, chance in pairs)
    return changes


def profile_of(solution: Solution) -> dict[str, dict[str, Any]]:
    """Follow the strategy along each unknown, with the others in the middle of their ranges."""
    task, profile = solution.route.task, {}
    objective, varying = objective_of(task), varying_of(task)
    for at, (span, degree) in enumerate(zip(varying.spans, varying.degrees, strict=True)):
        count = max(_PROFILE_POINTS, 2 * degree + 1)
        share = _PROFILE_DEVIATIONS / DEVIATIONS if span.normal else 1
        places = np.full((count, len(varying.spans)), 0.5)
        places[:, at] = np.linspace(1 - share, 1 + share, count).round(PLACE_DECIMALS) / 2
        run = OnPoints.of(solution, on_rule(task, Rule(places, np.zeros(count))))
        success, scores = run.figures()
        # Where the prior has next to no weight, the solution need not say what happens.
        known = run.lost <= PROTOCOL_ERROR
        values = np.array(list(map(objective.value, scores)))
        profile[span.name] = {
            "values": varying.values(places)[:, at].tolist(),
            "success": _curves(success, known, count),
            "figure": _curves(values, known & (success > PROTOCOL_ERROR), count),
        }
    return profile


def _curves(figures: Array, known: Array, count: int) -> list[list[float | None]]:
    """Return a list for each member, with no more digits than a solver has."""
    cells = [
        float(f"{x:.9g}") if is_known else None for x, is_known in zip(figures, known, strict=True)
    ]
    return [cells[member :: len(cells) // count] for member in range(len(cells) // count)]
