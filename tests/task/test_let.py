"""Numbers with a name: in a task, on the command line, in sweeps, plots and reports."""

import csv
import json
import warnings
from fractions import Fraction

import numpy as np
import pytest

from sdp_psar import InputError, Result, Task, certify, plot, show, solve, sweep
from sdp_psar.batch import list_cases, load_results

TWO_GATES = "RZ(2*a),RZ(-2*a)"


def curves(figure):
    return [line.get_xydata().T for line in figure.axes[0].lines]


def exact_success(uses, a):
    """Sedlák, Stárek, Horová, Mičuda, Fiurášek and Bisio, arXiv:2410.23376, for 2Na < π/2."""
    c = np.cos(2 * uses * a)
    near = np.sin(2 * uses * a) ** 2 / (2 * (1 - c * np.cos(2 * a)))
    return np.where(c * (np.cos(2 * a) + np.sin(2 * a)) > 1, near, 1 - c * np.sin(2 * a))


def deterministic_fidelity(uses, a):
    return (1 + np.sqrt(1 - np.cos(2 * uses * a) ** 2 * np.sin(2 * a) ** 2)) / 2


@pytest.fixture(scope="module")
def table():
    angles = np.linspace(0.05, 0.35, 4)
    return sweep(uses=[1, 2], gates=TWO_GATES, let={"a": angles}, probability=[None, 1], jobs=1)


@pytest.mark.parametrize(
    ("quantity", "formula"),
    [("success probability", exact_success), ("fidelity", deterministic_fidelity)],
)
def test_one_sweep_and_one_plot_give_the_curves_for_two_gates(table, quantity, formula):
    figure = plot(table[table.quantity == quantity])
    assert figure.axes[0].get_xlabel() == "$a$"
    for uses, (a, value) in zip([1, 2], curves(figure), strict=True):
        assert a == pytest.approx([0.05, 0.15, 0.25, 0.35])
        assert value == pytest.approx(formula(uses, a), abs=1e-6)


def test_any_column_can_be_the_x_axis(table):
    rows = table[table.quantity == "fidelity"].assign(degrees=lambda rows: np.degrees(rows.a))
    for x, _ in curves(plot(rows, against="degrees")):
        assert x == pytest.approx(np.degrees([0.05, 0.15, 0.25, 0.35]))
    assert [list(x) for x, _ in curves(plot(rows, against="uses"))] == [[1, 2]] * 4
    drawn = {x for xs, _ in curves(plot(rows, against="memory_dimension")) for x in xs}
    assert drawn == set(rows.memory_dimension)
    with pytest.raises(InputError, match="no value for 'angle'"):
        plot(rows, against="angle")


def test_copies_are_the_axis_if_they_were_swept():
    ((x, _),) = curves(plot([solve(Task(2, gates="H,S", copies=k)) for k in (1, 2)]))
    assert list(x) == [1, 2]


@pytest.mark.parametrize(
    ("named", "plain"),
    [
        ({"gates": "RZ(2*a),RX(1-a)"}, {"gates": "RZ(0.6),RX(0.7)"}),
        ({"gates": "RZ(2a),H"}, {"gates": "RZ(0.6),H"}),
        ({"gates": ["H", "[cos(a) -sin(a); sin(a) cos(a)]"]}, {"gates": "H,RY(0.6)"}),
        ({"channels": "damping:a,damping:1-a"}, {"channels": "damping:0.3,damping:0.7"}),
        ({"noise": "flip:a/3", "probability": 1}, {"noise": "flip:0.1", "probability": 1}),
        ({"prior": "a,1-a", "success": "average"}, {"prior": "0.3,0.7", "success": "average"}),
        ({"target": "U*RX(a)*U"}, {"target": "U*RX(0.3)*U"}),
        ({"targets": "RZ(a),I"}, {"targets": "RZ(0.3),I"}),
    ],
)
def test_a_name_stands_for_its_number(named, plain):
    gates = {} if "channels" in named else {"gates": "H,T"}
    result = solve(Task(1, **gates | named, let={"a": 0.3}))
    assert result.value == pytest.approx(solve(Task(1, **gates | plain)).value, abs=1e-6)
    assert Result.from_record(json.loads(json.dumps(result.to_record()))).task == result.task


@pytest.mark.parametrize(("value", "angle"), [("1+1", 4), (-2, 4), (Fraction(1, 2), 0.25)])
def test_a_value_stays_in_one_piece(value, angle):
    (gate,) = show("P(a^2)", let={"a": value}).gates.matrices
    assert gate[1, 1] == pytest.approx(np.exp(1j * angle))


def test_values_are_exact_so_proofs_work():
    assert show("RZ(a),RZ(3/10)", let={"a": 0.3}).gates.precisions == (0, 0)
    proof = certify(Task(1, gates=TWO_GATES, let={"a": "pi/8"}))
    assert proof.lower - 1e-12 <= exact_success(1, np.pi / 8) <= proof.upper + 1e-12
    assert proof.upper - proof.lower < 1e-5


