"""The success probability p and the fidelity F: as an objective, and as a check of a solution.

Both p and p·F are linear in the strategy. A model gives those two maps, and the conditions on
them and the objective are the same for all models. For another linear metric, F is its score.
"""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple, TypeAlias

import numpy as np
from scipy import sparse

from sdp_psar.algebra.arrays import Array, Sparse
from sdp_psar.conic.packing import Entries, pack_rows
from sdp_psar.conic.program import Block, Program, ProgramBuilder
from sdp_psar.families.example import Example
from sdp_psar.families.family import Family
from sdp_psar.families.objective import Objective
from sdp_psar.system.thresholds import NEVER

# For each block, rows on its packed entries.
BlockRows: TypeAlias = Mapping[str, Sparse]
# For the estimates of size: a member has about so many rows that read all of the success block,
# those of p, of p·F and of equal success.
ROWS_PER_MEMBER = 3
# Near a fidelity of 1 it is the infidelity that counts. Close members make it small at any success
# probability, but for a group a shortfall weighs more only below this one.
_SMALL_INFIDELITY = 0.01


class Figures(NamedTuple):
    """What a strategy achieves, under the names that a result has for it."""

    success_probability: float
    fidelity: float | None
    gate_probabilities: tuple[float, ...] | None = None
    gate_fidelities: tuple[float | None, ...] | None = None
    outcomes: tuple[tuple[float, ...], ...] | None = None


@dataclass(frozen=True)
class FigureRows:
    """p and p·F, with a row for each weight of the ensemble's prior."""

    success: BlockRows
    overlap: BlockRows

    @classmethod
    def of(cls, forms: Mapping[Block, Iterable[Sequence[Array | Sparse]]]) -> "FigureRows":
        """From the two forms of each member, on each block."""
        success, overlap = {}, {}
        for block, pairs in forms.items():
            success[block.name], overlap[block.name] = (
                pack_rows(each, block.side, block.hermitian) for each in zip(*pairs, strict=True)
            )
        return cls(success, overlap)

    def _sum(self, success: float, overlap: float, weights: Array | None = None) -> BlockRows:
        rows = {x: success * self.success[x] + overlap * self.overlap[x] for x in self.success}
        if weights is None:
            return rows
        return {x: sparse.csr_array(weights[None]) @ each for x, each in rows.items()}

    def maximise(self, family: Family, builder: ProgramBuilder) -> Program:
        """Finish a program. For equal success it must already hold the rows that say so."""
        objective, prior = family.objective, family.ensemble.prior
        # The worst case holds each row by itself, and the mean their weighted sum.
        weights, rows = (None, len(prior)) if objective.worst and len(prior) > 1 else (prior, 1)
        margins = {"margins": -sparse.eye_array(rows)}
        if objective.fidelity is not None:
            if not objective.exact:  # p·F − fidelity·p = margins
                builder.add(Block("margins", "nonnegative", rows))
                surplus = self._sum(-objective.fidelity, 1, weights)
                builder.require("fidelity", {**surplus, **margins})
                builder.tally("fidelity", "fidelity", -1)
            return builder.maximise(_entries(self.success, prior))
        probability = objective.probability
        assert probability is not None, "one of the two is held"
        if objective.can_fail:
            builder.require("probability", self._sum(1, 0, prior), probability)
        if weights is not None:
            return builder.maximise(_entries(self.overlap, prior / probability))
        # p·F/probability − least fidelity = margins
        builder.add(Block("margins", "nonnegative", rows))
        builder.add(Block("least fidelity", "nonnegative", 1))
        least = {"least fidelity": -np.ones((rows, 1))}
        builder.require("fidelity", {**self._sum(0, 1 / probability), **margins, **least})
        builder.tally("fidelity", "fidelity", -1)
        return builder.maximise({"least fidelity": np.ones(1)})

    def at(self, program: Program, primal: Entries) -> tuple[Array, Array]:
        def evaluated(rows: BlockRows) -> Array:
            parts = ((each, primal.within(program.columns[name])) for name, each in rows.items())
            return np.asarray(sum(each[:, x.places] @ x.values for each, x in parts))

        return evaluated(self.success), evaluated(self.overlap)


