"""A frame makes a thin cone round."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from sdp_psar.conic.centring import centring
from sdp_psar.conic.packing import pack, unpack


def orthonormal(forms, hermitian):
    return unpack(np.linalg.qr(pack(forms, hermitian).T).Q.T, forms.shape[1], hermitian)


@given(st.integers(0, 1000), st.floats(0, 9), st.booleans())
def test_the_identity_is_nearly_feasible_in_the_frame(seed, digits, hermitian):
    generator, side = np.random.default_rng(seed), 5
    entries = generator.normal(size=(7, side, side, 2)) @ np.array([1, 1j if hermitian else 0])
    turn = np.linalg.qr(entries[0]).Q
    traceless = entries[1:] + entries[1:].conj().swapaxes(1, 2)
    traceless -= np.einsum("kaa->k", traceless)[:, None, None] * np.eye(side) / side
    squeeze = turn * np.logspace(0, digits / 2, side) @ turn.conj().T
    forms = orthonormal(squeeze @ traceless @ squeeze, hermitian)

    frame, _, centred, _ = centring(forms, hermitian)
    assert centred
    framed = orthonormal(frame.conj().T @ forms @ frame, hermitian)
    assert np.linalg.norm(np.einsum("kaa->k", framed)) < 0.51
    # A feasible matrix has the same trace in both frames.
    rows, lost = pack(framed, hermitian), pack(np.eye(side) - frame.conj().T @ frame, hermitian)
    assert rows @ lost @ rows == pytest.approx(lost, abs=1e-4)


def test_a_flat_cone_has_no_centre():
    assert not centring(np.diag([0.0, 0.6, 0.8])[None], hermitian=False).centred


def test_only_a_definite_form_leaves_the_cone_empty():
    assert centring(np.diag([0.48, 0.6, 0.64])[None], hermitian=False).empty
    assert not centring(np.diag([0.0, 0.6, 0.8])[None], hermitian=False).empty


def test_sectors_stay_apart():
    forms = np.zeros((2, 4, 4))
    forms[0, :2, :2], forms[1, 2:, 2:] = [[1, 0.1], [0.1, -1e-6]], [[-1e-4, 0], [0, 1]]
    frame, stretch, centred, _ = centring(
        forms / np.linalg.norm(forms, axis=(1, 2))[:, None, None], False
    )
    assert centred
    assert stretch > 1e3
    assert not frame[:2, 2:].any()
