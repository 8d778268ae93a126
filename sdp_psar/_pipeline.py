"""Carry out a plan: build the program, run solvers until a point passes our checks, and report."""

import contextlib
import dataclasses
import importlib
import platform
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np
from threadpoolctl import threadpool_limits

from sdp_psar._arrays import Array
from sdp_psar._plan import Plan, model_for
from sdp_psar._resources import peak_memory
from sdp_psar._version import VERSION
from sdp_psar.models._formulation import Formulation, Impossible
from sdp_psar.result import Result
from sdp_psar.solvers._catalogue import SOLVERS, version
from sdp_psar.solvers._judge import ACCEPTED, check_point, worst
from sdp_psar.solvers._program import Program
from sdp_psar.solvers._run import Limits, Run

Progress = Callable[[str], None]

# With a second opinion at hand, SCS is not left to crawl through its full default.
_ITERATIONS_BEFORE_FALLBACK = 3000


@dataclass(frozen=True)
class Solution:
    """A result, with the program and its optimal pair if there is one to trust."""

    result: Result
    program: Program | None = None
    primal: Array | None = None
    dual: Array | None = None


def execute(plan: Plan, progress: Progress = lambda _: None) -> Solution:
    """Solve in this process. `progress` hears of each new phase."""
    began, settings = time.monotonic(), plan.settings
    deadline = began + settings.time_limit if settings.time_limit else None
    limits = Limits(settings.tol, settings.max_iters, deadline, settings.threads)
    try:
        with _threads(settings.threads):
            solution = _solve(plan, limits, progress)
    except MemoryError:
        solution = Solution(unsolved(plan, "memory_limit", "ran out of memory"))
    result = solution.result
    packages = ["numpy", "scipy", settings.frontend]
    packages += [SOLVERS[result.solver].package] if result.solver else []
    versions = {"sdp_psar": VERSION, "python": platform.python_version()}
    versions |= {package: version(package) or "unknown" for package in packages}
    result = dataclasses.replace(
        result, seconds=time.monotonic() - began, peak_memory=peak_memory(), versions=versions
    )
    return dataclasses.replace(solution, result=result)


def unsolved(plan: Plan, status: str, message: str) -> Result:
    gates = plan.task.gates
    notices = () if isinstance(gates, str) else gates.notices
    return Result(
        task=plan.task, _settings=plan.settings, status=status, message=message, notices=notices
    )


def _threads(count: int | None) -> contextlib.AbstractContextManager[object]:
    if count is None:
        return contextlib.nullcontext()
    import scs  # noqa: F401  It brings its own BLAS, which has to be loaded to be limited.

    limit: contextlib.AbstractContextManager[object] = threadpool_limits(count)
    return limit


def _solve(plan: Plan, limits: Limits, progress: Progress) -> Solution:
    progress("building")
    began = time.perf_counter()
    formulation = model_for(plan.task, plan.settings).formulate(plan.task, plan.settings.seed)
    timings = {"build": time.perf_counter() - began, "setup": 0.0, "iterations": 0.0, "check": 0.0}
    blank = unsolved(plan, "time_limit", _message("time_limit", "", plan))
    blank = dataclasses.replace(
        blank, notices=(*blank.notices, *formulation.notices), timings=timings
    )
    if isinstance(formulation, Impossible):
        zero = dataclasses.replace(blank, value=0.0, dual_value=0.0, residual=0.0, iterations=0)
        message = f"impossible: {formulation.reason}"
        return Solution(dataclasses.replace(zero, status="optimal", message=message))

    solution = Solution(blank)
    for name, solver_limits in _attempts(plan, limits):
        progress(f"solving with {name}")
        earlier = dict(timings)
        solver = importlib.import_module(f"sdp_psar.solvers._{name}")
        for run in solver.runs(formulation.program, solver_limits):
            began = time.perf_counter()
            solution = _judged(plan, formulation, run, dataclasses.replace(blank, solver=name))
            timings["check"] += time.perf_counter() - began
            timings["setup"] = earlier["setup"] + run.setup_seconds
            timings["iterations"] = earlier["iterations"] + run.solve_seconds
            if solution.result.status == "optimal":
                return solution
        if solution.result.status == "iteration_limit" and limits.max_iters:
            return solution
    if limits.expired():
        return Solution(
            dataclasses.replace(solution.result, status=blank.status, message=blank.message)
        )
    return solution


def _attempts(plan: Plan, limits: Limits) -> Iterator[tuple[str, Limits]]:
    attempts = [(name, limits) for name in plan.solvers]
    if "scs" in plan.solvers[:-1] and not limits.max_iters:
        brief = dataclasses.replace(limits, max_iters=_ITERATIONS_BEFORE_FALLBACK)
        attempts[plan.solvers.index("scs")] = ("scs", brief)
        attempts.append(("scs", limits))
    return (attempt for attempt in attempts if not limits.expired())


def _judged(plan: Plan, formulation: Formulation, run: Run, blank: Result) -> Solution:
    status = "inaccurate" if run.stop == "converged" else run.stop
    result = dataclasses.replace(
        blank,
        status=status,
        message=_message(status, run.detail, plan),
        iterations=run.iterations,
        tolerances=run.tolerances,
    )
    primal, dual, program = run.primal, run.dual, formulation.program
    if primal is None or dual is None or not np.isfinite(primal.sum() + dual.sum()):
        return Solution(result)
    value = float(program.objective @ primal)
    reading = formulation.read(program.unpack(primal), value)
    checks = check_point(program, primal, dual) | reading.checks
    result = graded(result, checks, value, float(program.right_side @ dual))
    if result.status != "optimal":
        return Solution(result)
    result = dataclasses.replace(
        result,
        weights=reading.weights,
        multipliers=reading.multipliers,
        memory_dimension=reading.memory_dimension,
    )
    return Solution(result, program, primal, dual)


def graded(result: Result, checks: dict[str, float], value: float, dual_value: float) -> Result:
    """Give a result its value if the checks pass, whatever the solver said of the point."""
    name, residual = worst(checks)
    allowed = ACCEPTED * result._settings.tol
    if not np.isfinite(residual):
        return result
    result = dataclasses.replace(result, checks=checks, residual=residual)
    if residual > allowed:
        failed = f"; the check '{name}' is off by {residual:.1e}, and {allowed:.0e} is allowed"
        return dataclasses.replace(result, message=result.message + failed)
    message = "the optimum is 0 to within the tolerance" if value <= allowed else ""
    # A probability; rounding may leave it just outside.
    value = min(max(value, 0.0), 1.0)
    return dataclasses.replace(
        result, status="optimal", message=message, value=value, dual_value=dual_value
    )


def _message(status: str, detail: str, plan: Plan) -> str:
    if status == "time_limit":
        return f"stopped at the time limit of {plan.settings.time_limit or 0:g} s"
    if status == "iteration_limit":
        return "stopped at the iteration limit"
    if status == "inaccurate":
        return f"the solver reported '{detail}', but its point is not good enough"
    return f"the solver failed with '{detail}'"
