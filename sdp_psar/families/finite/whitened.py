"""The data of a finite set, built with as many digits as it takes and then rounded.

The basis of F_k is one in which maximally entangled probes have the Gram matrix I: a Cholesky
factor of the products of Tr K†L/d along two words. All maps are then of order one, however close
the members are. In a basis orthonormal over them, a solver could treat close ones as one unnoticed.
Many uses of gates can store 2^N times as much as those probes, so there the even probe has I.
"""

import dataclasses
import functools
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from flint import acb, arb, ctx
from scipy import linalg

from sdp_psar.algebra.arrays import Array
from sdp_psar.algebra.flint import working_precision
from sdp_psar.algebra.gelfand_tsetlin import parent
from sdp_psar.algebra.precise import (
    Factor,
    Precise,
    cholesky,
    precise,
    rounded,
    share_of_bits,
    whitener,
)
from sdp_psar.algebra.young import Diagram, symmetric_dimension
from sdp_psar.conic.solvers.faces import Face
from sdp_psar.families.finite.changes import changed_parts, near_notice
from sdp_psar.families.finite.conditions import HAIR, Conditions, unresolved
from sdp_psar.families.finite.cone import Cone, round_cone
from sdp_psar.families.finite.members import Members
from sdp_psar.families.finite.parallel import Probes, even_overlaps, probe_maps, probe_weights
from sdp_psar.families.finite.parts import Parts
from sdp_psar.families.finite.ranks import RankDecision
from sdp_psar.families.finite.words import Words, rowwise
from sdp_psar.families.kraus_rank import require_clear_rank
from sdp_psar.families.question import Question
from sdp_psar.reading.precision import working_bits
from sdp_psar.system.errors import AmbiguousError

_MOST_BITS = 2**15
# A relation that is missed by less than this may well have been meant.
_NEAR = 1e-4
# The shares of the working bits that a pivot may use up and still count as resolved. Cholesky
# factors drop what is below 7/8, so the rest is margin.
_PIVOT_OF_CHAIN, _PIVOT_OF_DATA = 1 / 3, 1 / 2
# Data are computed to 77 digits or more, and this much of a true zero is left.
PRECISE_ZERO = 1e-40
# Keeps a Gram matrix in doubles definite. Its factor is only a change of basis, so any will do.
_RIDGE = 1e-13
# A cone counts as flat if it is within the first factor of the hair, and the hair is below the
# second power of the least pivot. A cone can be as thin as that pivot's square.
_AT_THE_HAIR, _THINNEST = 1e-6, 3


class Component(NamedTuple):
    """One block of F_N, which has a copy for each path to its diagram.

    Its basis is that of one path, times `frame` and the root of the number of copies. `values`
    has it at the points, and `retrieval` holds the maps R as [function, out ⊗ in, multiplier].
    The multipliers come in runs of the lengths `widths`: one run, or one for each answer.
    """

    diagram: Diagram
    frame: Array
    values: Array
    probes: Probes
    retrieval: Array | None
    widths: list[int]


@dataclass(frozen=True)
class Whitened:
    """`parts` are those that the data are of: the given ones, moved onto their relations.

    `least` has the same channels with the fewest Kraus operators. `step` gives the maps T
    from one diagram of the `words` to the next, whose spaces have the `sizes`. The last has M_N = I
    for the `even` parallel probe, or else for entangled ones. `equal`, `face` and `empty` are as
    in `Cone`. `error` is what they miss at any point, in
    units of the smallest singular value that could have been kept. `near` says that a relation is
    only just missed. `precise` has f and the multipliers at the points, and their number of bits.
    """

    parts: Parts
    least: Parts
    words: Words
    even: bool
    sizes: dict[Diagram, int]
    step: Callable[[Diagram, Diagram], Array]
    components: list[Component]
    equal: Conditions | None
    face: Face | None
    empty: bool
    error: float
    near: bool
    notices: list[str]
    smallest: float
    precise: tuple[Array, Array | None, int]


