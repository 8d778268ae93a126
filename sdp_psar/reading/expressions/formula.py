"""A formula in some named numbers, such as a density, at many points at once. Nothing is run."""

import ast
import functools
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from sdp_psar.algebra.arrays import Array
from sdp_psar.reading.expressions.evaluator import Evaluator, quoting
from sdp_psar.reading.expressions.notation import TYPOGRAPHY, Dialect
from sdp_psar.reading.expressions.terms import Term
from sdp_psar.system.errors import InputError

_OPERATORS: dict[type, Callable[..., Any]] = {
    **{ast.Add: np.add, ast.Sub: np.subtract, ast.Mult: np.multiply, ast.Div: np.divide},
    **{ast.Pow: np.power, ast.USub: np.negative, ast.UAdd: np.positive},
}
_FUNCTIONS = ("sqrt", "exp", "log", "cos", "sin", "tan", "acos", "asin", "atan")
_OF_COMPLEX = ("abs", "conj", "real", "imag")
_CONSTANTS = {"pi": np.pi, "i": 1j}


@functools.lru_cache(maxsize=64)
def _tree(text: str, names: tuple[str, ...]) -> ast.expr:
    """The usual reader settles the notation, and writes the formula in the exact language."""
    variables = {name: Term(f"x{at}") for at, name in enumerate(names)}
    evaluator = Evaluator(Dialect.UNKNOWN, variables=variables)
    source = evaluator.builder.source(evaluator.scalar(text.translate(TYPOGRAPHY)))
    with quoting(text):
        return ast.parse(source.replace("^", "**"), mode="eval").body


def formula_at(text: str, values: Mapping[str, Array]) -> Array:
    """Return complex numbers, which need not be finite.

    They are doubles, since the exact language refuses the far tail of a narrow Gaussian.

    >>> formula_at("2a^2 + 1", {"a": np.array([0.0, 3.0])}).real
    array([ 1., 19.])
    """
    known = _CONSTANTS | {f"x{at}": each for at, each in enumerate(values.values())}

    def value(node: ast.expr) -> Any:
        match node:
            case ast.Constant(value=int() | float() | complex() as number):
                return np.asarray(complex(number) if isinstance(number, complex) else float(number))
            case ast.Name(id=name) if name in known:
                return known[name]
            case ast.UnaryOp(op=operator, operand=operand):
                return _OPERATORS[type(operator)](value(operand))
            case ast.BinOp(left=left, op=operator, right=right):
                return _OPERATORS[type(operator)](value(left), value(right))
            case ast.Call(func=ast.Name(id=name), args=[x]) if name in _FUNCTIONS + _OF_COMPLEX:
                return getattr(np, name)(value(x))
        raise InputError("it is no formula of numbers")

    tree = _tree(text, tuple(values))
    with quoting(text), np.errstate(all="ignore"):
        try:
            return np.asarray(value(tree) + 0j * sum(values.values()))
        except OverflowError:
            raise InputError("a number is too large") from None
