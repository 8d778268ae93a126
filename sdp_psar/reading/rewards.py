"""A matrix of rewards: a row for each member, and a column for each answer.

The readers of gates would take a table of zeros and ones for a stack of gates, so this has its own.
"""

import csv
import os
import re
from pathlib import Path
from typing import Any

import numpy as np

from sdp_psar.algebra.arrays import Array
from sdp_psar.reading.expressions.evaluator import Evaluator, parse_number
from sdp_psar.reading.expressions.notation import TYPOGRAPHY, Dialect
from sdp_psar.reading.expressions.terms import is_matrix
from sdp_psar.reading.formats.numpy_file import load_array
from sdp_psar.reading.limits import MAX_GATES, MAX_TEXT_BYTES
from sdp_psar.reading.sources import locate
from sdp_psar.system.checks import shown
from sdp_psar.system.errors import InputError, TooLargeError
from sdp_psar.system.text import decode, one_line, read_bytes

# Their differences, and the digits that are shown of them, must stay within a double.
_LARGEST, _LEAST_SPREAD = 1e100, 1e-100
_WANTED = (
    "give one matrix with a row for each member, as in [[4,-1],[-3,2]], its file, or exclusion"
)


def read_rewards(source: object, base: Path | None = None) -> tuple[tuple[float, ...], ...]:
    """Read a matrix from an array, a text in brackets, or a file with a table or with either.

    >>> read_rewards("[4 -1; -3 1/2]")
    ((4.0, -1.0), (-3.0, 0.5))
    """
    try:
        return tuple(map(tuple, _checked(_rows(source, base)).tolist()))
    except InputError as error:
        raise type(error)(one_line(f"--rewards: {error.message}")) from None


def _rows(source: Any, base: Path | None) -> Any:
    if not isinstance(source, str | os.PathLike):
        return source
    path = locate(os.fsdecode(source), base)
    if isinstance(source, str) and not os.path.lexists(path):
        if "[" in source:
            return _in_brackets(source)
        if not re.search(r"\.[A-Za-z]\w*$|[/\\]", source):
            raise InputError(f"{shown(source)} is no matrix and no file; {_WANTED}")
    data = read_bytes(path, max_bytes=MAX_TEXT_BYTES)
    try:
        if data.startswith(b"\x93NUMPY"):
            return load_array(data, "")
        text = re.sub(r"(?m)^[ \t]*(?:[#%]|```).*", "", decode(data).translate(TYPOGRAPHY))
        return _in_brackets(text.strip().rstrip(";")) if "[" in text else _table(text)
    except (ValueError, csv.Error) as error:  # Our own errors are among these.
        raise InputError(f"{path}: {getattr(error, 'message', error)}") from None


def _in_brackets(text: str) -> list[list[complex]]:
    evaluator = Evaluator(Dialect.UNKNOWN)
    rows: Any = evaluator.evaluate(text.translate(TYPOGRAPHY))
    if not (isinstance(rows, list) and is_matrix(rows)):
        raise InputError(_WANTED)
    return [list(map(evaluator.builder.number, row)) for row in rows]


def _table(text: str) -> list[list[complex]]:
    delimiter = next((each for each in ";\t," if each in text), " ")
    reader, rows = csv.reader(text.split("\n"), delimiter=delimiter, skipinitialspace=True), []
    for cells in reader:
        while cells and not cells[-1].strip():  # A spreadsheet pads its rows.
            cells.pop()
        if cells:
            rows.append([_cell(each.strip(), reader.line_num) for each in cells])
    return rows


def _cell(text: str, line: int) -> complex:
    # An expression in a cell may be a date or a range, as 1-2 is.
    if not re.fullmatch(r"(?i)[-+]?(?:\d+\.?\d*|\.\d+)(?:e[-+]?\d+)?(?:/\d+)?", text):
        fault = "has a comma; write as in 0.5 or 1000" if re.search(r"\d,\d", text) else ""
        fault = fault or "is no number; the table must have no headings and no gaps"
        raise InputError(f"line {line}: {shown(text)} {fault}")
    return parse_number(text)


def _checked(rows: Any) -> Array:
    try:
        if len(rows) > MAX_GATES or any(len(row) > MAX_GATES for row in np.asarray(rows[:1])):
            raise TooLargeError(f"there are more than {MAX_GATES} rows or columns")
        matrix = np.asarray(rows, dtype=complex)
    except TooLargeError:
        raise
    except (TypeError, ValueError, LookupError, OverflowError):
        raise InputError(f"these are not rows of numbers, all of one length; {_WANTED}") from None
    if matrix.ndim != 2 or not matrix.size:
        raise InputError(_WANTED)
    if (wrong := np.argwhere((matrix.imag != 0) | ~(abs(matrix) <= _LARGEST))).size:
        row, column = wrong[0] + 1
        raise InputError(f"the entry in row {row}, column {column} is no real number up to 1e100")
    if 0 < np.ptp(matrix.real) < _LEAST_SPREAD:
        raise InputError("they differ by less than 1e-100; give them in another unit")
    return np.asarray(matrix.real + 0.0)
