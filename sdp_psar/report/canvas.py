"""Where a plot goes: on a figure of its own, or into Axes that a user has made."""

import math
from abc import ABC, abstractmethod
from collections.abc import Collection, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.text import Annotation, Text

from sdp_psar.report.fitting import (
    Entry,
    enclose,
    fit_labels,
    legend_among_curves,
    legend_within,
    wrap,
)
from sdp_psar.report.style import POINTS_PER_INCH, WITHOUT_LATEX, type_size
from sdp_psar.system.errors import InputError

# In ems, which are the size of the type: the least width for one column of panels, and for two.
_LEAST_WIDTH = {1: 18, 2: 27}
# Panels still read well at this share of the height that a report gives them.
_TIGHTEST = 0.8


class Canvas(ABC):
    """Ask for panels and draw in them. Then `head`, label the curves, and `finish`.

    A height is that which the panels have in a report, in ems.
    """

    figure: Figure
    panels: list[Axes]

    @property
    @abstractmethod
    def width(self) -> float:
        """About how many points the data have from left to right."""

    @abstractmethod
    def lower_panels(self, useful: int, possible: int) -> int:
        """Return how many panels to draw below the main one."""

    @abstractmethod
    def stack(self, ratios: Sequence[float], height: float) -> list[Axes]:
        """Return panels above each other, which share their x axis."""

    @abstractmethod
    def row(self, ratios: Sequence[float], height: float) -> list[Axes]:
        """Return panels side by side. There may be room for only the first ones."""

    @abstractmethod
    def head(self, title: str, notes: Sequence[str], entries: Sequence[Entry]) -> None:
        """Write the heading, and give the panels their size, for a legend with these entries."""

    @abstractmethod
    def finish(self, entries: Sequence[Entry], labels: Sequence[Annotation] = ()) -> None:
        """Add the legend, and make room for the labels at the ends of the curves."""

    def _lay_out(self) -> None:
        """What fits can only be measured once the figure's own layout has placed the panels."""
        for axes in self.panels:
            for text in (axes.xaxis.label, axes.yaxis.label):
                text.update(WITHOUT_LATEX)
        if engine := self.figure.get_layout_engine():
            engine.execute(self.figure)

    def _settle(self) -> None:
        self._lay_out()
        for axes in self.panels:
            fit_labels(axes)


class Page(Canvas):
    """A whole figure. It keeps its size unless the plot needs more, or is to be `roomy`."""

    def __init__(self, figure: Figure, *, lower_panel: bool = True, roomy: bool = False) -> None:
        self.figure, self.panels = figure, []
        self._lower_panel, self._share = lower_panel, 1 if roomy else _TIGHTEST
        self._least_inches = 0 if roomy else figure.get_figheight()
        self._height = 0.0
        self._entries: list[Entry] | None = None
        self._above: list[Text] = []
        figure.set_layout_engine("constrained")
        self._widen(1)

    @property
    def width(self) -> float:
        return self.figure.get_figwidth() * POINTS_PER_INCH - 10 * type_size()

    def lower_panels(self, useful: int, possible: int) -> int:
        return useful if self._lower_panel else 0

    def stack(self, ratios: Sequence[float], height: float) -> list[Axes]:
        grid = self.figure.subplots(len(ratios), sharex=True, squeeze=False, height_ratios=ratios)
        self.panels, self._height = list(grid.flat), height
        return list(self.panels)

    def row(self, ratios: Sequence[float], height: float) -> list[Axes]:
        self._widen(len(ratios))
        grid = self.figure.subplots(1, len(ratios), sharey=True, squeeze=False, width_ratios=ratios)
        self.panels, self._height = list(grid.flat), height
        return list(self.panels)

    def grid(
        self, names: Sequence[str], columns: int, doubled: Collection[str], labels: tuple[str, str]
    ) -> tuple[list[Axes], dict[str, Axes]]:
        """Return a panel for each name, and a lower one for each that is `doubled`."""
        rows = math.ceil(len(names) / columns)
        ratios = [2, 1] if doubled else [1]
        self._widen(columns)
        self._share = 1  # These panels are low already.
        grid = self.figure.add_gridspec(rows * len(ratios), columns, height_ratios=ratios * rows)
        upper: list[Axes] = []
        lower = {}
        for at, name in enumerate(names):
            row, column = divmod(at, columns)
            place = grid[row * len(ratios), column]
            axes = self.figure.add_subplot(place, sharey=upper[0] if upper else None)
            axes.tick_params(labelleft=not column, labelbottom=name not in doubled)
            axes.set_title(name)
            wrap(axes.title, self.figure.bbox.width * 0.75 / columns)
            upper.append(axes)
            if name in doubled:
                axes = lower[name] = self.figure.add_subplot(grid[2 * row + 1, column], sharex=axes)
            if at >= len(names) - columns:
                axes.set_xlabel(labels[0])
        self.figure.supylabel(labels[1], fontsize=type_size("axes.labelsize"))
        self.panels, self._height = [*upper, *lower.values()], 2.5 + (18 if doubled else 12) * rows
        return upper, lower

    def head(self, title: str, notes: Sequence[str], entries: Sequence[Entry]) -> None:
        if lines := "\n".join(filter(None, [title, *notes])):
            self._above = [self.figure.suptitle(lines)]
            if not title:  # Mere notes are set like the labels.
                self._above[0].set_fontsize(type_size("axes.labelsize"))
            wrap(self._above[0], 0.97 * self.figure.bbox.width)
        self._legend(entries)

    def finish(self, entries: Sequence[Entry], labels: Sequence[Annotation] = ()) -> None:
        self._legend(entries)
        if labels and self.panels[0].spines["right"].get_visible():
            enclose(self.panels[0], labels)

    def _widen(self, columns: int) -> None:
        least = _LEAST_WIDTH[columns] * type_size() / POINTS_PER_INCH
        self.figure.set_figwidth(max(self.figure.get_figwidth(), least))

    def _legend(self, entries: Sequence[Entry]) -> None:
        if list(entries) == self._entries:
            return
        figure, self._entries = self.figure, list(entries)
        figure.legends.clear()
        if entries:
            room = 0.98 * figure.bbox.width
            # The layout leaves no room for a wider pad, which would push it into the labels.
            place = {"loc": "outside lower center", "borderaxespad": 0.1}
            legend_within(figure.legend, entries, room, **place)
        around = sum(each.get_window_extent().height for each in (*self._above, *figure.legends))
        needed = self._share * self._height * type_size() / POINTS_PER_INCH + around / figure.dpi
        figure.set_figheight(max(self._least_inches, needed))
        self._settle()


