"""The search for a protocol with a bounded memory."""

import functools
import itertools

import numpy as np
import pytest
from scipy.stats import unitary_group

from sdp_psar import InputError, PsarWarning, Result, Task, TooLargeError, solve, sweep
from sdp_psar.models.chain.layout import ChainLayout, Size, instruments, packed
from sdp_psar.models.chain.passes import Passes
from sdp_psar.models.search.boxes import boxes_for
from sdp_psar.models.search.climb import Goal, penalised, smooth_minimum
from sdp_psar.strategies.chain import chain_protocol
from sdp_psar.strategies.device_noise import DeviceNoise

MEAN = {"probability": 1, "success": "average"}
PAIR = {"channels": "damping:0.67,flip:0.13", "target": "label"}
NOISY = {"gates": "H,S,T", "noise": "damping:0.3"}
TWO_QUBITS = {"gates": "CNOT,CZ,iSWAP", "noise": "each:damping:0.05"}
KINDS = [
    {**PAIR, "prior": "0.3,0.7"},
    {**NOISY, "input": "early", "target": "inverse"},
    {**TWO_QUBITS, "target": "transpose"},
    {"channels": "erasure(0.2)*H,erasure(0.4)", "targets": "basis:X,T"},
    {"gates": "phase", "dim": 3, "input": "early"},
    {"noise": "damping:0.2", "copies": 2, "target": "conjugate"},
    {**NOISY, "idle_noise": "damping(0.2)*RX(0.3)", "wait_noise": "RY(1)*damping(0.4)*S"},
    {**TWO_QUBITS, "wait_noise": "damping(0.4)*T", "probability": 0.6},
    {**PAIR, "idle_noise": "damping(0.2)*SX", "ancilla": 4, "probability": 0.6},
    {"input": "early", "idle_noise": "damping:0.1", "probability": 0.6},
]


def random_point(options):
    """Return a task, its layout, what runs a point, the goal, and a point."""
    task = Task(3, **{"ancilla": 2, "record": 2} | MEAN | options)
    layout, boxes = ChainLayout.of(task), boxes_for(task, 3)
    run = functools.partial(Passes, layout, boxes, DeviceNoise.of(task))
    point = packed(layout.random(np.random.default_rng(1)))
    return task, layout, run, Goal(boxes.weights, False, task.probability), point


@pytest.mark.parametrize("smooth", [False, True], ids=["mean", "smooth minimum or penalty"])
@pytest.mark.parametrize("options", KINDS)
def test_the_gradient_is_that_of_differences(options, smooth):
    _, layout, run, goal, point = random_point(options)

    def figure(at):
        figures = run(at).figures
        if len(figures) > 1:
            return penalised(figures, goal, 0.3 * smooth, 2 if smooth else 1e-9)
        if smooth:
            value, weights = smooth_minimum(figures[0], goal.prior, 30)
            return value, weights[None]
        return goal.value(figures), goal.prior[None]

    gradient = run(point).gradient(figure(point)[1])
    generator = np.random.default_rng(2)
    for stage in range(len(layout.stages)):
        moved = [x if at == stage else 0 * x for at, x in enumerate(layout.random(generator))]
        step = 1e-5 * packed(moved)
        difference = (figure(point + step)[0] - figure(point - step)[0]) / 2
        assert gradient @ step == pytest.approx(difference, rel=1e-5, abs=1e-14)
        assert abs(difference) > 1e-12


@pytest.mark.parametrize("options", KINDS)
def test_the_search_and_the_simulator_agree_on_any_chain(options):
    task, _, run, goal, point = random_point(options)
    passes = run(point)
    protocol = chain_protocol(task, instruments(passes.chain))
    assert protocol.value == pytest.approx(goal.value(passes.figures), abs=1e-12)
    assert protocol.physical_violation() < 1e-12
    balanced = run(passes.balanced(np.ones_like(passes.figures) * goal.prior))
    assert balanced.figures == pytest.approx(passes.figures, abs=1e-10)


@pytest.mark.parametrize("options", KINDS[:2])
def test_a_warm_start_keeps_its_value_in_a_larger_memory(options):
    task, layout, run, _, point = random_point(options)
    small, wide = run(point), ChainLayout(layout.shape, layout.early, Size(3, 3, 3))
    start = packed(wide.widened(small.chain)) + 1e-5 * packed(wide.random(np.random.default_rng(0)))
    grown = Passes(wide, boxes_for(task, 3), DeviceNoise(), start)
    assert grown.figures == pytest.approx(small.figures, abs=1e-4)


