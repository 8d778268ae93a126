"""Solve, certify, export or simulate one task in a worker, which is stopped at a limit.

Numerical libraries are imported late: loading them takes longer than a small solve, so a command
leaves that to its worker wherever it can.
"""

from __future__ import annotations

import contextlib
import dataclasses
import functools
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

from sdp_psar.engine.result import Result
from sdp_psar.runs.workers.supervise import AbortedError, Job, Tick, Worker
from sdp_psar.system.errors import InputError
from sdp_psar.system.files import replacing, require_replaceable
from sdp_psar.system.progress import Progress
from sdp_psar.system.resources import address_space_limit
from sdp_psar.task.device import UNBOUNDED
from sdp_psar.task.options import DEFAULT_STARTS
from sdp_psar.task.settings import Settings
from sdp_psar.task.task import Task, changed, is_noisy, is_searched, objective_of
from sdp_psar.task.words import describe, figure_names

if TYPE_CHECKING:
    from sdp_psar.engine.route import Route
    from sdp_psar.proofs.verifier.certificate import Certificate
    from sdp_psar.protocols import Simulation

# The estimated bytes up to which the best protocol for a noise is found in some seconds.
_LARGEST_COMPARISON = 3e8
# Rounded to these, a simulated success of 1 − 1e-15 is the 1 that was meant.
_SEEN_DIGITS = 9
# A search stops by itself at the time limit. It then gets as long again, and these seconds, to
# simulate what it has found.
_GRACE_SECONDS = 20.0


@contextlib.contextmanager
def early_worker() -> Iterator[Worker]:
    """Start a worker that loads its libraries while the caller reads its input."""
    with Worker() as worker:
        worker.start(_load_engine)
        yield worker


def _load_engine() -> None:
    """Most tasks need this model too."""
    from sdp_psar.engine import pipeline  # noqa: F401
    from sdp_psar.models.gram import model  # noqa: F401


def limits_of(task: Task, settings: Settings) -> tuple[float | None, float | None]:
    """Return the seconds and the GB at which a worker is killed."""
    if is_searched(task) and settings.time_limit:
        return 2 * settings.time_limit + _GRACE_SECONDS, settings.memory_limit
    return settings.time_limit, settings.memory_limit


def solve(worker: Worker, task: Task, settings: Settings, on_tick: Tick) -> Result:
    """A worker that is stopped, or dies, gives a result with a status that says so."""
    from sdp_psar.engine.route import route

    way = route(task, settings).fitting()
    job = Job(_solved, (way,), *limits_of(task, settings), _load_solver)
    try:
        return worker.run(job, on_tick)
    except AbortedError as error:
        return _stopped(way, error)


def route_and_solve(worker: Worker, task: Task, settings: Settings, on_tick: Tick) -> Result:
    """As `solve`, for a caller that has not loaded the models. Each phase names the task."""
    request = _Request(task, settings)
    if settings.memory_limit or address_space_limit():
        # Routing loads MOSEK to try its licence, which must not count towards the worker's limit.
        request.way.fitting()
    limits = limits_of(task, settings)
    try:
        return worker.run(Job(_routed_and_solved, (request,), *limits, _load_route), on_tick)
    except AbortedError as error:
        return _stopped(request.way, error)


@dataclass(frozen=True)
class _Request:
    """The process that first asks for `way` finds it. Once found, it travels with the request."""

    task: Task
    settings: Settings

    @functools.cached_property
    def way(self) -> Route:
        from sdp_psar.engine.route import route

        return route(self.task, self.settings).fitting()


def _load_route(request: _Request) -> None:
    _load_solver(request.way)


def _routed_and_solved(request: _Request, progress: Progress) -> Result:
    label = describe(request.task, request.way.settings)
    return _solved(request.way, lambda phase: progress(f"{label}: {phase}"))


def _stopped(way: Route, error: AbortedError) -> Result:
    from sdp_psar.engine.solution import unsolved

    result = unsolved(way, error.status, error.message)
    return dataclasses.replace(result, seconds=error.seconds, peak_memory=error.peak or None)


def _load_solver(way: Route) -> None:
    from sdp_psar.engine.pipeline import preload

    preload(way)


def _solved(way: Route, progress: Progress) -> Result:
    from sdp_psar.engine.pipeline import execute

    return execute(way, progress).result


def certify(worker: Worker, task: Task, settings: Settings, on_tick: Tick) -> Certificate:
    from sdp_psar.proofs.certify import certify

    # The worker imports the function as it unpickles the job, which is before the clock starts.
    job = Job(certify, (task, settings), settings.time_limit, settings.memory_limit)
    return worker.run(job, on_tick)


