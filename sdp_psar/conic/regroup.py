"""Give a presolved program back the Kraus maps and the separate equations that it came from.

The presolve leaves one sparse matrix, which is what other solvers take. Our own is faster with the
structure, and that survives: from a sub-block B of a variable to a sub-block E of an equation,
X ↦ Σ K X K† is the Kraus map with the operators K[E, B].

Like the presolve this needs no trust: the restored point is judged on the full program.
"""

import itertools
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy import sparse

from sdp_psar.algebra.arrays import Array, Sparse
from sdp_psar.conic.diagonal import components
from sdp_psar.conic.maps import Explicit, KrausMap, Map
from sdp_psar.conic.packing import Entries, entry_at, lookup, packed_identity, packed_size, position
from sdp_psar.conic.program import Block, Origin, Piece, Program, columns_of

# Sub-blocks up to this side are quicker together, in a sparse matrix, than each with its own map.
_TINY_SIDE = 6
# A variable up to this side is quicker as one matrix than as its sub-blocks. No kept equation and
# no term of the objective has an entry between those, so such entries change no optimum.
_WHOLE_SIDE = 32


@dataclass(frozen=True)
class Regrouping:
    """`program` has the presolved rows in the order `rows`. `selection` gives the presolved x."""

    program: Program
    rows: Array
    selection: Sparse

    def restored(self, primal: Array, dual: Array) -> tuple[Array, Array]:
        return self.selection @ primal, dual[np.argsort(self.rows)]


class _Part(NamedTuple):
    """Some `places` of the full program, all in the block or the equation at `span`.

    If they make up one matrix that is worth a Kraus map, `indices` are its rows there.
    """

    span: slice
    places: Array
    indices: Array | None = None


def _variables(program: Program, origin: Origin) -> Iterator[tuple[Block, _Part]]:
    """Sort the kept sub-blocks by the block that they lie in."""
    spans = origin.program.columns.values()
    starts = [span.start for span in spans]
    kept: list[list[tuple[Block, Array]]] = [[] for _ in spans]
    for stack, span in zip(program.blocks, program.columns.values(), strict=True):
        places = origin.columns[span].reshape(stack.stack[0], -1)
        owners = np.searchsorted(starts, places[:, 0], side="right") - 1
        for owner in np.unique(owners):
            kept[owner].append((stack, places[owners == owner]))
    for block, span, stacks in zip(origin.program.blocks, spans, kept, strict=True):
        large = block.count == 1 and any(stack.stack[1] > _TINY_SIDE for stack, _ in stacks)
        if large and block.side <= _WHOLE_SIDE:
            yield block, _Part(span, np.arange(span.start, span.stop), np.arange(block.side))
            continue
        for stack, places in stacks:
            if stack.kind == "nonnegative":
                yield replace(stack, side=len(places)), _Part(span, places.ravel())
            elif not large or stack.side <= _TINY_SIDE:
                yield replace(stack, count=len(places)), _Part(span, places.ravel())
            else:
                diagonal = packed_identity(stack.side, stack.hermitian).places
                for own in places:
                    indices = entry_at(own[diagonal] - span.start, block.side, block.hermitian)[0]
                    yield replace(stack, count=1), _Part(span, own, indices)


def _large_sub_blocks(kept: Array, side: int, hermitian: bool) -> Iterator[tuple[Array, Array]]:
    """Yield the places and the rows of each sub-block of a matrix that is `kept` in full."""
    entries = entry_at(kept, side, hermitian)[:2]
    for sets in components(sparse.csr_array((np.ones(len(kept)), entries), shape=(side, side))):
        size = packed_size(sets.shape[1], hermitian)
        if sets.shape[1] <= _TINY_SIDE or size > len(kept):
            continue
        i, j, imaginary = entry_at(np.arange(size), sets.shape[1], hermitian)
        for rows in sets:
            places = position(rows[i], rows[j], side, hermitian) + imaginary
            if np.all(lookup(kept, places) >= 0):
                yield places, rows


def _equations(origin: Origin) -> Iterator[_Part]:
    """Split the kept rows of each equation into large sub-blocks, and one part for the rest."""
    for span in origin.program.rows.values():
        rest = Entries(origin.rows, origin.rows).within(span).places
        maps = (piece.map for piece in origin.program.pieces if piece.rows == span)
        if kraus := next((each for each in maps if isinstance(each, KrausMap)), None):
            for places, rows in list(_large_sub_blocks(rest, kraus.sides[0], kraus.hermitian)):
                yield _Part(span, places + span.start, rows)
                rest = np.setdiff1d(rest, places, assume_unique=True)
        if len(rest):
            yield _Part(span, rest + span.start)


def _kraus_between(full: Program, equation: _Part, variable: _Part) -> KrausMap | None:
    if equation.indices is None or variable.indices is None:
        return None
    spans = equation.span, variable.span
    whole = next(piece.map for piece in full.pieces if (piece.rows, piece.columns) == spans)
    if not isinstance(whole, KrausMap):
        return None
    kraus = [each[equation.indices][:, variable.indices] for each in whole.kraus]
    return KrausMap([each for each in kraus if each.nnz], whole.hermitian, whole.scale)


def _selection(kept: Array, places: Array) -> Sparse:
    """Return the matrix that takes a vector on `places` to its entries on those that are `kept`."""
    order = np.argsort(places)
    found = order[np.searchsorted(places[order], kept)]
    shape = len(kept), len(places)
    return sparse.csr_array((np.ones(len(kept)), found, np.arange(len(kept) + 1)), shape=shape)


def regrouped(program: Program, most_parts: float) -> Regrouping | None:
    """Return None if the program is not presolved, or would have more blocks and equations."""
    if (origin := program.origin) is None or not origin.program.rows:
        return None
    variables, equations = list(_variables(program, origin)), list(_equations(origin))
    if len(variables) + len(equations) > most_parts:
        return None
    blocks = tuple(replace(block, name=f"part {at}") for at, (block, _) in enumerate(variables))
    columns = list(columns_of(blocks).values())
    block_of = np.repeat(np.arange(len(blocks)), [block.size for block in blocks])
    selection = _selection(origin.columns, np.concatenate([x.places for _, x in variables]))
    rows = [lookup(origin.rows, each.places) for each in equations]
    pieces = []
    for equation, own, end in zip(
        equations, rows, itertools.accumulate(map(len, rows)), strict=True
    ):
        band = program.matrix[own] @ selection
        for at in np.flatnonzero(np.bincount(block_of[band.indices])):
            kraus = _kraus_between(origin.program, equation, variables[at][1])
            term: Map = kraus or Explicit(band[:, columns[at]])
            pieces.append(Piece(slice(end - len(own), end), columns[at], term))
    # A block in no equation, or an equation with no block, has no place in that structure.
    used = {x.columns.start for x in pieces}, {x.rows.start for x in pieces}
    if tuple(map(len, used)) != (len(blocks), len(equations)):
        return None
    order = np.concatenate(rows)
    goal, constants = program.objective @ selection, program.right_side[order]
    small = Program(blocks, Entries.of(goal), tuple(pieces), Entries.of(constants), {})
    return Regrouping(small, order, selection)
