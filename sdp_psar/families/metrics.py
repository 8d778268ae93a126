"""The figures of merit: how what is retrieved is compared with the target.

To add one, put a `Linear` or a `Distance` in `METRICS`. A distance also needs its program in
`models/distances.py`. To simulate either, state it once more in `protocols/_statements.py`.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

from sdp_psar.families.targets import Target

if TYPE_CHECKING:
    from sdp_psar.algebra.arrays import Array
    from sdp_psar.families.example import Example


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


FIDELITY = Fidelity("fidelity", "fidelity", poorest=0.0, best=1.0)
DIAMOND = Distance("diamond", "half diamond distance")
# The values of the option `metric`, the default first.
METRICS: dict[str, Metric] = {metric.name: metric for metric in (FIDELITY, DIAMOND)}
