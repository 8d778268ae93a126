"""Run what was read from OpenQASM as a protocol, so that a simulation judges the file itself."""

from __future__ import annotations

import functools
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from sdp_psar.algebra.arrays import Array
from sdp_psar.combs import Operator
from sdp_psar.strategies.circuits import sparse_states
from sdp_psar.strategies.circuits.blocks import UNKNOWN, Blocks
from sdp_psar.strategies.circuits.isometries import qubits_for
from sdp_psar.strategies.circuits.plan import used_once
from sdp_psar.strategies.circuits.qubit_order import embedding, ends_of
from sdp_psar.strategies.protocol import Protocol
from sdp_psar.system.errors import PsarError
from sdp_psar.task.task import Task, family_of

if TYPE_CHECKING:
    from qiskit import QuantumCircuit

_MOST_GATES = 40_000
# Qiskit's reader of OpenQASM 3 takes about a second for each 150 gates.
MOST_GATES_TO_READ = 1200
# Of a state, and times the number of gates: some seconds for each trial.
_MOST_AMPLITUDES, _MOST_WORK = 2**22, 2e9
# Gates in a row are multiplied into matrices on this many qubits.
_FUSED = 6
# Gates times nonzero amplitudes, for some seconds; fewer amplitudes than the least save no time.
_MOST_SPARSE_WORK, _LEAST_AMPLITUDES = 1e9, 1.5e4
# One trial cannot show that the gates fare alike, so two are run if there is time for this much.
_NEARLY_ONE_TRIAL = 0.5
_ONLY_RUN = "a circuit that was read back can only be run"


def fits(circuit: QuantumCircuit, task: Task) -> bool:
    """Can the circuit be run, for the boxes of this task, in about a minute?"""
    family, qubits = family_of(task), len(own_qubits(circuit))
    if circuit.size() > _MOST_GATES or 2**qubits > _MOST_AMPLITUDES:
        return False
    boxes = family.ensemble.boxes(1, np.random.default_rng(0))
    noise = max(len(each.kraus) for each in task.noise.channels) if task.noise else 1
    kraus, side = max(map(len, boxes)) * noise, family.shape.input * 2**qubits
    amplitudes = side * min(kraus**task.uses, kraus * side)
    return bool(amplitudes <= _MOST_AMPLITUDES and amplitudes * circuit.size() <= _MOST_WORK)


def sparse_trials(circuit: QuantumCircuit, amplitudes: float) -> int:
    """How often can a circuit be run in some seconds, if so few amplitudes are not zero?"""
    if circuit.size() > _MOST_GATES or len(own_qubits(circuit)) > sparse_states.MOST_QUBITS:
        return 0
    trials = _MOST_SPARSE_WORK / (circuit.size() * max(amplitudes, _LEAST_AMPLITUDES))
    return max(int(trials), 2) if trials > _NEARLY_ONE_TRIAL else 0


def own_qubits(circuit: QuantumCircuit) -> dict[object, int]:
    """Number the qubits, but for an environment, which belongs to what is in the box."""
    registers = (each for each in circuit.qregs if each.name != "environment")
    return {qubit: at for at, qubit in enumerate(x for each in registers for x in each)}


