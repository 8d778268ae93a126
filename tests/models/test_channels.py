"""Channels in the box: reference values, the literal comb, simulation, and untidy inputs."""

import itertools

import numpy as np
import pytest

from sdp_psar import InputError, Task, TooLargeError, solve
from sdp_psar.algebra.channels import choi_matrix
from sdp_psar.algebra.haar import haar_gates
from sdp_psar.protocols import simulate
from sdp_psar.task.task import family_of

AVERAGE = {"probability": 1, "success": "average"}
DIAMOND = {"probability": 1, "metric": "diamond"}
DAMPED = {"gates": "H,S,T", "noise": "damping:0.3"}
DAMPINGS = {"channels": "damping:0.2,damping:0.8"}
MEASUREMENTS = {"channels": "measure:I,measure:H,measure:SX"}
ISOMETRIES = {"channels": "[1 0; 0 1; 0 0],[1 0; 0 .6; 0 .8],[.6 0; 0 1; .8i 0]"}


def attained(task):
    """Return the value, once the simulated protocol has it too."""
    result = solve(task)
    assert result.status == "optimal", result.message
    if not result.message:
        assert simulate(result.protocol(), trials=3).failures == ()
    return result.value


def random_channel(generator, rank, outputs=2, inputs=2):
    return haar_gates(1, rank * outputs, generator)[0, :, :inputs].reshape(rank, outputs, inputs)


def kraus_of(task):
    return [each.use for each in family_of(task).decisions.examples(0, None)]


# From an independent implementation of the same problem; they are not published.
@pytest.mark.parametrize(
    ("uses", "options", "expected"),
    [
        (1, DAMPED | AVERAGE, 0.8911327),
        (2, DAMPED | AVERAGE, 0.9556233),
        pytest.param(3, DAMPED | AVERAGE, 0.9801544, marks=pytest.mark.slow),
        pytest.param(4, DAMPED | AVERAGE, 0.9905642, marks=pytest.mark.slow),
        (1, {"gates": "I,S,T", "noise": "flip:0.1"}, 1 / 2),
        (2, {"gates": "I,S,T", "noise": "flip:0.1"}, 2 / 3),
        (1, {"gates": "phase", "noise": "damping:0.3"}, 7 / 17),
        (1, DAMPINGS, 0.5),
        (1, DAMPINGS | DIAMOND, 0.0390294),
        (2, DAMPINGS | DIAMOND | {"storage": "parallel"}, 0.0092611),
        (2, DAMPINGS | DIAMOND, 0.0078957),
        (1, MEASUREMENTS, 0.2642977),
        (1, MEASUREMENTS | {"probability": 1}, 0.8648168),
        (1, ISOMETRIES, 0.3473815),
        (2, ISOMETRIES, 0.8337155),
        (1, {"gates": "H,S,T"} | DIAMOND, 0.1104541),
        (2, {"gates": "H,S,T"} | DIAMOND, 0.0316834),
    ],
)
def test_reference_values(uses, options, expected):
    assert attained(Task(uses, **options)) == pytest.approx(expected, abs=2e-7)


def measurements_along(axes):
    paulis = Task(1, gates="X,Y,Z").gates.matrices
    bases = [np.linalg.eigh(np.tensordot(axis, paulis, 1))[1].conj().T for axis in axes]
    return [np.array([np.diag(row) @ basis for row in np.eye(2)]) for basis in bases]


OCTAHEDRON = [sign * axis for sign in (1, -1) for axis in np.eye(3)]
ICOSAHEDRON = [
    np.roll([0, first, second * (1 + 5**0.5) / 2], shift)
    for first, second, shift in itertools.product((1, -1), (1, -1), range(3))
]


# Bisio, D'Ariano, Perinotti and Sedlák, arXiv:1103.0480. A design stands for all measurements.
@pytest.mark.parametrize(
    ("axes", "uses", "storage", "expected"),
    [
        (OCTAHEDRON, 1, "adaptive", 0.75),
        (OCTAHEDRON, 2, "adaptive", 0.811420),
        pytest.param(ICOSAHEDRON, 3, "parallel", 0.867647, marks=pytest.mark.slow),
        pytest.param(ICOSAHEDRON, 3, "adaptive", 0.868458, marks=pytest.mark.slow),
    ],
)
def test_learning_any_qubit_measurement(axes, uses, storage, expected):
    task = Task(uses, channels=measurements_along(axes), storage=storage, **AVERAGE)
    assert attained(task) == pytest.approx(expected, abs=1e-6)


