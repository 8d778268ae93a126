"""From matrices as they were given to a GateSet: checked, exactly unitary, and distinct."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from sdp_psar._arrays import Array
from sdp_psar._text import one_line
from sdp_psar.errors import InputError
from sdp_psar.gates._gate_set import GateSet
from sdp_psar.gates._limits import show_shape

MAX_MOVE = 1e-3  # the most that rounding may have changed an entry
_NOISE = 1e-13  # what floating-point arithmetic does to an entry; not worth a notice
_EXACT = 1e-14  # nearer than this a matrix is kept bit for bit, so that reading is idempotent


@dataclass(frozen=True)
class _Gate:
    name: str
    matrix: Array
    moved: float  # the largest change of an entry
    uncertainty: float  # how far an entry may be from what the user meant


def clean(found: Sequence[tuple[str, Array]], notices: Sequence[str] = ()) -> GateSet:
    """Check named matrices. One with an empty name is called U1, U2, … by its position."""
    if not found:
        raise InputError("no gates were found")
    names = _distinct_names([name for name, _ in found])
    gates: list[_Gate] = []
    for name, (_, matrix) in zip(names, found, strict=True):
        _check(name, matrix)
        if gates and matrix.shape != gates[0].matrix.shape:
            raise InputError(
                f"gate {name} is {show_shape(matrix.shape)} but gate {names[0]} is "
                f"{show_shape(gates[0].matrix.shape)}; all gates must have the same size"
            )
        gates.append(_make_unitary(name, matrix))
    notes = list(dict.fromkeys(notices))
    if rounded := [gate for gate in gates if gate.moved > _NOISE]:
        notes.append(
            f"rounded entries: moved {abridge([gate.name for gate in rounded])} to the nearest "
            f"unitary (largest change of an entry {max(gate.moved for gate in rounded):.1e})"
        )
    kept, merges = _merge(gates)
    if merges:
        notes.append(f"gates equal up to a phase count once: {abridge(merges)}")
    matrices = np.array([gate.matrix for gate in kept], dtype=complex)
    return GateSet(tuple(gate.name for gate in kept), matrices, tuple(map(one_line, notes)))


def distance_from_unitary(matrices: Array) -> Array:
    """For each square matrix, the largest change of an entry on the way to its polar factor."""
    bounded = np.where(np.abs(matrices) < 1e100, matrices, 1e100)  # NaN counts as far away
    return np.asarray(np.abs(_polar(bounded) - bounded).max(axis=(-2, -1)))


def abridge(items: Sequence[str]) -> str:
    more = f" and {len(items) - 8} more" if len(items) > 8 else ""
    return ", ".join(items[:8]) + more


def _polar(matrices: Array) -> Array:
    left, _, right = np.linalg.svd(matrices)
    return np.asarray(left @ right)


def _distinct_names(names: Sequence[str]) -> list[str]:
    taken: dict[str, None] = {}
    for position, given in enumerate(names, 1):
        name = stem = one_line(given).strip() or f"U{position}"
        copy = 1
        while name in taken:
            copy += 1
            name = f"{stem} ({copy})"
        taken[name] = None
    return list(taken)


def _check(name: str, matrix: Array) -> None:
    if matrix.size == 0:
        raise InputError(f"gate {name} is empty")
    if matrix.size == 1:
        raise InputError(f"gate {name} is a single number (1×1); a gate is at least 2×2")
    if matrix.ndim == 1:
        raise InputError(f"gate {name} is a row of {matrix.size} numbers, not a square matrix")
    if matrix.ndim != 2 or matrix.shape[0] != matrix.shape[1]:
        raise InputError(f"gate {name} is {show_shape(matrix.shape)}, not a square matrix")
    for row, column in np.argwhere(~np.isfinite(matrix))[:1]:
        kind = "a NaN" if np.isnan(matrix[row, column]) else "an infinite"
        raise InputError(f"gate {name} has {kind} entry in row {row + 1}, column {column + 1}")


def _make_unitary(name: str, given: Array) -> _Gate:
    matrix = given.astype(complex)
    moved = float(distance_from_unitary(matrix))
    if moved > MAX_MOVE:
        raise InputError(f"gate {name} is not unitary: {_diagnosis(matrix, moved)}")
    uncertainty = _NOISE if moved <= _NOISE else max(_rounding(matrix), 2 * moved)
    return _Gate(name, matrix if moved <= _EXACT else _polar(matrix), moved, uncertainty)


def _diagnosis(matrix: Array, moved: float) -> str:
    if moved < 1e50:
        scale = np.linalg.norm(matrix, 2)
        if scale > 1e-50 and abs(scale - 1) > 0.02:
            rescaled = distance_from_unitary(matrix / scale)
            if rescaled <= MAX_MOVE:
                return f"it is {scale:.6g} times a unitary, so divide it by that"
    return (
        f"an entry is {moved:.2g} from the nearest unitary, and rounding explains at most "
        f"{MAX_MOVE:g}; check the entries, or give more digits"
    )


def _rounding(matrix: Array) -> float:
    """The error of an entry that its digits allow. Fewer than four are trailing zeros."""
    parts = np.array([matrix.real, matrix.imag])
    for decimals in range(4, 14):
        if np.abs(parts - parts.round(decimals)).max() < 1e-15:
            return float(np.sqrt(0.5) * 10.0**-decimals)
    single_precision = np.array_equal(parts, parts.astype(np.float32))
    return float(np.finfo(np.float32).eps) if single_precision else 0.0


def _merge(gates: Sequence[_Gate]) -> tuple[list[_Gate], list[str]]:
    """Keep one of each group of equal gates, in the order given.

    The most precise go first, so that a rounded gate cannot swallow two distinct exact ones.
    """
    vectors = np.array([gate.matrix.ravel() for gate in gates])
    dim = len(gates[0].matrix)
    overlaps = vectors.conj() @ vectors.T / dim
    kept = np.zeros(len(gates), dtype=bool)
    merges = []
    for index in sorted(range(len(gates)), key=lambda index: gates[index].uncertainty):
        gate = gates[index]
        # The overlap is quadratic in the distance, so it can only shortlist.
        allowed = 2 * gate.uncertainty
        near = abs(overlaps[index]) > 1 - dim * allowed**2 - 1e-12
        for other in map(int, np.flatnonzero(kept & near)):
            phase = overlaps[other, index] / abs(overlaps[other, index])
            gap = np.abs(vectors[index] - phase * vectors[other])
            error = gate.uncertainty + gates[other].uncertainty
            if gap.max() <= 2 * error and np.linalg.norm(gap) <= dim * error:
                within = " (within rounding)" if gap.max() > 4 * _NOISE else ""
                merges.append(f"{gate.name} is {gates[other].name}{within}")
                break
        else:
            kept[index] = True
    return [gate for gate, keep in zip(gates, kept, strict=True) if keep], merges
