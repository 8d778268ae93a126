"""Gates given as objects of Qiskit, Cirq, QuTiP and PennyLane.

A library is imported only once one of its objects has turned up, so it is loaded already.
Every matrix leaves here with the first qubit as the high bit, like the named gates.
"""

import contextlib
import functools
import importlib
import math
import numbers
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np

from sdp_psar.algebra.arrays import Array
from sdp_psar.reading.formats.unitary_channels import unitary_of_kraus, unitary_of_superoperator
from sdp_psar.reading.gate_set import Contents, Found
from sdp_psar.reading.limits import MAX_DIM, check_count
from sdp_psar.system.errors import InputError, TooLargeError, is_panic
from sdp_psar.system.text import one_line

_LIBRARIES = {
    "qiskit": "Qiskit",
    "qiskit_aer": "Qiskit",
    "cirq": "Cirq",
    "qutip": "QuTiP",
    "pennylane": "PennyLane",
}

# A state in single precision may have an eigenvalue this far below zero.
_NEGATIVE_BY_ROUNDING = 1e-6
_LONGEST_NAME = 40
_STATE = "is a state, not a gate"
# PennyLane does not derive these from its class of state preparations.
_QUTRIT_STATES = ("QutritBasisState", "QutritBasisStatePreparation")
_MEASURES = "holds a measurement or a reset, so it is not a gate; remove those"
QUTIP_ORDER = "qubit order: QuTiP's first tensor factor is the high bit, as in CNOT"
QISKIT_ORDER = (
    "qubit order: Qiskit's qubit 0 is taken as the first qubit and the high bit, so CXGate() is "
    "CNOT; this reverses the order of Qiskit's own matrices, so give plain arrays to keep those"
)


def library_of(value: object) -> str | None:
    # The base classes count too, since users derive their own gates from the libraries'.
    packages = {str(kind.__module__).partition(".")[0] for kind in type(value).__mro__}
    if isinstance(value, np.ndarray):  # PennyLane has arrays of its own
        return None
    return next((name for package, name in _LIBRARIES.items() if package in packages), None)


@contextlib.contextmanager
def speaking_of(value: object, failure: str) -> Iterator[None]:
    """Make one line, which names the object, of whatever goes wrong in reading it."""
    subject = f"the {library_of(value)} {type(value).__name__.removeprefix('_')}"
    try:
        with np.errstate(all="ignore"):  # a NaN is refused, and needs no warning as well
            yield
    except InputError as error:
        raise type(error)(one_line(f"{subject} {error.message}")) from None
    except BaseException as error:  # each library has its own types, and passes on NumPy's
        if not (isinstance(error, Exception) or is_panic(error)):
            raise
        cause = " ".join(str(error).split())[:150]
        raise InputError(one_line(f"{subject} {failure} ({cause})")) from None


def from_object(value: Any, channel: bool = False) -> Contents | None:
    """Return the gates and notices for an object of one of the libraries, and otherwise None.

    An operator of a `channel` need not be square, and may look like a state.
    """
    readers: dict[str, Callable[[Any], Contents]] = {
        "Qiskit": functools.partial(_from_qiskit, channel=channel),
        "Cirq": _from_cirq,
        "QuTiP": functools.partial(_from_qutip, channel=channel),
        "PennyLane": _from_pennylane,
    }
    if (library := library_of(value)) is None:
        return None
    with speaking_of(value, "has no unitary matrix"):
        found, notices = readers[library](value)
    # Qiskit's operator on one large system has no qubits, and is kept as its array is.
    whole = library == "Qiskit" and QISKIT_ORDER not in notices
    marked = [gate._replace(by_qubits=not whole or gate.matrix.shape == (2, 2)) for gate in found]
    return Contents(marked, notices)


