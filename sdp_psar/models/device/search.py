"""The search among circuits. At each size, smaller circuits are grown, and the best are varied.

The layout decides most. With the right one, about every second start finds its best gates.
"""

import itertools
import math
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import NamedTuple, TypeAlias

from sdp_psar.conic.solvers.run import Limits
from sdp_psar.models.device.layout import Layout
from sdp_psar.models.device.moves import Circuit, Moves
from sdp_psar.models.device.passes import Compiled, places_in
from sdp_psar.models.device.roles import Roles
from sdp_psar.models.search.boxes import Boxes
from sdp_psar.models.search.climb import Climb
from sdp_psar.models.search.race import Race
from sdp_psar.strategies.device_noise import DeviceNoise
from sdp_psar.system.progress import Progress
from sdp_psar.task.settings import Settings
from sdp_psar.task.task import Task

# These are shares of what is left to 1. The best circuits of a size are varied again while that
# gains the first, unless they lag behind smaller ones by the second.
_PROGRESS, _LAGGING = 1e-3, 0.02
# What one more of each must gain, to count. Less for a CNOT could be the optimiser's own error.
_WORTH_IT = {"rung": 0.0, "cnots": 1e-5, "uses": 1e-9, "qubits": 1e-5}
# Where a size has gained, so many generations in a row may be in vain. Elsewhere one may.
_MOST_GENERATIONS, _PATIENCE = 5, 2
# So many of a size's best circuits, each with its own layout, are started from again.
# Fewer of them are carried on to the next probability.
_KEPT, _CARRIED = 3, 2
# The rounds of each start, and the further ones of a size's winner.
_ROUNDS, _LAST_ROUNDS = 4, 4
# Of so many draws, the start is the one whose layout has been tried least.
_CHOICE = 4
# The draws for one start, after which there is taken to be no lean circuit of that kind.
_DRAWS = 20
# One layout gets at most this share of the effort.
_ONE_LAYOUT = 1 / 4
# The share of the effort for a size with no use, and for a heralded one, which builds on what
# all the higher probabilities found.
_WITHOUT_USES, _HERALDED = 1 / 8, 1 / 8


class Size(NamedTuple):
    rung: int = 0
    cnots: int = 0
    uses: int = 0
    qubits: int = 0

    def less(self, other: "Size") -> "Size":
        return Size(*(own - x for own, x in zip(self, other, strict=True)))


_Move: TypeAlias = Callable[[Moves, Circuit], Circuit]
# How much smaller a circuit is, the moves that grow it, and its share of the starts.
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


