"""Read the boxes of a task that has unknowns, at any place of their ranges.

Each place is written into the texts as `let` writes a number, so it is read and checked as usual.
"""

import dataclasses
import functools
import json
import re
from collections.abc import Callable, Mapping, Sequence
from decimal import Decimal
from pathlib import Path
from typing import Any, TypeVar

from sdp_psar.families.finite.parts import Parts
from sdp_psar.families.objective import Objective
from sdp_psar.families.ranges.varying import GENERIC, MOST_NODES, Varying, in_words
from sdp_psar.families.span import DEVIATIONS, Span
from sdp_psar.families.targets import target_named
from sdp_psar.reading import floats
from sdp_psar.reading.channels.channel import Channel, ChannelSet
from sdp_psar.reading.channels.noise import Noise, read_noise
from sdp_psar.reading.channels.read import read_channel_set
from sdp_psar.reading.clean import with_precision
from sdp_psar.reading.expressions.notation import DECIMAL, split_outside_brackets
from sdp_psar.reading.gate_set import GateSet
from sdp_psar.reading.read import read_gates
from sdp_psar.system.errors import InputError, MeaninglessError, TooLargeError
from sdp_psar.task import let
from sdp_psar.task.options import MEMORY_NOISES, OPTIONS
from sdp_psar.task.unknown import Unknown, read_unknown

_Read = TypeVar("_Read")
_BOXES = ("gates", "channels", "noise", "targets")
# The sampling of a box factorises its Choi matrix some dozen times.
_LARGEST_CHOI = 256
_CUT = (
    f"; a normal unknown reaches {DEVIATIONS} deviations, so give a range, and a density as --prior"
)


def holds_unknown(options: Mapping[str, Any], name: str, base: Path | None = None) -> bool:
    """Does an unknown stand in the text of this option?"""
    if options.get("unknown") is None:
        return False
    return bool(
        let.names_in({name: options.get(name)}, base) & read_unknown(options["unknown"]).names
    )


def declared(options: Mapping[str, Any]) -> dict[str, Any]:
    """Return the options with an `Unknown`, and with the boxes and targets at one place.

    An `Unknown` that is given belongs to options that have been read, so its names need not occur.
    """
    unknown = read_unknown(options["unknown"])
    if both := sorted(unknown.names & set(options.get("let") or ())):
        raise InputError(f"{both[0]} is given by --let and by --unknown; leave one of them out")
    if holds_unknown(options, "rewards"):
        raise InputError("an unknown cannot stand in --rewards; --target estimate asks for it")
    for name in MEMORY_NOISES:
        if holds_unknown(options, name):
            raise InputError(f"an unknown cannot stand in {OPTIONS[name].flag}; give it a number")
    used = let.names_in({name: options.get(name) for name in (*_BOXES, "target")}, None)
    if unknown is not options["unknown"] and (unused := sorted(unknown.names - used)):
        raise InputError(
            f"--unknown gives {unused[0]} a range, but no gate, channel, noise or target uses it; "
            "names are not looked for inside files"
        )
    read, written = dict(options), {}
    for name in _BOXES:
        value = options.get(name)
        if holds_unknown(options, name):
            if not let.is_all_text(value):
                raise InputError(
                    f"an unknown stands in --{name}, so all of that must be text, with no file"
                )
            written[name] = json.loads(json.dumps(value))
            if name != "noise":  # That needs the dimension which the boxes return.
                read[name] = example(options, name, value, options["dim"])
        elif name in unknown.written and _is_example(options, name, unknown.written[name]):
            written[name] = unknown.written[name]
    return read | {"unknown": dataclasses.replace(unknown, written=written)}


def _is_example(options: Mapping[str, Any], name: str, text: Any) -> bool:
    """A task that is made from another may have been given other boxes, or another noise."""
    value = options[name]
    if isinstance(value, Noise):
        return value.name == let.as_written(text)
    if not isinstance(value, GateSet | ChannelSet):
        return False
    return bool(value.names == example(options, name, text, options["dim"]).names)


@functools.lru_cache(maxsize=2 * MOST_NODES)
def _read(name: str, text: str, dim: int | None, precision: float | None) -> Any:
    """`text` is in JSON, which a cache can hold."""
    source = json.loads(text)
    if name == "gates":
        return with_precision(
            read_gates(source, dim=dim, precision=precision, merge=False), precision, False
        )
    if name == "noise":
        return read_noise(source, dim or 2, None, None, precision)
    return read_channel_set(source, None, dim if name == "channels" else None, precision)


def _at(
    spans: Sequence[Span], places: Sequence[float], text: Any, read: Callable[[Any], _Read]
) -> _Read:
    """Read a text at one place. A fault names that place, with few digits if those show it too."""
    pairs = list(zip(spans, places, strict=True))
    try:
        return read(let.with_numbers(text, {x.name: x.exactly(at) for x, at in pairs}))
    except InputError as error:
        fault = error
    try:
        read(let.with_numbers(text, {x.name: x.roughly(at) for x, at in pairs}))
    except InputError as error:
        fault = error
    cut = any(span.normal and at in (0, 1) for span, at in pairs)
    raise type(fault)(f"at {in_words(spans, places)}: {fault.message}{_CUT if cut else ''}")


