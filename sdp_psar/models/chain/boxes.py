"""What may be in the box, as the search needs it."""

from sdp_psar.models.chain.passes import Boxes
from sdp_psar.strategies.exact_mean import weighted_gates
from sdp_psar.task.task import Task, ensemble_of


def boxes_for(task: Task, uses: int) -> Boxes:
    """Return the members of a finite set, or gates that give a group's mean for so many uses."""
    ensemble = ensemble_of(task)
    if ensemble.finite:
        return Boxes.of(ensemble.members_as_given(), ensemble.prior, ensemble.objective)
    gates, weights = weighted_gates(task, uses)
    return Boxes.of(ensemble.as_given(list(gates[:, None])), weights, ensemble.objective)
