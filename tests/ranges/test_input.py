"""How unknowns are written, stored, swept and refused."""

import dataclasses
import json
import pickle

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from sdp_psar import InputError, Result, Task, TooLargeError, certify, export, solve, sweep
from sdp_psar.batch import list_cases
from sdp_psar.protocols import simulate
from sdp_psar.reading.expressions.evaluator import parse_number
from sdp_psar.reading.expressions.formula import formula_at
from sdp_psar.task.unknown import read_unknown

MEAN = {"probability": 1, "success": "average"}
ANGLE = {"gates": "RZ(a)", "unknown": "a=-1..1"}


@pytest.mark.parametrize(
    "unknown",
    [
        "a=-1..1",
        " a = −1 .. 1 ",
        ["a=-1..1"],
        {"a": "-1..1"},
        {"a": (-1, 1)},
        {"a": np.array([-1, 1])},
    ],
    ids=str,
)
def test_spellings_of_one_range(unknown):
    assert Task(1, gates="RZ(a)", unknown=unknown) == Task(1, **ANGLE)


@given(st.floats(-100, 100), st.floats(1e-6, 10))
def test_any_two_floats_are_its_ends(low, width):
    (span,) = read_unknown({"a": (low, low + width)}).spans
    ends = [parse_number(span.exactly(place)).real for place in (0, 1)]
    assert ends == [low, low + width]


FORMULAS = st.recursive(
    st.sampled_from(["a", "2a", "pi", "0.5", "3", "1e-2"]),
    lambda inner: (
        st.builds("{}{}{}".format, inner, st.sampled_from("+-*"), inner)
        | st.builds(
            str.format,
            st.sampled_from(["cos({})", "(-{}^2)", "abs({})^0.5", "1/(1+({})^2)"]),
            inner,
        )
    ),
    max_leaves=6,
)


@given(FORMULAS, st.floats(0.1, 2))
def test_a_density_is_read_as_the_same_formula_with_a_number_in_it(text, value):
    number = text.replace("2a", "2*a").replace("abs", "ABS").replace("a", f"({value!r})")
    found = formula_at(text, {"a": np.array([value])})[0]
    assert found == pytest.approx(parse_number(number), rel=1e-9, abs=1e-7)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"unknown": "a"}, "a name and its range"),
        ({"unknown": "a=0.3"}, "a number that is known goes with"),
        ({"unknown": "a=1..0"}, "its lower end first"),
        ({"unknown": "a=1..1"}, "its lower end first"),
        ({"unknown": "a=0...5"}, "needs a range"),
        ({"unknown": "a=0..inf"}, "not a finite real"),
        ({"unknown": "a=0..2i"}, "not a finite real"),
        ({"unknown": "a=0..b"}, "neither a number"),
        ({"unknown": "a=1..1+1e-20"}, "too narrow"),
        ({"unknown": "a=normal(0,0)"}, "a deviation above 0"),
        ({"unknown": "a=normal(0)"}, "needs a range"),
        ({"unknown": "a=normal(0,1)", "success": "equal"}, "no worst case"),
        ({"unknown": "a=normal(0,1)", "prior": "a^2"}, "needs a range"),
        ({"unknown": "a=0..1,a=0..2"}, "twice"),
        ({"unknown": "a=0..1,b=0..1"}, "gives b a range, but no gate"),
        ({"unknown": "a=0..1,b=0..1,c=0..1,f=0..1"}, "one to three"),
        ({"unknown": "pi=0..1"}, "which is a constant"),
        ({"unknown": 3}, "a name and its range"),
        ({"let": {"a": 1}}, "leave one of them out"),
        ({"unknown": None, "let": {"a": "0..1.2"}}, "unknown 'a=0..1.2'"),
        ({"gates": "unitary", "noise": "damping:a/9+0.5"}, "not for a group"),
        ({"gates": ["RZ(a)", np.eye(2)]}, "must be text"),
        ({"noise": "damping:a", "unknown": "a=0..1.2"}, "at a=1.2: "),
        ({"noise": "damping(a)", "unknown": "a=normal(0.5,0.1)"}, "at a=-0.3: .* 8 deviations"),
        ({"noise": "damping(1.01*sin(a))", "unknown": "a=0..3"}, r"at a=1\.[456]\d*: "),
        ({"gates": "diag([1,sqrt(1-a^2)+i*a])", "unknown": "a=0..1.000000001"}, "at a=1"),
        ({"prior": "normal(0,1)"}, "names normal, but no unknown"),
        pytest.param({"gates": "RZ(1e4*a)"}, "too fast", marks=pytest.mark.slow),
        ({"prior": "a"}, "no density at a=-1"),
        ({"prior": "1/(a+1)"}, "no density at a=-1"),
        ({"prior": "1/abs(a-0.3)"}, "no finite integral"),
        ({"prior": "0*a"}, "integral above 0"),
        ({"prior": "exp(-b^2)*a^2"}, "neither a number"),
        ({"prior": "a^2,1"}, "one for each of the 1 members"),
        ({"prior": "a^2*H"}, "not a number"),
        ({"prior": "a^2", "success": "equal"}, 'success="average"'),
        ({"target": "estimate", "probability": 0.5}, "always answers"),
        ({"target": "estimate", "metric": "diamond"}, "square"),
        ({"target": "estimate", "copies": 2}, "copied for free"),
        ({"target": "estimate", "gates": "H", "unknown": None}, "just one"),
        ({"target": "estimate", "gates": "U3(a,b,0)", "unknown": "a=0..1,b=0..1"}, "just one"),
        ({"metric": "circle"}, 'is for target="estimate"'),
    ],
    ids=str,
)
def test_bad_input_gets_one_line(options, cause):
    with pytest.raises(InputError, match=cause) as refusal:
        Task(1, **ANGLE | MEAN | options)
    assert "\n" not in str(refusal.value)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"noise": [[[0.7071, 0.7071], [0.7071, -0.7071]]], "probability": None}, "exact boxes"),
        ({"gates": "RZ(a)*RX(c)", "let": {"c": np.pi / 1e5}, "probability": None}, "exact boxes"),
        ({"target": "estimate", "ancilla": 2}, "not for target"),
        ({"covariant": True}, "needs a group"),
        ({"channels": "damping(a/2+0.5)", "gates": "unitary"}, r"at a=\S+ is no isometry"),
    ],
    ids=str,
)
def test_what_no_method_takes(options, cause):
    with pytest.raises(InputError, match=cause):
        solve(Task(1, **ANGLE | MEAN | options))