def whiten(given: Parts, least: Parts, question: Question, real: bool) -> Whitened:
    """`least` has the `given` channels with the fewest Kraus operators."""
    if question.jumps:
        for channel in given.channels:
            require_clear_rank(channel)
    bits = working_bits(x for channel in given.channels for x in channel.expressions)
    while bits <= _MOST_BITS:
        with working_precision(bits):
            decision = RankDecision(Members(least, question), real)
            resolved = share_of_bits(_PIVOT_OF_CHAIN)
            if all(step.smallest > resolved for step in decision.steps):
                try:
                    return _Builder(decision).build(given)
                except _TooFewDigits:
                    pass
        bits *= 2
    raise AmbiguousError(
        f"the gates are too close to a relation to tell with {_MOST_BITS} bits; set "
        "--gate-precision to accept it"
    )


def _in_frame(components: list[Component], frame: Array) -> list[Component]:
    """No equation ties two blocks, so the frame has a block for each."""
    doubles, framed, start = rounded(frame), [], 0
    for each in components:
        if each.retrieval is not None:
            span = slice(start, start := start + each.retrieval.shape[2])
            each = each._replace(retrieval=each.retrieval @ doubles[span, span])
        framed.append(each)
    return framed


class _TooFewDigits(Exception):
    pass


