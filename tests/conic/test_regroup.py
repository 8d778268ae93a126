"""Our own solver gets a presolved program with its Kraus maps and its separate equations."""

import numpy as np
import pytest
from scipy import sparse

from sdp_psar import Task, solve
from sdp_psar.conic.judge import check_point
from sdp_psar.conic.maps import KrausMap
from sdp_psar.conic.packing import Entries, pack
from sdp_psar.conic.presolve import presolve
from sdp_psar.conic.program import ProgramBuilder, matrix_block
from sdp_psar.conic.regroup import regrouped
from sdp_psar.conic.solvers import interior
from sdp_psar.conic.solvers.run import Limits
from sdp_psar.conic.solvers.structure import Kraus
from sdp_psar.engine.route import route
from sdp_psar.protocols import simulate
from sdp_psar.task.settings import Settings

ROTATIONS = ",".join(f"RZ({k}/8)" for k in range(-8, 9))
AVERAGE = {"probability": 1, "success": "average"}
PAIR = {"channels": "damping:0.67,flip:0.13", "target": "label", **AVERAGE}


def reduction_of(task):
    return route(task, Settings()).formulate().reduction


def keeps_its_optimum(reduction):
    flat, regrouping = reduction.program, regrouped(reduction.program, np.inf)
    expected = flat.matrix[regrouping.rows] @ regrouping.selection
    assert abs(regrouping.program.matrix - expected).max() < 1e-12
    assert sorted(regrouping.rows) == list(range(flat.shape[0]))

    run = next(interior.runs(regrouping.program, Limits(1e-9)))
    primal, dual = reduction.padded(*regrouping.restored(run.primal, run.dual))
    assert max(check_point(reduction.full, primal, dual).values()) < 1e-7
    return regrouping.program


def test_close_rotations_keep_their_maps():
    task = Task(11, gates=ROTATIONS, **AVERAGE)
    structure = interior._cheapest(reduction_of(task).program).structure
    terms = [(structure.rows[at], x) for terms in structure.terms for at, x in terms.items()]
    assert max(rows.stop - rows.start for rows in structure.rows) == 12**2
    assert all(isinstance(term, Kraus) for rows, term in terms if rows.stop - rows.start >= 8**2)


@pytest.mark.slow
def test_close_rotations_keep_their_value(monkeypatch):
    task = Task(11, gates=ROTATIONS, **AVERAGE)
    kept = solve(task)
    monkeypatch.setattr(interior, "regrouped", lambda *_: None)
    flat = solve(task)
    assert (kept.solver, kept.presolved) == ("interior", flat.presolved)
    assert kept.value == pytest.approx(flat.value, abs=1e-8)
    assert kept.value == pytest.approx(solve(task, presolve=False).value, abs=1e-7)


def test_a_path_that_stalls_starts_again_on_the_flat_matrix(monkeypatch):
    task, step = Task(11, gates=ROTATIONS, **AVERAGE), interior._step

    def only_flat(structure, *point):
        if len(structure.rows) > 1:
            raise np.linalg.LinAlgError
        return step(structure, *point)

    monkeypatch.setattr(interior, "_step", only_flat)
    assert solve(task, solver="interior").value == pytest.approx(0.99367025, abs=1e-7)


def test_a_few_tiny_blocks_stay_in_one_matrix():
    program = reduction_of(Task(4, **PAIR)).program
    assert interior._cheapest(program).program is program


@pytest.mark.parametrize(
    "task",
    [
        Task(8, gates=ROTATIONS, probability=1),
        Task(8, gates=ROTATIONS, success="average"),
        pytest.param(
            Task(7, gates=ROTATIONS, input="early", target="inverse", **AVERAGE),
            marks=pytest.mark.slow,
        ),
        Task(8, gates=ROTATIONS, storage="parallel", **AVERAGE),
        Task(4, **PAIR),
        Task(7, storage="parallel", **PAIR),
        Task(3, probability=1),
    ],
)
def test_a_regrouped_task_has_the_same_equations_and_optimum(task):
    keeps_its_optimum(reduction_of(task))


@pytest.mark.parametrize("hermitian", [False, True])
@pytest.mark.parametrize("sizes", [(8, 7, 2, 1), (14, 9, 9, 3, 3, 1)])
def test_interleaved_sectors_of_unequal_sides(sizes, hermitian):
    """Σ K X K† + slack = I, where the operators and the objective keep to shuffled sectors."""
    generator, side, builder = np.random.default_rng(0), sum(sizes), ProgramBuilder()
    rows, columns = (generator.permutation(np.repeat(range(len(sizes)), sizes)) for _ in range(2))

    def within(first, second):
        values = generator.normal(size=(side, side, 2)) @ ([1, 1j] if hermitian else [1, 0])
        return values * (first[:, None] == second) / side**0.5

    for name in ("x", "slack"):
        builder.add(matrix_block(name, side, hermitian))
    terms = {
        "x": KrausMap([within(rows, columns) for _ in range(3)], hermitian),
        "slack": KrausMap([sparse.eye_array(side)], hermitian),
    }
    builder.require("bound", terms, pack(np.eye(side), hermitian))
    builder.tally("bound", "bound")
    cost = within(columns, columns)
    goal = Entries.of(pack(cost + cost.conj().T, hermitian) / side)
    small = keeps_its_optimum(presolve(builder.maximise({"x": goal})))
    maps = [piece.map for piece in small.pieces if isinstance(piece.map, KrausMap)]
    assert {each.sides[0] for each in maps} == {size for size in sizes if size > 6}


@pytest.mark.parametrize("presolve", [True, pytest.param(False, marks=pytest.mark.slow)])
def test_a_path_that_stalls_just_short_is_finished_with_care(presolve):
    """The blocks have traces near 2^N here, so rounding comes close to the tolerance."""
    gates = ",".join(f"RZ({k}/6)" for k in range(-6, 7))
    task = Task(14, gates=gates, probability=1, success="average")
    result = solve(task, solver="interior", presolve=presolve)
    assert simulate(result.protocol()).mean_fidelity == pytest.approx(result.value, abs=1e-6)
