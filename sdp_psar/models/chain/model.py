"""The search for a chain with a bounded memory, and how much memory it needs itself."""

import functools
import time

from sdp_psar.algebra.counting import power
from sdp_psar.conic.footprint import Footprint
from sdp_psar.conic.solvers.run import Limits
from sdp_psar.models.chain.boxes import boxes_for
from sdp_psar.models.chain.layout import ChainLayout, Size, instruments
from sdp_psar.models.search import Found, Search
from sdp_psar.strategies.chain import chain_protocol
from sdp_psar.system.progress import Progress
from sdp_psar.task.task import Task, ensemble_of

_COMPLEX_BYTES = 16
# Copies of the free matrices: those of L-BFGS, of the rival starts, and of the smaller sizes.
_CHAIN_COPIES = 80
# Working copies of the largest product in a step, besides the one that is kept for the way back.
_STEP_COPIES = 6
# A box of a group, with its target, as Python objects.
_BOX_BYTES = 1000
# Sizes are capped here for the estimate, so that their products are still floats.
_ABSURD = 1e30


def layout_of(task: Task) -> ChainLayout:
    size = Size(task.uses, task.ancilla or 1, task.record)
    return ChainLayout(ensemble_of(task).shape, task.input == "early", size)


class ChainSearch(Search):
    def footprint(self, task: Task) -> Footprint:
        layout, ensemble = layout_of(task), ensemble_of(task)
        (sent, returned, inputs, outputs), (uses, ancilla, record) = layout.shape, layout.size
        count = float(len(ensemble.prior)) if ensemble.finite else min(_gate_count(task), _ABSURD)
        cases, side = count * layout.start**2, max(sent, returned) * ancilla
        step = cases * record**2 * max(returned, layout.start) * side**2
        # A target that has a fidelity is a measurement at most, with an operator for each outcome.
        is_pure = (ensemble.target.classical and not task.rewards) or ensemble.clean_gates
        rank = 1 if is_pure else outputs
        reading = count * rank * record * layout.stages[2][3] * layout.start * side
        # The simulator holds what is retrieved as a Choi matrix.
        fixed = count * (sent * returned) ** 2 + (float(inputs) * outputs) ** 2
        numbers = _CHAIN_COPIES * layout.entries + uses * step
        numbers += _STEP_COPIES * (step + reading + fixed)
        needed = _COMPLEX_BYTES * numbers + _BOX_BYTES * count
        return Footprint(rows=0, entries=float(layout.entries), nonzeros=0, build_bytes=needed)

    def preload(self) -> None:
        from sdp_psar.models.chain import search  # noqa: F401

    def run(self, task: Task, seed: int, limits: Limits, progress: Progress) -> Found:
        # SciPy's optimisers take longer to load than a small solve, which may ask for our size.
        from sdp_psar.models.chain.search import GrowingSearch, in_words

        layout, ensemble, began = layout_of(task), ensemble_of(task), time.perf_counter()
        boxes, worst = functools.partial(boxes_for, task), ensemble.objective.worst
        search = GrowingSearch(layout.shape, layout.early, boxes, worst, seed, limits, progress)
        search.run(layout.size)
        seconds = time.perf_counter() - began
        progress("simulating the best protocol")
        protocol = chain_protocol(task, instruments(search.chain))
        members = ensemble.members_as_given() if ensemble.finite else []
        retrieved = [protocol._chois(each.use[None])[0] for each in members]
        stopped_at = in_words(search.stopped_at) if search.stopped_at else None
        return Found(protocol, search.value, retrieved, search.iterations, stopped_at, seconds)


def _gate_count(task: Task) -> float:
    """Count the weighted gates that give a group's mean."""
    steps = task.uses + task.copies + 1
    return power(steps, task.dim - 1) if task.gates == "phase" else power(steps + 1, 3) / 2
