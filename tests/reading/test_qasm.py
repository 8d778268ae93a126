"""OpenQASM files, against Qiskit's own operators and against gates given by name."""

import sys

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import sdp_psar as psar
from sdp_psar import InputError, TooLargeError
from sdp_psar.cli import main
from tests.sampling import sampled

qiskit = pytest.importorskip("qiskit")
pytestmark = pytest.mark.filterwarnings("ignore::sdp_psar.PsarWarning")

TWO = 'OPENQASM 2.0;\ninclude "qelib1.inc";\nqreg q[2];\ncreg c[2];\n'
THREE = 'OPENQASM 3.0;\ninclude "stdgates.inc";\nqubit[2] q;\nbit[2] c;\n'


@pytest.fixture
def saved(tmp_path):
    def save(text, name="a.qasm", encoding="utf-8"):
        (tmp_path / name).write_text(text, encoding=encoding)
        return str(tmp_path / name)

    return save


def gate(source):
    return psar.show(source).gates.matrices[0]


def superoperator(kraus):
    return sum(np.kron(each.conj(), each) for each in kraus)


@pytest.mark.parametrize(
    "seed", [0, 1, *(pytest.param(seed, marks=pytest.mark.slow) for seed in range(2, 100))]
)
def test_a_saved_circuit_is_its_own_operator(saved, seed):
    from qiskit import qasm2, qasm3
    from qiskit.circuit.random import random_circuit

    circuit = random_circuit(1 + (seed + 1) % 4, 5, seed=seed)
    expected = qiskit.quantum_info.Operator(circuit).reverse_qargs().data
    for version in (qasm2, qasm3):
        read = psar.show(saved(version.dumps(circuit))).gates
        phase = np.vdot(expected, read.matrices[0]) / len(expected)
        assert abs(read.matrices[0] - phase * expected).max() <= read.precisions[0] < 1e-12


@pytest.mark.parametrize(
    ("text", "name"),
    [
        (TWO + "cx q[0],q[1];", "CNOT"),
        (TWO + "h q; // like a superoperator", "H⊗H"),
        (TWO + "gate swap a,b { cz a,b; }\nswap q[0],q[1];", "CZ"),
        (TWO + "measure q[0] -> c[0];\nbarrier q;\nsx q[1];", "I⊗SX"),
        (THREE + "/* if */ ctrl @ x q[0],q[1];\nc = measure q;", "CNOT"),
        (THREE + "gphase(pi/2); inv @ s q[0]; pow(1.0/2) @ z q[1];", "i*kron(Sdg,S)"),
        (THREE + "rx(4/2*pi/3) q[0:1];", "kron(RX(2*pi/3),RX(2*pi/3))"),
        (THREE + "gate g(t,s) a { rx(t) a; t a; rz(s) a; } g(1,2) q[1];", "I⊗(RZ(2)*T*RX(1))"),
        (THREE + "gate g(b,a) c { gphase(a); rx(b) c; } g(1,pi) q[1];", "-kron(I,RX(1))"),
        ('OPENQASM 3;\ninclude "stdgates.inc";\nt $1;\nh $0;', "H⊗T"),
        ("t $1;\nh $0;", "H⊗T"),
        ("qubit r;\nU(0.8, 0, 0) r;", "RY(0.8)"),
        (THREE + "sxdg q[0];", "SXdg⊗I"),
        (THREE + "const float a = 0.3; const int n = 1; rz(a) q[n];", "I⊗RZ(0.3)"),
        (THREE + "rx(arccos(0.5)*2**2) q[-1]; delay[10 ns] q;", "I⊗RX(4*pi/3)"),
        (THREE + "cx q[{0}], q[1:-1:1]; x q[-2:-2]; bit[2] d = measure q;", "(X⊗I)*CNOT"),
        (THREE + "gate g(t) a { pow(2)@U(t,0,0) a; } g(0.3) q[0];", "RY(0.6)⊗I"),
        (THREE + "gate f(a,t) b { x b; } gate g(p,t) b { f(t,0.5) b; } g(3,4) q[0];", "X⊗I"),
        (THREE + "gate u(a,b,c) r { rz(a) r; } ctrl @ u(pi,0,0) q[0],q[1];", "diag([1,1,-i,i])"),
        (THREE + "gate r(a) b { p(a) b; } ctrl @ r(pi) q[0],q[1];", "CZ"),
        (THREE + "inv @ cu(0,0,0,pi/2) q[0],q[1];", "Sdg⊗I"),
        (THREE + "pow(0.5) @ p(4) q[0]; pow(0.5) @ inv @ z q[1];", "P(2-pi)⊗S"),
        (THREE + "pow(0.5) @ rz(2*pi) q[0];", "i*kron(I,I)"),
        (TWO + "rz(0.9) q[0]; gphase(-0.45) q[0];", "RZ(0.9)⊗I"),
        (TWO + "rx(-2^2/8+ln(1)) q[0]; rx(2^-1^2) q[1];;", "RX(-0.5)⊗RX(0.5)"),
        (TWO + "opaque delay(t) a; delay(40) q[0]; u0(5) q[1]; creg d[0]; x q[1];", "I⊗X"),
        ("qreg p[1]; qreg input[1]; gate box(im) bit { p(im) bit; } box(pi) p;", "Z⊗I"),
        (
            "qubit[2] q;\nv q[1];\ncnot q[0], q[1];\n#pragma braket result sample z(q[0])",
            "CNOT*(I⊗SX)",
        ),
    ],
)
def test_a_circuit_is_the_gate_of_that_name(saved, text, name):
    path = saved(text, encoding="utf-16")
    assert np.allclose(gate(path), gate(name))
    assert np.allclose(gate(text), gate(name))
    assert np.allclose(psar.show(channels=path).channels[0].kraus, [gate(name)])


