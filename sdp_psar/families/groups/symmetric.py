"""What all ensembles share whose members a group takes to each other."""

import functools
from abc import abstractmethod

import numpy as np

from sdp_psar.algebra.arrays import Array
from sdp_psar.algebra.channels import followed_by
from sdp_psar.families.ensemble import Ensemble
from sdp_psar.families.example import Example, Shape
from sdp_psar.families.kraus_rank import with_least_kraus
from sdp_psar.families.objective import Objective
from sdp_psar.reading.channels.channel import Channel
from sdp_psar.reading.channels.noise import Noise


class Symmetric(Ensemble):
    """Boxes from dimension `dim` to `returned`. A program has a single row, for their mean."""

    symmetric = True

    def __init__(self, dim: int, returned: int, objective: Objective, noise: Noise | None) -> None:
        ends = objective.target.ends(dim, returned, 1)
        super().__init__(Shape(dim, returned, *ends), objective, noise)
        self.prior = np.ones(1)

    @abstractmethod
    def function_count(self, degree: int) -> float:
        """Bound the dimension that the products of so many entries of a box span."""

    def same_charge(self, degree: int) -> float:
        """Estimate the share of a Gram matrix's entries that the presolve keeps."""
        return 1.0

    @functools.cached_property
    def least_noise(self) -> Channel | None:
        """The noise without the Kraus operators that its precision cannot tell from zero."""
        if self.noise is None:
            return None
        return with_least_kraus(self.noise.channels[0], keep_weak=not self.objective.exact)

    def noisy(self, box: Array) -> Array:
        return followed_by(box, self.least_noise.kraus) if self.least_noise else box

    def examples(self, count: int, generator: np.random.Generator) -> list[Example]:
        """Return random boxes under the `least_noise`, with their targets."""
        boxes = self.boxes(count, generator)
        return [Example(self.noisy(box), self.target.of_member(box)) for box in boxes]
