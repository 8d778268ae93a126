"""Plots of what the paper says in its text."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path

from matplotlib.lines import Line2D
from matplotlib.ticker import LogLocator

from sdp_psar.algebra.schur import summed_dimensions
from sdp_psar.engine.result import Result
from sdp_psar.paper.closed_forms import closed_form
from sdp_psar.paper.evidence import FIT_FROM, Evidence, paper_weights
from sdp_psar.report.canvas import Canvas, Page
from sdp_psar.report.document import Picture
from sdp_psar.report.figures import RESOLUTION, figure, plot_text
from sdp_psar.report.fitting import Entry
from sdp_psar.report.labels import end_label
from sdp_psar.report.series import value_of
from sdp_psar.report.style import colours, ink, line_width, marker_size, open_marker
from sdp_psar.system.checks import shown
from sdp_psar.system.errors import InputError
from sdp_psar.task.task import Task

_WEIGHT_PANELS = ((8, 2), (3, 3))
_SHAPES = "os^"
# Beyond this the markers of the first figure would run together.
_MOST_USES = 20


def _success_sizes(evidence: Evidence) -> list[tuple[int, int]]:
    return [size for size in (*evidence.sdp, *evidence.lp) if size[0] <= _MOST_USES]


def _draw_success(canvas: Canvas, evidence: Evidence, title: str) -> None:
    methods = (
        ("SDP over all circuits", evidence.sdp, open_marker("o", 0.85)),
        ("LP of Theorem 1", evidence.lp, open_marker("+", 0.7)),
    )
    lower = canvas.lower_panels(1, possible=1)
    top, *_ = panels = canvas.stack([2.6, 1], 25) if lower else canvas.stack([1], 18.5)
    sizes = _success_sizes(evidence)
    last, dims = max(uses for uses, _ in sizes), sorted({dim for _, dim in sizes})
    labels = []
    for dim, colour in zip(dims, colours(len(dims)), strict=True):
        formula = {n: float(closed_form(Task(n, dim)) or 0) for n in range(1, last + 1)}
        top.plot(list(formula), list(formula.values()), "-", color=colour)
        labels.append(end_label(top, f"$d={dim}$", (last, formula[last]), colour))
        for _, results, look in methods:
            values = {n: value_of(results[n, dim]) for n in formula if (n, dim) in results}
            errors = [max(abs(x - formula[n]), RESOLUTION) for n, x in values.items()]
            for axes, heights in zip(panels, (list(values.values()), errors), strict=False):
                axes.plot(list(values), heights, ls="none", color=colour, **look)
    top.set(ylim=(0, 1), xlim=(0, last + 0.7), ylabel=r"success probability $\lambda$")
    for axes in panels[1:]:
        axes.set(yscale="log", ylabel="distance from\nthe formula")
        axes.yaxis.set_major_locator(LogLocator(numticks=4))
        axes.margins(y=0.12)
    panels[-1].set_xlabel("uses $N$")
    panels[-1].set_xticks([1, *range(5, last + 1, 5)] if last >= 5 else range(1, last + 1))
    entries: list[Entry] = [
        (Line2D([], [], ls="none", color=ink(), **look), name) for name, _, look in methods
    ]
    entries.append((Line2D([], [], color=ink()), "$N/(N-1+d^2)$"))
    canvas.head(title, [], entries)
    canvas.finish(entries, labels)


def _weight_sizes(evidence: Evidence) -> list[tuple[int, int]]:
    return [size for size in _WEIGHT_PANELS if size in evidence.sdp and size in evidence.lp]


def _draw_weights(canvas: Canvas, evidence: Evidence, title: str) -> None:
    sizes = _weight_sizes(evidence)
    panels = canvas.row([len(paper_weights(*size)) + 0.7 for size in sizes], 16.5)
    for axes, size in zip(panels, sizes, strict=False):
        expected = paper_weights(*size)
        places = range(len(expected))
        bars = axes.bar(
            places, list(expected.values()), 0.7, fc=ink(0.15), ec=ink(0.6), lw=line_width(0.7)
        )
        marks = []
        methods = zip((evidence.sdp, evidence.lp), "o+", colours(2), strict=True)
        for results, shape, colour in methods:
            found = [(results[size].weights or {}).get(j, math.nan) for j in expected]
            look = open_marker(shape)
            marks += axes.plot(places, found, ls="none", color=colour, clip_on=False, **look)
        axes.set_xticks(places, [f"({','.join(map(str, j))})" for j in expected])
        axes.tick_params(axis="x", length=0, pad=marker_size(0.85))
        axes.set_xlabel(f"Young diagram $j$\n$N={size[0]}$, $d={size[1]}$")
    top = 1.06 * max(axes.get_ylim()[1] for axes in panels)
    for axes in panels:
        axes.set_ylim(0, top)
    panels[0].set_ylabel("weight $p_j$")
    entries = list(zip([*marks, bars[0]], ("unrestricted SDP", "LP", "$d_j^2/L$"), strict=True))
    canvas.head(title, [], entries)
    canvas.finish(entries)


def _memory_series(evidence: Evidence) -> dict[int, list[Result]]:
    series = {dim: [x for x in evidence.lp_series(dim) if x.memory_dimension] for dim in (2, 3)}
    return {dim: results for dim, results in series.items() if results}


def _draw_memory(canvas: Canvas, evidence: Evidence, title: str) -> None:
    (axes,) = canvas.stack([1], 20)
    entries: list[Entry] = []
    curves = _memory_series(evidence).items()
    for (dim, series), shape, colour in zip(curves, _SHAPES, colours(2), strict=False):
        failure = [1 - value_of(result) for result in series]
        optimal = [math.log2(result.memory_dimension or 1) for result in series]
        ports = [2 * result.task.uses * math.log2(dim) for result in series]
        compressed = [math.log2(summed_dimensions(x.task.uses, dim**2)) for x in series]
        axes.plot(failure, compressed, ":", color=colour)
        (line,) = axes.plot(failure, optimal, f"-{shape}", color=colour, ms=marker_size(0.5))
        axes.plot(failure, ports, ls="--", color=colour, **open_marker(shape, 0.5))
        entries.append((line, f"$d={dim}$"))
    axes.set(xscale="log", yscale="log", xlabel=r"failure probability $1-\lambda$")
    axes.set_ylabel(r"memory in qubits, $\log_2\dim\mathcal{H}_M$")
    kinds = (
        Line2D([], [], color=ink(), linestyle="--", **open_marker("o", 0.5)),
        Line2D([], [], color=ink(), linestyle=":"),
        Line2D([], [], color=ink(), linestyle="-", marker="o", markersize=marker_size(0.5)),
    )
    names = (
        "any channel: port-based, $d^{2N}$",
        r"any channel: compressed ports, $\Sigma_\nu\,d_\nu$",
        r"gates: optimal, $C(N+d^2-1,\,N)$",
    )
    entries += zip(kinds, names, strict=True)
    canvas.head(title, [], entries)
    canvas.finish(entries)


def _draw_price(canvas: Canvas, evidence: Evidence, title: str) -> None:
    names = {
        "failure": "exact retrieval: failure",
        "from state": "approximate, same state",
        "best": "approximate, solved optimum",
    }
    (axes,) = canvas.stack([1], 20)
    entries: list[Entry] = []
    for (kind, curve), shape, colour in zip(
        evidence.price.items(), _SHAPES, colours(3), strict=True
    ):
        if not curve.uses:
            continue
        look = open_marker(shape, 0.6)
        (points,) = axes.plot(curve.uses, curve.errors, ls="none", color=colour, **look)
        fitted = math.isfinite(curve.slope)
        entries.append((points, names[kind] + (f", slope ${curve.slope:.2f}$" if fitted else "")))
        if fitted:
            axes.plot(*curve.fitted(), "-", color=colour)
    axes.set(xscale="log", yscale="log", xlabel="uses $N$")
    axes.set_ylabel("failure probability or infidelity")
    canvas.head(title, [], entries)
    canvas.finish(entries)


@dataclass(frozen=True)
class _Plot:
    """`data` is empty if the results hold nothing to draw."""

    data: Callable[[Evidence], object]
    draw: Callable[[Canvas, Evidence, str], None]
    caption: str


_PLOTS = {
    "success": _Plot(
        _success_sizes,
        _draw_success,
        "The best success probability of any circuit, from the unrestricted SDP, beside that of "
        "parallel, covariant strategies, from the LP. Neither solver is told the formula.",
    ),
    "weights": _Plot(
        _weight_sizes,
        _draw_weights,
        "The optimal storage state has the weights of Theorem 2, which neither solver is told.",
    ),
    "memory": _Plot(
        _memory_series,
        _draw_memory,
        "The memory grows as the failure probability falls. All three succeed equally often. "
        "The optimal memory is counted from the support of the LP's solution, and the port-based "
        "one is that of 2N qudits. Compressed ports keep one copy of each representation ν of "
        "U(d²) in those, and their dimensions are counted by formula.",
    ),
    "price": _Plot(
        lambda evidence: evidence.price["failure"].uses,
        _draw_price,
        "For qubits, exact retrieval fails with a probability of order "
        "1/N. Approximate retrieval errs by 1/N² at its solved optimum, and by 1/N from the "
        f"state that is best for exact retrieval. The lines are fits from N = {FIT_FROM}.",
    ),
}


def save_plots(evidence: Evidence, folder: Path) -> list[Picture]:
    """Write each plot for which there are results."""
    pictures = []
    for name, plot in _PLOTS.items():
        if plot.data(evidence):
            with figure(folder, name) as drawing:
                plot.draw(Page(drawing, roomy=True), evidence, "")
            pictures.append(Picture(name, plot.caption))
    return pictures


def draw_plot(canvas: Canvas, results: Sequence[Result], name: object, title: str) -> None:
    if not isinstance(name, str) or name not in _PLOTS:
        raise InputError(f"paper must be one of {', '.join(_PLOTS)}, not {shown(name)}")
    evidence = Evidence([result for result in results if result.task.uses])  # It has no N=0.
    if not _PLOTS[name].data(evidence):
        raise InputError(f"these results lack the cases for {shown(name)}; psar reproduce has them")
    _PLOTS[name].draw(canvas, evidence, plot_text(title).replace("\n", " "))
