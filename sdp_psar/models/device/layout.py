"""Where the CNOTs and the uses of a circuit stand, and where a one-qubit gate can matter."""

import functools
from collections.abc import Hashable
from dataclasses import dataclass
from typing import NamedTuple

# On the same two qubits, with nothing else between, so many CNOTs can do anything. It depends on
# how many of the two are still 0.
_ENOUGH_CNOTS = {0: 3, 1: 2, 2: 1}


class Step(NamedTuple):
    """A "cx", a "use" of the box, or "prepare": its qubits are reset, and take the input."""

    name: str
    qubits: tuple[int, ...]


@dataclass(frozen=True)
class Layout:
    """After the `steps`, the `output` leaves on some qubits. Success is that the `flags` read 0.

    For a label, each number that the output can read stands for one of the `answers`.
    """

    qubits: int
    steps: tuple[Step, ...]
    output: tuple[int, ...]
    flags: tuple[int, ...] = ()
    answers: tuple[int, ...] = ()

    def count(self, name: str) -> int:
        return sum(step.name == name for step in self.steps)

    @functools.cached_property
    def held(self) -> list[set[int]]:
        """The qubits that something has acted on, before each step and after the last."""
        held = [set[int]()]
        for step in self.steps:
            held.append(held[-1] | set(step.qubits))
        return held

    @functools.cached_property
    def needed(self) -> list[set[int]]:
        """The qubits that can still reach the output or a flag, before each step and at the end."""
        needed = [{*self.output, *self.flags}]
        for name, qubits in reversed(self.steps):
            later = needed[-1]
            if name == "prepare":
                needed.append(later - set(qubits))
            else:
                needed.append(later if later.isdisjoint(qubits) else later | set(qubits))
        return needed[::-1]

    def decaying(self, at: int) -> list[int]:
        """Return the qubits that are kept beside this step, and are needed after it."""
        return sorted(self.held[at] & self.needed[at + 1] - set(self.steps[at].qubits))

    @functools.cached_property
    def pattern(self) -> Hashable:
        """What each qubit goes through, whatever its number and the order of steps that commute."""
        steps = sorted(self.steps, key=lambda step: step.name != "use")
        met = dict.fromkeys([*(qubit for step in steps for qubit in step.qubits), *self.output])
        number = {qubit: at for at, qubit in enumerate(met)}.__getitem__
        lives: list[list[Hashable]] = [[] for _ in met]
        for name, qubits in (
            *self.steps,
            ("output", self.output),
            *(("flag", (x,)) for x in self.flags),
        ):
            renamed = (frozenset if name == "cx" else tuple)(map(number, qubits))
            for qubit in renamed:
                lives[qubit].append((name, renamed))
        return tuple(map(tuple, lives)), self.answers

    @property
    def is_connected(self) -> bool:
        """Is it one piece? Otherwise it ignores its input, or only flags some of the boxes."""
        piece, count = list(range(self.qubits)), self.qubits
        for (name, qubits), held in zip(self.steps, self.held, strict=False):
            if name == "prepare":  # A qubit that is reset starts a new piece.
                fresh = held.intersection(qubits)
                piece = [self.qubits + at if at in fresh else x for at, x in enumerate(piece)]
                count += len(fresh)
            else:
                joined = {piece[qubit] for qubit in qubits}
                piece = [min(joined) if x in joined else x for x in piece]
                count -= len(joined) - 1
        return count == 1

    @property
    def is_lean(self) -> bool:
        """Can each qubit, CNOT and use do something that a smaller layout cannot?"""
        if len(self.held[-1] | set(self.output)) < self.qubits:
            return False
        # For each qubit, the step that began the run of CNOTs in which it last stood.
        began: dict[int, int] = {}
        runs: dict[int, int] = {}
        for at, (name, qubits) in enumerate(self.steps):
            if name != "prepare" and self.needed[at + 1].isdisjoint(qubits):
                return False
            if name != "cx":  # Noise beside such a step can make two runs better than one.
                began = {}
                continue
            first = began.get(qubits[0], at)
            if first != began.get(qubits[1]):
                first = at
            began |= dict.fromkeys(qubits, first)
            runs[first] = runs.get(first, 0) + 1
            if runs[first] > _ENOUGH_CNOTS[len(set(qubits) - self.held[first])]:
                return False
        return True
