"""Different formulations of one task, and relations that any right model obeys."""

import dataclasses

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import sparse

from sdp_psar import Task, solve
from sdp_psar.algebra.haar import haar_gates
from sdp_psar.conic.packing import pack
from sdp_psar.conic.presolve import unreduced
from sdp_psar.conic.program import Program
from sdp_psar.conic.solvers import scs
from sdp_psar.conic.solvers.run import Limits
from sdp_psar.engine.route import route
from sdp_psar.protocols import build_protocol, simulate
from sdp_psar.task.settings import Settings
from sdp_psar.task.task import family_of

TARGETS = ["same", "inverse", "transpose", "conjugate"]
seeds = st.integers(0, 10**6)


def random_task(seed, count, uses, **options):
    return Task(uses, gates=haar_gates(count, 2, np.random.default_rng(seed)), **options)


tasks = st.builds(
    random_task,
    seeds,
    st.integers(2, 6),
    st.integers(1, 2),
    storage=st.sampled_from(["adaptive", "parallel"]),
    success=st.sampled_from(["equal", "average"]),
    target=st.sampled_from(TARGETS),
    input=st.sampled_from(["late", "late", "early"]),
)


def value(task, **changes):
    result = solve(dataclasses.replace(task, **changes))
    assert result.status == "optimal", result.message
    return result.value


@pytest.mark.parametrize("storage", ["adaptive", "parallel"])
@pytest.mark.parametrize("success", ["equal", "average"])
@pytest.mark.parametrize(
    "options",
    [
        {"uses": 2},
        {"uses": 3},
        {"uses": 2, "dim": 3},
        {"uses": 2, "gates": "phase"},
        {"uses": 2, "copies": 2},
        {"uses": 2, "target": "inverse", "input": "early"},
        {"uses": 1, "dim": 3, "target": "transpose", "gates": "phase"},
        {"uses": 1, "gates": "H,S,T", "copies": 2},
        {"uses": 1, "dim": 3, "target": "conjugate"},
    ],
    ids=str,
)
def test_gram_equals_comb(options, storage, success):
    task = Task(**options, storage=storage, success=success)
    assert solve(task, "comb").value == pytest.approx(value(task), abs=1e-7)


@settings(max_examples=4)
@given(tasks)
def test_gram_equals_comb_on_random_sets(task):
    assert solve(task, "comb", tol=1e-6).value == pytest.approx(value(task), abs=1e-5)


@settings(max_examples=4)
@given(tasks)
def test_more_freedom_never_hurts(task):
    assert value(task, storage="parallel") <= value(task, storage="adaptive") + 1e-7
    assert value(task, success="equal") <= value(task, success="average") + 1e-7
    assert value(task, uses=1) <= value(task, uses=2) + 1e-7


@settings(max_examples=4)
@given(tasks, seeds)
def test_order_phases_and_frames_do_not_matter(task, seed):
    generator = np.random.default_rng(seed)
    left, right = haar_gates(2, 2, generator)
    gates = generator.permutation(task.gates.matrices)
    moved = left @ gates @ right * np.exp(1j * generator.normal(size=(len(gates), 1, 1)))
    assert value(task, gates=moved) == pytest.approx(value(task), abs=2e-7)


@settings(max_examples=4)
@given(tasks)
def test_the_extracted_protocol_attains_the_value(task):
    outcome = simulate(build_protocol(task))
    assert outcome.failures == ()
    assert outcome.success_probability == pytest.approx(value(task), abs=1e-6)


@pytest.mark.slow
@settings(max_examples=20)
@given(tasks, seeds)
def test_all_that_holds_for_more_random_sets_and_one_more_use(task, seed):
    test_gram_equals_comb_on_random_sets.hypothesis.inner_test(task)
    test_more_freedom_never_hurts.hypothesis.inner_test(task)
    test_order_phases_and_frames_do_not_matter.hypothesis.inner_test(task, seed)
    test_the_extracted_protocol_attains_the_value.hypothesis.inner_test(task)
    assert value(task) <= value(task, uses=task.uses + 1) + 1e-7


