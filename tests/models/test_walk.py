"""Covariant strategies with an early input, against published values, `gram` and a simulation."""

import dataclasses

import numpy as np
import pytest

from sdp_psar import InputError, Task
from sdp_psar.algebra.walk import Walk
from sdp_psar.models.covariant.storage import amplitudes
from sdp_psar.protocols import build_protocol, load_protocol, save_protocol, simulate

TARGETS = ["same", "inverse", "transpose", "conjugate"]
STORAGES = ["adaptive", "parallel"]
slow = pytest.mark.slow


def early(uses, dim, target, **options):
    return Task(uses, dim, target=target, input="early", covariant=True, **options)


@pytest.mark.parametrize("conjugated", [False, True])
@pytest.mark.parametrize("transposed", [False, True])
@pytest.mark.parametrize("dim", [2, 3, 5])
def test_each_block_is_an_isometry(conjugated, transposed, dim):
    walk = Walk(6, dim, False, conjugated, transposed, copies=1, early=True, parallel=False)
    for level in walk.levels:
        for step in level:
            vectors = amplitudes(step.squares)
            assert np.allclose(vectors.T @ vectors, np.eye(len(step.sources)))


@pytest.mark.parametrize("storage", STORAGES)
@pytest.mark.parametrize("target", TARGETS)
@pytest.mark.parametrize(
    "size",
    [(1, 2), (2, 2), (3, 2), (1, 3), (2, 3), (2, 4)]
    + [pytest.param(size, marks=slow) for size in [(4, 2), (5, 2), (6, 2), (3, 3), (4, 3)]],
)
def test_the_walk_equals_the_unrestricted_model(solved, size, target, storage):
    task = early(*size, target, storage=storage)
    unrestricted = solved(dataclasses.replace(task, covariant=False))
    assert solved(task).value == pytest.approx(unrestricted.value, abs=1e-7)


# Certainty for a qubit is from Yoshida, Soeda and Murao, PRL 131, 120602, for a qutrit's transpose
# from arXiv:2510.07100, and for the conjugate from N = d − 1. The others are from other code.
INVERSE = [0.111111, 0.186047, 0.267399, 0.466231, 0.569859, 0.699872, 0.879758, 0.992681, 1]
TRANSPOSE = [0.222222, 0.362454, 0.619965, 0.852071, 0.977926, 1]


@pytest.mark.parametrize(
    ("uses", "dim", "target", "value"),
    [
        (4, 2, "inverse", 1),
        *((uses, 3, "inverse", value) for uses, value in enumerate(INVERSE, 2)),
        *((uses, 3, "transpose", value) for uses, value in enumerate(TRANSPOSE, 2)),
        (16, 4, "inverse", 0.996103),
        (17, 4, "inverse", 1),
        pytest.param(26, 5, "inverse", 1, marks=slow),
        *((dim - 1, dim, "conjugate", 1) for dim in (2, 3, 6)),
    ],
)
def test_known_values(solved, uses, dim, target, value):
    assert solved(early(uses, dim, target)).value == pytest.approx(value, abs=1e-6)


@slow
def test_twenty_five_uses_nearly_invert_in_five_dimensions(solved):
    assert solved(early(25, 5, "inverse")).value == pytest.approx(0.99798, abs=5e-6)


@pytest.mark.parametrize(("dim", "uses"), [(4, 9), (5, 11), (6, 14)])
def test_where_the_transpose_is_first_certain(solved, dim, uses):
    assert solved(early(uses - 1, dim, "transpose")).value < 1 - 1e-5
    assert solved(early(uses, dim, "transpose")).value > 1 - 1e-7


@pytest.mark.parametrize("options", [{"gates": "phase"}, {"copies": 2}])
def test_other_tasks_go_to_the_unrestricted_model(solved, options):
    task = early(2, 2, "inverse", **options)
    result, other = solved(task), solved(dataclasses.replace(task, covariant=False))
    assert result.value == pytest.approx(other.value, abs=1e-7)
    assert "unrestricted" in result.notices[0]
    assert simulate(build_protocol(task)).passed


@pytest.mark.parametrize("storage", STORAGES)
@pytest.mark.parametrize("target", TARGETS)
@pytest.mark.parametrize("size", [(1, 2), (3, 2), (4, 3), (3, 4)])
def test_the_simulated_strategy_attains_the_value(solved, size, target, storage):
    task = early(*size, target, storage=storage)
    outcome = simulate(build_protocol(task), trials=3)
    assert outcome.failures == ()
    assert outcome.success_probability == pytest.approx(solved(task).value, abs=1e-6)


@pytest.mark.parametrize("size", [(4, 2), pytest.param((10, 3), marks=slow)])
def test_certain_inversion_and_a_disturbed_block(size):
    protocol = build_protocol(early(*size, "inverse"))
    outcome = simulate(protocol, trials=2)
    assert min(outcome.lowest_probability, outcome.worst_fidelity) > 1 - 1e-6
    teeth = [tooth.copy() for tooth in protocol.teeth]
    # The sign of one source in a block of several leaves the tooth an isometry.
    rows, dim = teeth[2], size[1]
    a, b, next_a = (rows[:, 1 + at * dim : 1 + (at + 1) * dim] for at in range(3))
    rows[(b == next_a).all(axis=1) & (b[:, 1] == 1) & (a[:, 1] == 0), -1] *= -1
    disturbed = simulate(dataclasses.replace(protocol, teeth=tuple(teeth)), trials=2)
    assert disturbed.physical_violation < 1e-9
    assert not disturbed.passed


@pytest.mark.parametrize("name", ["walk.npz", "walk.mat"])
@pytest.mark.parametrize("storage", STORAGES)
def test_a_strategy_is_saved_and_loaded(tmp_path, name, storage):
    protocol = build_protocol(early(3, 3, "transpose", storage=storage))
    save_protocol(protocol, tmp_path / name)
    assert simulate(load_protocol(tmp_path / name), trials=2) == simulate(protocol, trials=2)


def test_tables_that_do_not_fit_are_refused():
    protocol = build_protocol(early(2, 2, "inverse"))
    for changes in ({"retrieval": protocol.retrieval * 50}, {"encoder": protocol.retrieval}):
        with pytest.raises(InputError, match="do not fit"):
            dataclasses.replace(protocol, **changes)


def test_sizes_that_would_not_fit_are_refused(psar):
    line = psar.refuses("solve -N 200 -d 9 --covariant --input early --target inverse")
    assert "estimated" in line
    assert "estimated" in psar.refuses("simulate -N 26 -d 5 --covariant --input early")
