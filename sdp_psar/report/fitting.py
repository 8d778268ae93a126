"""Make texts and legends fit the room that they have, at any size of type."""

import itertools
import re
from collections.abc import Callable, Sequence
from typing import Any, TypeAlias

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.legend import Legend
from matplotlib.text import Annotation, Text

from sdp_psar.report.style import WITHOUT_LATEX, type_size

Entry: TypeAlias = tuple[Artist, str]

# A formula is one word, even with spaces in it.
_WORD = re.compile(r"(?:\\\$|\$[^$]*\$|\S)+")
# Long enough to tell the dashes apart, in units of the type's size.
_HANDLE = 2.6
# The shares of its size at which a legend is tried among the curves.
_LEGEND_SIZES = (1, 0.85, 0.7)
# The same above the curves.
_HEADROOM_SIZES = (0.7, 0.6, 0.5)
# A legend that has no free place takes at most this share of the height from the curves.
_MOST_HEADROOM = 0.5


def wrap(text: Text, room: float) -> None:
    """Break the lines of a text to so many pixels, after a comma if possible. Else shrink it."""

    def length(words: str) -> float:
        text.set_text(words)
        box = text.get_window_extent()
        return box.height if text.get_rotation() == 90 else box.width

    text.update(WITHOUT_LATEX)
    if length(whole := text.get_text()) <= room:
        return
    lines: list[str] = []
    for paragraph in whole.split("\n"):
        lines.append("")
        for clause in re.split(r"(?<=,) ", paragraph):
            for piece in [clause] if length(clause) <= room else _WORD.findall(clause):
                if lines[-1] and length(f"{lines[-1]} {piece}") > room:
                    lines.append("")
                lines[-1] = f"{lines[-1]} {piece}".lstrip()
    if (longest := length("\n".join(lines))) > room:
        text.set_fontsize(float(text.get_fontsize()) * room / longest)


def fit_labels(axes: Axes) -> None:
    """Keep the labels within the length of their axis, and words on the x axis apart."""
    wrap(axes.xaxis.label, axes.bbox.width)
    # A label may reach a little into the gaps above and below.
    wrap(axes.yaxis.label, 1.1 * axes.bbox.height)
    boxes = [tick.get_window_extent() for tick in axes.get_xticklabels() if tick.get_text()]
    if any(first.padded(1).overlaps(second) for first, second in itertools.pairwise(boxes)):
        axes.tick_params(axis="x", labelrotation=90)


def enclose(axes: Axes, labels: Sequence[Annotation]) -> None:
    """Lengthen the x axis until it holds the labels at the ends of the curves."""
    left, width = axes.bbox.x0, axes.bbox.width
    stretch = 1.0
    for label in labels:
        end, box = axes.transData.transform(label.xy)[0], label.get_window_extent()
        needed = box.x1 - end + box.height / 3
        stretch = max(stretch, (end - left) / max(width - needed, width / 2))
    axes.set_xlim(right=axes.transData.inverted().transform((left + stretch * width, 0))[0])


def legend_within(
    make: Callable[..., Legend], entries: Sequence[Entry], room: float, **options: Any
) -> Legend:
    """Use as many columns as fit in so many pixels, and wrap the labels if not even one does."""
    most = min(options.pop("ncols", 3), len(entries))
    for columns in range(most, 0, -1):
        legend = make(*zip(*entries, strict=True), ncols=columns, handlelength=_HANDLE, **options)
        for text in legend.texts:
            text.update(WITHOUT_LATEX)
        if (excess := legend.get_window_extent().width - room) <= 0:
            return legend
        if columns > 1:
            legend.remove()
    widest = max(text.get_window_extent().width for text in legend.texts)
    for text in legend.texts:
        wrap(text, max(widest - excess, room / 3))
    return legend


def legend_among_curves(axes: Axes, entries: Sequence[Entry]) -> None:
    """Put a legend where it covers nothing. If there is no such place, make one at the top."""
    room = 0.94 * axes.bbox.width
    for share, columns in itertools.product(_LEGEND_SIZES, (1, 2)):
        size = share * type_size("legend.fontsize")
        legend = legend_within(axes.legend, entries, room, ncols=columns, fontsize=size)
        if _is_clear(legend, axes):
            return
    for share in _HEADROOM_SIZES:
        size = share * type_size("legend.fontsize")
        legend = legend_within(axes.legend, entries, room, fontsize=size, loc="upper center")
        taken = (axes.bbox.y1 - legend.get_window_extent().y0) / axes.bbox.height
        if taken <= _MOST_HEADROOM:
            break
    _add_headroom(axes, min(taken, _MOST_HEADROOM))


def _add_headroom(axes: Axes, taken: float) -> None:
    """Lengthen the y axis, so that this share of it is empty."""
    bottom, top = axes.get_ylim()
    ticks = [tick for tick in axes.get_yticks() if bottom <= tick <= top]
    axes.set_ylim(top=(axes.transAxes - axes.transData).transform((0, 1 / (1 - taken)))[1])
    # Numbers beside the legend could be probabilities above 1.
    if len(axes.get_shared_y_axes().get_siblings(axes)) == 1:
        axes.set_yticks(ticks[:: 1 + (taken > _MOST_HEADROOM / 2 and len(ticks) > 3)])


def _is_clear(legend: Legend, axes: Axes) -> bool:
    box = legend.get_window_extent()
    if box.y0 < axes.bbox.y0 or box.y1 > axes.bbox.y1:
        return False
    for line in axes.lines:
        path = line.get_transform().transform_path(line.get_path())
        crosses = line.get_linestyle() != "None" and path.intersects_bbox(box, filled=False)
        if crosses or box.padded(line.get_markersize()).count_contains(np.asarray(path.vertices)):
            return False
    return not box.count_overlaps([x.get_window_extent() for x in (*axes.texts, *axes.patches)])
