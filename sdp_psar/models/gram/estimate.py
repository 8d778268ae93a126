"""An estimate in model `gram`: one program on the moments of the answer, with no grid of answers.

The block of success is S = Σ v(x) v(x)ᵀ ⊗ T_x, with v as in `Error`, where T_x is the effect of the
answer x on the memory. Any measurement gives

    S ⪰ 0,   S_01 = S_10,   S_00 + κ·S_11 = M_N,   S_00 + S_11 ⪯ longest·M_N.

Conversely, no such S has less error than a projective measurement of M_N, which for the square is
Personick's. So nothing is lost, and that measurement is the protocol.
"""

import dataclasses
import itertools

import numpy as np
from scipy import linalg

from sdp_psar.algebra.arrays import Array
from sdp_psar.conic.maps import KrausMap, identity_map
from sdp_psar.conic.program import ProgramBuilder, matrix_block
from sdp_psar.families.metrics import Error
from sdp_psar.models.gram.model import GramFormulation
from sdp_psar.models.gram.protocol import storing
from sdp_psar.models.gram.storage import add_storage
from sdp_psar.models.model import OPERATOR_BYTES, Point
from sdp_psar.strategies.boxes import own_boxes
from sdp_psar.strategies.factors import nearest_isometry
from sdp_psar.strategies.kraus_retrieval import KrausRetrieval
from sdp_psar.strategies.matrix_run import density_of
from sdp_psar.strategies.protocol import Protocol
from sdp_psar.system.resources import require_memory
from sdp_psar.task.task import Task, with_answers

# Answers that differ by less than this share of the prior's scale are one. That costs its square.
_SAME_ANSWER = 1e-5
# A probability below this is rounding.
_NEVER = 1e-15


class EstimateFormulation(GramFormulation):
    @property
    def _error(self) -> Error:
        metric = self.family.objective.metric
        assert isinstance(metric, Error), "only an error is asked of an estimate"
        return metric

    def _add_instrument(self, builder: ProgramBuilder) -> None:
        add_storage(builder, self.task, self.family)
        for branch, block in zip(self.branches, self.family.spaces.memory_blocks(), strict=True):
            (first,), (second,) = ([x[block.span] for x in row] for row in branch.maps.values())
            memory, slack = f"memory{block.suffix}", f"slack{block.suffix}"
            builder.add(matrix_block(branch.name, branch.side, hermitian=True))
            builder.add(matrix_block(slack, block.side, hermitian=True))
            whole = identity_map(block.side, hermitian=True)
            pairs = zip(self._error.lengths, (first, second), strict=True)
            normalised = KrausMap([weight**0.5 * x for weight, x in pairs if weight], True)
            builder.require(f"answers{block.suffix}", {branch.name: normalised, memory: -whole})
            # S_00 + S_11 ± i(S_10 − S_01) + slack = longest·M_N, with one slack for both signs.
            for sign in (1, -1):
                scale, name = 1 / self._error.longest, f"moments {sign}{block.suffix}"
                turned = KrausMap([first + sign * 1j * second], True, scale)
                builder.require(name, {branch.name: turned, slack: whole, memory: -whole})
                builder.tally("retrieval", name)

    def protocol(self, task: Task, point: Point) -> Protocol:
        assert point.primal is not None
        assert task.unknown is not None
        blocks = self.program.unpack(point.primal)
        made, _ = storing(task, self.family, blocks, compress=True)
        assert isinstance(made, KrausRetrieval), "it is a circuit or a process"
        side, error = made.memory_dimension, self._error
        require_memory("this estimate's measurement", OPERATOR_BYTES * side**3, "try a smaller N")
        offsets, moments = np.array(error.offsets), np.zeros((2, side, side), complex)
        seen = np.exp(1j * offsets) if error.periodic else offsets
        for box, weight, x in zip(
            own_boxes(task, 1), self.family.ensemble.prior, seen, strict=True
        ):
            moments += np.multiply.outer([weight, weight * x], density_of(made._stored(box)))

        basis = _polar(moments[1]) if error.periodic else _personick(*moments)
        chances, means = np.einsum("ak,mab,bk->mk", basis.conj(), moments, basis, optimize=True)
        best = np.angle(means) if error.periodic else means.real / np.maximum(chances.real, _NEVER)
        order = np.argsort(best)
        cuts = np.flatnonzero(np.diff(best[order]) > _SAME_ANSWER * error.poorest**0.5) + 1
        retrieval, answers = np.zeros((side, len(cuts) + 1, side), complex), []
        for answer, (start, stop) in enumerate(itertools.pairwise([0, *cuts, side])):
            retrieval[start:stop, answer] = basis[:, order[start:stop]].conj().T
            answers.append(task.unknown.spans[0].middle + float(best[order[start:stop]].mean()))
        return dataclasses.replace(made, task=with_answers(task, answers), retrieval=retrieval)


def _personick(mean: Array, first: Array) -> Array:
    """Return the eigenvectors of the L with mean·L + L·mean = 2·first."""
    values, vectors = np.linalg.eigh(mean)
    sums = np.maximum(np.add.outer(values, values), _NEVER)
    return np.asarray(vectors @ np.linalg.eigh(vectors.conj().T @ first @ vectors / sums)[1])


def _polar(first: Array) -> Array:
    """Return the eigenvectors of the unitary Y with the largest Re Tr Y†·first."""
    return np.asarray(linalg.schur(nearest_isometry(first), output="complex")[1])