FIGURES = [{}, {"target": "conjugate"}, DIAMOND, {"targets": "H,S,X", "probability": 0.7}]


# The quick seeds have every figure and every shape.
@pytest.mark.parametrize(
    "seed",
    [
        2,
        3,
        6,
        7,
        8,
        *(pytest.param(x, marks=pytest.mark.slow) for x in (0, 1, 4, 5, *range(9, 48))),
    ],
)
def test_random_channels_have_one_value_in_every_model_and_form(seed, solved, tmp_path):
    generator = np.random.default_rng(seed)
    outputs, inputs = [(2, 2), (3, 2), (2, 3)][seed % 3]
    channels = [random_channel(generator, rank, outputs, inputs) for rank in (2, 2, inputs - 1)]
    options = FIGURES[seed % 4] | {
        "storage": str(generator.choice(["adaptive", "parallel", "general"])),
        "success": str(generator.choice(["equal", "average"])),
        "input": str(generator.choice(["late", "late", "early"])),
    }
    value = attained(Task(1, channels=channels, **options))
    mixed = [np.tensordot(random_channel(generator, 1, 3, len(x))[0], x, 1) for x in channels]
    others = [solved(Task(1, channels=mixed, **options))]
    others.append(solved(Task(1, channels=channels, **options), "comb"))
    if inputs == outputs:
        for at, kraus in enumerate(channels):
            np.save(tmp_path / f"{at}.npy", choi_matrix(kraus))
        files = [f"choi:{tmp_path / f'{at}.npy'}" for at in range(3)]
        others.append(solved(Task(1, channels=files, **options)))
    assert [each.value for each in others] == pytest.approx([value] * len(others), abs=1e-6)


@pytest.mark.parametrize("channels", ["depolarizing:0.1,damping:0.2", "damping:0.3,flip:0.2,H"])
def test_equal_success_on_the_boundary_of_what_is_possible(channels, solved):
    task = Task(1, channels=channels)
    value = attained(task)
    assert 1 / 4 - 1e-7 <= value < solved(Task(1, channels=channels, success="average")).value
    assert solved(task, "comb").value == pytest.approx(value, abs=1e-6)


@pytest.mark.parametrize("storage", ["adaptive", "parallel"])
def test_two_noisy_uses_agree_with_the_comb(storage, solved):
    task = Task(2, gates="H,S,T", noise="damping:0.3,flip:0.1,I", storage=storage, **AVERAGE)
    assert attained(task) == pytest.approx(solved(task, "comb", tol=1e-6).value, abs=1e-5)


def test_noisy_cliffords_stand_for_all_noisy_unitaries(solved):
    options = {"noise": "damping:0.2", "probability": 0.4}
    finite, group = (solved(Task(1, gates=x, **options)) for x in ("clifford", "unitary"))
    assert (finite.model, group.model) == ("gram", "paths")
    assert finite.value == pytest.approx(group.value, abs=1e-6)


@pytest.mark.parametrize("strength", ["1e-6", "1e-20", "1e-60"])
def test_exact_retrieval_jumps_at_any_noise(strength):
    options = {"gates": "H,S,T", "success": "average"}
    weak = Task(1, noise=f"dephasing:{strength}", **options)
    assert attained(weak) == pytest.approx(1 / 6, abs=1e-6)
    assert attained(Task(1, noise="dephasing:0", **options)) > 0.35
    literal = solve(weak, "comb")
    assert literal.status == "ambiguous" or literal.value == pytest.approx(1 / 6, abs=1e-6)


def test_approximate_retrieval_is_continuous_in_the_noise():
    clean, weak = (Task(1, gates="H,S,T", noise=x, **AVERAGE) for x in (None, "damping:1e-12"))
    assert attained(weak) == pytest.approx(attained(clean), abs=1e-6)


