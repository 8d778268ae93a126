"""A legend names what differs between the curves, and only that."""

import dataclasses
import itertools
import random
from pathlib import Path

import pytest

from sdp_psar import Result, plot
from sdp_psar.report.baseline import with_baselines
from sdp_psar.report.names import shared
from sdp_psar.report.series import by_question, solved
from sdp_psar.report.sweep import arrange, swept
from sdp_psar.runs.store import read_records

STORED = sorted(Path(__file__).parents[2].glob("results/*/results.jsonl"))
SLOW_SEEDS = [pytest.param(seed, marks=pytest.mark.slow) for seed in range(6, 60)]
CHOICES = {
    "gates": ["H,T", "H,S"],
    "target": ["same", "inverse", "label"],
    "input": ["late", "early"],
    "noise": [None, "damping:0.1", "damping:0.2", "flip:0.1", "thermal(5,50,40)"],
    "probability": [1, 0.5],
    "storage": ["adaptive", "parallel", "general"],
    "success": ["equal", "average"],
    "model": ["gram", "comb"],
}


def check(sweep):
    series = [x for panel in sweep.panels.values() for c in panel.values() for x in c.values()]
    for results in series:  # Two curves under one name would have two points at one place.
        assert len({sweep.place(result) for result in results}) == len(results)
    for names in (list(sweep.panels), sweep.curves, sweep.styles):
        assert all(names) if len(names) > 1 else names == [""]
        assert not set.intersection(*(set(name.split(", ")) for name in names)) - {""}


def legend(drawing):
    return [text.get_text() for each in drawing.legends for text in each.texts]


@pytest.mark.slow
@pytest.mark.parametrize("file", STORED, ids=lambda file: file.parent.name)
def test_the_stored_results_are_named_by_their_differences(file):
    results = solved(with_baselines(list(map(Result.from_record, read_records(file.parent)))))
    for group in by_question(results, shared(swept(results))).values():
        check(arrange(group, None, split=True))


@pytest.mark.parametrize("seed", [*range(6), *SLOW_SEEDS])
def test_any_sweep_is_named_by_its_differences(result, seed):
    draw = random.Random(seed)
    lists = {name: draw.sample(CHOICES[name], 2) for name in draw.sample(list(CHOICES), 3)}
    cases = [dict(zip(lists, each, strict=True)) for each in itertools.product(*lists.values())]
    fixed = {"gates": "H,T", "probability": 1}
    cases = [x for x in cases if (x.get("target"), x.get("input")) != ("label", "early")]
    results = [result(0.5, n, **fixed | case) for case in draw.sample(cases, 5) for n in (1, 2)]
    check(arrange(results, "uses", split=seed % 2 == 0))


@pytest.mark.parametrize(
    ("other", "names"),
    [
        ({"storage": "parallel"}, {"adaptive", "parallel"}),
        ({"success": "equal"}, {"average success", "equal success"}),
        ({"target": "inverse"}, {"same", "inverse"}),
        ({"copies": 2}, {"1 copy", "2 copies"}),
    ],
)
def test_a_default_is_named_beside_another_value(result, other, names):
    task = {"gates": "H,T", "success": "average"}
    results = [result(0.2, **task), result(0.6, **task | other)]
    sweep = arrange(results, "uses", split=False)
    assert {*sweep.curves, *sweep.styles} == {"", *names}


def test_what_all_share_stands_in_the_heading_and_the_caption(result, psar, store, drawn):
    alone = result(0.5, gates="H,T", storage="parallel")
    alone = dataclasses.replace(alone, _settings=dataclasses.replace(alone._settings, seed=3))
    psar("report", folder := store([alone]))
    assert not legend(drawn[0])
    assert drawn[0].get_suptitle().endswith("dimension $d=2$, parallel")
    assert "(SDP, parallel, seed 3)" in (folder / "report.md").read_text(encoding="utf-8")


def test_matrices_with_the_same_names_are_told_apart(result):
    sets = ([[[1, 0], [0, phase]], [[0, 1], [1, 0]]] for phase in (1j, -1))
    assert legend(plot([result(0.5, gates=gates) for gates in sets])) == ["set 1", "set 2"]
