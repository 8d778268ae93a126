import dataclasses
import io
import json
import math
import struct
import zipfile
import zlib

import numpy as np
import pytest
import scipy.io

from sdp_psar import InputError, PsarError, Task, TooLargeError, solve
from sdp_psar.algebra.haar import haar_gates
from sdp_psar.combs import Wire, choi, link, partial_trace
from sdp_psar.families.example import Example
from sdp_psar.models.figures import judged
from sdp_psar.models.wires import CombWires
from sdp_psar.protocols import build_protocol, load_protocol, save_protocol, simulate


@pytest.mark.parametrize(
    ("name", "size"),
    [(name, size) for name in ("paper", "solved") for size in [(1, 2), (4, 2), (7, 2), (2, 3)]]
    + [("port-based", size) for size in [(1, 2), (2, 2), (3, 2), (2, 3)]],
)
def test_protocols_attain_the_optimum(name, size):
    uses, dim = size
    outcome = simulate(build_protocol(Task(*size), name))
    assert outcome.success_probability == pytest.approx(uses / (uses - 1 + dim**2), abs=1e-6)
    assert outcome.worst_fidelity > 1 - 1e-6
    assert outcome.physical_violation < 1e-10
    memory = dim ** (2 * uses) if name == "port-based" else math.comb(uses + dim**2 - 1, uses)
    assert outcome.memory_dimension == memory


def test_one_use_is_teleportation():
    protocol = build_protocol(Task(1, 3), "paper")
    gate = haar_gates(1, 3, np.random.default_rng(0))[0]
    assert np.allclose(protocol.store(gate), np.outer(gate, gate.conj()) / 3)
    # [out, in, the half that met the gate, the other half]: a Bell projection on in and the last.
    bell = np.einsum("om,in->oimn", np.eye(3), np.eye(3)) / np.sqrt(3)
    assert np.allclose(protocol.retrieval, bell.reshape(1, 3, 27))


@pytest.mark.parametrize("uses", [1, 2, 5])
def test_the_sigma_y_construction_inverts(uses):
    gate, state = haar_gates(1, 2, np.random.default_rng(1))[0], np.array([0.6, 0.8j])
    output = build_protocol(Task(uses, target="inverse"), "paper").apply(gate, gate @ state)
    assert np.allclose(output, uses / (uses + 3) * np.outer(state, state.conj()))


def test_only_port_based_teleportation_stores_a_noisy_channel():
    damping = np.array([[[1, 0], [0, 0.8]], [[0, 0.6], [0, 0]]])
    state = np.full((2, 2), 0.5)
    wanted = 0.5 * sum(k @ state @ k.T for k in damping)
    assert np.allclose(build_protocol(Task(3), "port-based").apply(damping, state), wanted)
    assert not np.allclose(
        build_protocol(Task(3), "paper").apply(damping, state), wanted, atol=1e-3
    )


@pytest.mark.parametrize(
    "options",
    [
        {"uses": 3, "storage": "parallel"},
        {"uses": 3, "covariant": True, "copies": 2},
        {"uses": 3, "dim": 3, "covariant": True, "target": "inverse"},
        {"uses": 2, "dim": 3, "target": "conjugate"},
        {"uses": 3, "dim": 3, "gates": "phase", "storage": "parallel"},
        {"uses": 3, "dim": 3, "gates": "phase", "covariant": True, "target": "inverse"},
        {"uses": 4, "input": "early", "target": "inverse"},
        {"uses": 2, "input": "early", "target": "transpose", "storage": "parallel"},
        {"uses": 2, "gates": "H,S,T", "copies": 2, "input": "early"},
        {"uses": 2, "gates": "CNOT,CZ,SWAP"},
    ],
    ids=str,
)
def test_solved_protocols_attain_their_values(options):
    outcome = simulate(build_protocol(Task(**options)))
    assert outcome.failures == ()
    assert outcome.success_probability == pytest.approx(solve(Task(**options)).value, abs=1e-6)


