"""A state kept as its nonzero amplitudes, of which a ladder has few: about N³ for N uses."""

from collections.abc import Sequence

import numpy as np
from scipy import sparse

from sdp_psar.algebra.arrays import Array

# Rounding leaves amplitudes of about 1e-15 where there should be none.
ZERO_AMPLITUDE = 1e-12
# An index is a signed integer of 64 bits, which also holds the input.
MOST_QUBITS = 56


def digits_of(indices: Array, qubits: Sequence[int]) -> Array:
    return sum((((indices >> qubit) & 1) << at for at, qubit in enumerate(qubits)), 0 * indices)


def placed_on(values: Array, qubits: Sequence[int]) -> Array:
    return sum((((values >> at) & 1) << qubit for at, qubit in enumerate(qubits)), 0 * values)


def _split(indices: Array, qubits: Sequence[int]) -> tuple[Array, Array, Array]:
    """Return the values of the other qubits that occur, and each index as (which of them, rest)."""
    others, rows = np.unique(indices & ~sum(1 << qubit for qubit in qubits), return_inverse=True)
    return others, rows, digits_of(indices, qubits)


def run(steps: Sequence[tuple[Array, list[int]]], data: list[int], flag: list[int]) -> Array:
    """Apply matrices to qubits. Return the Kraus operators of success on `data`: [k, out, in]."""
    side, reference = 2 ** len(data), [MOST_QUBITS + at for at in range(len(data))]
    levels = np.arange(side, dtype=np.int64)
    indices, amplitudes = (
        placed_on(levels, data) | placed_on(levels, reference),
        np.ones(side, complex),
    )
    for matrix, qubits in steps:
        others, rows, columns = _split(indices, qubits)
        state = sparse.csr_array((amplitudes, (rows, columns)), (len(others), len(matrix)))
        made = (state @ sparse.csr_array((matrix * (abs(matrix) > ZERO_AMPLITUDE)).T)).tocoo()
        kept = abs(made.data) > ZERO_AMPLITUDE
        places = placed_on(np.arange(len(matrix), dtype=np.int64), qubits)
        indices, amplitudes = others[made.row[kept]] | places[made.col[kept]], made.data[kept]
    succeeded = digits_of(indices, flag) == 0
    others, rows, columns = _split(indices[succeeded], reference + data)
    kraus = np.zeros((max(len(others), 1), side**2), complex)
    kraus[rows, columns] = amplitudes[succeeded]
    return kraus.reshape(-1, side, side)
