"""A plot follows the user's style and goes into their Axes. A report keeps the journal's style."""

import dataclasses
import itertools
from pathlib import Path

import matplotlib as mpl
import matplotlib.style
import pytest
from matplotlib.colors import to_rgb
from matplotlib.figure import Figure

from sdp_psar import InputError, Task, plot, solve
from sdp_psar.batch import load_results

RESULTS = Path(__file__).parents[2] / "results"
TALK = ["dark_background", {"font.size": 20}]
PAPER = ("success", "weights", "memory", "price")


@pytest.fixture
def known(result):
    """These have the closed form, and so a lower panel."""
    return [result(n / (n + 3), n, storage=x) for n in (1, 2) for x in ("adaptive", "parallel")]


@pytest.fixture
def storages(result):
    values = {"parallel": 0.5, "adaptive": 0.8}
    made = (result(y, n, probability=1, storage=x) for n in (1, 2) for x, y in values.items())
    return [dataclasses.replace(each, dual_value=each.value) for each in made]


def check_legible(figure):
    """Nothing is dark on the dark ground, cut off or covered."""
    figure.draw_without_rendering()
    legends = [*figure.legends, *filter(None, (axes.get_legend() for axes in figure.axes))]
    texts = [*figure.texts]
    for axes in figure.axes:
        texts += [axes.title, axes.xaxis.label, axes.yaxis.label, *axes.texts]
    texts = [text for text in texts if text.get_text()]
    boxes = [each.get_window_extent() for each in (*texts, *legends)]
    page = figure.bbox.padded(1)
    assert all(page.contains(*box.min) and page.contains(*box.max) for box in boxes)
    assert not any(a.padded(-1).overlaps(b) for a, b in itertools.combinations(boxes, 2))
    lines = [x for axes in figure.axes for x in axes.lines]
    lines += [x for legend in legends for x in legend.get_lines()]
    assert all(max(to_rgb(each.get_color())) > 0.4 for each in (*lines, *texts))


def test_a_plot_follows_the_style_and_leaves_it_alone(known):
    with matplotlib.style.context([*TALK, {"figure.figsize": (9, 8), "lines.linewidth": 3}]):
        before = mpl.rcParams.copy()
        figure = plot(known, title="A title that is far too long for one line of such large type")
        assert dict.__eq__(mpl.rcParams, before)
        check_legible(figure)
    top, _ = figure.axes
    assert list(figure.get_size_inches()) == [9, 8]
    assert (top.yaxis.label.get_fontsize(), top.lines[-1].get_linewidth()) == (20, 3)
    assert [x.get_color() for x in top.lines[:2]] == before["axes.prop_cycle"].by_key()["color"][:2]


def test_text_stays_text_under_latex(known):
    with mpl.rc_context({"text.usetex": True}):
        figure = plot(known, title="50% of a_b^c & $", lower_panel=False)
        figure.draw_without_rendering()
    assert len(figure.axes) == 1
    assert not any(text.get_usetex() for text in (*figure.texts, *figure.legends[0].texts))


def test_a_report_ignores_the_style(known, psar, store, monkeypatch):
    seen = []
    monkeypatch.setattr(Figure, "savefig", lambda *_, **__: seen.append(mpl.rcParams.copy()))
    with matplotlib.style.context([*TALK, {"savefig.bbox": "tight", "axes.grid": True}]):
        psar("report", store(known))
    names = ("font.size", "text.color", "savefig.bbox", "axes.grid")
    assert [seen[0][name] for name in names] == [9, "black", None, False]


