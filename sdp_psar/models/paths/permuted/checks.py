"""Checks that can see a mistake in the reduction. Which of them fit depends on the size."""

import functools

import numpy as np

from sdp_psar.algebra.arrays import Array
from sdp_psar.algebra.counting import monomial_count, power
from sdp_psar.algebra.haar import haar_gates
from sdp_psar.combs import Operator, identity, tensor
from sdp_psar.families.family import Family
from sdp_psar.models.paths.centre import Centre
from sdp_psar.models.paths.permuted.letters import Letters
from sdp_psar.models.paths.permuted.retrieval import Retrieval
from sdp_psar.models.paths.permuted.storage import Process, Storage
from sdp_psar.task.task import can_fail

# Up to this side, the whole operators are checked as those of model `comb` are.
_MOST_LEVELS = 1300
# A random box has no zeros in its powers. They are formed if they have at most so many entries.
_MOST_ENTRIES = 4e5

# The bytes for each entry of the first, and of the second.
_OPERATOR_BYTES, _POWER_BYTES = 150, 200


def _levels(family: Family) -> float:
    sent, returned, inputs, outputs = family.shape
    return power(sent * returned, family.uses) * inputs * outputs


def checking_bytes(family: Family) -> float:
    if _levels(family) <= _MOST_LEVELS:
        return _OPERATOR_BYTES * _levels(family) ** 2
    return _POWER_BYTES * _MOST_ENTRIES


class Checks:
    def __init__(
        self, centre: Centre, retrieval: Retrieval, storage: Storage, generator: np.random.Generator
    ) -> None:
        self._centre, self._retrieval, self._storage = centre, retrieval, storage
        self._wires, self._generator = storage.wires, generator
        self._uses, self._shape = storage.wires.task.uses, centre.family.shape
        (self._fresh,) = centre.family.decisions.examples(1, generator)

    def operators(self, storage: Array, success: Array) -> tuple[Operator, Operator]:
        """Return the storage and S. If it cannot fail, S gives noise where no box reaches."""
        wires = self._wires
        storing = self._storage.lifted(self._storage.variable.unpack(storage))
        storing = storing.reorder(*list(wires.levels.values())[-1:])
        succeeding = self._storage.widened(storing, self._retrieval.lifted(success, wires))
        if not can_fail(wires.task):
            rest = tensor(wires.failure(succeeding, storing), identity([wires.output]))
            succeeding = succeeding + rest * (1 / wires.output.dim)
        return storing, succeeding.reorder(wires.all)

    def of(self, storage: Array, success: Array) -> dict[str, float]:
        retrieval = self._retrieval
        checks, overlap = {"stored": float(abs(retrieval.stored - 1).max())}, retrieval.overlap
        if every := retrieval.words.every:
            checks["signalling"] = every.signalling
        if _levels(self._centre.family) <= _MOST_LEVELS:
            return checks | self._of_operators(storage, success)
        if self._fresh_row is not None:
            checks["fresh box"] = float(abs((self._fresh_row - overlap) @ success))
        if self._channel_row is not None:
            checks["channels"] = float(abs(self._channel_row @ storage - 1))
        return checks

    def _of_operators(self, storage: Array, success: Array) -> dict[str, float]:
        """Link the whole operators with a fresh box, as the task is stated."""
        wires, retrieval, family = self._wires, self._retrieval, self._centre.family
        storing, succeeding = self.operators(storage, success)
        (retrieved,) = wires.retrieved(succeeding, [self._fresh])
        chance, overlap = retrieval.chance @ success, retrieval.overlap @ success
        errors = [
            np.trace(retrieved) / self._shape.input - chance,
            np.vdot(family.objective.operator(self._fresh).matrix, retrieved) - overlap,
            abs(retrieved - chance * self._fresh.choi).max() if family.objective.exact else 0,
        ]
        return {"fresh box": float(max(map(abs, errors))), **wires.physical(succeeding, storing)}

    def _fits(self, letters: int) -> bool:
        entries = letters * self._shape.sent * self._shape.returned
        return monomial_count(self._uses, entries) <= _MOST_ENTRIES

    @functools.cached_property
    def _fresh_row(self) -> Array | None:
        """The row of p·F, from the words of a fresh box."""
        letters = Letters.of(self._fresh.use)
        if not self._fits(len(letters.sizes)):
            return None
        return self._retrieval.row(self._centre.figure_ends(self._fresh)[1], letters)

    @functools.cached_property
    def _channel_row(self) -> Array | None:
        """The row of a process's chance for a fresh channel, of as high a rank as fits."""
        if not isinstance(self._storage, Process):
            return None
        sent, returned, inputs, _ = self._shape
        ranks = range(-(-sent // returned), sent * returned + 1)
        rank = max(filter(self._fits, ranks), default=ranks[0])
        isometry = haar_gates(1, rank * returned, self._generator)[0, :, :sent]
        state = haar_gates(1, inputs, self._generator)[0, 0]
        return self._storage.chance(Letters.of(isometry.reshape(rank, returned, sent)), state)
