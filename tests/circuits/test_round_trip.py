"""What went in comes back: each file is run by Qiskit, and compared with the user's own circuit."""

import dataclasses
import json

import numpy as np
import pytest
from qiskit import QuantumCircuit, qasm3
from qiskit.quantum_info import (
    Choi,
    Kraus,
    Operator,
    Statevector,
    random_quantum_channel,
    random_unitary,
)

from sdp_psar import PsarError, Task, solve
from sdp_psar.cli import main
from sdp_psar.protocols import build_protocol, load_protocol, save_protocol
from sdp_psar.strategies.circuits import isometries
from sdp_psar.strategies.circuits.blocks import with_resets
from sdp_psar.strategies.circuits.qasm import to_qasm

pytestmark = pytest.mark.filterwarnings("ignore:qubit order", "ignore:rounded or measured")


def circuit_of(qubits, *steps):
    circuit = QuantumCircuit(qubits)
    for name, *arguments in steps:
        getattr(circuit, name)(*arguments)
    return circuit


CX, XC, CZ = (circuit_of(2, step) for step in (("cx", 0, 1), ("cx", 1, 0), ("cz", 0, 1)))
TEXTBOOK_CNOT = np.eye(4)[[0, 1, 3, 2]]


def own(circuit):
    return Operator(circuit).data


def near(value):
    return pytest.approx(value, abs=1e-6)


def succeeding(circuit, inputs):
    """Return the Kraus operators [k, out, in] of success, by Qiskit's own simulation."""
    sizes = {each.name: len(each) for each in circuit.qregs}
    assert circuit.qregs[0].name == "data"
    flag = [circuit.find_bit(x.qubits[0]).index for x in circuit.get_instructions("measure")]
    bare, count = circuit.remove_final_measurements(inplace=False), circuit.num_qubits
    start = Statevector(np.eye(inputs, 2**count).ravel() / inputs**0.5)
    made = start.evolve(bare, range(count)).data.reshape(inputs, -1) * inputs**0.5
    made = made[:, np.arange(2**count) & sum(1 << qubit for qubit in flag) == 0]
    return made.reshape(inputs, -1, 2 ** sizes["data"]).transpose(1, 2, 0)


def figures(circuit, wanted):
    """Return the success probability, and the fidelity with a matrix in Qiskit's order."""
    side = wanted.shape[1]
    kraus = succeeding(circuit, side)
    success = np.linalg.norm(kraus) ** 2 / side
    overlaps = np.tensordot(kraus[:, : len(wanted)], wanted.conj(), 2) / side
    return success, np.linalg.norm(overlaps) ** 2 / success


@pytest.mark.parametrize(
    ("options", "gate", "wanted"),
    [
        ({"gates": [CX, "CZ"]}, CX, CX),
        ({"channels": "CNOT,CZ"}, "CNOT", CX),
        ({"gates": [own(CX), own(CZ)]}, own(CX), CX),
        # A member that is given in the other form, with the same matrix or the same circuit.
        ({"gates": "CNOT,CZ"}, TEXTBOOK_CNOT, XC),
        ({"gates": [TEXTBOOK_CNOT, own(CZ)]}, "CNOT", CX),
        ({"gates": [own(CX), own(CZ)]}, CX, CX),
        ({"gates": [TEXTBOOK_CNOT, "CZ"]}, own(CX), CX),
        pytest.param(
            {"gates": [CX, CZ], "input": "early", "gate_precision": 1e-9},
            CX,
            CX,
            marks=pytest.mark.slow,
        ),
    ],
)
def test_a_gate_on_two_qubits_comes_back_as_it_was_given(tmp_path, options, gate, wanted):
    result = solve(Task(1, **options))
    save_protocol(result.protocol(), tmp_path / "saved.npz")
    circuit = load_protocol(tmp_path / "saved.npz").circuit(gate)
    (use,) = circuit.get_instructions("unknown")
    assert Operator(use.operation).equiv(own(wanted))
    assert figures(circuit, own(wanted)) == near((result.value, 1))


