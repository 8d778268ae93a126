"""Protocols with a bounded memory, against known strategies and against their own combs."""

import dataclasses
import json

import numpy as np
import pytest
from scipy.io import loadmat, savemat

from sdp_psar import InputError, Task, TooLargeError
from sdp_psar.algebra.channels import choi_matrix
from sdp_psar.algebra.haar import haar_gates
from sdp_psar.combs import Operator, link
from sdp_psar.protocols import build_protocol, load_protocol, save_protocol, simulate
from sdp_psar.strategies.chain import chain_protocol

PAULIS = np.array([[[1, 0], [0, 1]], [[0, 1], [1, 0]], [[0, -1j], [1j, 0]], [[1, 0], [0, -1]]])


def bounded(uses, **options):
    return Task(uses, **{"probability": 1, "success": "average", "ancilla": 2} | options)


def step(*kraus):
    return np.array(kraus)[None, None]


def repeating(task, uses):
    """Send an early input through the box again and again."""
    return chain_protocol(task, [step(np.eye(task.dim))] * (uses + 1))


@pytest.mark.parametrize("uses", [1, 2, 3, 12])
@pytest.mark.parametrize("dim", [2, 3])
def test_the_mean_over_phase_gates_is_exact(uses, dim):
    # The mean of |Tr U^k|² is d, for every k but 0.
    task = bounded(12, dim=dim, gates="phase", input="early")
    assert repeating(task, uses).value == pytest.approx(1 if uses == 1 else 1 / dim, abs=1e-12)


@pytest.mark.parametrize(("uses", "moment"), [(1, 4), (2, 1), (3, 2), (4, 2), (11, 2)])
def test_the_mean_over_all_qubit_gates_is_exact(uses, moment):
    # Over U(d), the mean of |Tr U^k|² is min(k, d).
    protocol = repeating(bounded(11, input="early"), uses)
    assert protocol.value == pytest.approx(moment / 4, abs=1e-12)


def test_teleportation_has_the_fidelity_of_one_success_in_four():
    bell = np.eye(2).reshape(4, 1) / 2**0.5
    # The input and the ancilla are measured in the Bell basis, and what came back is the output.
    last = np.einsum("kia,ob->koiba", PAULIS, np.eye(2)).reshape(4, 2, 8) / 2**0.5
    protocol = chain_protocol(bounded(1), [step(bell), step(*last)])
    assert protocol.value == pytest.approx(1 / 4, abs=1e-12)
    corrected = np.einsum("kop,kpm->kom", PAULIS, last)
    phases = chain_protocol(bounded(1, gates="I,X,Z"), [step(bell), step(*corrected)])
    assert phases.value == pytest.approx(1, abs=1e-12)


def test_noise_priors_and_the_worst_member_count():
    noisy = bounded(1, input="early", noise="depolarizing:0.2")
    assert repeating(noisy, 1).value == pytest.approx(1 - 0.2 * 3 / 4)
    options = {"gates": "X,S", "input": "early"}  # X² is nothing like X, and S² half like S.
    assert repeating(bounded(2, prior="1,3", **options), 2).value == pytest.approx(3 / 8)
    assert repeating(bounded(2, success="equal", **options), 2).value == pytest.approx(0)


def test_the_mean_is_that_of_a_sample(random_chain):
    protocol = random_chain(bounded(2, record=2, target="inverse", noise="damping:0.3"))
    damping = np.array([[[1, 0], [0, 0.7**0.5]], [[0, 0.3**0.5], [0, 0]]])
    sample = [
        np.linalg.norm(np.einsum("koi,io->k", protocol.retrieved(damping @ gate), gate)) ** 2 / 4
        for gate in haar_gates(150, 2, np.random.default_rng(0))
    ]
    assert abs(np.mean(sample) - protocol.value) < 4 * np.std(sample) / len(sample) ** 0.5


@pytest.mark.parametrize("input", ["late", "early"])
@pytest.mark.parametrize("sizes", [[(3, 2), (2, 3)], [(2, 2)]])
def test_the_comb_gives_what_is_retrieved(random_chain, input, sizes):
    task = bounded(2, channels="erasure:0.2,erasure:0.5", target="label", ancilla=3, record=3)
    if input == "early":
        task = bounded(2, gates="H,S", input=input, ancilla=3, record=3)
    protocol = random_chain(task, sizes)
    comb = protocol.comb()
    sent, returned = (wire.dim for wire in comb.wires[:2])
    box = haar_gates(1, 2 * returned, np.random.default_rng(1))[0, :, :sent].reshape(2, -1, sent)
    uses = [Operator(comb.wires[at : at + 2], choi_matrix(box)) for at in (0, 2)]
    assert np.allclose(link(comb, *uses).matrix, choi_matrix(protocol.retrieved(box)))


