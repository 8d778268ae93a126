"""How much of a factor fills in, when `solvers/newton.py` eliminates the equations in order.

It keeps a full square for each equation, and a rectangle for each pair of linked equations. Two
are linked if one block stands in both, or if both are linked to an earlier one.
"""

from collections.abc import Iterable, Sequence

# The Python objects of a square or a rectangle take the memory of so many entries.
_ENTRIES_PER_PART = 40
# With more equations, to follow their links would hold up a refusal. All then count as linked.
_MOST_EQUATIONS = 3000


def factor_entries(rows: Sequence[float], blocks: Iterable[Iterable[int]]) -> float:
    """Count the entries for equations of so many `rows`. Each block names those that it is in."""
    if len(rows) > _MOST_EQUATIONS:
        squares = sum(size**2 for size in rows)
        return (sum(rows) ** 2 + squares + _ENTRIES_PER_PART * len(rows) ** 2) / 2
    linked = [{at} for at in range(len(rows))]
    for equations in map(set, blocks):
        linked[min(equations)] |= equations
    entries = 0.0
    for pivot, later in enumerate(linked):
        entries += rows[pivot] * sum(rows[at] for at in later) + _ENTRIES_PER_PART * len(later)
        later.remove(pivot)
        # The first of them hands the links on to the others, when its own turn comes.
        if later:
            linked[min(later)] |= later
        later.clear()
    return entries
