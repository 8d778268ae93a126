"""Gates on numbered qubits, and the rotations from a table and counters that a ladder is made of.

Nothing here needs Qiskit. The same gates are written as a circuit, and run as a protocol.
"""

import contextlib
import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from scipy.linalg import hadamard

from sdp_psar.algebra.arrays import Array

# Choosing the free angles takes a time that is cubic in the length of the table.
_MOST_CONTROLS_TO_TUNE = 11
# A larger term would cost digits, as such terms have to cancel each other.
_LARGEST_TERM = 1e4
# A column of ±1 that is nearer than this to the span of others would need large terms.
_WELL_OUTSIDE = 1e-2

Qubit: TypeAlias = int


class Gate(NamedTuple):
    """A gate on the last of `qubits`, which the others control, with the low digit first.

    `name` is x, y, z or h; `toffoli` or `untoffoli`, which have Qiskit's relative phases; or
    `table` or `turn`, with an angle of RY in `numbers` for each value of the controls.
    Only `prepare` is different: it gives qubits that are 0 the amplitudes in `numbers`.
    """

    name: str
    qubits: Sequence[Qubit]
    numbers: Sequence[float] = ()


class Gates(list[Gate]):
    def add(self, name: str, *qubits: Qubit) -> None:
        self.append(Gate(name, qubits))


class Layout:
    """Registers, and in `steps` each block with its name, or the qubit that a use takes."""

    def __init__(self) -> None:
        self.registers: dict[str, list[Qubit]] = {}
        self.steps: list[tuple[str, Gates] | Qubit] = []

    def register(self, name: str, size: int) -> list[Qubit]:
        start = sum(map(len, self.registers.values()))
        self.registers[name] = list(range(start, start + size))
        return self.registers[name]

    @contextlib.contextmanager
    def block(self, name: str) -> Iterator[Gates]:
        yield (gates := Gates())
        self.steps.append((name, gates))

    def use(self, qubits: Sequence[Qubit]) -> None:
        self.steps += qubits


def angle(chance: float) -> float:
    """Return the angle of the RY that turns 0 into 1 with this chance."""
    return 2 * math.asin(math.sqrt(min(max(chance, 0), 1)))


def prepare(circuit: Gates, qubits: Sequence[Qubit], weights: Array) -> None:
    if qubits:
        padded = np.pad(weights, (0, 2 ** len(qubits) - len(weights)))
        circuit.append(Gate("prepare", qubits, np.sqrt(padded).tolist()))


def rotate(
    circuit: Gates,
    target: Qubit,
    registers: Sequence[Sequence[Qubit]],
    angles: Mapping[Any, float],
) -> None:
    """Apply RY(angles[values of the registers]). Other values get the angles that cost least."""
    controls = [qubit for register in registers for qubit in register]
    sizes = [2 ** len(register) for register in registers]
    places = np.ravel_multi_index(np.array(list(angles)).T, sizes, mode="wrap", order="F")
    table = _completed(places, np.array(list(angles.values())), len(controls))
    circuit.append(Gate("table", [*controls, target], table.tolist()))


def _completed(places: Array, angles: Array, controls: int) -> Array:
    """Fill a table so that few CNOTs remain.

    Qiskit writes one RY and one CNOT for each Walsh term of the table, in the order of the Gray
    code. If only the first terms that are needed are used, the CNOTs between the rest cancel.
    """
    table = np.zeros(size := 2**controls)
    if controls <= _MOST_CONTROLS_TO_TUNE:
        walsh = hadamard(size, dtype=float)[:, np.arange(size) ^ np.arange(size) >> 1]
        needed = walsh[:, _first_independent(walsh[places])]
        terms = np.linalg.lstsq(needed[places], angles)[0]
        if abs(terms).max() < _LARGEST_TERM:
            table = needed @ terms
    table[places] = angles
    return table


def _first_independent(matrix: Array) -> list[int]:
    """Return the columns that are well outside the span of the columns before them."""
    basis, kept = np.zeros((len(matrix), len(matrix))), list[int]()
    for at, column in enumerate(matrix.T):
        found = basis[: len(kept)]
        rest = column - (found @ column) @ found
        if (norm := np.linalg.norm(rest)) > _WELL_OUTSIDE:
            basis[len(kept)] = rest / norm
            kept.append(at)
        if len(kept) == len(matrix):
            break
    return kept


def count(
    circuit: Gates,
    counter: Sequence[Qubit],
    bit: Qubit,
    carry: Qubit | None,
    wraps: bool = False,
) -> None:
    """Add `bit` to `counter`. From three digits on this needs `carry`, which is 0 before and after.

    Unless the counter `wraps`, its top digit only ever turns from 0 to 1, which a rotation does
    with fewer CNOTs than a Toffoli gate.
    """

    def ripple(digits: Sequence[Qubit], source: Qubit, top: bool) -> None:
        for at in reversed(range(len(digits))):
            controls = [source, *digits[:at]]
            if top and at == len(digits) - 1 and 0 < at < 5 and not wraps:
                turns = [0.0] * (2 ** len(controls) - 1) + [math.pi]
                circuit.append(Gate("turn", [*controls, digits[at]], turns))
            else:
                circuit.add("x", *controls, digits[at])

    if len(counter) < 3:
        ripple(counter, bit, top=True)
        return
    # The phases of these cheap Toffoli gates cancel when the carry is cleared.
    low = 1 if len(counter) < 5 else 2
    assert carry is not None
    circuit.add("toffoli", bit, *counter[:low], carry)
    ripple(counter[low:], carry, top=True)
    circuit.add("untoffoli", bit, *counter[:low], carry)
    ripple(counter[:low], bit, top=False)


def count_unless(
    circuit: Gates,
    counter: Sequence[Qubit],
    bit: Qubit,
    carry: Qubit | None,
    wraps: bool = False,
) -> None:
    """Add 1 − `bit`, which subtracts `bit` without ever going below 0."""
    circuit.add("x", bit)
    count(circuit, counter, bit, carry, wraps)
    circuit.add("x", bit)
