"""All unitaries around one channel: the boxes Λ∘U, and the symmetry that Λ adds."""

from typing import Literal, NamedTuple, TypeAlias

import numpy as np

from sdp_psar.algebra.arrays import Array
from sdp_psar.algebra.channels import choi_output_first

# What acts on the systems that come back: all unitaries, diagonal ones, a phase of its own on each
# system, or nothing. Under the first two, each level that Λ adds is a flag with a phase of its own.
Symmetry: TypeAlias = Literal["unitary", "diagonal", "classical", "none"]

# What rounding leaves of a true zero in a Choi matrix. To neglect this much changes a fidelity by
# about N times as much, so no noise that a result could show is hidden.
CHOI_ROUNDING = 2e-15
# And this much in the projector on the span of its Kraus operators, if some of those are weak.
SPAN_ROUNDING = 1e-9


class Orbit(NamedTuple):
    """The Kraus operators of Λ, and of the target at U = I before it is conjugated or transposed.

    `symmetry` is one that holds whatever the entries are, or None to look for one in Λ.
    """

    box: Array
    target: Array
    symmetry: Symmetry | None = None


def symmetry_of(*stacks: Array, rounding: float = CHOI_ROUNDING) -> Symmetry:
    """Return the largest group under which all these maps on one system are covariant."""
    _, returned, dim = stacks[0].shape
    if returned < dim:
        return "none"
    chois = [choi_output_first(kraus) for kraus in stacks]
    if all(_is_isotropic(choi, dim, rounding) for choi in chois):
        return "unitary"
    # An entry (b, a) of a Kraus operator changes the weight by e_b − e_a.
    levels = np.eye(returned, dtype=int)
    changes = (levels[:, None] - levels[:dim]).reshape(-1, returned)
    mixes = (changes[:, None] != changes).any(axis=2)
    if all(abs(choi[mixes]).max() <= rounding for choi in chois):
        return "diagonal"
    return "none"


def _is_isotropic(choi: Array, dim: int, rounding: float) -> bool:
    """Is it a combination of the identity and the projector on a maximally entangled state?

    A flag must be raised equally often for every input.
    """
    entangled = np.eye(dim).ravel()
    kept = choi[1, 1] * np.eye(dim**2) + choi[0, dim**2 - 1] * np.outer(entangled, entangled)
    fitted = np.diag(choi.diagonal()[::dim].repeat(dim))
    fitted[: dim**2, : dim**2] = kept
    return bool(abs(choi - fitted).max() <= rounding)


def has_classical_output(kraus: Array, rounding: float = CHOI_ROUNDING) -> bool:
    outcome = np.arange(kraus[0].size) // kraus.shape[2]
    coherences = choi_output_first(kraus)[outcome[:, None] != outcome]
    return bool(abs(coherences).max() <= rounding)


def is_real(kraus: Array, rounding: float = CHOI_ROUNDING) -> bool:
    """Is the channel its own complex conjugate?"""
    return bool(abs(choi_output_first(kraus).imag).max() <= rounding)
