"""The figures of merit: how what is retrieved is compared with the target.

To add one, put a `Linear` or a `Distance` in `METRICS`. A distance also needs its program in
`models/distances.py`. To simulate either, state it once more in `strategies/statements.py`.
"""

from __future__ import annotations

import dataclasses
import math
from dataclasses import dataclass
from typing import TYPE_CHECKING

from sdp_psar.families.targets import Target

if TYPE_CHECKING:
    from sdp_psar.algebra.arrays import Array
    from sdp_psar.families.example import Example
    from sdp_psar.families.span import Span

EXCLUSION = "exclusion"


@dataclass(frozen=True)
class Metric:
    """A figure in `words`, which no channel takes beyond `poorest` and `best`.

    It is minimised if `best` is the smaller. Any but the fidelity is for a finite set and a
    protocol that cannot fail. It is then defined for every target, but has no proof and no search.
    """

    name: str
    words: str
    poorest: float
    best: float

    @property
    def unit(self) -> float:
        """The size of value that the tolerance refers to."""
        return 1.0

    def objection(self, target: Target, finite: bool, probability: float | None) -> str | None:
        """Say why this cannot be asked of that target, of those boxes, or at that probability."""
        if not finite:
            return f"--metric {self.name} is not for a group; use --metric fidelity"
        if probability != 1:
            return f"--metric {self.name} needs --probability 1, and no --fidelity"
        return None


@dataclass(frozen=True)
class Fidelity(Metric):
    """Its product with the success probability is linear, so either of the two may be fixed."""

    def objection(self, target: Target, finite: bool, probability: float | None) -> str | None:
        return None


@dataclass(frozen=True)
class Linear(Metric):
    """Tr JO, for the retrieved Choi matrix J and an operator O of each member."""

    def operator(self, example: Example) -> Array:
        """Return the Hermitian O, on out ⊗ in. The trace of J is the input's dimension."""
        raise NotImplementedError


@dataclass(frozen=True)
class Distance(Metric):
    """A convex distance between channels, which has a program of its own."""

    poorest: float = 1.0
    best: float = 0.0

    def objection(self, target: Target, finite: bool, probability: float | None) -> str | None:
        if finite and target.classical:
            return f"--metric {self.name} is not for a label; use --metric fidelity"
        return super().objection(target, finite, probability)


@dataclass(frozen=True)
class _OfAnswers(Linear):
    """The user's numbers set its size, so its digits begin where its range does."""

    @property
    def unit(self) -> float:
        return 10.0 ** math.trunc(math.log10(abs(self.best - self.poorest)))


@dataclass(frozen=True)
class Reward(_OfAnswers):
    """`rows` has the reward of each answer for each listed member, or nothing for exclusion."""

    rows: tuple[tuple[float, ...], ...] = ()

    @classmethod
    def of(cls, rewards: str | tuple[tuple[float, ...], ...]) -> Reward:
        if isinstance(rewards, str):
            return cls(EXCLUSION, "chance of a right exclusion", 0.0, 1.0)
        least, most = min(map(min, rewards)), max(map(max, rewards))
        if least == most:  # A score needs some range.
            most += abs(most) or 1
        return cls("reward", "reward", least, most, tuple(map(tuple, rewards)))

    def objection(self, target: Target, finite: bool, probability: float | None) -> str | None:
        if target.name != "label" or probability != 1:
            return "--rewards needs --target label and --probability 1, and no --fidelity"
        return None

    def operator(self, example: Example) -> Array:
        import numpy as np

        if not self.rows:
            return np.diag(1 - example.wanted.ravel())
        return np.diag(self.rows[example.member % len(self.rows)])


@dataclass(frozen=True)
class Error(_OfAnswers):
    """(x − a)², or if `periodic` sin²((x − a)/2), for the answer x and the unknown a.

    With both taken from the middle of the range, that error is `poorest`·(v(x) ∧ v(a))², where
    v(x) is (1, x/s) or (cos(x/2), sin(x/2)/s), and s² is `poorest`. So it is linear in the moments
    S = Σ v(x) v(x)ᵀ ⊗ T_x of the effects T_x, and the program is on those. `poorest` is an error
    that needs no box; a single member can fare worse.

    Attributes:
        reach: how far the range goes from its middle. No best answer goes further.
        offsets: the unknown of each member, from that middle.
    """

    poorest: float = 1.0
    best: float = 0.0
    periodic: bool = False
    reach: float = 1.0
    offsets: tuple[float, ...] = ()

    def on(self, span: Span) -> Error:
        poorest = min(span.scale**2 / 4, 1 / 2) if self.periodic else span.scale**2
        return dataclasses.replace(self, poorest=poorest, reach=span.reach)

    def objection(self, target: Target, finite: bool, probability: float | None) -> str | None:
        if target.name != "estimate":
            return f"--metric {self.name} is for --target estimate"
        return None

    def direction(self, offset: float) -> tuple[float, float]:
        """Return v."""
        if self.periodic:
            return math.cos(offset / 2), math.sin(offset / 2) / self.poorest**0.5
        return 1.0, offset / self.poorest**0.5

    @property
    def lengths(self) -> tuple[float, float]:
        """The weights of the squares of v's entries that sum to 1."""
        return 1.0, self.poorest if self.periodic else 0.0

    @property
    def longest(self) -> float:
        """The largest ‖v‖² of a best answer. On more than half a circle, that may be anywhere."""
        furthest = math.pi if self.periodic and self.reach >= math.pi / 2 else self.reach
        return math.hypot(*self.direction(furthest)) ** 2

    def largest_terms(self, offset: float) -> list[float]:
        """Return functions of the unknown that bound what the error is a combination of."""
        first, second = self.direction(offset)
        return [self.longest * each for each in (first**2, first * second, second**2)]

    def operator(self, example: Example) -> Array:
        import numpy as np

        first, second = self.direction(self.offsets[example.member])
        return np.asarray(self.poorest * np.outer([second, -first], [second, -first]))


FIDELITY = Fidelity("fidelity", "fidelity", poorest=0.0, best=1.0)
DIAMOND = Distance("diamond", "half diamond distance")
SQUARE = Error("square", "mean squared error")
CIRCLE = Error("circle", "mean error on the circle", periodic=True)
# The values of the option `metric`, the default first.
METRICS: dict[str, Metric] = {metric.name: metric for metric in (FIDELITY, DIAMOND, SQUARE, CIRCLE)}
