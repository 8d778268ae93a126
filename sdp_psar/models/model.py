"""What a model is, and what it hands on."""

import dataclasses
import functools
from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from sdp_psar.algebra.arrays import Array
from sdp_psar.algebra.young import Irrep
from sdp_psar.conic.footprint import Footprint
from sdp_psar.conic.judge import check_point
from sdp_psar.conic.packing import Entries
from sdp_psar.conic.presolve import Reduction, presolve, unreduced
from sdp_psar.conic.program import Program
from sdp_psar.conic.solvers.catalogue import runner
from sdp_psar.conic.solvers.run import Limits, Run
from sdp_psar.families.example import Example
from sdp_psar.families.family import Family
from sdp_psar.models.distances import distance_shortfall
from sdp_psar.models.figures import Figures, judged
from sdp_psar.strategies.protocol import Protocol
from sdp_psar.task.settings import Settings
from sdp_psar.task.task import Task

# How many fresh gates a solution is checked on.
CHECK_GATES = 8
# Eigenvalues of M_N below this share of the largest are the solver's noise, not memory.
RANK_THRESHOLD = 1e-6
# Close gates give M_N an eigenvalue far above this, up to 2^N, on a state that they hardly reach.
# It then says nothing of the noise, which is measured against a normalised state instead.
_STRETCHED = 10
# Bytes for each entry of a protocol's operators: a complex number, and its working copies.
OPERATOR_BYTES = 40


def noise_level(largest: float) -> float:
    """Return the eigenvalue of M_N up to which a level is no memory."""
    return RANK_THRESHOLD * (1 if largest > _STRETCHED else largest)


@dataclass(frozen=True)
class Findings:
    """A solution in the model's own terms. Each of `checks` should be zero.

    Without `figures`, retrieval is exact, and the value is the success probability.
    """

    checks: dict[str, float]
    weights: dict[Irrep, float] | None = None
    multipliers: dict[Irrep, float] | None = None
    memory_dimension: int | None = None
    figures: Figures | None = None


@dataclass(frozen=True)
class Point:
    """Where a solver stopped: its score, its bound, and all that our checks found there."""

    score: float
    dual_score: float
    findings: Findings
    primal: Entries | None = None
    dual: Entries | None = None


class Formulation(ABC):
    """A task as a model poses it, ready for a solver. Each model is a subclass.

    Making one may raise `ImpossibleError`, or `AmbiguousError`. `engine/methods.py` says which
    tasks it gets.

    Attributes:
        compiled: it is written in the front end's own expressions.
    """

    compiled: ClassVar[bool] = False

    def __init__(self, task: Task, family: Family, settings: Settings) -> None:
        self.task, self.family, self.settings = task, family, settings
        self.generator = np.random.default_rng(settings.seed)

    @staticmethod
    @abstractmethod
    def footprint(task: Task, family: Family, presolve: bool) -> Footprint:
        """Return the size of the program, from counting alone."""

    @staticmethod
    @abstractmethod
    def require_protocol_fit(task: Task, family: Family, limit: float | None) -> None:
        """Refuse to extract operators that would not fit in `limit` GB."""

    @staticmethod
    def preload(solver: str) -> None:
        """Import what is slow to import, so that a time limit need not count it."""
        runner(solver)

    def presolved(self) -> dict[str, int]:
        """Presolve, and return the sizes before and after."""
        return {}

    @abstractmethod
    def runs(self, solver: str, limits: Limits) -> Iterator[Run]: ...

    @abstractmethod
    def measure(self, run: Run) -> Point | str:
        """Check the solver's point, or say why there is none to check."""

    @abstractmethod
    def protocol(self, task: Task, point: Point) -> Protocol:
        """Return the operators of a point. `task` has the boxes as rank decisions left them."""

    def on_boxes(self, point: Point, examples: Sequence[Example]) -> tuple[list[Array], Array]:
        """Return what a point retrieves for other boxes than the program's, as Choi matrices.

        With each comes how far its storage is from normalised. Only a model for ranges needs this.
        """
        raise NotImplementedError


class ConicFormulation(Formulation):
    """A `Program`, which any solver takes, and whose optimum is the objective's score."""

    program: Program
    worth_presolving = True

    @abstractmethod
    def read(self, primal: Entries, score: float) -> Findings:
        """Check a point, and the score claimed for it, against the task itself."""

    def check_reduction(self, primal: Entries, dual: Entries) -> dict[str, float]:
        """Check the rank decisions that the program rests on."""
        return {}

    @functools.cached_property
    def reduction(self) -> Reduction:
        wanted = self.settings.presolve and self.worth_presolving
        return (presolve if wanted else unreduced)(self.program)

    def presolved(self) -> dict[str, int]:
        summary = self.reduction.summary()
        return summary if self.settings.presolve else {}

    def runs(self, solver: str, limits: Limits) -> Iterator[Run]:
        yield from runner(solver)(self.reduction.program, limits)

    def measure(self, run: Run) -> Point | str:
        if run.primal is None or run.dual is None:
            return f"it has no {'dual' if run.dual is None else 'primal'} point"
        if not np.isfinite(run.primal.sum() + run.dual.sum()):
            return "it is not finite"
        program, (primal, dual) = self.program, self.reduction.padded(run.primal, run.dual)
        score = program.goal.dot(primal)
        findings = self.read(primal, score)
        checks = check_point(program, primal, dual) | findings.checks
        findings = dataclasses.replace(findings, checks=checks | self.check_reduction(primal, dual))
        return Point(score, program.constants.dot(dual) + checks["dual"], findings, primal, dual)

    def judged(
        self, primal: Entries, examples: Sequence[Example], retrieved: Sequence[Array], score: float
    ) -> tuple[dict[str, float], Figures | None]:
        """Compare what is retrieved for each example with what is claimed."""
        checks, figures = judged(self.family, examples, retrieved, score)
        if not self.family.objective.is_linear:
            differences = [x - each.choi for x, each in zip(retrieved, examples, strict=True)]
            checks["attained"] = distance_shortfall(
                self.family, self.program, primal, differences, score
            )
        return checks, figures

    def priced(self, dual: Entries, equation: str) -> Entries:
        """Return the rows of one equation, weighed by their dual variables."""
        rows = self.program.rows.get(equation, slice(0, 0))
        places, prices = dual.within(rows)
        return self.program.apply(Entries(places + rows.start, prices), adjoint=True)


class ImpossibleError(Exception):
    """The optimum is exactly 0, for this reason, so there is nothing to formulate."""
