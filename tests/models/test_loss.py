"""Noise whose output has another dimension than its input."""

import numpy as np
import pytest

from sdp_psar import InputError, Task, certify, show, solve, sweep, verify
from sdp_psar.algebra.channels import choi_matrix
from sdp_psar.batch import load_results
from sdp_psar.families.orbit import symmetry_of
from sdp_psar.task.task import family_of

slow = pytest.mark.slow
CERTAIN = {"probability": 1}
# A qubit that leaks coherently into a third level, which is then no flag.
LEAK = "dephasing(0.2)*expm(i*(shift(3)+shift(3)^2))*erasure(0.1)"
# The second of two qubits is thrown away.
DISCARD = np.array([np.kron(np.eye(2), row[None]) for row in np.eye(2)])


def erasure(p, dim=2):
    lost = np.eye((dim + 1) * dim)[-dim:].reshape(dim, dim + 1, dim)
    return np.array([(1 - p) ** 0.5 * np.eye(dim + 1, dim), *(p**0.5 * lost)])


@pytest.mark.parametrize(
    "p", [0.3, *(pytest.param(p, marks=slow) for p in (0, 1e-9, 1e-6, 1e-3, 1 - 1e-9, 1))]
)
@pytest.mark.parametrize(
    ("options", "lossless", "blind"),
    [
        ({}, 1 / 4, 0),
        ({"input": "early"}, 1, 0),
        (CERTAIN, 1 / 2, 1 / 4),
        ({"gates": "H,S", "success": "average"} | CERTAIN, None, 3 / 4),
        ({"gates": "pauli", "storage": "parallel"}, 1, 0),
    ],
)
def test_one_use_is_either_whole_or_lost(solved, options, lossless, blind, p):
    """`blind` is the best without the box. For H and S it is (1 + |Tr H†S|/2)/2."""
    lossless = lossless or solved(Task(1, **options)).value
    value = solved(Task(1, noise=f"erasure({p})", **options)).value
    assert value == pytest.approx((1 - p) * lossless + p * blind, abs=1e-7)


@pytest.mark.parametrize(
    ("options", "lossless"),
    [
        ({"gates": "phase"}, 1 / 2),
        ({"dim": 3}, 1 / 9),
        ({"dim": 4}, 1 / 16),
        pytest.param({"gates": "pauli2"}, 1, marks=slow),
        ({"target": "inverse"}, 1 / 4),
        ({"target": "transpose", "storage": "parallel"}, 1 / 4),
        ({"channels": "measurement"}, None),
        ({"channels": "isometry:3"}, None),
    ],
)
def test_exact_retrieval_from_one_use_needs_it_to_survive(solved, options, lossless):
    lossless = lossless or solved(Task(1, **options)).value
    result = solved(Task(1, noise="erasure:0.2", **options))
    assert result.value == pytest.approx(0.8 * lossless, abs=1e-7) != 0


def test_each_of_two_photons_must_survive(solved):
    assert solved(Task(1, 4, noise="each:erasure:0.2")).value == pytest.approx(0.64 / 16, abs=1e-7)


@slow
def test_pauli_gates_need_one_use_of_three_to_survive(solved):
    result = solved(Task(3, gates="pauli", noise="erasure:0.3", storage="parallel"))
    assert result.value == pytest.approx(1 - 0.3**3, abs=1e-7)


@pytest.mark.parametrize(
    ("uses", "noise", "options"),
    [
        (1, "erasure(0.1)", CERTAIN),
        pytest.param(2, "erasure(0.1)", CERTAIN, marks=slow),
        pytest.param(2, "erasure(0.1)", {"storage": "parallel"}, marks=slow),
        pytest.param(1, "erasure(0.1),erasure(0.4)", {"fidelity": 0.9}, marks=slow),
        (1, "erasure(0.1),erasure(0)", {"input": "early"}),
        (1, LEAK, CERTAIN | {"storage": "general"}),
        pytest.param(2, "erasure(0.1)", {"storage": "general"}, marks=slow),
        pytest.param(3, "erasure(1e-9)", {}, marks=slow),
    ],
)
def test_it_is_the_task_with_the_noise_in_the_channels(solved, uses, noise, options):
    first, second = noise.split(",") if "," in noise else (noise, noise)
    written_out = Task(uses, channels=f"{first}*H,{second}*S", targets="H,S", **options)
    result = solved(Task(uses, gates="H,S", noise=noise, **options))
    assert result.value == pytest.approx(solved(written_out).value, abs=1e-7)


