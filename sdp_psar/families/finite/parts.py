"""What the members of a finite set are made of: a box, perhaps noise after it, and a target."""

import itertools
from collections.abc import Sequence
from typing import NamedTuple

from sdp_psar.algebra.arrays import Array
from sdp_psar.algebra.channels import followed_by
from sdp_psar.families.example import Example
from sdp_psar.families.kraus_rank import with_least_kraus
from sdp_psar.families.question import Question
from sdp_psar.families.targets import Target
from sdp_psar.reading.channels.channel import Channel


class Parts(NamedTuple):
    """`noise` has no channel, one for all, or one for each. `targets` has those that are listed."""

    boxes: tuple[Channel, ...]
    noise: tuple[Channel, ...]
    targets: tuple[Channel, ...]

    @property
    def channels(self) -> tuple[Channel, ...]:
        return (*self.boxes, *self.noise, *self.targets)

    @property
    def exact(self) -> bool:
        return all(channel.expressions for channel in self.channels)

    def with_channels(self, channels: Sequence[Channel]) -> "Parts":
        """Invert `channels`."""
        ends = itertools.pairwise([0, *itertools.accumulate(map(len, self))])
        return Parts(*(tuple(channels[start:stop]) for start, stop in ends))

    def in_use(self, member: int) -> tuple[Channel, ...]:
        """Return a member's box, and its noise if there is any."""
        if not self.noise:
            return (self.boxes[member],)
        return self.boxes[member], self.noise[member % len(self.noise)]

    def uses(self) -> list[Array]:
        """Return the Kraus operators of one use of each member."""
        uses = []
        for member in range(len(self.boxes)):
            box, *noise = self.in_use(member)
            uses.append(followed_by(box.kraus, noise[0].kraus) if noise else box.kraus)
        return uses

    def examples(self, target: Target) -> list[Example]:
        pairs = enumerate(zip(self.uses(), self.targets or self.boxes, strict=True))
        count = len(self.boxes)
        return [
            Example(use, target.of_member(own.kraus, at, count), at) for at, (use, own) in pairs
        ]

    def least(self, question: Question) -> "Parts":
        """Return each part with its least rank. Weak noise stays where the value cannot jump."""
        keep_weak = not question.jumps
        # Only a pure target has a fidelity, so for that figure a target is cut in any case.
        of_target = keep_weak and not question.objective.is_fidelity
        is_own_target = not (self.targets or question.objective.target.classical)
        return Parts(
            _least(self.boxes, of_target if is_own_target else keep_weak),
            _least(self.noise, keep_weak),
            _least(self.targets, of_target),
        )


def _least(channels: tuple[Channel, ...], keep_weak: bool) -> tuple[Channel, ...]:
    return tuple(with_least_kraus(channel, keep_weak) for channel in channels)
