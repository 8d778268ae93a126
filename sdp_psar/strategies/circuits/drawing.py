"""A circuit as a figure, with one box for each block and each use."""

from pathlib import Path

from sdp_psar.strategies.circuits.blocks import UNKNOWN, Blocks, measured
from sdp_psar.system.errors import InputError
from sdp_psar.system.files import replacing

_CREATOR = "sdp_psar circuit"
# The key of the metadata in which each format keeps the program that made it.
_FORMATS = {".png": "Software", ".pdf": "Creator", ".svg": "Creator"}
# The metadata stand at one end of a file or the other, well within so many bytes.
_END = 2**16
_MOST_BOXES = 400


def require_drawable(path: Path) -> None:
    if path.suffix.lower() not in _FORMATS:
        raise InputError(f"--draw takes a name that ends in {', '.join(_FORMATS)}, not {path.name}")
    if path.is_file() and (size := path.stat().st_size):
        with path.open("rb") as file:
            start = file.read(_END)
            file.seek(max(size - _END, 0))
            if _CREATOR.encode() not in start + file.read():
                raise InputError(f"{path} exists and is not a drawing of psar; choose another name")


def draw(blocks: Blocks, path: Path) -> None:
    from matplotlib import pyplot

    if blocks.named.size() > _MOST_BOXES:
        raise InputError(f"--draw takes at most {_MOST_BOXES} blocks, not {blocks.named.size()}")
    pyplot.switch_backend("agg")
    circuit, colours = measured(blocks.named), {UNKNOWN: ("#f5b85c", "black")}
    for box in (step.operation for step in circuit.data if step.name == "block"):
        box.label = f"  {box.label}  "  # Otherwise it touches the numbers of the wires.
        colours[box.label] = "#cfe3f5", "black"
    style = {"name": "iqp", "displaycolor": colours}
    figure = circuit.draw("mpl", style=style, fold=30, idle_wires=True, plot_barriers=False)
    kind = path.suffix.lower()
    with replacing(path) as file:
        metadata = {_FORMATS[kind]: _CREATOR}
        figure.savefig(file, format=kind[1:], dpi=130, bbox_inches="tight", metadata=metadata)
    pyplot.close(figure)
