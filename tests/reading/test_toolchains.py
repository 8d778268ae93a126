"""Seeded circuits, exported by each library that is installed, against that library's matrices."""

import random

import numpy as np
import pytest

import sdp_psar as psar

pytest.importorskip("qiskit")
pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore")]
WIDTH = 3


def drawn(draw, table):
    """Yield gates with their angles and qubits. `table` lists names by the numbers of both."""
    gates = [(name, *counts) for counts, names in table.items() for name in names.split()]
    for name, angles, qubits in draw.choices(gates, k=12):
        yield name, [draw.uniform(-4, 4) for _ in range(angles)], draw.sample(range(WIDTH), qubits)


def of_qiskit(draw):
    from qiskit import qasm2, qasm3
    from qiskit.circuit.random import random_circuit
    from qiskit.quantum_info import Operator

    circuit = random_circuit(WIDTH + 1, 5, seed=draw.randrange(10**6))
    matrix = Operator(circuit).reverse_qargs().data
    circuit.measure_all()
    return [qasm2.dumps(circuit), qasm3.dumps(circuit)], matrix


def of_cirq(draw):
    cirq = pytest.importorskip("cirq")
    qubits = cirq.LineQubit.range(WIDTH)
    circuit = cirq.Circuit(cirq.I.on_each(qubits))
    table = {(0, 1): "X Y Z H S T", (0, 2): "CNOT CZ SWAP ISWAP XX YY ZZ", (0, 3): "CCX CCZ"}
    for name, _, places in drawn(draw, table):
        gate = getattr(cirq, name) ** draw.choice([1, 1, 0.5, -0.5, draw.uniform(-1, 1)])
        circuit.append(gate.on(*(qubits[at] for at in places)))
    circuit.append(cirq.FSimGate(draw.random(), draw.random()).on(*qubits[:2]))
    circuit.append(cirq.PhasedXPowGate(phase_exponent=draw.random()).on(qubits[2]))
    matrix = circuit.unitary()
    circuit.append(cirq.measure(*qubits, key="m"))
    return [circuit.to_qasm(version=version) for version in ("2.0", "3.0")], matrix


def of_pytket(draw):
    pytket = pytest.importorskip("pytket")
    from pytket.qasm import circuit_to_qasm_str

    table = {
        (0, 1): "X Y Z H S Sdg T Tdg V Vdg SX SXdg",
        (1, 1): "Rx Ry Rz U1",
        (2, 1): "U2",
        (3, 1): "U3 TK1",
        (0, 2): "CX CY CZ CH CV CVdg CSX CSXdg CS SWAP ECR ISWAPMax ZZMax",
        (1, 2): "CRx CRy CRz CU1 XXPhase YYPhase ZZPhase ISWAP ESWAP",
        (2, 2): "FSim PhasedISWAP",
        (3, 2): "CU3 TK2",
        (0, 3): "CCX CSWAP BRIDGE",
    }
    circuit = pytket.Circuit(WIDTH)
    for name, angles, qubits in drawn(draw, table):
        circuit.add_gate(getattr(pytket.OpType, name), angles, qubits)
    matrix = circuit.get_unitary()
    return [circuit_to_qasm_str(circuit.measure_all())], matrix


def of_pennylane(draw):
    qml = pytest.importorskip("pennylane")
    table = {
        (0, 1): "X Y Z Hadamard S T SX",
        (1, 1): "RX RY RZ PhaseShift U1 GlobalPhase",
        (3, 1): "Rot U3",
        (0, 2): "CNOT CY CZ CH SWAP ISWAP ECR",
        (1, 2): "CRX CRY CRZ ControlledPhaseShift IsingXX IsingXY IsingZZ SingleExcitation",
        (0, 3): "Toffoli CSWAP",
    }
    steps = [getattr(qml, name)(*angles, wires=wires) for name, angles, wires in drawn(draw, table)]
    tape, order = qml.tape.QuantumScript(steps), list(range(WIDTH))
    return [qml.to_openqasm(tape, wires=qml.wires.Wires(order))], qml.matrix(tape, wire_order=order)


def of_braket(draw):
    circuits = pytest.importorskip("braket.circuits")
    table = {
        (0, 1): "i x y z h s si t ti v vi",
        (1, 1): "rx ry rz phaseshift gpi gpi2",
        (2, 1): "prx",
        (3, 1): "u",
        (0, 2): "cnot cy cz cv swap iswap ecr",
        (1, 2): "cphaseshift cphaseshift00 cphaseshift01 cphaseshift10 xx yy zz xy pswap",
        (3, 2): "ms",
        (0, 3): "ccnot cswap",
    }
    circuit = circuits.Circuit().i(range(WIDTH)).gphase(draw.random())
    for name, angles, qubits in drawn(draw, table):
        spare = [at for at in range(WIDTH) if at not in qubits]
        control = {"control": spare[0], "control_state": draw.randrange(2)} if spare else {}
        modifiers = draw.choice([{}, {}, control, {"power": draw.choice([2, -1])}])
        if name.startswith("c"):
            modifiers = {}  # These take their control under the same keyword.
        getattr(circuit, name)(*qubits, *angles, **modifiers)
    return [circuit.to_ir(circuits.serialization.IRType.OPENQASM).source], circuit.to_unitary()


@pytest.mark.parametrize("seed", range(50))
@pytest.mark.parametrize("export", [of_qiskit, of_cirq, of_pytket, of_pennylane, of_braket])
def test_an_export_is_the_librarys_own_matrix(export, seed):
    texts, expected = export(random.Random(seed))
    for text in texts:
        read = psar.show(text).gates
        # Only Braket writes a circuit's global phase.
        overlap = 1 if export is of_braket else np.vdot(expected, read.matrices[0])
        error = abs(read.matrices[0] - overlap / abs(overlap) * expected).max()
        assert error <= min(read.precisions[0], 1e-9), text
