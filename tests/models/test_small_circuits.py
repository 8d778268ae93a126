"""The search among circuits with few qubits and CNOTs, and a device's noise in both searches."""

import dataclasses
import functools
import itertools

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from sdp_psar import InputError, PsarWarning, Result, Task, solve, sweep
from sdp_psar.models.device.layout import Layout, Step
from sdp_psar.models.device.model import DeviceSearch
from sdp_psar.models.device.moves import Circuit, Moves
from sdp_psar.models.device.passes import Compiled, Passes, places_in
from sdp_psar.models.device.roles import Roles
from sdp_psar.models.search.boxes import boxes_for
from sdp_psar.models.search.climb import Goal
from sdp_psar.protocols import simulate
from sdp_psar.strategies.device_noise import DeviceNoise

MEAN = {"probability": 1, "success": "average"}
CLEAN = {"gates": "H,S,T", **MEAN}
DAMPED = CLEAN | {"noise": "damping:0.3"}
FAULTY = DAMPED | {"cnot_error": 0.005}
# No two of these commute, so a step on the wrong side of one shows.
DEVICE = {"cnot_error": 0.03, "idle_noise": "damping(0.2)*RX(0.3)"}
WAIT = {"wait_noise": "RY(1)*damping(0.4)*S"}
KINDS = [
    DAMPED | {"qubits": 2},
    DAMPED | DEVICE | WAIT | {"qubits": 4, "probability": 0.5},
    DAMPED | DEVICE | {"qubits": 3, "input": "early", "target": "inverse"},
    DAMPED | DEVICE | {"qubits": 3, "target": "label", "probability": 0.5},
    DAMPED | {"qubits": 2, "target": "label", "rewards": "[[4,-1,0,1,2],[-3,2,0,0,1],[0,1,2,3,0]]"},
    MEAN | DEVICE | WAIT | {"qubits": 3, "noise": "damping:0.2", "copies": 2},
    MEAN | DEVICE | WAIT | {"qubits": 3, "gates": "CNOT,kron(H,T),iSWAP*CNOT"},
    MEAN | {"qubits": 3, "channels": "damping:0.2,flip:0.3", "targets": "basis:X,T"},
]


@functools.cache
def posed(kind):
    task = Task(2, cnots=5, **KINDS[kind])
    return task, boxes_for(task, 2), DeviceNoise.of(task)


@pytest.mark.parametrize("kind", range(len(KINDS)))
@settings(max_examples=6, deadline=None, derandomize=True)
@given(seed=st.integers(0, 10**6))
def test_the_gradient_is_that_of_differences(random_circuit, kind, seed):
    task, boxes, noise = posed(kind)
    layout, point = random_circuit(task, seed)
    run = functools.partial(Passes, Compiled(layout, boxes, noise))
    generator = np.random.default_rng(seed)
    point = point * generator.uniform(0.5, 2, len(point))
    weights, step = generator.random(run(point).figures.shape), generator.normal(size=len(point))
    ends = [(weights * run(point + x * step).figures).sum() for x in (1e-5, -1e-5)]
    assert run(point).gradient(weights) @ step == pytest.approx(-np.diff(ends)[0] / 2e-5, abs=1e-7)


@pytest.mark.parametrize("kind", range(len(KINDS)))
@settings(max_examples=4, deadline=None, derandomize=True)
@given(seed=st.integers(0, 10**6))
def test_pauli_coefficients_and_density_matrices_agree_on_any_circuit(random_circuit, kind, seed):
    task, boxes, noise = posed(kind)
    layout, point = random_circuit(task, seed)
    score = Goal(boxes.weights, False).value(Passes(Compiled(layout, boxes, noise), point).figures)
    value = 7 * score - 3 if task.rewards else score
    assert DeviceSearch().protocol(task, layout, point).value == pytest.approx(value, abs=1e-12)


@pytest.mark.parametrize("seed", range(5))
def test_twin_cnots_keep_the_value(random_circuit, monkeypatch, seed):
    monkeypatch.setattr("sdp_psar.models.device.moves._NUDGE", 0)
    task, boxes, noise = posed(0)
    layout, point = random_circuit(task, seed)
    moves = Moves(Roles.of(task), 2, False, np.random.default_rng(seed))
    longer = moves.with_twin_cnots(Circuit.of(layout, places_in(layout, noise), point))
    after = Passes(
        Compiled(longer.layout, boxes, noise), longer.point(places_in(longer.layout, noise))
    )
    assert after.figures == pytest.approx(
        Passes(Compiled(layout, boxes, noise), point).figures, abs=1e-12
    )


