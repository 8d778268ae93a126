"""The best ladder for a task, from the covariant model."""

import dataclasses

from sdp_psar.engine.pipeline import execute
from sdp_psar.engine.result import Result
from sdp_psar.engine.route import route
from sdp_psar.models.covariant.model import WalkFormulation
from sdp_psar.protocols._build import build
from sdp_psar.strategies.circuits.ladder_plan import Ladder, has_ladder, require_short
from sdp_psar.strategies.ladder_run import written_out
from sdp_psar.strategies.matrices import of_matrices
from sdp_psar.strategies.protocol import Protocol
from sdp_psar.system.errors import PsarError
from sdp_psar.system.progress import Progress
from sdp_psar.system.thresholds import PROTOCOL_ERROR
from sdp_psar.task.settings import Settings
from sdp_psar.task.task import Task, changed, is_exact, is_searched, objective_of


def gives_ladder(task: Task, settings: Settings) -> bool:
    """Is the circuit of this task made from a covariant solution, with no protocol?"""
    group = task.gates in ("unitary", "phase") and objective_of(task).is_fidelity
    if not (group and has_ladder(task)) or is_searched(task) or settings.frontend != "cvxpy":
        return False
    # An exact ladder needs only the value, and any other the weights of a walk.
    return settings.model != "comb" and (is_exact(task) or settings.model != "paths")


def solved_ladder(task: Task, settings: Settings, progress: Progress) -> tuple[Ladder, Result]:
    """For a task and settings of which `gives_ladder` holds."""
    phase = task.gates == "phase"
    require_short(task.uses, phase)
    # For a late input, parallel and covariant strategies have the unrestricted optimum.
    solution = execute(route(changed(task, covariant=True, storage="parallel"), settings), progress)
    result, (formulation, point) = solution.result, solution.strategy()
    if is_exact(task):
        ladder = Ladder.exact(task, phase)
    else:
        assert isinstance(formulation, WalkFormulation), "only a walk is covariant and approximate"
        ladder = dataclasses.replace(formulation.ladder(point), parallel=task.storage == "parallel")
    # A ladder may be too large to run, so this much is checked here.
    if abs(ladder.success - (result.success_probability or 0)) > PROTOCOL_ERROR:
        raise PsarError("the ladder lacks the solved success probability; try a smaller --tol")
    return ladder, result


def build_as_exported(task: Task, name: str, settings: Settings, progress: Progress) -> Protocol:
    """As `build`, but of the optimal protocols take the one whose circuit `solved_ladder` gives.

    They differ under a foreign noise. For exact retrieval, any of them is that ladder already.
    """
    if name.lower() != "solved" or is_exact(task) or not gives_ladder(task, settings):
        return build(task, name, settings, progress)
    if task.gates == "unitary" or task.storage == "parallel":
        return build(changed(task, covariant=True), name, settings, progress)
    # A covariant protocol for phases is parallel, with 2^N levels, and its ladder has about N.
    ladder, result = solved_ladder(task, settings, progress)
    protocol = of_matrices("solved", task, *written_out(ladder))
    return dataclasses.replace(protocol, notices=result.notices, value=result.value)
