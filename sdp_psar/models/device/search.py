"""The search among circuits. At each size, smaller circuits are grown, and the best are varied.

The layout decides most. With the right one, about every second start finds its best gates.
"""

import functools
import itertools
import math
from collections.abc import Callable, Hashable, Iterable, Iterator

from sdp_psar.algebra.arrays import Array
from sdp_psar.conic.solvers.run import Limits
from sdp_psar.models.device.layout import Layout
from sdp_psar.models.device.moves import Circuit
from sdp_psar.models.device.passes import Compiled, Passes, places_in
from sdp_psar.models.device.roles import Roles
from sdp_psar.models.device.starts import Size, Starts
from sdp_psar.models.search.boxes import Boxes
from sdp_psar.models.search.climb import Climb, chased
from sdp_psar.models.search.race import Race
from sdp_psar.strategies.device_noise import DeviceNoise
from sdp_psar.system.progress import Progress
from sdp_psar.task.settings import Settings
from sdp_psar.task.task import Task

# These are shares of what is left to 1. The best circuits of a size are varied again while that
# gains the first, unless they lag behind smaller ones by the second. Those that lag by the third
# are not varied beside the leader, and a size that does is not grown.
_PROGRESS, _LAGGING, _FAR = 1e-3, 0.02, 0.25
# What one more of each must gain, to count. Less for a CNOT could be the optimiser's own error.
_WORTH_IT = {"rung": 0.0, "cnots": 1e-5, "uses": 1e-9, "qubits": 1e-5}
# Where a size has gained, so many generations in a row may be in vain. Elsewhere one may.
_MOST_GENERATIONS, _PATIENCE = 5, 2
# So many of a size's best circuits, each with its own layout, are started from again.
_KEPT = 3
# The rounds of each start, and the further ones of a size's winner.
_ROUNDS, _LAST_ROUNDS = 4, 4


def _shifted(value: float, share: float) -> float:
    """Add a share of what is left to 1."""
    return value + share * (1 - max(value, 0))


class CircuitRace(Race[Size, Layout]):
    def __init__(self, task: Task, settings: Settings, limits: Limits, progress: Progress) -> None:
        super().__init__(task, settings, limits, progress)
        self._roles, self._noise = Roles.of(task), DeviceNoise.of(task)
        self._kept: dict[Size, list[Circuit]] = {}
        # Only the start that climbs needs its matrices, which may be large.
        self._compiled = functools.lru_cache(1)(functools.partial(Compiled, noise=self._noise))
        self._growing: set[Size] = set()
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

    def _runner(self, layout: Layout, boxes: Boxes) -> Callable[[Array], Passes]:
        return lambda point: Passes(self._compiled(layout, boxes), point)

    def _visit(self, size: Size) -> None:
        smaller = {x: self._reached.get(size.less(Size(**{x: 1})), -math.inf) for x in _WORTH_IT}
        below = max(smaller.values())
        self._floor = max(_shifted(x, _WORTH_IT[name]) for name, x in smaller.items())
        best = self._best_of(size, below) if size.qubits > 1 or not size.cnots else []
        self._kept[size] = list(map(self._circuit, best))
        self._reached[size] = best[0].value if best and best[0].value > self._floor else below
        if best and best[0].value >= _shifted(below, -_FAR):
            self._growing.add(size)

    def _best_of(self, size: Size, below: float) -> list[Climb[Layout]]:
        starts = Starts(self._roles, size, self._settings.starts, self._generator(*size))
        best = self._raced(size, starts.first(self._kept, self._growing), [])
        if not best or best[0].value < (self._floor if size.rung else _shifted(below, -_LAGGING)):
            return best
        in_vain = 0
        for _ in range(_MOST_GENERATIONS):
            before = best[0].value
            near = [self._circuit(x) for x in best if x.value >= _shifted(before, -_FAR)]
            best = self._raced(size, starts.varied(near), best)
            in_vain = 0 if best[0].value > _shifted(before, _PROGRESS) else in_vain + 1
            if in_vain >= (_PATIENCE if best[0].value > self._floor and not size.rung else 1):
                break
        best[0].finish(_LAST_ROUNDS)
        return best

    def _raced(
        self, size: Size, starts: Iterable[Circuit], earlier: list[Climb[Layout]]
    ) -> list[Climb[Layout]]:
        """Each start chases the best so far. Return the best of all, in order."""
        points = ((x.layout, x.point(places_in(x.layout, self._noise))) for x in starts)
        climbs = self._climbs(points, self._probabilities[size.rung])
        chased(climbs, _ROUNDS, earlier[0] if earlier else None, _shifted(self._floor, -1))
        best: dict[Hashable, Climb[Layout]] = {}
        for climb in sorted([*earlier, *climbs], key=lambda each: -each.value):
            if climb.value > -math.inf:
                best.setdefault(climb.layout.pattern, climb)
        return list(best.values())[:_KEPT]

    def _circuit(self, climb: Climb[Layout]) -> Circuit:
        return Circuit.of(climb.layout, places_in(climb.layout, self._noise), climb.point)
