"""The one form in which every model reaches every solver.

    maximise c·x   subject to   A x = b,   x in a product of cones
    minimise b·y   subject to   Aᵀy − c in the same cones            (the dual)

x is the blocks laid end to end, each packed as in `packing.py`.
"""

import functools
import itertools
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Literal, NamedTuple, TypeAlias

import numpy as np
from scipy import sparse

from sdp_psar.algebra.arrays import Array, Sparse
from sdp_psar.conic.maps import Explicit, KrausMap, Map
from sdp_psar.conic.packing import Entries, packed_identity, packed_size, unpack, unpack_sparse

Kind: TypeAlias = Literal["nonnegative", "symmetric", "hermitian"]


@dataclass(frozen=True)
class Block:
    """A vector of `side` nonnegative numbers, or `count` positive matrices of that side."""

    name: str
    kind: Kind
    side: int
    count: int = 1

    @property
    def hermitian(self) -> bool:
        return self.kind == "hermitian"

    @property
    def size(self) -> int:
        if self.kind == "nonnegative":
            return self.side
        return self.count * packed_size(self.side, self.hermitian)

    @property
    def real_side(self) -> int:
        """The side for a solver that takes real matrices only."""
        return 2 * self.side if self.hermitian else self.side

    @property
    def stack(self) -> tuple[int, int]:
        """How many matrices there are, and their side. A number is a matrix of side 1."""
        return (self.side, 1) if self.kind == "nonnegative" else (self.count, self.side)

    def unpack(self, packed: Array) -> Array:
        if self.kind == "nonnegative":
            return packed
        stacked = packed if self.count == 1 else packed.reshape(self.count, -1)
        return unpack(stacked, self.side, self.hermitian)


def matrix_block(name: str, side: int, hermitian: bool, count: int = 1) -> Block:
    return Block(name, "hermitian" if hermitian else "symmetric", side, count)


def _slices(sizes: Mapping[str, int]) -> dict[str, slice]:
    ends = itertools.accumulate(sizes.values())
    return {name: slice(end - sizes[name], end) for name, end in zip(sizes, ends, strict=True)}


def columns_of(blocks: Sequence[Block]) -> dict[str, slice]:
    return _slices({block.name: block.size for block in blocks})


class Piece(NamedTuple):
    rows: slice
    columns: slice
    map: Map


class Origin(NamedTuple):
    """The program that another was cut from, and where the other's rows and columns stand in it."""

    program: "Program"
    rows: Array
    columns: Array


@dataclass(frozen=True)
class Program:
    """`goal` is c and `constants` is b. A is the sum of `pieces`; `rows` names groups of its rows.

    The rows that are not empty are independent. `objective`, `right_side` and `matrix` spell the
    data out, which a program may be too large for until it is presolved. `tallies` are the weights
    on the rows that bound the traces of the blocks, from the first blocks to the last. A presolved
    program knows its `origin`.
    """

    blocks: tuple[Block, ...]
    goal: Entries
    pieces: tuple[Piece, ...]
    constants: Entries
    rows: dict[str, slice]
    tallies: tuple[Entries, ...] = ()
    origin: Origin | None = None

    @classmethod
    def explicit(
        cls,
        blocks: Sequence[Block],
        objective: Array,
        matrix: Sparse,
        right_side: Array,
        rows: Mapping[str, slice] | None = None,
    ) -> "Program":
        piece = Piece(slice(0, len(right_side)), slice(0, len(objective)), Explicit(matrix))
        goal, constants = Entries.of(objective), Entries.of(right_side)
        return cls(tuple(blocks), goal, (piece,), constants, dict(rows or {}))

    @functools.cached_property
    def columns(self) -> dict[str, slice]:
        return columns_of(self.blocks)

    @property
    def shape(self) -> tuple[int, int]:
        return max(piece.rows.stop for piece in self.pieces), sum(b.size for b in self.blocks)

    @functools.cached_property
    def objective(self) -> Array:
        return self.goal.dense(self.shape[1])

    @functools.cached_property
    def right_side(self) -> Array:
        return self.constants.dense(self.shape[0])

    @functools.cached_property
    def matrix(self) -> Sparse:
        return self.part(*map(np.arange, self.shape))

    def cones(self) -> Iterator[tuple[Block, slice]]:
        """Yield each matrix, and each vector of numbers, as a block of its own."""
        for block, place in zip(self.blocks, self.columns.values(), strict=True):
            single = Block(block.name, block.kind, block.side)
            for start in range(place.start, place.stop, single.size):
                yield single, slice(start, start + single.size)

    def _sides(self, adjoint: bool) -> Iterator[tuple[slice, int, Map]]:
        for rows, columns, each in self.pieces:
            yield (rows, columns.start, each) if adjoint else (columns, rows.start, each)

    def apply(self, vector: Entries, adjoint: bool = False) -> Entries:
        return self._summed(lambda each, own: each.apply(own, adjoint), vector, adjoint)

    def term_sizes(self, dual: Entries) -> Entries:
        """Return the sizes of the terms that Aᵀy is summed from; see `Map.term_sizes`."""
        return self._summed(lambda each, own: each.term_sizes(own), dual, adjoint=True)

    def _summed(
        self, image: Callable[[Map, Entries], Entries], vector: Entries, adjoint: bool
    ) -> Entries:
        parts = []
        for source, offset, each in self._sides(adjoint):
            if len((own := vector.within(source)).places):
                places, values = image(each, own)
                parts.append((places + offset, values))
        return Entries.summed(*parts)

    def reach(self, places: Array, adjoint: bool = False) -> Array:
        marks = Entries(places, places)
        parts = [
            each.reach(marks.within(source).places, adjoint) + np.int64(offset)
            for source, offset, each in self._sides(adjoint)
        ]
        return union(*parts)

    def part(self, rows: Array, columns: Array) -> Sparse:
        """Return a submatrix of A. The places are in order."""
        bands: dict[tuple[int, int], Sparse] = {}
        for span, across, each in self.pieces:
            mine = Entries(rows, rows).within(span), Entries(columns, columns).within(across)
            part = sparse.csr_array(each.part(mine[0].places, mine[1].places))
            first = np.searchsorted(columns, across.start)
            shape = part.shape[0], len(columns)
            placed = sparse.csr_array((part.data, part.indices + first, part.indptr), shape=shape)
            key = span.start, span.stop
            bands[key] = bands[key] + placed if key in bands else placed
        return sparse.vstack([bands[key] for key in sorted(bands)], format="csr")

    def dual_slack(self, dual: Entries) -> Entries:
        return Entries.summed(self.apply(dual, adjoint=True), (self.goal[0], -self.goal[1]))

    def unpack(self, vector: Entries) -> dict[str, Array]:
        """Split a primal point, or a dual slack, into dense blocks."""
        return {
            block.name: block.unpack(vector.within(self.columns[block.name]).dense(block.size))
            for block in self.blocks
        }

    def unpack_sparse(self, vector: Entries, name: str) -> Sparse:
        block = next(block for block in self.blocks if block.name == name)
        return unpack_sparse(vector.within(self.columns[name]), block.side, block.hermitian)