ANGLES = st.recursive(
    st.sampled_from(["1", "2", "3", "4", "0.5", "pi"]),
    lambda inner: st.one_of(
        st.tuples(inner, st.sampled_from("+-*//"), inner).map("".join), inner.map("(-{})".format)
    ),
    max_leaves=5,
)


@given(ANGLES)
def test_an_angle_of_version_3_is_that_of_version_2_or_refused(angle):
    try:
        read = gate(f"{THREE}rx({angle}) q[0];")
    except InputError:
        assert "/" in angle
    else:
        assert np.allclose(read, gate(f"{TWO}rx({angle}) q[0];"))


ANGLES_OF_2 = st.recursive(
    st.sampled_from(["1", "2", "0.5", ".5", "1.", "2e-1", "1.E0", "pi"]),
    lambda inner: st.one_of(
        st.tuples(inner, st.sampled_from("+-*/^"), inner).map("".join),
        st.tuples(st.sampled_from(["-{}", "+ {}", "({})", "cos({})", "ln({})"]), inner).map(
            lambda parts: parts[0].format(parts[1])
        ),
    ),
    max_leaves=5,
)


@sampled(ANGLES_OF_2, quick=50, slow=150)
def test_an_angle_of_version_2_is_qiskits(angle):
    text = f"{TWO}rx({angle}) q[0];"
    try:
        (expected,) = qiskit.qasm2.loads(text).data[0].operation.params
    except qiskit.qasm2.QASM2ParseError:
        expected = np.nan
    try:
        read = gate(text)
    except InputError as error:
        # Qiskit lets an infinite power pass on the way, as in 1/0^-1.
        overflows = "^" in angle and "not finite" in str(error)
        assert overflows or not abs(expected) < 1e12
    else:
        assert np.allclose(read, gate(f"RX({expected!r})⊗I"))


WORDS = (
    "gate g a q[0] q c $0 x U ctrl inv pow ( ) { } [ ] @ , ; ; : -> = - 1 0.5 pi const float bit"
)


