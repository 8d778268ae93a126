"""The process matrix χ, and matrices that would pass for another form with an error bar."""

import functools
import itertools
import re

import numpy as np
import pytest
from scipy.stats import unitary_group

import sdp_psar as psar
from sdp_psar import InputError

pytestmark = pytest.mark.filterwarnings("ignore::sdp_psar.PsarWarning")

PAULIS = np.array([[[1, 0], [0, 1]], [[0, 1], [1, 0]], [[0, -1j], [1j, 0]], [[1, 0], [0, -1]]])
NOISY_S = np.array([[0.49, 0, 0, 0.48j], [0, 0.01, 0, 0], [0, 0, 0.01, 0], [-0.48j, 0, 0, 0.49]])
WEAK = np.diag([0.976, 0.008, 0.008, 0.008])
READOUT = np.array([[0.985, 0.025], [0.015, 0.975]])
LABEL = {"target": "label", "probability": 1, "success": "average"}


def choi(kraus):
    vectors = kraus.swapaxes(1, 2).reshape(len(kraus), -1)
    return vectors.T @ vectors.conj()


def chi_of(kraus):
    dim = kraus.shape[1]
    words = itertools.product(PAULIS, repeat=dim.bit_length() - 1)
    paulis = np.array([functools.reduce(np.kron, word) for word in words])
    amplitudes = np.einsum("pab,kba->kp", paulis, kraus) / dim
    return amplitudes.T @ amplitudes.conj()


def random_kraus(dim, count, seed):
    return unitary_group.rvs(dim * count, random_state=seed)[:, :dim].reshape(count, dim, dim)


def read(matrix, form=None, **options):
    return psar.show(channels=psar.channel(matrix, form) if form else matrix, **options).channels[0]


@pytest.mark.parametrize("decimals", [3, 4, 6, 9, 17])
@pytest.mark.parametrize("dim", [2, 4])
def test_chi_gives_its_channel_within_the_precision(dim, decimals):
    for seed in range(10):
        kraus = random_kraus(dim, 1 + seed % 4, seed)
        channel = read(chi_of(kraus).round(decimals), "chi")
        error = abs(choi(channel.kraus) - choi(kraus)).max()
        # Three decimals that are physical by chance are taken as written.
        bound = max(channel.precision, channel.last_digit)
        assert error <= bound < max(10 * dim**2 * 10.0**-decimals, 1e-12)


@pytest.mark.parametrize("dim", [2, 4])
def test_qiskits_chi_has_a_larger_trace_and_is_read_too(dim):
    info = pytest.importorskip("qiskit.quantum_info")
    kraus = random_kraus(dim, 3, seed=0)
    channel = read(info.Chi(info.Kraus(list(kraus))).data, "chi")
    assert abs(choi(channel.kraus) - choi(kraus)).max() < 1e-12


def test_a_measured_chi_is_read_within_its_error_bar():
    kraus = random_kraus(2, 2, seed=1)
    measured = chi_of(kraus) + np.random.default_rng(0).uniform(-0.01, 0.01, (4, 4))
    with pytest.raises(InputError, match="near to a process matrix χ"):
        read(measured)
    channel = read(measured, "chi", gate_precision=0.01)
    assert abs(chi_of(channel.kraus) - measured).max() <= 0.01
    assert abs(choi(channel.kraus) - choi(kraus)).max() <= channel.precision


def test_chi_serves_as_a_gate():
    gate = random_kraus(4, 1, seed=2)
    read = psar.show(psar.channel(chi_of(gate).round(5), "chi")).gates
    assert abs(choi(read.matrices) - choi(gate)).max() < 1e-4


def test_what_fits_both_is_a_choi_matrix_with_a_notice(tmp_path):
    np.save(path := tmp_path / "s.npy", NOISY_S)
    bare, stated = (
        psar.solve(psar.Task(1, channels=f"{prefix}{path},depolarizing(0.04)*S", **LABEL))
        for prefix in ("", "chi:")
    )
    assert (bare.value, stated.value) == pytest.approx((0.98, 0.5), abs=1e-6)
    assert any("chi:FILE" in notice for notice in bare.notices)
    assert not any("chi:FILE" in notice for notice in read(NOISY_S, "choi").notices)
    # Full dephasing has the same matrix in both forms.
    assert len(read(np.diag([0.5, 0, 0, 0.5])).notices) == 1


@pytest.mark.parametrize("option", ["gates", "channels", "noise"])
@pytest.mark.parametrize(
    ("matrix", "words"), [(WEAK, 'form="chi"'), (READOUT, "readout"), (READOUT.T, "a row for each")]
)
def test_no_error_bar_is_advised_for_another_form(option, matrix, words):
    with pytest.raises(InputError, match=words) as refusal:
        psar.show(**{option: matrix})
    assert "gate-precision" not in str(refusal.value)


def test_a_wrong_prefix_is_told_the_right_one():
    with pytest.raises(InputError, match=r'fits a process matrix χ; .*form="chi"\)$'):
        read(WEAK, "ptm")


@pytest.mark.parametrize(("matrix", "words"), [(WEAK, "chi:FILE"), (READOUT, "readout")])
def test_an_error_bar_that_hides_another_form_has_a_notice(matrix, words):
    assert any(words in notice for notice in read(matrix, gate_precision=0.03).notices)


@pytest.mark.parametrize("table", [READOUT, READOUT.T])
def test_the_advice_on_readout_errors_gives_that_measurement(table):
    with pytest.raises(InputError) as refusal:
        read(table)
    kraus = read(re.search('"(povm:.*)"', str(refusal.value))[1]).kraus
    assert np.allclose((abs(kraus) ** 2).sum(axis=0), READOUT)


def test_chi_is_still_free_as_the_name_of_a_number(tmp_path):
    np.save(path := tmp_path / "weak.npy", WEAK)
    named, stored = psar.show(channels=f"depolarizing:chi,chi:{path}", let={"chi": 0.032}).channels
    assert np.allclose(choi(named.kraus), choi(stored.kraus))
