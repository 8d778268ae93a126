"""The paper's four figures, which are circuit diagrams. Time runs from left to right."""

import contextlib
from collections.abc import Iterator
from pathlib import Path

from matplotlib.axes import Axes
from matplotlib.patches import FancyBboxPatch, Rectangle

from sdp_psar.report.document import Picture
from sdp_psar.report.figures import figure
from sdp_psar.report.style import COLUMN_INCHES

_GATE, _DEVICE = "#F6D9A0", "white"


class _Canvas:
    """A canvas 100 units wide."""

    def __init__(self, axes: Axes) -> None:
        self._axes = axes

    def text(self, x: float, y: float, text: str, align: str = "center", size: float = 9) -> None:
        self._axes.text(x, y, text, ha=align, va="center", size=size, zorder=4)

    def wire(self, y: float, start: float, end: float, width: float = 0.8) -> None:
        self._axes.plot([start, end], [y, y], color="black", linewidth=width, solid_capstyle="butt")

    def classical(self, xs: list[float], ys: list[float]) -> None:
        for colour, width in (("black", 2.4), ("white", 1.1)):
            self._axes.plot(xs, ys, color=colour, linewidth=width, solid_capstyle="butt")

    def box(
        self, left: float, right: float, low: float, high: float, label: str, fill: str = _DEVICE
    ) -> None:
        shape = FancyBboxPatch(
            (left, low), right - left, high - low, boxstyle="round,pad=0,rounding_size=0.8"
        )
        shape.set(facecolor=fill, edgecolor="black", linewidth=0.8, zorder=3)
        self._axes.add_patch(shape)
        self.text((left + right) / 2, (low + high) / 2, label)

    def gate(self, x: float, y: float, label: str = "$U$", fill: str = _GATE) -> None:
        self.box(x - 3, x + 3, y - 3, y + 3, label, fill)

    def stages(self, split: float, low: float, high: float) -> None:
        """Shade the storing stage, before `split`, and the retrieving stage after it."""
        for left, right, name in ((0.5, split - 1, "storage"), (split + 1, 99.5, "retrieval")):
            self._axes.add_patch(
                Rectangle((left, low), right - left, high - low, color="0.94", linewidth=0)
            )
            self.text((left + right) / 2, high - 2.8, name, size=8)


@contextlib.contextmanager
def _canvas(folder: Path, name: str, height: float) -> Iterator[_Canvas]:
    with figure(folder, name, COLUMN_INCHES * height / 100) as drawing:
        drawing.set_layout_engine("none")
        axes = drawing.add_axes((0, 0, 1, 1), xlim=(0, 100), ylim=(0, height))
        axes.set_axis_off()
        yield _Canvas(axes)


def _teleportation(circuit: _Canvas, output: str) -> None:
    circuit.stages(48, 0.5, 37.5)
    circuit.wire(17, 12, 62)
    circuit.wire(7, 12, 74)
    circuit.box(3, 13, 3, 21, r"$|\psi_+\rangle$")
    circuit.text(53, 27, r"$\xi$")
    circuit.wire(27, 55.5, 62)
    circuit.box(61, 73, 13, 30.5, "Bell")
    circuit.classical([73, 79], [22, 22])
    circuit.text(80, 22, "outcome $k$", "left", 8)
    circuit.text(75, 7, output + " if $k=0$", "left", 8)


def _one_use(folder: Path) -> Picture:
    with _canvas(folder, "circuit-teleportation", 38) as circuit:
        _teleportation(circuit, r"$U\xi U^{\!\dagger}$")
        circuit.gate(29, 7)
    return Picture(
        "circuit-teleportation",
        "With one use, the gate acts on half of a maximally entangled pair, and the input is later "
        "teleported through it, as in the paper's Figure 1. One Bell outcome in d² needs no "
        "correction.",
    )


def _inverse(folder: Path) -> Picture:
    with _canvas(folder, "circuit-inverse", 38) as circuit:
        _teleportation(circuit, r"$U^{\!\dagger}\xi U$")
        circuit.gate(29, 17)
        for x in (20, 38):
            circuit.gate(x, 17, r"$\sigma_y$", _DEVICE)
    return Picture(
        "circuit-inverse",
        "Between two σ_y, a qubit gate acts as its conjugate. On the "
        "measured half of the pair, that stores the inverse, as in the paper's Figure 3.",
    )


