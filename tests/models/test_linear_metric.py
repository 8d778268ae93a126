"""A metric with operators of its own, in any range, is one row of `METRICS`."""

import dataclasses

import numpy as np
import pytest

from sdp_psar import InputError, Task, plot, solve
from sdp_psar.families.metrics import METRICS, Linear
from sdp_psar.protocols import load_protocol, save_protocol, simulate
from sdp_psar.strategies import statements
from sdp_psar.task.options import OPTIONS
from sdp_psar.task.task import objective_of

PAULI_Y = np.array([[0, -1j], [1j, 0]])


@pytest.fixture
def task_with(monkeypatch):
    def task_with(operator, poorest, best, uses=1, **options):
        kind = type("Own", (Linear,), {"operator": staticmethod(operator)})
        monkeypatch.setitem(METRICS, "own", kind("own", "reward", poorest, best))
        # The list of choices is made on import, so a late addition has to go past it.
        monkeypatch.setitem(OPTIONS, "metric", dataclasses.replace(OPTIONS["metric"], check=str))
        return Task(uses, probability=1, metric="own", **options)

    return task_with


def stretched(poorest, best):
    """The fidelity of a gate, on another scale."""

    def operator(example):
        side = example.wanted.shape[2]
        return poorest * np.eye(side**2) / side + (best - poorest) * example.choi / side**2

    return operator


@pytest.mark.parametrize("model", ["gram", "comb"])
@pytest.mark.parametrize("success", ["equal", "average"])
@pytest.mark.parametrize(("poorest", "best"), [(-3, 5), (20, -10), (0, 1e-3)])
def test_the_value_has_the_range_of_its_metric(task_with, model, success, poorest, best):
    options = {"gates": "H,S,RX(0.4)", "noise": "damping:0.2", "success": success}
    fidelity = solve(Task(1, probability=1, **options), tol=1e-10).value
    result = solve(task_with(stretched(poorest, best), poorest, best, **options), model)
    expected = poorest + (best - poorest) * fidelity
    assert (result.value, result.dual_value) == pytest.approx((expected,) * 2, abs=2e-7)
    assert result.fidelity is None


def test_the_order_of_two_qubits_is_kept(task_with):
    options = {"gates": "CNOT,kron(H,T),kron(S,H)", "success": "average"}
    fidelity = solve(Task(1, probability=1, **options)).value
    assert solve(task_with(stretched(2, 0), 2, 0, **options)).value == pytest.approx(
        2 - 2 * fidelity, abs=3e-7
    )


@pytest.mark.parametrize("model", ["gram", "comb"])
def test_real_gates_may_need_a_complex_strategy(task_with, model):
    """The output's ⟨Y⟩ is 1 for a strategy that prepares |+i⟩, and 0 for any real one."""
    task = task_with(lambda _: np.kron(PAULI_Y, np.eye(2)) / 2, -1, 1, gates="I,H")
    result = solve(task, model)
    assert result.value == pytest.approx(1, abs=1e-7)
    output = result.protocol().apply("H", [1, 0])
    assert np.trace(output @ PAULI_Y).real == pytest.approx(1, abs=1e-6)


def test_rewards_for_a_label_meet_helstroms_bound(task_with):
    rewards = np.array([[4, -1], [-3, 2]])

    def operator(example):
        return np.diag(example.wanted.ravel().real @ rewards)

    task = task_with(operator, -3, 4, gates="I,RZ(0.8)", target="label", success="average")
    # Each member gains 5 from its own answer, which it gets with Helstrom's chance.
    assert solve(task).value == pytest.approx(-2 + 5 * (1 + np.sin(0.4)) / 2, abs=1e-7)


def test_a_range_that_is_too_narrow_gives_no_value(task_with):
    result = solve(task_with(stretched(0, 2), 0, 1, gates="H,T"), max_iters=50)
    assert result.value is None
    assert "'range'" in result.message


@pytest.mark.parametrize(
    ("operator", "cause"), [(np.eye(2), "shape"), (np.eye(4, k=1), "not Hermitian")]
)
def test_what_is_no_operator_is_refused(task_with, operator, cause):
    with pytest.raises(InputError, match=cause):
        solve(task_with(lambda _: operator, 0, 1, gates="H,T"))


def test_its_protocol_is_saved_drawn_and_checked(task_with, monkeypatch, tmp_path):
    result = solve(task_with(stretched(-3, 5), -3, 5, gates="H,S,T"))
    save_protocol(result.protocol(), tmp_path / "own.npz")
    protocol = load_protocol(tmp_path / "own.npz")
    assert protocol.value == result.value > 1
    lowest, highest = plot([result]).axes[0].get_ylim()
    assert 1 < lowest < result.value < highest
    assert "no statement of the metric" in simulate(protocol).failures[0]

    def reward(retrieved, wanted, inputs):
        return -3 + 8 * np.vdot(wanted, retrieved).real / inputs**2

    monkeypatch.setitem(statements.MEASURES, "own", reward)
    assert simulate(protocol).passed
    flipped = dataclasses.replace(protocol, retrieval=protocol.retrieval[:, ::-1])
    assert "its reward falls short" in simulate(flipped).failures[0]


@pytest.mark.parametrize(
    ("poorest", "best", "words"),
    [
        (-3, 5, "(the reward plus 3)/8"),
        (2, 3, "the reward minus 2"),
        (2, 0, "(2 minus the reward)/2"),
    ],
)
def test_an_export_says_what_its_optimum_is(task_with, poorest, best, words):
    task = task_with(stretched(poorest, best), poorest, best, gates="H,T")
    assert objective_of(task).score_in_words() == words