@pytest.mark.parametrize(
    ("letters", "lean"),
    [
        ("ucucpccc", True),
        ("ucucpcccc", False),  # Three CNOTs make any gate on two qubits.
        ("ccupc", False),  # One makes any state.
        ("ucccpc", False),  # Two make any isometry from one qubit.
        ("up", False),  # The use cannot reach the output.
    ],
)
def test_a_layout_with_a_needless_step_is_not_searched(letters, lean):
    steps = {"c": Step("cx", (0, 1)), "u": Step("use", (0,)), "p": Step("prepare", (1,))}
    assert Layout(2, tuple(map(steps.get, letters)), (1,)).is_lean == lean


def test_a_result_is_attained_and_bounded_by_the_sdp(psar):
    task = "--gates RY(a) --unknown a=0..1.2 --probability 1 --success average"
    record = psar.json(f"solve -N 2 {task} --qubits 2 --cnots 2 --starts 12")
    assert (record["status"], record["model"], record["dual_value"]) == ("attained", "device", None)
    # Two CNOTs reach the optimum, where one does no better than none.
    assert record["value"] == pytest.approx(0.9810465, abs=1e-6)
    assert record["value"] <= record["at_most"] < record["value"] + 1e-6
    assert Result.from_record(record).task.cnots == 2


def test_a_circuit_does_without_what_does_not_help(solved):
    ignoring = solved(Task(0, **CLEAN)).value
    for uses, options in ((0, {}), (1, {"cnot_error": 1}), (1, {"wait_noise": "depolarizing:1"})):
        result = solve(Task(uses, qubits=2, cnots=2, **CLEAN, **options), starts=4)
        assert (result.status, result.value) == ("attained", pytest.approx(ignoring, abs=1e-7))
        assert "uses made: 0\nqubits: 1\nCNOTs: 0" in str(result.protocol())


def test_one_qubit_gives_the_best_two_of_three_labels():
    result = solve(Task(1, gates="I,Z,X", target="label", prior="1,2,3", qubits=1, cnots=0, **MEAN))
    assert result.value == pytest.approx(5 / 6, abs=1e-8)
    assert np.diag(result.outcomes) == pytest.approx([0, 1, 1], abs=1e-8)


@pytest.mark.parametrize("angle", [1, 1e-2, 1e-4, 1e-9])
def test_close_gates_are_told_apart_as_helstrom_says(angle):
    """Two uses in a row double the angle, and an ancilla adds nothing."""
    gates = {"gates": f"I,RZ({angle})", "target": "label"}
    result = solve(Task(2, qubits=1, cnots=0, **gates, **MEAN))
    assert result.value == pytest.approx((1 + np.sin(angle)) / 2, abs=1e-7)


def test_the_worst_member_counts_unless_success_is_average(solved):
    task = Task(1, channels="damping:0.67,flip:0.13", target="label", probability=1)
    result = solve(dataclasses.replace(task, qubits=2, cnots=3), starts=6)
    assert result.value == pytest.approx(solved(task).value, abs=1e-6)
    assert result.value == pytest.approx(min(np.diag(result.outcomes)), abs=1e-12)


@pytest.mark.parametrize("bound", [{"qubits": 2, "cnots": 1}, {"ancilla": 1}])
def test_heralding_reaches_the_optimum_of_two_gates(solved, bound):
    """One qubit holds all that a probe shows of two phases, and one more filters it."""
    task = Task(1, gates="I,RZ(1.2)", target="label", probability=0.8, success="average")
    result = solve(dataclasses.replace(task, **bound), starts=12)
    assert result.success_probability >= 0.8 - 1e-10
    certain = (1 + np.sin(0.6)) / 2
    assert certain + 0.01 < result.value <= solved(task).value + 1e-7
    if "ancilla" in bound:
        assert result.value == pytest.approx(solved(task).value, abs=1e-6)


@pytest.mark.slow
def test_a_member_that_all_but_never_succeeds_does_not_blur_the_value():
    """A rare outcome rules out I, and a little of I's success is all that it costs."""
    options = {"gates": "I,RZ(0.02)", "targets": "I,X", "probability": 1e-5, "success": "average"}
    result = solve(Task(1, ancilla=1, **options), starts=1)
    assert result.value == pytest.approx(1, abs=1e-6)
    assert simulate(result.protocol()).passed


