"""Approximate retrieval and noise: published values, other formulations, and simulation."""

import dataclasses
import json
import math

import numpy as np
import pytest
from hypothesis import strategies as st
from scipy.linalg import expm

from sdp_psar import InputError, Result, Task, solve
from sdp_psar.algebra.haar import haar_gates
from sdp_psar.algebra.young import diagrams, with_one_more_box
from sdp_psar.batch import list_cases, load_results, run_experiment
from sdp_psar.models.figures import shortfall
from sdp_psar.protocols import build_protocol, simulate
from sdp_psar.task.task import family_of
from tests.sampling import sampled

slow = pytest.mark.slow
TARGETS = ["same", "inverse", "transpose", "conjugate"]
EARLY = {"input": "early", "probability": 1}
seeds = st.integers(0, 10**6)
goals = st.sampled_from(
    [{"fidelity": 0.8}, {"fidelity": 0.97}, {"probability": 0.6}, {"probability": 1}]
)
shapes = st.fixed_dictionaries(
    {
        "storage": st.sampled_from(["adaptive", "parallel"]),
        "success": st.sampled_from(["equal", "average"]),
        "target": st.sampled_from(TARGETS),
        "input": st.sampled_from(["late", "early"]),
    }
)


def random_gates(seed, count=4):
    return haar_gates(count, 2, np.random.default_rng(seed))


def value(task, model="auto", **changes):
    result = solve(dataclasses.replace(task, **changes), model)
    assert result.status == "optimal", result.message
    return result.value


@pytest.mark.parametrize(
    ("uses", "options"),
    [
        *((uses, {}) for uses in (1, 2, 5)),
        pytest.param(8, {}, marks=slow),
        (30, {"covariant": True}),
        (1000, {"covariant": True, "storage": "parallel"}),
    ],
)
def test_deterministic_retrieval_of_a_qubit_gate(uses, options):
    # Quintino and Ebler, arXiv:2109.08202, Eq. 72.
    expected = math.cos(math.pi / (uses + 3)) ** 2
    assert value(Task(uses, probability=1, **options)) == pytest.approx(expected, abs=1e-7)


@pytest.mark.parametrize(("uses", "dim", "covariant"), [(2, 3, False), (3, 3, True), (7, 4, True)])
def test_deterministic_retrieval_in_any_dimension(uses, dim, covariant):
    # Yoshida et al., arXiv:2408.11902.
    larger = diagrams(uses + 1, dim)
    edges = [[x in with_one_more_box(j, dim) for x in larger] for j in diagrams(uses, dim)]
    expected = np.linalg.norm(np.array(edges, float), 2) ** 2 / dim**2
    task = Task(uses, dim, probability=1, covariant=covariant)
    assert value(task) == pytest.approx(expected, abs=1e-7)


@pytest.mark.parametrize("covariant", [False, True])
@pytest.mark.parametrize(
    ("task", "expected", "within"),
    [
        # Chiribella, D'Ariano and Perinotti, arXiv:0804.0129.
        (Task(1, 2, copies=2, probability=1), 5 / 16, 1e-7),
        (Task(1, 3, copies=2, probability=1), 6 / 81, 1e-7),
        *((Task(1, d, copies=2, **EARLY), (d + (d * d - 1) ** 0.5) / d**3, 1e-7) for d in (2, 3)),
        # Quintino and Ebler, arXiv:2109.08202, Fig. 8.
        (Task(2, target="inverse", storage="parallel", **EARLY), 0.6545, 5e-5),
        (Task(2, target="inverse", **EARLY), 0.75, 5e-5),
        (Task(3, target="inverse", storage="parallel", **EARLY), 0.75, 5e-5),
        (Task(3, target="inverse", **EARLY), 0.9330, 5e-5),
        (Task(2, 3, target="transpose", storage="parallel", **EARLY), 0.3333, 5e-5),
        (Task(2, 3, target="transpose", **EARLY), 0.4074, 5e-5),
        # Ebler et al., arXiv:2206.00107.
        *(
            (Task(n, d, target="conjugate", **EARLY), (n + 1) / (d * (d - n)), 1e-7)
            for n, d in ((1, 3), (2, 3), (2, 4))
        ),
        # From a separately written program.
        *(
            (Task(n, fidelity=0.9), p, 1e-6)
            for n, p in enumerate((5 / 17, 0.532397, 0.7, 0.817403), 1)
        ),
    ],
    ids=lambda each: None if isinstance(each, Task) else f"{each:.4g}",
)
def test_known_values_for_all_unitaries(task, expected, within, covariant):
    assert value(task, covariant=covariant) == pytest.approx(expected, abs=within)