def test_gates_that_meet_keep_their_weights():
    def value(a):
        task = Task(1, gates="I,RZ(a),H", success="average", probability=1, let={"a": a})
        return solve(task).value

    weighted = Task(1, gates="I,H", prior=[2, 1], success="average", probability=1)
    assert value(0) == pytest.approx(solve(weighted).value, abs=1e-6)
    assert value(0) == pytest.approx(value(0.001), abs=1e-3)
    assert solve(Task(1, gates=TWO_GATES, let={"a": 0})).value == pytest.approx(1, abs=1e-6)


def test_the_command_line(psar):
    run = psar(f"solve -N 1 --gates {TWO_GATES} --let a=pi/8 --json")
    assert json.loads(run.stdout)["value"] == pytest.approx(exact_success(1, np.pi / 8), abs=1e-6)
    shown = psar("show --gates RZ(a) --noise damping:b --let a=pi/8 --let b=0.1").stdout
    assert "RZ(pi/8)" in shown
    assert "damping:0.1" in shown


def test_an_experiment_file_and_its_report(psar, tmp_path):
    file, folder = tmp_path / "noise.toml", tmp_path / "out"
    file.write_text(
        'uses = 1\ngates = "I,RZ(b)"\nnoise = "damping:a"\nprobability = 1\n'
        'let = {a = [0.1, 0.2, 0.3], b = ["pi/2", "pi/4"]}\n',
        encoding="utf-8",
    )
    psar(f"run {file} --out {folder} --jobs 1")
    rows = list(csv.DictReader((folder / "results.csv").read_text("utf-8").splitlines()))
    assert [float(row["a"]) for row in rows] == [0.1, 0.1, 0.2, 0.2, 0.3, 0.3]
    assert [float(row["b"]) for row in rows] == [np.pi / 2, np.pi / 4] * 3
    assert len(curves(plot(load_results(folder)))) == 2
    for option, axis in (("", "a"), ("--against b", "b")):
        psar(f"report {folder} {option}")
        report = (folder / "report.md").read_text("utf-8")
        assert report.count("![") == 1
        assert f"against {axis}, for “I,RZ(b) gates, damping:a" in report


@pytest.mark.parametrize(
    ("lines", "count"),
    [
        ('gates = "I,RZ(a^2)"\nlet = {a = [-1, 1]}', 2),
        ('gates = "I,RZ(a)"\nlet = {a = [0.5, "0.50"]}', 1),
        ('gates = ["H,RZ(a)", "H,RZ(2*a)"]\nlet = {a = 0}', 2),
        ('let = {a = [1, 2]}\n[[sweep]]\ngates = "I,RZ(a)"\n[[sweep]]\ngates = "H,S"', 3),
        ('let = {a = [1, 2]}\n[[sweep]]\ngates = "RX(b),RZ(a)"\nlet = {b = [1, 2, 3]}', 6),
    ],
)
def test_each_value_is_a_case(tmp_path, lines, count):
    (tmp_path / "cases.toml").write_text(f"uses = 1\n{lines}", encoding="utf-8")
    assert len(list_cases(tmp_path / "cases.toml")) == count


def test_the_name_of_a_file_is_left_alone(tmp_path):
    (tmp_path / "a").mkdir()
    np.save(tmp_path / "a" / "a.npy", np.eye(2))
    with warnings.catch_warnings(action="ignore"):
        task = Task(1, channels=f"{tmp_path / 'a' / 'a.npy'},damping:a", let={"a": 0.5})
    assert task.channels.names == ("a.npy", "damping:0.5")


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ("--gates I,RZ(pi) --let pi=3", "is a constant"),
        ("--gates I,RZ(t) --let t=3", "is a gate"),
        ("--gates I,RZ(sin) --let sin=3", "is a function"),
        ("--gates I,RZ(value) --let value=3", "is a column"),
        ("--gates I,H --let a=3", "no gate, channel, noise, prior or target uses it"),
        ("--gates I,RZ(a)", "--let gives it a value"),
        ("--gates I,RZ(a) --let a", "as in a=0.3"),
        ("--gates I,RZ(a) --let a=i", "one real number"),
        ("--gates I,RZ(a) --let a=1 --let a=2", "twice"),
        ("--gates I,RZ(1/2a) --let a=1", "two readings"),
        ("--gates I,RZ(a) --let a=0.1..0.3", "let = {a = [0.1, 0.2]}"),
        ("--fidelity 0.8..0.9", "fidelity = [0.8, 0.85, 0.9]"),
        ("--probability 0.8,0.9", "to sweep it"),
        ("--copies 1..3", "to sweep it"),
        ("--time-limit 1..3", "to sweep it"),
        ("--tol x", "tol must be a number"),
        ("--trials 1..3", "--trials takes one whole number"),
    ],
)
def test_refusals_are_one_line(psar, options, cause):
    line = psar.refuses(f"simulate -N 1 {options}")
    assert cause in line
    assert "Invalid value" not in line


