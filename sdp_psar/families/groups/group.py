"""A compact group of gates, told by its irreducible representations."""

from abc import abstractmethod
from typing import ClassVar

import numpy as np

from sdp_psar.algebra.arrays import Array, Sparse
from sdp_psar.algebra.young import Irrep
from sdp_psar.families.groups.symmetric import Symmetric
from sdp_psar.families.objective import Objective
from sdp_psar.reading.channels.noise import Noise


class Group(Symmetric):
    """`GroupSpaces` builds all that a program needs from these methods.

    Attributes:
        known_multipliers: it is proved that the amplitudes of exact retrieval are just those of
            `multiplier_degree`. Relations among a gate's entries can allow more, and a model that
            missed those would call too low a value optimal.
    """

    known_multipliers: ClassVar[bool] = False

    def __init__(self, dim: int, objective: Objective, noise: Noise | None = None) -> None:
        super().__init__(dim, dim, objective, noise)

    @abstractmethod
    def sample(self, count: int, generator: np.random.Generator) -> Array:
        """Return gates [gate, out, in] that are random in the Haar measure."""

    @abstractmethod
    def labels(self, degree: int) -> list[Irrep]:
        """Return the representations in U^⊗degree, each once."""

    @abstractmethod
    def label_count(self, degree: int) -> float:
        """Count them without listing them."""

    @abstractmethod
    def successors(self, label: Irrep) -> list[Irrep]:
        """Return the representations in `label` ⊗ U."""

    @abstractmethod
    def dimension(self, label: Irrep) -> int:
        """Return the dimension of the representation."""

    @abstractmethod
    def embedding(self, label: Irrep) -> Array:
        """Return an isometry that places the representation in a tensor power of C^d."""

    @abstractmethod
    def coupling(self, small: Irrep, large: Irrep) -> dict[int, Sparse]:
        """Return the real C_b[large, small] that are not zero, by the level b of C^d.

        The sum of C_b ⊗ ⟨b| takes `small` ⊗ U to `large`, and has orthonormal rows.
        """

    def charges(self, label: Irrep) -> Array:
        """Return each basis vector's exponents under diagonal gates, which only saves time."""
        return np.zeros((self.dimension(label), 1), int)

    def tooth_basis(self, degree: int) -> list[Sparse] | None:
        """Return a basis of C^d ⊗ F_degree that suits a solver better than the product basis."""
        return None

    def boxes(self, count: int, generator: np.random.Generator) -> list[Array]:
        return list(self.sample(count, generator)[:, None])

    @property
    def clean_gates(self) -> bool:
        return not self.noise
