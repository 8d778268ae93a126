"""Circuits to start from: new ones, and changes of those that did well."""

import dataclasses
import itertools
from typing import NamedTuple

import numpy as np
from scipy.spatial.transform import Rotation

from sdp_psar.algebra.arrays import Array
from sdp_psar.models.device.layout import Layout, Step
from sdp_psar.models.device.listing import every_layout
from sdp_psar.models.device.roles import Roles
from sdp_psar.task.options import MOST_QUBITS

_NO_GATE = np.eye(4)[0]
# A start that keeps the value of a smaller circuit is often a saddle point, so it gets this noise.
_NUDGE = 0.1
# The share of new circuits whose output leaves where the input entered, as most good ones do.
_STAYING = 2 / 3
# The share of heralded ones in which every other qubit is a flag.
_ALL_FLAGS = 2 / 3


class Circuit(NamedTuple):
    """`gates` has a quaternion for each qubit, before each step and at the end."""

    layout: Layout
    gates: Array

    @classmethod
    def of(cls, layout: Layout, places: dict[tuple[int, int], int], point: Array) -> "Circuit":
        gates = np.tile(_NO_GATE, (len(layout.steps) + 1, MOST_QUBITS, 1))
        gates[*zip(*places, strict=True)] = _units(point.reshape(-1, 4))
        return cls(layout, gates)

    def point(self, places: dict[tuple[int, int], int]) -> Array:
        return np.asarray(self.gates[*zip(*places, strict=True)].ravel())

    def changed(self, **fields: object) -> "Circuit":
        return Circuit(dataclasses.replace(self.layout, **fields), self.gates)  # type: ignore[arg-type]


def _units(quaternions: Array) -> Array:
    return np.asarray(quaternions / np.sqrt((quaternions**2).sum(axis=-1, keepdims=True)))


