"""Gates in text: what MATLAB, Octave and NumPy display, and their matrix literals."""

import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from sdp_psar.errors import InputError, TooLargeError
from sdp_psar.gates._clean import MAX_MOVE, distance_from_unitary
from sdp_psar.gates._collect import Collector
from sdp_psar.gates._expression import DECIMAL, TYPOGRAPHY, parse_number, quote
from sdp_psar.gates._expression import split_outside_brackets as split
from sdp_psar.gates._gate_set import GateSet
from sdp_psar.gates._limits import MAX_DIM, MAX_LINES, check_count, check_shape
from sdp_psar.gates._literal import parse_literal, split_row
from sdp_psar.gates._stacks import Layout

_PROMPT = re.compile(r">>>?|octave:\d+>|In \[\d+\]:")
_OUTPUT = re.compile(r"^(?:Out\[\d+\]:|\.\.\.:?(?=\s))")
_ASSIGNMENT = re.compile(r"(?s)([^\W\d][^=\[\](){}]{0,200}(?:[({\[][\d:, ]*[)}\]])*)\s*[=:](.*)")
_SCALE = re.compile(rf"({DECIMAL})\s*\*")
_COLUMNS = re.compile(r"Columns? (\d+)(?: (?:through|and) \d+)?:?", re.IGNORECASE)
_CHATTER = re.compile(
    r"\d+[×x]\d+(?:[×x]\d+)? [a-z][a-z ]*|(?:Diagonal|Permutation) Matrix|(?:import|from) .*"
    r"|clc|clear(?: all)?|format(?: \w+)*"
)


