"""All unitaries around one channel: noisy gates, measurements and isometries."""

import numpy as np
import pytest
from scipy.linalg import expm
from scipy.stats import unitary_group

from sdp_psar import InputError, Result, Task, TooLargeError, confirm, export, solve, sweep
from sdp_psar.protocols import load_protocol, save_protocol, simulate

slow = pytest.mark.slow
NOISY, EARLY, PARALLEL = {"noise": "depolarizing:0.1"}, {"input": "early"}, {"storage": "parallel"}
MEASUREMENT, ISOMETRY = {"channels": "measurement"}, {"channels": "isometry:3"}


def rows(options, values, first=1, quick=3):
    return [
        pytest.param(uses, options, value, marks=[slow] if uses > quick else [])
        for uses, value in enumerate(values, first)
    ]


# The best fidelities, from a program that shares no code with this model. They are good to 1e-6.
@pytest.mark.parametrize(
    ("uses", "options", "fidelity"),
    [
        *rows(NOISY, [0.7064100, 0.7715099, 0.8178955, 0.851773], first=3),
        *rows(NOISY | PARALLEL, [0.7713361, 0.8177085], first=4),
        *rows(NOISY | EARLY, [0.9617352, 0.9678537], first=3),
        *rows(NOISY | EARLY | PARALLEL, [0.9663159], first=4),
        *rows(NOISY | EARLY | {"target": "inverse"}, [0.8918419], first=4),
        *rows(NOISY | {"dim": 3}, [0.398590], first=3, quick=2),
        *rows(NOISY | EARLY | {"dim": 3}, [0.9515269], first=4),
        *rows({"noise": "damping:0.1"}, [0.7949036], first=4),
        *rows({"noise": "damping:0.1"} | PARALLEL, [0.7941005], first=4),
        *rows(MEASUREMENT, [0.75, 0.8114195, 0.8684576, 0.8968494, 0.9192073, 0.9340959]),
        *rows(MEASUREMENT | PARALLEL, [0.8956474, 0.9188097], first=4),
        *rows(MEASUREMENT | {"dim": 3}, [0.5650647, 0.6380548, 0.6926273], first=2, quick=2),
        *rows(ISOMETRY, [0.390625, 0.5754029, 0.6971791, 0.7760507], quick=2),
    ],
)
def test_reference_values(uses, options, fidelity):
    result = solve(Task(uses, probability=1, **options))
    assert result.model == "paths"
    assert result.value == pytest.approx(fidelity, abs=1e-6)


@slow
def test_six_early_uses_reach_the_reference_value():
    """SCS does not reach the default tolerance here in ten thousand iterations."""
    result = solve(Task(6, probability=1, **NOISY, **EARLY), tol=1e-7)
    assert result.value == pytest.approx(0.9796579, abs=1e-6)


@slow
def test_five_early_uses_gain_little_from_adapting():
    """The simulator attains the parallel value, which pins the adaptive one from below."""
    parallel, adaptive = (
        solve(Task(5, probability=1, **NOISY, **EARLY, **storage)) for storage in (PARALLEL, {})
    )
    attained = simulate(parallel.protocol(), trials=1).worst_fidelity
    assert attained == pytest.approx(parallel.value, abs=1e-6)
    assert 0.976161 < attained < adaptive.value < 0.976164


@slow
@pytest.mark.parametrize(("uses", "dim"), [(5, 2), (4, 3)])
def test_weak_noise_approaches_the_published_slope(uses, dim):
    """As reported in Niwa, Yoshida and Murao, arXiv:2608.26061."""
    root = (1 + (dim**2 - 1) / uses) ** 0.5
    slope = (1 + (dim**2 - 2) * (dim**2 + 1 + 2 * root) / (1 + root) ** 2) / (dim**2 * uses)
    excesses = []
    for strength in (1e-2, 1e-3):
        task = Task(uses, dim, noise=f"depolarizing:{strength}", input="early", probability=1)
        excesses.append((1 - solve(task).value) / strength - slope)
    assert 0 < excesses[1] < min(excesses[0] / 5, 0.003)


@pytest.mark.parametrize(("uses", "dim"), [(1, 2), (3, 2), (2, 3), pytest.param(4, 2, marks=slow)])
def test_without_noise_the_known_values_return(uses, dim):
    exact = uses / (uses - 1 + dim**2)
    assert solve(Task(uses, dim), "paths").value == pytest.approx(exact, abs=1e-7)
    # Bisio et al., Phys. Rev. A 81, 032324: for a qubit, and for one use.
    if dim == 2:
        fidelity = solve(Task(uses, probability=1), "paths").value
        assert fidelity == pytest.approx(np.cos(np.pi / (uses + 3)) ** 2, abs=1e-7)
    if uses < 5:
        isometries = solve(Task(uses, dim, channels=f"isometry:{dim + 1}"))
        assert isometries.value == pytest.approx(exact, abs=1e-7)


def random_noise(kind, generator):
    damping = np.array([np.diag([1, 0.8**0.5]), [[0, 0.2**0.5], [0, 0]]])
    if kind == "complex":
        rank = generator.integers(2, 4)
        return unitary_group.rvs(2 * rank, random_state=generator)[:, :2].reshape(rank, 2, 2)
    if kind == "weak":
        return f"{generator.choice(['damping', 'depolarizing', 'dephasing', 'flip'])}:1e-6"
    if kind == "nearly diagonal":
        return expm(1e-6j * np.array([[0, 1], [1, 0]])) @ damping
    if kind == "nearly depolarizing":
        return "damping(1e-6)*depolarizing(0.2)"
    return f"{kind}:{generator.integers(1, 60) / 100}"


KINDS = ["complex", "weak", "nearly diagonal", "nearly depolarizing", "depolarizing", "damping"]


