"""New targets and distances are simulated rightly, or not passed."""

import dataclasses

import numpy as np
import pytest

from sdp_psar import InputError, Task
from sdp_psar.families.metrics import METRICS, Distance
from sdp_psar.families.targets import TARGETS, Expression, Target
from sdp_psar.protocols import build_protocol, simulate
from sdp_psar.strategies import statements


@pytest.fixture(scope="module")
def certain():
    return build_protocol(Task(1, gates="X,Z", probability=1))


def with_option(protocol, **options):
    """The choices of an option are fixed at import, so a name that is added later is set here."""
    task = dataclasses.replace(protocol.task)
    for name, value in (options | {"_family": None, "_objective": None}).items():
        object.__setattr__(task, name, value)
    return dataclasses.replace(protocol, task=task)


def test_a_named_expression_is_compared_with_its_listed_channels(monkeypatch, certain):
    monkeypatch.setitem(TARGETS, "square", Expression("square", expression="U^2"))
    monkeypatch.setitem(TARGETS, "cube", Expression("cube", expression="U^3"))
    assert simulate(with_option(certain, target="cube"), trials=2).passed
    squared = simulate(with_option(certain, target="square"), trials=2)
    assert squared.mean_fidelity == pytest.approx(0, abs=1e-6)


def test_a_target_with_no_statement_is_refused(monkeypatch, certain):
    monkeypatch.setitem(TARGETS, "mirror", Target("mirror", transposed=True))
    with pytest.raises(InputError, match="no statement of the target mirror"):
        simulate(with_option(certain, target="mirror"))


def test_a_distance_fails_until_it_is_stated(monkeypatch, certain):
    monkeypatch.setitem(METRICS, "entry", Distance("entry", "largest entry"))
    protocol = dataclasses.replace(with_option(certain, metric="entry"), value=0.0)
    (failure,) = simulate(protocol, trials=2).failures
    assert "no statement of the metric entry" in failure

    monkeypatch.setitem(
        statements.MEASURES, "entry", lambda got, wanted, _: abs(got - wanted).max()
    )
    outcome = simulate(protocol, trials=2)
    assert outcome.passed
    assert outcome.half_diamond_distance is None
    assert "largest entry" in repr(outcome)
    flipped = dataclasses.replace(protocol, retrieval=protocol.retrieval[:, ::-1])
    assert "its distance exceeds 0" in simulate(flipped, trials=2).failures[0]


@pytest.mark.filterwarnings("ignore:rounded or measured")
def test_a_measured_member_is_read_at_the_precision_of_its_task():
    measured = np.array([[0.0031415926535, 1.0027182818284], [0.9985857864376, 0.0017320508075]])
    protocol = build_protocol(Task(1, gates=[measured, np.eye(2)], gate_precision=0.005))
    assert np.trace(protocol.store(measured)) == pytest.approx(1, abs=1e-6)
    assert protocol.apply(measured, [1, 0])[1, 1] == pytest.approx(protocol.value, abs=1e-4)