def test_the_memory_is_a_state_with_a_classical_record(random_chain):
    protocol = random_chain(bounded(30, gates="H,S,T", record=2))
    memory = protocol.store("H")
    assert memory.shape == (protocol.memory_dimension,) * 2 == (8, 8)
    assert np.trace(memory) == pytest.approx(1)
    assert not memory[:4, 4:].any()
    last = protocol.retrieval[0]
    joint = [np.kron(np.diag([1, 0]), block) for block in (memory[:4, :4], memory[4:, 4:])]
    output = np.einsum("rkom,rmn,rkpn->op", last, joint, last.conj())
    assert np.allclose(protocol.apply("H", [1, 0]), output)
    assert "attained" in str(protocol)
    assert "optim" not in str(protocol)


@pytest.mark.parametrize("options", [{}, {"gates": "phase"}, {"gates": "H,T", "success": "equal"}])
def test_the_verdict_is_exact_after_one_trial(random_chain, options):
    protocol = random_chain(bounded(3, **options))
    outcome = simulate(protocol, trials=1)
    assert outcome.passed
    figure = outcome.worst_fidelity if "success" in options else outcome.mean_fidelity
    assert figure == pytest.approx(protocol.value, abs=1e-12)
    boasting = dataclasses.replace(protocol, value=protocol.value + 1e-5)
    assert "falls short" in simulate(boasting).failures[0]
    for scale in (0.999, 1.001):
        scaled = dataclasses.replace(protocol, retrieval=scale * protocol.retrieval)
        assert "unphysical" in simulate(scaled).failures[0]


def test_another_noise_has_its_own_exact_mean():
    outcome = simulate(repeating(bounded(1, input="early"), 1), noise="depolarizing:0.2")
    assert outcome.mean_fidelity == pytest.approx(0.85)


@pytest.mark.parametrize("name", ["chain.npz", "chain.mat"])
def test_a_file_holds_it_whole(random_chain, psar, name):
    protocol = random_chain(bounded(4, ancilla=3, record=2), [(2, 1), (3, 2), (1, 2)])
    save_protocol(protocol, psar.folder / name)
    loaded = load_protocol(psar.folder / name)
    assert (loaded.task, loaded.value) == (protocol.task, protocol.value)
    assert all(map(np.array_equal, loaded.teeth, protocol.teeth))
    assert psar.json("simulate --load", name)["mean_fidelity"] == pytest.approx(protocol.value)


def test_matlab_may_drop_the_last_index_of_a_state(random_chain, tmp_path):
    protocol, path = random_chain(bounded(2, gates="H,S")), tmp_path / "chain.mat"
    save_protocol(protocol, path)
    arrays = {name: x for name, x in loadmat(path).items() if not name.startswith("_")}
    savemat(path, arrays | {"tooth_0": arrays["tooth_0"][..., 0]})
    assert simulate(load_protocol(path)).passed


@pytest.mark.parametrize(
    ("task", "header", "arrays", "words"),
    [
        ({"ancilla": 2}, {}, {}, "ancilla has size 3, but its task allows 2"),
        ({"record": 1}, {}, {}, "record has size 2, but its task allows 1"),
        ({"uses": 1}, {}, {}, "do not fit"),
        ({"probability": None}, {}, {}, "bounded memory"),
        ({}, {"teeth": 0}, {}, "do not fit"),
        ({}, {"teeth": 10**12}, {}, "damaged"),
        ({}, {"kind": "circuit"}, {}, "does not keep to the bound"),
        ({}, {}, {"tooth_1": np.zeros((2, 2, 0, 6, 6))}, "do not fit"),
        ({}, {}, {"tooth_1": np.zeros((2, 1, 1, 6, 6))}, "do not fit"),
        ({}, {}, {"tooth_1": np.zeros((2, 2, 1, 6, 6, 1))}, "do not fit"),
        ({}, {}, {"tooth_1": np.full((2, 2, 1, 6, 6), np.nan)}, "not finite"),
        ({}, {}, {"encoder": np.eye(2)}, "do not fit"),
    ],
)
def test_a_forged_file_is_refused(random_chain, tmp_path, task, header, arrays, words):
    path = tmp_path / "chain.npz"
    save_protocol(random_chain(bounded(2, ancilla=3, record=2)), path)
    with np.load(path) as file:
        stored = dict(file)
    written = json.loads(stored["header"].item()) | header
    written["task"] |= task
    np.savez(path, **stored | arrays | {"header": json.dumps(written)})
    with pytest.raises(InputError, match=words):
        load_protocol(path)


def test_what_is_too_large_or_keeps_too_much_is_refused(random_chain):
    with pytest.raises(TooLargeError, match="comb"):
        random_chain(bounded(20, gates="H,S")).comb()
    with pytest.raises(TooLargeError, match="exact mean"):
        repeating(bounded(500, input="early"), 500)
    with pytest.raises(InputError, match="does not keep to the bound"):
        build_protocol(bounded(2), "port-based")
