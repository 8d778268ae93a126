"""Solve the paper's task in every model, and compare the values with each other and the formula."""

import contextlib
import dataclasses
import re
import time
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, TypeAlias

from sdp_psar.engine.result import Result
from sdp_psar.paper.closed_forms import closed_form
from sdp_psar.system.checks import shown
from sdp_psar.system.display import html_fields
from sdp_psar.system.errors import InputError, MeaninglessError, TooLargeError
from sdp_psar.task.settings import Settings
from sdp_psar.task.task import Task

if TYPE_CHECKING:
    from sdp_psar.runs.case import Case

GRID = "1..10,2 1..4,3 1..3,4 1..2,5"
# A longer grid is an experiment, whose results should be stored as they come.
_MOST_ROWS = 200
# A little more than the solvers' error.
AGREEMENT = 1e-7
# Beyond this side of L_s, the comb and the process matrix would take most of the time.
_LARGEST_COMB = 729
# Any comb with this many wires is too large, so a higher power need not be computed.
_MOST_WIRES = 64
# Each column: its model, storage and covariance.
COLUMNS = {
    "general": ("gram", "general", False),
    "comb": ("comb", "adaptive", False),
    "unrestricted": ("gram", "adaptive", False),
    "parallel": ("gram", "parallel", False),
    "covariant": ("gram", "adaptive", True),
    "both": ("gram", "parallel", True),
    "lp": ("lp", "parallel", True),
}
# Opens a display for one row, and gives the function that updates it.
Watching: TypeAlias = Callable[[str], contextlib.AbstractContextManager[Callable[[Any], None]]]


@dataclass(frozen=True)
class Confirmation:
    """True if every cell that ran is optimal, and all agree with the formula to within 1e-7."""

    rows: tuple[dict[str, Any], ...] = field(repr=False)

    @property
    def problems(self) -> list[str]:
        return [problem for row in self.rows for problem in _problems(row)]

    @property
    def confirmed(self) -> bool:
        return not self.problems

    @property
    def largest_difference(self) -> float:
        return max((row["largest_difference"] or 0.0 for row in self.rows), default=0.0)

    @property
    def table(self) -> Any:
        """A DataFrame with a row for each size. A cell that did not run, or failed, is NaN."""
        import pandas as pd

        values = ({name: cell["value"] for name, cell in row["cells"].items()} for row in self.rows)
        frame = pd.DataFrame([row | each for row, each in zip(self.rows, values, strict=True)])
        columns = [*COLUMNS, "formula", "largest_difference"]
        return frame.set_index(["uses", "dim"])[columns].astype(float)

    def __bool__(self) -> bool:
        return self.confirmed

    def __repr__(self) -> str:
        largest = f"{self.largest_difference:.1e}"
        return f"Confirmation(confirmed={self.confirmed}, largest_difference={largest})"

    def _repr_html_(self) -> str:
        verdict = [("verdict", "confirmed" if self else "not confirmed")]
        problems = [("problem", problem) for problem in self.problems]
        return html_fields(verdict + problems) + str(self.table.to_html())


def _unwatched(_: str) -> contextlib.AbstractContextManager[Callable[[Any], None]]:
    return contextlib.nullcontext(lambda _: None)


def rows(
    tasks: list[Task], settings: Settings, watching: Watching = _unwatched
) -> Iterator[dict[str, Any]]:
    """Solve the cells on all the cores, and yield the rows in order as they fill."""
    from sdp_psar.runs.local import run_locally
    from sdp_psar.runs.workers.supervise import Watch

    def tick() -> None:
        show(Watch(f"{len(results)} of {len(cases)} cells solved", time.monotonic() - began))

    cells = {task: _cells(task, settings) for task in tasks}
    cases = [case for row in cells.values() for case in row.values()]
    results: dict[str, Result] = {}
    began = time.monotonic()
    with contextlib.closing(run_locally(cases, 1 if settings.threads else None, tick)) as replies:
        for task, row in cells.items():
            with watching(f"N={task.uses}, d={task.dim}") as show:
                while any(case.key not in results for case in row.values()):
                    case, reply = next(replies)
                    results[case.key] = Result.from_record(reply["record"])
            yield _row(task, {name: results[case.key] for name, case in row.items()})


def tasks_of(grid: str | Iterable[tuple[int, int]] | None) -> list[Task]:
    if not isinstance(grid, str):
        grid = GRID if grid is None else " ".join(map(str, grid))
    tasks: list[Task] = []
    for pair in re.sub(r"\s*,\s*", ",", re.sub(r"[();]", " ", grid)).split():
        if not re.fullmatch(r"\d{1,15}(\.\.\d{1,15})?,\d{1,15}(\.\.\d{1,15})?", pair.strip(",")):
            raise InputError(f"--grid takes pairs N,d such as 3,2 or 1..4,2, not {shown(pair)}")
        ends = [part.split("..") for part in pair.strip(",").split(",")]
        uses, dims = (range(int(part[0]), int(part[-1]) + 1) for part in ends)
        if len(tasks) + len(uses) * len(dims) > _MOST_ROWS:
            raise TooLargeError(f"--grid may have {_MOST_ROWS} rows; for more use psar run")
        if not (uses and dims):
            raise InputError(f"--grid has an empty range in {shown(pair)}")
        if 0 in uses:
            raise InputError(
                "--grid needs N of at least 1, as there is no restriction without uses"
            )
        tasks += [Task(count, dim) for dim in dims for count in uses]
    if not tasks:
        raise InputError("--grid is empty")
    return list(dict.fromkeys(tasks))


def _cells(task: Task, settings: Settings) -> dict[str, "Case"]:
    """Return the cells of a row that will run. Without the unrestricted cell there is no row."""
    from sdp_psar.engine.route import route
    from sdp_psar.runs.case import Case

    wires = 2 * task.uses + 2  # Two for each use, and two for what is retrieved.
    large = task.dim ** min(wires, _MOST_WIRES) > _LARGEST_COMB
    cells = {}
    for name, (model, storage, covariant) in COLUMNS.items():
        if large and name in ("general", "comb"):
            continue
        cell = dataclasses.replace(task, storage=storage, covariant=covariant)
        try:
            way = route(cell, dataclasses.replace(settings, model=model)).fitting()
            cells[name] = Case.of(way.task, way.settings)
        except (TooLargeError, MeaninglessError):
            if name in ("unrestricted", "lp"):
                raise
    return cells


def _row(task: Task, results: dict[str, Result]) -> dict[str, Any]:
    formula = float(closed_form(task) or 0)
    values = [result.value for result in results.values() if result.value is not None]
    fields = "status", "value", "message", "residual", "solver", "iterations", "seconds"
    cells = {
        name: {field: getattr(results[name], field) for field in fields}
        if name in results
        else {"status": "not run", "value": None}
        for name in COLUMNS
    }
    spread = max(*values, formula) - min(*values, formula) if values else None
    sizes = {"uses": task.uses, "dim": task.dim}
    return sizes | {"cells": cells, "formula": formula, "largest_difference": spread}


def _problems(row: dict[str, Any]) -> list[str]:
    where = f"N={row['uses']}, d={row['dim']}"
    problems = [
        f"{where}, {name}: {cell['message']}"
        for name, cell in row["cells"].items()
        if cell["status"] not in ("optimal", "not run")
    ]
    if (row["largest_difference"] or 0) > AGREEMENT:
        problems.append(f"{where}: the values differ by {row['largest_difference']:.1e}")
    return problems
