"""Each metric, written out again on purpose.

Nothing here asks the models or the objective's operators, so a slip in those would show.
`wanted.py` has the targets.
"""

import math
from collections.abc import Callable

import numpy as np

from sdp_psar.algebra.arrays import Array
from sdp_psar.strategies.diamond import half_diamond_distance
from sdp_psar.strategies.wanted import fidelity
from sdp_psar.system.thresholds import NEVER
from sdp_psar.task.task import Task, boxes_of, ensemble_of, objective_of


def _diamond(retrieved: Array, wanted: Array, inputs: int) -> float:
    # In this order, failure under a foreign noise counts as a wrong output.
    return half_diamond_distance(wanted - retrieved, inputs)


# The value for one member, from two Choi matrices on out ⊗ in and the input's dimension.
MEASURES: dict[str, Callable[[Array, Array, int], float]] = {"diamond": _diamond}
# The error of an answer that is off by so much.
_ERRORS: dict[str, Callable[[float], float]] = {
    "square": lambda miss: miss**2,
    "circle": lambda miss: math.sin(miss / 2) ** 2,
}


def knows_metric(task: Task) -> bool:
    return objective_of(task).is_fidelity or task.metric in MEASURES | _ERRORS or bool(task.rewards)


def value_for(task: Task, position: int, retrieved: Array, wanted: Array) -> float:
    """Return the figure of the member at this position, given success, from two Choi matrices."""
    ensemble = ensemble_of(task)
    if objective_of(task).is_fidelity:
        success = float(np.trace(retrieved).real) / ensemble.shape.input
        return fidelity(retrieved, wanted) / success if success > NEVER else 1.0
    if task.metric in MEASURES:
        return MEASURES[task.metric](retrieved, wanted, ensemble.shape.input)
    return float(retrieved.diagonal().real @ _worth_of_answers(task, position))


def _worth_of_answers(task: Task, position: int) -> list[float]:
    boxes = boxes_of(task)
    assert boxes is not None, "a group has no answers"
    node, member = divmod(position, len(boxes.names))
    if isinstance(task.rewards, str):
        return [float(answer != member) for answer in range(len(boxes.names))]
    if task.rewards:
        return list(task.rewards[member])
    assert task.unknown is not None, "only an unknown is estimated"
    assert task.unknown.rule is not None, "it has been given its nodes"
    (span,), (place,) = task.unknown.spans, task.unknown.rule.places[node]
    from_middle = span.reach * (2 * place - 1)
    return [_ERRORS[task.metric](x - span.middle - from_middle) for x in task.unknown.answers]