def example(options: Mapping[str, Any], name: str, text: Any, dim: int | None) -> Any:
    """Read an option at a place that is nothing special, under the names that were written."""
    spans = read_unknown(options["unknown"]).spans
    places, given = GENERIC[0, : len(spans)].tolist(), options["gate_precision"]
    precision = None if given is None else OPTIONS["gate_precision"].check(given)
    dim = None if dim is None else OPTIONS["dim"].check(dim)
    read = _at(spans, places, text, lambda x: _read(name, json.dumps(x), dim, precision))

    def as_written(words: str) -> str:
        for span, place in zip(spans, places, strict=True):
            exact = re.escape(span.exactly(place))
            # The brackets are ours, unless they are those of a call.
            words = re.sub(rf"(?<!\w)\({exact}\)|{exact}", span.name, words)
        return words

    def renamed(channel: Channel) -> Channel:
        notices = tuple(map(as_written, channel.notices))
        return dataclasses.replace(channel, name=as_written(channel.name), notices=notices)

    notices = tuple(map(as_written, read.notices))
    if isinstance(read, GateSet):
        return dataclasses.replace(read, names=tuple(map(as_written, read.names)), notices=notices)
    channels = tuple(map(renamed, read.channels))
    if isinstance(read, Noise):
        return Noise(let.as_written(text), channels, notices=notices)
    return ChannelSet(channels)


def varying(options: Mapping[str, Any], objective: Objective) -> Varying:
    """`options` are those of a task."""
    unknown: Unknown = options["unknown"]
    precision, boxes = options["gate_precision"], "channels" if options["channels"] else "gates"
    inputs, returned = options[boxes].dim, options[boxes].output_dim
    for each in (options[boxes], options["targets"]):
        if each and each.dim * each.output_dim > _LARGEST_CHOI:
            raise TooLargeError("--unknown is for boxes and targets on up to four qubits")
    doubles = options["let"].floats if options["let"] and precision != 0 else frozenset()

    def filled(text: Any, places: tuple[float, ...], read: Callable[[Any], Any]) -> Any:
        """A float at the end of a range is only where that ends, and makes no box inexact."""
        own = doubles.intersection(map(Decimal, re.findall(DECIMAL, str(text))))
        return floats.with_floats(_at(unknown.spans, places, text, read), own)

    def part(name: str, places: tuple[float, ...]) -> Any:
        if name not in unknown.written:
            return floats.with_floats(options[name], doubles)

        def read(text: Any) -> Any:
            found = _read(
                name, json.dumps(text), returned if name == "noise" else inputs, precision
            )
            _require_alike(name, found, options[name])
            return found

        return filled(unknown.written[name], places, read)

    @functools.cache
    def parts_at(places: tuple[float, ...]) -> Parts:
        members, noise, targets = (part(name, places) for name in (boxes, "noise", "targets"))
        if not (objective.target.from_entries or objective.target.classical):
            targets = filled(options["target"], places, lambda x: target_named(x).listed(members))
        return Parts(*(_channels(each) for each in (members, noise, targets)))

    prior = options["prior"] or (1.0,)
    if isinstance(prior, str):
        prior = formulas(prior)
    return Varying(unknown.spans, parts_at, prior, objective, options["uses"])


def _channels(read: GateSet | ChannelSet | Noise | None) -> tuple[Channel, ...]:
    if read is None:
        return ()
    return read.channels if isinstance(read, Noise) else ChannelSet.of(read).channels


def _require_alike(name: str, found: Any, usual: Any) -> None:
    """The readers mend what is nearly a channel, which would hide that it stops being one."""
    here, there = _channels(found), _channels(usual)
    if [x.kraus.shape[1:] for x in here] != [x.kraus.shape[1:] for x in there]:
        raise InputError(f"--{name} has other dimensions than elsewhere in the range")
    if any(y.expressions and not x.expressions for x, y in zip(here, there, strict=True)):
        raise InputError(f"--{name} is not exactly a gate or a channel, as it is elsewhere")


def is_density(options: Mapping[str, Any]) -> bool:
    """Tell a density from weights, and refuse a text that is neither."""
    if holds_unknown(options, "prior"):
        return True
    if strange := sorted(let.names_in({"prior": options["prior"]}, None)):
        name = min(options["unknown"].names)
        raise InputError(
            f"--prior names {strange[0]}, but no unknown; give weights, or a density as in "
            f"exp(-{name}^2/2)"
        )
    return False


def formulas(prior: str) -> list[str]:
    return [each.strip() for each in split_outside_brackets(prior.strip(" []"), ",;")]


def density(options: Mapping[str, Any], members: int) -> str:
    """Check a prior in which an unknown stands, and return it as one text."""
    text = let.as_written(options["prior"])
    if len(formulas(text)) not in (1, members):
        raise InputError(
            f"--prior needs one density, or one for each of the {members} members, "
            f"not {len(formulas(text))}"
        )
    named = let.names_in({"prior": text}, None)
    for span in options["unknown"].spans:
        if span.normal and span.name in named:
            raise MeaninglessError(f"{span.name} is normal, and a density in --prior needs a range")
    return text
