"""Find which option was swept, and arrange results as panels, curves and methods."""

import math
import numbers
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, TypeAlias

from sdp_psar.engine.result import Result
from sdp_psar.families.targets import ESTIMATE, SAME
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
from sdp_psar.report.figures import plot_text
from sdp_psar.report.scale import Scale, scale_for
from sdp_psar.report.series import (
    bounded_by_precision,
    by_question,
    grouped,
    method,
    question_words,
    solved,
    value_of,
)
from sdp_psar.system.checks import shown
from sdp_psar.system.errors import InputError
from sdp_psar.task.names import field_of, heading
from sdp_psar.task.task import Task, target_of

# Results that differ only in these options of the question share a figure.
SHARED = ("fidelity", "probability", "noise", "input", "target", "let")
# The cells of one column of a table, by the `id` of each row's result.
Column: TypeAlias = Mapping[int, Any]
# In a label, d comes first.
_SYMBOLS = {
    name: AXES[name].symbol for name in ("dim", *AXES) if AXES[name].symbol and name not in MEMORY
}
_BASELINE = "$N=0$, ignoring the box"
_GREEK = ("alpha", "beta", "gamma", "delta", "epsilon", "eta", "theta", "lambda", "mu", "phi")
# More series than this crowd a panel, and more panels than this do not fit a page.
_MOST_SERIES, _MOST_PANELS = 6, 8
# So many characters of a title fit a column.
_LONGEST_LINE = 58
# The margins of an axis would overflow beyond this.
_LARGEST_PLACE = 1e300


def _channel(task: Task) -> str:
    if "noise" in written(task):
        return plot_text(written(task)["noise"])
    if task.noise is None:
        return "no noise"
    return task.noise.kind or ""


def shared(along: str | None) -> tuple[str, ...]:
    return (*SHARED, "copies") if along == "copies" else SHARED


def _let_names(results: Sequence[Result]) -> list[str]:
    return sorted({name for result in results for name in result.task.let or ()})


def unknown_names(results: Sequence[Result]) -> list[str]:
    unknowns = (result.task.unknown for result in results)
    return sorted({name for unknown in unknowns if unknown for name in unknown.names})


def axis_for(results: Sequence[Result], column: str | None) -> str | None:
    """Return the axis that a column of these results' table stands for."""
    if column is None:
        return None
    if column in unknown_names(results):
        return unknown_axis(column)
    return number_axis(column) if column in _let_names(results) else field_of(column)


def _symbol(name: str) -> str:
    if indexed := re.fullmatch(r"([^\W\d_]+)_?(\d+)", name):
        return f"{_symbol(indexed[1])}_{{{indexed[2]}}}"
    if name in _GREEK:
        return f"\\{name}"
    return name if len(name) == 1 else r"\mathrm{{{}}}".format(name.replace("_", r"\_"))


def swept(results: Sequence[Result], column: Column | None = None) -> str:
    """Return the option that gives the fewest curves. A name of `let` wins a tie, and then N.

    N comes before d and copies. With a column, it must change along the curves; else there is "".
    """
    options = [*map(number_axis, _let_names(results)), *AXES]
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
        names = _let_names(results)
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


def _has_several_errors(results: Sequence[Result]) -> bool:
    """Several errors of the CNOTs are curves, as several noises are. One goes with the method."""
    return len({result.task.cnot_error or 0 for result in results if result.task.qubits}) > 1


def style_names(results: Sequence[Result], against: str) -> list[str]:
    """Name what each result's marker stands for: its method, and its input if that varies."""
    shown = (against, "cnot_error") if _has_several_errors(results) else (against,)
    if len({result.task.input for result in results}) == 1:
        return [method(result, leaving_out=shown) for result in results]
    return [_input_and_method(result, shown) for result in results]


def _input_and_method(result: Result, shown: Sequence[str]) -> str:
    # The method names every storage but the default.
    storage = "adaptive " if result.task.storage == "adaptive" else ""
    return f"{result.task.input} input, {storage}{method(result, leaving_out=shown)}"


