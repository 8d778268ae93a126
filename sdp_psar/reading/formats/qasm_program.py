"""Follow the statements of an OpenQASM file, and collect what they do to its qubits."""

import contextlib
from collections import ChainMap
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
from openqasm3 import ast

from sdp_psar.reading.formats import qasm_steps
from sdp_psar.reading.formats.qasm_gates import BRAKET, Gate, standard_gates
from sdp_psar.reading.formats.qasm_numbers import Number, Scope
from sdp_psar.reading.formats.qasm_steps import Placed
from sdp_psar.reading.formats.qasm_text import MAX_QUBITS, version_of
from sdp_psar.reading.formats.qasm_tree import Statement, statements_of
from sdp_psar.reading.formats.qasm_wires import Wires, in_parallel
from sdp_psar.system.errors import InputError, TooLargeError

_RESET = np.array([[[1, 0], [0, 0]], [[0, 1], [0, 0]]], dtype=complex)
_PHASE_OF_U = (
    "a control or a root shows the phase of U, u2 or u3, on which versions of the specification "
    "differ; took Qiskit's, where the first entry of U(θ,φ,λ) is cos(θ/2)"
)
_ROOT = "pow takes the principal root, with the phase of each eigenvalue in (-π, π]"
_JUMP = (
    "a root jumps at the eigenvalue -1, which is within the rounding of the angles; took them as "
    "written, so if one stands for π, write pi"
)


