"""Follow a route: formulate, run solvers until a point passes our checks, and report."""

import dataclasses
import functools
import math
import platform
import time

from threadpoolctl import ThreadpoolController

from sdp_psar.conic.judge import ACCEPTED
from sdp_psar.conic.solvers.catalogue import SOLVERS, version
from sdp_psar.conic.solvers.run import Limits
from sdp_psar.engine.attempts import attempts
from sdp_psar.engine.bound import bounded
from sdp_psar.engine.grading import graded, status_message
from sdp_psar.engine.methods import Method
from sdp_psar.engine.result import Result, keeping
from sdp_psar.engine.route import ProgramRoute, Route, SearchRoute, route
from sdp_psar.engine.searching import searched
from sdp_psar.engine.solution import Solution, unsolved
from sdp_psar.models.model import ImpossibleError, Point
from sdp_psar.system.errors import AmbiguousError, PsarError, TooLargeError
from sdp_psar.system.progress import Progress
from sdp_psar.system.resources import peak_memory, usable_cores
from sdp_psar.system.version import VERSION
from sdp_psar.task.device import UNBOUNDED
from sdp_psar.task.settings import Settings
from sdp_psar.task.task import changed, ensemble_of, family_of, is_exact, objective_of

# On smaller dense steps, the thread pools of NumPy and SciPy only get in each other's way.
_WORTH_THREADS = 3e7
# The SDP that bounds a search is tried for so many seconds, if it has at most so many variables
# and uses. No clock stops the building of a set's spaces, which is slow for many uses.
_CHEAP_ENTRIES, _CHEAP_USES = 2e4, 20
_BOUND_SECONDS = 5.0


def execute(way: Route, progress: Progress = lambda _: None) -> Solution:
    """Solve in this process, unless that would not fit. `progress` hears of each new phase."""
    began, settings = time.monotonic(), way.fitting().settings
    deadline = began + settings.time_limit if settings.time_limit else None
    limits = Limits(
        settings.tol, settings.max_iters, deadline, settings.threads, settings.memory_limit
    )
    threads = settings.threads or min(usable_cores(), _own_threads(way))
    try:
        # A linear program has no use for BLAS threads, and starting them outlasts a small solve.
        with preload(way).limit(limits=1 if way.size.linear else threads):
            solution = _as_posed(way, limits, progress)
    except MemoryError:
        solution = Solution(way, unsolved(way, "memory_limit", "ran out of memory"))
    result = dataclasses.replace(
        solution.result,
        seconds=time.monotonic() - began,
        peak_memory=peak_memory(),
        versions=_versions(way, solution.result.solver),
    )
    return dataclasses.replace(solution, result=keeping(result, solution.protocol))


def _as_posed(way: Route, limits: Limits, progress: Progress) -> Solution:
    if way.posed is not way.task:
        solution = _on_boxes(dataclasses.replace(way, task=way.posed), limits, progress)
        carried = family_of(way.posed).shape.input if way.task.input == "early" else 1
        memory = solution.result.memory_dimension and carried
        result = dataclasses.replace(
            solution.result, task=way.task, memory_dimension=memory, weights=None
        )
        return dataclasses.replace(solution, result=result)
    return _on_boxes(way, limits, progress)


def _on_boxes(way: Route, limits: Limits, progress: Progress) -> Solution:
    is_search = isinstance(way, SearchRoute)
    solve = functools.partial(
        _searched if is_search else _solved_and_bounded, limits=limits, progress=progress
    )
    if way.task.unknown:
        from sdp_psar.engine.ranges import over_range  # It loads SciPy's optimisers.

        solution = over_range(way, solve, progress)
    else:
        solution = solve(way)
    return _below_unbounded(solution, limits, progress) if is_search else solution


def _solved_and_bounded(way: Route, limits: Limits, progress: Progress) -> Solution:
    solution = _decided(way, limits, progress)
    if not _wants_bound(way, solution.result):
        return solution
    progress("bounding what the precision allows")
    return dataclasses.replace(solution, result=bounded(way, solution.result, limits))


