"""Turn whatever the user calls their channels into Channels."""

import itertools
import os
import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from sdp_psar.algebra.arrays import Array
from sdp_psar.reading.channels.channel import Channel, ChannelSet
from sdp_psar.reading.channels.each import on_each_qubit
from sdp_psar.reading.channels.identify import Request, identify
from sdp_psar.reading.channels.named import measured, named_channel, with_colon
from sdp_psar.reading.channels.objects import from_channel_object, is_channel_object
from sdp_psar.reading.channels.tolerance import NEARLY_COMPLETE
from sdp_psar.reading.clean import distinct_names
from sdp_psar.reading.expressions.box_evaluator import CHANNEL_CALL, PARAMETERS, as_call, usage
from sdp_psar.reading.expressions.named import FoundChannel, named_boxes
from sdp_psar.reading.expressions.notation import split_outside_brackets
from sdp_psar.reading.formats.objects import library_of
from sdp_psar.reading.forms import completeness, from_identity, split_form
from sdp_psar.reading.gate_set import LONGEST_LABEL, WORKING_PRECISION, Found, GateSet, InForm
from sdp_psar.reading.limits import MAX_DEPTH, MAX_GATES, check_count
from sdp_psar.reading.sources import locate, read_part
from sdp_psar.system.errors import InputError, MeaninglessError, TooLargeError
from sdp_psar.system.text import one_line

# A word, or a word before a colon that is no drive letter.
_WORD = re.compile(r"[a-zA-Z][a-zA-Z _-]+(?:[:=][^\[{]*)?")
_WITH_KEYWORD = re.compile(rf"(?i)^[^=\n]*?\b({'|'.join(PARAMETERS)}) *\([^()=]*=")
_MATRIX, _CHANNEL = 2, 3  # how many indices they have


def read_channels(
    source: object,
    base: Path | None = None,
    dim: int | None = None,
    precision: float | None = None,
) -> tuple[Channel, ...]:
    """Read channels from names, files, arrays or objects. All have the same dimensions.

    Names are separated by commas, and a file is one channel. A list of matrices is one channel if
    they are its Kraus operators; any other list or dict is the channels of its items, in order.
    A relative path starts at `base`, and `dim` is the dimension of the input. Equal channels are
    not merged.

    >>> [channel.name for channel in read_channels("damping:1/3, h, measure:H")]
    ['damping:1/3', 'H', 'measure:H']
    """
    channels = read_each(source, Request(dim, precision), base)
    names = distinct_names([each.name or f"C{at}" for at, each in enumerate(channels, 1)])
    for name, channel in zip(names, channels, strict=True):
        if channel.kraus.shape[1:] != channels[0].kraus.shape[1:]:
            raise InputError(
                f"channel {name} {_maps(channel)} but channel {names[0]} {_maps(channels[0])}; "
                "all channels must have the same dimensions"
            )
    return tuple(replace(each, name=name) for name, each in zip(names, channels, strict=True))


def read_channel_set(
    source: object, base: Path | None = None, dim: int | None = None, precision: float | None = None
) -> ChannelSet:
    if not isinstance(source, ChannelSet):
        return ChannelSet(read_channels(source, base, dim, precision))
    if dim not in (None, source.dim):
        raise MeaninglessError(f"d is {dim}, but each channel {_maps(source.channels[0])}")
    return source


def read_box(source: object, dim: int, output_dim: int, precision: float | None = None) -> Channel:
    """Return one gate or channel of this shape."""
    if type(source) is np.ndarray and source.dtype.kind in "ifc" and source.ndim in (2, 3):
        # A simulation comes here once for each trial.
        fitting = source.shape[-2:] == (output_dim, dim)
        if fitting and from_identity(completeness(source)) < WORKING_PRECISION:
            return Channel("", source.reshape(-1, output_dim, dim))
    channel = _read_one(source, Request(dim, precision, square=dim == output_dim))
    if channel.output_dim != output_dim:
        raise InputError(f"the channel must map dimension {dim} to {output_dim}")
    return channel


def read_kraus(source: object, dim: int, output_dim: int) -> tuple[Array, tuple[str, ...]]:
    """Return the Kraus operators of one gate or channel of this shape, and the notices."""
    channel = read_box(source, dim, output_dim)
    return channel.kraus, channel.notices


