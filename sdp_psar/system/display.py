"""How values are written: as digits, in a notebook, and on a stream that lacks our symbols."""

import codecs
import html
import math
import re
import unicodedata
from collections.abc import Iterable
from decimal import ROUND_CEILING, ROUND_FLOOR, ROUND_HALF_EVEN, Context, Decimal
from typing import TextIO

_HANDLER = "sdp_psar.spell"
_SYMBOLS = {
    **{"≤": "<=", "≥": ">=", "≈": "~=", "≠": "!=", "⪯": "<=", "⪰": ">=", "≻": ">", "∈": "in"},
    **{"−": "-", "±": "+/-", "×": "x", "·": "*", "√": "sqrt ", "⊗": "(x)", "⊕": "(+)"},
    **{"†": "^dagger", "′": "'", "⟨": "<", "⟩": ">", "‖": "||", "→": "->", "↦": "->"},
    **{"∝": "proportional to", "∞": "infinity", "λ": "lambda", "Λ": "Lambda"},
    **{"…": "...", "–": "-", "—": "--", "‘": "'", "’": "'", "“": '"', "”": '"'},
}
_RAISED_OR_LOWERED = {"<super>": "^", "<sub>": "_"}
# The logarithm of a power of ten may come out just below a whole number.
_LOGARITHM_ROUNDING = 1e-9
# A number with more decimals than the first gets an exponent. No double has the second in digits.
_MOST_DECIMALS, _MOST_DIGITS = 15, 1000
# Half of the last of the seven digits that a mean has.
_UNSEEN_ERROR = 5e-8


def _written(value: float, tol: float, rounding: str) -> str:
    decimals = math.floor(-math.log10(10 * tol) + _LOGARITHM_ROUNDING)
    number = Context(_MOST_DIGITS, rounding).quantize(Decimal(value), Decimal(1).scaleb(-decimals))
    return f"{number:zf}" if 0 <= decimals <= _MOST_DECIMALS else f"{number:ze}"


def probability(value: float, tol: float) -> str:
    """Write no more digits than a check within 10·tol supports.

    >>> probability(2 / 3, 1e-8), probability(2e9 / 3, 10)
    ('0.6666667', '6.666667e+8')
    """
    return _written(value, tol, ROUND_HALF_EVEN) if math.isfinite(value) else str(value)


def rounded_bound(value: float, tol: float, *, up: bool) -> str:
    """Write as many digits as `probability` does, rounded so that they are still a bound."""
    return _written(value, tol, ROUND_CEILING if up else ROUND_FLOOR)


def upper_bound(value: float) -> str:
    """Round upwards, so that what is written is still a bound."""
    return f"{math.ceil(value * 1e4) / 1e4:.4f}"


def sample_mean(value: float, error: float | None) -> str:
    """Show no digit that the sample does not know."""
    if error is None:
        return f"{value:.7f} for the one gate that was tried"
    if error < _UNSEEN_ERROR:
        return f"{value:.7f}"
    digits = min(7, 1 - math.floor(math.log10(error)))
    return f"{value:.{digits}f} ± {error:.{digits}f}"


def html_fields(fields: Iterable[tuple[str, object]]) -> str:
    """Return a table of those that have a value. Text stays text, for MathJax too."""
    cell = '<{0} style="text-align: left">{1}</{0}>'.format

    def text(value: object) -> str:
        return html.escape(str(value)).replace("$", "<span>$</span>")

    rows = (f"<tr>{cell('th', text(x))}{cell('td', text(y))}</tr>" for x, y in fields if y)
    return f'<table class="tex2jax_ignore mathjax_ignore">{"".join(rows)}</table>'


def _script(character: str) -> str:
    kind = unicodedata.decomposition(character).partition(" ")[0] if character else ""
    return _RAISED_OR_LOWERED.get(kind, "")


def _spelt(character: str, before: str) -> str:
    if character.isascii() or character in _SYMBOLS:
        return _SYMBOLS.get(character, character)
    if mark := _script(character):
        level = "".join(_spelt(each, "") for each in unicodedata.normalize("NFKC", character))
        return level if _script(before) == mark else mark + level
    if greek := re.fullmatch(
        r"GREEK (SMALL|CAPITAL) LETTER (\w+)", unicodedata.name(character, "")
    ):
        return greek[2].lower() if greek[1] == "SMALL" else greek[2].title()
    # A code point keeps different names different.
    return character.encode("ascii", "backslashreplace").decode()


def _spell(error: UnicodeError) -> tuple[str, int]:
    if not isinstance(error, UnicodeEncodeError):
        raise error
    text, at = error.object, error.start
    return _spelt(text[at], text[at - 1 : at]), at + 1


def spell_out_on(stream: TextIO) -> None:
    """Spell out what the encoding lacks, so that "2/5 ≤ λ" never becomes "2/5 ? ?"."""
    codecs.register_error(_HANDLER, _spell)
    if hasattr(stream, "reconfigure"):
        stream.reconfigure(errors=_HANDLER)
