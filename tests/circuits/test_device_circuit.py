"""Circuits on a noisy device: written by the command, read by Qiskit, and run on Aer."""

import dataclasses
import re

import numpy as np
import pytest
from qiskit import QuantumCircuit, QuantumRegister, qasm2, qasm3
from qiskit.quantum_info import Kraus, Operator
from qiskit_aer import AerSimulator, noise
from scipy.stats import unitary_group

from sdp_psar import InputError, Task, show, solve
from sdp_psar.combs import Tooth, choi, is_comb, link
from sdp_psar.models.device.model import DeviceSearch
from sdp_psar.protocols import load_protocol, save_protocol, simulate

MEAN = {"probability": 1, "success": "average"}
# Each as we spell it, and as Aer has it.
CHANNELS = {
    None: None,
    "damping:0.2": noise.amplitude_damping_error(0.2),
    "thermal(15,50,40)": noise.thermal_relaxation_error(50, 40, 15),
    "depolarizing:0.1": noise.depolarizing_error(0.1, 1),
}
NOISY = {"cnot_error": 0.02, "idle_noise": "damping:0.2"}
WAIT = {"wait_noise": "thermal(15,50,40)"}


def on_aer(path, gate, options):
    """Return the state of reference ⊗ data, times the success. A qubit 0 is the low digit.

    The input is entangled at `prepare`, or else in `data` at the start.
    """
    text = path.read_text(encoding="utf-8")
    loaded = (qasm2 if "OPENQASM 2" in text else qasm3).loads(text)
    registers = {each.name: list(each) for each in loaded.qregs}
    data, names = registers["data"], [step.name for step in loaded.data]
    reference = QuantumRegister(0 if options.get("target") == "label" else len(data), "reference")
    circuit = QuantumCircuit(*loaded.qregs, *[reference] * bool(reference))

    def add(name, qubits):
        for qubit in qubits if CHANNELS[options.get(name)] else ():
            circuit.append(Kraus(CHANNELS[options[name]].to_quantumchannel()), [qubit])

    def entangle(qubits):
        for own, other in zip(qubits, reference, strict=False):
            circuit.h(other)
            circuit.cx(other, own)

    is_marked, held = "prepare" in names or not reference, set()
    has_arrived = is_marked
    for step in loaded.data:
        if not has_arrived and (options.get("input") == "early" or data[0] in step.qubits):
            add("wait_noise", () if "wait" in names else held)
            entangle(data)
            held, has_arrived = held | set(data), True
        held = held - set(step.qubits) if step.name == "reset" else held | set(step.qubits)
        if step.name == "unknown":
            circuit.unitary(gate, step.qubits)
            add("noise", step.qubits)
            # A circuit that was found resets each qubit when it is needed, so all may decay.
            add("idle_noise", (set(loaded.qubits) if is_marked else held) - set(step.qubits))
        elif step.name == "wait":
            add("wait_noise", step.qubits)
        elif step.name == "prepare":
            entangle(step.qubits)
        elif step.name != "measure":
            circuit.append(step.operation, step.qubits)
        if step.name == "cx" and options.get("cnot_error"):
            error = noise.depolarizing_error(options["cnot_error"], 2)
            circuit.append(Kraus(error.to_quantumchannel()), step.qubits)
    circuit.save_density_matrix([*data, *reference, *registers.get("flag", [])])
    simulator = AerSimulator(method="density_matrix", max_parallel_threads=1)
    state = np.asarray(simulator.run(circuit, shots=1).result().data()["density_matrix"])
    side = 2 ** (len(data) + len(reference))
    return state[:side, :side]


def figures_on_aer(path, options, gates=None, weights=None):
    """Return the mean success, and the mean fidelity or reward given success."""
    gates = options["gates"] if gates is None else gates
    table = re.search(r"stand for the answers \[(.*)\]", path.read_text(encoding="utf-8"))
    pairs = []
    for at, gate in enumerate(gates):
        state = on_aer(path, gate, options)
        if options.get("target") == "label":
            answers = list(map(int, table[1].split(","))) if table else range(len(state))
            worth = np.array(options.get("rewards", np.eye(len(gates))))[at, answers]
            pairs.append((state.trace(), state.diagonal() @ worth))
            continue
        wanted = (gate.conj().T if options.get("target") == "inverse" else gate).T.ravel()
        pairs.append((state.trace(), wanted.conj() @ state @ wanted / len(gate)))
    success, overlap = np.average(np.real(pairs), axis=0, weights=weights)
    return success, overlap / success


