"""Teeth, an encoder and a retrieval that are matrices, run on a box.

What is `stored` is indexed [branch, memory, early input], with branches for the strings of the
box's Kraus operators.
"""

from collections.abc import Callable, Iterable, Sequence

import numpy as np

from sdp_psar.algebra.arrays import Array
from sdp_psar.algebra.channels import choi_output_first
from sdp_psar.combs import Operator
from sdp_psar.strategies.sizes import ABSURD_POWER, FEW_BYTES, WORKING_BYTES, require_comb_fit
from sdp_psar.strategies.whole import comb_wires
from sdp_psar.system.resources import require_memory
from sdp_psar.task.task import Task, family_of


def uses_per_tooth(task: Task) -> int:
    return max(task.uses, 1) if task.storage == "parallel" else 1


def retrieval_fits(task: Task, retrieval: Array, memory: int) -> bool:
    shape = family_of(task).shape
    reads = memory if task.input == "early" else shape.input * memory
    return retrieval.shape[1:] == (shape.output, reads) and retrieval.size > 0


def uncompressed(retrieval: Array) -> tuple[Array, Array]:
    """Return an encoder and a retrieval for [k, out, in, what comes back last ⊗ ancilla]."""
    return np.eye(retrieval.shape[3]), retrieval.reshape(*retrieval.shape[:2], -1)


def stored_by(
    task: Task,
    teeth: Sequence[Array],
    encoder: Array,
    retrieval: Array,
    kraus: Array,
    every_string: bool = False,
) -> Array:
    """With `every_string` each string has a branch, and the last use is the most significant."""
    sent, returned, inputs, _ = family_of(task).shape
    start, widest = (*teeth, encoder)[0].shape[1], max(map(len, teeth), default=1)
    largest, most = widest + retrieval[:, :, 0].size, len(kraus) * widest * start
    branches = min(len(kraus) ** min(task.uses, ABSURD_POWER), most)
    needed = WORKING_BYTES * branches * largest * inputs
    if needed > FEW_BYTES:
        require_memory("storing this channel", needed, "try fewer Kraus operators")
    state: Array = np.eye(start)[None]
    for tooth in teeth:
        state = tooth @ state
        for use in range(uses_per_tooth(task)):
            split = state.reshape(len(state), returned**use, sent, -1)
            used = np.einsum("kba,xpaq->kxpbq", kraus, split)
            state = used.reshape(len(kraus) * len(state), -1, state.shape[2])
            if len(state) > state[0].size and not every_string:
                # Any branches with the same Gram matrix describe the same mixed state.
                fewer = np.asarray(np.linalg.qr(state.reshape(len(state), -1), mode="r"))
                state = fewer.reshape(-1, *state.shape[1:])
    # One matrix product for all branches is far quicker than one for each.
    return np.tensordot(state, encoder, (1, 1)).swapaxes(1, 2)


def density_of(stored: Array) -> Array:
    """Return the state of the memory, for a late input."""
    branches = stored[:, :, 0]
    return np.asarray(branches.T @ branches.conj())


def retrieving(retrieval: Array, stored: Array) -> Array:
    """Return the operators of success, as [k, branch, out, in]."""
    split = retrieval.reshape(*retrieval.shape[:2], -1, stored.shape[1])
    made = np.einsum("koim,xme->kxoie", split, stored, optimize=True)
    return np.asarray(made).reshape(*made.shape[:3], made.shape[3] * made.shape[4])


def success_comb(
    task: Task, encoder: Array, retrieval: Array, succeeding: Callable[[Array], Iterable[Array]]
) -> Operator:
    """`succeeding` takes a box to parts [k, string, out, in], with a branch for every string."""
    require_comb_fit(task, retrieval[:, :, 0].size + max(encoder.shape))
    sent, returned = family_of(task).shape[:2]
    # Success is linear in each use, so the matrix units |b⟩⟨a| show all of it.
    units = np.eye(sent * returned).reshape(-1, sent, returned).swapaxes(1, 2)
    matrix = sum(map(choi_output_first, succeeding(units)))
    *slots, entry, result = wires = comb_wires(task)
    last_first = [wire for at in range(len(slots), 0, -2) for wire in slots[at - 2 : at]]
    return Operator([*last_first, result, entry], matrix).reorder(wires)


def written_comb(task: Task, teeth: Sequence[Array], written: Array) -> Operator:
    """Return the comb of success of written-out matrices, which `uncompressed` describes."""
    encoder, retrieval = uncompressed(written)

    def succeeding(units: Array) -> list[Array]:
        stored = stored_by(task, teeth, encoder, retrieval, units, every_string=True)
        return [retrieving(retrieval, stored)]

    return success_comb(task, encoder, retrieval, succeeding)


def gain_of(encoder: Array, retrieval: Array) -> float:
    """Return by how much either is more than a contraction."""
    excesses = []
    for step in (encoder, retrieval.reshape(-1, retrieval.shape[2])):
        tall = step if len(step) > step.shape[1] else step.T
        excesses.append(np.linalg.eigvalsh(tall.conj().T @ tall)[-1] - 1)
    return float(max(excesses))
