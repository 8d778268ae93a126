"""Draw values against the option that was swept, with their distance from the closed form."""

import itertools
from collections.abc import Collection, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.ticker import LogLocator, MaxNLocator

from sdp_psar.engine.result import Result
from sdp_psar.report import storages
from sdp_psar.report.axes import MEMORY, SIZES
from sdp_psar.report.canvas import Canvas, Page
from sdp_psar.report.captions import axis_label, caption
from sdp_psar.report.document import Picture
from sdp_psar.report.figures import RESOLUTION, figure, plot_text
from sdp_psar.report.fitting import Entry
from sdp_psar.report.labels import colour_of, name_curves, tag
from sdp_psar.report.markers import Markers, markers_for, panel_columns
from sdp_psar.report.scale import WIDE_ERRORS
from sdp_psar.report.series import (
    ClosedForm,
    bounded_by_precision,
    is_bounded,
    shows_error,
    solved,
    value_of,
)
from sdp_psar.report.style import WITHOUT_LATEX, ink, line_width, marker_size
from sdp_psar.report.sweep import Column, Sweep, arrange

# For each panel, the tasks that have several storages, with the label of their curve.
_Lines: TypeAlias = dict[str, list[tuple[str, storages.Line]]]

# An axis of differences reaches at least this high, so that agreement looks small.
_LEAST_DIFFERENCE = 1e-7
# Curves that stay within this share of the y axis are less than a marker apart.
_COINCIDING = 0.05
# A wider gap beside them would flatten their gains, and to leave it out would hide the largest.
_NEAR = 0.2
# Sizes that span more than this factor get a logarithmic axis.
_LINEAR_SPAN = 40
# A narrow panel would otherwise get one number, which gives no scale.
_LEAST_TICKS = 2


def save_plot(
    results: Sequence[Result],
    folder: Path,
    name: str,
    title: str,
    closed_form: ClosedForm,
    against: str | None = None,
) -> Picture:
    with figure(folder, name) as drawing:
        page = Page(drawing, roomy=True)
        words = draw_results(page, results, title=title, against=against, closed_form=closed_form)
    return Picture(name, words)


def draw_results(
    canvas: Canvas,
    results: Sequence[Result],
    *,
    title: str = "",
    against: str | None = None,
    column: Column | None = None,
    closed_form: ClosedForm = lambda task: None,
) -> str:
    """Draw the solved results, and return a caption."""
    claimed = (closed_form(result.task) is not None for result in solved(results))
    known = against in (None, *SIZES) and all(claimed)
    sweep = arrange(results, against, split=not known and isinstance(canvas, Page), column=column)
    known = known and sweep.against in SIZES
    markers = markers_for(sweep, canvas.width, joined=not known)
    lines = {} if known else _storage_lines(sweep)
    second, close = _lower_panels(canvas, sweep, lines, known=known)
    errors = second and not known
    panels, below = lay_out(canvas, sweep, close, known=second and known, errors=errors)
    for axes, name in zip(panels, sweep.panels, strict=False):
        _draw_panel(axes, sweep, name, markers)
        for curve, line in lines.get(name, ()):
            storages.draw_band(axes, line, sweep.place, _band_colour(sweep, curve))
    further: list[Entry] = []
    if known:
        _draw_closed_form(panels[0], sweep, closed_form)
        further.append((Line2D([], [], color=ink()), "$N/(N-1+d^2)$"))
    if known and second:
        _draw_differences(panels[1], markers, closed_form)
    if errors:
        _draw_errors(panels[1], sweep, markers, lines.get("", []))
    for name, axes in below.items():
        _draw_gains(axes, markers, name, close[name])
    if storages.has_band(_all(lines)):
        further.append(storages.band_entry())

    name_curves(canvas, markers, title, further=further)
    words = caption(markers, known=known, errors=errors)
    return " ".join([words, *_storage_caption(lines, close)])


def _lower_panels(
    canvas: Canvas, sweep: Sweep, lines: _Lines, *, known: bool
) -> tuple[bool, _Lines]:
    """Return whether differences or errors get a panel, and the storages whose gains get one."""
    second = known or _errors_fall_far(sweep)
    close = _coinciding(sweep, lines)
    count = canvas.lower_panels(second + bool(close), possible=second + bool(_all(lines)))
    # A user's Axes may ask for the gains of curves that are far apart.
    return second and count > 0, (close or lines) if count > second else {}


