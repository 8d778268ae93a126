"""Numbers with a name, as in --let a=0.3. Each is written into the texts before they are read."""

import functools
import math
import numbers
import os
import re
from collections.abc import Callable, Collection, Iterator, Mapping
from dataclasses import dataclass, field
from decimal import Decimal
from fractions import Fraction
from pathlib import Path
from typing import Any

from sdp_psar.families.metrics import EXCLUSION
from sdp_psar.families.targets import TARGETS
from sdp_psar.reading.expressions.box_evaluator import PARAMETERS
from sdp_psar.reading.expressions.evaluator import parse_number
from sdp_psar.reading.expressions.notation import DECIMAL, split_outside_brackets
from sdp_psar.reading.forms import FORMS, split_form
from sdp_psar.reading.sources import locate
from sdp_psar.system.checks import assignments, python_scalar, refuse_range, shown
from sdp_psar.system.errors import InputError
from sdp_psar.task import unknown
from sdp_psar.task.names import NAME, checked_name
from sdp_psar.task.options import MEMORY_NOISES

_WITH_EXPRESSIONS: tuple[str, ...] = (
    "gates",
    "channels",
    "target",
    "targets",
    "noise",
    "prior",
    "rewards",
)
_WITH_EXPRESSIONS += MEMORY_NOISES
_KEYWORDS: dict[str, Collection[str]] = {"target": TARGETS, "rewards": (EXCLUSION,)}
# Of floats that were computed, only one in a million is this short when written with 15 digits.
_DIGITS_MEANT = 9
# These words may name a number too. They mean a channel or a form only before what they take.
_CHANNEL = rf"(?i:(?:{'|'.join(PARAMETERS)})\s*[(:]|(?:{'|'.join(FORMS)})\s*:)"
# A number is taken whole, so that the e5 of 1e5 is no name. Nor is a file's stem or extension one.
_WORD = re.compile(
    rf'(?<![\w."])(?P<factor>(?>{DECIMAL}))?(?!{_CHANNEL})(?P<name>{NAME})\b(?!\.[A-Za-z]|")'
)


@dataclass(frozen=True, eq=False, repr=False)
class Let(Mapping[str, float]):
    """The value of each name. `given` holds it as a number, or as an exact expression.

    `written` holds the options that use a name, as they were before it was replaced.
    """

    given: dict[str, float | str]
    written: dict[str, str] = field(default_factory=dict)

    def __getitem__(self, name: str) -> float:
        value = self.given[name]
        return _number(value) if isinstance(value, str) else value

    def __iter__(self) -> Iterator[str]:
        return iter(self.given)

    def __len__(self) -> int:
        return len(self.given)

    def __hash__(self) -> int:
        return hash(frozenset(self.given))

    def __repr__(self) -> str:
        return repr(self.given)

    def text(self, name: str) -> str:
        """As for noise, 0.1 + 0.2 as Python computes it is 0.3."""
        value = self.given[name]
        return value if isinstance(value, str) else f"{value:.15g}"

    @property
    def floats(self) -> frozenset[Decimal]:
        """The sizes of the values that are only as precise as a double, as they are written."""
        texts = (self.text(name) for name in self if isinstance(self.given[name], float))
        return frozenset(Decimal(text).copy_abs() for text in texts if not _is_short(text))

    def as_written(self) -> "Let":
        """Take each float as the exact decimal that stands for it in the texts."""
        return Let({name: self.text(name) for name in self}, self.written)

    @property
    def label(self) -> str:
        return ", ".join(f"{name}={self.text(name)}" for name in self)


def _is_short(decimal: str) -> bool:
    return len(bytes(Decimal(decimal).as_tuple().digits).strip(b"\0")) <= _DIGITS_MEANT


def in_key(value: float | str) -> float | str:
    """Return a decimal of up to 15 digits as a float, as the keys of stored cases hold it."""
    if isinstance(value, float) or not re.fullmatch(rf"[-+]?{DECIMAL}", value) or len(value) >= 40:
        return value
    number = _number(value)
    fits = value == "0" or (number and Fraction(value) == Fraction(f"{number:.15g}"))
    return number if fits else value


def read_let(source: object) -> Let:
    given = assignments(source)
    return Let({checked_name(name): _checked_value(name, given[name]) for name in sorted(given)})


def _checked_value(name: str, value: Any) -> float | str:
    value = python_scalar(value)
    if isinstance(value, float) and math.isfinite(value):
        return value + 0.0
    if isinstance(value, str | numbers.Rational | Decimal) and not isinstance(value, bool):
        text, sweep = " ".join(str(value).split()), f"let = {{{name} = [0.1, 0.2]}}"
        if re.fullmatch(r"(?i)[^\s,:]{1,40}? ?\.\. ?[^\s,:.]\S{0,40}|normal ?\(.{1,40}\)", text):
            raise InputError(
                f"{name} takes one number, not {shown(text)}; if the strategy does not know it, "
                f"write --unknown {shown(f'{name}={text}')}, and to sweep it, list the values "
                f"in an experiment file or in Python's sweep, as in {sweep}"
            )
        refuse_range(name, text, sweep)
        try:
            _number(text)
        except InputError:
            pass
        else:
            number = in_key(text)
            return number if isinstance(number, float) and _is_short(text) else text
    raise InputError(
        f"--let needs one real number for {name}, such as 0.3 or pi/8, not {shown(value)}; "
        "several values need a sweep or an experiment file"
    )


