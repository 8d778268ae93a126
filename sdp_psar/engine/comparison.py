"""What results say about each other: bounds on a missing optimum, and the cost of a restriction.

Every parallel strategy is adaptive, and every adaptive one is general, so their optima come in
that order. All bounds allow for the error that the checks let pass.
"""

from collections.abc import Mapping
from dataclasses import dataclass

from sdp_psar.conic.judge import ACCEPTED
from sdp_psar.engine.result import Result, accuracy
from sdp_psar.system.display import rounded_bound
from sdp_psar.task.task import objective_of

# From the fewest strategies to the most.
STORAGES = ("parallel", "adaptive", "general")
# After any other failure, such as an ambiguous input, there may be no one optimum to bound.
STOPPED = ("memory_limit", "time_limit", "iteration_limit")


@dataclass(frozen=True)
class Interval:
    """An end that is not known is None. `tol` is the coarsest tolerance behind the ends."""

    low: float | None
    high: float | None
    tol: float

    @property
    def closed(self) -> bool:
        return self.low is not None and self.high is not None

    def __str__(self) -> str:
        """Round outwards.

        >>> print(Interval(0.1239, 0.4561, 1e-4), Interval(None, 0.4561, 1e-4))
        [0.123, 0.457] ≤ 0.457
        """
        low = None if self.low is None else rounded_bound(self.low, self.tol, up=False)
        high = None if self.high is None else rounded_bound(self.high, self.tol, up=True)
        if low and high:
            return f"[{low}, {high}]"
        return f"≥ {low}" if low else f"≤ {high}"


@dataclass(frozen=True)
class Gap:
    """By how much one optimum is better than another: `found`, and truly from `least` to `most`."""

    found: float
    least: float
    most: float

    @property
    def shows(self) -> bool:
        """Does the tolerance tell it from zero?"""
        return self.least > 0 or self.most < 0


def optimal(result: Result | None) -> Result | None:
    """What a search attained bounds no optimum from above, so it is never compared."""
    return result if result and result.status == "optimal" and result.value is not None else None


def _ends(result: Result, *further: float | None) -> tuple[float, float]:
    found = [x for x in (result.value, result.dual_value, *further) if x is not None]
    allowed, clipped = ACCEPTED * accuracy(result), objective_of(result.task).clipped
    return clipped(min(found) - allowed), clipped(max(found) + allowed)


def gap(restricted: Result, free: Result) -> Gap:
    """Compare two optima, for the input as it was read."""
    minimised = objective_of(free.task).minimised
    lower, higher = (free, restricted) if minimised else (restricted, free)
    assert lower.value is not None
    assert higher.value is not None
    (bottom, top), (low, high) = _ends(lower), _ends(higher)
    return Gap(higher.value - lower.value, low - top, high - bottom)


def adaptive_interval(by_storage: Mapping[str, Result]) -> Interval | None:
    """Bound a task's adaptive optimum by its neighbours, if it was stopped or not run."""
    if "adaptive" in by_storage and by_storage["adaptive"].status not in STOPPED:
        return None
    below, above = optimal(by_storage.get("parallel")), optimal(by_storage.get("general"))
    known = [each for each in (below, above) if each]
    if not known:
        return None
    if objective_of(known[0].task).minimised:
        below, above = above, below
    low = _ends(below)[0] if below else None
    high = _ends(above, above.at_most)[1] if above else None
    if low is not None and high is not None and low > high:
        return None  # One of the two is wrong, and nothing says which.
    return Interval(low, high, max(map(accuracy, known)))
