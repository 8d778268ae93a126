"""A distance or a target that is added to its table needs no change in the report."""

import copy
import dataclasses

import pytest

from sdp_psar import InputError, plot
from sdp_psar.families.metrics import METRICS, Distance
from sdp_psar.families.targets import TARGETS, Label
from sdp_psar.report.tables import values_tables


def with_option(result, **options):
    """The lists of choices are made on import, so a late addition has to go past them."""
    task = copy.copy(result.task)  # A copy has not derived its objective yet.
    vars(task).update(options)
    return dataclasses.replace(result, task=task)


def test_a_new_distance_has_its_own_table_and_figure(result, monkeypatch):
    monkeypatch.setitem(METRICS, "trace", Distance("trace", "trace distance"))
    diamond = result(0.02, gates="H,T", probability=1, metric="diamond")
    trace = with_option(dataclasses.replace(diamond, value=0.01), metric="trace")

    found = {x.name: x for x in values_tables([diamond, trace], lambda task: None)}
    assert found["distances"].rows[0][-1] == "0.0200000"
    assert found["trace-distances"].rows[0][-1] == "0.0100000"
    (axes,) = plot([trace]).axes
    assert axes.get_ylabel() == "trace distance\n(lower is better)"
    assert 0.01 < axes.get_ylim()[1] < 0.011
    with pytest.raises(InputError, match="cannot share an axis"):
        plot([diamond, trace])


def test_a_new_classical_target_has_its_own_curve(result, monkeypatch):
    monkeypatch.setitem(TARGETS, "index", Label("index"))
    stored, named = (result(0.5, gates="H,T", target=x) for x in ("same", "label"))
    drawing = plot([stored, named, with_option(named, target="index")])
    labels = {text.get_text() for text in drawing.legends[0].texts}
    assert labels >= {"stored (same)", "named (label)", "named (index)"}
