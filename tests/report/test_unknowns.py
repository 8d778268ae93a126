"""Figures of ranges: the value against their width, and a strategy against its unknown."""

import dataclasses
import functools

import numpy as np
import pytest

from sdp_psar import InputError, Task, plot, solve
from sdp_psar.batch import load_results

STORED = {"probability": 1, "success": "average"}
BASELINE = "$N=0$, ignoring the box"


@functools.cache
def solved(uses, unknown="a=-1..1", gates="RZ(a)", w=None, **options):
    return solve(Task(uses, gates=gates, unknown=unknown, let=w and {"w": w}, **options))


def lines(drawing):
    """Return the points of each line, by the label of its curve."""
    return {x.get_label()[1:]: x.get_xydata().T for axes in drawing.axes for x in axes.lines}


def legend(drawing):
    return [text.get_text() for text in drawing.legends[0].texts]


@pytest.mark.parametrize(
    ("options", "expected", "label"),
    [
        (STORED, lambda a: np.cos(a / 2) ** 2, "fidelity"),
        ({"target": "estimate"}, np.square, "mean squared error"),
        ({"target": "estimate", "metric": "circle"}, lambda a: np.sin(a / 2) ** 2, "mean error on"),
    ],
)
def test_a_single_result_is_drawn_against_its_unknown(options, expected, label):
    drawing = plot(solved(0, **options))
    ((angles, heights),) = lines(drawing).values()
    assert (angles[0], angles[-1]) == (-1, 1)
    assert heights == pytest.approx(expected(angles), abs=1e-4)
    (axes,) = drawing.axes
    assert (axes.get_xlabel(), axes.get_ylabel()[: len(label)]) == ("$a$", label)
    assert axes.get_ylim()[0] < heights.min() < heights.max() < axes.get_ylim()[1]
    assert "another as good may differ" in drawing.get_suptitle()


def test_exact_retrieval_shows_success_and_says_what_has_no_strategy():
    drawing = plot([solved(uses) for uses in (0, 1, 2)], against="a")
    found = lines(drawing)
    assert list(found) == ["$N=1$", "$N=2$"]
    for uses in (1, 2):
        assert found[f"$N={uses}$"][1] == pytest.approx(uses / (uses + 1), abs=1e-6)
    assert "lack of a strategy: 1 of 3" in drawing.get_suptitle()


def test_each_member_has_its_curve_of_rewards():
    options = {"target": "label", "rewards": "[[4,-1,0],[-3,1,0]]", "noise": "dephasing:g"}
    drawing = plot(solved(0, "g=0..0.5", "I,T", **STORED, **options))
    heights = {label.rpartition(", ")[2]: y for label, (_, y) in lines(drawing).items()}
    assert heights == {"I": pytest.approx(4, abs=1e-5), "T": pytest.approx(-3, abs=1e-5)}
    assert drawing.axes[0].get_ylabel() == "reward"


def test_what_is_not_known_is_a_gap():
    profile = {"a": {"values": [-1, 0, 1], "success": [[1, 1, 1]], "figure": [[0.8, None, 0.9]]}}
    drawing = plot(dataclasses.replace(solved(0, **STORED), profile=profile))
    np.testing.assert_equal(drawing.axes[0].lines[0].get_ydata(), [0.8, np.nan, 0.9])


def test_a_table_and_a_report_draw_the_profiles(psar, store, drawn, result):
    folder = store([solved(0, **STORED), solved(1, **STORED), result(0.25)])
    table = load_results(folder)
    psar("report", folder, "--against", "a")
    for drawing in (plot(table[table.unknown.notna()], against="a"), drawn[0]):
        found = lines(drawing)
        assert list(found) == [BASELINE, "$N=1$"]
        assert found[BASELINE][1] == pytest.approx(np.cos(found[BASELINE][0] / 2) ** 2, abs=1e-4)
    report = (folder / "report.md").read_text(encoding="utf-8")
    assert "strategy that was found, and another optimal one may differ" in report
    assert "figures/fidelity-profile.png" in report
    assert "success probability against the number of uses" in report


def test_results_without_the_unknown_or_a_profile_are_refused(result):
    with pytest.raises(InputError, match="1 of 2 results have no unknown 'a'"):
        plot([solved(1), result(0.25)], against="a")
    with pytest.raises(InputError, match=r"drawn against a, uses, .* no value for 'b'"):
        plot([solved(1)], against="b")
    with pytest.raises(InputError, match="no result has a strategy to draw against 'a': imposs"):
        plot([solved(0)], against="a")


def test_a_range_that_follows_a_name_is_one_curve():
    widths = np.array([0.5, 1, 2])
    drawing = plot([solved(uses, "a=-w..w", w=w, **STORED) for uses in (0, 1) for w in widths])
    found = lines(drawing)
    assert list(found) == [BASELINE, "$N=1$"]
    expected = [widths, (1 + np.sin(widths) / widths) / 2]
    assert found[BASELINE] == pytest.approx(np.array(expected), abs=1e-7)
    assert "unknown a=-w..w" in drawing.get_suptitle()


def test_noise_on_a_range_that_follows_a_name_is_one_curve(result):
    options = {"gates": "H,T", "noise": "damping:g", "unknown": "g=0..w", "probability": 1}
    drawing = plot([result(1 - w, let={"w": w}, **options) for w in (0.25, 0.5)])
    ((widths, values),) = lines(drawing).values()
    assert (list(widths), list(values)) == ([0.25, 0.5], [0.75, 0.5])


def test_other_ranges_and_densities_are_other_questions(result):
    questions = [("a=-1..1", None), ("a=-2..2", None), ("a=-1..1", "1+a^2")]
    drawing = plot(
        result(0.9, uses, gates="RZ(a)", unknown=unknown, prior=prior, **STORED)
        for unknown, prior in questions
        for uses in (1, 2)
    )
    assert legend(drawing) == [
        "prior 1+a^2, unknown a=-1..1",
        "uniform prior, unknown a=-1..1",
        "uniform prior, unknown a=-2..2",
    ]