def test_heralding_is_left_out_where_it_does_not_help():
    result = solve(Task(1, qubits=1, cnots=0, **CLEAN | {"probability": 0.5}))
    assert result.success_probability == pytest.approx(1, abs=1e-12)


def test_a_record_does_not_decay(solved):
    """I and X are told apart and remembered, however bad the wait."""
    task = Task(1, gates="I,X", ancilla=1, wait_noise="depolarizing:1", **MEAN)
    assert solve(task, starts=4).value == pytest.approx(0.5, abs=1e-8)
    assert solve(dataclasses.replace(task, record=2), starts=4).value == pytest.approx(1, abs=1e-8)


def test_an_ancilla_that_idle_noise_erases_is_none():
    task = Task(1, ancilla=2, idle_noise="depolarizing:1", **MEAN)
    assert solve(task, starts=4).value == pytest.approx(5 / 12, abs=1e-6)


def test_a_limit_leaves_the_best_circuit_so_far():
    with pytest.warns(PsarWarning, match="iteration limit, at N=.*CNOTs"):
        result = solve(Task(2, qubits=4, cnots=50, **DAMPED), max_iters=300)
    assert result.status == "attained"
    assert 0.726 < result.value == result.protocol().value


def test_the_noise_of_a_device_is_swept_stored_and_keyed(tmp_path, no_workers):
    options = CLEAN | {"uses": 1, "qubits": 2, "cnots": 1, "starts": 4, "progress": False}
    decay = {"wait_noise": "thermal(w,50,40)", "let": {"w": [1, 20]}}
    short, long = sweep(tmp_path, **options, **decay).value
    assert short > long + 0.01
    flips = [[np.eye(2) * (1 - p) ** 0.5, np.eye(2)[::-1] * p**0.5] for p in (0.01, 0.2)]
    frame = sweep(tmp_path / "matrices", wait_noise=list(map(np.array, flips)), **options)
    named = sweep(wait_noise=["flip:0.01", "flip:0.2"], **options)
    assert len(set(frame.case)) == 2
    assert list(frame.starts) == [4, 4]
    assert list(frame.value) == pytest.approx(list(named.value), abs=1e-5)


SMALL = "solve -N 1 --qubits 2 --cnots 2"
SET = "--gates H,T --probability 1"


@pytest.mark.parametrize(
    ("command", "named"),
    [
        (SMALL, "exact retrieval"),
        (f"{SMALL} --fidelity 0.9", "--fidelity"),
        (f"{SMALL} --gates H,T --probability 0.5", "--success average"),
        (f"{SMALL} --probability 1e-7 --success average", "below 1e-05"),
        (f"{SMALL} --probability 1", "worst gate of a group"),
        (f"{SMALL} --probability 1 --success average --gates phase -d 3", "dimension 3 of the box"),
        (f"{SMALL} --probability 1 --channels measurement", "measurement"),
        (f"{SMALL} {SET} --noise erasure:0.1", "returns 3"),
        (f"{SMALL} {SET} --copies 3", "the input alone takes 3 qubits; use --qubits 3"),
        (f"{SMALL} {SET} --copies 1000000", "only for 1 to 4 qubits"),
        (f"{SMALL} {SET} --metric diamond", "diamond"),
        (f"{SMALL} {SET} --storage parallel", "--storage parallel"),
        (f"{SMALL} {SET} --model chain", "--model chain"),
        (f"{SMALL} {SET} --ancilla 2", "not both"),
        (f"{SMALL} --gates RZ(a) --unknown a=0..1 --target estimate", "--target estimate"),
        (f"{SMALL} {SET} --cnot-error 1.5", "from 0 to 1"),
        (f"{SMALL} {SET} --idle-noise erasure:0.1", "from a qubit to a qubit"),
        (f"{SMALL} {SET} --idle-noise flip:0.1,flip:0.2", "one channel"),
        (f"{SMALL} {SET} --idle-noise dampin:0.1", "--idle-noise: "),
        (f"{SMALL} {SET} --wait-noise flip:0.1 --input early", "there from the start"),
        (f"{SMALL} {SET} --wait-noise flip:0.1 --target label", "an answer has none"),
        (f"{SMALL} --gates RZ(a) --unknown a=0..1 --wait-noise flip:a", "an unknown cannot stand"),
        (f"solve -N 1 {SET} --qubits 5 --cnots 2", "qubits"),
        (f"solve -N 1 {SET} --qubits 2", "go together"),
        (f"solve -N 1 {SET} --cnots 2", "go together"),
        (f"solve -N 10000000 {SET} --qubits 2 --cnots 2", "smaller --qubits, --cnots or N"),
        (f"solve -N 1 {SET} --model device", "needs --qubits"),
        (f"solve -N 1 {SET} --starts 5", "effort of a search"),
        (f"solve -N 1 {SET} --wait-noise flip:0.1", "without a bound"),
        (f"solve -N 1 {SET} --idle-noise flip:0.1", "without a bound"),
        (f"solve -N 1 {SET} --ancilla 2 --cnot-error 0.1", "needs --qubits"),
        (f"solve -N 1 {SET} --ancilla 3 --idle-noise flip:0.1", "power of 2"),
        (f"solve -N 1 {SET} --ancilla 2 --noise erasure:0.1 --wait-noise flip:0.1", "on qubits"),
        (f"export -N 1 {SET} --qubits 2 --cnots 2 --out x.cbf", "--qubits asks for a search"),
        (f"certify -N 1 {SET} --qubits 2 --cnots 2 --out x.json", "qubits"),
        (f"simulate -N 1 {SET} --qubits 2 --cnots 2 --protocol port-based", "--qubits"),
        (f"circuit -N 1 {SET} --qubits 2 --cnots 2 --no-reset", "--no-reset is not for --qubits"),
    ],
)
def test_what_the_search_cannot_do_is_refused_by_name(psar, command, named):
    assert named in psar.refuses(command)


