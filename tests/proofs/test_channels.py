"""Proofs for finite sets at probability 1: labels, noise, channels and other targets."""

import json
import math
from fractions import Fraction
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from sdp_psar import InputError, PsarError, Task, certify, solve, sweep, verify

STORED = Path(__file__).parents[2] / "results" / "adaptive-discrimination" / "certificates"
PAIR = "damping:0.67,flip:0.13"
NAMING = {"target": "label", "success": "average"}


def certain(uses, **options):
    return Task(uses, probability=1, **options)


EDITED = [
    certain(2, channels=PAIR, **NAMING),
    certain(2, channels=PAIR, target="label", storage="parallel"),
    certain(1, gates="H,S,T", noise="damping:0.3", input="early", target="inverse"),
]


def holds(certificate, value, slack=1e-8):
    return certificate.lower - slack <= value <= certificate.upper + slack


def test_the_stored_proofs_show_that_adaptive_beats_parallel():
    proofs = {}
    for path in STORED.glob("*.json"):
        task = json.loads(path.read_text(encoding="utf-8"))["task"]
        assert (",".join(task["gates"]), task["target"]) == (PAIR, "label")
        proofs[task["uses"], task["storage"]] = verify(path)
    assert all(0 < each.upper - each.lower < 1e-6 for each in proofs.values())
    for uses in (2, 3):
        assert proofs[uses, "parallel"].upper < proofs[uses, "adaptive"].lower
    assert holds(proofs[2, "parallel"], 0.8346286, 1e-7)
    assert holds(proofs[2, "adaptive"], 0.8446977, 1e-7)
    assert holds(proofs[3, "adaptive"], 0.8927659, 1e-7)


@pytest.mark.parametrize(
    ("task", "value"),
    [
        # Helstrom's formula, for states whose overlap is cos(Nθ/2).
        (certain(3, gates="I,RZ(0.4)", **NAMING), (1 + math.sin(0.6)) / 2),
        (certain(2, gates="I,RX(1e-5)", target="label"), (1 + math.sin(1e-5)) / 2),
        (
            certain(1, gates="I,RY(1)", prior=[1, 3], storage="parallel", **NAMING),
            (1 + math.sqrt(1 - 0.75 * math.cos(0.5) ** 2)) / 2,
        ),
        # Two coins, and the worst of them.
        (certain(1, channels="flip:0.1,flip:0.4", **NAMING), 0.65),
        (certain(1, channels="flip:0,flip:0.5", target="label"), 2 / 3),
        (certain(2, channels="damping:0.3,damping:0.3", target="label"), 0.5),
        (certain(1, gates="I,X,Y,Z", target="label"), 1),
        (certain(1, gates="I,X,Y,Z", noise="depolarizing:0.2"), 0.85),
        (certain(1, gates="I,X,Y,Z", noise="depolarizing:1e-9", **NAMING), 1 - 0.75e-9),
        (certain(1, channels=[[np.diag([1, 0]), np.diag([0, 1])], "I"], **NAMING), 0.75),
    ],
)
def test_an_interval_holds_the_known_value(task, value):
    certificate = certify(task)
    assert holds(certificate, value, 1e-15)
    assert certificate.upper - certificate.lower < 1e-6


@pytest.mark.parametrize(
    "task",
    [
        certain(2, gates="H,S,T", noise="flip:0.2", storage="parallel", input="early"),
        certain(1, gates="H,S,RX(1)", target="U^3", success="average", prior=[1, 2, 4]),
        certain(1, gates="H,S,T", target="transpose", copies=2),
        certain(1, gates="H,S", noise=["flip:0.1", "damping:0.2"], target="conjugate"),
        certain(1, channels="measure:H,measure:RX(0.3),measure:I"),
        certain(1, channels=PAIR, targets="H,measure:S", input="early"),
    ],
)
def test_an_interval_holds_the_value_of_the_literal_comb(task):
    certificate = certify(task)
    assert holds(certificate, solve(task, model="comb").value, 1e-7)
    assert certificate.upper - certificate.lower < 1e-6


def places(node, path=()):
    if isinstance(node, str):
        return [path]
    return [each for at, item in enumerate(node) for each in places(item, (*path, at))]


@pytest.mark.parametrize("count", [40, pytest.param(120, marks=pytest.mark.slow)])
def test_an_edited_proof_is_rejected_or_true(proved, checked, count):
    @settings(max_examples=count, deadline=None, derandomize=True)
    @given(st.sampled_from(EDITED), st.data())
    def each(task, draws):
        rejects_an_edit(proved, checked, task, draws)

    each()


def rejects_an_edit(proved, checked, task, draws):
    """The edit comes with a false bound, so nothing may be accepted."""
    data = proved(task)
    parts = sorted(key for key, part in data.items() if isinstance(part, list))
    for name in draws.draw(st.lists(st.sampled_from(parts), max_size=2)):
        *path, last = draws.draw(st.sampled_from(places(data[name])))
        node = data[name]
        for at in path:
            node = node[at]
        step = Fraction(draws.draw(st.integers(-9, 9)), 10 ** draws.draw(st.integers(0, 14)))
        node[last] = str(Fraction(node[last]) + step)
    lower, upper, beyond = Fraction(data["lower"]), Fraction(data["upper"]), Fraction(1, 10**12)
    false = [(upper + beyond, 1), (0, lower - beyond)]
    lower, upper = draws.draw(st.sampled_from(false))
    with pytest.raises(PsarError):
        checked(data | {"lower": str(lower), "upper": str(upper)})