def read_operators(source: object, dim: int) -> tuple[Array, tuple[str, ...]]:
    """As `read_kraus`, for a map to any dimension. Operator objects need not make a channel."""
    items = list(source) if isinstance(source, list | tuple) else [source]
    if any(map(library_of, items)) and all(_indices(item) == _MATRIX for item in items):
        contents, _ = read_part(iter(items), None, dim, channel=True)
        if len({each.matrix.shape for each in contents.found}) != 1:
            raise InputError("the Kraus operators differ in shape")
        notices = tuple(dict.fromkeys(contents.notices))
        return np.array([each.matrix for each in contents.found]), notices
    channel = _read_one(source, Request(dim))
    return channel.kraus, channel.notices


def _read_one(source: object, request: Request) -> Channel:
    channel, *others = read_each(source, request, None)
    if others:
        raise InputError(f"give one gate or channel, not {len(others) + 1}")
    return channel


def read_each(source: object, request: Request, base: Path | None) -> list[Channel]:
    """Return at least one channel. Those that came without a name have none."""
    try:
        channels = _ChannelReader(request, base).read(source, 0)
    except InputError as error:
        # Messages quote names from the user's data, which may hold anything.
        raise type(error)(one_line(error.message)) from None
    if not channels:
        raise InputError("no channels were found")
    for channel in channels:
        sizes = {channel.input_dim, channel.output_dim} if request.square else {channel.input_dim}
        if request.dim and sizes != {request.dim}:
            subject = channel.name or "the channel"
            of_a_qubit = request.noise and channel.input_dim == 2 and request.dim.bit_count() == 1
            advice = "; with each: before it, it acts on each qubit" if of_a_qubit else ""
            raise MeaninglessError(f"d is {request.dim}, but {subject} {_maps(channel)}{advice}")
    return channels


def _maps(channel: Channel) -> str:
    return f"maps dimension {channel.input_dim} to {channel.output_dim}"