class GivenAxes(Canvas):
    """A user's Axes: one for the values, and one for each lower panel. All stays inside them."""

    def __init__(self, given: object, *, lower_panel: bool = True) -> None:
        listed = given.ravel().tolist() if isinstance(given, np.ndarray) else given
        panels: list[Any] = list(listed) if isinstance(listed, list | tuple) else [listed]
        if not panels or not all(isinstance(x, Axes) and x.name == "rectilinear" for x in panels):
            raise InputError("ax is an ordinary Matplotlib Axes or a pair, as from plt.subplots()")
        roots = {axes.figure.figure for axes in panels if axes.figure}
        if len(roots) != 1 or len(set(panels)) < len(panels):
            raise InputError("the Axes in ax must be different ones, in one figure")
        if len(panels) > 1 and not lower_panel:
            raise InputError(f"with lower_panel=False, ax is one Axes, not {len(panels)}")
        self.figure, self.panels = roots.pop(), panels
        # What is already drawn on these y axes must stay in view.
        self._shown = {
            axes: axes.get_ylim()
            for axes in panels
            if any(x.has_data() for x in axes.get_shared_y_axes().get_siblings(axes))
        }

    @property
    def width(self) -> float:
        return 0.8 * self.panels[0].bbox.width * POINTS_PER_INCH / self.figure.dpi

    def lower_panels(self, useful: int, possible: int) -> int:
        self._require_at_most(1 + possible)
        return len(self.panels) - 1

    def stack(self, ratios: Sequence[float], height: float) -> list[Axes]:
        self._require_at_most(len(ratios))
        first, *others = self.panels
        for axes in others:
            shared = axes.get_shared_x_axes().get_siblings(axes)
            if len(shared) == 1:
                axes.sharex(first)
            elif first not in shared:
                raise InputError("the lower Axes shares its x axis, but not with the upper one")
        return list(self.panels)

    def row(self, ratios: Sequence[float], height: float) -> list[Axes]:
        self._require_at_most(len(ratios))
        return list(self.panels)

    def head(self, title: str, notes: Sequence[str], entries: Sequence[Entry]) -> None:
        for axes, (bottom, top) in self._shown.items():
            axes.set_ylim(min(bottom, axes.get_ylim()[0]), max(top, axes.get_ylim()[1]))
        self._lay_out()
        first, lines = self.panels[0], "\n".join(filter(None, notes))
        # An Axes has room for one heading, and the user's goes first.
        if title:
            wrap(first.set_title(title), first.bbox.width)
        elif lines and not (
            first.get_title() or first.get_title("left") or first.get_title("right")
        ):
            wrap(first.set_title(lines, fontsize="small"), first.bbox.width)
        self._settle()

    def finish(self, entries: Sequence[Entry], labels: Sequence[Annotation] = ()) -> None:
        first = self.panels[0]
        if labels:
            enclose(first, labels)
        if entries:
            legend_among_curves(first, entries)

    def _require_at_most(self, count: int) -> None:
        if len(self.panels) > count:
            has = "one panel" if count == 1 else f"at most {count} panels"
            raise InputError(f"this plot has {has}, but ax holds {len(self.panels)} Axes")
