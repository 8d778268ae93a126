"""The value of a whole range: solve on nodes, and refine them until fresh points agree.

On any nodes, a worst case or a set of equations is easier than on the range, so that optimum bounds
the range's. A mean has no such order, so there the rule's error is bounded for all strategies at
once. Either way, the strategy that was found must attain the value on points that it has not seen.
"""

import dataclasses
import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from sdp_psar.algebra.arrays import Array
from sdp_psar.conic.judge import ACCEPTED
from sdp_psar.engine.on_points import OnPoints, member_figures, profile_of
from sdp_psar.engine.route import Route
from sdp_psar.engine.solution import Solution, unsolved
from sdp_psar.families.ranges.range_set import RangeFamily
from sdp_psar.families.ranges.rules import Rule
from sdp_psar.families.ranges.varying import GENERIC
from sdp_psar.models.figures import judged
from sdp_psar.models.search.boxes import on_nodes
from sdp_psar.strategies.over_range import worst_places
from sdp_psar.system.errors import AmbiguousError, TooLargeError
from sdp_psar.system.progress import Progress
from sdp_psar.system.thresholds import NEVER
from sdp_psar.task.task import (
    Task,
    ensemble_of,
    family_of,
    is_searched,
    objective_of,
    on_rule,
    varying_of,
)

# A mean that has not settled after so many solves has a kink, and never will.
_MOST_ROUNDS, _MOST_MEANS = 60, 4
_WHOLE_CURVE = (
    "a success probability that is equal on a range stays equal as far as the boxes continue "
    "smoothly, so for exact retrieval a narrow range is no better than a wide one; "
    "--success average or --probability 1 makes use of it"
)


def over_range(way: Route, solve: Callable[[Route], Solution], progress: Progress) -> Solution:
    """`solve` takes the route of a task on some nodes."""
    try:
        return _searched(way, solve) if is_searched(way.task) else _refined(way, solve, progress)
    except TooLargeError as error:
        return Solution(way, unsolved(way, "memory_limit", error.message))
    except AmbiguousError as error:
        return Solution(way, unsolved(way, "ambiguous", error.message))


def _on(way: Route, rule: Rule) -> Route:
    return dataclasses.replace(way, task=on_rule(way.task, rule)).fitting()


