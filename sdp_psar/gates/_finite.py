"""A finite set of m gates, each equally likely. F_k is a subspace of C^m."""

import functools
import math

import numpy as np
from scipy import sparse

from sdp_psar._arrays import Array, Sparse
from sdp_psar.algebra._counting import monomial_count, power
from sdp_psar.algebra._gelfand_tsetlin import clebsch_gordan, embedding, parent
from sdp_psar.algebra._young import Diagram, diagrams, symmetric_dimension
from sdp_psar.gates._family import Family, Maps, Multipliers, ParallelBlock, Target
from sdp_psar.gates._ranks import Ranks


class FiniteGates(Family):
    """The basis of F_k is the one in which maximally entangled probes have the Gram matrix I.

    In a basis orthonormal over the gates, nearly equal gates would leave the Gram matrices with
    eigenvalues below a solver's tolerance, and the solver could treat the gates as one unnoticed.
    """

    real = False

    def __init__(self, gates: Array) -> None:
        super().__init__(gates.shape[1])
        self.gates = gates
        self._ranks = Ranks()
        # For each degree, the basis functions at the gates are the columns of left·singular.
        self._left: list[Array] = [np.full((len(gates), 1), 1 / math.sqrt(len(gates)))]
        self._singular: list[Array] = [np.array([math.sqrt(len(gates))])]

    def size_bound(self, degree: int) -> float:
        return min(float(len(self.gates)), monomial_count(degree, self.dim**2))

    def multiplier_bound(self, uses: int, target: Target) -> float:
        return self.size_bound(uses)

    def notices(self) -> list[str]:
        return self._ranks.notices()

    def data_error(self) -> float:
        smallest = min(self._ranks.smallest_kept, *(s[-1] / s[0] for s in self._singular))
        return float(np.finfo(float).eps / smallest)

    def _products(self, functions: Array) -> Array:
        return (self.gates[..., None] * functions[:, None, None]).reshape(len(self.gates), -1)

    def _build_multiplication(self, degree: int) -> Maps:
        for lower in range(len(self._maps), degree):
            self.multiplication(lower)
        left, singular = self._left[degree], self._singular[degree]
        # The rank is read in an orthonormal basis, where small factors do not pile up.
        rank = self._ranks.decide(np.linalg.svd(self._products(left), compute_uv=False))
        left, singular, right = np.linalg.svd(self._products(left * singular), full_matrices=False)
        self._left.append(left[:, :rank])
        self._singular.append(singular[:rank] / math.sqrt(self.dim))
        return _split(math.sqrt(self.dim) * right[:rank], self.dim)

    def multipliers(self, uses: int, target: Target) -> Multipliers | None:
        size = self.size(uses)
        targets = target.of(self.gates)
        values = self._ranks.multiplier_values(self._left[uses], targets)
        count, side = values.shape[1], targets.shape[1]
        if not count:
            return None
        products = np.einsum("goi,gc->goic", targets, values).reshape(len(values), -1)
        maps = (self._left[uses] / self._singular[uses]).conj().T @ products
        # Any basis of the multipliers will do; in this one the maps are of order one.
        stacked = math.sqrt(side) * np.linalg.qr(maps.reshape(-1, count)).Q
        return Multipliers(_split(stacked.reshape(size, -1), side), np.zeros((count, 1), int))

    def moments(self, degree: int) -> Sparse:
        self.size(degree)
        return sparse.diags_array(self._singular[degree] ** 2 / len(self.gates), format="csr")

    def parallel_blocks(self, uses: int) -> list[ParallelBlock]:
        entries: dict[Diagram, Array] = {(): np.ones((1, 1, 1))}
        for degree in range(uses):
            maps = np.array([[t.toarray() for t in row] for row in self.multiplication(degree)])
            entries = {
                diagram: _grow(entries[parent(diagram)], diagram, maps)
                for diagram in diagrams(degree + 1, self.dim)
            }
        blocks = []
        for diagram, coefficients in entries.items():
            weight = symmetric_dimension(diagram) / power(self.dim, uses)
            kraus = [sparse.csr_array(math.sqrt(weight) * row) for row in coefficients]
            blocks.append(
                ParallelBlock(weight, kraus, functools.partial(embedding, diagram, self.dim))
            )
        return blocks

    def sample(self, count: int, generator: np.random.Generator) -> Array:
        return self.gates


def _split(wide: Array, side: int) -> Maps:
    blocks = wide.reshape(len(wide), side, side, -1)
    return [[sparse.csr_array(blocks[:, b, a]) for a in range(side)] for b in range(side)]


def _grow(smaller: Array, diagram: Diagram, maps: Array) -> Array:
    """Return [m, α, n]: the coefficient of f_α in the entry (m, n) of a representation."""
    coupling = np.array([c.toarray() for c in clebsch_gordan(parent(diagram), diagram, len(maps))])
    half = np.einsum("bpm,mfn->bpfn", coupling, smaller, optimize=True)
    half = np.einsum("bagf,bpfn->apgn", maps, half, optimize=True)
    grown: Array = np.einsum("apgn,aqn->pgq", half, coupling, optimize=True)
    return grown
