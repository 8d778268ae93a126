"""A channel, once it has been read and checked."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from sdp_psar.algebra.arrays import Array
from sdp_psar.reading.gate_set import DOUBLE_PRECISION, GateSet, joined, label_of, parts_of


@dataclass(frozen=True, eq=False)
class Channel:
    """A completely positive, trace-preserving map.

    Attributes:
        kraus: its Kraus operators, indexed [k, out, in]. They need not be independent, and some
            may be no more than rounding: their rank is for the caller to decide.
        form: how it was given: "named", "gate", "kraus", "choi", "superoperator", "ptm", "chi"
            or "povm".
        precision: how far an entry may be from the one meant; 0 if the channel is exact. For the
            last five forms these are the entries of the Choi matrix, so a Kraus operator as large
            as the square root of the precision may be spurious.
        notices: how it was read, and what was changed on the way in.
        expressions: one for each Kraus operator of an exact channel, and otherwise none.
        last_digit: the unit of the last decimal that was written, if no precision was stated. A
            few decimals may be taken as written, and still have been rounded.
        by_qubits: it was a name or a library's object, which says which qubit is the first.
    """

    name: str
    kraus: Array
    form: str = "kraus"
    precision: float = DOUBLE_PRECISION
    notices: tuple[str, ...] = ()
    expressions: tuple[str, ...] = ()
    last_digit: float = 0.0
    by_qubits: bool = False

    def __post_init__(self) -> None:
        kraus = np.array(self.kraus, dtype=complex, order="C")
        kraus.setflags(write=False)
        object.__setattr__(self, "kraus", kraus)

    @property
    def input_dim(self) -> int:
        return int(self.kraus.shape[2])

    @property
    def output_dim(self) -> int:
        return int(self.kraus.shape[1])

    @property
    def in_kraus_form(self) -> bool:
        """Is `precision` that of the Kraus operators, and not of the Choi matrix?"""
        return self.form in ("gate", "kraus", "named")

    def with_notices(self, earlier: Iterable[str]) -> "Channel":
        return replace(self, notices=tuple(dict.fromkeys((*earlier, *self.notices))))

    def __eq__(self, other: object) -> bool:
        return (
            isinstance(other, Channel)
            and (self.name, self.form) == (other.name, other.form)
            and (self.precision, self.expressions) == (other.precision, other.expressions)
            and np.array_equal(self.kraus, other.kraus)
        )

    def __hash__(self) -> int:
        return hash(self.name)

    def __repr__(self) -> str:
        return f"Channel({self.name!r})"

    def to_record(self) -> dict[str, Any]:
        record: dict[str, Any] = {
            "name": self.name,
            "form": self.form,
            "precision": self.precision,
            "notices": list(self.notices),
            "expressions": list(self.expressions),
            "kraus": list(map(parts_of, self.kraus)),
        }
        if self.last_digit:
            record["last_digit"] = self.last_digit
        if self.by_qubits:
            record["by_qubits"] = True
        return record

    @classmethod
    def from_record(cls, record: dict[str, Any]) -> "Channel":
        return cls(
            record["name"],
            joined(record["kraus"]),
            record.get("form", "kraus"),
            float(record.get("precision", DOUBLE_PRECISION)),
            tuple(record.get("notices", ())),
            tuple(record.get("expressions", ())),
            float(record.get("last_digit", 0.0)),
            by_qubits=record.get("by_qubits") is True,
        )


@dataclass(frozen=True, repr=False)
class ChannelSet:
    """Channels of one shape, in order. Two of them may be equal."""

    channels: tuple[Channel, ...]

    @classmethod
    def of(cls, boxes: "GateSet | ChannelSet") -> "ChannelSet":
        if isinstance(boxes, ChannelSet):
            return boxes
        return cls(
            tuple(
                Channel(
                    gate.name,
                    gate.matrix[None],
                    "gate",
                    gate.precision,
                    boxes.notices,
                    (gate.expression,) if gate.expression else (),
                    by_qubits=gate.by_qubits,
                )
                for gate in boxes.found
            )
        )

    @property
    def names(self) -> tuple[str, ...]:
        return tuple(each.name for each in self.channels)

    @property
    def notices(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys(notice for each in self.channels for notice in each.notices))

    @property
    def dim(self) -> int:
        return self.channels[0].input_dim

    @property
    def output_dim(self) -> int:
        return self.channels[0].output_dim

    @property
    def label(self) -> str:
        """A short name for tables."""
        return label_of(self.names, "channels")

    def __repr__(self) -> str:
        return f"ChannelSet({self.label!r})"
