"""The boxes and their prior as functions of the unknowns, and the rules that suit them."""

import functools
import itertools
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from sdp_psar.algebra.arrays import Array
from sdp_psar.algebra.channels import choi_output_first
from sdp_psar.families.finite.parts import Parts
from sdp_psar.families.metrics import Error
from sdp_psar.families.objective import Objective
from sdp_psar.families.ranges import series
from sdp_psar.families.ranges.rules import PLACE_DECIMALS, Measure, Rule, extrema, place_of
from sdp_psar.families.span import DEVIATIONS, Span
from sdp_psar.reading.expressions.formula import formula_at
from sdp_psar.system.errors import InputError, TooLargeError

# A rule starts so fine that it misses no strategy's figure by more.
_ACCURACY = 1e-10
# The degrees at which a box is sampled in turn. Beyond the last it counts as not smooth.
_SAMPLINGS = (32, 64, 128, 256, 512)
# If its last coefficients are above this, the samples do not even show its shape.
_SHAPELESS = 1e-3
# The least degree that refining starts from, where none is known to be enough.
_ROUGH_DEGREE = 32
# A range that is not smooth is gone through on about so many nodes.
_FINEST_NODES = 480
# Each is read from its text, which takes some milliseconds.
MOST_NODES = 20_000
# For one unknown. With more, the measure that they are made from is too coarse.
_MOST_ON_AXIS = 500
# Places with nothing special about them, for the unknowns that are held while one varies.
GENERIC = np.array([[0.4142136, 0.6180340, 0.2679492], [0.8660254, 0.1415927, 0.7182818]])
# A density that is 0 on paper, as sin(pi) is, may be off by this share of its largest value.
_ROUNDING = 1e-14


class _Axis(NamedTuple):
    """`growth` is that of any strategy's figure, or None if the boxes are not smooth enough.

    Refining then starts from the degree `rough`, which at least shows their shape.
    """

    rooted: bool
    growth: Array | None
    rough: int = 0