def _searched(way: Route, limits: Limits, progress: Progress) -> Solution:
    assert isinstance(way, SearchRoute)
    result, found = searched(way, unsolved(way, "inaccurate", ""), limits, progress)
    return Solution(way, result, found=found)


def _below_unbounded(solution: Solution, limits: Limits, progress: Progress) -> Solution:
    way, result, found = solution.route, solution.result, solution.found
    if result.value is None or limits.expired():
        return solution
    at_most = _unbounded_optimum(way, limits, progress)
    if at_most is not None and at_most < result.value:
        message = f"the search found {result.value:.7f}, above the optimum {at_most:.7f} of the SDP"
        return Solution(way, unsolved(way, "inaccurate", message))
    return Solution(way, dataclasses.replace(result, at_most=at_most), found=found)


def _unbounded_optimum(way: Route, limits: Limits, progress: Progress) -> float | None:
    """Bound the value of any memory from above, if that is cheap."""
    seconds = min(limits.seconds_left() or math.inf, _BOUND_SECONDS)
    settings = Settings(time_limit=seconds, memory_limit=way.settings.memory_limit, threads=1)
    try:
        unbounded = route(changed(way.task, **UNBOUNDED), settings)
        if unbounded.size.entries > _CHEAP_ENTRIES or way.task.uses > _CHEAP_USES:
            return None
        progress("solving for a memory without a bound")
        best = execute(unbounded).result
    except PsarError:  # The search stands without its bound.
        return None
    if best.value is None or best.dual_value is None:
        return None
    # Either objective may be off by what the checks allow.
    highest = max(best.value, best.dual_value, best.at_most or 0.0)
    objective = objective_of(way.task)
    return objective.clipped(highest + objective.on_value(ACCEPTED * settings.tol))


def _decided(way: Route, limits: Limits, progress: Progress) -> Solution:
    try:
        solution = _solve(way, limits, progress)
        if _may_jump(solution.result):
            return _clear_of_jump(solution, limits, progress)
    except AmbiguousError as error:
        return Solution(way, unsolved(way, "ambiguous", error.message))
    return solution


def _wants_bound(way: Route, result: Result) -> bool:
    family = family_of(way.task)
    if result.status == "ambiguous":
        return family.decisions.can_jump
    # A limit that the user set is the better explanation of a solve that failed.
    stopped = result.status == "time_limit" or (result.value is None and way.settings.max_iters)
    return family.decisions.needs_bound and not stopped


def _own_threads(way: Route) -> int:
    """The libraries count the machine's cores, and know nothing of a container's quota."""
    if 0 < way.size.newton < _WORTH_THREADS:
        return 1
    return max((int(pool["num_threads"]) for pool in preload(way).info()), default=1)


def preload(way: Route) -> ThreadpoolController:
    """Import what a route needs, so that a time limit need not count that.

    Returns a handle on the thread pools of the libraries that are then loaded.
    """
    return _preload(type(way.method), way.solvers[0])


@functools.cache
def _preload(method: type[Method], solver: str) -> ThreadpoolController:
    method().preload(solver)
    # Finding the pools takes longer than a small solve, hence the cache.
    return ThreadpoolController()


def _versions(way: Route, solver: str | None) -> dict[str, str]:
    """Name the packages that took part, and no others."""
    packages = ["numpy", "scipy", *family_of(way.task).packages]
    if isinstance(way, ProgramRoute) and solver in SOLVERS:
        if way.method.model().compiled:
            packages.append(way.method.frontend)
        packages.append(SOLVERS[solver].package)
    own = {"sdp_psar": VERSION, "python": platform.python_version()}
    return own | {package: version(package) or "unknown" for package in packages}


