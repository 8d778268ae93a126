"""The values of the option `channels` that name a family with infinitely many members."""

from __future__ import annotations

from typing import TYPE_CHECKING, NamedTuple

from sdp_psar.system.checks import shown, whole_number
from sdp_psar.system.errors import InputError, MeaninglessError

if TYPE_CHECKING:
    from sdp_psar.families.groups.symmetric import Symmetric
    from sdp_psar.families.objective import Objective
    from sdp_psar.reading.channels.noise import Noise

_MEASUREMENT, _ISOMETRY = "measurement", "isometry"
# As for the option `dim`.
_MOST_LEVELS = 1000


class Continuous(NamedTuple):
    """All projective measurements, or with `isometry_to` all isometries into that dimension."""

    isometry_to: int | None = None

    @property
    def name(self) -> str:
        return f"{_ISOMETRY}:{self.isometry_to}" if self.isometry_to else _MEASUREMENT

    def words(self, dim: int) -> str:
        if self.isometry_to:
            return f"{self.name}, all isometries from dimension {dim} to {self.returned(dim)}"
        return f"{self.name}, all measurements of a basis in dimension {dim}"

    def returned(self, dim: int) -> int:
        """Return the dimension of what comes back from a box that takes `dim`."""
        if self.isometry_to and self.isometry_to < dim:
            raise MeaninglessError(f"no isometry maps dimension {dim} to {self.isometry_to}")
        return self.isometry_to or dim

    def ensemble(self, dim: int, objective: Objective, noise: Noise | None) -> Symmetric:
        from sdp_psar.families.groups.around import Isometries, Measurements

        kind = Isometries if self.isometry_to else Measurements
        return kind(dim, self.returned(dim), objective, noise)


def continuous(channels: object) -> Continuous | None:
    """Return the family that a value of the option names, if it names one."""
    if not isinstance(channels, str):
        return None
    word, colon, size = (part.strip().lower() for part in channels.partition(":"))
    if word == _MEASUREMENT and not colon:
        return Continuous()
    if word != _ISOMETRY:
        return None
    if not (size.isascii() and size.isdigit() and len(size) <= len(str(_MOST_LEVELS))):
        raise InputError(
            f"all isometries need the dimension of their output, as in isometry:3, "
            f"not {shown(channels)}"
        )
    return Continuous(whole_number("the dimension of an isometry", int(size), 2, _MOST_LEVELS))
