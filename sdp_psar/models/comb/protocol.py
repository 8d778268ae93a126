"""The protocol behind a solution of model `comb`, whose operators are Gram matrices of words."""

import math

import numpy as np

from sdp_psar.algebra.arrays import Array
from sdp_psar.combs import Operator, side_of
from sdp_psar.models.wires import CombWires
from sdp_psar.strategies.factors import factor, isometry, narrowest, retrieval_of, triangular
from sdp_psar.strategies.narrowing import narrowed
from sdp_psar.strategies.process import ProcessProtocol
from sdp_psar.strategies.protocol import Protocol
from sdp_psar.strategies.whole import reading
from sdp_psar.task.task import Task


def _storage(wires: CombWires, levels: list[Operator], noise: float) -> tuple[list[Array], Array]:
    teeth: list[Array] = []
    states: Array = np.ones((1, 1))
    for level, tooth in zip(levels, wires.teeth, strict=False):
        source, sent = reading(states, side_of(tooth.inputs)), side_of(tooth.outputs)
        wanted = factor(level.matrix, math.ceil(source.shape[1] / sent), noise)
        if not teeth:
            wanted = triangular(wanted)
        teeth.append(isometry(source, wanted.reshape(len(source), -1)))
        states = (source @ teeth[-1].T).reshape(len(source) * sent, -1)
    return teeth, states


def from_comb(task: Task, levels: list[Operator], success: Operator) -> Protocol:
    wires = CombWires(task)
    teeth, states = narrowest(lambda noise: _storage(wires, levels, noise))
    if task.storage == "general":
        states = factor(levels[-1].matrix)
        teeth.append(states)
    late = [wire for wire in wires.read_last if wire == wires.input]
    returned = [wire for wire in wires.read_last if wire != wires.input]
    states = reading(states, side_of(returned))
    order = [*late, *levels[-1].wires, *returned]
    failure = wires.failure(success, levels[-1]).reorder(order).matrix
    parts = np.split(factor(success.reorder([wires.output, *order]).matrix), wires.output.dim)
    kind = ProcessProtocol if task.storage == "general" else Protocol
    retrieval = retrieval_of(np.kron(np.eye(side_of(late)), states), parts, failure)
    return narrowed(kind("solved", task, tuple(teeth), np.eye(states.shape[1]), retrieval))
