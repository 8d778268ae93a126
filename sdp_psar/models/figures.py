"""The success probability p and the fidelity F: as an objective, and as a check of a solution.

Both p and p·F are linear in the strategy. A model gives those two maps, and the conditions on
them and the objective are the same for all models.
"""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple, TypeAlias

import numpy as np
from scipy import sparse

from sdp_psar.algebra.arrays import Array, Sparse
from sdp_psar.conic.packing import Entries, pack_rows
from sdp_psar.conic.program import Block, Program, ProgramBuilder
from sdp_psar.families.family import Example, Family
from sdp_psar.system.thresholds import NEVER
from sdp_psar.task.task import Task, can_fail, is_exact

# For each block, rows on its packed entries.
Rows: TypeAlias = Mapping[str, Sparse]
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
    """p and p·F, with a row for each member of a finite set, or one for a group's mean.

    Averaging a strategy over a group makes both the same for all its gates, so the mean will do.
    """

    success: Rows
    overlap: Rows

    @classmethod
    def of(cls, forms: Mapping[Block, Iterable[Sequence[Array | Sparse]]]) -> "FigureRows":
        """From the two forms of each member, on each block."""
        success, overlap = {}, {}
        for block, pairs in forms.items():
            success[block.name], overlap[block.name] = (
                pack_rows(each, block.side, block.hermitian) for each in zip(*pairs, strict=True)
            )
        return cls(success, overlap)

    def _sum(self, success: float, overlap: float, weights: Array | None = None) -> Rows:
        rows = {x: success * self.success[x] + overlap * self.overlap[x] for x in self.success}
        if weights is None:
            return rows
        return {x: sparse.csr_array(weights[None]) @ each for x, each in rows.items()}

    def maximise(self, task: Task, prior: Array, builder: ProgramBuilder) -> Program:
        """Finish a program. For equal success it must already hold the rows that say so."""
        count = len(prior)
        each = task.success == "equal" and count > 1
        weights, rows = (None, count) if each else (prior, 1)
        margins = {"margins": -sparse.eye_array(rows)}
        if task.probability is None:
            if not is_exact(task):
                builder.add(Block("margins", "nonnegative", rows))
                surplus = self._sum(-(task.fidelity or 1), 1, weights)
                builder.require("fidelity", {**surplus, **margins})
                builder.tally("fidelity", "fidelity", -1)
            return builder.maximise(_entries(self.success, prior))
        if can_fail(task):
            builder.require("probability", self._sum(1, 0, prior), task.probability)
        if not each:
            return builder.maximise(_entries(self.overlap, prior / task.probability))
        builder.add(Block("margins", "nonnegative", count))
        builder.add(Block("least fidelity", "nonnegative", 1))
        least = {"least fidelity": -np.ones((count, 1))}
        builder.require("fidelity", {**self._sum(0, 1 / task.probability), **margins, **least})
        builder.tally("fidelity", "fidelity", -1)
        return builder.maximise({"least fidelity": np.ones(1)})

    def at(self, program: Program, primal: Entries) -> tuple[Array, Array]:
        def evaluated(rows: Rows) -> Array:
            parts = ((each, primal.within(program.columns[name])) for name, each in rows.items())
            return np.asarray(sum(each[:, x.places] @ x.values for each, x in parts))

        return evaluated(self.success), evaluated(self.overlap)


def _entries(rows: Rows, weights: Array) -> dict[str, Entries]:
    flat = {name: sparse.coo_array(each) for name, each in rows.items()}
    return {name: Entries.summed((x.col, x.data * weights[x.row])) for name, x in flat.items()}


def figures_of(task: Task, family: Family, success: Array, overlap: Array) -> Figures:
    """Sum up p and p·F, of each member of a finite set or of a group's mean."""
    prior = family.prior

    def fidelity(product: float, probability: float) -> float | None:
        return float(np.clip(product / probability, 0, 1)) if probability > NEVER else None

    fidelities = tuple(map(fidelity, overlap, success))
    overall = fidelity(float(prior @ overlap), float(prior @ success))
    if task.success == "equal" and overall is not None:
        overall = min(each for each in fidelities if each is not None)
    probabilities = tuple(np.clip(success, 0, 1).tolist())
    each = (probabilities, fidelities) if family.members else (None, None)
    return Figures(float(np.clip(prior @ success, 0, 1)), overall, *each)


def shortfall(task: Task, family: Family, success: Array, overlap: Array, value: float) -> float:
    """How far are these figures from those that the task asks for, and from the value?"""
    if task.probability is None:
        probability, fidelity = value, task.fidelity or 1
    else:
        probability, fidelity = task.probability, value
    if task.success == "average":
        success, overlap = np.array(family.prior @ success), np.array(family.prior @ overlap)
    missing = (fidelity * success - overlap).max()
    if not is_exact(task) and task.fidelity:
        missing /= min(1, (1 - task.fidelity) / (1 if family.members else _SMALL_INFIDELITY))
    return float(max(abs(success - probability).max(), missing) / (task.probability or 1))


def judged(
    task: Task,
    family: Family,
    examples: Sequence[Example],
    retrieved: Sequence[Array] | Array,
    value: float,
) -> tuple[dict[str, float], Figures | None]:
    """Compare what is retrieved for each example, a Choi matrix on out ⊗ in, with what is claimed.

    A few gates of a group cannot give its mean, so a claim about that is not checked here.
    """
    inputs, checks = family.shape.input, {}
    retrieved, wanted = np.asarray(retrieved), np.array([each.choi for each in examples])
    success = np.einsum("gaa->g", retrieved).real / inputs
    if is_exact(task):
        claimed = value if task.success == "equal" else success[:, None, None]
        checks["retrieval"] = float(abs(retrieved - claimed * wanted).max())
        if task.success == "equal":
            checks["equal"] = float(abs(success - value).max())
    if not family.members:
        return checks, None
    if family.question.metric.is_distance:
        return {"certain": float(abs(success - 1).max())}, Figures(1.0, None)
    if is_exact(task):
        overlap = success
    else:
        norms = (abs(wanted) ** 2).sum(axis=(1, 2))
        overlap = np.einsum("gab,gba->g", retrieved, wanted).real / norms
    checks["attained"] = shortfall(task, family, success, overlap, value)
    figures = figures_of(task, family, success, overlap)
    if family.target.classical:
        answers = np.clip(np.einsum("gaa->ga", retrieved).real, 0, 1)
        figures = figures._replace(outcomes=tuple(map(tuple, answers.tolist())))
    return checks, figures
