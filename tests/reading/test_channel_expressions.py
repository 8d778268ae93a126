"""Channels as expressions, against Qiskit, Aer and projectors that are computed here."""

import functools
import random

import numpy as np
import pytest

from sdp_psar import InputError, Task, certify, show, solve, verify
from sdp_psar.batch import list_cases
from sdp_psar.reading.exact.language import nearest
from sdp_psar.reading.limits import Work

pytestmark = pytest.mark.filterwarnings("ignore::sdp_psar.PsarWarning")

X, Y, Z = np.array([[[0, 1], [1, 0]], [[0, -1j], [1j, 0]], [[1, 0], [0, -1]]])
LABEL = {"target": "label", "probability": 1, "success": "average"}


def read(text, **options):
    (channel,) = show(channels=text, **options).channels
    return channel


def superoperator(kraus):
    return sum(np.kron(each.conj(), each) for each in kraus)


def random_expression(generator, qubits, depth):
    """Return a text and its SuperOp. In A.tensor(B), as in kron, A has the high bits."""
    info = pytest.importorskip("qiskit.quantum_info")
    noise = pytest.importorskip("qiskit_aer.noise")
    from qiskit.circuit import library

    if depth and generator.random() < 0.6:
        (a, after), (b, before) = (random_expression(generator, qubits, depth - 1) for _ in "ab")
        return f"({a})*({b})", before.compose(after)
    if qubits == 2 and generator.random() < 0.3:
        gate = info.SuperOp(info.Operator(library.CXGate()).reverse_qargs())
        error = noise.depolarizing_error(0.2, 2).to_quantumchannel()
        return generator.choice([("CNOT", gate), ("depolarizing(0.2)*CNOT", gate.compose(error))])
    if qubits > 1:
        high = generator.randrange(1, qubits)
        (a, first), (b, second) = (
            random_expression(generator, each, max(depth - 1, 0)) for each in (high, qubits - high)
        )
        return generator.choice([f"kron({a}, {b})", f"({a})⊗({b})"]), first.tensor(second)
    p = generator.choice([0, 1, 1e-6, *(round(generator.random(), 3) for _ in range(7))])
    t2 = generator.choice([0.5, 2, 3.1, 4])
    paulis = [("I", 1 - p), ("X", p / 2), ("Y", p / 8), ("Z", 3 * p / 8)]
    choices = {
        "H": library.HGate,
        "T": library.TGate,
        f"RY({p})": lambda: library.RYGate(p),
        f"damping({p})": lambda: noise.amplitude_damping_error(p),
        f"depolarizing({p})": lambda: noise.depolarizing_error(p, 1),
        f"dephasing({p})": lambda: noise.pauli_error([("I", 1 - p / 2), ("Z", p / 2)]),
        f"flip({p})": lambda: noise.pauli_error([("I", 1 - p), ("X", p)]),
        f"pauli({p}/2,{p}/8,3*{p}/8)": lambda: noise.pauli_error(paulis),
        f"thermal({p},2,{t2})": lambda: noise.thermal_relaxation_error(2, t2, p),
    }
    text = generator.choice(list(choices))
    return text, info.SuperOp(choices[text]())


@pytest.mark.parametrize("seeds", [range(8), pytest.param(range(8, 508), marks=pytest.mark.slow)])
def test_seeded_expressions_agree_with_qiskit(seeds):
    for seed in seeds:
        qubits = 1 + seed % 3
        text, expected = random_expression(random.Random(seed), qubits, 2)
        channel = read(text, dim=2**qubits)
        assert abs(superoperator(channel.kraus) - expected.data).max() < 1e-9, text
        assert channel.precision == 0
        assert np.allclose(nearest(channel.expressions[-1], Work()), channel.kraus[-1], atol=1e-14)
        if channel.name.count(":") == 0:  # Stored cases keep the operators of depolarizing:p.
            rows = channel.kraus.reshape(len(channel.kraus), -1)
            assert np.linalg.matrix_rank(rows / abs(rows).max(axis=1)[:, None]) == len(rows), text


@pytest.mark.parametrize("t2", [20, 50, 80, 100])
def test_thermal_is_aers_relaxation(t2):
    noise = pytest.importorskip("qiskit_aer.noise")
    expected = noise.thermal_relaxation_error(50, t2, 7).to_quantumchannel().data
    assert abs(superoperator(read(f"thermal(7,50,{t2})").kraus) - expected).max() < 1e-12


