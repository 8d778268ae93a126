"""SCS, a first-order solver. It gets the dual program, whose linear system is the smaller."""

import time
from collections.abc import Iterator
from typing import Any

import numpy as np
import scs

from sdp_psar.conic.program import Program
from sdp_psar.conic.solvers.run import MOST_ITERATIONS, Limits, Run, Stop

_CONES = {"nonnegative": "l", "symmetric": "s", "hermitian": "cs"}

# Our data are of order one already. Left unscaled they converge in a third of the iterations,
# and the matrix is factorised once. Where that stalls, SCS's own scaling takes over.
# Any scale from 3 to 10 does about as well, over all the models and families.
_UNSCALED = {"normalize": False, "adaptive_scale": False, "scale": 5.0, "acceleration_type_1": 0}
# Large programs need more before it is clear that they stall.
_UNSCALED_ITERATIONS, _LARGE_UNSCALED_ITERATIONS = 1000, 3000
# With more rows than the first and no side as long as the second, factorising is most of the work.
_MANY_ROWS, _LONG_SIDE = 5000, 100
# Doubles allow no more, so there is no use in trying harder.
_FINEST_ACCURACY = 1e-13


def runs(program: Program, limits: Limits) -> Iterator[Run]:
    # With the last blocks first, the fill-reducing ordering comes out a tenth better.
    blocks = [block for kind in _CONES for block in program.blocks[::-1] if block.kind == kind]
    columns = program.columns
    order = np.concatenate([np.r_[columns[block.name]] for block in blocks])
    cones: dict[str, Any] = {
        key: [block.side for block in blocks if block.kind == kind for _ in range(block.count)]
        for kind, key in _CONES.items()
    }
    cones["l"] = sum(cones["l"])
    scale = float(abs(program.objective).max()) or 1.0  # Noise can leave no objective.
    matrix = -program.matrix[:, order].T
    data = {"A": matrix, "b": -program.objective[order] / scale, "c": program.right_side}

    # QDLDL has the quicker iterations. A large factor needs the supernodal solver that SCS
    # bundles on some systems, which it picks if it is there.
    large = len(program.right_side) > _MANY_ROWS and _is_split(program)
    linear_solver = "auto" if large else "qdldl"
    budget, done = limits.max_iters or MOST_ITERATIONS, 0
    setup_seconds = solve_seconds = 0.0
    accuracy = limits.tol / 10
    start: dict[str, Any] = {}
    many_rows = len(program.right_side) > _MANY_ROWS
    unscaled = _LARGE_UNSCALED_ITERATIONS if many_rows else _UNSCALED_ITERATIONS
    for tuning, most in ((_UNSCALED, min(unscaled, budget)), ({}, budget)):
        began = time.perf_counter()

        solver = scs.SCS(data, cones, verbose=False, linear_solver=linear_solver, **tuning)
        setup_seconds += time.perf_counter() - began
        while done < most:
            tolerances = {"eps_abs": accuracy, "eps_rel": accuracy}
            seconds = limits.seconds_left() or 0.0
            solver.update(max_iters=most - done, time_limit_secs=seconds, **tolerances)
            answer = solver.solve(**start)
            info = answer["info"]
            if info["status_val"] == scs.SIGINT:
                raise KeyboardInterrupt
            done += max(info["iter"], 1)
            solve_seconds += info["solve_time"] / 1000
            stop = _stop(info["status_val"], done >= most, limits)
            primal = np.empty(len(order))
            primal[order] = answer["y"]
            dual = scale * answer["x"]
            yield Run(
                stop, info["status"], primal, dual, done, setup_seconds, solve_seconds, tolerances
            )
            usable = all(np.isfinite(answer[part]).all() for part in "xys")
            start = {part: answer[part] for part in "xys"} if usable else {}
            if stop == "time_limit" or done >= budget or accuracy < _FINEST_ACCURACY:
                return
            if stop != "converged":
                break
            accuracy /= 10
        del solver


def _is_split(program: Program) -> bool:
    """Are the blocks small, so that the linear system is most of the work?"""
    return max(block.stack[1] for block in program.blocks) < _LONG_SIDE


def _stop(code: int, out_of_iterations: bool, limits: Limits) -> Stop:
    if code == scs.SOLVED:
        return "converged"
    if out_of_iterations:
        return "iteration_limit"
    return "time_limit" if limits.expired() else "solver_error"
