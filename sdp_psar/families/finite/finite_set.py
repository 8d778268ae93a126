"""A finite set of channels. A gate is a channel with one Kraus operator."""

import dataclasses
import functools
import itertools
import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy import linalg, sparse

from sdp_psar.algebra.arrays import Array, Sparse
from sdp_psar.algebra.channels import choi_matrix
from sdp_psar.algebra.counting import monomial_count, power
from sdp_psar.algebra.gelfand_tsetlin import parent
from sdp_psar.algebra.young import Diagram, symmetric_dimension
from sdp_psar.conic.packing import pack_rows
from sdp_psar.conic.solvers.faces import Face
from sdp_psar.families.family import (
    IMPOSSIBLE,
    SPLIT,
    Branch,
    Example,
    Family,
    Maps,
    MemoryBlock,
    ParallelBlock,
)
from sdp_psar.families.finite import parallel, uncertainty
from sdp_psar.families.finite.cone import require_round
from sdp_psar.families.finite.parts import Parts
from sdp_psar.families.finite.probing import Probing
from sdp_psar.families.finite.sectors import BlockSizes, Sectors, row_rank
from sdp_psar.families.finite.whitened import PRECISE_ZERO, Whitened, whiten
from sdp_psar.families.kraus_rank import dropped_notice, has_weak_noise
from sdp_psar.families.question import Question
from sdp_psar.families.targets import SAME
from sdp_psar.reading.channels.channel import Channel, ChannelSet
from sdp_psar.reading.channels.noise import Noise
from sdp_psar.reading.channels.siblings import as_coarse_as_siblings
from sdp_psar.reading.clean import abridge
from sdp_psar.reading.gate_set import GateSet
from sdp_psar.reading.precision import exactly_real

# With fewer than four sectors, dense maps beat the presolve's sparse ones.
_WORTH_SPLITTING = 0.3
# How far an exact measurement's Choi matrix may be from a projector in doubles.
_PROJECTIVE = 1e-9
# The square of a small Choi matrix is off by up to this many times the precision of its entries.
_PRODUCT_ERROR = 10