def test_python_is_told_the_names_of_its_arguments():
    with pytest.raises(InputError, match="wait_noise"):
        Task(1, wait_noise="flip:0.1", **CLEAN)


# What another implementation of such a search attained with two qubits at N=2, by the CNOTs.
KNOWN = [
    (CLEAN, {0: 0.72617, 1: 0.93971, 2: 0.97463}),
    (DAMPED, {0: 0.72617, 1: 0.87216, 2: 0.91079, 4: 0.93820, 6: 0.94055, 8: 0.94190}),
    (FAULTY, {1: 0.86905, 2: 0.90420, 4: 0.92777}),
    (FAULTY | {"wait_noise": "thermal(15,50,40)"}, {1: 0.81800, 2: 0.85160, 6: 0.86731}),
    (DAMPED | {"probability": 0.5}, {6: 0.9705}),
    (MEAN | {"gates": "RY(a)", "unknown": "a=0..1.2"}, {0: 0.97054, 2: 0.981047}),
]


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(
    ("options", "cnots", "known"), [(x, *case) for x, cases in KNOWN for case in cases.items()]
)
def test_known_values_are_reached(options, cnots, known, seed):
    result = solve(Task(2, qubits=2, cnots=cnots, **options), seed=seed)
    assert known - 1e-4 < result.value <= result.at_most


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(3))
def test_the_search_finds_teleportation(seed):
    task = Task(1, probability=0.25, success="average", qubits=3, cnots=2)
    assert solve(task, seed=seed).value == pytest.approx(1, abs=1e-8)
    decay = {"cnot_error": 0.01, "idle_noise": "damping:0.05", "wait_noise": "damping:0.1"}
    # That of the textbook circuit, from a simulation of its density matrices in Qiskit.
    assert solve(dataclasses.replace(task, **decay), seed=seed).value > 0.8678702 - 1e-6


@pytest.mark.slow
@pytest.mark.parametrize(
    "options",
    [FAULTY | WAIT, MEAN | {"gates": "RY(a)", "unknown": "a=0..2", "input": "early"}],
    ids=["noisy set", "range"],
)
def test_more_of_anything_never_gives_less(options, solved):
    sizes = list(itertools.product((1, 2), (2, 3), (1, 2), (-1, -0.8, -0.75)))
    asked = [options | {"qubits": q, "cnots": k, "probability": -p} for _, q, k, p in sizes]
    found = [solve(Task(size[0], **x), starts=4) for size, x in zip(sizes, asked, strict=True)]
    for (small, less), (large, more) in itertools.product(zip(sizes, found, strict=True), repeat=2):
        if all(np.less_equal(small, large)):
            assert less.value <= more.value + 1e-9
        assert less.value <= less.at_most


@pytest.mark.slow
def test_a_chain_never_gives_less_as_it_may_fail_more_often():
    found = [solve(Task(2, ancilla=2, **DAMPED | {"probability": p})) for p in (1, 0.9, 0.8, 0.55)]
    assert all(np.diff([result.value for result in found]) > 1e-3)
    assert all(result.value <= result.at_most for result in found)