@settings(max_examples=200)
@given(st.sampled_from([TWO, THREE]), st.lists(st.sampled_from(WORDS.split()), max_size=8))
def test_any_words_give_a_gate_or_one_line(head, words):
    try:
        read = gate(f"{head}{' '.join(words)};")
    except InputError as error:
        message = str(error)
        assert "\n" not in message
    else:
        assert np.allclose(read @ read.conj().T, np.eye(4))


@settings(max_examples=5)
@given(st.permutations(["theta", "phi", "Z", "_", *(f"p{at}" for at in range(8, 16))]))
def test_parameters_are_bound_in_the_order_of_their_declaration(names):
    steps = [(f"r{'xy'[at % 2]}", name, at / 8) for at, name in enumerate(names)]
    body = "".join(f"{turn}({name}) a;" for turn, name, _ in steps)
    angles = ",".join(str(angle) for *_, angle in steps)
    read = gate(f"{THREE}gate g({','.join(names)}) a {{ {body} }} g({angles}) q[0];")
    assert np.allclose(read, gate(TWO + "".join(f"{turn}({x}) q[0];" for turn, _, x in steps)))


def test_what_is_dropped_has_a_notice(saved):
    notices = psar.show(saved(TWO + "h q[0]; barrier q; measure q -> c;")).notices
    assert "a.qasm: dropped the barriers and final measurements" in notices


@pytest.mark.parametrize(
    ("body", "notice", "name"),
    [
        ("qreg q[127]; sx q[40]; cx q[40],q[41];", "kept q[40], q[41], and", "CNOT*(SX⊗I)"),
        ("qreg q[7]; creg c[7]; x q[5]; id q[2]; measure q -> c;", "other 5 qubits", "I⊗X"),
        ("qubit a; v a;", "as Braket defines", "SX"),
        ("qubit a; pow(0.5) @ p(3.1416) a;", "a root jumps", "P(1.5708-pi)"),
        ("cx $90, $12;", "kept $12, $90", "SWAP*CNOT*SWAP"),
        (TWO + "x q[0]; measure q[1] -> c[0]; measure q[0] -> c[1];", "q[0] to c[1]", "X⊗I"),
        (THREE + "gate g a { U(pi,0,pi) a; } ctrl @ g q[0],q[1];", "phase of U", "CNOT"),
    ],
)
def test_a_choice_has_a_notice(saved, body, notice, name):
    read = psar.show(saved(body))
    assert any(notice in each for each in read.notices)
    assert np.allclose(read.gates.matrices[0], gate(name))


def test_a_small_register_keeps_its_idle_qubits():
    read = psar.show("qreg q[6]; creg c[6]; U(1,0,0) q[3]; measure q -> c;")
    assert read.gates.dim == 64
    assert len(read.notices) == 2  # of the order of the qubits, and of the measurements


def test_a_power_keeps_a_tiny_angle():
    read = gate(THREE + "gate w a { p(0.00001) a; } ctrl @ pow(2) @ w q[0],q[1];")
    assert abs(read - np.diag([1, 1, 1, np.exp(2e-5j)])).max() < 1e-15


def test_resets_make_a_channel(saved):
    text = TWO + "h q[0]; cx q[0],q[1]; reset q[0]; ry(0.3) q[0]; cx q[0],q[1]; reset q[0];"
    circuit = qiskit.QuantumCircuit.from_qasm_str(text).reverse_bits()
    (channel,) = psar.show(channels=saved(text)).channels
    assert np.allclose(superoperator(channel.kraus), qiskit.quantum_info.SuperOp(circuit).data)
    assert len(channel.kraus) == 4
    with pytest.raises(InputError, match=r"holds a reset.*as a channel"):
        psar.show(saved(text))


