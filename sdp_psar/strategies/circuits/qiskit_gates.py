"""Our gates on numbered qubits, written with Qiskit's."""

from __future__ import annotations

from typing import TYPE_CHECKING

from sdp_psar.strategies.circuits.gates import Gates

if TYPE_CHECKING:
    from qiskit import QuantumCircuit


def in_qiskit(gates: Gates, numbers: list[int]) -> QuantumCircuit:
    """Return a circuit on the qubits that have these numbers, in this order."""
    from qiskit import QuantumCircuit
    from qiskit.circuit.library import RC3XGate, RCCXGate, StatePreparation, UCRYGate
    from qiskit.transpiler.passes import CommutativeCancellation

    circuit = QuantumCircuit(len(numbers))
    for gate in gates:
        *controls, target = qubits = list(map(numbers.index, gate.qubits))
        if gate.name == "prepare":
            circuit.append(StatePreparation(gate.numbers, normalize=True), qubits)
        elif gate.name == "table":
            terms = UCRYGate(gate.numbers).definition.decompose()
            circuit.compose(CommutativeCancellation()(terms), [target, *controls], inplace=True)
        elif gate.name == "turn":
            circuit.append(UCRYGate(gate.numbers), [target, *controls])
        elif gate.name in ("toffoli", "untoffoli"):
            toffoli = RCCXGate() if len(controls) == 2 else RC3XGate()
            circuit.append(toffoli if gate.name == "toffoli" else toffoli.inverse(), qubits)
        elif len(controls) > 1:
            assert gate.name == "x"
            circuit.mcx(controls, target)
        else:
            getattr(circuit, "c" * len(controls) + gate.name)(*qubits)
    return circuit