def test_a_result_is_attained_and_bounded_by_the_sdp(psar):
    record = psar.json("solve -N 1 --probability 1 --success average --ancilla 1")
    assert (record["status"], record["model"], record["dual_value"]) == ("attained", "chain", None)
    assert record["value"] == pytest.approx(5 / 12, abs=1e-6)
    assert 0.5 <= record["at_most"] < 0.5 + 1e-6
    assert Result.from_record(record).task.ancilla == 1


def test_the_worst_member_gets_the_optimum_once_the_memory_suffices(solved):
    result = solve(Task(1, ancilla=2, probability=1, **PAIR))
    assert result.value == pytest.approx(solved(Task(1, probability=1, **PAIR)).value, abs=1e-5)
    assert result.value == pytest.approx(min(np.diag(result.outcomes)), abs=1e-12)
    assert result.protocol().value == result.value


def test_a_limit_leaves_the_best_protocol_so_far():
    with pytest.warns(PsarWarning, match="stopped at the iteration limit"):
        result = solve(Task(40, ancilla=4, **MEAN, **PAIR), max_iters=10)
    assert (result.status, result.at_most) == ("attained", None)
    assert 0.5 < result.value == result.protocol().value


@pytest.mark.slow
def test_a_worker_is_not_killed_with_its_protocol(psar):
    task = "--channels damping:0.67,flip:0.13 --target label --probability 1"
    record = psar.json(f"solve -N 40 {task} --ancilla 4 --time-limit 1")
    assert (record["status"], record["message"]) == ("attained", "stopped at the time limit")
    assert record["value"] > 0.5


def test_a_sweep_keeps_a_search_unless_a_limit_cut_it_short(tmp_path, no_workers):
    options = {"uses": 1, "ancilla": 1, "progress": False, **MEAN}
    with pytest.warns(PsarWarning, match="iteration limit"):
        short = sweep(tmp_path, max_iters=1, **options)
    whole, again = sweep(tmp_path, **options), sweep(tmp_path, max_iters=1, **options)
    assert short.value[0] < whole.value[0] == again.value[0]
    assert again.seconds[0] == whole.seconds[0]


@pytest.mark.parametrize(
    ("command", "named"),
    [
        ("solve -N 1 --ancilla 2", "exact retrieval"),
        ("solve -N 1 --ancilla 2 --probability 0.5", "--success average"),
        ("solve -N 1 --ancilla 2 --fidelity 0.9", "--fidelity"),
        ("solve -N 1 --ancilla 2 --probability 1", "worst gate of a group"),
        ("solve -N 1 --ancilla 2 --probability 1 -d 3", "d=3"),
        ("solve -N 1 --ancilla 2 --probability 1 --channels measurement", "measurement"),
        ("solve -N 1 --ancilla 2 --probability 1 --gates H,T --metric diamond", "diamond"),
        ("solve -N 1 --ancilla 2 --probability 1 --storage parallel", "--storage parallel"),
        ("solve -N 1 --ancilla 2 --probability 1 --covariant", "--covariant"),
        ("solve -N 1 --ancilla 2 --probability 1 --gates H,T --model gram", "--model gram"),
        ("solve -N 1 --ancilla 2 --probability 1 --gates H,T --solver scs", "--solver scs"),
        ("solve -N 1 --probability 1 --model chain", "needs --ancilla"),
        ("solve -N 1 --probability 1 --record 2", "--record needs --ancilla"),
        ("solve -N 1 --probability 1 --ancilla 0", "ancilla"),
        ("solve -N 2 --probability 1 --gates H,T --ancilla 100000", "smaller --ancilla"),
        ("solve -N 2 --probability 1 --gates H,T --ancilla 2 --copies 1000000", "memory"),
        ("solve -N 100000 --probability 1 --success average --ancilla 2", "memory"),
        ("export -N 1 --ancilla 2 --probability 1 --gates H,T --out x.cbf", "no program"),
        ("certify -N 1 --ancilla 2 --probability 1 --gates H,T --out x.json", "ancilla"),
    ],
)
def test_what_the_search_cannot_do_is_refused_by_name(psar, command, named):
    assert named in psar.refuses(command)


