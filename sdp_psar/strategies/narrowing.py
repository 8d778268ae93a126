"""Take out of a solved protocol what its task has no use for.

A solver fills the free parts of a strategy with whatever is central, and leaves small eigenvalues
where there should be none. A circuit does its protocol on all inputs, so it would pay for both.
"""

from dataclasses import replace

import numpy as np

from sdp_psar.algebra.arrays import Array
from sdp_psar.strategies.boxes import own_boxes
from sdp_psar.strategies.factors import nearest_isometry
from sdp_psar.strategies.matrices import MatrixProtocol
from sdp_psar.strategies.protocol import Protocol
from sdp_psar.task.task import can_fail, ensemble_of, is_exact

# Beyond so many levels, before and after the encoder, there is no circuit to make smaller.
_MOST_LEVELS, _MOST_KEPT = 512, 128
# Of the success on any one box, for all the Kraus operators that are left out.
_DROPPED_SHARE = 2e-8
# Close gates differ by an amplitude, whose square floating point would not see.
_LEAST_AMPLITUDE = 1e-10
# Random boxes to begin with. Their number is doubled until they reach nothing new.
_FIRST_BOXES = 4


def narrowed(protocol: Protocol) -> Protocol:
    """Keep only the states that occur, and the Kraus operators that matter on those."""
    task, memory = protocol.task, protocol.memory_dimension
    if not isinstance(protocol, MatrixProtocol) or memory > _MOST_LEVELS:
        return protocol
    states = _own_states(protocol)
    if states.shape[1] > _MOST_KEPT:
        return protocol
    retrieval = protocol.retrieval.reshape(*protocol.retrieval.shape[:2], -1, memory)
    encoder = protocol.encoder
    if states.shape[1] < memory:
        basis = states / np.linalg.norm(states, axis=0)
        encoder, retrieval = basis.conj().T @ encoder, retrieval @ basis
        states = basis.conj().T @ states
    # Exact retrieval needs every Kraus operator of the target, however weak.
    if not is_exact(task):
        retrieval = _fewest(retrieval, states, len(ensemble_of(task).prior), not can_fail(task))
    return replace(protocol, encoder=encoder, retrieval=retrieval.reshape(*retrieval.shape[:2], -1))


def _own_states(protocol: MatrixProtocol) -> Array:
    """Return the memory's state, summed over the task's boxes, as orthogonal columns."""
    task, count, rank = protocol.task, _FIRST_BOXES, 0
    states = np.zeros((protocol.memory_dimension, 0))
    while True:
        stored = (protocol._stored(box) for box in own_boxes(task, count, seed=count))
        every = np.hstack([states, *(x.swapaxes(0, 1).reshape(len(states), -1) for x in stored)])
        basis, amplitudes, _ = np.linalg.svd(every, full_matrices=False)
        states = (basis * amplitudes)[:, amplitudes > _LEAST_AMPLITUDE * amplitudes[0]]
        if ensemble_of(task).finite or states.shape[1] == rank or states.shape[1] > _MOST_KEPT:
            return np.asarray(states)
        count, rank = 2 * count, states.shape[1]


def _fewest(retrieval: Array, states: Array, members: int, certain: bool) -> Array:
    """Mix the operators [k, out, in, memory] by their weight on the states, and drop the last."""
    mixture, amplitudes, _ = np.linalg.svd(
        (retrieval @ states).reshape(len(retrieval), -1), full_matrices=False
    )
    tails = np.cumsum(amplitudes[::-1] ** 2)
    count = int((tails > _DROPPED_SHARE * tails[-1] / members).sum())
    _, outputs, *sources = retrieval.shape
    if not certain:
        return np.asarray(np.tensordot(mixture.conj().T[:count], retrieval, 1))
    # What the dropped ones did to a rare state, the others now have to do.
    count = max(count, -(-sources[0] * sources[1] // outputs))
    kept = np.tensordot(mixture.conj().T[:count], retrieval, 1)
    return nearest_isometry(kept.reshape(len(kept) * outputs, -1)).reshape(kept.shape)
