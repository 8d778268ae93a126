"""The one seam between the models and what is in the box.

F_k is the space of functions on the family that words of k entries of the box span. Every family
uses a basis f of F_k with ‖f(U)‖ = 1, so that the identity is the Gram matrix of a normalised
state and all data are of order one.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, Literal, NamedTuple, TypeAlias

import numpy as np
from scipy import sparse

from sdp_psar.algebra.arrays import Array, Sparse
from sdp_psar.conic.maps import Map
from sdp_psar.families.orbit import Orbit
from sdp_psar.families.question import Question
from sdp_psar.reading.channels.channel import ChannelSet
from sdp_psar.reading.channels.noise import Noise
from sdp_psar.reading.gate_set import GateSet

# maps[b][a] multiplies by the entry (b, a) of a gate; it acts on coefficient vectors.
Maps: TypeAlias = list[list[Sparse]]
# A Young diagram for unitary gates; the exponents of a monomial for phase gates.
Label: TypeAlias = tuple[int, ...]

IMPOSSIBLE = "no strategy retrieves this target exactly from so few uses"
# A share of entries below 1 says that the presolve splits a matrix, however little that gains.
SPLIT = 0.99
# Data are of order one, and a sum of a few hundred products leaves this much of a true zero.
_CANCELLED_SUM = 1e-13


def pruned(matrix: Sparse) -> Sparse:
    """Drop the entries that cancel up to rounding, which would cost memory when squared."""
    matrix.data[abs(matrix.data) < _CANCELLED_SUM] = 0
    matrix.eliminate_zeros()
    return matrix


class Shape(NamedTuple):
    """The dimensions of what goes into the box and comes back, and of the target's two ends."""

    sent: int
    returned: int
    input: int
    output: int


class Example(NamedTuple):
    """The Kraus operators [k, out, in] of one use of a box, and of what is wanted for it."""

    use: Array
    wanted: Array

    @property
    def choi(self) -> Array:
        """The Choi matrix of what is wanted, on out ⊗ in."""
        vectors = self.wanted.reshape(len(self.wanted), -1)
        return np.asarray(vectors.T @ vectors.conj())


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