def test_a_range_that_needs_too_many_points_is_refused_at_once():
    with pytest.raises(TooLargeError, match="points for each member"):
        solve(Task(10**9, **ANGLE, **MEAN))


def test_proofs_and_exports_refuse_a_range_by_name(tmp_path):
    with pytest.raises(InputError, match="unknown cannot be certified"):
        certify(Task(1, **ANGLE))
    with pytest.raises(InputError, match="unknown is solved on points"):
        export(Task(1, **ANGLE), tmp_path / "range.cbf")


def test_a_record_holds_the_whole_task(solved):
    options = {"gates": "RY(c*a),H", "noise": "flip(a/4)", "targets": "RX(a),X", "prior": "1+a,2"}
    result = solved(Task(1, **options, unknown="a=0..w", let={"c": 2, "w": "pi/4"}, **MEAN))
    assert result.task.gates.names == ("RY(2*a)", "H")
    read = Result.from_record(json.loads(json.dumps(result.to_record())))
    assert (read.task, read.profile) == (result.task, result.profile)
    for task in (read.task, pickle.loads(pickle.dumps(result.task))):
        assert solved(task).value == pytest.approx(result.value, abs=1e-8)


def test_a_task_that_is_given_other_boxes_forgets_the_old_ones(solved):
    task = Task(1, **ANGLE, noise="damping(a^2)", **MEAN)
    other = dataclasses.replace(task, noise=Task(1, noise="damping:0").noise)
    assert solved(other).value == pytest.approx(0.9422741, abs=1e-7)
    fixed = dataclasses.replace(task, gates=Task(1, gates="H").gates)
    assert solved(fixed).value == pytest.approx(1, abs=1e-7)


def test_a_protocol_runs_under_another_noise(solved):
    protocol = solved(Task(1, **ANGLE, **MEAN)).protocol()
    clean, noisy = (simulate(protocol, noise=x).mean_fidelity for x in (None, "dephasing(a^2)"))
    assert clean - noisy > 1e-3


