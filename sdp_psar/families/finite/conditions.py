"""The equations that a finite set puts on the block of success, in precise arithmetic.

With the amplitudes a_wj of member t, for its words w and its target's Kraus operators j, let
λ_tjk = Σ_w a_wj C a_wk†. Exact retrieval needs λ_tjk = λ_t·δ_jk, and equal success λ_t = λ_0.
"""

import copy
import itertools
from collections.abc import Sequence
from typing import Any, cast

import numpy as np
from flint import arb, ctx

from sdp_psar.algebra.arrays import Array
from sdp_psar.algebra.flint import working_precision
from sdp_psar.algebra.precise import cholesky, largest, precise, rounded, share_of_bits, solve
from sdp_psar.families.finite.relations import member_forms
from sdp_psar.families.finite.words import rowwise

# Cholesky factors drop pivots below 7/8 of the working bits, and pivots are squares of singular
# values. One that is kept takes up at most this share, and the rest is margin.
_SINGULAR_VALUE = 1 / 4
# An amplitude that is zero to this share of the bits is rounding. No absolute size would do, since
# adaptive uses can magnify one 2^(N/2) times.
_NO_AMPLITUDE = 3 / 8
# In a frame, C may have eigenvalues down to −2^(−this share of the bits), or 1e-31 at the least.
# Members obey their relations to half of the bits, so this is no rounding.
HAIR = 0.4
# An entry of a unit form that is below this is what rounding left between two sectors.
_BETWEEN_SECTORS = 1e-25


def unresolved(residual: Array) -> float:
    """Measure a residual against the smallest singular value that can be kept."""
    return float(min(largest(residual) / share_of_bits(_SINGULAR_VALUE), arb(1)))


def _typed(array: Any) -> Array:
    """`np.asarray` would lose the products of `Precise`."""
    return cast(Array, array)


class _Forms:
    """The F_z with λ_z = Tr F_z C, where z counts the triples (t, j, k)."""

    def __init__(self, flat: Array, side: int) -> None:
        self._flat, self._side = flat, side
        self._gram = self._flat.conj() @ self._flat.T

    def rows(self, chosen: Array) -> Array:
        return _typed(self._flat[chosen])

    def overlaps(self, form: int) -> Array:
        """Return Tr F_z† F_form for each z."""
        return _typed(self._gram[:, form])

    def overlap(self, first: int, second: int) -> Any:
        return self._gram[first, second]

    def at(self, matrix: Array) -> Array:
        return _typed(self._flat @ precise(matrix).T.reshape(-1, 1)).ravel()

    def combination(self, weights: Array) -> Array:
        return _typed(weights.T @ self._flat).reshape(self._side, self._side)


class _GateForms(_Forms):
    """With one amplitude for each member the forms have rank one, and need not be written out."""

    def __init__(self, amplitudes: Array) -> None:
        self._amplitudes = amplitudes
        self._with_first = self._overlaps(0)

    def rows(self, chosen: Array) -> Array:
        return _typed(rowwise(self._amplitudes[chosen].conj(), self._amplitudes[chosen]))

    def _overlaps(self, form: int) -> Array:
        inner = (self._amplitudes @ self._amplitudes[form, :, None].conj()).ravel()
        return _typed(inner * inner.conj())

    def overlaps(self, form: int) -> Array:
        return self._overlaps(form) if form else self._with_first

    def overlap(self, first: int, second: int) -> Any:
        return abs(np.asarray(self._amplitudes[first] * self._amplitudes[second].conj()).sum()) ** 2

    def at(self, matrix: Array) -> Array:
        return _typed((self._amplitudes @ matrix * self._amplitudes.conj()).sum(axis=1))

    def combination(self, weights: Array) -> Array:
        return _typed(self._amplitudes.conj().T @ (weights * self._amplitudes))


def _equations(grids: Sequence[Array], equal: bool) -> list[tuple[int, int, complex, complex]]:
    """Return (y, z, α, β) for each real equation α·λ_y + β·λ_z = 0."""
    equations: list[tuple[int, int, complex, complex]] = []
    start = 0
    for grid in grids:
        rank = grid.shape[1]
        if equal and start > 0:
            equations.append((start, 0, 1, -1))
        equations += [(start + j * (rank + 1), start, 1, -1) for j in range(1, rank)]
        for j, k in itertools.combinations(range(rank), 2):
            pair = start + j * rank + k, start + k * rank + j
            equations += [(*pair, 1, 1), (*pair, 1j, -1j)]
        start += rank**2
    return equations


