"""Channels that are spelt with a colon. Each is exact: `damping:0.3` has the strength 3/10."""

import math
import re
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from sdp_psar.algebra.arrays import Array
from sdp_psar.reading.channels.channel import Channel
from sdp_psar.reading.channels.each import on_each_qubit
from sdp_psar.reading.exact.language import exact_matrix, nearest
from sdp_psar.reading.expressions.box_evaluator import (
    PARAMETERS,
    as_call,
    mistaken_for_basis,
    usage,
)
from sdp_psar.reading.expressions.boxes import KINDS, LARGEST_DIM, OF_QUBITS, jumps, noise_operators
from sdp_psar.reading.expressions.decimals import probability_read
from sdp_psar.reading.expressions.evaluator import Evaluator
from sdp_psar.reading.expressions.notation import Dialect
from sdp_psar.reading.limits import Work
from sdp_psar.system.checks import choice, shown
from sdp_psar.system.errors import InputError, MeaninglessError

_WITH_STRENGTH = (*KINDS, "erasure")
_NEARLY_ONE = 0.999  # above it, 1 − strength loses digits in double precision


class Named(NamedTuple):
    """`kind` is as in "damping" or "each:damping"; `text` and `exact` spell the strength."""

    kind: str
    text: str
    exact: str
    strength: float


def parse_named(text: str) -> Named:
    word, _, number = text.replace("=", ":").partition(":")
    each = word.strip().lower() == "each"
    if each:
        word, _, number = number.partition(":")
    if word.lower() in PARAMETERS.keys() - _WITH_STRENGTH:
        raise InputError(usage(word.lower()))
    kind = choice("noise", word.lower().replace("rising", "rizing"), _WITH_STRENGTH)
    try:
        spelled, exact = _strength(number)
        strength = complex(nearest(exact, Work()))
        # The roots tell a strength just outside the range from one on its edge.
        roots = [complex(nearest(f"sqrt({x})", Work())) for x in (exact, f"1-({exact})")]
    except InputError:
        roots = []
    if not roots or any(root.imag for root in roots):
        hint = f"; a product is written {kind}(0.1)*H" if re.search("[*⊗]", number) else ""
        raise InputError(
            f"noise needs a strength from 0 to 1, as in {kind}:0.1, not {shown(text)}{hint}"
        )
    # A Kraus operator whose factor underflows would be taken for none.
    for factor, square in ((strength, exact), (roots[1], f"1-({exact})")):
        if not factor and not exact_matrix(f"diag({square})")[0, 0].contains(0):
            raise InputError(f"the strength of {shown(text)} is too close to 0 or 1 for a double")
    return Named(f"each:{kind}" if each else kind, spelled, exact, strength.real)


def _strength(text: str) -> tuple[str, str]:
    try:
        decimal = probability_read(text)
    except ValueError:
        evaluator = Evaluator(Dialect.UNKNOWN)
        return " ".join(text.split()), evaluator.builder.source(evaluator.scalar(text))
    return decimal, decimal


def with_colon(text: str, noise: bool) -> str | None:
    """Return damping:0.3 for damping(0.3), so that both are one case, with a strength.

    An erasure that is no `noise` keeps its spelling, by which a prior may name it.
    """
    kinds = "|".join(_WITH_STRENGTH)
    call = re.fullmatch(rf"(?i)(each:)?({kinds}|depolarising) *\((.*)\)", as_call(text))
    if not call or (call[2].lower() not in (*KINDS, "depolarising") and not (noise or call[1])):
        return None
    spelt = f"{call[1] or ''}{call[2]}:{call[3]}"
    try:
        parse_named(spelt)
    except InputError:  # Such as flip(0.1)*flip(0.2), or what the expression will be refused for.
        return None
    return spelt


def named_channel(text: str, dim: int) -> Channel:
    named = parse_named(text)
    kind = named.kind.removeprefix("each:")
    name, each = f"{kind}:{named.text}", kind != named.kind
    if not each and dim > (2 if kind in OF_QUBITS else LARGEST_DIM):
        qubits = dim.bit_count() == 1 and dim <= LARGEST_DIM
        advice = f"write each:{name} for that noise on each qubit, or " if qubits else ""
        raise MeaninglessError(
            f"{kind} noise is not defined for d={dim}; {advice}give Kraus operators"
        )
    matrices, expressions = zip(*_operators(kind, named, 2 if each else dim), strict=True)
    channel = Channel(name, np.array(matrices), "named", 0.0, (), expressions, by_qubits=True)
    return on_each_qubit(channel, dim) if each else channel


def _operators(kind: str, named: Named, dim: int) -> list[tuple[Array, str]]:
    """Return each Kraus operator that is not exactly zero, in numbers and as an expression."""
    kept, lost = math.sqrt(1 - named.strength), math.sqrt(named.strength)
    if named.strength > _NEARLY_ONE:
        kept = float(nearest(f"sqrt(1-({named.exact}))", Work()).real)
    if kind == "depolarizing":
        lost /= math.sqrt(dim)
    others = lost * jumps(kind, dim)
    first = np.diag([1, kept]) if kind == "damping" else kept * np.eye(*others.shape[1:])
    matrices = [first, *others]
    operators = zip(matrices, noise_operators(kind, named.exact, dim), strict=True)
    return [operator for operator in operators if operator[0].any()]


def measured(gate: Channel) -> Channel:
    """The gate, and then a measurement in the standard basis, whose outcome is the output."""
    if len(gate.kraus) > 1:
        raise InputError(f"measure: takes a gate, as in measure:H, and {gate.name} is none")
    projectors = [np.diag(row) for row in np.eye(gate.output_dim, dtype=int)]
    expressions = []
    for builder in gate.expressions:
        steps, separator, last = builder.rpartition(";")
        diagonals = (",".join(map(str, np.diag(each))) for each in projectors)
        expressions += [f"{steps}{separator}diag({each})*({last})" for each in diagonals]
    gate = gate.with_notices(mistaken_for_basis(gate.kraus[0]))
    kraus = np.array(projectors) @ gate.kraus[0]
    return replace(gate, name=f"measure:{gate.name}", kraus=kraus, expressions=tuple(expressions))
