"""Arithmetic as people type it: `pi/3`, `0.7+0.7i`, `[[1, 1], [1, -1]]/sqrt(2)`.

The text is parsed into a syntax tree and only the nodes below are understood. Nothing is run.
"""

import ast
import cmath
import operator
import re
import warnings
from collections.abc import Callable
from typing import Any

from sdp_psar._text import one_line
from sdp_psar.errors import InputError, TooLargeError
from sdp_psar.gates._limits import MAX_DIM, MAX_EXPRESSION, check_count

DECIMAL = r"(?:\d+(?:\.\d*)?|\.\d+)(?:[eE][-+]?\d+)?"
# What word processors and PDF files make of minus signs, spaces and products.
TYPOGRAPHY = str.maketrans({"−": "-", "–": "-", "\xa0": " ", "\u202f": " ", "·": "*"})

_CONSTANTS = {"pi": cmath.pi, "e": cmath.e, "i": 1j, "j": 1j, "nan": cmath.nan, "inf": cmath.inf}
_FUNCTIONS = {"sqrt": cmath.sqrt, "exp": cmath.exp, "cos": cmath.cos, "sin": cmath.sin}
_OPERATORS: dict[type, Callable[[complex, complex], complex]] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.Pow: operator.pow,
}
_SPELLINGS = [
    (re.compile(pattern, re.IGNORECASE), replacement)
    for pattern, replacement in (
        (r"π", "pi"),
        (r"√(\d+(?:\.\d+)?)", r"sqrt(\1)"),
        (r"√", "sqrt"),
        (r"\^", "**"),
        (r"(?<![\w.])(nan|inf)[ij]\b", r"\1"),
        (rf"(?<![\w.])({DECIMAL})i\b", r"\1j"),
        # 3pi/4 is plain, but 1/2pi has two readings and stays an error.
        (rf"(^|[-+(,])(\s*{DECIMAL})\s*(pi)\b", r"\1\2*\3"),
    )
]


def parse_number(text: str) -> complex:
    try:
        return complex(text)
    except ValueError:
        value = evaluate(text)
    if not isinstance(value, complex):
        raise InputError(f"{quote(text)} is not a number")
    return value


def evaluate(text: str, shown: str | None = None) -> Any:
    """Return a complex number, or nested lists and dicts of them. Errors quote `shown`."""
    if len(text) > MAX_EXPRESSION:
        raise TooLargeError(f"a literal is over the limit of {MAX_EXPRESSION:,} characters")
    check_count(len(re.findall("(?i)eye|diag", text)))
    source = text.translate(TYPOGRAPHY).strip()
    for pattern, replacement in _SPELLINGS:
        source = pattern.sub(replacement, source)
    try:
        with warnings.catch_warnings(action="ignore"):
            return _value(ast.parse(source, mode="eval").body)
    except ArithmeticError:
        raise InputError(f"{quote(shown or text)} is not finite") from None
    except (SyntaxError, ValueError, RecursionError, MemoryError):
        raise InputError(f"cannot read {quote(shown or text)} as numbers") from None


def quote(text: str) -> str:
    """A piece of the user's input, short enough for a one-line message."""
    line = one_line(" ".join(text[:400].split()))
    return f"'{line}'" if len(line) <= 60 else f"'{line[:57]}…'"


def _value(node: ast.expr | None) -> Any:
    match node:
        case ast.Constant(value=int() | float() | complex() as number):
            return complex(number)
        case ast.Name() | ast.Attribute() if _name(node) in _CONSTANTS:
            return complex(_CONSTANTS[_name(node)])
        case ast.List(elts=items) | ast.Tuple(elts=items) | ast.Set(elts=items):
            return [_value(item) for item in items]
        case ast.Dict(keys=keys, values=values):
            labels = [key.value for key in keys if isinstance(key, ast.Constant)]
            return dict(zip(dict.fromkeys(labels), map(_value, values), strict=True))
        case ast.UnaryOp(op=ast.UAdd(), operand=operand):
            return _value(operand)
        case ast.UnaryOp(op=ast.USub(), operand=operand):
            # Not -z, whose imaginary part -0.0 would put sqrt(-1) on the wrong side of the cut.
            return _each(lambda entry: 0 - entry, _value(operand))
        case ast.BinOp(left=left, op=op, right=right) if type(op) in _OPERATORS:
            return _combine(op, _value(left), _value(right))
        case ast.Call(func=function, args=[argument], keywords=keywords) if all(
            keyword.arg == "dtype" for keyword in keywords
        ):
            return _call(_name(function), _value(argument))
    raise ValueError


def _name(node: ast.expr) -> str:
    match node:
        case ast.Name(id=name):
            return name.lower()
        case ast.Attribute(value=ast.Name(id="np" | "numpy" | "math" | "cmath"), attr=name):
            return name
    raise ValueError


def _each(function: Callable[[complex], complex], value: Any) -> Any:
    if isinstance(value, list):
        return [_each(function, item) for item in value]
    if isinstance(value, complex):
        return function(value)
    raise ValueError


def _combine(op: ast.operator, left: Any, right: Any) -> Any:
    """Matrices may only be scaled: A*B and A^2 differ between MATLAB and NumPy."""
    apply = _OPERATORS[type(op)]
    if isinstance(left, complex) and isinstance(right, complex):
        return apply(left, right)
    if isinstance(right, complex) and isinstance(op, ast.Mult | ast.Div):
        return _each(lambda entry: apply(entry, right), left)
    if isinstance(left, complex) and isinstance(op, ast.Mult):
        return _each(lambda entry: left * entry, right)
    raise ValueError


def _call(name: str, argument: Any) -> Any:
    if name in _FUNCTIONS and isinstance(argument, complex):
        return _FUNCTIONS[name](argument)
    if name in ("array", "asarray", "matrix"):
        return argument
    if name == "eye" and argument in range(1, MAX_DIM + 1):
        return _call("diag", [1 + 0j] * int(argument.real))
    if name == "diag" and isinstance(argument, list) and len(argument) <= MAX_DIM:
        size = range(len(argument))
        if all(isinstance(entry, complex) for entry in argument):
            return [[argument[row] if row == column else 0j for column in size] for row in size]
    raise ValueError


def split_outside_brackets(text: str, separators: str) -> list[str]:
    """Split at the given characters where no bracket is open, and drop blank pieces."""
    pieces, depth, start = [], 0, 0
    for match in re.finditer(rf"[][(){{}}{re.escape(separators)}]", text):
        if match[0] in "([{":
            depth += 1
        elif match[0] in ")]}":
            depth -= 1
        elif depth == 0:
            pieces.append(text[start : match.start()])
            start = match.end()
    return [piece.strip() for piece in [*pieces, text[start:]] if piece.strip()]