def union(*parts: Array) -> Array:
    """np.unique hashes whole numbers, which is many times slower than this on ordered runs."""
    places = np.sort(np.concatenate(parts), kind="stable")
    return np.asarray(places[np.diff(places, prepend=-1) > 0])


class ProgramBuilder:
    """Collects blocks, and equations that are sums of one linear map for each block."""

    def __init__(self) -> None:
        self._blocks: list[Block] = []
        self._equations: dict[str, tuple[dict[str, Map], Array | float]] = {}
        self._tallies: dict[str, dict[str, Entries]] = {}

    def add(self, block: Block) -> None:
        if block.size:
            self._blocks.append(block)

    def require(
        self, name: str, terms: Mapping[str, Map | Sparse], equals: Array | float = 0.0
    ) -> None:
        maps = {key: x if isinstance(x, Map) else Explicit(x) for key, x in terms.items()}
        if maps := {key: each for key, each in maps.items() if min(each.shape)}:
            self._equations[name] = maps, equals

    def tally(self, name: str, equation: str, weights: Entries | float = 1.0) -> None:
        """Add an equation to the sum that bounds the traces of its new blocks by earlier ones.

        A number weighs the trace of a matrix equation, and otherwise the sum of the rows. Begin
        the tallies of earlier blocks first. A slack that no tally can repair gives no bound.
        """
        if not isinstance(weights, Entries):
            maps = list(self._equations[equation][0].values())
            if matrix := next((each for each in maps if isinstance(each, KrausMap)), None):
                places = packed_identity(matrix.sides[0], matrix.hermitian).places
            else:
                places = np.arange(maps[0].shape[0])
            weights = Entries(places, np.full(len(places), float(weights)))
        self._tallies.setdefault(name, {})[equation] = weights

    def maximise(self, terms: Mapping[str, Entries | Array]) -> Program:
        columns = columns_of(self._blocks)
        rows = _slices(
            {
                name: next(iter(maps.values())).shape[0]
                for name, (maps, _) in self._equations.items()
            }
        )
        pieces, constants, goal = [], [], []
        for name, (maps, equals) in self._equations.items():
            pieces += [Piece(rows[name], columns[block], each) for block, each in maps.items()]
            if np.any(equals):
                given = Entries.of(np.broadcast_to(equals, rows[name].stop - rows[name].start))
                constants.append((given.places + rows[name].start, given.values))
        for block, term in terms.items():
            places, values = term if isinstance(term, Entries) else Entries.of(term)
            goal.append((places + columns[block].start, values))
        tallies = (
            Entries.summed(*((x.places + rows[name].start, x.values) for name, x in tally.items()))
            for tally in self._tallies.values()
        )
        return Program(
            tuple(self._blocks),
            Entries.summed(*goal),
            tuple(pieces),
            Entries.summed(*constants),
            rows,
            tuple(tallies),
        )
