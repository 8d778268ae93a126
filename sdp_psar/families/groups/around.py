"""Families of channels that a unitary turns into each other: measurements, and isometries."""

import functools
from abc import abstractmethod

import numpy as np
from scipy import linalg

from sdp_psar.algebra.arrays import Array
from sdp_psar.algebra.channels import followed_by
from sdp_psar.algebra.counting import monomial_count
from sdp_psar.algebra.haar import haar_gates
from sdp_psar.families.family import Example
from sdp_psar.families.groups.unitary import UnitaryGates
from sdp_psar.families.kraus_rank import orthonormal
from sdp_psar.families.orbit import SPAN_ROUNDING, Orbit, has_classical_output, symmetry_of
from sdp_psar.families.question import Question
from sdp_psar.reading.channels.noise import Noise


class TurnedChannel(UnitaryGates):
    """The boxes Λ∘U, where Λ is part of what is to be retrieved."""

    walk = None
    noun: str

    def __init__(self, dim: int, returned: int, question: Question, noise: Noise | None) -> None:
        super().__init__(dim, question, noise)
        self._set_shape(returned, *self.target.ends(dim, returned, 1))

    @abstractmethod
    def trial_boxes(self, count: int, generator: np.random.Generator) -> list[Array]: ...

    @property
    def clean_gates(self) -> bool:
        return False

    def same_charge(self, degree: int) -> float:
        return 1.0

    def objection(self) -> str | None:
        if self.target.transposed:
            return f"{self.noun} has no {self.target.name}; use --target same or conjugate"
        if self.target.copies > 1:
            return "--copies needs gates, or a finite set of channels"
        return None

    def _noisy(self, box: Array) -> Array:
        return followed_by(box, self.least_noise.kraus) if self.least_noise else box


class Measurements(TurnedChannel):
    """A gate, and then a measurement in the standard basis, whose outcome is the output."""

    noun = "a measurement"

    def __init__(self, dim: int, question: Question, noise: Noise | None) -> None:
        super().__init__(dim, dim, question, noise)

    @functools.cached_property
    def _projectors(self) -> Array:
        return np.array([np.diag(row) for row in np.eye(self.dim)])

    def orbit(self) -> Orbit:
        return Orbit(self._noisy(self._projectors), self._projectors, "classical")

    def trial_boxes(self, count: int, generator: np.random.Generator) -> list[Array]:
        return [self._projectors @ gate for gate in self.sample(count, generator)]

    def examples(self, count: int, generator: np.random.Generator) -> list[Example]:
        boxes = self.trial_boxes(count, generator)
        return [Example(self._noisy(box), self.target.of_member(box)) for box in boxes]

    def objection(self) -> str | None:
        if not self.noise:
            return super().objection()
        box = self._noisy(self._projectors)
        classical = has_classical_output(box)
        if self.question.exact:  # It sees an operator whose weight the Choi matrix hides.
            classical &= has_classical_output(orthonormal(box), SPAN_ROUNDING)
        if not classical:
            return "noise after a measurement must leave its outcome classical, as flip:P does"
        return super().objection()


class Isometries(TurnedChannel):
    """All isometries into dimension `returned`, with the measure that no unitary changes."""

    noun = "an isometry"

    def size_bound(self, degree: int) -> float:
        return monomial_count(degree, self.dim * self.before_noise)

    def orbit(self) -> Orbit:
        embedding = np.eye(self.before_noise, self.dim)[None]
        return Orbit(self._noisy(embedding), embedding, "unitary")

    def trial_boxes(self, count: int, generator: np.random.Generator) -> list[Array]:
        return list(haar_gates(count, self.before_noise, generator)[:, None, :, : self.dim])

    def examples(self, count: int, generator: np.random.Generator) -> list[Example]:
        """The noise commutes with the unitary after it, which makes each letter a turned one.

        Model `paths` compares single words with those of `orbit`, so equal channels will not do.
        """
        box, embedding, _ = self.orbit()
        flags = np.eye(self.shape.returned - self.before_noise)
        return [
            Example(linalg.block_diag(turn, flags) @ box, self.target.of_member(turn @ embedding))
            for turn in haar_gates(count, self.before_noise, generator)
        ]

    def objection(self) -> str | None:
        if not (self.noise and self.least_noise):
            return super().objection()
        symmetries = {symmetry_of(self.noise.channels[0].kraus)}
        if self.question.exact:  # It sees an operator whose weight the Choi matrix hides.
            symmetries.add(symmetry_of(orthonormal(self.least_noise.kraus), rounding=SPAN_ROUNDING))
        if symmetries != {"unitary"}:
            return (
                "noise after all isometries must be depolarizing or an erasure, which treat them "
                "all alike"
            )
        return super().objection()