@dataclass(frozen=True, eq=False, kw_only=True)
class CircuitProtocol(Protocol):
    """The circuit that was `read`, with each box in turn in the place of `unknown`.

    It has no arrays. `by_qubits` is the order of the qubits that it was built for.
    """

    read: QuantumCircuit
    sparse: bool = False
    by_qubits: bool = False

    @staticmethod
    def _with_all_indices(teeth: Sequence[Array], retrieval: Array) -> tuple[list[Array], Array]:
        raise PsarError(_ONLY_RUN)

    def _check_arrays(self) -> None:
        return

    def _memory_dimension(self) -> int:
        """The text does not say which levels are the memory."""
        return 0

    def _first_state(self) -> Array | None:
        return None

    def _memory(self, gate: object) -> Array:
        raise PsarError(_ONLY_RUN)

    def _comb(self) -> Operator:
        raise PsarError(_ONLY_RUN)

    def _failure_comb(self, success: Operator) -> Operator:
        raise PsarError(_ONLY_RUN)

    def _blocks(self, by_qubits: bool) -> Blocks:
        raise PsarError(_ONLY_RUN)

    def _physical_violation(self) -> float:
        defects = (x.conj().T @ x - np.eye(len(x)) for x, _ in self._steps if x is not None)
        return max((float(abs(defect).max()) for defect in defects), default=0.0)

    @functools.cached_property
    def _steps(self) -> list[tuple[Array | None, list[int]]]:
        """Return matrices and their qubits. A use has no matrix."""
        numbers = own_qubits(self.read)
        steps: list[tuple[Array | None, list[int]]] = []
        touched = {
            x
            for each in self.read.qregs
            if each.name == "data"
            for x in each[: qubits_for(self._side)]
        }
        for step in self.read.data:
            if step.name == "reset":  # Of a qubit that is still 0 here, it does nothing.
                if touched.intersection(step.qubits):
                    raise PsarError("the circuit resets its input, or a qubit that is in use")
                continue
            touched.update(step.qubits)
            qubits = [numbers[qubit] for qubit in step.qubits if qubit in numbers]
            if step.name == UNKNOWN:
                steps.append((None, qubits))
            elif step.name != "measure":
                matrix, held = steps[-1] if steps else (None, [])
                new = [qubit for qubit in qubits if qubit not in held]
                if matrix is None or len(held + new) > _FUSED:
                    steps.append((step.matrix, qubits))
                    continue
                held, matrix = held + new, np.kron(np.eye(2 ** len(new)), matrix)
                steps[-1] = applied(step.matrix, matrix, list(map(held.index, qubits))), held
        return steps

    def _retrieved(self, kraus: Array) -> Array:
        ends, inputs = ends_of(self.task, self.by_qubits), self._side
        numbers = own_qubits(self.read)
        where = {each.name: [numbers.get(x, 0) for x in each] for each in self.read.qregs}
        data, flag = where["data"], where.get("flag", [])
        if self.sparse and len(kraus) == 1:
            steps = [(kraus[0] if x is None else x, qubits) for x, qubits in self._steps]
            return sparse_states.run(steps, data, flag)
        state: Array = np.eye(2 ** len(numbers), inputs)[:, None, ends.input]
        state = _reordered(state, data + [x for x in numbers.values() if x not in data], back=True)
        for matrix, qubits in self._steps:
            if matrix is not None:
                state = applied(matrix, state, qubits)
                continue
            order = [x for x in numbers.values() if x not in qubits] + qubits
            box = (
                embedding(len(qubits), ends.returned) @ kraus @ embedding(len(qubits), ends.sent).T
            )
            state = _reordered(used_once(box, _reordered(state, order), 1), order, back=True)
        rest = [x for x in numbers.values() if x not in data + flag]
        state = _reordered(state, rest + data + flag)
        succeeded = state.reshape(2 ** len(flag), 2 ** len(data), -1, inputs)[0, ends.output]
        return np.asarray(succeeded.swapaxes(0, 1))


def _reordered(state: Array, order: list[int], back: bool = False) -> Array:
    """Make qubit `order[k]` digit k of the first index, or undo that."""
    axes = [len(order) - 1 - qubit for qubit in reversed(order)]
    axes = np.argsort(axes).tolist() if back else axes
    return state.reshape(*[2] * len(order), -1).transpose(*axes, -1).reshape(state.shape)


def applied(matrix: Array, state: Array, qubits: list[int]) -> Array:
    order = [x for x in range(len(state).bit_length() - 1) if x not in qubits] + qubits
    made = matrix @ _reordered(state, order).reshape(len(matrix), -1)
    return _reordered(made.reshape(state.shape), order, back=True)
