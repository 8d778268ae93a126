"""Counts for size estimates: quick and finite, however large the request."""

import math

# Far beyond any machine, and still safe to raise to the fourth power.
_LARGEST_LOGARITHM = math.log(1e60)
# A sum or a maximum over more terms than this is sampled.
_TERMS = 64
# Diagrams are counted exactly up to here. Beyond, nothing fits in memory and counting is slow.
_MOST_DIAGRAMS, _MOST_BOXES = 1e7, 2000
# A chance is kept above e^−60, so that it can be divided by.
_LEAST_LOG_CHANCE = -60


def _capped(logarithm: float) -> float:
    return math.exp(min(logarithm, _LARGEST_LOGARITHM))


def _log_monomials(degree: int, variables: float) -> float:
    return math.lgamma(degree + variables) - math.lgamma(degree + 1) - math.lgamma(variables)


def power(base: int, exponent: int) -> float:
    return _capped(exponent * math.log(base))


def monomial_count(degree: int, variables: int) -> float:
    return float(round(_capped(_log_monomials(degree, variables)))) if degree >= 0 else 0.0


def monomial_growth(lower: int, higher: int, variables: float) -> float:
    """Return by what factor the number of monomials grows between two degrees."""
    return _capped(_log_monomials(higher, variables) - _log_monomials(lower, variables))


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
    if at_least > _MOST_DIAGRAMS or boxes > _MOST_BOXES:
        return at_least
    counts = [1] + [0] * boxes
    for part in range(1, rows + 1):
        for total in range(part, boxes + 1):
            counts[total] += counts[total - part]
    return float(counts[boxes])


def sample_below(stop: int) -> list[tuple[int, int]]:
    """Return 0, …, stop − 1, or a sample if they are many, each with how many it stands for."""
    step = max(1, stop // _TERMS)
    return [(index, step) for index in range(stop - 1, -1, -step)]


def same_weight(degree: int, dim: int) -> float:
    """Return the chance that two monomials in a gate's entries have the same degree in each row.

    The degrees are taken to be normally distributed, unless they are too small for that.
    """
    if degree >= dim:
        variance = degree * (degree + dim**2) / (dim * (dim**2 + 1))
        # The density at 0 of the difference of two such vectors, which has d − 1 free entries.
        spread = 4 * math.pi * variance
        normal = 0.5 * math.log(dim) - (dim - 1) / 2 * math.log(spread)
        return math.exp(max(min(normal, 0), -_LARGEST_LOGARITHM))
    # Most rows are empty, and the second monomial must pick the same ones, in any order.
    same_rows = math.lgamma(degree + 1) - degree * math.log(dim + degree / 2)
    return math.exp(max(same_rows, _LEAST_LOG_CHANCE))
