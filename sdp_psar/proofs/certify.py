"""Make a certificate for a task. Nothing is returned that the verifier has not accepted."""

import dataclasses
import math
from collections.abc import Iterator
from fractions import Fraction
from typing import Any

from sdp_psar.proofs.makers import maker_of, method_for
from sdp_psar.proofs.stating import state, turns_on_floats, with_exact_gates
from sdp_psar.proofs.verifier.certificate import MOST_BYTES, Certificate, to_text
from sdp_psar.proofs.verifier.methods import GATES
from sdp_psar.proofs.verifier.source import are_diagonal
from sdp_psar.proofs.verifier.task import Bounds, NotVerifiedError, StatedTask
from sdp_psar.proofs.verifier.verify import shown_by
from sdp_psar.system.errors import InputError, PsarError, TooLargeError
from sdp_psar.system.progress import Progress
from sdp_psar.task.settings import Settings
from sdp_psar.task.task import (
    Task,
    bound_flag,
    changed,
    ensemble_of,
    is_noisy,
    is_searched,
    objective_of,
)

# Bounds are rounded outward to this denominator, which is finer than any solver's accuracy.
_DIGITS = 10**13
# An interval within this many tolerances is as narrow as the solver can make it.
_NARROW = 100


def provable(task: Task) -> tuple[StatedTask, str]:
    """Return the task in exact numbers with the method that proves it, or say why none does."""
    if is_searched(task):
        raise InputError(f"{bound_flag(task)} cannot be certified, as a search proves no optimum")
    if task.unknown:
        raise InputError("--unknown cannot be certified, as a range is checked only on points")
    if task.rewards or not task.uses:
        asked = "--rewards" if task.rewards else "-N 0"
        raise InputError(f"{asked} cannot be certified, as no method of proof takes it")
    if not objective_of(task).is_fidelity:
        raise InputError(
            f"--metric {task.metric} cannot be certified; a fidelity at --probability 1 can"
        )
    ensemble = ensemble_of(task)
    if not ensemble.finite and is_noisy(task):
        raise InputError("noise is certified only for a finite set; give --gates or --channels")
    if not (ensemble.finite or ensemble.walk):
        raise InputError(f"no proof is known for the family {task.gates or task.channels}")
    if ensemble.finite and (objection := ensemble.objection()):
        raise InputError(objection.reason)
    if task.channels and task.probability != 1:
        raise InputError("--channels are certified only with --probability 1")
    stated = state(with_exact_gates(task))
    method = method_for(stated, task.covariant)
    method.verifier().require_provable(stated)
    if turns_on_floats(task):
        raise InputError(
            "a proof would take a float of --let as its decimal, which just misses a relation "
            'where the optimum may jump; give the number exactly, as in "pi/2"'
        )
    return stated, method.name


def _outward(bound: Fraction, up: bool) -> Fraction:
    return Fraction((math.ceil if up else math.floor)(bound * _DIGITS), _DIGITS)


def _rounded(shown: Bounds) -> tuple[Fraction, Fraction, Fraction | None]:
    """Shorten long fractions. An optimum with no gap stays as it is."""
    lower, upper = shown.lower, shown.upper
    if lower != upper:
        lower = lower if lower.denominator < _DIGITS else _outward(lower, up=False)
        upper = _outward(min(upper, Fraction(1)), up=True)
    return lower, upper, None if shown.infidelity is None else _outward(shown.infidelity, up=True)


def _proved(
    stated: StatedTask, method: str, task: Task, settings: Settings, progress: Progress
) -> tuple[dict[str, Any], Bounds]:
    """Return the first proof that the verifier accepts, and what it shows."""
    failure = "no exact point was found"
    for parts in maker_of(method).proofs(stated, task, settings, progress):
        try:
            return parts, shown_by(stated, method, parts)
        except NotVerifiedError as error:
            failure = error.message
    advice = "a smaller --tol" if settings.solver == "auto" else "--solver auto"
    raise PsarError(f"the solver's point could not be made exact ({failure}); try {advice}")


def _sources(stated: StatedTask, task: Task) -> Iterator[Task]:
    """Yield the tasks for groups whose protocols serve for this finite set too.

    The set itself with fewer or parallel uses would not help: dependent states stay dependent.
    """
    group = changed(task, gates="unitary", success="equal", prior=None, covariant=True)
    # The walk has an early input only for one copy of a unitary gate.
    yield changed(group, input="late") if task.copies > 1 else group
    if are_diagonal(stated.members):
        yield changed(group, gates="phase", input="late")


def _best_source(
    sources: Iterator[Task], settings: Settings, progress: Progress
) -> dict[str, Any] | None:
    """Return the proof with the best lower bound, if any is above 0."""
    best, highest = None, Fraction(0)
    for task in sources:
        try:
            stated, method = provable(task)
            parts, shown = _proved(stated, method, task, settings, progress)
        except PsarError:  # The task's own proof stands without this one.
            continue
        if shown.infidelity is None and shown.lower > highest:
            best, highest = {"task": stated.to_json(), "method": method} | parts, shown.lower
    return best


def certify(task: Task, settings: Settings, progress: Progress = lambda _: None) -> Certificate:
    stated, method = provable(task)
    settings = dataclasses.replace(settings, model="gram", frontend="cvxpy")
    task = with_exact_gates(task)
    parts, shown = _proved(stated, method, task, settings, progress)
    unbounded_below = shown.infidelity is not None or not shown.lower
    if method == GATES.name and unbounded_below and shown.upper > _NARROW * settings.tol:
        if source := _best_source(_sources(stated, task), settings, progress):
            parts |= {"source": source}
            shown = shown_by(stated, method, parts)
        if shown.nearly and shown.upper - shown.lower <= _NARROW * settings.tol:
            parts = {name: part for name, part in parts.items() if name not in ("teeth", "kraus")}
        elif shown.nearly:
            success, infidelity = shown.nearly
            parts["nearly"] = [str(_outward(success, up=False)), str(_outward(infidelity, up=True))]
    certificate = Certificate(stated, method, parts, *_rounded(shown))
    if len(to_text(certificate)) > MOST_BYTES:
        raise TooLargeError("the certificate would be too large for the verifier to read")
    return certificate
