"""A circuit as named blocks around the uses of the gate `unknown`.

The input enters in the register `data`, and the output leaves there. All other qubits start at 0.
The register `flag` is measured at the end, and all zeros mean success. As everywhere in Qiskit,
the first qubit of a list is the least significant digit of a matrix index.
"""

from __future__ import annotations

import importlib.util
import itertools
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING

import numpy as np

from sdp_psar.reading.channels.channel import Channel
from sdp_psar.strategies.circuits.gates import Gates, Layout
from sdp_psar.strategies.circuits.isometries import cnots as cnots
from sdp_psar.strategies.circuits.isometries import completed, qubits_for, synthesise
from sdp_psar.strategies.circuits.isometries import lower as lower
from sdp_psar.strategies.circuits.qiskit_gates import in_qiskit
from sdp_psar.strategies.circuits.qubit_order import placed
from sdp_psar.strategies.instructions import PREPARE, WAIT
from sdp_psar.system.errors import InputError

if TYPE_CHECKING:
    from qiskit.circuit import Gate, QuantumCircuit, Qubit

UNKNOWN = "unknown"
# Gates that do nothing until the user defines them.
MARKS = (WAIT, PREPARE)


def require_qiskit() -> None:
    if not all(map(importlib.util.find_spec, ("qiskit", "qiskit_qasm3_import"))):
        raise InputError("circuits need Qiskit: pip install 'sdp_psar[qiskit]'")


class Blocks:
    """Builds a circuit. `named` has one box for each block and each use, and is what is drawn."""

    # A circuit that resets qubits anyway needs no fresh environment for each use of a channel.
    reuses_environment = False

    def __init__(self) -> None:
        require_qiskit()
        from qiskit import QuantumCircuit

        self.named = QuantumCircuit()
        self._steps: list[tuple[QuantumCircuit | None, list[Qubit]]] = []

    @classmethod
    def of(cls, layout: Layout) -> Blocks:
        blocks, sizes = cls(), {name: len(own) for name, own in layout.registers.items()}
        qubits = dict(enumerate(x for each in sizes.items() for x in blocks.register(*each)))
        for step in layout.steps:
            if isinstance(step, int):
                blocks.use([qubits[step]])
            else:
                blocks.add_gates(*step, qubits)
        return blocks

    def register(self, name: str, size: int) -> list[Qubit]:
        """Add a register, unless it is empty. OpenQASM forbids a gate's name, such as s or t."""
        from qiskit import QuantumRegister

        register = QuantumRegister(size, name)
        if size:
            self.named.add_register(register)
        return list(register)

    def add(
        self, name: str, block: QuantumCircuit, qubits: Sequence[Qubit], effort: int = 1
    ) -> None:
        """Apply `block` to `qubits`. It is lowered by itself, so nothing moves across a use."""
        from qiskit.circuit import Gate

        lowered = lower(block, effort)
        if lowered.size():
            self.named.append(Gate("block", len(qubits), [], label=name), qubits)
            self._steps.append((lowered, list(qubits)))

    def add_gates(self, name: str, gates: Gates, qubits: Mapping[int, Qubit]) -> None:
        """Add gates on numbered qubits, as one block on those that they touch."""
        if touched := sorted({number for gate in gates for number in gate.qubits}):
            self.add(name, in_qiskit(gates, touched), [qubits[number] for number in touched])

    def add_as_it_is(
        self, name: str, qubits: Sequence[Qubit], angles: Sequence[float] = ()
    ) -> None:
        """Add a u, a cx, a reset or one of the `MARKS`."""
        from qiskit import QuantumCircuit
        from qiskit.circuit.library import get_standard_gate_name_mapping

        if name in MARKS:
            operation = _defined(name, None, len(qubits))
        else:
            operation = get_standard_gate_name_mapping()[name].base_class(*angles)
        single = QuantumCircuit(len(qubits))
        single.append(operation, single.qubits)
        self.named.append(operation, qubits)
        self._steps.append((single, list(qubits)))

    def use(self, qubits: Sequence[Qubit]) -> None:
        """Call the gate `unknown`, always on the same number of qubits."""
        from qiskit.circuit import Gate

        self.named.append(Gate(UNKNOWN, len(qubits), [], label=UNKNOWN), qubits)
        self._steps.append((None, list(qubits)))

    def circuit(self, gate: Channel | None = None) -> QuantumCircuit:
        """Return the circuit in u, cx and `unknown`, which is `gate` or else the identity.

        A gate with several Kraus operators gets fresh qubits of `environment` at each use.
        """
        from qiskit import QuantumRegister

        uses = [qubits for block, qubits in self._steps if block is None]
        width, gate = (len(uses[0]), gate) if uses else (1, None)
        circuit, unknown = self.named.copy_empty_like(), _defined(UNKNOWN, gate, width)
        extra = unknown.num_qubits - width
        copies = 1 if self.reuses_environment else len(uses)
        if environment := QuantumRegister(extra * copies, "environment"):
            circuit.add_register(environment)
        fresh = itertools.cycle(environment)
        for block, qubits in self._steps:
            if block is None:
                circuit.append(unknown, [*qubits, *itertools.islice(fresh, extra)], copy=False)
                if self.reuses_environment and extra:
                    circuit.reset(environment)
            else:
                circuit.compose(block, qubits, inplace=True)
        return measured(circuit)


def measured(circuit: QuantumCircuit) -> QuantumCircuit:
    """Return a copy that ends by measuring `flag`, if there is one, into the bits `failed`."""
    from qiskit import ClassicalRegister

    circuit = circuit.copy()
    for register in circuit.qregs:
        if register.name == "flag":
            circuit.add_register(bits := ClassicalRegister(len(register), "failed"))
            circuit.measure(register, bits)
    return circuit


def with_every_branch(circuit: QuantumCircuit) -> QuantumCircuit:
    """Return a circuit to count gates in: each conditional block is there without its condition."""
    if "if_else" not in circuit.count_ops():
        return circuit
    flat = circuit.copy_empty_like()
    for step in circuit.data:
        if step.name == "if_else":
            flat.compose(step.operation.blocks[0], step.qubits, inplace=True)
        else:
            flat.append(step, copy=False)
    return flat


def _defined(name: str, box: Channel | None, width: int) -> Gate:
    from qiskit.circuit import Gate, QuantumCircuit

    body = QuantumCircuit(width)
    if box is None:  # OpenQASM 3 has no gate without a body.
        body.u(0, 0, 0, range(width))
    else:
        kraus = placed(box.kraus, box.by_qubits)
        dilated = np.zeros((2 ** qubits_for(len(kraus)), 2**width, kraus.shape[2]), complex)
        dilated[: len(kraus), : kraus.shape[1]] = kraus
        body = synthesise(completed(dilated.reshape(-1, kraus.shape[2]))[:, : 2**width])
    gate = Gate(name, body.num_qubits, [])
    gate.definition = body
    return gate


def with_resets(circuit: QuantumCircuit, inputs: int) -> QuantumCircuit:
    """Begin by resetting all qubits but the first `inputs` of `data`.

    In OpenQASM 3 a qubit starts undefined.
    """
    made = circuit.copy_empty_like()
    first = {qubit: step.name for step in reversed(circuit.data) for qubit in step.qubits}
    for register in circuit.qregs:
        for qubit in register[inputs:] if register.name == "data" else register:
            if first.get(qubit) != "reset":
                made.reset(qubit)
    made.global_phase = 0  # Composing adds that of the circuit.
    made.compose(circuit, inplace=True)
    return made
