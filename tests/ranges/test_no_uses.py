"""N=0 is the best that can be done without the box."""

import math

import numpy as np
import pytest

from sdp_psar import InputError, Task, certify, solve
from sdp_psar.combs import Tooth, comb_violation
from sdp_psar.protocols import build_protocol, load_protocol, save_protocol, simulate

MEAN = {"probability": 1, "success": "average"}
ANGLE = {"gates": "RZ(a)", "unknown": "a=-1..1"}
# Two gates at an angle θ are served by the one between them.
CASES = [
    (MEAN, 1 / 4),
    (MEAN | {"dim": 3, "storage": "general", "input": "early"}, 1 / 9),
    (MEAN | {"gates": "phase", "dim": 3, "covariant": True}, 1 / 3),
    (MEAN | {"noise": "erasure:0.1", "storage": "parallel", "target": "inverse"}, 1 / 4),
    (MEAN | {"channels": "measurement"}, 1 / 2),
    (MEAN | {"channels": "isometry:3"}, 1 / 6),
    (MEAN | {"gates": "I,RX(1)", "noise": "damping:0.3", "ancilla": 2}, math.cos(1 / 4) ** 2),
    (MEAN | {"gates": "I,RX(1)", "input": "early"}, math.cos(1 / 4) ** 2),
    (MEAN | {"gates": "H,S,T", "target": "label", "prior": "5,3,2"}, 1 / 2),
    ({"gates": "H,S", "target": "label", "probability": 1, "rewards": "[[4,-1],[-3,2]]"}, 1 / 2),
    ({"channels": "flip(0.1),flip(0.5)", "metric": "diamond", "probability": 1}, 0.2),
    (MEAN | ANGLE, (1 + math.sin(1)) / 2),
    (ANGLE | {"probability": 1}, math.cos(1 / 2) ** 2),
    (ANGLE | {"target": "estimate"}, 1 / 3),
    ({"gates": "H,S", "noise": "damping:a", "unknown": "a=0..1", "target": "estimate"}, 1 / 12),
    ({"gates": "H,S", "targets": "X,X"}, 1),
    ({"fidelity": 0.2}, 1),
]


@pytest.mark.parametrize(("options", "value"), CASES, ids=str)
def test_values_and_protocols(solved, tmp_path, options, value):
    task = Task(0, **options)
    result = solved(task)
    assert (result.task, result.value) == (task, pytest.approx(value, abs=1e-7))
    save_protocol(result.protocol(), tmp_path / "none.npz")
    protocol = load_protocol(tmp_path / "none.npz")
    assert (protocol.teeth, protocol.memory_dimension) == ((), result.memory_dimension or 1)
    assert simulate(protocol, trials=400).failures == ()


@pytest.mark.parametrize(
    "options",
    [{}, {"gates": "H,S"}, {"channels": "measurement"}, ANGLE, {"fidelity": 0.5}],
    ids=str,
)
def test_what_needs_the_box_is_impossible(solved, options):
    assert solved(Task(0, **options)).value == pytest.approx(0, abs=1e-7)


@pytest.mark.parametrize("model", ["lp", "comb", "paths", "gram"])
def test_a_sweep_may_start_at_zero_with_any_model(solved, model):
    assert solved(Task(0, probability=1), model).value == pytest.approx(1 / 4, abs=1e-7)


@pytest.mark.parametrize("arrival", ["late", "early"])
def test_its_comb_is_a_channel(arrival):
    protocol = build_protocol(Task(0, gates="I,RX(1)", input=arrival, **MEAN))
    whole = protocol.comb() + protocol.failure_comb()
    assert comb_violation(whole, [Tooth(whole.wires[:1], whole.wires[1:])]) < 1e-7
    output = protocol.apply("H", [1, 0])
    assert np.diag(output).real == pytest.approx(
        [math.cos(0.25) ** 2, math.sin(0.25) ** 2], abs=1e-4
    )


def test_what_has_no_meaning_without_uses_is_refused():
    with pytest.raises(InputError, match="cannot be certified"):
        certify(Task(0))
    with pytest.raises(InputError, match="paper is no protocol"):
        build_protocol(Task(0), "paper")
    assert solve(Task(0, probability=1, ancilla=1)).status == "optimal"
