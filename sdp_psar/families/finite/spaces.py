"""The function spaces of a finite set, from the data that its rank decisions leave."""

import functools
import itertools
import math
from collections.abc import Iterable, Sequence

import numpy as np
from scipy import linalg, sparse

from sdp_psar.algebra.arrays import Array, Sparse
from sdp_psar.algebra.gelfand_tsetlin import parent
from sdp_psar.algebra.young import Diagram, symmetric_dimension
from sdp_psar.conic.packing import pack_rows
from sdp_psar.conic.solvers.faces import Face
from sdp_psar.families.example import Example
from sdp_psar.families.finite import parallel
from sdp_psar.families.finite.cone import require_round
from sdp_psar.families.finite.decisions import SetDecisions
from sdp_psar.families.finite.finite_set import FiniteSet
from sdp_psar.families.finite.probing import Probing
from sdp_psar.families.finite.whitened import PRECISE_ZERO, Whitened
from sdp_psar.families.question import Question
from sdp_psar.families.spaces import IMPOSSIBLE, Branch, Maps, MemoryBlock, ParallelBlock, Spaces


def _spans(lengths: Iterable[int]) -> list[slice]:
    return [slice(*pair) for pair in itertools.pairwise([0, *itertools.accumulate(lengths)])]


class SetSpaces(Spaces):
    def __init__(self, members: FiniteSet, question: Question, decisions: SetDecisions) -> None:
        super().__init__(members.shape, question)
        self._set, self._decisions, self._question = members, decisions, question

    @property
    def _data(self) -> Whitened:
        return self._decisions.whitened

    @property
    def real(self) -> bool:
        return self._decisions.real

    def _split(self, wide: Array, rows: int, columns: int) -> Maps:
        blocks = (wide.real if self.real else wide).reshape(len(wide), rows, columns, -1)
        blocks = (
            blocks if self._set.clean_gates else np.where(abs(blocks) > PRECISE_ZERO, blocks, 0)
        )
        return [[sparse.csr_array(blocks[:, b, a]) for a in range(columns)] for b in range(rows)]

    def _paths(self, level: int) -> list[tuple[Diagram, ...]]:
        sizes = self._data.sizes
        return parallel.paths(level, sizes.__contains__, max(map(len, sizes)))

    def _build_multiplication(self, degree: int) -> Maps:
        """The whole of F_k has a copy of a diagram's space for each path to it."""
        following: dict[tuple[Diagram, ...], list[Array]] = {}
        for path in self._paths(degree + 1):
            following.setdefault(path[:-1], []).append(self._data.step(*path[-2:]))
        stacks = list(map(np.concatenate, following.values()))
        returned, sent = stacks[0].shape[1:3]
        entries = [[x[:, b, a] for x in stacks] for b, a in np.ndindex(returned, sent)]
        return self._split(np.hstack([linalg.block_diag(*x) for x in entries]), returned, sent)

    def memory_blocks(self) -> list[MemoryBlock]:
        components = self._data.components
        spans = _spans(len(each.frame) for each in components)
        return [
            MemoryBlock(
                span, symmetric_dimension(each.diagram), f" of {at}" if len(components) > 1 else ""
            )
            for at, (each, span) in enumerate(zip(components, spans, strict=True))
        ]

    def placements(self) -> list[tuple[int, Sparse]]:
        components, placed, start = self._data.components, [], 0
        numbers, size = {x.diagram: at for at, x in enumerate(components)}, self.size(self.uses)
        for at in (numbers[path[-1]] for path in self._paths(self.uses)):
            frame = sparse.csr_array(components[at].frame)
            placed.append((at, sparse.eye_array(size, frame.shape[0], k=-start) @ frame))
            start += frame.shape[0]
        return placed

    def _from_products(self, maps: Sequence[Sparse], products: Array) -> Array:
        if not (self._question.even_steps and self._decisions.commutes):
            return super()._from_products(maps, products)
        wide = sparse.hstack(maps).toarray()
        return np.linalg.solve(wide.conj() @ wide.T, products)

    def _step(self, diagram: Diagram) -> Array:
        return self._data.step(parent(diagram), diagram)

    def stored_states(self, examples: Sequence[Example]) -> list[Array]:
        """Permuted words are too many to list, so fewer rows with the same Σ f†f stand for them."""
        if not self._data.words.permuted:
            return [x @ self._data.components[0].frame for x in super().stored_states(examples)]
        components, states = self._data.components, []
        for example in examples:
            rows = parallel.box_states([x.diagram for x in components], self._step, example.use)
            pairs = zip(components, self.memory_blocks(), strict=True)
            framed = [rows[x.diagram] @ x.frame * math.sqrt(block.copies) for x, block in pairs]
            states.append(linalg.block_diag(*framed))
        return states

    @functools.cached_property
    def _retrieval(self) -> Array | None:
        """The maps R_oi of all blocks, side by side."""
        blocks = self.memory_blocks()
        spans = _spans(sum(each.widths) for each in self._data.components)
        if not spans[-1].stop:
            return None
        ends = self.shape.input * self.shape.output
        maps = np.zeros((blocks[-1].span.stop, ends, spans[-1].stop), complex)
        for each, block, span in zip(self._data.components, blocks, spans, strict=True):
            if each.retrieval is not None:
                maps[block.span, :, span] = each.retrieval
        return maps.reshape(len(maps), -1)

    def multipliers(self) -> Maps | None:
        if (maps := self._retrieval) is None:
            return None
        if face := self._face:
            maps = (maps.reshape(-1, len(face.basis)) @ face.basis).reshape(len(maps), -1)
        return self._split(maps, self.shape.output, self.shape.input)

    @functools.cached_property
    def _face_by_branch(self) -> list[Array]:
        """No form ties two branches, so the face's projector has a block for each."""
        assert self._data.face is not None
        basis, widths = self._data.face.basis, [x for y in self._data.components for x in y.widths]
        if len(widths) == 1:
            return [basis]
        spectra = (np.linalg.eigh(basis[span] @ basis[span].conj().T) for span in _spans(widths))
        return [vectors[:, values > 1 / 2] for values, vectors in spectra]

    @functools.cached_property
    def _face(self) -> Face | None:
        face = self._data.face
        return face and face._replace(basis=linalg.block_diag(*self._face_by_branch))

    def _branch_sides(self, branches_per_block: int) -> list[int]:
        if not self.objective.exact:
            ends = self.shape.input * self.shape.output // branches_per_block
            return [ends * x.side for x in self.memory_blocks() for _ in range(branches_per_block)]
        if self._face:
            return [each.shape[1] for each in self._face_by_branch]
        return [width for each in self._data.components for width in each.widths]

    def branches(self, retrieval: Maps) -> list[Branch]:
        """Each block of the memory has its own. A label is classical, so each answer has too."""
        outputs = {"success": list(range(len(retrieval)))}
        if self.objective.has_answers:
            outputs = {f"success {answer}": [answer] for answer in range(len(retrieval))}
        kinds = itertools.product(enumerate(self.memory_blocks()), outputs.items())
        spans, branches = _spans(self._branch_sides(len(outputs))), []
        for ((at, block), (name, fed)), span in zip(kinds, spans, strict=True):
            if span.stop > span.start:
                maps = {output: [x[:, span] for x in retrieval[output]] for output in fed}
                branches.append(Branch(name + block.suffix, maps, span, at))
        return branches

    def impossible(self) -> str | None:
        if not self.objective.exact:
            return None
        if self._retrieval is None or self._data.empty:
            return IMPOSSIBLE
        if self._data.equal and self._data.equal.leaves_a_member_out():
            return "one gate can never be retrieved exactly, so no equal probability is above 0"
        return None

    @functools.cached_property
    def _sparse_examples(self) -> list[Example]:
        """With the fewest Kraus operators, each of which lies in one sector."""
        return self._data.least.examples(self.objective.target)

    @functools.cached_property
    def _stored(self) -> list[Array]:
        """Close gates differ in small parts of f, and the precise ones have all their digits."""
        if not self._decisions.commutes:
            return self.stored_states(self._sparse_examples)
        values = self._data.components[0].values
        return list(np.where(abs(values) > PRECISE_ZERO, values, 0)[:, None])

    def figure_forms(self, branch: Branch) -> list[tuple[Array | Sparse, Array | Sparse]]:
        """With J = Σ A S A† over the words, the form of Tr JO on S is Σ A† O A."""
        blank = sparse.csr_array((branch.side, branch.side))
        pairs: list[tuple[Array | Sparse, Array | Sparse]] = []
        each = self.amplitudes(list(branch.maps.values()), self._stored)
        for example, amplitudes in zip(self._sparse_examples, each, strict=True):
            kraus, weights = self.objective.operator(example)
            scored = kraus[:, list(branch.maps)].reshape(len(kraus), -1).conj() @ amplitudes
            weighed = (weights[:, None] * scored).reshape(-1, branch.side)
            every, scored = amplitudes.reshape(-1, branch.side), scored.reshape(-1, branch.side)
            success = blank
            if self.objective.can_fail:
                success = every.conj().T @ every / self.shape.input
            pairs.append((success, scored.conj().T @ weighed if scored.any() else blank))
        return pairs

    def equal_forms(self) -> Array:
        """Return the F with Tr FC = 0 that make success equal, and the target's support even."""
        return self._data.equal.forms(self.real) if self._data.equal else np.zeros((0, 0, 0))

    def equal_rows(self, branch: Branch, generator: np.random.Generator) -> Sparse | None:
        forms = list(self._face.restricted() if self._face else self.equal_forms())
        if self.objective.exact:
            forms = [form[branch.columns, branch.columns] for form in forms]
        else:
            ends = np.eye(len(branch.maps) * self.shape.input) / self.shape.input
            span = self.memory_blocks()[branch.block].span
            forms = [np.kron(ends, form[span, span]) for form in forms]
        return pack_rows(forms, branch.side, not self.real) if forms else None

    def check_reduction(self, success: Array | Sparse, priced: Array | Sparse) -> dict[str, float]:
        checks = {"data": self._data.error}
        if face := self._face:  # The checks are of the equations before that reduction.
            prices = np.tensordot(face.restricted().conj(), sparse.csr_array(priced).toarray(), 2)
            priced = np.tensordot(prices.real, face.forms, 1)
            success = face.basis @ sparse.csr_array(success).toarray() @ face.basis.conj().T
        if equal := self._data.equal:
            checks |= equal.checks(*(self._on_functions(x, equal.side) for x in (success, priced)))
        return checks

    def _on_functions(self, block: Array | Sparse, side: int) -> Array:
        """Return the part of a block of success on which the equations depend."""
        whole = sparse.csr_array(block)
        if self.objective.exact:
            return np.asarray(whole[:side, :side].toarray())
        retrieval = self.retrieval()
        assert retrieval is not None, "approximate retrieval is always possible"
        if whole.shape[0] == side:  # Model comb has traced the ends out already.
            return np.asarray(whole.toarray() / self.shape.input)
        traced = sum((x @ whole @ x.T).toarray() for row in retrieval for x in row)
        return np.asarray(traced / self.shape.input)

    def words(self) -> Array:
        """Return the isometry from F_N into A1 B1 … AN BN, if the bases are plain."""
        expansion = self.word_expansion(self.uses).toarray()
        return np.asarray(expansion.conj().T / self.shape.sent ** (self.uses / 2))

    def face(self) -> tuple[Array, Array]:
        """Return two sets of orthonormal columns for model `comb`, if the bases are plain.

        The first, on A1 B1 … AN BN in out, has a vector for each multiplier. The second is `words`.
        """
        assert self._retrieval is not None, "the task is possible"
        require_round(self.equal_forms(), not self.real)
        words, (_, _, inputs, outputs) = self.words(), self.shape
        maps = self._retrieval.reshape(words.shape[1], outputs, inputs, -1)
        vectors = np.einsum("wf,foic->wioc", words, maps) / math.sqrt(inputs)
        return np.asarray(vectors).reshape(-1, maps.shape[3]), words

    @functools.cached_property
    def _probing(self) -> Probing:
        return Probing(self._data, self.uses, self.shape.sent, self.real)

    def parallel_blocks(self) -> list[ParallelBlock]:
        return self._probing.blocks()

    def check_memory(self, probes: Sequence[Array], memories: Sequence[Array]) -> dict[str, float]:
        if not self._data.words.permuted:
            return {}
        return {"stored": self._probing.missed(probes, memories)}