@pytest.mark.parametrize("task", [Task(2), Task(2, gates="H,S,T"), Task(2, storage="parallel")])
def test_the_pieces_link_into_a_point_of_model_comb(task):
    protocol, wires = build_protocol(task), CombWires(task)
    pieces, ancilla = [], []
    for at, (matrix, tooth) in enumerate(zip(protocol.teeth, wires.teeth, strict=True)):
        following = [Wire(f"ancilla {at}", len(matrix) // 2 ** len(tooth.outputs))]
        pieces.append(choi(matrix, [*tooth.inputs, *ancilla], [*tooth.outputs, *following]))
        ancilla = following
    last = protocol.retrieval @ np.kron(np.eye(2), protocol.encoder)
    last = choi(last, [wires.input, *wires.read_last[:-1], *ancilla], [wires.output])
    storing = link(*pieces)
    gates = (
        haar_gates(5, 2, np.random.default_rng(2))
        if task.gates == "unitary"
        else task.gates.matrices
    )
    examples = [Example(gate[None], wires.family.objective.target.of(gate[None])) for gate in gates]
    success = link(storing, last)
    retrieved = wires.retrieved(success, examples)
    checks, _ = judged(wires.family, examples, retrieved, solve(task).value)
    checks |= wires.physical(success, partial_trace(storing, ancilla))
    assert np.max(list(checks.values())) < 1e-7  # max would skip a NaN


def test_damaged_protocols_fail_the_simulation():
    good = build_protocol(Task(3), "paper")
    greedy = simulate(dataclasses.replace(good, retrieval=1.1 * good.retrieval))
    assert "unphysical" in greedy.failures[0]
    scrambled = simulate(dataclasses.replace(good, encoder=np.roll(good.encoder, 1, axis=0)))
    assert scrambled.worst_fidelity < 0.9
    assert not scrambled.passed
    assert not simulate(
        dataclasses.replace(good, task=Task(3, target="transpose", storage="parallel"))
    ).passed


def test_shots_are_seeded_and_near_the_probability():
    protocol = build_protocol(Task(2), "paper")
    first, again, other = (simulate(protocol, shots=10**5, seed=s).successes for s in (0, 0, 1))
    assert first == again != other
    assert first == pytest.approx(40_000, abs=800)


@pytest.mark.parametrize("name", ["p.npz", "p.mat"])
@pytest.mark.parametrize(
    "options", [{"gates": "H,S,T", "success": "average"}, {"input": "early"}], ids=str
)
def test_save_and_load(tmp_path, name, options):
    protocol = build_protocol(Task(2, **options))
    save_protocol(protocol, tmp_path / name)
    loaded = load_protocol(tmp_path / name)
    assert loaded.task == protocol.task
    parts = [(*each.teeth, each.encoder, each.retrieval) for each in (loaded, protocol)]
    assert all(np.array_equal(*pair) for pair in zip(*parts, strict=True))


@pytest.fixture
def mat_file(tmp_path):
    protocol = dataclasses.replace(build_protocol(Task(2), "paper"), notices=("√X ⊗ é",))
    save_protocol(protocol, tmp_path / "p.MAT")
    return protocol, tmp_path / "p.MAT"


def variables_of(path):
    return {name: x for name, x in scipy.io.loadmat(path).items() if not name.startswith("__")}


def test_a_mat_file_is_matlabs_and_holds_what_the_npz_file_does(mat_file, tmp_path):
    protocol, path = mat_file
    save_protocol(protocol, tmp_path / "p.npz")
    variables = variables_of(path)
    with np.load(tmp_path / "p.npz") as arrays:
        assert list(variables) == list(arrays) == ["header", "tooth_0", "encoder", "retrieval"]
        assert variables.pop("header").item() == arrays["header"].item()
        assert all(np.array_equal(variables[name], arrays[name]) for name in variables)
    scipy.io.savemat(path, variables_of(path) | {"mine": {"note": "text"}})
    assert load_protocol(path).notices == protocol.notices


def test_a_damaged_mat_file_is_refused_or_unchanged(mat_file):
    protocol, path = mat_file
    data = path.read_bytes()
    for position in range(124, len(data)):
        path.write_bytes(data[:position])
        with pytest.raises(InputError):
            load_protocol(path)
        path.write_bytes(data[:position] + bytes([data[position] ^ 0x11]) + data[position + 1 :])
        try:
            loaded = load_protocol(path)
        except InputError:
            continue
        assert np.array_equal(loaded.retrieval, protocol.retrieval)
        assert np.array_equal(loaded.encoder, protocol.encoder)


def test_bad_mat_files_are_refused(mat_file, monkeypatch):
    path = mat_file[1]
    start, variables = path.read_bytes()[:128], variables_of(path)

    def plain(**changes):
        file = io.BytesIO()
        scipy.io.savemat(file, variables | changes)
        return file.getvalue()

    def packed(announced, held):
        body = zlib.compress(struct.pack("<II", 14, announced) + bytes(held))
        return start + struct.pack("<II", 15, len(body)) + body

    shapes = struct.pack("<ii", 7, 9), struct.pack("<ii", 10**6, 10**6)
    monkeypatch.setattr("sdp_psar.system.resources.machine_memory", lambda: 10**8)
    for data, cause in [
        (plain(encoder=np.eye(3)), "do not fit"),
        (plain(encoder="text"), "damaged"),
        (plain(encoder={"a": 1}), "damaged"),
        (plain(header=1.0), "damaged"),
        (plain(header=json.dumps({"format_version": 99})), "upgrade"),
        (plain(encoder=np.eye(7, 9)).replace(*shapes), "damaged"),
        (packed(2**31, 0), "100 MB may be used"),
        (packed(8, 10**6), "damaged"),
        (start[:124] + b"\0\x02IM", "with -v7"),
    ]:
        path.write_bytes(data)
        with pytest.raises(InputError, match=cause):
            load_protocol(path)


def huge_header():
    file = io.BytesIO()
    header = {"descr": "<f8", "fortran_order": False, "shape": (10**6, 10**6)}
    np.lib.format.write_array_header_1_0(file, header)
    return file.getvalue()


def saved(array):
    file = io.BytesIO()
    np.save(file, array)
    return file.getvalue()


@pytest.mark.parametrize(
    ("member", "data", "cause"),
    [
        ("encoder", saved(np.eye(3)), "do not fit"),
        ("encoder", saved(np.full((4, 4), np.nan)), "not finite"),
        ("encoder", saved(np.array([{}], dtype=object)), "damaged"),
        ("encoder", huge_header(), "damaged"),
        ("encoder", None, "damaged"),
        ("header", saved(json.dumps({"format_version": 99})), "upgrade"),
    ],
    ids=["shape", "nan", "pickle", "huge", "missing", "newer"],
)
def test_bad_files_are_refused(tmp_path, member, data, cause):
    save_protocol(build_protocol(Task(1), "paper"), tmp_path / "good.npz")
    with (
        zipfile.ZipFile(tmp_path / "good.npz") as good,
        zipfile.ZipFile(tmp_path / "bad", "w") as bad,
    ):
        for name in good.namelist():
            if content := data if name == f"{member}.npy" else good.read(name):
                bad.writestr(name, content)
    with pytest.raises(InputError, match=cause):
        load_protocol(tmp_path / "bad")


def test_requests_without_an_answer():
    with pytest.raises(InputError, match='name="solved"'):
        build_protocol(Task(2, 3, target="inverse"), "paper")
    with pytest.raises(PsarError, match="impossible"):
        build_protocol(Task(1, copies=2))
    with pytest.raises(InputError, match="did you mean tol"):
        build_protocol(Task(1), toll=1e-6)
    for name in ("paper", "port-based", "solved"):
        with pytest.raises(TooLargeError):
            build_protocol(Task(10**6), name)
    protocol = build_protocol(Task(1), "paper")
    with pytest.raises(InputError, match="neither unitary"):
        protocol.apply([[1, 1], [1, -1]], [1, 0])
    with pytest.raises(InputError, match="not normalised"):
        protocol.apply(np.eye(2), [1, 1])


@pytest.mark.parametrize("target", ["same", "inverse", "transpose", "conjugate"])
@pytest.mark.parametrize(
    "options",
    [
        {"uses": 3, "gates": "phase", "probability": 1},
        {"uses": 2, "gates": "phase", "dim": 3, "copies": 2, "probability": 0.5},
        {"uses": 3, "copies": 2, "fidelity": 0.8},
        {"uses": 1, "dim": 3, "copies": 2, "probability": 1},
    ],
)
def test_every_covariant_solution_is_a_protocol(options, target, solved):
    protocol = solved(Task(**options, target=target, covariant=True)).protocol()
    assert protocol.task.covariant
    assert simulate(protocol, trials=3).failures == ()


def test_the_memory_of_close_gates_keeps_its_weak_levels():
    """M_N has an eigenvalue near 2^N here, beside which two real levels look like noise."""
    result = solve(Task(20, gates="I,RZ(0.01),RZ(0.02),RZ(0.03)", probability=1))
    protocol = result.protocol()
    assert result.memory_dimension == protocol.memory_dimension > 2
    assert simulate(protocol).worst_fidelity == pytest.approx(result.value, abs=1e-6)
