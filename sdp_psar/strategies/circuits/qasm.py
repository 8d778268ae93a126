"""A circuit of `blocks` as OpenQASM text, in version 2 or 3."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING

import numpy as np

from sdp_psar.strategies.circuits.blocks import MARKS, UNKNOWN
from sdp_psar.strategies.instructions import PREPARE, WAIT

if TYPE_CHECKING:
    from qiskit import QuantumCircuit

VERSIONS = (2, 3)
MARKER = "// A circuit written by sdp_psar."
_USUAL = """\
// Put your gate in the body of `unknown`. The input enters in `data`, and the output leaves there.
// All other qubits must start at 0. If there is a register `flag`, all zeros in it mean success.
"""
_WITH_PREPARE = """\
// Put your gate in the body of `unknown`, and the making of your input from 0 in that of `prepare`.
// The output leaves in `data`. If there is a register `flag`, all zeros in it mean success.
"""
_LABEL = "// A label has no input. Its answer counts from 0, and `data[0]` is the low bit.\n"
_WAIT = "// The gate `wait` marks the qubits that are kept until the input arrives.\n"
_PENNYLANE_WARNING = "// PennyLane 0.45 reverses the qubits of this gate. Decompose it first."


def to_qasm(circuit: QuantumCircuit, version: int = 3) -> str:
    from qiskit import qasm3

    if version == 2:
        return _preamble(circuit) + "".join(f"{line}\n" for line in _version_2(circuit))
    # Constants would round an angle that is near a fraction of π.
    return _preamble(circuit) + str(qasm3.dumps(circuit, disable_constants=True))


def answers_in(circuit: QuantumCircuit) -> list[int] | None:
    """Return the answer that each number in `data` stands for, unless that is the number itself."""
    answers = list(circuit.metadata.get("answers", ()))
    return None if answers == list(range(len(answers))) else answers


def _preamble(circuit: QuantumCircuit) -> str:
    gates = circuit.count_ops()
    lines = [f"{MARKER}\n", _WITH_PREPARE if PREPARE in gates else _USUAL + _LABEL]
    if answers := answers_in(circuit):
        lines.append(
            f"// Here the numbers in `data`, from 0 up, stand for the answers {answers}.\n"
        )
    return "".join(lines) + _WAIT * (WAIT in gates)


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
    for use in (x for name in (UNKNOWN, *MARKS) for x in circuit.get_instructions(name)[:1]):
        body = use.operation.definition
        arguments = [f"q{at}" for at in range(body.num_qubits)]
        if len(arguments) > 1:
            yield _PENNYLANE_WARNING
        yield f"gate {use.name} {', '.join(arguments)} {{"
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