def test_a_profile_is_what_the_protocol_does(solved):
    result = solved(Task(2, gates="RZ(a),RX(a)", unknown="a=0..1", target="label", **MEAN))
    profile, protocol = result.profile["a"], result.protocol()
    for member, axis in enumerate("ZX"):
        seen = [
            protocol.apply(f"R{axis}({a})")[member, member].real for a in profile["values"][::8]
        ]
        assert profile["figure"][member][::8] == pytest.approx(seen, abs=1e-6)


def test_names_of_new_options_still_serve_let(solved):
    let = {"unknown": 1, "rewards": 2, "estimate": 3, "profile": 4, "normal": 5}
    task = Task(1, gates="RZ(unknown),RZ(rewards),RZ(estimate),RZ(profile),RZ(normal)", let=let)
    assert task.gates.names == tuple(f"RZ({at})" for at in range(1, 6))


@pytest.mark.parametrize(
    ("lines", "count"),
    [
        ('gates = "RZ(a)"\nunknown = ["a=0..1", "a=0..2", "a = 0 .. 1"]', 2),
        ('gates = "U3(a,b,0)"\nunknown = ["a=0..0.1", "b=0..0.1"]', 1),
        ('gates = "RZ(a)"\nunknown = {a = [[0, 1], [0, 2]]}\nprior = ["a", "a^2"]', 4),
        ('gates = "RZ(a)"\nunknown = "a=-w..w"\nlet = {w = [0.5, 1]}', 2),
        # At the middle of the range, and wherever else they meet, these are the same gate.
        ('gates = ["RZ(a)", "RZ(a^3)"]\nunknown = "a=-1..1"', 2),
        ('gates = "H,S"\ntarget = "label"\nrewards = [[1, 0], [0, 2]]', 1),
        ('gates = "H,S"\ntarget = "label"\nrewards = ["r.csv", "exclusion", [[1, 0], [0, 3]]]', 3),
    ],
)
def test_experiment_files(tmp_path, lines, count):
    (tmp_path / "r.csv").write_text("1,0\n0,2\n", encoding="utf-8")
    text = f'uses = 1\nprobability = 1\nsuccess = "average"\n{lines}'
    (tmp_path / "sweep.toml").write_text(text, encoding="utf-8")
    assert len(list_cases(tmp_path / "sweep.toml")) == count


def test_a_sweep_over_the_width(no_workers, tmp_path):
    widths = np.linspace(0.1, np.pi, 3)
    asked = {"uses": 0, "gates": "RZ(a)", "unknown": "a=-w..w", "let": {"w": widths}, **MEAN}
    table = sweep(tmp_path, **asked)
    assert list(table.value) == pytest.approx((1 + np.sin(widths) / widths) / 2, abs=1e-7)
    assert list(sweep(tmp_path, **asked).seconds) == list(table.seconds)


def test_the_command_prints_the_digits_of_a_small_error(psar):
    printed = psar("solve -N 0 --gates RZ(a) --unknown a=-0.001..0.001 --target estimate").stdout
    assert "the least mean squared error is 0.0000003333333\n" in printed


@pytest.mark.parametrize(
    ("options", "figure", "value"),
    [
        ("-N 1 --gates RZ(a) --unknown a=-1..1 --probability 1", "worst_fidelity", 0.9193706),
        ("-N 1 --gates RZ(a) --unknown a=-1..1 --target estimate", "mean_error", 0.2426308),
        ("-N 0 --gates RZ(a) --unknown a=-1..1 --probability 1", "worst_fidelity", 0.7701512),
        ("-N 0 --probability 1 --input early", "fidelity", 0.25),
        (
            "-N 1 --gates I,Z --target label --probability 1 --rewards [[1,5,0],[7,0,2]]",
            "reward",
            5,
        ),
    ],
)
def test_circuits(psar, options, figure, value):
    pytest.importorskip("qiskit")
    document = json.loads(psar(f"circuit {options} --out made.qasm --qasm 2 --json").stdout)
    assert (document["passed"], document[figure]) == (True, pytest.approx(value, abs=1e-6))


def test_a_value_of_zero_lists_no_nodes_as_members(solved):
    result = solved(Task(0, **ANGLE, fidelity=0.99, success="average"))
    assert (result.value < 1e-7, result.gate_probabilities, result.profile) == (True, None, None)


def test_show_takes_the_middle_of_a_range(psar):
    shown = psar("show --gates RZ(a) --noise damping:a/4 --unknown a=0..w --let w=2")
    assert ("RZ(1)" in shown.stdout, "shown at a=1" in shown.stderr) == (True, True)
