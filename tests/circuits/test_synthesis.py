"""Circuits by synthesis: each is written, read again by Qiskit, and run on fresh inputs."""

import numpy as np
import pytest
from qiskit import qasm3
from qiskit.quantum_info import Operator, random_unitary

from sdp_psar import InputError, Task, TooLargeError, solve
from sdp_psar.protocols import build_protocol, simulate

H = np.array([[1, 1], [1, -1]]) / 2**0.5
S, T = (np.diag([1, np.exp(1j * np.pi / k)]) for k in (2, 4))
TARGETS = {
    "same": lambda u: u,
    "inverse": np.linalg.inv,
    "transpose": np.transpose,
    "conjugate": np.conj,
    "U^2": lambda u: u @ u,
    "controlled(U)": lambda u: np.kron(np.diag([1, 0]), np.eye(2)) + np.kron(np.diag([0, 1]), u),
}


def text_of(protocol, gate=None):
    return qasm3.dumps(protocol.circuit(gate), disable_constants=True)


def near(value):
    return pytest.approx(value, abs=1e-6)


@pytest.mark.parametrize(
    ("options", "most"),
    [
        ({"uses": 2}, 250),
        ({"uses": 1}, 100),
        ({"uses": 2, "storage": "parallel"}, 250),
        ({"uses": 1, "input": "early", "target": "inverse"}, 250),
        pytest.param({"uses": 2, "target": "U^2"}, 250, marks=pytest.mark.slow),
        pytest.param({"uses": 1, "target": "controlled(U)"}, 600, marks=pytest.mark.slow),
        pytest.param({"uses": 2, "copies": 2}, 600, marks=pytest.mark.slow),
    ],
)
def test_a_finite_set_is_retrieved_with_the_solved_probability(loaded, options, most):
    task = Task(gates=[H, S, T], **options)
    result = solve(task)
    file = loaded(text_of(result.protocol()), task.uses, task.input == "early")
    assert file.cx <= most
    for seed, gate in enumerate((H, S, T)):
        target = TARGETS[task.target](gate)
        target = np.kron(target, target) if task.copies == 2 else target
        assert file.figures(gate, target, seed) == near((result.value, 1))


@pytest.mark.slow
def test_four_uses_invert_any_qubit_gate_with_certainty(loaded):
    file = loaded(text_of(build_protocol(Task(4, target="inverse", input="early"))), 4, early=True)
    assert not file.flag
    for seed in (1, 2):
        gate = random_unitary(2, seed).data
        assert file.figures(gate, gate.conj().T, seed) == near((1, 1))


@pytest.mark.parametrize(
    "options",
    [
        {"uses": 1, "input": "early", "target": "transpose"},
        pytest.param({"uses": 2, "input": "early", "target": "inverse"}, marks=pytest.mark.slow),
        {"uses": 2, "input": "early", "target": "transpose", "storage": "parallel"},
        {"uses": 1, "input": "early", "target": "conjugate", "storage": "parallel"},
        {"uses": 1, "target": "inverse", "probability": 1},
        {"uses": 1, "target": "conjugate", "probability": 0.5},
    ],
)
def test_a_covariant_strategy_becomes_a_circuit(loaded, options):
    task = Task(covariant=True, **options)
    result, gate = solve(task), random_unitary(2, 5).data
    file = loaded(text_of(result.protocol()), task.uses, task.input == "early")
    wanted = (task.probability, result.value) if task.probability else (result.value, 1)
    assert file.figures(gate, TARGETS[task.target](gate)) == near(wanted)


def test_a_qutrit_takes_three_levels_of_two_qubits(loaded):
    gate = np.diag(np.exp([0.3j, 1.1j, 2.9j]))
    file = loaded(text_of(build_protocol(Task(1, dim=3, gates="phase")), gate), 1)
    assert file.figures(None, gate, seed=2) == near((1 / 3, 1))


def test_approximate_retrieval_has_the_solved_fidelity(loaded):
    result = solve(Task(1, gates="H,S,T", probability=0.8), model="comb")
    file = loaded(text_of(result.protocol()), 1)
    for gate in (H, S, T):
        assert file.figures(gate, gate) == near((0.8, result.value))


def test_the_label_comes_out_in_data_at_the_helstrom_bound(loaded):
    protocol = build_protocol(Task(2, gates="I,T", target="label", probability=1))
    file = loaded(text_of(protocol), 2)
    for label, gate in enumerate((np.eye(2), T)):
        chances = (abs(file.output(gate, np.ones((1, 1)))) ** 2).sum(axis=(1, 2))
        assert chances[label] == near((1 + np.sin(np.pi / 4)) / 2)


def test_a_channel_in_the_box_gets_an_environment(loaded):
    names = ["damping:0.3", "flip:0.2"]
    result = solve(Task(2, channels=",".join(names), target="label", probability=1))
    for label, name in enumerate(names):
        file = loaded(text_of(result.protocol(), name), 2)
        assert [len(x) for x in file.circuit.qregs if x.name == "environment"] == [2]
        assert np.linalg.norm(file.output(None, np.ones((1, 1)))[label]) ** 2 == near(result.value)


def test_a_box_may_return_more_than_it_takes(loaded):
    boxes = [random_unitary(3, seed).data[None, :, :2] for seed in (1, 2)]
    result = solve(Task(1, channels=boxes))
    for box in boxes:
        file = loaded(text_of(result.protocol(), box), 1)
        assert file.figures(None, box[0], seed=3) == near((result.value, 1))


def test_close_gates_keep_their_small_probability(loaded):
    gates = [np.diag([1, np.exp(1j * angle)]) for angle in (0, 0.01, 0.02)] + [H]
    result = solve(Task(2, gates=gates))
    file = loaded(text_of(result.protocol()), 2)
    for gate in gates:
        assert file.figures(gate, gate, seed=1) == near((result.value, 1))


def test_unknown_is_the_identity_until_it_is_given():
    protocol = build_protocol(Task(1, gates="H,S,T"))
    for gate, matrix in ((None, np.eye(2)), ("H", H)):
        (use,) = protocol.circuit(gate).get_instructions("unknown")
        assert Operator(use.operation).equiv(matrix)


def test_what_has_no_circuit_or_too_large_a_one_is_refused():
    with pytest.raises(InputError, match="no order of the uses"):
        build_protocol(Task(2, gates="H,S,T", storage="general")).circuit()
    with pytest.raises(TooLargeError, match=r"e\+\d+ CNOTs on \d+ qubits"):
        build_protocol(Task(3, dim=3), "paper").circuit()


def test_the_ancilla_keeps_no_level_for_the_solvers_noise():
    protocol = build_protocol(Task(2, gates="H,S,T"))
    assert simulate(protocol).passed
    last = protocol.teeth[-1].reshape(2, -1, protocol.teeth[-1].shape[1]).swapaxes(0, 1)
    assert len(last) <= 4


def test_a_small_protocol_shows_its_probe():
    bell = "0.7071|0⟩|0⟩ +0.7071|1⟩|1⟩"
    for protocol in (
        build_protocol(Task(1), "paper"),
        build_protocol(Task(1), model="gram"),
        build_protocol(Task(1), model="comb"),
        build_protocol(Task(1, probability=1, covariant=True)),
    ):
        assert bell in str(protocol)
        assert bell in protocol._repr_html_()
    assert "probe" not in str(build_protocol(Task(5), "paper"))
    assert "probe" not in str(build_protocol(Task(1, input="early")))