def _entries(rows: BlockRows, weights: Array) -> dict[str, Entries]:
    flat = {name: sparse.coo_array(each) for name, each in rows.items()}
    return {name: Entries.summed((x.col, x.data * weights[x.row])) for name, x in flat.items()}


def figures_of(family: Family, success: Array, overlap: Array) -> Figures:
    """Sum up p and p·F, which are given for each weight of the prior."""
    if not family.objective.is_fidelity:
        return Figures(1.0, None)
    prior = family.ensemble.prior

    def fidelity(product: float, probability: float) -> float | None:
        return float(np.clip(product / probability, 0, 1)) if probability > NEVER else None

    fidelities = tuple(map(fidelity, overlap, success))
    overall = fidelity(float(prior @ overlap), float(prior @ success))
    if family.objective.worst and overall is not None:
        overall = min(each for each in fidelities if each is not None)
    probabilities = tuple(np.clip(success, 0, 1).tolist())
    each = (probabilities, fidelities) if family.ensemble.finite else (None, None)
    return Figures(float(np.clip(prior @ success, 0, 1)), overall, *each)


def shortfall(family: Family, success: Array, overlap: Array, score: float) -> float:
    """How far are these figures from those that are held fixed, and from the score?"""
    objective, prior = family.objective, family.ensemble.prior
    probability, fidelity = objective.claims(score)
    if not objective.worst:
        success, overlap = np.array(prior @ success), np.array(prior @ overlap)
    missing = (fidelity * success - overlap).max()
    if objective.fidelity is not None and not objective.exact:
        small = _SMALL_INFIDELITY if family.ensemble.symmetric else 1
        missing /= min(1, (1 - objective.fidelity) / small)
    return float(max(abs(success - probability).max(), missing) / (objective.probability or 1))


def success_and_overlap(
    objective: Objective, examples: Sequence[Example], retrieved: Sequence[Array] | Array
) -> tuple[Array, Array]:
    """Return p, and p times the score of a linear objective, from each retrieved Choi matrix."""
    success = np.einsum("gaa,a->g", retrieved, objective.success(examples[0])).real
    if objective.exact or not objective.is_linear:
        return success, success
    operators = [objective.operator(each).matrix for each in examples]
    return success, np.einsum("gab,gba->g", retrieved, operators).real


def judged(
    family: Family, examples: Sequence[Example], retrieved: Sequence[Array] | Array, score: float
) -> tuple[dict[str, float], Figures | None]:
    """Compare what is retrieved for each example, a Choi matrix on out ⊗ in, with what is claimed.

    A few boxes of a symmetric ensemble cannot give its mean, so a claim on that is not checked.
    """
    objective, retrieved, checks = family.objective, np.asarray(retrieved), {}
    success, overlap = success_and_overlap(objective, examples, retrieved)
    if objective.exact:
        claimed = score if objective.worst else success[:, None, None]
        wanted = np.array([each.choi for each in examples])
        checks["retrieval"] = float(abs(retrieved - claimed * wanted).max())
        if objective.worst:
            checks["equal"] = float(abs(success - score).max())
    if family.ensemble.symmetric:
        return checks, None
    if not objective.is_linear:
        return {"certain": float(abs(success - 1).max())}, Figures(1.0, None)
    checks["attained"] = shortfall(family, success, overlap, score)
    if not objective.is_fidelity:  # The range is the metric's own claim, and values are cut to it.
        scores = np.array([score]) if objective.target.moments else overlap
        checks["range"] = float(max(0, -scores.min(), scores.max() - 1))
    figures = figures_of(family, success, overlap)
    if objective.has_answers:
        answers = np.clip(np.einsum("gaa->ga", retrieved).real, 0, 1)
        figures = figures._replace(outcomes=tuple(map(tuple, answers.tolist())))
    return checks, figures
