"""What goes into a solver run, and what comes out."""

import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Literal, TypeAlias

from sdp_psar.algebra.arrays import Array

if TYPE_CHECKING:
    from sdp_psar.conic.program import Program

Stop: TypeAlias = Literal["converged", "iteration_limit", "time_limit", "solver_error"]
# What a first-order solver gets where no limit is set.
MOST_ITERATIONS = 100_000
# An interior-point solver is asked for the tolerance divided by this. It measures its errors in
# its own scaling, and the extra digits cost it a step or two.
STRICTER = 100
# Some solvers take a time limit of zero for none.
_LEAST_SECONDS = 1e-3


@dataclass(frozen=True)
class Limits:
    """`deadline` is a reading of time.monotonic(), and `memory` is in GB."""

    tol: float
    max_iters: int | None = None
    deadline: float | None = None
    threads: int | None = None
    memory: float | None = None

    def seconds_left(self) -> float | None:
        if self.deadline is None:
            return None
        return max(self.deadline - time.monotonic(), _LEAST_SECONDS)

    def expired(self) -> bool:
        return self.deadline is not None and time.monotonic() >= self.deadline


@dataclass(frozen=True)
class Run:
    """Why a solver stopped, and at which point. How good the point is, the judge decides.

    A solver is a generator of runs: asked for another, it tries harder if it can. Counts and
    times include the earlier runs. `primal` and `dual` are x and y of `conic/program.py`, and
    `detail` is the solver's own word for its status.
    """

    stop: Stop
    detail: str
    primal: Array | None = None
    dual: Array | None = None
    iterations: int | None = None
    setup_seconds: float = 0.0
    solve_seconds: float = 0.0
    tolerances: dict[str, float] = field(default_factory=dict)


# The function `runs` of a solver's module.
Runner: TypeAlias = Callable[["Program", Limits], Iterator[Run]]