@pytest.mark.parametrize(
    "body",
    [
        "rx({0}) q[0]; cx q[0],q[1]; u3({1},{0},{1}) q[1];",
        "rz({0}-{1}) q[0];",
        "rz(100*{0}) q[0];",
        "gate g(t) a {{ rz(t-{0}) a; rz(t-{0}) a; }} g({1}) q[0]; g({1}) q[0];",
        "gate f(t) a {{ rz(t-{0}) a; }} gate g a {{ f({1}) a; }} g q[0];",
    ],
)
def test_the_precision_covers_the_rounding_of_angles(saved, body):
    meant = gate(saved(TWO + body.format("1.0000049000000001", "2.9999951000000001")))
    read = psar.show(saved(TWO + body.format("1.00000", "3.00000"))).gates
    error = abs(read.matrices[0] - meant).max()
    assert error <= read.precisions[0] < 5 * error


@pytest.mark.parametrize(
    "body",
    [
        "const float a = {0}; const float b = {1}; rz(a-b) q[0];",
        "pow(50) @ ctrl @ rx({0}) q[0],q[1];",
        "pow({0}) @ z q[0];",
        "gate g a {{ rx(6.2) a; rz({0}-1) a; }} pow(0.5) @ g q[0];",
    ],
)
def test_the_precision_covers_rounding_under_modifiers(body):
    meant = gate(THREE + body.format("1.0000049000000001", "2.9999951000000001"))
    read = psar.show(THREE + body.format("1.00000", "3.00000")).gates
    error = abs(read.matrices[0] - meant).max()
    assert error <= read.precisions[0] < 5 * error


def test_short_angles_are_taken_as_written(saved):
    assert psar.show(saved(TWO + "rx(0.125) q[0];")).gates.precisions == (1e-13,)
    assert psar.show(saved(TWO + "rx(1.571) q[0];"), gate_precision=0).gates.precisions == (1e-13,)


def test_includes_stay_in_the_folder(saved, tmp_path):
    (tmp_path / "own").mkdir()
    outside = saved("gate g a { x a; }", "outside.inc")
    saved("gate g a { h a; } // no line end", "own/inside.inc")
    saved('include "loop.inc";', "own/loop.inc")
    (tmp_path / "own/link.inc").symlink_to(outside)

    def including(name):
        return gate(saved(f'{TWO}include "{name}"; g q[0];', "own/a.qasm"))

    assert np.allclose(including("inside.inc"), gate("H⊗I"))
    for name in ("../outside.inc", outside, "link.inc", "missing.inc", "loop.inc"):
        with pytest.raises(InputError, match=r"own folder|twice"):
            including(name)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (TWO + "measure q[0] -> c[0]; h q[0];", "qubit 0 is used after it is measured"),
        (TWO + "if (c==1) x q[0];", "line 5: 'if'"),
        (TWO + "opaque g a; g q[0];", "g is opaque"),
        (TWO + "\nfoo q[0];", "line 6.*foo"),
        (TWO + "rx(1e999) q[0];", "not finite"),
        (TWO + "h q[0]", "no semicolon"),
        (THREE + "h q[0] q[1];", "line 5"),
        (THREE + "input float a; rx(a) q[0];", "free parameters"),
        (THREE + "pow(1/2) @ x q[0];", "write 1.0/2"),
        (THREE + "\nrx(3/4*pi) q[0];", "line 6.*write 1.0/2"),
        (THREE + "gate g(a) b { rx(1/(1+1)*a) b; } g(1) q;", "write 1.0/2"),
        (THREE + "h q[1/2];", "write 1.0/2"),
        (THREE + "rx(1/0) q[0];", "by zero"),
        (THREE + "h q[0:-1];", "ranges with a minus sign"),
        (THREE + "x q[1:0];", "line 5: the range .* is empty"),
        (THREE + "x q[0:0:1];", "is empty"),
        (THREE + "x q[0:2];", "index 2 is outside q"),
        (THREE + "h q[0]; /* open\ns q[0];", "line 5: .* never closed"),
        (THREE + "cx q[0], q[0];", "same qubit twice"),
        (THREE + "ctrl(1000000) @ x q[0];", "must be 0 and 1000001, not 0 and 1"),
        (THREE + "gate g a { x a; }\ngate g a { y a; }", "line 6: .* defined twice"),
        (THREE + "gate g a {\n g a; }", "line 6: the gate g is not defined"),
        (THREE + "gate g a { x q[0]; }", "its own qubits"),
        (THREE + "v q[0];", "v is not defined"),
        (THREE + "x $0;", "no declared qubit"),
        (THREE + "rx(2^3) q[0];", "may hold only"),
        (THREE + "rx(9**9**9) q[0];", "not finite"),
        (THREE + "rx(sqrt(-1)) q[0];", "not real"),
        (THREE + "const angle a = 7.0;", "a float or an int"),
        (THREE + "float a = 1.0; a = 2.0;", "only declarations"),
        (THREE + "pow(1e300) @ h q[0];", "too high"),
        (THREE + "#pragma braket noise bit_flip(0.1) q[0]\nx q[0];", "pragma may change"),
        (THREE + "x q[0] {}", "no statement"),
        ("OPENQASM 4.0;", "versions 2 and 3"),
    ],
)
def test_refusals_name_the_cause(saved, capsys, text, cause):
    with pytest.raises(InputError, match=cause):
        psar.show(channels=saved(text))
    assert not capsys.readouterr().err


