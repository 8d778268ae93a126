"""The language of --gates, --channels, --noise and --targets: expressions in gates and channels."""

import ast
import contextlib
import functools
import math
import re
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from sdp_psar.algebra.arrays import Array
from sdp_psar.reading.expressions import boxes
from sdp_psar.reading.expressions.boxes import KINDS, Box, Unsized
from sdp_psar.reading.expressions.decimals import is_beyond_a_double, probability_read, to_15_digits
from sdp_psar.reading.expressions.evaluator import Evaluator
from sdp_psar.reading.expressions.functions import canonical
from sdp_psar.reading.expressions.notation import DECIMAL, Dialect, quote
from sdp_psar.reading.expressions.syntax import Token
from sdp_psar.reading.expressions.terms import Term, Value, is_matrix, is_scalar
from sdp_psar.reading.gate_set import WORKING_PRECISION
from sdp_psar.reading.limits import ENTRY_COST, MAX_EXPRESSION, Work
from sdp_psar.system.errors import InputError, TooLargeError

# Each channel that is named by numbers, and what they are called.
_OF_NUMBERS: dict[str, tuple[Callable[..., Box | Unsized], str]] = {
    **{kind: (functools.partial(boxes.noise, kind), "p") for kind in KINDS},
    "erasure": (boxes.erasure, "p"),
    "pauli": (boxes.pauli, "px,py,pz"),
    "thermal": (boxes.thermal, "t,T1,T2"),
}
PARAMETERS = {name: each[1] for name, each in _OF_NUMBERS.items()} | {"basis": "X", "measure": "H"}
_WORDS = "|".join([*PARAMETERS, "depolarising"])
CHANNEL_CALL = re.compile(rf"(?i)(?<![^\W\d])(?<!_)(?:{_WORDS})\s*\(")
CHANNEL_PREFIX = re.compile(rf"(?i)\b(?:{_WORDS}|each):")
_MOST_FACTORS = 1000  # The exact text of a product or a power holds each one.
# Each factor of a run works out all before it again, so a longer product is taken in halves.
_LONGEST_RUN = 8
# At this many times T2, less than 5e-5 of the coherence is left.
_LONG_TIME = 10
# Cutting T1 and T2 to 15 digits can move their ratio so far, relative to itself.
_CUT_RATIO = 1e-14
_SYMBOLS = {"kron": "⊗", "mtimes": "*", "dot": "*", "mpower": "^"}
_OPERATIONS = {"+": "a sum", "-": "a difference", "/": "a quotient"}


class BoxTerm(Term):
    """A product of channels. It has no text of its own, so no operation on matrices can take it."""

    def __init__(self, factors: Sequence[Box | Unsized], work: Work) -> None:
        super().__init__("", is_matrix=True)
        self.factors, self._work = factors, work

    @functools.cached_property
    def channel(self) -> Box | Unsized:
        return self._product(self.factors)

    def _product(self, factors: Sequence[Box | Unsized]) -> Box | Unsized:
        if len(factors) > _LONGEST_RUN:
            half = len(factors) // 2
            factors = [self._product(factors[:half]), self._product(factors[half:])]
        return functools.reduce(lambda x, y: _paid(boxes.product(x, y), self._work), factors)

    def within(self, level: int) -> str:
        raise _meaningless("a list or a matrix")


def _paid(channel: Box | Unsized, work: Work) -> Box | Unsized:
    if isinstance(channel, Box):
        if len(channel.text) > MAX_EXPRESSION:
            raise TooLargeError("the product has too many factors")
        work.spend(ENTRY_COST * channel.entries + len(channel.text))
    return channel


def usage(name: str) -> str:
    return f"the channel {name} is written {name}({PARAMETERS[name]})"


def as_call(text: str) -> str:
    """Return basis(X) for basis:X, and the like for erasure. Other texts stay."""
    return re.sub(r"(?i)^(basis|erasure)\s*:\s*(.*)$", r"\1(\2)", text)


