"""Find which option was swept, and arrange results as panels, curves and methods."""

import math
import numbers
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, TypeAlias

from sdp_psar.engine.result import Result
from sdp_psar.report.axes import (
    AXES,
    MEMORY,
    Quantity,
    number_axis,
    number_on,
    place,
    shared_quantity,
    unknown_axis,
    unknown_on,
    written,
)
from sdp_psar.report.names import Part, label_parts, let_names, style_names
from sdp_psar.report.scale import Scale, scale_for
from sdp_psar.report.series import bounded_by_precision, grouped, solved, value_of
from sdp_psar.system.checks import shown
from sdp_psar.system.errors import InputError
from sdp_psar.task.names import field_of, heading

# The cells of one column of a table, by the `id` of each row's result.
Column: TypeAlias = Mapping[int, Any]
# More series than this crowd a panel, and more panels than this do not fit a page.
_MOST_SERIES, _MOST_PANELS = 6, 8
# The margins of an axis would overflow beyond this.
_LARGEST_PLACE = 1e300


def unknown_names(results: Sequence[Result]) -> list[str]:
    unknowns = (result.task.unknown for result in results)
    return sorted({name for unknown in unknowns if unknown for name in unknown.names})


def axis_for(results: Sequence[Result], column: str | None) -> str | None:
    """Return the axis that a column of these results' table stands for."""
    if column is None:
        return None
    if column in unknown_names(results):
        return unknown_axis(column)
    return number_axis(column) if column in let_names(results) else field_of(column)


def swept(results: Sequence[Result], column: Column | None = None) -> str:
    """Return the option that gives the fewest curves. A name of `let` wins a tie, and then N.

    N comes before d and copies. With a column, it must change along the curves; else there is "".
    """
    options = [*map(number_axis, let_names(results)), *AXES]
    varied = [x for x in options if len({place(result.task, x) for result in results}) > 1]

    def curves(option: str) -> list[list[Result]]:
        others = [x for x in varied if x != option]
        return list(grouped(results, lambda r: tuple(place(r.task, x) for x in others)).values())

    def moves(option: str) -> bool:
        if column is None:
            return option not in ("dim", "copies") or "uses" not in varied
        return any(len({str(column[id(r)]) for r in curve}) > 1 for curve in curves(option))

    # A memory without a bound has a place of its own on the axis.
    everywhere = [
        x for x in varied if x in MEMORY or all(math.isfinite(place(r.task, x)) for r in results)
    ]
    default = "uses" if column is None else ""
    return min(filter(moves, everywhere), key=lambda x: len(curves(x)), default=default)


def column_of(results: Sequence[Result], name: str) -> Column:
    """Return a column of the table that these results would make. A missing cell is None."""

    def cell(result: Result) -> Any:
        task = result.task
        if name in AXES:
            return AXES[name].place(task)
        if number := number_on(name):
            return task.let.get(number) if task.let else None
        return result.to_record().get(name)

    return {id(result): cell(result) for result in results}


def _is_blank(cell: Any) -> bool:
    return cell is None or (isinstance(cell, float) and not math.isfinite(cell))


def _memory_positions(results: Sequence[Result], name: str) -> tuple[dict[int, float], list[str]]:
    sizes = sorted({place(result.task, name) for result in results})
    unbounded = "any" if name in ("qubits", "cnots") else "no bound"
    words = [f"{size:.0f}" if math.isfinite(size) else unbounded for size in sizes]
    return {id(result): sizes.index(place(result.task, name)) for result in results}, words


def _positions(
    results: Sequence[Result], name: str, column: Column
) -> tuple[dict[int, float], list[str]]:
    """Return where each result stands. Words stand at 0, 1, 2, …, and are returned too."""
    if name in MEMORY:
        return _memory_positions(results, name)
    cells = {id(result): column[id(result)] for result in results}
    missing = [cell for cell in cells.values() if _is_blank(cell)]
    name = number_on(name) or name
    if missing:
        names = let_names(results)
        usual = ", ".join(
            [*unknown_names(results), *names, *(heading(option, names) for option in AXES)]
        )
        raise InputError(
            f"results can be drawn against {usual} or another column, but {len(missing)} of "
            f"{len(cells)} have no value for {shown(name)}"
        )
    if all(isinstance(x, numbers.Real) and not isinstance(x, bool) for x in cells.values()):
        if any(abs(x) > _LARGEST_PLACE for x in cells.values()):
            raise InputError(f"the values of {shown(name)} are too large to draw")
        return {key: float(x) for key, x in cells.items()}, []
    if any(isinstance(x, list | tuple | dict) for x in cells.values()):
        raise InputError(f"the column {shown(name)} holds lists, which have no place on an axis")
    words = list(dict.fromkeys(map(str, cells.values())))
    return {key: words.index(str(x)) for key, x in cells.items()}, words