@functools.lru_cache(maxsize=4096)
def _number(text: str) -> float:
    number = complex(parse_number(text))
    if number.imag or not math.isfinite(number.real):
        raise InputError(f"{shown(text)} is not a real number")
    return number.real + 0.0


def filled_in(options: Mapping[str, Any], base: Path | None = None) -> dict[str, Any]:
    """Return the options with numbers in place of names, and with `let` as a `Let`.

    A `Let` belongs to options that may have been read already, so its names need not occur.
    """
    source = options["let"]
    let = source if isinstance(source, Let) else read_let(source)
    filled, written = dict(options), dict(let.written)
    ranges = _ranges(options)
    if names_in({"unknown": ranges or None}, base) & let.keys():
        put = functools.partial(_replaced, let)
        filled["unknown"] = {name: unknown.with_numbers(x, put) for name, x in ranges.items()}
        written["unknown"] = ", ".join(f"{name}={x}" for name, x in sorted(ranges.items()))
    for option in _WITH_EXPRESSIONS:
        if (names := names_in({option: options.get(option)}, base)) & let.keys():
            has_weights = option == "prior" and not names & ranges.keys()
            put = functools.partial(_weights if has_weights else _replaced, let)
            filled[option] = _each_text(options[option], base, put)
            written[option] = as_written(options[option])
    if let is not source:
        require_used(set(let), names_in(options, base))
    return filled | {"let": Let(let.given, written) if let else None}


def _ranges(options: Mapping[str, Any]) -> dict[str, str]:
    """Return the ranges of the unknowns, unless they have been read already."""
    given = options.get("unknown")
    return {} if isinstance(given, unknown.Unknown | None) else unknown.ranges_in(given)


def with_numbers(value: Any, numbers: Mapping[str, str]) -> Any:
    """Write exact expressions in place of names, in an option that `is_all_text`."""
    return _each_text(value, None, functools.partial(_replaced, Let(dict(numbers))))


def is_all_text(value: Any) -> bool:
    if isinstance(value, list | tuple | dict):
        return all(map(is_all_text, value.values() if isinstance(value, dict) else value))
    if not isinstance(value, str):
        return isinstance(value, int | float)
    return not any(_is_file(item, None) for item in split_outside_brackets(value, ","))


def require_used(defined: set[str], used: set[str]) -> None:
    if unused := sorted(defined - used):
        raise InputError(
            f"--let gives {shown(unused[0])} a value, but no gate, channel, noise, prior or target "
            "uses it; names are not looked for inside files"
        )


def names_in(options: Mapping[str, Any], base: Path | None) -> set[str]:
    found: set[str] = set()

    def note(text: str) -> str:
        found.update(word["name"] for word in _WORD.finditer(text))
        return text

    for option in _WITH_EXPRESSIONS:
        value = options.get(option)
        if not (isinstance(value, str) and value.lower() in _KEYWORDS.get(option, ())):
            _each_text(value, base, note)
    for text in _ranges(options).values():
        unknown.with_numbers(text, note)
    return found


def _each_text(value: Any, base: Path | None, change: Callable[[str], str], depth: int = 0) -> Any:
    """Change the texts in an option, but not the names of files."""
    if isinstance(value, list | tuple) and depth < 3:
        return [_each_text(item, base, change, depth + 1) for item in value]
    if isinstance(value, dict) and depth < 3:
        return {key: _each_text(item, base, change, depth + 1) for key, item in value.items()}
    if not isinstance(value, str) or _is_file(value, base):
        return value
    items = split_outside_brackets(value, ",")
    if any(_is_file(item, base) for item in items):
        return ",".join(item if _is_file(item, base) else change(item) for item in items)
    return change(value)


def _is_file(text: str, base: Path | None) -> bool:
    path = split_form(text.strip().removeprefix("each:").removeprefix("measure:"))[1]
    # A bare name is the number, even if a file is called the same.
    return not re.fullmatch(NAME, path) and os.path.lexists(locate(path, base))


def as_written(value: Any) -> str:
    if isinstance(value, dict):
        return ",".join(f"{key}: {as_written(item)}" for key, item in value.items())
    if isinstance(value, list | tuple):
        return ",".join(map(as_written, value))
    if isinstance(value, str | numbers.Number | os.PathLike):
        return " ".join(str(value).split())
    return "matrix"


def _replaced(let: Let, text: str) -> str:
    def number(word: re.Match[str]) -> str:
        name, factor = word["name"], word["factor"]
        if name not in let.given:
            return word[0]
        before, after = text[: word.start()].rstrip(), text[word.end() :].lstrip()
        if name == "p" and after.startswith("("):
            raise InputError("with --let p, write the phase gate as P(angle), or a product with *")
        if factor and re.search(r"(?:[/^]|\*\*)[-+\s]*$", before):
            raise InputError(f"{shown(word[0])} has two readings here; write * and brackets")
        value = let.text(name)
        alone = not factor and before[-1:] in ("(", ":") and after[:1] in ("", ")", ",")
        value = value if alone or re.fullmatch(DECIMAL, value) else f"({value})"
        return f"{factor}*{value}" if factor else value

    return _WORD.sub(number, text)


def _weights(let: Let, text: str) -> str:
    items = split_outside_brackets(text.strip(" []"), ",;")
    return ",".join(repr(_number(_replaced(let, item))) for item in items)
