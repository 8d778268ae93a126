"""Rounded, clustered and degenerate gates, against values known by another route."""

import json

import numpy as np
import pytest
from hypothesis import strategies as st

from sdp_psar import PsarWarning, Result, Task, solve
from sdp_psar.algebra.haar import haar_gates
from sdp_psar.families.finite.conditions import Conditions
from sdp_psar.protocols import build_protocol, simulate
from sdp_psar.system.errors import spelt_for_python
from tests.sampling import sampled

METHODS = [{}, {"model": "comb"}, {"model": "comb", "frontend": "picos"}]
TILTED = "RX(1),RX(2),RX(3),U3(0.5,-1.5708,1.5708)"
seeds = st.integers(0, 10**6)
roundings = st.sampled_from([4, 5, 6, 7, 8, 9, 10, 11, 12, "single"])


def value(task, **method):
    result = solve(task, **method)
    assert result.status == "optimal", result.message
    return result.value


def attained(task):
    """Return the optimum, which its protocol must reach, and all unitaries cannot beat."""
    optimum, run = value(task), simulate(build_protocol(task))
    assert run.passed, run.failures
    assert run.success_probability == pytest.approx(optimum, abs=1e-6)
    assert optimum > task.uses / (task.uses - 1 + task.dim**2) - 1e-7
    return optimum


def commuting(count, dim, generator, squeeze=1.0):
    # Spread out, so that rounding moves the value by about as much as the gates.
    steps = np.array([generator.permutation(count) for _ in range(dim - 1)]).T
    phases = 2 * np.pi * (steps + generator.random(steps.shape) / 2) / count
    return np.array([np.diag([1, *np.exp(1j * squeeze * row)]) for row in phases])


def generated(*generators):
    group = [np.eye(len(generators[0]))]
    for known in group:
        for product in (known @ each for each in generators):
            if all(abs(np.vdot(other, product)) < len(product) - 1e-6 for other in group):
                group.append(product)
    return np.array(group)


def in_random_basis(gates, generator):
    (basis,) = haar_gates(1, len(gates[0]), generator)
    return basis @ gates @ basis.conj().T


def rounded(gates, rounding):
    if rounding == "single":
        return gates.astype(np.complex64), 1e-7
    return gates.round(rounding), 10.0**-rounding


H, S, X = np.array([[1, 1], [1, -1]]) / np.sqrt(2), np.diag([1, 1j]), np.eye(2)[::-1]
STRUCTURED = {
    "one axis": lambda generator: (commuting(6, 2, generator), 2),
    "tetrahedral": lambda _: (generated(H @ S, X), 1),
    "dihedral": lambda _: (generated(X, np.diag([1, np.exp(0.4j * np.pi)])), 2),
    "commuting qutrits": lambda generator: (commuting(6, 3, generator), 1),
    "commuting two qubits": lambda generator: (commuting(7, 4, generator), 1),
}


@pytest.mark.parametrize("method", METHODS, ids=str)
@pytest.mark.parametrize(
    ("gates", "precision", "expected"),
    [
        ("I,RZ(1e-6),RZ(2e-6),RZ(3e-6)", None, 1 / 2),
        ("I,Z,S,RX(1e-6)", None, 1 / 3),
        ("I,S,Z,RX(1e-6),RY(1e-6)", None, 1 / 4),
        ("I,Z,S,RX(1e-60)", None, 1 / 3),
        (TILTED, None, 1 / 3),
        (TILTED, 1e-4, 1 / 2),
    ],
)
def test_named_gates_are_exact(gates, precision, expected, method):
    task = Task(1, gates=gates, gate_precision=precision)
    assert value(task, **method) == pytest.approx(expected, abs=1e-7)


@pytest.mark.parametrize(
    ("uses", "count", "step"), [(2, 5, "1e-4"), (4, 8, ".01"), (3, 5, "1e-30")]
)
def test_close_phase_gates_are_as_hard_as_all(uses, count, step):
    # Sedlák and Ziman, arXiv:2008.09555, for all phase gates.
    task = Task(uses, gates=",".join(f"RZ({at}*{step})" for at in range(count)))
    assert attained(task) == pytest.approx(uses / (uses + 1), abs=1e-7)


@pytest.mark.parametrize("kind", STRUCTURED)
@sampled(seeds, roundings, quick=3, slow=8)
def test_a_rounded_set_has_the_value_of_the_clean_one(kind, seed, rounding):
    generator = np.random.default_rng(seed)
    clean, uses = STRUCTURED[kind](generator)
    gates, precision = rounded(in_random_basis(clean, generator), rounding)
    expected = value(Task(uses, gates=clean))
    assert attained(Task(uses, gates=gates)) == pytest.approx(expected, abs=1e-7 + 5 * precision)