def random_task(seed):
    generator = np.random.default_rng(seed)
    options = {
        "input": generator.choice(["late", "early"]).item(),
        "storage": generator.choice(["adaptive", "parallel"]).item(),
        "target": generator.choice(["same", "inverse", "transpose", "conjugate"]).item(),
    }
    figures = [{"probability": 1}, {"probability": 1}, {"probability": 0.6}, {"fidelity": 0.45}]
    if seed % 8 < len(KINDS):
        options["noise"] = random_noise(KINDS[seed % 8], generator)
    else:
        options |= MEASUREMENT if seed % 2 else ISOMETRY
        options["target"] = generator.choice(["same", "conjugate"]).item()
        figures.append({})
    return Task(1 + (seed % 3 > 0), **options, **figures[generator.integers(len(figures))])


@pytest.mark.parametrize(
    "seed", [0, 3, 7, 14, *(pytest.param(seed, marks=slow) for seed in range(100, 200))]
)
def test_comb_agrees_and_the_protocol_attains_the_value(seed):
    task = random_task(seed)
    result = solve(task)
    assert result.model == "paths"
    assert result.value == pytest.approx(solve(task, "comb").value, abs=3e-7)
    if not result.message:
        assert simulate(result.protocol(), trials=3).failures == ()


@pytest.mark.parametrize("noise", ["damping:0.3", "dephasing:0.3", "flip:1e-5", "depolarizing:0.1"])
def test_exact_retrieval_under_noise_agrees_with_comb(noise):
    task = Task(2, noise=noise, input="early")
    assert solve(task).value == pytest.approx(solve(task, "comb").value, abs=1e-7)


def test_a_unitary_error_costs_nothing():
    assert solve(Task(2, noise="T*H")).value == pytest.approx(0.4, abs=1e-7)


def test_six_measurements_give_the_mean_over_all_of_them():
    """The Pauli bases are a 3-design, which is enough for two uses and the target."""
    bases = ",".join(f"basis({sign}{axis})" for axis in "XYZ" for sign in ("", "-"))
    finite = solve(Task(2, channels=bases, probability=1, success="average"))
    assert solve(Task(2, probability=1, **MEASUREMENT)).value == pytest.approx(finite.value, 1e-6)


@pytest.mark.parametrize(
    "options",
    [
        MEASUREMENT | {"noise": "damping:0.2", "probability": 1},
        ISOMETRY | {"noise": "depolarizing:0.2", "probability": 1},
        pytest.param(NOISY | {"uses": 4, "probability": 1}, marks=slow),
        pytest.param(MEASUREMENT | {"uses": 4}, marks=slow),
    ],
)
def test_results_and_protocols_are_stored(options, tmp_path):
    result = solve(Task(**{"uses": 2} | options))
    assert Result.from_record(result.to_record()) == result
    save_protocol(result.protocol(), tmp_path / "protocol.npz")
    outcome = simulate(load_protocol(tmp_path / "protocol.npz"), trials=3)
    assert outcome.passed
    figure = outcome.worst_fidelity if "probability" in options else outcome.success_probability
    assert figure == pytest.approx(result.value, abs=1e-6)


def test_a_wrong_symmetry_is_noticed(monkeypatch):
    monkeypatch.setattr("sdp_psar.families.targets.Target.of_member", lambda _, kraus: kraus.conj())
    assert solve(Task(1, probability=1, **NOISY), solver="interior").checks["fresh box"] > 1e-3


def test_the_paper_s_task_assumes_no_symmetry(no_workers, monkeypatch):
    monkeypatch.delattr("sdp_psar.models.paths.model.PathsFormulation")
    assert confirm("2,2").confirmed
    assert solve(Task(2)).model == "gram"


def test_a_case_that_comb_solved_is_not_solved_again(tmp_path, no_workers):
    options = {"uses": 1, "probability": 1, "progress": False} | NOISY
    stored = sweep(tmp_path, model="comb", **options)
    assert list(sweep(tmp_path, **options)["case"]) == list(stored["case"])


def test_families_are_cases_of_their_own(tmp_path, no_workers, psar):
    families = ["Measurement", "isometry:3", "isometry:4"]
    table = sweep(tmp_path / "out", uses=1, channels=families, probability=1, progress=False)
    assert list(table["channels"]) == [name.lower() for name in families]
    assert table["value"].nunique() == 3
    psar("report out")
    assert "0.7500000" in psar("solve -N 1 --channels measurement --probability 1").stdout
    export(Task(2, **MEASUREMENT), tmp_path / "program.cbf")
    assert "model paths" in (tmp_path / "program.cbf").read_text(encoding="ascii")


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        (MEASUREMENT | {"target": "inverse"}, "a measurement has no inverse"),
        (MEASUREMENT | {"target": "label"}, "give a finite set"),
        (MEASUREMENT | {"noise": "H"}, "leave its outcome classical"),
        (ISOMETRY | {"dim": 4}, "no isometry maps dimension 4 to 3"),
        (ISOMETRY | {"noise": "dephasing:0.1"}, "must be depolarizing"),
        (ISOMETRY | {"copies": 2}, "copies"),
        ({"channels": "isometry"}, "as in isometry:3"),
        ({"channels": "isometry:1e9"}, "as in isometry:3"),
    ],
)
def test_refusals(options, cause):
    with pytest.raises(InputError, match=cause):
        solve(Task(1, **options))


@pytest.mark.parametrize(
    "task",
    [Task(10**9, **NOISY), Task(12, **NOISY), Task(12, **MEASUREMENT), Task(1, 999, **MEASUREMENT)],
)
def test_what_cannot_fit_is_refused(task):
    with pytest.raises(TooLargeError):
        solve(task)