def _retrieval(circuit: _Canvas, low: float, high: float) -> None:
    circuit.text(69.5, high - 3, r"$\xi$")
    circuit.wire(high - 3, 71.5, 76)
    circuit.box(75, 83, low, high, "$R$")
    circuit.wire(high - 3, 83, 87)
    circuit.text(87.5, high - 3, r"$U\xi U^{\!\dagger}$", "left", 8)
    circuit.classical([83, 87], [low + 3, low + 3])
    circuit.text(87.5, low + 3, "success", "left", 8)


def _strategies(folder: Path) -> Picture:
    with _canvas(folder, "circuit-strategies", 82) as circuit:
        circuit.stages(65, 48.5, 81.5)
        circuit.text(4, 78.5, "(a)")
        for start, end in ((8, 36.5), (43.5, 76)):
            circuit.wire(55, start, end, 1.8)
        for start, end in ((8, 36.5), (43.5, 58)):
            circuit.wire(66, start, end)
        y: float
        for y in (55, 66):
            circuit.text(40, y, r"$\cdots$")
        for left, label in ((2, "$S_0$"), (19, "$S_1$"), (55.5, "$S_N$")):
            circuit.box(left, left + 7, 51.5, 70, label)
        for x in (14, 31, 49.5):
            circuit.gate(x, 66)
        circuit.text(68.7, 58, "memory", size=7)
        _retrieval(circuit, 51.5, 74)

        circuit.stages(65, 0.5, 46)
        circuit.text(4, 43, "(b)")
        for y in (32, 24.5, 13):
            circuit.wire(y, 10, 76)
            circuit.gate(33, y)
        circuit.text(33, 18.3, r"$\vdots$")
        circuit.text(38, 18.8, "$N$ uses", "left", 8)
        circuit.wire(6, 10, 76, 1.8)
        circuit.box(7, 16, 3, 35, r"$|\psi\rangle$")
        _retrieval(circuit, 3, 40)
    return Picture(
        "circuit-strategies",
        "The SDP optimises over the most general strategy (a), with any channel between one use "
        "and the next. The LP assumes parallel storage (b). Both are in the paper's Figure 2.",
    )


def _port_based(folder: Path) -> Picture:
    with _canvas(folder, "circuit-port-based", 66) as circuit:
        circuit.stages(48, 0.5, 65.5)
        for y, port in ((49, "1"), (43.5, "2"), (34, "N")):
            circuit.wire(y, 12, 62)
            circuit.text(18.5, y + 2.4, f"$A_{port}$", size=8)
        for y, port in ((26, "1"), (18.5, "2"), (6, "N")):
            circuit.wire(y, 12, 75)
            circuit.text(18.5, y + 2.4, f"$B_{port}$", size=8)
            circuit.gate(32, y)
        for y in (38.3, 11.8):
            circuit.text(32, y, r"$\vdots$")
        circuit.box(3, 13, 3, 52, r"$|\Psi\rangle$")
        circuit.text(53, 55.5, r"$\xi$")
        circuit.wire(55.5, 55.5, 62)
        circuit.box(59, 72, 31, 58.5, "POVM")
        circuit.classical([72, 78.5, 78.5], [45, 45, 28])
        circuit.text(80.5, 40, "port $n$,\nor failure", "left", 8)
        circuit.box(73.5, 83.5, 3, 28.5, "keep\n$B_n$")
        circuit.wire(16, 83.5, 87)
        circuit.text(87.5, 16, r"$U\xi U^{\!\dagger}$", "left", 8)
    return Picture(
        "circuit-port-based",
        "In port-based teleportation, the paper's Figure 4, the input appears at port n with no "
        "correction, so a channel applied to every port beforehand has acted on it.",
    )


def draw_circuits(folder: Path) -> list[Picture]:
    return [draw(folder) for draw in (_one_use, _strategies, _inverse, _port_based)]
