"""The basis of one diagram ν of the permutations, and how one more wire changes it.

A *sector* is a label for each side. It holds some copies of their two representations, and an
invariant operator has a *row* for each copy. A vector has a *column* for each row and each pair of
states of the labels. There can be millions, so all that belongs to them is held in flat arrays.
"""

import functools
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import sparse

from sdp_psar.algebra.arrays import Array, Sparse
from sdp_psar.algebra.young import Irrep
from sdp_psar.models.paths.branching import Action

# So many entries of vectors are multiplied out at a time.
_ENTRIES_AT_ONCE = 100_000


def starts(sizes: Array) -> Array:
    return np.asarray(np.cumsum(sizes) - sizes)


def spread(sizes: Array) -> tuple[Array, Array]:
    """For runs of these sizes, return the run that each item is in, and its place there."""
    run = np.repeat(np.arange(len(sizes)), sizes)
    return run, np.arange(len(run)) - starts(sizes)[run]


@dataclass(frozen=True)
class Layout:
    """`members[side, sector]` points into `labels[side]`, and `dims` are the labels' dimensions.

    `sizes` counts each sector's rows. Columns are in the order of sector, states and row.
    """

    labels: tuple[tuple[Irrep, ...], ...]
    members: Array
    dims: Array
    sizes: Array

    @classmethod
    def of_no_wires(cls, actions: Sequence[Action]) -> "Layout":
        labels = tuple((each.origin,) for each in actions)
        return cls(labels, np.zeros((2, 1), int), np.ones((2, 1), int), np.ones(1, int))

    @functools.cached_property
    def states(self) -> Array:
        return np.asarray(self.dims.prod(axis=0))

    @functools.cached_property
    def sector_of_row(self) -> Array:
        return spread(self.sizes)[0]

    @property
    def copies(self) -> Array:
        """For each row, how often it stands in an invariant operator on one path to ν."""
        return np.asarray(self.states[self.sector_of_row])

    @functools.cached_property
    def first_column(self) -> Array:
        return starts(self.states * self.sizes)

    @property
    def width(self) -> int:
        return int(self.states @ self.sizes)

    def columns(self, chosen: Array | None = None) -> tuple[Array, Array, Array]:
        """Return the sector, the pair of states and the row of each column, or of some."""
        if chosen is None:
            sector, place = spread(self.states * self.sizes)
        else:
            sector = np.searchsorted(self.first_column, chosen, side="right") - 1
            place = chosen - self.first_column[sector]
        state, within = np.divmod(place, self.sizes[sector])
        return sector, state, starts(self.sizes)[sector] + within

    def cut(self, kept: Array) -> "Layout":
        """Keep the rows that are marked, and the sectors that then have any."""
        sizes = np.bincount(self.sector_of_row[kept], minlength=len(self.sizes))
        left = sizes > 0
        return Layout(self.labels, self.members[:, left], self.dims[:, left], sizes[left])

    def on_columns(self, mixing: Sparse, target: "Layout", chosen: Array | None = None) -> Sparse:
        """Spread a map from these rows to those of `target`, within sectors, over the states."""
        _, state, row = self.columns(chosen)
        entries = sparse.csr_array(mixing)[row]
        sector = target.sector_of_row[entries.indices]
        within = entries.indices - starts(target.sizes)[sector]
        state = np.repeat(state, np.diff(entries.indptr))
        columns = target.first_column[sector] + state * target.sizes[sector] + within
        return sparse.csr_array((entries.data, columns, entries.indptr), (len(row), target.width))

    def summed(self, vectors: Sparse, columns: Sparse | None = None) -> Sparse:
        """Return Σ |v⟩⟨v| over the rows v of `vectors`·`columns`, traced over the states."""
        sector, state, row = self.columns()
        pairs, side = starts(self.states)[sector] + state, len(self.sector_of_row)
        total, step = (
            sparse.csr_array((side, side)),
            1 + _ENTRIES_AT_ONCE * vectors.shape[0] // (1 + vectors.nnz),
        )
        for start in range(0, vectors.shape[0], step):
            some = vectors[start : start + step]
            # This sorts each vector, so that its entries with one pair of states stand together.
            some = sparse.csc_array(some if columns is None else some @ columns).tocsr()
            begins = np.diff(pairs[some.indices], prepend=-1, append=-1) != 0
            begins[some.indptr] = True
            bounds = np.flatnonzero(begins)
            pieces = sparse.csr_array(
                (some.data, row[some.indices], bounds), (len(bounds) - 1, side)
            )
            total = total + pieces.T @ pieces.conj()
        return sparse.csr_array(total)


class _Edges(NamedTuple):
    """All edges from some labels. `ends[label, level]` points into `labels`, or is −1.

    The Clebsch–Gordan coefficients are listed by their old state, with `counts` for each.
    """

    labels: tuple[Irrep, ...]
    dims: Array
    ends: Array
    first_state: Array
    counts: Array
    wire: Array
    level: Array
    new_state: Array
    value: Array


