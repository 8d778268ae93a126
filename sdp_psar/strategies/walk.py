"""A covariant protocol, run through explicit Clebsch–Gordan isometries.

The memory is a sum of spaces H_b ⊗ H_a, one for each state (a, b) of the walk. Nothing here uses
the recoupling formulas from which the program is built, so a simulation checks them.
"""

import functools
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from sdp_psar.algebra.arrays import Array
from sdp_psar.algebra.channels import choi_output_first
from sdp_psar.algebra.young import Rows, dimension, moved
from sdp_psar.combs import Operator
from sdp_psar.strategies.circuits.blocks import Blocks
from sdp_psar.strategies.circuits.generic import require_narrow, synthesised
from sdp_psar.strategies.circuits.ladder_match import ladder_from_tables, ladder_like
from sdp_psar.strategies.circuits.ladder_plan import Ladder
from sdp_psar.strategies.couplings import at_identity, coupling, path_to, step_isometry
from sdp_psar.strategies.factors import factor
from sdp_psar.strategies.lossy import LossyProtocol
from sdp_psar.strategies.matrix_run import written_comb
from sdp_psar.strategies.sizes import ABSURD_POWER
from sdp_psar.strategies.walk_matrices import widest_ancilla, written_out
from sdp_psar.strategies.walk_tables import Memory, WalkTables, absorbed, is_table, used
from sdp_psar.strategies.whole import storing_comb
from sdp_psar.system.errors import InputError
from sdp_psar.system.resources import require_memory

# With more levels in the memory, or more uses, a probe has too many amplitudes to show.
_FEW_LEVELS, _FEW_USES = 40, 4
# A share of the largest eigenvalue that floating point cannot tell from 0.
_LEAST_EIGENVALUE = 1e-15
# The Clebsch–Gordan coefficients that are kept, for each amplitude of the memory.
_COUPLING_BYTES = 100


def _compressed(memory: Memory) -> Memory:
    """Keep no more of the environment than the memory is entangled with."""
    flat = [part.reshape(len(part), -1) for part in memory.values()]
    if len(flat[0]) == 1:
        return memory
    values, vectors = np.linalg.eigh(sum(part @ part.conj().T for part in flat))
    basis = vectors[:, values >= _LEAST_EIGENVALUE * values[-1]].conj().T
    return {state: np.tensordot(basis, part, 1) for state, part in memory.items()}


def require_room(size: float, dim: int, environment: float, limit: float | None = None) -> None:
    amplitudes = dim * size
    # Three copies of the memory, one for each level that is sent, and the environment's state.
    entries = environment * (amplitudes * (3 + dim) + environment)
    needed = np.dtype(complex).itemsize * entries + _COUPLING_BYTES * amplitudes
    require_memory("running this protocol", needed, "try a smaller N or d", limit)


