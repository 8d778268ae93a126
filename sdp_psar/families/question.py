"""What a family is asked."""

from dataclasses import dataclass

from sdp_psar.families.metrics import FIDELITY, Metric
from sdp_psar.families.targets import SAME, Target


@dataclass(frozen=True)
class Question:
    """What a family's spaces must serve.

    Attributes:
        equal: success must be the same for all members.
        exact: retrieval must be exact.
        certain: the strategy cannot fail.
        steady: inexact members stay as they were read, although success is to be equal.
        parallel: all uses act at once, so they may be permuted.
        plain: the bases must stay orthonormal on the wires, rather than be scaled for a solver.
    """

    uses: int = 1
    target: Target = SAME
    metric: Metric = FIDELITY
    equal: bool = False
    exact: bool = True
    certain: bool = False
    steady: bool = False
    parallel: bool = False
    plain: bool = False

    @property
    def even_probe(self) -> bool:
        """A good probe can store 2^N times what entangled ones do, but little above even ones."""
        return self.parallel and not self.plain

    @property
    def has_equations(self) -> bool:
        return self.exact or self.equal

    @property
    def jumps(self) -> bool:
        """Only equations can make the optimum depend on ranks."""
        return self.has_equations and not self.steady
