"""A value or a pass is given only if every check behind it was made."""

import dataclasses
import json
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from sdp_psar import Task, solve
from sdp_psar.cli import main
from sdp_psar.protocols import build_protocol, load_protocol, save_protocol, simulate


def test_a_jump_check_that_cannot_be_made_leaves_no_value():
    result = solve(Task(1, noise="depolarizing:0.1", fidelity=0.92500003), max_iters=100)
    assert result.value is None
    assert result.status in ("iteration_limit", "ambiguous")


@pytest.mark.parametrize("solver", ["interior", pytest.param("auto", marks=pytest.mark.slow)])
def test_a_solve_that_fails_on_the_jump_is_ambiguous(solver):
    options = {"noise": "dephasing:0.1", "target": "inverse", "fidelity": 0.95}
    result = solve(Task(1, gates="RX(pi/3),T*H,X,RY(1),Y", **options), solver=solver)
    assert (result.status, result.value) == ("ambiguous", None)


@pytest.mark.parametrize("rounds", [2, pytest.param(6, marks=pytest.mark.slow)])
def test_threads_do_not_share_a_precision(rounds):
    def value(gates):
        return solve(Task(1, gates=gates)).value

    sets = ["I,Z,S,RX(1e-150)", "H,S,T", "I,X,Y,S"]
    alone = list(map(value, sets))
    with ThreadPoolExecutor(6) as pool:
        assert list(pool.map(value, sets * rounds)) == pytest.approx(alone * rounds, abs=1e-7)


@pytest.mark.parametrize("gates", ["unitary", "H,S,T"])
@pytest.mark.parametrize("success", ["equal", "average"])
@pytest.mark.parametrize("figure", [{"probability": 1}, {"fidelity": 0.9}])
def test_a_damaged_retrieval_fails(gates, success, figure):
    protocol = build_protocol(Task(2, gates=gates, success=success, **figure))
    assert simulate(protocol).passed
    flipped = dataclasses.replace(protocol, retrieval=protocol.retrieval[:, ::-1])
    for damaged in (flipped, dataclasses.replace(flipped, value=None)):
        assert "fidelity falls short" in " ".join(simulate(damaged).failures)


def test_a_saved_protocol_is_held_to_its_solved_value(tmp_path):
    save_protocol(build_protocol(Task(2)), tmp_path / "protocol.npz")
    protocol = load_protocol(tmp_path / "protocol.npz")
    weaker = dataclasses.replace(protocol, retrieval=protocol.retrieval * np.sqrt(0.5))
    assert simulate(weaker).failures == ("its success probability misses 0.4 by 2.0e-01",)


@pytest.mark.usefixtures("no_workers")
def test_a_model_asks_for_the_solved_protocol(capsys):
    assert main(["simulate", "-N", "1", "--model", "comb", "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["protocol"] == "solved"


@pytest.mark.usefixtures("no_workers")
def test_a_sampled_mean_has_an_error_bar(capsys, tmp_path):
    options = {"probability": 1, "success": "average"}
    protocol = build_protocol(Task(1, gates="H,S,T", **options))
    protocol = dataclasses.replace(protocol, task=Task(1, **options))
    few, many = (simulate(protocol, trials=trials) for trials in (20, 500))
    assert 0 < many.fidelity_error < few.fidelity_error / 3
    assert abs(few.mean_fidelity - many.mean_fidelity) < 4 * few.fidelity_error
    save_protocol(protocol, tmp_path / "protocol.npz")
    assert main(["simulate", "--load", str(tmp_path / "protocol.npz")]) == 1
    assert f"{few.mean_fidelity:.3f} ± {few.fidelity_error:.3f}" in capsys.readouterr().out