def _from_qiskit(value: Any, channel: bool = False) -> Contents:
    quantum_info = importlib.import_module("qiskit.quantum_info")
    kinds = {kind.__name__ for kind in type(value).__mro__}
    if "QuantumState" in kinds:
        raise InputError(_STATE)
    if "PauliList" in kinds:
        check_count(len(value))
        readings = [_from_qiskit(pauli) for pauli in value]
        notices = dict.fromkeys(notice for _, each in readings for notice in each)
        return Contents([gates[0] for gates, _ in readings], list(notices))
    if "BaseOperator" in kinds:
        check_size([max(value.dim)])
    else:
        check_size([2] * value.num_qubits)
    name, notes = "", []
    if "QuantumChannel" in kinds:
        operator = value
        _check_square(*value.dim)
        # Kraus operators are far smaller than the superoperator; a tuple is a general map.
        if "Kraus" in kinds and isinstance(value.data, list):
            matrix = unitary_of_kraus(value.data)
        else:
            matrix = unitary_of_superoperator(quantum_info.SuperOp(value).data)
        notes.append(_converted("Qiskit"))
    else:
        if "QuantumCircuit" in kinds:
            _check_qiskit([step.operation for step in value.data], bool(value.parameters))
            # Transpiling permutes the qubits, which only from_circuit undoes.
            operator = quantum_info.Operator.from_circuit(value)
            if value.layout is not None:
                notes.append("undid the qubit layout of a transpiled Qiskit circuit")
        else:
            if "Instruction" in kinds:
                _check_qiskit([value], value.is_parameterized())
                name = _qiskit_name(value)
            operator = quantum_info.Operator(value)
        matrix = np.array(operator.data, dtype=complex)
        if channel and max(len(operator.input_dims()), len(operator.output_dims())) <= 1:
            return Contents([Found(name, matrix)], notes)  # of any shape, with no order to undo
        _check_square(*operator.dim)
    dims = operator.input_dims()
    if dims != operator.output_dims():
        raise InputError("has other subsystems at its output than at its input")
    if len(dims) > 1:
        matrix = reorder(matrix, dims[::-1], range(len(dims))[::-1])
        notes.append(QISKIT_ORDER)
    return Contents([Found(name, matrix)], notes)


def _check_qiskit(operations: Sequence[Any], unbound: bool) -> None:
    if any(operation.name in ("measure", "reset", "initialize") for operation in operations):
        raise InputError(_MEASURES)
    if unbound:
        raise InputError("has unbound parameters; give them values, as with assign_parameters")


def _qiskit_name(gate: Any) -> str:
    # Qiskit numbers unnamed circuits, differently from run to run.
    if gate.name.startswith("circuit") or not all(isinstance(x, numbers.Real) for x in gate.params):
        return ""
    angles = ",".join(f"{float(angle):.6g}" for angle in gate.params)
    return _short(f"{gate.name}({angles})" if angles else gate.name)


def check_cirq(value: Any) -> tuple[Any, Sequence[int], Sequence[int], list[str]]:
    """Return the object, the dimensions of its qubits, the order that sorts them, and notices."""
    cirq = importlib.import_module("cirq")
    if isinstance(value, cirq.Moment):
        value = cirq.Circuit(value)
    if isinstance(value, cirq.AbstractCircuit):
        qubits = sorted(value.all_qubits())
    elif isinstance(value, cirq.Operation | cirq.PauliSum):
        qubits = list(value.qubits)
    elif isinstance(value, cirq.Gate):
        qubits = []
    else:
        raise InputError("is not a gate, an operation or a circuit")
    dims = cirq.qid_shape(value) if isinstance(value, cirq.Gate) else [q.dimension for q in qubits]
    check_size(dims)
    # Cirq would drop the measurements at the end of a circuit without a word.
    if cirq.is_measurement(value):
        raise InputError(_MEASURES)
    if cirq.is_parameterized(value):
        raise InputError("has unbound parameters; give them values with cirq.resolve_parameters")
    notices = []
    if qubits:
        # Even for one qubit: X(a) and Z(b) become X and Z on the same one.
        notices.append(
            "qubit order: a Cirq operation or circuit is read on its own qubits alone, sorted, "
            f"with the first as the high bit: {', '.join(map(str, sorted(qubits)))}"
        )
    elif len(dims) > 1:
        notices.append("qubit order: the first qubit of a Cirq gate is the high bit, as in CNOT")
    order = sorted(range(len(qubits)), key=qubits.__getitem__) if qubits else range(len(dims))
    return value, dims, order, notices


def _from_cirq(value: Any) -> Contents:
    cirq = importlib.import_module("cirq")
    value, dims, order, notices = check_cirq(value)
    # An operation's own matrix ignores its qubits: CNOT(b, a) would be the same as CNOT(a, b).
    placed = cirq.Circuit(value) if isinstance(value, cirq.Operation) else value
    if cirq.has_unitary(placed):
        matrix = np.array(cirq.unitary(placed), dtype=complex)
    elif isinstance(value, cirq.Gate | cirq.Operation) and cirq.has_kraus(value):
        matrix = reorder(unitary_of_kraus(cirq.kraus(value)), dims, order)
        notices.insert(0, _converted("Cirq"))
    else:
        raise InputError("is not unitary; remove any resets, noise and classical controls")
    name = _short(str(value)) if isinstance(value, cirq.Gate | cirq.Operation) else ""
    return Contents([Found(name, matrix)], notices)