def _storage_lines(sweep: Sweep) -> _Lines:
    """Storages compare only where each has the same place, which an outcome need not give them."""
    if sweep.against != sweep.along or sweep.against in MEMORY:
        return {}
    return {
        name: [
            (curve, line)
            for curve, styles in curves.items()
            for line in storages.lines_of(itertools.chain(*styles.values()), sweep.place)
            if storages.gains(line)
        ]
        for name, curves in sweep.panels.items()
    }


def _all(lines: _Lines) -> list[storages.Line]:
    return [line for panel in lines.values() for _, line in panel]


def _coinciding(sweep: Sweep, lines: _Lines) -> _Lines:
    """Keep the panels in which two storages would be drawn on top of each other."""

    def height(result: Result) -> float:
        return sweep.scale.share(value_of(result))

    def is_close(panel: list[tuple[str, storages.Line]]) -> bool:
        shares = [storages.closest(line, height) for _, line in panel]
        return bool(shares) and min(shares) < _COINCIDING and max(shares) < _NEAR

    return {name: panel for name, panel in lines.items() if is_close(panel)}


def _band_colour(sweep: Sweep, curve: str) -> Any:
    return colour_of(sweep, curve, "") if len(sweep.curves) > 1 else ink()


def _storage_caption(lines: _Lines, close: _Lines) -> list[str]:
    sentences = [storages.BAND_CAPTION] if storages.has_band(_all(lines)) else []
    if close:
        sentences.append(
            "Where curves nearly coincide, a panel below shows the gain over "
            f"{storages.baseline(_all(close))} storage."
        )
    return sentences


def _errors_fall_far(sweep: Sweep) -> bool:
    """Values that crowd towards 1 can be told apart only by what they lack of it."""
    if len(sweep.panels) > 1 or not sweep.quantity.shortfall or sweep.against not in SIZES:
        return False
    errors = [1 - value_of(result) for result in sweep.results]
    return all(map(shows_error, sweep.results)) and max(errors) > WIDE_ERRORS * min(errors)


def lay_out(
    canvas: Canvas,
    sweep: Sweep,
    close: Collection[str] = (),
    *,
    known: bool = False,
    errors: bool = False,
) -> tuple[list[Axes], dict[str, Axes]]:
    """Return labelled axes, and those for the gains by their panel."""
    labels = axis_label(sweep), sweep.quantity.label
    if len(sweep.panels) > 1:
        assert isinstance(canvas, Page), "only a whole figure is split into panels"
        return canvas.grid(list(sweep.panels), panel_columns(sweep), close, labels)
    if errors:
        panels = canvas.stack([1, 1.3, 0.6], 38) if close else canvas.stack([1, 1.3], 31)
    else:
        panels = canvas.stack([2.4, 1], 26.5) if known or close else canvas.stack([1], 18.5)
    panels[-1].set_xlabel(labels[0])
    panels[0].set_ylabel(labels[1])
    return panels, {name: panels.pop() for name in close}


def _places(sweep: Sweep, series: Sequence[Result]) -> list[float]:
    return [sweep.place(result) for result in series]


def _draw_series(
    axes: Axes, markers: Markers, panel: str, curve: str, style: str, y: list[float]
) -> None:
    sweep = markers.sweep
    styles = sweep.panels[panel][curve]
    look = markers.look(style)
    look.update(color=colour_of(sweep, curve, style), label=tag(curve))
    if not markers.step:
        axes.plot(_places(sweep, styles[style]), y, **look)
        return
    # A shifted line would open a gap between methods that agree.
    (line,) = axes.plot(_places(sweep, styles[style]), y, **look)
    (points,) = axes.plot(markers.places(styles, style), y, **look)
    line.set_marker("none")
    points.set_linestyle("none")


def _draw_bounds(axes: Axes, sweep: Sweep, series: Sequence[Result], colour: Any) -> None:
    for result in bounded_by_precision(series):
        room = [[0.0], [(result.at_most or 0) - value_of(result)]]
        look: dict[str, Any] = {"capsize": marker_size(1 / 3), "capthick": line_width()}
        axes.errorbar(sweep.place(result), value_of(result), room, fmt="none", color=colour, **look)


def _draw_levels(axes: Axes, sweep: Sweep, series: Sequence[Result], curve: str) -> None:
    """Draw each optimum without a bound as a line, to compare the searches with."""
    colour = colour_of(sweep, curve, "") if len(sweep.curves) > 1 else ink(0.3)
    for result in series if sweep.against in MEMORY else ():
        if not is_bounded(result.task):
            ends = [0, sweep.place(result)], [value_of(result)] * 2
            axes.plot(*ends, color=colour, ls="-", lw=line_width(0.7), zorder=0, label=tag(curve))