@dataclass(frozen=True, eq=False)
class Varying:
    """`parts_at` reads the listed members at one place of each unknown.

    `prior` has a weight for each member, or the formula of a density: one for all, or one for each.
    """

    spans: tuple[Span, ...]
    parts_at: Callable[[tuple[float, ...]], Parts]
    prior: Sequence[float] | Sequence[str]
    objective: Objective
    uses: int

    @functools.cached_property
    def members(self) -> int:
        return len(self.parts_at(tuple(GENERIC[0, : len(self.spans)])).boxes)

    def offsets(self, places: Array) -> Array:
        """Return how far each unknown is from its middle."""
        return np.asarray((2 * places - 1) * [span.reach for span in self.spans])

    def values(self, places: Array) -> Array:
        return np.asarray(self.offsets(places) + np.array([span.middle for span in self.spans]))

    # The prior.

    def _density(self, formula: str, places: Array) -> Array:
        names = (span.name for span in self.spans)
        found = formula_at(formula, dict(zip(names, self.values(places).T, strict=True)))
        slack = _ROUNDING * max(1.0, abs(found[np.isfinite(found)]).max(initial=0))
        fine = np.isfinite(found) & (found.real >= -slack) & (abs(found.imag) <= slack)
        if not fine.all():
            where = in_words(self.spans, places[np.argmin(fine)])
            raise InputError(f"--prior is no density at {where}: it must be finite and at least 0")
        return np.asarray(np.maximum(found.real, 0))

    @property
    def _own_density(self) -> str | None:
        """The one density of a single unknown gets its own Gauss rule, so it may have kinks."""
        first, alone = self.prior[0], len(self.prior) == len(self.spans) == 1
        return first if alone and isinstance(first, str) else None

    def shares(self, places: Array) -> Array:
        """Return as [node, member] the part of the prior that a rule's weights leave out."""
        columns = [
            self._density(each, places) if isinstance(each, str) else np.full(len(places), each)
            for each in ([1.0] if self._own_density else self.prior)
        ]
        return np.broadcast_to(np.transpose(columns), (len(places), self.members))

    @functools.cached_property
    def _measures(self) -> list[Measure]:
        def density(span: Span, places: Array) -> Array:
            if formula := self._own_density:
                return self._density(formula, places[:, None])
            deviations = (2 * places - 1) * DEVIATIONS
            return np.exp(-(deviations**2) / 2) if span.normal else np.ones(len(places))

        measures = []
        for span, axis in zip(self.spans, self._axes, strict=True):
            measure = Measure.of(functools.partial(density, span), axis.rooted)
            if measure is None:
                raise InputError(
                    f"--prior has no finite integral above 0 on {span.name}={span.text}"
                )
            measures.append(measure)
        return measures

    # How fast the boxes change.

    def _norms(self, places: Array) -> list[Array]:
        """Bound the coefficients of one use, of one target, and of a figure's other factors."""
        parts = [self.parts_at(tuple(place)) for place in places]
        stacks = [[each.uses() for each in parts]]
        if not self.objective.target.classical:
            stacks.append([[x.kraus for x in each.targets or each.boxes] for each in parts])
        norms = []
        for stack in stacks:
            chois = np.array([list(map(choi_output_first, row)) for row in stack])
            each = series.diamond_norms(series.coefficients(chois), stack[0][0].shape[2])
            norms.append(each.max(axis=1))
        if self.objective.target.classical:
            norms.append(np.eye(len(places))[0])
        others = self.shares(places)
        others = others / (others.sum(axis=1).mean() or 1)
        if isinstance(metric := self.objective.metric, Error):
            errors = [metric.largest_terms(offset) for offset in self.offsets(places)[:, 0]]
            others = (others[:, :, None] * np.array(errors)[:, None]).reshape(len(places), -1)
        return [*norms, abs(series.coefficients(others)).sum(axis=1) + np.eye(len(places))[0]]

    def _axis(self, at: int) -> _Axis:
        held, left, shapes = GENERIC[: len(self.spans), : len(self.spans)], {}, {}
        for degree, rooted in itertools.product(_SAMPLINGS, (False, True)):
            lines = np.repeat(held[:, None], degree + 1, axis=1)
            lines[:, :, at] = place_of(extrema(degree), rooted)
            norms = np.max([self._norms(line.round(PLACE_DECIMALS)) for line in lines], axis=0)
            left[rooted] = max(map(series.remainder, norms))
            shapes[rooted] = int(np.flatnonzero(norms.max(axis=0) > _SHAPELESS)[-1])
            if not left[rooted]:
                powers = self.uses, self.objective.target.copies, 1
                growths = map(series.log_growth, norms)
                return _Axis(rooted, np.dot(powers, list(growths)))
        if min(left.values()) > _SHAPELESS:
            span = self.spans[at]
            raise TooLargeError(
                f"the boxes or the prior jump on {span.name}={span.text}, or change too fast for "
                f"{_SAMPLINGS[-1]} points to follow; try a narrower range"
            )
        rooted = left[True] < left[False]
        return _Axis(rooted, None, max(_ROUGH_DEGREE, shapes[rooted]))

    @functools.cached_property
    def _axes(self) -> list[_Axis]:
        corners = list(itertools.product((0.0, 1.0), repeat=len(self.spans)))
        for corner in corners:  # A fault is most likely there, and is then named by a plain place.
            self.parts_at(corner)
        for formula in self.prior:
            if isinstance(formula, str):
                self._density(formula, np.array(corners))
        return list(map(self._axis, range(len(self.spans))))

    def check(self) -> None:
        """Refuse a box that is no channel somewhere, or a prior that is no density."""
        self.gauss([1] * len(self.spans))

    @property
    def degrees(self) -> list[int]:
        """For each unknown, that of a polynomial which stands for any strategy's figure."""
        return [
            x.rough if x.growth is None else max(2, series.degree_for(x.growth, _ACCURACY))
            for x in self._axes
        ]

    @property
    def is_resolved(self) -> bool:
        """Are the boxes so smooth that the error of a rule can be bounded?"""
        return all(axis.growth is not None for axis in self._axes)

    def error(self, degrees: Sequence[int]) -> float:
        """Bound what `gauss` of these degrees misses of any strategy's mean score."""
        return sum(
            math.inf if axis.growth is None else series.error_beyond(axis.growth, degree)
            for axis, degree in zip(self._axes, degrees, strict=True)
        )

    # The rules.

    def gauss(self, degrees: Sequence[int]) -> Rule:
        """Return the fewest nodes that give the mean of polynomials up to these degrees."""
        axes = []
        for axis, measure, degree in zip(self._axes, self._measures, degrees, strict=True):
            variable, weights = measure.gauss(degree // 2 + 1)
            axes.append((place_of(variable.clip(-1, 1), axis.rooted), weights))
        return Rule.product(axes)

    def grid(self, degrees: Sequence[int]) -> Rule:
        """Return the nodes that fix polynomials of these degrees. They include the ends."""
        pairs = zip(self._axes, degrees, strict=True)
        lines = [place_of(extrema(degree), axis.rooted) for axis, degree in pairs]
        return Rule.product([(line, np.full(len(line), 1 / len(line))) for line in lines])

    def places(self, variables: Array) -> Array:
        pairs = zip(self._axes, variables.T, strict=True)
        return np.transpose([place_of(variable, axis.rooted) for axis, variable in pairs])

    def nodes(self, degrees: Sequence[int]) -> Rule:
        """Return the rule that a program is posed on. A worst case is often at an end."""
        if self.objective.worst:
            return self.grid([degree // 2 + 1 for degree in degrees])
        return self.gauss(degrees)

    def _fresh_degrees(self, degrees: Sequence[int]) -> list[int]:
        return [degree + 2 + (degree // 4 if len(degrees) == 1 else 0) for degree in degrees]

    def fresh(self, degrees: Sequence[int]) -> Rule:
        """Return the rule that checks a solution on `nodes`. It is finer, and lies between them."""
        rule = self.gauss(self._fresh_degrees(degrees))
        return rule.with_places(self.grid(degrees).places) if self.objective.worst else rule

    def _counts(self, degrees: Sequence[int]) -> list[int]:
        """The nodes for each unknown, in the largest rule that goes with these degrees."""
        if self.objective.worst:
            return [degree + 1 for degree in degrees]
        return [degree // 2 + 1 for degree in self._fresh_degrees(degrees)]

    def has_room(self, degrees: Sequence[int]) -> bool:
        counts = self._counts(degrees)
        return math.prod(counts) * self.members <= MOST_NODES and max(counts) <= _MOST_ON_AXIS

    def finest(self) -> list[int]:
        """Return the degrees of a simulation, and of the search for a worst case.

        Where no degree is known to be enough, they are as high as is still quick to go through.
        """
        rough = round(_FINEST_NODES ** (1 / len(self.spans)))
        pairs = zip(self._axes, self.degrees, strict=True)
        return [max(rough, degree) if x.growth is None else degree for x, degree in pairs]

    def require_room(self) -> None:
        if not self.has_room(self.degrees):
            counts = "×".join(map(str, self._counts(self.degrees)))
            raise TooLargeError(
                f"this range needs {counts} points for each "
                f"member, and the limits are {_MOST_ON_AXIS} for an unknown and {MOST_NODES:,} in "
                "all; try a narrower range, fewer unknowns or a smaller N"
            )


def in_words(spans: Sequence[Span], places: Sequence[float] | Array) -> str:
    return ", ".join(f"{x.name}={x.roughly(at)}" for x, at in zip(spans, places, strict=True))
