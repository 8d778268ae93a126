"""The language in which records keep exact gates, and its evaluation in ball arithmetic.

Later releases read these strings back: add to the language, but never change a meaning.

    program     v1=expression;v2=expression;…;expression
    numbers     exact decimals such as 0.1, 1e-30 and 2j; i; pi
    operators   + - * / ^ with the usual precedence; * and ^ are those of matrices
    matrices    [[a,b],[c,d]] and diag(a,b,…), of numbers or of blocks; the GATES and _ROTATIONS
    functions   _ENTRYWISE, _WITH_CUT, _OF_SQUARE, _OF_SIZE; sqrtm, transpose, adjoint, kron;
                times and power, which work entry by entry
    channels    the functions of `dilations`

Roots and logarithms are principal, and `cuts` decides the side. FLINT's other functions enclose
the values on both sides of their cuts, so that a ball across one never becomes sharp, and is
refused. The text is parsed by `ast`; nothing is run.
"""

import ast
import math
import operator
import re
import warnings
from collections.abc import Callable
from dataclasses import dataclass, field
from decimal import Decimal
from fractions import Fraction
from functools import lru_cache
from typing import NamedTuple

import flint
import numpy as np
from flint import acb, acb_mat, arb, fmpq

from sdp_psar.algebra.arrays import Array
from sdp_psar.algebra.flint import working_precision
from sdp_psar.reading.exact import balls, cuts, dilations
from sdp_psar.reading.exact.balls import Ball, Unresolved, is_matrix, shape
from sdp_psar.reading.exact.facts import Facts, Origin
from sdp_psar.reading.limits import (
    CALL_COST,
    ENTRY_COST,
    MAX_BITS,
    MAX_EXPRESSION,
    Work,
    show_shape,
)
from sdp_psar.system.errors import InputError, TooLargeError

GATES = {
    "I": "eye(2)",
    "X": "[[0,1],[1,0]]",
    "Y": "[[0,-i],[i,0]]",
    "Z": "diag(1,-1)",
    "H": "[[1,1],[1,-1]]/sqrt(2)",
    "S": "diag(1,i)",
    "Sdg": "diag(1,-i)",
    "T": "diag(1,(1+i)/sqrt(2))",
    "Tdg": "adjoint(T)",
    "SX": "((1+i)*I+(1-i)*X)/2",
    "SY": "((1+i)*I+(1-i)*Y)/2",
    "SZ": "S",
    "SXdg": "adjoint(SX)",
    "SYdg": "adjoint(SY)",
    "SZdg": "Sdg",
    "CNOT": "diag(I,X)",
    "CZ": "diag(I,Z)",
    "SWAP": "diag(1,X,1)",
    "iSWAP": "diag(1,i*X,1)",
    "Toffoli": "diag(eye(6),X)",
}
_ROTATIONS = {
    "RX": "cos(v1/2)*I-i*sin(v1/2)*X",
    "RY": "cos(v1/2)*I-i*sin(v1/2)*Y",
    "RZ": "cos(v1/2)*I-i*sin(v1/2)*Z",
    "P": "diag(1,exp(i*v1))",
    "U3": "P(v2)*RY(v1)*P(v3)",
}
ANGLES = {name: len(set(re.findall(r"v\d", text))) for name, text in _ROTATIONS.items()}
_ENTRYWISE: dict[str, Callable[[Ball], Ball]] = {
    **{name: getattr(acb, name) for name in ("exp", "cos", "sin", "tan", "acos", "asin", "atan")},
    "conj": lambda value: value.conjugate(),
    "abs": lambda value: acb(abs(value)),
    "real": lambda value: acb(value.real),
    "imag": lambda value: acb(value.imag),
}
_WITH_CUT = {"sqrt": acb.sqrt, "log": acb.log}
_OF_SQUARE = {"expm": balls.exponential, "inv": balls.inverse}
_OF_SIZE: dict[str, Callable[[int, int, int], Ball]] = {
    "eye": lambda size, row, column: int(row == column),
    "shift": lambda size, row, column: int(row == (column + 1) % size),
    "clock": lambda size, row, column: _unit_root(row, size) if row == column else 0,
    "fourier": lambda size, row, column: _unit_root(row * column, size) / arb(size).sqrt(),
}
_SHARED = dilations.SIGNATURES.keys() - {"operator"}
_NUMBER = re.compile(r"((?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d{1,4})?)(j?)")
_START_BITS = 256
_SPARE_BITS = 128  # beyond those that show the square of the finest detail
_BITS_PER_DIGIT = 3.33  # log₂ 10, rounded up
_COST_EXPONENT = 1.5  # a product of long numbers costs about this power of their bits
_SPECTRUM_COST, _FUNCTION_COST = 60, 40  # of eigenvalues, and of expm or inv, in matrix products
_TAN_BITS = 2 / math.log(2)  # tan(x + iy) is within about exp(−2|y|) of ±i
_LARGEST = arb(2**1025)  # beyond double precision