def test_a_strength_is_not_read_with_fewer_digits_than_it_shows(proved, checked):
    data = proved(EDITED[0])
    data["task"]["gates"][0] = "damping:0.67000000000000001"
    with pytest.raises(PsarError, match="in just that way"):
        checked(data)


def test_what_a_basis_misses_is_paid_for(proved, checked):
    """With no functions at all, prices near 0 satisfy every inequality."""
    data = proved(certain(1, channels=PAIR, **NAMING))
    zero, prices = ["0", "0"], {"retrieval": [[["1/100", "0"]]], "storage": [[[["1/10", "0"]]]]}
    data |= prices | {"basis": [[[zero] * 4]]}
    assert checked(data | {"upper": "1"}).upper == 1
    with pytest.raises(PsarError, match="upper bound"):
        checked(data | {"upper": "1/2"})


@pytest.mark.parametrize("task", EDITED)
@pytest.mark.parametrize(
    "change",
    [
        {"uses": 3},
        {"dim": 3},
        {"copies": 2},
        {"storage": "general"},
        {"storage": "parallel"},
        {"storage": "adaptive"},
        {"input": "late"},
        {"success": "equal"},
        {"success": "average"},
        {"success": "average", "prior": ["1/4", "3/4"]},
        {"probability": "1/2"},
        {"probability": None},
        {"target": "same"},
        {"target": "label"},
        {"target": "U^2"},
        {"targets": ["H", "S"]},
        {"noise": []},
        {"noise": ["damping:0.3001"]},
        {"gates": ["damping:0.6701", "flip:0.13"]},
        {"gates": ["damping:0.67", "kraus:0.9*I|0.4*X"]},
        {"gates": "unitary"},
    ],
    ids=str,
)
def test_a_proof_for_a_changed_task_is_rejected_or_true(proved, checked, task, change):
    data = proved(task)
    asked = data["task"] | change
    try:
        certificate = checked(data | {"task": asked})
    except PsarError:
        assert asked != data["task"]
        return
    boxes = {"gates": None, "channels": asked["gates"]} if task.channels else {}
    options = asked | boxes | {"probability": 1, "noise": asked.get("noise") or None}
    assert holds(certificate, solve(Task(**options)).value)


@pytest.mark.parametrize("task", [Task(1), Task(1, covariant=True), Task(1, gates="H,S,T")])
@pytest.mark.parametrize(
    "change", [{"target": "label"}, {"target": "U^2"}, {"noise": ["flip:0.1"]}, {"targets": ["H"]}]
)
def test_a_proof_for_clean_gates_says_nothing_of_others(proved, checked, task, change):
    data = proved(task)
    with pytest.raises(PsarError, match=r"not one for this task|no meaning"):
        checked(data | {"task": data["task"] | change})


@pytest.mark.parametrize(
    ("task", "cause"),
    [
        (certain(1, channels=PAIR, metric="diamond"), "a fidelity at probability=1 can"),
        (certain(1, channels=PAIR), "no fidelity"),
        (certain(1, noise="flip:0.1"), "finite set"),
        (certain(2, channels=PAIR, storage="general", **NAMING), "adaptive or parallel"),
        (certain(9, channels=PAIR, **NAMING), "too large"),
        (certain(1, channels=[np.diag([1, 0.7071 + 0.7071j]), "H"]), "names or expressions"),
        (Task(1, gates="H,S", noise="flip:0.1"), "probability=1"),
        (Task(1, gates="H,S", target="label"), "probability=1"),
        (Task(1, channels="H,S"), "probability=1"),
    ],
)
def test_a_refusal_says_what_would_work(task, cause):
    with pytest.raises(InputError, match=cause):
        certify(task)


def test_the_commands_name_the_channels_and_the_value(psar):
    psar(f"certify -N 1 --channels {PAIR} --target label --probability 1 --out p.json")
    statement = psar.json("verify p.json")["statement"]
    assert "channels damping:0.67, flip:0.13" in statement
    assert "chance of being right" in statement
    assert json.loads((psar.folder / "p.json").read_text(encoding="utf-8"))["format_version"] == 3


@pytest.mark.usefixtures("no_workers")
def test_a_sweep_stores_the_proof(tmp_path):
    sweep(uses=1, gates="H,S", noise="flip:0.1", probability=1, certificate=True, folder=tmp_path)
    (path,) = tmp_path.glob("certificates/*.json")
    assert "noise flip:0.1" in str(verify(path))


def test_many_adaptive_uses_of_close_gates_have_a_narrow_proof():
    task = certain(10, gates="I,RZ(1/20),RX(1/20)", success="average")
    certificate = certify(task)
    assert certificate.upper - certificate.lower < 1e-7
    assert holds(certificate, solve(task).value)
