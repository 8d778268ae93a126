"""What else some matrices could be. An error bar must not turn one form into another channel."""

from collections.abc import Collection

from sdp_psar.algebra.arrays import Array
from sdp_psar.reading.channels.tolerance import acceptable
from sdp_psar.reading.clean import MAX_MOVE
from sdp_psar.reading.forms import Fit, fits

# Advice is not worth factoring more entries than these.
SEARCHED_ENTRIES = 2**16
_SPELT_OUTCOMES = 4  # A larger table does not fit into a line.


def fitting(stack: Array, forms: Collection[str], dim: int | None) -> list[Fit]:
    """Return the readings in these forms that need no more repair than rounding explains."""
    if stack.size > SEARCHED_ENTRIES:
        return []
    readings = (fit for form in forms for fit in fits(stack, form, dim))
    return [fit for fit in readings if fit.usual and acceptable(fit, stack, None)]


def other_form(stack: Array, forms: Collection[str], dim: int | None) -> str:
    """Say what the matrices are as they stand, and how to have them read so; or nothing."""
    if others := fitting(stack, forms, dim):
        prefixes = " or ".join(dict.fromkeys(f"{fit.form}:FILE" for fit in others))
        return f"it fits {' and '.join(fit.words for fit in others[:2])}; for that write {prefixes}"
    return _readout_errors(stack) if dim in (None, stack.shape[2]) else ""


def _readout_errors(stack: Array) -> str:
    table = stack[0].real
    square = len(stack) == 1 and table.shape[0] == table.shape[1]
    if not square or stack.imag.any() or (table < 0).any() or (table == table.round()).all():
        return ""
    for line, by_outcome in (("column", table), ("row", table.T)):
        if abs(by_outcome.sum(axis=0) - 1).max() <= MAX_MOVE * len(table):
            effects = [f"diag([{','.join(f'{x:.15g}' for x in row)}])" for row in by_outcome]
            spelt = ",".join(effects if len(table) <= _SPELT_OUTCOMES else ["diag([…])", "…"])
            return (
                f"it fits a table of readout errors, with a {line} for each state; that is a "
                f'measurement with one diagonal effect for each outcome, written "povm:[{spelt}]"'
            )
    return ""
