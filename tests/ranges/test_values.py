"""Values of ranges, against published ones, formulas, groups and other models."""

import math

import numpy as np
import pytest

from sdp_psar import Task, solve
from sdp_psar.engine import ranges
from sdp_psar.families.ranges.varying import Varying
from sdp_psar.protocols import simulate

slow = pytest.mark.slow
MEAN = {"probability": 1, "success": "average"}
ESTIMATE = {"target": "estimate"}
DAMPED = {"noise": "damping:0.2"}
ANGLE = {"gates": "RZ(a)", "unknown": "a=-1..1"}
NORMAL = {"gates": "RZ(a)", "unknown": "a=normal(0,0.3)", **DAMPED}

# From N=1 on, by separate prototypes on fixed nodes. The last number is their accuracy.
KNOWN = {
    "mean": (ANGLE | MEAN, [0.9422741, 0.9652897, 0.9737022, 0.9804685], 1e-7),
    "worst": (ANGLE | {"probability": 1}, [0.91937, 0.94783, 0.96904, 0.97557], 1e-5),
    "exact": (ANGLE | {"success": "average"}, [1 / 2, 2 / 3, 3 / 4, 0.802142], 1e-6),
    "square": (ANGLE | ESTIMATE, [0.2426308, 0.1435170, 0.1081501, 0.0798870], 1e-7),
    "damped": (ANGLE | ESTIMATE | DAMPED, [0.2524584, 0.1691603, 0.1245427], 1e-7),
    "parallel": (
        ANGLE | ESTIMATE | DAMPED | {"storage": "parallel"},
        [0.2524584, 0.1759224, 0.1393544],
        1e-7,
    ),
    "normal": (NORMAL | MEAN, [0.9795777, 0.9825119], 1e-7),
    "normal square": (NORMAL | ESTIMATE, [0.0833993, 0.0712094], 1e-7),
    "strength": (
        {"channels": "damping(a)", "unknown": "a=0.1..0.5"} | ESTIMATE,
        [0.0124868, 0.0117324],
        1e-7,
    ),
}


@pytest.mark.parametrize(
    ("name", "uses"),
    [
        pytest.param(name, uses, marks=[slow] * (uses not in (2, 3)))
        for name, (_, values, _) in KNOWN.items()
        for uses in range(1, len(values) + 1)
    ],
)
def test_known_values_and_their_protocols(solved, name, uses):
    options, values, accuracy = KNOWN[name]
    result = solved(Task(uses, **options))
    assert result.value == pytest.approx(values[uses - 1], abs=accuracy)
    assert simulate(result.protocol()).failures == ()


@pytest.mark.parametrize("uses", [1, 4, pytest.param(12, marks=slow)])
def test_the_least_error_on_the_whole_circle(solved, uses):
    task = Task(uses, gates="RZ(a)", unknown="a=0..2pi", target="estimate", metric="circle")
    assert solved(task).value == pytest.approx(math.sin(math.pi / (2 * uses + 4)) ** 2, abs=1e-7)


@pytest.mark.parametrize(("prior", "reward"), [("exp(-a^2/2)", 0.9583500), (None, 0.8535534)])
def test_the_phase_of_a_qutrit(solved, prior, reward):
    """The task of Bavaresco et al., arXiv:2311.01513, on the whole range and with any answer."""
    box = {"gates": "diag([1,exp(-i*a),exp(-2i*a)])", "unknown": "a=0..2pi", "prior": prior}
    result = solved(Task(1, **box, target="estimate", metric="circle"))
    assert 1 - result.value == pytest.approx(reward, abs=1e-7)


@pytest.mark.parametrize(
    "question",
    [
        {},
        MEAN,
        {"probability": 1, "storage": "parallel"},
        {"fidelity": 0.95},
        {"probability": 0.8, "success": "average", "storage": "general"},
        pytest.param({"success": "average", "target": "inverse"}, marks=slow),
        pytest.param({"input": "early", "copies": 2, "probability": 1}, marks=slow),
        pytest.param(MEAN | DAMPED, marks=slow),
        pytest.param({"noise": "erasure:0.1"}, marks=slow),
    ],
    ids=str,
)
def test_the_whole_circle_is_the_group_of_phases(solved, question):
    circle = solved(Task(2, gates="RZ(a)", unknown="a=-pi..pi", **question))
    assert circle.value == pytest.approx(solved(Task(2, gates="phase", **question)).value, abs=2e-7)


