"""A program as dense maps between its blocks and its equations."""

import functools
import itertools
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from sdp_psar.algebra.arrays import Array, Sparse
from sdp_psar.conic.maps import KrausMap, add_kraus_map, dense_kraus_map
from sdp_psar.conic.packing import pack, unpack
from sdp_psar.conic.program import Block, Program

# Bounds the temporary arrays of a coupling.
_ENTRIES_AT_ONCE = 2_000_000
# Up to this side, a loop over matrices costs more than their arithmetic.
_SMALL_SIDE = 16
# A sparse matrix with more than this share of its entries multiplies more slowly than a dense one.
_FULL = 0.5
# Eliminating an inequality costs a digit near the optimum, so a small one stays as it is.
_WORTH_ELIMINATING = 1000
# Fits to measured steps, of which only the ratios matter. These are the seconds for each …
PART_SECONDS = 6e-4  # block or term, however small
_COUPLING_SECONDS = 5e-5  # pair of terms on one block
_DENSE_SECONDS = 5e-11  # multiplication in `work`
_STACK_SECONDS = 4.5e-9  # nonzero of a sparse term on a stack, and entry of one of its matrices
_ROW_SECONDS = 2e-8  # row of a sparse term on a single matrix, and entry of that


@dataclass(frozen=True)
class Kraus:
    stack: Array
    scale: float
    hermitian: bool

    @functools.cached_property
    def T(self) -> "Kraus":
        return Kraus(self.stack.conj().swapaxes(1, 2), self.scale, self.hermitian)

    @property
    def is_identity(self) -> bool:
        return np.array_equal(self.stack * self.scale, np.eye(self.stack.shape[1])[None])

    def toarray(self) -> Array:
        return self.scale * dense_kraus_map(self.stack, self.hermitian)

    def __matmul__(self, packed: Array) -> Array:
        """Apply the map to a vector, or to each column of a matrix."""
        matrices = unpack(packed.T, self.stack.shape[2], self.hermitian)
        image = sum(each @ matrices @ each.conj().T for each in self.stack)
        return np.asarray(self.scale * pack(np.asarray(image), self.hermitian).T)


