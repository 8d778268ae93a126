"""Turn whatever the user calls their gates into a GateSet."""

import json
import os
import re
import warnings
from collections.abc import Callable
from pathlib import Path

from sdp_psar._text import decode, one_line, read_bytes
from sdp_psar.errors import InputError, TooLargeError
from sdp_psar.gates._clean import clean
from sdp_psar.gates._collect import Collector
from sdp_psar.gates._gate_set import GateSet
from sdp_psar.gates._json_file import read_json
from sdp_psar.gates._limits import MAX_BYTES, MAX_TEXT_BYTES
from sdp_psar.gates._matlab_file import read_mat
from sdp_psar.gates._named import named_gates
from sdp_psar.gates._numpy_file import read_npy, read_npz
from sdp_psar.gates._pasted import read_pasted

# An extension, or a slash that is not part of an angle or a matrix.
_PATH_LIKE = re.compile(r"\.[A-Za-z]\w*$|^[^(\[]*[/\\](?!.*\[)")


def read_gates(source: object, *, base: Path | None = None) -> GateSet:
    """Read gates from names, a file, or arrays; check them, and make them exactly unitary.

    A relative path starts at `base`. Names win over a file that is called the same.

    >>> read_gates("h, s, rx(pi/3)").names
    ('H', 'S', 'RX(pi/3)')
    """
    if isinstance(source, GateSet):
        return source
    try:
        if isinstance(source, os.PathLike):
            return _read_file(_locate(os.fsdecode(source), base))
        if isinstance(source, str):
            return _read_string(source, base)
        collector = Collector()
        collector.add(source)
        return collector.finish()
    except InputError as error:
        # Messages quote names from the user's data, which may hold anything.
        raise type(error)(one_line(str(error))) from None


def _locate(text: str, base: Path | None) -> Path:
    # Path.expanduser would raise for a file that merely starts with a tilde.
    return (base or Path()) / os.path.expanduser(text)  # noqa: PTH111


def _read_string(text: str, base: Path | None) -> GateSet:
    try:
        gates = named_gates(text)
    except InputError:
        path = _locate(text, base)
        if os.path.lexists(path) or _PATH_LIKE.search(text.strip()):
            return _read_file(path)
        if "[" in text:
            return read_pasted(text)
        raise
    return clean(gates)


def _read_file(path: Path) -> GateSet:
    """The contents decide the format, since extensions are often missing or wrong."""
    data = read_bytes(path, max_bytes=MAX_BYTES)
    suffix = path.suffix.lower()
    try:
        if data.startswith(b"\x93NUMPY"):
            return _read_binary(read_npy, data, ".npy")
        if data.startswith((b"PK\x03\x04", b"PK\x05\x06")):
            return _read_binary(read_npz, data, ".npz")
        if b"\0" in data[:128] and (data.startswith(b"MATLAB") or suffix == ".mat"):
            return _read_binary(read_mat, data, ".mat")
        if re.match(rb"\x80[\x02-\x05]", data):
            raise InputError("is a Python pickle, which is never loaded; use numpy.savez")
        return _read_text(data, suffix)
    except InputError as error:
        raise type(error)(f"{path}: {error}") from None


def _read_binary(reader: Callable[[bytes], GateSet], data: bytes, kind: str) -> GateSet:
    try:
        with warnings.catch_warnings(action="error", category=UserWarning):
            return reader(data)
    except InputError:
        raise
    except Exception as error:  # on damaged input the libraries raise a dozen unrelated types
        cause = str(error)[:100] or "it ends too early"
        raise InputError(f"is not a readable {kind} file ({cause})") from None


def _read_text(data: bytes, suffix: str) -> GateSet:
    if len(data) > MAX_TEXT_BYTES:
        raise TooLargeError(f"is over the limit of {MAX_TEXT_BYTES:,} bytes for text; use .npy")
    text = re.sub(r"(?m)^```\w*$", "", decode(data))  # copied with its Markdown fence
    if not text.strip():
        raise InputError("the file is empty")
    try:
        return read_json(text)
    except json.JSONDecodeError as error:
        if suffix != ".json":
            return read_pasted(text)
        problem = f"is not valid JSON: {error.msg} (line {error.lineno}, column {error.colno})"
    try:
        return read_pasted(text)  # Python's syntax, with 1j and trailing commas
    except InputError:
        raise InputError(problem) from None