def exact_matrix(expression: str) -> flint.acb_mat:
    """Enclose the matrix of an expression, with radii below about 2^-prec for flint's precision."""
    value: flint.acb_mat = _resolve(expression, flint.ctx.prec, Work())[0]
    if not is_matrix(value):
        raise InputError("the expression is a number, not a matrix")
    return value


def finest_bits(expression: str) -> int:
    """The bits that show the smallest nonzero number in an expression, and its longest literal."""
    return _resolve(expression, 53, Work())[1]


def nearest(expression: str, work: Work) -> Array:
    """The value in double precision; a number has no indices."""
    value, _ = _resolve(expression, 100, work)
    numbers = [complex(_double(x.real), _double(x.imag)) for x in balls.entries(value)]
    return np.array(numbers).reshape(shape(value) if is_matrix(value) else ())


def _double(part: Ball) -> float:
    return 0.0 if part.contains(0) else float(part)


def _unit_root(power: int, size: int) -> Ball:
    sine, cosine = arb.sin_cos_pi_fmpq(fmpq(2 * power, size))
    return acb(cosine, sine)


def _resolve(expression: str, wanted: int, work: Work) -> tuple[Ball, int]:
    """Raise the precision until the finest detail is seen and the result is as sharp as wanted."""
    if not isinstance(expression, str) or not re.fullmatch("[ -~]+", expression):
        raise InputError("an exact expression must be one line of plain text")
    if len(expression) > MAX_EXPRESSION:
        raise TooLargeError(f"an expression is over the limit of {MAX_EXPRESSION:,} characters")
    bits = start = max(wanted + 64, _START_BITS)
    while True:
        work.weight = (bits / start) ** _COST_EXPONENT
        try:
            with working_precision(bits):
                run = _Run(work)
                value = run.program(expression.strip().replace("^", "**"), {}).ball
                for entry in balls.entries(value):
                    run.note(entry)
                if not all(entry.rad() < arb(2) ** -wanted for entry in balls.entries(value)):
                    raise Unresolved("the value cannot be computed accurately")
            if bits >= 2 * run.finest + _SPARE_BITS:
                return value, run.finest
        except Unresolved:
            if bits >= 8 * start + 4 * run.finest:
                raise
        except (SyntaxError, ValueError, RecursionError, MemoryError) as error:
            if isinstance(error, InputError):
                raise
            raise InputError("the expression is malformed or nested too deeply") from None
        bits = max(2 * bits, 2 * run.finest + _SPARE_BITS)


@lru_cache(maxsize=64)
def _parse(source: str) -> list[ast.stmt]:
    with warnings.catch_warnings(action="ignore"):
        return ast.parse(source).body


class _Value(NamedTuple):
    ball: Ball
    origin: Origin


def _made(ball: Ball, name: str, *inputs: Origin, number: Fraction = Fraction(0)) -> _Value:
    is_real = not is_matrix(ball) and ball.imag.is_zero()
    return _Value(ball, Origin(name, inputs, is_matrix(ball), is_real, number))


