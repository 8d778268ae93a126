"""Facial reduction: a sparse basis of the subspace on which a perfect L_s is supported.

Linked with N uses of U, a vector v on A1 B1 … AN BN in out becomes a matrix of polynomials in U.
Exact retrieval needs that matrix to be c(U)·W(U). Without this reduction the comb problem has no
interior, and solvers return values above the true optimum.

For a group the basis comes from plain monomials at sampled gates, not from the bases of model
`gram`. It is orthogonal, which SCS repays with a small share of the iterations.
"""

import itertools
from dataclasses import dataclass

import numpy as np
from scipy import linalg, sparse

from sdp_psar.algebra.arrays import Array, Sparse
from sdp_psar.families.family import Family
from sdp_psar.families.finite.family import SetFamily
from sdp_psar.families.targets import Target

# At generic gates, rounding leaves less of a true zero: in an entry, and in a singular value
# relative to the largest.
_ZERO_ENTRY, _ZERO_SINGULAR = 1e-12, 1e-10
# A turn this small keeps exponent × angle below π, where the logarithm would wrap round.
_ANGLE = 0.01
# An exponent this close to a whole number is one. Dividing by the angle magnifies the rounding.
_WHOLE = 1e-6


def generic_count(size: float) -> int:
    """Count the random gates that decide a condition on two polynomials, from a space of `size`.

    Twice the size tells all pairs apart, and the rest keeps the equations well conditioned.
    """
    return 3 * int(size) + 16


def gates_of(family: Family, count: int, generator: np.random.Generator) -> Array:
    """Return so many random gates, or each gate of a finite set as its decisions left it."""
    return np.array([each.use[0] for each in family.decisions.examples(count, generator)])


def _wavelets(count: int) -> Array:
    """Return orthonormal rows with few entries: the mean, then differences of halves."""
    if count == 1:
        return np.ones((1, 1))
    sizes = count // 2, count - count // 2
    rows: Array = linalg.block_diag(*map(_wavelets, sizes))
    means, (p, q) = [0, sizes[0]], np.sqrt(np.array(sizes) / count)
    rows[means] = np.array([[p, q], [q, -p]]) @ rows[means]
    return rows


class _MonomialBasis:
    """The basis vectors of A1 B1 … AN BN, grouped by the monomial in U that each reads."""

    def __init__(self, dim: int, uses: int) -> None:
        slots = np.array(list(itertools.product(range(dim**2), repeat=uses)))
        self._entries, group, self._counts = np.unique(
            np.sort(slots, axis=1), axis=0, return_inverse=True, return_counts=True
        )
        # In each group, the sum reads the monomial and everything orthogonal to it reads zero.
        order = np.argsort(np.argsort(group, kind="stable"))
        blocks = [sparse.coo_array(_wavelets(count).T) for count in self._counts]
        basis = sparse.block_diag(blocks, format="csr")[order].tocsc()
        sums = np.cumsum(self._counts) - self._counts
        self.sums = basis[:, sums]
        self.differences = basis[:, np.setdiff1d(np.arange(len(slots)), sums)]

    def evaluate(self, gates: Array) -> Array:
        """Return what each of `sums` reads. The slot (A, B) = (a, b) reads U_ba."""
        entries = gates.transpose(0, 2, 1).reshape(len(gates), -1)
        values: Array = entries[:, self._entries].prod(axis=2) * np.sqrt(self._counts)
        return values