@pytest.mark.parametrize(
    ("task", "expected"),
    [
        *(
            (Task(n, 3, target="inverse", covariant=True, **EARLY), fidelity)
            for n, fidelity in enumerate((7 / 9, 0.887137, 0.967585, 0.999786, 1), 6)
        ),
        (Task(4, 3, fidelity=0.9, covariant=True), 0.455385),
        (Task(10, 3, fidelity=0.9, covariant=True), 0.815880),
        (Task(1, gates="H,S,T", probability=1), 0.940887),
        (Task(1, gates="H,S,T", probability=1, success="average"), 0.943038),
        (Task(1, gates="H,S,T", fidelity=0.99), 0.614166),
        (Task(2, gates="I,T", probability=1), 0.981346),
        (Task(1, probability=1, noise="depolarizing:0.1"), 0.475),
        *(
            (Task(2, probability=1, noise=noise, storage=storage), fidelity)
            for noise, fidelity in (("depolarizing:0.1", 0.614058), ("dephasing:0.1", 0.627742))
            for storage in ("adaptive", "parallel")
        ),
        (Task(2, probability=1, noise="damping:0.1", storage="parallel"), 0.6340073),
        (Task(2, probability=1, noise="damping:0.1"), 0.6340158),
        (Task(1, gates="H,S,T", probability=1, noise="depolarizing:0.1"), 0.911076),
    ],
    ids=lambda each: None if isinstance(each, Task) else f"{each:.4g}",
)
def test_values_from_a_prototype(task, expected):
    assert value(task) == pytest.approx(expected, abs=1e-6)


@sampled(
    st.sampled_from([(1, 1), (2, 1), (1, 2)]),
    st.sampled_from(["unitary", "phase"]),
    shapes,
    goals,
    quick=8,
    slow=20,
)
def test_three_models_agree_on_a_group(counts, gates, shape, goal):
    task = Task(counts[0], copies=counts[1], gates=gates, **shape, **goal)
    expected = value(task)
    assert value(task, "comb") == pytest.approx(expected, abs=2e-7)
    assert value(task, covariant=True) == pytest.approx(expected, abs=2e-7)


@sampled(seeds, shapes, goals, quick=4, slow=10)
def test_two_models_agree_on_a_finite_set(seed, shape, goal):
    task = Task(1, gates=random_gates(seed), **shape, **goal)
    assert value(task, "comb") == pytest.approx(value(task), abs=2e-7)


def test_a_design_has_the_values_of_the_group():
    task = Task(1, fidelity=0.7, noise="damping:0.2")
    assert value(task, gates="clifford") == pytest.approx(value(task), abs=2e-7)


@sampled(seeds, shapes, quick=3, slow=8)
def test_success_falls_as_the_fidelity_rises(seed, shape):
    task = Task(1, gates=random_gates(seed, 3), **shape)
    values = [value(task, fidelity=each) for each in (0.5, 0.9, 0.999, 1)]
    assert (np.diff(values) < 2e-7).all()
    assert values[-1] == pytest.approx(value(task), abs=1e-12)


@sampled(
    seeds,
    st.sampled_from(["equal", "average"]),
    st.sampled_from([1e-9, 1e-6, 1e-3]),
    quick=4,
    slow=8,
)
def test_the_value_does_not_jump_at_a_relation(seed, success, size):
    generator = np.random.default_rng(seed)
    gates = np.array([np.diag([1, np.exp(1j * (at + generator.random() / 2))]) for at in range(3)])
    turns = [expm(1j * size * (x + x.conj().T)) for x in random_gates(seed, 3)]
    task = Task(1, gates=gates, fidelity=0.95, success=success)
    assert value(task, gates=gates @ turns) == pytest.approx(value(task), abs=2e-7 + 20 * size)


def test_rounding_adds_no_equation_for_equal_success():
    (basis,) = random_gates(0, 1)
    gates = basis @ [np.diag([1, np.exp(1j * at**1.3)]) for at in range(6)] @ basis.conj().T
    for noise in (None, "depolarizing:0.02"):
        task = Task(1, gates=gates, fidelity=0.9, noise=noise)
        assert value(task, gates=gates.round(6)) == pytest.approx(value(task), abs=1e-5)


@sampled(seeds, goals, st.sampled_from(["unitary", None]), quick=3, slow=6)
def test_noise_never_helps_and_a_trace_of_it_costs_a_trace(seed, goal, gates):
    task = Task(1, gates=gates or random_gates(seed, 3), **goal)
    kraus = haar_gates(1, 4, np.random.default_rng(seed))[0, :, :2].reshape(2, 2, 2)
    clean = value(task)
    assert value(task, noise=[0.99**0.5 * np.eye(2), *0.1 * kraus]) < clean + 2e-7
    assert value(task, noise="damping:1e-9") == pytest.approx(clean, abs=1e-6)
    assert value(task, noise="dephasing:0") == pytest.approx(clean, abs=1e-12)


