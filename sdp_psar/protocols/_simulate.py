"""Run a protocol on fresh gates, with inputs that are entangled with a reference."""

import dataclasses
import math
from collections.abc import Sequence

import numpy as np

from sdp_psar.algebra.arrays import Array
from sdp_psar.algebra.channels import choi_output_first, followed_by
from sdp_psar.families.metrics import DIAMOND
from sdp_psar.protocols._simulation import Simulation
from sdp_psar.protocols._verdict import failures
from sdp_psar.strategies.boxes import under_noise
from sdp_psar.strategies.circuits.qubit_order import goes_by_qubits
from sdp_psar.strategies.density_circuit import foreign_noise, on_device
from sdp_psar.strategies.factors import factor
from sdp_psar.strategies.over_range import by_member, worst_places
from sdp_psar.strategies.protocol import Protocol
from sdp_psar.strategies.statements import knows_metric, value_for
from sdp_psar.strategies.wanted import fidelity, wanted
from sdp_psar.system.checks import require_kind, whole_number
from sdp_psar.system.thresholds import PROTOCOL_ERROR
from sdp_psar.task.options import DEFAULT_TOLERANCE
from sdp_psar.task.task import (
    Task,
    ensemble_of,
    is_exact,
    is_noisy,
    objective_of,
    on_rule,
    varying_of,
)

# A stream of its own, so that no seed repeats the gates that a model sampled.
_STREAM = 0x51D


def simulate(
    protocol: Protocol,
    *,
    trials: int = 20,
    shots: int = 0,
    seed: int = 0,
    noise: object = None,
    cnot_error: float | None = None,
    idle_noise: object = None,
    wait_noise: object = None,
) -> Simulation:
    """Run a protocol on random gates of its family, or equally often on each of a finite set.

    A range is integrated, on other points than the solve had.
    `noise` follows each use, and is given as for a `Task`. By default it is that of the task.

    With `cnot_error`, `idle_noise` or `wait_noise`, its circuit is run on a device that has this
    noise, in place of any that its task names. That needs Qiskit.

    Raises:
        TooLargeError: the circuit is too large to be run with noise.
    """
    require_kind(protocol, Protocol, "what is simulated")
    whole_number("trials", trials, 1, 10**5)
    whole_number("shots", shots, 0)
    generator = np.random.default_rng([_STREAM, whole_number("seed", seed, 0)])
    of_device = {"cnot_error": cnot_error, "idle_noise": idle_noise, "wait_noise": wait_noise}
    if foreign := foreign_noise(protocol.task, of_device):
        own, circuit = protocol.task, protocol.circuit()
        running = on_device(own, circuit, goes_by_qubits(own), foreign, trials)
        protocol = dataclasses.replace(running, dimension=protocol.memory_dimension)
    task = protocol.task if noise is None else under_noise(protocol.task, noise)
    if task.unknown:
        task = _on_fresh_points(protocol, task)
    ensemble = ensemble_of(task)
    chois = _chois(protocol, task, ensemble.boxes(trials, generator))
    # The fidelity of a channel is that of a maximally entangled input.
    is_clean = is_exact(task) and not (is_noisy(task) or protocol._foreign_noise)
    # A set's members come round again, and only the random inputs differ.
    samples = [
        _trial(task, pair, generator, is_clean) for pair in chois * math.ceil(trials / len(chois))
    ]
    probabilities, overlaps = np.array(samples).T
    weights = np.resize(ensemble.prior, len(samples))
    mean, overlap = (float(np.average(x, weights=weights)) for x in (probabilities, overlaps))

    # A rarer success is the solver's noise, and its fidelity means nothing.
    seen = probabilities > PROTOCOL_ERROR
    worst_fidelity = mean_fidelity = fidelity_error = None
    if seen.any():
        worst_fidelity = min(1.0, float((overlaps[seen] / probabilities[seen]).min()))
    if mean > PROTOCOL_ERROR:
        mean_fidelity = min(1.0, overlap / mean)
        fidelity_error = _standard_error(task, (overlaps - overlap / mean * probabilities) / mean)
    probability_error = _standard_error(task, probabilities)
    if (means := protocol._means_over_group(task)) is not None:
        (mean, mean_fidelity), fidelity_error, probability_error = means, 0.0, 0.0
    objective, measured = objective_of(task), _measured(task, chois)
    answers = None
    if objective.target.classical:
        chances = np.array([retrieved.diagonal().real for retrieved, _ in chois])
        answers = tuple(
            map(tuple, (by_member(task, chances) if task.unknown else chances).tolist())
        )
    outcome = Simulation(
        success_probability=mean,
        lowest_probability=float(probabilities.min()),
        highest_probability=float(probabilities.max()),
        worst_fidelity=worst_fidelity,
        mean_fidelity=mean_fidelity,
        probability_error=probability_error,
        fidelity_error=fidelity_error,
        half_diamond_distance=measured if objective.metric == DIAMOND else None,
        reward=measured if task.rewards else None,
        mean_error=measured if protocol.answers else None,
        outcomes=answers,
        memory_dimension=protocol.memory_dimension,
        physical_violation=protocol.physical_violation(),
        trials=len(samples),
        shots=shots,
        # Each shot draws one of the trials, so it succeeds with their mean probability.
        successes=int(generator.binomial(shots, min(mean, 1.0))),
        failures=(),
        _measured=None if measured is None else (objective.name, measured),
        _foreign_noise=protocol._foreign_noise,
        _accuracy=objective.on_value(DEFAULT_TOLERANCE),
    )
    reasons = failures(protocol, task, outcome, chois, generator)
    return dataclasses.replace(outcome, failures=tuple(dict.fromkeys(reasons)))


