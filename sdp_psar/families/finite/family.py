"""The family of a finite set."""

import dataclasses
from typing import ClassVar, Self

from sdp_psar.families.family import Family
from sdp_psar.families.finite.decisions import SetDecisions
from sdp_psar.families.finite.finite_set import FiniteSet
from sdp_psar.families.finite.sizes import SetSizes
from sdp_psar.families.finite.spaces import SetSpaces
from sdp_psar.families.objective import Objective
from sdp_psar.families.question import Question
from sdp_psar.reading.channels.channel import ChannelSet


class SetFamily(Family):
    ensemble: FiniteSet
    decisions: SetDecisions
    sizes: SetSizes
    packages = ("python-flint",)
    _decisions: ClassVar[type[SetDecisions]] = SetDecisions

    def __init__(
        self,
        ensemble: FiniteSet,
        uses: int,
        parallel: bool = False,
        plain: bool = False,
        entangled: bool = False,
    ) -> None:
        super().__init__(ensemble, uses, parallel, plain)
        self.question = dataclasses.replace(self.question, entangled=entangled)
        self.decisions = self._decisions(ensemble, self.question)
        self.sizes = SetSizes(ensemble, self.question, self.decisions)
        self._spaces = SetSpaces(ensemble, self.question, self.decisions)

    @property
    def has_spaces(self) -> bool:
        return True

    @property
    def spaces(self) -> SetSpaces:
        return self._spaces

    def plain(self) -> Self:
        return type(self)(self.ensemble, self.uses, self.question.parallel, plain=True)

    def centre(self) -> "SetFamily":
        """Return a set near this one, with few Kraus operators, that any strategy may act on."""
        members, exact = self.ensemble, Question(self.uses, Objective())
        boxes, noise, targets = members.parts.least(exact)
        near = FiniteSet(
            ChannelSet(boxes),
            self.objective.unconstrained(),
            dataclasses.replace(members.noise, channels=noise) if members.noise else None,
            list(members.prior),
            ChannelSet(targets) if targets else None,
        )
        return SetFamily(near, self.uses, self.question.parallel)
