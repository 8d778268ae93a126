"""How many Kraus operators an inexact channel has, given its precision."""

import dataclasses
from typing import NamedTuple

import numpy as np

from sdp_psar.algebra.arrays import Array
from sdp_psar.reading.channels.channel import Channel
from sdp_psar.reading.forms import channel_distance
from sdp_psar.reading.gate_set import DOUBLE_PRECISION
from sdp_psar.system.errors import AmbiguousError
from sdp_psar.system.thresholds import GAP, TINY

# Where the value does not jump, no larger eigenvalue of a Choi matrix is dropped: it may be real
# noise, and to lose it would flatter the channel.
_LARGEST_DROPPED = 1e-4
# An eigenvector of a matrix with exact zeros has this much rounding in their places.
_ZERO_ENTRY = 1e-15
# Of operators with length 1, rounding leaves a singular value below this where they are dependent.
_DEPENDENT = 1e-12


def unit_rows(kraus: Array) -> Array:
    """Return a row of length 1 for each operator. Weak noise makes one short, but no less there.

    One that has lost digits to underflow has no direction, and is left out.
    """
    rows = kraus.reshape(len(kraus), -1)
    sizes = abs(rows).max(axis=1)
    scaled = rows[sizes > TINY] / sizes[sizes > TINY, None]  # The squares might underflow.
    return np.asarray(scaled / np.linalg.norm(scaled, axis=1, keepdims=True))


def orthonormal(kraus: Array) -> Array:
    """Return orthonormal operators with the same span."""
    _, singular, right = np.linalg.svd(unit_rows(kraus), full_matrices=False)
    return np.asarray(right[singular > _DEPENDENT]).reshape(-1, *kraus.shape[1:])


class _Spectrum(NamedTuple):
    """The sizes of the Kraus operators, what rounding can produce, and what is negligible."""

    sizes: Array
    rounding: float
    negligible: float

    @classmethod
    def of(cls, channel: Channel) -> "_Spectrum":
        """Sizes are singular values for Kraus operators, and otherwise the Choi eigenvalues.

        Errors of half the precision in each entry of an m × n matrix have a norm below √(mn)/2
        of it.
        """
        flat = channel.kraus.reshape(len(channel.kraus), -1)
        singular = np.linalg.svd(flat, compute_uv=False)
        if channel.in_kraus_form:
            return cls(singular, channel.precision * flat.size**0.5 / 2, _LARGEST_DROPPED**0.5)
        return cls(singular**2, channel.precision * flat.shape[1] / 2, _LARGEST_DROPPED)

    def rank(self, keep_weak: bool) -> int:
        least = min(self.rounding, self.negligible) if keep_weak else self.rounding
        return max(1, int((self.sizes > least).sum()))


def _is_settled(channel: Channel) -> bool:
    one_operator = len(channel.kraus) == 1 and channel.form in ("gate", "kraus")
    return bool(channel.expressions) or one_operator


def has_weak_noise(channel: Channel) -> bool:
    """Is there a Kraus operator that may be real noise, or may be an error of measurement?"""
    if _is_settled(channel):
        return False
    spectrum = _Spectrum.of(channel)
    rank = spectrum.rank(keep_weak=True)
    return rank > 1 and bool(spectrum.sizes[rank - 1] < GAP * spectrum.rounding)


def require_clear_rank(channel: Channel) -> None:
    """For a value that jumps with the rank, a close decision has no answer."""
    if _is_settled(channel):
        return
    spectrum = _Spectrum.of(channel)
    if spectrum.sizes[spectrum.rank(keep_weak=False) - 1] < GAP * spectrum.rounding:
        raise AmbiguousError(
            f"at a precision of {channel.precision:.0e} it cannot be told how many Kraus operators "
            f"{channel.name} has, and the optimum jumps there; give more digits or a smaller "
            "--gate-precision, or ask with --probability 1, where nothing jumps"
        )


def dropped_notice(given: Channel, least: Channel) -> list[str]:
    """Say so if operators are gone. Those that were written out count however small they are."""
    if given is least:
        return []
    written = given.in_kraus_form and len(orthonormal(given.kraus)) > len(least.kraus)
    if not written and channel_distance(given.kraus, least.kraus) <= DOUBLE_PRECISION:
        return []
    return [
        f"dropped the Kraus operators of {given.name} that are within the precision of zero; if "
        "that noise is real, give it by name or as an expression, since the optimum may jump"
    ]


def with_least_kraus(channel: Channel, keep_weak: bool) -> Channel:
    """Drop the Kraus operators of an inexact channel that its precision cannot tell from zero.

    The precision of what is returned is that of its Kraus operators. `keep_weak` drops only what
    is negligible as well.
    """
    if _is_settled(channel):
        return channel
    flat = channel.kraus.reshape(len(channel.kraus), -1)
    rank = _Spectrum.of(channel).rank(keep_weak)
    if channel.in_kraus_form and rank == len(flat):
        return channel
    _, singular, right = np.linalg.svd(flat, full_matrices=False)
    kept = singular[:rank, None] * right[:rank]
    real, imaginary = (np.where(abs(x) > _ZERO_ENTRY, x, 0) for x in (kept.real, kept.imag))
    # Mixing the operators adds up their errors, and a root divides an error by itself.
    spread = len(flat) ** 0.5 if channel.in_kraus_form else 2 / singular[rank - 1]
    return dataclasses.replace(
        channel,
        kraus=(real + 1j * imaginary).reshape(rank, *channel.kraus.shape[1:]),
        form="kraus",
        precision=float(channel.precision * spread),
    )
