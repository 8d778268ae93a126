"""All diagonal gates."""

import itertools
from collections import Counter
from collections.abc import Iterator

import numpy as np
from scipy import sparse

from sdp_psar.algebra.arrays import Array, Sparse
from sdp_psar.algebra.counting import monomial_count
from sdp_psar.algebra.young import Irrep
from sdp_psar.families.groups.group import Group
from sdp_psar.families.sizes import SPLIT


class PhaseGates(Group):
    """Diagonal gates with independent, uniform phases."""

    walk = "monomials"
    known_multipliers = True

    def function_count(self, degree: int) -> float:
        return monomial_count(degree, self.dim)

    def same_charge(self, degree: int) -> float:
        return min(1 / self.function_count(degree), SPLIT)

    def labels(self, degree: int) -> list[Irrep]:
        def exponents() -> Iterator[Irrep]:
            # Stars and bars, so that the cost is that of the answer however high the degree.
            places = degree + self.dim - 1
            for bars in itertools.combinations(range(places), self.dim - 1):
                yield tuple(b - a - 1 for a, b in itertools.pairwise((-1, *bars, places)))

        return sorted(exponents(), reverse=True)

    def label_count(self, degree: int) -> float:
        return self.function_count(degree)

    def successors(self, label: Irrep) -> list[Irrep]:
        return [(*label[:at], label[at] + 1, *label[at + 1 :]) for at in range(self.dim)]

    def dimension(self, label: Irrep) -> int:
        return 1

    def embedding(self, label: Irrep) -> Array:
        index = 0
        for level in Counter(dict(enumerate(label))).elements():
            index = index * self.dim + level
        return np.eye(self.dim ** sum(label), 1, k=-index)

    def charges(self, label: Irrep) -> Array:
        return np.array([label])

    def coupling(self, small: Irrep, large: Irrep) -> dict[int, Sparse]:
        return {self.successors(small).index(large): sparse.eye_array(1)}

    def sample(self, count: int, generator: np.random.Generator) -> Array:
        phases = np.exp(2j * np.pi * generator.random((count, self.dim, 1)))
        gates: Array = phases * np.eye(self.dim)
        return gates
