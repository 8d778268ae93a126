"""An experiment: the distinct cases of some sweeps, from a file or from Python's values."""

import dataclasses
import functools
import itertools
import math
import numbers
import os
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from sdp_psar.conic.solvers.run import MOST_ITERATIONS
from sdp_psar.engine.route import route
from sdp_psar.reading.channels.channel import ChannelSet
from sdp_psar.reading.channels.noise import read_noise
from sdp_psar.reading.channels.objects import is_channel
from sdp_psar.reading.channels.read import read_channel_set
from sdp_psar.reading.gate_set import GateSet
from sdp_psar.reading.read import read_gates
from sdp_psar.reading.rewards import read_rewards
from sdp_psar.runs.case import Case
from sdp_psar.runs.config import (
    MOST_CASES,
    Config,
    let_values,
    read_config,
    reward_values,
    unknown_values,
    whole_numbers,
)
from sdp_psar.runs.keys import LIMITS
from sdp_psar.system.checks import choice, python_scalar
from sdp_psar.system.checks import precision as checked_precision
from sdp_psar.system.errors import InputError, MeaninglessError, TooLargeError
from sdp_psar.system.text import one_line
from sdp_psar.task.boxes import is_exclusion, merges_gates, names_a_group
from sdp_psar.task.continuous import continuous
from sdp_psar.task.device import read_memory_noises
from sdp_psar.task.let import filled_in, names_in, read_let, require_used
from sdp_psar.task.options import COMPARED, MEMORY_NOISES, OPTIONS, refuse_range, several
from sdp_psar.task.ranges import holds_unknown
from sdp_psar.task.records import from_options
from sdp_psar.task.settings import Settings
from sdp_psar.task.task import Task, ensemble_of

_ONE_AT_A_TIME = {
    "gates": 'a list of gates sweeps over one gate at a time; for a set write gates = "H,S,T"',
    "channels": "a list of channels sweeps over one channel at a time; for a set write "
    'channels = "damping:0.2,flip:0.1", or nest the list',
}
# Stands for the file of a sweep that has none.
_NAME = Path("sweep")


@dataclass(frozen=True)
class Combination:
    """Options as they were asked for, with the key of their case or else why they have none."""

    options: Mapping[str, Any]
    key: str = ""
    refusal: str = ""


@dataclass(frozen=True)
class Experiment:
    config: Config
    cases: list[Case]
    skipped: list[str]
    combinations: list[Combination]

    @classmethod
    def read(cls, path: Path) -> "Experiment":
        config = read_config(path)
        return cls(config, *_expand(config))

    @classmethod
    def from_values(cls, options: Mapping[str, Any]) -> "Experiment":
        known = [*OPTIONS, "certificate"]
        sweep = {choice("option", name, known): _values(name, x) for name, x in options.items()}
        if "uses" not in sweep or not all(sweep.values()):
            raise InputError("a sweep needs uses, as in uses=range(1, 4), and no empty list")
        if math.prod(map(len, sweep.values())) > MOST_CASES:
            raise TooLargeError(f"this sweep has more than the {MOST_CASES:,} cases allowed")
        config = Config(_NAME, "Sweep", "sweep", [sweep])
        try:
            return cls(config, *_expand(config))
        except InputError as error:
            raise type(error)(
                error.message.removeprefix(f"{_NAME}: ").removeprefix("sweep 1: ")
            ) from None

    @property
    def default_folder(self) -> Path:
        return Path("results") / self.config.path.stem


