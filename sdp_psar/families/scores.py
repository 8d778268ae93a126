"""The operators that score what is retrieved. Every model and the search take them from here."""

from typing import NamedTuple

import numpy as np

from sdp_psar.algebra.arrays import Array
from sdp_psar.system.errors import InputError

# An operator that is Hermitian on paper misses that by less, relative to its range.
_ROUNDING = 1e-12


class Score(NamedTuple):
    """S = Σ weights[k]·|kraus[k]⟩⟩⟨⟨kraus[k]|, on out ⊗ in. A Choi matrix J scores Tr JS."""

    kraus: Array
    weights: Array

    @property
    def matrix(self) -> Array:
        vectors = self.kraus.reshape(len(self.kraus), -1)
        return np.asarray(vectors.T * self.weights @ vectors.conj())

    @property
    def roots(self) -> Array:
        """The operators whose Choi matrix is S, for a score that is positive, as a fidelity is."""
        assert (self.weights >= 0).all(), "only a positive operator is a Choi matrix"
        return np.asarray(np.sqrt(self.weights)[:, None, None] * self.kraus)


def fidelity_score(wanted: Array) -> Score:
    """Return C/Tr C², which gives the target's own Choi matrix C the score 1."""
    vectors = wanted.reshape(len(wanted), -1)
    purity = np.linalg.norm(vectors @ vectors.conj().T) ** 2
    return Score(wanted, np.full(len(wanted), 1 / purity))


def linear_score(
    operator: Array, success: Array, ends: tuple[int, ...], poorest: float, best: float
) -> Score:
    """Return the S with Tr JS = (Tr J·operator − poorest)/(best − poorest), if Tr J·success = 1.

    `ends` are the dimensions of the output and the input.
    """
    outputs, inputs = ends
    side = outputs * inputs
    if operator.shape != (side, side):
        raise InputError(f"the metric's operator has the shape {operator.shape}, not {side, side}")
    scaled = (operator - poorest * success) / (best - poorest)
    if not abs(scaled - scaled.conj().T).max() <= _ROUNDING:
        raise InputError("the metric's operator is not Hermitian")
    weights, vectors = np.linalg.eigh(scaled)
    return Score(vectors.T.reshape(side, outputs, inputs), weights)
