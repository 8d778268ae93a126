"""A channel of one qubit, on each of several."""

import functools
import itertools
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from sdp_psar.reading.channels.channel import Channel
from sdp_psar.reading.expressions.boxes import LARGEST_DIM
from sdp_psar.reading.gate_set import DOUBLE_PRECISION
from sdp_psar.reading.limits import MAX_TEXT_BYTES, check_operators
from sdp_psar.system.errors import MeaninglessError, TooLargeError


def on_each_qubit(channel: Channel, dim: int) -> Channel:
    name, qubits = f"each:{channel.name}", dim.bit_length() - 1
    if dim.bit_count() != 1 or dim > LARGEST_DIM:
        raise MeaninglessError(f"{name} needs one to four qubits, but d={dim}")
    if channel.input_dim != 2:
        raise MeaninglessError(f"each: takes a channel of one qubit, and {channel.name} is none")
    check_operators(channel.kraus.size**qubits)
    texts = channel.expressions
    if qubits * len(texts) ** (qubits - 1) * sum(map(len, texts)) > MAX_TEXT_BYTES:
        raise TooLargeError(f"{name} is too large to keep exact; save its Kraus operators")
    words = itertools.product(channel.kraus, repeat=qubits)
    # No entry is above 1, so the errors of the factors add.
    rounded = channel.precision > DOUBLE_PRECISION
    return replace(
        channel,
        name=name,
        kraus=np.array([functools.reduce(np.kron, word) for word in words]),
        expressions=tuple(map(_kron, itertools.product(texts, repeat=qubits))),
        precision=channel.precision * (qubits if rounded else 1),
        last_digit=channel.last_digit * qubits,
        by_qubits=True,
    )


def _kron(factors: Sequence[str]) -> str:
    """A factor from a script has variables of its own, so it is worked out before the next."""
    steps, names = "", []
    for at, factor in enumerate(factors):
        own, separator, last = factor.rpartition(";")
        steps += f"{own};factor{at}={last};" if separator else ""
        names.append(f"factor{at}" if separator else last)
    return steps + functools.reduce("kron({},{})".format, names)
