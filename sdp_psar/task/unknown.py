"""Numbers that the strategy does not know, as in --unknown a=-1..1."""

from __future__ import annotations

import math
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

from sdp_psar.families.span import DEVIATIONS, Span
from sdp_psar.reading.expressions.evaluator import parse_number
from sdp_psar.reading.expressions.notation import TYPOGRAPHY, split_outside_brackets
from sdp_psar.system.checks import python_scalar, shown
from sdp_psar.system.errors import InputError
from sdp_psar.task.names import checked_name

if TYPE_CHECKING:
    from sdp_psar.families.ranges.rules import Rule

_MOST_UNKNOWNS = 3
# The square of a width must fit in a double, and a place in the range must have some digits.
_WIDTHS, _LEAST_SHARE = (1e-100, 1e100), 1e-12
_EXAMPLES = 'as in a=-1..1 or "a=normal(0,0.3)"'


@dataclass(frozen=True, repr=False)
class Unknown:
    """The unknowns of a task. Its gates, channels, noise and targets are those at one place.

    Attributes:
        written: the texts of those four options, if an unknown stands in them.
        rule: the nodes that stand for the ranges, if not the first that would be tried.
        answers: the values that a protocol for an estimate can give.
    """

    spans: tuple[Span, ...]
    written: Mapping[str, Any] = field(default_factory=dict, hash=False)
    rule: Rule | None = field(default=None, compare=False)
    answers: tuple[float, ...] = field(default=(), compare=False)

    @property
    def names(self) -> set[str]:
        return {span.name for span in self.spans}

    @property
    def label(self) -> str:
        return ", ".join(f"{span.name}={span.text}" for span in self.spans)

    def __repr__(self) -> str:
        return repr(self.label)


def ranges_in(source: object) -> dict[str, str]:
    """Return the text of each name's range, from texts such as "a=0..1" or from a dict."""
    if isinstance(source, Mapping):
        pairs = [(name, _as_text(value)) for name, value in source.items()]
    else:
        items: Any = source if isinstance(source, list | tuple) else [source]
        if not all(isinstance(item, str) for item in items):
            raise InputError(
                f"--unknown takes a name and its range, {_EXAMPLES}, not {shown(source)}"
            )
        pairs = [_pair(x) for item in items for x in split_outside_brackets(item, ",") or [item]]
    ranges: dict[str, str] = {}
    for name, text in pairs:
        if name in ranges:
            raise InputError(f"--unknown gives {shown(name)} twice; several ranges need a sweep")
        ranges[checked_name(str(name), "--unknown")] = " ".join(text.translate(TYPOGRAPHY).split())
    if not 1 <= len(ranges) <= _MOST_UNKNOWNS:
        raise InputError(f"--unknown takes one to three names, not {len(ranges)}")
    return ranges


def _pair(item: str) -> tuple[str, str]:
    if item.count("=") != 1:
        raise InputError(f"--unknown takes a name and its range, {_EXAMPLES}, not {shown(item)}")
    name, text = item.split("=")
    return name.strip(), text


def _as_text(value: Any) -> str:
    """A pair is the two ends."""
    if isinstance(value, str) or not hasattr(value, "__len__") or len(value) != 2:
        return str(value)
    return "..".join(str(python_scalar(end)) for end in value)


def with_numbers(text: str, change: Callable[[str], str]) -> str:
    """Change each of the two numbers of a range. What is no range stays as it is."""
    normal, numbers = _split(text)
    changed = [change(each) for each in numbers]
    return f"normal({','.join(changed)})" if normal else "..".join(changed)


def _split(text: str) -> tuple[bool, list[str]]:
    if call := re.fullmatch(r"(?i)normal *\((.*)\)", text):
        return True, [each.strip() for each in split_outside_brackets(call[1], ",")]
    return False, [each.strip() for each in text.split("..")]


def read_unknown(source: object) -> Unknown:
    if isinstance(source, Unknown):
        return source
    return Unknown(tuple(_span(*pair) for pair in sorted(ranges_in(source).items())))


def _span(name: str, text: str) -> Span:
    normal, numbers = _split(text)
    # Three dots may be 0. to 5 or 0 to .5.
    if len(numbers) != 2 or not all(numbers) or "..." in text:
        raise InputError(
            f"--unknown needs a range for {name}, {_EXAMPLES}, not {shown(text)}; "
            "a number that is known goes with --let"
        )
    first, second = numbers
    _real(name, first), _real(name, second)  # A fault is named in the user's own text.
    low, width = first, f"({second})-({first})"
    if normal:
        low, width = f"({first})-{DEVIATIONS}*({second})", f"{2 * DEVIATIONS}*({second})"
    middle, reach = _real(name, f"({low})+({width})/2"), _real(name, width) / 2
    if reach <= 0:
        fault = "a deviation above 0" if normal else "its lower end first, and a higher one second"
        raise InputError(f"--unknown {name}={text} needs {fault}")
    if not max(_WIDTHS[0], _LEAST_SHARE * abs(middle)) < reach < _WIDTHS[1]:
        raise InputError(f"--unknown {name}={text} is too narrow or too wide for double precision")
    # --let puts brackets round whatever it writes in.
    plain = with_numbers(text, lambda number: re.sub(r"^(-?)\((\w+)\)$", r"\1\2", number))
    return Span(name, plain, low, width, middle, reach, normal)


def _real(name: str, text: str) -> float:
    try:
        number = complex(parse_number(text))
    except InputError as error:
        raise type(error)(f"--unknown {name}: {error.message}") from None
    if number.imag or not math.isfinite(number.real):
        raise InputError(f"--unknown {name}: {shown(text)} is not a finite real number")
    return number.real
