"""The words of N letters, where a letter is an operator from the first side to the second.

Under permutations the words fall into diagrams ν, and all paths to one diagram do the same. So
one path is followed, a use at a time. Its *power* F has a row for each state of ν, and the columns
of a `Layout`. Each step keeps only the rows of the layout that the words reach.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np
from scipy import sparse

from sdp_psar.algebra import young
from sdp_psar.algebra.arrays import Array, Sparse
from sdp_psar.algebra.gelfand_tsetlin import clebsch_gordan
from sdp_psar.algebra.young import Diagram
from sdp_psar.models.paths.branching import Action
from sdp_psar.models.paths.permuted.layout import Growth, Layout, in_use, joined
from sdp_psar.models.paths.permuted.spans import largest, spans

# Relative to what a step starts from, rounding leaves less than this of a true zero.
ROUNDING = 1e-13


class Power(NamedTuple):
    diagram: Diagram
    layout: Layout
    matrix: Sparse


class _Step(NamedTuple):
    """From the rows that a use makes of the parent's to those that are kept, and their lengths."""

    mixing: Sparse
    layout: Layout
    lengths: Array


def parents(diagram: Diagram) -> list[Diagram]:
    return [young.trimmed(rows) for rows in young.moved(diagram, -1)]


def _tree(ends: Iterable[Diagram]) -> dict[Diagram, set[Diagram]]:
    """Return the children of each diagram on the way to these.

    A path that few words take would magnify rounding, so the parent is the one with most paths.
    """
    children = defaultdict[Diagram, set[Diagram]](set)
    for diagram in ends:
        while diagram:
            parent = max(parents(diagram), key=young.symmetric_dimension)
            known = parent in children
            children[parent].add(diagram)
            diagram = () if known else parent
    return children


class Basis:
    """The layouts that the first letters given to `powers` reach. Later ones get the same."""

    def __init__(self, actions: Sequence[Action], generator: np.random.Generator) -> None:
        self.actions, self._generator = actions, generator
        self._origin = Layout.of_no_wires(actions)
        start = _Step(sparse.eye_array(1), self._origin, np.ones(1))
        self._steps: dict[Diagram, _Step] = {(): start}

    def use(self, layout: Layout) -> tuple[Growth, Growth]:
        first = Growth(layout, 0, self.actions[0])
        return first, Growth(first.new, 1, self.actions[1])

    def powers(self, letters: Array, ends: Iterable[Diagram]) -> Iterator[Power]:
        """Yield the power for each of the `ends` that has no more rows than there are letters."""
        wanted = {each for each in ends if len(each) <= len(letters)}
        children, origin = _tree(sorted(wanted)), sparse.eye_array(1, format="csr")
        # Depth first, so that only the powers along one path are held.
        waiting = [iter([Power((), self._origin, origin)])]
        while waiting:
            if (power := next(waiting[-1], None)) is None:
                waiting.pop()
                continue
            if power.diagram in wanted:
                yield power
            later = self._grown(power, letters, sorted(children[power.diagram]))
            if len(children[power.diagram]) == 1:  # Its own power can then be let go.
                later = iter(list(later))
            waiting.append(later)

    def _grown(self, power: Power, letters: Array, children: list[Diagram]) -> Iterator[Power]:
        if not children:
            return
        first, second = self.use(power.layout)
        used, (matrix,) = in_use([power.matrix])
        reached, maps = in_use(joined(first, second, letters, used))
        columns, grown = sparse.vstack(maps, format="csr"), second.new
        for child in children:
            couplings = clebsch_gordan(power.diagram, child, len(letters))
            rows = sparse.hstack([each @ matrix for each in couplings], format="csr")
            if child not in self._steps:
                turn, lengths = spans(grown, [rows, columns], self._generator, reached)
                before = self._steps[power.diagram].lengths[first.source[second.source]]
                kept = lengths > ROUNDING * largest(before, grown)
                self._steps[child] = _Step(turn[:, kept], grown.cut(kept), lengths[kept])
            mixing, layout, _ = self._steps[child]
            later = Power(
                child, layout, rows @ (columns @ grown.on_columns(mixing, layout, reached))
            )
            del rows  # It is the largest matrix, and would be held for each use on the path.
            yield later