class _Builder:
    def __init__(self, decision: RankDecision) -> None:
        self.decision, self.members = decision, decision.members
        self.question, self.later = self.members.question, {x.name: x for x in decision.steps}
        self.even = self.members.words.permuted or self.question.even_probe
        self.errors, self.pivots = [0.0], list[Any]()
        self.entries, self.bits = self.members.entries(self.members.numbers), ctx.prec
        self.sent, count = self.members.parts[0].input_dim, self.members.count
        self.factors: dict[Diagram, Factor] = {}
        self.values: dict[Diagram, Array] = {(): precise(np.ones((count, 1)))}
        # The last level in its frame. Maps T are made on demand, from the values without it.
        self.framed: dict[Diagram, Array] = {}
        self.maps: dict[tuple[Diagram, Diagram], Array] = {}
        # The squared lengths and the letters of the ordered words of the level that was reached.
        self.norms, self.spelt = self.values[()].ravel(), np.zeros((count, 0), int)
        self.overlaps = functools.cache(self._overlaps)
        self.even_overlaps = functools.cache(self._even_overlaps)

    def _resolved(self, factor: Factor, rank: int) -> Factor:
        self.pivots.append(factor.smallest)
        if len(factor.pivots) < rank or not factor.smallest > share_of_bits(_PIVOT_OF_DATA):
            raise _TooFewDigits
        return factor

    def _expand(self, factor: Factor, products: Array) -> Array:
        coordinates = factor.coordinates(products)
        if len(factor.pivots) < len(products):
            self.errors.append(unresolved(factor.columns @ coordinates - products))
        return coordinates

    def _step(self, small: Diagram, large: Diagram) -> Array:
        """Return the maps T, as [later function, b, a, earlier function]."""
        if (small, large) not in self.maps:
            with working_precision(self.bits):
                values = self.values[small]
                products = self.members.words.products(small, large, self.entries, values)
                self._keep(small, large, products)
        return self.maps[small, large]

    def _keep(self, small: Diagram, large: Diagram, products: Array) -> None:
        maps = rounded(self._expand(self.factors[large], products))
        if self.decision.real:
            self.errors.append(float(abs(maps.imag).max()))
            maps = maps.real
        if self.members.words.permuted:
            maps = np.where(abs(maps) > PRECISE_ZERO, maps, 0)
        self.maps[small, large] = maps.reshape(
            len(maps), -1, self.sent, self.values[small].shape[1]
        )

    def _add_space(self, diagram: Diagram) -> None:
        """Find the basis on the points of a diagram, and the maps T from its parent."""
        small, words = parent(diagram), self.members.words
        step = self.later.get(f"products {diagram}")
        rank = step.rank if step else int(words.counts(diagram).sum())
        if small not in self.values or not rank:
            return
        products = words.products(small, diagram, self.entries, self.values[small])
        if words.permuted:
            gram = products @ products.conj().T / self.sent
            factor = cholesky(gram.diagonal(), lambda at: gram[:, at], rank)
        else:
            factor = self._ordered_factor(small, rank)
        self.factors[diagram], self.values[diagram] = self._resolved(factor, rank), factor.columns
        self._keep(small, diagram, products)

    def _ordered_factor(self, small: Diagram, rank: int) -> Factor:
        """The overlap of two words is the product of those of their letters."""
        entries, (shorter, letter) = self.entries, self.members.words.longer(small)
        weights = (entries * entries.conj()).sum(axis=1) / self.sent
        self.norms = self.norms[shorter] * weights[letter]
        self.spelt = spelt = np.c_[self.spelt[shorter], letter]

        def column(point: int) -> Any:
            if len(entries) == self.members.count and self.question.even_steps:
                return self.even_overlaps(point)[spelt.shape[1]]
            if len(entries) == self.members.count:
                return self.overlaps(point) ** spelt.shape[1]
            factors = (self.overlaps(letters[point])[letters] for letters in spelt.T)
            return functools.reduce(np.multiply, factors)

        return cholesky(self.norms, column, rank)

    def _overlaps(self, letter: int) -> Any:
        return (self.entries @ self.entries[letter, :, None].conj() / self.sent).ravel()

    def _even_overlaps(self, member: int) -> list[Any]:
        gates = np.asarray(self.entries).reshape(self.members.count, -1, self.sent)
        return even_overlaps(gates[member].conj().T @ gates, self.question.uses)

    def _basis_of_multipliers(self, diagram: Diagram, factor: Factor) -> tuple[Array, list[int]]:
        """Return their values at the points, and the `widths` of their runs."""
        members, (_, operator) = self.members, self.members.amplitudes(diagram)
        if len(factor.pivots) == len(factor.columns):
            basis = precise(np.eye(len(operator)))
        elif step := self.later.get(f"multipliers {diagram}"):
            basis = step.basis
        else:
            basis = precise(np.zeros((len(operator), 0)))
        if not self.question.objective.target.classical:
            return basis, [basis.shape[1]]
        # Each lives on the points of the members that have one answer, and gives that.
        points = abs(rounded(basis)).argmax(axis=0)
        answers = operator[points] % members.target_output
        widths = np.bincount(answers, minlength=members.target_output)
        return basis[:, np.lexsort((points, answers))], widths.tolist()

    def _multipliers(self, diagram: Diagram, factor: Factor, basis: Array) -> tuple[Array, Array]:
        """Return the maps R, and the multipliers at the points."""
        members, (_, operator) = self.members, self.members.amplitudes(diagram)
        wanted = members.wanted(members.numbers)[operator]
        products = members.summed(diagram, rowwise(wanted, basis))
        stacked = self._expand(factor, products).reshape(-1, basis.shape[1])
        # Any basis of the multipliers will do; in this one the maps are of order one.
        change = whitener(stacked) * arb(members.target_input).sqrt()
        maps = rounded(stacked @ change).reshape(len(factor.pivots), -1, basis.shape[1])
        if self.decision.real:
            self.errors.append(float(abs(maps.imag).max()))
        return maps, basis @ change

    def _component(self, diagram: Diagram, probes: Probes) -> tuple[Component, Array | None]:
        """Return a block of F_N, and its amplitudes at the points."""
        factor = self.factors[diagram]
        frame = np.eye(len(factor.pivots))
        if self.even:
            gram = sum(np.tensordot(x, x.conj(), ((0, 2), (0, 2))) for x in probes.values())
            frame = np.linalg.cholesky(gram + _RIDGE * np.diag(np.diag(gram)))
            inverse = linalg.solve_triangular(frame, np.eye(len(frame)), lower=True)
            probes = {j: inverse @ kraus for j, kraus in probes.items()}
            root: Any = arb(symmetric_dimension(diagram)).sqrt()
            columns = factor.columns @ frame * root
            factor = dataclasses.replace(factor, columns=columns)
        self.framed[diagram] = factor.columns
        component = Component(diagram, frame, rounded(factor.columns), probes, None, [])
        if not self.question.objective.exact:
            return component, factor.columns
        basis, widths = self._basis_of_multipliers(diagram, factor)
        if not sum(widths):
            return component._replace(widths=widths), None
        retrieval, amplitudes = self._multipliers(diagram, factor, basis)
        return component._replace(retrieval=retrieval, widths=widths), amplitudes

    def _stacked(self, amplitudes: dict[Diagram, Array]) -> tuple[Array, list[Array]]:
        """Return the amplitudes of all blocks as one matrix, and the rows of each member."""
        shape = np.sum([each.shape for each in amplitudes.values()], axis=0)
        whole, grids, row, column = np.full(shape, acb(0), object), [], 0, 0
        for diagram, each in amplitudes.items():
            whole[row : row + len(each), column : column + each.shape[1]] = each
            grids.append([row + grid for grid in self.members.grids(diagram)])
            row, column = row + len(each), column + each.shape[1]
        return whole.view(Precise), [np.vstack(each) for each in zip(*grids, strict=True)]

    def build(self, given: Parts) -> Whitened:
        members, question, words = self.members, self.question, self.members.words
        for level in range(1, question.uses + 1):
            for diagram in words.diagrams(level):
                self._add_space(diagram)
        ends = [each for each in words.diagrams(question.uses) if each in self.factors]
        probes: dict[Diagram, Probes] = {each: {} for each in ends}
        if question.parallel:
            weights = probe_weights(question.uses, self.sent, self.even)
            probes = probe_maps(ends, lambda x: self._step(parent(x), x), self.sent, weights)
        built = [self._component(each, probes[each]) for each in ends]
        components, equal, amplitudes = [component for component, _ in built], None, None
        if found := {x.diagram: own for x, own in built if own is not None}:
            amplitudes, grids = self._stacked(found)
            if members.has_conditions:
                rank = self.later["equal"].rank if "equal" in self.later else None
                equal = Conditions(amplitudes, grids, question.objective.equal, rank)
                self._resolved(equal.factor, equal.rank)
        near = question.jumps and (self.decision.doubtful or self.decision.nearest < _NEAR)
        face, empty = None, False
        is_scaled = question.objective.exact and not question.plain
        if equal and is_scaled and not equal.leaves_a_member_out():
            equal, frame, face, _, empty = self._round_cone(equal, not (given.exact or near))
            if frame is not None:
                components, amplitudes = _in_frame(components, frame), amplitudes @ frame
        parts, least, notices = changed_parts(given, self.decision)
        if near:
            notices.append(near_notice(self.decision.nearest))
        return Whitened(
            parts,
            least,
            words,
            self.even,
            {diagram: each.shape[1] for diagram, each in self.values.items()},
            self._step,
            components,
            equal,
            face,
            empty,
            max(self.errors),
            near,
            notices,
            float(min(self.pivots).sqrt()),
            (self.framed[ends[0]], amplitudes, self.bits),
        )

    def _round_cone(self, equal: Conditions, in_doubles: bool) -> Cone:
        cone, hair = round_cone(equal, self.decision.real, in_doubles), share_of_bits(HAIR)
        # A cone that only the hair keeps open may yet be as thin as a power of the least pivot.
        if arb(10) ** cone.digits * hair > _AT_THE_HAIR and hair > min(self.pivots) ** _THINNEST:
            raise _TooFewDigits
        return cone