class CircuitRace(Race[Size, Layout]):
    def __init__(self, task: Task, settings: Settings, limits: Limits, progress: Progress) -> None:
        super().__init__(task, settings, limits, progress)
        self._roles, self._noise = Roles.of(task), DeviceNoise.of(task)
        self._kept: dict[Size, list[Circuit]] = {}
        # The best value that counts, up to each size.
        self._reached: dict[Size, float] = {}

    def _sizes(self) -> Iterator[Size]:
        """The CNOTs grow more slowly than the uses, so that a limit leaves a useful circuit."""
        task = self._task
        counts = (
            len(self._probabilities),
            (task.cnots or 0) + 1,
            task.uses + 1,
            (task.qubits or 0) + 1,
        )
        for size in map(Size._make, itertools.product(*map(range, counts))):
            if size.qubits >= self._roles.fewest(size.uses):
                yield size

    def _in_words(self, size: Size) -> str:
        return f"N={size.uses}, qubits {size.qubits}, CNOTs {size.cnots}"

    def _uses(self, layout: Layout) -> int:
        return layout.count("use")

    def _runner(self, layout: Layout, boxes: Boxes) -> Compiled:
        return Compiled(layout, boxes, self._noise)

    def _visit(self, size: Size) -> None:
        smaller = {x: self._reached.get(size.less(Size(**{x: 1})), -math.inf) for x in _WORTH_IT}
        below = max(smaller.values())
        self._floor = max(x + _WORTH_IT[name] * (1 - max(x, 0)) for name, x in smaller.items())
        best = self._best_of(size, below) if size.qubits > 1 or not size.cnots else []
        self._kept[size] = list(map(self._circuit, best))
        self._reached[size] = best[0].value if best and best[0].value > self._floor else below

    def _best_of(self, size: Size, below: float) -> list[Climb[Layout]]:
        moves = Moves(self._roles, size.qubits, size.rung > 0, self._generator(*size))
        effort = (
            self._settings.starts
            * (1 if size.uses else _WITHOUT_USES)
            * (_HERALDED if size.rung else 1)
        )
        starts = _Starts(moves, size.rung > 0, _ONE_LAYOUT * self._settings.starts)
        grown = [moves.adopted(x) for x in self._kept.get(size.less(Size(rung=1)), ())[:_CARRIED]]
        first = effort / 2 if size.rung else effort
        for step, how, share in _GROWTH:
            grown += starts.changed(self._kept.get(size.less(step), ()), how, share * first)
        grown += starts.drawn(lambda _: moves.fresh(size.uses, size.cnots), first)
        best = self._raced(size, filter(starts.suits, grown), [])
        if not best or best[0].value < (
            self._floor if size.rung else below - _LAGGING * (1 - below)
        ):
            return best
        in_vain = 0
        for _ in range(_MOST_GENERATIONS):
            before, (leader, *others) = best[0].value, map(self._circuit, best)
            parents = [x for other in others or [leader] for x in (leader, other)]
            varied = [starts.changed(parents, how, share * effort) for how, share in _VARIATION]
            best = self._raced(size, itertools.chain(*varied), best)
            in_vain = 0 if best[0].value > before + _PROGRESS * (1 - before) else in_vain + 1
            if in_vain >= (_PATIENCE if best[0].value > self._floor and not size.rung else 1):
                break
        best[0].finish(_LAST_ROUNDS)
        return best

    def _raced(
        self, size: Size, starts: Iterable[Circuit], earlier: list[Climb[Layout]]
    ) -> list[Climb[Layout]]:
        """Each start chases the best so far. Return the best of all, in order."""
        points = ((x.layout, x.point(places_in(x.layout, self._noise))) for x in starts)
        done = list(earlier)
        for climb in self._climbs(points, self._probabilities[size.rung]):
            if done:
                climb.chase(max(done, key=lambda each: each.value))
            climb.advance(_ROUNDS)
            done.append(climb)
        best: dict[Layout, Climb[Layout]] = {}
        for climb in sorted(done, key=lambda each: -each.value):
            if climb.value > -math.inf:
                best.setdefault(climb.layout, climb)
        return list(best.values())[:_KEPT]

    def _circuit(self, climb: Climb[Layout]) -> Circuit:
        return Circuit.of(climb.layout, places_in(climb.layout, self._noise), climb.point)


class _Starts:
    """Draws the starts of one size, and spreads them over its layouts."""

    def __init__(self, moves: Moves, heralded: bool, most: float) -> None:
        self._moves, self._heralded, self._most = moves, heralded, most
        self._tried = Counter[Layout]()

    def suits(self, circuit: Circuit) -> bool:
        return bool(circuit.layout.flags) == self._heralded and circuit.layout.is_lean

    def changed(
        self, parents: Sequence[Circuit], how: Sequence[_Move], count: float
    ) -> list[Circuit]:
        def draw(at: int) -> Circuit:
            circuit = self._moves.adopted(parents[at % len(parents)])
            for move in how:
                circuit = move(self._moves, circuit)
            return circuit

        return self.drawn(draw, count) if parents else []

    def drawn(self, draw: Callable[[int], Circuit], count: float) -> list[Circuit]:
        chosen = []
        for at in range(math.ceil(count)):
            draws = (draw(at) for _ in range(_DRAWS))
            choice = []
            for circuit in itertools.islice(filter(self.suits, draws), _CHOICE):
                choice.append(circuit)
                if not self._tried[circuit.layout]:
                    break
            if choice:
                circuit = min(choice, key=lambda each: self._tried[each.layout])
                if self._tried[circuit.layout] < self._most:
                    self._tried[circuit.layout] += 1
                    chosen.append(circuit)
        return chosen
