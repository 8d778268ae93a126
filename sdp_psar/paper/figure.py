"""A figure of any results, for use outside a report."""

import io
import math
from collections.abc import Iterable
from typing import Any

from matplotlib.figure import Figure

from sdp_psar.engine.result import Result
from sdp_psar.paper.closed_forms import closed_form
from sdp_psar.report.axes import AXES, unknown_on
from sdp_psar.report.baseline import with_origins
from sdp_psar.report.figures import house_style
from sdp_psar.report.plot import draw_results
from sdp_psar.report.profile import draw_profiles, lone_unknown
from sdp_psar.report.sweep import axis_for
from sdp_psar.runs.trust import why_outdated
from sdp_psar.system.errors import InputError
from sdp_psar.task.names import record_in
from sdp_psar.task.options import OPTIONS

_WHOLE = {"format_version", *(name for name, option in OPTIONS.items() if option.kind is int)}


class _Shown(Figure):
    """Jupyter draws a plain Figure only once pyplot has been used."""

    def _repr_png_(self) -> bytes:
        with house_style():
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


def figure_of(results: Any, against: str | None, title: str) -> Figure:
    column = None
    if not isinstance(against, str | None):
        raise InputError("against is the name of a column, as in against='uses'")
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
    pairs = with_origins(listed)
    shown = [result for result, _ in pairs]
    column = column and {id(result): column[id(origin)] for result, origin in pairs}
    against = axis_for(shown, against)
    with house_style():
        figure = _Shown()
        if unknown := unknown_on(against) if against else lone_unknown(shown):
            draw_profiles(figure, shown, unknown, title)
        else:
            draw_results(
                figure, shown, title=title, against=against, column=column, closed_form=closed_form
            )
    return figure
