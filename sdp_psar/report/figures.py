"""The files of a report's figures.

A figure is a journal column wide, colour-blind safe, and legible in grey. Its file is named by
what it shows, and signed, so that a later report can tell it from a user's.
"""

import contextlib
import hashlib
import re
import textwrap
import unicodedata
from collections import Counter
from collections.abc import Iterator, Sequence
from pathlib import Path

from matplotlib.figure import Figure

from sdp_psar.report.style import COLUMN_INCHES, journal_style
from sdp_psar.system.files import replacing

# On a logarithmic axis, a difference below what doubles resolve is drawn here.
RESOLUTION = 1e-16
# Leaves room for the folder within the shortest limits on a path.
_LONGEST_NAME = 60
# Before figures were signed they were numbered, and only their report shows them to be ours.
_NUMBERED = re.compile(rb"^!\[((?:success|fidelity)(?:-\d+)?)\]\(figures/\1\.png\)\r?$", re.M)


def plot_text(text: str, width: int = 58) -> str:
    """Wrap a user's text, and keep matplotlib from reading it as mathematics."""
    return textwrap.fill(text, width, max_lines=3, placeholder=" …").replace("$", r"\$")


@contextlib.contextmanager
def figure(folder: Path, name: str, height: float = COLUMN_INCHES) -> Iterator[Figure]:
    """Yield a figure, and save it as PDF and PNG. The same data give the same bytes."""
    with journal_style():
        drawing = Figure(figsize=(COLUMN_INCHES, height), layout="constrained")
        yield drawing
        for kind, metadata in (
            ("pdf", {"CreationDate": None, "Creator": _signature(name)}),
            ("png", {"Software": _signature(name)}),
        ):
            with replacing(folder / "figures" / f"{name}.{kind}") as file:
                drawing.savefig(file, format=kind, dpi=250, metadata=metadata)
            # The first file has settled the layout.
            drawing.set_layout_engine("none")


def figure_names(contents: Sequence[tuple[str, str]]) -> list[str]:
    """Name each of some distinct (quantity, subject). A quantity's only figure needs no subject."""
    counts = Counter(quantity for quantity, _ in contents)
    names = [
        _slug(f"{quantity} {subject}") if counts[quantity] > 1 else quantity
        for quantity, subject in contents
    ]
    # Different subjects can be spelt alike. No slug has two hyphens in a row.
    return [
        f"{name}--{hashlib.sha256(ascii(subject).encode()).hexdigest()[:8]}"
        if names.count(name) > 1
        else name
        for name, (_, subject) in zip(names, contents, strict=True)
    ]


def _slug(text: str) -> str:
    """Keep what is safe in a path, a link and LaTeX, on file systems that ignore case too."""
    words = re.findall(r"[a-z0-9]+", unicodedata.normalize("NFKD", text).lower())
    return "-".join(words)[:_LONGEST_NAME].rstrip("-")


def _signature(name: str) -> str:
    """This goes in a figure's metadata. It holds the name, so a renamed copy is the user's."""
    return f"sdp_psar report figure {name};"


def drawn_figures(folder: Path) -> list[Path]:
    """Return the figures that a report drew, and no other file."""
    report = folder / "report.md"
    numbered = _NUMBERED.findall(report.read_bytes()) if report.is_file() else []
    return [
        path
        for path in folder.glob("figures/*")
        if path.suffix in (".pdf", ".png") and path.stem.isascii() and path.is_file()
        if path.stem.encode() in numbered or _signature(path.stem).encode() in path.read_bytes()
    ]
