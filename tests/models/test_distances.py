"""The table from a distance to its program."""

import pytest

from sdp_psar import InputError, Task, solve
from sdp_psar.families.metrics import DIAMOND, METRICS, Distance
from sdp_psar.models.distances import PROGRAMS, HalfDiamond

TASK = {"uses": 1, "channels": "damping:0.2,damping:0.8", "probability": 1, "metric": "diamond"}


def test_every_distance_has_a_program():
    assert set(PROGRAMS) == {metric for metric in METRICS.values() if isinstance(metric, Distance)}


@pytest.mark.parametrize("model", ["gram", "comb"])
def test_a_distance_without_a_program_is_refused(model, monkeypatch):
    monkeypatch.delitem(PROGRAMS, DIAMOND)
    with pytest.raises(InputError, match="has no program"):
        solve(Task(**TASK), model)


@pytest.mark.parametrize("model", ["gram", "comb"])
def test_a_program_that_understates_its_distance_is_caught(model, monkeypatch):
    wanted = []

    class OneTargetForAll(HalfDiamond):
        def require(self, builder, comparison):
            wanted.append(comparison.wanted)
            super().require(builder, comparison._replace(wanted=wanted[0]))

    monkeypatch.setitem(PROGRAMS, DIAMOND, OneTargetForAll())
    result = solve(Task(**TASK), model, solver="clarabel")
    assert result.status != "optimal"
    assert "attained" in result.message
