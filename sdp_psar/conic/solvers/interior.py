"""Our own interior-point method, for programs whose maps are dense congruences.

It is the textbook one: an infeasible start, Nesterov–Todd scaling, and Mehrotra's predictor and
corrector. What no library offers is in `newton.py`: steps that never square the Kraus operators.
"""

import time
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from sdp_psar.algebra.arrays import Array
from sdp_psar.conic.program import Program
from sdp_psar.conic.regroup import Regrouping, regrouped
from sdp_psar.conic.solvers.newton import Newton
from sdp_psar.conic.solvers.run import Limits, Run, Stop
from sdp_psar.conic.solvers.structure import PART_SECONDS, Structure
from sdp_psar.conic.substitute import Substitution, substitutions
from sdp_psar.system.resources import memory_left

# Where no limit is set. A run that needs more has stalled.
_MOST_ITERATIONS = 100
# A path ends after more steps than this in a row without progress.
_PATIENCE = 2
# Where a factorisation takes seconds, the corrector is repeated while that lengthens the step.
_CORRECTORS, _COSTLY = 4, 2e10
# A step with fewer multiplications takes a few milliseconds as it is.
_WORTH_SUBSTITUTING = 1e8
# Once the error is below the first, a step must shrink it by the second to count as progress.
_NEAR, _PROGRESS = 1e-5, 0.8
# A restart is from the last point before the error fell below this. It is well inside the cone.
_RESTART_ERROR = 1e-6
# A step goes this share of the way to the cone's edge, and up to the second more if the trial
# step was long.
_SAFE_SHARE, _BOLD_SHARE = 0.9, 0.09
# The memory of a step with nothing eliminated, for each pair of rows: a few matrices of doubles.
_BYTES_PER_PAIR = 30


def _adjoint(stack: Array) -> Array:
    return np.asarray(stack.conj().swapaxes(-1, -2))


class _Scaling:
    """R with R⁻¹ X R⁻† = R† Z R = diag(`values`), for a stack of pairs X, Z ≻ 0."""

    def __init__(self, point: Array, slack: Array) -> None:
        lower, other = np.linalg.cholesky(point), np.linalg.cholesky(slack)
        left, self.values, right = np.linalg.svd(_adjoint(other) @ lower)
        self._roots = np.sqrt(self.values)
        self.factor = lower @ _adjoint(right) / self._roots[:, None, :]
        self.inverse = _adjoint(other @ left) / self._roots[:, :, None]

    def scaled(self, point: Array, slack: Array) -> tuple[Array, Array]:
        return (
            self.inverse @ point @ _adjoint(self.inverse),
            _adjoint(self.factor) @ slack @ self.factor,
        )

    def shrinkage(self, step: Array) -> float:
        """Return 1/α for the longest α·`step` that stays in the cone."""
        relative = step / (self._roots[:, :, None] * self._roots[:, None, :])
        return float(-np.linalg.eigvalsh(relative).min())

    def target(self, centre: float, point: Array, slack: Array) -> Array:
        """Return dX + W dZ W for the step to `centre`, corrected by a scaled trial step."""
        values, product = self.values, point @ slack
        wanted = np.eye(values.shape[1]) * (centre - values**2)[:, None, :]
        wanted = (2 * wanted - product - _adjoint(product)) / (values[:, :, None] + values[:, None])
        return np.asarray(self.factor @ wanted @ _adjoint(self.factor))


def _step(
    structure: Structure, x: Array, z: Array, primal: Array, dual: Array, careful: bool
) -> tuple[Array, Array, Array]:
    """Return the changes of x, y and z that reduce these residuals and the gap."""
    split, correctors = structure.split, _CORRECTORS if structure.work() > _COSTLY else 1
    scalings = list(map(_Scaling, split(x), split(z)))
    newton = Newton(
        structure,
        [each.factor @ _adjoint(each.factor) for each in scalings],
        [_adjoint(each.inverse) @ each.inverse for each in scalings],
        careful,
    )

    def lengths(dx: Array, dz: Array, share: float) -> tuple[list[tuple[Array, Array]], Array]:
        steps = list(map(_Scaling.scaled, scalings, split(dx), split(dz)))
        worst = [list(map(s.shrinkage, pair)) for s, pair in zip(scalings, steps, strict=True)]
        return steps, share / np.maximum(np.max(worst, axis=0), share)

    dx, dy, dz = newton.solve(primal, dual, -x)
    steps, (forward, backward) = lengths(dx, dz, 1.0)
    shortest = min(forward, backward)
    progress = max(0.0, (x + forward * dx) @ (z + backward * dz) / (x @ z))
    centre = min(1.0, progress ** max(1, 3 * shortest**2)) * (x @ z) / structure.degree
    share, best, longest = _SAFE_SHARE + _BOLD_SHARE * shortest, (dx, dy, dz), 0.0
    for _ in range(correctors):
        targets = [each.target(centre, *pair) for each, pair in zip(scalings, steps, strict=True)]
        dx, dy, dz = newton.solve(primal, dual, structure.join(targets))
        steps, (forward, backward) = lengths(dx, dz, share)
        if forward + backward <= longest:
            break
        best, longest = (forward * dx, backward * dy, backward * dz), forward + backward
    return best