@functools.lru_cache(maxsize=512)
def _edges(action: Action, labels: tuple[Irrep, ...]) -> _Edges:
    found = [(at, *edge) for at, label in enumerate(labels) for edge in action.edges(label)]
    later = tuple(sorted({end for _, _, end in found}))
    number = {label: at for at, label in enumerate(later)}
    old_dims, dims = (np.array([action.dimension(x) for x in each]) for each in (labels, later))
    ends, first_state, parts = np.full((len(labels), action.dim), -1), starts(old_dims), []
    for at, level, end in found:
        ends[at, level] = number[end]
        entries = action.coupling(labels[at], level, end)
        wire, new = np.divmod(entries.row, dims[number[end]])
        parts.append((first_state[at] + entries.col, wire, 0 * new + level, new, entries.data))
    old, *rest = map(np.concatenate, zip(*parts, strict=True))
    order = np.argsort(old, kind="stable")
    return _Edges(later, dims, ends, first_state, np.bincount(old), *(x[order] for x in rest))


class Growth:
    """One more wire on one side. Each edge from a sector takes all its rows to a new sector.

    Attributes:
        source: for each new row, the old one.
        level: for each new row, that of its edge.
    """

    def __init__(self, old: Layout, side: int, action: Action) -> None:
        self.old, self.side, self.action = old, side, action
        self._edges = edges = _edges(action, old.labels[side])
        sector, level = np.nonzero(edges.ends[old.members[side]] >= 0)
        members, dims = old.members[:, sector], old.dims[:, sector]
        members[side] = edges.ends[members[side], level]
        dims[side] = edges.dims[members[side]]
        labels = tuple(edges.labels if at == side else x for at, x in enumerate(old.labels))
        keys = members[0] * len(labels[1]) + members[1]
        _, first, reached = np.unique(keys, return_index=True, return_inverse=True)
        sizes = np.bincount(reached, old.sizes[sector]).astype(int)
        self.new = Layout(labels, members[:, first], dims[:, first], sizes)

        order = np.argsort(reached, kind="stable")
        sector, level = sector[order], level[order]
        edge, within = spread(old.sizes[sector])
        self.source, self.level = starts(old.sizes)[sector[edge]] + within, level[edge]

    def selections(self) -> list[Sparse]:
        """Return for each level the matrix that takes the new rows to the old ones."""
        shape = len(self.old.sector_of_row), len(self.source)
        rows = (np.flatnonzero(self.level == level) for level in range(self.action.dim))
        return [sparse.csr_array((np.ones(len(x)), (self.source[x], x)), shape) for x in rows]

    def maps(self, chosen: Array | None = None) -> list[Sparse]:
        """Return for each basis state of the wire the matrix from old columns to new ones.

        If only some are `chosen`, it has a row for each of those.
        """
        old, new, edges, side = self.old, self.new, self._edges, self.side
        sector, state, row = old.columns(chosen)
        states = np.divmod(state, old.dims[1, sector])
        own = edges.first_state[old.members[side, sector]] + states[side]
        column, entry = spread(edges.counts[own])
        entry += starts(edges.counts)[own][column]

        new_rows = np.zeros((len(old.sector_of_row), self.action.dim), int)
        new_rows[self.source, self.level] = np.arange(len(self.source))
        row = new_rows[row[column], edges.level[entry]]
        sector, moved, other = new.sector_of_row[row], edges.new_state[entry], states[1 - side]
        first, second = (other[column], moved) if side else (moved, other[column])
        state = first * new.dims[1, sector] + second
        place = (new.first_column - starts(new.sizes))[sector] + state * new.sizes[sector] + row
        shape, wire, value = (len(own), new.width), edges.wire[entry], edges.value[entry]
        return [
            sparse.csr_array((value[mine], (column[mine], place[mine])), shape)
            for mine in wire == np.arange(self.action.dim)[:, None]
        ]


def in_use(matrices: Sequence[Sparse]) -> tuple[Array, list[Sparse]]:
    """Return the columns in which any has an entry, and the matrices on just those."""
    used = np.zeros(matrices[0].shape[1], bool)
    for each in matrices:
        used[each.indices] = True
    place, chosen = np.cumsum(used) - 1, np.flatnonzero(used)
    return chosen, [
        sparse.csr_array((x.data, place[x.indices], x.indptr), (x.shape[0], len(chosen)))
        for x in matrices
    ]


def joined(
    first: Growth, second: Growth, operators: Array, chosen: Array | None = None
) -> list[Sparse]:
    """Return the map from old columns to new ones for each operator [wire of first, of second]."""
    between, earlier = in_use(first.maps(chosen))
    later = second.maps(between)
    empty = sparse.csr_array((earlier[0].shape[0], second.new.width))
    product = functools.cache(lambda x, y: earlier[x] @ later[y])
    return [
        sum((each[x, y] * product(x, y) for x, y in np.argwhere(each)), empty) for each in operators
    ]
