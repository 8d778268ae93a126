"""Numbers that look exact, beside others that were rounded.

Rounded to four decimals, damping(1e-5) is the identity, and nothing in its file shows that.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from sdp_psar.algebra.channels import choi_matrix
from sdp_psar.reading.channels.channel import Channel
from sdp_psar.reading.gate_set import WORKING_PRECISION

# With more decimals than these, a channel shows its own last digit.
_FEW_DECIMALS = 3


def _is_numbers(channel: Channel) -> bool:
    return channel.form != "named" and not (channel.expressions and channel.by_qubits)


def _has_few_digits(channel: Channel) -> bool:
    entries = channel.kraus
    if not channel.in_kraus_form:  # From a Pauli transfer matrix, the entries were divided.
        entries = channel.input_dim * choi_matrix(entries)
    return bool(np.abs(entries - entries.round(_FEW_DECIMALS)).max() < WORKING_PRECISION)


def _gain(channel: Channel, sibling: Channel) -> float:
    """Bound how much more a digit weighs in this form than in that of the sibling."""
    same = (channel.form, channel.kraus.shape[1:]) == (sibling.form, sibling.kraus.shape[1:])
    return 1 if same or channel.in_kraus_form else max(channel.kraus.shape[1:])


def as_coarse_as_siblings(channels: Sequence[Channel]) -> list[Channel]:
    """Give numbers with few digits the last digit of the coarsest that were rounded."""
    units = [(x.last_digit or x.precision, x) for x in channels if _is_numbers(x)]
    rounded = [(unit, x) for unit, x in units if unit > WORKING_PRECISION]

    def coarsened(channel: Channel) -> Channel:
        shows_its_own = max(channel.last_digit, channel.precision) > WORKING_PRECISION
        if not rounded or shows_its_own or not (_is_numbers(channel) and _has_few_digits(channel)):
            return channel
        return replace(channel, last_digit=max(unit * _gain(channel, x) for unit, x in rounded))

    return list(map(coarsened, channels))
