"""The noise that follows each use of the gate: one channel, or one for each gate of a set."""

import contextlib
import itertools
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from sdp_psar.algebra.arrays import Array
from sdp_psar.algebra.channels import followed_by
from sdp_psar.reading.channels.channel import Channel
from sdp_psar.reading.channels.identify import Request
from sdp_psar.reading.channels.named import named_channel, parse_named
from sdp_psar.reading.channels.read import read_each
from sdp_psar.reading.forms import FORMS
from sdp_psar.reading.gate_set import LONGEST_LABEL
from sdp_psar.reading.precision import exactly_one_channel
from sdp_psar.system.checks import by_name
from sdp_psar.system.errors import InputError, MeaninglessError

# A few units in the last place: weaker noise, or a smaller imaginary part, cannot be written.
_UNSEEN = 1e-15


@dataclass(frozen=True, eq=False)
class Noise:
    """`channels` holds one channel for all the gates, or one for each.

    A single named channel has a `kind` and a `strength`, and other noise only a `name`.
    """

    name: str
    channels: tuple[Channel, ...]
    kind: str | None = None
    strength: float | None = None
    notices: tuple[str, ...] = ()

    @property
    def label(self) -> str:
        return self.name if self.kind else f"noise {self.name}"

    @property
    def output_dim(self) -> int:
        return self.channels[0].output_dim

    @property
    def trivial(self) -> bool:
        """Noise counts however weak it is, since exact retrieval jumps where it starts."""
        return all(map(_does_nothing, self.channels))

    @property
    def real(self) -> bool:
        return all(abs(superoperator(x.kraus).imag).max() < _UNSEEN for x in self.channels)

    def of(self, gate: Array, position: int = 0) -> Array:
        """Return the Kraus operators of one noisy use of the gate at this position of its set."""
        return np.asarray(self.channels[position % len(self.channels)].kraus @ gate)

    def after(self, boxes: Sequence[Array]) -> list[Array]:
        """Return the Kraus operators of one noisy use of each box, in the order of their set."""
        noises = itertools.cycle(self.channels)
        return [followed_by(box, next(noises).kraus) for box in boxes]

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Noise) and self.to_record() == other.to_record()

    def __hash__(self) -> int:
        return hash(self.name)

    def __repr__(self) -> str:
        return f"Noise({self.name!r})"

    def to_record(self) -> dict[str, Any]:
        if self.kind:
            return {"noise": self.name}
        details = [channel.to_record() for channel in self.channels]
        kraus = [each.pop("kraus") for each in details]
        record = {"noise": self.name, "noise_kraus": kraus, "noise_notices": list(self.notices)}
        # Earlier formats kept only the operators, and their records stay as they are.
        bare = all(each == Channel(self.name, each.kraus) for each in self.channels)
        bare = bare and not any(each.by_qubits for each in self.channels)
        return record if bare else record | {"noise_channels": details}

    @classmethod
    def from_record(cls, record: Any, prefix: str = "") -> "Noise":
        name, operators = record[f"{prefix}noise"], record[f"{prefix}noise_kraus"]
        details = record.get(f"{prefix}noise_channels") or [{"name": name}] * len(operators)
        pairs = zip(details, operators, strict=True)
        channels = tuple(Channel.from_record(each | {"kraus": kraus}) for each, kraus in pairs)
        return cls(name, channels, notices=tuple(record.get(f"{prefix}noise_notices", ())))


def looks_like_none(channel: Channel) -> bool:
    """Is it the identity in doubles?"""
    if channel.output_dim != channel.input_dim:
        return False
    identity = superoperator(np.eye(channel.input_dim)[None])
    return bool(abs(superoperator(channel.kraus) - identity).max() < _UNSEEN)


def _does_nothing(channel: Channel) -> bool:
    kraus, identity = channel.kraus, np.eye(channel.input_dim)
    if channel.output_dim != channel.input_dim or not channel.in_kraus_form:
        return looks_like_none(channel)
    rest, sizes = (abs(x).max(axis=(1, 2)) for x in (kraus - kraus[:, :1, :1] * identity, kraus))
    if not channel.expressions:
        return bool((rest <= _UNSEEN * sizes).all())
    return not rest.any() and exactly_one_channel(channel.expressions, [f"eye({len(identity)})"])


def superoperator(kraus: Array) -> Array:
    """Return [b, b′, a, a′], which takes ρ_aa′ to the output's entry (b, b′)."""
    return np.asarray(np.einsum("kba,kdc->bdac", kraus, kraus.conj(), optimize=True))


def read_noise(
    source: object,
    dim: int,
    gates: Sequence[str] | None = None,
    base: Path | None = None,
    precision: float | None = None,
) -> Noise:
    """Read one channel, or one for each of the `gates`: in their order, or as a dict by name.

    A family has no names. With None the gates are not known yet, and any number will do.
    """
    if isinstance(source, Noise):
        noise = read_noise(source.name, dim) if source.kind else source
    else:
        try:
            channels = read_each(source, Request(dim, precision, noise=True), base)
        except InputError as error:
            subject = "" if "noise" in error.message else "noise: "
            raise type(error)(f"{subject}{error.message}") from None
        # A dict of one channel may only be a wrapper, as in {"kraus": [K0, K1]}.
        for_gates = len(channels) > 1 or channels[0].name.lower() in map(str.lower, gates or ())
        if gates and for_gates and isinstance(source, Mapping):
            channels = by_name("the noise", {each.name: each for each in channels}, gates)
        noise = _of_channels(channels)
    if gates is not None and len(noise.channels) not in (1, len(gates)):
        family = f"there are {len(gates)} gates" if gates else "that needs a finite set of gates"
        raise InputError(f"the noise has {len(noise.channels)} channels, one a gate, but {family}")
    if noise.channels[0].input_dim != dim:
        raise MeaninglessError(f"the noise does not act on dimension {dim}")
    if other := next((x for x in noise.channels if x.output_dim != noise.output_dim), None):
        raise InputError(
            f"the noise of one gate returns dimension {noise.output_dim}, and that of another "
            f"{other.output_dim}; all must return the same, as erasure:0 and erasure:0.1 do"
        )
    return noise


def _of_channels(channels: Sequence[Channel]) -> Noise:
    notices = tuple(dict.fromkeys(notice for each in channels for notice in each.notices))
    if len(channels) > 1:
        name = ",".join(each.name for each in channels)
        short = len(name) <= LONGEST_LABEL and all(each.name for each in channels)
        return Noise(name if short else "of each gate", tuple(channels), notices=notices)
    (channel,) = channels
    # Such noise is stored as its name alone, which a dict or a list may have changed.
    with contextlib.suppress(InputError):
        if channel.form == "named" and named_channel(channel.name, channel.input_dim) == channel:
            named = parse_named(channel.name)
            return Noise(channel.name, (channel,), named.kind, named.strength)
    form = FORMS.get(channel.form, "channel")
    name = channel.name or form.removeprefix("a ").removeprefix("the ")
    return Noise(name, (replace(channel, name=name),), notices=notices)
