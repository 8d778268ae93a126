"""Young diagrams and the dimensions of their representations, in exact integers."""

import functools
import math
from collections.abc import Iterator
from typing import TypeAlias

# Row lengths, longest first, without trailing zeros.
Diagram: TypeAlias = tuple[int, ...]
# All d row lengths, so that the last can be negative, as in U*. For phase gates, d exponents.
Rows: TypeAlias = tuple[int, ...]
# An irreducible representation of any group: one of those two, or whatever tells it apart.
Irrep: TypeAlias = tuple[int, ...]


def padded(diagram: Diagram, dim: int) -> Rows:
    return diagram + (0,) * (dim - len(diagram))


def trimmed(rows: Rows) -> Diagram:
    return tuple(filter(None, rows))


def diagrams(boxes: int, rows: int) -> list[Diagram]:
    """Return the diagrams of `boxes` boxes and at most `rows` rows, the single row first."""

    def fill(left: int, rows_left: int, longest: int) -> Iterator[Diagram]:
        if left == 0:
            yield ()
            return
        shortest = -(-left // rows_left)
        for first in range(min(left, longest), shortest - 1, -1):
            for rest in fill(left - first, rows_left - 1, first):
                yield (first, *rest)

    return list(fill(boxes, rows, boxes))


def moved(rows: Rows, step: int, free: bool = False) -> list[Rows]:
    """Return the diagrams with a box more (`step` = 1) or less (−1). `free` rows are unordered."""
    return [
        (*rows[:at], length + step, *rows[at + 1 :])
        for at, length in enumerate(rows)
        if free or not 0 <= at - step < len(rows) or rows[at - step] != length
    ]


def with_one_more_box(diagram: Diagram, rows: int) -> list[Diagram]:
    """Return the diagrams of at most `rows` rows that are `diagram` plus one box."""
    return list(map(trimmed, moved((*diagram, 0)[:rows], 1)))


def changed_row(one: Rows, other: Rows) -> int:
    """Return the row of the box by which two diagrams differ."""
    return next(at for at, (x, y) in enumerate(zip(one, other, strict=True)) if x != y)


def content(small: Rows, large: Rows) -> int:
    """Return column minus row, for the box that `large` has more."""
    row = changed_row(small, large)
    return small[row] - row


def unitary_dimension(diagram: Diagram | Rows, dim: int) -> int:
    """Return d_j, the dimension of the irreducible representation of U(dim).

    This is Weyl's product with the empty rows gathered into binomials, so its cost grows with
    neither `dim` nor the number of boxes.
    """
    if len(diagram) > dim:
        return 0
    filled = [(row, length) for row, length in enumerate(diagram) if length]
    empty = dim - len(filled)
    numerator = denominator = 1
    for at, (row, length) in enumerate(filled):
        # Count the rows between this one and the empty ones, which lie above a negative row.
        between, boxes = 0, abs(length)
        for lower, shorter in filled[at + 1 :]:
            numerator *= length - shorter + lower - row
            denominator *= lower - row
            if shorter > 0:
                between += 1
        if length < 0:
            between = sum(longer < 0 for _, longer in filled[:at])
        numerator *= math.comb(boxes + between + empty, boxes)
        denominator *= math.comb(boxes + between, boxes)
    return numerator // denominator


@functools.lru_cache(maxsize=2**16)
def dimension(rows: Rows) -> int:
    return unitary_dimension(rows, len(rows))


def symmetric_dimension(diagram: Diagram) -> int:
    """Return the dimension of the irreducible representation of the symmetric group."""
    hooks = [length + len(diagram) - 1 - row for row, length in enumerate(diagram)]
    spread = math.prod(high - low for row, high in enumerate(hooks) for low in hooks[row + 1 :])
    return math.factorial(sum(diagram)) * spread // math.prod(map(math.factorial, hooks))
