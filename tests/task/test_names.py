"""A name that a release accepted for a number works in every later one."""

import csv

import numpy as np
import pytest

from sdp_psar import InputError, Task, plot, solve, sweep
from sdp_psar.batch import load_results
from sdp_psar.families.targets import TARGETS
from sdp_psar.reading.expressions.box_evaluator import PARAMETERS
from sdp_psar.reading.expressions.evaluator import CONSTANTS
from sdp_psar.reading.expressions.functions import FUNCTIONS
from sdp_psar.reading.expressions.named import GATE_WORDS
from sdp_psar.reading.forms import FORMS
from sdp_psar.report.axes import AXES
from sdp_psar.task.options import OPTIONS

# All that the first release with --let refused. Never add to it.
_REFUSED = """
    abs acos adjoint arccos arcsin arctan array arrayflatten asarray asin atan blkdiag block
    block_diag case ccnot ccx channels channels_kraus checks choi cis clifford cliffords clock
    cnot complex conj conjugate conjugatetranspose controlled copies cos covariant cpu
    ctranspose current cx cz d dag dagger damping dephasing depolarizing diag diagm diagonal
    diagonalmatrix dim dot double dual_value e each exp expm eye fidelity flip format_version
    fourier frontend gate_fidelities gate_matrices gate_notices gate_precision
    gate_probabilities gates h hadamard i id identity identitymatrix im imag inf input inv
    inverse iswap iterations j kraus kron kroneckerproduct label let let_written log matmul
    matrix matrix_power matrixexp matrixpower max_iters measure memory_dimension memory_limit
    message metric model mpower mtimes multipliers multiply n nan noise noise_channels
    noise_kraus noise_notices notices operator outcomes p pauli pauli2 paulis peak_memory phase
    pi povm presolve presolved prior probability ptm qft qobj quantity re real
    requested_fidelity requested_solver residual rx ry rz s same sdg seconds seed shift sin
    solver sqrt sqrtm status storage success success_probability superoperator swap sx sxdg sy
    sydg sz szdg t tan target targets targets_kraus tdg threads time_limit times timings toffoli
    tol tolerances transpose u u3 unitary uses value versions weights x y z zeros π ℯ
"""
REFUSED = set(_REFUSED.split())
LIKELY = {"unknown", "rewards", "qubits", "cnots", "starts", "chi", "estimate", "let_record"}
ANGLES = [0.5, 1.0, 1.5]
slow = pytest.mark.slow
pytestmark = pytest.mark.usefixtures("no_workers")


def curve(figure):
    (line,) = figure.axes[0].lines
    return line.get_xydata().T


def chance(angles):
    """That of naming I or RZ(angle) rightly from one use."""
    return (1 + np.sin(np.array(angles) / 2)) / 2


def told_apart(gate):
    return {"gates": f"I,{gate}", "target": "label", "probability": 1, "success": "average"}


def test_no_word_of_ours_takes_a_name_away():
    tables = OPTIONS, AXES, TARGETS, FORMS, PARAMETERS, GATE_WORDS, FUNCTIONS, CONSTANTS, LIKELY
    free = {word for table in tables for word in table} - REFUSED
    assert {"record", "ancilla"} < free
    for name in sorted(free):
        assert Task(1, gates=f"I,RZ({name})", let={name: 0.3}).gates.names == ("I", "RZ(0.3)")


def test_what_was_refused_still_is():
    for name in sorted(REFUSED - {"p"}):
        with pytest.raises(InputError, match="cannot use the name"):
            Task(1, gates=f"I,RZ({name})", let={name: 0.3})


def test_every_column_of_ours_steps_aside_and_keeps_its_place(tmp_path):
    plain = sweep(tmp_path / "plain", uses=1, **told_apart("RZ(0.5)"))
    names = sorted({*plain.columns, *OPTIONS} - REFUSED)
    assert {"record", "ancilla", "at_most"} <= set(names)
    let = dict.fromkeys(names, 0.5) | {names[0]: ANGLES}
    gate = f"RZ({names[0]}+0*({'+'.join(names[1:])}))"
    table = sweep(tmp_path / "named", uses=1, let=let, **told_apart(gate))

    assert list(table[names[0]]) == ANGLES
    assert (table[names[1:]] == 0.5).all(axis=None)
    assert list(table["psar.record"]) == [1] * 3
    assert table["psar.at_most"].isna().all()
    assert table["psar.ancilla"].isna().all()
    assert load_results(tmp_path / "named").equals(table)
    before, after = (
        next(csv.reader((tmp_path / x / "results.csv").read_text(encoding="utf-8").splitlines()))
        for x in ("plain", "named")
    )
    assert after == [*names, *(f"psar.{x}" if x in names else x for x in before)]
    assert before[37:41] == ["current", "at_most", "ancilla", "record"]
    x, y = curve(plot(table))
    assert list(x) == ANGLES
    assert y == pytest.approx(chance(ANGLES), abs=1e-6)


@pytest.mark.parametrize(
    "name", ["record", *(pytest.param(x, marks=slow) for x in ("ancilla", "at_most"))]
)
def test_a_plot_shows_the_number_and_not_our_column(name):
    results = [solve(Task(1, let={name: a}, **told_apart(f"RZ({name})"))) for a in ANGLES]
    for against in (None, name):
        figure = plot(results, against=against)
        assert figure.axes[0].get_xlabel().replace("\\_", "_") == rf"$\mathrm{{{name}}}$"
        assert list(curve(figure)[0]) == ANGLES


@slow
def test_the_option_can_be_swept_beside_a_number_of_its_name():
    table = sweep(uses=1, ancilla=[1, 2], let={"ancilla": 0.5}, **told_apart("RZ(ancilla)"))
    assert table[["ancilla", "psar.ancilla"]].to_numpy().tolist() == [[0.5, 1], [0.5, 2]]
    for against in (None, "psar.ancilla"):
        (axes,) = plot(table, against=against).axes
        assert axes.get_xlabel() == AXES["ancilla"].label
        assert [tick.get_text() for tick in axes.get_xticklabels()] == ["1", "2"]


@slow
def test_the_commands_take_such_a_name(psar):
    assert psar.json("solve -N 1 --gates I,RZ(record) --let record=0.3")["let"] == {"record": 0.3}
    lines = ["uses = 1", 'gates = "I,RZ(record)"', "let = {record = [0.5, 1.0]}"]
    (psar.folder / "angles.toml").write_text("\n".join(lines), encoding="utf-8")
    psar("run angles.toml --out out")
    psar("report out --against record")
    report = (psar.folder / "out" / "report.md").read_text(encoding="utf-8")
    assert "success probability against record," in report
