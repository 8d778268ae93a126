"""The linear system of an interior-point step, formed from the maps' Kraus operators.

    A dx = p,   Aᵀdy − dz = q,   dx + W dz W = r

Between two congruences K and L, the block of A W² Aᵀ is the congruence with K W L†, whose size is
that of the equations and not of the variable. The blocks are factorised one equation at a time,
so a chain of equations costs the sum of its links. One matrix inequality in few variables is
eliminated the other way round, in terms of those variables.

The matrices are stored by columns, so that LAPACK works on them in place, and of a symmetric one
only the lower triangle counts. `conic/elimination.py` counts them before a program is built.
"""

import itertools

import numpy as np
from scipy.linalg import blas, lapack

from sdp_psar.algebra.arrays import Array
from sdp_psar.conic.maps import add_kraus_map
from sdp_psar.conic.solvers.structure import Kraus, Structure, add_coupling

# Each solve is corrected this often, for the digits that a shifted factor loses.
_REFINEMENTS, _CAREFUL_REFINEMENTS = 2, 10
# A triangle is mirrored this many rows at a time, so that no copy of the whole is made.
_PANEL = 128
# What is added to the diagonal, relative to its size, until the matrix can be factorised.
_SHIFTS = (1e-15, 1e-13, 1e-11, 1e-9, 1e-7)
_CAREFUL_SHIFTS = (0.0, 1e-16, *_SHIFTS)


def _mirror(matrix: Array) -> None:
    """Copy the lower triangle onto the upper one."""
    for start in range(0, len(matrix), _PANEL):
        span, rest = slice(start, start + _PANEL), slice(start + _PANEL, None)
        square = matrix[span, span]
        np.copyto(square, square.T.copy(), where=~np.tri(len(square), dtype=bool))
        matrix[span, rest] = matrix[rest, span].T


def _factorise(matrix: Array, scale: Array, careful: bool) -> None:
    """Near the optimum rounding can cost definiteness. Refinement makes up for the shift."""
    diagonal = matrix.diagonal().copy()
    _mirror(matrix)
    for shift in _CAREFUL_SHIFTS if careful else _SHIFTS:
        np.fill_diagonal(matrix, diagonal + shift * scale)
        if not lapack.dpotrf(matrix, lower=True, clean=False, overwrite_a=True)[1]:
            return
        _mirror(matrix.T)
    raise np.linalg.LinAlgError("the step's matrix is not definite")


def _below(lower: Array, right: Array, trans: int = 0) -> Array:
    return np.asarray(blas.dtrsv(lower, right, lower=True, trans=trans))


def _divide(matrix: Array, lower: Array) -> None:
    """Multiply by L⁻ᵀ from the right."""
    blas.dtrsm(1.0, lower, matrix, side=1, lower=True, trans_a=True, overwrite_b=True)


