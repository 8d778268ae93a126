"""Read and validate an experiment file."""

import difflib
import functools
import itertools
import math
import re
import tomllib
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any, Literal, TypeVar

import pydantic
from pydantic import BeforeValidator, ConfigDict, Field

from sdp_psar.system.checks import assignments, python_scalar, shown
from sdp_psar.system.errors import InputError, TooLargeError
from sdp_psar.system.text import one_line, read_text
from sdp_psar.task.options import COMPARED, OPTIONS, several

MOST_CASES = 100_000
_ALIASES = {"n": "uses", "d": "dim", "sweeps": "sweep", "certificates": "certificate"}
# Words that people reach for, and that spelling alone would not lead to.
_SYNONYMS = {"timeout": "time_limit", "tolerance": "tol", "dimension": "dim", "name": "title"}
# Below difflib's default, since keys are short and one slip is much of a key.
_LEAST_LIKENESS = 0.5


def _listed(value: object) -> list[object]:
    values = value if isinstance(value, list) else [value]
    if not values:
        raise ValueError("the list is empty")
    return values


def whole_numbers(value: object) -> list[object]:
    """Expand ranges such as "1..6", which include both ends."""
    numbers: list[object] = []
    for item in _listed(value):
        if isinstance(item, bool):
            raise ValueError(f"expected a whole number, not {str(item).lower()}")
        if other := re.fullmatch(r"(\d{1,18})\s*(?:[-–:]|\.{3}|to)\s*(\d{1,18})", str(item)):
            raise ValueError(f'a range is written "{other[1]}..{other[2]}"')
        ends = re.fullmatch(r"\s*(\d{1,18})\s*\.\.\s*(\d{1,18})\s*", str(item))
        span = range(int(ends[1]), int(ends[2]) + 1) if ends else [item]
        if not span:
            raise ValueError(f"the range {shown(item)} is empty")
        if len(numbers) + len(span) > MOST_CASES:
            raise ValueError(f"{len(span):,} values are more than the {MOST_CASES:,} cases allowed")
        numbers.extend(span)
    return numbers


def _compared(name: str, value: object) -> list[object]:
    return several(name, _listed(value))


def _priors(value: object) -> list[object]:
    """A list of numbers is one prior, not a sweep."""
    values = _listed(value)
    return [values] if all(isinstance(item, int | float) for item in values) else values


def let_values(value: object) -> list[dict[str, Any]]:
    """Return every combination of the values of the names. A list of tables is taken in turn."""
    combinations: list[dict[str, Any]] = []
    tables = value if isinstance(value, list | tuple) else [value]
    if all(isinstance(table, str) for table in tables):
        tables = [tables]
    for table in tables:
        lists = {name: _several(name, x) for name, x in assignments(table or {}).items()}
        if len(combinations) + math.prod(map(len, lists.values())) > MOST_CASES:
            raise TooLargeError(f"let has more values than the {MOST_CASES:,} cases allowed")
        combinations += (
            dict(zip(lists, row, strict=True)) for row in itertools.product(*lists.values())
        )
    return combinations


def _several(name: str, value: Any) -> list[Any]:
    value = python_scalar(value)
    if isinstance(value, str | Mapping) or not isinstance(value, Iterable):
        return [value]
    if values := list(itertools.islice(value, MOST_CASES + 1)):
        return values
    raise InputError(f"the list of values for {shown(name)} is empty")


def unknown_values(value: object) -> list[object]:
    """Texts with different names are the unknowns of one task, and any other list is a sweep."""
    if isinstance(value, Mapping):
        lists = {name: x if _are_ranges(x) else [x] for name, x in value.items()}
        if math.prod(map(len, lists.values())) > MOST_CASES:
            raise TooLargeError(f"unknown has more values than the {MOST_CASES:,} cases allowed")
        return [dict(zip(lists, row, strict=True)) for row in itertools.product(*lists.values())]
    values = list(value) if isinstance(value, list | tuple) else [value]
    names = {each.partition("=")[0].strip() for each in values if isinstance(each, str)}
    return [values] if len(names) == len(values) > 1 else values


def _are_ranges(value: object) -> bool:
    """Two numbers are the ends of one."""
    return isinstance(value, list | tuple) and all(
        ".." in x or "normal" in x.lower() if isinstance(x, str) else isinstance(x, list | tuple)
        for x in value
    )


def reward_values(value: object) -> list[object]:
    """A list of rows is one matrix, not a sweep."""
    if not isinstance(value, list | tuple) or not value:
        return [value]
    first = value[0]
    is_row = isinstance(first, list | tuple) and not any(isinstance(x, list | tuple) for x in first)
    return [value] if is_row or getattr(first, "ndim", None) == 1 else list(value)


_Item = TypeVar("_Item")
_Several = Annotated[list[_Item] | None, BeforeValidator(_listed)]
_WholeNumbers = Annotated[list[int] | None, BeforeValidator(whole_numbers)]
_Quantities = _Several[pydantic.StrictFloat | str]
_Words = _Several[str]
# An inner list is one set, made of several names or files.
_Sets = _Several[str | list[str]]
_Switches = _Several[bool]
_FIELDS: dict[Any, Any] = {int: _WholeNumbers, str: _Words, bool: _Switches}
_SWEPT: dict[str, Any] = {
    name: (_FIELDS.get(option.kind, _Quantities), None) for name, option in OPTIONS.items()
}
_SWEPT |= dict.fromkeys(("gates", "channels", "targets", "noise"), (_Sets, None))
_SWEPT |= {
    name: (Annotated[list[str] | None, BeforeValidator(functools.partial(_compared, name))], None)
    for name in COMPARED
}
_SWEPT["prior"] = (Annotated[list[Any] | None, BeforeValidator(_priors)], None)
_SWEPT["let"] = (Annotated[list[Any] | None, BeforeValidator(let_values)], None)
_SWEPT["unknown"] = (Annotated[list[Any] | None, BeforeValidator(unknown_values)], None)
_SWEPT["rewards"] = (Annotated[list[Any] | None, BeforeValidator(reward_values)], None)
# The long options of `psar solve`. `Task` and `Settings` check the values themselves.
_Sweep: Any = pydantic.create_model(
    "_Sweep", __config__=ConfigDict(extra="forbid"), certificate=(_Switches, None), **_SWEPT
)


