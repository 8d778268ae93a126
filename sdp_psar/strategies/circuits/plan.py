"""A protocol's matrices as isometries on few qubits.

The states that any box can bring about are followed through the steps. They show which levels of
an ancilla are in use. Where the protocol keeps only some of them, those are compressed into fewer
qubits, and a check sets a flag on the others.
"""

import functools
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from sdp_psar.algebra.arrays import Array
from sdp_psar.strategies.circuits.gates import Gate, Gates
from sdp_psar.strategies.circuits.isometries import completed, estimated_cnots, qubits_for
from sdp_psar.strategies.circuits.qubit_order import Ends, embedding
from sdp_psar.task.task import Task, family_of, target_of

# A qubit that is 0 but for this probability can be used again: the amplitude left is 1e-8.
_CLEAN = 1e-16
# With fewer products than this, planning a contraction takes longer than doing it.
_WORTH_PLANNING = 1e4
# Leaving out negligible levels loses weight too. Only so many times that is worth a check.
_REAL_LOSS = 100
# Below this, a loss comes from floating point.
_ROUNDING = 1e-13


@dataclass(frozen=True)
class PlannedStep:
    """An isometry on numbered qubits, its inverse if `backwards`, or `gates`, or else a use."""

    name: str
    qubits: list[int]
    matrix: Array | None = None
    backwards: bool = False
    gates: Gates | None = None


def _padded(matrix: Array, rows: int) -> Array:
    return np.pad(matrix, [(0, rows - len(matrix))] + [(0, 0)] * (matrix.ndim - 1))


def _principal(matrix: Array) -> tuple[Array, Array]:
    """Return a basis for the rows' index, the most used vector first, and the norm along each."""
    flat = matrix.reshape(len(matrix), -1)
    basis, norms, _ = np.linalg.svd(flat, full_matrices=flat.shape[1] < len(flat))
    return basis, _padded(norms, len(flat))


