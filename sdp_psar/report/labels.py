"""Say which curve is which, so that it can be told in grey print too."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.text import Annotation

from sdp_psar.report.canvas import Canvas
from sdp_psar.report.captions import fixed_options
from sdp_psar.report.figures import plot_text
from sdp_psar.report.fitting import Entry
from sdp_psar.report.markers import Markers
from sdp_psar.report.series import value_of
from sdp_psar.report.style import (
    DASHES,
    POINTS_PER_INCH,
    WITHOUT_LATEX,
    colours,
    ink,
    marker_size,
    type_size,
)
from sdp_psar.report.sweep import Sweep

# A longer label of a curve goes to the legend.
_LONGEST_LABEL = len("$N=1000$")
# One for each colour of a report.
_CURVE_DASHES = (*DASHES, (0, (9, 2)), (0, (5, 1.5, 1, 1.5, 1, 1.5)), (0, (2, 4)))
# In points: how much nearer a label must be to its own curve than to any other.
_NEARER = 2


def colour_of(sweep: Sweep, curve: str, style: str) -> Any:
    if len(sweep.curves) == 1:
        return colours(len(sweep.styles))[sweep.styles.index(style)]
    return colours(len(sweep.curves))[sweep.curves.index(curve)]


def tag(curve: str) -> str:
    """Mark the lines of a curve. With the underscore, they stay out of a user's own legend."""
    return f"_{curve}"


def name_curves(
    canvas: Canvas,
    markers: Markers,
    title: str,
    *,
    notes: Sequence[str] = (),
    further: Sequence[Entry] = (),
    at_ends: bool = True,
) -> None:
    """Head the plot, and name each curve at its end, or else give each its own dashes.

    The legend ends with the `further` entries.
    """
    sweep = markers.sweep
    several = len(sweep.curves) > 1
    short = all(0 < len(curve) <= _LONGEST_LABEL for curve in sweep.curves)
    at_ends = at_ends and several and short and len(sweep.panels) == 1
    brief = [*_style_entries(markers, joined=True), *further]
    full = brief
    if several:
        full = [*_curve_entries(sweep), *_style_entries(markers, joined=False), *further]
    # The canvas breaks the lines to its own width.
    heading, *notes = (
        text.replace("\n", " ") for text in (plot_text(title), fixed_options(sweep, title), *notes)
    )
    canvas.head(heading, notes, brief if at_ends else full)
    labels = _label_ends(canvas.panels[0], markers) if at_ends else []
    if several and not labels:
        _set_dashes(canvas.panels, sweep)
    canvas.finish(brief if labels else full, labels)


def _dashes_of(sweep: Sweep, curve: str) -> Any:
    return _CURVE_DASHES[sweep.curves.index(curve) % len(_CURVE_DASHES)]


def _curve_entries(sweep: Sweep) -> list[Entry]:
    return [
        (Line2D([], [], color=colour_of(sweep, x, ""), linestyle=_dashes_of(sweep, x)), x)
        for x in sweep.curves
        if x
    ]


def _style_entries(markers: Markers, *, joined: bool) -> list[Entry]:
    sweep = markers.sweep
    entries: list[Entry] = []
    for style in filter(None, sweep.styles):
        colour = ink() if len(sweep.curves) > 1 else colour_of(sweep, "", style)
        look: dict[str, Any] = markers.look(style) | ({} if joined else {"linestyle": "none"})
        entries.append((Line2D([], [], color=colour, **look), style.replace("$", r"\$")))
    return entries


def _set_dashes(panels: Sequence[Axes], sweep: Sweep) -> None:
    dashes = {tag(curve): _dashes_of(sweep, curve) for curve in sweep.curves}
    for line in (line for axes in panels for line in axes.lines):
        if line.get_label() in dashes and line.get_linestyle() != "None":
            line.set_linestyle(dashes[str(line.get_label())])


def end_label(axes: Axes, text: str, end: tuple[float, float], colour: Any) -> Annotation:
    look: dict[str, Any] = WITHOUT_LATEX | {
        "va": "center",
        "size": type_size("legend.fontsize"),
        "color": colour,
    }
    return axes.annotate(text, end, (marker_size(), 0), textcoords="offset points", **look)


def _label_ends(axes: Axes, markers: Markers) -> list[Annotation]:
    """If one label has no room, or could be taken for another curve's, there is none."""
    sweep = markers.sweep
    (curves,) = sweep.panels.values()
    labels: list[Annotation] = []
    for curve, styles in curves.items():
        x, y = max((sweep.place(each[-1]), value_of(each[-1])) for each in styles.values())
        label = end_label(axes, curve, (x + markers.reach, y), colour_of(sweep, curve, ""))
        fits = _moved_clear(label, axes, labels)
        labels.append(label)
        if not fits:
            for each in labels:
                each.remove()
            return []
    return labels


def _moved_clear(label: Annotation, axes: Axes, others: list[Annotation]) -> bool:
    """Shift a label up or down by at most a line, until it covers nothing and tells its curve."""
    axes.autoscale_view()
    points = axes.transData.transform(np.vstack([line.get_xydata() for line in axes.lines]))
    taken = [other.get_window_extent() for other in others]
    for shift in (0, -0.6, 0.6, -1.1, 1.1):
        label.set_y(shift * type_size("legend.fontsize"))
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
    margin = _NEARER * axes.figure.dpi / POINTS_PER_INCH
    mine = tag(label.get_text())
    # The caps of a bar are lines too, and belong to no curve.
    rivals = (x for x in axes.lines if x.get_label() != mine and x.get_marker() != "_")
    points = (axes.transData.transform(line.get_xydata()) for line in rivals)
    return all(np.linalg.norm(each - start, axis=1).min() > own + margin for each in points)
