"""A finite set of gates, already checked."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from sdp_psar._arrays import Array


@dataclass(frozen=True, eq=False)
class GateSet:
    """Unitary matrices of one size, no two of them equal up to a phase.

    `matrices` has shape (count, dim, dim). `notices` says what was changed on the way in.
    """

    names: tuple[str, ...]
    matrices: Array
    notices: tuple[str, ...] = ()

    @property
    def dim(self) -> int:
        return int(self.matrices.shape[1])

    @property
    def label(self) -> str:
        """A short name for tables."""
        joined = ",".join(self.names)
        return joined if len(joined) <= 60 else f"{len(self.names)} gates ({joined[:30]}…)"

    def __eq__(self, other: object) -> bool:
        return (
            isinstance(other, GateSet)
            and self.names == other.names
            and np.array_equal(self.matrices, other.matrices)
        )

    def __hash__(self) -> int:
        return hash(self.names)

    def __repr__(self) -> str:
        return f"GateSet({self.label!r})"

    def to_record(self) -> list[dict[str, Any]]:
        return [
            {"name": name, "real": matrix.real.tolist(), "imag": matrix.imag.tolist()}
            for name, matrix in zip(self.names, self.matrices, strict=True)
        ]

    @classmethod
    def from_record(cls, record: list[dict[str, Any]]) -> "GateSet":
        matrices = [np.array(gate["real"]) + 1j * np.array(gate["imag"]) for gate in record]
        return cls(tuple(gate["name"] for gate in record), np.array(matrices))
