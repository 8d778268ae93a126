"""Lower bounds that come from another task, and the verifier's own account of the walk."""

import itertools
import json
import subprocess
import sys
from fractions import Fraction

import pytest

from sdp_psar import PsarError, Task, certify, verify
from sdp_psar.proofs.from_walk import walk_for
from sdp_psar.proofs.verifier.diagrams import Lattice
from sdp_psar.proofs.verifier.task import StatedTask


def borrowing(own, lent):
    """Return one proof with the lower bound of another."""
    return own | {"source": lent, "lower": lent["lower"], "infidelity": None}


@pytest.mark.parametrize(
    ("gates", "lower", "origin"),
    [("clifford", "1/4", "all unitary gates"), ("I,Z,S,T", "1/2", "all phase gates")],
)
def test_dependent_states_get_the_bound_of_a_group(psar, gates, lower, origin):
    psar(f"certify -N 1 --gates {gates} --out p.json")
    report = psar.json("verify p.json")
    assert (report["lower"], report["infidelity"], report["lower_from"]) == (lower, None, origin)
    assert Fraction(report["upper"]) - Fraction(lower) < 1e-7
    assert f"protocol for {origin}" in report["statement"]
    assert json.loads((psar.folder / "p.json").read_text("utf-8"))["format_version"] == 3


def test_a_nearly_exact_protocol_is_kept_beside_a_loose_bound(proved, checked):
    data = proved(Task(1, gates="I,Z,S,H"))
    certificate, (success, infidelity) = checked(data), map(Fraction, data["nearly"])
    assert certificate.lower == Fraction(1, 4) < success - Fraction(1, 100)
    assert "That is no lower bound" in str(certificate)
    for edit in (
        {"lower": str(success)},
        {"nearly": [data["upper"], str(infidelity)]},
        {"nearly": [str(success), "0"]},
        {"source": data["source"] | {"weights": ["2"]}},
    ):
        with pytest.raises(PsarError, match="not verified"):
            checked(data | edit)


@pytest.mark.parametrize(
    ("source", "origin"),
    [
        (Task(1, gates="H,S,T"), "the same gates, with N = 1"),
        (Task(2, gates="H,S,T", storage="parallel"), "the same gates, with parallel storage"),
        (Task(2), "all unitary gates"),
    ],
)
def test_a_protocol_with_less_at_hand_gives_a_lower_bound(proved, checked, source, origin):
    certificate = checked(borrowing(proved(Task(2, gates="H,S,T")), proved(source)))
    assert f"protocol for {origin}." in str(certificate)


@pytest.mark.parametrize(
    ("source", "cause"),
    [
        (Task(3), "allows more"),
        (Task(2, gates="H,S,T"), "allows more"),
        (Task(1, input="early"), "allows more"),
        (Task(1, gates="phase", storage="parallel"), "other gates"),
        (Task(1, gates="H,S", storage="parallel"), "other gates"),
        (Task(1, target="inverse"), "something else"),
        (Task(2, copies=2), "something else"),
        (Task(1, 3), "something else"),
        (Task(1, fidelity=0.5), "something else"),
        (Task(1, gates="H,S,T", storage="parallel", success="average"), "counts success"),
    ],
)
def test_a_protocol_that_does_not_serve_is_rejected(proved, checked, source, cause):
    data = borrowing(proved(Task(2, gates="H,S,T", storage="parallel")), proved(source))
    with pytest.raises(PsarError, match=cause):
        checked(data)


def test_a_nearly_exact_protocol_is_no_source(proved, checked):
    task = Task(1, gates="I,Z,S,H")
    data = proved(task)
    with pytest.raises(PsarError, match="not exact"):
        checked(data | {"source": data})


def test_the_verifier_and_the_model_arrive_at_the_same_walk():
    kinds = [("unitary", 1, "early"), ("unitary", 1, "late"), ("unitary", 3, "late")]
    for (gates, copies, arrival), dim, target, storage in itertools.product(
        [*kinds, ("phase", 2, "late")],
        (2, 3, 4),
        ("same", "inverse", "transpose", "conjugate"),
        ("adaptive", "parallel"),
    ):
        stated = StatedTask(
            5, dim, gates, target, copies, arrival, storage, fidelity=Fraction(1, 2)
        )
        ours, theirs = Lattice(stated), walk_for(stated)
        assert (ours.stored, ours.levels) == (theirs.stored, theirs.levels)
        assert ours.components == list(theirs.components.values())


def test_the_verifier_loads_nothing_of_the_models(proved, tmp_path):
    for name, task in (("walk", Task(2, input="early", target="inverse")), ("paper", Task(2))):
        (tmp_path / name).write_text(json.dumps(proved(task)), encoding="utf-8")
    script = "import sys, sdp_psar as p; p.verify('walk'); p.verify('paper'); print(*sys.modules)"
    done = subprocess.run(
        [sys.executable, "-c", script],
        cwd=tmp_path,
        capture_output=True,
        encoding="utf-8",
        check=True,
    )
    shared = ("sdp_psar.algebra.", "sdp_psar.models", "sdp_psar.families")
    loaded = {name for name in done.stdout.split() if name.startswith(shared)}
    # The options take their choices from these tables.
    choices = {f"sdp_psar.families{x}" for x in ("", ".targets", ".metrics", ".objective")}
    assert loaded - choices == {"sdp_psar.algebra.counting", "sdp_psar.algebra.flint"}


def test_the_settings_count_for_the_papers_task():
    assert certify(Task(3), solver="clarabel").upper == Fraction(1, 2)
    with pytest.raises(PsarError, match="iteration limit"):
        certify(Task(3), solver="clarabel", max_iters=1)


def test_a_fidelity_out_of_reach_has_the_value_zero():
    certificate = verify(certify(Task(1, copies=2, fidelity=0.9)))
    assert certificate.lower == 0
    assert certificate.upper < 1e-6