def random_options(seed):
    """Return the options of a task, and its gates with their weights."""
    generator, kind = np.random.default_rng(seed), seed % 10
    gates, weights = list(unitary_group.rvs(2, int(generator.integers(2, 5)), generator)), None
    sizes = {"uses": 1 + seed // 10 % 2, "qubits": 2 + (seed % 7 == 0), "cnots": 1 + seed % 3}
    options = (
        MEAN | sizes | {"gates": gates, "cnot_error": float(generator.choice([0, 0.004, 0.02]))}
    )
    for name in ("noise", "idle_noise", "wait_noise"):
        options[name] = list(CHANNELS)[generator.integers(len(CHANNELS))]
    if kind in (1, 2, 3):
        options |= {"target": "label", "wait_noise": None}
    if kind == 2:
        options["rewards"] = generator.integers(-3, 6, (len(gates), 3)).tolist()
    if kind in (3, 4, 8):
        options["probability"] = 0.85
    if kind in (5, 8):
        options |= {"input": "early", "target": "inverse", "wait_noise": None}
    if kind == 6:  # To the third order, the Clifford gates have the moments of all.
        options["gates"], gates = "unitary", list(show("clifford").gates.matrices)
    if kind == 7:
        nodes, weights = np.polynomial.legendre.leggauss(14)
        gates = [np.diag(np.exp([-0.75j * x, 0.75j * x])) for x in nodes]
        options |= {"gates": "RZ(a)", "unknown": "a=-1.5..1.5"}
    if kind == 9:  # On two qubits, in an order that shows.
        gates = list(unitary_group.rvs(4, 2, generator))
        options |= {"gates": gates, "qubits": 3, "uses": 1, "noise": None}
    return options, gates, weights


def written(psar, protocol, more=""):
    save_protocol(protocol, psar.folder / "found.npz")
    return psar.json(f"circuit --load found.npz --out found.qasm {more}")


def assert_aer_agrees(psar, protocol, options, gates, weights, version):
    record, path = written(psar, protocol, f"--qasm {version}"), psar.folder / "found.qasm"
    loaded = (qasm2 if version == 2 else qasm3).loads(path.read_text(encoding="utf-8"))
    counts = loaded.count_ops()
    assert loaded.num_qubits == record["qubits"] <= options["qubits"]
    assert counts.get("cx", 0) == record["cx"] <= options["cnots"]
    assert counts.get("unknown", 0) <= options["uses"]
    # Gate for gate.
    ours, theirs = protocol.teeth[0], [Operator(x.operation) for x in loaded.get_instructions("u")]
    assert all(x.equiv(y) for x, y in zip(theirs, ours, strict=True))
    success, value = figures_on_aer(path, options, gates, weights)
    assert value == pytest.approx(protocol.value, abs=1e-9)
    assert success == pytest.approx(record["success_probability"], abs=1e-9)
    return record, success


@pytest.mark.parametrize("seed", [0, 1, 2, 3, 4, 8, 9])
def test_any_circuit_has_its_value_on_aer(psar, random_circuit, no_workers, seed):
    options, *boxes = random_options(seed)
    options |= NOISY | {"cnots": 4}
    task = Task(**options)
    layout, point = random_circuit(task, seed)
    # It must succeed as often as its task asks.
    task = dataclasses.replace(task, probability=0.01) if layout.flags else task
    assert_aer_agrees(
        psar, DeviceSearch().protocol(task, layout, point), options, *boxes, 2 + seed % 2
    )


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(50))
def test_a_circuit_that_was_found_has_its_value_on_aer(psar, seed):
    options, *boxes = random_options(seed)
    result = solve(Task(**options), starts=8)
    assert result.status == "attained"
    assert result.value <= result.at_most
    for version in (2, 3):
        record, success = assert_aer_agrees(psar, result.protocol(), options, *boxes, version)
        assert record["passed"]
    assert success == pytest.approx(result.success_probability, abs=1e-9)
    assert success >= options["probability"] - 1e-9