class FiniteSet(Family):
    """The spaces of a set for one question. They are built when they are first asked for.

    `stated` says that the user gave the precision, so that no member speaks for another.
    """

    given: GateSet | ChannelSet
    packages = ("python-flint",)

    def __init__(
        self,
        boxes: GateSet | ChannelSet,
        question: Question,
        noise: Noise | None = None,
        prior: Sequence[float] | None = None,
        targets: ChannelSet | None = None,
        stated: bool = False,
    ) -> None:
        super().__init__(boxes.dim, question, noise)
        self._stated, self._noise_as_read = stated, noise
        self.given, self.members, self.listed = boxes, boxes.names, targets
        self.notices = (*boxes.notices, *self.notices, *(targets.notices if targets else ()))
        self.prior = np.array(prior or [1 / len(boxes.names)] * len(boxes.names))
        ends = targets or boxes
        inputs, outputs = self.target.ends(ends.dim, ends.output_dim, len(self.members))
        self._set_shape(boxes.output_dim, inputs, outputs)

    @functools.cached_property
    def _parts(self) -> Parts:
        given = ChannelSet.of(self.given), self.noise, self.listed
        return Parts(*(each.channels if each else () for each in given))

    @functools.cached_property
    def _uncertain(self) -> Parts:
        """The parts with the errors that a bound allows for. The value is of them as read."""
        if not self.coarsened:
            return self._parts
        return self._as_read.with_channels(as_coarse_as_siblings(self._as_read.channels))

    @property
    def _as_read(self) -> Parts:
        """Noise that seems to do nothing may still differ between members, and tell them apart."""
        noise = self._noise_as_read.channels if self._noise_as_read else ()
        return self._parts._replace(noise=noise) if len(noise) > 1 else self._parts

    @functools.cached_property
    def coarsened(self) -> list[str]:
        """The parts that look exact, but whose bound allows for the rounding of the others."""
        read = () if self._stated else self._as_read.channels
        pairs = zip(read, as_coarse_as_siblings(read), strict=True)
        return [before.name or "the noise" for before, after in pairs if before is not after]

    @functools.cached_property
    def can_jump(self) -> bool:
        return uncertainty.can_jump(self._uncertain, self.question)

    @functools.cached_property
    def needs_bound(self) -> bool:
        """Between gates alone, every jump is one of a rank."""
        return self.can_jump and any(len(each.kraus) > 1 for each in self._parts.channels)

    @functools.cached_property
    def _asked(self) -> Question:
        """A fidelity is never bought by dropping what may be real noise; the bound covers that."""
        if self.question.exact or self._parts.exact or not self.question.equal:
            return self.question
        noisy = any(map(has_weak_noise, self._parts.channels))
        return dataclasses.replace(self.question, steady=noisy or not self.can_jump)

    def centre(self) -> "FiniteSet":
        """Return a set near this one, with few Kraus operators, that any strategy may act on."""
        boxes, noise, targets = self._parts.least(Question(exact=True))
        return FiniteSet(
            ChannelSet(boxes),
            Question(self.uses, self.target, exact=False, parallel=self.question.parallel),
            dataclasses.replace(self.noise, channels=noise) if self.noise else None,
            list(self.prior),
            ChannelSet(targets) if targets else None,
        )

    def plain(self) -> "FiniteSet":
        question = dataclasses.replace(self.question, plain=True)
        return FiniteSet(self.given, question, self.noise, list(self.prior), self.listed)

    def leeways(self, centre: "FiniteSet") -> list[uncertainty.Leeway]:
        return uncertainty.leeways(self._uncertain, centre.spaces.parts, self.question)

    @functools.cached_property
    def _least(self) -> Parts:
        return self._parts.least(self._asked)

    @functools.cached_property
    def _letters(self) -> list[Array]:
        return self._least.uses()

    @functools.cached_property
    def _commutes(self) -> bool:
        """With one letter for each member, the order of the entries in a word does not count."""
        return all(len(each) == 1 for each in self._letters)

    @functools.cached_property
    def clean_gates(self) -> bool:
        unitary = self._commutes and self.shape.sent == self.shape.returned
        return unitary and not (self.noise or self.listed or self.target.classical)

    @functools.cached_property
    def _stays(self) -> bool:
        """No rank decision can move the members, and so spoil what is special in their entries."""
        return self._parts.exact or not self._asked.jumps

    @functools.cached_property
    def real(self) -> bool:  # type: ignore[override]
        channels = self._least.channels
        if not self._stays or any(x.kraus.imag.any() for x in channels):
            return False
        return all(exactly_real(each) for x in channels for each in x.expressions)

    @functools.cached_property
    def spaces(self) -> Whitened:
        return whiten(self._parts, self._least, self._asked, self.real)

    def objection(self) -> str | None:
        boxes, _, listed = self._least
        unitary = self.dim == self.before_noise and all(len(x.kraus) == 1 for x in boxes)
        if self.target.transposed and not unitary:
            return f"a channel that is not unitary has no {self.target.name}; list the --targets"
        if self.question.exact or self.question.metric.is_distance or self.target.classical:
            return None
        for target in listed or boxes:
            if not _has_fidelity(target):
                return (
                    f"{target.name} is no isometry or projective measurement, so it has no "
                    "fidelity; use --metric diamond with --probability 1, or exact retrieval"
                )
        return None

    @property
    def teleportable(self) -> bool:
        return super().teleportable and not self.listed and self.target.from_entries

    @functools.cached_property
    def _sectors(self) -> Sectors:
        return Sectors(self._letters)

    def size_bound(self, degree: int) -> float:
        if self._commutes:
            entries = self.shape.sent * self.shape.returned
            return min(float(len(self.members)), monomial_count(degree, entries))
        return self._sectors.size(degree)

    def point_count(self) -> float:
        return sum(power(len(each), self.uses) for each in self._letters)

    @property
    def permuted(self) -> bool:
        """Does the memory fall into blocks, one for each Young diagram?"""
        return self.question.parallel and not self._commutes

    def block_bounds(self) -> BlockSizes:
        """Estimate those blocks."""
        uses = map(self._least.in_use, range(len(self.members)))
        letters = [
            math.prod(row_rank(x.kraus.reshape(len(x.kraus), -1)) for x in use) for use in uses
        ]
        blocks = self._sectors.blocks(self.uses, np.array(letters))
        return blocks if self.same_charge(self.uses) < 1 else blocks._replace(share=1.0)

    def same_charge(self, degree: int) -> float:
        if self._commutes or not self._stays or self._sectors.share(self.uses) > _WORTH_SPLITTING:
            return 1.0
        return min(self._sectors.share(degree), SPLIT)

    @property
    def worth_presolving(self) -> bool:
        return self.clean_gates or self.same_charge(self.uses) < 1

    def multiplier_bound(self) -> float:
        boxes, _, listed = self._least
        rank = self.target.rank(max(len(each.kraus) for each in listed or boxes))
        return min(rank, float(self.shape.input) * self.shape.output) * self.size_bound(self.uses)

    def _split(self, wide: Array, rows: int, columns: int) -> Maps:
        blocks = (wide.real if self.real else wide).reshape(len(wide), rows, columns, -1)
        blocks = blocks if self.clean_gates else np.where(abs(blocks) > PRECISE_ZERO, blocks, 0)
        return [[sparse.csr_array(blocks[:, b, a]) for a in range(columns)] for b in range(rows)]

    def _paths(self, level: int) -> list[tuple[Diagram, ...]]:
        sizes = self.spaces.sizes
        return parallel.paths(level, sizes.__contains__, max(map(len, sizes)))

    def _build_multiplication(self, degree: int) -> Maps:
        """The whole of F_k has a copy of a diagram's space for each path to it."""
        following: dict[tuple[Diagram, ...], list[Array]] = {}
        for path in self._paths(degree + 1):
            following.setdefault(path[:-1], []).append(self.spaces.step(*path[-2:]))
        stacks = list(map(np.concatenate, following.values()))
        returned, sent = stacks[0].shape[1:3]
        entries = [[x[:, b, a] for x in stacks] for b, a in np.ndindex(returned, sent)]
        return self._split(np.hstack([linalg.block_diag(*x) for x in entries]), returned, sent)

    def memory_blocks(self) -> list[MemoryBlock]:
        components = self.spaces.components
        ends = [0, *itertools.accumulate(len(each.frame) for each in components)]
        return [
            MemoryBlock(
                slice(ends[at], ends[at + 1]),
                symmetric_dimension(each.diagram),
                f" of {at}" if len(components) > 1 else "",
            )
            for at, each in enumerate(components)
        ]

    def placements(self) -> list[tuple[int, Sparse]]:
        components, placed, start = self.spaces.components, [], 0
        numbers, size = {x.diagram: at for at, x in enumerate(components)}, self.size(self.uses)
        for at in (numbers[path[-1]] for path in self._paths(self.uses)):
            frame = sparse.csr_array(components[at].frame)
            placed.append((at, sparse.eye_array(size, frame.shape[0], k=-start) @ frame))
            start += frame.shape[0]
        return placed

    def _step(self, diagram: Diagram) -> Array:
        return self.spaces.step(parent(diagram), diagram)

    def stored_states(self, examples: Sequence[Example]) -> list[Array]:
        """Permuted words are too many to list, so fewer rows with the same Σ f†f stand for them."""
        if not self.spaces.words.permuted:
            return [x @ self.spaces.components[0].frame for x in super().stored_states(examples)]
        components, states = self.spaces.components, []
        for example in examples:
            rows = parallel.box_states([x.diagram for x in components], self._step, example.use)
            pairs = zip(components, self.memory_blocks(), strict=True)
            framed = [rows[x.diagram] @ x.frame * math.sqrt(block.copies) for x, block in pairs]
            states.append(linalg.block_diag(*framed))
        return states

    @functools.cached_property
    def _multiplier_spans(self) -> list[slice]:
        """The multipliers of each block of the memory, before any face."""
        maps = (each.retrieval for each in self.spaces.components)
        counts = [0 if each is None else each.shape[2] for each in maps]
        return [slice(*pair) for pair in itertools.pairwise([0, *itertools.accumulate(counts)])]

    @functools.cached_property
    def _retrieval(self) -> Array | None:
        """The maps R_oi of all blocks, side by side."""
        blocks, spans = self.memory_blocks(), self._multiplier_spans
        if not spans[-1].stop:
            return None
        ends = self.shape.input * self.shape.output
        maps = np.zeros((blocks[-1].span.stop, ends, spans[-1].stop), complex)
        for each, block, span in zip(self.spaces.components, blocks, spans, strict=True):
            if each.retrieval is not None:
                maps[block.span, :, span] = each.retrieval
        return maps.reshape(len(maps), -1)

    def multipliers(self) -> Maps | None:
        if (maps := self._retrieval) is None:
            return None
        if self._face:
            maps = (maps.reshape(-1, len(self._face.basis)) @ self._face.basis).reshape(
                len(maps), -1
            )
        return self._split(maps, self.shape.output, self.shape.input)

    @functools.cached_property
    def _face(self) -> Face | None:
        face = self.spaces.face
        if face is None or len(self._multiplier_spans) == 1:
            return face
        # No form ties two blocks, so the face's projector has the same blocks.
        parts = []
        for span in self._multiplier_spans:
            values, vectors = np.linalg.eigh(face.basis[span] @ face.basis[span].conj().T)
            parts.append(vectors[:, values > 1 / 2])
        return face._replace(basis=linalg.block_diag(*parts))

    def branches(self, retrieval: Maps) -> list[Branch]:
        """Each block of the memory has its own. A label is classical, so each answer has too."""
        blocks, branches = self.memory_blocks(), []
        groups = {"success": dict(enumerate(retrieval))}
        if self.target.classical:
            groups = {f"success {at}": {at: row} for at, row in enumerate(retrieval)}
        sizes: list[Sparse] = [
            sum(abs(x) for row in maps.values() for x in row) for maps in groups.values()
        ]
        fed = [size[block.span].sum(axis=0) for block in blocks for size in sizes]
        edges = np.searchsorted(np.argmax(fed, axis=0), np.arange(len(fed) + 1)).tolist()
        kinds = itertools.product(enumerate(blocks), groups.items())
        for ((at, block), (name, maps)), pair in zip(kinds, itertools.pairwise(edges), strict=True):
            if (span := slice(*pair)).stop > span.start:
                own = {output: [x[:, span] for x in row] for output, row in maps.items()}
                branches.append(Branch(name + block.suffix, own, span, at))
        return branches

    def impossible(self) -> str | None:
        if not self.question.exact:
            return None
        if self._retrieval is None:
            return IMPOSSIBLE
        if self.spaces.equal and self.spaces.equal.leaves_a_member_out():
            return "one gate can never be retrieved exactly, so no equal probability is above 0"
        return None

    def decided(self) -> tuple[dict[str, Any], list[str]]:
        (boxes, noise, targets), options = self.spaces.parts, dict[str, Any]()
        if boxes != self._parts.boxes and isinstance(self.given, GateSet):
            moved, read = np.array([each.kraus[0] for each in boxes]), self.given.as_read.matrices
            options["gates"] = dataclasses.replace(self.given, matrices=moved, unmoved=read)
        elif boxes != self._parts.boxes:
            options["channels"] = ChannelSet(boxes)
        if self.noise and noise != self._parts.noise:
            options["noise"] = dataclasses.replace(self.noise, channels=noise)
        if targets != self._parts.targets:
            options |= {"target": SAME.name, "targets": ChannelSet(targets)}
        notices = list(self.spaces.notices)
        if self._asked.jumps:  # The spaces speak only of what they changed visibly.
            each = zip(
                *(x.channels for x in (self._parts, self._least, self.spaces.parts)), strict=True
            )
            notices += [
                x for read, least, now in each if now is read for x in dropped_notice(read, least)
            ]
        if self.needs_bound and self.coarsened:
            notices.append(
                f"the few digits of {abridge(self.coarsened)} may have been rounded as the other "
                "numbers were, and the bound allows for that; give by name what is exact"
            )
        return options, notices

    def examples(self, count: int, generator: np.random.Generator) -> list[Example]:
        return self.spaces.parts.examples(self.target)

    def sample(self, count: int, generator: np.random.Generator) -> Array:
        assert self._commutes, "only gates and isometries are one matrix each"
        return np.array([each.kraus[0] for each in self.spaces.parts.boxes])

    def trial_boxes(self, count: int, generator: np.random.Generator) -> list[Array]:
        return [each.kraus for each in self._parts.boxes] * -(-count // len(self.members))

    @functools.cached_property
    def _sparse_examples(self) -> list[Example]:
        """With the fewest Kraus operators, each of which lies in one sector."""
        return self.spaces.least.examples(self.target)

    @functools.cached_property
    def _stored(self) -> list[Array]:
        """Close gates differ in small parts of f, and the precise ones have all their digits."""
        if not self._commutes:
            return self.stored_states(self._sparse_examples)
        values = self.spaces.components[0].values
        return list(np.where(abs(values) > PRECISE_ZERO, values, 0)[:, None])

    def figure_forms(self, branch: Branch) -> list[tuple[Array | Sparse, Array | Sparse]]:
        (_, _, inputs, outputs), pairs = self.shape, list[tuple[Array | Sparse, Array | Sparse]]()
        blank = sparse.csr_array((branch.side, branch.side))
        each = self.amplitudes(list(branch.maps.values()), self._stored)
        for example, amplitudes in zip(self._sparse_examples, each, strict=True):
            flat = example.wanted.reshape(len(example.wanted), -1)
            mine = flat.reshape(len(flat), outputs, inputs)[:, list(branch.maps)]
            right = mine.reshape(len(flat), -1).conj() @ amplitudes
            every, right = (x.reshape(-1, branch.side) for x in (amplitudes, right))
            purity = np.linalg.norm(flat @ flat.conj().T) ** 2
            pairs.append(
                (
                    blank if self.question.certain else every.conj().T @ every / inputs,
                    right.conj().T @ right / purity if right.any() else blank,
                )
            )
        return pairs

    def equal_forms(self) -> Array:
        return self.spaces.equal.forms(self.real) if self.spaces.equal else np.zeros((0, 0, 0))

    def equal_rows(self, branch: Branch, generator: np.random.Generator) -> Sparse | None:
        forms = list(self._face.restricted() if self._face else self.equal_forms())
        if self.question.exact:
            forms = [form[branch.columns, branch.columns] for form in forms]
        else:
            ends = np.eye(len(branch.maps) * self.shape.input) / self.shape.input
            span = self.memory_blocks()[branch.block].span
            forms = [np.kron(ends, form[span, span]) for form in forms]
        return pack_rows(forms, branch.side, not self.real) if forms else None

    def check_reduction(self, success: Array | Sparse, priced: Array | Sparse) -> dict[str, float]:
        checks = {"data": self.spaces.error}
        if face := self._face:  # The checks are of the equations before that reduction.
            prices = np.tensordot(face.restricted().conj(), sparse.csr_array(priced).toarray(), 2)
            priced = np.tensordot(prices.real, face.forms, 1)
            success = face.basis @ sparse.csr_array(success).toarray() @ face.basis.conj().T
        if equal := self.spaces.equal:
            checks |= equal.checks(*(self._on_functions(x, equal.side) for x in (success, priced)))
        return checks

    def _on_functions(self, block: Array | Sparse, side: int) -> Array:
        """Return the part of a block of success on which the equations depend."""
        whole = sparse.csr_array(block)
        if self.question.exact:
            return np.asarray(whole[:side, :side].toarray())
        retrieval = self.retrieval()
        assert retrieval is not None, "approximate retrieval is always possible"
        if whole.shape[0] == side:  # Model comb has traced the ends out already.
            return np.asarray(whole.toarray() / self.shape.input)
        traced = sum((x @ whole @ x.T).toarray() for row in retrieval for x in row)
        return np.asarray(traced / self.shape.input)

    def face(self) -> tuple[Array, Array]:
        assert self._retrieval is not None, "the task is possible"
        require_round(self.equal_forms(), not self.real)
        words, (_, _, inputs, outputs) = self.words(), self.shape
        maps = self._retrieval.reshape(words.shape[1], outputs, inputs, -1)
        vectors = np.einsum("wf,foic->wioc", words, maps) / math.sqrt(inputs)
        return np.asarray(vectors).reshape(-1, maps.shape[3]), words

    def doubt(self) -> float:
        return math.inf if self.spaces.near else 0.0

    @functools.cached_property
    def _probing(self) -> Probing:
        return Probing(self.spaces, self.uses, self.dim, self.real)

    def parallel_blocks(self) -> list[ParallelBlock]:
        return self._probing.blocks()

    def check_memory(self, probes: Sequence[Array], memories: Sequence[Array]) -> dict[str, float]:
        if not self.spaces.words.permuted:
            return {}
        return {"stored": self._probing.missed(probes, memories)}


def _has_fidelity(target: Channel) -> bool:
    """An isometry has a pure Choi matrix, and a projective measurement a classical projector."""
    choi, tolerance = choi_matrix(target.kraus), max(_PROJECTIVE, _PRODUCT_ERROR * target.precision)
    if np.linalg.norm(choi) ** 2 > target.input_dim**2 * (1 - _PROJECTIVE):
        return True
    outcome = np.arange(len(choi)) % target.output_dim
    coherent = abs(choi[outcome[:, None] != outcome]).max(initial=0)
    return bool(max(coherent, abs(choi @ choi - choi).max()) < tolerance)
