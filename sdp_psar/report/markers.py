"""The marker of each method, and setting markers side by side where they would pile up."""

from dataclasses import dataclass
from typing import Any

from sdp_psar.engine.result import Result
from sdp_psar.report.axes import SIZES
from sdp_psar.report.series import value_of
from sdp_psar.report.style import DASHES, marker_size, open_marker
from sdp_psar.report.sweep import Sweep
from sdp_psar.system.errors import InputError

# Open shapes and crosses, so that two methods that agree still show one through the other.
# Each has its size as a share of the style's.
_MARKERS = {"o": 0.9, "+": 0.75, "s": 1.25, "x": 0.7, "D": 1.25, "^": 1.15, "v": 1.15, "p": 1.5}
MOST_METHODS = len(_MARKERS)
# The distance between markers that stand side by side, as a share of the style's marker.
_WIDEST, _NARROWEST = 0.87, 0.43
# Values closer than this are less than a marker apart.
_TOUCHING = 0.03
# More panels than this, one above the other, would be taller than a page allows.
_MOST_STACKED = 3
# The share of the way between two whole numbers that a row of markers may fill.
_FILLED = 0.8


@dataclass(frozen=True)
class Markers:
    """Neighbouring methods stand `step` apart on the axis, which is about `points` on paper."""

    sweep: Sweep
    joined: bool
    step: float = 0
    points: float = 0
    marked: bool = True

    @property
    def reach(self) -> float:
        """How far the outermost markers stand from their place."""
        return self.step * (len(self.sweep.styles) - 1) / 2

    def places(self, styles: dict[str, list[Result]], style: str) -> list[float]:
        """Return where one method's markers stand. One that touches no other stays on its line."""
        places = []
        for result in styles[style]:
            x = self.sweep.place(result)
            values = {
                name: _height(self.sweep, other)
                for name, series in styles.items()
                for other in series
                if self.sweep.place(other) == x
            }
            row = sorted(_touching(values, style), key=self.sweep.styles.index)
            places.append(x + self.step * (row.index(style) - (len(row) - 1) / 2))
        return places

    def look(self, style: str) -> dict[str, Any]:
        at, small = self.sweep.styles.index(style), len(self.sweep.panels) > 1
        shape, share = list(_MARKERS.items())[at]
        share *= 0.65 if small else 1
        if self.step:
            share = self.points / marker_size() * (0.65 if shape == "D" else 0.8)
        joined = self.joined and not self._is_sparse(style)
        return open_marker(shape if self.marked else "none", share) | {
            "linestyle": DASHES[at % len(DASHES)] if joined else "none"
        }

    def _is_sparse(self, style: str) -> bool:
        """A line through a few points that check a denser curve would cut across that curve."""
        curves = [styles for panel in self.sweep.panels.values() for styles in panel.values()]
        own = max(len(styles.get(style, ())) for styles in curves)
        most = max(len(series) for styles in curves for series in styles.values())
        return self.sweep.against not in SIZES and 2 * own < most


def _height(sweep: Sweep, result: Result) -> float:
    """A reward or an error counts as its share of the axis, so that its size does not matter."""
    return sweep.scale.share(value_of(result)) if sweep.quantity.any_size else value_of(result)


def _touching(values: dict[str, float], style: str) -> set[str]:
    """Return the methods whose markers touch this one's, directly or through others."""
    row = {style}
    for _ in values:
        row = {x for x in values if any(abs(values[x] - values[y]) < _TOUCHING for y in row)}
    return row


def panel_columns(sweep: Sweep) -> int:
    return 2 if len(sweep.panels) > _MOST_STACKED else 1


def markers_for(sweep: Sweep, width: float, *, joined: bool) -> Markers:
    """Shift markers only on an axis of whole numbers, where no shift can be read as a value.

    The data have a `width` of so many points.
    """
    if len(sweep.styles) > MOST_METHODS:
        raise InputError(f"one figure can tell at most {MOST_METHODS} methods apart")
    if sweep.against in SIZES and _piles_up(sweep):
        places = [sweep.place(result) for result in sweep.results]
        room = width / panel_columns(sweep)
        # The axis has margins, and spans two whole numbers at least.
        span = max(max(places) - min(places) + 0.5, 2)
        unit = room / span
        points = min(marker_size(_WIDEST), _FILLED * unit / len(sweep.styles))
        if points >= marker_size(_NARROWEST) > 0:
            return Markers(sweep, joined, points / unit, points)
    return Markers(sweep, joined)


def _piles_up(sweep: Sweep) -> bool:
    """Do three methods meet at some point of a curve?"""
    for panel in sweep.panels.values():
        for styles in panel.values():
            points = sorted(
                (sweep.place(result), _height(sweep, result))
                for series in styles.values()
                for result in series
            )
            pairs = zip(points, points[2:], strict=False)
            if any(low[0] == high[0] and high[1] - low[1] < _TOUCHING for low, high in pairs):
                return True
    return False