def _solve(way: Route, limits: Limits, progress: Progress, headroom: float = 0.0) -> Solution:
    """`headroom` is the fidelity that half the success probability buys, if that is known."""
    assert isinstance(way, ProgramRoute), "a search is not solved"
    progress("building")
    began, family = time.perf_counter(), family_of(way.task)
    formulation = impossible = None
    # Building is many small factorisations, which threads slow down badly on a busy machine.
    with preload(way).limit(limits=1):
        try:
            formulation = way.formulate()
        except ImpossibleError as reason:
            impossible = f"impossible: {reason}"
    moved, decisions = family.decisions.changes()
    timings = {"build": time.perf_counter() - began, "setup": 0.0, "iterations": 0.0, "check": 0.0}
    blank = dataclasses.replace(
        unsolved(way, "time_limit", status_message("time_limit", "", way)),
        task=changed(way.task, **moved) if moved else way.task,
        notices=(*family.ensemble.notices, *decisions, *way.method.remarks(way.task)),
        timings=timings,
    )
    if formulation is None:
        zero = dataclasses.replace(
            blank,
            status="optimal",
            message=impossible or "",
            value=0.0,
            dual_value=0.0,
            success_probability=0.0,
            residual=0.0,
            iterations=0,
        )
        return Solution(way, zero)

    began = time.perf_counter()
    result = blank = dataclasses.replace(blank, presolved=formulation.presolved())
    timings["presolve"], last = time.perf_counter() - began, None
    for name, solver_limits in attempts(
        way.solvers, limits, patient=not family.decisions.needs_bound
    ):
        progress(f"solving with {name}")
        earlier = dict(timings)
        for run in formulation.runs(name, solver_limits):
            began = time.perf_counter()
            if isinstance(point := formulation.measure(run), Point):
                last = point
                if headroom:
                    point.findings.checks["fidelity"] = _cost_of_deficit(way, point, headroom)
            result = graded(way, run, point, dataclasses.replace(blank, solver=name))
            timings["check"] += time.perf_counter() - began
            timings["setup"] = earlier["setup"] + run.setup_seconds
            timings["iterations"] = earlier["iterations"] + run.solve_seconds
            if result.status == "optimal":
                return Solution(way, result, formulation, last)
        if result.status == "iteration_limit" and limits.max_iters:
            break
    if limits.expired():
        result = dataclasses.replace(result, status=blank.status, message=blank.message)
    return Solution(way, result, point=last)


def _cost_of_deficit(way: Route, point: Point, headroom: float) -> float:
    """Return the success lost by mixing in the rarer strategy until the fidelity is met."""
    figures, asked = point.findings.figures, way.task.fidelity
    if figures is None or figures.fidelity is None or asked is None:
        return 0.0
    return max(0.0, asked - figures.fidelity) * figures.success_probability / headroom


def _may_jump(result: Result) -> bool:
    """Say whether the fidelity that was asked for may be the best that any protocol has."""
    task, zero = result.task, result.value is not None and bool(result.message)
    if zero or task.probability or is_exact(task) or result.status == "time_limit":
        return False
    return not ensemble_of(task).teleportable(task.uses)


def _clear_of_jump(solution: Solution, limits: Limits, progress: Progress) -> Solution:
    """Withhold a value whose fidelity cannot be told from the best that any protocol has.

    There the success probability jumps to 0, so a small residual says nothing of the error. As
    p·F is concave in p, it is the only jump, and it is far off if half the success buys fidelity.
    A solve that failed is looked at too, since the jump leaves the program no interior.
    """
    way, solved, asked = solution.route, solution.result.value, solution.route.task.fidelity
    assert asked is not None
    if solution.point is None or not 0 < (success := solution.point.score) < 2:
        return solution
    half = route(changed(way.task, fidelity=None, probability=success / 2), way.settings)
    try:
        best = _solve(half.fitting(), limits, progress).result
    except TooLargeError as error:
        best = unsolved(way, "memory_limit", error.message)
    allowed = way.allowed
    if best.value is None and solved is not None:
        message = f"this fidelity may be out of reach, and the check of that failed: {best.message}"
        return Solution(way, unsolved(way, best.status, message))
    if best.value is None:
        return solution
    if (headroom := best.value - asked) > allowed:
        if solved is not None and _cost_of_deficit(way, solution.point, headroom) > allowed:
            return _solve(way, limits, progress, headroom)
        return solution
    if solved is None and best.value < asked - allowed:
        return solution
    raise AmbiguousError(
        "this fidelity cannot be told from the best that any protocol has, where the success "
        f"probability jumps from about {success:.2g} to 0; give a lower one, or --probability"
    )
