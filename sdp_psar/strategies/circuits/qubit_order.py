"""Which qubit of a register holds which digit of a matrix index.

Qiskit has the first qubit as the low digit, and a circuit keeps that for plain arrays. Names and
the objects of libraries are read with the first qubit as the high digit, so theirs are reversed.
"""

from typing import NamedTuple

import numpy as np

from sdp_psar.algebra.arrays import Array
from sdp_psar.algebra.channels import choi_output_first
from sdp_psar.reading.channels.channel import Channel, ChannelSet
from sdp_psar.strategies.boxes import as_returned
from sdp_psar.strategies.circuits.isometries import qubits_for
from sdp_psar.system.thresholds import PROTOCOL_ERROR
from sdp_psar.task.task import Task, boxes_of, family_of, target_of

# Of an entry of a Choi matrix, beyond the precision of the input: the accuracy of a circuit.
SAME_CHANNEL = PROTOCOL_ERROR


class Ends(NamedTuple):
    """For each system, where its levels lie among those of its qubits, as Qiskit counts them."""

    sent: Array
    returned: Array
    input: Array
    output: Array


def _places(side: int, by_qubits: bool) -> Array:
    """A system whose size is no power of 2 is a qudit, and has no qubits to reverse."""
    places = np.arange(side)
    if by_qubits and side.bit_count() == 1:
        return places.reshape([2] * qubits_for(side)).T.ravel()
    return places


def ends_of(task: Task, by_qubits: bool) -> Ends:
    sent, returned, inputs, outputs = map(int, family_of(task).shape)
    # A label is a number, whatever the members were.
    output = _places(outputs, by_qubits and not target_of(task).classical)
    return Ends(
        _places(sent, by_qubits), _places(returned, by_qubits), _places(inputs, by_qubits), output
    )


def embedding(qubits: int, places: Array) -> Array:
    """Return the isometry that puts a system into this many qubits."""
    return np.eye(2**qubits)[:, places]


def placed(kraus: Array, by_qubits: bool) -> Array:
    """Return Kraus operators [k, out, in] as Qiskit writes them. Twice is the identity."""
    outputs, inputs = (_places(side, by_qubits) for side in kraus.shape[1:])
    return kraus[:, outputs][:, :, inputs]


def _members(task: Task) -> tuple[Channel, ...]:
    boxes = boxes_of(task)
    return ChannelSet.of(boxes).channels if boxes else ()


def goes_by_qubits(task: Task, gate: Channel | None = None) -> bool:
    """Is the first qubit of each register the high digit of the task's matrices?"""
    members = _members(task)
    if not members:  # A group is the same in both orders, but its noise need not be.
        return task.noise is not None and any(each.by_qubits for each in task.noise.channels)
    given = (*members, *(task.targets.channels if task.targets else ()))
    wide = [each for each in given if max(each.input_dim, each.output_dim) > 2]
    # Gates on one qubit decide for a target such as controlled(U).
    by_qubits = any(each.by_qubits for each in wide or members)
    if gate is None or gate.by_qubits == by_qubits:
        return by_qubits
    # A member that is now given the other way must still be retrieved.
    symmetric = _same(gate.kraus, placed(gate.kraus, True), SAME_CHANNEL)
    return gate.by_qubits if not symmetric and is_member(task, gate.kraus) else by_qubits


def in_circuit(task: Task, box: Channel | None) -> Channel | None:
    """Return a `given_box` as the definition of `unknown`."""
    if box is None:
        return None
    by_qubits = goes_by_qubits(task, box)
    kraus = as_returned(task, placed(box.kraus, box.by_qubits != by_qubits))
    return Channel(box.name, kraus, by_qubits=by_qubits)


def is_member(task: Task, kraus: Array) -> bool:
    # An entry of a Choi matrix is a product of two, each of which may be off by the precision.
    return any(_same(kraus, x.kraus, SAME_CHANNEL + 2 * x.precision) for x in _members(task))


def _same(first: Array, second: Array, tolerance: float) -> bool:
    one, other = choi_output_first(first), choi_output_first(second)
    return one.shape == other.shape and bool(abs(one - other).max() <= tolerance)
