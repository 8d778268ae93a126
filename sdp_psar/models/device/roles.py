"""How many qubits each part of a task takes."""

from typing import NamedTuple

from sdp_psar.models.device.layout import Step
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

    @property
    def use(self) -> Step:
        return Step("use", tuple(range(self.wire)))

    @property
    def first_place(self) -> int:
        """The first place for another step. Nothing comes before an early input."""
        return int(self.early and self.inputs > 0)

    def steps(self, uses: int, entry: tuple[int, ...]) -> list[Step]:
        """Return the steps but for the CNOTs, with the input on these qubits."""
        arrival = [Step("prepare", entry)] if entry else []
        return arrival + [self.use] * uses if self.early else [self.use] * uses + arrival

    def fewest(self, uses: int) -> int:
        """A label can do with fewer qubits than its answers take, by never giving some of them."""
        return max(self.wire if uses else 1, self.inputs, 1 if self.answers else self.outputs)
