"""The rules and series that stand for a range, against formulas."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import special

from sdp_psar import Task
from sdp_psar.algebra.haar import haar_gates
from sdp_psar.algebra.young import diagrams, unitary_dimension
from sdp_psar.families.finite.parallel import even_overlaps
from sdp_psar.families.ranges import series
from sdp_psar.families.ranges.rules import Measure, extrema, place_of
from sdp_psar.task.task import varying_of
from tests.sampling import sampled


@given(st.floats(0, 5), st.floats(0, 5), st.integers(1, 40))
def test_the_rule_of_a_density_is_that_of_jacobi(left, right, count):
    measure = Measure.of(lambda place: place**left * (1 - place) ** right, rooted=False)
    nodes, weights = special.roots_jacobi(count, right, left)
    found = measure.gauss(count)
    assert found[0] == pytest.approx(nodes, abs=1e-7)
    assert found[1] == pytest.approx(weights / weights.sum(), abs=1e-8)


def test_a_rooted_rule_integrates_roots_at_both_ends():
    variable, weights = Measure.of(np.ones_like, rooted=True).gauss(10)
    place = place_of(variable, rooted=True)
    assert weights @ (np.sqrt(place) + np.sqrt(1 - place)) == pytest.approx(4 / 3, abs=1e-11)


@sampled(st.integers(1, 30), st.floats(0.01, 3), st.integers(0, 40), quick=8, slow=100)
def test_no_frequency_of_the_uses_escapes_the_bound(uses, reach, spare):
    """Uses in a row give cos(N·a), and the target one frequency more."""
    task = Task(
        uses, gates="RZ(a)", unknown={"a": (-reach, reach)}, probability=1, success="average"
    )
    varying = varying_of(task)
    degrees = [max(1, varying.degrees[0] - spare)]
    rule, frequency = varying.gauss(degrees), uses + 1
    mean = rule.weights @ np.cos(frequency * varying.values(rule.places)[:, 0])
    missed = abs(mean - np.sinc(frequency * reach / np.pi)) / 2
    assert missed <= varying.error(degrees) + 1e-12
    assert varying.error(varying.degrees) <= 1e-10


@given(st.floats(-1, 1), st.floats(-1, 1))
def test_a_minimum_between_the_points_of_a_grid_is_found(first, second):
    one, other = np.meshgrid(extrema(4), extrema(6), indexing="ij")
    heights = (one - first) ** 2 + (other - second) ** 2
    found = series.lowest(series.refined(heights, 2, 2), series.interpolant(heights, 2), 1e-12)
    assert ((found - [first, second]) ** 2).sum(axis=1).min() < 1e-9


def test_the_bound_on_a_diamond_norm_is_tight_for_a_channel_and_a_difference():
    vectors = [gate.reshape(-1) for gate in (np.eye(2), np.diag([1, -1]))]
    identity, flip = (np.outer(each, each) for each in vectors)
    norms = series.diamond_norms(np.array([identity, identity - flip]), inputs=2)
    assert norms == pytest.approx([1, 2])


@pytest.mark.parametrize("dim", [2, 3, 4])
def test_even_overlaps_are_sums_of_characters(dim):
    (gate,) = haar_gates(1, dim, np.random.default_rng(dim))
    values = np.linalg.eigvals(gate)

    def character(diagram):
        powers = np.arange(dim)[::-1]
        rows = np.pad(diagram, (0, dim - len(diagram)))
        return np.linalg.det(values[:, None] ** (rows + powers)) / np.linalg.det(
            values[:, None] ** powers
        )

    for uses, overlap in list(enumerate(even_overlaps(gate[None], 5)))[1:]:
        every = diagrams(uses, dim)
        total = sum(unitary_dimension(each, dim) for each in every)
        assert overlap[0] == pytest.approx(sum(map(character, every)) / total)