def with_invariance(task):
    """Solve the full program with M_N and C forced to be scalar on each component."""
    program = unreduced(route(task, Settings()).formulate().program).program
    group = family_of(task).spaces
    degree = group.multiplier_degree
    rows = []
    for name, level in (("memory", task.uses), ("success", degree)):
        places = group.components(level).values()
        index = np.arange(group.size(level))
        scalars = pack(np.array([np.diag(np.isin(index, np.r_[p]) * 1.0) for p in places]), False)
        others = np.linalg.svd(scalars)[2][len(scalars) :]
        select = sparse.eye_array(len(program.objective), format="csr")[program.columns[name]]
        rows.append(sparse.csr_array(others) @ select)
    matrix = sparse.vstack([program.matrix, *rows], format="csr")
    right_side = np.pad(program.right_side, (0, matrix.shape[0] - len(program.right_side)))
    invariant = Program.explicit(program.blocks, program.objective, matrix, right_side)
    run = next(run for run in scs.runs(invariant, Limits(1e-8)) if run.stop == "converged")
    return program.objective @ run.primal


@pytest.mark.parametrize("storage", ["adaptive", "parallel"])
@pytest.mark.parametrize(
    "options",
    [
        {"uses": 4},
        {"uses": 3, "copies": 2},
        {"uses": 3, "copies": 2, "target": "inverse"},
        {"uses": 2, "dim": 3, "target": "conjugate"},
        {"uses": 4, "dim": 3, "gates": "phase", "target": "inverse"},
        {"uses": 3, "dim": 3, "gates": "phase", "copies": 2},
    ],
    ids=str,
)
def test_covariant_blocks_equal_the_full_matrices_with_invariance_imposed(options, storage):
    task = Task(**options, storage=storage, success="average")
    assert value(task, covariant=True) == pytest.approx(with_invariance(task), abs=1e-7)


@pytest.mark.parametrize(
    "options",
    [
        {"uses": 1},
        pytest.param({"uses": 2}, marks=pytest.mark.slow),
        {"uses": 1, "dim": 3},
        {"uses": 1, "gates": "H,S,T"},
        {"uses": 1, "gates": "phase", "success": "average"},
        {"uses": 2, "storage": "parallel", "success": "average"},
        {"uses": 1, "target": "inverse", "input": "early"},
        pytest.param({"uses": 2, "target": "inverse", "input": "early"}, marks=pytest.mark.slow),
        {"uses": 1, "dim": 3, "target": "inverse"},
    ],
    ids=str,
)
def test_picos_equals_cvxpy(options):
    task = Task(**options)
    second = solve(task, "comb", frontend="picos", solver="qics")
    assert second.value == pytest.approx(solve(task, "comb").value, abs=1e-7)


def test_components_with_no_weight_are_no_memory():
    task = Task(2, 3, gates="phase", target="inverse", covariant=True)
    assert solve(task).memory_dimension == build_protocol(task).memory_dimension == 3
    assert solve(dataclasses.replace(task, covariant=False)).memory_dimension == 3


def test_picos_with_cvxopt_on_a_complex_task():
    result = solve(Task(1, gates="H,S,T"), "comb", frontend="picos", solver="cvxopt")
    assert (result.value, result.dual_value) == pytest.approx((0.347847, 0.347847), abs=1e-6)


@pytest.mark.parametrize("model", ["gram", "comb"])
@pytest.mark.parametrize("angle", [1e-3, 1e-5, 1e-7, 2e-10, 1e-20])
def test_nearly_equal_gates_are_not_taken_for_one(model, angle):
    # The value is continuous as the gates approach each other, and jumps to 1 when they meet.
    limit = value(Task(1, gates="I,RZ(1e-2)"))
    result = solve(Task(1, gates=f"I,RZ({angle})"), model)
    assert limit < 0.9
    assert result.value == pytest.approx(limit, abs=1e-4)
    assert any("relation that they do not obey" in each for each in result.notices) == (
        angle < 1e-4
    )
