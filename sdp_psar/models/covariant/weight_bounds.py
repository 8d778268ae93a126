"""Exact retrieval by a covariant strategy: weights on the stored state, which bound the success."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
from scipy import sparse

from sdp_psar.algebra.arrays import Array
from sdp_psar.algebra.walk import Walk
from sdp_psar.conic.packing import Entries
from sdp_psar.conic.program import Block, Program, ProgramBuilder
from sdp_psar.models.model import RANK_THRESHOLD, Findings
from sdp_psar.system.thresholds import TINY

# The solver cannot tell a smaller weight from zero.
_RESOLUTION = 1e-12
# A larger weight is never taken for noise, however large its representation.
_LARGEST_NOISE = RANK_THRESHOLD * 1e-3
# The exponential of more would overflow.
_LARGEST_EXPONENT = 700


class WeightBounds:
    """Maximise Σ x_J, where ratio·x_J ≤ p for each stored state that the component J needs.

    x_J is the success probability owed to J. For a late input the ratio is (d_j/d_J)². In these
    variables the coefficients stay near 1, while the dimensions themselves span more orders than
    a solver can hold.
    """

    def __init__(
        self, stored: Mapping[Any, int], retrieved: Mapping[Any, Mapping[Any, float]]
    ) -> None:
        """`stored` gives the memory that each state takes, and `retrieved` the ratios of each J."""
        self.stored, self.retrieved = stored, retrieved
        place = {state: index for index, state in enumerate(stored)}
        entries = [
            (index, place[state], ratio)
            for index, ratios in enumerate(retrieved.values())
            for state, ratio in ratios.items()
        ]
        self._success, self._weight, self._ratio = map(np.array, zip(*entries, strict=True))

    @classmethod
    def of(cls, walk: Walk) -> "WeightBounds":
        sizes = {state: math.prod(map(walk.size, state)) for state in walk.stored}
        ratios = {
            rows: {share.state: float(share.needed / share.weight) for share in shares}
            for rows, shares in walk.complete.items()
        }
        return cls(sizes, ratios)

    def maximise(self, builder: ProgramBuilder) -> Program:
        """Finish a program that has the block "weights"."""
        count = len(self._ratio)
        builder.add(Block("success", "nonnegative", len(self.retrieved)))
        builder.add(Block("slack", "nonnegative", count))
        rows = np.arange(count)
        terms = {
            "success": sparse.csr_array(
                (self._ratio, (rows, self._success)), (count, len(self.retrieved))
            ),
            "weights": sparse.csr_array(
                (-np.ones(count), (rows, self._weight)), (count, len(self.stored))
            ),
            "slack": sparse.eye_array(count),
        }
        builder.require("retrieval", terms)
        builder.tally("retrieval", "retrieval")
        return builder.maximise({"success": np.ones(len(self.retrieved))})

    def attained(self, weights: Array) -> Array:
        """Return the largest x_J that these weights allow."""
        success = np.full(len(self.retrieved), np.inf)
        np.minimum.at(success, self._success, weights[self._weight] / self._ratio)
        return success

    def _if_even(self, weights: Array) -> Array:
        """Return the weights that would give every component the heaviest one's p_j/d_j²."""
        sizes = np.array([math.log(size) for size in self.stored.values()])
        even: Array = weights.max() * np.exp(
            np.minimum(sizes - sizes[weights.argmax()], _LARGEST_EXPONENT)
        )
        return even

    def normalised(self, primal: Entries) -> Array:
        """Return the weights, which are the first block, with the solver's noise set to zero."""
        weights: Array = np.maximum(primal.at(np.arange(len(self.stored))), 0)
        # p_j/d_j² are the eigenvalues of M_N. The weight must be negligible in itself too.
        weights[weights < np.minimum(RANK_THRESHOLD * self._if_even(weights), _LARGEST_NOISE)] = 0
        return weights / max(float(weights.sum()), TINY)

    def read(self, primal: Entries, score: float) -> Findings:
        """Make the point exactly feasible, and see whether it still has the score claimed."""
        weights = self.normalised(primal)
        used = zip(self.stored.values(), weights, strict=True)
        memory = sum(size for size, weight in used if weight > 0)
        resolved = np.where(weights > 0, weights, self._if_even(weights)).min() > _RESOLUTION
        return Findings(
            {"attained": float(abs(self.attained(weights).sum() - score))},
            weights=dict(zip(self.stored, weights.tolist(), strict=True)),
            memory_dimension=memory if resolved else None,
        )
