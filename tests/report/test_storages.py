"""Bands, gains and intervals come from the storages of one task, and of no other."""

import dataclasses

import pytest

from sdp_psar import plot


@pytest.fixture
def curve(result):
    def curve(storage, values, **options):
        made = (
            result(value, uses, probability=1, storage=storage, **options)
            for uses, value in enumerate(values, 1)
        )
        return [dataclasses.replace(each, dual_value=each.value) for each in made]

    return curve


def corners(axes):
    (band,) = axes.collections
    return {(x, round(y, 9)) for x, y in band.get_paths()[0].vertices}


def test_the_band_ends_where_a_neighbour_does(curve):
    drawing = plot(curve("parallel", [0.5, 0.6, 0.7]) + curve("general", [0.55, 0.8]))
    (axes,) = drawing.axes  # These curves are far apart, and need no panel of gains.
    assert corners(axes) == {(1, 0.5), (2, 0.6), (1, 0.55), (2, 0.8)}
    assert "holds the adaptive optimum" in [x.get_text() for x in drawing.legends[0].texts]


@pytest.mark.parametrize("other", [{"input": "early"}, {"noise": "flip:0.1"}, {"covariant": True}])
def test_different_tasks_bound_nothing(curve, other):
    drawing = plot(curve("parallel", [0.5, 0.6]) + curve("general", [0.5, 0.601], **other))
    assert [len(axes.collections) for axes in drawing.axes] == [0]


def test_curves_that_coincide_get_their_difference(curve):
    _, below = plot(curve("parallel", [0.5, 0.6, 0.7]) + curve("adaptive", [0.5, 0.601])).axes
    assert below.get_ylabel() == "gain over\nparallel"
    assert list(below.lines[0].get_ydata()) == pytest.approx([0, 0.001])


def test_a_table_bounds_only_what_is_missing(curve, tables):
    results = curve("parallel", [0.5, 0.625, 0.7]) + curve("general", [0.5, 0.75])
    header, *rows = tables(results + curve("adaptive", [0.5]))["Fidelities"]
    column = [row[header.index("adaptive lies in")] for row in rows]
    assert column == ["", r"\[0.6249999, 0.7500001\]", ""]


def test_each_noise_stands_beside_the_noiseless_curve(curve, psar, store, drawn):
    results = curve("parallel", [0.5, 0.7, 0.8, 0.9], covariant=True)
    for noise in ("damping:0.1", "thermal(5,50,40)"):
        results += curve("parallel", [0.4, 0.6, 0.7, 0.8], noise=noise)
    results += curve("general", [0.4, 0.61], noise="damping:0.1")
    psar("report", folder := store(results))
    assert "figures/infidelity.png" in (folder / "report.md").read_text(encoding="utf-8")
    damping, gains, thermal = drawn[-1].axes
    assert [x.get_title() for x in (damping, thermal)] == ["damping:0.1", "thermal(5,50,40)"]
    for axes in (damping, thermal):
        assert axes.get_xscale() == axes.get_yscale() == "log"
        assert list(axes.lines[0].get_ydata()) == pytest.approx([0.5, 0.3, 0.2, 0.1])
        assert list(axes.lines[1].get_ydata()) == pytest.approx([0.6, 0.4, 0.3, 0.2])
    assert corners(damping) == {(1, 0.6), (2, 0.4), (2, 0.39)}
    assert corners(gains) == {(1, 0), (2, 0), (2, 0.01)}


def test_no_panel_shows_small_gains_and_hides_a_large_one(curve):
    results = curve("parallel", [0.5, 0.6]) + curve("adaptive", [0.5, 0.6])
    results += curve("parallel", [0.5, 0.6], dim=3) + curve("adaptive", [0.5, 0.9], dim=3)
    assert len(plot(results).axes) == 1
