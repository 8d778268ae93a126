"""What a protocol does if its circuit is a ladder.

Such a protocol was compared with the ladder only on its group. So the ladder's gates, and not the
protocol's arrays, give its circuit, its combs, and what it does to any other box.
"""

import functools

from sdp_psar.algebra.arrays import Array
from sdp_psar.combs import Operator
from sdp_psar.strategies.circuits.blocks import Blocks
from sdp_psar.strategies.circuits.ladder import ladder_layout
from sdp_psar.strategies.circuits.ladder_plan import Ladder
from sdp_psar.strategies.factors import factor
from sdp_psar.strategies.ladder_run import LadderOperators, written_out
from sdp_psar.strategies.matrix_run import written_comb
from sdp_psar.strategies.sizes import require_comb_fit
from sdp_psar.strategies.whole import failure_comb, storing_comb, without_zeros
from sdp_psar.task.task import Task, changed


def in_ladders_group(task: Task, kraus: Array) -> bool:
    kraus = without_zeros(kraus)
    return len(kraus) == 1 and (task.gates != "phase" or not kraus[0, 0, 1:].any())


class LadderDevice:
    """Stands in for four of the methods that a kind of `Protocol` supplies."""

    def __init__(self, ladder: Ladder, task: Task) -> None:
        self._ladder, self._task = ladder, task

    @functools.cached_property
    def _operators(self) -> LadderOperators:
        return LadderOperators.of(self._ladder, forgetting=True)

    @property
    def _in_turn(self) -> Task:
        """The task of the written-out ladder, which has a tooth for each use."""
        return changed(self._task, storage="adaptive")

    def _retrieved(self, kraus: Array) -> Array:
        return factor(self._operators.choi(without_zeros(kraus))).T.reshape(-1, 2, 2)

    def _comb(self) -> Operator:
        require_comb_fit(self._task)
        return written_comb(self._in_turn, *written_out(self._ladder))

    def _failure_comb(self, success: Operator) -> Operator:
        if not self._ladder.can_fail:
            return success * 0
        teeth, _ = written_out(self._ladder)
        return failure_comb(success, storing_comb(self._in_turn, teeth))

    def _blocks(self, by_qubits: bool) -> Blocks:
        return Blocks.of(ladder_layout(self._ladder))
