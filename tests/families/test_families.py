import functools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse

from sdp_psar.algebra.haar import haar_gates
from sdp_psar.families.finite.family import SetFamily
from sdp_psar.families.finite.finite_set import FiniteSet
from sdp_psar.families.groups.family import SymmetricFamily
from sdp_psar.families.groups.phase import PhaseGates
from sdp_psar.families.groups.unitary import UnitaryGates
from sdp_psar.families.objective import Objective
from sdp_psar.families.targets import SAME, target_named
from sdp_psar.models.comb.face import gates_of
from sdp_psar.reading.read import read_gates


def finite(gates, uses, target):
    return SetFamily(FiniteSet(read_gates(gates), Objective(target)), uses)


def of_group(group, dim, uses=1, target=SAME):
    return SymmetricFamily(group(dim, Objective(target)), uses)


def make(kind, dim, seed):
    if kind == "finite":
        return finite(
            haar_gates(2 + seed % 9, dim, np.random.default_rng(seed)), 4, target_named("same", 1)
        )
    return of_group({"unitary": UnitaryGates, "phase": PhaseGates}[kind], dim)


families = st.builds(
    make, st.sampled_from(["unitary", "phase", "finite"]), st.integers(2, 3), st.integers(0, 99)
)


def assert_multiplies(family, degree):
    gates = gates_of(family, 3, np.random.default_rng(1))
    lower, upper = family.spaces.evaluate(degree, gates), family.spaces.evaluate(degree + 1, gates)
    assert np.allclose(np.linalg.norm(upper, axis=1), 1)
    for b, a in np.ndindex(*family.shape[:2]):
        assert np.allclose(
            upper @ family.spaces.multiplication(degree)[b][a], gates[:, b, a, None] * lower
        )


@given(families, st.integers(0, 3))
def test_the_maps_multiply_by_the_entries(family, degree):
    assert_multiplies(family, degree)


@pytest.mark.parametrize(("dim", "degree"), [(2, 11), (3, 6), (4, 3), (5, 2)])
def test_the_maps_multiply_at_large_sizes(dim, degree):
    assert_multiplies(of_group(UnitaryGates, dim), degree)


def test_a_group_has_an_orthogonal_basis():
    # The Clifford gates reproduce Haar moments up to the third.
    gates, family = read_gates("clifford").matrices, of_group(UnitaryGates, 2)
    for degree in (1, 2, 3):
        values = family.spaces.evaluate(degree, gates)
        size = family.spaces.size(degree)
        assert np.allclose(values.conj().T @ values / 24, np.eye(size) / size)


@given(families, st.integers(0, 2))
def test_the_basis_of_a_tooth_is_orthogonal(family, degree):
    basis = sparse.vstack(family.spaces.tooth_basis(degree)).toarray()
    assert np.allclose(basis @ basis.T, np.eye(len(basis)))
    assert basis.shape[0] == basis.shape[1]


@pytest.mark.parametrize(("group", "dim"), [(UnitaryGates, 2), (UnitaryGates, 3), (PhaseGates, 3)])
@pytest.mark.parametrize("uses", [1, 2, 3])
def test_parallel_blocks_are_representations_in_the_tensor_power(group, dim, uses):
    family = of_group(group, dim, uses)
    gate = gates_of(family, 1, np.random.default_rng(2))[:1]
    values, power = (
        family.spaces.evaluate(uses, gate)[0],
        functools.reduce(np.kron, [gate[0]] * uses),
    )
    for block in family.spaces.parallel_blocks():
        inside = np.array([values @ row for row in block.kraus[0]]) / np.sqrt(block.weight)
        assert np.allclose(power @ block.embeddings(), block.embeddings() @ inside)


SMALL_GROUPS = [(UnitaryGates, 2), (UnitaryGates, 3), (PhaseGates, 3)]


@pytest.mark.parametrize("kind", ["same", "inverse", "transpose", "conjugate"])
@pytest.mark.parametrize(
    ("group", "dim", "uses", "copies"),
    [
        *((*group, 1, 1) for group in SMALL_GROUPS),
        (UnitaryGates, 2, 2, 1),
        pytest.param(UnitaryGates, 3, 2, 1, marks=pytest.mark.slow),
        (PhaseGates, 3, 2, 1),
        *(pytest.param(*group, 2, 2, marks=pytest.mark.slow) for group in SMALL_GROUPS),
    ],
)
def test_no_multiplier_is_missed(group, dim, kind, uses, copies):
    # On enough random gates, the multipliers can be found by linear algebra alone.
    target = target_named(kind, copies)
    family = of_group(group, dim, uses, target)
    sampled = finite(
        gates_of(family, 2 * family.spaces.size(uses) + 4, np.random.default_rng(3)), uses, target
    )
    sizes = [
        found[0][0].shape[1] if (found := f.spaces.multipliers()) else 0 for f in (family, sampled)
    ]
    assert sizes[0] == sizes[1] == family.sizes.multipliers()
