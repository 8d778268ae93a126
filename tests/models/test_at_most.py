"""Rounded and measured channels: the bound `at_most`, and which noise is kept."""

import json

import numpy as np
import pytest
from scipy.stats import unitary_group

from sdp_psar import PsarWarning, Result, Task, plot, solve, sweep
from tests.noises import damping

WARNING = "may be as high as"
PAULIS = np.array([[[1, 0], [0, 1]], [[0, 1], [1, 0]], [[0, -1j], [1j, 0]], [[1, 0], [0, -1]]])
GATES = {"H": (PAULIS[1] + PAULIS[3]) / 2**0.5, "S": np.diag([1, 1j]), "T": np.diag([1, 1j**0.5])}


def pauli_noise(*chances):
    weights = np.array([1 - sum(chances), *chances])
    return (np.sqrt(weights)[:, None, None] * PAULIS)[weights > 0]


def choi(kraus):
    vectors = kraus.swapaxes(1, 2).reshape(len(kraus), -1)
    return vectors.T @ vectors.conj()


def saved(folder, matrices):
    paths = [folder / f"{at}.npy" for at in range(len(matrices))]
    for path, matrix in zip(paths, matrices, strict=True):
        np.save(path, matrix)
    return [f"choi:{path}" for path in paths]


def rotated_set(seed):
    """Return channels by exact name and, turned alike, in numbers. Turning keeps the value."""
    generator = np.random.default_rng(seed)
    strengths = generator.choice(np.arange(1, 60), generator.integers(2, 4), replace=False) / 100
    kinds = ["damping", "dephasing", "depolarizing"] + ["flip"] * (seed % 2)  # flip: another axis
    made = {
        "damping": damping,
        "dephasing": lambda p: pauli_noise(0, 0, p / 2),
        "depolarizing": lambda p: pauli_noise(p / 4, p / 4, p / 4),
        "flip": lambda p: pauli_noise(p, 0, 0),
    }
    pairs = list(zip(["damping", *generator.choice(kinds, 2)], strengths, strict=False))
    if seed % 2:
        pairs[-1] = "flip", pairs[-1][1]
    before, after = unitary_group.rvs(2, 2, random_state=generator)
    names = ",".join(f"{kind}:{strength}" for kind, strength in pairs)
    return names, [after @ made[kind](strength) @ before for kind, strength in pairs]


def rounded_trial(seed, folder):
    """Return the value before rounding, and the result after it."""
    names, channels = rotated_set(seed)
    decimals, success = 3 + seed // 2 % 6, "average" if seed % 5 == 0 else "equal"
    if seed // 12 % 2:
        given = saved(folder, [choi(each).round(decimals) for each in channels])
    else:
        given = [each.round(decimals) for each in channels]
    exact = solve(Task(1, channels=names, success=success))
    return exact.value, solve(Task(1, channels=given, success=success))


def assert_honest(before, result):
    assert result.status in ("optimal", "ambiguous")
    assert before <= result.at_most
    if result.value is not None and result.value < before - 0.01:
        assert any(WARNING in notice for notice in result.notices)


@pytest.mark.parametrize(
    "seed", [4, 14, *(pytest.param(x, marks=pytest.mark.slow) for x in range(100, 400))]
)
def test_the_value_before_rounding_is_below_the_bound(seed, tmp_path):
    assert_honest(*rounded_trial(seed, tmp_path))


@pytest.fixture(scope="module")
def common_axis():
    turn = np.array([[np.cos(0.5), -np.sin(0.5)], [np.sin(0.5), np.cos(0.5)]])
    channels = damping(0.1), damping(0.01), pauli_noise(0.005, 0.005, 0.005)
    return [(turn @ each).round(4) for each in channels]


def test_a_hidden_symmetry_is_warned_of_and_the_bound_is_stored(common_axis):
    with pytest.warns(PsarWarning) as caught:
        result = solve(Task(1, channels=common_axis))
    assert any(WARNING in str(each.message) for each in caught)
    assert result.value == pytest.approx(0.25, abs=1e-6)
    assert 0.5 <= result.at_most < 0.6
    assert "at most" in result._repr_html_()
    assert Result.from_record(json.loads(json.dumps(result.to_record()))).at_most == result.at_most