@pytest.mark.parametrize("options", [{"target": "controlled(U)"}, {"targets": [CX, CZ]}])
def test_a_target_has_its_control_first(options):
    result = solve(Task(1, gates="X,Z", **options))
    assert figures(result.protocol().circuit("X"), own(CX)) == near((result.value, 1))


def test_a_box_that_returns_more_qubits_keeps_their_order():
    boxes = [Kraus([random_unitary(4, seed).data[:, :2]]) for seed in (1, 2)]
    result = solve(Task(1, channels=boxes))
    assert figures(result.protocol().circuit(boxes[0]), boxes[0].data[0]) == near((result.value, 1))


def test_a_label_is_a_number_in_either_order():
    protocol = build_protocol(Task(1, gates="pauli", target="label", probability=1))
    assert np.linalg.norm(succeeding(protocol.circuit("X"), 1)[:, 1]) == near(1)


def test_a_protocol_of_format_3_counts_as_arrays(tmp_path):
    save_protocol(build_protocol(Task(1, gates="CNOT,CZ")), tmp_path / "new.npz")
    arrays = dict(np.load(tmp_path / "new.npz"))
    header = json.loads(arrays["header"].item()) | {"format_version": 3}
    for gate in header["task"]["gate_matrices"]:
        del gate["by_qubits"]
    np.savez(tmp_path / "old.npz", **arrays | {"header": json.dumps(header)})
    old = load_protocol(tmp_path / "old.npz")
    assert figures(old.circuit(XC), own(XC)) == near((old.value, 1))


@pytest.mark.slow
@pytest.mark.usefixtures("no_workers")
def test_the_file_resets_all_but_its_input_and_runs_as_a_state_vector(tmp_path, capsys):
    out = tmp_path / "c.qasm"
    arguments = ["-N", "1", "--gates", "X,Z", "--targets", "CNOT,CZ", "--gate", "X"]
    assert main(["circuit", *arguments, "--out", str(out)]) == 0
    assert "the control of CNOT" in capsys.readouterr().err
    circuit = qasm3.load(out)
    work = [qubit for each in circuit.qregs if each.name != "data" for qubit in each]
    dirty = circuit.copy_empty_like()
    dirty.x(work)
    assert figures(dirty.compose(circuit), own(CX)) == near((1, 1))


@pytest.mark.slow
@pytest.mark.parametrize("flags", [[], ["--no-reset"]])
@pytest.mark.usefixtures("no_workers")
def test_a_label_has_no_input_to_keep(tmp_path, loaded, flags):
    out = tmp_path / "c.qasm"
    arguments = ["-N", "1", "--channels", "damping:0.3,flip:0.2", "--gate", "flip:0.2", *flags]
    arguments += ["--target", "label", "--probability", "1", "--out", str(out)]
    assert main(["circuit", *arguments]) == 0
    file = loaded(out.read_text("utf-8"), 1)
    assert file.reset == ([] if flags else list(range(file.circuit.num_qubits)))


def test_two_damping_channels_get_a_circuit():
    circuit = build_protocol(Task(1, channels="damping:0.2,damping:0.8")).circuit("damping:0.2")
    wanted = np.array([np.diag([1, 0.8**0.5]), [[0, 0.2**0.5], [0, 0]]])
    made, wanted = (np.tensordot(x, x.conj(), (0, 0)) for x in (succeeding(circuit, 2), wanted))
    assert made == near(wanted / 2)