@dataclass(frozen=True)
class GateFace:
    """The first `len(coefficients)` columns of `basis` retrieve W; the others give zero.

    `coefficients[γ, p, i, o]` expands c_γ·W_oi in the monomials.
    """

    basis: Sparse
    monomials: _MonomialBasis
    coefficients: Array
    target: Target

    def amplitudes(self, gates: Array) -> Array:
        """Return c_γ(U), one row for each gate."""
        targets = self.target.of(gates)
        products = np.einsum("gp,cpio->gcio", self.monomials.evaluate(gates), self.coefficients)
        amplitudes: Array = np.einsum("gcio,goi->gc", products, targets.conj()) / len(targets[0])
        return amplitudes

    def charges(self, gate: Array) -> Array:
        """Return the exponents with which each c_γ answers to diagonal gates on either side.

        They are all 0 unless every c_γ has such exponents.
        """
        turns = np.exp(1j * _ANGLE * np.eye(len(gate)))
        moved = np.vstack([gate[None], turns[:, :, None] * gate, gate * turns[:, None, :]])
        amplitudes = self.amplitudes(moved)
        exponents = np.log(amplitudes[1:] / amplitudes[0]).T / (1j * _ANGLE)
        whole = exponents.real.round().astype(int)
        if abs(exponents - whole).max() < _WHOLE:
            return np.asarray(whole)
        return np.asarray(np.zeros_like(whole))


def _pivots(matrix: Array, rank: int) -> Array:
    pivots: Array = np.sort(linalg.qr(matrix, mode="r", pivoting=True)[1][:rank])
    return pivots


def _unit_columns(matrix: Array) -> Array:
    matrix = np.where(abs(matrix) > _ZERO_ENTRY, matrix.real, 0)
    columns: Array = matrix / np.linalg.norm(matrix, axis=0)
    return columns


def _multiplier_values(span: Array, targets: Array) -> Array:
    """Return columns c with c·W_oi in `span` for all o and i. Rows stand for random gates."""
    outside = linalg.null_space(span.conj().T).conj().T
    conditions = np.vstack([outside * entry for entry in targets.reshape(len(span), -1).T])
    values: Array = linalg.null_space(np.linalg.qr(conditions, mode="r"), rcond=_ZERO_SINGULAR)
    return values


def _sampled(values: Array, size: int, targets: Array) -> tuple[Array, Array] | None:
    """Return the retrieving and the vanishing vectors, from the monomials at random gates."""
    # As functions on the family, all monomials are combinations of these.
    pivots = _pivots(values, size)
    span, triangle = np.linalg.qr(values[:, pivots])
    expand = np.zeros(values.T.shape, complex)
    expand[pivots] = linalg.solve_triangular(triangle, span.conj().T)

    amplitudes = _multiplier_values(span, targets)
    if not (count := amplitudes.shape[1]):
        return None
    retrieving = np.einsum("pg,goi,gc->cpio", expand, targets, amplitudes, optimize=True)
    retrieving = retrieving.reshape(count, -1)
    # Row reduction finds the sparse basis, such as one vector for each monomial c.
    retrieving = np.linalg.solve(retrieving[:, _pivots(retrieving, count)], retrieving)
    vanishing = np.delete(np.eye(len(expand)) - expand @ values, pivots, axis=1)
    return _unit_columns(retrieving.T), _unit_columns(vanishing)


def find_face(family: Family, gates: Array) -> GateFace | None:
    """Return the face, or None if no vector retrieves the target. `gates` must be generic."""
    uses, target = family.uses, family.objective.target
    monomials, side = _MonomialBasis(family.ensemble.dim, uses), family.shape.input
    ends = sparse.eye_array(side**2)
    sums = sparse.kron(monomials.sums, ends, format="csr")
    if isinstance(family, SetFamily):
        decided, words = family.spaces.face()
        retrieving = sums.T @ decided
        vanishing = linalg.null_space(words.conj().T @ monomials.sums)
    elif found := _sampled(monomials.evaluate(gates), family.spaces.size(uses), target.of(gates)):
        retrieving, vanishing = found
    else:
        return None
    zero = sparse.hstack([monomials.differences, monomials.sums @ sparse.csr_array(vanishing)])
    columns = [sums @ sparse.csr_array(retrieving), sparse.kron(zero, ends, format="csr")]
    coefficients = retrieving.T.reshape(retrieving.shape[1], -1, side, side)
    return GateFace(sparse.hstack(columns, format="csr"), monomials, coefficients, target)