def _expand(config: Config) -> tuple[list[Case], list[str], list[Combination]]:
    """Return the cases in order, a line for each reason to skip some, and what each came from."""
    combinations: list[Combination] = []
    cases: dict[str, Case] = {}
    skipped: Counter[str] = Counter()
    folder = config.path.parent
    read = functools.cache(lambda reader, text, **how: reader(text, base=folder, **how))
    used = [_names_used(sweep, folder) for sweep in config.sweeps]
    for number, sweep in enumerate(config.sweeps, start=1):
        try:
            single: dict[str, set[int]] = {name: set() for name in _ONE_AT_A_TIME}
            for options in _combinations(sweep):
                try:
                    case = _case(_with_let(options, used[number - 1], used, folder), read, folder)
                except MeaninglessError as error:
                    skipped[error.message] += 1
                    combinations.append(Combination(options, refusal=error.message))
                    continue
                if not case.task.unknown and len(ensemble_of(case.task).names) == 1:
                    name = "channels" if case.task.channels else "gates"
                    single[name].add(id(options[name]))
                if options.get("certificate") and not case.certificate:
                    skipped[f"{_why_no_proof(case.task, case.settings)}; the cases still run"] += 1
                case = case.apart_from(cases.get(case.key))
                cases[case.key] = _merged(cases[case.key], case) if case.key in cases else case
                combinations.append(Combination(options, case.key))
            for name, advice in _ONE_AT_A_TIME.items():
                if len(single[name]) == len(sweep.get(name, ())) > 1:
                    raise InputError(advice)
        except InputError as error:
            raise type(error)(one_line(f"{config.path}: sweep {number}: {error.message}")) from None
    if not cases:
        raise InputError(
            one_line(f"{config.path}: no case has a meaning: {_why_none(combinations)}")
        )
    reasons = [f"skipped {count}: {why}" for why, count in skipped.items()]
    return list(cases.values()), reasons, combinations


def _why_none(combinations: list[Combination]) -> str:
    """Give the first reason of each storage and model, since each was asked for by name."""
    first: dict[str, str] = {}
    for each in combinations:
        first.setdefault(str([each.options.get(name) for name in COMPARED]), each.refusal)
    return "; and ".join(dict.fromkeys(first.values()))


def _names_used(sweep: dict[str, list[Any]], folder: Path) -> set[str]:
    if "let" not in sweep:
        return set()
    return {x for name in sweep for value in sweep[name] for x in names_in({name: value}, folder)}


def _with_let(
    options: dict[str, Any], here: set[str], anywhere: list[set[str]], folder: Path
) -> dict[str, Any]:
    """A case keeps each name that its sweep uses, so a case without it is drawn as a baseline."""
    if "let" not in options:
        return options
    let = read_let(options["let"])
    require_used(set(let), set().union(*anywhere))
    kept = dataclasses.replace(let, given={x: let.given[x] for x in let if x in here})
    return filled_in(options | {"let": kept}, folder)


def _merged(first: Case, second: Case) -> Case:
    """Return one case for two that ask the same, with the more generous of each limit."""

    def generous(name: str) -> Any:
        unset = MOST_ITERATIONS if name == "max_iters" else math.inf
        limits = (getattr(case.settings, name) for case in (first, second))
        return max(limits, key=lambda limit: unset if limit is None else limit)

    settings = dataclasses.replace(first.settings, **{name: generous(name) for name in LIMITS})
    merged = Case.of(first.task, settings, first.certificate or second.certificate)
    return dataclasses.replace(
        merged, key=first.key, automatic=first.automatic and second.automatic
    )


def _combinations(sweep: dict[str, list[Any]]) -> Iterator[dict[str, Any]]:
    for values in itertools.product(*sweep.values()):
        yield dict(zip(sweep, values, strict=True))


def _text(value: object) -> str | tuple[str, ...] | None:
    """Return names and paths in a form that a cache can hold. Anything else needs no folder."""
    if isinstance(value, list) and all(isinstance(item, str) for item in value):
        return tuple(value)
    return value if isinstance(value, str) else None


