"""Give a result on inexact members its `at_most`, or withhold a value that has none."""

import dataclasses
import math

from sdp_psar.conic.judge import ACCEPTED, check_point
from sdp_psar.conic.presolve import presolve, unreduced
from sdp_psar.conic.solvers import catalogue
from sdp_psar.conic.solvers.run import Limits
from sdp_psar.engine.attempts import attempts, fitting_solvers
from sdp_psar.engine.result import Result
from sdp_psar.engine.route import Route
from sdp_psar.models.gram.bound import Relaxation
from sdp_psar.system.display import upper_bound
from sdp_psar.system.errors import PsarError
from sdp_psar.system.resources import require_memory
from sdp_psar.task.task import family_of, objective_of

# The bound is shown to a few digits only, and a thin interior makes more of them costly.
_TOLERANCE = 1e-6
# With less leeway a solver finds no interior. If it finds none even so, the next is tried.
_LEAST_LEEWAYS = (1e-7, 1e-5, 1e-3)
# A difference that would show in a figure.
_FAR = 0.01
_WELL_POSED = "ask with --probability 1, where nothing jumps"


def bounded(way: Route, result: Result, limits: Limits) -> Result:
    """Return the result with its bound. `way` has the members as they were read."""
    try:
        at_most = _bound(way, limits)
    except PsarError as error:
        if result.status != "optimal" or not family_of(way.task).decisions.needs_bound:
            return result
        reason = (
            "the optimum may jump within the input's precision, and no bound on that was found "
            f"({error.message}); give exact expressions, or {_WELL_POSED}"
        )
        return _withheld(result, "time_limit" if limits.expired() else "ambiguous", reason)

    if (value := result.value) is not None:
        at_most = max(at_most, value)
        result = dataclasses.replace(result, at_most=at_most)
        if at_most - value <= _FAR:
            return result
        warning = (
            f"this {objective_of(way.task).name} is that of the input as read and repaired; within "
            f"its precision the optimum may be as high as {upper_bound(at_most)}, as rounding can "
            f"hide a symmetry. Give exact expressions, or {_WELL_POSED}"
        )
        return dataclasses.replace(result, notices=(*result.notices, warning))
    if result.status != "ambiguous":
        reason = (
            "the input is so close to a jump of the optimum that no solver finds a point that "
            f"passes our checks; give exact expressions, or {_WELL_POSED}"
        )
        result = _withheld(result, "ambiguous", reason)
    return dataclasses.replace(result, at_most=at_most)


def _withheld(result: Result, status: str, message: str) -> Result:
    return Result(
        task=result.task,
        _settings=result._settings,
        status=status,
        message=message,
        notices=result.notices,
        timings=result.timings,
    )


def _bound(way: Route, limits: Limits) -> float:
    """Return the bound that a dual point of the relaxed program proves."""
    relaxation = Relaxation(way.task, family_of(way.task))
    # The choice of a solver or a front end was made for the other program.
    settings = dataclasses.replace(way.settings, solver="auto", frontend="cvxpy")
    size = relaxation.footprint(settings.presolve)
    solvers = fitting_solvers(size, settings)
    needed = catalogue.memory_needed(solvers[0], size)
    require_memory("the bound", needed, "try a smaller N", settings.memory_limit)

    limits = dataclasses.replace(limits, tol=_TOLERANCE, max_iters=None)
    reduce = presolve if settings.presolve and relaxation.worth_presolving else unreduced
    for name, own_limits in attempts(solvers, limits, patient=False):
        for leeway in _LEAST_LEEWAYS:
            reduction = reduce(program := relaxation.program(leeway))
            for run in catalogue.runner(name)(reduction.program, own_limits):
                if run.primal is None or run.dual is None:
                    continue
                if not math.isfinite(run.primal.sum() + run.dual.sum()):
                    continue
                primal, dual = reduction.padded(run.primal, run.dual)
                checks = check_point(program, primal, dual)
                if max(checks.values()) <= ACCEPTED * _TOLERANCE:
                    return min(program.constants.dot(dual) + checks["dual"], 1.0)
    raise PsarError("time ran out" if limits.expired() else "no solver converged")
