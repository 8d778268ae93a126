"""The presolve changes no value, and a wrong one would not pass."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import sparse

from sdp_psar import Task, solve
from sdp_psar.conic import presolve as _presolve
from sdp_psar.conic.judge import check_point
from sdp_psar.conic.maps import KrausMap
from sdp_psar.conic.packing import pack
from sdp_psar.conic.presolve import presolve, unreduced
from sdp_psar.conic.program import Block, ProgramBuilder, matrix_block
from sdp_psar.conic.solvers import interior
from sdp_psar.conic.solvers.run import Limits


def random_program(seed, hermitian):
    """Sparse data around a strictly feasible point, with bounded traces."""
    generator, builder = np.random.default_rng(seed), ProgramBuilder()

    def scattered(*shape):
        values = generator.normal(size=(*shape, 2)) @ ([1, 1j] if hermitian else [1, 0])
        return values * (generator.random(shape) < 0.12)

    goal = {"numbers": generator.normal(size=3)}
    builder.add(Block("numbers", "nonnegative", 3))
    traces = {"numbers": np.ones((1, 3))}
    for name in "ab":
        side = int(generator.integers(3, 9))
        builder.add(matrix_block(name, side, hermitian))
        builder.add(matrix_block(f"slack {name}", 3, hermitian))
        kraus, identity = scattered(2, 3, side), np.eye(3)
        terms = {
            name: KrausMap(list(map(sparse.csr_array, kraus)), hermitian),
            f"slack {name}": KrausMap([sparse.eye_array(3)], hermitian),
        }
        builder.require(name, terms, pack(identity, hermitian))
        cost = scattered(side, side) + np.diag(generator.normal(size=side))
        goal[name] = pack(cost + cost.conj().T, hermitian)
        traces[name] = pack(np.eye(side), hermitian)[None]
    builder.require("trace", traces, 1.0)
    for name in ("trace", "a", "b"):
        builder.tally(name, name)
    return builder.maximise(goal)


def optimum(reduction):
    run = next(interior.runs(reduction.program, Limits(1e-9)))
    primal, dual = reduction.padded(run.primal, run.dual)
    assert max(check_point(reduction.full, primal, dual).values()) < 1e-7
    return reduction.full.goal.dot(primal)


@pytest.mark.parametrize("hermitian", [False, True])
@pytest.mark.parametrize("count", [6, pytest.param(100, marks=pytest.mark.slow)])
def test_random_block_programs_keep_their_value(count, hermitian):
    for seed in range(count):
        program = random_program(seed, hermitian)
        assert optimum(presolve(program)) == pytest.approx(optimum(unreduced(program)), abs=1e-7)


def test_most_random_programs_do_shrink():
    reductions = [presolve(random_program(seed, False)) for seed in range(10)]
    assert sum(each.program.shape[1] < each.full.shape[1] for each in reductions) > 5


KINDS_OF_TASK = st.tuples(
    st.sampled_from([(1, 2), (2, 2), (3, 2), (1, 3), (2, 3)]),
    st.sampled_from(["gram", "gram", "comb"]),
    st.fixed_dictionaries(
        {
            "gates": st.sampled_from(["unitary", "unitary", "phase"]),
            "storage": st.sampled_from(["adaptive", "parallel"]),
            "success": st.sampled_from(["equal", "average"]),
            "target": st.sampled_from(["same", "inverse", "transpose", "conjugate"]),
            "input": st.sampled_from(["late", "early"]),
            "copies": st.sampled_from([1, 1, 2]),
        }
    ),
)


def keeps_its_value(solved, size, model, options):
    if model == "comb" or options["copies"] > 1:
        size = min(size[0], 2 if options["copies"] == 1 or model == "gram" else 1), 2
    task = Task(*size, **options)
    full = solved(task, model, presolve=False)
    assert full.presolved == {}
    assert solved(task, model).value == pytest.approx(full.value, abs=1e-7)


@settings(max_examples=12)
@given(KINDS_OF_TASK)
def test_some_kinds_of_task_keep_their_value(solved, kind):
    keeps_its_value(solved, *kind)


@pytest.mark.slow
@settings(max_examples=30)
@given(KINDS_OF_TASK)
def test_every_kind_of_task_keeps_its_value(solved, kind):
    keeps_its_value(solved, *kind)


@pytest.mark.parametrize(
    ("task", "model"),
    [(Task(2, gates="H,S,T"), "gram"), (Task(4, covariant=True), "gram"), (Task(4), "lp")],
)
def test_programs_that_do_not_shrink(solved, task, model):
    result = solved(task, model)
    assert result.presolved["variables_kept"] == result.presolved["variables"]
    assert result.value == pytest.approx(solved(task, model, presolve=False).value, abs=1e-7)


@pytest.mark.parametrize(("uses", "model"), [(6, "gram"), (3, "comb")])
def test_the_record_says_what_was_removed(solved, uses, model):
    sizes = solved(Task(uses), model).to_record()["presolved"]
    assert 0 < 8 * sizes["variables_kept"] < sizes["variables"]
    assert 4 * sizes["largest_block_kept"] < sizes["largest_block"]


def test_a_presolve_that_drops_needed_entries_is_caught(monkeypatch):
    def diagonals_only(program):
        blocks, columns = _presolve._completed(_presolve.Diagonal(program.blocks), np.zeros(0, int))
        return _presolve._restricted(program, blocks, program.reach(np.sort(columns)), columns)

    monkeypatch.setattr("sdp_psar.models.model.presolve", diagonals_only)
    result = solve(Task(2, target="inverse", input="early", success="average"), solver="clarabel")
    assert result.value is None
    assert result.checks["dual"] > 1e-3
