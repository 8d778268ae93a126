"""An OpenQASM circuit as one gate or channel. Its first qubit is the high bit."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from sdp_psar.reading.formats.qasm_text import MAX_QUBITS, checked_code
from sdp_psar.reading.gate_set import DOUBLE_PRECISION, Contents, Found
from sdp_psar.system.errors import InputError, TooLargeError
from sdp_psar.system.thresholds import COARSEST_PRECISION

if TYPE_CHECKING:
    from sdp_psar.reading.formats.qasm_program import Program

# Each reset factors the Kraus operators anew, which takes seconds on five qubits.
_MAX_RESETS, _MAX_QUBITS_WITH_RESETS = 100, 4
_ORDER = "qubit order: the first qubit of an OpenQASM file is the high bit, so cx q[0],q[1] is CNOT"


def read_qasm(text: str, path: Path | None, channel: bool) -> Contents:
    """Return the circuit's gate, or for a `channel` its Kraus operators."""
    code = checked_code(text, path.parent if path else None)
    try:
        from sdp_psar.reading.formats.qasm_numbers import TYPED_DIGITS
        from sdp_psar.reading.formats.qasm_program import Program
        from sdp_psar.reading.formats.qasm_steps import product
    except ImportError:
        raise InputError("reading OpenQASM needs Qiskit: pip install 'sdp_psar[qiskit]'") from None
    program = Program(code)
    notes = [f"dropped the {' and '.join(sorted(program.dropped))}"] if program.dropped else []
    if resets := sum(len(step.kraus) > 1 for step in program.steps):
        _check_resets(resets, len(program.used), channel)
        notes.append("a reset discards the state of its qubit, even at the start")
    qubits, idle = _kept_qubits(program, _MAX_QUBITS_WITH_RESETS if resets else MAX_QUBITS)
    notes += [*idle, *_permutation(program, qubits), *sorted(program.notices)]
    whole = product(program.steps, qubits)
    precision = max(whole.rounding + whole.arithmetic, DOUBLE_PRECISION)
    if not precision <= COARSEST_PRECISION:
        raise InputError(f"its angles fix the entries only to {precision:.1g}; give more digits")
    if whole.rounding > DOUBLE_PRECISION:
        notes.append(
            f"took angles of more than {TYPED_DIGITS} digits as rounded, which gives the "
            f"precision {precision:.1e}; if they are meant as written, give --gate-precision 0"
        )
    notices = [_ORDER] if len(qubits) > 1 else []
    notices += [f"{path.name if path else 'the circuit'}: {note}" for note in notes]
    name = path.name if path and not resets else ""
    found = Found(name, np.empty(0), precision=precision, by_qubits=True, form="kraus")
    return Contents([found._replace(matrix=each) for each in whole.kraus], notices)


def _check_resets(resets: int, qubits: int, channel: bool) -> None:
    if not channel:
        raise InputError("holds a reset, so it is no gate; remove it, or give it as a channel")
    if resets > _MAX_RESETS or qubits > _MAX_QUBITS_WITH_RESETS:
        raise TooLargeError(
            f"a circuit with resets may have {_MAX_RESETS} of them, "
            f"and {_MAX_QUBITS_WITH_RESETS} qubits"
        )


def _kept_qubits(program: Program, limit: int) -> tuple[list[int], list[str]]:
    """More qubits than a box may have are those of a device, and the box is on the ones in use."""
    names = program.qubits.names
    if not names:
        raise InputError("declares no qubits")
    if len(names) <= limit:
        return list(range(len(names))), []
    if not program.used:
        raise TooLargeError(f"has {len(names)} qubits, all idle; the limit is {limit}")
    kept = sorted(program.used)
    listed = ", ".join(names[qubit] for qubit in kept)
    return kept, [f"kept {listed}, and dropped the other {len(names) - len(kept)} qubits as idle"]


def _permutation(program: Program, qubits: list[int]) -> list[str]:
    """A router leaves the qubits swapped, and makes up for it in the measurements."""
    bits = {qubit: bit for qubit in qubits if (bit := program.measured.get(qubit)) is not None}
    if list(bits.values()) == sorted(bits.values()):
        return []
    moves = (f"{program.qubits.names[x]} to {program.bits.names[bit]}" for x, bit in bits.items())
    return [
        f"the final measurements permute the qubits ({', '.join(moves)}); "
        "the circuit is read as written, without that permutation"
    ]
