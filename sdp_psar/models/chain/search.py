"""Search every smaller size first, and start each from its neighbours.

What happens at a size depends on the seed and on smaller sizes alone. A search for more uses, a
larger ancilla or a longer record thus repeats the smaller search, and cannot return less.
"""

import contextlib
import itertools
import math
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from sdp_psar.conic.solvers.run import Limits
from sdp_psar.families.example import Shape
from sdp_psar.models.chain.climb import PERFECT, Climb
from sdp_psar.models.chain.layout import Chain, ChainLayout, Size
from sdp_psar.models.chain.passes import Boxes
from sdp_psar.system.progress import Progress

# Every size up to these is visited. Beyond, each is a factor larger than the last, which keeps the
# cost of all of them in proportion to that of the largest.
_EVERY = Size(uses=24, ancilla=4, record=4)
_GROWTH = (1.25, 1.4, 1.4)
# Random starts at one size: so many for small chains, and fewer as their cost grows.
_MOST_STARTS, _FEWEST_STARTS = 12, 4
_ENTRIES_OF_STARTS = 6000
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


class _Stopped(Exception):
    """A limit of the user's was reached."""


def _rungs(last: int, every: int, growth: float) -> list[int]:
    sizes = [1]
    while (size := sizes[-1]) < last:
        sizes.append(min(last, size + 1 if size < every else math.ceil(size * growth)))
    return sizes


class GrowingSearch:
    """`boxes` gives what may be in the box, for a number of uses. `worst` asks for the least."""

    def __init__(
        self,
        shape: Shape,
        early: bool,
        boxes: Callable[[int], Boxes],
        worst: bool,
        seed: int,
        limits: Limits,
        progress: Progress,
    ) -> None:
        self._shape, self._early, self._boxes, self._worst = shape, early, boxes, worst
        self._seed, self._limits, self._progress = seed, limits, progress
        self.value, self.chain = -math.inf, Chain()
        self.stopped_at: Size | None = None
        self._rivals: list[Climb] = []
        self._earlier_iterations = 0

    @property
    def iterations(self) -> int:
        return self._earlier_iterations + sum(climb.iterations for climb in self._rivals)

    def run(self, size: Size) -> None:
        """Leave the best chain of at most this size in `chain`, even if a limit stops us."""
        uses, ancillas, records = map(_rungs, size, _EVERY, _GROWTH)
        found: dict[tuple[int, int], Chain] = {}
        with contextlib.suppress(_Stopped):
            for count in uses:
                boxes = self._boxes(count)
                for a, c in itertools.product(range(len(ancillas)), range(len(records))):
                    if self.value >= PERFECT:
                        break
                    self.stopped_at = here = Size(count, ancillas[a], records[c])
                    best = f", best so far {self.value:.7f}" if self.chain else ""
                    self._progress(f"searching {in_words(here)}{best}")
                    narrower = [found[x] for x in ((a - 1, c), (a, c - 1)) if x in found]
                    layout = ChainLayout(self._shape, self._early, here)
                    found[a, c] = self._race(layout, boxes, found.get((a, c)), narrower)
                if self.value >= PERFECT:
                    break
            self.stopped_at = None

    def _race(
        self, layout: ChainLayout, boxes: Boxes, shorter: Chain | None, narrower: list[Chain]
    ) -> Chain:
        uses, entries = layout.size.uses, layout.entries
        effort = next(each for each in _EFFORTS if uses <= each.uses and entries <= each.entries)
        generator = np.random.default_rng([self._seed, *layout.size])
        starts = _starts(layout, effort, generator, shorter, narrower)
        best = self._winner(layout, boxes, effort, starts)
        if effort.random and uses > 2 and entries <= _ENTRIES_TO_REDRAW:
            rival = self._winner(layout, boxes, effort, _redrawn(best.chain, layout, generator))
            best = max(best, rival, key=lambda climb: climb.value)
        return best.chain

    def _winner(
        self, layout: ChainLayout, boxes: Boxes, effort: _Effort, starts: Iterator[Chain]
    ) -> Climb:
        climbs = [Climb(layout, boxes, self._worst, start, self._seen) for start in starts]
        self._earlier_iterations, self._rivals = self.iterations, climbs
        for kept, rounds in effort.heats:
            climbs = climbs[:kept]
            for climb in climbs:
                climb.advance(rounds)
            climbs.sort(key=lambda climb: -climb.value)
        return climbs[0]

    def _seen(self, climb: Climb) -> None:
        if climb.value > self.value:
            self.value, self.chain = climb.value, climb.chain
        if self._limits.expired() or self.iterations >= (self._limits.max_iters or math.inf):
            raise _Stopped


def _starts(
    layout: ChainLayout,
    effort: _Effort,
    generator: np.random.Generator,
    shorter: Chain | None,
    narrower: list[Chain],
) -> Iterator[Chain]:
    longer = _longer(shorter, layout) if shorter else ()
    for chain in (*longer, *map(layout.widened, narrower)):
        yield [x + effort.nudge * y for x, y in zip(chain, layout.random(generator), strict=True)]
    if effort.random:
        affordable = _ENTRIES_OF_STARTS // layout.entries
        for _ in range(min(max(affordable, _FEWEST_STARTS), _MOST_STARTS)):
            yield layout.random(generator)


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
    first, middle, last = chain
    if len(middle) == 0:
        idle = np.zeros(layout.stages[1], complex)
        _, records, _, _, rows, columns = idle.shape
        idle[:, :, :, 0] = np.multiply.outer(np.eye(records), np.eye(rows, columns))
        yield [first, idle, last]
        return
    for at in sorted({0, len(middle) // 2, len(middle) - 1}):
        repeats = np.ones(len(middle), int)
        repeats[at] += layout.size.uses - 1 - len(middle)
        yield [first, np.repeat(middle, repeats, axis=0), last]


def in_words(size: Size) -> str:
    record = f", record {size.record}" if size.record > 1 else ""
    return f"N={size.uses}, ancilla {size.ancilla}{record}"