def test_rounded_clifford_gates_in_another_basis():
    gates = in_random_basis(generated(H, S), np.random.default_rng(1)).round(4)
    assert value(Task(3, gates=gates)) == pytest.approx(0.7, abs=2e-4)


@sampled(seeds, st.integers(1, 3), st.integers(0, 7), quick=5, slow=15)
def test_squeezed_rotations_keep_their_value(seed, uses, exponent):
    generator = np.random.default_rng(seed)
    gates = in_random_basis(commuting(2 * uses + 1, 2, generator, 10.0**-exponent), generator)
    assert attained(Task(uses, gates=gates)) == pytest.approx(uses / (uses + 1), abs=1e-7)


@sampled(seeds, st.integers(3, 6), roundings, quick=4, slow=10)
def test_a_generic_set_keeps_its_own_value(seed, count, rounding):
    clean = haar_gates(count, 2, np.random.default_rng(seed))
    gates, precision = rounded(clean, rounding)
    expected = value(Task(1, gates=clean))
    assert attained(Task(1, gates=gates)) == pytest.approx(expected, abs=1e-7 + 20 * precision)


@pytest.fixture
def one_axis():
    generator = np.random.default_rng(2)
    return in_random_basis(commuting(5, 2, generator), generator)


@pytest.mark.parametrize("method", METHODS, ids=str)
def test_the_moved_gates_are_announced_and_recorded(one_axis, method):
    with pytest.warns(PsarWarning) as warned:
        result = solve(Task(1, gates=one_axis.round(5)), **method)
    assert [str(each.message) for each in warned] == list(map(spelt_for_python, result.notices))
    assert [notice.split()[0] for notice in result.notices] == ["rounded", "moved"]
    assert result.value == pytest.approx(0.5, abs=1e-7)
    gates = Result.from_record(json.loads(json.dumps(result.to_record()))).task.gates
    assert 1e-7 < abs(gates.matrices - gates.as_read.matrices).max() < 1e-5
    assert np.linalg.matrix_rank(gates.matrices.reshape(5, 4), tol=1e-14) == 2


def test_precision_zero_takes_the_gates_as_written(one_axis):
    task = Task(1, gates=one_axis.round(5), gate_precision=0)
    assert value(task) < 0.4


def test_exact_gates_stay_while_rounded_ones_move():
    tilted = (np.cos(0.7) * np.eye(2) + 1j * np.sin(0.7) * H).round(4) * np.exp(0.3j)
    result = solve(Task(1, gates=["I", "H", "sqrtm(H)", tilted.round(4)]))
    assert any(notice.startswith("moved U4 by") for notice in result.notices)
    assert result.value == pytest.approx(0.5, abs=1e-7)
    gates = result.task.gates
    assert abs(gates.matrices - gates.as_read.matrices)[:3].max() < 1e-15


@pytest.mark.parametrize("stride", [10, pytest.param(1, marks=pytest.mark.slow)])
def test_an_ambiguous_relation_has_no_value_and_runs_no_solver(stride):
    gates = "RX(1),RX(2),RX(3),RX(4),U3(0.5,-1.5708,1.5708)"
    precisions = np.geomspace(1e-7, 1e-5, 30)[::stride]
    results = [solve(Task(1, gates=gates, gate_precision=each)) for each in precisions]
    outcomes = [round(result.value, 6) if result.value else result.status for result in results]
    assert list(dict.fromkeys(outcomes)) == [0.333333, "ambiguous", 0.5]
    between = results[outcomes.index("ambiguous")]
    assert (between.value, between.solver) == (None, None)
    assert "--gate-precision" in between.message


@pytest.mark.parametrize("model", ["gram", "comb"])
@pytest.mark.parametrize("check", ["false row", "dropped row"])
def test_a_wrong_row_is_caught(model, check, monkeypatch):
    def tampered(equal, real, honest=Conditions.forms):
        forms = honest(equal, real)
        if check == "dropped row":
            return forms[:-1]
        extra = np.random.default_rng(0).normal(size=(1, *forms.shape[1:]))
        return np.concatenate([forms, extra + extra.swapaxes(1, 2)])

    monkeypatch.setattr(Conditions, "forms", tampered)
    result = solve(Task(1, gates="H,S,T"), model, solver="clarabel", tol=1e-6)
    assert result.value is None
    assert result.checks[check] > 1e-4


def test_the_command_joins_sets_and_lists_them(psar):
    lines = psar("solve -N 1 --gates H --gates S,T").stdout
    assert "3 of size 2×2: H, S, T" in lines
    assert "0.347847" in lines
    assert "gate-precision" in psar.refuses("solve -N 1 --gates H,S --gate-precision -1")