@pytest.mark.parametrize(("outputs", "inputs"), [(1, 0), (2, 2), (3, 0), (3, 1), (3, 3)])
@pytest.mark.parametrize("turn", [0, 1e-7, 1])
def test_a_block_that_qiskit_gets_wrong_has_a_second_way(monkeypatch, outputs, inputs, turn):
    monkeypatch.setattr(isometries, "_candidates", lambda _: [])
    side = 2**outputs
    nearly_a_shift = np.roll(np.eye(side), 1, 0) + turn * random_unitary(side, 1).data
    matrix = np.linalg.qr(nearly_a_shift)[0][:, : 2**inputs]
    made = own(isometries.synthesise(matrix))[:, : 2**inputs]
    assert abs(made * np.vdot(made, matrix) / 2**inputs - matrix).max() < 1e-9


def test_only_a_solvers_error_is_repaired():
    protocol = build_protocol(Task(1, gates="X,Z", probability=1))
    leaking = dataclasses.replace(protocol, encoder=protocol.encoder * (1 - 4e-7))
    assert figures(leaking.circuit("Z"), np.diag([1, -1])) == near((1, 1))
    with pytest.raises(PsarError, match="from a physical one"):
        dataclasses.replace(protocol, retrieval=protocol.retrieval * 1.001).circuit()


def random_circuit(qubits, random):
    circuit = QuantumCircuit(qubits)
    for _ in range(random.integers(1, 4)):
        qubit = int(random.integers(qubits))
        getattr(circuit, random.choice(["h", "s", "t", "sx"]))(qubit)
        if random.random() < 0.6:
            getattr(circuit, random.choice(["rx", "ry", "rz"]))(random.uniform(0, 3), qubit)
        if qubits > 1:
            getattr(circuit, random.choice(["cx", "cy", "ch"]))(qubit, 1 - qubit)
    return circuit


def measured(circuit, random):
    """Return the Choi matrix of the circuit with some noise, as tomography would estimate it."""
    noise = Choi(random_quantum_channel(2, seed=int(random.integers(2**30)))).data
    weight, error = random.uniform(0.01, 0.08), 3e-4 * random.normal(size=(4, 4, 2)) @ [1, 1j]
    return Choi((1 - weight) * Choi(circuit).data + weight * noise + error + error.conj().T)


def ordinary_task(seed):
    """Return a task, its members, and what each should give in Qiskit's order."""
    random, kind = np.random.default_rng(seed), seed % 5
    qubits, count = (2, 2) if kind < 2 else (1, int(random.integers(2, 4)))
    circuits = [random_circuit(qubits, random)]
    while len(circuits) < count:
        new = random_circuit(qubits, random)
        if not any(Operator(new).equiv(old) for old in circuits):
            circuits.append(new)
    if kind >= 3:
        members = [measured(circuit, random) for circuit in circuits]
        task = Task(1, channels=members, targets=circuits, probability=1, gate_precision=0.004)
        return task, members, list(map(own, circuits))
    members = list(map(own, circuits)) if random.random() < 0.25 else circuits
    uses, target = int(random.integers(1, 4 - qubits)), str(random.choice(["same", "inverse"]))
    wanted = [own(each.inverse() if target == "inverse" else each) for each in circuits]
    return Task(uses, gates=members, target=target), members, wanted


@pytest.mark.parametrize(
    "seed", [x if x == 49 else pytest.param(x, marks=pytest.mark.slow) for x in range(200)]
)
def test_an_ordinary_task_comes_back_from_its_file(tmp_path, seed):
    task, members, wanted = ordinary_task(seed)
    result, at = solve(task), seed // 5 % len(members)
    protocol = result.protocol()
    # As the command writes it, without the seconds that a process takes to start.
    text = to_qasm(with_resets(protocol.circuit(members[at]), task.dim // 2))
    (path := tmp_path / "c.qasm").write_text(text, "utf-8")
    found = figures(qasm3.load(path), wanted[at])
    if task.channels:  # The value is the mean over the members.
        others = (
            figures(protocol.circuit(members[x]), wanted[x]) for x in range(len(members)) if x != at
        )
        assert np.mean([found, *others], axis=0) == near((1, result.value))
    else:
        assert found == near((result.value, 1))
