"""The text of an OpenQASM file, with its includes in place and its size within the limits."""

import re
from pathlib import Path

from sdp_psar.reading.limits import MAX_DIM, MAX_NESTING
from sdp_psar.system.errors import InputError, TooLargeError
from sdp_psar.system.text import read_text

MAX_QUBITS = MAX_DIM.bit_length() - 1
_MAX_STEPS, _MAX_CHARACTERS = 10_000, 2**19
_MAX_STATEMENT = 1000  # characters; the parser recurses over the terms of an angle
_MAX_INCLUDES = 20

_STANDARD_INCLUDES = ("qelib1.inc", "stdgates.inc")
# Braket's result pragmas only say what to report of the final state.
_COMMENT = re.compile(r'("[^"\n]*")|//.*|#pragma braket result .*|/\*(?s:.*?)(?:\*/|(\Z))')
_INCLUDE = re.compile(r"""\binclude\b\s*(?:(["'])([^"'\n]*)\1\s*;)?""")
_DEFINITION = re.compile(r"\bgate\s+(\w+)[^{}]*\{([^{}]*)\}")
_PROGRAM = re.compile(r"\b(?:if|for|while|switch|def|defcal|cal|extern|input|let|box)\b")
_PRAGMA = re.compile(r"(?m)^ *#?pragma\b.*")
# A header, or a statement that no script has.
_TELLTALE = re.compile(
    r"""(?m)^[ \t]*(?:OPENQASM\s|qreg |include ["']\w+\.inc["']"""
    r"|qubit(?: *\[\w+\] *| +)\w+ *;|\w+(?:\([^()\n]*\))? +\$\d+(?:, *\$\d+)* *;)"
)


def is_qasm(text: str) -> bool:
    return bool(_TELLTALE.search(text))


def version_of(code: str) -> int:
    if stated := re.search(r"\bOPENQASM\s+([^\s;]*)", code):
        if not re.fullmatch(r"[23](?:\.\d)?", stated[1]):
            raise InputError(f"is OpenQASM {stated[1][:20]}; versions 2 and 3 are read")
        return int(stated[1][0])
    return 3 if re.search(r"\bqubit\b|stdgates|[$@]", code) else 2


def checked_code(text: str, folder: Path | None) -> str:
    """Return the text with its includes in place and no comments. Its lines keep their numbers."""
    code = _with_includes(text, folder, [])
    if version_of(code) == 3 and (found := _PRAGMA.search(code)):
        raise InputError(
            f"{_line(found)}: '{found[0].strip()[:30]}' is not read, and a pragma may change the "
            "circuit; write it as gates, or remove it"
        )
    statements = re.split(r"[;{}]", code)
    for statement in statements:
        words = " ".join(statement.split())
        if len(words) > _MAX_STATEMENT or words.count("(") > MAX_NESTING:
            raise TooLargeError(
                f"a statement is over the limit of {_MAX_STATEMENT} characters "
                f"or {MAX_NESTING} brackets"
            )
    if rest := " ".join(statements[-1].split()):
        raise InputError(f"ends in '{rest[:40]}' with no semicolon")
    # Version 2 leaves most of these words free to be names.
    if found := re.search(r"\bif\b" if version_of(code) == 2 else _PROGRAM, code):
        raise InputError(
            f"{_line(found)}: '{found[0]}' is not read; a circuit must be a plain list of gates, "
            "with no conditions, loops, subroutines or free parameters"
        )
    _check_steps(code)
    return code


def _line(match: re.Match[str]) -> str:
    before = match.string.count("\n", 0, match.start())
    return f"line {before + 1}"


def _with_includes(text: str, folder: Path | None, seen: list[Path]) -> str:
    def included(match: re.Match[str]) -> str:
        name = match[2]
        if name in _STANDARD_INCLUDES:
            return match[0]
        if name is None:
            raise InputError(f'{_line(match)}: write an include as in include "qelib1.inc";')
        # The real path counts, so that a link cannot lead out of the folder.
        path = (folder / name).resolve() if folder else None
        if not (folder and path and path.is_relative_to(folder.resolve()) and path.is_file()):
            raise InputError(
                f"includes '{name}', which is neither {' nor '.join(_STANDARD_INCLUDES)} nor a "
                "file in the circuit's own folder"
            )
        if path in seen:
            raise InputError(f"includes '{name}' twice")
        seen.append(path)
        if len(seen) > _MAX_INCLUDES:
            raise TooLargeError(f"includes more than {_MAX_INCLUDES} files, which is the limit")
        inner = _with_includes(read_text(path, max_bytes=_MAX_CHARACTERS), folder, seen)
        return inner.replace("\n", " ")

    _check_length(text)
    code = _COMMENT.sub(_blank, text)
    code = _INCLUDE.sub(included, re.sub(r"[^\S\n]", " ", code))
    _check_length(code)
    return code


def _blank(comment: re.Match[str]) -> str:
    if comment[2] is not None:
        raise InputError(f"{_line(comment)}: a comment starts with /* and is never closed")
    return comment[1] or " " + "\n" * comment[0].count("\n")


def _check_length(text: str) -> None:
    if len(text) > _MAX_CHARACTERS:
        raise TooLargeError(f"is over the limit of {_MAX_CHARACTERS:,} characters for a circuit")


def _check_steps(code: str) -> None:
    """Count the gates with every definition unfolded: 30 short lines can ask for a billion."""
    sizes: dict[str, int] = {}

    def steps(body: str) -> int:
        total = 0
        for statement in body.split(";")[:-1]:
            size = max([1, *(sizes.get(word, 1) for word in re.findall(r"\w+", statement))])
            total += size * max(1, statement.count("@"))
        if total > _MAX_STEPS:
            raise TooLargeError(f"unfolds to more than {_MAX_STEPS:,} gates, which is the limit")
        return total

    for name, body in _DEFINITION.findall(code):
        sizes[name] = steps(body)
    steps(_DEFINITION.sub("", code))
