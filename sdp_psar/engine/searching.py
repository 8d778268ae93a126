"""From what a search found to a result. Its value is the one that the simulator finds."""

import dataclasses
import time

from sdp_psar.conic.solvers.run import Limits
from sdp_psar.engine.result import Result
from sdp_psar.engine.route import SearchRoute
from sdp_psar.models.figures import Figures, judged
from sdp_psar.models.search.model import Found
from sdp_psar.strategies.protocol import Protocol
from sdp_psar.system.progress import Progress
from sdp_psar.task.task import Task, family_of, objective_of


def searched(
    way: SearchRoute, blank: Result, limits: Limits, progress: Progress
) -> tuple[Result, Protocol | None]:
    """A limit ends the search with the best protocol so far."""
    began = time.perf_counter()
    found = way.method.search().run(way.task, way.settings, limits, progress)
    protocol, value = found.protocol, found.protocol.value
    assert value is not None, "the simulator has run it"
    objective = objective_of(way.task)
    missed = (value - objective.value(found.score)) / (objective.best - objective.poorest)
    checks = {"physical": protocol.physical_violation(), "attained": abs(missed)}
    success = 1.0
    if objective.can_fail:
        success, _ = protocol._exact_figures(way.task)
        checks["probability"] = max(0.0, 1 - success / (objective.probability or 1))
    notices, stopped = list(blank.notices), ""
    if found.stopped_at:
        limit = "time" if limits.expired() else "iteration"
        stopped = f"stopped at the {limit} limit"
        notices.append(
            f"the search {stopped}, at {found.stopped_at}; this is the best protocol "
            "up to there, and a higher limit may give a better one"
        )
    result = dataclasses.replace(
        blank,
        checks=checks,
        residual=max(checks.values()),
        solver=way.solvers[0],
        iterations=found.iterations,
        notices=tuple(notices),
        timings={"iterations": found.seconds, "check": time.perf_counter() - began - found.seconds},
    )
    for name, error in checks.items():
        if not error <= way.allowed:
            message = f"the check '{name}' is off by {error:.1e}, and {way.allowed:.0e} is allowed"
            return dataclasses.replace(result, status="inaccurate", message=message), None
    attained = dataclasses.replace(
        result,
        status="attained",
        message=stopped,
        value=value,
        **_figures(way.task, found, success, value)._asdict(),
        memory_dimension=protocol.memory_dimension,
    )
    return attained, protocol


def _figures(task: Task, found: Found, success: float, value: float) -> Figures:
    """Add what each member of a finite set gets."""
    family = family_of(task)
    if not family.ensemble.finite:
        return Figures(success, value)
    members = family.ensemble.members_as_given()
    _, figures = judged(family, members, found.retrieved, found.score)
    assert figures is not None, "a finite set has figures"
    return figures._replace(
        success_probability=success, fidelity=value if family.objective.is_fidelity else None
    )
