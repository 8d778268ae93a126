"""The qubits and the bits of an OpenQASM file, numbered in the order of their declaration."""

from collections.abc import Sequence
from typing import Any

from openqasm3 import ast

from sdp_psar.reading.formats.qasm_numbers import Scope
from sdp_psar.system.errors import InputError, TooLargeError

_MAX_WIRES = 10_000

# One wire, or a register of them.
Operand = int | Sequence[int]


class Wires:
    """`kind` is "qubit" or "bit"."""

    def __init__(self, kind: str) -> None:
        self.kind = kind
        self.names: list[str] = []
        self._declared: dict[str, Operand] = {}

    def declare(self, name: str, size: int | None) -> None:
        if name in self._declared:
            raise InputError(f"{name} is declared twice")
        if self.names and not self._declared:
            raise InputError("declared qubits and those of a device, such as $0, cannot be mixed")
        first = len(self.names)
        self._check_count(first + (1 if size is None else size))
        if size is not None and size < 0:
            raise InputError(f"{name} cannot have the size {size}")
        self._declared[name] = first if size is None else range(first, first + size)
        self.names += [name] if size is None else [f"{name}[{at}]" for at in range(size)]

    def operand(self, node: Any, scope: Scope) -> Operand:
        indexed = isinstance(node, ast.IndexedIdentifier)
        name = node.name.name if indexed else node.name
        if name.startswith("$") and self.kind == "qubit" and not self._declared and not indexed:
            count = int(name[1:]) + 1
            self._check_count(count)
            self.names += [f"${at}" for at in range(len(self.names), count)]
            return count - 1
        if name not in self._declared:
            raise InputError(f"{name} is no declared {self.kind} or register of {self.kind}s")
        operand = self._declared[name]
        for index in node.indices if indexed else ():
            operand = _part(name, operand, index, scope)
        return operand

    def _check_count(self, count: int) -> None:
        if count > _MAX_WIRES:
            raise TooLargeError(f"the {self.kind}s are over the limit of {_MAX_WIRES:,}")


def _part(name: str, register: Operand, index: Any, scope: Scope) -> Operand:
    if isinstance(register, int):
        raise InputError(f"{name} is no register, so it takes no index")
    wires = register

    def at(place: int) -> int:
        if not -len(wires) <= place < len(wires):
            raise InputError(f"the index {place} is outside {name}, whose size is {len(wires)}")
        return wires[place]

    match index:
        case ast.DiscreteSet(values=values):
            return [at(scope.whole(value)) for value in values]
        case [ast.RangeDefinition() as given]:
            return [at(place) for place in _places(given, len(wires), scope)]
        case [place]:
            return at(scope.whole(place))
    raise InputError(f"{name} takes one index")


def _places(given: Any, size: int, scope: Scope) -> range:
    """A range includes its end."""
    start = 0 if given.start is None else scope.whole(given.start)
    step = 1 if given.step is None else scope.whole(given.step)
    end = (-1 if start < 0 else size - 1) if given.end is None else scope.whole(given.end)
    if (start < 0) != (end < 0):
        raise InputError("tools differ on ranges with a minus sign at only one end; write q[0:1]")
    places = range(start, end + (1 if step > 0 else -1), step) if step else range(0)
    if not places:
        raise InputError(f"the range from {start} to {end} in steps of {step} is empty")
    return places


def in_parallel(operands: Sequence[Operand]) -> list[tuple[int, ...]]:
    """A statement on registers is one for each of their places, which single wires all join."""
    sizes = {len(each) for each in operands if not isinstance(each, int)}
    if len(sizes) > 1:
        raise InputError("its registers differ in size")
    return [
        tuple(each if isinstance(each, int) else each[at] for each in operands)
        for at in range(sizes.pop() if sizes else 1)
    ]
