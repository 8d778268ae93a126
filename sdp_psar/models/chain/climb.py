"""Climb from one start to a local optimum, with SciPy's L-BFGS."""

import math
from collections.abc import Callable

import numpy as np
from scipy import optimize

from sdp_psar.algebra.arrays import Array
from sdp_psar.models.chain.layout import Chain, ChainLayout, packed
from sdp_psar.models.chain.passes import Boxes, Passes

# A climb has arrived once so many iterations gain less than this share of what is left to 1.
_WINDOW, _STALLED = 10, 1e-5
# A fidelity this close to 1 leaves nothing to search for.
PERFECT = 1 - 1e-10
# The pairs of vectors that L-BFGS remembers. More cost more than they save.
_REMEMBERED = 8
# The iterations of a round, after which the free matrices are balanced again.
_ROUND = 35
# The sharpness of the smooth minimum, in units of what is left to 1, starts low and grows with
# each round up to a limit, past which L-BFGS crawls.
_FIRST_SHARPNESS, _SHARPER, _SHARPEST = 3.0, 2.0, 50.0
# No member's weight falls below this, so that it can become the worst again.
_LEAST_WEIGHT = 1e-4


def smooth_minimum(fidelities: Array, weights: Array, sharpness: float) -> tuple[float, Array]:
    """Return −log(Σ w·exp(−s·F))/s, and its derivatives by the F."""
    exponents = np.log(weights) - sharpness * fidelities
    total = np.logaddexp.reduce(exponents)
    return float(-total / sharpness), np.exp(exponents - total)


class Climb:
    """`chain` is the best point that was seen, and `value` its true figure: the mean or the least.

    `seen` hears of the climb after each evaluation, and may raise to stop it.
    """

    def __init__(
        self,
        layout: ChainLayout,
        boxes: Boxes,
        worst: bool,
        start: Chain,
        seen: Callable[["Climb"], None],
    ) -> None:
        self.layout, self._boxes, self._worst, self._seen = layout, boxes, worst, seen
        self.value, self.chain, self.iterations = -math.inf, start, 0
        self._point, self._arrived = packed(start), False
        self._weights: Array = np.full(len(boxes.weights), 1 / len(boxes.weights))
        self._sharpness = _FIRST_SHARPNESS

    def advance(self, rounds: int) -> None:
        for _ in range(rounds):
            if not self._arrived:
                self._arrived = self._raise_least() if self._worst else self._run(self._mean)

    def _mean(self, fidelities: Array) -> tuple[float, Array]:
        return float(self._boxes.weights @ fidelities), self._boxes.weights

    def _raise_least(self) -> bool:
        """The weights are multipliers: moving them finds the true minimum at a finite sharpness."""
        left = 1 - self._fidelities().min()
        sharpness = self._sharpness / max(left, 1 - PERFECT)
        stalled = self._run(lambda x: smooth_minimum(x, self._weights, sharpness))
        fidelities = self._fidelities()
        _, weights = smooth_minimum(fidelities, self._weights, sharpness)
        balanced = weights @ fidelities - fidelities.min() <= _STALLED * left
        weights = np.maximum(weights, _LEAST_WEIGHT)
        self._weights = weights / weights.sum()
        self._sharpness = min(_SHARPER * self._sharpness, _SHARPEST)
        return bool(stalled and balanced) or self.value >= PERFECT

    def _fidelities(self) -> Array:
        return Passes(self.layout, self._boxes, self._point).fidelities

    def _run(self, figure: Callable[[Array], tuple[float, Array]]) -> bool:
        """Maximise a smooth figure of the fidelities. Say whether that ended by itself."""
        losses: list[float] = []

        def loss(point: Array) -> tuple[float, Array]:
            passes = Passes(self.layout, self._boxes, point)
            fidelities = passes.fidelities
            value = float(fidelities.min()) if self._worst else self._mean(fidelities)[0]
            if value > self.value:
                self.value, self.chain = value, passes.chain
            self._seen(self)
            smooth, weights = figure(fidelities)
            return 1 - smooth, -passes.gradient(weights)

        def watch(intermediate_result: optimize.OptimizeResult) -> None:
            losses.append(intermediate_result.fun)
            self.iterations += 1
            gain = losses[-_WINDOW - 1] - losses[-1] if len(losses) > _WINDOW else math.inf
            if gain < _STALLED * losses[-1] or self.value >= PERFECT:
                raise StopIteration

        passes = Passes(self.layout, self._boxes, self._point)
        start = passes.balanced(figure(passes.fidelities)[1])
        options = {"maxiter": _ROUND, "maxcor": _REMEMBERED, "ftol": 0, "gtol": 0}
        ended = optimize.minimize(
            loss, start, jac=True, method="L-BFGS-B", callback=watch, options=options
        )
        self._point = ended.x
        return len(losses) < _ROUND
