"""The names that --let may take, and the columns that they get in a table of results.

A name that one release accepted works in every later one. So the lists here never grow: where a
later option or result has the name of a number, it is our column that steps aside.
"""

import re
from collections.abc import Collection, Mapping
from typing import Any

from sdp_psar.reading.expressions.evaluator import CONSTANTS
from sdp_psar.reading.expressions.functions import FUNCTIONS
from sdp_psar.reading.expressions.named import GATE_WORDS
from sdp_psar.system.checks import shown
from sdp_psar.system.errors import InputError

NAME = r"[^\W\d_]\w*"
# No name has a dot, so a column that starts with this is never one.
_ASIDE = "psar."
_WORDS = (
    *("depolarizing", "dephasing", "damping", "flip", "each", "measure"),
    *("kraus", "choi", "superoperator", "ptm", "povm"),
    *("same", "inverse", "transpose", "conjugate", "label"),
)
_COLUMNS = (
    *("uses", "dim", "d", "gates", "channels", "target", "targets", "copies", "input", "success"),
    *("gate_precision", "fidelity", "probability", "prior", "noise", "metric", "let", "storage"),
    *("covariant", "model", "frontend", "solver", "tol", "seed", "presolve", "max_iters"),
    *("time_limit", "memory_limit", "threads"),
    *("case", "current", "format_version", "status", "message", "notices", "quantity", "value"),
    *("dual_value", "success_probability", "gate_probabilities", "gate_fidelities", "outcomes"),
    *("residual", "iterations", "seconds", "memory_dimension", "peak_memory", "checks", "timings"),
    *("presolved", "tolerances", "versions", "weights", "multipliers", "cpu", "let_written"),
    *("requested_solver", "requested_fidelity", "gate_matrices", "gate_notices", "noise_kraus"),
    *("noise_notices", "noise_channels", "channels_kraus", "targets_kraus"),
)
_TAKEN: dict[str, Collection[str]] = {
    "a constant": {*CONSTANTS, "inf", "nan"},
    "a gate": GATE_WORDS,
    "a function": FUNCTIONS,
    "a word for channels or targets": _WORDS,
    "a column of the results": _COLUMNS,
}


def checked_name(name: str, flag: str = "--let") -> str:
    if not re.fullmatch(NAME, name):
        raise InputError(f"{flag} needs a name such as a or theta, not {shown(name)}")
    for what, words in _TAKEN.items():
        # The gate P always has an angle after it, and p is the usual name of a probability.
        if name.lower() in words and name != "p":
            raise InputError(
                f"{flag} cannot use the name {shown(name)}, which is {what}; "
                f"take another, such as a, theta or {name}_1"
            )
    return name


def heading(field: str, names: Collection[str]) -> str:
    """Return the column of a record's field, in a table that has these names of numbers."""
    return _ASIDE + field if field in names else field


def field_of(column: str) -> str:
    """Invert `heading`."""
    return column.removeprefix(_ASIDE)


def record_in(row: Mapping[Any, Any]) -> dict[Any, Any]:
    """Return a row of a table without the columns of its numbers, and with ours back in place."""
    names = row["let"] if isinstance(row.get("let"), Mapping) else ()
    aside = {field_of(x): row[x] for x in row if isinstance(x, str) and x.startswith(_ASIDE)}
    return {column: cell for column, cell in row.items() if column not in names} | aside