@dataclass
class _Display:
    """Bare rows under one heading. Wide matrices come in several runs of columns."""

    name: str = ""
    required: bool = False
    scale: float = 1
    blocks: list[list[list[complex]]] = field(default_factory=lambda: [[]])
    continued: int | None = None  # the row that the next line extends

    def add_row(self, row: list[complex]) -> None:
        rows = self.blocks[-1]
        if self.continued is None:
            rows.append(row)
            check_count(len(rows) // max(len(row), 2))
            check_count(len(self.blocks) // MAX_DIM)
        elif self.continued < len(rows):
            rows[self.continued] += row
            self.continued += 1
        else:
            raise InputError("this run of columns has more rows than the first")

    def store(self, collector: Collector) -> None:
        blocks = [rows for rows in self.blocks if rows]
        if self.scale != 1:
            blocks = [[[self.scale * x for x in row] for row in rows] for rows in blocks]
        if not blocks and self.required:
            raise InputError(f"gate {self.name} has no entries")
        if len(blocks) > 1 and any(len(rows) < len(rows[0]) for rows in blocks):
            # Blank lines inside a gate are harmless if the rows add up without them.
            joined = [row for rows in blocks for row in rows]
            if len(joined) == len(joined[0]) or _cut(joined):
                blocks = [joined]
        if len(blocks) == 1 and (stack := _cut(blocks[0])):
            collector.notices.append(
                f"read {len(blocks[0])} rows as {len(stack)} gates in a column"
            )
            blocks = stack
        for position, rows in enumerate(blocks, 1):
            collector.add(rows, f"{self.name}{position}" if self.name and blocks[1:] else self.name)


def read_pasted(text: str) -> GateSet:
    if text.count("\n") > MAX_LINES:
        raise TooLargeError(f"the text is over the limit of {MAX_LINES:,} lines")
    collector = Collector(layouts=(Layout.FIRST,))
    statements = list(_statements(text))
    if names := _only_names([statement for _, statement in statements]):
        collector.add(names)
        return collector.finish()
    display = _Display()
    for number, statement in statements:
        try:
            display = _read_statement(statement, display, collector)
        except InputError as error:
            raise type(error)(f"line {number}: {error}") from None
    display.store(collector)
    return collector.finish()


def _only_names(statements: list[str]) -> str | None:
    """Return the text if it holds no numbers, and so can only be a list of names."""
    names = "\n".join(statements).strip()
    if re.search(r"[=:\[]", names) or re.search(r'^"?[-+.(\d]', names, re.MULTILINE):
        return None
    return None if re.match(r"(?i)nan|inf|sqrt\(\d|exp|cos|sin|eye", names) else names


def _statements(text: str) -> Iterator[tuple[int, str]]:
    """Yield each line with its number; one that opens a bracket runs on until it is closed."""
    pending: list[str] = []
    start = depth = 0
    in_comment = False
    for number, raw in enumerate(text.translate(TYPOGRAPHY).split("\n"), 1):
        line = raw.strip()
        if line in ("%{", "%}") or in_comment:
            in_comment = line != "%}"
            continue
        line = re.sub(r"^# name: (.*)", r"\1 =", line)  # Octave's own text format
        line = _OUTPUT.sub("", re.split(r"[%#]|//", line, maxsplit=1)[0]).strip()
        if not pending:
            start = number
            line = re.sub(r"^(?:sep=.|[,;\s]*)$", "", line)  # what spreadsheets add
        pending.append(line)
        depth += sum(map(line.count, "[({")) - sum(map(line.count, "])}"))
        if depth > 0:
            continue
        statement, pending, depth = "\n".join(pending), [], 0
        if prompt := _PROMPT.match(statement):
            statement = statement[prompt.end() :].strip()
            # A command whose result is displayed next would give its gate twice.
            silent = statement.endswith(";") or prompt[0].startswith((">>>", "In"))
            if not (silent and _ASSIGNMENT.fullmatch(statement)):
                statement = ""
        if re.search(r"[=\[]", statement):
            yield from ((start, piece) for piece in split(statement, ";"))
        else:
            yield start, statement
    if pending:
        raise InputError(f"line {start}: a bracket is opened and never closed")


def _read_statement(statement: str, display: _Display, collector: Collector) -> _Display:
    """Take in one statement, and return the display that is open after it."""
    if columns := _COLUMNS.fullmatch(statement):
        if columns[1] != "1":
            display.blocks = [rows for rows in display.blocks if rows] or [[]]
            display.continued = 0
        return display
    if assignment := _ASSIGNMENT.fullmatch(statement):
        display.store(collector)
        display = _Display(_gate_name(assignment[1]), required=True)
        statement = assignment[2].strip()
    if not statement or _CHATTER.fullmatch(statement.rstrip(";")):
        if display.continued is None and display.blocks[-1]:
            display.blocks.append([])
    elif scale := _SCALE.fullmatch(statement):
        display.scale = float(scale[1])
    elif re.search(r"[\[{]|\beye\(", statement):
        if any(display.blocks):
            display.store(collector)
            display = _Display()
        collector.add(_named_errors(display, parse_literal, statement), display.name)
        return _Display()
    elif re.fullmatch(r"(?i)(?!(?:nan|inf|pi|[ij])\b)[^\W\d][\w ]*", statement):
        display.store(collector)
        return _Display(statement, required=" " not in statement)
    else:
        display.add_row(_named_errors(display, _parse_row, statement))
    return display


def _named_errors(display: _Display, parse: Callable[[str], Any], statement: str) -> Any:
    try:
        return parse(statement)
    except InputError as error:
        raise type(error)(f"gate {display.name}: {error}" if display.name else error) from None


def _parse_row(line: str) -> list[complex]:
    # Octave saves a complex entry as (re,im).
    line = re.sub(rf"\((-?{DECIMAL}),(-?{DECIMAL})\)", r"(\1+\2j)", line)
    if re.search(r"\d,\d", line) and re.search(r"\d\s*[;\s]\s*-?\d", line):
        raise InputError(f"{quote(line)} seems to have decimal commas; write 0.5, not 0,5")
    entries = split_row(line.replace(";", ",").replace('"', ""))
    check_shape("a row", [len(entries)])
    return [parse_number(entry) for entry in entries]


def _gate_name(target: str) -> str:
    """`val(:,:,2)` and `val{2}` are both val2; MATLAB's `ans` is no name."""
    name = re.sub(r"[({\[][:, ]*(\d+)[)}\]]", r"\1", target.strip())
    return "" if name == "ans" else name


def _cut(rows: list[list[complex]]) -> list[list[list[complex]]]:
    """Gates written one below the other with no gap, as repeated `savetxt` calls leave them."""
    dim = len(rows[0])
    if not 2 <= dim <= MAX_DIM or len(rows) % dim or len(rows) == dim:
        return []
    if any(len(row) != dim for row in rows):
        return []
    stack = np.array(rows).reshape(-1, dim, dim)
    # One unitary shows that the cuts are right; the checks then name any faulty gate.
    return stack.tolist() if (distance_from_unitary(stack) <= MAX_MOVE).any() else []
