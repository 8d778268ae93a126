"""The one seam between the models and what is in the box."""

from abc import ABC, abstractmethod
from typing import Self

from sdp_psar.families.decisions import Decisions
from sdp_psar.families.ensemble import Ensemble
from sdp_psar.families.question import Question
from sdp_psar.families.sizes import Sizes
from sdp_psar.families.spaces import Spaces


class Family(ABC):
    """An ensemble at a number of uses, with its rank decisions and its function spaces.

    Making one builds nothing, and neither does asking its `sizes`.

    Attributes:
        packages: the libraries that its spaces need, besides NumPy and SciPy.
    """

    decisions: Decisions
    sizes: Sizes
    packages: tuple[str, ...] = ()

    def __init__(self, ensemble: Ensemble, uses: int, parallel: bool, plain: bool) -> None:
        self.ensemble, self.objective, self.shape = ensemble, ensemble.objective, ensemble.shape
        self.uses, self.question = uses, Question(uses, ensemble.objective, parallel, plain)

    @property
    @abstractmethod
    def has_spaces(self) -> bool: ...

    @property
    @abstractmethod
    def spaces(self) -> Spaces:
        """The function spaces, if it `has_spaces`."""

    @abstractmethod
    def plain(self) -> Self:
        """Return the family with bases that are orthonormal on the wires, for model `comb`."""
