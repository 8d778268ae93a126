"""Gates and channels whose expressions hold a float, and so are exact only as they are written."""

import functools
import re
from dataclasses import replace
from decimal import Decimal
from typing import Any, TypeVar

from sdp_psar.reading.channels.channel import Channel, ChannelSet
from sdp_psar.reading.channels.noise import Noise
from sdp_psar.reading.exact.language import nearest
from sdp_psar.reading.expressions.notation import DECIMAL
from sdp_psar.reading.gate_set import DOUBLE_PRECISION, GateSet
from sdp_psar.reading.limits import Work
from sdp_psar.system.errors import InputError
from sdp_psar.system.thresholds import COARSEST_PRECISION

_Read = TypeVar("_Read")
_LITERAL = re.compile(rf"(?<![\w.]){DECIMAL}")
# Twice what writing a float with 15 digits can change, relative to its size.
_SLIP = Decimal("1e-14")
# An operator is told from zero if it is this many times its error.
_CLEARLY = 100


def with_floats(read: _Read, floats: frozenset[Decimal]) -> _Read:
    """Give a precision to each gate or channel that holds one of these numbers."""
    if not floats:
        return read
    changed: Any = read
    match read:
        case Channel() if precision := _precision(read.name, read.expressions, floats):
            if not _would_lose_an_operator(read, precision, floats):
                changed = replace(read, precision=precision, expressions=())
        case GateSet():
            gates = with_floats(ChannelSet.of(read), floats).channels
            exact = tuple(gate.expressions[0] if gate.expressions else None for gate in gates)
            changed = replace(read, precisions=tuple(x.precision for x in gates), expressions=exact)
        case Noise(strength=float(strength)) if DOUBLE_PRECISION < strength < 1 - DOUBLE_PRECISION:
            pass  # All gates share it, so only the ends of its range are special.
        case ChannelSet() | Noise():
            changed = replace(read, channels=tuple(with_floats(x, floats) for x in read.channels))
    result: _Read = changed
    return result


def _would_lose_an_operator(channel: Channel, precision: float, floats: frozenset[Decimal]) -> bool:
    """A float of 1e-30 is not 0, though the operator that it weighs is below any precision."""
    sizes = abs(channel.kraus).max(axis=(1, 2))
    return any(
        _CLEARLY * (_moves(expression, floats) or 0.0) < size < _CLEARLY * precision
        for expression, size in zip(channel.expressions, sizes, strict=True)
    )


@functools.lru_cache(maxsize=4096)
def _moves(expression: str, floats: frozenset[Decimal]) -> float | None:
    """How far an entry moves when the floats do, as RZ(1000*a) magnifies it; None without any."""
    held = floats.intersection(map(Decimal, _LITERAL.findall(expression)))
    return sum(_move(expression, number) for number in held) if held else None


def _precision(name: str, expressions: tuple[str, ...], floats: frozenset[Decimal]) -> float:
    moves = [move for each in expressions if (move := _moves(each, floats)) is not None]
    if moves and max(moves) > COARSEST_PRECISION:
        raise InputError(
            f"{name} changes by {max(moves):.1g} within the precision of a float in --let; "
            'give the number exactly, as in "pi/2"'
        )
    return max(DOUBLE_PRECISION, *moves) if moves else 0.0


def _move(expression: str, number: Decimal) -> float:
    def at(factor: Decimal) -> Any:
        def moved(literal: re.Match[str]) -> str:
            return str(number * factor) if Decimal(literal[0]) == number else literal[0]

        return nearest(_LITERAL.sub(moved, expression), Work())

    return float(abs(at(1 + _SLIP) - at(1 - _SLIP)).max())
