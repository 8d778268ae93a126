"""Each target, written out again on purpose.

Nothing here asks the models or the targets' own formulas, so a slip in those would show.
"""

import functools
from collections.abc import Callable

import numpy as np

from sdp_psar.algebra.arrays import Array
from sdp_psar.system.errors import InputError
from sdp_psar.task.task import Task, ensemble_of, target_of

# Kraus operators [k, out, in] of one copy, from those of the box and from its label as a ket.
_TARGETS: dict[str, Callable[[Array, Array], Array]] = {
    "same": lambda box, label: box,
    "inverse": lambda box, label: np.linalg.inv(box),
    "transpose": lambda box, label: box.swapaxes(1, 2),
    "conjugate": lambda box, label: box.conj(),
    "label": lambda box, label: label,
    "estimate": lambda box, label: label,  # No answer is the right one, and `statements` knows.
}


def wanted(task: Task, box: Array, position: int) -> Array:
    """Return the Kraus operators of the target, for the box at this position in its ensemble."""
    ensemble = ensemble_of(task)
    if ensemble.listed and not target_of(task).classical:
        single = ensemble.listed.channels[position].kraus
    elif task.target in _TARGETS:
        answers = ensemble.shape.output if target_of(task).classical else 1
        label = np.eye(answers, 1, -(position % answers))[None]
        single = _TARGETS[task.target](box, label)
    else:
        raise InputError(f"the simulator has no statement of the target {task.target}")
    return functools.reduce(np.kron, [single] * task.copies)


def fidelity(retrieved: Array, target: Array) -> float:
    """Return the probability times the fidelity, from two Choi matrices or two states."""
    return float(np.vdot(target, retrieved).real / np.vdot(target, target).real)
