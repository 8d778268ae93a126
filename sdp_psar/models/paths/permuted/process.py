"""The equations that make a symmetric, invariant Π a process matrix.

Π is one if Tr Π·J^⊗N = 1 for all channels J. Those powers span the operators X in which no use
signals: Tr_B X = I_A ⊗ Tr_AB X/d for the last use, and so for each. Let L count the uses that
break this. Its eigenvalues are 0, 1, …, N, so a polynomial in L is the projector on its kernel.
An early input stands by, as a wire that no equation names.
"""

import math
from collections.abc import Iterator

import numpy as np
from scipy import linalg, sparse

from sdp_psar.algebra import young
from sdp_psar.algebra.arrays import Array, Sparse
from sdp_psar.algebra.gelfand_tsetlin import clebsch_gordan
from sdp_psar.conic.stacked import Stacked
from sdp_psar.models.paths.permuted.ends import Part, Wiring
from sdp_psar.models.paths.permuted.layout import Growth, Layout, joined
from sdp_psar.models.paths.permuted.powers import Basis

# So many random operators are projected at a time, until so many have added nothing.
_TRIED_AT_ONCE, _SPARE = 64, 8
# An overlap of unit vectors below the first is rounding, and so is a projection below the second.
_NO_OVERLAP, _NO_PROJECTION = 1e-13, 1e-7


class AllWords:
    """The `parts` that hold all words of N letters, and how they arise from those of N − 1.

    `signalling` is the largest entry of L on what `silent` found. An equation outside the kernel
    would rule out processes, which no check of a solution could see.
    """

    signalling = math.inf

    def __init__(self, wiring: Wiring, basis: Basis, units: Array, uses: int) -> None:
        self._wiring, self._basis, self._units, self._uses = wiring, basis, units, uses
        ends = [*young.diagrams(uses - 1, len(units)), *young.diagrams(uses, len(units))]
        self._powers = {
            diagram: (Part(wiring, diagram, layout), matrix)
            for diagram, layout, matrix in basis.powers(units, ends)
        }
        self.parts = {x: part for x, (part, _) in self._powers.items() if sum(x) == uses}

    def powers(self, letters: Array) -> Iterator[tuple[Part, Sparse]]:
        for diagram, _, matrix in self._basis.powers(letters, self.parts):
            yield self.parts[diagram], matrix

    def silent(self, process: Stacked, early: bool, generator: np.random.Generator) -> Array:
        """Return a basis of the kernel of L, as rows packed like `process`.

        A block stands in them with the root of the number of its copies, as in an operator's norm.
        """
        factors = list(self._traces(process, early))
        sent, returned = (each.dim for each in self._wiring.use)

        def count(operators: Array) -> Array:
            total = np.zeros_like(operators)
            for over_second, over_first in factors:
                traced = over_second @ operators
                total += over_second.T @ (traced - over_first.T @ (over_first @ traced) / sent)
            return np.asarray(total * self._uses / returned)

        found = np.zeros((process.size, 0))
        while True:
            tried = generator.normal(size=(process.size, _TRIED_AT_ONCE))
            for value in range(self._uses, 0, -1):  # From the largest, so that nothing grows.
                tried -= count(tried) / value
            found = np.hstack([found, tried])
            basis = linalg.orth(found, _NO_PROJECTION)
            if basis.shape[1] < found.shape[1] - _SPARE:
                self.signalling = float(abs(count(basis)).max())
                return np.asarray(basis.T)

    def _traces(self, process: Stacked, early: bool) -> Iterator[tuple[Sparse, Sparse]]:
        """Yield for each diagram μ of N − 1 boxes the traces over B_N, and then over A_N."""
        powers = {
            diagram: (part.read, part.with_input(matrix)) if early else (part.stored, matrix)
            for diagram, (part, matrix) in self._powers.items()
        }
        carried = sparse.eye_array(self._wiring.input.dim if early else 1)
        for parent, (layout, matrix) in powers.items():
            if parent in self.parts:
                continue
            first, second = self._basis.use(layout)
            maps = [
                each[:, _first_states(second.new)] for each in joined(first, second, self._units)
            ]
            overlaps = []
            for diagram, part in self.parts.items():
                own, vectors = powers[diagram]
                overlap = sparse.csr_array((len(second.source), len(own.sector_of_row)))
                if diagram in young.with_one_more_box(parent, len(self._units)):
                    couplings = clebsch_gordan(parent, diagram, len(self._units))
                    pairs = zip(couplings, maps, strict=True)
                    grown: Sparse = sum(sparse.kron(carried, x) @ (matrix @ y) for x, y in pairs)
                    overlap = sparse.csr_array(grown.T @ vectors[:, _first_states(own)])
                    overlap = overlap * (abs(overlap) > _NO_OVERLAP)
                overlaps.append(overlap * (self._powers[parent][0].paths / part.paths) ** 0.25)
            half, less = (Stacked("", [x.sizes], process.hermitian) for x in (first.new, layout))
            into_rows = sparse.hstack(overlaps, format="csr")
            yield (
                half.image_of(process, [each @ into_rows for each in _trace(second)]),
                less.image_of(half, _trace(first)),
            )


def _first_states(layout: Layout) -> Array:
    """Return one column for each row. All its pairs of states have the same overlaps."""
    return np.flatnonzero(layout.columns()[1] == 0)


def _trace(growth: Growth) -> list[Sparse]:
    """Return Kraus operators of the trace over the new wire, for blocks that carry their norm."""
    scale = sparse.diags_array((growth.new.copies / growth.old.copies[growth.source]) ** 0.25)
    return [each @ scale for each in growth.selections()]
