"""Rounding can make a channel look exact. Its rounded siblings show that it may not be."""

import numpy as np
import pytest

from sdp_psar import Task, channel, show
from sdp_psar.algebra.channels import choi_matrix
from sdp_psar.task.task import family_of

pytestmark = pytest.mark.filterwarnings("ignore::sdp_psar.PsarWarning")
NAMED = "damping(1e-3),damping(1e-5)"
NOTICE = "may have been rounded as the other numbers were"


def damping(strength):
    return show(channels=f"damping:{strength}").channels[0].kraus.real


def choi(strength):
    return choi_matrix(damping(strength)).round(4)


def test_the_bound_holds_for_the_targets_before_rounding(psar):
    np.save(psar.folder / "strong.npy", choi(1e-3))
    np.save(psar.folder / "weak.npy", choi(1e-5))
    task = ["solve -N 1 --channels", [NAMED], "--targets"]
    record = psar.json(*task, "choi:strong.npy,choi:weak.npy")
    assert record["value"] < 0.01
    assert record["at_most"] >= 0.5  # The value before rounding.
    assert any(NOTICE in each and "weak.npy" in each for each in record["notices"])


@pytest.mark.slow
def test_a_name_keeps_the_bound_narrow(solved):
    result = solved(Task(1, channels=NAMED, targets=[choi(1e-3), "I"]))
    assert result.at_most < 0.1
    assert not any(NOTICE in each for each in result.notices)


@pytest.mark.parametrize(
    ("options", "name"),
    [
        ({"channels": {"a": choi(1e-3), "b": choi(1e-5)}}, "b"),
        (
            {
                "channels": {
                    "a": damping(0.1).round(4),
                    "b": channel(damping(1e-9).round(4), form="kraus"),
                }
            },
            "b",
        ),
        ({"channels": {"a": choi(1e-3), "b": channel(np.eye(4), form="ptm")}}, "b"),
        ({"channels": {"a": damping(0.1).astype(np.float32), "b": damping(0.36).round(1)}}, "b"),
        ({"gates": "H,S", "noise": {"H": choi(1e-3), "S": choi(1e-5)}}, "S"),
        ({"channels": [choi(1e-3), choi(0.1)], "targets": {"a": choi(1e-5), "b": "H"}}, "a"),
    ],
)
def test_channels_noise_and_targets_speak_for_each_other(options, name):
    family = family_of(Task(1, **options))
    assert family.decisions.coarsened == [name]
    stated = family_of(Task(1, gate_precision=1e-4, **options))
    assert stated.decisions.coarsened == []
    first, second = family.decisions.leeways(family.centre().decisions.whitened.parts)
    assert sum(second) > sum(first) / 10 > 0


def test_noise_that_was_rounded_away_for_every_member_counts_in_the_bound():
    def leeway(**noise):
        family = family_of(Task(1, channels=[choi(1e-3), choi(0.1)], **noise))
        return family.decisions.leeways(family.centre().decisions.whitened.parts)[0].uses

    assert leeway(noise=[choi(1e-5), choi(2e-5)]) > leeway() + 1e-4


@pytest.mark.parametrize(
    "channels",
    [
        [choi(1e-3), "damping:0.36"],
        [choi(1e-3), "X"],
        [choi(1e-3), damping(0.3)],
        [choi(1e-3), choi_matrix(damping(0.3)).round(8)],
        [damping(0.3), damping(0.36).round(1)],
    ],
)
def test_names_and_finer_numbers_keep_their_precision(channels):
    assert family_of(Task(1, channels=channels)).decisions.coarsened == []
