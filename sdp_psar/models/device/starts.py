"""Which circuits the search starts from at one size, and how its effort is spread over them."""

import itertools
import math
from collections import Counter
from collections.abc import Callable, Collection, Hashable, Mapping, Sequence
from typing import NamedTuple, TypeAlias

import numpy as np

from sdp_psar.models.device.moves import Circuit, Moves
from sdp_psar.models.device.roles import Roles


class Size(NamedTuple):
    rung: int = 0
    cnots: int = 0
    uses: int = 0
    qubits: int = 0

    def less(self, other: "Size") -> "Size":
        return Size(*(own - x for own, x in zip(self, other, strict=True)))


_Move: TypeAlias = Callable[[Moves, Circuit], Circuit]
# How much smaller a circuit is, the moves that grow it, and its share of the effort.
# One more CNOT often gains nothing where two do.
_GROWTH: tuple[tuple[Size, tuple[_Move, ...], float], ...] = (
    (Size(cnots=1), (Moves.with_cnot,), 1 / 3),
    (Size(cnots=2), (Moves.with_twin_cnots,), 1 / 8),
    (Size(cnots=2), (Moves.with_cnot, Moves.with_cnot, Moves.scrambled), 1 / 2),
    (Size(uses=1), (Moves.with_use,), 1 / 8),
    (Size(cnots=1, qubits=1), (Moves.with_cnot,), 1 / 4),
    (Size(cnots=2, qubits=1), (Moves.with_twin_cnots,), 1 / 4),
)
_VARIATION: tuple[tuple[tuple[_Move, ...], float], ...] = (
    ((Moves.scrambled,), 1 / 4),
    ((Moves.redrawn,), 1 / 8),
    ((Moves.rerouted, Moves.scrambled), 1 / 4),
    ((Moves.with_cnot_moved,), 1 / 4),
    ((Moves.with_cnot_moved, Moves.scrambled), 1 / 4),
)
# The effort is `starts` times these. More qubits have many more layouts, and fewer uses have fewer.
_BY_QUBITS, _BY_USES = {1: 1, 2: 1, 3: 3, 4: 4}, {0: 1 / 8, 1: 1 / 2}
# A heralded size builds on all the higher probabilities, of whose last so many circuits go on.
_HERALDED, _CARRIED = 1 / 4, 2
# Each of the smallest layouts gets this share of the starts, or less if they are more than so many.
_LISTED, _MOST_LISTED = 1 / 16, 40
# In one generation, a layout gets at most this share of the starts.
_ONE_LAYOUT = 1 / 6
# A start takes up to so many draws, of which this share may be lean. The least tried is taken.
_DRAWS, _CHOICE = 20, 1 / 5


class Starts:
    def __init__(
        self, roles: Roles, size: Size, starts: int, generator: np.random.Generator
    ) -> None:
        self._moves, self._size = Moves(roles, size.qubits, size.rung > 0, generator), size
        self._starts = starts * _BY_QUBITS[size.qubits]
        self._effort = self._starts * _BY_USES.get(size.uses, 1) * (_HERALDED if size.rung else 1)
        self._draws = _DRAWS * _BY_QUBITS[size.qubits]
        self._tried, self._most = Counter[Hashable](), _ONE_LAYOUT * self._starts

    def first(
        self, kept: Mapping[Size, Sequence[Circuit]], growing: Collection[Size]
    ) -> list[Circuit]:
        """Return new circuits, and those grown from the `kept` ones of the `growing` sizes."""
        size, moves = self._size, self._moves
        effort = self._effort / 3 if size.rung else self._effort
        starts = [moves.adopted(x) for x in kept.get(size.less(Size(rung=1)), ())[:_CARRIED]]
        for step, how, share in _GROWTH:
            if (smaller := size.less(step)) in growing:
                starts += self._changed(kept[smaller], how, share * effort)
        if size.uses and size.cnots < size.qubits:  # These have little to grow from.
            tries = _LISTED * self._starts / (2 if size.rung else 1)
            listed = (moves.listed(size.uses, size.cnots) for _ in range(math.ceil(tries)))
            starts += itertools.islice(itertools.chain(*listed), math.ceil(_MOST_LISTED * tries))
        starts += self._drawn(lambda _: moves.fresh(size.uses, size.cnots), effort)
        return list(filter(self._suits, starts))

    def varied(self, best: Sequence[Circuit]) -> list[Circuit]:
        """Return the next generation. Half of it comes from the first of the `best`."""
        self._most += _ONE_LAYOUT * self._starts
        parents = [x for other in best[1:] or best for x in (best[0], other)]
        return [
            x
            for how, share in _VARIATION
            for x in self._changed(parents, how, share * self._effort)
        ]

    def _suits(self, circuit: Circuit) -> bool:
        return bool(circuit.layout.flags) == bool(self._size.rung) and circuit.layout.is_lean

    def _changed(
        self, parents: Sequence[Circuit], how: Sequence[_Move], count: float
    ) -> list[Circuit]:
        def draw(at: int) -> Circuit:
            circuit = self._moves.adopted(parents[at % len(parents)])
            for move in how:
                circuit = move(self._moves, circuit)
            return circuit

        return self._drawn(draw, count)

    def _drawn(self, draw: Callable[[int], Circuit], count: float) -> list[Circuit]:
        chosen = []
        for at in range(math.ceil(count)):
            choice = []
            for circuit in filter(self._suits, (draw(at) for _ in range(self._draws))):
                choice.append(circuit)
                if not self._staleness(circuit) or len(choice) >= _CHOICE * self._draws:
                    break
            best = min(choice, key=self._staleness, default=None)
            if best and self._tried[best.layout.pattern] < self._most:
                self._tried[best.layout.pattern] += 1
                chosen.append(best)
        return chosen

    def _staleness(self, circuit: Circuit) -> int:
        """A circuit in several pieces is seldom the best, and counts as tried twice."""
        return self._tried[circuit.layout.pattern] + 2 * (not circuit.layout.is_connected)
