"""Do doubles show the span of the Kraus operators of exact noise?

That span alone decides what can be retrieved exactly, and a group's models find it in doubles.
"""

from sdp_psar.algebra.arrays import Array
from sdp_psar.algebra.flint import working_precision
from sdp_psar.algebra.precise import from_flint, precise, row_factor, share_of_bits
from sdp_psar.families.kraus_rank import orthonormal
from sdp_psar.reading.channels.channel import Channel
from sdp_psar.reading.exact.language import exact_matrix, finest_bits
from sdp_psar.reading.precision import working_bits

# Doubles show a detail of exact noise down to about 1e-12.
_SEEN_BITS = 40
# A projector of such fractions is far from every relation that it does not obey.
_DENOMINATOR = 5040


def shows_in_doubles(channel: Channel, strength: float | None) -> bool:
    """Finer details may lie in the weights of the operators, but not in their span.

    `strength` is that of named noise, whose digits are no detail.
    """
    span = orthonormal(channel.kraus).reshape(-1, channel.kraus[0].size)
    if len(channel.kraus) == 1 or len(span) == span.shape[1]:
        return True  # An isometry can be undone, and nothing lies beyond a full span.
    with working_precision(working_bits(channel.expressions)):
        rows = precise([from_flint(exact_matrix(each)).ravel() for each in channel.expressions])
        if len(row_factor(rows).pivots) != len(span):
            return False
        if strength is None:
            fine = max(map(finest_bits, channel.expressions)) > _SEEN_BITS
        else:
            fine = min(strength, 1 - strength) < 2.0**-_SEEN_BITS
        return not fine or _is_plain(rows, span)


def _is_plain(rows: Array, span: Array) -> bool:
    """Do the precise rows lie in the span of simple fractions that the doubles suggest?"""
    projector = precise((_DENOMINATOR * span.conj().T @ span).round())
    missed = rows @ projector - rows * _DENOMINATOR
    return all(entry.abs_upper() < share_of_bits(1 / 2) for entry in missed.flat)