class Program:
    """What a file does.

    Attributes:
        used: the qubits that a gate or a reset acts on.
        measured: the bit that each measured qubit goes to, if any.
        dropped: what the file holds besides its `steps`, in words.
    """

    def __init__(self, code: str) -> None:
        self.qubits, self.bits = Wires("qubit"), Wires("bit")
        self.steps: list[Placed] = []
        self.used: set[int] = set()
        self.measured: dict[int, int | None] = {}
        self.dropped: set[str] = set()
        self.notices: set[str] = set()
        self._version = version_of(code)
        self._constants: dict[str, Number] = {}
        self._gates = ChainMap(standard_gates())
        self._of_braket: Mapping[str, Gate] = {}
        if self._version == 3 and "stdgates.inc" not in code:
            self._follow(BRAKET)
            self._of_braket = self._gates.maps[0]
        self._follow(code)

    def _follow(self, code: str) -> None:
        self._gates = self._gates.new_child()  # A file's own gate wins over one of that name.
        for statement in statements_of(code, self._version):
            with _at(statement):
                self._run(statement, Scope(self._version, self._constants, statement.numbers))

    def _run(self, statement: Statement, scope: Scope) -> None:
        match tree := statement.tree:
            case ast.QuantumGate() | ast.QuantumPhase():
                self._call(tree, scope)
            case ast.QuantumGateDefinition():
                self._define(tree, statement.body)
            case ast.QubitDeclaration():
                self.qubits.declare(tree.qubit.name, _size(tree.size, scope))
            case ast.ClassicalDeclaration(
                type=ast.BitType(size=size), init_expression=None | ast.QuantumMeasurement()
            ):
                self.bits.declare(tree.identifier.name, _size(size, scope))
                if tree.init_expression:
                    self._measure(tree.init_expression, tree.identifier, scope)
            case ast.ClassicalDeclaration() | ast.ConstantDeclaration():
                self._name_number(tree, scope)
            case ast.QuantumMeasurementStatement():
                self._measure(tree.measure, tree.target, scope)
            case ast.QuantumReset():
                for qubits in self._acted_on([tree.qubits], scope):
                    self._add([Placed(_RESET, qubits)])
            case ast.QuantumBarrier() | ast.DelayInstruction():
                self.dropped.add("barriers" if isinstance(tree, ast.QuantumBarrier) else "delays")
                for each in tree.qubits:
                    self.qubits.operand(each, scope)
            case _:
                raise InputError("only declarations, gates, resets and measurements are read")

    def _name_number(self, tree: Any, scope: Scope) -> None:
        name, kind, value = tree.identifier.name, tree.type, tree.init_expression
        if name in self._constants:
            raise InputError(f"{name} is declared twice")
        # A size or the type angle would round the number, or wrap it around.
        plain = getattr(kind, "size", None) is None or scope.whole(kind.size) == 64
        if value and plain and isinstance(kind, ast.FloatType):
            self._constants[name] = scope.angle(value)
        elif value and plain and isinstance(kind, ast.IntType | ast.UintType):
            if (whole := scope.whole(value)) < 0 and isinstance(kind, ast.UintType):
                raise InputError(f"{name} is a uint, so it cannot be negative")
            self._constants[name] = Number(whole)
        else:
            raise InputError(f"{name} must be a float or an int with a value: const float a = 0.3;")

    def _measure(self, measurement: Any, target: Any, scope: Scope) -> None:
        self.dropped.add("final measurements")
        operands = [self.qubits.operand(measurement.qubit, scope)]
        operands += [self.bits.operand(target, scope)] if target else []
        for qubit, *bit in in_parallel(operands):
            self.measured[qubit] = bit[0] if bit else None

    def _acted_on(self, operands: Sequence[Any], scope: Scope) -> list[tuple[int, ...]]:
        calls = in_parallel([self.qubits.operand(each, scope) for each in operands])
        self.used.update(*calls)
        if len(self.used) > MAX_QUBITS:
            raise TooLargeError(f"the gates act on more than {MAX_QUBITS} qubits, the limit")
        return calls

    def _add(self, steps: Sequence[Placed]) -> None:
        for qubit in (qubit for step in steps for qubit in step.qubits):
            if qubit in self.measured:
                raise InputError(
                    f"qubit {qubit} is used after it is measured; "
                    "only final measurements are dropped, so remove this one"
                )
        self.steps += steps

    def _call(self, tree: Any, scope: Scope) -> None:
        # PennyLane writes gphase, with the opposite sign, though version 2 has no global phase.
        if (
            self._version == 2
            and tree.name.name == "gphase"
            and "gphase" not in self._gates.maps[0]
        ):
            self.dropped.add("global phases")
            return
        gate = self._gate(tree)
        for qubits in self._acted_on(tree.qubits, scope):
            self._add(self._applied(gate, tree, qubits, scope))

    def _gate(self, tree: Any) -> Gate:
        name = "gphase" if isinstance(tree, ast.QuantumPhase) else tree.name.name
        if name not in self._gates:
            raise InputError(f"the gate {name} is not defined; add a line 'gate {name} … {{ … }}'")
        if getattr(tree, "duration", None):
            raise InputError("a gate with a duration is not read")
        if self._gates[name] is self._of_braket.get(name):
            self.notices.add("took the gates that it does not define as Braket defines them")
        return self._gates[name]

    def _applied(self, gate: Gate, tree: Any, qubits: Sequence[int], scope: Scope) -> list[Placed]:
        is_phase = isinstance(tree, ast.QuantumPhase)
        angles = list(map(scope.angle, [tree.argument] if is_phase else tree.arguments))
        counts = [_controls(modifier, scope) for modifier in tree.modifiers]
        if (len(angles), len(qubits)) != (gate.angles, gate.qubits + sum(counts)):
            raise InputError(
                f"the numbers of angles and qubits must be {gate.angles} and "
                f"{gate.qubits + sum(counts)}, not {len(angles)} and {len(qubits)}"
            )
        if len(set(qubits)) < len(qubits):
            raise InputError("a gate is given the same qubit twice")
        first = sum(counts)
        steps = gate.steps(angles, qubits[first:])
        if not tree.modifiers:
            return steps
        # The last modifier acts first, and takes the last of the controls.
        step = qasm_steps.product(steps, qubits[first:])
        for modifier, count in zip(reversed(tree.modifiers), reversed(counts), strict=True):
            first -= count
            step = self._modified(step, modifier, qubits[first : first + count], scope)
        return [step]

    def _modified(
        self, step: Placed, modifier: Any, controls: Sequence[int], scope: Scope
    ) -> Placed:
        name = modifier.modifier.name
        exponent = scope.angle(modifier.argument) if name == "pow" else None
        is_root = exponent is not None and not exponent.value.is_integer()
        if is_root:
            self.notices.add(_ROOT)
        if step.disputed_phase and (is_root or controls):
            self.notices.add(_PHASE_OF_U)
        if controls:
            return qasm_steps.controlled(step, controls, on_ones=name == "ctrl")
        if exponent is None:
            return qasm_steps.inverse(step)
        step, may_jump = qasm_steps.power(step, exponent)
        if may_jump:
            self.notices.add(_JUMP)
        return step

    def _define(self, tree: Any, body: Sequence[Statement] | None) -> None:
        name = tree.name.name
        angles, wires = ([each.name for each in part] for part in (tree.arguments, tree.qubits))
        if name in self._gates.maps[0]:
            raise InputError(f"the gate {name} is defined twice")
        if len(set(angles)) < len(angles) or len(set(wires)) < len(wires):
            raise InputError(f"two arguments of {name} have the same name")
        if body is None:
            self._declare_opaque(name, len(angles), len(wires))
            return
        # Names are looked up now, so that no gate can call itself.
        calls = [(each, *call) for each in body if (call := self._inner_call(each, wires))]

        def steps(values: Sequence[Number], qubits: Sequence[int]) -> list[Placed]:
            names: Mapping[str, Number] = ChainMap(
                dict(zip(angles, values, strict=True)), self._constants
            )
            found = []
            for statement, gate, places in calls:
                scope = Scope(self._version, names, statement.numbers)
                found += self._applied(gate, statement.tree, [qubits[at] for at in places], scope)
            return found

        self._gates[name] = Gate(len(angles), len(wires), steps)

    def _inner_call(self, statement: Statement, wires: list[str]) -> tuple[Gate, list[int]] | None:
        """Return the gate of a statement in a definition, and the places of its qubits."""
        tree = statement.tree
        if isinstance(tree, ast.QuantumBarrier):
            self.dropped.add("barriers")
            return None
        with _at(statement):
            is_call = isinstance(tree, ast.QuantumGate | ast.QuantumPhase)
            if not is_call or any(each.name not in wires for each in tree.qubits):
                raise InputError("a definition may only apply gates to its own qubits")
            return self._gate(tree), [wires.index(each.name) for each in tree.qubits]

    def _declare_opaque(self, name: str, angles: int, qubits: int) -> None:
        """Exporters declare a delay so, and some of the standard gates."""

        def steps(_angles: Sequence[Number], _qubits: Sequence[int]) -> list[Placed]:
            if name != "delay":
                raise InputError(f"the gate {name} is opaque, so it has no matrix; define it")
            self.dropped.add("delays")
            return []

        self._gates[name] = self._gates.get(name, Gate(angles, qubits, steps))


def _size(node: Any, scope: Scope) -> int | None:
    return None if node is None else scope.whole(node)


def _controls(modifier: Any, scope: Scope) -> int:
    if modifier.modifier.name not in ("ctrl", "negctrl"):
        return 0
    count = 1 if modifier.argument is None else scope.whole(modifier.argument)
    if count < 1:
        raise InputError(f"a gate cannot have {count} controls")
    return count


@contextlib.contextmanager
def _at(statement: Statement) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        place = "" if error.message.startswith("line ") else f"line {statement.line}: "
        raise type(error)(place + error.message) from None
    except RecursionError:
        raise TooLargeError(f"line {statement.line} is nested too deeply") from None
