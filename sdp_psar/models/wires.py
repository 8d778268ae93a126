"""The wires of a task, and the check of a success operator L_s by link products."""

from collections.abc import Sequence

import numpy as np

from sdp_psar.algebra.arrays import Array
from sdp_psar.combs import (
    Operator,
    Tooth,
    Wire,
    choi,
    comb_violation,
    identity,
    link,
    partial_trace,
    tensor,
    wires_of,
)
from sdp_psar.families.example import Example
from sdp_psar.models.general import process_checks
from sdp_psar.strategies.process import process_wires
from sdp_psar.task.task import Task, family_of


class CombWires:
    """Use k takes A_k to B_k. `teeth` are those of the storing comb, which ends at A_N.

    A process has none.
    """

    def __init__(self, task: Task) -> None:
        self.task, self.family = task, family_of(task)
        sent, returned, inputs, outputs = self.family.shape
        self.sent = [Wire(f"A{use + 1}", sent) for use in range(task.uses)]
        self.returned = [Wire(f"B{use + 1}", returned) for use in range(task.uses)]
        self.input, self.output = Wire("in", inputs), Wire("out", outputs)
        early = [self.input] if task.input == "early" else []
        self.read_last: list[Wire]
        if task.storage == "general":
            self.teeth, self.read_last = [], []
        elif task.storage == "parallel":
            self.teeth = [Tooth(early, self.sent)]
            self.read_last = list(self.returned)
        else:
            reads = [early, *([wire] for wire in self.returned)]
            self.teeth = [Tooth(read, [a]) for read, a in zip(reads, self.sent, strict=False)]
            self.read_last = reads[-1]
        if not early:
            self.read_last.append(self.input)

    @property
    def all(self) -> list[Wire]:
        """A1 B1 … AN BN in out."""
        slots = [wire for pair in zip(self.sent, self.returned, strict=True) for wire in pair]
        return [*slots, self.input, self.output]

    @property
    def levels(self) -> dict[str, list[Wire]]:
        """The wires of each operator of the storage, of which the last is L^(N) or the process."""
        levels = {f"level {k + 1}": wires_of(self.teeth[: k + 1]) for k in range(len(self.teeth))}
        return levels or {"process": process_wires(self.task)}

    def failure(self, success: Operator, storing: Operator) -> Operator:
        """Return L^(N) ⊗ I − Tr_out L_s, which is positive if L_s is part of an instrument."""
        return tensor(storing, identity(self.read_last)) - partial_trace(success, [self.output])

    def retrieved(self, success: Operator, examples: Sequence[Example]) -> list[Array]:
        """Link L_s with the uses of each example, and return the results on out ⊗ in."""
        slots = list(zip(self.sent, self.returned, strict=True))
        linked = (link(success, *(choi(x.use, [a], [b]) for a, b in slots)) for x in examples)
        return [each.reorder([self.output, self.input]).matrix for each in linked]

    def physical(self, success: Operator, storing: Operator) -> dict[str, float]:
        """Measure how far arrays L_s and L^(N) are from being a strategy."""
        parts = success, self.failure(success, storing)
        checks = {
            "instrument": float(max(0, *(-np.linalg.eigvalsh(part.matrix)[0] for part in parts))),
        }
        if self.teeth:
            checks["normalisation"] = comb_violation(storing, self.teeth)
        else:
            checks |= process_checks(self.task, storing.matrix, np.random.default_rng(0))
        return checks
