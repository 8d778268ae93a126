"""The search for a circuit with few qubits and CNOTs, and how much memory it needs itself."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from sdp_psar.algebra.arrays import Array
from sdp_psar.conic.footprint import Footprint
from sdp_psar.models.device.layout import Layout
from sdp_psar.models.device.passes import places_in
from sdp_psar.models.device.paulis import UNITS
from sdp_psar.models.search.boxes import BOX_BYTES, box_count
from sdp_psar.models.search.model import Search
from sdp_psar.strategies.device import DeviceProtocol, device_protocol
from sdp_psar.strategies.device_noise import DeviceNoise
from sdp_psar.strategies.instructions import Instruction
from sdp_psar.task.task import Task, can_fail, ensemble_of

if TYPE_CHECKING:
    from sdp_psar.models.search.race import Race

_FLOAT_BYTES = 8
# Working copies of the states, besides the one that each layer keeps for the way back.
_STATE_COPIES = 12
# For each step of a circuit that is kept, or that waits to climb: its gates and sets of qubits.
_STEP_BYTES = 1500
# The circuits that a size keeps, those that wait for each of `starts`, and the most probabilities.
_KEPT, _WAITING, _PROBABILITIES = 3, 20, 18


class DeviceSearch(Search[Layout]):
    def footprint(self, task: Task, starts: int) -> Footprint:
        qubits, cnots, boxes = task.qubits or 1, task.cnots or 0, box_count(task)
        layers = cnots + 2 * (task.uses + 2.0)
        states = boxes * ensemble_of(task).shape.input ** 2 * 4 ** max(qubits, 2)
        sizes = (task.uses + 1.0) * qubits * (cnots + 1) * (_PROBABILITIES if can_fail(task) else 1)
        needed = _FLOAT_BYTES * states * (layers + _STATE_COPIES) + BOX_BYTES * boxes
        needed += _STEP_BYTES * layers * (_KEPT * sizes + _WAITING * starts)
        return Footprint(rows=0, entries=8 * layers, nonzeros=0, build_bytes=needed)

    def race(self) -> type[Race[Any, Layout]]:
        from sdp_psar.models.device.search import CircuitRace

        return CircuitRace

    def protocol(self, task: Task, layout: Layout, point: Array) -> DeviceProtocol:
        quaternions = point.reshape(-1, 4)
        gates = np.tensordot(quaternions / np.linalg.norm(quaternions, axis=1)[:, None], UNITS, 1)
        before: list[list[Instruction]] = [[] for _ in range(len(layout.steps) + 1)]
        for (at, qubit), number in places_in(layout, DeviceNoise.of(task)).items():
            before[at].append(Instruction("u", (qubit,), gates[number]))
        steps = [
            x
            for own, step in zip(before, layout.steps, strict=False)
            for x in (*own, Instruction(*step))
        ]
        return device_protocol(
            task, [*steps, *before[-1]], layout.output, layout.flags, layout.answers
        )
