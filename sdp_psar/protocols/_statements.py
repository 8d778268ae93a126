"""Each metric but the fidelity, written out again on purpose.

Nothing here asks the models, so a slip in those would show. `strategies/wanted.py` has the targets.
"""

from collections.abc import Callable

from sdp_psar.algebra.arrays import Array
from sdp_psar.protocols._diamond import half_diamond_distance
from sdp_psar.task.task import Task, objective_of


def _diamond(retrieved: Array, wanted: Array, inputs: int) -> float:
    # In this order, failure under a foreign noise counts as a wrong output.
    return half_diamond_distance(wanted - retrieved, inputs)


# The value for one member, from two Choi matrices on out ⊗ in and the input's dimension.
MEASURES: dict[str, Callable[[Array, Array, int], float]] = {"diamond": _diamond}


def knows_metric(task: Task) -> bool:
    return objective_of(task).is_fidelity or task.metric in MEASURES
