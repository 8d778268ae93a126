"""The search for a chain with a bounded memory, and how much memory it needs itself."""

from __future__ import annotations

from typing import TYPE_CHECKING

from sdp_psar.algebra.arrays import Array
from sdp_psar.conic.footprint import Footprint
from sdp_psar.models.chain.layout import ChainLayout, Size, instruments
from sdp_psar.models.search.boxes import BOX_BYTES, box_count
from sdp_psar.models.search.model import Search
from sdp_psar.strategies.chain import ChainProtocol, chain_protocol
from sdp_psar.task.options import DEFAULT_STARTS
from sdp_psar.task.task import Task, ensemble_of

if TYPE_CHECKING:
    from sdp_psar.models.search.race import Race

_COMPLEX_BYTES = 16
# Copies of the free matrices: those of L-BFGS, of the rival starts, and of the smaller sizes.
_CHAIN_COPIES = 80
# Working copies of the largest product in a step, besides the one that is kept for the way back.
_STEP_COPIES = 6


class ChainSearch(Search[ChainLayout]):
    def footprint(self, task: Task, starts: int) -> Footprint:
        layout, ensemble = ChainLayout.of(task), ensemble_of(task)
        (sent, returned, inputs, outputs), (uses, ancilla, record, rung) = layout.shape, layout.size
        count = box_count(task)
        cases, side = count * layout.start**2, max(sent, returned) * ancilla
        step = cases * record**2 * max(returned, layout.start) * side**2
        # A target that has a fidelity is a measurement at most, with an operator for each outcome.
        is_pure = (ensemble.target.classical and not task.rewards) or ensemble.clean_gates
        rank = (1 if is_pure else outputs) + rung * float(inputs) * outputs
        reading = count * rank * record * layout.stages[-1][3] * layout.start * side
        # The simulator holds what is retrieved as a Choi matrix.
        fixed = count * (sent * returned) ** 2 + (float(inputs) * outputs) ** 2
        numbers = (
            _CHAIN_COPIES * max(starts / DEFAULT_STARTS, 1) * layout.entries
            + (uses + layout.waits) * step
        )
        numbers += _STEP_COPIES * (step + reading + fixed)
        needed = _COMPLEX_BYTES * numbers + BOX_BYTES * count
        return Footprint(rows=0, entries=float(layout.entries), nonzeros=0, build_bytes=needed)

    def race(self) -> type[Race[Size, ChainLayout]]:
        from sdp_psar.models.chain.search import ChainRace

        return ChainRace

    def protocol(self, task: Task, layout: ChainLayout, point: Array) -> ChainProtocol:
        return chain_protocol(task, instruments(layout.isometries(point)))
