"""The decimals in named channels. They are read to 15 digits, so that a float means what it shows.

Exact retrieval jumps where a Kraus operator appears, so no digit that makes one may be lost.
"""

from decimal import Decimal, InvalidOperation

from sdp_psar.system.checks import shown
from sdp_psar.system.errors import InputError


def to_15_digits(text: str) -> str:
    """Stored cases go by this spelling, in which 0.1 + 0.2 as Python prints it is 0.3."""
    return f"{float(text) + 0.0:.15g}"


def probability_read(text: str) -> str:
    """As `to_15_digits`, but only 0 becomes 0, and nothing below 1 becomes 1."""
    cut = to_15_digits(text)
    if cut not in ("0", "1"):
        return cut
    try:
        whole = Decimal(text)
    except InvalidOperation:
        raise InputError(f"the exponent of {shown(text)} is too long") from None
    return str(whole).lower() if whole and whole < 1 else cut


def is_beyond_a_double(text: str) -> bool:
    """Has it digits that no printed float has, so that they were typed on purpose?"""
    number = float(text)
    return Decimal(text) not in map(Decimal, (repr(number), f"{number:.16g}", f"{number:.17g}"))