def _finer(degrees: Sequence[int]) -> list[int]:
    return [degree + 2 + degree // (2 * len(degrees)) for degree in degrees]


def _rule_error(task: Task, degrees: Sequence[int]) -> float:
    """Bound what a rule misses of a mean. A rare success or a small infidelity magnifies it."""
    objective = objective_of(task)
    margin = objective.probability or 1 - (objective.fidelity or 0) or 1
    return varying_of(task).error(degrees) / margin


def on_fixed_nodes(task: Task, error: float) -> Task | None:
    """Return the task on nodes that give every strategy's mean to this error, if there are any."""
    objective, varying = objective_of(task), varying_of(task)
    if objective.worst or objective.exact or not (objective.is_linear and varying.is_resolved):
        return None
    degrees = varying.degrees
    while _rule_error(task, degrees) > error:
        if not varying.has_room(degrees := _finer(degrees)):
            return None
    return on_rule(task, varying.nodes(degrees))


def _has_all_ranks(task: Task, rule: Rule) -> bool:
    """On too few nodes, any function passes for a product of the box's entries.

    What is then exact on the nodes can be nearly so on a narrow range, and fool any tolerance.
    """
    more = on_rule(task, rule.with_places(GENERIC[:, : rule.places.shape[1]]))
    one, other = family_of(task), family_of(more)
    assert isinstance(one, RangeFamily)
    assert isinstance(other, RangeFamily)
    return one.ranks() == other.ranks()


def _refined(way: Route, solve: Callable[[Route], Solution], progress: Progress) -> Solution:
    objective, varying = objective_of(way.task), varying_of(way.task)
    degrees, added = varying.degrees, np.zeros((0, len(varying.spans)))
    means, fault = [math.inf], "its equations have not settled"
    for _ in range(_MOST_ROUNDS):
        inner = _on(way, rule := varying.nodes(degrees).with_places(added))
        progress(f"taking {len(rule.places)} points of the range")
        if not objective.has_equations or _has_all_ranks(inner.task, rule):
            solution = solve(inner)
            if solution.result.value is None or solution.result.message or solution.point is None:
                return _without_members(solution)
            progress("checking on fresh points")
            score, (run, dips) = solution.point.score, _fresh(solution, degrees)
            checks = _checks(run, score)
            if not (objective.worst or (varying.is_resolved and objective.is_linear)):
                # For a distance, or a box with a kink, only a second rule can vouch for the first.
                checks["rule"] = min(1.0, abs(score - means[-1]))
                means.append(score)
            elif not objective.worst:
                checks["rule"] = _rule_error(way.task, degrees)
            name, miss = max(checks.items(), key=lambda check: check[1])
            if miss <= way.allowed:
                return _finished(solution, run, checks)
            fault = f"the check '{name}' is off by {miss:.1e}, and {way.allowed:.0e} is allowed"
            has_new_dips = len(rule.with_places(dips).places) > len(rule.places)
            if has_new_dips and checks["fresh storage"] <= way.allowed:
                added = np.vstack([added, dips])
                continue
        if len(means) > _MOST_MEANS or not varying.has_room(degrees := _finer(degrees)):
            break
    message = f"on {len(rule.places)} points, {fault}; try a narrower range or a larger --tol"
    return Solution(way, unsolved(way, "inaccurate", message))


def _without_members(solution: Solution) -> Solution:
    """A value of 0 has no strategy to follow, and its figures are those of the nodes."""
    bare = dataclasses.replace(
        solution.result, gate_probabilities=None, gate_fidelities=None, outcomes=None
    )
    return dataclasses.replace(solution, result=bare)


def _fresh(solution: Solution, degrees: Sequence[int]) -> tuple[OnPoints, Array]:
    """Run the strategy on fresh points. Return too where it does worst, if that counts."""
    task, dips = solution.route.task, np.zeros((0, len(degrees)))
    if objective_of(task).worst:
        degrees = list(map(max, degrees, varying_of(task).finest()))
    if objective_of(task).worst and not objective_of(task).exact:
        dips = worst_places(task, degrees, lambda nodes: OnPoints.of(solution, nodes).retrieved)
    return OnPoints.of(
        solution, on_rule(task, varying_of(task).fresh(degrees).with_places(dips))
    ), dips


def _checks(run: OnPoints, score: float) -> dict[str, float]:
    family = family_of(run.task)
    objective, prior = family.objective, family.ensemble.prior
    found, _ = judged(family, family.ensemble.members_as_given(), run.retrieved, score)
    if not objective.is_linear:
        found["attained"] = score - objective.combined(run.figures()[1], prior)
    lost = run.lost.max() if objective.worst or objective.exact else prior @ run.lost
    return {"fresh storage": float(lost), "fresh points": max(0.0, *found.values())}


def _searched(way: Route, solve: Callable[[Route], Solution]) -> Solution:
    """Whatever the nodes, the value is what the protocol does on the whole range."""
    objective = objective_of(way.task)
    solution = solve(dataclasses.replace(way, task=on_nodes(way.task)).fitting())
    if solution.found is None or solution.result.value is None:
        return solution
    run, _ = _fresh(solution, varying_of(way.task).degrees)
    chances, scores = run.figures()
    prior = ensemble_of(run.task).prior
    # The scores are given success, which counts as at least NEVER there.
    shares = prior * np.maximum(chances, NEVER) / (prior @ chances)
    value = objective.value(objective.combined(scores, shares))
    lacking = objective.on_value(1 - prior @ chances / (objective.probability or 1))
    checks = (
        {}
        if objective.worst
        else {"fresh points": max(abs(value - solution.result.value), lacking)}
    )
    if checks and not checks["fresh points"] <= objective.on_value(ACCEPTED * way.settings.tol):
        message = "the mean over this range could not be computed to --tol; try a larger one"
        return Solution(way, unsolved(way, "inaccurate", message))
    fidelity = value if objective.is_fidelity else None
    result = dataclasses.replace(solution.result, value=value, fidelity=fidelity)
    found = dataclasses.replace(solution.found, value=value)
    return _finished(dataclasses.replace(solution, result=result, found=found), run, checks)


def _finished(solution: Solution, run: OnPoints, checks: dict[str, float]) -> Solution:
    result, objective = solution.result, objective_of(run.task)
    checks = result.checks | checks
    changes: dict[str, Any] = {"checks": checks, "residual": max(checks.values())}
    if objective.equal and objective.exact and varying_of(run.task).is_resolved:
        changes["notices"] = (*result.notices, _WHOLE_CURVE)
    changes |= member_figures(run, result) | {"profile": profile_of(solution)}
    return dataclasses.replace(solution, result=dataclasses.replace(result, **changes))
