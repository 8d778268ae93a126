"""Checks on single values, shared by the Python interface, the command line and experiments."""

import difflib
import math
import numbers
import re
import warnings
from collections.abc import Iterable, Mapping, Sequence, Set
from decimal import Decimal
from typing import Any, TypeVar

from sdp_psar.system.errors import InputError, PsarWarning, spelt_for_python
from sdp_psar.system.thresholds import COARSEST_PRECISION

_Item = TypeVar("_Item")
_BYTES = {"b": 1.0} | {
    prefix + suffix: float(base**power)
    for power, prefix in enumerate("kmgt", start=1)
    for suffix, base in (("", 1000), ("b", 1000), ("ib", 1024))
}
_SECONDS = {"s": 1.0, "m": 60.0, "min": 60.0, "h": 3600.0, "d": 86400.0}
# Of a user's value in a message, which must stay one line.
_LONGEST_QUOTE = 40
# Doubles cannot pass a finer check, and a coarser one leaves less than two digits.
_FINEST_TOLERANCE, _COARSEST_TOLERANCE = 1e-13, 1e-3
# Weights that were divided by their sum miss 1 by less, and dividing again would change their key.
_SUM_ROUNDING = 1e-15
# Beyond any machine, and still finite in bytes.
_MOST_GIGABYTES = 1e15


def shown(value: object) -> str:
    """Quote a user's value on one short line."""
    text = " ".join(repr(value).split())
    return text if len(text) <= _LONGEST_QUOTE else text[: _LONGEST_QUOTE - 1] + "…"


def require_kind(value: object, kind: type, what: str) -> None:
    if not isinstance(value, kind):
        raise InputError(f"{what} must be a {kind.__name__}, not {shown(value)}")


def warn_of(notices: Iterable[str]) -> None:
    """Warn at the line that called the public function that calls this."""
    for notice in notices:
        warnings.warn(spelt_for_python(notice), PsarWarning, stacklevel=3)


def require_format(found: object, readable: int, what: str) -> None:
    """Refuse a stored file whose format version is not from 1 to `readable`."""
    if found not in range(1, readable + 1):
        raise InputError(
            f"{what} has format version {shown(found)}, and this release reads up to version "
            f"{readable}: upgrade sdp_psar"
        )


def choice(name: str, value: object, allowed: Sequence[str]) -> str:
    word = value.strip().lower() if isinstance(value, str) else ""
    if word in allowed:
        return word
    close = difflib.get_close_matches(word, allowed, n=1)
    hint = f"; did you mean {close[0]}?" if close else ""
    raise InputError(f"unknown {name} {shown(value)}: choose from {', '.join(allowed)}{hint}")


def by_name(what: str, given: Mapping[Any, _Item], names: Sequence[str]) -> list[_Item]:
    """Put the values in the order of the gates. Letter case counts only where it must."""

    def folded(name: str) -> str:
        return "".join(name.lower().split())

    ordered: dict[str, _Item] = {}
    for key, value in given.items():
        alike = [name for name in names if isinstance(key, str) and folded(name) == folded(key)]
        matches = [key] if key in names else alike
        if len(matches) != 1 or matches[0] in ordered:
            raise InputError(
                f"{what} goes by gate name, each once, but has {shown(key)}; "
                f"the gates are {shown(', '.join(names))}"
            )
        ordered[matches[0]] = value
    if missing := [name for name in names if name not in ordered]:
        raise InputError(f"{what} leaves out the gate {shown(missing[0])}")
    return [ordered[name] for name in names]


def python_scalar(value: Any) -> Any:
    """Unwrap NumPy's scalars, and arrays without indices, without loading NumPy."""
    if getattr(value, "shape", None) != () or not hasattr(value, "item"):
        return value
    # Single precision prints as the decimal that was meant.
    return float(str(value)) if isinstance(value.item(), float) else value.item()


def switch(name: str, value: object) -> bool:
    value = python_scalar(value)
    if not isinstance(value, bool):
        raise InputError(f"{name} must be true or false, not {shown(value)}")
    return value


def whole_number(name: str, value: object, least: int, most: int = 10**15) -> int:
    number = python_scalar(value)
    whole = isinstance(number, numbers.Rational) and number.denominator == 1
    if isinstance(number, bool) or not whole or number < least:
        raise InputError(f"{name} must be a whole number of at least {least}, not {shown(value)}")
    if number > most:
        raise InputError(f"{name} must be at most {most}")
    return int(number)


