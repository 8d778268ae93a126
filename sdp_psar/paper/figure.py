"""A figure of any results, for use outside a report."""

import contextlib
import io
import math
from collections.abc import Iterable, Iterator
from typing import Any

import matplotlib as mpl
from matplotlib.figure import Figure

from sdp_psar.engine.result import Result
from sdp_psar.paper.closed_forms import closed_form
from sdp_psar.paper.plots import draw_plot
from sdp_psar.report.axes import AXES, unknown_on
from sdp_psar.report.baseline import with_origins
from sdp_psar.report.canvas import Canvas, GivenAxes, Page
from sdp_psar.report.plot import draw_results
from sdp_psar.report.profile import draw_profiles, lone_unknown
from sdp_psar.report.style import missing_glyphs_allowed
from sdp_psar.report.sweep import Column, axis_for
from sdp_psar.runs.trust import why_outdated
from sdp_psar.system.checks import switch
from sdp_psar.system.errors import InputError
from sdp_psar.task.names import record_in
from sdp_psar.task.options import OPTIONS

_WHOLE = {"format_version", *(name for name, option in OPTIONS.items() if option.kind is int)}


class _Shown(Figure):
    """Jupyter draws a plain Figure only once pyplot has been used."""

    def _repr_png_(self) -> bytes:
        with missing_glyphs_allowed():
            self.savefig(picture := io.BytesIO(), format="png", dpi=150)
        return picture.getvalue()


def _result(row: dict[str, Any]) -> Result | None:
    """Undo what a DataFrame does to missing values, and to the whole numbers beside them."""
    blank = (name for name, x in row.items() if isinstance(x, float) and math.isnan(x))
    record: dict[str, Any] = row | dict.fromkeys(blank)
    record |= {name: int(record[name]) for name in _WHOLE if record.get(name) is not None}
    record = {name: x for name, x in record.items() if x is not None or name not in OPTIONS}
    if why_outdated(record) or row.get("current") is False:
        return None
    return Result.from_record(record)


def _read(results: Any, against: str | None) -> tuple[list[Result], Column | None]:
    """Return the results, and their cells in `against` if only the table has those."""
    column = None
    if hasattr(results, "to_dict") and hasattr(results, "columns"):
        if not {"format_version", "requested_solver", "status", "value"} <= set(results.columns):
            raise InputError("plot needs all the columns of the table; select rows only")
        rows = results.to_dict("records")
        read = [_result(record_in(row)) for row in rows]
        if against in results.columns and axis_for(list(filter(None, read)), against) not in AXES:
            column = {id(x): row[against] for x, row in zip(read, rows, strict=True)}
        results = filter(None, read)
    listed = list(results) if isinstance(results, Iterable) else [results]
    if not all(isinstance(result, Result) for result in listed):
        raise InputError("plot takes a table from sweep or load_results, or a list of results")
    return listed, column


@contextlib.contextmanager
def _canvas(ax: object, lower_panel: bool) -> Iterator[Canvas]:
    with missing_glyphs_allowed():
        if ax is not None:
            yield GivenAxes(ax, lower_panel=lower_panel)
            return
        # The labels are set without LaTeX, and the numbers on the axes should match them.
        with mpl.rc_context({"text.usetex": False, "text.parse_math": True}):
            yield Page(_Shown(), lower_panel=lower_panel)


def figure_of(
    results: Any, against: str | None, title: str, *, ax: object, lower_panel: bool, paper: object
) -> Figure:
    if not isinstance(against, str | None):
        raise InputError("against is the name of a column, as in against='uses'")
    if not isinstance(title, str):
        raise InputError("title is a text, as in title='Two rotations'")
    if paper is not None and against:
        raise InputError("the paper's plots have their own axes; leave against out")
    listed, column = _read(results, against)
    with _canvas(ax, switch("lower_panel", lower_panel)) as canvas:
        if paper is None:
            _draw(canvas, listed, against, column, title)
        else:
            draw_plot(canvas, listed, paper, title)
    return canvas.figure


def _draw(
    canvas: Canvas, results: list[Result], against: str | None, column: Column | None, title: str
) -> None:
    pairs = with_origins(results)
    shown = [result for result, _ in pairs]
    column = column and {id(result): column[id(origin)] for result, origin in pairs}
    against = axis_for(shown, against)
    if unknown := unknown_on(against) if against else lone_unknown(shown):
        draw_profiles(canvas, shown, unknown, title)
    else:
        draw_results(
            canvas, shown, title=title, against=against, column=column, closed_form=closed_form
        )
