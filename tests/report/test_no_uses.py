"""N=0 is the first point of its task's curves, and the baseline against any other axis."""

import dataclasses
import json

import pytest

from sdp_psar import plot
from sdp_psar.batch import load_results


def places(axes):
    return [list(line.get_xdata()) for line in axes.lines]


def test_each_model_starts_at_no_uses(result, tables):
    # Each model that was asked for leaves a result of gram at N=0.
    results = [result(0.0, 0), result(0.0, 0), result(0.25), result(0.25, model="comb")]
    top, bottom = plot(results).axes
    assert places(bottom) == [[0, 1], [0, 1]]
    assert top.lines[-1].get_xydata().tolist() == [[0, 0], [1, 0.25]]
    header, first, _ = tables(results)["Values"]
    assert header[3:6] == ["SDP", "comb SDP", "N/(N−1+d²)"]
    assert first[2:6] == ["0", "0.0000000", "0.0000000", "0.0000000"]


def test_many_uses_keep_the_first_on_their_axis(result):
    options = {"storage": "parallel", "covariant": True}
    many = [result(uses / (uses + 3), uses, model="lp", **options) for uses in (1, 1000)]
    top, bottom = plot([result(0.0, 0), *many]).axes
    assert places(bottom) == [[0, 1, 1000]]
    assert (top.get_xscale(), top.get_xlim()[0] < 0) == ("symlog", True)
    uses, formula = top.lines[-1].get_data()
    assert (uses[0], uses[-1]) == (0, 1000)
    assert formula == pytest.approx(uses / (uses + 3))


def test_a_search_starts_at_the_optimum_without_uses(result, store):
    options = {"gates": "H,T", "probability": 1, "ancilla": 2}
    found = result(0.9, **options)
    chain = dataclasses.replace(found._settings, model="chain")
    found = dataclasses.replace(found, status="attained", _settings=chain)
    table = load_results(store([result(0.6, 0, **options), found])).assign(cost=[0, 5])
    (line,) = plot(table, against="cost").axes[0].lines
    assert line.get_xydata().tolist() == [[0, 0.6], [5, 0.9]]


def test_against_another_axis_it_is_the_baseline_and_has_no_gain(result):
    values = {(0, "parallel"): 0.25, (0, "adaptive"): 0.25}
    values |= {(2, "parallel"): 0.6, (2, "adaptive"): 0.65}
    drawing = plot(
        result(value, uses, probability=1, storage=storage, noise=f"damping:{strength}")
        for (uses, storage), value in values.items()
        for strength in (0.1, 0.2, 0.3)
    )
    assert drawing.legends[0].texts[0].get_text() == "$N=0$, ignoring the box"
    assert len(drawing.axes) == 1


def test_the_study_of_noise_leaves_it_out(result, tables, drawn):
    tables(
        result(1 - 0.75 / (uses + 1), uses, probability=1, noise=noise)
        for noise in (None, "damping:0.1")
        for uses in range(5)
    )
    assert places(drawn[-1].axes[0]) == [[1, 2, 3, 4]] * 2


def test_certainty_can_need_no_use(result, tables):
    found = tables([result(1.0, uses, gates="I,T", fidelity=0.5) for uses in (0, 1)])
    assert found["Uses needed for certainty"][1][3] == "0"


def test_the_papers_report_leaves_it_to_the_table(psar, result, store, drawn):
    folder = store([result(0.0, 0), result(0.25)])
    described = {"format_version": 5, "title": "Paper", "report": "paper"}
    (folder / "experiment.json").write_text(json.dumps(described), encoding="utf-8")
    psar("report", folder, code=1)  # Most claims have no data.
    assert places(drawn[0].axes[0])[:2] == [[1], [1]]
    assert "| unitary gates | 2 | 0 |" in (folder / "report.md").read_text(encoding="utf-8")
