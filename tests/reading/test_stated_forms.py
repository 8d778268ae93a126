"""`channel(matrices, form)`, and the messages for matrices that are not one channel."""

import numpy as np
import pytest
from scipy.stats import unitary_group

import sdp_psar as psar
from sdp_psar import InputError

pytestmark = pytest.mark.filterwarnings("ignore::sdp_psar.PsarWarning")

Z = [np.diag([1.0, 0]), np.diag([0, 1.0])]
X = [np.array([[1, sign], [sign, 1]]) / 2 for sign in (1, -1)]
CHOIS = [sum(np.kron(e.T, k) for e, k in zip(effects, Z, strict=True)) for effects in (Z, X)]
ONE_QUBIT = [np.eye(2), X[0] - X[1], np.array([[0, -1j], [1j, 0]]), Z[0] - Z[1]]
PAULIS = np.array([np.kron(a, b) for a in ONE_QUBIT for b in ONE_QUBIT])


def transfer_matrix(gate):
    return np.einsum("iab,jba->ij", PAULIS, gate @ PAULIS @ gate.conj().T).real / 4


@pytest.mark.parametrize(("given", "form"), [(CHOIS, "choi"), ([Z, X], "povm")])
def test_two_bases_are_told_apart_as_helstrom_says(given, form):
    with pytest.raises(InputError, match=rf'sdp_psar.channel\(…, form="{form}"\)') as refusal:
        psar.show(channels=given)
    assert f"{form}:FILE" in refusal.value.message
    channels = [psar.channel(each, form=form) for each in given]
    task = psar.Task(uses=1, channels=channels, target="label", probability=1, success="average")
    assert psar.solve(task).value == pytest.approx(np.cos(np.pi / 8) ** 2, abs=1e-6)


def test_a_stated_form_reads_as_its_prefix_does(tmp_path):
    matrix, path = np.diag([1, 0.9, 0.9, 0.9]) + 0.004, tmp_path / "a.npy"
    np.save(path, matrix)
    sources = f"ptm:{path}", psar.channel(matrix, "ptm"), psar.channel(path, "ptm")
    file, *others = (psar.show(channels=x, gate_precision=0.01).channels[0] for x in sources)
    for other in others:
        assert np.array_equal(other.kraus, file.kraus)
        assert other.precision == file.precision


def test_a_unitary_channel_may_be_a_gate():
    flip = psar.channel(np.diag([1, 1, -1, -1]), form="ptm")
    for gates in ([flip, "H"], {"flip": flip, "H": "H"}):
        assert np.allclose(abs(psar.show(gates).gates.matrices[0]), ONE_QUBIT[1])


def test_an_unknown_form_is_refused():
    with pytest.raises(InputError, match="form must be one of kraus, choi"):
        psar.channel(CHOIS[0], form="stinespring")


def test_two_channels_in_one_script_are_named():
    script = "A0 = [1 0; 0 0.6];\nA1 = [0 0.8; 0 0];\nB0 = [0.6 0; 0 0.6];\nB1 = [0 0.8; 0.8 0];"
    with pytest.raises(InputError, match=r"of 2 channels, \(A0, A1\), \(B0, B1\)"):
        psar.show(channels=script)


def test_the_program_of_a_quil_file_has_a_notice(tmp_path):
    (tmp_path / "a.quil").write_text(
        "DEFGATE A:\n    0.6, 0.8\n    -0.8, 0.6\n\nA 0\nRX(pi) 0\n", encoding="utf-8"
    )
    read = psar.show(tmp_path / "a.quil")
    assert np.allclose(read.gates.matrices, [[[0.6, 0.8], [-0.8, 0.6]]])
    assert "left out its program (2 of its lines)" in read.notices[0]


@pytest.mark.parametrize(
    "seed", [0, 1, *(pytest.param(seed, marks=pytest.mark.slow) for seed in range(2, 40))]
)
def test_a_measured_gate_is_read_with_its_true_error_bar(seed):
    generator, bar = np.random.default_rng(seed), 1e-3
    gate = unitary_group.rvs(4, random_state=generator)
    measured = transfer_matrix(gate) + generator.uniform(-bar, bar, (16, 16))
    read = psar.show(psar.channel(measured, "ptm"), gate_precision=bar).gates
    phase = np.vdot(gate, read.matrices[0]) / 4
    assert abs(read.matrices[0] - phase * gate).max() <= read.precisions[0]
    noisy = np.diag([1, *[1 - 10 * bar] * 15]) @ measured
    with pytest.raises(InputError, match="not a unitary channel"):
        psar.show(psar.channel(noisy, "ptm"), gate_precision=bar)


def test_show_says_what_a_family_of_channels_is(capsys):
    from sdp_psar.cli import main

    assert main(["show", "--channels", "measurement", "-d", "3"]) == 0
    assert "all measurements of a basis in dimension 3" in capsys.readouterr().out
    shown = psar.show(channels="isometry:3", noise="depolarizing:0.1")
    assert "from dimension 2 to 3" in shown.to_record()["family"]
    assert shown.noise[0].input_dim == 3
