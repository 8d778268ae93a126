"""States, channels and scores in Pauli coefficients. The first qubit is the high digit."""

import functools
import math

import numpy as np

from sdp_psar.algebra.arrays import Array
from sdp_psar.models.device.layout import Layout
from sdp_psar.models.search.boxes import Boxes

_PAULIS = np.array([[[1, 0], [0, 1]], [[0, 1], [1, 0]], [[0, -1j], [1j, 0]], [[1, 0], [0, -1]]])
# A unit quaternion q stands for the gate Σ q[a]·UNITS[a].
UNITS = _PAULIS * np.array([1, -1j, -1j, -1j])[:, None, None]
ZERO = np.array([1.0, 0, 0, 1])


@functools.cache
def _paulis(side: int) -> Array:
    return np.ones((1, 1, 1)) if side == 1 else np.kron(_paulis(side // 2), _PAULIS)


def transfer(superoperators: Array) -> Array:
    """Return Tr P·Λ(Q)/d, from the matrices of Λ on (row, column)."""
    side = math.isqrt(superoperators.shape[-1])
    flat = _paulis(side).reshape(side**2, -1)
    return np.asarray((flat.conj() @ superoperators @ flat.T).real / side)


def _conjugating(left: Array, right: Array) -> Array:
    return transfer(np.kron(left, right.conj()))


# With the control first, and with it second.
CNOT = [_conjugating(x, x) for x in (np.eye(4)[[0, 1, 3, 2]], np.eye(4)[[0, 3, 2, 1]])]
# Takes q ⊗ q to the matrix of that gate.
ROTATIONS = np.array([_conjugating(one, other).ravel() for one in UNITS for other in UNITS])


@functools.cache
def arrival(qubits: int) -> Array:
    """Return for each j the map that puts P_j/d in the place of these qubits."""
    count = 4**qubits
    return np.asarray(np.multiply.outer(np.eye(count), np.eye(count)[0]))


@functools.lru_cache(maxsize=8)
def in_paulis(boxes: Boxes) -> tuple[Array, Array]:
    """Return each use as a matrix, and each score as [box, P of the input, out, out].

    What is retrieved has the Choi matrix Σ Λ(P/d) ⊗ Pᵀ, so Λ(P/d) meets Tr_in S·(I ⊗ Pᵀ).
    """
    roots = boxes.wanted
    inputs = _paulis(roots.shape[3])
    scores = np.einsum("gtoi,jik,gtpk->gjop", roots, inputs, roots.conj(), optimize=True)
    return transfer(boxes.uses), scores


def readout(layout: Layout, scores: Array, order: tuple[int, ...]) -> Array:
    """Return the effects [figure, box, P of the input ⊗ P of the qubits in this order]."""
    side, (boxes, inputs) = 2 ** len(layout.output), scores.shape[:2]
    if layout.answers:
        scores = np.einsum("gjaa->gja", scores)[..., layout.answers, None] * np.eye(side)
    on_output = np.zeros((2 if layout.flags else 1, boxes, inputs, side**2))
    on_output[0] = np.einsum("gjop,qpo->gjq", scores, _paulis(side)).real / side
    on_output[1:, :, 0, 0] = 1
    rest = tuple(qubit for qubit in order if qubit not in layout.output)
    on_rest = np.ones(1)
    for qubit in rest:
        on_rest = np.outer(on_rest, ZERO / 2 if qubit in layout.flags else np.eye(4)[0]).ravel()
    effects = np.multiply.outer(on_output, on_rest).reshape(*on_output.shape[:3], -1)
    _, indices, _ = moving_last((*layout.output, *rest), order)
    ordered = effects if indices is None else effects.take(indices, axis=3)
    return ordered.reshape(len(effects), boxes, -1)


@functools.cache
def moving_last(
    order: tuple[int, ...], qubits: tuple[int, ...]
) -> tuple[tuple[int, ...], Array | None, Array | None]:
    """Return the order with these qubits last, and the indices that lead to it and back."""
    new = (*(qubit for qubit in order if qubit not in qubits), *qubits)
    if new == order:
        return new, None, None
    every = np.arange(4 ** len(order)).reshape([4] * len(order))
    indices = every.transpose([order.index(qubit) for qubit in new]).ravel()
    return new, indices, np.argsort(indices)
