"""A circuit as a plain list, and how it is run on density matrices, with a device's noise."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from sdp_psar.algebra.arrays import Array
from sdp_psar.strategies.device_noise import DeviceNoise

USE, WAIT, PREPARE = "use", "wait", "prepare"
# On the (row, column) of a qubit: its first level, and its trace.
ZERO, TRACE = np.eye(4)[0], np.eye(2).ravel()


class Instruction(NamedTuple):
    """A gate "u" or "cx", a "reset", a "measure" into a `bit` of the record, or a mark.

    The marks are a "use" of the box, the "wait" of a qubit, and "prepare", where the input enters
    qubits that are 0. The first of several qubits is the high digit of a matrix, and the control of
    a CNOT. With a `condition`, it is done only if the record has that value.
    """

    name: str
    qubits: tuple[int, ...]
    matrix: Array | None = None
    bit: int = 0
    condition: int | None = None


def held_before(instructions: Sequence[Instruction]) -> list[set[int]]:
    """Return the qubits acted on since their last reset, before each step and at the end."""
    held = [set[int]()]
    for name, qubits, *_ in instructions:
        held.append(held[-1] - set(qubits) if name == "reset" else held[-1] | set(qubits))
    return held


def by_qubit(matrices: Array, count: int) -> Array:
    """Reorder matrices on (rows, columns) of so many qubits, to each qubit's (row, column)."""
    order = np.arange(4**count).reshape([2] * (2 * count))
    order = order.transpose([x for at in range(count) for x in (at, count + at)]).ravel()
    return np.asarray(matrices[..., order[:, None], order])


def channel_matrices(boxes: Array) -> Array:
    """Return a matrix on (rows, columns) for each of the boxes [box, k, out, in]."""
    made = np.einsum("gkba,gkdc->gbdac", boxes, boxes.conj())
    return np.asarray(made).reshape(len(boxes), boxes.shape[2] ** 2, -1)


def _noisy_cnot(error: float) -> Array:
    gate = np.eye(4)[[0, 1, 3, 2]]
    replaced = np.outer(np.eye(4) / 4, np.eye(4))
    return by_qubit((1 - error) * np.kron(gate, gate) + error * replaced, 2)


def run(
    instructions: Sequence[Instruction], qubits: int, uses: Sequence[Array], noise: DeviceNoise
) -> Array:
    """Return the last state as [case, (rows, columns) of the input, (row, column) of each qubit].

    `uses` has for each use the `channel_matrices` of what is then in the box, one for each case.
    """
    start = np.eye(4**qubits, 1, dtype=complex).reshape(1, 1, *[4] * qubits)
    branches, boxes, cnot = {0: start}, iter(uses), _noisy_cnot(noise.cnot_error)
    for step, held in zip(instructions, held_before(instructions), strict=False):
        if step.name == "measure":
            branches = _measured(branches, step)
            continue
        moves: list[tuple[Array | None, Sequence[int]]]
        if step.name == USE:
            moves = [(by_qubit(next(boxes), len(step.qubits))[:, None], step.qubits)]
            moves += [(noise.idle, [x]) for x in sorted(held - set(step.qubits))]
        else:
            moves = [(_matrix(step, cnot, noise), step.qubits)]
        for record in branches:
            for matrix, own in moves if step.condition in (None, record) else ():
                if matrix is not None:
                    branches[record] = _applied(matrix, branches[record], own)
    return np.asarray(sum(branches.values()))


def _matrix(step: Instruction, cnot: Array, noise: DeviceNoise) -> Array | None:
    if step.name == "u":
        assert step.matrix is not None, "a gate has its matrix"
        return np.kron(step.matrix, step.matrix.conj())
    if step.name == PREPARE:  # Whatever was not 0 is lost, and a simulation then fails.
        units = np.eye(4 ** len(step.qubits))
        return by_qubit(np.multiply.outer(units, units[0]), len(step.qubits))
    return {"cx": cnot, "reset": np.outer(ZERO, TRACE), WAIT: noise.wait}[step.name]


def _measured(branches: dict[int, Array], step: Instruction) -> dict[int, Array]:
    after: dict[int, Array] = {}
    for record, states in branches.items():
        for seen, kept in enumerate(np.eye(4)[[0, 3]]):
            value = record & ~(1 << step.bit) | seen << step.bit
            after[value] = after.get(value, 0) + _applied(np.diag(kept), states, step.qubits)
    return after


def _applied(matrix: Array, states: Array, qubits: Sequence[int]) -> Array:
    """The matrix may have indices of its own for the case and the input."""
    axes, last = [2 + qubit for qubit in qubits], range(-len(qubits), 0)
    moved = np.moveaxis(states, axes, last)
    if matrix.ndim == 2:  # One large product is much faster than a stack.
        made = (moved.reshape(-1, len(matrix)) @ matrix.T).reshape(moved.shape)
    else:
        made = moved.reshape(*moved.shape[:2], -1, matrix.shape[-1]) @ matrix.swapaxes(-1, -2)
    return np.moveaxis(made.reshape(*made.shape[:2], *moved.shape[2:]), last, axes)


def reduced(states: Array, kept: Sequence[int], flags: Sequence[int] = ()) -> Array:
    """Return the Choi matrices on (these qubits) ⊗ input, of the runs in which the flags are 0."""
    left = list(range(states.ndim - 2))
    for qubit in reversed(range(len(left))):
        if qubit not in kept:
            states = np.tensordot(states, ZERO if qubit in flags else TRACE, (2 + qubit, 0))
            left.remove(qubit)
    inputs, count = math.isqrt(states.shape[1]), len(kept)
    split = states.reshape(len(states), inputs, inputs, *[2] * (2 * count))
    rows = [3 + 2 * left.index(qubit) for qubit in kept]
    ordered = split.transpose(0, *rows, 1, *(x + 1 for x in rows), 2)
    return ordered.reshape(len(states), inputs * 2**count, -1)


def as_answers(states: Array, levels: Sequence[int], answers: int) -> Array:
    """Measure a stack of states, and give for each outcome the answer that it stands for."""
    chances = np.einsum("gaa->ga", states) @ np.eye(answers)[list(levels)]
    return np.asarray(chances[:, :, None] * np.eye(answers))