def _on_fresh_points(protocol: Protocol, task: Task) -> Task:
    """Put a range on nodes that no model had, with the places where the protocol does worst."""
    varying, objective = varying_of(task), objective_of(task)
    varying.require_room()

    def run(nodes: Task) -> list[Array]:
        boxes = ensemble_of(nodes).boxes(1, np.random.default_rng(0))
        return [retrieved for retrieved, _ in _chois(protocol, nodes, boxes)]

    degrees = varying.finest()
    rule = varying.fresh(degrees)
    # A simulation shows the worst fidelity beside the mean, where that is cheap and has a meaning.
    shows_worst = objective.is_fidelity and len(degrees) == 1 and not varying.spans[0].normal
    if objective.worst or shows_worst:
        rule = rule.with_places(worst_places(task, degrees, run))
    return on_rule(task, rule)


def _chois(protocol: Protocol, task: Task, boxes: Sequence[Array]) -> list[tuple[Array, Array]]:
    """Return the Choi matrices of what is retrieved and what is wanted, for each box."""
    noise = ensemble_of(task).noise
    noises = noise.channels if noise else ()
    pairs = []
    for position, box in enumerate(boxes):
        use = followed_by(box, noises[position % len(noises)].kraus) if noises else box
        retrieved, target = protocol.retrieved(use), wanted(task, box, position)
        pairs.append((choi_output_first(retrieved), choi_output_first(target)))
    return pairs


def _trial(
    task: Task, chois: tuple[Array, Array], generator: np.random.Generator, is_clean: bool
) -> tuple[float, float]:
    """Return the success probability on one input, and that times the fidelity."""
    shape = ensemble_of(task).shape
    state = generator.normal(size=(shape.input, shape.input, 2)) @ np.array([1, 1j])
    if not is_clean:
        state = np.eye(shape.input)
    on_input = np.kron(np.eye(shape.output), state.T / np.linalg.norm(state))
    output, best = (on_input @ choi @ on_input.conj().T for choi in chois)
    return np.trace(output).real, _overlap(task, output, best)


def _measured(task: Task, chois: Sequence[tuple[Array, Array]]) -> float | None:
    if objective_of(task).is_fidelity or not knows_metric(task):
        return None
    ensemble, values = ensemble_of(task), [value_for(task, at, *x) for at, x in enumerate(chois)]
    worst = max if ensemble.objective.minimised else min
    return float(worst(values) if task.success == "equal" else ensemble.prior @ values)


def _overlap(task: Task, output: Array, best: Array) -> float:
    """Return the probability times the fidelity of an output, given the ideal one."""
    if is_exact(task) or not objective_of(task).is_fidelity:  # Any target has Uhlmann's fidelity.
        roots = [factor(each) for each in (output, best)]
        return float(np.linalg.norm(roots[0].conj().T @ roots[1], "nuc") ** 2)
    return fidelity(output, best)


def _standard_error(task: Task, samples: Array) -> float | None:
    if ensemble_of(task).finite:
        return 0.0
    return float(samples.std(ddof=1) / len(samples) ** 0.5) if len(samples) > 1 else None