def _draw_panel(axes: Axes, sweep: Sweep, name: str, markers: Markers) -> None:
    places, curves = [], sweep.panels[name]
    for curve, styles in curves.items():
        for style, series in styles.items():
            _draw_series(axes, markers, name, curve, style, list(map(value_of, series)))
            _draw_bounds(axes, sweep, series, colour_of(sweep, curve, style))
            _draw_levels(axes, sweep, series, curve)
            places += _places(sweep, series)
    axes.margins(0.06)
    sweep.scale.apply(axes)
    if sweep.ticks:
        axes.set_xticks(range(len(sweep.ticks)), map(plot_text, sweep.ticks), **WITHOUT_LATEX)
        return
    whole = sweep.against in (*SIZES, "copies", "memory_dimension")
    if whole and max(places) > _LINEAR_SPAN * max(min(places), 1):
        if min(places):
            axes.set_xscale("log")
        else:  # N=0 stands a short, linear step before 1.
            axes.set_xscale("symlog", linthresh=1, linscale=0.4)
        return
    least = min(_LEAST_TICKS, len(set(places))) if whole else 2
    ticks = MaxNLocator("auto", integer=whole, min_n_ticks=least, steps=[1, 2, 5, 10])
    axes.xaxis.set_major_locator(ticks)
    if whole:
        # Markers that stand side by side must be seen to belong to one number.
        axes.update_datalim([(min(places) - 0.3, 0), (max(places) + 0.3, 0)], updatey=False)


def _draw_gains(
    axes: Axes, markers: Markers, panel: str, lines: Sequence[tuple[str, storages.Line]]
) -> None:
    sweep = markers.sweep
    for curve, line in lines:
        storages.draw_gain_band(axes, line, sweep.place, _band_colour(sweep, curve))
        gained = {id(r): y for each in storages.gains(line) for r, y in zip(*each, strict=True)}
        for style, series in sweep.panels[panel][curve].items():
            if own := [result for result in series if id(result) in gained]:
                look = markers.look(style) | {"color": colour_of(sweep, curve, style)}
                axes.plot(
                    _places(sweep, own), [gained[id(r)] for r in own], label=tag(curve), **look
                )
    drawn = [line for _, line in lines]
    storages.scale_gains(axes, drawn)
    axes.set_ylabel(storages.gain_label(drawn), fontsize="small")


def _draw_errors(
    axes: Axes, sweep: Sweep, markers: Markers, lines: Sequence[tuple[str, storages.Line]]
) -> None:
    for curve, line in lines:
        colour = _band_colour(sweep, curve)
        storages.draw_band(axes, line, sweep.place, colour, lambda result: 1 - value_of(result))
    for curve, styles in sweep.panels[""].items():
        for style, series in styles.items():
            _draw_series(axes, markers, "", curve, style, [1 - value_of(r) for r in series])
    axes.set_yscale("log")
    axes.set_ylabel(sweep.quantity.shortfall)


def _draw_closed_form(axes: Axes, sweep: Sweep, closed_form: ClosedForm) -> None:
    for curve, styles in sweep.panels[""].items():
        results = list(itertools.chain(*styles.values()))
        span = _places(sweep, results)
        steps = np.geomspace(max(min(span), 1), max(*span, 1), 200).round()
        grid = np.unique([min(span), *steps[steps <= max(span)]]).astype(int)
        tasks = (replace(results[-1].task, **{sweep.along: at}) for at in grid)
        line = [np.nan if x is None else float(x) for x in map(closed_form, tasks)]
        colour = colour_of(sweep, curve, "") if len(sweep.curves) > 1 else ink()
        axes.plot(grid, line, color=colour, linestyle="-", zorder=1, label=tag(curve))


def _draw_differences(axes: Axes, markers: Markers, closed_form: ClosedForm) -> None:
    for curve, styles in markers.sweep.panels[""].items():
        for style, series in styles.items():
            errors = [abs(value_of(r) - (closed_form(r.task) or 0)) for r in series]
            _draw_series(axes, markers, "", curve, style, [max(e, RESOLUTION) for e in errors])
    axes.set_yscale("log")
    axes.set_ylim(RESOLUTION / 10, max(_LEAST_DIFFERENCE, axes.get_ylim()[1]))
    axes.yaxis.set_major_locator(LogLocator(numticks=4))
    axes.minorticks_off()
    axes.set_ylabel("difference")
