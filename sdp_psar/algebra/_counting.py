"""Counts for size estimates: quick and finite, however large the request."""

import math
from collections.abc import Callable

# Far beyond any machine, and still safe to raise to the fourth power.
_LARGEST_LOGARITHM = math.log(1e60)
_TERMS = 64


def _capped(logarithm: float) -> float:
    return math.exp(min(logarithm, _LARGEST_LOGARITHM))


def _log_monomials(degree: int, variables: int) -> float:
    return math.lgamma(degree + variables) - math.lgamma(degree + 1) - math.lgamma(variables)


def power(base: int, exponent: int) -> float:
    return _capped(exponent * math.log(base))


def monomial_count(degree: int, variables: int) -> float:
    return float(round(_capped(_log_monomials(degree, variables)))) if degree >= 0 else 0.0


def diagram_count(boxes: int, rows: int) -> float:
    """Count Young diagrams: exactly up to ten million, from below beyond that."""
    if boxes < 0:
        return 0.0
    rows = max(1, min(rows, boxes))
    # Sorting a composition into k parts gives a diagram, and at most k! give the same one.
    at_least = max(
        _capped(_log_monomials(boxes, parts) - math.lgamma(parts + 1))
        for parts in range(1, min(rows, _TERMS) + 1)
    )
    if at_least > 1e7 or boxes > 2000:
        return at_least
    counts = [1] + [0] * boxes
    for part in range(1, rows + 1):
        for total in range(part, boxes + 1):
            counts[total] += counts[total - part]
    return float(counts[boxes])


def sum_below(stop: int, term: Callable[[int], float]) -> float:
    """Return term(0) + … + term(stop − 1), from a sample of the terms if there are many."""
    step = max(1, stop // _TERMS)
    return step * sum(term(index) for index in range(stop - 1, -1, -step))
