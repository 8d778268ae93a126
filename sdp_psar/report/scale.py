"""The y axis: how far it reaches, and whether it is logarithmic."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from matplotlib.axes import Axes
from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter

from sdp_psar.engine.result import Result, accuracy
from sdp_psar.report.axes import Quantity
from sdp_psar.report.series import SOLVER_NOISE
from sdp_psar.task.task import objective_of

# Errors that fall by more than this factor are drawn on a logarithmic axis.
WIDE_ERRORS = 10
# An axis of distances is no shorter, so that the solver's error never fills it.
_LEAST_DISTANCE = 1e-4
# The same for any other value. Both are in the unit of the metric.
_LEAST_SPAN = 0.02
# The share of the axis that leaves room for the markers, at each end.
_ROOM = 0.06
# A logarithmic axis that spans less than this factor has too few powers of ten to be read by.
_FEW_DECADES = 1000


@dataclass(frozen=True)
class Scale:
    bottom: float
    top: float
    logarithmic: bool = False

    def share(self, value: float) -> float:
        """Return how far up the axis a value stands, from 0 to 1."""
        if self.logarithmic:
            return math.log(value / self.bottom) / math.log(self.top / self.bottom)
        return (value - self.bottom) / (self.top - self.bottom)

    def apply(self, axes: Axes) -> None:
        if self.logarithmic:
            axes.set_yscale("log")
        axes.set_ylim(self.bottom, self.top)
        if self.logarithmic and self.top < _FEW_DECADES * self.bottom:
            axes.yaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
            axes.yaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
            axes.yaxis.set_minor_formatter(NullFormatter())


def scale_for(values: Sequence[float], quantity: Quantity, results: Sequence[Result]) -> Scale:
    """Return an axis that holds these values, which come from those results."""
    least, most = min(values), max(values)
    unit = min(objective_of(result.task).metric.unit for result in results)
    if quantity.ends[1] == 0 < quantity.ends[0]:  # Good distances are small.
        resolved = least > SOLVER_NOISE * min(map(accuracy, results))
        if quantity.any_size and resolved and most > WIDE_ERRORS * least:
            room = (most / least) ** _ROOM
            return Scale(least / room, most * room, logarithmic=True)
        most = max(most, _LEAST_DISTANCE * unit)
        return Scale(-_ROOM * most, (1 + _ROOM) * most)
    span = max(most - least, _LEAST_SPAN * unit)
    return Scale(least - _ROOM * span, most + _ROOM * span)