def certify_to_file(
    worker: Worker, task: Task, settings: Settings, path: Path, on_tick: Tick
) -> Certificate:
    from sdp_psar.proofs.certify import provable
    from sdp_psar.proofs.verifier.certificate import FORMAT, to_text

    provable(task)
    require_replaceable(path, FORMAT.encode(), "certificate")
    # Opened first, so that a path that cannot be written is refused before the solve.
    with replacing(path) as file:
        certificate = certify(worker, task, settings, on_tick)
        file.write(to_text(certificate).encode())
    return certificate


def export(worker: Worker, task: Task, settings: Settings, path: Path, on_tick: Tick) -> list[str]:
    """Return the notices."""
    job = Job(_exported, (task, settings, path), memory_limit=settings.memory_limit, writes=path)
    return worker.run(job, on_tick)


def _exported(task: Task, settings: Settings, path: Path, progress: Progress) -> list[str]:
    from sdp_psar.engine.export import export

    progress("writing")
    return export(task, settings, path)


@dataclass(frozen=True)
class Trial:
    """A protocol to build or load, and how to simulate it. `noise` takes the place of its own.

    `device` has the options of a device's noise that it was not made for.
    """

    task: Task
    settings: Settings
    protocol: str
    trials: int
    shots: int
    load: Path | None
    save: Path | None
    noise: str | list[str] | None
    device: dict[str, Any]


@dataclass(frozen=True)
class Simulated:
    """`task` has the noise of the simulation, and `made_for` that of the protocol.

    `best` is the optimum under that noise, where the protocol was not made for it.
    """

    protocol: str
    task: Task
    notices: tuple[str, ...]
    outcome: Simulation
    best: Result | None
    made_for: Task
    probe: str | None


def simulate(worker: Worker, asked: Trial, on_tick: Tick) -> Simulated:
    from sdp_psar.protocols import MARKERS

    if asked.save:
        require_replaceable(asked.save, MARKERS, "protocol")
    limits = limits_of(asked.task, asked.settings)
    return worker.run(Job(_simulated, (asked,), *limits, _load_protocols, asked.save), on_tick)


def _load_protocols(asked: Trial) -> None:
    from sdp_psar import protocols  # noqa: F401
    from sdp_psar.engine.route import route

    if asked.protocol == "solved":
        with contextlib.suppress(InputError):  # The job itself will say why it cannot be solved.
            _load_solver(route(asked.task, asked.settings).fitting())


def _simulated(asked: Trial, progress: Progress) -> Simulated:
    from sdp_psar import protocols

    if asked.load:
        built = protocols.load_protocol(asked.load)
    else:
        build = protocols.build_as_exported if asked.noise or asked.device else protocols.build
        built = build(asked.task, asked.protocol, asked.settings, progress)
    if asked.save:
        protocols.save_protocol(built, asked.save)
    progress("simulating")
    seed = asked.settings.seed
    outcome = protocols.simulate(
        built, trials=asked.trials, shots=asked.shots, seed=seed, noise=asked.noise, **asked.device
    )
    task = changed(built.task, noise=asked.noise) if asked.noise else built.task
    made_for_it = built.name == "solved" and task.noise == built.task.noise
    best = None if made_for_it else _best(task, outcome, asked.settings, progress)
    notices = dict.fromkeys((*built.notices, *(task.noise.notices if task.noise else ())))
    return Simulated(
        built.name, task, tuple(notices), outcome, best, built.task, built._probe_text()
    )


def _best(task: Task, outcome: Simulation, settings: Settings, progress: Progress) -> Result | None:
    """Solve for the best under this noise, at the success probability that was seen."""
    from sdp_psar.engine.pipeline import execute
    from sdp_psar.engine.route import route

    is_fidelity = objective_of(task).is_fidelity
    has_fidelity = bool(outcome.mean_fidelity) and len(figure_names(task)) > 1
    if not is_noisy(task) or (is_fidelity and not has_fidelity):
        return None
    storage = "general" if task.storage == "general" else "adaptive"
    options: dict[str, Any] = {"storage": storage, "covariant": False, **UNBOUNDED}
    if is_fidelity:
        seen = min(round(outcome.success_probability, _SEEN_DIGITS), 1)
        options |= {"success": "average", "fidelity": None, "probability": seen}
    try:
        way = route(
            changed(task, **options),
            dataclasses.replace(settings, model="auto", starts=DEFAULT_STARTS),
        )
        small = way.memory <= _LARGEST_COMPARISON
        return execute(way.fitting(), progress).result if small else None
    except InputError:  # The simulation stands without its comparison.
        return None
