"""A protocol whose uses have no causal order. It is no circuit, so it has no teeth."""

import math
from dataclasses import dataclass

import numpy as np

from sdp_psar.algebra.arrays import Array
from sdp_psar.combs import Operator, Party, Wire, process_violation
from sdp_psar.strategies.circuits.blocks import Blocks
from sdp_psar.strategies.kraus_retrieval import KrausRetrieval
from sdp_psar.strategies.matrix_run import (
    gain_of,
    retrieval_fits,
    retrieving,
    success_comb,
)
from sdp_psar.strategies.protocol import MISFIT
from sdp_psar.strategies.sizes import ABSURD_POWER
from sdp_psar.strategies.whole import comb_wires
from sdp_psar.system.errors import InputError
from sdp_psar.system.resources import require_memory
from sdp_psar.task.task import Task

NO_CIRCUIT = "this strategy is no circuit: it is simulated and saved as its process matrix"
NOT_A_CIRCUIT = "--storage general has no order of the uses, so it has no circuit"


def parties_of(task: Task) -> list[Party]:
    """An early input is one more party, which receives nothing."""
    *slots, entry, _ = comb_wires(task)
    past = [Party([], [entry])] if task.input == "early" else []
    return past + [
        Party([into], [back]) for into, back in zip(slots[::2], slots[1::2], strict=True)
    ]


def process_wires(task: Task) -> list[Wire]:
    return [wire for party in parties_of(task) for wire in party.inputs + party.outputs]


@dataclass(frozen=True, eq=False)
class ProcessProtocol(KrausRetrieval):
    """The one array in `teeth` is a factor V of the process matrix V V†.

    Its rows are (an early input and) A1 B1 … AN BN. Its columns are the global future, which
    `encoder` compresses into the memory.
    """

    _name_in_files = "process"

    @property
    def _process_factor(self) -> Array:
        return self.teeth[0]

    def _check_arrays(self) -> None:
        if not (
            self._storage_fits()
            and retrieval_fits(self.task, self.retrieval, self.memory_dimension)
        ):
            raise InputError(MISFIT)

    def _storage_fits(self) -> bool:
        task = self.task
        if len(self.teeth) != 1 or task.storage != "general" or self.encoder.ndim != 2:
            return False
        if max(task.uses, task.copies) >= ABSURD_POWER:
            return False
        rows = self._start * math.prod(self._shape[:2]) ** task.uses
        return self._process_factor.shape == (rows, self.encoder.shape[1])

    def _memory_dimension(self) -> int:
        return len(self.encoder)

    def _first_state(self) -> Array | None:
        return None

    def _stored(self, kraus: Array) -> Array:
        """Return [branch, memory, early input]. Matrix units keep a branch for every string."""
        # The slot (A, B) = (a, b) reads the entry (b, a).
        slots = kraus.swapaxes(1, 2).reshape(len(kraus), -1)
        if len(slots) > slots.shape[1]:
            slots = np.asarray(np.linalg.qr(slots, mode="r"))
        state = (self._process_factor @ self.encoder.T).reshape(1, self._start, -1)
        for _ in range(self.task.uses):
            split = state.reshape(len(state), self._start, slots.shape[1], -1)
            state = np.einsum("ks,xisr->kxir", slots, split).reshape(
                -1, self._start, split.shape[3]
            )
        return state.swapaxes(1, 2)

    def _success_comb(self) -> Operator:
        def succeeding(units: Array) -> list[Array]:
            return [retrieving(self.retrieval, self._stored(units))]

        return success_comb(self.task, self.encoder, self.retrieval, succeeding)

    def _storing_comb(self) -> Operator:
        factor = self._process_factor
        return Operator(process_wires(self.task), factor @ factor.conj().T)

    def _blocks(self, by_qubits: bool) -> Blocks:
        raise InputError(NOT_A_CIRCUIT)

    def _physical_violation(self) -> float:
        # Four working copies, and room for four more for each subset of the uses.
        copies = 4 + 4 * 2**self.task.uses
        needed = np.dtype(complex).itemsize * len(self._process_factor) ** 2 * copies
        require_memory("checking this process matrix", needed, "use a larger machine")
        storage = process_violation(self._storing_comb(), parties_of(self.task))
        return max(float(storage), gain_of(self.encoder, self.retrieval))
