"""A range as a finite set: for each node of a rule in turn, each listed member."""

import dataclasses
from collections.abc import Sequence
from typing import Any

from sdp_psar.families.finite.decisions import SetDecisions
from sdp_psar.families.finite.family import SetFamily
from sdp_psar.families.finite.finite_set import FiniteSet
from sdp_psar.families.metrics import Error
from sdp_psar.families.ranges.rules import Rule
from sdp_psar.families.ranges.varying import Varying, in_words
from sdp_psar.families.targets import Label
from sdp_psar.reading.channels.channel import Channel, ChannelSet
from sdp_psar.reading.channels.noise import Noise
from sdp_psar.system.errors import InputError, Objection


class RangeSet(FiniteSet):
    """`listed_names` and `notices` are those of the members as they were written."""

    def __init__(
        self, varying: Varying, rule: Rule, listed_names: Sequence[str], notices: Sequence[str]
    ) -> None:
        self.varying, self.rule, objective = varying, rule, varying.objective
        parts = [varying.parts_at(tuple(place)) for place in rule.places]
        wheres = [in_words(varying.spans, place) for place in rule.places]

        def joined(rows: Sequence[Sequence[Channel]], subject: str) -> tuple[Channel, ...]:
            return tuple(
                dataclasses.replace(row[at % len(row)], name=f"{subject}{name} at {where}")
                for row, where in zip(rows, wheres, strict=True)
                if row
                for at, name in enumerate(listed_names)
            )

        noises = parts[0].noise
        if any(each.noise != noises for each in parts):
            noises = joined([each.noise for each in parts], "the noise of ")
        targets = joined([each.targets for each in parts], "the target of ")
        weights = (rule.weights[:, None] * varying.shares(rule.places)).ravel()
        if rule.weights.any() and not weights.any():
            raise InputError("--prior is 0 all over the range")
        if isinstance(target := objective.target, Label) and not target.answers:
            target = dataclasses.replace(target, answers=varying.members)
        if isinstance(metric := objective.metric, Error):
            offsets = varying.offsets(rule.places)[:, 0].repeat(varying.members)
            metric = dataclasses.replace(metric, offsets=tuple(offsets.tolist()))
        super().__init__(
            ChannelSet(joined([each.boxes for each in parts], "")),
            dataclasses.replace(objective, target=target, metric=metric),
            Noise("of each gate", noises) if noises else None,
            list(weights / (weights.sum() or 1)),
            ChannelSet(targets) if targets else None,
        )
        self.notices = tuple(notices)

    def objection(self) -> Objection | None:
        if self.objective.has_equations and not self.parts.exact:
            asked = "exact retrieval" if self.objective.exact else "equal success"
            return Objection(
                f"{asked} on a range needs exact boxes, as rounding can hide what it turns on",
                {"probability": 1, "fidelity": None},
                {"success": "average"},
            )
        return super().objection()


class _RangeDecisions(SetDecisions):
    def changes(self) -> tuple[dict[str, Any], list[str]]:
        """Only equations move a member, and then all are exact. Close nodes are no news."""
        return {}, []


class RangeFamily(SetFamily):
    ensemble: RangeSet
    _decisions = _RangeDecisions

    def ranks(self) -> tuple[object, ...]:
        """Return the ranks that equations turn on. Past enough nodes, they stay the same."""
        data = self.decisions.whitened
        widths = [each.widths for each in data.components]
        return data.sizes, widths, data.equal and data.equal.rank
