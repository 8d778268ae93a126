"""No use at all is one use of a box that forgets its input."""

import numpy as np

from sdp_psar.algebra.channels import choi_output_first
from sdp_psar.families.groups.group import Group
from sdp_psar.reading.channels.channel import Channel
from sdp_psar.reading.channels.noise import Noise, read_noise
from sdp_psar.strategies.boxes import own_boxes
from sdp_psar.strategies.factors import factor
from sdp_psar.strategies.protocol import Protocol
from sdp_psar.task.device import UNBOUNDED
from sdp_psar.task.task import Task, changed, ensemble_of, with_answers


def stand_in(task: Task) -> Task:
    """Return a task that the models take, with the optimum that this one has at N=0."""
    ensemble = ensemble_of(task)
    free = {"storage": "adaptive", "input": "late", "covariant": False, **UNBOUNDED}
    if isinstance(ensemble, Group):  # Its spaces start at the degree 0.
        return changed(task, noise=None, **free)
    levels = ensemble.before_noise
    if ensemble.symmetric:  # This noise keeps the symmetry.
        return changed(task, uses=1, noise=read_noise("depolarizing:1", levels), **free)
    rows = np.eye(levels, dtype=int)[:, None]
    exact = tuple(str(row.tolist()).replace(" ", "") for row in rows)
    trace = Channel("forgetting", rows, "named", 0.0, (), exact)
    return changed(task, uses=1, noise=Noise(trace.name, (trace,)), **free)


def without_uses(task: Task, made: Protocol) -> Protocol:
    """Turn a protocol of the `stand_in` into one with no teeth, which does the same."""
    if made.task.unknown and made.task.unknown.answers:
        task = with_answers(task, made.task.unknown.answers)
    kraus = made._retrieved(own_boxes(made.task, 1)[0])
    fewest = factor(choi_output_first(kraus)).T.reshape(-1, *kraus.shape[1:])
    carried = kraus.shape[2] if task.input == "early" else 1
    return Protocol(made.name, task, (), np.eye(carried), fewest)
