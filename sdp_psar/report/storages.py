"""Storages side by side: the band that holds the adaptive optimum, and what parallel loses."""

import itertools
import math
from collections.abc import Callable, Iterable, Sequence
from typing import Any, TypeAlias

from matplotlib.axes import Axes
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator, ScalarFormatter

from sdp_psar.engine.comparison import STORAGES, gap, optimal
from sdp_psar.engine.result import Result, accuracy
from sdp_psar.report.series import ByStorage, by_storage, grouped, value_of
from sdp_psar.report.style import ink, line_width, marker_size

# The tasks of one curve, in their order on the x axis.
Line: TypeAlias = list[ByStorage]
Place: TypeAlias = Callable[[Result], float]

BAND_CAPTION = "The adaptive optimum lies in the band between parallel and general storage."
_BAND: dict[str, Any] = {"alpha": 0.2, "linewidth": 0, "zorder": 0}
# An axis of gains is at least this many tolerances long, so that the solver's error looks flat.
_LEAST_GAIN = 1000
# The share of that axis that leaves room for the markers, at each end.
_ROOM = 0.15


def lines_of(results: Iterable[Result], place: Place) -> list[Line]:
    """Sort the results of one curve, which may differ in what their markers show."""
    optima = (result for result in results if optimal(result))
    alike = grouped(optima, lambda r: (r.task.input, r.task.covariant, r.task.success))
    return [
        sorted(by_storage(group), key=lambda row: place(next(iter(row.values()))))
        for group in alike.values()
    ]


def _banded(line: Line) -> list[tuple[Result, Result]]:
    return [(x["parallel"], x["general"]) for x in line if {"parallel", "general"} <= x.keys()]


def has_band(lines: Iterable[Line]) -> bool:
    return any(map(_banded, lines))


def band_entry() -> tuple[Patch, str]:
    return Patch(color=ink(), **_BAND), "holds the adaptive optimum"


def _fill(axes: Axes, x: list[float], first: list[float], second: list[float], colour: Any) -> None:
    if len(x) > 1:
        axes.fill_between(x, first, second, color=colour, **_BAND)
    elif x:
        axes.vlines(x, first, second, color=colour, **_BAND).set_linewidth(marker_size())


def draw_band(axes: Axes, line: Line, place: Place, colour: Any, height: Place = value_of) -> None:
    pairs = _banded(line)
    x = [place(parallel) for parallel, _ in pairs]
    _fill(axes, x, [height(low) for low, _ in pairs], [height(high) for _, high in pairs], colour)


def gains(line: Line) -> list[tuple[list[Result], list[float]]]:
    """Return the results of each freer storage, and by how much they beat the line's poorest."""
    poorest, *freer = (name for name in STORAGES if any(name in row for row in line))
    found = []
    for storage in freer:
        rows = [row for row in line if {poorest, storage} <= row.keys()]
        if any(row[storage].task.uses for row in rows):  # Without uses, storages are all alike.
            differences = [gap(row[poorest], row[storage]).found for row in rows]
            found.append(([row[storage] for row in rows], differences))
    return found


def closest(line: Line, height: Place) -> float:
    """Return how far apart, at their farthest, the two storages are that stay closest."""
    spreads = (
        [
            abs(height(row[first]) - height(row[second]))
            for row in line
            if {first, second} <= row.keys() and row[first].task.uses
        ]
        for first, second in itertools.combinations(STORAGES, 2)
    )
    return min((max(each) for each in spreads if each), default=math.inf)


def baseline(lines: Iterable[Line]) -> str:
    """Name the storage that the `gains` of these lines are measured from."""
    poorest = {min((x for row in line for x in row), key=STORAGES.index) for line in lines}
    return poorest.pop() if len(poorest) == 1 else "the most restricted"


def gain_label(lines: Iterable[Line]) -> str:
    over = baseline(lines)
    return f"gain over\n{over}" if over in STORAGES else "gain"


def draw_gain_band(axes: Axes, line: Line, place: Place, colour: Any) -> None:
    pairs = _banded(line)
    x = [place(parallel) for parallel, _ in pairs]
    _fill(axes, x, [0.0] * len(x), [gap(*pair).found for pair in pairs], colour)


def scale_gains(axes: Axes, lines: Sequence[Line]) -> None:
    found = [0.0, *(x for line in lines for _, differences in gains(line) for x in differences)]
    tolerances = (accuracy(r) for line in lines for row in line for r in row.values())
    top = max(*found, _LEAST_GAIN * max(tolerances))
    axes.set_ylim(min(found) - _ROOM * top, (1 + _ROOM) * top)
    axes.axhline(0, color=ink(0.3), linewidth=line_width(0.7), zorder=0)
    axes.yaxis.set_major_locator(MaxNLocator(3, steps=[1, 2, 5, 10]))
    axes.yaxis.set_major_formatter(formatter := ScalarFormatter(useMathText=True))
    formatter.set_powerlimits((-3, 3))
