"""All unitary gates."""

import numpy as np
from scipy import sparse

from sdp_psar.algebra import gelfand_tsetlin
from sdp_psar.algebra.arrays import Array, Sparse
from sdp_psar.algebra.counting import diagram_count, monomial_count, same_weight
from sdp_psar.algebra.haar import haar_gates
from sdp_psar.algebra.young import Irrep, diagrams, unitary_dimension, with_one_more_box
from sdp_psar.families.groups.group import Group
from sdp_psar.families.orbit import Orbit
from sdp_psar.families.sizes import SPLIT


class UnitaryGates(Group):
    """U(d) with its Haar measure."""

    walk = "diagrams"
    known_multipliers = True
    is_orbit = True

    def orbit(self) -> Orbit:
        identity = np.eye(self.dim)[None]
        return Orbit(self.least_noise.kraus if self.least_noise else identity, identity)

    def function_count(self, degree: int) -> float:
        return monomial_count(degree, self.dim**2)

    def same_charge(self, degree: int) -> float:
        return min(same_weight(degree, self.dim) ** 2, SPLIT)

    def labels(self, degree: int) -> list[Irrep]:
        return diagrams(degree, self.dim)

    def label_count(self, degree: int) -> float:
        return diagram_count(degree, self.dim)

    def successors(self, label: Irrep) -> list[Irrep]:
        return with_one_more_box(label, self.dim)

    def dimension(self, label: Irrep) -> int:
        return unitary_dimension(label, self.dim)

    def embedding(self, label: Irrep) -> Array:
        return gelfand_tsetlin.embedding(label, self.dim)

    def charges(self, label: Irrep) -> Array:
        return gelfand_tsetlin.weights(label, self.dim)

    def coupling(self, small: Irrep, large: Irrep) -> dict[int, Sparse]:
        return dict(enumerate(gelfand_tsetlin.clebsch_gordan(small, large, self.dim)))

    def tooth_basis(self, degree: int) -> list[Sparse]:
        """Couple C^d to the column index, which spares the solver a quarter of its fill-in."""
        rows: list[list[Sparse]] = [[] for _ in range(self.dim)]
        for small in self.labels(degree):
            couplings = [self.coupling(small, large) for large in self.successors(small)]
            identity = sparse.eye_array(self.dimension(small))
            for a, blocks in enumerate(rows):
                parts = [sparse.kron(identity, each[a].T, format="csr") for each in couplings]
                blocks.append(sparse.hstack(parts))
        return [sparse.block_diag(blocks, format="csr") for blocks in rows]

    def sample(self, count: int, generator: np.random.Generator) -> Array:
        return haar_gates(count, self.dim, generator)
