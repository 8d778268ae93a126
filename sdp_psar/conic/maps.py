"""The blocks of a program's matrix A. A map need never be stored whole."""

import functools
import math
from abc import ABC, abstractmethod
from collections.abc import Sequence

import numpy as np
from scipy import sparse

from sdp_psar.algebra.arrays import Array, Sparse
from sdp_psar.conic.packing import (
    Entries,
    entry_at,
    layout,
    lookup,
    pack_sparse,
    packed_identity,
    packed_size,
    position,
    unpack_sparse,
)

# Entries that cancel leave rounding behind, and each would cost memory in the solver.
_CANCELLED = 1e-15
# Bounds the temporary arrays while a sparse map is spelt out.
_COLUMNS_AT_ONCE = 100_000
# So many products of entries stay in the processor's cache.
_IN_CACHE = 20_000
# Kraus operators that are fuller than this are quicker to treat as dense.
_DENSE_SHARE = 0.25


class Map(ABC):
    """A real linear map between packed vectors. Places are always given in order."""

    shape: tuple[int, int]

    @abstractmethod
    def apply(self, vector: Entries, adjoint: bool = False) -> Entries: ...

    @abstractmethod
    def reach(self, places: Array, adjoint: bool = False) -> Array:
        """Return at least the places of the image that depend on these."""

    @abstractmethod
    def part(self, rows: Array, columns: Array) -> Sparse:
        """Return this submatrix."""

    def term_sizes(self, vector: Entries) -> Entries:
        """Return what the adjoint's image would be if no terms cancelled, or its row sums."""
        places, values = self.apply(vector, adjoint=True)
        return Entries(places, abs(values))


class Explicit(Map):
    def __init__(self, matrix: Sparse | Array) -> None:
        self.matrix = sparse.csr_array(matrix)
        self.shape = self.matrix.shape

    def apply(self, vector: Entries, adjoint: bool = False) -> Entries:
        matrix = self.matrix.T if adjoint else self.matrix
        return Entries.of(matrix @ vector.dense(matrix.shape[1]))

    def reach(self, places: Array, adjoint: bool = False) -> Array:
        if adjoint:
            return np.unique(self.matrix[places].indices)
        return np.flatnonzero(np.diff(self.matrix[:, places].indptr))

    def part(self, rows: Array, columns: Array) -> Sparse:
        whole = (len(rows), len(columns)) == self.shape
        return self.matrix if whole else self.matrix[rows][:, columns]

    def term_sizes(self, vector: Entries) -> Entries:
        return Entries.of(abs(vector.values) @ abs(self.matrix[vector.places]))


class KrausMap(Map):
    """X ↦ scale·Σ K X K†."""

    def __init__(self, kraus: Sequence[Sparse], hermitian: bool, scale: float = 1.0) -> None:
        self.kraus = [sparse.csr_array(operator) for operator in kraus]
        self.hermitian, self.scale = hermitian, scale
        self.sides: tuple[int, int] = self.kraus[0].shape
        self.shape = packed_size(self.sides[0], hermitian), packed_size(self.sides[1], hermitian)

    def __neg__(self) -> "KrausMap":
        return KrausMap(self.kraus, self.hermitian, -self.scale)

    @functools.cached_property
    def T(self) -> "KrausMap":
        return KrausMap([each.conj().T for each in self.kraus], self.hermitian, self.scale)

    @functools.cached_property
    def _pattern(self) -> "KrausMap":
        """The map of the operators' absolute values, in which nothing cancels."""
        return KrausMap([abs(each) for each in self.kraus], self.hermitian)

    @functools.cached_property
    def _adjoints(self) -> Sparse:
        return sparse.vstack([each.conj().T for each in self.kraus], format="csr")

    def _image(self, matrix: Sparse) -> Sparse:
        return sparse.hstack([each @ matrix for each in self.kraus], format="csr") @ self._adjoints

    def apply(self, vector: Entries, adjoint: bool = False) -> Entries:
        if adjoint:
            return self.T.apply(vector)
        image = self._image(unpack_sparse(vector, self.sides[1], self.hermitian))
        return pack_sparse(self.scale * image, self.hermitian)

    def term_sizes(self, vector: Entries) -> Entries:
        prices = abs(unpack_sparse(vector, self.sides[0], self.hermitian))
        sums = sum((prices @ each.sum(axis=1)) @ each for each in map(abs, self.kraus))
        diagonal = packed_identity(self.sides[1], self.hermitian).places
        return Entries(diagonal, abs(self.scale) * np.asarray(sums))

    def reach(self, places: Array, adjoint: bool = False) -> Array:
        if adjoint:
            return self.T.reach(places)
        marks = unpack_sparse(Entries(places, np.ones(len(places))), self.sides[1], self.hermitian)
        image = self._pattern._image(abs(marks))
        return pack_sparse(image * (1 + 1j), self.hermitian).places

    def part(self, rows: Array, columns: Array) -> Sparse:
        if self.kraus[0].nnz <= max(_DENSE_SHARE * math.prod(self.sides), self.sides[1]):
            return self.sparse_part(rows, columns)
        stack = np.array([each.toarray() for each in self.kraus])
        whole = dense_kraus_map(stack, self.hermitian)
        return self._cleaned(sparse.csr_array(whole[np.ix_(rows, columns)]))

    def sparse_part(self, rows: Array, columns: Array) -> Sparse:
        """Like `part`, but it never forms the whole matrix."""
        chunks = np.split(columns, range(_COLUMNS_AT_ONCE, len(columns), _COLUMNS_AT_ONCE))
        return self._cleaned(sparse.hstack([self._columns(rows, x) for x in chunks], format="csr"))

    def _cleaned(self, total: Sparse) -> Sparse:
        total.data[abs(total.data) < _CANCELLED] = 0
        total.eliminate_zeros()
        return self.scale * total

    def _columns(self, rows: Array, columns: Array) -> Sparse:
        """Each basis matrix is s·E_ij + h.c., and its image is Z + h.c. with Z = s·Σ K_i K_j†."""
        left, right, imaginary = entry_at(columns, self.sides[1], self.hermitian)
        weight = np.where(left == right, 0.5, math.sqrt(0.5))
        weight = weight * np.where(imaginary, 1j, 1) if self.hermitian else weight
        parts = []
        for operator in map(sparse.csc_array, self.kraus):
            starts, counts = operator.indptr, np.diff(operator.indptr)
            pairs = counts[left] * counts[right]
            source = np.repeat(np.arange(len(columns)), pairs)
            within = np.arange(len(source)) - (np.cumsum(pairs) - pairs)[source]
            first, second = np.divmod(within, counts[right][source])
            first, second = first + starts[left][source], second + starts[right][source]
            value = weight[source] * operator.data[first] * operator.data[second].conj()
            p, q = operator.indices[first], operator.indices[second]
            place = position(np.maximum(p, q), np.minimum(p, q), self.sides[0], self.hermitian)
            parts.append((place, source, value.real * np.where(p == q, 2, math.sqrt(2))))
            if self.hermitian:
                parts.append((place + 1, source, value.imag * math.sqrt(2) * np.sign(p - q)))
        place, source, value = map(np.concatenate, zip(*parts, strict=True))
        found = lookup(rows, place) if len(rows) < self.shape[0] else place
        kept = (found >= 0) & (value != 0)
        shape = len(rows), len(columns)
        return sparse.csr_array((value[kept], (found[kept], source[kept])), shape=shape)


