"""The members of a finite set, as tables of indices into one vector of numbers.

A member is a box, perhaps with noise after it, and a target. Each of these parts is a channel,
whose Kraus operators stack up to an isometry. Rank decisions may move the parts, so all else is
computed from their entries, by code that runs on precise numbers and on first-order changes alike.

A *letter* is one Kraus operator of a member's noisy box. A *point* of level k is a member with a
word of k of its letters; F_k is a space of functions on the points. A gate has one letter.
"""

import functools
import itertools
from collections.abc import Sequence
from typing import Any

import numpy as np

from sdp_psar.algebra.arrays import Array
from sdp_psar.algebra.precise import from_flint, nearest_isometry, precise, row_factor
from sdp_psar.algebra.young import Diagram
from sdp_psar.families.finite.parts import Parts
from sdp_psar.families.finite.words import Pairs, Words
from sdp_psar.families.question import Question
from sdp_psar.reading.channels.channel import Channel
from sdp_psar.reading.exact.language import exact_matrix

# The vector of numbers ends in these two constants.
_PLACE_OF_ZERO, _PLACE_OF_ONE = -2, -1


def _precise_kraus(channel: Channel) -> Array:
    shape = channel.kraus.shape
    if not channel.expressions:
        return nearest_isometry(channel.kraus.reshape(-1, shape[2])).reshape(shape)
    kraus = precise([from_flint(exact_matrix(each)) for each in channel.expressions])
    if len(kraus) > 1:
        # A Cholesky factor of the Choi matrix has the fewest operators, and keeps its zeros.
        factor = row_factor(kraus.reshape(len(kraus), -1).T)
        if len(factor.pivots) < len(kraus):
            return factor.columns.T.reshape(-1, *shape[1:])
    return kraus


class Members:
    """`parts` are the boxes, then the noise, then the listed targets, each with least rank.

    `numbers` holds their entries at the working precision, and `places` where each part's are.
    """

    def __init__(self, least: Parts, question: Question) -> None:
        self.question, self.count, self.parts = question, len(least.boxes), least.channels
        self.objective, noise = question.objective, least.noise
        stacks = list(map(_precise_kraus, self.parts))
        self.numbers = precise(np.concatenate([*(each.ravel() for each in stacks), [0, 1]]))
        ends = itertools.accumulate(each.size for each in stacks)
        self.places: list[Array] = [
            np.arange(end - each.size, end).reshape(each.shape)
            for each, end in zip(stacks, ends, strict=True)
        ]
        self._boxes, after = self.places[: self.count], self.places[self.count :]
        self._noise = [after[t % len(noise)] for t in range(self.count) if noise]
        self._targets = after[len(noise) :] or self._boxes
        self.letters = np.array([len(each) for each in self._boxes])
        self.letters *= [len(each) for each in self._noise] or 1
        target, shape = self.objective.target, self._targets[0].shape
        self.target_input, self.target_output = target.ends(shape[2], shape[1], self.count)
        entries = least.uses()[0][0].size
        self.words = Words(self.letters, entries, question.parallel)

    def entries(self, numbers: Any) -> Any:
        """Return a row for each letter, with its entries."""
        if not self._noise:
            return numbers[_rows(self._boxes)]
        terms = []
        for inner in range(self._boxes[0].shape[1]):
            factors = [
                np.broadcast_arrays(noise[:, None, :, inner, None], box[None, :, None, inner])
                for noise, box in zip(self._noise, self._boxes, strict=True)
            ]
            left, right = (_rows(each) for each in zip(*factors, strict=True))
            terms.append(numbers[left] * numbers[right])
        return functools.reduce(lambda total, term: total + term, terms)

    @functools.cached_property
    def ranks(self) -> Array:
        """The number of Kraus operators of each target."""
        return np.array([self.objective.target.rank(len(each)) for each in self._targets])

    def amplitudes(self, diagram: Diagram) -> Pairs:
        """Exact retrieval has an amplitude for each last point and each operator of its target."""
        return Pairs.of(self.words.owners(diagram), self.ranks)

    def wanted(self, numbers: Any) -> Any:
        """Return a row for each Kraus operator of each target, with its entries."""
        target = self.objective.target
        if target.classical:
            answers = self.target_output
            return self.identity(numbers, answers)[np.arange(self.count) % answers]
        single = [each.swapaxes(1, 2) if target.transposed else each for each in self._targets]

        def of_copy(places: Array, copy: int) -> Array:
            factors = [np.ones_like(places)] * target.copies
            factors[copy] = places
            return functools.reduce(np.kron, factors)

        copies = (numbers[_rows([of_copy(x, at) for x in single])] for at in range(target.copies))
        product = functools.reduce(lambda total, factor: total * factor, copies)
        return product.conj() if target.conjugated else product

    def identity(self, numbers: Any, side: int) -> Any:
        """Return the identity matrix, in numbers of the same kind."""
        return numbers[np.where(np.eye(side, dtype=bool), _PLACE_OF_ONE, _PLACE_OF_ZERO)]

    def summed(self, diagram: Diagram, rows: Any) -> Any:
        """Add up the rows that belong to the amplitudes of each point."""
        if (self.ranks == 1).all():
            return rows
        point = self.amplitudes(diagram).item
        return (np.arange(point[-1] + 1)[:, None] == point).astype(int) @ rows

    def grids(self, diagram: Diagram) -> list[Array]:
        """Return for each member its rows of a matrix of amplitudes, as [word, operator].

        Approximate retrieval has one amplitude for each point.
        """
        words = self.words.counts(diagram)
        ranks = self.ranks if self.objective.exact else np.ones(self.count, int)
        rows = np.split(np.arange(int(words @ ranks)), np.cumsum(words * ranks)[:-1])
        return [each.reshape(-1, rank) for each, rank in zip(rows, ranks, strict=True)]

    @property
    def has_conditions(self) -> bool:
        """Are there equations besides the face: for equal success, or on a target's support?"""
        return self.objective.equal or (self.objective.exact and bool((self.ranks > 1).any()))


def _rows(stacks: Sequence[Array]) -> Array:
    return np.concatenate([each.reshape(-1, each.shape[-2] * each.shape[-1]) for each in stacks])
