import dataclasses
import io
import json
import math
import zipfile

import numpy as np
import pytest

from sdp_psar import InputError, PsarError, Task, TooLargeError, solve
from sdp_psar.algebra._haar import haar_gates
from sdp_psar.combs import Wire, choi, link, partial_trace
from sdp_psar.models._comb_wires import CombWires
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
    checks = wires.check(
        link(storing, last), partial_trace(storing, ancilla), gates, solve(task).value
    )
    assert max(checks.values()) < 1e-7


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


def test_save_and_load(tmp_path):
    protocol = build_protocol(Task(2, gates="H,S,T", success="average"))
    save_protocol(protocol, tmp_path / "p.npz")
    loaded = load_protocol(tmp_path / "p.npz")
    assert loaded.task == protocol.task
    parts = [(*each.teeth, each.encoder, each.retrieval) for each in (loaded, protocol)]
    assert all(np.array_equal(*pair) for pair in zip(*parts, strict=True))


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
        ("header", saved(json.dumps({"format_version": 2})), "upgrade"),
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
    with pytest.raises(InputError, match="--protocol solved"):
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
