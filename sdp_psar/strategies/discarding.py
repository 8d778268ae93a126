"""A protocol that discards a system on the way into its memory."""

import functools
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from sdp_psar.algebra.arrays import Array
from sdp_psar.strategies.circuits.blocks import Blocks
from sdp_psar.strategies.circuits.ladder_plan import Ladder
from sdp_psar.strategies.matrices import MatrixProtocol
from sdp_psar.strategies.sizes import FEW_BYTES
from sdp_psar.system.errors import InputError
from sdp_psar.system.resources import require_memory

# A complex number, in the six copies that a product and a QR decomposition were seen to need.
_WORKING_BYTES = 96


@dataclass(frozen=True, eq=False)
class DiscardingProtocol(MatrixProtocol):
    """`encoder` is an isometry into (discarded) ⊗ (memory), and `retrieval` reads only the memory.

    So its blocks of `memory_dimension` rows are the Kraus operators of a channel into the memory.
    The input is late.
    """

    _name_in_files = "discarding"

    def _memory_dimension(self) -> int:
        return int(self.retrieval.shape[2]) // self._side

    def _retrieval_fits(self) -> bool:
        if self.task.input == "early" or not super()._retrieval_fits():
            return False
        return len(self.encoder) > 0 and len(self.encoder) % self.memory_dimension == 0

    def _stored(self, kraus: Array, every_string: bool = False) -> Array:
        branches = min(len(kraus) ** self.task.uses, len(kraus) * self.encoder.shape[1])
        needed = _WORKING_BYTES * branches * len(self.encoder)
        if needed > FEW_BYTES:
            require_memory("storing this channel", needed, "try fewer Kraus operators")
        # Each value of the discarded system is one more branch.
        stored = super()._stored(kraus, every_string).reshape(-1, self.memory_dimension)
        if len(stored) > self.memory_dimension and not every_string:
            stored = np.asarray(np.linalg.qr(stored, mode="r"))
        return stored[:, :, None]

    def _by_string(self, kraus: Array) -> Iterator[Array]:
        # Strings stay coherent in a comb, but the values of the discarded system do not.
        memory = self.memory_dimension
        discarded = len(self.encoder) // memory
        stored = self._stored(kraus, every_string=True).reshape(-1, discarded, memory)
        split = self.retrieval.reshape(*self.retrieval.shape[:2], self._side, memory)
        for branches in stored.swapaxes(0, 1):
            yield np.einsum("koim,xm->kxoi", split, branches, optimize=True)

    @functools.cached_property
    def _ladder(self) -> Ladder | None:
        return None

    def _blocks(self, by_qubits: bool) -> Blocks:
        raise InputError(
            "no circuit is made for a protocol that discards a system to keep its memory small; "
            "port-based does the same task with the whole memory"
        )
