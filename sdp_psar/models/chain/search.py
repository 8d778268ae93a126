"""The search among chains. At each size, warm and random starts race in heats."""

import dataclasses
import functools
import itertools
import math
from collections.abc import Callable, Iterable, Iterator
from typing import NamedTuple

import numpy as np

from sdp_psar.algebra.arrays import Array
from sdp_psar.conic.solvers.run import Limits
from sdp_psar.models.chain.layout import Chain, ChainLayout, Size, packed
from sdp_psar.models.chain.passes import Passes
from sdp_psar.models.search.boxes import Boxes
from sdp_psar.models.search.climb import Climb, chased
from sdp_psar.models.search.race import Race
from sdp_psar.strategies.device_noise import DeviceNoise
from sdp_psar.system.progress import Progress
from sdp_psar.task.options import DEFAULT_STARTS
from sdp_psar.task.settings import Settings
from sdp_psar.task.task import Task

# Every N, ancilla and record up to these is visited. Beyond, each is a factor larger than the last,
# which keeps the cost of all of them in proportion to that of the largest.
_EVERY = (24, 4, 4)
_GROWTH = (1.25, 1.4, 1.4)
# The share of `starts` that is drawn is these entries over the chain's own, within two limits.
_ENTRIES_FOR_ALL, _FEWEST_STARTS, _MOST_STARTS = 190, 1 / 8, 3 / 8
# From three uses on, narrow chains have many optima, and one start in 25 may find the best.
_NARROW, _CROWDED_STARTS = 150, 3
# The share for a heralded chain, which builds on what all the higher probabilities found.
_HERALDED = 1 / 4
# Up to this size, the winner races with some steps drawn anew, as near optima differ in few.
_ENTRIES_TO_REDRAW = 430


class _Effort(NamedTuple):
    """How chains of up to so many `uses`, and so many `entries`, are searched.

    A warm start is often a saddle point, and gets noise of the size `nudge`. The starts then race:
    in each of the `heats`, so many of the best go on for so many rounds.
    """

    uses: float
    random: bool
    nudge: float
    heats: tuple[tuple[int | None, int], ...]
    entries: float = math.inf


# Random starts catch up with warm ones only in a short chain, and new kinds of protocol appear in
# one of middle length. A long one starts near its optimum, and improves again at the next size.
# A narrow chain is cheap, and gets the full effort for longer, lest it keep a poor kind for good.
_FULL_EFFORT = _Effort(5, random=True, nudge=0.4, heats=((None, 2), (6, 2), (3, 5), (1, 6)))
_EFFORTS = (
    _FULL_EFFORT,
    _FULL_EFFORT._replace(uses=7, entries=_ENTRIES_TO_REDRAW),
    _Effort(8, random=False, nudge=0.4, heats=((None, 3), (1, 8))),
    _Effort(math.inf, random=False, nudge=0.1, heats=((None, 1), (1, 5))),
)


def _steps_to(last: int, every: int, growth: float) -> list[int]:
    sizes = [1]
    while (size := sizes[-1]) < last:
        sizes.append(min(last, size + 1 if size < every else math.ceil(size * growth)))
    return sizes