@pytest.mark.parametrize(
    ("text", "same", "count"),
    [
        ("damping(0.3)*damping(0.5)", "damping:0.65", 2),
        ("flip(0.1)^3", "flip:0.244", 2),
        ("depolarizing(0.5)*depolarizing(0.5)", "depolarizing:0.75", 4),
        ("damping(1)*H*flip(0.2)", "damping:1", 2),
        ("damping(1e-40)*flip(1e-40)", "I", 4),
        ("thermal(1,1,2)", "damping:1-exp(-1)", 2),
        ("mpower(damping(0.1),2)", "damping:0.19", 2),
        ("np.linalg.matrix_power(damping(0.1),2)", "damping:0.19", 2),
        ("np.dot(damping(0.1),H)", "damping(0.1)*H", 2),
        ("damping(0.1).dot(H)", "damping(0.1)*H", 2),
        ("np.kron(damping(0.1),H)", "damping(0.1)⊗H", 2),
        ("flip(0.1)*damping(0.3)^0", "flip:0.1", 2),
        ("depolarizing(0.3)^0*CNOT", "CNOT", 1),
        ("damping(0)*H", "H", 1),
        ("damping(0.3)*[0 1; 1 0]", "damping(0.3)*X", 2),
        ("basis:X", "measure:H", 2),
        ("basis(Z)*H", "measure(H)", 2),
        ("basis:2*kron(Z,I)+kron(I,X)", "measure:kron(I,H)", 4),
        ("basis:ZZ", "basis(Z⊗Z)", 4),
    ],
)
def test_identities_hold_with_the_fewest_operators(text, same, count):
    channel = read(text)
    assert len(channel.kraus) == count
    assert np.allclose(superoperator(channel.kraus), superoperator(read(same).kraus), atol=1e-14)


def test_erasure_flags_with_its_last_level():
    state = np.array([[0.7, 0.2j], [-0.2j, 0.3]])
    output = sum(each @ state @ each.conj().T for each in read("erasure(0.25)*X").kraus)
    assert np.allclose(output[:2, :2], 0.75 * X @ state @ X)
    assert np.allclose(output[2], [0, 0, 0.25])


@pytest.mark.parametrize(
    ("text", "matrix"),
    [
        ("Y", Y),
        ("X+2*Y-Z/3", X + 2 * Y - Z / 3),
        ("kron(X,X)+kron(Y,Y)", np.kron(X, X) + np.kron(Y, Y)),
        ("kron(X,Y,Z)", functools.reduce(np.kron, [X, Y, Z])),
    ],
)
def test_outcomes_are_eigenspaces_from_the_largest_down(text, matrix):
    kraus = read(f"basis:{text}").kraus
    values, vectors = np.linalg.eigh(matrix)
    spaces = [vectors[:, abs(values - x) < 1e-6] for x in sorted(set(values.round(9)))[::-1]]
    effects = np.einsum("koa,kob->oab", kraus.conj(), kraus)
    assert np.allclose(effects, [each @ each.conj().T for each in spaces], atol=1e-13)


def test_close_eigenvalues_are_not_one():
    assert read("basis:diag([1,1+1e-40,0])").output_dim == 3


def test_a_gate_that_may_be_meant_as_a_basis_has_a_notice():
    mistaken = solve(Task(1, channels="measure:Z,measure:X", **LABEL))
    assert mistaken.value == pytest.approx(1, abs=1e-6)
    assert any("basis:X" in notice for notice in mistaken.notices)
    assert not show(channels="measure:Z,measure:H").notices
    meant = solve(Task(1, channels="basis:Z,basis:X", **LABEL))
    assert meant.value == pytest.approx((2 + 2**0.5) / 4, abs=1e-6)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("thermal(1,10,21)", "T2 ≤ 2·T1"),
        ("thermal(1,0,1)", "above 0"),
        ("pauli(0.5,0.5,1e-30)", "≤ 1"),
        ("pauli(0.1)", "px,py,pz"),
        ("H,damping(1.2)*H", "from 0 to 1"),
        ("damping(i)", "not a real"),
        ("damping(0.1)+H", "a sum has no meaning"),
        ("0.5*flip(0.1)", "with a number has no meaning"),
        ("-flip(0.1)", "minus sign"),
        ("flip(0.1)†", "an adjoint"),
        ("inv(flip(0.1))", "'inv' has no meaning"),
        ("flip(0.1)^-1", "a power"),
        ("flip(0.1)*(X+Z)", "not exactly unitary"),
        ("damping(0.1)*CNOT", "returns dimension 4"),
        ("kron(" + ",".join(["depolarizing(0.1)"] * 5) + ")", "limit"),
        ("kron(damping:0.3,I)", "no colon"),
        ("thermal:1", "t,T1,T2"),
        ("thermal(t1=120,t2=90,time=0.04)", r"written thermal\(t,T1,T2\)"),
        ("thermal(40,110e-6,95e-6)", "all in one unit"),
        ("thermal(1,1,2.000000001)", "T2 ≤ 2·T1"),
        ("erasure(0.1)^0", "no power 0"),
        ("each:CNOT", "2"),
        pytest.param("*".join(["flip(0.1)"] * 1001), "limit of 1000 factors", id="long"),
        ("basis:S", "Hermitian"),
        ("basis:I", "one eigenvalue"),
    ],
)
def test_what_is_no_channel_is_refused_by_its_cause(text, cause):
    with pytest.raises(InputError, match=cause):
        read(text)


@pytest.mark.parametrize("text", ["damping(0.3)*H", "damping:0.3", "basis:X"])
def test_gates_point_to_channels(text):
    with pytest.raises(InputError, match="is a channel"):
        show(text)


