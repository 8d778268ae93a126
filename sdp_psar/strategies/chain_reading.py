"""Read a circuit with a bounded memory back into its instruments, so that it can be judged.

Each stretch between two uses is run once, on every input that it may get. Only what lies in the
wire, the ancilla and the record is passed on. A circuit that kept anything else would lose weight
here, and a simulation would find it unphysical.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from sdp_psar.algebra.arrays import Array
from sdp_psar.strategies.chain import ChainProtocol
from sdp_psar.strategies.circuit_protocol import applied, own_qubits
from sdp_psar.strategies.circuits.blocks import UNKNOWN
from sdp_psar.strategies.circuits.chain_plan import System, ends_of_steps, positions, system_on
from sdp_psar.strategies.circuits.qubit_order import ends_of
from sdp_psar.strategies.instructions import WAIT
from sdp_psar.system.errors import PsarError

if TYPE_CHECKING:
    from qiskit.circuit import CircuitInstruction, QuantumCircuit, Qubit

# The value of the record, and an operator from the step's input to all the qubits.
_Branch = tuple[int, Array]


def read_chain(circuit: QuantumCircuit, made_from: ChainProtocol, by_qubits: bool) -> ChainProtocol:
    """Return what the circuit does. Of its protocol it keeps only the task and the dimensions."""
    task, numbers = made_from.task, own_qubits(circuit)
    registers = {x.name: [numbers[q] for q in x if q in numbers] for x in circuit.qregs}
    stretches: list[list[CircuitInstruction]] = [[]]
    waited: list[int] = []
    for step in circuit.data:
        qubits = [numbers[qubit] for qubit in step.qubits if qubit in numbers]
        if step.name == UNKNOWN:
            if qubits != registers["wire"]:
                raise PsarError("the circuit applies the box to other qubits than its wire")
            stretches.append([])
        elif step.name == WAIT:
            stretches += [] if waited else [[]]
            waited += qubits
        # The environment belongs to the box, and the flag is read by keeping its 0.
        elif qubits and (step.name != "measure" or qubits != registers.get("flag")):
            stretches[-1].append(step)
    if len(stretches) != len(made_from._steps):
        raise PsarError("the circuit does not use the box as often as its protocol")
    ends, early = ends_of(task, by_qubits), task.input == "early"
    waiting = [] if early else system_on(ends.input, registers.get("data", [])).qubits
    touched = {numbers[q] for stretch in stretches[:-1] for step in stretch for q in step.qubits}
    if touched.intersection(waiting):
        raise PsarError("the circuit touches a late input before the last use")

    reader, waits = _Reader(circuit, numbers), made_from._noise.wait is not None
    layouts = ends_of_steps(ends, made_from._ancillas, early, waits, registers)
    if sorted(waited) != sorted(x for system in layouts[-2][1] if waits for x in system.qubits):
        raise PsarError("the circuit marks other qubits for the wait than those that it keeps")
    storing = tuple(
        reader.storing_step(stretch, *layout, records=step.shape[:2])
        for stretch, layout, step in zip(stretches, layouts, made_from._storing_steps, strict=False)
    )
    read = registers.get("data", []) + registers.get("flag", [])
    retrieval = reader.retrieval(stretches[-1], *layouts[-1], read, len(storing[-1]))
    teeth, encoder = (storing[:-1], storing[-1]) if waits else (storing, made_from.encoder)
    return replace(made_from, teeth=teeth, encoder=encoder, retrieval=retrieval)


class _Reader:
    def __init__(self, circuit: QuantumCircuit, numbers: dict[object, int]) -> None:
        self._circuit, self._numbers = circuit, numbers
        self._all = list(range(len(numbers)))

    def storing_step(
        self,
        stretch: Sequence[CircuitInstruction],
        source: list[System],
        image: list[System],
        records: tuple[int, ...],
    ) -> Array:
        after, before = records
        rows = positions(image, self._all)
        runs = [self._run(stretch, source, record) for record in range(before)]
        shape = after, before, max(map(len, runs)), len(rows), runs[0][0][1].shape[1]
        instrument = np.zeros(shape, complex)
        for record, branches in enumerate(runs):
            for k, (outcome, operator) in enumerate(branches):
                if outcome < after:
                    instrument[outcome, record, k] = operator[rows]
        return instrument

    def retrieval(
        self,
        stretch: Sequence[CircuitInstruction],
        source: list[System],
        image: list[System],
        read: list[int],
        before: int,
    ) -> Array:
        """The qubits that are `read` hold the output, or must be 0. The rest is thrown away."""
        rest = [qubit for qubit in self._all if qubit not in read]
        rows = positions([System(np.arange(2 ** len(rest)), rest), *image], self._all)
        rows = rows.reshape(2 ** len(rest), -1)
        runs = [self._run(stretch, source, record) for record in range(before)]
        stacks = [np.concatenate([operator[rows] for _, operator in run]) for run in runs]
        instrument = np.zeros((1, before, max(map(len, stacks)), *stacks[0].shape[1:]), complex)
        for record, stack in enumerate(stacks):
            instrument[0, record, : len(stack)] = stack
        return instrument

    def _run(
        self, stretch: Sequence[CircuitInstruction], source: list[System], record: int
    ) -> list[_Branch]:
        columns = positions(source, self._all)
        start = np.zeros((2 ** len(self._all), len(columns)), complex)
        start[columns, np.arange(len(columns))] = 1
        branches = [(record, start)]
        for step in stretch:
            branches = [after for branch in branches for after in self._following(step, *branch)]
        return branches

    def _following(self, step: CircuitInstruction, record: int, operator: Array) -> list[_Branch]:
        qubits = [self._numbers[qubit] for qubit in step.qubits]
        if step.name == "if_else":
            if record == step.operation.condition[1]:
                (body,) = step.operation.blocks
                outer: dict[Qubit, int] = dict(zip(body.qubits, qubits, strict=True))
                for gate in body.data:
                    operator = applied(gate.matrix, operator, [outer[q] for q in gate.qubits])
            return [(record, operator)]
        if step.name not in ("measure", "reset"):
            return [(record, applied(step.matrix, operator, qubits))]
        branches = []
        for seen, bra in enumerate(np.eye(2)):
            if step.name == "reset":
                value, ket = record, np.eye(2)[0]
            else:
                bit = self._circuit.find_bit(step.clbits[0]).index
                value, ket = record & ~(1 << bit) | seen << bit, bra
            part = applied(np.outer(ket, bra), operator, qubits)
            if part.any():
                branches.append((value, part))
        return branches
