"""What may be in the box. It knows no number of uses, and builds nothing that is large."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import ClassVar, Literal

import numpy as np

from sdp_psar.algebra.arrays import Array
from sdp_psar.families.example import Example, Shape
from sdp_psar.families.objective import Objective
from sdp_psar.families.orbit import Orbit
from sdp_psar.reading.channels.channel import ChannelSet
from sdp_psar.reading.channels.noise import Noise
from sdp_psar.system.errors import Objection


class Ensemble(ABC):
    """The boxes that may be given, with a probability measure on them, and the target of each.

    `finite` and `symmetric` are two promises, and to lack one is not to make the other.

    Attributes:
        finite: its members can be gone through, so each has figures of its own and none is sampled.
        symmetric: a group takes any member to any other. Averaged over it, a strategy does equally
            well on all, so the best mean is also the best worst case.
        is_orbit: the boxes are Λ∘U, for one channel Λ and all unitaries U.
        walk: the lattice that covariant strategies walk on, if one is known.
        names: those of the members, to show them by.
        prior: the weight of each figure that a program has a row for.
        listed: the targets, if they are a list of their own.
        before_noise: the dimension that a box returns. Its noise takes that to `shape.returned`.
        notices: what a reader should know of how the boxes were read.
    """

    finite: ClassVar[bool] = False
    symmetric: ClassVar[bool] = False
    is_orbit: ClassVar[bool] = False
    walk: ClassVar[Literal["diagrams", "monomials"] | None] = None

    names: tuple[str, ...] = ()
    prior: Array
    listed: ChannelSet | None = None

    def __init__(self, clean: Shape, objective: Objective, noise: Noise | None) -> None:
        """`clean` is the shape of a box without its noise."""
        self.objective, self.target = objective, objective.target
        self.noise = None if noise is None or noise.trivial else noise
        self.dim, self.before_noise = clean.sent, clean.returned
        self.shape = clean._replace(returned=self.noise.output_dim) if self.noise else clean
        self.notices = noise.notices if noise else ()

    @abstractmethod
    def boxes(self, count: int, generator: np.random.Generator) -> list[Array]:
        """Return the Kraus operators of `count` random boxes, or of each member of a finite set.

        They are as they were given, and without the noise.
        """

    @property
    @abstractmethod
    def clean_gates(self) -> bool:
        """Are the boxes gates without noise, and the targets made of their entries?"""

    def as_given(self, boxes: Sequence[Array]) -> list[Example]:
        """Give some `boxes` their noise and their targets, with no decision on ranks."""
        examples = []
        for at, use in enumerate(self.noise.after(boxes) if self.noise else boxes):
            own = self.listed.channels[at].kraus if self.listed else boxes[at]
            examples.append(Example(use, self.target.of_member(own, at, len(boxes)), at))
        return examples

    def members_as_given(self) -> list[Example]:
        """For a finite set. Its decided members would cost its spaces, which grow with N."""
        assert self.finite, "only a finite set can be gone through"
        return self.as_given(self.boxes(0, np.random.default_rng(0)))

    def orbit(self) -> Orbit:
        """Return Λ with its target, if the ensemble `is_orbit`."""
        raise AssertionError("these boxes are not all the unitaries around one channel")

    def objection(self) -> Objection | None:
        """Say why the objective has no meaning for these boxes."""
        return None

    def teleportable(self, uses: int) -> bool:
        """Does teleportation retrieve the target exactly, however rarely?"""
        own = self.target.from_entries and not (self.listed or self.target.conjugated)
        return own and not self.noise and self.target.copies <= uses
