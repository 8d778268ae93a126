"""The figures of a circuit and their gradient: states go forward, and effects come back.

Both are Pauli coefficients Tr Pρ, so every step is a real matrix, noise included. They are indexed
[box, Pauli operator of the input, Pauli operator of the qubits]. A free gate is a quaternion of
any length.
"""

import functools
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from sdp_psar.algebra.arrays import Array
from sdp_psar.models.device.layout import Layout
from sdp_psar.models.device.paulis import (
    CNOT,
    ROTATIONS,
    ZERO,
    arrival,
    in_paulis,
    moving_last,
    readout,
    transfer,
)
from sdp_psar.models.search.boxes import Boxes
from sdp_psar.strategies.device_noise import DeviceNoise

_IDENTITY = np.eye(4)
_CROSSING = np.arange(256).reshape(4, 4, 4, 4).swapaxes(1, 2).ravel()


class _Move(NamedTuple):
    """Reorder the coefficients, and multiply them by `matrix`, or else by the next layer."""

    order: Array | None
    back: Array | None
    matrix: Array | None = None


class Compiled:
    """A layout on some boxes. `places` has the step and the qubit of each free gate.

    Such a gate stands before its step, or at the end. Two of them, with a CNOT or noise that
    follows, make a layer.
    """

    def __init__(self, layout: Layout, boxes: Boxes, noise: DeviceNoise) -> None:
        self.places = places_in(layout, noise)
        # A layer takes two qubits, so a single one gets a partner that stays 0.
        self._order = tuple(range(max(layout.qubits, 2)))
        self._moves: list[_Move] = []
        self._gates: list[list[int]] = []
        self._after: list[Array] = []
        uses, scores = in_paulis(boxes)
        keep = np.r_[1, np.full(15, 1 - noise.cnot_error)]
        for at, (name, qubits) in enumerate(layout.steps):
            if name == "cx":
                pair = sorted(qubits, key=self._order.index)  # This often saves reordering.
                self._layer(at, pair, keep[:, None] * CNOT[pair.index(qubits[0])])
                continue
            decay = noise.idle if name == "use" else noise.wait
            self._singly(at, layout.decaying(at), _IDENTITY if decay is None else transfer(decay))
            matrix = uses[:, None] if name == "use" else arrival(len(qubits))
            self._move(qubits, matrix.swapaxes(-1, -2))
        self._singly(len(layout.steps), (), _IDENTITY)
        self._numbers, self._fixed = np.array(self._gates).T.copy(), np.array(self._after)
        self._start = functools.reduce(np.kron, [ZERO] * len(self._order))[None, None]
        self._effects = readout(layout, scores, self._order)

    def _move(self, qubits: Sequence[int], matrix: Array | None = None) -> None:
        self._order, order, back = moving_last(self._order, tuple(qubits))
        self._moves.append(_Move(order, back, matrix))

    def _layer(self, at: int, qubits: Sequence[int], after: Array) -> None:
        """Add the gates on one or two qubits. A single one gets a partner with no gate."""
        partner = [x for x in self._order if x not in qubits][: 2 - len(qubits)]
        self._move([*partner, *qubits])
        self._gates.append([-1] * len(partner) + [self.places[at, qubit] for qubit in qubits])
        self._after.append(after)

    def _singly(self, at: int, decaying: Sequence[int], noise: Array) -> None:
        """Add the gates before a step that is no CNOT, and the noise beside that step."""
        free = [qubit for qubit in self._order if (at, qubit) in self.places]
        for first in range(0, len(free), 2):
            qubits = free[first : first + 2]
            *_, one, other = _IDENTITY, *(noise if x in decaying else _IDENTITY for x in qubits)
            self._layer(at, qubits, (one[:, None, :, None] * other[:, None]).reshape(16, 16))


def places_in(layout: Layout, noise: DeviceNoise) -> dict[tuple[int, int], int]:
    """Number the free gates. There is one before anything that treats a qubit's axes unlike."""
    places = []
    for at, (name, qubits) in enumerate(layout.steps):
        decays = {"use": noise.idle, "prepare": noise.wait}.get(name) is not None
        own = [*(() if name == "prepare" else qubits), *(layout.decaying(at) if decays else ())]
        places += [(at, qubit) for qubit in own]
    places += [(len(layout.steps), qubit) for qubit in (*layout.output, *layout.flags)]
    return {place: number for number, place in enumerate(places)}