def test_one_axes_of_a_subfigure_is_all_that_changes(known):
    figure = Figure(figsize=(9, 3))
    other, own = figure.subfigures(1, 2)[1].subplots(1, 2)
    own.set_title("mine")
    places = [axes.get_position().bounds for axes in figure.axes]
    assert plot(known, ax=own) is figure
    assert [axes.get_position().bounds for axes in figure.axes] == places
    assert (list(figure.get_size_inches()), figure.get_layout_engine()) == ([9, 3], None)
    assert not any([other.has_data(), figure.legends, figure.texts])
    assert (own.get_title(), own.get_xlabel()) == ("mine", "uses $N$")
    assert [text.get_text() for text in own.get_legend().texts][:2] == ["adaptive", "parallel"]


def test_a_pair_of_axes_gets_the_gains_even_of_distant_curves(storages):
    upper, lower = pair = Figure().subplots(2)
    plot(storages, ax=pair)
    assert list(lower.lines[0].get_ydata()) == pytest.approx([0.3, 0.3])
    assert upper.get_xlim() == lower.get_xlim()


def test_a_shared_axis_keeps_both_plots_in_view(result):
    left, right = Figure().subplots(1, 2, sharey=True)
    plot(result(0.5, probability=1), ax=left)
    plot(result(0.9, probability=1), ax=right)
    assert left.get_ylim()[0] < 0.5 < 0.9 < left.get_ylim()[1]


def test_an_unknown_is_drawn_into_axes():
    axes = Figure().subplots()
    plot(solve(Task(0, gates="RZ(a)", unknown="a=-1..1", probability=1)), ax=axes)
    assert (axes.get_xlabel(), axes.lines[0].get_xdata()[0]) == ("$a$", -1)
    assert "another as good may differ" in axes.get_title()


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        (lambda: {"ax": Figure()}, "ordinary Matplotlib Axes"),
        (lambda: {"ax": []}, "ordinary Matplotlib Axes"),
        (lambda: {"ax": Figure().add_subplot(polar=True)}, "ordinary Matplotlib Axes"),
        (lambda: {"ax": [Figure().subplots()] * 2}, "different ones"),
        (lambda: {"ax": [Figure().subplots(), Figure().subplots()]}, "in one figure"),
        (lambda: {"ax": Figure().subplots(3)}, "at most 2 panels, but ax holds 3"),
        (lambda: {"ax": Figure().subplots(2), "lower_panel": False}, "ax is one Axes"),
        (lambda: {"lower_panel": "no"}, "true or false"),
        (lambda: {"title": 3}, "title is a text"),
        (lambda: {"paper": "circuit"}, "one of success, weights, memory, price"),
        (lambda: {"paper": "memory"}, "lack the cases for 'memory'"),
        (lambda: {"paper": "memory", "against": "uses"}, "leave against out"),
    ],
)
def test_nonsense_is_refused(known, options, cause):
    with pytest.raises(InputError, match=cause):
        plot(known, **options())


def test_the_papers_plot_is_a_figure(known):
    (axes,) = plot(known, paper="success", lower_panel=False).axes
    formula, solved, _ = axes.lines
    assert formula.get_xydata().tolist() == solved.get_xydata().tolist() == [[1, 0.25], [2, 0.4]]


@pytest.mark.slow
@pytest.mark.parametrize("given", [False, True])
@pytest.mark.parametrize(
    ("name", "paper"),
    [
        *((x, None) for x in ("small-device", "restrictions", "noisy-uses", "discrimination")),
        *(("paper", each) for each in PAPER),
    ],
)
def test_large_type_holds_up(name, paper, given):
    with matplotlib.style.context(TALK):
        axes = Figure(figsize=(14, 7), layout="constrained").subplots(1, 2)[0] if given else None
        check_legible(plot(load_results(RESULTS / name), paper=paper, ax=axes))


def test_a_narrow_panel_has_at_least_two_numbers_on_its_axis():
    with mpl.rc_context({"figure.figsize": (3, 4), "font.size": 12}):
        figure = plot(load_results(RESULTS / "phase-gates"))
    for axes in figure.axes:
        left, right = axes.get_xlim()
        assert sum(left <= tick <= right for tick in axes.get_xticks()) >= 2
