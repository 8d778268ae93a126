"""How large the spaces of a finite set are, from the ranks of its members alone."""

import functools
import math

import numpy as np

from sdp_psar.algebra.counting import monomial_count, power
from sdp_psar.families.finite.decisions import SetDecisions
from sdp_psar.families.finite.finite_set import FiniteSet
from sdp_psar.families.finite.sectors import BlockSizes, Sectors, row_rank
from sdp_psar.families.question import Question
from sdp_psar.families.sizes import SPLIT, Sizes

# With fewer than four sectors, dense maps beat the presolve's sparse ones.
_WORTH_SPLITTING = 0.3


class SetSizes(Sizes):
    def __init__(self, members: FiniteSet, question: Question, decisions: SetDecisions) -> None:
        self._set, self._decisions = members, decisions
        self._uses, self._parallel = question.uses, question.parallel

    @functools.cached_property
    def _sectors(self) -> Sectors:
        return Sectors(self._decisions.letters)

    def functions(self, degree: int) -> float:
        if self._decisions.commutes:
            entries = self._set.shape.sent * self._set.shape.returned
            return min(float(len(self._set.names)), monomial_count(degree, entries))
        return self._sectors.size(degree)

    def multipliers(self) -> float:
        (boxes, _, listed), shape = self._decisions.least, self._set.shape
        rank = self._set.target.rank(max(len(each.kraus) for each in listed or boxes))
        return min(rank, float(shape.input) * shape.output) * self.functions(self._uses)

    def same_charge(self, degree: int) -> float:
        if self._decisions.commutes or not self._decisions.stays:
            return 1.0
        if self._sectors.share(self._uses) > _WORTH_SPLITTING:
            return 1.0
        return min(self._sectors.share(degree), SPLIT)

    @property
    def worth_presolving(self) -> bool:
        return self._set.clean_gates or self.same_charge(self._uses) < 1

    def points(self) -> float:
        """Count the points at which the spaces are computed precisely."""
        return sum(power(len(each), self._uses) for each in self._decisions.letters)

    @property
    def permuted(self) -> bool:
        """Does the memory fall into blocks, one for each Young diagram?"""
        return self._parallel and not self._decisions.commutes

    def blocks(self) -> BlockSizes:
        """Estimate those blocks."""
        uses = map(self._decisions.least.in_use, range(len(self._set.names)))
        letters = [
            math.prod(row_rank(x.kraus.reshape(len(x.kraus), -1)) for x in use) for use in uses
        ]
        blocks = self._sectors.blocks(self._uses, np.array(letters))
        return blocks if self.same_charge(self._uses) < 1 else blocks._replace(share=1.0)
