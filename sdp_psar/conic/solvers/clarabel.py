"""Clarabel, an interior-point solver for programs with small blocks. It gets the dual."""

import time
from collections.abc import Iterator

import clarabel
import numpy as np
from scipy import sparse

from sdp_psar.algebra.arrays import Sparse
from sdp_psar.conic.packing import real_unpacker
from sdp_psar.conic.program import Block, Program
from sdp_psar.conic.solvers.run import STRICTER, Limits, Run, Stop

# The real form of a complex block has a multiplier that is not unique. With the default, 1e-8,
# the last bit of the data decides whether the steps reach the tolerance.
_COMPLEX_REGULARISATION = 1e-7
# Entries within this factor of each other need no rescaling.
_EVEN = 100
# If the objective is spread over so many cones, and this share of all, their prices are small and
# their errors add up.
_MANY_CONES, _SPREAD = 100, 1 / 3
_STOPS: dict[str, Stop] = {
    "Solved": "converged",
    "AlmostSolved": "converged",
    "MaxIterations": "iteration_limit",
    "MaxTime": "time_limit",
}


def _spread(block: Block) -> Sparse:
    """Clarabel packs the lower triangle of a real matrix row by row."""
    if block.kind == "nonnegative":
        return sparse.eye_array(block.side)
    row, column = np.tril_indices(block.real_side)
    lower = real_unpacker(block.side, block.hermitian)[row * block.real_side + column]
    scaled = sparse.diags_array(np.where(row == column, 1, np.sqrt(2))) @ lower
    return sparse.kron(sparse.eye_array(block.count), scaled, format="csr")


def _priced_cones(program: Program) -> int:
    starts = [place.start for _, place in program.cones()]
    return len(np.unique(np.searchsorted(starts, program.goal.places, side="right")))


def runs(program: Program, limits: Limits) -> Iterator[Run]:
    began = time.perf_counter()
    spread = sparse.block_diag([_spread(block) for block in program.blocks], format="csr")
    cones = [
        clarabel.NonnegativeConeT(block.side)
        if block.kind == "nonnegative"
        else clarabel.PSDTriangleConeT(block.real_side)
        for block, _ in program.cones()
    ]
    tolerances = dict.fromkeys(("tol_gap_abs", "tol_gap_rel", "tol_feas"), limits.tol / STRICTER)
    options = tolerances | {
        "verbose": False,
        # Splitting a block by its sparsity leaves the multiplier, our primal, less accurate.
        "chordal_decomposition_enable": False,
        "max_iter": limits.max_iters,
        "max_threads": limits.threads,
    }
    if any(block.hermitian for block in program.blocks):
        options["static_regularization_constant"] = _COMPLEX_REGULARISATION
    matrix = sparse.csc_array(-spread @ program.matrix.T)
    quadratic = sparse.csc_array((program.shape[0],) * 2)
    sizes = abs(matrix.data)
    uneven = bool(sizes.max() > _EVEN * sizes.min())
    setup_seconds = solve_seconds = 0.0
    iterations = 0
    # To rescale data that are even already costs the last digits. If one way fails, try the other.
    ways = [(uneven, 1), (not uneven, 1)]
    if _priced_cones(program) >= max(_MANY_CONES, _SPREAD * len(cones)):
        ways.insert(0, (False, len(cones)))
    for rescale, price in ways:
        # Its regularisation is absolute, and a walk shares a weight of 1 among all its rows.
        rows_per_constant = program.shape[0] / max(1, len(program.constants.places))
        unit = float(np.sqrt(10 * rows_per_constant)) if rescale else 1.0
        settings = clarabel.DefaultSettings()
        left = {"time_limit": limits.seconds_left(), "equilibrate_enable": rescale}
        if price > 1:
            left["tol_feas"] = tolerances["tol_feas"] / STRICTER
        for name, value in (options | left).items():
            if value is not None:
                setattr(settings, name, value)
        solver = clarabel.DefaultSolver(
            quadratic,
            unit * program.right_side,
            matrix,
            -spread @ (price * program.objective),
            cones,
            settings,
        )
        ready = time.perf_counter()
        answer = solver.solve()
        setup_seconds += ready - began
        solve_seconds += time.perf_counter() - ready
        iterations += answer.iterations
        stop = _STOPS.get(str(answer.status), "solver_error")
        point = spread.T @ np.array(answer.z) / unit, np.array(answer.x) / price
        yield Run(
            stop, str(answer.status), *point, iterations, setup_seconds, solve_seconds, tolerances
        )
        if stop in ("iteration_limit", "time_limit"):
            return
        del solver
        began = time.perf_counter()
