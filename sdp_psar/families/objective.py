"""What is maximised.

Every program and search maximises a *score* from 0 to 1. Only the objective knows which value a
score stands for, so a value may have any range, and may be minimised.

NumPy is imported late, since a command needs the words without it.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

from sdp_psar.families.metrics import FIDELITY, Distance, Error, Linear, Metric
from sdp_psar.families.targets import SAME, Target

if TYPE_CHECKING:
    from sdp_psar.algebra.arrays import Array
    from sdp_psar.families.example import Example
    from sdp_psar.families.scores import Score


@dataclass(frozen=True)
class Objective:
    """One of `probability` and `fidelity` is held fixed, and the other is None.

    Attributes:
        worst: the worst member counts, and all succeed equally often. Otherwise the mean counts.
        probability: the success probability at which the metric is optimised.
        fidelity: the least fidelity at which the success probability is maximised.
    """

    target: Target = SAME
    metric: Metric = FIDELITY
    worst: bool = False
    probability: float | None = None
    fidelity: float | None = 1.0

    # What is held fixed.

    @property
    def exact(self) -> bool:
        return self.fidelity == 1

    @property
    def can_fail(self) -> bool:
        """A strategy that always succeeds has no failure operator, and its program no slack."""
        return self.probability != 1

    @property
    def equal(self) -> bool:
        """Does it take equations to make success the same for all members?"""
        return self.worst and self.can_fail

    @property
    def has_equations(self) -> bool:
        return self.exact or self.equal

    def claims(self, score: float) -> tuple[float, float]:
        """Return the success probability, and the score given success, that an optimum claims."""
        if self.probability is not None:
            return self.probability, score
        assert self.fidelity is not None, "one of the two is held"
        return score, self.fidelity

    def unconstrained(self) -> Objective:
        """Return an objective with this target that rules out no strategy."""
        return Objective(self.target, fidelity=0.0)

    # What each member scores, and how the members combine.

    @property
    def is_fidelity(self) -> bool:
        return self.metric == FIDELITY

    @property
    def is_linear(self) -> bool:
        """Does each member have an `operator`? A distance has a program instead."""
        return not isinstance(self.metric, Distance)

    def operator(self, example: Example) -> Score:
        """Return the S for which Tr JS is the success probability times this member's score."""
        import numpy as np

        from sdp_psar.families.scores import fidelity_score, linear_score

        if self.is_fidelity:
            return fidelity_score(example.wanted)
        assert isinstance(self.metric, Linear), "a distance has no operator"
        operator = np.asarray(self.metric.operator(example))
        if self.has_answers:  # They have no coherence to be rewarded for.
            operator = np.triu(np.tril(operator))
        success = np.diag(self.success(example))
        return linear_score(operator, success, example.wanted.shape[1:], self.poorest, self.best)

    def success(self, example: Example) -> Array:
        """Return the weights on the diagonal of J that give the success probability."""
        import numpy as np

        if self.target.moments:
            assert isinstance(self.metric, Error), "only an error is asked of an estimate"
            return np.array(self.metric.lengths)
        return np.full(example.wanted[0].size, 1 / example.wanted.shape[2])

    @property
    def has_answers(self) -> bool:
        """Is each level of the output an answer, with a chance and a block of its own?"""
        return self.target.classical and not self.target.moments

    def combined(self, scores: Array, prior: Array) -> float:
        return float(scores.min() if self.worst else prior @ scores)

    def shares(self, prior: Array) -> tuple[Array, Array]:
        """Pose `combined` for scores that are variables: their weights, and each member's pick.

        For the worst case all members share one variable, which is then the least score.
        """
        import numpy as np

        if self.worst:
            return np.ones(1), np.ones((len(prior), 1))
        return prior, np.eye(len(prior))

    # The value. A success probability has the range of the fidelity, whose metric it goes with.

    @property
    def poorest(self) -> float:
        return self.metric.poorest

    @property
    def best(self) -> float:
        return self.metric.best

    @property
    def minimised(self) -> bool:
        return self.best < self.poorest

    def value(self, score: float) -> float:
        return self.poorest + (self.best - self.poorest) * score

    def clipped(self, value: float) -> float:
        """Rounding may leave a value just outside its range."""
        lowest, highest = sorted((self.poorest, self.best))
        return min(max(value, lowest), highest)

    def on_score(self, error: float) -> float:
        """Return the error of a score that keeps both it and the value within this one."""
        return error / max(1.0, abs(self.best - self.poorest) / self.metric.unit)

    def on_value(self, tolerance: float) -> float:
        """Return what a tolerance means for the value."""
        return tolerance * self.metric.unit

    # Words.

    @property
    def name(self) -> str:
        """Say what the value is: the figure that is not held fixed."""
        if not self.is_fidelity:
            ranked = self.metric.name == "reward"
            return f"{'guaranteed' if self.worst else 'mean'} " * ranked + self.metric.words
        chance, quality = self.target.figures
        return chance if self.probability is None else quality

    def score_in_words(self) -> str | None:
        """Say what the score is in terms of the value, if the two differ."""
        span, shift = self.best - self.poorest, self.poorest
        if (span, shift) == (1, 0):
            return None
        words = f"the {self.name}"
        if self.minimised:
            words = f"{shift:g} minus {words}"
        elif shift:
            words += f" minus {shift:g}" if shift > 0 else f" plus {-shift:g}"
        return words if abs(span) == 1 else f"({words})/{abs(span):g}"
