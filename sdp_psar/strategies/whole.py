"""What makes a protocol a whole instrument, also on states that its task never brings about.

A protocol's operators may lose weight there, as its encoder keeps only the states that occur.
One rule completes them all: what is lost is a failure, and a failure leaves the output in its first
level. A protocol that never fails on its task has no flag, so it gives that level as its answer.
"""

from collections.abc import Sequence

import numpy as np

from sdp_psar.algebra.arrays import Array
from sdp_psar.combs import Operator, Wire, identity, partial_trace, side_of, tensor
from sdp_psar.task.task import Task, can_fail, family_of

# A fifth of the 1e-6 to which a circuit has its protocol's figures, and above a solver's error.
NEGLIGIBLE = 2e-7
# No solver loses this much, at any tolerance. What does was not made to be certain.
_NO_SOLVERS_LOSS = 1e-2
# A loss that no printed figure shows.
_UNSEEN = 1e-8


def unflagged_loss(task: Task) -> float:
    """Return the chance of failure on this task, up to which a protocol never fails."""
    return NEGLIGIBLE if can_fail(task) else _NO_SOLVERS_LOSS


def without_zeros(kraus: Array) -> Array:
    return np.asarray(kraus[kraus.any(axis=(1, 2))])


def failure_of(success: Array) -> Array:
    """Return the Kraus operators [k, out, in] with which those of success preserve the trace."""
    stacked = success.reshape(-1, success.shape[2])
    losses, states = np.linalg.eigh(np.eye(success.shape[2]) - stacked.conj().T @ stacked)
    lost = losses > _UNSEEN
    failure = np.zeros((int(lost.sum()), *success.shape[1:]), complex)
    failure[:, 0] = (states[:, lost] * np.sqrt(losses[lost])).conj().T
    return failure


def comb_wires(task: Task) -> list[Wire]:
    """Return A1, B1, …, AN, BN, in, out. Use k of the box takes Ak to Bk."""
    sent, returned, inputs, outputs = family_of(task).shape
    slots = ((Wire(f"A{k}", sent), Wire(f"B{k}", returned)) for k in range(1, task.uses + 1))
    return [*(wire for slot in slots for wire in slot), Wire("in", inputs), Wire("out", outputs)]


def with_loss(kept: Operator, before: Operator, outputs: Sequence[Wire], share: int) -> Operator:
    """Return `share`·`kept` + (`before` ⊗ I − Tr_outputs `kept`) ⊗ |0⟩⟨0|.

    With a share of 1, that is a whole step after `before`. `outputs` are the last wires of `kept`.
    """
    inputs = [wire for wire in kept.wires if wire not in (*before.wires, *outputs)]
    lost = (-partial_trace(kept, outputs) + tensor(before, identity(inputs))).matrix
    matrix, side = np.multiply(kept.matrix, share, dtype=lost.dtype), side_of(outputs)
    matrix[::side, ::side] += lost
    return Operator(kept.wires, matrix)


def failure_comb(success: Operator, storing: Operator) -> Operator:
    """Return L_f, which makes L_s a whole step after the storage."""
    return with_loss(success, storing, success.wires[-1:], share=0)


def reading(states: Array, count: int) -> Array:
    """Take in a system, whose index goes last in the rows and first in the columns."""
    joined = np.einsum("pm,ij->pijm", states, np.eye(count))
    return np.asarray(joined).reshape(len(states) * count, -1)


def storing_comb(task: Task, teeth: Sequence[Array]) -> Operator:
    """Return L^(N) of these teeth. Once a tooth has lost the state, first levels are sent."""
    *slots, entry, _ = comb_wires(task)
    inputs, step = [entry] if task.input == "early" else [], len(slots) // max(len(teeth), 1)
    whole, states = identity([]), np.ones((1, 1))
    for at, tooth in enumerate(teeth):
        own = slots[at * step : (at + 1) * step]
        source, sent = reading(states, side_of(inputs)), own[::2]
        states = (source @ tooth.T).reshape(len(source) * side_of(sent), -1)
        kept = Operator([*whole.wires, *inputs, *sent], states @ states.conj().T)
        whole, inputs = with_loss(kept, whole, sent, share=1), own[1::2]
    return whole


def unused_slots(slots: Sequence[Sequence[Wire]]) -> list[Operator]:
    """A use that is not made gets the first level, and what it returns is thrown away."""
    return [
        Operator([sent, returned], np.kron(np.diag(np.eye(sent.dim)[0]), np.eye(returned.dim)))
        for sent, returned in slots
    ]