class Plan:
    """`steps` do the protocol for any box, but for levels of weight below `negligible`.

    The teeth may lose weight, as `retrieval` may. That is indexed [k, out, in, what comes back last
    ⊗ ancilla]. If success is `certain`, all that is lost gives the first level of the output, and
    otherwise it sets `flag`. Qubits 0, 1, … are `data`.
    `ends` says where the levels of each system lie in its qubits. The steps are run on `boxes`.
    """

    def __init__(
        self,
        task: Task,
        teeth: Sequence[Array],
        retrieval: Array,
        boxes: Sequence[Array],
        negligible: float,
        ends: Ends,
        certain: bool,
    ) -> None:
        self._ends, self._certain = ends, certain
        self._real_loss = max(_REAL_LOSS * negligible, _ROUNDING)
        self._task, self._shape, self._negligible = task, family_of(task).shape, negligible
        sent, returned, inputs, outputs = self._shape
        self.steps: list[PlannedStep] = []
        self.data = list(range(qubits_for(max(inputs, outputs, 2))))
        self.qubits, self.flag = len(self.data), list[int]()
        self._clean: list[int] = []
        self._box_qubits = qubits_for(max(sent, returned, 2))
        self._sides = [embedding(self._box_qubits, each) for each in (ends.sent, ends.returned)]
        self._boxes = [self._sides[1] @ box @ self._sides[0].T for box in boxes]
        self._held = self.data[: qubits_for(teeth[0].shape[1] if teeth else retrieval.shape[3])]
        # From the protocol's own levels to those of the qubits held.
        self._embedding = embedding(len(self._held), ends.input) if self._held else np.eye(1)
        # [level, branch, early input] for each box, and last for one that returns anything.
        self._states = [self._embedding[:, None] for _ in range(len(boxes) + 1)]
        for number, tooth in enumerate(teeth):
            name = f"tooth {number + 1}" if number else "probe"
            self._store(name, self._checked_tooth(tooth), task.uses // len(teeth))
        retrieval = self._checked_retrieval(retrieval)
        checks = len(self.flag)
        self._retrieve(retrieval)
        if certain and self.flag:
            self._fall_back()
        elif checks and len(self.flag) > 1:
            self._gather()

    @property
    def cnots(self) -> float:
        shapes = (step.matrix.shape for step in self.steps if step.matrix is not None)
        tables = sum(len(gate.numbers) for step in self.steps for gate in step.gates or ())
        return tables + sum(estimated_cnots(qubits_for(y), qubits_for(x)) for x, y in shapes)

    def _rank(self, norms: Array, negligible: float | None = None) -> int:
        """Count the levels to keep, so that the rest together have a negligible weight."""
        return int((np.cumsum(norms[::-1] ** 2) > (negligible or self._negligible)).sum())

    def _new(self) -> int:
        self.qubits += 1
        return self.qubits - 1

    def _fresh(self, count: int) -> list[int]:
        """Return qubits that are 0, unless a flag is set already."""
        return [self._clean.pop(0) if self._clean else self._new() for _ in range(count)]

    def _support(self) -> tuple[Array, Array]:
        every = np.hstack([state.reshape(len(state), -1) for state in self._states])
        return _principal(every / np.linalg.norm(every))

    def _compress(self, basis: Array, norms: Array, joining: int, width: int) -> Array:
        """Move the states into the first qubits held, if that makes the next step cheaper.

        That step takes `joining` more qubits, and gives `width`. Return `basis` as it is then.
        """
        held, fewer = len(self._held), qubits_for(self._rank(norms))
        direct = estimated_cnots(held + joining, max(width, held + joining))
        if estimated_cnots(fewer, held) + estimated_cnots(fewer + joining, width) >= direct:
            return basis
        kept = basis[:, : 2**fewer]
        self.steps.append(PlannedStep("compress", self._held, kept, backwards=True))
        if np.sum(norms[2**fewer :] ** 2) < _CLEAN:
            self._clean += self._held[fewer:]
        self._held = self._held[:fewer]
        self._states = [np.tensordot(kept.conj().T, state, 1) for state in self._states]
        return np.eye(2**fewer)

    def _kept_by(self, operator: Array) -> tuple[Array, Array, Array, Array]:
        """Return the states that `operator` does not annihilate, as its singular vectors.

        Then come its singular values and the weight on each, and last the norms of `_support`.
        """
        basis, norms = self._support()
        reached = self._rank(norms)
        turned = operator @ self._embedding.conj().T @ basis[:, :reached]
        vectors, gains = _principal(turned.conj().T)
        weights = norms[:reached] ** 2 @ abs(vectors) ** 2
        order = np.argsort(-weights * gains**2, kind="stable")
        kept = order[: max(self._rank((weights**0.5 * gains)[order]), 1)]
        return basis[:, :reached] @ vectors[:, kept], gains[kept], weights[kept], norms

    def _check(self, kept: Array, passing: Array) -> Array:
        """Move these states into the first qubits, and flag all but the amplitudes `passing`.

        Return the states in the protocol's own levels. From here on, they take the place of those.
        """
        held, fewer = self._held, qubits_for(len(passing))
        if held:
            moving = completed(kept)[:, : 2**fewer]
            self.steps.append(PlannedStep("compress", held, moving, backwards=True))
        self.flag.append(self._new())
        angles = 2 * np.arccos(_padded(np.minimum(passing, 1), 2 ** len(held)))
        check = Gate("table", [*held, self.flag[-1]], angles.tolist())
        self.steps.append(PlannedStep("check", [], gates=Gates([check])))
        self._held, self._clean = held[:fewer], self._clean + held[fewer:]
        passed = _padded((kept * passing).conj().T, 2**fewer)
        self._states = [np.tensordot(passed, state, 1) for state in self._states]
        own, self._embedding = self._embedding.conj().T @ kept, np.eye(2**fewer, len(passing))
        return np.asarray(own)

    def _checked_tooth(self, tooth: Array) -> Array:
        """Return an isometry, which does the rest of `tooth` once its loss is flagged."""
        if abs(tooth.conj().T @ tooth - np.eye(tooth.shape[1])).max() < _ROUNDING:
            return tooth
        kept, gains, weights, norms = self._kept_by(tooth)
        if norms @ norms - weights @ gains**2 < self._real_loss:
            return tooth
        return np.asarray(tooth @ self._check(kept, gains) / gains)

    def _checked_retrieval(self, retrieval: Array) -> Array:
        """Retrieval can flag the states outside the memory itself, but may be wider for it."""
        kept, gains, weights, norms = self._kept_by(retrieval.reshape(-1, retrieval.shape[3]))
        narrower = qubits_for(len(gains)) < qubits_for(self._rank(norms))
        if norms @ norms - weights.sum() < self._real_loss or not (narrower or self._certain):
            return retrieval
        return np.asarray(retrieval @ self._check(kept, np.ones(len(gains))))

    def _gather(self) -> None:
        """Set one flag if any is set, so that checks do not lengthen what is measured."""
        angles = [0.0] + [np.pi] * (2 ** len(self.flag) - 1)
        gate = Gate("table", [*self.flag, single := self._new()], angles)
        self.steps.append(PlannedStep("flag", [], gates=Gates([gate])))
        self.flag = [single]

    def _fall_back(self) -> None:
        """Where a flag is set, move the output into new qubits. Nobody need read the flags then."""
        gates, values = Gates(), 2 ** len(self.flag)
        angles = [0.0] * (values + 1) + [np.pi] * (values - 1)
        for qubit in self.data:
            gates.append(Gate("table", [*self.flag, qubit, spare := self._new()], angles))
            gates.add("x", spare, qubit)
        self.steps.append(PlannedStep("fall back", [], gates=gates))
        self.flag = []

    def _store(self, name: str, tooth: Array, uses: int) -> None:
        levels = 2**self._box_qubits
        sent, returned = (functools.reduce(np.kron, [each] * uses) for each in self._sides)
        basis, norms = self._support()
        image = (tooth @ self._embedding.conj().T @ basis).reshape(sent.shape[1], -1, len(basis))
        ancilla, used = _principal((image * norms).swapaxes(0, 1))
        kept = qubits_for(self._rank(used))
        ancilla = _padded(ancilla.conj().T[: 2**kept], 2**kept)
        image = np.tensordot(sent, ancilla @ image, 1).reshape(-1, len(basis))
        width = qubits_for(len(image))
        basis = self._compress(basis, norms, 0, width)
        # If more qubits come in than are needed, the last ones are left behind.
        matrix = _padded(image[:, : len(basis)], max(len(image), len(basis)))
        matrix = completed(matrix)[:, : len(basis)] @ basis.conj().T
        qubits = self._held + self._fresh(max(width - len(self._held), 0))
        self.steps.append(PlannedStep(name, qubits, matrix))
        self._held, self._embedding = qubits[:width], np.kron(returned, ancilla)
        *states, last = (np.tensordot(matrix[: len(image)], state, 1) for state in self._states)
        for use in range(uses):
            end = width - use * self._box_qubits
            self.steps.append(PlannedStep("use", qubits[end - self._box_qubits : end]))
            states = [
                used_once(box, state, levels**use)
                for box, state in zip(self._boxes, states, strict=True)
            ]
        basis, norms = _principal(last.reshape(len(sent), len(ancilla), -1).swapaxes(0, 1))
        anything = np.kron(returned / returned.shape[1] ** 0.5, basis * norms)
        self._states = [*states, anything[:, :, None]]

    def _few_kraus(self, kraus: Array, weights: Array) -> Array:
        """Mix the operators [k, out, source] so that as few as possible matter."""
        # No coherence between answers is needed, so each can have its own mixture.
        label = target_of(self._task).classical
        parts = np.split(kraus, kraus.shape[1] if label else 1, axis=1)
        found = [_principal(part * weights) for part in parts]
        count = 2 ** qubits_for(max(self._rank(norms) for _, norms in found))
        mixed = [
            np.tensordot(basis.conj().T[:count], part, 1)
            for (basis, _), part in zip(found, parts, strict=True)
        ]
        return _padded(np.concatenate(mixed, axis=1), count)

    def _retrieve(self, retrieval: Array) -> None:
        inputs, data = retrieval.shape[2], self.data
        joining = qubits_for(inputs)
        places = self._ends.input if joining else np.arange(1)
        basis, norms = self._support()
        rank = 2 ** qubits_for(self._rank(norms))
        # The source is (level of the basis) ⊗ input, so the columns that matter most come first.
        kraus = retrieval @ self._embedding.conj().T @ basis[:, :rank]
        kraus = (kraus.swapaxes(2, 3) @ embedding(joining, places).T).reshape(*kraus.shape[:2], -1)
        weights = np.kron(norms[:rank], np.arange(2**joining) < inputs)
        kraus = self._few_kraus(kraus, weights)
        success = (embedding(len(data), self._ends.output) @ kraus).reshape(-1, len(weights))
        values, vectors = np.linalg.eigh(np.eye(len(weights)) - success.conj().T @ success)
        failure = (vectors * np.sqrt(np.maximum(values, 0))).conj().T
        mixture, lost = _principal(failure * weights)
        failures = self._rank(lost, self._real_loss if self._certain else None)
        width = qubits_for(max(len(success) + failures, len(weights)))
        basis = np.kron(self._compress(basis, norms, joining, width), np.eye(2**joining))
        width = max(width, qubits_for(len(basis)))
        image = np.vstack([success, mixture.conj().T[:failures] @ failure])
        image = np.pad(_padded(image, 2**width), [(0, 0), (0, len(basis) - len(weights))])
        order = np.argsort(-_padded(weights, len(basis)), kind="stable")
        matrix = completed(image[:, order])[:, : len(basis)] @ basis[:, order].conj().T

        qubits = data[:joining] + self._held
        qubits += [qubit for qubit in data if qubit not in qubits]
        self._clean = [qubit for qubit in self._clean if qubit not in data]
        qubits += self._fresh(max(width - len(qubits), 0))
        ending = data + [qubit for qubit in qubits if qubit not in data]
        matrix = _padded(matrix, 2 ** len(qubits))
        axes = [ending[::-1].index(qubit) for qubit in qubits[::-1]]
        moved = matrix.reshape(*[2] * len(qubits), -1).transpose(*axes, -1)
        self.steps.append(PlannedStep("retrieve", qubits, moved.reshape(matrix.shape)))
        if failures:
            self.flag += ending[qubits_for(len(success)) :]
            matrix = matrix[: len(success)]
        split = matrix.reshape(-1, 2 ** len(data), len(self._states[0]), 2**joining)
        self._last = split[:, self._ends.output][..., places]

    def succeeded(self, position: int) -> Array:
        """Return the Kraus operators [k, out, in] with which no flag is set, for that box."""
        made = np.einsum("komi,mxe->kxoie", self._last, self._states[position], optimize=True)
        return np.asarray(made).reshape(-1, self._shape.output, self._shape.input)


def used_once(kraus: Array, state: Array, before: int) -> Array:
    """Apply a channel to [level, branch, input], after `before` more significant levels."""
    split = state.reshape(before, kraus.shape[2], -1, *state.shape[1:])
    used = np.einsum(
        "kba,paqxi->kxpbqi", kraus, split, optimize=len(kraus) * state.size > _WORTH_PLANNING
    )
    flat = used.reshape(-1, len(state) * state.shape[2])
    if len(flat) > flat.shape[1]:  # Any branches with the same Gram matrix are the same state.
        flat = np.linalg.qr(flat, mode="r")
    return np.asarray(flat).reshape(-1, len(state), state.shape[2]).swapaxes(0, 1)
