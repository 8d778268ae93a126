"""Bracketed matrices: MATLAB's `[a b; c d]`, and NumPy's source, `print` and `repr` forms."""

import re
from typing import Any

from sdp_psar.errors import InputError
from sdp_psar.gates._expression import DECIMAL, evaluate, split_outside_brackets
from sdp_psar.gates._limits import MAX_DEPTH

# NumPy pads a complex entry in the middle, `1.   +0.j`, which MATLAB would take for two entries.
_PRINTED_ENTRY = re.compile(rf"(?<!\S)(-?(?:{DECIMAL}|nan|inf))\s*([-+](?:{DECIMAL}|nan|inf)j)")


def parse_literal(text: str) -> Any:
    """Return nested lists of complex numbers, after rewriting the brackets in Python's syntax."""
    source = re.sub(r"(?<=[^\s\[])[ \t]*\.\.\.\n", " ", text)  # MATLAB's continuation
    if "..." in source:
        raise InputError("entries are left out ('...'); save the gates with numpy.save instead")
    source = re.sub(r"\.(?=[*/])", lambda dot: _dot(source, dot.start()), source)
    levels: list[list[str]] = [[]]
    for piece in re.split(r"([][])", source):
        if piece == "[":
            levels.append([])
            if len(levels) > MAX_DEPTH:
                raise InputError(f"brackets are nested more than {MAX_DEPTH} levels deep")
        elif piece == "]" and len(levels) > 1:
            content = "".join(levels.pop())
            levels[-1].append(_rewrite(content, outermost=len(levels) == 1))
        else:
            levels[-1].append(piece)
    if len(levels) > 1:
        raise InputError("a bracket is opened and never closed")
    return evaluate("".join(levels[0]).rstrip(","), shown=text)


def split_row(row: str) -> list[str]:
    """Split at commas, or else as MATLAB does: `1 -2` is two entries and `1 - 2` is one."""
    entries = split_outside_brackets(row, ",")
    if len(entries) != 1:
        return entries
    joined = re.sub(r" ?([*/^]) ?", r"\1", " ".join(entries[0].split()))
    return split_outside_brackets(re.sub(r" ?([-+]) ", r"\1", joined), " ")


def _dot(source: str, position: int) -> str:
    """MATLAB's `.*` and `./` scale like `*` and `/`; after a digit the dot is a decimal point."""
    return "." if source[position - 1 : position].isdigit() else ""


def _rewrite(content: str, *, outermost: bool) -> str:
    nested = "[" in content
    # Inside NumPy's nested brackets a line break only wraps a long row.
    rows = split_outside_brackets(content, ";\n" if outermost and not nested else ";")
    if len(rows) > 1 or ";" in content:
        lists = [split_row(row) for row in rows]
        if nested and all(len(entries) == 1 for entries in lists):  # [[a b]; [c d]]
            return _bracket([entries[0] for entries in lists])
        return _bracket([_bracket(entries) for entries in lists])
    # NumPy writes every real part with a point, so `[0 -1j]` stays two entries.
    if not outermost and "." in content and not _PRINTED_ENTRY.sub("", content).strip():
        content = _PRINTED_ENTRY.sub(r"\1\2", content)
    return _bracket(split_row(content))


def _bracket(items: list[str]) -> str:
    return f"[{','.join(items)}]"
