import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse

from sdp_psar.solvers._packing import congruence, pack, packed_size, partial_trace_map, unpack

sides, generators = st.integers(1, 6), st.integers(0, 10**6).map(np.random.default_rng)


def random_matrix(side, hermitian, generator):
    return unpack(generator.normal(size=packed_size(side, hermitian)), side, hermitian)


@given(sides, st.booleans(), generators)
def test_packing_is_an_isometry(side, hermitian, generator):
    p, q = (random_matrix(side, hermitian, generator) for _ in "pq")
    assert np.allclose(p, p.conj().T)
    assert np.isclose(pack(p, hermitian) @ pack(q, hermitian), np.trace(p @ q))


@given(sides, sides, st.booleans(), st.sampled_from([0.15, 1]), generators)
def test_congruence_is_the_sum_over_kraus_operators(rows, columns, hermitian, density, generator):
    kraus = generator.normal(size=(3, rows, columns, 2)) @ ([1, 1j] if hermitian else [1, 0])
    kraus *= generator.random(kraus.shape) < density
    x = random_matrix(columns, hermitian, generator)
    found = congruence(list(map(sparse.csr_array, kraus)), hermitian) @ pack(x, hermitian)
    assert np.allclose(unpack(found, rows, hermitian), sum(k @ x @ k.conj().T for k in kraus))


@given(sides, sides, st.booleans(), generators)
def test_the_adjoint_of_the_trace_adds_an_identity(traced, kept, hermitian, generator):
    x = random_matrix(kept, hermitian, generator)
    padded = partial_trace_map(traced, kept, hermitian).T @ pack(x, hermitian)
    assert np.allclose(padded, pack(np.kron(np.eye(traced), x), hermitian))