def _quantity(value: object, units: Mapping[str, float]) -> float:
    """Read a number, with or without a unit; NaN if it is neither."""
    value = python_scalar(value)
    if isinstance(value, bool) or not isinstance(value, str | numbers.Real | Decimal):
        return math.nan
    try:
        if not isinstance(value, str):
            return float(value)
        parts = re.fullmatch(r"\s*([0-9.e+-]*[0-9.])(?:/(\d+))?\s*([a-z]*)\s*", value.lower())
        return float(parts[1]) / float(parts[2] or 1) * units[parts[3]] if parts else math.nan
    except (KeyError, ValueError, ArithmeticError):
        return math.nan


def refuse_range(name: str, value: object, example: str) -> None:
    """Say how to sweep a number that was given as 0.8..0.9, 0.8:0.9 or 0.8,0.9."""
    several = r"\s*\[?[\w.*/+-]{1,40}?\s*(?:\.\.+|[,:–]|\sto\s)\s*-?\.?(?:\d|pi).*"
    if isinstance(value, str) and re.fullmatch(several, value):
        raise InputError(
            f"{name} takes one number, not {shown(value)}; to sweep it, list the values in an "
            f"experiment file or in Python's sweep, as in {example}"
        )


def assignments(value: object) -> dict[str, Any]:
    """Read names with their values from a dict, or from texts such as "a=0.3"."""
    if isinstance(value, Mapping) and all(isinstance(name, str) for name in value):
        return dict(value)
    given: dict[str, Any] = {}
    for item in value if isinstance(value, list | tuple) else [value]:
        if not isinstance(item, str) or item.count("=") != 1:
            raise InputError(f"--let takes one name and its value, as in a=0.3, not {shown(item)}")
        name, number = map(str.strip, item.split("="))
        if name in given:
            raise InputError(
                f"--let gives {shown(name)} twice; "
                "several values need a sweep or an experiment file"
            )
        given[name] = number
    return given


def tolerance(value: object) -> float:
    number = _quantity(value, {"": 1.0})
    if not _FINEST_TOLERANCE <= number <= _COARSEST_TOLERANCE:
        raise InputError(f"tol must be a number from 1e-13 to 1e-3, not {shown(value)}")
    return number


def precision(value: object) -> float:
    number = _quantity(value, {"": 1.0})
    if not 0 <= number <= COARSEST_PRECISION:
        raise InputError(
            f"gate-precision must be a number from 0 to {COARSEST_PRECISION}, not {shown(value)}"
        )
    return number


def share(name: str, value: object) -> float:
    number = _quantity(value, {"": 1.0})
    if not 0 < number <= 1:
        raise InputError(f"{name} must be above 0 and at most 1, not {shown(value)}")
    return number


def chance(name: str, value: object) -> float:
    number = _quantity(value, {"": 1.0})
    if not 0 <= number <= 1:
        raise InputError(f"{name} must be from 0 to 1, not {shown(value)}")
    return number + 0.0


def prior(value: object) -> tuple[float, ...]:
    """Return weights that sum to 1. Weights that nearly do are kept as they are."""
    if isinstance(value, Set):
        raise InputError("prior must be a list or a dict: a set has no order")
    items = re.split(r"[,;\s]+", value.strip(" []()")) if isinstance(value, str) else value
    weights = [_quantity(x, {"": 1.0}) for x in items] if isinstance(items, Iterable) else []
    if not (all(0 <= weight < math.inf for weight in weights) and sum(weights) > 0):
        raise InputError(f"prior must be weights of at least 0, as in 0.7,0.3, not {shown(value)}")
    total = math.fsum(weights)
    return tuple(
        weights if abs(total - 1) < _SUM_ROUNDING else (weight / total for weight in weights)
    )


def seconds(value: object) -> float:
    number = _quantity(value, {"": 1.0} | _SECONDS)
    if not 0 < number < math.inf:
        raise InputError(
            f"time-limit must be positive, in seconds or as in 10min or 2h, not {shown(value)}"
        )
    return number


def gigabytes(value: object) -> float:
    number = _quantity(value, {"": 1.0} | {unit: size / 1e9 for unit, size in _BYTES.items()})
    if not 0 < number < _MOST_GIGABYTES:
        raise InputError(
            f"memory-limit must be positive, in GB or as in 500MB or 4GiB, not {shown(value)}"
        )
    return number
