"""How fast the error falls with N under each noise, beside the curve without noise."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter

from sdp_psar.engine.comparison import STORAGES, optimal
from sdp_psar.engine.result import Result
from sdp_psar.report import storages
from sdp_psar.report.axes import AXES, quantity_of
from sdp_psar.report.document import Picture
from sdp_psar.report.figures import figure, plot_text
from sdp_psar.report.fitting import Entry, legend_within
from sdp_psar.report.series import by_question, grouped, is_earlier, method, shows_error, value_of
from sdp_psar.report.style import COLOURS, ink
from sdp_psar.task.options import OPTIONS
from sdp_psar.task.task import ensemble_of, is_noisy
from sdp_psar.task.words import unusual_options

# Fewer sizes show no law.
_LEAST_SIZES = 4
_MOST_PANELS = 6
# So many characters fit above a panel of half the width.
_TITLE_WIDTH = 24
_OPEN: dict[str, Any] = {"markerfacecolor": "none", "markeredgewidth": 0.6, "linewidth": 0.6}
_LOOKS: dict[str, dict[str, Any]] = {
    "parallel": _OPEN | {"color": COLOURS[0], "marker": ".", "markersize": 2.5},
    "adaptive": _OPEN | {"color": COLOURS[1], "marker": "+", "markersize": 4, "linestyle": "none"},
    "general": _OPEN | {"color": COLOURS[2], "marker": "o", "markersize": 4, "linestyle": "none"},
}
_NOISELESS: dict[str, Any] = {"color": "0.4", "linestyle": "--", "linewidth": 0.7}


def _uses(result: Result) -> float:
    return result.task.uses


def _error(result: Result) -> float:
    return 1 - value_of(result)


def _sizes(results: Sequence[Result]) -> int:
    return len(set(map(_uses, results)))


@dataclass(frozen=True)
class NoiseStudy:
    """One question at one dimension: its longest noiseless curve, and a panel for each noise."""

    subject: str
    noiseless: list[Result]
    panels: list[tuple[str, storages.Line]]

    @property
    def quantity(self) -> str:
        """Such as "infidelity", without its symbol."""
        return quantity_of(self.noiseless[0].task).shortfall.partition(" $")[0]


def noise_studies(results: Sequence[Result]) -> list[NoiseStudy]:
    """N=0 has no place on their logarithmic axes."""
    usable = [r for r in results if optimal(r) and not is_earlier(r) and r.task.uses]
    usable = [r for r in usable if quantity_of(r.task).shortfall and shows_error(r)]
    studies = []
    for question, group in by_question(usable, ("noise",), any_noise=True).items():
        for setting, alike in grouped(group, _setting).items():
            clean = grouped((r for r in alike if not is_noisy(r.task)), method).values()
            noiseless = sorted(max(clean, key=_sizes, default=[]), key=_uses)
            noisy = [result for result in alike if is_noisy(result.task)]
            panels = [
                (_title(line), line)
                for each in grouped(noisy, lambda result: result.task.noise).values()
                if _sizes(each) >= _LEAST_SIZES
                for line in storages.lines_of(each, _uses)
            ]
            if _sizes(noiseless) >= _LEAST_SIZES and 0 < len(panels) <= _MOST_PANELS:
                studies.append(NoiseStudy(f"{question}, {setting}", noiseless, panels))
    return studies


def _setting(result: Result) -> str:
    """Under a symmetry, either success has the same optimum."""
    task = result.task
    matters = task.success != OPTIONS["success"].default
    matters = matters and (bool(task.unknown) or not ensemble_of(task).symmetric)
    return f"{task.success}, d={task.dim}" if matters else f"d={task.dim}"


def _title(line: storages.Line) -> str:
    result = next(iter(line[0].values()))
    assert result.task.noise is not None
    words = unusual_options(result.task, result._settings)
    own = (words[name] for name in ("covariant", "success") if name in words)
    return ", ".join([result.task.noise.name, *own])


def save_study(study: NoiseStudy, folder: Path, name: str) -> Picture:
    lines = [line for _, line in study.panels]
    compared = [line for line in lines if storages.gains(line)]
    columns = min(len(lines), 2)
    rows = math.ceil(len(lines) / columns)
    ratios = [2.2, 1] if compared else [1]
    with figure(folder, name, 1.2 + rows * (2.3 if compared else 1.7)) as drawing:
        grid = drawing.add_gridspec(rows * len(ratios), columns, height_ratios=ratios * rows)
        first = None
        for at, (title, line) in enumerate(study.panels):
            row, column = divmod(at, columns)
            axes = drawing.add_subplot(grid[row * len(ratios), column], sharex=first, sharey=first)
            first = first or axes
            _draw_errors(axes, line, study.noiseless)
            axes.set_title(plot_text(title, _TITLE_WIDTH))
            axes.tick_params(labelleft=not column, labelbottom=line not in compared)
            if not column:
                axes.set_ylabel(quantity_of(study.noiseless[0].task).shortfall)
            if line in compared:
                axes = drawing.add_subplot(grid[2 * row + 1, column], sharex=first)
                _draw_gains(axes, line)
                axes.set_ylabel("" if column else storages.gain_label(compared), fontsize=8)
            if at >= len(lines) - columns:
                axes.set_xlabel(AXES["uses"].label)
        drawing.suptitle(plot_text(study.subject))
        present = [x for x in STORAGES if any(x in row for line in lines for row in line)]
        alone = present == [study.noiseless[0].task.storage]  # Then the caption names it.
        entries: list[Entry] = [
            (Line2D([], [], **_LOOKS[x]), "with noise" if alone else x) for x in present
        ]
        entries.append((Line2D([], [], **_NOISELESS), "no noise"))
        entries += [storages.band_entry()] * storages.has_band(lines)
        legend_within(drawing.legend, entries, drawing.bbox.width, loc="outside lower center")
    return Picture(name, _caption(study, lines, compared))


def _draw_errors(axes: Axes, line: storages.Line, noiseless: Sequence[Result]) -> None:
    axes.plot(list(map(_uses, noiseless)), list(map(_error, noiseless)), **_NOISELESS)
    storages.draw_band(axes, line, _uses, ink(), _error)
    for storage, look in _LOOKS.items():
        if series := [row[storage] for row in line if storage in row]:
            axes.plot(list(map(_uses, series)), list(map(_error, series)), **look)
    axes.set(xscale="log", yscale="log")
    for axis in (axes.xaxis, axes.yaxis):
        # Less than two decades would otherwise have a single number, or crowded ones.
        axis.set_major_locator(LogLocator(subs=(1, 3)))
        axis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
        axis.set_minor_formatter(NullFormatter())


def _draw_gains(axes: Axes, line: storages.Line) -> None:
    storages.draw_gain_band(axes, line, _uses, ink())
    for series, differences in storages.gains(line):
        axes.plot(list(map(_uses, series)), differences, **_LOOKS[series[0].task.storage])
    storages.scale_gains(axes, [line])


def _caption(
    study: NoiseStudy, lines: Sequence[storages.Line], compared: Sequence[storages.Line]
) -> str:
    sentences = [
        f"The figure shows the least {study.quantity} against {AXES['uses'].in_caption} for each "
        f"noise, on logarithmic axes, for “{study.subject}”.",
        f"The dashed curve has no noise, and {study.noiseless[0].task.storage} storage.",
        "Lines only join the computed points.",
    ]
    if storages.has_band(lines):
        sentences.append(storages.BAND_CAPTION)
    if compared:
        sentences.append(
            f"A lower panel shows the gain over {storages.baseline(compared)} storage."
        )
    return " ".join(sentences)