@dataclass(frozen=True)
class Sweep:
    """`panels` maps a panel, a curve and a style, by their labels, to results in order.

    `against` is the column on the x axis, and `along` the option that changes along a curve.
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
    parts = _label_parts(results, along)
    order = sorted(range(len(results)), key=lambda at: (parts[at], places[id(results[at])]))
    series = (
        len(set(zip(styles, parts, strict=True)))
        if along in MEMORY
        else len(set(styles)) * len(set(parts))
    )
    crowded = lines * series > _MOST_SERIES
    layered = len(parts[0]) > 1 or len(set(styles)) > 1 or lines > 1
    few_panels = len({words[:1] for words in parts}) <= _MOST_PANELS
    # The words before the cut name the panel, and the rest the curve.
    cut = 1 if split and crowded and layered and few_panels else 0
    panels: dict[str, dict[str, dict[str, list[Result]]]] = {}
    for at in order:
        words = parts[at]
        curves = panels.setdefault(_joined(words[:cut]), {})
        curves.setdefault(_joined(words[cut:]), {}).setdefault(styles[at], []).append(results[at])
    labels = map(_joined, sorted({p[cut:] for p in parts}))
    distinct = list(dict.fromkeys(styles))
    return Sweep(against, along, places, ticks, quantity, results, panels, list(labels), distinct)


def _joined(parts: Sequence[tuple[float, str]]) -> str:
    return ", ".join(word for _, word in parts if word)


def _label_parts(results: Sequence[Result], along: str) -> list[tuple[tuple[float, str], ...]]:
    """Return a rank and a word for each thing that tells a result's curve from the others."""
    questions = {}
    for name, group in by_question(results, shared(along)).items():
        targets = {result.task.target for result in group}
        compared = len(targets) > 1 and any(target_of(r.task).classical for r in group)
        for result in group:
            target = _target_part(result.task) if compared else (0.0, "")
            questions[id(result)] = {"question": (0.0, plot_text(name)), "target": target}
    rows, let_names = [], _let_names(results)
    by_error = along != "cnot_error" and _has_several_errors(results)
    for result in results:
        task = result.task
        row = questions[id(result)] | {"noise": (0.0, _channel(task))}
        if along != "noise" and task.noise and task.noise.kind and "noise" not in written(task):
            row["noise"] = (place(task, "noise"), task.noise.label)
        for option, symbol in _SYMBOLS.items():
            if option != along:
                row[option] = (place(task, option), f"${symbol}={place(task, option):.15g}$")
        if by_error:
            error = place(task, "cnot_error")
            row["cnot_error"] = (error, f"CNOT error {error:.15g}") if task.qubits else (-1, "")
        if along != "uses" and not task.uses:
            row["uses"] = (0, _BASELINE)
        for name in let_names:
            if (axis := number_axis(name)) != along:
                row[axis] = (place(task, axis), _let_word(task, name))
        rows.append(row)
    varied = [name for name in rows[0] if len({row[name] for row in rows}) > 1]
    # The size is in no title, so a figure says it even where it is the same throughout.
    sizes = [name for name in ("dim", "uses") if name != along and name not in varied]
    named = varied or sizes
    return [tuple(row[name] for name in named) for row in rows]


def _target_part(task: Task) -> tuple[float, str]:
    """Storing the member comes before naming it."""
    target = target_of(task)
    if target.classical:
        return 1.0, f"named ({target.name})"
    return 0.0, f"stored ({target.name})"


def _let_word(task: Task, name: str) -> str:
    if not task.let or name not in task.let:
        return ""
    if isinstance(value := task.let.given[name], str):
        return f"${_symbol(name)}=$ {plot_text(value)}"
    return f"${_symbol(name)}={task.let.text(name)}$"


def axis_words(sweep: Sweep, text: str) -> str:
    """Call the success probability what the target calls it, as "chance of an answer"."""
    names = {target_of(result.task).figures[0] for result in sweep.results}
    return text.replace(SAME.figures[0], names.pop()) if len(names) == 1 else text


def axis_label(sweep: Sweep) -> str:
    if name := number_on(sweep.against) or unknown_on(sweep.against):
        return f"${_symbol(name)}$"
    if sweep.against not in AXES:
        return plot_text(sweep.against.replace("_", " "))
    channels = grouped(sweep.results, lambda result: _channel(result.task))
    if sweep.against == sweep.along == "noise" and len(channels) == 1:
        return f"strength of {next(iter(channels))} noise"
    return axis_words(sweep, AXES[sweep.against].label)


def fixed_options(sweep: Sweep, title: str) -> str:
    """Say the numbers that stay the same, where neither the axis, a label nor the title does."""
    said, task = "".join([*sweep.panels, *sweep.curves]), sweep.results[0].task
    words = [
        f"{axis_words(sweep, AXES[name].label).removesuffix('$')}={value:.15g}$"
        for name, symbol in _SYMBOLS.items()
        if name != sweep.along and f"${symbol}=" not in said
        if (value := getattr(task, name)) is not None and f"{name} {value:.15g}" not in title
        if name != "probability" or task.target != ESTIMATE.name  # It always answers.
    ]
    words += [
        _let_word(task, name)
        for name in task.let or ()
        if name != number_on(sweep.along)
        if f"${_symbol(name)}=" not in said and f"{name}=" not in title
    ]
    # N and d mean the same throughout, while P and F need saying.
    words += [
        f"${symbol}$: {axis_words(sweep, AXES[name].label).partition(' $')[0]}"
        for name, symbol in _SYMBOLS.items()
        if f"${symbol}=" in said and not AXES[name].is_size
    ]
    noises = {result.task.noise for result in sweep.results}
    if task.noise and len(noises) == 1 and task.noise.label not in title:
        words.append(plot_text(task.noise.label))
    for name in ("unknown", "rewards"):
        texts = {question_words(result).get(name, "") for result in sweep.results}
        if len(texts) == 1 and (text := texts.pop()) not in title and plot_text(text) not in said:
            words.append(plot_text(text))
    lines = [""]
    for word in words:
        if lines[-1] and len(lines[-1]) + len(word) > _LONGEST_LINE:
            lines.append("")
        lines[-1] += f", {word}" if lines[-1] else word
    return ",\n".join(lines)
