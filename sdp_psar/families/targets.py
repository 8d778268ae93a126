"""What is to be retrieved for a member. Each kind of target answers for itself.

To add one, put it in `TARGETS`. If it is an expression in the gate, such as
`Expression("square", expression="U^2")`, that is all. Otherwise subclass `Listed`.

The verifier and the simulator state each target again, on purpose, so that a slip here would show.
Only the channels of a `Listed` one do they take as they are.
NumPy is imported late, since the command's help needs the names.
"""

from __future__ import annotations

import dataclasses
import functools
from dataclasses import dataclass
from typing import TYPE_CHECKING, ClassVar

if TYPE_CHECKING:
    from sdp_psar.algebra.arrays import Array
    from sdp_psar.reading.channels.channel import Channel, ChannelSet
    from sdp_psar.reading.gate_set import GateSet

# Beyond this many levels nothing fits in memory, and an estimate will do.
_MOST_LEVELS = 2**62


@dataclass(frozen=True)
class Target:
    """`copies` copies of the box, perhaps conjugated or transposed.

    If a set lists its targets, the listed one stands in for the box.

    Attributes:
        classical: the output is an answer, with a level for each, and there is no input.
        moments: the program's output is no answer yet, but two levels that hold its moments.
        from_entries: its entries are those of the box. A group then has it too, and members that
            are equal have equal targets.
        figures: the words for the success probability and for the fidelity.
    """

    name: str
    copies: int = 1
    conjugated: bool = False
    transposed: bool = False

    classical: ClassVar[bool] = False
    moments: ClassVar[bool] = False
    from_entries: ClassVar[bool] = True
    figures: ClassVar[tuple[str, str]] = ("success probability", "fidelity")

    @property
    def is_the_box(self) -> bool:
        """Is each copy the box itself, as in the paper?"""
        return self.from_entries and not (self.conjugated or self.transposed)

    @property
    def is_inverse(self) -> bool:
        return self.conjugated and self.transposed

    def objection(self, boxes: GateSet | ChannelSet) -> str | None:
        """Say why a finite set cannot have this target, and what to ask instead."""
        return None

    def listed(self, boxes: GateSet | ChannelSet) -> ChannelSet | None:
        """Return a channel for each member, if the target is not made of the box's entries."""
        return None

    def ends(self, inputs: int, outputs: int, members: int) -> tuple[int, int]:
        """Return the dimensions of its input and its output, from those of one copy."""
        return self.size(inputs), self.size(outputs)

    def size(self, single: int) -> int:
        """Return the dimension of all the copies. An absurd one is capped, for the estimates."""
        from sdp_psar.algebra.counting import power

        estimate = power(single, self.copies)
        return int(single**self.copies if estimate < _MOST_LEVELS else estimate)

    def rank(self, single: int) -> int:
        """Count its Kraus operators, from those of one copy."""
        return self.size(single)

    def of_member(self, kraus: Array, position: int = 0, members: int = 1) -> Array:
        """Return its Kraus operators [k, out, in], from those of the box at this position."""
        import numpy as np

        single = kraus.conj() if self.conjugated else kraus
        single = single.swapaxes(1, 2) if self.transposed else single
        return functools.reduce(np.kron, [single] * self.copies)

    def of(self, gates: Array) -> Array:
        """Return W(U) for a stack of gates."""
        import numpy as np

        return np.concatenate([self.of_member(gate[None]) for gate in gates])


@dataclass(frozen=True)
class Label(Target):
    """The member's place in its set. With so many `answers`, the places come round again."""

    answers: int = 0

    classical = True
    from_entries = False
    figures = ("chance of an answer", "chance of being right")

    def objection(self, boxes: GateSet | ChannelSet) -> str | None:
        if self.copies > 1:
            return f"the {self.name} can be copied for free; leave --copies out"
        return None

    def ends(self, inputs: int, outputs: int, members: int) -> tuple[int, int]:
        return 1, self.answers or members

    def rank(self, single: int) -> int:
        return 1

    def of_member(self, kraus: Array, position: int = 0, members: int = 1) -> Array:
        import numpy as np

        answers = self.answers or members
        return np.eye(answers, 1, -(position % answers))[None]


@dataclass(frozen=True)
class Estimate(Label):
    """The value of an unknown. Its protocol has a `Label`, whose answers are some values."""

    answers: int = 2

    moments = True


@dataclass(frozen=True)
class Listed(Target):
    """A target that supplies a channel for each member, by overriding `channel_for`.

    Everything then goes as if the user had given those channels with --targets.
    """

    from_entries = False

    def channel_for(self, box: Channel) -> Channel:
        raise NotImplementedError

    def listed(self, boxes: GateSet | ChannelSet) -> ChannelSet:
        from sdp_psar.reading.channels.channel import ChannelSet
        from sdp_psar.reading.channels.targets import checked_target

        wanted = map(self.channel_for, ChannelSet.of(boxes).channels)
        return ChannelSet(tuple(map(checked_target, wanted)))


@dataclass(frozen=True)
class Expression(Target):
    """An expression in the gate U, such as `controlled(U)`."""

    expression: str = "U"

    from_entries = False

    def objection(self, boxes: GateSet | ChannelSet) -> str | None:
        from sdp_psar.reading.gate_set import GateSet

        if not isinstance(boxes, GateSet):
            return "an expression in U needs --gates; for channels list --targets"
        return None

    def listed(self, boxes: GateSet | ChannelSet) -> ChannelSet:
        from sdp_psar.reading.channels.targets import targets_of
        from sdp_psar.reading.gate_set import GateSet

        assert isinstance(boxes, GateSet), "there was no objection"
        return targets_of(self.expression, boxes)


SAME = Target("same")
INVERSE = Target("inverse", conjugated=True, transposed=True)
LABEL = Label("label")
ESTIMATE = Estimate("estimate")
# The values of the option `target`, the default first.
TARGETS: dict[str, Target] = {
    target.name: target
    for target in (
        SAME,
        INVERSE,
        Target("transpose", transposed=True),
        Target("conjugate", conjugated=True),
        LABEL,
        ESTIMATE,
    )
}


def target_named(name: str, copies: int = 1) -> Target:
    """A checked value of the option `target` is a name, or else an expression."""
    target = TARGETS.get(name) or Expression(name, expression=name)
    return dataclasses.replace(target, copies=copies)