@pytest.mark.parametrize("line", ['fidelity = "0.8..0.9"', "fidelity = 0.8..0.9"])
def test_an_experiment_file_says_how_to_sweep_a_share(tmp_path, line):
    (tmp_path / "range.toml").write_text(f"uses = 1\n{line}", encoding="utf-8")
    with pytest.raises(InputError, match=r"\[0.8, 0.85, 0.9\]"):
        list_cases(tmp_path / "range.toml")


def test_a_simulation_may_name_the_noise_that_it_runs_under(psar):
    command = "simulate -N 1 --trials 2 --json --under damping:"
    named, plain = (psar(command + rest) for rest in ("a --let a=0.1", "0.1"))
    assert json.loads(named.stdout) == json.loads(plain.stdout)


def test_p_may_name_a_probability_beside_the_phase_gate():
    task = Task(1, gates="P(p),H", noise="flip:p", let={"p": 0.25})
    assert (task.gates.names[0], task.noise.strength) == ("P(0.25)", 0.25)
    with pytest.raises(InputError, match="phase gate"):
        Task(1, gates="p(1)*H,X", let={"p": 1})


@pytest.mark.parametrize(
    ("options", "exact", "computed"),
    [
        ({"gates": TWO_GATES}, "pi/2", np.pi / 2),
        ({"gates": "I,RZ(4000*a)"}, "-pi/2", -np.pi / 2),
        ({"gates": "I,RZ(a*10^5)"}, "pi/50000", np.pi / 50000),
        pytest.param({"channels": "damping:2*a,damping:1-a"}, "1/3", 1 / 3, marks=pytest.mark.slow),
        ({"gates": "I,-I", "targets": "I,RZ(a)"}, "2*pi", 2 * np.pi),
        ({"gates": "I,-I", "target": "expm(i*a*U*Z)"}, "pi", np.pi),
        ({"noise": "damping:sin(a)^2"}, "pi", np.pi),
    ],
)
def test_a_computed_float_gives_the_value_of_the_number_that_it_stands_for(
    options, exact, computed
):
    with warnings.catch_warnings(action="ignore"):
        meant, given = (solve(Task(1, **options, let={"a": a})) for a in (exact, computed))
    assert given.value == pytest.approx(meant.value, abs=1e-6)
    assert given.value == pytest.approx(0.25 if "noise" in options else 1, abs=1e-6)


def test_texts_and_short_decimals_stay_exact():
    def precisions(a, **options):
        return show("H,RZ(a)", let={"a": a}, **options).gates.precisions

    assert precisions(np.pi / 2) == (0, 1e-13)
    for a in ("1.5707963267949", 0.1 + 0.2, 1e-30):
        assert precisions(a) == (0, 0)
    assert precisions(np.pi / 2, gate_precision=0) == (0, 0)


def test_a_float_is_proved_as_its_decimal_unless_the_optimum_may_jump():
    proof = certify(Task(1, gates=TWO_GATES, let={"a": np.pi / 8}))
    assert proof.lower - 1e-12 <= exact_success(1, np.pi / 8) <= proof.upper + 1e-12
    with pytest.raises(InputError, match="give the number exactly"):
        certify(Task(1, gates=TWO_GATES, let={"a": np.pi / 2}))


def test_a_float_on_a_branch_cut_is_refused():
    with pytest.raises(InputError, match="within the precision of a float"):
        show("H,sqrtm(P(a))", let={"a": np.pi})


@pytest.mark.slow
def test_a_stored_float_keeps_its_key_and_is_solved_again_only_if_it_was_wrong(tmp_path):
    def run(*values):
        with warnings.catch_warnings(action="ignore"):
            return sweep(tmp_path, uses=1, gates=TWO_GATES, let={"a": values}, jobs=1)

    # Format 3 stored these values, which are those of the decimals, under these keys.
    run("1.5707963267949", "0.392699081698724")
    file = tmp_path / "results.jsonl"
    records = [json.loads(line) for line in file.read_text("utf-8").splitlines()]
    assert [record["case"] for record in records] == ["5dd8ce574a2b5d62", "b2e90f8799df0b6d"]
    for record in records:
        record |= {"format_version": 3, "let": {"a": float(record["let"]["a"])}, "seconds": 77.0}
    file.write_text("".join(json.dumps(record) + "\n" for record in records), encoding="utf-8")
    table = run(1.5707963267949, 0.392699081698724)
    assert list(table.value) == pytest.approx([1, 0.5], abs=1e-6)
    assert list(table.seconds == 77) == [False, True]