class Moves:
    """Each gives a circuit on so many `qubits`, with flags if `heralded`. It need not be lean."""

    def __init__(
        self, roles: Roles, qubits: int, heralded: bool, generator: np.random.Generator
    ) -> None:
        self._roles, self._qubits, self._heralded = roles, qubits, heralded
        # A label gives up answers to make room for a flag.
        room = max(qubits - heralded, 1) if roles.answers else qubits
        self._generator, self._outputs = generator, min(roles.outputs, room)
        self._cnots = [Step("cx", pair) for pair in itertools.combinations(range(qubits), 2)]

    def fresh(self, uses: int, cnots: int) -> Circuit:
        entry = self._some(self._roles.inputs)
        steps = self._roles.steps(uses, entry)
        for _ in range(cnots):
            steps.insert(self._place(len(steps)), self._cnot())
        circuit = Circuit(Layout(self._qubits, tuple(steps), ()), self._gates(len(steps) + 1))
        return self._read_anew(circuit, entry)

    def listed(self, uses: int, cnots: int) -> list[Circuit]:
        """Return a circuit for `every_layout`, in random order."""
        layouts = every_layout(
            self._roles, self._qubits, uses, cnots, self._outputs, self._heralded
        )
        shuffled = (layouts[at] for at in self._generator.permutation(len(layouts)))
        return [
            Circuit(x, self._gates(len(x.steps) + 1)).changed(answers=self._answers())
            for x in shuffled
        ]

    def adopted(self, circuit: Circuit) -> Circuit:
        """Take over a circuit that has fewer qubits, or no flags."""
        grown = circuit.changed(qubits=self._qubits)
        if len(grown.layout.output) != self._outputs:
            return self._read_anew(grown)
        return (
            circuit
            if grown.layout == circuit.layout and grown.layout.flags
            else self._flagged(grown)
        )

    def with_cnot(self, circuit: Circuit) -> Circuit:
        at = self._place(len(circuit.layout.steps))
        return _inserted(circuit, at, [self._cnot()], self._gates(1))

    def with_twin_cnots(self, circuit: Circuit) -> Circuit:
        """They undo each other, so the circuit keeps its value, and they act in a random basis."""
        at, cnot, gates = self._place(len(circuit.layout.steps)), self._cnot(), self._gates(2)
        gates[1] = _NO_GATE
        layout, all_gates = _inserted(circuit, at, [cnot, cnot], gates)
        for qubit in cnot.qubits:
            later = (
                x for x, step in enumerate(layout.steps) if x > at + 1 and qubit in step.qubits
            )
            following = all_gates[next(later, len(layout.steps)), qubit]
            old, basis = (
                Rotation.from_quat(x, scalar_first=True) for x in (following, gates[0, qubit])
            )
            following[:] = (old * basis.inv()).as_quat(scalar_first=True)
        return Circuit(layout, all_gates + _NUDGE * self._gates(len(all_gates)))

    def with_use(self, circuit: Circuit) -> Circuit:
        names = [step.name for step in circuit.layout.steps]
        is_late = "prepare" in names and not self._roles.early
        at = self._place(names.index("prepare") if is_late else len(names))
        return _inserted(circuit, at, [self._roles.use], self._gates(1))

    def with_cnot_moved(self, circuit: Circuit) -> Circuit:
        steps = circuit.layout.steps
        if not (cnots := [at for at, step in enumerate(steps) if step.name == "cx"]):
            return circuit
        at = cnots[self._below(len(cnots))]
        shorter = circuit.changed(steps=steps[:at] + steps[at + 1 :]).layout
        return self.with_cnot(Circuit(shorter, np.delete(circuit.gates, at, axis=0)))

    def rerouted(self, circuit: Circuit) -> Circuit:
        """Draw anew where the input enters and the output leaves."""
        entry = Step("prepare", self._some(self._roles.inputs))
        steps = tuple(entry if step.name == entry.name else step for step in circuit.layout.steps)
        return self._read_anew(circuit.changed(steps=steps), entry.qubits)

    def redrawn(self, circuit: Circuit) -> Circuit:
        """Near optima differ in a few neighbouring steps."""
        gates, at = circuit.gates.copy(), self._below(len(circuit.gates))
        window = gates[max(at - 1, 0) : at + 2]
        window[:] = self._gates(len(window))
        return Circuit(circuit.layout, gates)

    def scrambled(self, circuit: Circuit) -> Circuit:
        return Circuit(circuit.layout, self._gates(len(circuit.gates)))

    def _read_anew(self, circuit: Circuit, entry: tuple[int, ...] = ()) -> Circuit:
        """Draw the qubits of the output, and what its numbers stand for."""
        first = entry if self._generator.random() < _STAYING else ()
        output = tuple(dict.fromkeys((*first, *self._some(self._qubits))))[: self._outputs]
        return self._flagged(circuit.changed(output=output, answers=self._answers()))

    def _answers(self) -> tuple[int, ...]:
        """A number is its own answer, unless that would leave some answers out for good."""
        answers, numbers = self._roles.answers, 2**self._outputs
        own = range(answers if answers <= numbers else 0)
        return (*own, *self._generator.permutation(answers).tolist())[:numbers]

    def _flagged(self, circuit: Circuit) -> Circuit:
        others = [x for x in self._some(self._qubits) if x not in circuit.layout.output]
        count = len(others) if self._heralded else 0
        if count > 1 and self._generator.random() > _ALL_FLAGS:
            count = 1 + self._below(count - 1)
        return circuit.changed(flags=tuple(sorted(others[:count])))

    def _place(self, last: int) -> int:
        return self._roles.first_place + self._below(last + 1 - self._roles.first_place)

    def _cnot(self) -> Step:
        """With free gates around it, its direction makes no difference."""
        return self._cnots[self._below(len(self._cnots))]

    def _below(self, count: int) -> int:
        return int(self._generator.integers(count))

    def _some(self, count: int) -> tuple[int, ...]:
        return tuple(self._generator.permutation(self._qubits)[:count].tolist())

    def _gates(self, steps: int) -> Array:
        return _units(self._generator.normal(size=(steps, MOST_QUBITS, 4)))


def _inserted(circuit: Circuit, at: int, steps: list[Step], gates: Array) -> Circuit:
    old = circuit.layout.steps
    layout = circuit.changed(steps=(*old[:at], *steps, *old[at:])).layout
    return Circuit(layout, np.concatenate([circuit.gates[:at], gates, circuit.gates[at:]]))
