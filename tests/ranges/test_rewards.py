"""Rewards, and the estimates that grids of answers approach."""

import math

import numpy as np
import pandas as pd
import pytest

from sdp_psar import InputError, Task, solve
from sdp_psar.conic.solvers.run import Limits
from sdp_psar.engine import pipeline
from sdp_psar.engine.route import route
from sdp_psar.families.ranges.rules import Rule
from sdp_psar.protocols import load_protocol, save_protocol, simulate
from sdp_psar.task.settings import Settings
from sdp_psar.task.task import on_rule

LABEL = {"target": "label", "probability": 1}
MEAN = LABEL | {"success": "average"}
MATRIX = [[4, -1], [-3, 2]]


def steps(count):
    return 2 * np.pi * np.arange(count) / count


def qutrit_phases(guesses):
    """The task of Bavaresco et al., arXiv:2311.01513, with its 1,000 values."""
    angles = steps(1000)
    return Task(
        1,
        gates=np.array([np.diag(np.exp(-1j * angle * np.arange(3))) for angle in angles]),
        prior=np.exp(-(angles**2) / 2),
        rewards=np.cos((guesses - angles[:, None]) / 2) ** 2,
        **MEAN,
    )


@pytest.mark.slow
@pytest.mark.parametrize(("answers", "reward"), [(2, 0.8239959), (4, 0.9156338), (10, 0.9559137)])
def test_published_rewards(solved, answers, reward):
    """From data_phaseestimation.mat, in jessicabavaresco/singleshot-bayesian-estimation."""
    assert solved(qutrit_phases(steps(answers))).value == pytest.approx(reward, abs=1e-6)


@pytest.mark.slow
def test_an_estimate_on_the_published_values_passes_their_see_saw(solved):
    """That has 0.958293, with ten answers. Three will do, and as rewards they give the same."""
    box = {"gates": "diag([1,exp(-i*a),exp(-2i*a)])", "unknown": "a=0..2pi"}
    weights = np.exp(-(steps(1000) ** 2) / 2)
    rule = Rule(np.arange(1000)[:, None] / 1000, weights / weights.sum())
    task = on_rule(Task(1, **box, target="estimate", metric="circle"), rule)
    limits = Limits(1e-8, None, None, None, None)
    solution = pipeline._solve(route(task, Settings()), limits, lambda phase: None)
    assert 1 - solution.result.value == pytest.approx(0.9582946, abs=1e-7)
    answers = np.array(solution.protocol().answers)
    assert len(answers) == 3
    assert solved(qutrit_phases(answers)).value == pytest.approx(0.9582946, abs=1e-7)


@pytest.mark.parametrize("model", ["gram", "comb"])
def test_published_exclusion(solved, model):
    """From the tests of unitary exclusion in toqito."""
    task = Task(1, gates="RX(pi/3),RY(pi/3),RZ(pi/3)", rewards="Exclusion", **MEAN)
    result = solved(task, model)
    assert 1 - result.value == pytest.approx(0.0375247, abs=1e-7)
    assert np.trace(result.outcomes) / 3 == pytest.approx(0.0375247, abs=1e-7)


@pytest.mark.parametrize("scale", [1e-9, 1e-3, 1, 1e9])
@pytest.mark.parametrize("offset", [0, -50])
def test_two_gates_have_helstroms_reward_at_any_scale(solved, scale, offset):
    """Answer 1 gains 5 on the first gate and loses 5 on the second, against answer 2."""
    rewards = scale * (np.array(MATRIX) + offset)
    result = solved(Task(1, gates="I,RZ(1)", prior="0.3,0.7", rewards=rewards, **MEAN))
    right = (1 + math.sqrt(1 - 4 * 0.3 * 0.7 * math.cos(1 / 2) ** 2)) / 2
    expected = 0.3 * -1 + 0.7 * -3 + 5 * right + offset
    assert result.value / scale == pytest.approx(expected, abs=1e-6)
    assert simulate(result.protocol()).reward / scale == pytest.approx(expected, abs=1e-6)


