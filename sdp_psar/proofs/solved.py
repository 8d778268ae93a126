"""What the makers of certificates share: a solved program, and its numbers as fractions."""

from dataclasses import dataclass, replace
from fractions import Fraction

from sdp_psar.algebra.arrays import Array
from sdp_psar.engine.pipeline import execute
from sdp_psar.engine.route import route
from sdp_psar.engine.solution import Solution
from sdp_psar.models.model import ConicFormulation
from sdp_psar.system.errors import PsarError
from sdp_psar.system.progress import Progress
from sdp_psar.task.options import DEFAULT_TOLERANCE
from sdp_psar.task.settings import Settings
from sdp_psar.task.task import Task

# A value within this many tolerances of 0 may be the solver's noise, with no strategy behind it.
_NOISE = 10


@dataclass(frozen=True)
class Solved:
    """The blocks of the primal point and of the dual slack, and the dual point by its rows."""

    formulation: ConicFormulation
    primal: dict[str, Array]
    slacks: dict[str, Array]
    prices: dict[str, Array]
    value: float

    def is_above_zero(self, tol: float) -> bool:
        return self.value > _NOISE * tol


def _best_solution(task: Task, settings: Settings, progress: Progress) -> Solution:
    """Any point gives a true interval, so a tolerance out of the solver's reach is relaxed."""
    while settings.tol < DEFAULT_TOLERANCE:
        best = route(task, settings).solvers[0]
        # Where the best solver runs out of digits, the others would only crawl.
        solution = execute(route(task, replace(settings, solver=best)), progress)
        if solution.result.status in ("optimal", "time_limit", "memory_limit"):
            return solution
        settings = replace(settings, tol=min(10 * settings.tol, DEFAULT_TOLERANCE))
    return execute(route(task, settings), progress)


def solved_unless_zero(task: Task, settings: Settings, progress: Progress) -> Solved | None:
    """Return None if the model finds the optimum to be 0 with nothing to solve."""
    solution = _best_solution(task, settings, progress)
    if (value := solution.result.value) is None:
        raise PsarError(f"no point to prove ({solution.result.status}): {solution.result.message}")
    built, point = solution.formulation, solution.point
    if not isinstance(built, ConicFormulation) or point is None:
        return None
    primal, dual = point.primal, point.dual
    assert primal is not None
    assert dual is not None
    progress("proving")
    program, every = built.program, dual.dense(built.program.shape[0])
    prices = {name: every[rows] for name, rows in program.rows.items()}
    slacks = program.unpack(program.dual_slack(dual))
    return Solved(built, program.unpack(primal), slacks, prices, value)


def solved(task: Task, settings: Settings, progress: Progress) -> Solved:
    solution = solved_unless_zero(task, settings, progress)
    if solution is None:
        raise PsarError("no point to prove: the model takes the task to be impossible")
    return solution


def short(number: float) -> Fraction:
    return Fraction(f"{number:.14e}")