@dataclass(frozen=True)
class Sweep:
    """`panels` maps a panel, a curve and a style, by their labels, to results in order.

    `against` is the column on the x axis, and `along` the option that changes along a curve.
    `named` are the options that the labels of panels and curves give for each result with uses.
    """

    against: str
    along: str
    places: dict[int, float]
    ticks: list[str]
    quantity: Quantity
    results: list[Result]
    panels: dict[str, dict[str, dict[str, list[Result]]]]
    curves: list[str]
    styles: list[str]
    named: set[str]

    def place(self, result: Result) -> float:
        return self.places[id(result)]

    @cached_property
    def scale(self) -> Scale:
        # Noise or an angle may move a value by too little to be seen on the whole range.
        close = self.along == "noise" or bool(number_on(self.along))
        # Guessing already gives some fidelity, so only a success probability has 0 as its floor.
        close = close or bool(self.quantity.shortfall) or self.quantity.ends != (0, 1)
        values = list(map(value_of, self.results)) if close or self.quantity.any_size else [0, 1]
        values += [result.at_most or 0 for result in bounded_by_precision(self.results)]
        return scale_for(values, self.quantity, self.results)


def arrange(
    results: Sequence[Result],
    against: str | None,
    *,
    split: bool,
    column: Column | None = None,
    lines: int = 1,
) -> Sweep:
    """With `split`, a crowded sweep gets a panel for each value of its first option.

    Each series will be drawn as so many `lines`.
    """
    results = solved(results)
    if not results:
        raise InputError("there is no solved result to draw")
    quantity = shared_quantity([result.task for result in results])
    along = against = against or swept(results)
    if unknown_on(against):  # Each result is a whole curve, and has no place of its own.
        column = dict.fromkeys(map(id, results), 0)
    column = column or column_of(results, against)
    places, ticks = _positions(results, against, column)
    follows = any(against in written(result.task) for result in results)
    if follows or not (against in AXES or number_on(against) or unknown_on(against)):
        along = swept(results, column)

    styles = style_names(results, along)
    rows = label_parts(results, along)
    parts = [tuple(row.values()) for row in rows]
    using = (row for row, result in zip(rows, results, strict=True) if result.task.uses)
    named = {name for row in using for name, (_, word) in row.items() if word}
    order = sorted(range(len(results)), key=lambda at: (parts[at], places[id(results[at])]))
    series = (
        len(set(zip(styles, parts, strict=True)))
        if along in MEMORY
        else len(set(styles)) * len(set(parts))
    )
    crowded = lines * series > _MOST_SERIES
    layered = len(parts[0]) > 1 or len(set(styles)) > 1 or lines > 1
    few_panels = len({words[:1] for words in parts}) <= _MOST_PANELS
    titled = all(words and words[0][1] for words in parts)
    # The words before the cut name the panel, and the rest the curve.
    cut = 1 if split and crowded and layered and few_panels and titled else 0
    panels: dict[str, dict[str, dict[str, list[Result]]]] = {}
    for at in order:
        words = parts[at]
        curves = panels.setdefault(_joined(words[:cut]), {})
        curves.setdefault(_joined(words[cut:]), {}).setdefault(styles[at], []).append(results[at])
    labels = list(dict.fromkeys(map(_joined, sorted({p[cut:] for p in parts}))))
    distinct = list(dict.fromkeys(styles))
    return Sweep(against, along, places, ticks, quantity, results, panels, labels, distinct, named)


def _joined(parts: Sequence[Part]) -> str:
    return ", ".join(word for _, word in parts if word)
