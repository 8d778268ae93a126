"""What was read, set out for the user to check."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from sdp_psar.algebra.arrays import Array
from sdp_psar.reading.channels.channel import Channel
from sdp_psar.reading.forms import FORMS
from sdp_psar.reading.gate_set import GateSet, parts_of
from sdp_psar.system.text import one_line

_COLUMNS = 80
_FORM_WORDS = FORMS | {"named": "an expression", "gate": "a gate"}


@dataclass(frozen=True, repr=False)
class Overview:
    """What `show` read. `gates` is a finite set, the name of a family, or None.

    `family` describes the channels, if they are infinitely many.
    """

    gates: GateSet | str | None
    channels: tuple[Channel, ...]
    noise: tuple[Channel, ...]
    targets: tuple[Channel, ...] = ()
    family: str | None = None
    _remarks: tuple[str, ...] = ()

    @property
    def notices(self) -> tuple[str, ...]:
        of_gates = self.gates.notices if isinstance(self.gates, GateSet) else ()
        channels = (*self.channels, *self.noise, *self.targets)
        others = (f"{x.name}: {note}" for x in channels for note in x.notices)
        return tuple(dict.fromkeys((*self._remarks, *of_gates, *others)))

    def to_record(self) -> dict[str, Any]:
        gates: Any = self.gates
        if isinstance(gates, GateSet):
            rows = zip(
                gates.names, gates.precisions, gates.expressions, gates.matrices, strict=True
            )
            gates = [
                {"name": name, "precision": precision, "expression": exact, **parts_of(matrix)}
                for name, precision, exact, matrix in rows
            ]
        return {
            "gates": gates,
            "channels": [each.to_record() for each in self.channels],
            "noise": [each.to_record() for each in self.noise],
            "targets": [each.to_record() for each in self.targets],
            "notices": list(self.notices),
        } | ({"family": self.family} if self.family else {})

    def __repr__(self) -> str:
        return "\n\n".join("\n".join(map(one_line, lines)) for lines in self._paragraphs())

    def _paragraphs(self) -> Iterator[list[str]]:
        gates, names = self.gates, [each.name for each in self.channels]
        if isinstance(gates, str):
            yield [f"gates: the family {gates}"]
        elif gates:
            names = list(gates.names)
            for name, matrix, precision in zip(
                names, gates.matrices, gates.precisions, strict=True
            ):
                yield [f"gate {name}: {gates.dim}×{gates.dim}, {_known(precision)}", *_rows(matrix)]
        if self.family:
            yield [f"channels: the family {self.family}"]
        for channel in self.channels:
            yield _channel_lines(f"channel {channel.name}", channel)
        for at, channel in enumerate(self.noise):
            after = f" after {names[at]}" if 1 < len(self.noise) == len(names) else ""
            yield _channel_lines(f"noise {channel.name}".strip() + after, channel)
        for at, channel in enumerate(self.targets):
            whose = ""
            if names and not channel.name.endswith(f" of {names[at]}"):
                whose = f" for {names[at]}"
            yield _channel_lines(f"target {channel.name}{whose}", channel)


def _known(precision: float) -> str:
    return f"precision {precision:.2g}" if precision else "exact"


def _channel_lines(title: str, channel: Channel) -> list[str]:
    lines = [
        f"{title}: dimension {channel.input_dim} to {channel.output_dim}, "
        f"given as {_FORM_WORDS[channel.form]}, {_known(channel.precision)}"
    ]
    if len(lines[0]) > _COLUMNS:
        lines = [f"{title}:", "  " + lines[0].removeprefix(f"{title}: ")]
    for number, operator in enumerate(channel.kraus, 1):
        lines += [f"  Kraus operator {number}", *_rows(operator)]
    return lines


def _rows(matrix: Array) -> list[str]:
    cells = [[_number(complex(entry)) for entry in row] for row in matrix.round(6) + 0.0]
    width = max(len(cell) for row in cells for cell in row)
    return ["    " + "  ".join(cell.rjust(width) for cell in row) for row in cells]


def _number(entry: complex) -> str:
    if not entry.imag:
        return f"{entry.real:g}"
    return f"{entry.real:g}{entry.imag:+g}i" if entry.real else f"{entry.imag:g}i"
