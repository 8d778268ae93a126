"""The plain kind of protocol, whose arrays are the matrices of its steps."""

import functools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from sdp_psar.algebra.arrays import Array
from sdp_psar.combs import Operator
from sdp_psar.strategies.circuits.blocks import Blocks
from sdp_psar.strategies.circuits.generic import require_close, require_narrow, synthesised
from sdp_psar.strategies.circuits.ladder_match import ladder_from_phases, ladder_like
from sdp_psar.strategies.circuits.ladder_plan import Ladder
from sdp_psar.strategies.kraus_retrieval import KrausRetrieval
from sdp_psar.strategies.matrix_run import (
    gain_of,
    retrieval_fits,
    retrieving,
    stored_by,
    success_comb,
    uncompressed,
    uses_per_tooth,
)
from sdp_psar.strategies.physical import exactly_physical
from sdp_psar.strategies.protocol import MISFIT
from sdp_psar.strategies.sizes import ABSURD_POWER
from sdp_psar.strategies.whole import storing_comb
from sdp_psar.system.errors import InputError
from sdp_psar.task.task import Task


@dataclass(frozen=True, eq=False)
class MatrixProtocol(KrausRetrieval):
    """What `Protocol(…)` gives. Each of `teeth` is an isometry."""

    _name_in_files = "circuit"

    def __repr__(self) -> str:
        # Users know this class as `Protocol`, but a subclass by its own name.
        shown = super().__repr__()
        return shown.removeprefix("Matrix") if type(self) is MatrixProtocol else shown

    @property
    def _width(self) -> int:
        return uses_per_tooth(self.task)

    def _check_arrays(self) -> None:
        if not (self._storage_fits() and self._retrieval_fits()):
            raise InputError(MISFIT)

    def _storage_fits(self) -> bool:
        task = self.task
        if len(self.teeth) * self._width != task.uses or self.retrieval.ndim != 3:
            return False
        if any(part.ndim != 2 for part in (*self.teeth, self.encoder)):
            return False
        if max(self._width, task.copies) >= ABSURD_POWER:
            return False
        sent, returned = (each**self._width for each in self._shape[:2])
        rows = [len(tooth) for tooth in self.teeth]
        if any(count == 0 or count % sent for count in rows):
            return False
        sources = [self._start, *(count // sent * returned for count in rows)]
        return [part.shape[1] for part in (*self.teeth, self.encoder)] == sources

    def _retrieval_fits(self) -> bool:
        return retrieval_fits(self.task, self.retrieval, self.memory_dimension)

    def _memory_dimension(self) -> int:
        return len(self.encoder)

    def _first_state(self) -> Array | None:
        return self.teeth[0] if self.teeth and self._start == 1 else None

    def _stored(self, kraus: Array, every_string: bool = False) -> Array:
        """Return [branch, memory, early input]."""
        return stored_by(self.task, self.teeth, self.encoder, self.retrieval, kraus, every_string)

    def _by_string(self, kraus: Array) -> Iterator[Array]:
        """Yield the operators of success, as [k, string of Kraus operators, out, in]."""
        yield retrieving(self.retrieval, self._stored(kraus, every_string=True))

    def _success_comb(self) -> Operator:
        return success_comb(self.task, self.encoder, self.retrieval, self._by_string)

    def _storing_comb(self) -> Operator:
        return storing_comb(self.task, self.teeth)

    @functools.cached_property
    def _ladder(self) -> Ladder | None:
        return ladder_like(self, self._read_ladder, self._any_order)

    def _read_ladder(self, phase: bool) -> Ladder | None:
        """Read the numbers from where the covariant model would have put them."""
        if phase and self.memory_dimension == self.task.uses + 1:
            return ladder_from_phases(self.task, self.store(np.eye(2)), self.retrieval)
        return None

    def _blocks(self, by_qubits: bool) -> Blocks:
        ancilla = max(map(len, self.teeth), default=1) // self._shape.sent**self._width
        require_narrow(self.task, ancilla, self.memory_dimension)
        split = self.retrieval.reshape(*self.retrieval.shape[:2], -1, self.memory_dimension)
        teeth, retrieval = exactly_physical(self.teeth, split @ self.encoder)
        physical = of_matrices(self.name, self.task, teeth, retrieval)
        require_close(self, physical)
        return synthesised(physical, teeth, retrieval, by_qubits)

    def _physical_violation(self) -> float:
        defects = (tooth.conj().T @ tooth - np.eye(tooth.shape[1]) for tooth in self.teeth)
        storage = max((float(np.linalg.norm(defect, 2)) for defect in defects), default=0.0)
        return max(storage, gain_of(self.encoder, self.retrieval))


def of_matrices(name: str, task: Task, teeth: Sequence[Array], retrieval: Array) -> MatrixProtocol:
    """`retrieval` is [k, out, in, what comes back last ⊗ ancilla], and nothing is compressed."""
    return MatrixProtocol(name, task, tuple(teeth), *uncompressed(retrieval))
