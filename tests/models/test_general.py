"""Storage without a causal order."""

import dataclasses

import numpy as np
import pytest
from hypothesis import strategies as st

from sdp_psar import Task, solve
from sdp_psar.algebra.haar import haar_gates
from sdp_psar.models import general as _general
from sdp_psar.protocols import build_protocol, load_protocol, save_protocol, simulate
from tests.sampling import sampled


def general(uses, dim=2, **options):
    return Task(uses, dim, storage="general", **options)


@pytest.mark.parametrize("size", [(2, 2), (3, 2), (4, 2), (2, 3)])
def test_it_cannot_help_to_store_all_unitaries(solved, size):
    expected = size[0] / (size[0] - 1 + size[1] ** 2)
    assert solved(general(*size)).value == pytest.approx(expected, abs=1e-7)


@pytest.mark.parametrize("model", ["gram", "comb"])
@pytest.mark.parametrize(
    ("uses", "dim", "target", "probability", "expected"),
    [
        # Quintino et al., PRA 100, 062339. For N = 3 they print 0.9416, which our dual excludes.
        (2, 2, "inverse", None, 0.4444),
        (2, 2, "transpose", None, 0.4444),
        (3, 2, "inverse", None, 0.9415),
        (3, 2, "transpose", None, 0.9415),
        (2, 3, "transpose", None, 0.25),
        # Quintino and Ebler, arXiv:2109.08202, Fig. 8.
        (2, 2, "inverse", 1, 0.8249),
        (3, 2, "inverse", 1, 0.9921),
        (2, 3, "transpose", 1, 0.4349),
    ],
)
def test_published_values(solved, uses, dim, target, probability, expected, model):
    task = general(uses, dim, target=target, input="early", probability=probability)
    assert solved(task, model).value == pytest.approx(expected, abs=5e-5)


def test_with_noise(solved):
    task = general(2, probability=1, noise="damping:0.1")
    assert solved(task).value == pytest.approx(0.6340175, abs=1e-7)
    for noise, expected in (("depolarizing:0.1", 0.614058), ("dephasing:0.1", 0.627742)):
        found = solved(dataclasses.replace(task, noise=noise)).value
        assert found == pytest.approx(expected, abs=1e-6)


@sampled(
    st.integers(0, 10**6),
    st.integers(3, 6),
    st.sampled_from(["late", "early"]),
    st.sampled_from(["same", "inverse"]),
    st.sampled_from([{}, {"success": "average"}, {"probability": 1}]),
    quick=4,
    slow=10,
)
def test_a_circuit_is_a_process(solved, seed, count, arrival, target, options):
    gates = haar_gates(count, 2, np.random.default_rng(seed))
    task = general(2, gates=gates, input=arrival, target=target, **options)
    adaptive = solved(dataclasses.replace(task, storage="adaptive"))
    assert adaptive.value <= solved(task).value + 1e-7


def test_a_named_set_gains_from_it(solved):
    task = general(3, gates="I,H,T,RX(2),T*H")
    adaptive = solved(dataclasses.replace(task, storage="adaptive"))
    assert solved(task, tol=1e-4).value > adaptive.value + 0.01


def test_a_process_that_breaks_a_condition_is_caught(monkeypatch):
    honest = _general.process_equations

    def lax(sizes, hermitian):
        rows, first = honest(sizes, hermitian)
        return rows[: rows.shape[0] // 3], first

    monkeypatch.setattr(_general, "process_equations", lax)
    result = solve(general(2), solver="clarabel")
    assert result.value is None
    assert result.checks["channels"] > 1e-4


@pytest.mark.parametrize("name", ["p.npz", "p.mat"])
@pytest.mark.parametrize(
    ("task", "model"),
    [
        (general(2, input="early", target="inverse"), "gram"),
        (general(2, input="early", target="transpose", probability=1), "comb"),
        (general(2, gates="H,S,T"), "gram"),
        (general(2, probability=1, noise="damping:0.1"), "comb"),
    ],
)
def test_the_saved_process_attains_the_value(solved, tmp_path, task, model, name):
    save_protocol(build_protocol(task, model=model), tmp_path / name)
    protocol = load_protocol(tmp_path / name)
    run = simulate(protocol, trials=3)
    assert run.failures == ()
    assert "no circuit" in protocol.notices[-1]
    found = run.mean_fidelity if task.probability else run.success_probability
    assert found == pytest.approx(solved(task, model).value, abs=1e-6)
    scaled = dataclasses.replace(protocol, teeth=(1.01 * protocol.teeth[0],))
    assert scaled.physical_violation() > 0.01
