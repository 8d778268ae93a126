"""Task in, Result out."""

from sdp_psar.engine.result import Result
from sdp_psar.system.checks import require_kind, warn_of
from sdp_psar.task.options import DEFAULT_STARTS, DEFAULT_TOLERANCE, SETTING_OPTIONS
from sdp_psar.task.settings import Settings
from sdp_psar.task.task import Task

__all__ = ["solve"]


def solve(
    task: Task,
    model: str = "auto",
    *,
    frontend: str = "cvxpy",
    solver: str = "auto",
    tol: float = DEFAULT_TOLERANCE,
    max_iters: int | None = None,
    time_limit: float | None = None,
    memory_limit: float | None = None,
    threads: int | None = None,
    seed: int = 0,
    presolve: bool = True,
    starts: int = DEFAULT_STARTS,
) -> Result:
    """Find the best success probability, or the best fidelity if the task fixes that probability.

    A solve that fails returns a result with a `status` that says why, and no value. Notices
    are also issued as a `PsarWarning` each.

    Args:
        task: what to store and retrieve.
        model: "gram" (the SDP in compressed form), "comb" (the same, uncompressed), "paths" (the
            SDP reduced by the symmetry of all unitaries), "lp" (Theorem 1), or "chain" and "device"
            (the searches for a task with an `ancilla`, and with `qubits`). "auto" takes the first
            of "gram", "paths" and "comb" that can do the task, or else its search.
        frontend: "cvxpy", or "picos" for the second formulation of "comb".
        solver: "auto" picks one that is usable and fits.
        tol: the accuracy to aim for; a point is accepted if it passes every check within 10·tol.
        max_iters: a limit on the solver's iterations.
        time_limit: in seconds; looked at between the steps of the solve.
        memory_limit: in GB; a task whose estimate is larger is refused.
        threads: for the linear algebra and the solver.
        seed: for the random gates that the constraints and the checks use, and for the starts
            of a search.
        presolve: hand the solver only the variables that can be nonzero. Its point is checked
            on the full program either way.
        starts: the effort of a search, which takes about so many random starts at each size.

    Raises:
        InputError: an option is invalid, or the options have no meaning together.
        TooLargeError: the task would not fit in memory.

    Examples:
        >>> round(solve(Task(uses=3, dim=2)).value, 7)
        0.5
    """
    given = locals()
    # Imported here so that `import sdp_psar` loads no numerical library and no solver.
    from sdp_psar.engine.pipeline import execute
    from sdp_psar.engine.route import route

    require_kind(task, Task, "the task")
    result = execute(route(task, Settings(**{x: given[x] for x in SETTING_OPTIONS}))).result
    warn_of(result.notices)
    return result