def pennylane_dims(side: int, wires: int) -> list[int]:
    """Only the size of its matrices says whether an operator's wires are qubits or qutrits."""
    dims = [round(side ** (1 / wires))] * wires if wires else []
    if math.prod(dims) != side:
        raise InputError("has wires of different dimensions; give its matrix")
    check_size(dims)
    return dims


def pennylane_order(value: Any) -> tuple[list[int], list[str]]:
    """Return the order that sorts an operator's wires, and a notice."""
    wires = list(value.wires)
    check_size([2] * len(wires))
    order = sorted(range(len(wires)), key=lambda at: (isinstance(wires[at], str), wires[at]))
    return order, [
        "qubit order: a PennyLane operator is read on its own wires alone, sorted, with the "
        f"first as the high bit: {', '.join(str(wires[at]) for at in order)}"
    ]


def _from_pennylane(value: Any) -> Contents:
    pennylane = importlib.import_module("pennylane")
    if not isinstance(value, pennylane.operation.Operator):
        raise InputError("is not an operator; give one, such as Hadamard(0), or its matrix")
    if isinstance(value, pennylane.operation.StatePrepBase) or value.name in _QUTRIT_STATES:
        raise InputError(_STATE)
    order, notices = pennylane_order(value)
    if isinstance(value, pennylane.operation.Channel):
        matrix = unitary_of_kraus(value.kraus_matrices())
        notices.append(_converted("PennyLane"))
    else:
        matrix = np.array(pennylane.matrix(value, wire_order=value.wires), dtype=complex)
    matrix = reorder(matrix, pennylane_dims(len(matrix), len(order)), order)
    return Contents([Found(_short(str(value)), matrix)], notices)


def _from_qutip(value: Any, channel: bool) -> Contents:
    qutip = importlib.import_module("qutip")
    if not isinstance(value, qutip.Qobj):
        raise InputError("is not a Qobj; give the operator at one time, as a Qobj")
    if value.type in ("ket", "bra", "operator-ket", "operator-bra"):
        raise InputError(_STATE)
    notices = []
    if value.type == "super":
        check_size([math.isqrt(max(value.shape))])
        superoperator = qutip.to_super(value)
        _check_square(*map(math.isqrt, superoperator.shape[::-1]))
        matrix, dims = unitary_of_superoperator(superoperator.full()), superoperator.dims[0][0]
        notices.append(_converted("QuTiP"))
    else:
        check_size([max(value.shape)])
        if not channel:
            _check_square(*value.shape[::-1])
        matrix, dims = np.array(value.full(), dtype=complex), value.dims[0]
        if not channel and len(matrix) > 1 and _is_density_matrix(matrix):
            raise InputError(_STATE)
    if len(dims) > 1:
        notices.append(QUTIP_ORDER)
    return Contents([Found("", matrix)], notices)


def _is_density_matrix(matrix: Array) -> bool:
    if not (np.allclose(matrix, matrix.conj().T) and np.isclose(np.trace(matrix), 1)):
        return False
    return bool(np.linalg.eigvalsh(matrix)[0] > -_NEGATIVE_BY_ROUNDING)


def _short(name: str) -> str:
    """A drawing or an address in memory is no name."""
    if len(name) > _LONGEST_NAME or "\n" in name or " at 0x" in name:
        return ""
    return name


def _converted(library: str) -> str:
    return f"read a {library} channel as the unitary gate that it applies"


def check_size(dims: Sequence[int]) -> None:
    if math.prod(dims) > MAX_DIM:
        qubits = MAX_DIM.bit_length() - 1
        raise TooLargeError(f"is over the limit of {MAX_DIM}×{MAX_DIM}, or {qubits} qubits")


def _check_square(inputs: int, outputs: int) -> None:
    if inputs != outputs:
        raise InputError(f"maps dimension {inputs} to {outputs}, so it is not a gate")


def reorder(matrix: Array, dims: Sequence[int], order: Sequence[int]) -> Array:
    """Put the tensor factors, whose dimensions are `dims` from the high end, in a new order."""
    axes = [*order, *(len(dims) + axis for axis in order)]
    return matrix.reshape(*dims, *dims).transpose(axes).reshape(matrix.shape)
