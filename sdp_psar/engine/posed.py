"""A task as a cvxpy problem, for a user to extend and to solve."""

from typing import Any

import cvxpy as cp
import numpy as np

from sdp_psar.combs import Operator, Wire, identity, tensor
from sdp_psar.conic.compile import CvxpyProgram
from sdp_psar.conic.judge import check_point
from sdp_psar.conic.packing import Entries
from sdp_psar.engine.ranges import on_fixed_nodes
from sdp_psar.engine.route import route
from sdp_psar.models.comb.whole import WholeComb, bytes_to_solve
from sdp_psar.system.errors import AmbiguousError, InputError
from sdp_psar.system.resources import require_memory
from sdp_psar.task.settings import Settings
from sdp_psar.task.task import Task, bound_flag, family_of, is_searched, objective_of

_MEAN_FOR_WORST = (
    "the problem has the mean over all boxes in place of the worst one; the two optima agree only "
    "while your constraints keep the symmetry, and --success average asks for the mean"
)
_CAN_JUMP = (
    "this is the problem for the input as read, and its optimum can jump within that input's "
    "precision; solve gives an upper bound"
)


class Posed:
    """What `pose` returns. Its attributes are described there."""

    def __init__(self, comb: WholeComb) -> None:
        self._comb, self._written = comb, CvxpyProgram(comb.program)
        objective, wires = comb.family.objective, comb.wires
        value = objective.poorest + (objective.best - objective.poorest) * self._written.score
        self.objective: Any = 1 - value if objective.minimised else value
        self.constraints: list[Any] = list(self._written.constraints)
        self.wires: dict[str, Wire] = {wire.name: wire for wire in wires.all}

        name, own = list(wires.levels.items())[-1]
        # A comb ends at A_N. With the identity on what comes back last, it is a process matrix.
        last = [wire for wire in wires.returned if wire not in own]
        storage = tensor(Operator(own, self._written.matrix(name)), identity(last))
        self.storage = _hermitian(storage.reorder([x for x in wires.all if x in storage.wires]))
        self.success = _hermitian(Operator(wires.all, self._written.matrix("success", comb.basis)))

    def _solved(self) -> tuple[Entries, Entries]:
        primal, dual = self._written.points()
        if primal is None or dual is None:
            raise InputError(
                "there is no solution: the problem is unsolved, or its status says why"
            )
        return Entries.of(primal), Entries.of(dual)

    def dual(self) -> Operator:
        """Return the multiplier Y in the Lagrangian's link(Y, storage ⊗ I − Tr_out success)."""
        return self._comb.retrieval_prices(self._solved()[1])

    def violation(self) -> float:
        """Return how far the solution is from a strategy that does the task with its value."""
        (primal, dual), comb = self._solved(), self._comb
        # The gap and the dual's slack are left out, as the user's constraints change both.
        point = check_point(comb.program, primal, dual)
        checks = comb.read(primal, comb.program.goal.dot(primal)).checks
        if not comb.impossible:
            checks |= comb.check_reduction(primal, dual)
        return float(np.max([point["equations"], point["positivity"], *checks.values()]))


def _hermitian(operator: Operator) -> Operator:
    """Tell cvxpy so, for those of its functions that ask, such as the largest eigenvalue."""
    return Operator(operator.wires, cp.hermitian_wrap(operator.matrix))


def pose(task: Task, settings: Settings) -> tuple[Posed, list[str]]:
    """Return the problem, and the notices that go with it."""
    task = _as_one_program(task, settings)
    family = family_of(task)
    what = f"solving the posed problem at N={task.uses}, d={task.dim}"
    advice = "try a smaller N or d; solve reaches further, as it compresses the problem"
    require_memory(what, bytes_to_solve(task, family), advice, settings.memory_limit)

    try:
        comb = WholeComb(task, family, settings)
    except AmbiguousError as error:  # Its own advice is for `solve`.
        reason = error.message.partition("; ")[0]
        raise InputError(f"{reason}; pose it with --probability 1, or try solve") from None
    ensemble, objective = comb.family.ensemble, comb.family.objective
    notices = [*ensemble.notices, *comb.family.decisions.changes()[1]]
    if comb.impossible:
        notices.append(f"success is 0 for every strategy: {comb.impossible}")
    if ensemble.symmetric and objective.worst and not objective.exact:
        notices.append(_MEAN_FOR_WORST)
    if family.decisions.needs_bound:
        notices.append(_CAN_JUMP)
    return Posed(comb), notices


def _as_one_program(task: Task, settings: Settings) -> Task:
    if is_searched(task):
        raise InputError(f"{bound_flag(task)} asks for a search, which has no program to pose")
    if not task.uses:
        raise InputError("a comb has at least one use, so N=0 cannot be posed; solve takes it")
    if objective_of(task).target.moments:
        raise InputError("--target estimate cannot be posed; list its answers with --rewards")
    if task.covariant:
        raise InputError("the posed problem assumes no symmetry; drop --covariant")
    task = route(task, settings).task  # It refuses what has no meaning.
    if not task.unknown:
        return task
    if (on_nodes := on_fixed_nodes(task, settings.tol)) is None:
        raise InputError(
            "--unknown has one program only for a mean fidelity or reward of boxes that change "
            "smoothly, as with --probability 1 --success average; or list some of its boxes"
        )
    return on_nodes
