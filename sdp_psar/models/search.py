"""What a search is, and what it hands on."""

from abc import ABC, abstractmethod
from typing import NamedTuple

from sdp_psar.algebra.arrays import Array
from sdp_psar.conic.footprint import Footprint
from sdp_psar.conic.solvers.run import Limits
from sdp_psar.strategies.protocol import Protocol
from sdp_psar.system.progress import Progress
from sdp_psar.task.task import Task


class Found(NamedTuple):
    """The best protocol of a search. Its `value` is the simulator's, and `score` the search's own.

    Attributes:
        retrieved: the Choi matrix for each member of a finite set, on out ⊗ in.
        stopped_at: where the search was, in words, if a limit ended it.
        seconds: the time of the search, without that of the simulator.
    """

    protocol: Protocol
    score: float
    retrieved: list[Array]
    iterations: int
    stopped_at: str | None
    seconds: float


class Search(ABC):
    """It looks among protocols that are no convex set. `engine/methods.py` says for which tasks."""

    @abstractmethod
    def footprint(self, task: Task) -> Footprint:
        """Return its size, from counting alone."""

    @abstractmethod
    def preload(self) -> None:
        """Import what is slow to import, so that a time limit need not count it."""

    @abstractmethod
    def run(self, task: Task, seed: int, limits: Limits, progress: Progress) -> Found:
        """A limit ends it with the best protocol so far."""
