"""A protocol is one whole device: as a comb, as it is run, and as the file that Aer runs."""

import dataclasses
import itertools
from pathlib import Path

import numpy as np
import pytest
from qiskit import QuantumCircuit, QuantumRegister, qasm2
from qiskit.quantum_info import Kraus, random_unitary
from qiskit_aer import AerSimulator

from sdp_psar import InputError, Task, solve
from sdp_psar.combs import Party, Tooth, choi, comb_violation, link, process_violation
from sdp_psar.protocols import build_protocol, load_protocol, save_protocol, simulate
from sdp_psar.protocols._simulate import _STREAM
from sdp_psar.strategies.wanted import wanted
from sdp_psar.task.task import family_of

STORED = Path(__file__).parents[1] / "stored"
CERTAIN = {"probability": 1}
LABEL = {"target": "label", "probability": 1, "success": "average"}
FIGURES = [{}, CERTAIN, {"probability": 0.7}, {"fidelity": 0.97}, CERTAIN | {"success": "average"}]
TARGETS = ["same", "inverse", "transpose", "conjugate"]


def seeds(count, quick):
    return [x if x in quick else pytest.param(x, marks=pytest.mark.slow) for x in range(count)]


def random_channel(random, sent, returned, rank=2):
    rank = max(rank, -(-sent // returned))
    return random_unitary(rank * returned, random).data[:, :sent].reshape(rank, returned, sent)


def drawn(kind, random):
    """Return the options of a task of this kind, and those of its protocol."""

    def pick(*values):
        return values[random.integers(len(values))]

    def turns(count):
        angles = random.uniform(0.3, 2.5, (count, 2)).round(2)
        return ",".join(f"RY({a})*RZ({b})" for a, b in angles)

    ordered = {"storage": pick("adaptive", "parallel")}
    figure, target = pick(*FIGURES), {"target": pick(*TARGETS)}
    finite = {"uses": 2, "gates": turns(3)}
    early = {"input": "early", "target": pick("inverse", "transpose")}
    pair = f"CNOT*(RY({random.uniform(0.3, 1):.2f})⊗S),CZ*(I⊗H)"
    return {
        "gram": (finite | ordered | figure | target, {}),
        "early": (finite | ordered | figure | early, {}),
        "comb": (finite | ordered | figure, {"model": "comb"}),
        "label": (finite | ordered | pick(LABEL, {"target": "label"}), {}),
        "diamond": (finite | CERTAIN | {"uses": 1, "metric": "diamond"}, {}),
        "two qubits": ({"uses": 1, "gates": pair} | pick({}, CERTAIN), {}),
        "noisy": (finite | CERTAIN | {"uses": 1, "noise": "damping:0.2"}, {}),
        "erasure": ({"uses": 1, "gates": pick(turns(2), "phase"), "noise": "erasure:0.2"}
                    | pick({}, CERTAIN), {}),
        "group": ({"uses": pick(1, 2, 3)} | ordered | figure | target, {}),
        "phases": ({"uses": pick(2, 3), "gates": "phase"} | ordered | figure | target, {}),
        "walk": ({"uses": 2, "covariant": True} | ordered | figure | early, {}),
        "paths": ({"uses": 1} | pick(CERTAIN, {"probability": 0.7}), {"model": "paths"}),
        "chain": (finite | CERTAIN | {"ancilla": 2, "input": pick("early", "late")}, {}),
        "paper": ({"uses": pick(2, 3)} | ordered, {"name": "paper"}),
        "lp": ({"uses": pick(2, 3)}, {"model": "lp"}),
        "covariant": ({"uses": 3, "covariant": True, "gates": pick("unitary", "phase")}
                      | figure | target, {}),
        "general": (finite | figure | {"storage": "general", "input": pick("early", "late")}, {}),
        "qutrit": ({"uses": 1, "dim": 3, "covariant": True} | figure, {}),
        "measurements": ({"uses": 2, "channels": "measurement"} | ordered | CERTAIN, {}),
        "ports": ({"uses": pick(2, 3)}, {"name": pick("port-based", "compressed-ports")}),
    }[kind]  # fmt: skip


# The command makes circuits of the first fifteen.
KINDS = [
    *("gram", "early", "comb", "label", "diamond", "two qubits", "noisy", "erasure", "group"),
    *("phases", "walk", "paths", "chain", "paper", "lp", "covariant", "general", "qutrit"),
    *("measurements", "ports"),
]


def violation(operator, task):
    """Return how far an operator is from the comb or the process that the task asks for."""
    *slots, entry, result = operator.wires
    sent, back = slots[::2], slots[1::2]
    early, late = ([entry], []) if task.input == "early" else ([], [entry])
    if not slots:
        return comb_violation(operator, [Tooth([entry], [result])])
    if task.storage == "general":
        parties = [Party([a], [b]) for a, b in zip(sent, back, strict=True)]
        return process_violation(operator, [*parties, Party([], [entry]), Party([result], [])])
    if task.storage == "parallel":
        return comb_violation(operator, [Tooth(early, sent), Tooth(back + late, [result])])
    reads = [early, *([b] for b in back[:-1]), back[-1:] + late]
    return comb_violation(operator, list(map(Tooth, reads, [[x] for x in (*sent, result)])))


def on_bell_pair(protocol, box, side):
    """Return the Choi matrix of success, on out ⊗ in."""
    return side * protocol.apply(box, np.eye(side).ravel() / side**0.5)


def assert_whole(protocol, task, random):
    success, failure = protocol.comb(), protocol.failure_comb()
    assert violation(success + failure, task) < 1e-6
    assert min(np.linalg.eigvalsh(x.matrix)[0] for x in (success, failure)) > -1e-6
    assert task.probability != 1 or not failure.matrix.any()
    *slots, entry, result = success.wires
    box = random_channel(random, *(x.dim for x in slots[:2] or [entry, result]))
    uses = [choi(box, [a], [b]) for a, b in zip(slots[::2], slots[1::2], strict=True)]
    linked = link(success, *uses).reorder([result, entry]).matrix
    assert abs(linked - on_bell_pair(protocol, box, entry.dim)).max() < 1e-6


@pytest.mark.parametrize("seed", seeds(100, quick={1, 3, 8, 9, 10, 15, 16, 19, 27}))
def test_success_and_failure_make_a_comb_or_a_process(tmp_path, seed):
    random = np.random.default_rng(seed)
    options, how = drawn(KINDS[seed % len(KINDS)], random)
    save_protocol(build_protocol(task := Task(**options), **how), tmp_path / "saved.npz")
    protocol = load_protocol(tmp_path / "saved.npz")
    assert simulate(protocol, trials=3).failures == ()
    assert_whole(protocol, task, random)


@pytest.mark.parametrize(
    "file",
    sorted(x for x in STORED.glob("*/*") if x.suffix in (".npz", ".mat")),
    ids=lambda x: x.name,
)
def test_a_protocol_of_an_earlier_release_is_whole(file):
    protocol = load_protocol(file)
    assert_whole(protocol, protocol.task, np.random.default_rng(0))


def on_aer(circuit, box, inputs, outputs, first_is_high=False):
    """Return the Choi matrix of success, on out ⊗ in, with these Kraus operators as `unknown`."""
    order = slice(None, None, -1 if first_is_high else 1)
    registers = {each.name: list(each) for each in circuit.qregs}
    reference = QuantumRegister((inputs - 1).bit_length(), "reference")
    run = QuantumCircuit(*circuit.qregs, reference)
    steps = list(itertools.dropwhile(lambda step: step.name == "reset", circuit.data))
    for pair in zip(reference, registers["data"][: len(reference)][order], strict=True):
        run.h(pair[0])
        run.cx(*pair)
    for step in steps:
        if step.name == "unknown":
            side = 2 ** len(step.qubits)
            padded = np.pad(box, [(0, 0), (0, side - box.shape[1]), (0, side - box.shape[2])])
            unused = np.diag(np.arange(side) >= box.shape[2]).astype(float)
            run.append(Kraus([*padded, unused]).to_instruction(), step.qubits[order])
        elif step.name != "measure":
            run.append(step.operation, step.qubits)
    data, flag = registers["data"], registers.get("flag", [])
    run.save_density_matrix([*reference, *data[order], *flag])
    simulator = AerSimulator(method="density_matrix", max_parallel_threads=1, fusion_threshold=6)
    state = np.asarray(simulator.run(run, shots=1).result().data()["density_matrix"])
    return inputs * state[: outputs * inputs, : outputs * inputs]


def flags_of(options):
    return [
        word
        for name, value in options.items()
        for word in (f"--{name}", str(value))[: 1 if value is True else 2]
    ]


def assert_one_device(psar, options, how, noise, under):
    """`noise` holds the Kraus operators that `under` names."""
    flags = flags_of(options | {x: y for x, y in how.items() if x != "name"})
    named = ["--protocol", how["name"]] if "name" in how else []
    said = psar.json("simulate", flags, named, "--trials 2 --save p.npz --under", [under])
    psar("circuit", flags, "--trials 5 --qasm 2 --out c.qasm")
    circuit, protocol = qasm2.load(psar.folder / "c.qasm"), load_protocol(psar.folder / "p.npz")
    task = Task(**options)
    family, figures = family_of(task), []
    gates = family.ensemble.boxes(2, np.random.default_rng([_STREAM, 0]))
    inputs, outputs = family.shape[2:]
    for position, gate in enumerate(gates):
        made = on_aer(circuit, noise @ gate, inputs, outputs, first_is_high=task.dim == 4)
        difference = made - on_bell_pair(protocol, noise @ gate, inputs)
        assert abs(difference.diagonal() if task.target == "label" else difference).max() < 1e-6
        ideal = wanted(task, gate, position).ravel()
        figures.append(
            [np.trace(made).real / inputs, (ideal.conj() @ made @ ideal).real / inputs**2]
        )
    success, overlap = np.mean(figures, axis=0)
    assert said["success_probability"] == pytest.approx(success, abs=1e-6)
    assert said["mean_fidelity"] is None or said["mean_fidelity"] == pytest.approx(
        overlap / success, abs=1e-6
    )
    return said


@pytest.mark.parametrize("seed", seeds(45, quick={8, 9, 22}))
def test_a_simulation_under_noise_is_what_the_file_does_on_aer(psar, seed):
    random = np.random.default_rng(1000 + seed)
    options, how = drawn(KINDS[seed % 15], random)
    shape = family_of(Task(**options)).shape
    np.save(psar.folder / "noise.npy", noise := random_channel(random, *shape[:2]))
    assert_one_device(psar, options, how, noise, "kraus:noise.npy")


def test_a_certain_protocol_does_not_fail_under_thermal_noise(psar):
    from qiskit_aer.noise import thermal_relaxation_error

    noise = np.array(Kraus(thermal_relaxation_error(50, 40, 10).to_quantumchannel()).data)
    options = {"uses": 2, "gates": "RY(0),RY(0.6),RY(1.2)", "success": "average"} | CERTAIN
    said = assert_one_device(psar, options, {}, noise, "thermal(10,50,40)")
    assert said["lowest_probability"] == pytest.approx(1, abs=1e-7)


@pytest.mark.parametrize(
    "options",
    [
        {"uses": 1},
        {"uses": 11, "gates": "phase", "target": "inverse"},
        *(
            pytest.param(each, marks=pytest.mark.slow)
            for each in (
                {"uses": 17, "gates": "phase", "fidelity": 0.99, "covariant": True},
                {"uses": 4, "gates": "phase", "storage": "parallel"},
                {"uses": 4, "covariant": True, "fidelity": 0.4},
                {"uses": 5, "covariant": True, "probability": 1, "target": "inverse"},
                {"uses": 5, "covariant": True, "storage": "parallel"},
                {"uses": 6, "covariant": True, "storage": "parallel", "fidelity": 0.99},
                {"uses": 7, "covariant": True},
                {"uses": 8, "covariant": True, "probability": 1, "target": "transpose"},
            )
        ),
    ],
    ids=str,
)
def test_a_ladder_that_meets_its_own_errors_again_is_its_circuit(options):
    """Here each use has its own environment, so Aer needs only a state vector."""
    protocol = build_protocol(Task(**options))
    random = np.random.default_rng(0)
    box = random_channel(random, 2, 2, rank=1 if options["uses"] > 10 else 2)
    circuit = protocol.circuit(box).decompose("unknown").remove_final_measurements(inplace=False)
    registers = {each.name: list(each) for each in circuit.qregs}
    assert options["uses"] == 1 or registers.keys() & {"row", "counter"}
    run, state = circuit.copy_empty_like(), random_unitary(2, random).data
    run.unitary(state, registers["data"])
    run.compose(circuit, inplace=True)
    run.save_density_matrix(registers["data"] + registers.get("flag", []))
    made = AerSimulator(method="statevector", max_parallel_threads=1).run(run).result().data()
    assert np.asarray(made["density_matrix"])[:2, :2] == pytest.approx(
        protocol.apply(box, state[:, 0]), abs=1e-7
    )


@pytest.mark.slow
def test_plain_arrays_on_two_qubits_meet_a_channel_in_qiskits_order():
    gates = [random_unitary(4, seed).data for seed in (1, 2)]
    protocol = build_protocol(Task(1, gates=gates, **CERTAIN))
    box = random_channel(np.random.default_rng(0), 4, 4)
    made = on_aer(protocol.circuit(), box, 4, 4)
    assert made == pytest.approx(on_bell_pair(protocol, box, 4), abs=1e-6)


def test_a_whole_comb_keeps_no_more_memory_than_its_gates_fill():
    assert build_protocol(Task(2, gates="H,S,T", **CERTAIN), model="comb").memory_dimension == 3
    assert build_protocol(Task(2, **CERTAIN), model="paths").memory_dimension == 10


def test_the_circuit_of_ports_retrieves_a_channel():
    box = random_channel(np.random.default_rng(0), 2, 2)
    circuit = build_protocol(Task(2), "port-based").circuit()
    vectors = box.reshape(len(box), -1)
    assert on_aer(circuit, box, 2, 2) == pytest.approx(0.4 * vectors.T @ vectors.conj(), abs=1e-6)


@pytest.mark.parametrize(
    ("model", "gates", "figure"),
    [
        pytest.param(*case, marks=() if case[1:] == ("unitary", CERTAIN) else pytest.mark.slow)
        for case in itertools.product(
            ["auto", "gram", "lp", "paths", "comb"],
            ["unitary", "phase", "H,S,T"],
            [{}, CERTAIN, {"fidelity": 0.95}],
        )
    ],
    ids=str,
)
def test_every_model_that_solves_a_task_gives_its_circuit(psar, model, gates, figure):
    options = {"uses": 1, "gates": gates} | figure
    flags = flags_of(options | {"model": model})
    try:
        result = solve(Task(**options), model=model)
    except InputError:
        assert "model" in psar.refuses("circuit", flags)
        return
    said = psar.json("circuit", flags, "--trials 2 --qasm 2")
    assert (said["success_probability"], said["fidelity"]) == pytest.approx(
        (result.success_probability, result.fidelity or 1), abs=1e-6
    )


def test_a_real_loss_is_not_taken_for_certainty():
    protocol = build_protocol(Task(1, gates="H,S,T", **CERTAIN))
    weak = dataclasses.replace(protocol, retrieval=0.9 * protocol.retrieval)
    assert "success probability misses 1 by 1.9e-01" in simulate(weak).failures[0]
    paper = build_protocol(Task(1, **CERTAIN), "paper")
    assert paper.apply("H", [1, 0]).trace() == pytest.approx(1 / 4)


def test_a_gate_gets_the_noise_that_it_needs_to_fit(psar):
    options = {"uses": 1, "gates": "H,S", "noise": "erasure:0.25"}
    protocol = build_protocol(Task(**options))
    # A lost photon is seen, and leaves nothing to retrieve.
    expected = 0.75 * solve(Task(1, gates="H,S")).value * np.full((2, 2), 0.5)
    assert protocol.apply("erasure(0.25)*H", [1, 0]) == pytest.approx(expected, abs=1e-6)
    with pytest.warns(UserWarning, match="the task's noise follows it"):
        assert protocol.apply("H", [1, 0]) == pytest.approx(expected, abs=1e-6)
    psar("circuit", flags_of(options), "--gate H --qasm 2 --out c.qasm")
    circuit = qasm2.load(psar.folder / "c.qasm").decompose("unknown")
    circuit.remove_final_measurements()
    registers = {each.name: list(each) for each in circuit.qregs}
    circuit.save_density_matrix(registers["data"] + registers["flag"])
    made = AerSimulator().run(circuit, shots=1).result().data()["density_matrix"]
    assert np.asarray(made)[:2, :2] == pytest.approx(expected, abs=1e-6)


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("simulate -N 1 --under erasure:0.1", "takes dimension 2 back from the box"),
        ("simulate -N 1 --noise erasure:0.1 --under flip:0.1", "takes dimension 3 back"),
        ("simulate -N 1 --noise erasure:0.1 --protocol paper", "use --protocol solved"),
        ("simulate -N 1 --noise erasure:0.1 --protocol port-based", "use --protocol solved"),
        ("circuit -N 1 --gates H,S --noise erasure:0,erasure:0.1 --gate H", "its own noise"),
    ],
)
def test_a_box_that_does_not_fit_the_wires_is_refused(psar, words, cause):
    assert cause in psar.refuses(words)
