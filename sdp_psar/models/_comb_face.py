"""Facial reduction: a sparse basis of the subspace on which a perfect L_s is supported.

Linked with N uses of U, a vector v on A1 B1 … AN BN in out becomes a matrix of polynomials in U.
Exact retrieval needs that matrix to be c(U)·W(U). Without this reduction the comb problem has no
interior, and solvers return values above the true optimum.

The basis is found from plain monomials at sampled gates, not from the bases of model `gram`.
"""

import itertools
from dataclasses import dataclass

import numpy as np
from scipy import linalg, sparse

from sdp_psar._arrays import Array, Sparse
from sdp_psar.gates._family import Family, Target
from sdp_psar.gates._ranks import Ranks


@dataclass(frozen=True)
class Face:
    """The first `len(coefficients)` columns of `basis` retrieve W; the others give zero.

    `coefficients[γ, p, i, o]` expands c_γ·W_oi in the `monomials`, each a list of entries of U.
    """

    basis: Sparse
    monomials: Array
    coefficients: Array
    target: Target

    def amplitudes(self, gates: Array) -> Array:
        """Return c_γ(U), one row for each gate."""
        targets = self.target.of(gates)
        products = np.einsum("gp,cpio->gcio", _evaluate(self.monomials, gates), self.coefficients)
        amplitudes: Array = np.einsum("gcio,goi->gc", products, targets.conj()) / len(targets[0])
        return amplitudes


def _evaluate(monomials: Array, gates: Array) -> Array:
    # A slot (A, B) = (a, b) reads the entry U_ba.
    values: Array = gates.transpose(0, 2, 1).reshape(len(gates), -1)[:, monomials].prod(axis=2)
    return values


def _pivots(matrix: Array, rank: int) -> Array:
    pivots: Array = np.sort(linalg.qr(matrix, mode="r", pivoting=True)[1][:rank])
    return pivots


def _cleaned(matrix: Array, real: bool) -> Array:
    return np.where(abs(matrix) > 1e-12, matrix.real if real else matrix, 0)


def find_face(family: Family, uses: int, target: Target, gates: Array, ranks: Ranks) -> Face | None:
    """Return the face, or None if no vector retrieves the target. `gates` must be generic."""
    entries = family.dim**2
    slots = np.array(list(itertools.product(range(entries), repeat=uses)))
    monomials, first_slot, monomial_of = np.unique(
        np.sort(slots, axis=1), axis=0, return_index=True, return_inverse=True
    )
    values = _evaluate(monomials, gates)
    pivots = _pivots(values, family.size(uses))
    span, triangle = np.linalg.qr(values[:, pivots])
    expand = linalg.solve_triangular(triangle, span.conj().T)

    targets = target.of(gates)
    amplitudes = ranks.multiplier_values(span, targets)
    count, side = amplitudes.shape[1], targets.shape[1]
    if not count:
        return None
    retrieving = np.einsum("pg,goi,gc->cpio", expand, targets, amplitudes, optimize=True)
    retrieving = retrieving.reshape(count, -1)
    # Row reduction finds the sparse basis, such as one vector for each monomial c.
    retrieving = np.linalg.solve(retrieving[:, _pivots(retrieving, count)], retrieving)
    retrieving = _cleaned(retrieving, family.real)
    retrieving /= np.linalg.norm(retrieving, axis=1, keepdims=True)

    unit = sparse.eye_array(len(slots), format="csc")
    # Each slot that is not a pivot, minus its expansion in the pivots, gives the zero polynomial.
    expansion = sparse.csc_array(_cleaned(expand @ values, family.real))[:, monomial_of]
    others = np.setdiff1d(np.arange(len(slots)), first_slot[pivots])
    placed = unit[:, first_slot[pivots]]
    silent = (unit - placed @ expansion)[:, others]
    silent = silent / np.sqrt(abs(silent).power(2).sum(axis=0))
    ends = sparse.eye_array(side**2)
    columns = [sparse.kron(placed, ends) @ sparse.csr_array(retrieving.T), sparse.kron(silent, ends)]
    coefficients = retrieving.reshape(count, len(pivots), side, side)
    return Face(sparse.hstack(columns, format="csr"), monomials[pivots], coefficients, target)