def test_names_keep_their_first_qubit_first(psar, random_circuit, no_workers):
    options = MEAN | NOISY | WAIT | {"uses": 1, "qubits": 4, "cnots": 6}
    task = Task(gates="CNOT,kron(H,T)", **options)
    protocol = DeviceSearch().protocol(task, *random_circuit(task))
    first, second = QuantumCircuit(2), QuantumCircuit(2)
    first.cx(0, 1), second.h(0), second.t(1)
    assert_aer_agrees(psar, protocol, options, [Operator(x).data for x in (first, second)], None, 2)


GATES = [np.array([[1, 1], [1, -1]]) / 2**0.5, np.diag([1, 1j])]


@pytest.mark.parametrize(
    ("command", "more", "gates"),
    [
        ("-N 1 --gates H,S", WAIT, GATES),
        ("-N 1 --gates H,S --input early --probability 1 --success average", {}, GATES),
        pytest.param("-N 2 --gates H,S", WAIT, GATES, marks=pytest.mark.slow),
        pytest.param("-N 2", WAIT, show("clifford").gates.matrices, marks=pytest.mark.slow),
    ],
)
def test_noise_that_a_circuit_was_not_made_for_is_that_of_aer(
    psar, no_workers, command, more, gates
):
    options = NOISY | more
    flags = " ".join(f"--{name.replace('_', '-')} {value}" for name, value in options.items())
    record = psar.json(f"circuit {command} {flags} --out made.qasm --qasm 2")
    options |= {"input": record["input"]}
    expected = figures_on_aer(psar.folder / "made.qasm", options, gates)
    assert (record["success_probability"], record["fidelity"]) == pytest.approx(expected, abs=1e-9)
    assert record["passed"]
    assert record["fidelity"] < 0.99
    assert record["device_noise"].startswith("CNOT error 0.02, idle noise damping:0.2")
    simulated = psar.json(f"simulate {command} {flags} --protocol solved")
    assert simulated["mean_fidelity"] == pytest.approx(record["fidelity"], abs=1e-6)


@pytest.mark.parametrize("probability", [1, 0.01])
def test_a_chain_with_a_noisy_memory_has_its_value_on_aer(
    psar, random_chain, no_workers, probability
):
    options = WAIT | {"idle_noise": "damping:0.2", "probability": probability, "gates": GATES}
    protocol = random_chain(Task(1, ancilla=2, success="average", **options))
    save_protocol(protocol, psar.folder / "chain.npz")
    record = psar.json("circuit --load chain.npz --out chain.qasm --qasm 2")
    success, value = figures_on_aer(psar.folder / "chain.qasm", options)
    assert (value, record["fidelity"]) == pytest.approx([protocol.value] * 2, abs=1e-7)
    assert success == pytest.approx(record["success_probability"], abs=1e-7)
    assert (success < 0.9) == (probability < 1) == ("flag" in record["registers"])


def test_a_record_is_followed_through_a_noisy_circuit(random_chain):
    """The same noise gives the same value, whether it acts in the steps or on their gates."""
    plain = random_chain(Task(2, gates="H,S", ancilla=2, record=2, **MEAN))
    noisy = dataclasses.replace(plain.task, idle_noise="damping(0.3)*H")
    expected = simulate(dataclasses.replace(plain, task=noisy)).mean_fidelity
    assert abs(expected - plain.value) > 1e-3
    outcome = simulate(plain, idle_noise="damping(0.3)*H")
    assert outcome.passed
    assert outcome.mean_fidelity == pytest.approx(expected, abs=1e-7)


def test_a_record_a_wait_and_a_flag_share_one_circuit(psar, random_chain, no_workers):
    task = Task(1, gates="H,S", ancilla=1, record=2, probability=0.01, success="average", **WAIT)
    protocol = random_chain(task)
    # It is read back step by step, and then run gate by gate with next to no error.
    record = written(psar, protocol, "--qasm 2 --cnot-error 1e-12")
    assert (record["passed"], record["record_bits"], record["registers"]["flag"]) == (True, 1, 1)
    assert record["fidelity"] == pytest.approx(protocol.value, abs=1e-7)


