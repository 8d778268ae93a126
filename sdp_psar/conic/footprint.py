"""The size of a program before it is built."""

from collections.abc import Iterable
from dataclasses import dataclass

# An absurd count is capped, so that its square is still a float.
_MOST_ENTRIES = 1e100
# Fits to measured peaks: the nonzeros in a column of a sparse map, and the fill-in that each link
# of a presolved chain of equations adds, which grows as a power of the entries.
_NONZEROS_PER_COLUMN = 4.5
_FILL_PER_LINK, _FILL_POWER = 0.14, 4 / 3
# Further links add no fill-in.
_MOST_LINKS = 6


@dataclass(frozen=True)
class Footprint:
    """What a solver will be handed. Floats, since the size may be absurd.

    `entries` counts the packed variables, and `entries_squared` sums the square of that count
    over the matrix blocks. `nonzeros` includes the fill-in of a sparse factorisation.
    `build_bytes` is the peak that the model needs for itself. If the maps are congruences, `newton`
    counts the entries of the matrices that our interior-point method keeps, which is then the
    method to try first, unless a `first_order` one is known to be quicker. A program of
    `tiny_blocks` is nearly a linear one, with the thin interior that slows a first-order method.
    """

    rows: float
    entries: float
    nonzeros: float
    largest_side: float = 0.0
    entries_squared: float = 0.0
    hermitian: bool = False
    build_bytes: float = 0.0
    newton: float = 0.0
    tiny_blocks: bool = False
    first_order: bool = False

    @property
    def linear(self) -> bool:
        return not self.largest_side


@dataclass(frozen=True)
class Matrices:
    """`count` positive matrices of one side, of whose entries the presolve leaves a `share`."""

    side: float
    hermitian: bool
    share: float = 1.0
    count: float = 1.0

    @property
    def kept_side(self) -> float:
        """The side of the sub-block that a typical entry lies in."""
        return max(1.0, self.side * self.share)

    @property
    def entries(self) -> float:
        each = self.kept_side if self.hermitian else (self.kept_side + 1) / 2
        return min(self.count * self.side * each, _MOST_ENTRIES)

    @property
    def entries_squared(self) -> float:
        return self.entries * Matrices(self.kept_side, self.hermitian).entries


def footprint_of(
    variables: Iterable[Matrices],
    equations: Iterable[Matrices],
    *,
    dense_nonzeros: float = 0.0,
    build_bytes: float = 0.0,
    newton: float = 0.0,
    links: int = 5,
    tiny_blocks: bool = False,
    first_order: bool = False,
) -> Footprint:
    """Return the size of a chain of so many `links`, with sparse maps and perhaps dense ones."""
    blocks = list(variables)
    entries, fill_in = sum(block.entries for block in blocks), 0.0
    if blocks[0].share < 1:  # The presolve has split the blocks.
        fill_in = _FILL_PER_LINK * min(links, _MOST_LINKS) * entries**_FILL_POWER
    return Footprint(
        rows=sum(each.entries for each in equations),
        entries=entries,
        nonzeros=dense_nonzeros + _NONZEROS_PER_COLUMN * entries + fill_in,
        # The largest sub-block is up to twice as wide as a typical one.
        largest_side=max(min(block.side, 2 * block.kept_side) for block in blocks),
        entries_squared=sum(block.entries_squared for block in blocks),
        hermitian=blocks[0].hermitian,
        build_bytes=build_bytes,
        newton=newton,
        tiny_blocks=tiny_blocks,
        first_order=first_order,
    )
