"""The function spaces that a program on Gram matrices is written with.

F_k is the space of functions on the ensemble that words of k entries of the box span. It always
has a basis f with ‖f(U)‖ = 1, so that the identity is the Gram matrix of a normalised state and
all data are of order one.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple, TypeAlias

import numpy as np
from scipy import sparse

from sdp_psar.algebra.arrays import Array, Sparse
from sdp_psar.algebra.young import Irrep
from sdp_psar.conic.maps import Map
from sdp_psar.families.example import Example, Shape
from sdp_psar.families.question import Question

# maps[b][a] multiplies by the entry (b, a) of a gate; it acts on coefficient vectors.
Maps: TypeAlias = list[list[Sparse]]

IMPOSSIBLE = "no strategy retrieves this target exactly from so few uses"
# Data are of order one, and a sum of a few hundred products leaves this much of a true zero.
_CANCELLED_SUM = 1e-13


def pruned(matrix: Sparse) -> Sparse:
    """Drop the entries that cancel up to rounding, which would cost memory when squared."""
    matrix.data[abs(matrix.data) < _CANCELLED_SUM] = 0
    matrix.eliminate_zeros()
    return matrix


class Branch(NamedTuple):
    """A block of success: its maps R_oi for each output that it feeds, and its `columns`.

    They reach only the block of the memory that has the number `block`.
    """

    name: str
    maps: dict[int, list[Sparse]]
    columns: slice
    block: int = 0

    @property
    def side(self) -> int:
        return int(self.columns.stop - self.columns.start)


class MemoryBlock(NamedTuple):
    """The functions of one diagonal block of M_N, which stands for so many `copies`.

    `suffix` keeps the names of its variables and equations apart from those of other blocks.
    """

    span: slice
    copies: int = 1
    suffix: str = ""

    @property
    def side(self) -> int:
        return int(self.span.stop - self.span.start)


@dataclass(frozen=True)
class ParallelBlock:
    """One invariant subspace of the N systems that are sent, probed with the state `weight`·ρ.

    It adds Σ K ρ K† over `kraus[at]` to each block of the Gram matrix. `embeddings()` stacks
    the isometries that place it in (C^d)^⊗N, among which the state is shared evenly.
    """

    weight: float
    kraus: Sequence[Sequence[Sparse] | Array]
    embeddings: Callable[[], Array]


class Spaces(ABC):
    """The spaces for one question. Each is built when it is first asked for."""

    def __init__(self, shape: Shape, question: Question) -> None:
        self.shape, self.uses, self.objective = shape, question.uses, question.objective
        self._maps: dict[int, Maps] = {}

    @property
    @abstractmethod
    def real(self) -> bool:
        """Are all its data real, so that real symmetric variables lose nothing?"""

    @abstractmethod
    def impossible(self) -> str | None:
        """Say why the optimum is exactly 0, if the spaces show that."""

    @abstractmethod
    def _build_multiplication(self, degree: int) -> Maps: ...

    @abstractmethod
    def multipliers(self) -> Maps | None:
        """Return the maps R_oi from the amplitudes c that exact retrieval allows to c·W_oi in F_N.

        None means that zero is the only such amplitude.
        """

    @abstractmethod
    def figure_forms(self, branch: Branch) -> list[tuple[Array | Sparse, Array | Sparse]]:
        """Return the forms of p and of p·F on a block of success.

        There is a pair for each weight of the ensemble's prior.
        """

    @abstractmethod
    def equal_rows(self, branch: Branch, generator: np.random.Generator) -> Map | Sparse | None:
        """Return independent equations on that block, for equal success and a target's support."""

    @abstractmethod
    def parallel_blocks(self) -> list[ParallelBlock]: ...

    def memory_blocks(self) -> list[MemoryBlock]:
        """Return the blocks of F_N on which retrieval acts, with one copy of each."""
        return [MemoryBlock(slice(0, self.size(self.uses)))]

    def placements(self) -> list[tuple[int, Sparse]]:
        """Return for each copy of a block its number, and the map from it into all of F_N."""
        return [(0, sparse.eye_array(self.size(self.uses), format="csr"))]

    def check_memory(self, probes: Sequence[Array], memories: Sequence[Array]) -> dict[str, float]:
        """Check that the blocks of a parallel probe store those of this Gram matrix."""
        return {}

    def check_reduction(self, success: Array | Sparse, priced: Array | Sparse) -> dict[str, float]:
        """Check the data, and a solution's C and prices, against the boxes themselves."""
        return {}

    def branches(self, retrieval: Maps) -> list[Branch]:
        """Split the block of success into those between which no coherence is of use."""
        return [Branch("success", dict(enumerate(retrieval)), slice(0, retrieval[0][0].shape[1]))]

    def weights(self, diagonal: Array) -> dict[Irrep, float] | None:
        """Return the shares of the components of F_N, from those of its basis vectors."""
        return None

    def tooth_basis(self, degree: int) -> list[Sparse]:
        """Return a real orthogonal basis of C^d ⊗ F_degree, as its d blocks of rows."""
        size, sent = self.size(degree), self.shape.sent
        return [sparse.eye_array(size, sent * size, k=a * size, format="csr") for a in range(sent)]

    def multiplication(self, degree: int) -> Maps:
        """Return the maps T_ba from F_degree to F_(degree+1)."""
        if degree not in self._maps:
            self._maps[degree] = self._build_multiplication(degree)
        return self._maps[degree]

    def size(self, degree: int) -> int:
        return int(self.multiplication(degree - 1)[0][0].shape[0]) if degree else 1

    def word_expansion(self, degree: int) -> Sparse:
        """Return P, whose columns are the words of entries in F_degree.

        Words are ordered as A1 B1 A2 B2 …, where the slot (a, b) reads U_ba.
        """
        words, slots = sparse.eye_array(1, format="csr"), list(np.ndindex(*self.shape[:2]))
        for level in range(degree):
            maps = self.multiplication(level)
            longer = sparse.hstack([maps[b][a] @ words for a, b in slots])
            order = np.arange(longer.shape[1]).reshape(len(slots), -1).T.ravel()
            words = pruned(sparse.csr_array(longer)[:, order])
        return words

    def evaluate(self, degree: int, gates: Array) -> Array:
        """Return f_α(U), one row for each gate."""
        return self._evaluate_words([gates] * degree, len(gates))

    def _evaluate_words(self, letters: Sequence[Array], count: int) -> Array:
        """`letters[k]` has the operator that acts in use k, for each of `count` rows."""
        values: Array = np.ones((1, count), dtype=complex)
        for level, acting in enumerate(letters):
            maps = self.multiplication(level)
            entries = [(b, a) for b, a in np.ndindex(acting.shape[1:]) if maps[b][a].nnz]
            products = sum(maps[b][a].conj() @ (acting[:, b, a] * values) for b, a in entries)
            values = self._from_products([maps[b][a] for b, a in entries], np.asarray(products))
        return values.T

    def _from_products(self, maps: Sequence[Sparse], products: Array) -> Array:
        """Invert U_ba f = Tᵀ f′, by dividing by Σ conj(T) Tᵀ. In most bases that is diagonal."""
        norms = sum(abs(each).power(2).sum(axis=1) for each in maps)
        return np.asarray(products / np.asarray(norms)[:, None])

    def stored_states(self, examples: Sequence[Example]) -> list[Array]:
        """Return for each example f at its words. A word has a Kraus operator for each use."""
        words = [
            each.use[np.indices([len(each.use)] * self.uses).reshape(self.uses, -1)]
            if len(each.use) > 1
            else np.repeat(each.use[None], self.uses, axis=0)
            for each in examples
        ]
        letters = np.concatenate(words, axis=1)
        values = self._evaluate_words(list(letters), letters.shape[1])
        return np.split(values, np.cumsum([each.shape[1] for each in words])[:-1])

    @staticmethod
    def amplitudes(retrieval: Maps, stored: Sequence[Array]) -> list[Array]:
        """Return for each example the A[word, out ⊗ in, γ] for which J = Σ A S A†.

        S is the block that `retrieval` acts on.
        """
        values = np.concatenate(stored)
        products = np.stack([values @ entry for row in retrieval for entry in row], axis=1)
        return np.split(products, np.cumsum(list(map(len, stored)))[:-1])

    def retrieval(self) -> Maps | None:
        """Return the maps from the block of success to F_N, one for each entry of the target.

        That block is on the multipliers if retrieval is exact, and otherwise on out ⊗ in ⊗ F_N,
        one block of the memory after the other.
        """
        if self.objective.exact:
            return self.multipliers()
        blocks, (_, _, inputs, outputs) = self.memory_blocks(), self.shape
        ends = outputs * inputs

        def entry(at: int) -> Sparse:
            parts = [sparse.eye_array(x.side, ends * x.side, k=at * x.side) for x in blocks]
            return sparse.block_diag(parts, format="csr")

        return [[entry(o * inputs + i) for i in range(inputs)] for o in range(outputs)]
