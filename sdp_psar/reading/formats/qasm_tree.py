"""The statements of an OpenQASM file of either version, as syntax trees of the reference parser.

That parser takes a millisecond for each statement. So the numbers of a statement are set aside, and
each form that is left, such as rz(#) q[#], is parsed once.
"""

import contextlib
import functools
import io
import re
from collections.abc import Iterator
from typing import Any, NamedTuple

import openqasm3
from openqasm3 import ast

from sdp_psar.system.errors import InputError

# A letter that no one types. It starts the names of numbers, and ends the names of version 2.
MARK = "ǂ"
_NUMBER = re.compile(
    r"(?<![\w.$])(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?(?![\w.]| *(?:dt|[nuµm]?s)\b)"
)
_STATEMENT = re.compile(r"\s*(?:((?:gate|opaque)\b[^{};]*)(?:;|\{([^{}]*)\})|([^;]+;?|;))")
_HEADER = re.compile(r"""OPENQASM\s+[\d.]+\s*;|include\s*["'][\w.]+["']\s*;|;?""")
_PLUS_SIGN = re.compile(r"(?<=[-+*/^(,])(?: *\+)+")
_NAME_OF_VERSION_2 = re.compile(r"\b(?!(?:[qc]reg|gate|measure|reset|barrier)\b)[A-Za-z_]\w*")


class Statement(NamedTuple):
    """In `tree`, the names MARK0, MARK1, … stand for the `numbers`.

    A definition has its statements in `body`, which is None for an opaque gate.
    """

    line: int
    tree: Any
    numbers: tuple[str, ...]
    body: "list[Statement] | None" = None


def statements_of(code: str, version: int, line: int = 1) -> Iterator[Statement]:
    counted = 0
    for match in _STATEMENT.finditer(code):
        start = match.start(1 if match[1] else 3)
        line, counted = line + code.count("\n", counted, start), start
        if match[2] is not None:
            body = statements_of(match[2], version, line + code.count("\n", start, match.start(2)))
            yield _parsed(f"{match[1]} {{}}", version, line)._replace(body=list(body))
        elif match[1] and match[1].startswith("opaque"):
            yield _parsed(f"gate{match[1].removeprefix('opaque')} {{}}", version, line)
        elif not _HEADER.fullmatch(match[0].strip()):
            yield _parsed(match[0], version, line)


def _parsed(text: str, version: int, line: int) -> Statement:
    text = " ".join(text.split())
    numbers: list[str] = []

    def set_aside(number: re.Match[str]) -> str:
        numbers.append(number[0])
        return f"{MARK}{len(numbers) - 1}"

    tree = None if MARK in text else _tree(_NUMBER.sub(set_aside, text), version)
    if tree is None:
        raise InputError(f"line {line}: '{text[:60]}' is no statement of OpenQASM {version}")
    return Statement(line, tree, tuple(numbers))


@functools.lru_cache(maxsize=1024)
def _tree(form: str, version: int) -> Any:
    if version == 2:
        if "**" in form:
            return None
        # Version 3 has the same grammar, but reserves more words, and has ** and no plus sign.
        form = _PLUS_SIGN.sub("", form)
        form = _NAME_OF_VERSION_2.sub(rf"\g<0>{MARK}", form).replace("^", "**")
    try:
        # The parser prints its complaints as well as raising them.
        with contextlib.redirect_stderr(io.StringIO()) as complaints:
            (tree,) = openqasm3.parse(form.replace("@", " @ ")).statements
    except Exception:  # It has several unrelated types, and names no cause.
        return None
    for node in _nodes(tree):
        if isinstance(node, ast.Identifier):
            node.name = node.name.removesuffix(MARK)
    return None if complaints.getvalue() else tree


def _nodes(part: Any) -> Iterator[ast.QASMNode]:
    """The library's own visitor skips indices, which are lists within lists."""
    if isinstance(part, ast.QASMNode):
        yield part
        part = list(vars(part).values())
    if isinstance(part, list):
        for each in part:
            yield from _nodes(each)
