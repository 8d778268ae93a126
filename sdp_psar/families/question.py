"""What a family's spaces must serve."""

from dataclasses import dataclass

from sdp_psar.families.objective import Objective

# From so many uses on, a factor of 2^N costs a solver digits that it needs.
_MANY_USES = 10


@dataclass(frozen=True)
class Question:
    """An objective at a number of uses.

    Attributes:
        parallel: all uses act at once, so they may be permuted.
        plain: the bases must stay orthonormal on the wires, rather than be scaled for a solver.
        steady: inexact members stay as they were read, although success is to be equal.
        entangled: entangled probes stay the reference after each use, as a proof needs.
    """

    uses: int
    objective: Objective
    parallel: bool = False
    plain: bool = False
    steady: bool = False
    entangled: bool = False

    @property
    def even_probe(self) -> bool:
        """A good probe can store 2^N times what entangled ones do, but little above even ones."""
        return self.parallel and not self.plain

    @property
    def even_steps(self) -> bool:
        """Is the even probe the reference after each adaptive use? That is for gates alone."""
        return self.uses >= _MANY_USES and not (self.parallel or self.plain or self.entangled)

    @property
    def jumps(self) -> bool:
        """Only equations can make the optimum depend on ranks."""
        return self.objective.has_equations and not self.steady