@pytest.mark.parametrize(
    "seed", [0, 1, *(pytest.param(x, marks=pytest.mark.slow) for x in range(2, 30))]
)
def test_random_rewards_agree_with_comb_and_their_outcomes(solved, seed):
    draw = np.random.default_rng(seed)
    rewards = draw.normal(size=(3, draw.integers(1, 5))).round(draw.integers(0, 3))
    options = {
        "channels": f"damping({draw.random():.3f})*H,flip(0.2)*T,RY({draw.random():.3f})",
        "success": ["equal", "average"][seed % 2],
        "storage": str(draw.choice(["adaptive", "parallel", "general"])),
    }
    task = Task(2, rewards=rewards, **options, **LABEL)
    result = solved(task)
    each = (np.array(result.outcomes) * rewards).sum(axis=1)
    assert (each.mean() if seed % 2 else each.min()) == pytest.approx(result.value, abs=1e-6)
    assert solved(task, "comb").value == pytest.approx(result.value, abs=1e-6)
    assert simulate(result.protocol()).failures == ()


@pytest.mark.parametrize("reward", [0, 3])
def test_a_constant_reward_is_that_constant(solved, reward):
    task = Task(1, gates="H,S", rewards=np.full((2, 2), reward), **MEAN)
    assert solved(task).value == pytest.approx(reward, abs=1e-7)


@pytest.mark.parametrize(("penalty", "warned"), [(-100, False), (-1e9, True)])
def test_a_huge_penalty_gets_a_notice(solved, penalty, warned):
    result = solved(
        Task(1, channels="I,damping:0.5", rewards=[[1, penalty, 0], [penalty, 1, 0]], **MEAN)
    )
    assert any("good only to" in notice for notice in result.notices) == warned


def test_a_search_takes_rewards(solved):
    task = {"gates": "I,RZ(1)", "rewards": [[4, -1, 1.5], [-3, 2, 1]], **MEAN}
    result = solve(Task(1, ancilla=1, **task))
    assert result.status == "attained"
    assert result.value == pytest.approx(solved(Task(1, **task)).value, abs=1e-6)
    assert simulate(result.protocol()).reward == pytest.approx(result.value, abs=1e-9)


@pytest.mark.parametrize("metric", ["square", pytest.param("circle", marks=pytest.mark.slow)])
def test_finer_grids_of_answers_approach_an_estimate_and_never_beat_it(solved, metric):
    noisy = {"noise": "damping:0.2", "storage": "parallel"}
    best = solved(
        Task(2, gates="RY(a)", unknown="a=-1..1", target="estimate", metric=metric, **noisy)
    )
    nodes, weights = np.polynomial.legendre.leggauss(9)
    members = {"gates": ",".join(f"RY({a})" for a in nodes), "prior": weights}
    gaps = []
    for count in (2, 6, 18):
        misses = np.linspace(-1, 1, count + 1) - nodes[:, None]
        errors = misses**2 if metric == "square" else np.sin(misses / 2) ** 2
        gaps.append(
            -solved(Task(2, rewards=-errors, **members, **noisy, **MEAN)).value - best.value
        )
        # To round an answer to the grid costs at most the square of half a step.
        assert -1e-7 < gaps[-1] < 1 / count**2
    assert gaps == sorted(gaps, reverse=True)


@pytest.mark.parametrize("suffix", ["npz", "mat"])
def test_an_estimates_protocol_keeps_its_answers_in_a_file(solved, tmp_path, suffix):
    result = solved(Task(2, gates="RZ(a)", unknown="a=2..4", target="estimate"))
    save_protocol(result.protocol(), tmp_path / f"estimate.{suffix}")
    loaded = load_protocol(tmp_path / f"estimate.{suffix}")
    assert loaded.task == result.task
    assert len(loaded.answers) == 3
    assert np.mean(loaded.answers) == pytest.approx(3, abs=1e-3)
    assert simulate(loaded).mean_error == pytest.approx(0.1435170, abs=1e-7)
    assert solved(loaded.task).value == pytest.approx(0.1435170, abs=1e-7)