class Passes:
    """Runs the circuit of a point on every box, and keeps what the way back needs."""

    def __init__(self, compiled: Compiled, point: Array) -> None:
        self._compiled, quaternions = compiled, point.reshape(-1, 4)
        self._lengths = np.sqrt(np.vecdot(quaternions, quaternions))[:, None]
        self._units = units = quaternions / self._lengths
        rotations = np.empty((len(units) + 1, 16))
        (units[:, :, None] * units[:, None]).reshape(-1, 16).dot(ROTATIONS, out=rotations[:-1])
        rotations[-1] = _IDENTITY.ravel()
        self._pairs = first, second = rotations.take(compiled._numbers, axis=0)
        self._layers = compiled._fixed @ _crossed(first[:, :, None] * second[:, None])
        self._entering: list[Array] = []
        self._shapes: list[tuple[int, ...]] = []
        states, layers = compiled._start, iter(self._layers)
        for order, _, matrix in compiled._moves:
            if order is not None:
                states = states.take(order, axis=2)
            if matrix is None:
                flat = states.reshape(-1, 16)
                self._entering.append(flat)
                states = flat.dot(next(layers).T).reshape(states.shape)
            else:
                self._shapes.append(states.shape)
                made = states.reshape(*states.shape[:2], -1, matrix.shape[-1]) @ matrix
                states = made.reshape(*made.shape[:2], -1)
        self._shapes.append(states.shape)
        self.figures: Array = np.vecdot(compiled._effects, states.reshape(len(states), -1))

    def gradient(self, weights: Array) -> Array:
        """Return the gradient of Σ weights · figures by the point."""
        compiled, shapes = self._compiled, reversed(self._shapes)
        effects = (weights.T[:, None] @ compiled._effects.swapaxes(0, 1))[:, 0]
        effects = _summed(effects.reshape(len(effects), -1, compiled._start.size), next(shapes))
        by_layer, at = np.empty_like(self._layers), len(self._layers)
        for _, back, matrix in reversed(compiled._moves):
            if matrix is None:
                at -= 1
                flat = effects.reshape(-1, 16)
                flat.T.dot(self._entering[at], out=by_layer[at])
                effects = flat.dot(self._layers[at]).reshape(effects.shape)
            else:
                split = effects.reshape(*effects.shape[:2], -1, matrix.shape[-1])
                made = split @ matrix.swapaxes(-1, -2)
                effects = _summed(made.reshape(*made.shape[:2], -1), next(shapes))
            if back is not None:
                effects = effects.take(back, axis=2)
        return self._by_quaternions(compiled._fixed.swapaxes(1, 2) @ by_layer)

    def _by_quaternions(self, by_pair: Array) -> Array:
        crossed, (first, second), units = _crossed(by_pair), self._pairs, self._units
        by_rotation, numbers = np.empty((len(units) + 1, 16)), self._compiled._numbers
        by_rotation[numbers[0]] = (crossed @ second[:, :, None])[:, :, 0]
        by_rotation[numbers[1]] = (first[:, None] @ crossed)[:, 0]
        forms = by_rotation[:-1].dot(ROTATIONS.T).reshape(-1, 4, 4)
        slopes = (forms @ units[:, :, None])[:, :, 0]
        across = slopes - np.vecdot(slopes, units)[:, None] * units
        return np.asarray(across * (2 / self._lengths)).ravel()

    def balanced(self, weights: Array) -> Array:
        return np.asarray(self._units.ravel())


def _crossed(products: Array) -> Array:
    """Turn outer products of two gates into Kronecker products, or back."""
    return products.reshape(-1, 256).take(_CROSSING, axis=1).reshape(-1, 16, 16)


def _summed(effects: Array, shape: tuple[int, ...]) -> Array:
    """A state is one for all boxes before the first use, and for all inputs before one arrives."""
    for axis in range(2):
        if effects.shape[axis] > shape[axis]:
            effects = effects.sum(axis=axis, keepdims=True)
    return effects