class Family(ABC):
    """The boxes that may be given, with a probability measure on them, and what is asked of them.

    Making one builds nothing, and neither do `shape` and the bounds.

    Attributes:
        members: the names in a finite set. A group has none, and is treated through its mean.
        given: the boxes of a finite set as they were given, before any rank decision.
        listed: its targets, if they are a list of their own.
        before_noise: the dimension that a box returns. Its noise takes that to `shape.returned`.
        real: all its data are real, so real symmetric variables lose nothing.
        is_orbit: the boxes are Λ∘U, for one channel Λ and all unitaries U.
        walk: the lattice that covariant strategies walk on, if one is known.
        notices: what a reader should know of how the boxes were read.
        packages: the libraries that its spaces need, besides NumPy and SciPy.
    """

    members: tuple[str, ...] = ()
    given: GateSet | ChannelSet | None = None
    listed: ChannelSet | None = None
    real = True
    is_orbit = False
    walk: Literal["diagrams", "monomials"] | None = None
    packages: tuple[str, ...] = ()

    def __init__(self, dim: int, question: Question | None = None, noise: Noise | None = None):
        self.dim, self.question = dim, question or Question()
        self.uses, self.target = self.question.uses, self.question.target
        self.noise = None if noise is None or noise.trivial else noise
        self._set_shape(dim, self.target.size(dim), self.target.size(dim))
        self.notices = noise.notices if noise else ()
        self.prior: Array = np.ones(1)
        self._maps: dict[int, Maps] = {}

    def _set_shape(self, before_noise: int, inputs: int, outputs: int) -> None:
        self.before_noise = before_noise
        returned = self.noise.output_dim if self.noise else before_noise
        self.shape = Shape(self.dim, returned, inputs, outputs)

    @abstractmethod
    def size_bound(self, degree: int) -> float:
        """Bound dim F_degree."""

    @abstractmethod
    def multiplier_bound(self) -> float:
        """Bound the number of multipliers."""

    @abstractmethod
    def sample(self, count: int, generator: np.random.Generator) -> Array:
        """Return `count` random gates; a finite set returns each of its gates once."""

    @abstractmethod
    def examples(self, count: int, generator: np.random.Generator) -> list[Example]:
        """Return `count` random boxes with their targets; a finite set returns each member once."""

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

        There is a pair for each member, or one for a group's mean.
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

    def orbit(self) -> Orbit:
        """Return Λ with its target, if the family `is_orbit`."""
        raise AssertionError("these boxes are not all the unitaries around one channel")

    def objection(self) -> str | None:
        """Say why the question has no meaning for these boxes, and what to ask instead."""
        return None

    @property
    def clean_gates(self) -> bool:
        """Are the boxes gates without noise, and the targets made of their entries?"""
        return not self.noise

    @property
    def worth_presolving(self) -> bool:
        return True

    def point_count(self) -> float:
        """Count the points at which the spaces are computed precisely."""
        return 0.0

    def doubt(self) -> float:
        """Return the relative size below which a singular value of the boxes' data may be zero."""
        return 0.0

    @property
    def can_jump(self) -> bool:
        """Can the optimum jump between sets that the input's precision does not tell apart?"""
        return False

    @property
    def needs_bound(self) -> bool:
        """Can it do so unseen by any decision on ranks?"""
        return False

    def branches(self, retrieval: Maps) -> list[Branch]:
        """Split the block of success into those between which no coherence is of use."""
        return [Branch("success", dict(enumerate(retrieval)), slice(0, retrieval[0][0].shape[1]))]

    @property
    def teleportable(self) -> bool:
        """Does teleportation retrieve the target exactly, however rarely?"""
        return not (self.noise or self.target.conjugated) and self.target.copies <= self.uses

    def impossible(self) -> str | None:
        """Say why the optimum is exactly 0, if the spaces show that."""
        if self.question.exact and not self.multiplier_bound():
            return IMPOSSIBLE
        return None

    def decided(self) -> tuple[dict[str, Any], list[str]]:
        """Return the options of the task that rank decisions changed, and the notices on them."""
        return {}, []

    def check_reduction(self, success: Array | Sparse, priced: Array | Sparse) -> dict[str, float]:
        """Check the data, and a solution's C and prices, against the boxes themselves."""
        return {}

    def plain(self) -> "Family":
        """Return the family with the bases that `face`, `words` and `equal_forms` rest on."""
        return self

    def face(self) -> tuple[Array, Array] | None:
        """Return, if they take rank decisions, two sets of orthonormal columns for model `comb`.

        The first, on A1 B1 … AN BN in out, has a vector for each multiplier. The second, on
        A1 B1 … AN BN, spans F_N.
        """
        return None

    def equal_forms(self) -> Array | None:
        """Return, if they take rank decisions, the F with Tr FC = 0 that make success equal."""
        return None

    def weights(self, diagonal: Array) -> dict[Label, float] | None:
        """Return the shares of the components of F_N, from those of its basis vectors."""
        return None

    def same_charge(self, degree: int) -> float:
        """Estimate the share of a Gram matrix's entries that the presolve keeps."""
        return 1.0

    def trial_boxes(self, count: int, generator: np.random.Generator) -> list[Array]:
        """Return at least `count` boxes for a simulation, as they were given and without noise."""
        return list(self.sample(count, generator)[:, None])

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

    def words(self) -> Array:
        """Return the map from F_N into A1 B1 … AN BN. For a finite set it is an isometry."""
        expansion = self.word_expansion(self.uses).toarray()
        return np.asarray(expansion.conj().T / self.shape.sent ** (self.uses / 2))

    def evaluate(self, degree: int, gates: Array) -> Array:
        """Return f_α(U), one row for each gate."""
        return self._evaluate_words([gates] * degree, len(gates))

    def _evaluate_words(self, letters: Sequence[Array], count: int) -> Array:
        """`letters[k]` has the operator that acts in use k, for each of `count` rows."""
        values: Array = np.ones((1, count), dtype=complex)
        for level, acting in enumerate(letters):
            maps = self.multiplication(level)
            entries = [(b, a) for b, a in np.ndindex(acting.shape[1:]) if maps[b][a].nnz]
            # Σ T T† is diagonal in each family's basis, so it inverts U_ba f = Tᵀ f' cheaply.
            norms = sum(abs(maps[b][a]).power(2).sum(axis=1) for b, a in entries)
            products = sum(maps[b][a].conj() @ (acting[:, b, a] * values) for b, a in entries)
            values = np.asarray(products) / np.asarray(norms)[:, None]
        return values.T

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
        if self.question.exact:
            return self.multipliers()
        blocks, (_, _, inputs, outputs) = self.memory_blocks(), self.shape
        ends = outputs * inputs

        def entry(at: int) -> Sparse:
            parts = [sparse.eye_array(x.side, ends * x.side, k=at * x.side) for x in blocks]
            return sparse.block_diag(parts, format="csr")

        return [[entry(o * inputs + i) for i in range(inputs)] for o in range(outputs)]
