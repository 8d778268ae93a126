"""Draw what the strategy that was found does at each value of an unknown."""

import math
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import TypeAlias

from matplotlib.ticker import MaxNLocator

from sdp_psar.engine.methods import Chain
from sdp_psar.engine.result import Result
from sdp_psar.report.axes import quantity_of, unknown_axis
from sdp_psar.report.canvas import Canvas, Page
from sdp_psar.report.captions import subject
from sdp_psar.report.document import Picture
from sdp_psar.report.figures import figure, plot_text
from sdp_psar.report.labels import colour_of, name_curves, tag
from sdp_psar.report.markers import markers_for
from sdp_psar.report.plot import lay_out
from sdp_psar.report.scale import scale_for
from sdp_psar.report.series import case_label, searched, solved
from sdp_psar.report.sweep import Sweep, arrange, unknown_names
from sdp_psar.system.checks import shown
from sdp_psar.system.errors import InputError
from sdp_psar.task.task import boxes_of, objective_of

# A member's figure at each value of the unknown, with NaN where it is not known.
_Curve: TypeAlias = list[float]

# More members than this would flood the legend, so they share their result's entry.
_MOST_MEMBERS = 6
# Where there are several methods, so many markers on a curve tell its own.
_MARKS = 6
# A figure in a notebook has no caption, so this stands under its title.
_FOUND = "the strategy that was found; another as good may differ"


def has_profile(result: Result, name: str) -> bool:
    return name in (result.profile or ())


def lone_unknown(results: Sequence[Result]) -> str | None:
    """One result of a range has no sweep to show, but it has its first unknown."""
    found = solved(results)
    return next(iter(found[0].profile or ()), None) if len(found) == 1 else None


def save_profile(
    results: Sequence[Result], folder: Path, name: str, title: str, unknown: str
) -> Picture:
    with figure(folder, name) as drawing:
        caption = draw_profiles(Page(drawing, roomy=True), results, unknown, title)
    return Picture(name, caption)


def draw_profiles(canvas: Canvas, results: Sequence[Result], name: str, title: str) -> str:
    """Draw the solved results, and return a caption."""
    results = solved(results)
    require_profiles(results, name)
    drawn = [result for result in results if has_profile(result, name)]
    lines = max(len({words for words, _ in _members(result, name)}) for result in drawn)
    sweep = arrange(drawn, unknown_axis(name), split=isinstance(canvas, Page), lines=lines)
    # At one value of the unknown, a reward is neither the mean nor the worst.
    if sweep.quantity.any_size:
        sweep = replace(sweep, quantity=quantity_of(results[0].task))
    sweep, curves = _by_member(sweep, name)
    known = [y for each in curves.values() for curve in each for y in curve if not math.isnan(y)]
    scale = scale_for(known or [0, 1], sweep.quantity, sweep.results)

    markers = replace(markers_for(sweep, canvas.width, joined=True), marked=len(sweep.styles) > 1)
    panels, _ = lay_out(canvas, sweep)
    for axes, series in zip(panels, sweep.panels.values(), strict=True):
        for label, styles in series.items():
            for style, own in styles.items():
                look = markers.look(style) | {"color": colour_of(sweep, label, style)}
                for result in own:
                    values = (result.profile or {})[name]["values"]
                    look["markevery"] = max(len(values) // _MARKS, 1)
                    for curve in curves[id(result), label]:
                        axes.plot(values, curve, label=tag(label), **look)
        axes.xaxis.set_major_locator(MaxNLocator("auto", steps=[1, 2, 5, 10]))
        scale.apply(axes)

    missing = [result for result in results if not has_profile(result, name)]
    notes = [_FOUND, f"left out, for lack of a strategy: {len(missing)} of {len(results)} results"]
    name_curves(canvas, markers, title, notes=notes[: 1 + bool(missing)], at_ends=False)
    has_gaps = any(math.isnan(y) for each in curves.values() for curve in each for y in curve)
    return _caption(sweep, name, missing, has_gaps)


def require_profiles(results: Sequence[Result], name: str) -> None:
    """Results without a profile are left out of a figure, as long as one is left in."""
    if not results:
        raise InputError("there is no solved result to draw")
    if others := [result for result in results if name not in unknown_names([result])]:
        raise InputError(
            f"{len(others)} of {len(results)} results have no unknown {shown(name)}; "
            "select those that have it"
        )
    if not any(has_profile(result, name) for result in results):
        why = results[0].message or "it has no profile"
        raise InputError(f"no result has a strategy to draw against {shown(name)}: {why}")


def _members(result: Result, name: str) -> list[tuple[str, _Curve]]:
    """Return the words for each listed member, and its curve of what the task optimises."""
    boxes = boxes_of(result.task)
    assert boxes is not None, "a range is of listed boxes"
    kind = "success" if objective_of(result.task).probability is None else "figure"
    rows = (result.profile or {})[name][kind]
    curves = [[math.nan if y is None else y for y in row] for row in rows]
    words = list(map(plot_text, boxes.names))
    if not 1 < len(words) <= _MOST_MEMBERS:
        words = [""] * len(words)
    elif len(set(words)) < len(words):  # They differ in their noise or their target.
        words = [f"member {at + 1}" for at in range(len(words))]
    return list(zip(words, curves, strict=True))


def _by_member(sweep: Sweep, name: str) -> tuple[Sweep, dict[tuple[int, str], list[_Curve]]]:
    """Give each member a curve of its own. Return their heights too, by result and label."""
    panels: dict[str, dict[str, dict[str, list[Result]]]] = {panel: {} for panel in sweep.panels}
    curves: dict[tuple[int, str], list[_Curve]] = {}
    labels = []
    for label in sweep.curves:
        for panel, series in sweep.panels.items():
            for style, own in series.get(label, {}).items():
                for result in own:
                    for words, curve in _members(result, name):
                        labels.append(full := ", ".join(filter(None, (label, words))))
                        if (id(result), full) not in curves:
                            panels[panel].setdefault(full, {}).setdefault(style, []).append(result)
                        curves.setdefault((id(result), full), []).append(curve)
    return replace(sweep, panels=panels, curves=list(dict.fromkeys(labels))), curves


def _caption(sweep: Sweep, name: str, missing: Sequence[Result], has_gaps: bool) -> str:
    sentences = [
        f"The figure shows the {sweep.quantity.name} at each value of the unknown {name}, for "
        f"{subject(sweep)}.",
        "A curve is that of the strategy that was found, and another optimal one may differ.",
    ]
    if searched(sweep.results):
        sentences.append(Chain.legend)
    if any(len(_members(result, name)) > 1 for result in sweep.results):
        sentences.append("Each member has a line of its own.")
    if len(unknown_names(sweep.results)) > 1:
        sentences.append("Any other unknown is in the middle of its range.")
    if has_gaps:
        sentences.append("A line has a gap where the solution does not give that figure.")
    if missing:
        sentences.append(f"There is no strategy to draw for {'; '.join(map(case_label, missing))}.")
    return " ".join(sentences)
