"""Judge a simulation: each function yields the reasons why a protocol does not do its task."""

from collections.abc import Iterator, Sequence

import numpy as np
from scipy import special

from sdp_psar.algebra.arrays import Array
from sdp_psar.algebra.haar import haar_gates
from sdp_psar.engine.pipeline import execute
from sdp_psar.engine.route import route
from sdp_psar.protocols._simulation import Simulation
from sdp_psar.strategies.protocol import Protocol
from sdp_psar.strategies.statements import knows_metric
from sdp_psar.system.errors import InputError
from sdp_psar.system.thresholds import PROTOCOL_ERROR
from sdp_psar.task.settings import Settings
from sdp_psar.task.task import Task, family_of, is_exact, is_noisy, is_searched, objective_of

# How often a sampled mean may fail a correct protocol, and the widest interval that is a check.
_FALSE_ALARM = 1e-4
_WIDEST = 0.1
# An entry of a Choi matrix may be off by the root of a probability that is too small to count.
_ROOT_ERROR = 1e-4
# Their names say which success probability they have, also in files that record no value.
_KNOWN = ("paper", "port-based", "compressed-ports")
_UNKNOWN = "the value that it should have is not known, and could not be solved for"


def failures(
    protocol: Protocol,
    task: Task,
    outcome: Simulation,
    chois: Sequence[tuple[Array, Array]],
    generator: np.random.Generator,
) -> Iterator[str]:
    """`task` has the noise of the run. `chois` pairs what was retrieved with what was wanted."""
    if outcome.physical_violation > PROTOCOL_ERROR:
        yield f"its operators are unphysical by {outcome.physical_violation:.1e}"
    if not knows_metric(task):
        yield f"the simulator has no statement of the metric {task.metric}, so it cannot check it"
    elif _promises_anything(protocol, task):
        broken = list(_broken(protocol, outcome))
        yield from broken
        if is_exact(task) and not broken:
            yield from _another_channel(chois)
    if protocol.name in _KNOWN and not protocol._foreign_noise:
        yield from _missed_by_known(protocol, task, outcome, generator)


def _promises_anything(protocol: Protocol, task: Task) -> bool:
    """A protocol promises nothing under noise that it was not made for."""
    if protocol._foreign_noise:
        return False
    if not (is_noisy(task) or is_noisy(protocol.task)):
        return True
    has_a_figure = protocol.name == "solved" or protocol.value is not None or not is_exact(task)
    return task.noise == protocol.task.noise and has_a_figure


def _another_channel(chois: Sequence[tuple[Array, Array]]) -> Iterator[str]:
    """A fidelity sees only the square of an error between mixed states."""
    error = max(abs(x - np.trace(x) / np.trace(y) * y).max() for x, y in chois)
    if error > _ROOT_ERROR:
        yield f"it retrieves another channel, by {error:.1e}"


def _missed_by_known(
    protocol: Protocol, task: Task, outcome: Simulation, generator: np.random.Generator
) -> Iterator[str]:
    """All succeed with probability N/(N−1+d²) on every unitary gate, and ports on any channel."""
    dim = family_of(task).shape.input
    promised = task.uses / (task.uses - 1 + dim**2)
    if protocol.name == "paper" and (is_noisy(task) or task.channels):
        # No trial had a unitary gate, so one more is run.
        retrieved = protocol.retrieved(haar_gates(1, dim, generator))
        seen, where = [float(np.vdot(retrieved, retrieved).real) / dim], "on a unitary gate, "
    else:
        seen, where = [outcome.lowest_probability, outcome.highest_probability], ""
    if (error := max(abs(each - promised) for each in seen)) > PROTOCOL_ERROR:
        yield f"{where}its success probability misses {promised:.7g} by {error:.1e}"


def _best_value(task: Task) -> float | None:
    """For a protocol that does not say which value it has."""
    try:
        return execute(route(task, Settings())).result.value
    except InputError:
        return None


def _broken(protocol: Protocol, outcome: Simulation) -> Iterator[str]:
    task = protocol.task
    spread = outcome.highest_probability - outcome.lowest_probability
    if task.success == "equal" and spread > PROTOCOL_ERROR:
        yield f"its success probability varies by {spread:.1e}"
    if outcome._measured is None:
        yield from _missed_figures(protocol, outcome)
        return
    objective, (name, value) = objective_of(task), outcome._measured
    promised = _best_value(task) if protocol.value is None else protocol.value
    allowed = PROTOCOL_ERROR * abs(objective.best - objective.poorest)
    if promised is None:
        yield _UNKNOWN
    elif objective.minimised and value > promised + allowed:
        name = name if objective.is_linear else "distance"
        yield f"its {name} exceeds {promised:.7g} by {value - promised:.1e}"
    elif not objective.minimised and value < promised - allowed:
        yield f"its {name} falls short of {promised:.7g} by {promised - value:.1e}"


def _margin(error: float | None, trials: int) -> float:
    """Return how far a sampled mean may be off. After one random gate, that is any amount."""
    if error is None:
        return 1.0
    quantile = special.stdtrit(max(trials - 1, 1), 1 - _FALSE_ALARM / 2)
    return PROTOCOL_ERROR + float(quantile) * error


def _missed_figures(protocol: Protocol, outcome: Simulation) -> Iterator[str]:
    """Compare the success probability and the fidelity with those that were promised."""
    task = protocol.task
    equal = task.success == "equal"
    each = (equal or is_exact(task)) and not protocol._promises_only_a_mean
    seen = outcome.worst_fidelity if each else outcome.mean_fidelity
    if seen is None:
        yield "it never succeeds"
        return

    probability, fidelity = protocol.value or None, task.fidelity or 1.0
    if task.probability:
        probability, best = task.probability, protocol.value or _best_value(task)
        if best is None:
            yield _UNKNOWN
        fidelity = best or 0.0
    elif probability is None and protocol.name == "solved":  # Formats 1 and 2 record no value.
        probability = _best_value(task)
        if probability is None:
            yield _UNKNOWN
    probability_margin = fidelity_margin = PROTOCOL_ERROR
    if probability is not None and not equal:
        probability_margin = _margin(outcome.probability_error, outcome.trials)
    if not each:
        fidelity_margin = _margin(outcome.fidelity_error, outcome.trials)
    if probability is not None:
        error = probability - outcome.success_probability
        if not is_searched(task):  # What a search found may succeed more often.
            error = abs(error)
        if error > probability_margin:
            yield f"its success probability misses {probability:.7g} by {error:.1e}"
    if fidelity - seen > fidelity_margin:
        yield f"its fidelity falls short of {fidelity:.7g} by {fidelity - seen:.1e}"
    elif max(probability_margin, fidelity_margin) > _WIDEST:
        yield f"{outcome.trials} random gates cannot show its means; ask for more trials"
