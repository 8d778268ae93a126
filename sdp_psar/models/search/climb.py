"""Climb from one start to a local optimum, with SciPy's L-BFGS."""

import math
from collections.abc import Callable, Iterable
from typing import Generic, NamedTuple, Protocol, TypeAlias, TypeVar

import numpy as np
from scipy import optimize

from sdp_psar.algebra.arrays import Array
from sdp_psar.system.thresholds import NEVER

# A climb has arrived once so many iterations gain less than this share of what is left to 1.
_WINDOW, _STALLED = 10, 1e-5
# A climb that chases a rival hopes for so many times the gain of its last few iterations.
_HOPE, _GLANCE = 10, 5
# A fidelity this close to 1 leaves nothing to search for.
PERFECT = 1 - 1e-10
# The pairs of vectors that L-BFGS remembers. On a long point, more cost more than they save.
_REMEMBERED, _REMEMBERED_IF_SHORT, _SHORT = 8, 25, 150
# The iterations of a round, after which the point is balanced again.
_ROUND = 35
# A climb that is finished off has longer rounds, and arrives later.
_LAST_ROUND, _FINISHED = 70, 1e-7
# The sharpness of the smooth minimum, in units of what is left to 1, starts low and grows with
# each round up to a limit, past which L-BFGS crawls. So does the penalty on a lack of success.
_FIRST_SHARPNESS, _SHARPER, _SHARPEST = 3.0, 2.0, 50.0
# No member's weight falls below this, so that it can become the worst again.
_LEAST_WEIGHT = 1e-4
# Newton's steps back to enough success, and the share of it that is enough. Teleportation has just
# 1/4, however its gates are turned a little, so rounding must not rule it out.
_RESTORING_STEPS, _LONGEST_STEP, _ENOUGH = 8, 0.25, 1 - 1e-10


class Passes(Protocol):
    """A point that has been run on every box.

    `figures` has a column for each box. Its first row is the success probability times the
    fidelity. If the protocol can fail, a second row is that probability.
    """

    figures: Array

    def gradient(self, weights: Array) -> Array:
        """Return the gradient of Σ weights · figures by the point."""

    def balanced(self, weights: Array) -> Array:
        """Return the point of the same protocol from which a climb is fastest."""


class Goal(NamedTuple):
    """The least fidelity if `worst`, or else the mean, with at least this mean success."""

    prior: Array
    worst: bool
    probability: float = 1.0

    def value(self, figures: Array) -> float:
        if self.worst:
            return float(figures[0].min())
        overlap, *success = figures @ self.prior
        return float(overlap / max(success[0], NEVER * self.probability) if success else overlap)

    def is_met(self, figures: Array) -> bool:
        return len(figures) == 1 or bool(self.prior @ figures[1] >= _ENOUGH * self.probability)


def smooth_minimum(fidelities: Array, weights: Array, sharpness: float) -> tuple[float, Array]:
    """Return −log(Σ w·exp(−s·F))/s, and its derivatives by the F."""
    exponents = np.log(weights) - sharpness * fidelities
    total = np.logaddexp.reduce(exponents)
    return float(-total / sharpness), np.exp(exponents - total)


def penalised(figures: Array, goal: Goal, price: float, stiffness: float) -> tuple[float, Array]:
    """Return the augmented Lagrangian of the mean fidelity, and its derivatives by the figures.

    With the surplus c = success/probability − 1, it is F − (max(0, λ − ρc)² − λ²)/2ρ.
    """
    overlap, success = figures @ goal.prior
    success = max(success, NEVER * goal.probability)
    pull = max(0.0, price - stiffness * (success / goal.probability - 1))
    slopes = [1 / success, pull / goal.probability - overlap / success**2]
    value = overlap / success - (pull**2 - price**2) / (2 * stiffness)
    return float(value), np.outer(slopes, goal.prior)


Layout = TypeVar("Layout")
_Figure: TypeAlias = Callable[[Array], tuple[float, Array]]


