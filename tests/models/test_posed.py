"""A task in cvxpy has the value of `solve`, and leaves every strategy to a user's constraint."""

import warnings

import cvxpy as cp
import numpy as np
import pytest

from sdp_psar import InputError, PsarWarning, Task, TooLargeError, pose, solve
from sdp_psar.algebra.haar import haar_gates
from sdp_psar.combs import (
    Operator,
    Party,
    choi,
    identity,
    is_process,
    link,
    partial_trace,
    tensor,
)

LABEL = {"target": "label", "probability": 1, "success": "average"}
MEAN = {"probability": 1, "success": "average"}


def solved(posed, *own):
    problem = cp.Problem(cp.Maximize(posed.objective), [*posed.constraints, *own])
    problem.solve(solver=cp.SCS, eps=1e-8, max_iters=30_000)
    assert problem.status == "optimal"
    assert posed.violation() < 1e-6
    return problem.value


def seeded_task(seed):
    generator = np.random.default_rng(seed)
    gates = list(haar_gates(3, 2, generator))
    noise, some = f"damping:{generator.uniform(0.05, 0.5):.3f}", generator.uniform(0.5, 0.9)
    close = 10.0 ** -generator.integers(1, 10)
    kinds = [
        {"uses": 1, "gates": gates},
        {"uses": 1, "gates": [gate.round(4) for gate in gates], "success": "average"},
        {"uses": 1, "gates": gates, "noise": noise, "probability": 1},
        {"uses": 2, "gates": gates, "noise": noise, **LABEL},
        {"uses": 1, "gates": gates, "fidelity": 0.9 + some / 10, "target": "inverse"},
        {"uses": 1, "gates": gates, "noise": noise, "probability": some, "input": "early"},
        {"uses": 2, "noise": noise, "probability": some},
        {"uses": 2, "gates": ["unitary", "phase"][seed % 2], "target": "transpose"},
        {"uses": 1, "gates": f"I,RZ({close}),RX({close})", "success": "average"},
        {"uses": 1, "gates": "RZ(a)", "unknown": f"a=0..{some:.2f}", "noise": noise, **MEAN},
    ]
    storage = ["adaptive", "parallel", "general"][seed // len(kinds) % 3]
    return Task(storage=storage, **kinds[seed % len(kinds)])


@pytest.mark.parametrize(
    "seed",
    [pytest.param(x, marks=() if x in (0, 1, 2, 9) else pytest.mark.slow) for x in range(30)],
)
def test_it_has_the_value_of_solve(seed):
    task = seeded_task(seed)
    assert solved(pose(task)) == pytest.approx(solve(task).value, abs=1e-6)


def test_the_objective_is_a_reward_itself_and_one_minus_a_distance():
    task = Task(1, gates="H,S", rewards=[[4, -1], [-3, 2]], **LABEL)
    assert solved(pose(task)) == pytest.approx(solve(task).value, abs=1e-6)
    task = Task(1, channels="damping:0.2,damping:0.8", probability=1, metric="diamond")
    assert solved(pose(task)) == pytest.approx(1 - solve(task).value, abs=1e-6)


def with_probe(posed, weights):
    """Fix the probe in a complex basis, where a real or an averaged strategy would not do."""
    turn = haar_gates(1, len(weights), np.random.default_rng(5))[0]
    state = Operator([posed.wires["A1"]], turn @ np.diag(weights) @ turn.conj().T)
    returned = posed.wires["B1"]
    return partial_trace(posed.storage, [returned]) / returned.dim == state


@pytest.mark.parametrize("weights", [[0.8, 0.2], [0.5, 0.3, 0.2]])
def test_a_fixed_probe_teleports_with_its_inverse_root(weights):
    """The memory is U√ρ, and the one effect that undoes √ρ has the chance 1/Tr ρ⁻¹."""
    posed = pose(Task(1, dim=len(weights)))
    value = solved(posed, with_probe(posed, weights))
    assert value == pytest.approx(1 / np.reciprocal(weights).sum(), abs=1e-6)


@pytest.mark.parametrize(
    "options",
    [{}, MEAN],
)
def test_a_constraint_that_breaks_the_symmetry_costs_a_group_what_it_costs_a_design(options):
    group, design = pose(Task(1, **options)), pose(Task(1, gates="clifford", **options))
    values = [solved(each, with_probe(each, [0.7, 0.3])) for each in (group, design)]
    assert values[0] == pytest.approx(values[1], abs=1e-6)


@pytest.mark.parametrize(
    ("uses", "options"),
    [
        (1, {"channels": "measurement"}),
        (1, {"channels": "isometry:3"}),
        (2, {"gates": "phase"}),
        pytest.param(2, {}, marks=pytest.mark.slow),
    ],
)
def test_success_stays_exact_and_equal_beside_a_constraint_that_breaks_the_symmetry(uses, options):
    posed = pose(Task(uses, **options))
    wires = posed.wires
    others = [wire for wire in posed.storage.wires if wire.name != "A1"]
    probe = partial_trace(posed.storage, others) / wires["B1"].dim ** uses
    value = solved(posed, probe == Operator([wires["A1"]], [[0.7, 0.2j], [-0.2j, 0.3]]))
    assert 0.01 < value < solve(Task(uses, **options)).value - 0.01
    for seed in range(3):
        gate = haar_gates(1, wires["B1"].dim, np.random.default_rng(seed))[0]
        box = {
            "measurement": [np.outer(np.eye(len(gate))[at], gate[at]) for at in range(2)],
            "isometry:3": gate[:, :2],
            "phase": np.diag([1, np.exp(1j + 1j * seed)]),
        }.get(options.get("channels") or options.get("gates"), gate)
        slots = [choi(box, [wires[f"A{at}"]], [wires[f"B{at}"]]) for at in range(1, uses + 1)]
        error = link(posed.success.value, *slots) - choi(box, [wires["in"]], [wires["out"]]) * value
        assert abs(error.matrix).max() < 1e-6


def test_the_dual_lies_above_each_complex_box_and_gives_the_value():
    boxes = ["damping(0.3)*SX*T", "dephasing(0.2)*S*H"]
    posed = pose(Task(1, channels=",".join(boxes), prior=[0.6, 0.4], **LABEL))
    value, (sent, returned, source, _) = solved(posed), posed.wires.values()
    dual = partial_trace(posed.dual(), [source])
    assert link(dual, posed.storage.value).trace() == pytest.approx(value, abs=1e-6)
    for box, weight in zip(boxes, [0.6, 0.4], strict=True):
        above = dual - choi(box, [sent], [returned]) * weight
        assert np.linalg.eigvalsh(above.matrix)[0] == pytest.approx(0, abs=1e-6)


@pytest.mark.slow
def test_on_two_qubits_the_first_is_the_most_significant():
    posed = pose(Task(1, gates="CNOT,CZ,iSWAP", noise="kron(damping(0.4),I)", **LABEL))
    value, (sent, returned, source, answer) = solved(posed), posed.wires.values()
    chances = [
        link(posed.success.value, choi(f"kron(damping(0.4),I)*{gate}", [sent], [returned]))
        for gate in ("CNOT", "CZ", "iSWAP")
    ]
    right = [each.reorder([source, answer]).matrix[at, at].real for at, each in enumerate(chances)]
    assert np.mean(right) == pytest.approx(value, abs=1e-6)


@pytest.mark.parametrize("storage", ["parallel", "adaptive", "general"])
def test_storage_is_a_process_on_all_the_slots_that_bounds_success(storage):
    posed = pose(Task(2, gates="H,S", storage=storage, **LABEL))
    solved(posed)
    assert list(posed.wires) == ["A1", "B1", "A2", "B2", "in", "out"]
    *slots, source, out = posed.success.wires
    assert posed.storage.wires == tuple(slots)
    parties = [Party(slots[:1], slots[1:2]), Party(slots[2:3], slots[3:])]
    assert is_process(posed.storage.value, parties, tol=1e-6)
    left = tensor(posed.storage, identity([source])) - partial_trace(posed.success, [out])
    assert abs(left.value.matrix).max() < 1e-6


def test_cvxpy_knows_that_the_operators_are_hermitian():
    posed = pose(Task(1, **MEAN))
    assert solved(posed, cp.lambda_max(posed.storage.matrix) <= 0.5) == pytest.approx(0.5, abs=1e-6)


def test_a_poor_solution_shows_in_its_violation():
    posed = pose(Task(1, gates="H,S,T"))
    with pytest.raises(InputError, match="no solution"):
        posed.violation()
    cp.Problem(cp.Maximize(posed.objective), posed.constraints).solve(solver=cp.SCS, eps=1e-2)
    assert posed.violation() > 1e-5


def test_notices():
    with pytest.warns(PsarWarning, match="success is 0 for every strategy"):
        assert solved(pose(Task(1, noise="damping:0.1"))) == 0
    with pytest.warns(PsarWarning, match="mean over all boxes in place of the worst"):
        pose(Task(1, probability=1))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"gates": "H,S", "noise": "damping:5e-8"}, "nearly obey a relation.*or try solve"),
        ({"uses": 0}, "N=0 cannot be posed"),
        ({"covariant": True}, "drop covariant=True"),
        ({"ancilla": 2, **MEAN}, "asks for a search"),
        ({"gates": "RZ(a)", "unknown": "a=0..1"}, "one program only for a mean"),
        ({"gates": "RZ(a)", "unknown": "a=0..1", "target": "estimate"}, "cannot be posed"),
    ],
)
def test_what_is_not_one_program_is_refused(options, message):
    with pytest.raises(InputError, match=message):
        pose(Task(**{"uses": 1} | options))


