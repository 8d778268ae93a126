"""What a model hands to the solver layer, and what it reads back."""

from collections.abc import Callable
from dataclasses import dataclass, field

from sdp_psar._arrays import Array
from sdp_psar.gates._family import Family, Target
from sdp_psar.gates._finite import FiniteGates
from sdp_psar.gates._groups import Label, PhaseGates, UnitaryGates
from sdp_psar.solvers._program import Program
from sdp_psar.task import Task

# How many fresh gates a solution is checked on.
CHECK_GATES = 8
# Eigenvalues of M_N below this share of the largest are the solver's noise, not memory.
RANK_THRESHOLD = 1e-6


@dataclass(frozen=True)
class Reading:
    """A solution in the model's own terms. Each of `checks` should be zero."""

    checks: dict[str, float]
    weights: dict[Label, float] | None = None
    multipliers: dict[Label, float] | None = None
    memory_dimension: int | None = None


@dataclass(frozen=True)
class Formulation:
    """A program whose optimum is λ. `read` takes the solved blocks and the value claimed."""

    program: Program
    read: Callable[[dict[str, Array], float], Reading]
    notices: list[str] = field(default_factory=list)


@dataclass(frozen=True)
class Impossible:
    """Stands in for a formulation when the optimum is exactly 0, so that nothing is solved."""

    reason: str = "no strategy retrieves this target exactly from so few uses"
    notices: list[str] = field(default_factory=list)


def family_of(task: Task) -> Family:
    if isinstance(task.gates, str):
        return UnitaryGates(task.dim) if task.gates == "unitary" else PhaseGates(task.dim)
    return FiniteGates(task.gates.matrices)


def target_of(task: Task) -> Target:
    return Target(task.target, task.copies)