class Climb(Generic[Layout]):
    """`point` is the best that was seen to meet the goal, and `value` its true figure.

    `layout` says what the point stands for, and `run` takes one through the boxes. `seen` hears
    of the climb after each evaluation, and may raise to stop it.
    """

    def __init__(
        self,
        layout: Layout,
        run: Callable[[Array], Passes],
        goal: Goal,
        start: Array,
        seen: Callable[["Climb[Layout]"], None],
    ) -> None:
        self.layout, self._run, self._goal, self._seen = layout, run, goal, seen
        self.value, self.point, self.iterations = -math.inf, start, 0
        self._here, self._arrived = start, False
        self._weights: Array = np.full(len(goal.prior), 1 / len(goal.prior))
        self._sharpness, self._price = _FIRST_SHARPNESS, 0.0
        self._to_beat, self._has_given_up = -math.inf, False
        self._stalled, self._iterations_of_round = _STALLED, _ROUND

    def _chase(self, rival: "Climb[Layout]") -> None:
        """Take over the rival's multipliers, and give up once its value seems out of reach."""
        self._to_beat, self._weights, self._price = rival.value, rival._weights, rival._price

    def advance(self, rounds: int) -> None:
        for _ in range(rounds):
            if not self._arrived:
                self._arrived = self._round() or self._has_given_up or self.value >= PERFECT

    def finish(self, rounds: int) -> None:
        """Go on even if it had given up or stalled, since the last digits may lie past a saddle."""
        self._to_beat, self._has_given_up, self._arrived = -math.inf, False, False
        self._stalled, self._iterations_of_round = _FINISHED, _LAST_ROUND
        self.advance(rounds)

    def _round(self) -> bool:
        passes = self._run(self._here)
        if self._goal.worst:
            arrived = self._raise_least(passes)
        elif len(passes.figures) > 1:
            arrived = self._herald(passes)
        else:
            weights = self._goal.prior[None]
            arrived = self._ascend(passes, lambda x: (self._goal.value(x), weights))
        self._sharpness = min(_SHARPER * self._sharpness, _SHARPEST)
        return arrived

    def _raise_least(self, passes: Passes) -> bool:
        """The weights are multipliers: moving them finds the true minimum at a finite sharpness."""
        left = 1 - passes.figures.min()
        sharpness = self._sharpness / max(left, 1 - PERFECT)
        stalled = self._ascend(passes, lambda x: _in_a_row(x, self._weights, sharpness))
        (fidelities,) = self._run(self._here).figures
        _, weights = smooth_minimum(fidelities, self._weights, sharpness)
        balanced = weights @ fidelities - fidelities.min() <= _STALLED * left
        weights = np.maximum(weights, _LEAST_WEIGHT)
        self._weights = weights / weights.sum()
        return bool(stalled and balanced)

    def _herald(self, passes: Passes) -> bool:
        """The price is a multiplier too, so a finite penalty finds the edge of enough success."""
        goal = self._goal
        stiffness = self._sharpness * (1 - min(max(self.value, self._to_beat, 0), PERFECT))
        stalled = self._ascend(passes, lambda x: penalised(x, goal, self._price, stiffness))
        passes = self._run(self._here)
        surplus = goal.prior @ passes.figures[1] / goal.probability - 1
        earlier, self._price = self._price, max(0.0, self._price - stiffness * surplus)
        self._restore(passes)
        return bool(stalled and abs(self._price - earlier) <= _STALLED * stiffness)

    def _restore(self, passes: Passes) -> None:
        """A penalty leaves the success a little short, so go on from a near point with enough."""
        goal, point = self._goal, self._here
        for _ in range(_RESTORING_STEPS):
            if goal.is_met(passes.figures):
                self._here = point
                return
            lacking = goal.probability - goal.prior @ passes.figures[1]
            slope = passes.gradient(np.outer([0, 1], goal.prior))
            if not (steepness := np.linalg.norm(slope)):
                return
            # At a saddle the slope is next to nothing, and still shows the way out.
            point = point + min(lacking / steepness, _LONGEST_STEP) * slope / steepness
            passes = self._evaluated(point)

    def _evaluated(self, point: Array) -> Passes:
        passes = self._run(point)
        value = self._goal.value(passes.figures)
        if value > self.value and self._goal.is_met(passes.figures):
            self.value, self.point = value, point.copy()
        self._seen(self)
        return passes

    def _ascend(self, passes: Passes, figure: _Figure) -> bool:
        """Maximise a smooth function of the figures. Say whether that ended by itself."""
        losses: list[float] = []

        def loss(point: Array) -> tuple[float, Array]:
            passes = self._evaluated(point)
            smooth, weights = figure(passes.figures)
            return 1 - smooth, -passes.gradient(weights)

        def watch(intermediate_result: optimize.OptimizeResult) -> None:
            losses.append(intermediate_result.fun)
            self.iterations += 1
            gain = losses[-_WINDOW - 1] - losses[-1] if len(losses) > _WINDOW else math.inf
            if len(losses) > _GLANCE:
                hoped = _HOPE * (losses[-_GLANCE - 1] - losses[-1])
                self._has_given_up = 1 - losses[-1] + hoped < self._to_beat
            if gain < self._stalled * losses[-1] or self._has_given_up or self.value >= PERFECT:
                raise StopIteration

        start = passes.balanced(figure(passes.figures)[1])
        remembered = _REMEMBERED_IF_SHORT if len(start) <= _SHORT else _REMEMBERED
        options = {"maxiter": self._iterations_of_round, "maxcor": remembered, "ftol": 0, "gtol": 0}
        ended = optimize.minimize(
            loss, start, jac=True, method="L-BFGS-B", callback=watch, options=options
        )
        self._here = ended.x
        return len(losses) < self._iterations_of_round


def chased(
    climbs: Iterable[Climb[Layout]],
    rounds: int,
    leader: Climb[Layout] | None = None,
    least: float = -math.inf,
) -> None:
    """Advance the climbs in turn, each chasing the best so far, or at `least` this value."""
    for climb in climbs:
        if leader:
            climb._chase(leader)
        climb._to_beat = max(climb._to_beat, least)
        climb.advance(rounds)
        if not leader or climb.value > leader.value:
            leader = climb


def _in_a_row(figures: Array, weights: Array, sharpness: float) -> tuple[float, Array]:
    value, slopes = smooth_minimum(figures[0], weights, sharpness)
    return value, slopes[None]
