"""Noise that a double cannot tell from none is still noise."""

from decimal import Decimal

import numpy as np
import pytest

from sdp_psar import InputError, PsarWarning, Task, show, solve

I, X = np.eye(2), np.array([[0, 1], [1, 0]])  # noqa: E741
NINES = "0." + "9" * 20
# They span all operators, so as for all gates, one use of a Pauli error leaves nothing exact.
SPANNING = "H,S,T,I,X"
slow = pytest.mark.slow
pytestmark = pytest.mark.filterwarnings("ignore::sdp_psar.PsarWarning")


@pytest.mark.parametrize(
    "options",
    [
        {"noise": "depolarizing:1e-400"},
        {"noise": "each:flip:1e-400"},
        {"noise": "damping:-1e-400"},
        {"noise": "damping:1e-99999999999999999999999"},
        {"noise": "depolarizing(1e-700)*H"},
        {"noise": "sqrt(1-1e-800)*I,1e-400*X"},
        {"noise": "flip:a", "let": {"a": "1e-400"}},
        {"noise": "flip:a", "let": {"a": Decimal("1e-400")}},
        {"channels": "I,damping:1e-400"},
        {"gates": "I,H", "targets": "I,dephasing:1e-400"},
    ],
)
def test_what_underflows_is_refused(options):
    with pytest.raises(InputError, match=r"a double|from 0 to 1|from zero"):
        Task(1, **options)


@pytest.mark.parametrize("gates", ["unitary", pytest.param(SPANNING, marks=slow)])
@pytest.mark.parametrize(
    "options",
    [
        {"noise": "depolarizing:1e-15"},
        {"noise": "depolarizing(1e-400)"},
        {"noise": "pauli(1e-400,0,0)*H"},
        {"noise": "thermal(1e-13,1,1)"},
        {"noise": "thermal(50,1,1)"},
        {"noise": "thermal(800,1,1)"},
        {"noise": "flip(a*a)", "let": {"a": "1e-200"}},
        {"noise": "flip:a", "let": {"a": 10**-29.5}},
        {"noise": [I, 1e-10 * X]},
    ],
)
def test_any_noise_ends_exact_retrieval(solved, gates, options):
    assert solved(Task(1, gates=gates, **options)).value == 0


@pytest.mark.parametrize(
    ("options", "value"),
    [
        ({"noise": "erasure:1e-15"}, 1 / 4),
        ({"noise": "RZ(1e-400)"}, 1 / 4),
        ({"noise": "flip:1e-30", "gates": "phase"}, 1 / 2),
        ({"noise": "dephasing:1e-30", "gates": "phase"}, 0),
        ({"noise": "erasure:1-1e-15", "gates": "phase"}, 0),
        ({"noise": "flip:1e-30", "channels": "measurement"}, 0),
    ],
)
def test_only_noise_that_can_be_seen_or_undone_is_harmless(solved, options, value):
    assert solved(Task(1, **options)).value == pytest.approx(value, abs=1e-7)


@pytest.mark.parametrize(
    "noise",
    [
        "RZ(1e-400)/sqrt(2),RZ(-1e-400)/sqrt(2)",
        "(1+cos(1e-7))*I/sqrt(8)+(1-cos(1e-7))*Z/sqrt(8),I/sqrt(2),sin(1e-7)*X*(I-Z)/sqrt(8)",
        "pauli(0,0,1e-640)",
        "damping:1e-15",
    ],
)
def test_a_span_that_doubles_miss_has_no_value_for_a_group_and_the_advice_helps(solved, noise):
    result = solve(Task(1, noise=noise))
    assert (result.status, result.value) == ("ambiguous", None)
    assert "list a finite set" in result.message
    assert solved(Task(1, gates=SPANNING, noise=noise)).value == 0
    assert solved(Task(1, noise=noise, probability=1)).value == pytest.approx(1 / 2, abs=1e-7)


@pytest.mark.parametrize(
    ("channels", "noise"),
    [
        ("isometry:2", "dephasing:1e-30"),
        ("measurement", [np.eye(3, 2), 1e-10 * np.outer([0, 1, 1], I[0])]),
    ],
)
def test_weak_noise_breaks_the_symmetry_that_exact_retrieval_assumes(channels, noise):
    with pytest.raises(InputError, match="noise after"):
        solve(Task(1, channels=channels, noise=noise))


@pytest.mark.parametrize("gates", ["unitary", pytest.param(SPANNING, marks=slow)])
def test_numbers_below_their_precision_are_not_dropped_in_silence(gates):
    with pytest.warns(PsarWarning, match="dropped the Kraus operators"):
        solve(Task(1, gates=gates, noise=[I, 1e-200 * X]))


@pytest.mark.parametrize(
    ("gates", "value"), [("I,RZ(1e-400)", 1 / 2), ("RY(1),RY(2),RY(3),RY(4)*RZ(1e-400)", 1 / 3)]
)
def test_an_angle_that_underflows_still_counts(solved, gates, value):
    """One gate would give 1, and one axis 1/2."""
    assert solved(Task(1, gates=gates)).value == pytest.approx(value, abs=1e-7)


@pytest.mark.parametrize(
    ("channel", "operators"),
    [
        (f"flip:{NINES}", 2),
        (f"flip({NINES})*H", 2),
        (f"erasure({NINES})", 3),
        ("flip:0.9999999999999999", 2),
        ("pauli(0.5,0.49999999999999999,0)", 3),
        ("thermal(1,1,1.99999999999999999)", 3),
        # These are floats as Python prints them, which mean what they show to 15 digits.
        ("flip:1.0000000000000002", 1),
        ("pauli(0.1,0.2,0.6999999999999998)", 3),
        ("thermal(1,0.30000000000000004,0.6)", 2),
    ],
)
def test_no_digit_that_makes_an_operator_is_lost(channel, operators):
    assert len(show(channels=channel).channels[0].kraus) == operators


def test_other_strengths_keep_the_spelling_of_their_keys():
    names = [Task(1, noise=f"flip:{p}").noise.name for p in (0.1 + 0.2, "-0.0", "0e-400", "1.000")]
    assert names == ["flip:0.3", "flip:0", "flip:0", "flip:1"]
