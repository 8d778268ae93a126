"""Draw values against the option that was swept, with their distance from the closed form."""

import itertools
import math
from collections.abc import Collection, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.legend import Legend
from matplotlib.lines import Line2D
from matplotlib.ticker import LogLocator, MaxNLocator

from sdp_psar.engine.methods import BY_NAME
from sdp_psar.engine.result import Result
from sdp_psar.report import storages
from sdp_psar.report.axes import AXES, MEMORY, SIZES, number_on
from sdp_psar.report.document import Picture
from sdp_psar.report.figures import COLUMN_INCHES, RESOLUTION, figure, plot_text
from sdp_psar.report.labels import Entry, colour_of, name_curves, tag
from sdp_psar.report.markers import Markers, markers_for, panel_columns
from sdp_psar.report.scale import WIDE_ERRORS
from sdp_psar.report.series import (
    ClosedForm,
    bounded_by_precision,
    by_question,
    is_bounded,
    searched,
    shows_error,
    solved,
    value_of,
)
from sdp_psar.report.sweep import (
    Column,
    Sweep,
    arrange,
    axis_label,
    axis_words,
    fixed_options,
    shared,
)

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
_BOUND_BAR: dict[str, Any] = {"fmt": "none", "elinewidth": 0.6, "capsize": 2, "capthick": 0.6}


def save_plot(
    results: Sequence[Result],
    folder: Path,
    name: str,
    title: str,
    closed_form: ClosedForm,
    against: str | None = None,
) -> Picture:
    with figure(folder, name, COLUMN_INCHES) as drawing:
        caption = draw_results(
            drawing, results, title=title, against=against, closed_form=closed_form
        )
    return Picture(name, caption)


def draw_results(
    drawing: Figure,
    results: Sequence[Result],
    *,
    title: str = "",
    against: str | None = None,
    column: Column | None = None,
    closed_form: ClosedForm = lambda task: None,
) -> str:
    """Draw the solved results on an empty figure, set its size, and return a caption."""
    claimed = (closed_form(result.task) is not None for result in solved(results))
    known = against in (None, *SIZES) and all(claimed)
    sweep = arrange(results, against, split=not known, column=column)
    known = known and sweep.against in SIZES
    drawing.set_layout_engine("constrained")
    errors = not known and _errors_fall_far(sweep)
    lines = {} if known else _storage_lines(sweep)
    close = _coinciding(sweep, lines)
    panels, below, height = lay_out(drawing, sweep, close, known=known, errors=errors)
    markers = markers_for(sweep, joined=not known)
    for axes, name in zip(panels, sweep.panels, strict=False):
        _draw_panel(axes, sweep, name, markers)
        for curve, line in lines.get(name, ()):
            storages.draw_band(axes, line, sweep.place, _band_colour(sweep, curve))
    further: list[Entry] = []
    if known:
        _draw_closed_form(panels[0], panels[1], sweep, markers, closed_form)
        further.append((Line2D([], [], color="black", linewidth=0.6), "$N/(N-1+d^2)$"))
    if errors:
        _draw_errors(panels[1], sweep, markers, lines.get("", []))
    for name, axes in below.items():
        _draw_gains(axes, markers, name, close[name])
    if storages.has_band(_all(lines)):
        further.append(storages.band_entry())

    drawing.set_size_inches(COLUMN_INCHES, height)
    legend = name_curves(drawing, [*panels, *below.values()], markers, further)
    finish(drawing, sweep, legend, title)
    return " ".join([_caption(sweep, markers, known, errors), *_storage_caption(lines, close)])


def finish(
    drawing: Figure, sweep: Sweep, legend: Legend, title: str, notes: Sequence[str] = ()
) -> None:
    """Write the heading, and make the figure taller by that and its legend."""
    around: list[Artist] = [legend]
    if heading := "\n".join(filter(None, [plot_text(title), fixed_options(sweep, title), *notes])):
        around.append(drawing.suptitle(heading, fontsize=9))
    pixels_around = sum(artist.get_window_extent().height for artist in around)
    drawing.set_figheight(drawing.get_figheight() + pixels_around / drawing.dpi)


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
    return colour_of(sweep, curve, "") if len(sweep.curves) > 1 else "0.3"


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


def questions_in(sweep: Sweep) -> str:
    return " and ".join(f"“{name}”" for name in by_question(sweep.results, shared(sweep.along)))


def _caption(sweep: Sweep, markers: Markers, known: bool, errors: bool) -> str:
    tasks = questions_in(sweep)
    axis = number_on(sweep.against) or sweep.against
    if sweep.against in AXES:
        axis = axis_words(sweep, AXES[sweep.against].in_caption)
    best = "" if searched(sweep.results) else "best "
    sentences = [f"The figure shows the {best}{sweep.quantity.name} against {axis}, for {tasks}."]
    if not best:
        sentences += dict.fromkeys(BY_NAME[x.model].legend for x in searched(sweep.results))
    if known:
        sentences.append(
            "The lower panel shows its distance from N/(N−1+d²), with exact agreement drawn at "
            f"{RESOLUTION:g}."
        )
    else:
        sentences.append("Lines only join the computed points.")
    if sweep.scale.logarithmic:
        sentences.append("The vertical axis is logarithmic.")
    if not all(result.task.uses for result in sweep.results):
        sentences.append("N=0 is the best strategy that ignores the box.")
    if errors:
        sentences.append("The second panel shows 1 minus that value, on a logarithmic scale.")
    if sweep.against in MEMORY and not all(is_bounded(result.task) for result in sweep.results):
        sentences.append("A horizontal line marks the optimum without a bound on the memory.")
    if bounded_by_precision(sweep.results):
        sentences.append("A bar reaches up to the bound for any input within the precision.")
    if markers.step:
        sentences.append("Markers that would hide each other are set side by side.")
    return " ".join(sentences)


