"""A matrix of rewards: a row for each member, and a column for each answer."""

import os
from pathlib import Path

import numpy as np

from sdp_psar.reading.limits import MAX_GATES, show_shape
from sdp_psar.reading.sources import locate, read_part
from sdp_psar.system.checks import shown
from sdp_psar.system.errors import InputError, TooLargeError
from sdp_psar.system.text import one_line

# Their differences, and the digits that are shown of them, must stay within a double.
_LARGEST, _LEAST_SPREAD = 1e100, 1e-100
_EXAMPLE = "as in [[4,-1],[-3,2]], a file, or exclusion"


def read_rewards(source: object, base: Path | None = None) -> tuple[tuple[float, ...], ...]:
    """Read one matrix, in any notation or file that a gate's matrix may have.

    >>> read_rewards("[4 -1; -3 1/2]")
    ((4.0, -1.0), (-3.0, 0.5))
    """
    is_word = isinstance(source, str) and source.strip().isalpha()
    if is_word and not os.path.lexists(locate(str(source), base)):
        raise InputError(f"--rewards needs a matrix, {_EXAMPLE}, not {shown(source)}")
    try:
        found = read_part(source, base, None)[0].found
    except InputError as error:
        raise type(error)(one_line(f"--rewards: {error.message}")) from None
    if len(found) != 1 or found[0].matrix.ndim != 2 or not found[0].matrix.size:
        raise InputError(f"--rewards needs one matrix, with a row for each member, {_EXAMPLE}")
    matrix = found[0].matrix
    if max(matrix.shape) > MAX_GATES:
        raise TooLargeError(f"--rewards is {show_shape(matrix.shape)}; a side may be {MAX_GATES}")
    if (wrong := np.argwhere((matrix.imag != 0) | ~(abs(matrix) <= _LARGEST))).size:
        row, column = wrong[0] + 1
        raise InputError(
            f"--rewards: the entry in row {row}, column {column} is no real number up to 1e100"
        )
    if 0 < np.ptp(matrix.real) < _LEAST_SPREAD:
        raise InputError("--rewards differ by less than 1e-100; give them in another unit")
    return tuple(map(tuple, (matrix.real + 0.0).tolist()))
