"""Stored results as a table: a DataFrame, or `results.csv`."""

import csv
import io
import time
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from sdp_psar.families.metrics import FIDELITY
from sdp_psar.runs.case import Record
from sdp_psar.runs.store import RESULTS, TABLE, Store, read_experiment
from sdp_psar.system.errors import InputError
from sdp_psar.system.files import replacing
from sdp_psar.task.boxes import objective_in
from sdp_psar.task.let import read_let
from sdp_psar.task.names import heading
from sdp_psar.task.options import TASK_OPTIONS

_RELEASED = (
    *("uses", "dim", "gates", "channels", "gate_precision", "target", "targets", "copies", "input"),
    *("noise", "fidelity", "probability", "metric", "prior", "storage", "covariant", "success"),
    *("model", "frontend", "solver", "tol", "seed", "status", "value", "dual_value", "residual"),
    *("success_probability", "requested_fidelity", "quantity", "outcomes"),
    *("iterations", "seconds", "peak_memory", "memory_dimension", "message", "notices", "case"),
    *("current", "at_most", "ancilla", "record"),
)
# New columns go last, so that a script which counts the released ones keeps working.
_COLUMNS = tuple(
    name for name in dict.fromkeys((*_RELEASED, *TASK_OPTIONS, "starts")) if name != "let"
)
_NUMBERS = ("value", "at_most", "dual_value", "residual")
# The time that rewriting the table may take: too little to notice, in a short run or a long one.
_FREE_SECONDS, _SHARE_OF_RUN = 1.0, 0.05


def marked(folder: Path, records: Iterable[Record]) -> list[Record]:
    """Add `current`, and `quantity`, which says what the value is."""
    experiment = read_experiment(folder)
    return [
        {"metric": FIDELITY.name}
        | record
        | {"current": experiment.is_current(record), "quantity": objective_in(record).name}
        for record in records
    ]


def _tabulated(records: list[Record]) -> tuple[list[str], list[Record]]:
    """Return the names of `let`, which are the first columns, and a row for each record."""
    names = sorted({name for record in records for name in record.get("let") or ()})
    return names, [
        {heading(field, names): cell for field, cell in record.items()}
        | dict(read_let(record.get("let") or {}))
        for record in records
    ]


def _columns(names: list[str]) -> list[str]:
    return [*names, *(heading(field, names) for field in _COLUMNS)]


def as_frame(records: list[Record]) -> Any:
    import pandas as pd

    names, rows = _tabulated(records)
    columns = list(dict.fromkeys([*_columns(names), *(column for row in rows for column in row)]))
    # As objects first: memory dimensions outgrow 64 bits, and floats would round them.
    frame = pd.DataFrame(rows, columns=columns, dtype=object)
    exact = frame["memory_dimension"]
    frame = frame.infer_objects().astype({heading(field, names): float for field in _NUMBERS})
    return frame.assign(memory_dimension=exact)


def _cell(value: object) -> object:
    text = "; ".join(map(str, value)) if isinstance(value, list) else value
    # A spreadsheet would run such text as a formula.
    is_formula = isinstance(text, str) and text.lstrip().startswith(("=", "+", "-", "@"))
    return f"'{text}" if is_formula else text


class CsvTable:
    """Keeps `results.csv` in step with a store, since a killed run cannot write it at its end.

    The table is only a copy, so a failure to write it ends no run. On Windows, a spreadsheet that
    has it open is enough for that. `notices` says so if the last write failed.
    """

    def __init__(self, store: Store) -> None:
        self._store = store
        self.notices: tuple[str, ...] = ()
        self._began, self._spent = time.monotonic(), 0.0

    def write(self) -> None:
        text = io.StringIO()
        writer = csv.writer(text, lineterminator="\n")
        with self._store.writing():
            names, rows = _tabulated(marked(self._store.folder, self._store.records.values()))
            writer.writerow(columns := _columns(names))
            for row in rows:
                writer.writerow(_cell(row.get(column)) for column in columns)
            try:
                with replacing(self._store.folder / TABLE) as file:
                    file.write(text.getvalue().encode())
                self.notices = ()
            except InputError as error:
                self.notices = (
                    f"{error.message}; the table is out of date, but every result is in {RESULTS}. "
                    "Close any program that has the table open, and run again",
                )

    def refresh(self) -> None:
        """Write it, unless that is taking too much of a long run."""
        now = time.monotonic()
        if self._spent < _FREE_SECONDS + _SHARE_OF_RUN * (now - self._began):
            self.write()
            self._spent += time.monotonic() - now