def assert_attained(task, **options):
    result, run = solve(task, **options), simulate(build_protocol(task, **options), trials=4)
    assert run.failures == ()
    assert run.success_probability == pytest.approx(result.success_probability, abs=2e-6)
    fidelity = run.worst_fidelity if task.success == "equal" else run.mean_fidelity
    assert fidelity == pytest.approx(result.fidelity, abs=2e-6)
    assert result.value == pytest.approx(
        fidelity if task.probability else run.success_probability, abs=2e-6
    )


@sampled(
    seeds,
    st.integers(1, 2),
    shapes,
    goals,
    st.sampled_from(["finite", "unitary", "covariant", "phase"]),
    quick=10,
    slow=25,
)
def test_the_protocol_attains_both_figures(seed, uses, shape, goal, kind):
    gates = {"finite": random_gates(seed), "covariant": "unitary"}.get(kind, kind)
    assert_attained(Task(uses, gates=gates, covariant=kind == "covariant", **shape, **goal))


@pytest.mark.parametrize(
    "task",
    [
        Task(2, probability=1, noise="damping:0.1"),
        Task(2, fidelity=0.8, noise="depolarizing:0.05", storage="parallel"),
        Task(2, noise="dephasing:0.1", target="inverse", **EARLY),
        Task(
            1, gates="H,S,T", probability=0.5, noise=["dephasing:0.1", "damping:0.2", [np.eye(2)]]
        ),
        Task(1, gates="H,S,T", fidelity=0.99, success="average", prior=[5, 3, 2]),
        Task(2, target="transpose", input="early"),
    ],
)
def test_a_protocol_from_the_comb(task):
    assert_attained(task, model="comb")


@pytest.mark.parametrize("options", [{}, {"model": "comb"}, {"model": "comb", "frontend": "picos"}])
def test_a_prior_weighs_the_gates(solved, options):
    result = solved(Task(1, gates="H,S,T", success="average", prior="0.7,0.2,0.1"), **options)
    assert np.dot(result.gate_probabilities, [0.7, 0.2, 0.1]) == pytest.approx(
        result.value, abs=1e-7
    )
    assert result.value == pytest.approx(
        value(Task(1, gates="T,S,H", success="average", prior=[1, 2, 7])), abs=1e-7
    )
    assert result.value > 0.4


def test_records_give_both_figures_and_keep_the_question(solved):
    task = Task(1, gates="I,X", fidelity=0.5, noise=[np.eye(2) * 0.6, np.diag([0.8, 0.8j])])
    result = solved(task)
    record = json.loads(json.dumps(result.to_record()))
    assert (record["requested_fidelity"], record["model"]) == (0.5, "gram")
    assert record["fidelity"] >= 0.5
    assert Result.from_record(record) == result


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("--fidelity 0", "above 0 and at most 1"),
        ("--probability 1.5", "above 0 and at most 1"),
        ("--fidelity 0.9 --probability 0.5", "not both"),
        ("--gates H,S,T --success average --prior 0.5,0.5", "2 weights, but there are 3"),
        ("--gates H,S --prior 0.5,0.5", "--success average"),
        ("--noise depolarizing:2 --probability 1", "from 0 to 1"),
        ("--noise thermal:0.1 --probability 1", "thermal(t,T1,T2)"),
        ("--noise heating:0.1 --probability 1", "unknown noise"),
        ("--noise half.txt --probability 1", "no channel"),
        ("--noise damping:0.1 --probability 1 --model gram", "only for a finite set"),
    ],
)
def test_bad_requests(psar, arguments, cause):
    (psar.folder / "half.txt").write_text("K = [0.5 0; 0 0.5]", encoding="utf-8")
    assert cause in psar.refuses("solve -N 1", arguments)


def test_channels_for_each_gate_must_be_as_many():
    with pytest.raises(InputError, match="2 channels"):
        Task(1, gates="H,S,T", noise=["dephasing:0.1", "damping:0.1"])


@pytest.mark.parametrize("name", ["kraus.txt", "kraus.npy"])
@pytest.mark.usefixtures("no_workers")
def test_kraus_operators_from_a_file(tmp_path, name):
    (tmp_path / "kraus.txt").write_text(
        "K0 = [1 0; 0 sqrt(0.9)];\nK1 = [0 sqrt(0.1); 0 0];", encoding="utf-8"
    )
    np.save(tmp_path / "kraus.npy", [np.diag([1, 0.948683]), [[0, 0.316228], [0, 0]]])
    (tmp_path / "e.toml").write_text(
        f'uses = 1\nprobability = 1\nnoise = ["{name}", "damping:0.1"]', encoding="utf-8"
    )
    run_experiment(tmp_path / "e.toml", tmp_path / "out")
    first, second = load_results(tmp_path / "out").value
    assert first == pytest.approx(second, abs=1e-6)


