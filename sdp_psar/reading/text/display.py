"""Matrices as programs display them: bare rows of numbers under a heading."""

import re
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from sdp_psar.reading.clean import MAX_MOVE, distance_from_unitary
from sdp_psar.reading.expressions.evaluator import Evaluator
from sdp_psar.reading.expressions.notation import DECIMAL, quote, split_row
from sdp_psar.reading.expressions.terms import Term, TermBuilder, literal_number
from sdp_psar.reading.limits import MAX_DIM, check_count, check_shape
from sdp_psar.reading.text.script import Script
from sdp_psar.system.errors import InputError

_Cells = list[list[Term]]


@dataclass
class Display:
    """The rows under one heading. Wide matrices come in several runs of columns."""

    line: int = 1
    name: str = ""
    required: bool = False
    is_heading: bool = False  # words alone, which may as well be a command
    is_variable: bool = False
    scale: float = 1
    blocks: list[_Cells] = field(default_factory=lambda: [[]])
    continued: int | None = None  # the row that the next line extends

    def add_row(self, line: str, evaluator: Evaluator) -> None:
        # Octave saves a complex entry as (re,im).
        line = re.sub(rf"\((-?{DECIMAL}),(-?{DECIMAL})\)", r"(\1+\2j)", line).replace("+-", "-")
        if re.search(r"\d,\d", line) and re.search(r"\d\s*[;\s]\s*-?\d", line):
            raise InputError(f"{quote(line)} seems to have decimal commas; write 0.5, not 0,5")
        entries = split_row(line.replace(";", ",").replace('"', ""))
        check_shape("a row", [len(entries)])
        row, rows = list(map(evaluator.scalar, entries)), self.blocks[-1]
        if self.continued is None:
            rows.append(row)
            check_count(len(rows) // max(len(row), 2))
            check_count(len(self.blocks) // MAX_DIM)
        elif self.continued < len(rows):
            rows[self.continued] += row
            self.continued += 1
        else:
            raise InputError("this run of columns has more rows than the first")

    def keep(self, value: Any, script: Script) -> None:
        if script.is_echo(self.name, value, self.line):
            return
        if self.is_variable and self.name:
            script.assign(self.name, value, self.line)
        else:
            script.show(self.label, value, self.line)

    @property
    def label(self) -> str:
        """`val(:,:,2)` and `val{2}` are both val2."""
        return re.sub(r"[({\[][:, ]*(\d+)[)}\]]", r"\1", self.name)

    def store(self, script: Script) -> None:
        builder = script.evaluator.builder
        blocks = [rows for rows in self.blocks if rows]
        if not blocks and self.required and self.is_heading:
            raise InputError(f"{quote(self.name)} has no entries under it, and is no known command")
        if not blocks and self.required:
            raise InputError(f"gate {self.label} has no entries")
        if _has_split_entries([row for rows in blocks for row in rows]):
            script.notices.append("read pairs such as '0.5 +0.5j' as one complex entry each")
            blocks = [[_join_entries(row, builder) for row in rows] for rows in blocks]
        if self.scale != 1:
            blocks = [[self._scaled(row, builder) for row in rows] for rows in blocks]
        if len(blocks) > 1 and any(len(rows) < len(rows[0]) for rows in blocks):
            # Blank lines inside a gate are harmless if the rows add up without them.
            joined = [row for rows in blocks for row in rows]
            if len(joined) == len(joined[0]) or _cut(joined, builder):
                blocks = [joined]
        if len(blocks) == 1 and (stack := _cut(blocks[0], builder)):
            script.notices.append(f"read {len(blocks[0])} rows as {len(stack)} gates in a column")
            blocks = stack
        if len(blocks) == 1:
            self.keep(blocks[0], script)
            return
        for position, rows in enumerate(blocks, 1):
            script.show(
                f"{self.label}{position}" if self.name else "", [[*row] for row in rows], self.line
            )

    def _scaled(self, row: list[Term], builder: TermBuilder) -> list[Term]:
        return [_written(self.scale * builder.number(entry)) for entry in row]


def _written(number: complex) -> Term:
    return literal_number(repr(number)) or Term("0/0")


def _has_split_entries(rows: _Cells) -> bool:
    """A format such as '%f %+fj' leaves `0.5 -0.5j`, which elsewhere is two entries."""
    if not rows or any(len(row) % 2 or len(row) < 4 for row in rows):
        return False
    if not all(re.fullmatch(rf"-?{DECIMAL}", entry.text) for row in rows for entry in row[::2]):
        return False
    imaginary = [entry.text for row in rows for entry in row[1::2]]
    if not all(re.fullmatch(rf"[-+]{DECIMAL}j", text) for text in imaginary):
        return False
    return len(rows) != len(rows[0]) or any(text.startswith("+") for text in imaginary)


def _join_entries(row: list[Term], builder: TermBuilder) -> list[Term]:
    numbers = list(map(builder.number, row))
    return [_written(real + part) for real, part in zip(numbers[::2], numbers[1::2], strict=True)]


def _cut(rows: _Cells, builder: TermBuilder) -> list[_Cells]:
    """Gates written one below the other with no gap, as repeated `savetxt` calls leave them."""
    dim = len(rows[0])
    if not 2 <= dim <= MAX_DIM or len(rows) % dim or len(rows) == dim:
        return []
    if any(len(row) != dim for row in rows):
        return []
    stack = np.array([list(map(builder.number, row)) for row in rows]).reshape(-1, dim, dim)
    # One unitary shows that the cuts are right; the checks then name any faulty gate.
    if not (distance_from_unitary(stack) <= MAX_MOVE).any():
        return []
    return [rows[start : start + dim] for start in range(0, len(rows), dim)]
