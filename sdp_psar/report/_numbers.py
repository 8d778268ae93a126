"""How values are shown, and the closed form that they are compared with. No model imports this."""

import math
from fractions import Fraction

from sdp_psar.task import Task


def closed_form(task: Task) -> Fraction | None:
    """Return N/(N−1+d²) if the paper claims it for this task."""
    same = task.target == "same" or (task.target == "inverse" and task.dim == 2)
    if task.gates == "unitary" and same and task.copies == 1 and task.input == "late":
        return Fraction(task.uses, task.uses - 1 + task.dim**2)
    return None


def probability(value: float, tol: float) -> str:
    """Write no more digits than a check within 10·tol supports."""
    digits = max(1, math.floor(-math.log10(10 * tol) + 1e-9))
    return f"{value:z.{digits}f}"
