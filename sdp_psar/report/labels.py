"""Say which curve is which, so that it can be told in grey print too."""

from collections.abc import Sequence
from typing import Any, TypeAlias

import matplotlib as mpl
import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.legend import Legend
from matplotlib.lines import Line2D
from matplotlib.text import Annotation

from sdp_psar.report.figures import COLOURS, DASHES, plot_text
from sdp_psar.report.markers import Markers
from sdp_psar.report.series import value_of
from sdp_psar.report.sweep import Sweep

Entry: TypeAlias = tuple[Artist, str]

# A longer label of a curve goes to the legend.
_LONGEST_LABEL = len("$N=1000$")
# One for each colour. More curves than that run from dark to light, which grey print keeps.
_CURVE_DASHES = (*DASHES, (0, (9, 2)), (0, (5, 1.5, 1, 1.5, 1, 1.5)), (0, (2, 4)))
# In points: how much nearer a label must be to its own curve than to any other.
_NEARER = 2
_POINTS_PER_INCH = 72


def colour_of(sweep: Sweep, curve: str, style: str) -> Any:
    if len(sweep.curves) == 1:
        return COLOURS[sweep.styles.index(style) % len(COLOURS)]
    at = sweep.curves.index(curve)
    if len(sweep.curves) <= len(COLOURS):
        return COLOURS[at]
    # No colour may stand for two curves.
    return mpl.colormaps["viridis"](0.9 * at / (len(sweep.curves) - 1))


def tag(curve: str) -> str:
    """Mark the lines of a curve. With the underscore, they stay out of a user's own legend."""
    return f"_{curve}"


def name_curves(
    drawing: Figure, panels: Sequence[Axes], markers: Markers, further: Sequence[Entry]
) -> Legend:
    """Name each curve at its end, or else give each its own dashes. Returns the legend.

    It ends with the `further` entries.
    """
    labelled = len(markers.sweep.panels) == 1 and _label_ends(panels[0], markers)
    return legend_of(drawing, panels, markers, further, labelled=labelled)


def legend_of(
    drawing: Figure,
    panels: Sequence[Axes],
    markers: Markers,
    further: Sequence[Entry] = (),
    *,
    labelled: bool = False,
) -> Legend:
    """List the methods, and the curves with their dashes unless they are `labelled`."""
    sweep = markers.sweep
    several = len(sweep.curves) > 1
    entries: list[Entry] = []
    dashed = several and not labelled
    for at, curve in enumerate([] if labelled else sweep.curves):
        dashes = _CURVE_DASHES[at % len(_CURVE_DASHES)]
        if dashed:
            _set_dashes(panels, curve, dashes)
        colour = colour_of(sweep, curve, "") if several else "none"
        if curve:
            entries.append((Line2D([], [], color=colour, linestyle=dashes), curve))
    for style in sweep.styles:
        colour = "black" if several else colour_of(sweep, "", style)
        look: dict[str, Any] = markers.look(style) | ({"linestyle": "none"} if dashed else {})
        entries.append((Line2D([], [], color=colour, **look), plot_text(style)))
    return add_legend(drawing, [*entries, *further])


def _set_dashes(panels: Sequence[Axes], curve: str, dashes: Any) -> None:
    for line in (line for axes in panels for line in axes.lines):
        if line.get_label() == tag(curve) and line.get_linestyle() != "None":
            line.set(linestyle=dashes, linewidth=0.8)


def _label_ends(axes: Axes, markers: Markers) -> bool:
    """If one label has no room, or could be taken for another curve's, there is none."""
    sweep = markers.sweep
    (curves,) = sweep.panels.values()
    if max(map(len, curves)) > _LONGEST_LABEL:
        return False
    labels: list[Annotation] = []
    for curve, styles in curves.items():
        x, y = max((sweep.place(each[-1]), value_of(each[-1])) for each in styles.values())
        colour = colour_of(sweep, curve, "") if len(curves) > 1 else "black"
        end = (x + markers.reach, y)
        label = axes.annotate(
            curve, end, (6, 0), textcoords="offset points", va="center", size=8, color=colour
        )
        fits = _moved_clear(label, axes, labels)
        labels.append(label)
        if not fits:
            for each in labels:
                each.remove()
            return False
    return True


def _moved_clear(label: Annotation, axes: Axes, others: list[Annotation]) -> bool:
    """Shift a label up or down by at most a line, until it covers nothing and tells its curve."""
    axes.autoscale_view()
    points = axes.transData.transform(np.vstack([line.get_xydata() for line in axes.lines]))
    taken = [other.get_window_extent() for other in others]
    for shift in (0, -5, 5, -9, 9):
        label.set_y(shift)
        box = label.get_window_extent()
        inside = axes.bbox.containsy(box.y0) and axes.bbox.containsy(box.y1)
        clear = not box.count_overlaps(taken) and not box.padded(3).count_contains(points)
        if inside and clear and _is_nearest_its_curve(label, axes):
            return True
    return False


def _is_nearest_its_curve(label: Annotation, axes: Axes) -> bool:
    box = label.get_window_extent()
    start = np.array([box.x0, (box.y0 + box.y1) / 2])
    own = np.linalg.norm(axes.transData.transform(label.xy) - start)
    margin = _NEARER * axes.figure.dpi / _POINTS_PER_INCH
    mine = tag(label.get_text())
    # The caps of a bar are lines too, and belong to no curve.
    rivals = (x for x in axes.lines if x.get_label() != mine and x.get_marker() != "_")
    points = (axes.transData.transform(line.get_xydata()) for line in rivals)
    return all(np.linalg.norm(each - start, axis=1).min() > own + margin for each in points)


def add_legend(drawing: Figure, entries: Sequence[Entry]) -> Legend:
    """Use as many columns as fit under the figure."""
    for columns in (3, 2, 1):
        legend = drawing.legend(
            *zip(*entries, strict=True),
            loc="outside lower center",
            ncols=columns,
            columnspacing=1,
            handlelength=2.6,
        )
        if columns == 1 or legend.get_window_extent().width <= drawing.bbox.width:
            break
        legend.remove()
    return legend
