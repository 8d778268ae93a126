"""A ladder's gates, run on any box.

A ladder uses its qubits again, and trusts that the gate left them at 0. Noise breaks that trust,
and what then happens is fixed by the gates alone. So they are multiplied into sparse teeth, on all
the levels that any box can bring about.
"""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from sdp_psar.algebra.arrays import Array, Sparse
from sdp_psar.strategies.circuits.gates import Gate
from sdp_psar.strategies.circuits.ladder import ladder_layout
from sdp_psar.strategies.circuits.ladder_plan import Ladder
from sdp_psar.strategies.circuits.sparse_states import ZERO_AMPLITUDE, digits_of, placed_on
from sdp_psar.system.resources import require_memory

# A complex number: in the state, in its image with a transposed copy, and in their sum.
_BYTES_PER_ENTRY = 80
_PLAIN = {
    "x": np.array([[0, 1], [1, 0]]),
    "y": np.array([[0, -1j], [1j, 0]]),
    "z": np.diag([1, -1]),
    "h": np.array([[1, 1], [1, -1]]) / 2**0.5,
}


def _matrices(gate: Gate) -> Array:
    """Return what happens to the last qubit, for each value of the others."""
    if gate.name in ("table", "turn"):
        cosine, sine = np.cos(np.array(gate.numbers) / 2), np.sin(np.array(gate.numbers) / 2)
        return np.array([[cosine, -sine], [sine, cosine]]).transpose(2, 0, 1)
    values = 2 ** (len(gate.qubits) - 1)
    matrices = np.tile(np.eye(2, dtype=complex), (values, 1, 1))
    if gate.name in _PLAIN:
        matrices[-1] = _PLAIN[gate.name]
    else:
        phase = 1 if values == 4 else 1j if gate.name == "toffoli" else -1j
        matrices[[values // 2 - 1, -1]] = phase * np.array([_PLAIN["z"], _PLAIN["y"]])
    return matrices


def _through(gates: Iterable[Gate], sources: Array) -> tuple[Array, Array, Array]:
    """Return the rows, columns and values of the gates' product, on these basis states."""
    rows, columns, values = sources, np.arange(len(sources)), np.ones(len(sources), complex)
    for gate in gates:
        if gate.name == "prepare":
            targets, factors = gate.qubits, np.array(gate.numbers)
        else:
            targets = gate.qubits[-1:]
            factors = _matrices(gate)[
                digits_of(rows, gate.qubits[:-1]), :, digits_of(rows, targets)
            ]
        places = placed_on(np.arange(2 ** len(targets)), targets)
        reached, at = np.unique(
            ((rows & ~places[-1])[:, None] | places).ravel(), return_inverse=True
        )
        entries = (values[:, None] * factors).ravel(), (at, columns.repeat(len(places)))
        summed = sparse.csr_array(entries).tocoo()
        kept = abs(summed.data) > ZERO_AMPLITUDE
        rows, columns, values = reached[summed.row[kept]], summed.col[kept], summed.data[kept]
    return rows, columns, values


def _mask(qubits: Iterable[int]) -> int:
    return sum(1 << qubit for qubit in set(qubits))


def _joined(qubit: int, levels: Array) -> Array:
    return np.concatenate([levels, levels | 1 << qubit])


def _require_room(teeth: Sequence[Sequence[Sparse]], rank: int) -> None:
    """Refuse if a box with so many Kraus operators would leave too large a state."""
    levels = max(tooth[0].shape[0] for tooth in teeth)
    branches = min(math.prod(rank * len(tooth) for tooth in teeth), levels)
    what = "running this protocol's ladder on a box outside its group"
    require_memory(what, _BYTES_PER_ENTRY * levels * branches, "try a smaller N")


@dataclass(frozen=True)
class LadderOperators:
    """`teeth` holds the Kraus operators of each step before a use, as in a `Protocol`.

    `retrieval` has the part [k, what came back ⊗ ancilla] of success, for each of out ⊗ in.
    """

    teeth: list[list[Sparse]]
    retrieval: list[Sparse]

    @classmethod
    def of(cls, ladder: Ladder, forgetting: bool) -> "LadderOperators":
        """With `forgetting`, each qubit is traced out after its last gate."""
        layout = ladder_layout(ladder, in_turn=forgetting)
        (data,), flag = layout.registers["data"], layout.registers["flag"]
        touched = [
            _mask([step] if isinstance(step, int) else (x for gate in step[1] for x in gate.qubits))
            for step in layout.steps
        ]
        needed = np.bitwise_or.accumulate([_mask(flag), *touched[::-1]])[::-1]
        teeth, gates, sources = [], list[Gate](), np.zeros(1, np.int64)
        for step, later in zip(layout.steps, needed, strict=False):
            if not isinstance(step, int):
                gates += step[1]
                continue
            rows, columns, values = _through(gates, sources)
            spent = rows & ~later if forgetting else 0 * rows
            levels, at = np.unique(rows & ~spent & ~(1 << step), return_inverse=True)
            at, shape = at + len(levels) * digits_of(rows, [step]), (2 * len(levels), len(sources))
            parts = (spent == value for value in np.unique(spent))
            teeth.append([sparse.csr_array((values[x], (at[x], columns[x])), shape) for x in parts])
            _require_room(teeth, 1 if ladder.phase else 2)  # Any unitary gate is in the group.
            gates, sources = [], _joined(step, levels)
        rows, columns, values = _through(gates, _joined(data, sources))
        others, at = np.unique(rows & ~(1 << data), return_inverse=True)
        inputs, columns = np.divmod(columns, len(sources))
        ends = np.where(rows & _mask(flag), -1, 2 * digits_of(rows, [data]) + inputs)
        shape, parts = (len(others), len(sources)), (ends == end for end in range(4))
        return cls(
            teeth, [sparse.csr_array((values[x], (at[x], columns[x])), shape) for x in parts]
        )

    def choi(self, kraus: Array) -> Array:
        """Return what success does to the input, on out ⊗ in."""
        _require_room(self.teeth, len(kraus))
        state = _State(np.ones((1, 1), complex))
        for tooth in self.teeth:
            ancilla = sparse.eye_array(tooth[0].shape[0] // 2)
            state = state.after(tooth).after([sparse.kron(x, ancilla, "csr") for x in kraus])
        return state.gram(self.retrieval)


def written_out(ladder: Ladder) -> tuple[list[Array], Array]:
    """Return a tooth for each use, and the retrieval as [k, out, in, what came back ⊗ ancilla]."""
    operators = LadderOperators.of(ladder, forgetting=False)
    parts = np.stack([part.toarray() for part in operators.retrieval], axis=1)
    teeth = [tooth.toarray() for (tooth,) in operators.teeth]
    return teeth, parts[parts.any(axis=(1, 2))].reshape(-1, 2, 2, parts.shape[2])


@dataclass(frozen=True)
class _State:
    """A column for each branch, while those are few. After that, the `density` matrix."""

    matrix: Array
    density: bool = False

    def after(self, kraus: Sequence[Sparse]) -> "_State":
        if self.density:
            return _State(np.asarray(sum(x @ (x @ self.matrix).conj().T for x in kraus)), True)
        if len(kraus) * self.matrix.shape[1] <= kraus[0].shape[0]:
            return _State(np.hstack([x @ self.matrix for x in kraus]))
        return _State(self.matrix @ self.matrix.conj().T, True).after(kraus)

    def gram(self, operators: Sequence[Sparse]) -> Array:
        """Return Tr(A ρ B†) for each A and B."""
        if self.density:
            products = [[y.conj().T @ x for y in operators] for x in operators]
            return np.array([[x.T.multiply(self.matrix).sum() for x in row] for row in products])
        images = np.array([(x @ self.matrix).ravel() for x in operators])
        return np.asarray(images @ images.conj().T)