class Newton:
    """The factorised system for the scaling matrices `weights`, whose inverses are `inverses`.

    A `careful` one is slower: it shifts no more than it must, and refines for longer.
    """

    def __init__(
        self,
        structure: Structure,
        weights: list[Array],
        inverses: list[Array],
        careful: bool = False,
    ) -> None:
        self.structure, self.weights, self.inverses = structure, weights, inverses
        self._careful = careful
        self._lower: dict[tuple[int, int], Array] = {}
        if structure.kept:
            self._eliminate_kept()
        for at, terms in enumerate(structure.terms):
            if at != structure.slack and at not in structure.kept:
                for early, late in itertools.combinations_with_replacement(sorted(terms), 2):
                    total, block = self._part(late, early).T, structure.blocks[at]
                    add_coupling(total, terms[early], terms[late], weights[at], block)
        self._order = [at for at in range(len(structure.rows)) if at != structure.inequality]
        scales = {at: abs(self._lower[at, at].diagonal()) for at in self._order}
        for pivot in self._order:
            _factorise(self._lower[pivot, pivot], scales[pivot], careful)
            later = {late: x for (late, early), x in self._lower.items() if late > early == pivot}
            for part in later.values():
                _divide(part, self._lower[pivot, pivot])
            self._add_products(later, -1.0)

    def _part(self, late: int, early: int) -> Array:
        if (late, early) not in self._lower:
            spans = self.structure.rows[late], self.structure.rows[early]
            self._lower[late, early] = np.zeros([x.stop - x.start for x in spans], order="F")
        return self._lower[late, early]

    def _add_products(self, parts: dict[int, Array], sign: float) -> None:
        """Add ±P Qᵀ for each pair of equations. A narrower part lacks leading columns of zeros."""
        for early, late in itertools.combinations_with_replacement(sorted(parts), 2):
            total, width = self._part(late, early), min(parts[x].shape[1] for x in (early, late))
            first, second = parts[late][:, -width:], parts[early][:, -width:]
            if early == late:
                blas.dsyrk(sign, first, 1.0, total, lower=True, overwrite_c=True)
            else:
                blas.dgemm(sign, first, second, 1.0, total, trans_b=True, overwrite_c=True)

    def _eliminate_kept(self) -> None:
        """Factorise H = W_u⁻² + Gᵀ W_s⁻² G, and add A_u H⁻¹ A_uᵀ to the other equations."""
        structure, kept = self.structure, self.structure.kept
        assert structure.slack is not None
        assert structure.inequality is not None
        ends = np.cumsum([structure.blocks[at].size for at in kept])
        spans = {
            at: slice(end - structure.blocks[at].size, end)
            for at, end in zip(kept, ends, strict=True)
        }
        self._hessian = hessian = np.zeros((ends[-1],) * 2, order="F")
        inverse, block = self.inverses[structure.slack], structure.blocks[structure.slack]
        maps = {at: structure.terms[at][structure.inequality].T for at in kept}
        for early, late in itertools.combinations_with_replacement(kept, 2):
            total = hessian[spans[late], spans[early]].T
            add_coupling(total, maps[early], maps[late], inverse, block)
        for at, span in spans.items():
            add_kraus_map(hessian[span, span].T, self.inverses[at], block.hermitian, upper=True)
        _factorise(hessian, abs(hessian.diagonal()), self._careful)
        equations = {each for at in kept for each in structure.terms[at]} - {structure.inequality}
        self._across = {each: self._divided(each, spans) for each in equations}
        self._add_products(self._across, 1.0)

    def _divided(self, equation: int, spans: dict[int, slice]) -> Array:
        """Return A_u L⁻ᵀ for one equation, where H = L Lᵀ."""
        terms, rows = self.structure.terms, self.structure.rows[equation]
        mine = {at: terms[at][equation] for at in spans if equation in terms[at]}
        last, span = list(spans.items())[-1]
        if list(mine) == [last] and isinstance(mine[last], Kraus) and mine[last].is_identity:
            corner = np.array(self._hessian[span, span].T, order="F")
            for column in range(len(corner)):
                corner[column + 1 :, column] = 0
            return np.asarray(lapack.dtrtri(corner, overwrite_c=True)[0])
        part = np.zeros((rows.stop - rows.start, len(self._hessian)), order="F")
        for at, term in mine.items():
            part[:, spans[at]] = term.toarray()
        _divide(part, self._hessian)
        return part

    def _scaled(self, vector: Array, weights: list[Array]) -> Array:
        pairs = zip(weights, self.structure.split(vector), strict=True)
        return self.structure.join([weight @ stack @ weight for weight, stack in pairs])

    def _substitute(self, right: Array) -> Array:
        rows, solution = self.structure.rows, right.copy()
        for at in self._order:
            for (late, early), part in self._lower.items():
                if late == at > early:
                    solution[rows[at]] -= part @ solution[rows[early]]
            solution[rows[at]] = _below(self._lower[at, at], solution[rows[at]])
        for at in reversed(self._order):
            for (late, early), part in self._lower.items():
                if late > early == at:
                    solution[rows[at]] -= solution[rows[late]] @ part
            solution[rows[at]] = _below(self._lower[at, at], solution[rows[at]], 1)
        return solution

    def _solve_once(self, p: Array, q: Array, r: Array) -> tuple[Array, Array]:
        """Return dx and dy. W² stands for the map X ↦ W X W."""
        structure = self.structure
        # With dz = Aᵀdy − q, the third equation is dx = free − W² Aᵀdy, where free = r + W² q.
        free = r + self._scaled(q, self.weights)
        if structure.kept:
            return self._solve_with_inequality(p, q, r, free)
        # Then A dx = p is A W² Aᵀdy = A free − p.
        dy = self._substitute(structure.apply(free) - p)
        return free - self._scaled(structure.adjoint(dy), self.weights), dy

    def _solve_with_inequality(
        self, p: Array, q: Array, r: Array, free: Array
    ) -> tuple[Array, Array]:
        """Solve in terms of the inequality's variables, and not of its rows.

        Split x into the kept blocks u, the slack s and the rest v, and y into the prices g of the
        inequality and e of the other equations. The system is then

            G du + ds = p_g                                        (1)
            A_u du + A_v dv = p_e                                  (2)
            W_s⁻² ds + dg = W_s⁻² r_s + q_s                        (3)
            W_u⁻² du + Gᵀdg + A_uᵀde = W_u⁻² r_u + q_u             (4)
            dv = free_v − W_v² A_vᵀde                              (5)

        By (1) and (3), dg = g₀ + W_s⁻² G du, with g₀ its value at du = 0. That turns (4) into

            H du = h − A_uᵀde,   h = W_u⁻² r_u + q_u − Gᵀg₀        (6)

        where H = W_u⁻² + Gᵀ W_s⁻² G = L Lᵀ. With (5) and (6), (2) is an equation for de alone.
        """
        structure = self.structure
        assert structure.slack is not None
        assert structure.inequality is not None
        kept = np.concatenate([np.r_[structure.columns[at]] for at in structure.kept])
        slack, rows = structure.columns[structure.slack], structure.rows[structure.inequality]
        block = structure.blocks[structure.slack]
        unscale = Kraus(self.inverses[structure.slack], 1.0, block.hermitian)  # W_s⁻²
        free[kept], free[slack] = 0, 0  # Only free_v is of use.

        # g₀ = W_s⁻² (r_s − p_g) + q_s
        dy = np.zeros(len(p))
        dy[rows] = unscale @ (r[slack] - p[rows]) + q[slack]
        # pull = L⁻¹ h
        pull = (self._scaled(r, self.inverses) + q - structure.adjoint(dy))[kept]
        pull = _below(self._hessian, pull)

        # (A_v W_v² A_vᵀ + A_u H⁻¹ A_uᵀ) de = A_v free_v − p_e + A_u L⁻ᵀ·pull
        right = structure.apply(free) - p
        for at, part in self._across.items():
            right[structure.rows[at]] += part @ pull[-part.shape[1] :]
        dy = self._substitute(right)
        dy[rows] = 0

        # (5): dv = free_v − W_v² A_vᵀde
        dx = free - self._scaled(structure.adjoint(dy), self.weights)
        # (6): Lᵀ du = pull − (A_u L⁻ᵀ)ᵀ de
        for at, part in self._across.items():
            pull[-part.shape[1] :] -= dy[structure.rows[at]] @ part
        dx[kept], dx[slack] = _below(self._hessian, pull, 1), 0
        # (1): ds = p_g − G du
        dx[slack] = (p - structure.apply(dx))[rows]
        # (3): dg = W_s⁻² (r_s − ds) + q_s
        dy[rows] = unscale @ (r[slack] - dx[slack]) + q[slack]
        return dx, dy

    def solve(self, p: Array, q: Array, r: Array) -> tuple[Array, Array, Array]:
        structure = self.structure
        dx, dy = self._solve_once(p, q, r)
        for _ in range(_CAREFUL_REFINEMENTS if self._careful else _REFINEMENTS):
            left = r - dx - self._scaled(structure.adjoint(dy) - q, self.weights)
            more = self._solve_once(p - structure.apply(dx), 0 * q, left)
            dx, dy = dx + more[0], dy + more[1]
        return dx, dy, structure.adjoint(dy) - q