def test_a_saved_circuit_can_be_run_on_a_better_or_worse_device(psar, random_circuit, no_workers):
    task = Task(2, gates="H,S", qubits=2, cnots=3, **MEAN, **NOISY)
    made = random_circuit(task)
    save_protocol(DeviceSearch().protocol(task, *made), psar.folder / "found.mat")
    for error in (0, 0.02, 0.3):
        there = DeviceSearch().protocol(dataclasses.replace(task, cnot_error=error), *made)
        record = psar.json(f"simulate --load found.mat --cnot-error {error}")
        assert record["mean_fidelity"] == pytest.approx(there.value, abs=1e-12)
        assert record["passed"]
        assert (record["device_noise"] is None) == (error == 0.02)


@pytest.mark.parametrize(
    ("command", "named"),
    [
        ("simulate -N 1 -d 3 --cnot-error 0.01", "takes qubits"),
        ("circuit -N 1 --gates H,S --input early --wait-noise flip:0.1", "from the start"),
        ("simulate -N 1 --gates H,S --storage general --cnot-error 0.01", "circuit"),
        ("simulate -N 5 --cnot-error 0.01", "too large to run"),
    ],
)
def test_noise_that_cannot_be_run_is_refused(psar, no_workers, command, named):
    assert named in psar.refuses(command)


def test_a_large_circuit_names_the_search_for_a_small_one(psar, no_workers):
    (notice,) = psar.json("circuit -N 1 --gates H,S,T --qasm 2")["notices"]
    advice = notice.partition("circuits, use ")[2]
    assert "--cnots" in advice
    assert not psar.json(f"circuit -N 1 --gates H,S,T --starts 2 {advice}")["notices"]


@pytest.mark.parametrize("bound", [{"qubits": 3, "cnots": 4, "cnot_error": 0.1}, {"ancilla": 2}])
def test_the_comb_is_whole_and_does_what_the_protocol_does(random_circuit, random_chain, bound):
    options = {
        "gates": "H,S",
        "probability": 0.01,
        "success": "average",
        "idle_noise": "damping:0.2",
    }
    short = Task(1, **options, **bound, **WAIT)
    if short.qubits:
        protocol = DeviceSearch().protocol(short, *random_circuit(short))
    else:
        protocol = random_chain(short)
    protocol = dataclasses.replace(protocol, task=dataclasses.replace(short, uses=2))
    success, failure = protocol.comb(), protocol.failure_comb()
    first, back, second, last, entry, out = success.wires
    teeth = [Tooth([], [first]), Tooth([back], [second]), Tooth([last, entry], [out])]
    assert is_comb(success + failure, teeth, tol=1e-9)
    assert not is_comb(success, teeth, tol=1e-3)
    box = "damping(0.3)*SX*T"
    made = link(success, choi(box, [first], [back]), choi(box, [second], [last]))
    vectors = protocol.retrieved(box).swapaxes(1, 2).reshape(-1, 4)
    assert made.reorder([entry, out]).matrix == pytest.approx(vectors.T @ vectors.conj(), abs=1e-9)
    memory = protocol.store(box)
    assert len(memory) == protocol.memory_dimension
    assert memory.trace() == pytest.approx(1)


def test_a_file_that_breaks_its_bounds_or_its_order_is_refused(tmp_path, random_circuit):
    task = Task(2, gates="H,S", qubits=2, cnots=3, **MEAN)
    protocol = DeviceSearch().protocol(task, *random_circuit(task))
    save_protocol(protocol, tmp_path / "found.npz")
    assert str(load_protocol(tmp_path / "found.npz")) == str(protocol)
    table = protocol.encoder
    early = table[np.argsort(table[:, 0] != 3, kind="stable")]
    for changes, named in (
        ({"task": dataclasses.replace(task, cnots=2)}, "3 CNOTs"),
        ({"task": dataclasses.replace(task, uses=1)}, "2 uses"),
        ({"task": dataclasses.replace(task, qubits=1)}, "2 qubits"),
        ({"encoder": early}, "do not fit"),
        ({"encoder": table + 0.5}, "do not fit"),
        ({"retrieval": protocol.retrieval[:, ::-1]}, "do not fit"),
    ):
        with pytest.raises(InputError, match=named):
            dataclasses.replace(protocol, **changes)
    stretched = dataclasses.replace(protocol, teeth=(1.01 * protocol.teeth[0],))
    assert "unphysical" in simulate(stretched).failures[0]
