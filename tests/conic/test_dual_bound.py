"""Every dual point gives a true bound, however far it is from being feasible."""

import dataclasses
import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse

from sdp_psar import Task
from sdp_psar.conic.judge import check_point
from sdp_psar.conic.packing import Entries
from sdp_psar.conic.program import Block, ProgramBuilder
from sdp_psar.conic.solvers import interior
from sdp_psar.conic.solvers.run import Limits
from sdp_psar.engine.pipeline import execute
from sdp_psar.engine.route import route
from sdp_psar.families.question import Question
from sdp_psar.models.gram.bound import Relaxation
from sdp_psar.task.settings import Settings
from sdp_psar.task.task import family_of

LABEL = {"target": "label", "success": "average"}


def bound(program, dual):
    repair = check_point(program, Entries.of(np.zeros(1)), dual)["dual"]
    return program.constants.dot(dual) + repair


def far_optimum(reach):
    """Maximise x/reach, where x/reach + y = 1. The optimum is 1, at x = reach."""
    builder = ProgramBuilder()
    builder.add(Block("both", "nonnegative", 2))
    builder.require("total", {"both": sparse.csr_array([[1 / reach, 1.0]])}, 1.0)
    builder.tally("total", "total")
    return builder.maximise({"both": np.array([1 / reach, 0.5])})


@given(st.floats(0, 30), st.floats(-2, 1))
def test_a_tiny_violation_counts_in_full(digits, price):
    assert bound(far_optimum(10**digits), Entries.of(np.array([price]))) == pytest.approx(1)


def test_without_a_tally_a_violation_leaves_no_bound():
    program = dataclasses.replace(far_optimum(1e12), tallies=())
    assert bound(program, Entries.of(np.array([0.5]))) == math.inf
    assert bound(program, Entries.of(np.array([1.5]))) == 1.5


@pytest.mark.parametrize(
    ("model", "uses", "options"),
    [
        ("gram", 3, {}),
        ("gram", 2, {"storage": "general", "input": "early", "target": "inverse"}),
        ("gram", 2, {"storage": "parallel", "fidelity": 0.9}),
        ("gram", 2, {"gates": "H,S,T", "probability": 0.9}),
        ("gram", 1, {"gates": "H,S,T", "probability": 1, "metric": "diamond"}),
        ("gram", 3, {"channels": "damping:0.67,flip:0.13", "storage": "parallel", **LABEL}),
        ("gram", 1, {"channels": "thermal(1e-5,90,60),thermal(1e-5,70,45)"}),
        ("gram", 4, {"covariant": True}),
        ("gram", 3, {"covariant": True, "input": "early", "target": "inverse", "fidelity": 0.95}),
        ("gram", 3, {"covariant": True, "gates": "phase", "probability": 1}),
        ("lp", 4, {"dim": 3}),
        ("comb", 2, {}),
        ("comb", 1, {"gates": "H,S,T", "storage": "general", "probability": 1}),
        ("paths", 2, {"noise": "damping:0.1", "probability": 0.5}),
        ("paths", 2, {"channels": "measurement", "storage": "parallel", "input": "early"}),
    ],
)
def test_each_model_repairs_any_dual_point(model, uses, options):
    solution = execute(route(Task(uses, **options), Settings(model)))
    program, best = solution.formulation.program, solution.point
    assert solution.result.status == "optimal"
    dual, generator = best.dual.dense(program.shape[0]), np.random.default_rng(0)
    for size in (1e-6, 1e-3, 1.0):
        # Scaled down, the dual objective alone is below the optimum.
        damaged = Entries.of((1 - size) * dual + size * generator.normal(size=len(dual)) / 1e3)
        assert best.score - 1e-8 < bound(program, damaged) < best.score + 1e3 * size


@pytest.mark.parametrize("options", [{}, {"success": "average"}, {"probability": 0.5}])
def test_the_relaxation_of_rounded_members_repairs_any_dual_point(options):
    gates = [np.eye(2), np.array([[0.8776, -0.4794], [0.4794, 0.8776]])]
    task = Task(1, gates=gates, **options)
    program = Relaxation(task, family_of(task)).program(1e-5)
    run = next(interior.runs(program, Limits(1e-7)))
    best = program.objective @ run.primal
    assert best - 1e-6 < bound(program, Entries.of(0.99 * run.dual)) < best + 1


@pytest.mark.parametrize(
    ("uses", "angle", "options", "optimum"),
    [
        pytest.param(50, 1e-3, {}, 0.9994441, marks=pytest.mark.slow),
        (20, 1e-6, {"probability": 1, **LABEL}, (1 + math.sin(20 * 1e-6 / 2)) / 2),
        pytest.param(50, 1e-4, LABEL, 1 - math.cos(50 * 1e-4 / 2), marks=pytest.mark.slow),
    ],
)
def test_points_that_a_badly_scaled_program_leads_to_are_refused(
    monkeypatch, uses, angle, options, optimum
):
    # Measured against maximally entangled probes, the best one is 2^N times too large to find.
    monkeypatch.setattr(Question, "even_probe", False)
    task = Task(uses, gates=f"I,RZ({angle})", storage="parallel", **options)
    formulation = route(task, Settings()).formulate()
    points = map(formulation.measure, formulation.runs("interior", Limits(1e-8)))

    def other_checks(point):
        checks = point.findings.checks
        return max(checks[name] for name in checks.keys() - {"dual", "gap"})

    point = min(points, key=other_checks)
    assert other_checks(point) < 1e-6
    assert point.score < optimum - 1e-6
    assert point.dual_score > optimum - 1e-7
    assert point.findings.checks["dual"] > 1e-6