class Conditions:
    """Those equations, of which `rank` are independent; with None, all are."""

    def __init__(
        self, amplitudes: Array, grids: Sequence[Array], equal: bool, rank: int | None
    ) -> None:
        self._bits, self.side = ctx.prec, amplitudes.shape[1]
        self._amplitudes, self._grids = amplitudes, grids
        self._orthonormal: Array | None = None
        # In a frame: ε·Tr F_z for each z, and the form of the trace.
        self._widening: tuple[Array, Array] | None = None
        self._count = sum(grid.shape[1] ** 2 for grid in grids)
        equations = _equations(grids, equal)
        self._terms = np.array([each[:2] for each in equations], int).reshape(-1, 2)
        self._factors = precise(np.array([each[2:] for each in equations]).reshape(-1, 2))
        self.rank = len(equations) if rank is None else rank
        sizes = abs(rounded(amplitudes)).max(axis=1)
        weakest = min(sizes[x].max(axis=0, initial=0).min() for x in grids)
        self._left_out = equal and bool(weakest <= float(share_of_bits(_NO_AMPLITUDE)))
        if all(grid.size == 1 for grid in grids):
            self._use(_GateForms(amplitudes))
        else:
            self._use(_Forms(member_forms(amplitudes, grids), self.side))

    def in_frame(self, frame: Array) -> "Conditions":
        """Return the equations on C′, for C + ε·Tr(C)·I = frame·C′·frame†, where ε is the hair."""
        framed, hair = copy.copy(self), share_of_bits(HAIR)
        # The Gram matrix of the forms now has pivots down to the square of the hair.
        framed._bits = 2 * self._bits
        with working_precision(framed._bits):
            shifts = self._forms.at(np.eye(self.side))[:, None] * hair
            framed._widening = shifts, (trace := (frame.conj().T @ frame).reshape(1, -1))
            flat = member_forms(self._amplitudes @ frame, self._grids) - shifts @ trace
            framed._use(_Forms(flat, self.side), self.factor.pivots)
        return framed

    def _use(self, forms: _Forms, pivots: Sequence[int] | None = None) -> None:
        def column(equation: int) -> Array:
            (y, z), (alpha, beta) = self._terms[equation], self._factors[equation]
            mixed = forms.overlaps(y) * alpha + forms.overlaps(z) * beta
            return np.asarray((mixed[self._terms] * self._factors.conj()).sum(axis=1))

        norms = [
            forms.overlap(y, y) + forms.overlap(z, z) + 2 * forms.overlap(y, z) * (b / a)
            for (y, z), (a, b) in zip(self._terms, self._factors, strict=True)
        ]
        self._forms, self._orthonormal = forms, None
        self.factor = cholesky(np.array(norms, object), column, self.rank, pivots)

    def leaves_a_member_out(self) -> bool:
        """Does equal success fail at one member, whatever the strategy?"""
        return self._left_out

    def forms(self, real: bool = False) -> Array:
        """Return orthonormal Hermitian F for which the equations on C are Tr F C = 0."""
        if self._orthonormal is None:
            forms = self._orthonormalised()
            self._orthonormal = np.where(abs(forms) > _BETWEEN_SECTORS, forms, 0)
        forms = self._orthonormal
        if not real:
            return forms
        # A real C obeys the imaginary equations by itself.
        real_parts, imaginary_parts = np.linalg.norm([forms.real, forms.imag], axis=(2, 3))
        return np.asarray(forms[real_parts > imaginary_parts].real)

    def _orthonormalised(self) -> Array:
        pivots, side = self.factor.pivots, self.side
        if not pivots:
            return np.zeros((0, side, side), complex)
        with working_precision(self._bits):
            needed, back = np.unique(self._terms[pivots], return_inverse=True)
            flat = self._forms.rows(needed)
            back = back.reshape(-1, 2)
            factors = self._factors[pivots]
            rows = flat[back[:, 0]] * factors[:, :1] + flat[back[:, 1]] * factors[:, 1:]
            return rounded(solve(self.factor.columns[pivots], rows)).reshape(
                len(pivots), side, side
            )

    def _violations(self, matrix: Array) -> Array:
        return _typed((self._forms.at(matrix)[self._terms] * self._factors).sum(axis=1))

    def prices(self, matrix: Array) -> Array:
        """Return the μ_z, made of the equations, for which Σ μ_z F_z fits a matrix best."""
        pivots = self.factor.pivots
        half = self.factor.coordinates(self._violations(matrix)[:, None])
        weights = solve(self.factor.columns[pivots].conj().T, half)
        prices = precise(np.zeros((self._count, 1)))
        np.add.at(prices[:, 0], self._terms[pivots], weights * self._factors[pivots])
        return prices

    def beyond_gates(self, matrix: Array) -> Array:
        """Return what that fit leaves: the nearest C that obeys the equations exactly."""
        return precise(precise(matrix) - self._forms.combination(self.prices(matrix)))

    def checks(self, success: Array, priced: Array) -> dict[str, float]:
        """Check a solution against the members' own equations, and not the rows made from them.

        A dropped row leaves C far from any matrix that obeys them. A false row leaves in `priced`,
        the rows times their dual variables, what no prices on the members explain. The λ_tjk are
        the entries of what is retrieved relative to the target, however weak an operator of it is.
        """
        with working_precision(self._bits):
            mended = self.beyond_gates(success)
            distance = float(abs(rounded(mended) - success).max())
            checks = {
                "relative": float(largest(self._violations(success))),
                "dropped row": max(distance, unresolved(self._violations(mended))),
                "false row": float(largest(self.beyond_gates(priced))),
            }
            if self._widening:
                # The slope of the value in log ε. It shows if a high root of the hair still counts.
                shifts, trace = self._widening
                slope = self.prices(priced).T @ shifts @ (trace @ success.T.reshape(-1, 1))
                checks["widening"] = float(largest(slope))
            return checks