@dataclass(frozen=True)
class _ChannelReader:
    request: Request
    base: Path | None

    def read(self, source: Any, depth: int) -> list[Channel]:
        if depth > MAX_DEPTH:
            raise TooLargeError(f"the data are nested more than {MAX_DEPTH} levels deep")
        if isinstance(source, Channel):
            return [source]
        if isinstance(source, str):
            return self._text(source.strip())
        if isinstance(source, GateSet):
            return [self._gate(gate, source.notices) for gate in source.found]
        if is_channel_object(source):
            return [replace(from_channel_object(source, self.request.precision), by_qubits=True)]
        if isinstance(source, Iterator):
            source = list(itertools.islice(source, MAX_GATES + 1))
        stacks = isinstance(source, np.ndarray) and source.ndim == _CHANNEL + 1
        listed = stacks or isinstance(source, list | tuple)
        if isinstance(source, Mapping) and _indices(source) == _CHANNEL:
            return self._collection(source, list(source.values()), list(map(str, source)), depth)
        if listed and any(_indices(item) >= _MATRIX for item in source):
            return self._collection(source, list(source), [""] * len(source), depth)
        return [self._matrices(source)]

    def _collection(
        self, whole: object, items: list[Any], names: list[str], depth: int
    ) -> list[Channel]:
        check_count(len(items))
        if left := _left_factors(items):
            return [self._pairs(left)]
        refusal = None
        if all(_indices(item) == _MATRIX for item in items):
            try:
                return [self._matrices(whole)]
            except InputError as error:
                refusal = error
        channels: list[Channel] = []
        try:
            for name, item in zip(names, items, strict=True):
                read = self.read(item, depth + 1)
                channels += [replace(read[0], name=name)] if name and len(read) == 1 else read
                check_count(len(channels))
        except InputError as error:
            raise refusal or error from None
        return channels

    def _pairs(self, left: list[Array]) -> Channel:
        """[[A, A], [B, B]] may be the left and right factors of AρA† + BρB†."""
        if all(from_identity(2 * completeness(each)) < NEARLY_COMPLETE for each in left):
            raise InputError(
                "pairs of equal matrices may be the left and right factors of one channel, or a "
                "channel each; give each Kraus operator once"
            )
        return self._matrices(left).with_notices(["read pairs as left and right Kraus factors"])

    def _text(self, text: str) -> list[Channel]:
        script = "\n" in text or re.search(r"=\s*[\[{]", text)
        items = [text] if script or self._exists(text) else split_outside_brackets(text, ",")
        check_count(len(items))
        try:
            return [channel for item in items for channel in self._item(item)]
        except InputError:
            whole = any(":" in x or CHANNEL_CALL.search(x) or self._exists(x) for x in items)
            if len(items) == 1 or whole:
                raise
        # As in "0.6*I, 0.8*X", where no item is a channel by itself.
        return [self._matrices(text)]

    def _exists(self, text: str) -> bool:
        return os.path.lexists(locate(split_form(text)[1], self.base))

    def _item(self, text: str) -> list[Channel]:
        word, _, rest = text.partition(":")
        if word.strip().lower() == "measure":
            gates = replace(self, request=replace(self.request, form="kraus"))._item(rest.strip())
            return list(map(measured, gates))
        form, rest = split_form(text)
        if form:
            return [replace(self, request=replace(self.request, form=form))._matrices(rest)]
        if self._exists(text) and (":" in text or CHANNEL_CALL.search(text)):
            return [self._matrices(text)]
        if spelt := with_colon(text, self.request.noise):
            return [named_channel(spelt, self.request.dim or 2)]
        if word.strip().lower() == "each" and ":" in text:
            of_a_qubit = replace(self, request=replace(self.request, dim=2))
            channels = of_a_qubit._item(text.partition(":")[2].strip())
            return [on_each_qubit(each, self.request.dim or 2) for each in channels]
        if keyword := _WITH_KEYWORD.search(text):
            raise InputError(f"{usage(keyword[1].lower())}, with numbers alone, in that order")
        if (call := as_call(text)) != text:
            return [replace(each, name=" ".join(text.split())) for each in self._item(call)]
        try:
            found, notices = named_boxes(text, self.request.dim)
        except InputError:
            if CHANNEL_CALL.search(text) and not re.search(r"[=\n]|\.\w+$", text):
                raise  # It is no script, and no file.
            if _WORD.fullmatch(text) and not self._exists(text):
                return [named_channel(text, self.request.dim or 2)]
            return [self._matrices(text)]
        if len(found) > 1 and (self.request.square or self.request.noise):
            # Such as pauli, which is no single channel.
            return [self._matrices(text)]
        return [self._box(each, notices) for each in found]

    def _box(self, box: Found | FoundChannel, notices: Sequence[str]) -> Channel:
        if isinstance(box, Found):
            return self._gate(box, notices)
        channel = Channel(box.name, box.kraus, "named", 0.0, (), box.expressions, by_qubits=True)
        return channel.with_notices(notices)

    def _gate(self, gate: Found, notices: Sequence[str]) -> Channel:
        channel = identify([gate], replace(self.request, form="kraus"))
        channel = replace(channel, name=gate.name, form="gate", by_qubits=gate.by_qubits)
        return channel.with_notices(notices)

    def _matrices(self, source: Any) -> Channel:
        """Read one channel from a file, a text or arrays."""
        contents, path = read_part(source, self.base, self.request.dim, channel=True)
        request = self.request
        if library_of(source):  # an operator, whatever else its matrix could be
            request = replace(request, form="kraus")
        try:
            channel = identify(contents.found, request)
        except InputError as error:
            raise type(error)(f"{path}: {error.message}" if path else error.message) from None
        name = source if isinstance(source, str) else ""
        if path:
            name = path.name
        if not name and len(contents.found) == 1:
            name = contents.found[0].name
        channel = replace(channel, by_qubits=any(each.by_qubits for each in contents.found))
        return replace(channel, name=one_line(name)[:LONGEST_LABEL]).with_notices(contents.notices)


def _indices(item: Any, depth: int = 0) -> int:
    """How many indices an item of a list has, where a whole channel counts as three."""
    if isinstance(item, str | os.PathLike):
        return 0 if depth else _CHANNEL
    if isinstance(item, Channel | GateSet | InForm) or is_channel_object(item):
        return _CHANNEL
    if isinstance(item, Mapping):
        parts = {"real", "imag", "re", "im"} & {str(key).lower() for key in item}
        return _MATRIX if parts else _CHANNEL
    if isinstance(item, list | tuple):
        return 1 + (_indices(item[0], depth + 1) if item and depth < MAX_DEPTH else 0)
    return _MATRIX if library_of(item) else len(getattr(item, "shape", ()))


def _left_factors(items: Sequence[Any]) -> list[Array]:
    """Return the first of each pair, if there are several pairs of equal matrices and no more."""
    if len(items) < 2 or not all(_indices(item) == _CHANNEL for item in items):
        return []
    try:
        pairs = np.array(items, dtype=complex)
    except (TypeError, ValueError):
        return []
    if pairs.ndim != 4 or pairs.shape[1] != 2 or not np.array_equal(pairs[:, 0], pairs[:, 1]):
        return []
    return list(pairs[:, 0]) if from_identity(completeness(pairs[:, 0])) < NEARLY_COMPLETE else []
