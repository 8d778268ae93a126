"""The angles and indices of an OpenQASM file, each with what the rounding of its digits can do."""

import math
import operator
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from decimal import Decimal
from typing import Any, NamedTuple

from openqasm3 import ast

from sdp_psar.reading.formats.qasm_tree import MARK
from sdp_psar.system.errors import InputError

# People type 0.3 or 0.125 and mean it. A number as long as 1.571 was rounded from another.
TYPED_DIGITS = 3
_DOUBLE_DIGITS = 15  # A longer number is as good as a double.
_CONSTANTS = {"pi": math.pi, "π": math.pi, "tau": math.tau, "τ": math.tau}
_CONSTANTS |= {"euler": math.e, "ℇ": math.e}
_FUNCTIONS: dict[str, Callable[[float], float]] = {
    **{name: getattr(math, name) for name in ("sin", "cos", "tan", "exp", "log", "sqrt")},
    **{a + name: getattr(math, f"a{name}") for name in ("sin", "cos", "tan") for a in ("a", "arc")},
    "ln": math.log,
}
_OPERATORS: dict[str, Callable[[float, float], float]] = {
    "+": operator.add,
    "-": operator.sub,
    "*": operator.mul,
    "/": operator.truediv,
    "**": math.pow,
}


class Number(NamedTuple):
    """The number meant is within `rounding` of `value`, which is an int if the file's is one."""

    value: float
    rounding: float = 0.0


def each_moved(numbers: Sequence[Number]) -> Iterator[list[float]]:
    """Yield the values with one rounded number moved at a time, so that no two moves cancel."""
    for at, moved in enumerate(numbers):
        if moved.rounding:
            yield [x.value + (x.rounding if other == at else 0) for other, x in enumerate(numbers)]


@dataclass(frozen=True)
class Scope:
    """What the names in one statement mean. `numbers` are those that were set aside from it."""

    version: int
    names: Mapping[str, Number]
    numbers: Sequence[str]

    def number(self, node: Any) -> Number:
        try:
            number = self._value(node)
            finite = math.isfinite(number.value + number.rounding)
        except InputError:
            raise
        except ZeroDivisionError:
            raise InputError("a number is divided by zero") from None
        except (OverflowError, ValueError):
            finite = False
        if not finite:
            raise InputError("a number is not finite, or not real")
        return number

    def angle(self, node: Any) -> Number:
        value, rounding = self.number(node)
        return Number(float(value), rounding)

    def whole(self, node: Any) -> int:
        value = self.number(node).value
        if not isinstance(value, int):
            raise InputError(f"a size, an index or a count must be a whole number, not {value}")
        return value

    def _value(self, node: Any) -> Number:
        match node:
            case ast.Identifier(name=name) if name.startswith(MARK):
                return _written(self.numbers[int(name[1:])])
            case ast.Identifier(name=name):
                if name not in self.names and name not in _CONSTANTS:
                    raise InputError(f"the number {name} is not defined")
                return self.names.get(name) or Number(_CONSTANTS[name])
            case ast.IntegerLiteral() | ast.FloatLiteral():  # such as 1_000
                return Number(node.value)
            case ast.UnaryExpression() if node.op.name == "-":
                return _applied(operator.neg, self._value(node.expression))
            case ast.FunctionCall(arguments=[argument]) if node.name.name in _FUNCTIONS:
                return _applied(_FUNCTIONS[node.name.name], self._value(argument))
            case ast.BinaryExpression() if node.op.name in _OPERATORS:
                return self._combined(node.op.name, self._value(node.lhs), self._value(node.rhs))
        raise InputError("an expression may hold only numbers, + - * / ** and functions like sin")

    def _combined(self, symbol: str, left: Number, right: Number) -> Number:
        result = _applied(_OPERATORS[symbol], left, right)
        if self.version == 2 or not (isinstance(left.value, int) and isinstance(right.value, int)):
            return result
        if result.value != int(result.value):
            raise InputError(
                "OpenQASM 3 may round a quotient of whole numbers down; write 1.0/2 for 1/2"
            )
        return Number(int(result.value))


def _applied(function: Callable[..., float], *arguments: Number) -> Number:
    value = function(*(each.value for each in arguments))
    return Number(value, sum(abs(function(*moved) - value) for moved in each_moved(arguments)))


def _written(text: str) -> Number:
    if text.isdigit():
        return Number(int(text))
    _, digits, exponent = Decimal(text).as_tuple()
    rounded = "." in text and TYPED_DIGITS < len(digits) <= _DOUBLE_DIGITS
    return Number(float(text), float(f"0.5e{exponent}") if rounded else 0.0)