@pytest.mark.parametrize(
    ("name", "data"),
    [
        ("comma.csv", b"4,-1\n-3,2\n"),
        ("excel.csv", "4;-1\r\n-3;2\r\n".encode("utf-8-sig")),
        ("tabs.txt", "4\t-1\r\n-3\t2\r\n".encode("utf-16")),
        ("saved.txt", b"# rewards\n4.0e+00 -1.0e+00\n-3.0e+00 2.0e+00\n"),
        ("list.json", b"[[4, -1], [-3, 2]]"),
    ],
)
def test_files_of_rewards(tmp_path, name, data):
    (tmp_path / name).write_bytes(data)
    assert Task(1, gates="H,S", rewards=tmp_path / name, **MEAN).rewards == ((4, -1), (-3, 2))


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("first,second\n4,-1\n-3,2", "line 1: 'first' is no number"),
        (",0,1\n0,4,-1\n1,-3,2", "line 1: '' is no number"),
        ("4;-1\n-3;2,5", "line 2: '2,5' has a comma"),
        ("4,-1\n-3,", "all of one length"),
        ("4,-1\n1-2,2", "'1-2' is no number"),
        ("", "give one matrix"),
    ],
)
def test_bad_files_get_one_line(tmp_path, text, cause):
    (tmp_path / "rewards.csv").write_text(text, encoding="utf-8")
    with pytest.raises(InputError, match=cause):
        Task(1, gates="H,S", rewards=tmp_path / "rewards.csv", **MEAN)


@pytest.mark.parametrize(
    "rewards", ["[4 -1; -3 2]", "[[4,-1],[-3,c]]", np.array(MATRIX), pd.DataFrame(MATRIX)], ids=type
)
def test_other_notations(rewards):
    let = {"c": 2} if isinstance(rewards, str) and "c" in rewards else None
    assert Task(1, gates="H,S", rewards=rewards, let=let, **MEAN).rewards == ((4, -1), (-3, 2))


@pytest.mark.parametrize(
    "shape", [(2, 4), (4, 2), (4, 4), (2, 8), (8, 2), (3, 6), (1, 4), (4, 1), (70, 2)]
)
def test_no_shape_is_taken_for_a_stack_of_gates(tmp_path, shape):
    """Such tables can also be several gates, or real and imaginary parts side by side."""
    matrix = np.resize(np.eye(2), shape)
    np.savetxt(tmp_path / "rewards.csv", matrix, delimiter=",")
    gates = ",".join(f"RZ({at})" for at in range(shape[0]))
    for source in (matrix, matrix.tolist(), tmp_path / "rewards.csv"):
        assert np.array_equal(Task(1, gates=gates, rewards=source, **MEAN).rewards, matrix)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"rewards": "[[1,2]]"}, "a row for each of the 2 members, not 1"),
        ({"rewards": "[[1,2],[3]]"}, "rewards"),
        ({"rewards": "[[1,2],[3,4i]]"}, "row 2, column 2 is no real number"),
        ({"rewards": [[1, 2], [3, math.nan]]}, "rewards"),
        ({"rewards": [[1, 2], [3, 1e200]]}, "no real number up to"),
        ({"rewards": [[0, 0], [0, 1e-200]]}, "another unit"),
        ({"rewards": "exclude"}, "its file, or exclusion"),
        ({"rewards": "H"}, "no matrix and no file"),
        ({"rewards": "absent.csv"}, "no such file"),
        ({"rewards": []}, "rewards"),
        ({"rewards": MATRIX, "probability": None}, "probability=1"),
        ({"rewards": MATRIX, "target": "same"}, 'target="label"'),
        ({"rewards": MATRIX, "metric": "diamond"}, "not both"),
        ({"rewards": "exclusion", "gates": "unitary"}, "a group has no labels"),
        ({"rewards": "[[a,0],[0,1]]", "gates": "H,RZ(a)", "unknown": "a=0..1"}, "cannot stand in"),
    ],
)
def test_bad_rewards_get_one_line(options, cause):
    with pytest.raises(InputError, match=cause) as refusal:
        Task(1, **{"gates": "H,S"} | MEAN | options)
    assert "\n" not in str(refusal.value)
