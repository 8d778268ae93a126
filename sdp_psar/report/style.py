"""Colours and sizes, as the Matplotlib style in force gives them. Reports set the journal's."""

import contextlib
import warnings
from collections.abc import Iterator
from typing import Any, Literal, TypeAlias

import matplotlib as mpl
import matplotlib.style
import numpy as np
from matplotlib.colors import to_rgba
from matplotlib.font_manager import FontProperties
from matplotlib.rcsetup import cycler

_TypeSetting: TypeAlias = Literal["font.size", "axes.labelsize", "legend.fontsize"]

COLUMN_INCHES = 3.4
POINTS_PER_INCH = 72
# Okabe and Ito's palette. Colour is never the only cue: markers, dashes or labels repeat it.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
DASHES: tuple[Any, ...] = ("-", "--", "-.", ":")
# Labels mix our formulas with a user's text, in which LaTeX would choke on a % or a ^.
WITHOUT_LATEX: dict[str, Any] = {"usetex": False, "parse_math": True}

_JOURNAL: dict[str, Any] = {
    "font.family": ["STIXGeneral", "DejaVu Sans"],
    "mathtext.fontset": "stix",
    "font.size": 9,
    "figure.titlesize": 9,
    "axes.titlesize": 9,
    "axes.titlepad": 3,
    "axes.linewidth": 0.6,
    "axes.prop_cycle": cycler(color=COLOURS),
    # The labels of curves reach out to the right.
    "axes.spines.right": False,
    "axes.spines.top": False,
    "legend.fontsize": 8,
    "legend.frameon": False,
    "legend.columnspacing": 1,
    "lines.linewidth": 0.7,
    "lines.markeredgewidth": 0.7,
    "xtick.labelsize": 8,
    "ytick.labelsize": 8,
    "xtick.direction": "in",
    "ytick.direction": "in",
    "hatch.linewidth": 0.5,
    "pdf.fonttype": 42,
}
# The brightness of red, green and blue, and how far a line's must be from the ground's.
_BRIGHTNESS, _LEAST_CONTRAST = np.array([0.3, 0.59, 0.11]), 0.25


@contextlib.contextmanager
def missing_glyphs_allowed() -> Iterator[None]:
    """A character that no font has is drawn as a box, which says it better than a warning."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing from")
        yield


@contextlib.contextmanager
def journal_style() -> Iterator[None]:
    """What is drawn or saved inside looks the same, whatever the user's settings are."""
    with matplotlib.style.context(["default", _JOURNAL]), missing_glyphs_allowed():
        yield


def ink(opacity: float = 1) -> Any:
    """Return the colour of text, which shows on the style's ground. Less opacity makes its grey."""
    return to_rgba(mpl.rcParams["text.color"], opacity)


def colours(count: int) -> list[Any]:
    """Return so many different colours: the style's cycle, or its colour map if that runs out."""
    cycle = mpl.rcParams["axes.prop_cycle"].by_key().get("color", [ink()])
    distinct = list({to_rgba(colour): colour for colour in cycle}.values())
    if count <= len(distinct):
        return distinct[:count]
    shades = mpl.colormaps[mpl.rcParams["image.cmap"]](np.linspace(0, 1, 256))
    # The ground may be transparent, but is always the opposite of the ink.
    ground = 1 - round(ink()[:3] @ _BRIGHTNESS)
    visible = shades[abs(shades[:, :3] @ _BRIGHTNESS - ground) > _LEAST_CONTRAST]
    shades = visible if len(visible) >= count else shades
    return [tuple(shades[round(at)]) for at in np.linspace(0, len(shades) - 1, count)]


def type_size(setting: _TypeSetting = "font.size") -> float:
    """Return the points of a setting, which may be a word such as "small"."""
    return FontProperties(size=mpl.rcParams[setting]).get_size_in_points()


def line_width(share: float = 1) -> float:
    return share * float(mpl.rcParams["lines.linewidth"])


def marker_size(share: float = 1) -> float:
    return share * float(mpl.rcParams["lines.markersize"])


def open_marker(shape: str, share: float = 1) -> dict[str, Any]:
    """An open marker is all edge, which some styles make white or of no width."""
    return {
        "marker": shape,
        "markersize": marker_size(share),
        "markerfacecolor": "none",
        "markeredgecolor": "auto",
        "markeredgewidth": max(mpl.rcParams["lines.markeredgewidth"], line_width(0.6)),
    }
