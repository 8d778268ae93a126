"""What may be in the box, as a search needs it."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from sdp_psar.algebra.arrays import Array
from sdp_psar.families.example import Example
from sdp_psar.families.objective import Objective
from sdp_psar.strategies.exact_mean import gate_count, weighted_gates
from sdp_psar.strategies.instructions import channel_matrices
from sdp_psar.task.task import Task, changed, ensemble_of, objective_of, on_rule, varying_of

# A search is run once, so for a worst case it gets so many times the nodes that fix a figure.
_FINENESS = 3
# Counts are capped here for the estimates, so that their products are still floats.
_ABSURD = 1e30
# A box of a group, with its target, as Python objects.
BOX_BYTES = 1000


@dataclass(frozen=True, eq=False)
class Boxes:
    """What may be in the box, with the `weights` of the mean.

    `uses` has each as a matrix from (row, column) sent to (row, column) returned. `wanted` has the
    roots [box, t, out, in] of the objective's operators.
    """

    uses: Array
    wanted: Array
    weights: Array

    @classmethod
    def of(cls, examples: Sequence[Example], weights: Array, objective: Objective) -> "Boxes":
        uses = np.concatenate([channel_matrices(each.use[None]) for each in examples])
        roots = [objective.operator(each).roots for each in examples]
        wanted = np.zeros((len(examples), max(map(len, roots)), *roots[0].shape[1:]), complex)
        for padded, own in zip(wanted, roots, strict=True):
            padded[: len(own)] = own
        return cls(uses, wanted, weights)


def on_nodes(task: Task) -> Task:
    """Put a range on the nodes that a search has for it."""
    varying = varying_of(task)
    degrees = varying.degrees
    if not objective_of(task).worst:
        return on_rule(task, varying.nodes(degrees))
    return on_rule(
        task, varying.grid([x * (_FINENESS if len(degrees) == 1 else 1) for x in degrees])
    )


def boxes_for(task: Task, uses: int) -> Boxes:
    """Return the members of a finite set, or boxes that stand for the rest at so many uses.

    They are the same for any task that allows those uses, so its search repeats the smaller one.
    """
    if task.unknown and uses != task.uses:
        task = on_nodes(changed(task, uses=uses))
    ensemble = ensemble_of(task)
    if ensemble.finite:
        return Boxes.of(ensemble.members_as_given(), ensemble.prior, ensemble.objective)
    gates, weights = weighted_gates(task, uses)
    return Boxes.of(ensemble.as_given(list(gates[:, None])), weights, ensemble.objective)


def box_count(task: Task) -> float:
    """Count the `boxes_for` all the uses, without making them."""
    ensemble = ensemble_of(task)
    return float(len(ensemble.prior)) if ensemble.finite else min(gate_count(task), _ABSURD)