@slow
@pytest.mark.parametrize(("question", "value"), [(MEAN, 1 / 2), ({"success": "average"}, 1 / 4)])
def test_euler_angles_with_haars_density_are_all_unitaries(solved, question, value):
    angles = {"unknown": "a=0..2pi, b=0..pi, c=0..2pi", "prior": "sin(b)"}
    result = solved(Task(1, gates="U3(b,a,c)", **angles, **question))
    assert result.value == pytest.approx(solved(Task(1, **question)).value, abs=1e-7)
    assert result.value == pytest.approx(value, abs=1e-7)


@slow
@pytest.mark.parametrize("uses", [10, 20])
def test_many_adaptive_uses_of_the_whole_circle(solved, uses):
    """Against entangled probes the optimum would be 2^N times too large for a solver."""
    result = solved(Task(uses, gates="RZ(a)", unknown="a=-pi..pi", **MEAN))
    assert result.value == pytest.approx(math.cos(math.pi / (2 * uses + 4)) ** 2, abs=1e-7)
    assert simulate(result.protocol()).failures == ()


@pytest.mark.parametrize("uses", [10, pytest.param(20, marks=slow)])
def test_many_adaptive_uses_of_listed_rotations(solved, uses):
    """So many equal steps give the mean over the circle exactly."""
    gates = ",".join(f"RX({2 * step}*pi/{uses + 2})" for step in range(uses + 2))
    result = solved(Task(uses, gates=gates, **MEAN))
    assert result.value == pytest.approx(math.cos(math.pi / (2 * uses + 4)) ** 2, abs=1e-7)


@pytest.mark.parametrize("width", ["1e-3", "1e-9"])
def test_too_few_nodes_do_not_pass_for_exact_retrieval(solved, width):
    """Three nodes can be told apart, and their protocol is exact to 1e-9 on so narrow a range."""
    result = solved(Task(3, gates="RZ(a)", unknown=f"a=1..1+{width}"))
    assert result.value == pytest.approx(3 / 4, abs=1e-7)
    assert "no better than a wide one" in result.notices[-1]


@pytest.mark.parametrize("width", [1e-2, 1e-9])
@pytest.mark.parametrize(("metric", "factor"), [("square", 1), ("circle", 1 / 4)])
def test_a_narrow_estimate_keeps_its_digits(solved, width, metric, factor):
    """To first order the uses add their Fisher information N² to that of the prior."""
    task = Task(2, gates="RZ(a)", unknown=f"a=normal(1,{width})", metric=metric, **ESTIMATE)
    expected = factor * width**2 * (1 - (4 + (metric == "circle") / 4) * width**2)
    assert solved(task).value == pytest.approx(expected, rel=1e-6, abs=0)


@pytest.mark.parametrize(
    "options",
    [
        ANGLE | MEAN | DAMPED,
        ANGLE | {"probability": 1},
        ANGLE | {"success": "average"},
        {"gates": "RY(a),H", "unknown": "a=0..1", "target": "label", "success": "average"},
        pytest.param(
            {"gates": "controlled(RY(a))*kron(H,S)", "unknown": "a=0..2"} | MEAN, marks=slow
        ),
    ],
    ids=str,
)
def test_comb_agrees(solved, options):
    task = Task(1, **options)
    assert solved(task, "comb").value == pytest.approx(solved(task).value, abs=2e-7)


def test_members_beside_an_unknown_are_a_longer_list(solved):
    """Each member has its own density, and the label names only the member."""
    nodes, weights = np.polynomial.legendre.leggauss(10)
    nodes = (nodes + 1) / 2
    ranged = solved(
        Task(2, gates="RZ(a),RX(2a)", unknown="a=0..1", prior="a,1-a^2", target="label", **MEAN)
    )
    listed = Task(
        2,
        gates=",".join([*(f"RZ({a})" for a in nodes), *(f"RX({2 * a})" for a in nodes)]),
        prior=[*(weights * nodes), *(weights * (1 - nodes**2))],
        target="label",
        rewards=np.eye(2).repeat(len(nodes), axis=0),
        **MEAN,
    )
    assert ranged.value == pytest.approx(solved(listed).value, abs=1e-7)
    # The two densities have the integrals 1/2 and 2/3.
    assert np.diag(ranged.outcomes) @ [3 / 7, 4 / 7] == pytest.approx(ranged.value, abs=1e-7)


def test_equal_success_without_error_is_impossible_if_the_curves_meet_anywhere(solved):
    """They meet at a=0, which is outside the range."""
    result = solved(Task(2, gates="RZ(a),RX(a)", unknown="a=0.5..1", target="label"))
    assert (result.value, result.message[:10]) == (0, "impossible")


