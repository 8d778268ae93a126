"""One unknown number, and the range that it lies in."""

from typing import NamedTuple

# A normal distribution is cut so many deviations from its mean, which drops a weight of 1e-15.
DEVIATIONS = 8


class Span(NamedTuple):
    """`low` is its first value and `width` the distance to its last, as exact expressions.

    `middle` and `reach`, which is half the width, say the same in doubles. `text` is as it was
    written. A place in it is a fraction from 0 to 1, which keeps its digits in a narrow range.
    """

    name: str
    text: str
    low: str
    width: str
    middle: float
    reach: float
    normal: bool = False

    @property
    def scale(self) -> float:
        """No prior on it has a larger deviation."""
        return self.reach / DEVIATIONS if self.normal else self.reach

    def exactly(self, place: float) -> str:
        return f"({self.low})+({self.width})*{place:.15f}"

    def roughly(self, place: float) -> str:
        """Write its value there with few digits, but enough to tell the place."""
        value = self.middle + self.reach * (2 * place - 1)
        texts = (f"{value:z.{digits}g}" for digits in range(1, 18))
        return next(text for text in texts if abs(float(text) - value) <= 1e-7 * self.reach)
