"""Turn whatever the user calls their gates into a GateSet."""

import os
from pathlib import Path

from sdp_psar.reading.channels.identify import ONE_MATRIX, Request, gate_in_form
from sdp_psar.reading.channels.other_forms import other_form
from sdp_psar.reading.clean import MAX_MOVE, clean, distance_from_unitary
from sdp_psar.reading.expressions.notation import quote
from sdp_psar.reading.formats.unitary_channels import channel_notices
from sdp_psar.reading.forms import split_form
from sdp_psar.reading.gate_set import Contents, Found, GateSet
from sdp_psar.reading.limits import check_count
from sdp_psar.reading.sources import read_part
from sdp_psar.system.errors import InputError
from sdp_psar.system.text import one_line


def read_gates(
    source: object,
    *,
    base: Path | None = None,
    dim: int | None = None,
    precision: float | None = None,
    merge: bool = True,
) -> GateSet:
    """Read gates from names, a file, or arrays; check them, and make them exactly unitary.

    A relative path starts at `base`. Names win over a file that is called the same. A list of
    names and paths is their union. `dim` is the dimension of qudit gates such as `shift`.

    >>> read_gates("h, s, rx(pi/3)").names
    ('H', 'S', 'RX(pi/3)')
    """
    if isinstance(source, GateSet):
        return source
    parts = list(source) if isinstance(source, list | tuple) else [source]
    if not all(isinstance(part, str | os.PathLike) for part in parts):
        parts = [source]
    found: list[Found] = []
    notices: list[str] = []
    place = ""
    try:
        for part in parts:
            contents, path = _read_gates_part(part, base, dim, precision)
            if not contents.found and len(parts) > 1:
                raise InputError(f"no gates were found in {quote(str(part))}")
            found += contents.found
            notices += contents.notices
            check_count(len(found))
            place = f"{path}: " if path and len(parts) == 1 else ""
        notices += channel_notices(found, dim, precision) + _other_forms(found, precision)
        return clean(found, notices, precision, merge)
    except InputError as error:
        # Messages quote names from the user's data, which may hold anything.
        raise type(error)(one_line(f"{place}{error.message}")) from None


def _other_forms(found: list[Found], precision: float | None) -> list[str]:
    """Say so if the first matrix that is not unitary is a channel, and no poorly measured gate."""
    for name, matrix, *_ in found:
        square = matrix.ndim == 2 and 1 < matrix.shape[0] == matrix.shape[1]
        if not (square and (abs(matrix) <= len(matrix)).all()):
            break
        if (moved := distance_from_unitary(matrix)) > MAX_MOVE:
            if not (other := other_form(matrix[None].astype(complex), ONE_MATRIX, None)):
                break
            words = f"{name or 'the matrix'} is not unitary, but {other}"
            if moved > (precision or 0):
                raise InputError(f"{words}, with --channels")
            return [words]
    return []


def _read_gates_part(
    source: object, base: Path | None, dim: int | None, precision: float | None
) -> tuple[Contents, Path | None]:
    form, rest = split_form(source) if isinstance(source, str) else (None, "")
    if form in ONE_MATRIX:
        contents, path = read_part(rest, base, None)
    else:
        form, (contents, path) = None, read_part(source, base, dim)
    request = Request(dim, precision, form=form)
    gates = [
        gate_in_form(each, request) if (form or each.form) in ONE_MATRIX else (each, ())
        for each in contents.found
    ]
    notices = [*contents.notices, *(notice for _, notices in gates for notice in notices)]
    return Contents([gate for gate, _ in gates], notices), path
