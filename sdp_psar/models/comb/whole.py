"""Model `comb` with every strategy left in, for a user who adds constraints.

A solve may keep to real matrices, and drop the equations that a strategy meets once it is averaged
over a symmetric ensemble. Neither holds beside a constraint that breaks the symmetry.
"""

import numpy as np
from scipy import linalg, sparse

from sdp_psar.algebra.arrays import Array, Sparse
from sdp_psar.combs import side_of
from sdp_psar.conic.packing import pack
from sdp_psar.families.example import Example
from sdp_psar.families.family import Family
from sdp_psar.models.comb.face import GateFace, gates_of, generic_count
from sdp_psar.models.comb.kernel import member_rows
from sdp_psar.models.comb.model import CombFormulation
from sdp_psar.models.comb.size import footprint_with
from sdp_psar.models.model import ImpossibleError
from sdp_psar.task.task import Task

# Random gates of a group are far from any relation, so their singular values have a wide gap.
_ZERO_SINGULAR = 1e-10
# Fits to the peaks of cvxpy and SCS: the bytes at the start, and for each variable.
_PROCESS_BYTES, _VARIABLE_BYTES = 1.5e8, 5000
# The bytes for each entry of a sampled box's forms, which are dense.
_SAMPLED_BYTES = 60


def bytes_to_solve(task: Task, family: Family) -> float:
    """Estimate the peak of posing the problem, and of solving it in cvxpy with SCS."""
    variables = footprint_with(task, family, presolve=False, hermitian=True).entries
    # The face is as sparse as the presolve finds it, whether or not that runs.
    building = footprint_with(task, family, presolve=True, hermitian=True).build_bytes
    return _PROCESS_BYTES + building + _VARIABLE_BYTES * variables


class WholeComb(CombFormulation):
    """If nothing can be retrieved, `impossible` says why, and L_s is zero."""

    impossible: str | None = None

    @staticmethod
    def is_hermitian(family: Family) -> bool:
        return True

    def _write(self) -> None:
        try:
            super()._write()
        except ImpossibleError as reason:
            self.impossible = str(reason)
            nothing = sparse.csr_array((side_of(self.wires.all), 1))
            self.program = self._instrument(nothing).maximise({})

    def _equal_rows(self, face: GateFace, mean: Array) -> Sparse:
        """λ_U is a form in the amplitudes c(U), and equals its mean at random gates."""
        if not self.family.ensemble.symmetric:
            return super()._equal_rows(face, mean)
        gates = gates_of(self.family, generic_count(mean.size), self.generator)
        amplitudes = face.amplitudes(gates)
        forms = pack(np.einsum("gc,gd->gcd", amplitudes.conj(), amplitudes) - mean, hermitian=True)
        _, singular, rows = linalg.svd(forms / abs(mean).max(), full_matrices=False)
        return sparse.csr_array(rows[singular > _ZERO_SINGULAR])

    def _member_rows(
        self, examples: list[Example], basis: Sparse
    ) -> tuple[dict[str, Sparse], Sparse]:
        """Random boxes stand for all, once twice as many of them add no equation."""
        family = self.family
        if not (family.ensemble.symmetric and family.objective.exact):
            return super()._member_rows(examples, basis)
        rows, face = member_rows(family, examples, basis)
        while True:
            self._require_memory(_SAMPLED_BYTES * 2 * len(examples) * basis.shape[0] ** 2)
            examples = examples + family.decisions.examples(len(examples), self.generator)
            more, _ = found = member_rows(family, examples, basis)
            if more.shape == rows.shape:
                return {"success": rows}, face
            rows, face = found
