"""Which qubits each step of a protocol with a bounded memory takes, and its isometry on them.

A step is an instrument. Its isometry puts the outcome and the number of the Kraus operator on
spare qubits, which are then measured or reset, so the next step has them again.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from sdp_psar.algebra.arrays import Array
from sdp_psar.strategies.circuits.isometries import completed, estimated_cnots, qubits_for
from sdp_psar.strategies.circuits.qubit_order import Ends
from sdp_psar.strategies.factors import nearest_isometry

# The weight of a Kraus operator that is left out. Thousands of steps may each lose this much.
_DROPPED_WEIGHT = 1e-11


class System(NamedTuple):
    """Level k is the number `places[k]` on these qubits, of which the first is the low bit."""

    places: Array
    qubits: Sequence[int]


def system_on(places: Array, register: Sequence[int]) -> System:
    return System(places, register[: qubits_for(len(places))])


def positions(systems: Sequence[System], order: Sequence[int]) -> Array:
    """Return where the levels of a tensor product lie among those of the qubits in `order`."""
    found = np.zeros(1, int)
    for places, qubits in systems:
        own = np.zeros_like(places)
        for bit, qubit in enumerate(qubits):
            own += ((places >> bit) & 1) << order.index(qubit)
        found = np.add.outer(found, own).ravel()
    return found


def ends_of_steps(
    ends: Ends, ancillas: Sequence[int], early: bool, waits: bool, registers: dict[str, list[int]]
) -> list[tuple[list[System], list[System]]]:
    """Return for each step the systems that it takes, and those that it passes on."""
    data, wire, ancilla = (registers.get(name, []) for name in ("data", "wire", "ancilla"))
    kept = [system_on(np.arange(size), ancilla) for size in ancillas]
    sources = [[], *([system_on(ends.returned, wire), each] for each in kept)]
    images = [[system_on(ends.sent, wire), each] for each in kept]
    if waits:
        images.append(list(sources[-1]))
        sources.append(list(sources[-1]))
    sources[0 if early else -1].insert(0, system_on(ends.input, data))
    return list(zip(sources, [*images, [system_on(ends.output, data)]], strict=True))


def _qubits_of(systems: Sequence[System]) -> list[int]:
    return [qubit for system in systems for qubit in system.qubits]


@dataclass(frozen=True)
class Dilation:
    """One step on `qubits`, of which those of `source` come first and the others start at 0.

    `spent` are those that hold no output afterwards, and the first of them hold the outcome.
    """

    instrument: Array
    source: list[System]
    image: list[System]
    qubits: list[int]
    spent: list[int]
    record_bits: int

    @property
    def cnots(self) -> float:
        inputs = len(_qubits_of(self.source))
        return int(self.instrument.shape[1]) * estimated_cnots(inputs, len(self.qubits))

    def isometry(self, record: int) -> Array:
        """Return what the step does if the record has this value."""
        kraus = self.instrument[:, record]
        outcome = System(np.arange(len(kraus)), self.spent[: self.record_bits])
        number = System(np.arange(kraus.shape[1]), self.spent[self.record_bits :])
        given = np.zeros((2 ** len(self.qubits), kraus.shape[3]), complex)
        rows = positions([outcome, number, *self.image], self.qubits)
        given[rows] = nearest_isometry(kraus.reshape(len(rows), -1))
        # The levels that a qudit leaves empty never occur, but need columns too.
        columns = np.arange(2 ** len(_qubits_of(self.source)))
        occurring = positions(self.source, self.qubits)
        order = np.concatenate([occurring, np.setdiff1d(columns, occurring)])
        return completed(given)[:, np.argsort(order)]


def _fewest_kraus(step: Array) -> Array:
    _, amplitudes, operators = np.linalg.svd(step.reshape(*step.shape[:3], -1), full_matrices=False)
    count = max(int((amplitudes**2 > _DROPPED_WEIGHT).sum(axis=2).max()), 1)
    fewest = (amplitudes[..., None] * operators)[:, :, :count]
    return np.asarray(fewest).reshape(*step.shape[:2], count, *step.shape[3:])


def plan(
    steps: Sequence[Array], ends: Ends, early: bool, waits: bool
) -> tuple[dict[str, list[int]], list[Dilation]]:
    """Return the numbers of the qubits in each register, and the steps on them.

    If it `waits`, a step comes between the last use and retrieval. The second outcome of the last
    step, if it has one, is failure.
    """
    ancillas = [step.shape[3] // len(ends.sent) for step in steps[: -1 - waits]]
    levels = {
        "data": max(len(ends.input), len(ends.output)),
        "wire": max(len(ends.sent), len(ends.returned)),
        "ancilla": max(ancillas),
    }
    registers: dict[str, list[int]] = {}
    count = 0
    for name, size in levels.items():
        registers[name] = list(range(count, count + qubits_for(size)))
        count += qubits_for(size)
    waiting = [] if early else registers["data"][: qubits_for(len(ends.input))]
    record_bits = qubits_for(max(map(len, steps[:-1])))
    layouts, dilations, work = ends_of_steps(ends, ancillas, early, waits, registers), [], 0
    for at, (step, (source, image)) in enumerate(zip(steps, layouts, strict=True)):
        instrument = _fewest_kraus(step)
        bits = record_bits if at < len(steps) - 1 else qubits_for(len(step))
        qubits = list(dict.fromkeys(_qubits_of([*source, *image])))
        missing = len(_qubits_of(image)) + bits + qubits_for(instrument.shape[2]) - len(qubits)
        idle = [qubit for qubit in range(count) if qubit not in qubits + waiting]
        qubits += [*idle, *range(count, count + missing)][: max(missing, 0)]
        work = max(work, missing - len(idle))
        spent = [qubit for qubit in qubits if qubit not in _qubits_of(image)]
        dilations.append(Dilation(instrument, source, image, qubits, spent, bits))
    return registers | {"work": list(range(count, count + work))}, dilations