@pytest.mark.parametrize("options", [{"uses": 6}, {"uses": 10**9}, {"uses": 40, "gates": "H,S,T"}])
def test_a_large_task_is_refused(options):
    with pytest.raises(TooLargeError, match="solve reaches further"):
        pose(Task(**options))


def test_a_dense_face_is_refused_before_it_is_spelt_out():
    task = Task(3, gates="H,S,T")
    with pytest.raises(TooLargeError, match="the whole comb at N=3"):
        pose(task, memory_limit=2)
    with pytest.raises(TooLargeError, match="the whole comb at N=3"):
        solve(task, "comb", memory_limit=2)


def test_a_trace_that_loses_an_imaginary_part_warns():
    posed = pose(Task(1, gates="I,S*H*T", **LABEL))
    sent, returned = posed.storage.wires
    probe = partial_trace(posed.storage, [returned]) / 2
    plain = Operator([sent], cp.Variable((2, 2), hermitian=True)) * cp.Parameter()
    for variable in (probe, plain):
        with pytest.warns(PsarWarning, match="keeps only the real part"):
            link(variable, Operator([sent], [[0, 1], [0, 0]])).trace()
        with warnings.catch_warnings(action="error"):
            link(variable, Operator([sent], [[0, -1j], [1j, 0]])).trace()
    assert probe.matrix.value is None


def test_the_marginal_of_storage_is_the_probe_and_not_its_transpose():
    """A reset to |+i⟩ differs from the identity only on |−i⟩."""
    plus, minus = np.array([[1, 1j], [1, -1j]]) / np.sqrt(2)
    reset = [np.outer(plus, each.conj()) for each in (plus, minus)]
    values = []
    for sign in (1, -1):
        posed = pose(Task(1, channels=[[np.eye(2)], reset], **LABEL))
        probe = partial_trace(posed.storage, [posed.wires["B1"]]) / 2
        along = cp.trace(np.array([[0, -1j], [1j, 0]]) @ probe.matrix)
        values.append(solved(posed, cp.real(along) == sign * 0.8))
    assert values[0] < 0.75 < 0.9 < values[1]