def _case(options: dict[str, Any], read: Callable[..., Any], folder: Path) -> Case:
    options, dim, given = dict(options), options.get("dim"), options.get("gate_precision")
    refuse_range("gate_precision", given)
    precision = None if given is None else checked_precision(given)

    def fixed(name: str) -> str | tuple[str, ...] | None:
        """A text with an unknown has no file, and the task reads it."""
        return None if holds_unknown(options, name, folder) else _text(options.get(name))

    if isinstance(text := fixed("rewards"), str) and not is_exclusion(text):
        options["rewards"] = read(read_rewards, text)
    if (text := fixed("gates")) and not names_a_group(text):
        merge = merges_gates(options)
        options["gates"] = read(read_gates, text, dim=dim, precision=precision, merge=merge)
    for name, size in (("channels", dim), ("targets", None)):
        if (text := fixed(name)) and not (name == "channels" and continuous(text)):
            options[name] = read(read_channel_set, text, dim=size, precision=precision)
    if text := fixed("noise"):
        returned = ensemble_of(from_options(options | {"noise": None})[0]).shape.returned
        options["noise"] = read(read_noise, text, dim=returned, precision=precision)
    options |= read_memory_noises(options, precision, folder)
    task, settings = from_options(options)
    automatic = settings.model == "auto"
    way = route(task, settings)
    task, settings = way.task, way.settings
    certificate = bool(options.get("certificate")) and not _why_no_proof(task, settings)
    return dataclasses.replace(Case.of(task, settings, certificate), automatic=automatic)


def _why_no_proof(task: Task, settings: Settings) -> str | None:
    from sdp_psar.proofs.certify import provable

    if settings.model != "gram":
        return "certificates need model gram"
    try:
        provable(task)
    except InputError as error:
        return f"no certificates: {error.message}"
    return None


def _is_whole(item: Any) -> bool:
    """Is this a set of gates or a channel by itself, and not one matrix of such?"""
    if isinstance(item, str | os.PathLike | GateSet | Mapping) or item is None:
        return True
    if isinstance(item, list | tuple):
        return bool(item) and not isinstance(item[0], numbers.Number) and not _is_row(item[0])
    return isinstance(item, np.ndarray) and item.ndim == 3


def _is_row(item: Any) -> bool:
    return isinstance(item, list | tuple | np.ndarray) and isinstance(item[0], numbers.Number)


def _is_channel_set(item: Any) -> bool:
    """Is this a set of channels by itself, and not one channel or one matrix of such?"""
    if isinstance(item, str | os.PathLike | GateSet | ChannelSet) or item is None or _text(item):
        return True
    try:
        return len(read_channel_set(item).names) > 1
    except InputError:
        return False


def _values(name: str, value: Any) -> list[Any]:
    if name == "let":
        return let_values(value)
    if name in ("unknown", "rewards"):
        return (unknown_values if name == "unknown" else reward_values)(value)
    if name in ("channels", "targets"):
        value = (
            list(itertools.islice(value, MOST_CASES + 1)) if isinstance(value, Iterator) else value
        )
        is_swept = isinstance(value, list | tuple) and all(map(_is_channel_set, value))
        return list(value) if is_swept else [value]
    if name in ("gates", "noise", *MEMORY_NOISES):
        is_swept = isinstance(value, list | tuple) and all(
            _is_whole(item) or (name != "gates" and is_channel(item)) for item in value
        )
        return list(value) if is_swept else [value]
    value = python_scalar(value)
    if isinstance(value, str | Mapping) or not isinstance(value, Iterable):
        values = [value]
    elif isinstance(value, range) and len(value[: MOST_CASES + 1]) > MOST_CASES:
        raise TooLargeError(f"{name} has more values than the {MOST_CASES:,} cases allowed")
    else:
        values = [python_scalar(item) for item in value]
    if name in COMPARED:
        return several(name, values)
    if name == "prior" and all(isinstance(item, numbers.Number) for item in values):
        return [values]
    try:
        return whole_numbers(values) if name in OPTIONS and OPTIONS[name].kind is int else values
    except ValueError as error:
        raise InputError(f"{name}: {error}") from None
