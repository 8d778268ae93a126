"""How many qubits each part of a task takes."""

from typing import NamedTuple

from sdp_psar.strategies.circuits.isometries import qubits_for
from sdp_psar.task.task import Task, ensemble_of, target_of


class Roles(NamedTuple):
    """The first `wire` qubits go through the box. Only a label has `answers`, and no input."""

    wire: int
    inputs: int
    outputs: int
    answers: int
    early: bool

    @classmethod
    def of(cls, task: Task) -> "Roles":
        sent, _, inputs, outputs = ensemble_of(task).shape
        answers = outputs if target_of(task).classical else 0
        return cls(
            qubits_for(sent),
            qubits_for(inputs),
            qubits_for(max(outputs, 2)),
            answers,
            task.input == "early",
        )

    def fewest(self, uses: int) -> int:
        """A label can do with fewer qubits than its answers take, by never giving some of them."""
        return max(self.wire if uses else 1, self.inputs, 1 if self.answers else self.outputs)