def test_tables_and_figures_show_the_bound(common_axis, tmp_path, psar, no_workers):
    source = ",".join(saved(tmp_path, [choi(each).round(4) for each in common_axis]))
    table = sweep(tmp_path / "out", uses=1, channels=source, progress=False)
    assert table["at_most"][0] >= 0.5
    assert plot(table).axes[0].containers
    psar("report out")
    assert "(at most 0." in (tmp_path / "out/report.md").read_text(encoding="utf-8")


def test_exact_input_and_rounded_gates_pay_nothing():
    assert solve(Task(1, channels="damping:0.1,damping:0.01")).at_most is None
    assert solve(Task(1, gates=[each.round(4) for each in GATES.values()])).at_most is None


def test_a_value_without_its_bound_is_withheld(common_axis, monkeypatch):
    monkeypatch.setattr("sdp_psar.engine.bound._TOLERANCE", 0.0)
    monkeypatch.setattr("sdp_psar.engine.bound._LEAST_LEEWAYS", (1e-3,))
    monkeypatch.setattr("sdp_psar.engine.bound.fitting_solvers", lambda *_: ("interior",))
    result = solve(Task(1, channels=common_axis))
    assert (result.status, result.value, result.at_most) == ("ambiguous", None, None)
    assert "--probability 1" in result.message


@pytest.mark.parametrize(
    "asked", [{"probability": 0.9999}, {"probability": 0.5}, {"fidelity": 0.95}]
)
def test_measured_noise_stays_wherever_a_fidelity_is_asked(asked, tmp_path):
    noise = pauli_noise(0.005, 0.005, 0.005)
    source = saved(tmp_path, [choi(noise @ gate) for gate in GATES.values()])
    measured = solve(Task(1, channels=source, targets="H,S,T", gate_precision=0.02, **asked))
    exact = solve(Task(1, gates="H,S,T", noise="depolarizing:0.02", **asked))
    assert measured.value == pytest.approx(exact.value, abs=1e-6)


@pytest.mark.parametrize("asked", [{"probability": 0.5}, {"fidelity": 0.9}])
def test_equal_success_of_dependent_channels_has_a_bound(asked, tmp_path):
    angles = 0, 0.7, 1.5, 2.4, 4
    rotations = [np.diag([1, np.exp(1j * angle)]) for angle in angles]
    names, turn = ",".join(f"RZ({angle})" for angle in angles), GATES["H"] @ GATES["T"]
    source = saved(tmp_path, [choi(turn @ damping(0.01) @ x).round(4) for x in rotations])
    exact = solve(Task(1, gates=names, noise="damping:0.01", **asked))
    result = solve(Task(1, channels=source, targets=names, gate_precision=0.004, **asked))
    assert exact.value <= result.at_most


def test_unambiguous_labels_have_a_bound(common_axis):
    asked = {"target": "label", "success": "average"}
    exact = solve(Task(1, channels="damping:0.1,flip:0.2", **asked))
    given = [damping(0.1).round(5), pauli_noise(0.2, 0, 0).round(5)]
    result = solve(Task(1, channels=given, **asked))
    assert exact.value <= result.at_most < exact.value + 0.05


@pytest.mark.parametrize(
    "seed", [0, *(pytest.param(x, marks=pytest.mark.slow) for x in range(1, 9))]
)
def test_fitted_channels_of_full_rank_have_a_value(seed, tmp_path):
    """Teleportation attains 1/4, and the equations of such a pair leave no interior."""
    generator, channels = np.random.default_rng(seed), []
    for _ in range(2):
        before, after = unitary_group.rvs(2, 2, random_state=generator)
        noise = pauli_noise(*10 ** generator.uniform(-4, -2, 3))
        channels.append(after @ (damping(0.002)[:, None] @ noise).reshape(-1, 2, 2) @ before)
    result = solve(Task(1, channels=saved(tmp_path, list(map(choi, channels)))))
    assert 0.25 - 1e-7 <= result.value <= result.at_most
