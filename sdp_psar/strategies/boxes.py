"""What may be in the box of a protocol: the boxes of its task, and those that a user gives."""

import contextlib
from dataclasses import replace

import numpy as np

from sdp_psar.algebra.arrays import Array
from sdp_psar.algebra.channels import followed_by
from sdp_psar.reading.channels.channel import Channel
from sdp_psar.reading.channels.read import read_box
from sdp_psar.system.errors import InputError
from sdp_psar.task.task import Task, changed, ensemble_of


def own_boxes(task: Task, count: int, seed: int = 0) -> list[Array]:
    """Return each member of a finite set, or else so many random boxes, each with its noise."""
    ensemble = ensemble_of(task)
    boxes = ensemble.boxes(count, np.random.default_rng(seed))
    return ensemble.noise.after(boxes) if ensemble.noise else boxes


def changes_dimension(task: Task) -> bool:
    """Does its noise return another dimension than it takes?"""
    return task.noise is not None and task.noise.output_dim != task.noise.channels[0].input_dim


def under_noise(task: Task, noise: object) -> Task:
    """Return the task with another noise, which must fit the wires of its protocols."""
    other = changed(task, noise=noise)
    expected, returned = (ensemble_of(each).shape.returned for each in (task, other))
    if returned != expected:
        raise InputError(
            f"the protocol takes dimension {expected} back from the box, but that noise returns "
            f"{returned}; solve for a protocol with it, as --noise"
        )
    return other


def given_box(task: Task, source: object) -> Channel:
    """Read a box. If noise changes the dimension, that may be with the noise or without it."""
    ensemble = ensemble_of(task)
    sent, returned = ensemble.shape[:2]
    # At the task's precision, a measured member is made physical just as it was for the task.
    if not (task.noise and changes_dimension(task)):
        return read_box(source, sent, returned, task.gate_precision)
    with contextlib.suppress(InputError):
        return read_box(source, sent, returned, task.gate_precision)
    box = read_box(source, sent, ensemble.before_noise, task.gate_precision)
    if len(task.noise.channels) > 1 or (task.unknown and "noise" in task.unknown.written):
        raise InputError(
            f"the box must return dimension {returned}, and each gate has its own noise; "
            "give both, as in erasure(0.1)*H"
        )
    notice = f"the box must return dimension {returned}, so the task's noise follows it"
    return replace(box, notices=(*box.notices, notice))


def as_returned(task: Task, kraus: Array) -> Array:
    """Return the operators of a `given_box`, with the noise if they do not fit without it."""
    if task.noise and kraus.shape[1] != task.noise.output_dim:
        return followed_by(kraus, task.noise.channels[0].kraus)
    return kraus