@pytest.mark.parametrize("decimals", [4, 15])
@pytest.mark.parametrize("form", ["kraus", "choi"])
@pytest.mark.parametrize(
    ("boxes", "options"),
    [
        (DAMPINGS, {}),
        (MEASUREMENTS, {}),
        ({"gates": "I,S,T", "noise": "flip:0.1"}, {"targets": "I,S,T"}),
    ],
)
def test_rounded_channels_have_the_value_of_the_clean_ones(
    boxes, options, form, decimals, tmp_path
):
    before, after = haar_gates(2, 2, np.random.default_rng(0))
    for at, kraus in enumerate(clean := kraus_of(Task(1, **boxes))):
        turned = after @ kraus @ before
        np.save(
            tmp_path / f"{at}.npy",
            (turned if form == "kraus" else choi_matrix(turned)).round(decimals),
        )
    files = [f"{form}:{tmp_path / f'{at}.npy'}" for at in range(len(clean))]
    task = Task(1, channels=files, **options)
    if decimals == 15 and solve(task).status == "ambiguous":
        return  # Doubles cannot follow so small a move onto a double root.
    value = attained(task)
    assert value == pytest.approx(solve(Task(1, **boxes)).value, abs=1e-6 + 10.0 ** (1 - decimals))


@pytest.mark.parametrize("precision", [0.003, 0.05])
@pytest.mark.parametrize(
    ("key", "options"),
    [
        ("noise", {"gates": "I,X"}),
        ("noise", {}),
        ("channels", {"target": "label"}),
        ("channels", {"targets": "I,X"}),
    ],
)
def test_an_error_bar_does_not_erase_weak_noise(key, options, precision, tmp_path):
    (kraus,) = kraus_of(Task(1, channels="damping:0.004"))
    np.save(path := tmp_path / "weak.npy", choi_matrix(kraus))
    other = ",I" if key == "channels" else ""
    measured = {key: f"choi:{path}{other}", "gate_precision": precision}
    exact = solve(Task(1, **{key: f"damping:0.004{other}"}, **options, **AVERAGE))
    value = solve(Task(1, **measured, **options, **AVERAGE)).value
    assert value == pytest.approx(exact.value, abs=1e-6)


def test_rounded_noise_on_a_group_keeps_its_rank():
    (kraus,) = kraus_of(Task(1, channels="damping:0.3"))
    task = Task(1, gates="phase", noise=choi_matrix(kraus).round(4))
    assert solve(task).value == pytest.approx(7 / 17, abs=1e-4)


@pytest.mark.parametrize(
    ("options", "advice"),
    [
        (DAMPINGS | {"probability": 1}, 'use metric="diamond"'),
        (DAMPINGS | {"target": "inverse"}, "has no inverse"),
        (DAMPINGS | {"metric": "diamond"}, "needs probability=1"),
        (DAMPINGS | {"gates": "H,S"}, "not both"),
        (MEASUREMENTS | {"dim": 3}, "dimension 3"),
        (DIAMOND, "not for a group"),
    ],
)
def test_a_figure_without_a_meaning_is_refused_with_advice(options, advice):
    with pytest.raises(InputError, match=advice):
        solve(Task(1, **options))


@pytest.mark.parametrize("uses", [7, 10**6])
def test_too_many_noisy_uses_are_refused_before_anything_is_built(uses):
    with pytest.raises(TooLargeError):
        solve(Task(uses, **DAMPED))


def test_a_coarse_precision_does_not_erase_a_small_distance(tmp_path):
    options = {"gates": "H,S", **DIAMOND}
    (kraus,) = kraus_of(Task(1, channels="damping:0.004"))
    np.save(tmp_path / "weak.npy", choi_matrix(kraus))
    measured = Task(
        1, targets=[f"choi:{tmp_path / 'weak.npy'}", "X"], gate_precision=0.003, **options
    )
    exact = solve(Task(1, targets="damping:0.004,X", **options)).value
    assert solve(measured).value == pytest.approx(exact, abs=1e-6)
