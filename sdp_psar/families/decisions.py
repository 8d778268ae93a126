"""Rank decisions. Exact retrieval turns on ranks, which rounded boxes leave open."""

from abc import ABC, abstractmethod
from typing import Any

import numpy as np

from sdp_psar.families.example import Example


class Decisions(ABC):
    """What was decided for one question. A decision that is too close raises `AmbiguousError`."""

    @abstractmethod
    def examples(self, count: int, generator: np.random.Generator) -> list[Example]:
        """Return `count` random boxes, or each member of a finite set, as they were decided."""

    @abstractmethod
    def doubt(self) -> float:
        """Return the relative size below which a singular value of the boxes' data may be zero."""

    @abstractmethod
    def changes(self) -> tuple[dict[str, Any], list[str]]:
        """Return the options of the task that the decisions changed, and the notices on them."""

    @abstractmethod
    def way_out(self) -> str:
        """Say how to get a value where doubles cannot decide a rank."""

    @property
    def can_jump(self) -> bool:
        """Is the optimum to be bounded, as it can jump within the input's precision?"""
        return False

    @property
    def needs_bound(self) -> bool:
        """Can it jump unseen by any decision on ranks?"""
        return False