def _path(
    structure: Structure, program: Program, x: Array, y: Array, z: Array, careful: bool
) -> Iterator[tuple[float, tuple[Array, Array, Array]]]:
    """Yield each point with its error, for as long as there is progress."""
    lowest, waited, identity = np.inf, 0, structure.identity()
    while waited <= _PATIENCE:
        primal = program.right_side - structure.apply(x)
        dual = program.objective + z - structure.adjoint(y)
        errors = abs(primal).max(), abs(primal) @ abs(y), abs(dual).max() * (identity @ x), x @ z
        error = float(max(errors))
        yield error, (x, y, z)
        waited = waited + 1 if _PROGRESS * lowest < error and lowest < _NEAR else 0
        lowest = min(lowest, error)
        try:
            dx, dy, dz = _step(structure, x, z, primal, dual, careful)
        except np.linalg.LinAlgError:
            return
        x, y, z = x + dx, y + dy, z + dz


class _Form(NamedTuple):
    """A way to pose the program, and the `changes` that led there, in order."""

    program: Program
    structure: Structure
    changes: tuple[Regrouping | Substitution, ...] = ()

    def after(self, change: Regrouping | Substitution) -> "_Form":
        return _Form(change.program, Structure(change.program), (*self.changes, change))

    def restored(self, primal: Array, dual: Array) -> tuple[Array, Array]:
        for change in reversed(self.changes):
            primal, dual = change.restored(primal, dual)
        return primal, dual


def _cheapest(program: Program) -> _Form:
    form = _Form(program, Structure(program))
    # With more blocks and equations than this, their loops alone would take longer.
    most_parts = form.structure.seconds() / PART_SECONDS
    if regrouping := regrouped(program, most_parts):
        form = min(form, form.after(regrouping), key=lambda each: each.structure.seconds())
    forms = [form]
    if form.structure.work() > _WORTH_SUBSTITUTING:
        forms += map(form.after, substitutions(form.program))
    return min(forms, key=lambda each: each.structure.work())


def runs(program: Program, limits: Limits) -> Iterator[Run]:
    began = time.perf_counter()
    form, ready = _cheapest(program), time.perf_counter()
    last = Run("converged", "")
    for last in _runs(form, limits, began, ready):
        yield last
    # Rounding decides where a path stalls, so the flat matrix may reach digits that this did not.
    if last.stop == "converged" and any(isinstance(each, Regrouping) for each in form.changes):
        flat = _Form(program, Structure(program))
        yield from _runs(flat, limits, began, ready, earlier=last.iterations or 0)


def _runs(
    form: _Form, limits: Limits, began: float, ready: float, earlier: int = 0
) -> Iterator[Run]:
    """Follow one form from its start, after so many `earlier` iterations on another."""
    program, structure = form.program, form.structure
    most_iterations = limits.max_iters or earlier + _MOST_ITERATIONS
    identity = structure.identity()
    scale = abs(program.objective).max() or 1.0  # Noise can leave no objective.
    best = restart = identity, np.zeros(program.shape[0]), identity * scale
    accuracy, lowest, iterations = limits.tol, np.inf, earlier - 1
    careful = False

    def run(stop: Stop, detail: str) -> Run:
        seconds = ready - began, time.perf_counter() - ready
        primal, dual = form.restored(*best[:2])
        return Run(stop, detail, primal, dual, iterations, *seconds, {"error": accuracy})

    while True:
        for error, point in _path(structure, program, *restart, careful):
            iterations += 1
            restart = point if min(error, lowest) > _RESTART_ERROR else restart
            if error < lowest:
                best, lowest = point, error
            if error <= accuracy:
                yield run("converged", "solved")
                accuracy = error / 10
            if limits.expired() or iterations >= most_iterations:
                yield run("time_limit" if limits.expired() else "iteration_limit", "stopped")
                return
        yield run("converged", "no more progress")
        # With the inequality's own rows the last digits come slowly, but they come.
        needed = _BYTES_PER_PAIR * program.shape[0] ** 2
        if structure.kept and needed <= memory_left(limits.memory):
            structure = Structure(program, eliminate=False)
        elif careful:
            return
        else:  # The last steps may have lost in the equations what they gained in the gap.
            careful = True
