"""The tables of a covariant protocol, by the diagrams of their rows, and one use on its memory."""

import functools
from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import TypeAlias

import numpy as np

from sdp_psar.algebra.arrays import Array
from sdp_psar.algebra.walk import State, adjacent
from sdp_psar.algebra.young import Rows, dimension, moved
from sdp_psar.strategies.couplings import at_identity, coupling, step_isometry
from sdp_psar.system.thresholds import TINY
from sdp_psar.task.task import Task, target_of

# For each state, the tensor [environment, input, vector of b, vector of a].
Memory: TypeAlias = dict[State, Array]
# From the diagrams of a row to its amplitude in each branch.
AmplitudeTable: TypeAlias = dict[tuple[Rows, ...], dict[int, float]]


def used(kraus: Array, sent: Array) -> Array:
    """Apply a channel to the first index of [x, environment, …], and enlarge the environment."""
    back = np.tensordot(kraus.swapaxes(0, 1), sent, 1)
    return back.reshape(len(back), -1, *sent.shape[2:])


def absorbed(b: Rows, next_b: Rows, back: Array) -> Array:
    return np.asarray(sum(c @ part for c, part in zip(coupling(b, next_b), back, strict=True)))


def is_table(task: Task, array: Array, diagrams: int) -> bool:
    """Does each row hold a branch, so many diagrams, and a real amplitude?"""
    if array.ndim != 2 or array.shape[1] != diagrams * task.dim + 2 or len(array) == 0:
        return False
    if not np.isrealobj(array) or (array[:, :-1] % 1 != 0).any():
        return False
    rows = array[:, 1:-1].reshape(-1, task.dim)
    return bool(abs(rows).max() <= task.uses + 1 and (np.diff(rows) <= 0).all())


def _table(array: Array, dim: int) -> AmplitudeTable:
    table: AmplitudeTable = defaultdict(dict)
    for branch, *rows, amplitude in array.tolist():
        key = np.array(rows, int).reshape(-1, dim).tolist()
        table[tuple(map(tuple, key))][int(branch)] = amplitude
    return dict(table)


class WalkTables:
    """The arrays of a `WalkProtocol`, as dicts.

    Attributes:
        meets_output: the input is coupled to what comes out of the gates.
        joins_last: the input takes no part until all the uses are made.
    """

    def __init__(self, task: Task, teeth: Sequence[Array], probe: Array, retrieval: Array) -> None:
        self.task, target = task, target_of(task)
        self.teeth = [_table(tooth, task.dim) for tooth in teeth]
        self.probe = {key: sum(each.values()) for key, each in _table(probe, task.dim).items()}
        self.retrieval = _table(retrieval, task.dim)
        self.meets_output = target.transposed
        self.joins_last = task.input == "late" or (self.meets_output and not teeth)
        # An input that joins last adds a box to the diagram, or takes one away.
        self.joining_step = 1 if target.conjugated else -1

    def fit_together(self) -> bool:
        grows = all(end in moved(a, 1) for tooth in self.teeth for a, _, end in tooth)
        states = (key[:2] for table in (*self.teeth, self.retrieval) for key in table)
        return grows and all(adjacent(*x) for x in states) and all(map(self._is_probe, self.probe))

    def _is_probe(self, state: tuple[Rows, ...]) -> bool:
        """Before the gate acts, the input can meet only what goes into it."""
        a, b = state
        gate = a if self.meets_output else b
        if gate[-1] < 0 or sum(gate) != (0 if self.teeth else self.task.uses):
            return False
        return a == b if self.joins_last else adjacent(a, b)

    @property
    def memory_dimension(self) -> int:
        if self.task.input == "late":
            return sum(dimension(a) ** 2 for a, _ in self.probe)
        return sum(dimension(a) * dimension(b) for a, b in self.retrieval)

    def paths(
        self, tooth: AmplitudeTable, memory: Memory, kraus: Array
    ) -> Iterator[tuple[State, State, Array]]:
        """Yield what one use makes of each state on each way to a next one, for amplitude 1."""
        for a, b, next_a in tooth:
            if (a, b) in memory:
                sent = np.array([memory[a, b] @ part.T for part in step_isometry(a, next_a)])
                back = used(kraus, sent)
                for next_b in moved(b, 1):
                    if adjacent(next_a, next_b):
                        yield (a, b), (next_a, next_b), absorbed(b, next_b, back)

    @functools.cached_property
    def mergers(self) -> list[dict[State, dict[tuple[Rows, int], float]]]:
        """Return, after each use, the amplitudes with which the (b, branch) merge into each state.

        The branches that reach one state hold multiples of one tensor. A run with the identity
        shows which, and merging is the projection on that list of multiples.
        """
        weights = {(a, b): amplitude for (a, b), amplitude in self.probe.items()}
        identity, levels = np.eye(self.task.dim)[None], []
        for tooth in self.teeth:
            memory = {state: x * at_identity(*state)[None] for state, x in weights.items()}
            multiples: dict[State, dict[tuple[Rows, int], float]] = {}
            for source, target, part in self.paths(tooth, memory, identity):
                overlap = float(np.vdot(at_identity(*target), part)) / self.task.dim
                found = multiples.setdefault(target, defaultdict(float))
                for branch, amplitude in tooth[(*source, target[0])].items():
                    found[source[1], branch] += amplitude * overlap
            weights = {x: float(np.linalg.norm(list(y.values()))) for x, y in multiples.items()}
            levels.append(
                {
                    state: {branch: x / max(weights[state], TINY) for branch, x in found.items()}
                    for state, found in multiples.items()
                }
            )
        return levels
