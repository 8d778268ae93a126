"""The trial's references against closed forms, published values and each other."""

import math

import pytest
from flint import ctx

from . import references
from .interior import NoReferenceError, maximum
from .program import Program, times
from .references import finite_set, rotations, two_gates_stored, two_gates_told_apart

LEAST_ERROR = {"target": "label", "probability": 1, "success": "average"}


def close_to(value):
    return pytest.approx(value, abs=1e-10)


@pytest.mark.parametrize("angle", ["1e-8", "1e-4", "0.3"])
@pytest.mark.parametrize("probability", [None, 1])
def test_two_gates_are_told_apart_as_the_closed_forms_say(angle, probability):
    options = {"target": "label", "probability": probability}
    adaptive = finite_set(3, gates=f"I,RX({angle})", **options)
    assert adaptive == close_to(two_gates_told_apart(3, float(angle), probability))
    parallel = rotations(60, ["0", angle], **options)
    assert parallel == close_to(two_gates_told_apart(60, float(angle), probability))


@pytest.mark.parametrize("angle", ["1e-8", "0.4"])
@pytest.mark.parametrize("options", [{}, {"probability": 1}, {"fidelity": 0.999}])
def test_the_least_overlap_is_the_best_storage(angle, options):
    stored = two_gates_stored(2, ["0", angle], **options)
    assert finite_set(2, gates=f"I,RY({angle})", **options) == close_to(stored)
    assert rotations(2, ["0", angle], **options) == close_to(stored)


def test_an_idle_qubit_changes_nothing():
    alone = two_gates_stored(5, ["0", "1e-6"])
    assert two_gates_stored(5, ["0", "0", "1e-6", "1e-6"]) == close_to(alone)


def test_the_closed_form_of_two_gates_that_are_always_retrieved():
    uses, angle = 7, 0.1
    fidelity = (1 + math.sqrt(1 - (math.sin(angle / 2) * math.cos(uses * angle / 2)) ** 2)) / 2
    assert two_gates_stored(uses, ["0", str(angle)], probability=1) == close_to(fidelity)


@pytest.mark.parametrize("options", [{}, LEAST_ERROR])
def test_a_distribution_of_spins_is_as_good_as_any_probe(options):
    any_probe = finite_set(3, gates="I,RY(1e-5),RY(2)", storage="parallel", **options)
    assert rotations(3, ["0", "1e-5", "2"], **options) == close_to(any_probe)


def test_enough_close_rotations_are_as_hard_as_all_phase_gates():
    assert rotations(2, ["0", "1e-8", "3e-8", "4e-8", "7e-8"]) == close_to(2 / 3)


@pytest.mark.parametrize("strength", [1e-9, 0.3])
def test_the_closed_forms_of_phase_gates(strength):
    # One use cannot tell the four quarter turns from the whole circle.
    gates = "I,S,Z,S*Z"
    damped = finite_set(1, gates=gates, noise=f"damping({strength})")
    assert damped == close_to(references.damped_phases(strength))
    for probability in 1e-6, 0.7:
        dephased = finite_set(1, gates, noise=f"dephasing({strength})", probability=probability)
        assert dephased == close_to(references.dephased_phases(strength, probability))


@pytest.mark.parametrize("demand", [{}, {"probability": 0.6}, {"fidelity": 0.8}])
def test_the_closed_form_of_unitaries(demand):
    # These twelve gates are a 2-design, which is all that the mean over one use can see.
    gates = ",".join(
        f"{pauli}*{turn}" for pauli in ["I", "X", "Z", "X*Z"] for turn in ["I", "H*S", "H*S*H*S"]
    )
    solved = finite_set(1, gates, noise="depolarizing(0.01)", success="average", **demand)
    assert solved == close_to(references.depolarized_unitaries(2, 0.01, **demand))


def test_pauli_channels_are_teleported_however_weak():
    channels = "dephasing(1e-9),flip(1e-3),depolarizing(1e-7)"
    assert finite_set(1, channels=channels) == close_to(1)
    assert finite_set(1, channels=channels, probability=1, metric="diamond") == close_to(0)


def test_the_published_gain_of_adaptive_uses():
    # Bavaresco, Murao and Quintino, arXiv:2011.08300.
    for storage, value in ("parallel", 0.8346), ("adaptive", 0.8447):
        solved = finite_set(2, channels="damping(0.67),flip(0.13)", storage=storage, **LEAST_ERROR)
        assert solved == pytest.approx(value, abs=1e-4)


@pytest.mark.parametrize(
    ("task", "value"),
    [
        ({"gates": "H,S,T"}, 0.3478474),
        ({"channels": "thermal(1e-5,90,60),thermal(1e-5,70,45)"}, 0.593971),
        ({"channels": "thermal(0.01,90,60),thermal(0.01,70,45)"}, 0.594067),
    ],
)
def test_values_known_from_other_solves(task, value):
    assert finite_set(1, **task) == pytest.approx(value, abs=5e-7)


def test_a_smaller_residual_moves_nothing():
    channels = "thermal(1e-7,90,60),thermal(1e-7,70,45)"
    stricter = finite_set(1, channels=channels, residual=1e-75)
    assert finite_set(1, channels=channels) == close_to(stricter)


def test_a_fixed_frame_changes_nothing():
    turned = finite_set(1, channels="S*damping(1e-6)*RY(1),S*damping(3e-6)*RZ(0.5)*RY(1)")
    assert finite_set(1, channels="damping(1e-6),damping(3e-6)*RZ(0.5)") == close_to(turned)


def test_a_program_without_a_solution_has_no_value():
    with ctx.workprec(references.BITS):
        program = Program()
        variable = program.positive(1)
        program.equal(variable, times(-1, program.one))
        with pytest.raises(NoReferenceError):
            program.maximum(variable)
        with pytest.raises(NoReferenceError, match="contradict"):
            maximum([1], {(0, 0, 0): 1}, [{(0, 0, 0): 1}, {(0, 0, 0): 1}])