@pytest.mark.parametrize(
    ("uses", "options"),
    [
        (1, {"gates": "H,S", "noise": "erasure(0.1)"}),
        (1, {"gates": "H,T", "noise": "erasure(0.1)", "target": "inverse"} | CERTAIN),
        (1, {"channels": "basis:Z,basis:X", "noise": "erasure(0.1)"} | CERTAIN),
        (1, {"noise": "erasure(0.2)*damping(0.3)"} | CERTAIN),
        (1, {"noise": "erasure(0.2)*depolarizing(0.1)", "fidelity": 0.45}),
        (1, {"noise": LEAK} | CERTAIN),
        (1, {"channels": "measurement", "noise": "erasure(0.1)"} | CERTAIN),
        (1, {"channels": "isometry:3", "noise": "erasure(0.1)"} | CERTAIN),
        *(
            pytest.param(*each, marks=slow)
            for each in [
                (1, {"dim": 4, "noise": DISCARD} | CERTAIN),
                (2, {"noise": "erasure(0.2)"}),
                (2, {"noise": "erasure(0.2)", "input": "early"} | CERTAIN),
                (2, {"noise": "erasure(0.2)", "target": "inverse", "storage": "parallel"}),
                (2, {"noise": "erasure(0.2)*damping(0.3)", "target": "conjugate"} | CERTAIN),
                (2, {"gates": "H,S", "noise": "erasure(0.1)"} | CERTAIN),
            ]
        ),
    ],
)
def test_the_definition_agrees(solved, uses, options):
    task = Task(uses, **options)
    assert solved(task, model="comb").value == pytest.approx(solved(task).value, abs=2e-7)


@pytest.mark.parametrize(
    ("uses", "group", "design"),
    [
        (1, "unitary", "clifford"),
        (2, "phase", "I,S,Z,Sdg"),
        pytest.param(2, "unitary", "clifford", marks=slow),
    ],
)
def test_a_design_has_the_mean_of_its_group(solved, uses, group, design):
    options = CERTAIN | {"noise": "erasure:0.25", "success": "average"}
    values = [solved(Task(uses, gates=gates, **options)).value for gates in (group, design)]
    assert values[0] == pytest.approx(values[1], abs=2e-7)


def test_noise_may_lower_the_dimension(solved):
    """The first qubit shows which gate it was, and the second does not."""
    options = CERTAIN | {"noise": DISCARD, "target": "label"}
    assert solved(Task(1, gates="II,XI", **options)).value == pytest.approx(1, abs=1e-7)
    assert solved(Task(1, gates="II,IX", **options)).value == pytest.approx(0.5, abs=1e-7)
    coarse = "basis(diag([1,1,0]))"
    assert solved(Task(1, 3, noise=coarse)).value == 0
    assert 1 / 9 < solved(Task(1, 3, noise=coarse, probability=1)).value < 2 / 9


@pytest.mark.parametrize(
    ("noise", "symmetry"),
    [
        ("erasure(0.2)*depolarizing(0.1)", "unitary"),
        ("erasure(0.2)*erasure(0.1)", "unitary"),
        ("erasure(0.2)*damping(0.1)", "diagonal"),
        ("erasure(0.2)*flip(0.1)", "none"),
        ("expm(i*kron(diag([0,1]),X))*erasure(0.2)*erasure(0.1)", "none"),
        (LEAK, "none"),
    ],
)
def test_only_a_classical_level_is_a_flag(noise, symmetry):
    assert symmetry_of(show(noise=noise).noise[0].kraus) == symmetry


@pytest.mark.parametrize(
    ("uses", "noise"), [(3, "depolarizing:0.22"), pytest.param(4, "erasure:0.1", marks=slow)]
)
def test_noisy_isometries_with_too_many_words_to_check_them_all(solved, uses, noise):
    options = CERTAIN | {"channels": "isometry:3", "storage": "parallel"}
    fewer, more = (solved(Task(n, noise=noise, **options)).value for n in (uses - 1, uses))
    assert fewer < more < solved(Task(uses, **options)).value


@pytest.mark.parametrize("noise", ["depolarizing:0.2", "erasure(0.1)*depolarizing(0.2)"])
def test_an_example_of_an_isometry_is_its_target_and_then_the_noise(noise):
    task = Task(1, channels="isometry:3", noise=noise)
    ((use, wanted, _),) = family_of(task).decisions.examples(1, np.random.default_rng(0))
    assert np.allclose(choi_matrix(use), choi_matrix(task.noise.channels[0].kraus @ wanted))


