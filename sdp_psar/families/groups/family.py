"""The family of a symmetric ensemble. Its only rank decisions are on the noise."""

import functools
import math
from typing import Any, Self

import numpy as np

from sdp_psar.families.decisions import Decisions
from sdp_psar.families.example import Example
from sdp_psar.families.family import Family
from sdp_psar.families.groups.group import Group
from sdp_psar.families.groups.spaces import GroupSpaces, multiplier_degree
from sdp_psar.families.groups.support import shows_in_doubles
from sdp_psar.families.groups.symmetric import Symmetric
from sdp_psar.families.kraus_rank import dropped_notice, require_clear_rank
from sdp_psar.families.sizes import Sizes

# Noise is known to its precision, and its words to this many times that.
_DOUBT = 30


class NoiseDecisions(Decisions):
    def __init__(self, ensemble: Symmetric) -> None:
        self._ensemble, self._noise = ensemble, ensemble.noise
        self._exact = ensemble.objective.exact

    def examples(self, count: int, generator: np.random.Generator) -> list[Example]:
        return self._ensemble.examples(count, generator)

    def doubt(self) -> float:
        if self._noise and self._exact:
            require_clear_rank(self._noise.channels[0])
        channel = self._ensemble.least_noise
        if channel is None or not channel.expressions:
            return _DOUBT * channel.precision if channel else 0.0
        return 0.0 if self._noise_shows else math.inf

    @functools.cached_property
    def _noise_shows(self) -> bool:
        assert self._noise is not None
        return shows_in_doubles(self._noise.channels[0], self._noise.strength)

    def changes(self) -> tuple[dict[str, Any], list[str]]:
        if not (self._noise and self._exact and (least := self._ensemble.least_noise)):
            return {}, []
        return {}, dropped_notice(self._noise.channels[0], least)

    def way_out(self) -> str:
        if self._noise and self._noise.channels[0].expressions:
            return "list a finite set with --gates or --channels, which gets more digits"
        return "give the noise by name or exactly"


class SymmetricSizes(Sizes):
    def __init__(self, ensemble: Symmetric, uses: int) -> None:
        self._ensemble, self._uses = ensemble, uses

    def functions(self, degree: int) -> float:
        return self._ensemble.function_count(degree)

    def multipliers(self) -> float:
        ensemble = self._ensemble
        if isinstance(ensemble, Group) and not ensemble.known_multipliers:
            return self.functions(self._uses)
        return self.functions(multiplier_degree(self._uses, ensemble.dim, ensemble.target))

    def same_charge(self, degree: int) -> float:
        return self._ensemble.same_charge(degree)


class SymmetricFamily(Family):
    ensemble: Symmetric

    def __init__(self, ensemble: Symmetric, uses: int, parallel: bool = False) -> None:
        super().__init__(ensemble, uses, parallel, plain=False)
        self.decisions, self.sizes = NoiseDecisions(ensemble), SymmetricSizes(ensemble, uses)

    @property
    def has_spaces(self) -> bool:
        group = self.ensemble
        if not (isinstance(group, Group) and group.clean_gates):
            return False
        return group.known_multipliers or not self.objective.exact

    @functools.cached_property
    def spaces(self) -> GroupSpaces:
        assert isinstance(self.ensemble, Group), "only gates have representations"
        assert self.has_spaces, "they have no noise, and only the multipliers that are known"
        return GroupSpaces(self.ensemble, self.question)

    def plain(self) -> Self:
        return self


def group_spaces(family: Family) -> GroupSpaces:
    """Return the spaces of a family that is known to be a group of gates without noise."""
    assert isinstance(family, SymmetricFamily), "a finite set is no group"
    return family.spaces