def _meaningless(operation: str) -> InputError:
    return InputError(
        f"{operation} has no meaning for channels; A*B is B and then A, "
        "and kron(A,B) puts them side by side"
    )


def mistaken_for_basis(gate: Array) -> list[str]:
    """Return a notice if measure: has a gate such as X, which only reorders the outcomes."""
    if gate.shape[0] != gate.shape[1] or gate.diagonal().any():
        return []
    if np.count_nonzero(gate) > len(gate) or abs(gate - gate.conj().T).max() > WORKING_PRECISION:
        return []
    return [
        "measure:X and the like apply the gate and then measure in the standard basis, so they "
        "only reorder its outcomes; the measurement in the X basis is basis:X"
    ]


class BoxEvaluator(Evaluator):
    """A gate stays a matrix until it meets a channel, and is then one with one Kraus operator."""

    def __init__(self, work: Work | None = None) -> None:
        super().__init__(Dialect.NAMES, work)

    def _channel(self, value: Value) -> Box | Unsized:
        if isinstance(value, BoxTerm):
            return value.channel
        if not is_matrix(value):
            raise _meaningless("a product with a number" if is_scalar(value) else "a list")
        return boxes.gate(self.builder.source(value))

    def _term(self, channel: Box | Unsized) -> BoxTerm:
        return BoxTerm([_paid(channel, self.builder.work)], self.builder.work)

    def _value(self, node: ast.expr) -> Value:
        if not (isinstance(node, ast.UnaryOp) and isinstance(node.op, ast.USub)):
            return super()._value(node)
        operand = self._value(node.operand)
        if isinstance(operand, BoxTerm):
            raise _meaningless("a minus sign")
        return self._negative(operand)

    def _atom(self, token: Token) -> Value:
        name = token.text.lower()
        if name in PARAMETERS:
            raise InputError(usage(name))
        return super()._atom(token)

    def _attribute(self, name: str, value: Value) -> Value:
        if isinstance(value, BoxTerm):
            raise _meaningless("an adjoint" if name in ("'", "†") else quote(f".{name}"))
        return super()._attribute(name, value)

    def _operate(self, left: Value, symbol: str, right: Value) -> Value:
        if not (isinstance(left, BoxTerm) or isinstance(right, BoxTerm)):
            return super()._operate(left, symbol, right)
        if symbol in ("*", "@"):
            factors = left.factors if isinstance(left, BoxTerm) else [self._channel(left)]
            if len(factors) >= _MOST_FACTORS:
                raise TooLargeError(f"the product is over the limit of {_MOST_FACTORS} factors")
            return BoxTerm([*factors, self._channel(right)], self.builder.work)
        if symbol == "⊗":
            # Beside another system, noise without a size is that of a qubit.
            first, second = (boxes.sized(self._channel(each), 2) for each in (left, right))
            return self._term(boxes.beside(first, second))
        if symbol in ("^", "**") and is_scalar(right):
            return self._term(self._power(self._channel(left), self.builder.number(right)))
        raise _meaningless(_OPERATIONS.get(symbol, quote(symbol)))

    def _power(self, base: Box | Unsized, exponent: complex) -> Box | Unsized:
        if exponent.imag or exponent.real < 0 or not exponent.real.is_integer():
            raise _meaningless("a power other than 0, 1, 2, …")
        if exponent.real > _MOST_FACTORS:
            raise TooLargeError(f"the power of a channel is over the limit of {_MOST_FACTORS}")
        if not exponent:
            return boxes.identity_like(base)
        result = base
        for digit in f"{int(exponent.real):b}"[1:]:
            result = _paid(boxes.product(result, result), self.builder.work)
            if digit == "1":
                result = _paid(boxes.product(result, base), self.builder.work)
        return result

    def _call(self, typed: str, arguments: list[Value]) -> Value:
        name = canonical(typed).replace("rising", "rizing")
        if name in PARAMETERS:
            return self._term(self._named(name, arguments))
        if not any(isinstance(each, BoxTerm) for each in arguments):
            return super()._call(typed, arguments)
        typed = self._built_in(typed)
        if not (symbol := _SYMBOLS.get(canonical(typed))):
            raise _meaningless(quote(typed))
        if len(arguments) < 2 or (len(arguments) > 2 and symbol != "⊗"):
            raise InputError(f"{typed} needs two {'or more ' * (symbol == '⊗')}arguments")
        return functools.reduce(lambda left, right: self._operate(left, symbol, right), arguments)

    def _named(self, name: str, arguments: list[Any]) -> Box | Unsized:
        match name, arguments:
            case "basis", [observable] if is_matrix(observable):
                return self._basis(observable)
            case "measure", [before] if is_matrix(before):
                box = boxes.sized(self._channel(before), 2)
                if box.count == 1:
                    self.notices += mistaken_for_basis(box.kraus()[0])
                return boxes.product(boxes.measurement(box.output_dim), box)
        parameters = PARAMETERS[name]
        fitting = len(arguments) == len(parameters.split(",")) and all(map(is_scalar, arguments))
        if name not in _OF_NUMBERS or not fitting:
            raise InputError(usage(name))
        return self._thermal(*arguments) if name == "thermal" else self._of_numbers(name, arguments)

    def _thermal(self, time: Term, t1: Term, t2: Term) -> Box | Unsized:
        duration, coherence = (self.builder.number(x).real for x in (time, t2))
        is_long = duration > _LONG_TIME * coherence > 0
        advice = "our order is thermal(t,T1,T2), with the duration first, and all in one unit"
        try:
            box = self._of_numbers("thermal", [time, t1, t2])
            boxes.sized(box, 2).kraus()
        except InputError as error:
            if not is_long:
                raise
            raise type(error)(f"t is far above T2, and {error.message}; {advice}") from None
        if is_long:
            self.notices.append(f"t is far above T2, so no coherence is left; {advice}")
        return box

    def _basis(self, observable: Value) -> Box:
        if isinstance(observable, BoxTerm):
            raise _meaningless("an eigenbasis")
        box = boxes.basis(self.builder.source(observable))
        if box.output_dim < box.input_dim:
            self.notices.append(
                f"basis: a repeated eigenvalue is one outcome, so there are {box.output_dim}; "
                "kron(basis(Z),basis(Z)) measures each qubit"
            )
        return box

    def _of_numbers(self, name: str, arguments: list[Term]) -> Box | Unsized:
        """Digits that no float has stay if they add a Kraus operator, as just below T2 = 2T1."""
        read = to_15_digits if name == "thermal" else probability_read
        typed = list(map(self.builder.source, arguments))
        decimal = [x.literal and re.fullmatch(rf"[-+]?{DECIMAL}", x.text) for x in arguments]
        cut = [read(typed[at]) if x else typed[at] for at, x in enumerate(decimal)]
        if name == "thermal" and self._is_at_limit(arguments[1], arguments[2], cut[1:]):
            cut[2] = f"2*({cut[1]})"
        whole = [
            typed[at] if x and is_beyond_a_double(typed[at]) else cut[at]
            for at, x in enumerate(decimal)
        ]
        make = _OF_NUMBERS[name][0]
        if isinstance(box := make(*cut), Box) and whole != cut:
            with contextlib.suppress(InputError):  # Only the cut makes it a channel.
                if isinstance(finer := make(*whole), Box) and finer.count > box.count:
                    return finer
        return box

    def _is_at_limit(self, t1: Term, t2: Term, cut: Sequence[str]) -> bool:
        """Is it only rounding that keeps T2 from 2·T1? Aer sets them equal in doubles."""
        limit, coherence = 2 * self.builder.number(t1).real, self.builder.number(t2).real
        side = boxes.sign("2*({})-({})".format(*cut))
        if side <= 0:
            return side < 0 and math.isclose(coherence, limit, rel_tol=_CUT_RATIO)
        if t1.literal and t2.literal:
            return coherence == limit
        return not boxes.sign("2*({})-({})".format(*map(self.builder.source, (t1, t2))))