@dataclass(frozen=True, eq=False)
class WalkProtocol(LossyProtocol):
    """Each array is a table. A row holds a branch, some diagrams, and an amplitude.

    The diagrams are (a, b, next a) for a tooth, (a, b) for `encoder`, which is the probe of
    parallel storage, and (a, b) for `retrieval`.
    """

    _name_in_files = "walk"

    @staticmethod
    def _with_all_indices(teeth: Sequence[Array], retrieval: Array) -> tuple[list[Array], Array]:
        """A table has two indices, which MATLAB always keeps."""
        return list(teeth), retrieval

    def _check_arrays(self) -> None:
        if not (self._are_tables() and self._tables.fit_together()):
            raise InputError("the protocol's tables do not fit each other or its task")

    def _are_tables(self) -> bool:
        task, tooth_tables = self.task, self.teeth
        if (task.gates, task.copies) != ("unitary", 1) or (tooth_tables and task.input != "early"):
            return False
        if len(tooth_tables) != (task.uses if task.storage == "adaptive" else 0):
            return False
        ends = all(is_table(task, array, diagrams=2) for array in (self.encoder, self.retrieval))
        return ends and all(is_table(task, array, diagrams=3) for array in tooth_tables)

    @functools.cached_property
    def _tables(self) -> WalkTables:
        return WalkTables(self.task, self.teeth, self.encoder, self.retrieval)

    def _memory(self, gate: object) -> Array:
        raise InputError("this protocol never writes its memory out; use apply() or retrieved()")

    def _memory_dimension(self) -> int:
        return self._tables.memory_dimension

    @functools.cached_property
    def _ladder(self) -> Ladder | None:
        return ladder_like(self, self._read_ladder, self._any_order)

    def _read_ladder(self, phase: bool) -> Ladder | None:
        return ladder_from_tables(self.task, self.encoder, self.retrieval)

    def _blocks(self, by_qubits: bool) -> Blocks:
        require_narrow(self.task, widest_ancilla(self._tables), self.memory_dimension)
        return synthesised(self, *written_out(self._tables), by_qubits)

    def _success_comb(self) -> Operator:
        return written_comb(self.task, *written_out(self._tables))

    def _storing_comb(self) -> Operator:
        isometries, _ = written_out(self._tables)
        return storing_comb(self.task, isometries)

    def _first_state(self) -> Array | None:
        small = self.task.input == "late" and self.memory_dimension <= _FEW_LEVELS
        return written_out(self._tables)[0][0] if small and self.task.uses <= _FEW_USES else None

    def _physical_violation(self) -> float:
        """Isometries from different a into one next a have orthogonal ranges, so norms decide."""
        excesses = [sum(amplitude**2 for amplitude in self._tables.probe.values()) - 1]
        for table in (*self._tables.teeth, self._tables.retrieval):
            norms: dict[tuple[Rows, ...], float] = defaultdict(float)
            for key, amplitudes in table.items():
                norms[key[:2]] += sum(amplitude**2 for amplitude in amplitudes.values())
            excesses += [norm - 1 for norm in norms.values()]
        return max(0.0, *excesses)

    def _probed(self, kraus: Array) -> Memory:
        """Parallel storage: send one copy of each representation through the N gates."""
        tables = self._tables
        paths = [path_to(a if tables.meets_output else b) for a, b in tables.probe]
        gates: Memory = {(paths[0][0], paths[0][0]): np.ones((1, 1, 1))}
        for level in range(self.task.uses):
            following = {}
            for small, large in {(path[level], path[level + 1]) for path in paths}:
                sent = np.array([gates[small, small] @ part.T for part in coupling(small, large)])
                following[large, large] = absorbed(small, large, used(kraus, sent))
            gates = _compressed(following)
        memory: Memory = {}
        for (a, b), amplitude in tables.probe.items():
            stored = a if tables.meets_output else b
            for joint in moved(a, tables.joining_step) if tables.joins_last else [a]:
                # An input that joins last is coupled to the stored gates by a unitary.
                share = (
                    dimension(joint) / (self.task.dim * dimension(a)) if tables.joins_last else 1
                )
                gate = amplitude * share**0.5 * gates[stored, stored][:, None]
                if tables.meets_output:
                    memory[a, joint] = at_identity(a, joint) @ gate
                else:
                    memory[joint, b] = gate @ at_identity(joint, b)
        return memory

    def _succeeded(self, kraus: Array) -> Array:
        side = self.task.dim**2
        flat = (x.reshape(-1, side) for x in self._outputs(kraus))
        choi = sum(map(choi_output_first, filter(len, flat)), np.zeros((side, side)))
        return factor(choi, at_least=side).T.reshape(side, self.task.dim, self.task.dim)

    def _outputs(self, kraus: Array) -> Iterator[Array]:
        """Yield the operators of success, as [k, branch, out, in]."""
        dim, tables = self.task.dim, self._tables
        states = {key[:2] for table in (*tables.teeth, tables.retrieval) for key in table}
        states |= tables.probe.keys()
        size = sum(dimension(a) * dimension(b) for a, b in states)
        strings = len(kraus) ** min(self.task.uses, ABSURD_POWER)
        require_room(size, dim, min(strings, len(kraus) * dim * size))
        if tables.teeth:
            memory = {(a, b): x * at_identity(a, b)[None] for (a, b), x in tables.probe.items()}
            for tooth, mergers in zip(tables.teeth, tables.mergers, strict=True):
                following: Memory = {}
                for source, target, way in tables.paths(tooth, memory, kraus):
                    branches = tooth[(*source, target[0])].items()
                    net = sum(x * mergers[target][source[1], branch] for branch, x in branches)
                    following[target] = following.get(target, 0) + net * way
                memory = _compressed(following)
        else:
            memory = self._probed(kraus)
        outputs: dict[tuple[Rows, int], Array] = {}
        for (a, b), amplitudes in tables.retrieval.items():
            if (part := memory.get((a, b))) is not None:
                stored, joint = (a, b) if tables.meets_output else (b, a)
                part = part if tables.meets_output else part.swapaxes(2, 3)
                out = np.array([part @ each.T for each in step_isometry(stored, joint)])
                for branch, amplitude in amplitudes.items():
                    outputs[joint, branch] = outputs.get((joint, branch), 0) + amplitude * out
        for out in outputs.values():
            yield out.reshape(*out.shape[:3], -1).transpose(3, 1, 0, 2)
