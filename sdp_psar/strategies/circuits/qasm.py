"""A circuit of `blocks` as OpenQASM text, in version 2 or 3."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING

import numpy as np

from sdp_psar.strategies.circuits.blocks import UNKNOWN

if TYPE_CHECKING:
    from qiskit import QuantumCircuit

VERSIONS = (2, 3)
MARKER = "// A circuit written by sdp_psar."
_PREAMBLE = f"""{MARKER}
// Put your gate in the body of `unknown`. The input enters in `data`, and the output leaves there.
// All other qubits must start at 0. If there is a register `flag`, all zeros in it mean success.
// A label has no input. Its answer counts from 0, and `data[0]` is the low bit.
"""
_PENNYLANE_WARNING = "// PennyLane 0.45 reverses the qubits of this gate. Decompose it first."


def to_qasm(circuit: QuantumCircuit, version: int = 3) -> str:
    from qiskit import qasm3

    if version == 2:
        return _PREAMBLE + "".join(f"{line}\n" for line in _version_2(circuit))
    # Constants would round an angle that is near a fraction of π.
    return _PREAMBLE + str(qasm3.dumps(circuit, disable_constants=True))


def from_qasm(text: str, version: int) -> QuantumCircuit:
    from qiskit import qasm2, qasm3

    if version == 2:
        # Without a path, no qelib1.inc in the current folder can stand in for the standard one.
        return qasm2.loads(text, include_path=(), strict=True)
    return qasm3.loads(text)


def _version_2(circuit: QuantumCircuit) -> Iterator[str]:
    """Qiskit's own writer calls a gate `u`, which the standard qelib1.inc lacks."""
    yield "OPENQASM 2.0;"
    yield 'include "qelib1.inc";'
    for use in circuit.get_instructions(UNKNOWN)[:1]:  # At N=0 there is none.
        body = use.operation.definition
        arguments = [f"q{at}" for at in range(body.num_qubits)]
        if len(arguments) > 1:
            yield _PENNYLANE_WARNING
        yield f"gate {UNKNOWN} {', '.join(arguments)} {{"
        yield from (f"  {line}" for line in _statements(body, arguments))
        yield "}"
    yield from (f"qreg {each.name}[{len(each)}];" for each in circuit.qregs)
    yield from (f"creg {each.name}[{len(each)}];" for each in circuit.cregs)
    names = [f"{each.name}[{at}]" for each in circuit.qregs for at in range(len(each))]
    yield from _statements(circuit, names)


def _statements(circuit: QuantumCircuit, names: Sequence[str]) -> Iterator[str]:
    name_of = dict(zip(circuit.qubits, names, strict=True))
    for step in circuit.data:
        qubits = ", ".join(name_of[qubit] for qubit in step.qubits)
        if step.name == "u":
            # All digits, and the decimal point that version 2 demands and 1e-07 lacks.
            angles = (np.format_float_positional(float(x), trim="0") for x in step.params)
            yield f"U({', '.join(angles)}) {qubits};"
        elif step.name == "measure":
            [(register, at)] = circuit.find_bit(step.clbits[0]).registers
            yield f"measure {qubits} -> {register.name}[{at}];"
        elif step.name == "if_else":  # In version 2 a condition governs a single gate.
            register, value = step.operation.condition
            inner = _statements(step.operation.blocks[0], [name_of[x] for x in step.qubits])
            yield from (f"if({register.name}=={value}) {line}" for line in inner)
        else:
            yield f"{step.name} {qubits};"
