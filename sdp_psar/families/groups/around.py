"""Ensembles of channels that a unitary turns into each other: measurements, and isometries."""

import functools

import numpy as np
from scipy import linalg

from sdp_psar.algebra.arrays import Array
from sdp_psar.algebra.counting import monomial_count
from sdp_psar.algebra.haar import haar_gates
from sdp_psar.families.example import Example
from sdp_psar.families.groups.symmetric import Symmetric
from sdp_psar.families.kraus_rank import orthonormal
from sdp_psar.families.orbit import SPAN_ROUNDING, Orbit, has_classical_output, symmetry_of
from sdp_psar.system.errors import Objection


class TurnedChannel(Symmetric):
    """The boxes Λ∘U, where Λ is part of what is to be retrieved."""

    is_orbit = True
    noun: str

    @property
    def clean_gates(self) -> bool:
        return False

    def function_count(self, degree: int) -> float:
        return monomial_count(degree, self.dim * self.before_noise)

    def objection(self) -> Objection | None:
        if self.target.transposed:
            reason = f"{self.noun} has no {self.target.name}"
            return Objection(reason, {"target": "same"}, {"target": "conjugate"})
        if self.target.copies > 1:
            return Objection("--copies needs gates, or a finite set of channels", {"copies": 1})
        return None


class Measurements(TurnedChannel):
    """A gate, and then a measurement in the standard basis, whose outcome is the output."""

    noun = "a measurement"

    @functools.cached_property
    def _projectors(self) -> Array:
        return np.array([np.diag(row) for row in np.eye(self.dim)])

    def orbit(self) -> Orbit:
        return Orbit(self.noisy(self._projectors), self._projectors, "classical")

    def boxes(self, count: int, generator: np.random.Generator) -> list[Array]:
        return [self._projectors @ gate for gate in haar_gates(count, self.dim, generator)]

    def objection(self) -> Objection | None:
        if not self.noise:
            return super().objection()
        box = self.noisy(self._projectors)
        classical = has_classical_output(box)
        if self.objective.exact:  # It sees an operator whose weight the Choi matrix hides.
            classical &= has_classical_output(orthonormal(box), SPAN_ROUNDING)
        if not classical:
            return Objection(
                "noise after a measurement must leave its outcome classical, as flip:P does"
            )
        return super().objection()


class Isometries(TurnedChannel):
    """All isometries into dimension `returned`, with the measure that no unitary changes."""

    noun = "an isometry"

    def orbit(self) -> Orbit:
        embedding = np.eye(self.before_noise, self.dim)[None]
        return Orbit(self.noisy(embedding), embedding, "unitary")

    def boxes(self, count: int, generator: np.random.Generator) -> list[Array]:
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

    def objection(self) -> Objection | None:
        if not (self.noise and self.least_noise):
            return super().objection()
        symmetries = {symmetry_of(self.noise.channels[0].kraus)}
        if self.objective.exact:  # It sees an operator whose weight the Choi matrix hides.
            symmetries.add(symmetry_of(orthonormal(self.least_noise.kraus), rounding=SPAN_ROUNDING))
        if symmetries != {"unitary"}:
            return Objection(
                "noise after all isometries must be depolarizing or an erasure, which treat them "
                "all alike"
            )
        return super().objection()