def dense_kraus_map(kraus: Array, hermitian: bool) -> Array:
    """Return the matrix of X ↦ Σ K X K† on packed vectors, for a stack of dense K."""
    matrix = np.zeros([packed_size(side, hermitian) for side in kraus.shape[1:]])
    add_kraus_map(matrix, kraus, hermitian)
    return matrix


def add_kraus_map(
    matrix: Array, kraus: Array, hermitian: bool, scale: float = 1.0, upper: bool = False
) -> None:
    """Add a multiple of that matrix. With `upper`, entries below the diagonal may be left out.

    The rows for the entry (i, j) are read off the products P_ab = Σ K_ia·conj(K_jb).
    """
    count, rows, columns = kraus.shape
    lower, mirror, weight = layout(columns, hermitian)
    weight = weight * scale / math.sqrt(2)
    # An imaginary column takes the other part of each product, and the difference of the two.
    turned = hermitian & (lower % 2 == 1)
    sign = np.where(turned, -1.0, 1.0)
    kraus = kraus.astype(complex) if hermitian else kraus.real
    left = np.ascontiguousarray(kraus.transpose(1, 2, 0))
    width = 2 if hermitian else 1  # The reals in an entry.
    step, row = max(1, _IN_CACHE // columns**2), 0
    for j in range(rows):
        right, tail = kraus[:, j].conj(), slice(row if upper else 0, None)
        here, there, weights, signs = lower[tail], mirror[tail], weight[tail], sign[tail]
        for i in range(j, rows, step):
            products = left[i : i + step].reshape(-1, count) @ right
            products = products.reshape(-1, columns**2).view(float)
            parts = np.empty((len(products), width, len(here)))
            parts[:, 0] = products.take(there, 1) + signs * products.take(here, 1)
            if hermitian:
                parts[:, 1] = products.take(here ^ 1, 1) + signs * products.take(there ^ 1, 1)
            parts *= weights
            image = parts.reshape(-1, len(here))
            if i == j:  # A diagonal entry has no imaginary part, and no factor √2.
                image[width - 1] = image[0] / math.sqrt(2)
                image = image[width - 1 :]
            matrix[row : row + len(image), tail] += image
            row += len(image)


def identity_map(side: int, hermitian: bool) -> KrausMap:
    return KrausMap([sparse.eye_array(side)], hermitian)


def partial_trace_map(traced: int, kept: int, hermitian: bool) -> KrausMap:
    """Return the trace over the first factor. Its transpose is X ↦ I ⊗ X."""
    parts = [sparse.eye_array(kept, traced * kept, k=at * kept) for at in range(traced)]
    return KrausMap(parts, hermitian)
