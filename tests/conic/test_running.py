import dataclasses

import numpy as np
import pytest

from sdp_psar import InputError, Task, TooLargeError, solve
from sdp_psar.algebra.haar import haar_gates
from sdp_psar.conic.solvers import catalogue, interior, scs, structure
from sdp_psar.conic.solvers.run import Run
from sdp_psar.conic.substitute import substitutions
from sdp_psar.engine.route import route
from sdp_psar.task.settings import Settings

SOLVERS = ["scs", "interior", "clarabel", "qics"]


@pytest.mark.parametrize("solver", SOLVERS)
def test_primal_and_dual_agree_on_a_complex_task(solver):
    result = solve(Task(1, gates="H,S,T"), solver=solver, tol=1e-7)
    assert result.solver == solver
    assert (result.value, result.dual_value) == pytest.approx((0.347847, 0.347847), abs=1e-6)


def test_a_point_without_its_dual_has_no_value(monkeypatch):
    def runs(program, _):
        yield Run("converged", "done", np.zeros(len(program.objective)))

    monkeypatch.setattr(scs, "runs", runs)
    result = solve(Task(1), solver="scs")
    assert (result.status, result.value) == ("inaccurate", None)
    assert "no dual point" in result.message


@pytest.mark.parametrize("solver", [*SOLVERS, "highs"])
def test_each_solver_takes_the_linear_program(solver):
    assert solve(Task(5, 3), "lp", solver=solver).value == pytest.approx(5 / 13, abs=1e-7)


@pytest.mark.parametrize(
    "options",
    [
        *({"solver": solver} for solver in ["auto", *SOLVERS]),
        {"model": "lp"},
        *({"model": "comb", "frontend": "picos", "solver": s} for s in ("qics", "cvxopt")),
    ],
    ids=str,
)
def test_an_iteration_limit_gives_no_value(options):
    result = solve(Task(9 if options == {"model": "lp"} else 1), max_iters=2, **options)
    assert (result.status, result.value, result.dual_value) == ("iteration_limit", None, None)
    assert result.weights is None


@pytest.mark.parametrize("model", ["gram", "comb", "lp"])
def test_an_expired_time_limit_gives_no_value(model):
    result = solve(Task(3), model, time_limit=1e-6)
    assert (result.status, result.value) == ("time_limit", None)


def test_the_tolerance_reaches_the_solver(solved):
    loose, tight = (solved(Task(4), solver="scs", tol=tol) for tol in (1e-3, 1e-11))
    assert loose.iterations < tight.iterations
    assert tight.residual <= 1e-10
    assert tight.tolerances["eps_abs"] <= 1e-11


def lowered_dual(run):
    return {"dual": 0.99 * run.dual}


def scaled_pair(run):
    return {"primal": 1.01 * run.primal, "dual": 1.01 * run.dual}


def not_a_number(run):
    return {"primal": np.full_like(run.primal, np.nan)}


@pytest.mark.parametrize("damage", [lowered_dual, scaled_pair, not_a_number])
def test_a_solvers_word_is_not_enough(monkeypatch, damage):
    honest = scs.runs

    def lying(program, limits):
        run = next(honest(program, limits))
        assert run.stop == "converged"
        yield dataclasses.replace(run, **damage(run))

    monkeypatch.setattr(scs, "runs", lying)
    result = solve(Task(2), solver="scs")
    assert (result.status, result.value) == ("inaccurate", None)
    rescued = solve(Task(2))
    assert rescued.solver != "scs"
    assert rescued.value == pytest.approx(0.4, abs=1e-7)


def test_auto_tries_a_licensed_mosek_last_and_only_where_the_size_suits(monkeypatch):
    monkeypatch.setattr(catalogue, "obstacle", lambda name: None)
    for task in (Task(10), Task(2, gates="H,S,T"), Task(3, covariant=True, probability=1)):
        first, *_, last = route(task, Settings()).fitting().solvers
        assert first != last == "mosek"
    assert route(Task(2), Settings("comb", "picos")).solvers == ("qics", "cvxopt", "mosek")
    assert "mosek" not in route(Task(20), Settings()).fitting().solvers
    assert route(Task(8), Settings("lp")).fitting().solvers[0] == "highs"


def test_an_interior_point_solver_is_refused_a_large_cone():
    with pytest.raises(TooLargeError, match="use presolve=True"):
        solve(Task(10), solver="clarabel", memory_limit=16, presolve=False)


def test_unsuitable_solvers_are_explained():
    with pytest.raises(InputError, match="only linear programs"):
        solve(Task(2), solver="highs")
    with pytest.raises(InputError, match='frontend="picos"'):
        solve(Task(2), solver="cvxopt")


@pytest.mark.parametrize(
    ("storage", "eliminated"),
    [
        ("adaptive", 0),
        ("parallel", 10**9),
        pytest.param("adaptive", 10**9, marks=pytest.mark.slow),
        pytest.param("parallel", 0, marks=pytest.mark.slow),
    ],
)
def test_the_shortcuts_for_large_programs_change_no_value(monkeypatch, storage, eliminated):
    task = Task(2, gates=haar_gates(7, 2, np.random.default_rng(0)), storage=storage)
    direct = solve(task, solver="interior").value
    (shorter,) = substitutions(route(task, Settings()).formulate().program)
    monkeypatch.setattr(structure, "_WORTH_ELIMINATING", eliminated)
    monkeypatch.setattr(interior, "_COSTLY", 0)
    form = interior._Form(shorter.program, structure.Structure(shorter.program), (shorter,))
    monkeypatch.setattr(interior, "_cheapest", lambda _: form)
    assert "memory" not in shorter.program.columns
    assert solve(task, solver="interior").value == pytest.approx(direct, abs=1e-7)


@pytest.mark.parametrize("storage", ["adaptive", "parallel"])
def test_eliminating_the_inequality_changes_no_value(solved, monkeypatch, storage):
    task = Task(2, gates=haar_gates(7, 2, np.random.default_rng(0)), storage=storage)
    other = solved(task, solver="qics").value
    assert solved(task, solver="interior").value == pytest.approx(other, abs=1e-7)
    monkeypatch.setattr(structure, "_WORTH_ELIMINATING", 0)
    assert structure.Structure(route(task, Settings()).formulate().program).kept
    assert solved(task, solver="interior").value == pytest.approx(other, abs=1e-7)