@pytest.mark.parametrize(
    "text",
    [
        TWO + "qreg r[5];",
        TWO + "qreg r[5]; h q; h r;",
        THREE + "qubit[1000*1000] r;",
        TWO + "creg d[1000000000];",
        "x $1000000000;",
        TWO
        + "gate g0 a { x a; }"
        + "".join(f"gate g{k + 1} a {{ g{k} a; }}" for k in range(600))
        + "g600 q[0];",
        TWO
        + "gate g0 a { x a; }"
        + "".join(f"gate g{k + 1} a {{ g{k} a; g{k} a; }}" for k in range(40)),
    ],
)
def test_limits_hold(saved, text):
    with pytest.raises(TooLargeError):
        psar.show(saved(text))


def test_a_panic_in_a_library_is_one_line(saved, monkeypatch, capsys):
    def panic(*_, **__):
        raise type("PanicException", (BaseException,), {})("index out of bounds")

    monkeypatch.setattr(qiskit.circuit.library.RXGate, "__array__", panic)
    assert main(["show", "--gates", saved(TWO + "rx(0.4321) q[0];")]) == 2
    assert (
        capsys.readouterr().err == "psar: a library gave up on this input (index out of bounds)\n"
    )
    monkeypatch.setattr(qiskit.quantum_info.Operator, "__init__", panic)
    with pytest.raises(InputError, match="index out of bounds"):
        psar.show(qiskit.circuit.library.RXGate(0.4321))


def test_a_missing_extra_is_named(saved, monkeypatch):
    monkeypatch.delitem(sys.modules, "sdp_psar.reading.formats.qasm_numbers", raising=False)
    monkeypatch.setitem(sys.modules, "openqasm3", None)
    with pytest.raises(InputError, match=r"pip install 'sdp_psar\[qiskit\]'"):
        psar.show(saved(TWO))


def test_circuits_serve_as_gates_noise_and_targets(saved, capsys):
    head = 'OPENQASM 2.0; include "qelib1.inc"; qreg q[1];'
    h, t = saved(head + "h q;", "h.qasm"), saved(head + "t q;", "t.qasm")
    files, names = (
        psar.Task(uses=1, gates=f"{one},{other},S", noise=other, targets=f"{other},{one},X")
        for one, other in ((h, t), ("H", "T"))
    )
    assert np.allclose(files.gates.matrices, names.gates.matrices)
    assert np.allclose(files.noise.channels[0].kraus, names.noise.channels[0].kraus)
    assert np.allclose(files.targets.channels[1].kraus, names.targets.channels[1].kraus)
    assert main(["show", "--channels", f"choi:{h}"]) == 2
    assert "cannot be a Choi matrix" in capsys.readouterr().err