class _Run:
    """One evaluation, at one precision."""

    def __init__(self, work: Work) -> None:
        self.work = work
        self.facts = Facts(work)
        self.finest = 0
        self.constants = {"i": _made(acb(0, 1), "i"), "pi": _made(acb(arb.pi()), "pi")}

    def program(self, source: str, variables: dict[str, _Value]) -> _Value:
        *steps, last = _parse(source)
        for step in steps:
            match step:
                case ast.Assign(targets=[ast.Name(id=name)], value=node):
                    variables[name] = self.value(node, source, variables)
                case _:
                    raise ValueError
        if not isinstance(last, ast.Expr):
            raise ValueError
        return self.value(last.value, source, variables)

    def note(self, number: Ball) -> None:
        """A large number makes a fine detail too, as in atan(1e99)."""
        if (size := number.abs_lower()) > 0:
            mantissa, exponent = size.man_exp()
            self._need(abs(1 - int(exponent) - int(mantissa).bit_length()))

    def _need(self, bits: int) -> None:
        if bits > MAX_BITS:
            raise TooLargeError(f"a number needs more than the limit of {MAX_BITS:,} bits")
        self.finest = max(self.finest, bits)

    def value(self, node: ast.expr, source: str, variables: dict[str, _Value]) -> _Value:
        def inner(child: ast.expr) -> _Value:
            return self.value(child, source, variables)

        match node:
            case ast.Constant():
                result = self._literal(source[node.col_offset : node.end_col_offset])
            case ast.Name(id=name) if name in variables:
                return variables[name]
            case ast.Name(id=name) if name in GATES or name in self.constants:
                if name not in self.constants:
                    self.constants[name] = self.program(GATES[name], {})
                return self.constants[name]
            case ast.UnaryOp(op=ast.UAdd(), operand=operand):
                result = inner(operand)
            case ast.UnaryOp(op=ast.USub(), operand=operand):
                one = inner(operand)
                result = _made(-one.ball, "USub", one.origin)
            case ast.BinOp(left=left, op=op, right=right):
                one, two = inner(left), inner(right)
                result = _made(
                    self._combine(op, one, two), type(op).__name__, one.origin, two.origin
                )
            case ast.List(elts=[_, *_] as rows):
                lists = [row.elts for row in rows if isinstance(row, ast.List) and row.elts]
                if len(lists) < len(rows):
                    raise ValueError
                items = [list(map(inner, row)) for row in lists]
                lines = (Origin("row", tuple(x.origin for x in row)) for row in items)
                result = _made(
                    balls.blocks([[x.ball for x in row] for row in items]), "rows", *lines
                )
            case ast.Call(func=ast.Name(id=name), args=[_, *_] as arguments, keywords=[]) if (
                name in _SHARED and not variables
            ):
                text = source[node.col_offset : node.end_col_offset]
                result, finest, cost = _shared(_Call(text, name, arguments, source), flint.ctx.prec)
                self._need(finest)
                self.work.spend(cost)
                return result
            case ast.Call(func=ast.Name(id=name), args=[_, *_] as arguments, keywords=[]):
                result = self.call(name, list(map(inner, arguments)))
            case _:
                raise ValueError
        return self.checked(result)

    def checked(self, result: _Value) -> _Value:
        numbers = balls.entries(result.ball)
        self.work.spend(CALL_COST + ENTRY_COST * len(numbers))
        if not all(number.abs_upper() < _LARGEST for number in numbers):
            raise Unresolved("a value is not finite")
        if not is_matrix(result.ball):
            self.note(result.ball)
        return result

    def _literal(self, text: str) -> _Value:
        if not (match := _NUMBER.fullmatch(text)):
            raise InputError("a number must be a decimal, with at most four digits of exponent")
        number = Decimal(match[1])
        self._need(math.ceil(_BITS_PER_DIGIT * len(bytes(number.as_tuple().digits).strip(b"\0"))))
        part = arb(fmpq(*number.as_integer_ratio()))
        real = _made(acb(part), "number", number=Fraction(number))
        if match[2]:
            return _made(acb(0, part), "Mult", real.origin, self.constants["i"].origin)
        return real

    def _settled(self, value: _Value) -> Ball:
        numbers = enumerate(balls.entries(value.ball))
        settled = [cuts.settled(number, self.facts, value.origin, at) for at, number in numbers]
        return acb_mat(*shape(value.ball), settled) if is_matrix(value.ball) else settled[0]

    def _spectrum(self, value: _Value) -> list[Ball]:
        self.work.spend(_SPECTRUM_COST * value.ball.nrows() ** 3)
        return cuts.spectrum(value.ball, self.facts, value.origin)

    def _power(self, base: _Value, exponent: Ball) -> Ball:
        entries = self._settled(base) if balls.whole(exponent) is None else base.ball
        return balls.each(lambda entry: entry**exponent, entries)

    def _combine(self, op: ast.operator, first: _Value, second: _Value) -> Ball:
        left, right = first.ball, second.ball
        match op, is_matrix(left), is_matrix(right):
            case ast.Add() | ast.Sub(), one, two if one == two and shape(left) == shape(right):
                return left + right if isinstance(op, ast.Add) else left - right
            case ast.Mult(), one, two if not (one and two):
                return left * right
            case ast.Mult(), _, _ if left.ncols() == right.nrows():
                self.work.spend(left.nrows() * left.ncols() * right.ncols())
                return left * right
            case ast.Div(), _, False:
                return left * (1 / right) if is_matrix(left) else left / right
            case ast.Pow(), False, False:
                return self._power(first, right)
            case ast.Pow(), True, False if left.nrows() == left.ncols():
                return balls.matrix_power(left, right, self.work, lambda: self._spectrum(first))
        raise InputError(f"cannot combine {_describe(left)} and {_describe(right)} in this way")

    def call(self, name: str, values: list[_Value]) -> _Value:
        if name in _ROTATIONS and [is_matrix(x.ball) for x in values] == [False] * ANGLES[name]:
            angles = {f"v{k}": self._angle(value) for k, value in enumerate(values, 1)}
            return self.program(_ROTATIONS[name], angles)
        return _made(self._function(name, values), name, *(value.origin for value in values))

    def _angle(self, value: _Value) -> _Value:
        if not value.ball.imag.contains(0):
            raise InputError("an angle must be real and finite")
        if not (value.origin.is_real or self.facts.is_real(value.origin)):
            raise Unresolved("cannot tell whether an angle is real; write real(…) around it")
        return value

    def _function(self, name: str, values: list[_Value]) -> Ball:
        arguments = [value.ball for value in values]
        first = arguments[0]
        matrices = list(map(is_matrix, arguments))
        square = matrices == [True] and first.nrows() == first.ncols()
        kinds = "".join("m" if each else "n" for each in matrices)
        if name in dilations.SIGNATURES and re.fullmatch(dilations.SIGNATURES[name], kinds):
            return dilations.apply(name, arguments)
        if name == "tan":  # Far from the real axis it is ±i, but for a detail of this size.
            for entry in balls.entries(first):
                self._need(int(_TAN_BITS * min(float(entry.imag.abs_lower()), MAX_BITS)))
        if name in _ENTRYWISE and len(arguments) == 1:
            return balls.each(_ENTRYWISE[name], first)
        if name in _WITH_CUT and len(arguments) == 1:
            return balls.each(_WITH_CUT[name], self._settled(values[0]))
        if name in _OF_SIZE and matrices == [False]:
            size = balls.dimension(first)
            return balls.table(size, lambda row, column: _OF_SIZE[name](size, row, column))
        if name in _OF_SQUARE and square:
            self.work.spend(_FUNCTION_COST * first.nrows() ** 3)
            return _OF_SQUARE[name](first)
        match name, matrices:
            case "sqrtm", _ if square:
                return balls.square_root(first, self._spectrum(values[0]), self.work)
            case "transpose", [True]:
                return first.transpose()
            case "adjoint", [True]:
                return balls.adjoint(first)
            case "kron", [True, True]:
                return balls.kron(*arguments)
            case "diag", _:
                return balls.diagonal(*arguments)
            case "times", [True, True] if shape(first) == shape(arguments[1]):
                return balls.each(operator.mul, *arguments)
            case "power", [True, False]:
                return self._power(values[0], arguments[1])
        raise InputError(
            f"cannot take {name[:30]} of {' and '.join(map(_describe, arguments[:3]))}"
        )


@dataclass(frozen=True)
class _Call:
    """It is known by its own text, and comes parsed as a part of `source`."""

    text: str
    name: str = field(compare=False)
    arguments: list[ast.expr] = field(compare=False)
    source: str = field(compare=False)


@lru_cache(maxsize=32)
def _shared(call: _Call, bits: int) -> tuple[_Value, int, int]:
    """Return a dilation, its finest detail and its cost. Each of its operators asks for it."""
    run = _Run(Work())
    with working_precision(bits):
        arguments = [run.value(each, call.source, {}) for each in call.arguments]
        value = run.checked(run.call(call.name, arguments))
    return value, run.finest, math.ceil(run.work.spent)


def _describe(value: Ball) -> str:
    return f"a {show_shape(shape(value))} matrix" if is_matrix(value) else "a number"