class ChainRace(Race[Size, ChainLayout]):
    def __init__(self, task: Task, settings: Settings, limits: Limits, progress: Progress) -> None:
        super().__init__(task, settings, limits, progress)
        self._whole, self._noise = ChainLayout.of(task), DeviceNoise.of(task)
        uses, ancillas, records = map(_steps_to, self._whole.size, _EVERY, _GROWTH)
        if self._noise.is_on_memory:  # It acts on qubits.
            ancillas = [2**qubits for qubits in range(ancillas[-1].bit_length())]
        self._axes = uses, ancillas, records, list(range(len(self._probabilities)))
        # The best chain of each size but for its uses, with the most uses so far.
        self._found: dict[tuple[int, ...], Chain] = {}

    def _sizes(self) -> Iterator[Size]:
        return map(Size._make, itertools.product(*self._axes))

    def _in_words(self, size: Size) -> str:
        record = f", record {size.record}" if size.record > 1 else ""
        return f"N={size.uses}, ancilla {size.ancilla}{record}"

    def _uses(self, layout: ChainLayout) -> int:
        return layout.size.uses

    def _runner(self, layout: ChainLayout, boxes: Boxes) -> Callable[[Array], Passes]:
        return functools.partial(Passes, layout, boxes, self._noise)

    def _visit(self, size: Size) -> None:
        layout = dataclasses.replace(self._whole, size=size)
        uses, entries = size.uses, layout.entries
        effort = next(each for each in _EFFORTS if uses <= each.uses and entries <= each.entries)
        generator = self._generator(*size)
        best = self._winner(layout, effort, self._starts(layout, effort, generator))
        if effort.random and uses > 2 and entries <= _ENTRIES_TO_REDRAW:
            redrawn = _redrawn(layout.isometries(best.point), layout, generator)
            best = max(best, self._winner(layout, effort, redrawn), key=lambda climb: climb.value)
        self._found[size[1:]] = layout.isometries(best.point)

    def _narrower(self, size: Size) -> Iterator[Chain]:
        """Yield the best chains with the next smaller ancilla and record, and with less failure."""
        for name, axis in zip(size._fields[1:], self._axes[1:], strict=True):
            if at := axis.index(getattr(size, name)):
                yield self._found[size._replace(**{name: axis[at - 1]})[1:]]

    def _starts(
        self, layout: ChainLayout, effort: _Effort, generator: np.random.Generator
    ) -> Iterator[Chain]:
        size, starts = layout.size, self._settings.starts
        shorter = self._found.get(size[1:])
        longer = _longer(shorter, layout) if shorter else ()
        warm = [*longer, *map(layout.widened, self._narrower(size))]
        for chain in warm * math.ceil(starts / DEFAULT_STARTS):
            yield [
                x + effort.nudge * y for x, y in zip(chain, layout.random(generator), strict=True)
            ]
        if effort.random:
            share = min(max(_ENTRIES_FOR_ALL / layout.entries, _FEWEST_STARTS), _MOST_STARTS)
            share = _CROWDED_STARTS if _is_crowded(layout) else share
            for _ in range(math.ceil(starts * share * (_HERALDED if size.rung else 1))):
                yield layout.random(generator)

    def _winner(
        self, layout: ChainLayout, effort: _Effort, starts: Iterable[Chain]
    ) -> Climb[ChainLayout]:
        points = ((layout, packed(start)) for start in starts)
        climbs = self._climbs(points, self._probabilities[layout.size.rung])
        if _is_crowded(layout):
            chased(climbs, rounds=1)
        for kept, rounds in effort.heats:
            climbs = climbs[: kept and kept * math.ceil(self._settings.starts / DEFAULT_STARTS)]
            for climb in climbs:
                climb.advance(rounds)
            climbs.sort(key=lambda climb: -climb.value)
        return climbs[0]


def _is_crowded(layout: ChainLayout) -> bool:
    return 2 < layout.size.uses <= _FULL_EFFORT.uses and layout.entries <= _NARROW


def _redrawn(chain: Chain, layout: ChainLayout, generator: np.random.Generator) -> Iterator[Chain]:
    """Yield the chain with two neighbouring steps drawn anew, for each such pair."""
    places = [(stage, at) for stage, steps in enumerate(chain) for at in range(len(steps))]
    for pair in itertools.pairwise(places):
        fresh, start = layout.random(generator), [stage.copy() for stage in chain]
        for stage, at in pair:
            start[stage][at] = fresh[stage][at]
        yield start


def _longer(chain: Chain, layout: ChainLayout) -> Iterator[Chain]:
    """Repeat the first, the central or the last middle step. Without one, add an idle step."""
    first, middle, *rest = chain
    if len(middle) == 0:
        idle = np.zeros(layout.stages[1], complex)
        _, records, _, _, rows, columns = idle.shape
        idle[:, :, :, 0] = np.multiply.outer(np.eye(records), np.eye(rows, columns))
        yield [first, idle, *rest]
        return
    for at in sorted({0, len(middle) // 2, len(middle) - 1}):
        repeats = np.ones(len(middle), int)
        repeats[at] += layout.size.uses - 1 - len(middle)
        yield [first, np.repeat(middle, repeats, axis=0), *rest]
