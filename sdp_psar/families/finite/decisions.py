"""The rank decisions on a finite set, and how far its members may be from those that were meant."""

import dataclasses
import functools
import math
from typing import Any

import numpy as np

from sdp_psar.algebra.arrays import Array
from sdp_psar.families.decisions import Decisions
from sdp_psar.families.example import Example
from sdp_psar.families.finite import uncertainty
from sdp_psar.families.finite.finite_set import FiniteSet
from sdp_psar.families.finite.parts import Parts
from sdp_psar.families.finite.whitened import Whitened, whiten
from sdp_psar.families.kraus_rank import dropped_notice, has_weak_noise
from sdp_psar.families.metrics import Linear, Reward
from sdp_psar.families.question import Question
from sdp_psar.families.targets import SAME
from sdp_psar.reading.channels.channel import ChannelSet
from sdp_psar.reading.channels.siblings import as_coarse_as_siblings
from sdp_psar.reading.clean import abridge
from sdp_psar.reading.gate_set import GateSet
from sdp_psar.reading.precision import exactly_real


class SetDecisions(Decisions):
    def __init__(self, members: FiniteSet, question: Question) -> None:
        self._set, self._question, self._objective = members, question, question.objective

    @functools.cached_property
    def _uncertain(self) -> Parts:
        """The parts with the errors that a bound allows for. The value is of them as read."""
        if not self.coarsened:
            return self._set.parts
        return self._as_read.with_channels(as_coarse_as_siblings(self._as_read.channels))

    @property
    def _as_read(self) -> Parts:
        """Noise that seems to do nothing may still differ between members, and tell them apart."""
        noise = self._set.noise_as_read.channels if self._set.noise_as_read else ()
        return self._set.parts._replace(noise=noise) if len(noise) > 1 else self._set.parts

    @functools.cached_property
    def coarsened(self) -> list[str]:
        """The parts that look exact, but whose bound allows for the rounding of the others."""
        read = () if self._set.stated else self._as_read.channels
        pairs = zip(read, as_coarse_as_siblings(read), strict=True)
        return [before.name or "the noise" for before, after in pairs if before is not after]

    @functools.cached_property
    def can_jump(self) -> bool:
        return uncertainty.can_jump(self._uncertain, self._question)

    @functools.cached_property
    def needs_bound(self) -> bool:
        """Between gates alone, every jump is one of a rank."""
        return self.can_jump and any(len(each.kraus) > 1 for each in self._set.parts.channels)

    @functools.cached_property
    def _asked(self) -> Question:
        """A fidelity is never bought by dropping what may be real noise; the bound covers that."""
        if self._objective.exact or self._set.parts.exact or not self._objective.equal:
            return self._question
        noisy = any(map(has_weak_noise, self._set.parts.channels))
        return dataclasses.replace(self._question, steady=noisy or not self.can_jump)

    def leeways(self, used: Parts) -> list[uncertainty.Leeway]:
        """Say how far each member that is `used` can be from the one that was meant."""
        return uncertainty.leeways(self._uncertain, used, self._question)

    @functools.cached_property
    def least(self) -> Parts:
        """A steady question keeps weak noise that the objective alone would drop."""
        return self._set.parts.least(self._asked) if self._asked.steady else self._set.least

    @functools.cached_property
    def letters(self) -> list[Array]:
        return self.least.uses()

    @functools.cached_property
    def commutes(self) -> bool:
        """With one letter for each member, the order of the entries in a word does not count."""
        return all(len(each) == 1 for each in self.letters)

    @functools.cached_property
    def stays(self) -> bool:
        """No rank decision can move the members, and so spoil what is special in their entries."""
        return self._set.parts.exact or not self._asked.jumps

    @functools.cached_property
    def real(self) -> bool:
        """Are all data real? The operators of a `Linear` metric may not be, but for rewards."""
        channels = self.least.channels
        if isinstance(metric := self._objective.metric, Linear) and not isinstance(metric, Reward):
            return False
        if not self.stays or any(x.kraus.imag.any() for x in channels):
            return False
        return all(exactly_real(each) for x in channels for each in x.expressions)

    @functools.cached_property
    def whitened(self) -> Whitened:
        """The ranks are decided while the data are built, as both need the same digits."""
        return whiten(self._set.parts, self.least, self._asked, self.real)

    def changes(self) -> tuple[dict[str, Any], list[str]]:
        (boxes, noise, targets), options = self.whitened.parts, dict[str, Any]()
        if boxes != self._set.parts.boxes and isinstance(self._set.given, GateSet):
            moved = np.array([each.kraus[0] for each in boxes])
            read = self._set.given.as_read.matrices
            options["gates"] = dataclasses.replace(self._set.given, matrices=moved, unmoved=read)
        elif boxes != self._set.parts.boxes:
            options["channels"] = ChannelSet(boxes)
        if self._set.noise and noise != self._set.parts.noise:
            options["noise"] = dataclasses.replace(self._set.noise, channels=noise)
        if targets != self._set.parts.targets:
            options |= {"target": SAME.name, "targets": ChannelSet(targets)}
        notices = list(self.whitened.notices)
        if self._asked.jumps:  # The spaces speak only of what they changed visibly.
            stages = self._set.parts, self.least, self.whitened.parts
            for given, least, now in zip(*(each.channels for each in stages), strict=True):
                notices += dropped_notice(given, least) if now is given else []
        if self.needs_bound and self.coarsened:
            notices.append(
                f"the few digits of {abridge(self.coarsened)} may have been rounded as the other "
                "numbers were, and the bound allows for that; give by name what is exact"
            )
        return options, notices

    def examples(self, count: int, generator: np.random.Generator) -> list[Example]:
        return self.whitened.parts.examples(self._set.target)

    def doubt(self) -> float:
        return math.inf if self.whitened.near else 0.0

    def way_out(self) -> str:
        return "use --model gram"