def add_coupling(
    total: Array, first: Kraus | Sparse, second: Kraus | Sparse, weight: Array, block: Block
) -> None:
    """Add first·(X ↦ W X W)·secondᵀ. If the two are one, only the upper triangle is sure."""
    count, side = block.stack
    if isinstance(first, Kraus) and isinstance(second, Kraus):
        products = (first.stack @ weight)[:, None] @ second.T.stack
        stack, scale = products.reshape(-1, *products.shape[2:]), first.scale * second.scale
        add_kraus_map(total, stack, block.hermitian, scale, upper=first is second)
    elif isinstance(second, Kraus):
        add_coupling(total.T, second, first, weight, block)
    elif count > 1 or side == 1:
        first = sparse.csr_array(first.toarray()) if isinstance(first, Kraus) else first
        half = _dense_if_full(first) @ _congruences(weight, block)
        if isinstance(part := half @ _dense_if_full(second).T, np.ndarray):
            total += part
        else:
            entries = sparse.coo_array(part)
            total[entries.row, entries.col] += entries.data
    else:
        scaled, used = Kraus(weight, 1.0, block.hermitian), np.flatnonzero(np.diff(second.indptr))
        for chunk in np.array_split(used, 1 + len(used) * side**2 // _ENTRIES_AT_ONCE):
            total[:, chunk] += first @ (scaled @ second[chunk].toarray().T)


def _dense_if_full(term: Sparse) -> Sparse | Array:
    return term.toarray() if term.nnz > _FULL * term.shape[0] * term.shape[1] else term


def _congruences(weights: Array, block: Block) -> Sparse:
    """Return the matrix of X ↦ W X W for a whole stack."""
    count, side = block.stack
    size = block.size // count
    if side > _SMALL_SIDE:
        parts = np.array([dense_kraus_map(each[None], block.hermitian) for each in weights])
    else:
        basis = unpack(np.eye(size), side, block.hermitian)
        parts = pack(weights[:, None] @ basis @ weights[:, None], block.hermitian)
    return sparse.bsr_array((parts, np.arange(count), np.arange(count + 1))).tocsr()


class Structure:
    """`terms[block][equation]` is the map between the two, both counted from 0."""

    def __init__(self, program: Program, eliminate: bool = True) -> None:
        self.blocks, self.columns = program.blocks, list(program.columns.values())
        spans = sorted({(piece.rows.start, piece.rows.stop) for piece in program.pieces})
        self.rows = [slice(*span) for span in spans]
        self.degree = sum(int(np.prod(block.stack)) for block in self.blocks)
        self.terms: list[dict[int, Kraus | Sparse]] = [{} for _ in self.blocks]
        for rows, columns, each in program.pieces:
            equation = self.rows.index(rows)
            if isinstance(each, KrausMap):
                stack = np.array([operator.toarray() for operator in each.kraus])
                term = Kraus(stack, each.scale, each.hermitian)
                self.terms[self.columns.index(columns)][equation] = term
                continue
            matrix = each.part(*map(np.arange, each.shape))
            for terms, place in zip(self.terms, self.columns, strict=True):
                if columns.start <= place.start < columns.stop:
                    part = matrix[:, place.start - columns.start : place.stop - columns.start]
                    terms[equation] = sparse.csr_array(part)
        self.inequality, self.slack, self.kept = (
            self._largest_inequality() if eliminate else (None, None, [])
        )

    def _largest_inequality(self) -> tuple[int | None, int | None, list[int]]:
        """Find an equation G u + s = h that has more rows than u has entries."""
        for slack, terms in sorted(enumerate(self.terms), key=lambda x: -self.blocks[x[0]].size):
            equation, term = next(iter(terms.items()))
            kept = [at for at, its in enumerate(self.terms) if equation in its and at != slack]
            if (
                len(terms) == 1
                and all(isinstance(self.terms[at][equation], Kraus) for at in (slack, *kept))
                and term.is_identity
                and self.blocks[slack].size > _WORTH_ELIMINATING
                and 0 < sum(self.blocks[at].size for at in kept) < self.blocks[slack].size
            ):
                # A block that another equation names goes last, where it costs least.
                return equation, slack, sorted(kept, key=self._named)
        return None, None, []

    def _named(self, block: int) -> bool:
        return any(isinstance(x, Kraus) and x.is_identity for x in self.terms[block].values())

    def work(self) -> float:
        """Estimate the multiplications of one step: to form its matrices, and to factorise them."""
        # A Cholesky factor of side n takes n³/6 multiplications.
        sizes, total = [rows.stop - rows.start for rows in self.rows], 0.0
        if self.kept:
            hessian = sum(self.blocks[at].size for at in self.kept)
            others = {each for at in self.kept for each in self.terms[at]} - {self.inequality}
            total += hessian**3 / 6 + sum(sizes[each] for each in others) * hessian**2 / 6
        total += sum(size**3 / 6 for at, size in enumerate(sizes) if at != self.inequality)
        for at, terms in enumerate(self.terms):
            width = sum(
                len(term.stack) * (self.blocks[at].size if each == self.inequality else sizes[each])
                for each, term in terms.items()
                if isinstance(term, Kraus) and at != self.slack
            )
            total += 2 * width**2
        linked = {
            pair
            for terms in self.terms
            for pair in itertools.combinations(sorted(set(terms) - {self.inequality}), 2)
        }
        return total + sum(sizes[a] * sizes[b] * (sizes[a] + sizes[b]) / 2 for a, b in linked)

    def seconds(self) -> float:
        """Estimate the time of one step, with the loops and sparse products that `work` omits."""
        total = _DENSE_SECONDS * self.work()
        for block, terms in zip(self.blocks, self.terms, strict=True):
            total += PART_SECONDS * (1 + len(terms)) + _COUPLING_SECONDS * len(terms) ** 2 / 2
            count = block.stack[0]
            for term in (each for each in terms.values() if not isinstance(each, Kraus)):
                if count > 1:
                    total += _STACK_SECONDS * term.nnz * block.size / count
                else:
                    total += _ROW_SECONDS * np.count_nonzero(np.diff(term.indptr)) * block.size
        return total

    def split(self, vector: Array) -> list[Array]:
        return [
            unpack(vector[place].reshape(block.stack[0], -1), block.stack[1], block.hermitian)
            for block, place in zip(self.blocks, self.columns, strict=True)
        ]

    def join(self, stacks: list[Array]) -> Array:
        pairs = zip(stacks, self.blocks, strict=True)
        return np.concatenate([pack(stack, block.hermitian).ravel() for stack, block in pairs])

    def identity(self) -> Array:
        stacks = (block.stack for block in self.blocks)
        return self.join([np.tile(np.eye(side), (count, 1, 1)) for count, side in stacks])

    def apply(self, vector: Array) -> Array:
        image = np.zeros(self.rows[-1].stop)
        for terms, place in zip(self.terms, self.columns, strict=True):
            for equation, term in terms.items():
                image[self.rows[equation]] += term @ vector[place]
        return image

    def adjoint(self, vector: Array) -> Array:
        parts = [
            sum(term.T @ vector[self.rows[equation]] for equation, term in terms.items())
            for terms in self.terms
        ]
        return np.concatenate(parts)
