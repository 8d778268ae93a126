"""Write a task in exact numbers, as a certificate states it."""

import contextlib
import dataclasses
from collections.abc import Iterable
from fractions import Fraction

from sdp_psar.algebra.flint import working_precision
from sdp_psar.families.finite.family import SetFamily
from sdp_psar.families.targets import SAME
from sdp_psar.proofs.verifier.balls import READING_BITS
from sdp_psar.proofs.verifier.boxes import expressions, kraus_of
from sdp_psar.proofs.verifier.targets import stated_target
from sdp_psar.proofs.verifier.task import StatedTask
from sdp_psar.reading.channels.channel import Channel, ChannelSet
from sdp_psar.reading.channels.named import measured
from sdp_psar.reading.gate_set import GateSet
from sdp_psar.reading.precision import exactly_complete, exactly_one_channel
from sdp_psar.system.errors import AmbiguousError, InputError, PsarError
from sdp_psar.task.task import Task, can_fail, changed, ensemble_of, family_of, is_noisy, target_of

# A matrix of numbers with a longer side is not spelt out in a statement.
_LARGEST_TABLE = 8
# A weight of the prior is the nearest fraction with at most this denominator, so that 1/3 is exact.
_PRIOR_DENOMINATOR = 10**9


def _exact(channel: Channel) -> tuple[str, ...]:
    """A table of numbers such as 0, 1 and 0.5 is exact too, if it preserves the trace exactly."""
    if channel.expressions:
        return channel.expressions
    if channel.form in ("gate", "kraus") and max(channel.kraus.shape[1:]) <= _LARGEST_TABLE:
        tables = tuple(map(_table, channel.kraus.tolist()))
        if exactly_complete(tables):
            return tables
    raise InputError(
        f"a proof needs exact gates and channels, and {channel.name} is taken as rounded; give "
        "names or expressions. Numbers in a circuit or an array, and anything with "
        "--gate-precision, count as rounded"
    )


def _table(matrix: list[list[complex]]) -> str:
    rows = (",".join(f"{z.real!r}+({z.imag!r})*i" for z in row) for row in matrix)
    return f"[[{'],['.join(rows)}]]"


def _spelt(channel: Channel, dim: int) -> str:
    """Keep the name if the verifier reads it as this very channel."""
    exact = _exact(channel)
    if len(exact) == 1 and channel.form != "named":
        return exact[0]
    with contextlib.suppress(PsarError), working_precision(READING_BITS):
        read = expressions(channel.name, dim)
        if kraus_of(channel.name, dim).shape == channel.kraus.shape:
            if channel.name.startswith("measure:"):
                read = measured(Channel("", channel.kraus[:1], expressions=read)).expressions
            if exactly_one_channel(read, exact):
                return channel.name
    return "kraus:" + "|".join(exact)


def _each_spelt(channels: Iterable[Channel], dim: int) -> tuple[str, ...]:
    return tuple(_spelt(each, dim) for each in channels)


def _as_written(task: Task) -> Task:
    return changed(task, let=task.let.as_written()) if task.let else task


def _ranks(task: Task) -> object:
    family = family_of(task)
    if not isinstance(family, SetFamily):
        return None
    spaces = family.decisions.whitened
    maps = [x.retrieval.shape if x.retrieval is not None else None for x in spaces.components]
    return spaces.sizes, maps, spaces.equal.rank if spaces.equal else None


def turns_on_floats(task: Task) -> bool:
    """Do the floats of `let` obey a relation that their decimals miss? The optimum jumps there."""
    if not (task.let and task.let.floats and can_fail(task)):
        return False
    try:
        return _ranks(task) != _ranks(_as_written(task))
    except AmbiguousError:
        return True


def with_exact_gates(task: Task) -> Task:
    """Return the task that a proof is of: tables are expressions, and trivial noise is none."""
    task = _as_written(task)
    task = task if is_noisy(task) else changed(task, noise=None)
    if not isinstance(task.gates, GateSet):
        return task
    given = tuple(_exact(each)[0] for each in ChannelSet.of(task.gates).channels)
    exact = dataclasses.replace(task.gates, expressions=given, precisions=(0.0,) * len(given))
    return changed(task, gates=exact, gate_precision=None)


def _decimal(number: float | None) -> Fraction | None:
    return None if number is None else Fraction(repr(number))


def _target_name(task: Task) -> str:
    """A target that lists a channel for each member is stated as that list, not by its name."""
    target = target_of(task)
    if ensemble_of(task).listed and not (target.conjugated or target.transposed):
        return SAME.name
    stated_target(target.name)  # One that the verifier does not know is refused here.
    return target.name


def state(task: Task) -> StatedTask:
    ensemble, boxes = ensemble_of(task), task.channels or task.gates
    assert boxes is not None, "a task has gates or channels"
    weights = [
        Fraction(weight).limit_denominator(_PRIOR_DENOMINATOR) for weight in task.prior or ()
    ]
    return StatedTask(
        task.uses,
        task.dim,
        boxes if isinstance(boxes, str) else _each_spelt(ChannelSet.of(boxes).channels, task.dim),
        _target_name(task),
        task.copies,
        task.input,
        task.storage,
        task.success,
        _decimal(task.fidelity),
        _decimal(task.probability),
        tuple(weight / sum(weights) for weight in weights) or None,
        _each_spelt(task.noise.channels, ensemble.before_noise) if task.noise else (),
        _each_spelt(ensemble.listed.channels, 2) if ensemble.listed else (),
    )
