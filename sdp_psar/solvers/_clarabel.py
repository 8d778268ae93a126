"""Clarabel, an interior-point solver for small programs."""

from collections.abc import Iterator
from typing import Any

from sdp_psar.solvers._cvxpy import Dialect, runs_in
from sdp_psar.solvers._program import Program
from sdp_psar.solvers._run import Limits, Run, Stop

_STOPS: dict[str, Stop] = {
    "Solved": "converged",
    "AlmostSolved": "converged",
    "MaxIterations": "iteration_limit",
    "MaxTime": "time_limit",
}


def _tolerances(tol: float) -> dict[str, float]:
    return dict.fromkeys(("tol_gap_abs", "tol_gap_rel", "tol_feas"), tol / 100)


def _options(limits: Limits) -> dict[str, Any]:
    chosen = {
        "max_iter": limits.max_iters,
        "time_limit": limits.seconds_left(),
        "max_threads": limits.threads,
    }
    # Splitting a block by its sparsity leaves the multiplier, our primal, less accurate.
    fixed = {"chordal_decomposition_enable": False, **_tolerances(limits.tol)}
    return fixed | {name: value for name, value in chosen.items() if value is not None}


def _stop(answer: Any) -> tuple[Stop, str]:
    return _STOPS.get(str(answer.status), "solver_error"), str(answer.status)


def runs(program: Program, limits: Limits) -> Iterator[Run]:
    return runs_in(Dialect("CLARABEL", _tolerances, _options, _stop), program, limits)
