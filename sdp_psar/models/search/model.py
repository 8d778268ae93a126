"""What a search is, and what it hands on."""

from __future__ import annotations

import time
from abc import ABC, abstractmethod
from typing import TYPE_CHECKING, Any, Generic, NamedTuple, TypeVar

from sdp_psar.algebra.arrays import Array
from sdp_psar.conic.footprint import Footprint
from sdp_psar.conic.solvers.run import Limits
from sdp_psar.strategies.found import FoundProtocol
from sdp_psar.system.progress import Progress
from sdp_psar.task.settings import Settings
from sdp_psar.task.task import Task, ensemble_of

if TYPE_CHECKING:
    from sdp_psar.models.search.race import Race

_Layout = TypeVar("_Layout")


class Found(NamedTuple):
    """The best protocol of a search. Its `value` is the simulator's, and `score` the search's own.

    Attributes:
        retrieved: the Choi matrix for each member of a finite set, on out ⊗ in.
        stopped_at: where the search was, in words, if a limit ended it.
        seconds: the time of the search, without that of the simulator.
    """

    protocol: FoundProtocol
    score: float
    retrieved: list[Array]
    iterations: int
    stopped_at: str | None
    seconds: float


class Search(ABC, Generic[_Layout]):
    """It looks among protocols that are no convex set. `engine/methods.py` says for which tasks."""

    @abstractmethod
    def footprint(self, task: Task, starts: int) -> Footprint:
        """Return its size, from counting alone."""

    @abstractmethod
    def race(self) -> type[Race[Any, _Layout]]:
        """Import it late, as SciPy's optimisers take longer to load than a small solve."""

    @abstractmethod
    def protocol(self, task: Task, layout: _Layout, point: Array) -> FoundProtocol:
        """Return the protocol of a point, with the value that the simulator finds."""

    def run(self, task: Task, settings: Settings, limits: Limits, progress: Progress) -> Found:
        """A limit ends it with the best protocol so far."""
        began, race = time.perf_counter(), self.race()(task, settings, limits, progress)
        layout, point = race.run()
        score, seconds = race.score(layout, point), time.perf_counter() - began
        progress("simulating the best protocol")
        protocol, ensemble = self.protocol(task, layout, point), ensemble_of(task)
        members = ensemble.members_as_given() if ensemble.finite else []
        retrieved = [protocol._chois(each.use[None])[0] for each in members]
        return Found(protocol, score, retrieved, race.iterations, race.stopped_at, seconds)