def _lowered(value: object) -> object:
    return value.lower() if isinstance(value, str) else value


class _File(_Sweep):  # type: ignore[misc]
    """Options at the top level are defaults for every sweep."""

    title: str | None = Field(None, max_length=300)
    report: Annotated[Literal["sweep", "paper"], BeforeValidator(_lowered)] = "sweep"
    sweep: _Several[_Sweep] = None


@dataclass(frozen=True)
class Config:
    """Each sweep maps options to the values that they take."""

    path: Path
    title: str
    report: str
    sweeps: list[dict[str, list[Any]]]


def read_config(path: Path) -> Config:
    text = read_text(path, max_bytes=2**20)
    try:
        parsed = _File.model_validate(_normalised(_toml(text)))
        shared = parsed.model_dump(exclude_none=True, include=set(_Sweep.model_fields))
        own = [each.model_dump(exclude_none=True) for each in parsed.sweep or [_Sweep()]]
        sweeps = [shared | each | _both_lets(shared, each) for each in own]
        if not all("uses" in sweep for sweep in sweeps):
            raise InputError('every sweep needs uses, as in: [[sweep]] uses = "1..6"')
        count = sum(math.prod(map(len, sweep.values())) for sweep in sweeps)
        if count > MOST_CASES:
            raise TooLargeError(f"{count:,} cases are more than the {MOST_CASES:,} allowed")
    except pydantic.ValidationError as error:
        raise InputError(one_line(f"{path}: {_explained(error)}")) from None
    except InputError as error:
        raise type(error)(one_line(f"{path}: {error.message}")) from None
    return Config(path, one_line(parsed.title or path.stem), parsed.report, sweeps)


def _both_lets(shared: dict[str, Any], own: dict[str, Any]) -> dict[str, Any]:
    """A sweep that has names of its own keeps the other names of the top level."""
    if "let" not in shared or "let" not in own:
        return {}
    taken = {name for row in own["let"] for name in row}
    rows = ({x: row[x] for x in row if x not in taken} for row in shared["let"])
    others = list({repr(row): row for row in rows}.values())
    if len(others) * len(own["let"]) > MOST_CASES:
        raise TooLargeError(f"let has more values than the {MOST_CASES:,} cases allowed")
    return {"let": [first | second for first in others for second in own["let"]]}


def _toml(text: str) -> dict[str, Any]:
    try:
        # Text copied from a web page has no-break spaces, which TOML does not take for spaces.
        return tomllib.loads(text.replace("\u00a0", " "))
    except (ValueError, RecursionError) as error:
        hint = ""
        if re.search("=\\s*\\[?[“”‘’]", text):
            hint = '; use straight quotes (")'
        elif re.search(r"=\s*(?:\d*\.\d+\.\.|\d+\.\.\d*\.)\d", text):
            hint = "; to sweep such a number, list its values, as in [0.8, 0.85, 0.9]"
        elif re.search(r"=\s*\d+\.\.\d", text):
            hint = '; a range goes in quotes, as in "1..6"'
        raise InputError(f"not valid TOML: {error}{hint}") from None


def _normalised(table: dict[str, Any]) -> dict[str, Any]:
    """Let keys differ in letter case, and in - against _."""
    clean: dict[str, Any] = {}
    for key, value in table.items():
        name = key.strip().lower().lstrip("-").replace("-", "_").replace(" ", "_")
        name = _ALIASES.get(name, name)
        if name == "sweep":
            tables = value if isinstance(value, list) else [value]
            inner = [_normalised(each) if isinstance(each, dict) else each for each in tables]
            clean.setdefault(name, []).extend(inner)
        elif name in clean:
            raise InputError(f"the key {shown(key)} is given twice, in different spellings")
        else:
            clean[name] = value
    return clean


def _explained(error: pydantic.ValidationError) -> str:
    first = error.errors()[0]
    place, where, fields = first["loc"], "", list(_File.model_fields)
    if place[0] == "sweep" and len(place) > 2:
        where, place, fields = f"sweep {int(place[1]) + 1}: ", place[2:], list(_Sweep.model_fields)
    key = str(place[0])
    spelt = key.replace("_", "-")
    if first["type"] != "extra_forbidden":
        cause = first["msg"].removeprefix("Value error, ").replace("Input should be", "expected")
        if isinstance(own := first.get("ctx", {}).get("error"), InputError):
            cause = own.message
        given = "" if first["type"] == "value_error" else f" (got {shown(first['input'])})"
        return f"{where}{spelt}: {cause}{given}"
    if key in _File.model_fields:
        return f"{where}the key {shown(spelt)} belongs above the first [[sweep]]"
    close = difflib.get_close_matches(key, [*fields, *_SYNONYMS], n=1, cutoff=_LEAST_LIKENESS)
    likely = _SYNONYMS.get(close[0], close[0]) if close else None
    hint = f"did you mean {likely}?" if likely else f"the keys are {', '.join(fields)}"
    return f"{where}unknown key {shown(spelt)}; {hint.replace('_', '-')}"