@slow
def test_a_search_reaches_the_optimum(solved):
    options = CERTAIN | {"gates": "H,S", "noise": "erasure:0.1", "success": "average"}
    found = solve(Task(1, ancilla=2, **options))
    assert found.value == pytest.approx(solved(Task(1, **options)).value, abs=1e-6)


@pytest.mark.parametrize(
    "noise", ["erasure(0.1)", pytest.param("erasure(0.1),erasure(0.3)*damping(0.1)", marks=slow)]
)
def test_it_is_proved_for_a_finite_set(solved, noise):
    task = Task(1, gates="H,S", noise=noise, target="inverse", probability=1)
    certificate, value = certify(task), solved(task).value
    assert value - 1e-6 < certificate.lower <= certificate.upper < value + 1e-6
    assert verify(certificate)


def test_every_spelling_is_one_noise():
    tasks = [Task(1, noise=x) for x in ("erasure(0.1)", "erasure:0.1", "Erasure = .10")]
    assert tasks[0] == tasks[1] == tasks[2]
    assert (tasks[0].noise.kind, tasks[0].noise.strength) == ("erasure", 0.1)
    assert Task(1, channels="erasure(0.1),erasure:0.2").channels.names == (
        "erasure(0.1)",
        "erasure:0.2",
    )


def test_numbers_say_that_they_change_the_dimension(solved):
    vectors = erasure(0.36).swapaxes(1, 2).reshape(3, -1)
    for noise in (erasure(0.36), list(erasure(0.36)), vectors.T @ vectors):
        result = solved(Task(1, noise=noise))
        assert result.value == pytest.approx(0.64 / 4, abs=1e-7)
        assert "the noise maps dimension 2 to 3" in result.notices


def test_operators_beside_their_stack_stay_the_noise(tmp_path):
    script = tmp_path / "noise.m"
    script.write_text("A = [1 0; 0 0.8];\nB = [0 0.6; 0 0];\nV = [A; B];\n", encoding="utf-8")
    assert show(noise=script).noise[0].kraus.shape == (2, 2, 2)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"gates": "H,S", "noise": "erasure(0.1),I"}, "all must return the same"),
        ({"noise": np.array([[1, 0], [0, 0.8], [0, 0.6], [0, 0]])}, "one below the other"),
        ({"noise": np.eye(16) / 16}, "maps dimension 4 to 4"),
        ({"noise": "erasure(0.1)*CZ"}, "maps dimension 4 to 5"),
        ({"noise": "erasure:2"}, "from 0 to 1"),
    ],
)
def test_what_is_unclear_is_refused(options, words):
    with pytest.raises(InputError, match=words):
        Task(1, **options)


def test_the_commands_take_it(psar):
    lossy = ["--noise", "erasure(0.1)"]
    assert "dimension 2 to 3" in psar("show --gates H,S", lossy).stdout
    psar("export -N 1 --gates phase --out task.dat-s", lossy)
    assert (psar.folder / "task.dat-s").stat().st_size
    assert "only for a finite set" in psar.refuses("certify -N 1 --out c.json", lossy)
    assert "--probability 1" in psar.refuses("certify -N 1 --gates H,S --out c.json", lossy)
    leaking = ["--noise", "erasure(0.1)*damping(0.1)"]
    assert "treat them all alike" in psar.refuses("solve -N 1 --channels isometry:2", leaking)
    leaking = ["--noise", "erasure(0.1)*H"]
    assert "classical" in psar.refuses("solve -N 1 --channels measurement", leaking)


def test_a_sweep_is_stored_and_read_back(tmp_path, no_workers):
    noises = ["erasure(0.1)", "erasure:0.5", list(erasure(0.2))]
    sweep(uses=1, noise=noises, folder=tmp_path)
    stored = load_results(tmp_path)
    assert sorted(stored["value"]) == pytest.approx([0.5 / 4, 0.8 / 4, 0.9 / 4], abs=1e-7)


def test_an_erasure_before_qubit_noise_is_refused_by_its_cause():
    with pytest.raises(InputError, match="an erasure adds a level, but the left one takes 2"):
        Task(1, noise="damping(0.3)*erasure(0.1)")
