"""What a model is, and what it hands on."""

import dataclasses
import functools
from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from sdp_psar.algebra.arrays import Array
from sdp_psar.conic.footprint import Footprint
from sdp_psar.conic.judge import check_point
from sdp_psar.conic.packing import Entries
from sdp_psar.conic.presolve import Reduction, presolve, unreduced
from sdp_psar.conic.program import Program
from sdp_psar.conic.solvers.catalogue import runner
from sdp_psar.conic.solvers.run import Limits, Run
from sdp_psar.families.family import Example, Family, Label
from sdp_psar.models.distances import distance_shortfall
from sdp_psar.models.figures import Figures, judged
from sdp_psar.strategies.protocol import Protocol
from sdp_psar.task.settings import Settings
from sdp_psar.task.task import Task

# How many fresh gates a solution is checked on.
CHECK_GATES = 8
# Eigenvalues of M_N below this share of the largest are the solver's noise, not memory.
RANK_THRESHOLD = 1e-6
# Bytes for each entry of a protocol's operators: a complex number, and its working copies.
OPERATOR_BYTES = 40


@dataclass(frozen=True)
class Findings:
    """A solution in the model's own terms. Each of `checks` should be zero.

    Without `figures`, retrieval is exact, and the value is the success probability.
    """

    checks: dict[str, float]
    weights: dict[Label, float] | None = None
    multipliers: dict[Label, float] | None = None
    memory_dimension: int | None = None
    figures: Figures | None = None


@dataclass(frozen=True)
class Point:
    """Where a solver stopped: its value, its bound, and all that our checks found there."""

    value: float
    dual_value: float
    findings: Findings
    primal: Entries | None = None
    dual: Entries | None = None


class Formulation(ABC):
    """A task as a model poses it, ready for a solver."""

    def __init__(self, task: Task, family: Family, settings: Settings) -> None:
        self.task, self.family, self.settings = task, family, settings
        self.generator = np.random.default_rng(settings.seed)

    def presolved(self) -> dict[str, int]:
        """Presolve, and return the sizes before and after."""
        return {}

    @abstractmethod
    def runs(self, solver: str, limits: Limits) -> Iterator[Run]: ...

    @abstractmethod
    def measure(self, run: Run) -> Point | None:
        """Check the solver's point, if it left one."""

    @abstractmethod
    def protocol(self, task: Task, point: Point) -> Protocol:
        """Return the operators of a point. `task` has the boxes as rank decisions left them."""


class ConicFormulation(Formulation):
    """A `Program`, which any solver takes, and whose optimum is the task's value."""

    program: Program
    worth_presolving = True

    @abstractmethod
    def read(self, primal: Entries, value: float) -> Findings:
        """Check a point, and the value claimed for it, against the task itself."""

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

    def measure(self, run: Run) -> Point | None:
        if run.primal is None or run.dual is None:
            return None
        if not np.isfinite(run.primal.sum() + run.dual.sum()):
            return None
        program, (primal, dual) = self.program, self.reduction.padded(run.primal, run.dual)
        value = program.goal.dot(primal)
        findings = self.read(primal, value)
        checks = check_point(program, primal, dual) | findings.checks
        findings = dataclasses.replace(findings, checks=checks | self.check_reduction(primal, dual))
        return Point(value, program.constants.dot(dual) + checks["dual"], findings, primal, dual)

    def judged(
        self, primal: Entries, examples: Sequence[Example], retrieved: Sequence[Array], value: float
    ) -> tuple[dict[str, float], Figures | None]:
        """Compare what is retrieved for each example with what is claimed."""
        checks, figures = judged(self.task, self.family, examples, retrieved, value)
        if self.family.question.metric.is_distance:
            differences = [x - each.choi for x, each in zip(retrieved, examples, strict=True)]
            checks["attained"] = distance_shortfall(
                self.task, self.family, self.program, primal, differences, value
            )
        return checks, figures

    def priced(self, dual: Entries, equation: str) -> Entries:
        """Return the rows of one equation, weighed by their dual variables."""
        rows = self.program.rows.get(equation, slice(0, 0))
        places, prices = dual.within(rows)
        return self.program.apply(Entries(places + rows.start, prices), adjoint=True)


class ImpossibleError(Exception):
    """The optimum is exactly 0, for this reason, so there is nothing to formulate."""


class Model(ABC):
    """One way to pose tasks. Nothing outside a model knows which tasks it takes.

    Attributes:
        name: the value of the option `model` that selects it, with `frontend`.
        automatic: `auto` may select it too.
        compiled: it is written in the front end's own expressions.
    """

    name: str
    frontend = "cvxpy"
    automatic = True
    compiled = False

    @abstractmethod
    def objection(self, task: Task, family: Family) -> str | None:
        """Say why this model does not take the task, and what would help; None if it does."""

    @abstractmethod
    def footprint(self, task: Task, family: Family, presolve: bool) -> Footprint:
        """Return the size of the program, from counting alone."""

    @abstractmethod
    def formulate(self, task: Task, family: Family, settings: Settings) -> Formulation:
        """May raise `ImpossibleError`, or `AmbiguousError`."""

    @abstractmethod
    def require_protocol_fit(self, task: Task, family: Family, limit: float | None) -> None:
        """Refuse to extract operators that would not fit in `limit` GB."""

    def as_solved(self, task: Task) -> Task:
        """Return the task that this model really solves."""
        return task

    def remarks(self, task: Task) -> list[str]:
        return []

    def advice(self, task: Task, family: Family) -> str | None:
        """Name an option that makes a task smaller and keeps its value."""
        return None

    def preload(self, solver: str) -> None:
        """Import what is slow to import, so that a time limit need not count it."""
        runner(solver)
