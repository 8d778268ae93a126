"""Task in, cvxpy problem out."""

from __future__ import annotations

from typing import TYPE_CHECKING

from sdp_psar.system.checks import require_kind, warn_of
from sdp_psar.task.settings import Settings
from sdp_psar.task.task import Task

if TYPE_CHECKING:
    from sdp_psar.engine.posed import Posed

__all__ = ["pose"]


def pose(task: Task, *, memory_limit: float | None = None) -> Posed:
    """Write a task in cvxpy, so that you can add constraints and solve it yourself.

    Use k takes the wire Ak to Bk. The state arrives on `in`, and leaves on `out`.

    Args:
        task: what to store and retrieve.
        memory_limit: in GB; a task whose estimate is larger is refused.

    Returns:
        An object with an `objective` to maximise, which is the task's value or 1 minus a distance;
            the list `constraints`; the operators `storage` and `success`; and their `wires` by
            name. After a solve, `dual()` is the multiplier of storage ⊗ I ⪰ Tr_out success, and
            `violation()` says how far the solution is from doing the task.

    Raises:
        InputError: the task is not one semidefinite program on a comb.
        TooLargeError: solving it with SCS would not fit in memory.

    Examples:
        >>> import cvxpy as cp
        >>> posed = pose(Task(uses=1))
        >>> problem = cp.Problem(cp.Maximize(posed.objective), posed.constraints)
        >>> print(f"{problem.solve(solver=cp.SCS, eps=1e-8):.6f}")
        0.250000
    """
    from sdp_psar.engine import posed

    require_kind(task, Task, "the task")
    problem, notices = posed.pose(task, Settings(memory_limit=memory_limit))
    warn_of(notices)
    return problem
