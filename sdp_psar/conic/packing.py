"""Symmetric and Hermitian matrices as real vectors.

The packing is that of SCS, and an isometry: the lower triangle column by column, off-diagonal
entries times √2, and for Hermitian matrices each of those as its real and imaginary part.
"""

import functools
import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from scipy import sparse

from sdp_psar.algebra.arrays import Array, Sparse


class Entries(NamedTuple):
    """A vector that may be too long to store: its places, in order, and the values there."""

    places: Array
    values: Array

    @classmethod
    def of(cls, vector: Array) -> "Entries":
        places = np.flatnonzero(vector)
        return cls(places, vector[places])

    @classmethod
    def summed(cls, *parts: tuple[Array, Array]) -> "Entries":
        """Add up pairs of places and values, in which a place may repeat."""
        places = np.concatenate([np.zeros(0, int), *(part[0] for part in parts)])
        values = np.concatenate([np.zeros(0), *(part[1] for part in parts)])
        places, inverse = np.unique(places, return_inverse=True)
        return cls(places, np.bincount(inverse, values, len(places)))

    def within(self, span: slice) -> "Entries":
        start, stop = np.searchsorted(self.places, [span.start, span.stop])
        return Entries(self.places[start:stop] - span.start, self.values[start:stop])

    def at(self, places: Array) -> Array:
        found, values = lookup(self.places, places), np.append(self.values, 0.0)
        return np.asarray(values[found])

    def dot(self, other: "Entries") -> float:
        return float(self.values @ other.at(self.places))

    def dense(self, size: int) -> Array:
        vector = np.zeros(size)
        vector[self.places] = self.values
        return vector


def lookup(ordered: Array, wanted: Array) -> Array:
    """Return where each of `wanted` stands in `ordered`, or −1."""
    found = np.searchsorted(ordered, wanted)
    return np.where(np.append(ordered, -1)[found] == wanted, found, -1)


def packed_size(side: int, hermitian: bool) -> int:
    return side * side if hermitian else side * (side + 1) // 2


def position(row: Array, column: Array, side: Array | int, hermitian: Array | bool) -> Array:
    """Return where the real part of an entry with row ≥ column is packed."""
    column = column.astype(np.int64, copy=False)
    start = column * (2 * side - column)
    places: Array = np.where(
        hermitian, start + np.maximum(2 * (row - column) - 1, 0), (start - column) // 2 + row
    )
    return places


def entry_at(places: Array, side: Array | int, hermitian: Array | bool) -> tuple[Array, ...]:
    """Invert `position`: return the rows, the columns, and which are imaginary parts."""
    half = side + np.where(hermitian, 0, 0.5)
    column = (half - np.sqrt(half**2 - np.where(hermitian, 1.0, 2.0) * places)).astype(np.int64)
    offset = places - position(column, column, side, hermitian)
    row = column + np.where(hermitian, (offset + 1) // 2, offset)
    return row, column, hermitian & (offset > 0) & (offset % 2 == 0)


def matrix_of(row: Array, column: Array, imaginary: Array, values: Array, side: int) -> Sparse:
    """Return the sparse matrix with these packed values."""
    scaled = values * np.where(row == column, 0.5, math.sqrt(0.5))
    if imaginary.any():
        scaled = scaled * np.where(imaginary, 1j, 1)
    lower = sparse.csr_array((scaled, (row, column)), shape=(side, side))
    return lower + lower.conj().T


def unpack_sparse(packed: Entries, side: int, hermitian: bool) -> Sparse:
    row, column, imaginary = entry_at(packed.places, side, hermitian)
    return matrix_of(row, column, imaginary, packed.values, side)


def pack_sparse(matrix: Sparse, hermitian: bool) -> Entries:
    lower = sparse.tril(sparse.coo_array(matrix), format="coo")
    places = position(lower.row, lower.col, lower.shape[0], hermitian)
    off = lower.row != lower.col
    values = lower.data * np.where(off, math.sqrt(2), 1)
    off &= hermitian
    return Entries.summed((places, values.real), (places[off] + 1, values.imag[off]))


def packed_identity(side: int, hermitian: bool) -> Entries:
    rows = np.arange(side)
    return Entries(position(rows, rows, side, hermitian), np.ones(side))


def pack_rows(forms: Iterable[Array | Sparse], side: int, hermitian: bool) -> Sparse:
    """Return a row for each form F, which takes a packed X to Tr FX."""
    packed = [pack_sparse(form, hermitian) for form in forms]
    starts = np.cumsum([0, *(len(each.places) for each in packed)])
    places, values = (np.concatenate([np.zeros(0, int), *(x[at] for x in packed)]) for at in (0, 1))
    shape = len(packed), packed_size(side, hermitian)
    rows = sparse.csr_array((values.astype(float), places, starts), shape=shape)
    rows.eliminate_zeros()
    return rows


@functools.lru_cache(maxsize=64)
def layout(side: int, hermitian: bool) -> tuple[Array, Array, Array]:
    """Return where each packed number and its mirror image stand among the matrix's reals."""
    row, column, imaginary = entry_at(np.arange(packed_size(side, hermitian)), side, hermitian)
    width = 2 if hermitian else 1
    part = np.where(imaginary, 1, 0)  # An imaginary part follows its real part.
    lower, upper = (width * at + part for at in (row * side + column, column * side + row))
    return lower, upper, np.where(row == column, 1, math.sqrt(2))


def pack(matrix: Array, hermitian: bool) -> Array:
    """Pack one matrix, or each of a stack. pack(P)·pack(Q) = Tr PQ."""
    side = matrix.shape[-1]
    lower, _, scale = layout(side, hermitian)
    flat = np.ascontiguousarray(matrix, complex) if hermitian else matrix.real
    flat = flat.reshape(*matrix.shape[:-2], side * side)
    return np.asarray((flat.view(float) if hermitian else flat)[..., lower] * scale)


def unpack(packed: Array, side: int, hermitian: bool) -> Array:
    lower, upper, scale = layout(side, hermitian)
    flat = np.zeros((*packed.shape[:-1], side * side * (2 if hermitian else 1)))
    flat[..., upper] = packed / np.where(hermitian & (lower % 2 == 1), -scale, scale)
    flat[..., lower] = packed / scale
    return (flat.view(complex) if hermitian else flat).reshape(*packed.shape[:-1], side, side)


def unpacker(side: int, hermitian: bool) -> Sparse:
    """Return the isometry from packed vectors to matrices flattened row by row."""
    row, column = np.divmod(np.arange(side * side), side)
    place = position(np.maximum(row, column), np.minimum(row, column), side, hermitian)
    scale = np.where(row == column, 1.0, math.sqrt(0.5))
    shape = (side * side, packed_size(side, hermitian))
    real = sparse.csr_array((scale, place, np.arange(side * side + 1)), shape=shape)
    if not hermitian:
        return real
    off = np.flatnonzero(row != column)
    imaginary = 1j * math.sqrt(0.5) * np.sign(row - column)[off]
    return real + sparse.csr_array((imaginary, (off, place[off] + 1)), shape=shape)


def real_unpacker(side: int, hermitian: bool) -> Sparse:
    """Like `unpacker`, but a Hermitian X becomes [[Re X, −Im X], [Im X, Re X]]."""
    spread = unpacker(side, hermitian)
    if not hermitian:
        return spread
    quarters = sparse.vstack([spread.real, -spread.imag, spread.imag, spread.real], format="csr")
    quarters.eliminate_zeros()
    return quarters[np.arange(4 * side**2).reshape(2, 2, side, side).swapaxes(1, 2).ravel()]
