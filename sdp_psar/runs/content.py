"""When do two tasks have the same members? Channels count by their Choi matrices, not by name."""

import hashlib
from typing import Any

import numpy as np

from sdp_psar.algebra.arrays import Array
from sdp_psar.reading.channels.channel import Channel, ChannelSet
from sdp_psar.reading.gate_set import GateSet, joined
from sdp_psar.reading.precision import exactly_equal, exactly_one_channel
from sdp_psar.task.boxes import merges_gates
from sdp_psar.task.task import Task, boxes_of, ensemble_of, target_of

# Cleaning a matrix may differ in the last bit between machines, so keys round to these digits.
KEY_DIGITS = 13
# A tenth of the step to which a key rounds, so no more is merged than a key merges.
_LAST_BITS = 1e-14
# A Choi matrix with a longer side is too large to write out, and is known by a few projections.
_LONGEST_SIDE, _PROJECTIONS = 256, 16


def _choi(kraus: Array) -> Array:
    """Stored keys hold digests of these very bits, so no other Choi matrix may stand in."""
    vectors = kraus.reshape(len(kraus), -1)
    side, right = vectors.shape[1], vectors.conj()
    if side > _LONGEST_SIDE:
        steps = np.arange(side * _PROJECTIONS, dtype=float).reshape(side, -1)
        right = right @ np.cos(steps**2) / side**0.5
    return np.asarray(vectors.T @ right, dtype=complex)


def _digest(kraus: Array) -> str:
    rounded = _choi(kraus).view(float).round(KEY_DIGITS) + 0.0  # + 0.0 clears −0.0
    shape = "{1}x{2}".format(*kraus.shape).encode()
    return hashlib.sha256(shape + rounded.astype("<f8").tobytes()).hexdigest()


def channel_digest(kraus: list[dict[str, Any]]) -> str:
    """Any Kraus operators of one channel, as a record holds them, give the same digest."""
    return _digest(joined(kraus))


def _members(task: Task, with_noise: bool) -> list[list[Channel]]:
    """Return each member with its target and its noise. A group is one row, of its noise."""
    boxes = boxes_of(task)
    listed = task.targets if task.unknown else ensemble_of(task).listed
    lists = [ChannelSet.of(each).channels for each in (boxes, listed) if each]
    if with_noise and task.noise:
        lists.append(task.noise.channels)
    count = max(map(len, lists), default=0)
    return [[each[at % len(each)] for each in lists] for at in range(count)]


def exact_content(task: Task) -> list[str]:
    """Return the expressions whose digits may go beyond those of a key."""
    noisy = bool(task.noise and not task.noise.kind)
    return [x for row in _members(task, noisy) for channel in row for x in channel.expressions]


def same_exact_digits(first: Task, second: Task, with_noise: bool = True) -> bool:
    """Do two tasks that agree in the digits of a key also agree in those that it leaves out?"""
    gates = [task.gates for task in (first, second) if isinstance(task.gates, GateSet)]
    # Named noise is in the key with all its digits.
    with_noise = with_noise and bool(first.noise and not first.noise.kind)
    if gates and merges_gates(vars(first)) and not with_noise:
        ones, others = (set(filter(None, each.expressions)) for each in gates)
        return not others or all(any(exactly_equal(x, y) for y in others) for x in ones - others)
    rows = [_members(task, with_noise) for task in (first, second)]
    if [[x.expressions for x in row] for row in rows[0]] == [
        [x.expressions for x in row] for row in rows[1]
    ]:
        return True
    if [x.name for x, *_ in rows[0]] != [x.name for x, *_ in rows[1]]:
        rows = [sorted(each, key=lambda row: [_digest(x.kraus) for x in row]) for each in rows]
    pairs = (pair for both in zip(*rows, strict=True) for pair in zip(*both, strict=False))
    return all(
        exactly_one_channel(one.expressions, other.expressions)
        for one, other in pairs
        if one.expressions and other.expressions and one.expressions != other.expressions
    )


def _entries(task: Task, whole: bool) -> list[Array]:
    """Return arrays whose first index is the member."""
    parts = [task.gates.as_read.matrices] if isinstance(task.gates, GateSet) else []
    for each in (task.channels, task.targets, task.noise if whole else None):
        if each and not isinstance(each, str):
            parts.append(np.array([_choi(channel.kraus) for channel in each.channels]))
    return parts + ([np.array(task.prior)] if whole and isinstance(task.prior, tuple) else [])


def same_but_for_last_bits(first: Task, second: Task, whole: bool = False) -> bool:
    """Do two tasks have the same members and targets? Only labels make their order count.

    With `whole`, the noise and the weight of each member must agree too.
    """
    if (first.unknown, first.rewards) != (second.unknown, second.rewards):
        return False
    if isinstance(first.prior, str) and whole and first.prior != second.prior:
        return False
    ones, others = _entries(first, whole), _entries(second, whole)
    if not ones or [x.shape for x in ones] != [x.shape for x in others]:
        return False
    count = len(ones[0])
    mine, theirs = (
        np.hstack([np.broadcast_to(x.reshape(len(x), -1), (count, x[0].size)) for x in parts])
        for parts in (ones, others)
    )
    free = np.ones(count, dtype=bool)
    for at, member in enumerate(mine):
        close = np.flatnonzero(free & (abs(theirs - member).max(axis=1) <= _LAST_BITS))
        if not close.size or (target_of(first).classical and close[0] != at):
            return False
        free[close[0]] = False
    return same_exact_digits(first, second, whole)
