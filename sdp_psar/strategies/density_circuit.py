"""Run a Qiskit circuit on density matrices, with the noise of a device."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from sdp_psar.algebra.arrays import Array
from sdp_psar.strategies.circuit_protocol import CircuitProtocol, own_qubits
from sdp_psar.strategies.circuits.blocks import UNKNOWN
from sdp_psar.strategies.circuits.isometries import qubits_for
from sdp_psar.strategies.circuits.qasm import answers_in
from sdp_psar.strategies.circuits.qubit_order import ends_of, placed
from sdp_psar.strategies.device_noise import DeviceNoise
from sdp_psar.strategies.exact_mean import exact_figures, gate_count, has_exact_mean
from sdp_psar.strategies.factors import factor
from sdp_psar.strategies.instructions import (
    PREPARE,
    USE,
    WAIT,
    Instruction,
    as_answers,
    channel_matrices,
    held_before,
    reduced,
    run,
)
from sdp_psar.system.errors import InputError, PsarError, TooLargeError
from sdp_psar.task.device import read_memory_noises, require_wait
from sdp_psar.task.options import DEVICE_NOISES, OPTIONS
from sdp_psar.task.task import Task, ensemble_of, target_of

if TYPE_CHECKING:
    from qiskit import QuantumCircuit

# Of one density matrix with its reference, and that times the gates and the boxes: about a minute.
_MOST_ENTRIES, _MOST_WORK = 2**22, 4e9


def foreign_noise(task: Task, given: Mapping[str, Any]) -> dict[str, Any]:
    """Read the options of a device's noise, and return those that are not the task's own."""
    read: dict[str, Any] = dict(read_memory_noises(given, task.gate_precision))
    if given.get("cnot_error") is not None:
        read = {"cnot_error": OPTIONS["cnot_error"].check(given["cnot_error"])} | read
    foreign = {
        name: value
        for name, value in read.items()
        if (value or None) != (getattr(task, name) or None)
    }
    if "wait_noise" in foreign:
        require_wait(vars(task))
    sent, returned, *_ = ensemble_of(task).shape
    if foreign and (sent != returned or sent.bit_count() != 1):
        raise InputError(
            f"{OPTIONS[next(iter(foreign))].flag} needs a box that takes qubits and returns them, "
            "since noise would fill levels on which this one is not defined"
        )
    return foreign


def on_device(
    task: Task, circuit: QuantumCircuit, by_qubits: bool, foreign: Mapping[str, Any], trials: int
) -> DensityCircuit:
    """Return what a circuit does with the task's own noise of the device, or with a `foreign` one.

    Raises:
        TooLargeError: a simulation with so many trials would take too long.
    """
    numbers, ensemble = own_qubits(circuit), ensemble_of(task)
    where = {x.name: [numbers[q] for q in reversed(x) if q in numbers] for x in circuit.qregs}
    steps = list(_instructions(circuit, circuit, numbers))
    entry = where["data"][len(where["data"]) - qubits_for(ensemble.shape.input) :]
    if entry and not any(step.name == PREPARE for step in steps):
        steps = _with_arrival(steps, entry, task.input == "early")
    nothing, options = np.zeros((0, 0)), vars(task) | dict(foreign)
    shown = {name: getattr(options[name], "name", options[name] or 0) for name in DEVICE_NOISES}
    named = [name for name in DEVICE_NOISES if foreign and (name in foreign or options[name])]
    made = DensityCircuit(
        "solved",
        task,
        (),
        nothing,
        nothing,
        read=circuit,
        by_qubits=by_qubits,
        steps=steps,
        qubits=len(numbers),
        output=where["data"],
        flags=where.get("flag", []),
        answers_of_numbers=answers_in(circuit),
        noise=DeviceNoise.of_options(options),
        foreign=", ".join(str(OPTIONS[x].word).format(shown[x]) for x in named) or None,
    )
    if foreign and not made._affords(len(ensemble.prior) if ensemble.finite else trials):
        raise TooLargeError(
            f"a circuit of {len(steps)} steps on {len(numbers)} qubits is too large to run with "
            f"a device's noise; try a smaller N{'' if ensemble.finite else ', or fewer trials'}"
        )
    return made


def _instructions(
    block: QuantumCircuit, whole: QuantumCircuit, numbers: Mapping[object, int]
) -> Iterator[Instruction]:
    """An environment belongs to the box, and the flags are read by keeping their 0."""
    for step in block.data:
        qubits = tuple(numbers[qubit] for qubit in step.qubits if qubit in numbers)
        if step.name == "if_else":
            (body,), value = step.operation.blocks, step.operation.condition[1]
            inner = _instructions(body, whole, dict(zip(body.qubits, qubits, strict=True)))
            yield from (each._replace(condition=value) for each in inner)
        elif step.name == "measure":
            [(register, bit)] = whole.find_bit(step.clbits[0]).registers
            if register.name == "record":
                yield Instruction(step.name, qubits, bit=bit)
        elif step.name in (UNKNOWN, PREPARE):  # Qiskit has the low digit first.
            yield Instruction(USE if step.name == UNKNOWN else PREPARE, qubits[::-1])
        elif qubits:
            yield Instruction(step.name, qubits, step.matrix if step.name == "u" else None)


def _with_arrival(steps: list[Instruction], entry: list[int], early: bool) -> list[Instruction]:
    """A late input arrives just before the first gate on it. An unmarked wait falls there."""
    touching = (at for at, step in enumerate(steps) if not set(entry).isdisjoint(step.qubits))
    at = 0 if early else next(touching, len(steps))
    if not early and any(step.name == USE for step in steps[at:]):
        raise PsarError("the circuit touches a late input before the last use")
    kept = () if any(step.name == WAIT for step in steps) else sorted(held_before(steps)[at])
    arrival = [*(Instruction(WAIT, (x,)) for x in kept), Instruction(PREPARE, tuple(entry))]
    return [*steps[:at], *arrival, *steps[at:]]


@dataclass(frozen=True, eq=False, kw_only=True)
class DensityCircuit(CircuitProtocol):
    """`output` has the high digit first. `foreign` names the noise, if it was not made for it."""

    steps: Sequence[Instruction]
    qubits: int
    output: Sequence[int]
    flags: Sequence[int]
    answers_of_numbers: Sequence[int] | None
    noise: DeviceNoise
    foreign: str | None
    dimension: int = 0

    def _check_task(self) -> None:
        return

    def _memory_dimension(self) -> int:
        return self.dimension

    def _physical_violation(self) -> float:
        gates = (step.matrix for step in self.steps if step.matrix is not None)
        return max((float(abs(x.conj().T @ x - np.eye(2)).max()) for x in gates), default=0.0)

    @property
    def _foreign_noise(self) -> str | None:
        return self.foreign

    @property
    def _promises_only_a_mean(self) -> bool:
        return not ensemble_of(self.task).finite

    @property
    def _uses_made(self) -> int:
        return sum(step.name == USE for step in self.steps)

    @property
    def _entries(self) -> float:
        records = 2.0 ** len({step.bit for step in self.steps if step.name == "measure"})
        return records * 4.0**self.qubits * self._side**2

    def _affords(self, boxes: float) -> bool:
        work = self._entries * len(self.steps) * boxes
        return self._entries <= _MOST_ENTRIES and work <= _MOST_WORK

    def _means_over_group(self, task: Task) -> tuple[float, float] | None:
        if ensemble_of(task).finite or not has_exact_mean(task):
            return None
        if self.foreign and not self._affords(gate_count(task)):
            return None
        return exact_figures(task, self._uses_made, self._chois)

    def _chois(self, boxes: Array) -> Array:
        batches = math.ceil(len(boxes) * self._entries / _MOST_ENTRIES)
        return np.concatenate([self._batch(x) for x in np.array_split(boxes, batches) if len(x)])

    def _batch(self, boxes: Array) -> Array:
        ends, outputs = ends_of(self.task, self.by_qubits), self._shape.output
        uses = channel_matrices(np.array([placed(box, self.by_qubits) for box in boxes]))
        states = run(self.steps, self.qubits, [uses] * self._uses_made, self.noise)
        chois = reduced(states, self.output, self.flags)
        chois = np.broadcast_to(chois, (len(boxes), *chois.shape[1:]))
        if target_of(self.task).classical:
            # A number past the answers of a synthesised circuit is none.
            levels = self.answers_of_numbers or range(min(outputs, chois.shape[1]))
            return as_answers(chois[:, : len(levels), : len(levels)], levels, outputs)
        levels = np.add.outer(ends.output * 2 ** qubits_for(self._side), ends.input).ravel()
        return np.asarray(chois[:, levels[:, None], levels])

    def _retrieved(self, kraus: Array) -> Array:
        (choi,) = self._chois(kraus[None])
        return factor(choi).T.reshape(-1, self._shape.output, self._side)
