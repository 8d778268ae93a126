"""The paper's own protocol."""

import dataclasses
import functools

import numpy as np

from sdp_psar.families.groups.family import SymmetricFamily
from sdp_psar.families.groups.spaces import GroupSpaces
from sdp_psar.families.groups.unitary import UnitaryGates
from sdp_psar.families.objective import Objective
from sdp_psar.models.covariant.protocol import exact_protocol, require_dense_fit
from sdp_psar.strategies.protocol import Protocol
from sdp_psar.system.errors import InputError
from sdp_psar.task.task import Task, target_of


def paper_protocol(task: Task, memory_limit: float | None = None) -> Protocol:
    """Theorem 2: p_j = d_j²/L and μ_J = 1/(d_J L). It works whatever `task.gates` is."""
    target = target_of(task)
    inverse = target.is_inverse and task.dim == 2
    if not (target.is_the_box or inverse) or task.copies > 1 or task.input == "early":
        raise InputError(
            "the paper's protocol retrieves one copy of the same gate, or a qubit gate's inverse, "
            "for a late input; use --protocol solved"
        )
    group = UnitaryGates(task.dim, Objective())
    spaces = SymmetricFamily(group, task.uses).spaces
    require_dense_fit(spaces, memory_limit)
    memory = spaces.size(task.uses)
    weights, success = (
        {label: group.dimension(label) ** 2 / memory for label in group.labels(boxes)}
        for boxes in (task.uses, task.uses - 1)
    )
    protocol = exact_protocol("paper", task, spaces, weights, success)
    return _storing_the_inverse(protocol, spaces) if inverse else protocol


def _storing_the_inverse(protocol: Protocol, spaces: GroupSpaces) -> Protocol:
    """σ_y U σ_y is U* up to a phase, and U* on one half of |I_j⟩⟩ is U† on the other."""
    # iσ_y is real, and its phase cancels between the two sides.
    flip = functools.reduce(np.kron, [np.array([[0, 1], [-1, 0]])] * protocol.task.uses)
    probe = flip @ protocol.teeth[0].reshape(len(flip), -1)
    encoder = flip @ protocol.encoder.reshape(protocol.memory_dimension, len(flip), -1)
    exchange = np.concatenate(
        [
            np.r_[place].reshape(spaces.group.dimension(label), -1).T.ravel()
            for label, place in spaces.components(protocol.task.uses).items()
        ]
    )
    return dataclasses.replace(
        protocol, teeth=(probe.reshape(-1, 1),), encoder=encoder[exchange].reshape(len(encoder), -1)
    )
