"""From a solver's point to a result, which gets a value only if our own checks pass."""

import dataclasses
import math

from sdp_psar.conic.judge import ACCEPTED
from sdp_psar.conic.solvers.run import Run
from sdp_psar.engine.result import Result
from sdp_psar.engine.route import Route
from sdp_psar.families.metrics import Reward
from sdp_psar.models.figures import Figures
from sdp_psar.models.model import Point
from sdp_psar.task.task import objective_of

# Rewards that are so many times further apart than the best ones leave a value few digits.
_FAR_LARGER = 1e3


def graded(way: Route, run: Run, point: Point | str, blank: Result) -> Result:
    """Give a result its value if our checks pass, whatever the solver said of the point.

    In place of a point there may be the reason why there is none.
    """
    status = "inaccurate" if run.stop == "converged" else run.stop
    result = dataclasses.replace(
        blank,
        status=status,
        message=status_message(status, run.detail, way),
        iterations=run.iterations,
        tolerances=run.tolerances,
    )
    if isinstance(point, str):
        why = f"; {point}" if status == "inaccurate" else ""
        return dataclasses.replace(result, message=result.message + why)
    if not all(map(math.isfinite, point.findings.checks.values())):
        return result
    findings, allowed, objective = point.findings, way.allowed, objective_of(way.task)
    name, residual = max(findings.checks.items(), key=lambda check: check[1])
    result = dataclasses.replace(result, checks=findings.checks, residual=residual)
    if residual > allowed:
        failed = f"; the check '{name}' is off by {residual:.1e}, and {allowed:.0e} is allowed"
        return dataclasses.replace(result, message=result.message + failed)
    value, is_zero = objective.clipped(objective.value(point.score)), point.score <= allowed
    figures = findings.figures or Figures(value, None if is_zero else 1.0)
    if objective.is_fidelity and objective.probability:
        figures = figures._replace(fidelity=value)
    message = ""
    if objective.is_fidelity and is_zero:  # There is then no protocol either.
        message = "the optimum is 0 to within the tolerance"
    return dataclasses.replace(
        result,
        **figures._asdict(),
        status="optimal",
        message=message,
        notices=(*result.notices, *_lost_digits(way, value)),
        value=value,
        dual_value=objective.value(point.dual_score),
        weights=findings.weights,
        multipliers=findings.multipliers,
        memory_dimension=findings.memory_dimension,
    )


def _lost_digits(way: Route, value: float) -> list[str]:
    """One huge penalty sets the tolerance for all the rewards."""
    objective = objective_of(way.task)
    if not (isinstance(objective.metric, Reward) and objective.metric.rows):
        return []
    size = max(abs(value), *(abs(max(row)) for row in objective.metric.rows))
    if objective.metric.unit < _FAR_LARGER * size or not size:
        return []
    return [
        f"the rewards lie so far apart that the value is good only to "
        f"{objective.on_value(ACCEPTED * way.settings.tol):.0e}; if you must never be wrong, "
        "leave --rewards and --probability out"
    ]


def status_message(status: str, detail: str, way: Route) -> str:
    if status == "time_limit":
        return f"stopped at the time limit of {way.settings.time_limit or 0:g} s"
    if status == "iteration_limit":
        return "stopped at the iteration limit"
    if status == "inaccurate":
        return f"the solver reported '{detail}', but its point is not good enough"
    return f"the solver failed with '{detail}'"