def lay_out(
    drawing: Figure,
    sweep: Sweep,
    close: Collection[str] = (),
    *,
    known: bool = False,
    errors: bool = False,
) -> tuple[list[Axes], dict[str, Axes], float]:
    """Return labelled axes, those for the gains by their panel, and the inches of height."""
    count = len(sweep.panels)
    quantity = sweep.quantity.label
    if known or errors or (close and count == 1):
        ratios, height = ([1, 1.3], 3.9) if errors else ([2.4, 1], 3.3)
        if errors and close:
            ratios, height = [*ratios, 0.6], 4.8
        panels = list(drawing.subplots(len(ratios), sharex=True, height_ratios=ratios))
        panels[0].set_ylabel(quantity)
        panels[-1].set_xlabel(axis_label(sweep))
        return panels, {name: panels.pop() for name in close}, height
    columns = panel_columns(sweep)
    rows = math.ceil(count / columns)
    ratios = [2, 1] if close else [1]
    grid = drawing.add_gridspec(rows * len(ratios), columns, height_ratios=ratios * rows)
    panels, below = [], {}
    for at, name in enumerate(sweep.panels):
        row, column = divmod(at, columns)
        place = grid[row * len(ratios), column]
        axes = drawing.add_subplot(place, sharey=panels[0] if panels else None)
        axes.tick_params(labelleft=not column, labelbottom=name not in close)
        panels.append(axes)
        if name in close:
            axes = below[name] = drawing.add_subplot(grid[2 * row + 1, column], sharex=axes)
        if at >= count - columns:
            axes.set_xlabel(axis_label(sweep))
    if count == 1:
        panels[0].set_ylabel(quantity)
        return panels, below, 2.3
    drawing.supylabel(quantity, fontsize=9)
    return panels, below, 0.3 + (2.2 if close else 1.5) * rows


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
        axes.errorbar(sweep.place(result), value_of(result), room, color=colour, **_BOUND_BAR)


def _draw_levels(axes: Axes, sweep: Sweep, series: Sequence[Result], curve: str) -> None:
    """Draw each optimum without a bound as a line, to compare the searches with."""
    colour = colour_of(sweep, curve, "") if len(sweep.curves) > 1 else "0.7"
    for result in series if sweep.against in MEMORY else ():
        if not is_bounded(result.task):
            ends = [0, sweep.place(result)], [value_of(result)] * 2
            axes.plot(*ends, color=colour, linewidth=0.5, zorder=0, label=tag(curve))


def _draw_panel(axes: Axes, sweep: Sweep, name: str, markers: Markers) -> None:
    places, curves = [], sweep.panels[name]
    for curve, styles in curves.items():
        for style, series in styles.items():
            _draw_series(axes, markers, name, curve, style, list(map(value_of, series)))
            _draw_bounds(axes, sweep, series, colour_of(sweep, curve, style))
            _draw_levels(axes, sweep, series, curve)
            places += _places(sweep, series)
    axes.set_title(name, pad=3)
    axes.margins(0.06)
    sweep.scale.apply(axes)
    if sweep.ticks:
        axes.set_xticks(range(len(sweep.ticks)), list(map(plot_text, sweep.ticks)))
        return
    whole = sweep.against in (*SIZES, "copies", "memory_dimension")
    if whole and max(places) > _LINEAR_SPAN * max(min(places), 1):
        if min(places):
            axes.set_xscale("log")
        else:  # N=0 stands a short, linear step before 1.
            axes.set_xscale("symlog", linthresh=1, linscale=0.4)
        return
    axes.xaxis.set_major_locator(MaxNLocator(7, integer=whole, min_n_ticks=1, steps=[1, 2, 5, 10]))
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
    axes.set_ylabel(storages.gain_label(drawn), fontsize=8)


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


def _draw_closed_form(
    top: Axes, bottom: Axes, sweep: Sweep, markers: Markers, closed_form: ClosedForm
) -> None:
    for curve, styles in sweep.panels[""].items():
        span = []
        for style, series in styles.items():
            errors = [abs(value_of(r) - (closed_form(r.task) or 0)) for r in series]
            x, colour = _places(sweep, series), colour_of(sweep, curve, style)
            _draw_series(bottom, markers, "", curve, style, [max(e, RESOLUTION) for e in errors])
            span += x
        steps = np.geomspace(max(min(span), 1), max(*span, 1), 200).round()
        grid = np.unique([min(span), *steps[steps <= max(span)]]).astype(int)
        tasks = (replace(series[0].task, **{sweep.along: at}) for at in grid)
        line = [np.nan if x is None else float(x) for x in map(closed_form, tasks)]
        colour = colour if len(sweep.curves) > 1 else "black"
        top.plot(grid, line, color=colour, lw=0.6, zorder=1, label=tag(curve))
    bottom.set_yscale("log")
    bottom.set_ylim(RESOLUTION / 10, max(_LEAST_DIFFERENCE, bottom.get_ylim()[1]))
    bottom.yaxis.set_major_locator(LogLocator(numticks=4))
    bottom.minorticks_off()
    bottom.set_ylabel("difference")