def test_a_worst_case_of_noise_is_its_strongest(solved):
    """A weaker damping can be made stronger, but only by one who knows it."""
    ranged = solved(Task(1, gates="H,S,T", noise="damping:a", unknown="a=0..0.3", probability=1))
    known = solved(Task(1, gates="H,S,T", noise="damping:0.3", probability=1))
    assert ranged.value == pytest.approx(known.value, abs=2e-7)


@pytest.mark.parametrize(
    ("prior", "variance"), [("1-abs(a)", 1 / 6), ("sqrt(1-a^2)", 1 / 4), ("exp(-(a/0.01)^2)", 5e-5)]
)
def test_densities_with_a_kink_a_root_or_a_peak(solved, prior, variance):
    assert solved(Task(0, **ANGLE, prior=prior, **ESTIMATE)).value == pytest.approx(
        variance, abs=1e-8
    )


@slow
def test_a_box_with_a_kink_has_no_value_unless_the_tolerance_allows(solved):
    task = Task(1, gates="RZ(abs(a))", unknown="a=-1..1", **MEAN)
    result = solve(task)
    assert (result.status, result.value) == ("inaccurate", None)
    smooth = solved(Task(1, gates="RZ(a)", unknown="a=0..1", **MEAN))
    assert solved(task, tol=1e-4).value == pytest.approx(smooth.value, abs=1e-3)


@pytest.mark.parametrize(
    ("gates", "ends", "spread"),
    [
        pytest.param("RZ(abs(a))", "-1..2", 2, marks=slow),
        *(
            pytest.param(*case, marks=slow)
            for case in (
                ("RZ(1/(1+a^2))", "-10..20", 400 / 401),
                ("RZ(exp(-300*(a-0.3)^2))", "-1..1", 1),
                ("RZ(exp(-1000*(a-0.3)^2))", "-1..1", 1),
                ("RZ(sin(40*a)/2)", "-1..1", 1),
                ("RZ(sqrt(a^2+0.05^2))", "-1..2", math.hypot(2, 0.05) - 0.05),
            )
        ),
    ],
)
def test_a_worst_case_at_a_kink_or_a_peak(solved, gates, ends, spread):
    """Without the box, the best is the rotation halfway between the extremes."""
    result = solved(Task(0, gates=gates, unknown=f"a={ends}", probability=1))
    assert result.value == pytest.approx(math.cos(spread / 4) ** 2, abs=1e-7)


@slow
def test_members_that_meet_at_a_kink_cannot_be_told_apart(solved):
    task = Task(1, channels="I,damping(abs(a))", unknown="a=-0.5..1", target="label", probability=1)
    assert solved(task).value == pytest.approx(1 / 2, abs=1e-7)


@slow
def test_a_mean_over_many_turns(solved):
    result = solved(Task(0, gates="RZ(a)", unknown="a=-200..200", **MEAN))
    assert result.value == pytest.approx((1 + abs(math.sin(200)) / 200) / 2, abs=1e-7)


@pytest.mark.parametrize("question", [MEAN, {"probability": 1}], ids=str)
def test_fresh_points_show_that_the_nodes_were_too_few(monkeypatch, question):
    nodes = Varying.nodes
    monkeypatch.setattr(Varying, "nodes", lambda self, degrees: nodes(self, [1]))
    monkeypatch.setattr(ranges, "_MOST_ROUNDS", 1)
    result = solve(Task(2, **ANGLE, **question))
    assert (result.status, result.value) == ("inaccurate", None)
    assert "fresh" in result.message


@slow
def test_the_worst_diamond_distance_is_that_of_a_fine_list(solved):
    question = {"metric": "diamond", "probability": 1}
    ranged = solved(Task(1, channels="damping(a)", unknown="a=0.1..0.5", **question))
    members = ",".join(f"damping({step}/100)" for step in range(10, 51))
    listed = solved(Task(1, channels=members, **question))
    assert -1e-7 < ranged.value - listed.value < 1e-4
    assert simulate(ranged.protocol()).failures == ()


@pytest.mark.parametrize("success", ["average", pytest.param("equal", marks=slow)])
def test_a_search_attains_its_value_on_the_whole_range(success):
    result = solve(Task(2, **ANGLE, probability=1, success=success, ancilla=2))
    outcome = simulate(result.protocol())
    seen = outcome.mean_fidelity if success == "average" else outcome.worst_fidelity
    assert (result.status, outcome.failures) == ("attained", ())
    assert seen == pytest.approx(result.value, abs=1e-8)
    assert 0 <= result.at_most - result.value < 1e-4