def test_a_prior_follows_its_gates_into_the_key(tmp_path):
    sweeps = [("H,S", [0.3, 0.7]), ("S,H", [0.3, 0.7]), ("S,H", [0.7, 0.3])]
    text = "".join(f'[[sweep]]\ngates = "{gates}"\nprior = {prior}\n' for gates, prior in sweeps)
    (tmp_path / "e.toml").write_text(f'uses = 1\nsuccess = "average"\n{text}', encoding="utf-8")
    assert len(list_cases(tmp_path / "e.toml")) == 2


@pytest.mark.parametrize("name", ["paper", "port-based"])
def test_known_protocols_degrade_and_the_best_does_no_worse(psar, name):
    run = psar.json("simulate -N 2 --noise depolarizing:0.1 --trials 3 --protocol", name)
    if name == "port-based":  # It retrieves any channel exactly.
        assert run["mean_fidelity"] == pytest.approx(1 - 0.75 * 0.1, abs=1e-9)
    assert 0.8 < run["mean_fidelity"] <= run["best_fidelity"] + 1e-7 < 1


def test_noise_on_a_walk_agrees_with_the_dense_protocol():
    # One use leaves a single optimal strategy.
    task = Task(1, target="transpose", input="early")
    runs = [
        simulate(build_protocol(dataclasses.replace(task, covariant=each)), noise="damping:0.3")
        for each in (False, True)
    ]
    assert runs[0].mean_fidelity == pytest.approx(runs[1].mean_fidelity, abs=1e-6)
    assert runs[0].mean_fidelity < 0.9


def test_an_infidelity_below_the_tolerance_is_not_taken_for_met():
    # Guessing the middle gate always succeeds, with an infidelity of 6e-13.
    task = Task(1, gates="I,RZ(1e-6),RZ(2e-6),RZ(3e-6)", fidelity=1 - 1e-13)
    with pytest.raises(InputError, match="cannot be told from 1"):
        solve(task)
    # A fidelity that lacks less than the tolerance has a quarter too much infidelity.
    family = family_of(Task(1, gates="I,RZ(2e-3),RZ(4e-3),RZ(6e-3)", fidelity=1 - 2e-7))
    always = np.ones(4)
    assert shortfall(family, always, always - 2.5e-7, 1.0) == pytest.approx(0.25)
    result = solve(Task(1, gates="I,RZ(0.02),RZ(0.04),RZ(0.06)", fidelity=1 - 1e-4))
    assert 0.1 < result.value < 0.99
    assert 1 - result.fidelity == pytest.approx(1e-4, rel=1e-6)


@pytest.mark.parametrize("options", [{}, {"covariant": True}, {"gates": "H,S"}])
def test_many_copies_are_refused_before_they_are_counted(options):
    with pytest.raises(InputError, match="estimated"):
        solve(Task(3, copies=10**6, fidelity=0.9, **options))


@pytest.mark.parametrize(
    ("options", "best"),
    [
        pytest.param({"noise": "depolarizing:0.1"}, 1 - 0.75 * 0.1, marks=slow),
        # Keeping only the antisymmetric part of gate and input gives 2/(d(d−1)).
        ({"dim": 3, "target": "inverse"}, 1 / 3),
        ({"dim": 3, "target": "inverse", "covariant": True}, 1 / 3),
    ],
)
def test_no_value_is_wrong_where_the_success_probability_jumps(options, best):
    assert solve(Task(1, fidelity=best - 1e-4, **options)).value >= 0.25
    at_best = solve(Task(1, fidelity=best, **options))
    assert (at_best.status, at_best.value) == ("ambiguous", None)
    beyond = [solve(Task(1, fidelity=best + x, **options), max_iters=2000) for x in (2e-8, 1e-7)]
    # Only the covariant program is small enough for a solver to find the 0 so near the jump.
    expected = pytest.approx(0, abs=1e-6) if options.get("covariant") else None
    assert [each.value for each in beyond] == [expected] * 2
    assert solve(Task(1, fidelity=best + 0.05, **options)).value < 1e-6


def test_a_covariant_result_with_no_circuit_of_its_own_still_gives_a_protocol():
    result = solve(Task(2, gates="phase", covariant=True, fidelity=0.9))
    run = simulate(result.protocol())
    assert run.success_probability == pytest.approx(result.value, abs=1e-6)
    assert run.mean_fidelity == pytest.approx(0.9, abs=1e-6)


@pytest.mark.parametrize("noise", ["amplitude_damping:0.1", "bit flip=0.1", "phase-flip"])
def test_a_mistyped_noise_is_not_taken_for_a_gate(noise):
    with pytest.raises(InputError, match=r"noise.*damping"):
        Task(1, noise=noise, probability=1)