def test_names_of_channels_still_name_numbers():
    let = {"thermal": 0.5, "basis": 2, "erasure": "1/4"}
    channel = read("erasure(erasure)*thermal(thermal,basis,basis)*RX(basis)", let=let)
    assert np.array_equal(channel.kraus, read("erasure(1/4)*thermal(0.5,2,2)*RX(2)").kraus)


def test_both_spellings_of_noise_are_one_task():
    assert Task(1, noise="damping(0.3)") == Task(1, noise="damping:0.3")


def test_an_experiment_sweeps_a_name_in_a_product(tmp_path):
    path = tmp_path / "sweep.toml"
    path.write_text(
        'uses = 1\nchannels = "pauli(p,0,p)*H,basis:X"\nlet = {p = [0.1, 0.2, "1/3"]}\n'
        'target = "label"\n',
        encoding="utf-8",
    )
    assert len(list_cases(path)) == 3


def test_a_product_is_the_gate_with_noise():
    channels = "damping(0.3)*H,damping(0.3)*S,damping(0.3)*T"
    result = solve(Task(2, channels=channels, targets="H,S,T", probability=1, success="average"))
    assert result.value == pytest.approx(0.9556233, abs=2e-7)


def test_a_product_is_certified_and_verified(tmp_path):
    task = {"targets": "H,S", "probability": 1, "success": "average"}
    channels = "damping(0.2)*damping(1/8)*H,damping(0.3)*S"
    certify(Task(1, channels=channels, **task)).save(tmp_path / "proof.json")
    proof = verify(tmp_path / "proof.json")
    assert "damping(0.2)*damping(1/8)*H" in str(proof)
    value = solve(Task(1, gates="H,S", noise="damping:0.3", probability=1, success="average")).value
    assert float(proof.lower) == pytest.approx(value, abs=1e-6)
    assert float(proof.upper) == pytest.approx(value, abs=1e-6)


def test_t2_at_its_limit_in_doubles_adds_no_dephasing():
    generator = random.Random(0)
    for t1 in [77.48149930710477, *(generator.uniform(1, 300) for _ in range(20))]:
        for t2 in (repr(2 * t1), f"2*{t1}"):
            kraus = read(f"thermal(0.04,{t1},{t2})").kraus
            assert len(kraus) == 2
            assert kraus[0, 1, 1] == pytest.approx(np.exp(-0.02 / t1), abs=1e-15)


def test_thermal_in_another_order_has_a_notice():
    assert "thermal(t,T1,T2)" in read("thermal(120,90,0.04)").notices[0]
    assert not read("thermal(0.04,120,90)").notices


def test_dephasing_is_aers_phase_damping_of_another_strength():
    noise = pytest.importorskip("qiskit_aer.noise")
    expected = noise.phase_damping_error(0.3).to_quantumchannel().data
    assert np.allclose(superoperator(read("dephasing:1-sqrt(1-0.3)").kraus), expected)


@pytest.mark.parametrize("text", ["thermal(0.3,120,90)", "damping(0.2)*H", "basis(X)", "RX(1)"])
def test_each_takes_any_channel_of_a_qubit(text):
    each = read(f"each:{text}", dim=8)
    expected = read(f"kron({text},{text},{text})").kraus
    assert np.allclose(superoperator(each.kraus), superoperator(expected))
    assert np.allclose([nearest(x, Work()) for x in each.expressions], each.kraus)


def test_each_takes_a_file(tmp_path):
    script, table = tmp_path / "kraus.m", tmp_path / "ptm.txt"
    script.write_text(
        "p = 1 - exp(-0.123456789/7 - 1/3); A = [1 0; 0 sqrt(1-p)]; B = [0 sqrt(p); 0 0];",
        encoding="utf-8",
    )
    each = read(f"each:{script}", dim=4)
    assert np.allclose([nearest(x, Work()) for x in each.expressions], each.kraus)
    meant = read("each:depolarizing:1/3", dim=4).kraus
    np.savetxt(table, np.diag([1, 2 / 3, 2 / 3, 2 / 3]), fmt="%.4f")
    each = read(f"each:ptm:{table}", dim=4)
    assert abs(superoperator(each.kraus) - superoperator(meant)).max() <= each.precision < 1e-3


def test_noise_on_each_qubit_gives_the_value_of_its_tensor_product():
    one = "thermal(30,120,90)"
    each, both = (
        solve(Task(1, gates="CZ,CNOT", noise=noise, **LABEL)).value
        for noise in (f"each:{one}", f"kron({one},{one})")
    )
    assert each == pytest.approx(both, abs=1e-6)
    assert each < 0.99


def test_a_long_product_keeps_its_order():
    generator = random.Random(0)
    factors = generator.choices(["damping(0.01)", "H", "T", "depolarizing(0.02)"], k=300)
    matrices = {each: superoperator(read(each).kraus) for each in set(factors)}
    expected = functools.reduce(np.matmul, map(matrices.get, factors))
    assert abs(superoperator(read("*".join(factors)).kraus) - expected).max() < 1e-12
