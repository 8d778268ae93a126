"""Tasks whose physics lies in small numbers, and the wrong points that must not pass for them."""

import math

import numpy as np
import pytest

from sdp_psar import Task, TooLargeError, solve
from sdp_psar.conic.solvers import interior
from sdp_psar.conic.solvers.run import Limits
from sdp_psar.engine.route import route
from sdp_psar.families.example import Example
from sdp_psar.families.finite import conditions, whitened
from sdp_psar.families.finite.cone import Cone
from sdp_psar.models.comb.kernel import relative_error
from sdp_psar.models.figures import shortfall
from sdp_psar.protocols import simulate
from sdp_psar.task.settings import Settings
from sdp_psar.task.task import family_of

LABEL = {"target": "label", "success": "average"}


def thermal_pair(time):
    return f"thermal({time},90,60),thermal({time},70,45)"


# The thermal values are from the high-precision solver of tests/scales.
@pytest.mark.parametrize(
    ("uses", "options", "optimum"),
    [
        (1, {"channels": thermal_pair(1e-5)}, 0.5939713),
        (1, {"channels": thermal_pair(0.01)}, 0.5940673),
        pytest.param(
            50, {"gates": "I,RZ(0.001)", "storage": "parallel"}, 0.9994441, marks=pytest.mark.slow
        ),
        (
            20,
            {"gates": "I,RZ(1e-6)", "storage": "parallel", "probability": 1, **LABEL},
            (1 + math.sin(20 * 1e-6 / 2)) / 2,
        ),
        pytest.param(
            50,
            {"gates": "I,RZ(1e-4)", "storage": "parallel", **LABEL},
            1 - math.cos(50 * 1e-4 / 2),
            marks=pytest.mark.slow,
        ),
    ],
)
def test_the_optimum_is_found_and_bounded(solved, uses, options, optimum):
    result = solved(Task(uses, **options))
    assert (result.value, result.dual_value) == pytest.approx((optimum, optimum), abs=1e-7)


@pytest.mark.parametrize(
    "task",
    [Task(1, channels=thermal_pair(0.01)), Task(6, gates="I,RZ(0.1),RZ(0.3)", storage="parallel")],
)
def test_the_protocol_from_a_scaled_program_has_its_value(solved, task):
    result = solved(task)
    assert simulate(result.protocol()).success_probability == pytest.approx(result.value, abs=1e-6)


@pytest.mark.parametrize("form", ["kron({},I)", "kron(H,{})", "CNOT*kron(S,{})"])
def test_weak_noise_on_one_of_two_qubits(solved, form):
    """A known gate beside the noise, or after it, changes nothing."""
    members = [form.format(f"thermal(1e-5,{times})") for times in ("90,60", "70,45")]
    assert solved(Task(1, channels=members)).value == pytest.approx(0.5939713, abs=1e-7)


def test_doing_nothing_is_not_exact_retrieval_of_weak_noise(monkeypatch):
    monkeypatch.setattr(whitened, "round_cone", lambda conditions, *_: Cone(conditions))
    formulation = route(Task(1, channels=thermal_pair(1e-5)), Settings()).formulate()
    point = formulation.measure(next(formulation.runs("scs", Limits(1e-7))))
    checks = point.findings.checks
    assert point.score > 0.99
    assert checks["retrieval"] < 1e-6 < 1e-2 < checks["relative"]


def test_a_widening_that_moves_the_value_is_caught(monkeypatch, solved):
    flat = {"channels": "damping(0.1),depolarizing(0.1)"}
    best = solved(Task(1, **flat), "comb").value
    monkeypatch.setattr(conditions, "HAIR", 0.07)
    formulation = route(Task(1, **flat), Settings()).formulate()
    point = formulation.measure(next(formulation.runs("interior", Limits(1e-9))))
    # Here the value grows in proportion to the widening, so its excess is the slope.
    assert point.score - best > 1e-6
    assert point.findings.checks["widening"] == pytest.approx(point.score - best, rel=0.05)


def test_model_comb_measures_retrieval_against_the_weakest_operator():
    family = family_of(Task(1, channels="damping(0.1),damping(0.2)"))
    weak = [np.array([np.diag([1, (1 - p) ** 0.5]), [[0, p**0.5], [0, 0]]]) for p in (1e-7, 2e-7)]
    examples = [Example(each, each) for each in weak]
    right = [0.3 * each.choi for each in examples]
    assert relative_error(family, examples, right) < 1e-8
    assert relative_error(family, examples, [right[0], right[0]]) > 0.1


@pytest.mark.parametrize("time", [1e-5, 0.01])
def test_model_comb_says_that_it_cannot_see_weak_noise(time):
    result = solve(Task(1, channels=thermal_pair(time)), "comb")
    assert (result.status, result.value) == ("ambiguous", None)
    assert "--model gram" in result.message


def test_weak_noise_in_doubles_has_the_value_of_its_expression(solved):
    named = Task(1, channels=thermal_pair(0.01))
    result = solved(Task(1, channels=[each.kraus for each in named.channels.channels]))
    assert result.value == pytest.approx(0.5940673, abs=1e-6)


def test_a_small_success_probability_is_checked_relative_to_itself():
    task = Task(1, gates="H,S", probability=1e-8)
    twice = np.array([2e-8, 2e-8])
    assert shortfall(family_of(task), twice, twice, 1.0) == pytest.approx(1)


# Two pure states an angle θ apart, named with probability p, are named rightly (1 + θ/√p)/2 of the
# time, to first order in θ.
@pytest.mark.parametrize("probability", [0.9992, 0.5])
def test_a_fidelity_that_is_barely_above_a_guess(solved, probability):
    fidelity = (1 + 1e-5 / 2 / math.sqrt(probability)) / 2
    result = solved(Task(1, gates="I,RZ(1e-5)", fidelity=fidelity, **LABEL))
    assert result.value == pytest.approx(probability, abs=1e-7)


def test_an_amplitude_that_is_tiny_is_not_called_impossible():
    assert (
        family_of(Task(2, gates="I,RZ(1e-7),RZ(2e-7)", target="label")).spaces.impossible() is None
    )
    assert family_of(Task(1, gates="I,Z,S,X", target="label")).spaces.impossible() is not None


def test_many_parallel_uses_of_two_qubit_gates_are_refused_before_the_probe_is_built():
    with pytest.raises(TooLargeError):
        solve(Task(32, gates="CNOT,CZ", storage="parallel"))


@pytest.mark.parametrize(("gigabytes", "restarts"), [(None, True), (0.01, False)])
def test_the_interior_point_method_restarts_only_within_the_memory_limit(
    monkeypatch, gigabytes, restarts
):
    monkeypatch.setattr("sdp_psar.conic.solvers.structure._WORTH_ELIMINATING", 0)
    program = route(Task(1, gates="H,S,T"), Settings()).formulate().program
    runs = interior.runs(program, Limits(1e-30, memory=gigabytes))
    # The first path and the careful one need no more memory, and are always run.
    assert len(list(runs)) == (3 if restarts else 2)
