"""Search every smaller size first, and start each from its neighbours.

What happens at a size depends on the seed, the effort and smaller sizes alone. A search that is
allowed more of anything thus repeats the smaller search, and cannot return less.
"""

import contextlib
import itertools
import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator
from typing import Generic, Protocol, TypeVar

import numpy as np

from sdp_psar.algebra.arrays import Array
from sdp_psar.conic.solvers.run import Limits
from sdp_psar.models.search.boxes import Boxes, boxes_for
from sdp_psar.models.search.climb import PERFECT, Climb, Goal, Layout, Passes
from sdp_psar.system.progress import Progress
from sdp_psar.task.settings import Settings
from sdp_psar.task.task import Task, objective_of


class _Size(Protocol):
    @property
    def rung(self) -> int:
        """Counts the success probabilities from 1 down."""


Size = TypeVar("Size", bound=_Size)


class _Stopped(Exception):
    """A limit of the user's was reached."""


def probabilities_down_to(last: float) -> list[float]:
    """Return the success probabilities that a search goes through: tenths, then 0.03, 0.01, ….

    >>> probabilities_down_to(0.75)
    [1.0, 0.9, 0.8, 0.75]
    """
    tenths = (tenth / 10 for tenth in range(10, 0, -1))
    small = (digit / 10**power for power in itertools.count(2) for digit in (3, 1))
    return [*itertools.takewhile(lambda x: x > last, itertools.chain(tenths, small)), last]


class Race(ABC, Generic[Size, Layout]):
    """`best` holds the layout and the point that have the highest `value` so far.

    A size counts only with a value above `_floor`, which a search may set as it visits it.
    """

    def __init__(self, task: Task, settings: Settings, limits: Limits, progress: Progress) -> None:
        self._task, self._settings, self._limits, self._progress = task, settings, limits, progress
        self._probabilities = probabilities_down_to(task.probability or 1.0)
        self.value, self._floor = -math.inf, -math.inf
        self.best: tuple[Layout, Array] | None = None
        self.stopped_at: str | None = None
        self._rivals: list[Climb[Layout]] = []
        self._earlier_iterations = 0
        self._boxes: dict[int, Boxes] = {}

    @abstractmethod
    def _sizes(self) -> Iterator[Size]:
        """Yield each size after all the smaller ones."""

    @abstractmethod
    def _in_words(self, size: Size) -> str: ...

    @abstractmethod
    def _visit(self, size: Size) -> None: ...

    @abstractmethod
    def _uses(self, layout: Layout) -> int: ...

    @abstractmethod
    def _runner(self, layout: Layout, boxes: Boxes) -> Callable[[Array], Passes]: ...

    @property
    def iterations(self) -> int:
        return self._earlier_iterations + sum(climb.iterations for climb in self._rivals)

    def run(self) -> tuple[Layout, Array]:
        """Return the best protocol, even if a limit stops us."""
        with contextlib.suppress(_Stopped):
            for size in self._sizes():
                if self.value >= PERFECT:
                    break
                self.stopped_at = self._in_words(size)
                if (probability := self._probabilities[size.rung]) < 1:
                    self.stopped_at += f", probability {probability:g}"
                best = (
                    f", best so far {objective_of(self._task).value(self.value):.7f}"
                    if self.best
                    else ""
                )
                self._progress(f"searching {self.stopped_at}{best}")
                self._visit(size)
            self.stopped_at = None
        assert self.best is not None, "the first evaluation comes before any limit"
        return self.best

    def score(self, layout: Layout, point: Array) -> float:
        """Return the figure of a protocol. For a range, that is on the task's own nodes."""
        task = self._task
        boxes = boxes_for(task, task.uses if task.unknown else self._uses(layout))
        figures = self._runner(layout, boxes)(point).figures
        return Goal(boxes.weights, objective_of(task).worst, self._probabilities[-1]).value(figures)

    def _generator(self, *size: int) -> np.random.Generator:
        return np.random.default_rng([self._settings.seed, *size])

    def _climbs(
        self, starts: Iterable[tuple[Layout, Array]], probability: float
    ) -> list[Climb[Layout]]:
        climbs = []
        for layout, start in starts:
            if (uses := self._uses(layout)) not in self._boxes:
                self._boxes[uses] = boxes_for(self._task, uses)
            boxes = self._boxes[uses]
            goal = Goal(boxes.weights, objective_of(self._task).worst, probability)
            climbs.append(Climb(layout, self._runner(layout, boxes), goal, start, self._seen))
        self._earlier_iterations, self._rivals = self.iterations, climbs
        return climbs

    def _seen(self, climb: Climb[Layout]) -> None:
        if climb.value > max(self.value, self._floor):
            self.value, self.best = climb.value, (climb.layout, climb.point)
        most = self._limits.max_iters
        if self._limits.expired() or (most and self.iterations >= most):
            raise _Stopped