def test_a_refusal_for_size_offers_the_search_only_where_it_serves():
    with pytest.raises(TooLargeError, match="ancilla=2 searches"):
        solve(Task(20, **MEAN, **NOISY))
    with pytest.raises(InputError, match="memory") as refusal:
        solve(Task(20, probability=0.5, **NOISY))
    assert "ancilla" not in str(refusal.value)


@pytest.mark.slow
@pytest.mark.parametrize("options", [{**PAIR, "probability": 1}, {**NOISY, **MEAN}])
def test_more_of_anything_never_gives_less(options):
    sizes = list(itertools.product((1, 2), repeat=3))
    found = {x: solve(Task(x[0], ancilla=x[1], record=x[2], **options)) for x in sizes}
    for small, large in itertools.product(sizes, repeat=2):
        if all(np.less_equal(small, large)):
            assert found[small].value <= found[large].value + 1e-12


def random_options(seed):
    """Gates after noise, channels with a label or with targets, and the two groups."""
    generator, kind = np.random.default_rng(seed), seed % 5
    options = {"probability": 1, "success": generator.choice(["equal", "average"]).item()}
    count = int(generator.integers(2, 4))
    gates = list(unitary_group.rvs(2, count, generator))
    channels = [x[:, :2].reshape(2, 2, 2) for x in unitary_group.rvs(4, count, generator)]
    noise = f"{generator.choice(['damping', 'depolarizing'])}:{generator.integers(1, 40) / 100}"
    if kind == 0:
        return options | {"channels": channels, "target": "label"}
    options["input"] = generator.choice(["late", "late", "early"]).item()
    if kind == 1:
        return options | {"channels": channels, "targets": gates}
    options["target"] = generator.choice(["same", "inverse"]).item()
    if kind == 2:
        return options | {"gates": gates}
    if kind == 3:
        return options | {"gates": gates, "noise": noise}
    return options | MEAN | {"noise": noise} | ({"gates": "phase"} if seed % 2 else {})


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(100))
def test_a_random_task_grows_with_its_size_and_stays_below_the_sdp(seed, solved):
    options = random_options(seed)
    smallest = 1, 1 + seed // 5 % 2, 1
    values = []
    for uses, ancilla, record in [smallest, *(smallest + np.eye(3, dtype=int)).tolist()]:
        values.append(solve(Task(uses, ancilla=ancilla, record=record, **options)).value)
        assert values[0] - 1e-12 <= values[-1] <= solved(Task(uses, **options)).value + 1e-7


# What another implementation of such a search attained, by N, ancilla and record.
KNOWN = [
    (NOISY, {(2, 1, 1): 0.9107914, (2, 2, 1): 0.9459632, (2, 4, 1): 0.9548674}),
    (NOISY, {(4, 2, 1): 0.9756711, (4, 4, 1): 0.9873693, (20, 2, 1): 0.9884310}),
    ({"gates": "I,SX,SY,S", "noise": "damping:0.3"}, {(3, 1, 1): 0.7800229}),
    (PAIR, {(2, 1, 1): 0.8362908, (2, 1, 2): 0.8367936, (2, 2, 1): 0.8424873}),
    (PAIR, {(2, 4, 1): 0.8446977, (4, 1, 4): 0.9129563, (4, 2, 1): 0.9111089}),
    (PAIR, {(4, 4, 1): 0.9245454, (12, 2, 1): 0.9864019, (20, 2, 1): 0.9977253}),
    (PAIR, {(12, 4, 1): 0.9941430, (20, 4, 1): 0.9995652}),
    ({}, {(1, 1, 1): 5 / 12, (1, 2, 1): 1 / 2, (2, 1, 2): 0.4835646}),
    ({}, {(2, 2, 1): 0.5447714, (2, 4, 1): 0.6322682}),
    (TWO_QUBITS, {(2, 1, 1): 0.982070, (2, 2, 1): 0.996852, (2, 4, 1): 0.999127}),
]


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(
    ("options", "size", "known"), [(x, *case) for x, cases in KNOWN for case in cases.items()]
)
def test_known_values_are_reached(options, size, known, seed):
    uses, ancilla, record = size
    result = solve(Task(uses, ancilla=ancilla, record=record, **MEAN, **options), seed=seed)
    assert result.value > known - 1e-4
