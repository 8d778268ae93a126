"""A circuit as matrices on qubits: their product, and what OpenQASM's modifiers make of them."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import scipy.linalg

from sdp_psar.algebra.arrays import Array
from sdp_psar.reading.formats.qasm_numbers import Number
from sdp_psar.reading.gate_set import LAST_BITS
from sdp_psar.system.errors import InputError
from sdp_psar.system.thresholds import COARSEST_PRECISION

EPSILON = float(np.finfo(float).eps)


class Placed(NamedTuple):
    """Kraus operators, with the first of `qubits` as their high bit.

    Attributes:
        arithmetic: what double precision may have changed, in norm.
        rounding: what the rounding of the file's numbers may have changed.
        disputed_phase: it holds a gate on whose phase the versions of the specification differ.
    """

    kraus: Array
    qubits: tuple[int, ...]
    arithmetic: float = EPSILON
    rounding: float = 0.0
    disputed_phase: bool = False


def product(steps: Sequence[Placed], qubits: Sequence[int]) -> Placed:
    """Return the steps in turn as one, whose error is at most the sum of theirs."""
    dim = 2 ** len(qubits)
    axis = {qubit: at for at, qubit in enumerate(qubits, 1)}
    kraus = np.eye(dim, dtype=complex).reshape(1, *[2] * len(qubits), dim)
    for step in steps:
        front = [axis[qubit] for qubit in step.qubits]
        order = [*front, *(at for at in range(kraus.ndim) if at not in front)]
        turned, back = kraus.transpose(order), sorted(range(len(order)), key=order.__getitem__)
        columns = turned.reshape(2 ** len(front), -1)
        kraus = np.concatenate(
            [(x @ columns).reshape(turned.shape).transpose(back) for x in step.kraus]
        )
        if len(step.kraus) > 1:  # Keep the fewest operators, or each reset would double them.
            _, weights, rows = np.linalg.svd(kraus.reshape(len(kraus), -1), full_matrices=False)
            kept = (weights[:, None] * rows)[weights > LAST_BITS * dim]
            kraus = kept.reshape(-1, *kraus.shape[1:])
    return Placed(
        kraus.reshape(-1, dim, dim),
        tuple(qubits),
        sum(step.arithmetic for step in steps),
        sum(step.rounding for step in steps),
        any(step.disputed_phase for step in steps),
    )


def inverse(step: Placed) -> Placed:
    return step._replace(kraus=step.kraus.conj().swapaxes(1, 2))


def controlled(step: Placed, controls: Sequence[int], on_ones: bool) -> Placed:
    size = step.kraus.shape[1]
    matrix = np.eye(size * 2 ** len(controls), dtype=complex)
    block = slice(-size, None) if on_ones else slice(size)
    matrix[block, block] = step.kraus[0]
    return step._replace(kraus=matrix[None], qubits=(*controls, *step.qubits))


def power(step: Placed, exponent: Number) -> tuple[Placed, bool]:
    """Return the principal power, and whether it may jump within the rounding of the angles.

    It takes the phase of each eigenvalue from (−π, π].
    """
    times, may_jump = exponent.value, False
    gain, arithmetic = abs(times), step.arithmetic + EPSILON
    if gain * arithmetic > COARSEST_PRECISION:
        raise InputError(f"the power {times:g} is too high for double precision")
    if times.is_integer():
        base = step if times >= 0 else inverse(step)
        matrix = np.linalg.matrix_power(base.kraus[0], abs(int(times)))
    else:
        triangle, vectors = scipy.linalg.schur(step.kraus[0], output="complex")
        phases = np.angle(triangle.diagonal())
        arithmetic += EPSILON * len(phases)
        # Arithmetic leaves the eigenvalue −1 on either side of the cut.
        from_cut, blur = math.pi - abs(phases), arithmetic + LAST_BITS
        may_jump = bool(((from_cut > blur) & (from_cut <= step.rounding)).any())
        phases[(from_cut <= blur) & (phases < 0)] += 2 * math.pi
        matrix = (vectors * np.exp(1j * times * phases)) @ vectors.conj().T
        # The power pulls apart eigenvalues that face each other across the cut.
        gain /= float(np.sinc(np.ptp(phases) / (2 * math.pi)))
    rounding = gain * step.rounding + math.pi * exponent.rounding
    raised = step._replace(kraus=matrix[None], arithmetic=max(gain, 1) * arithmetic)
    return raised._replace(rounding=rounding), may_jump
