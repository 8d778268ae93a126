"""What the protocols of the searches have in common."""

from dataclasses import dataclass, replace
from typing import ClassVar, Self

from sdp_psar.algebra.arrays import Array
from sdp_psar.strategies.exact_mean import exact_figures, has_exact_mean
from sdp_psar.strategies.factors import factor
from sdp_psar.strategies.protocol import Protocol
from sdp_psar.system.errors import InputError
from sdp_psar.task.task import Task, ensemble_of, objective_of


@dataclass(frozen=True, eq=False)
class FoundProtocol(Protocol):
    """It is run on many boxes at once, with the noise of its device, so its figures are exact.

    It may use the box less often than its task allows, and succeed more often than that asks.
    """

    # What it is, for the message that refuses another task.
    _in_words: ClassVar[str]

    @property
    def _uses_made(self) -> int:
        raise NotImplementedError

    def _chois(self, boxes: Array) -> Array:
        """Return what is retrieved for each of the boxes [box, k, out, in], on out ⊗ in."""
        raise NotImplementedError

    def _sizes(self) -> list[tuple[str, object]]:
        """Return the lines that say what it takes."""
        raise NotImplementedError

    def _with_value(self) -> Self:
        return replace(self, value=self._exact_figures(self.task)[1])

    def _exact_figures(self, task: Task) -> tuple[float, float]:
        """Return its success and its value. The task may have another noise than its own."""
        success, value = exact_figures(task, self._uses_made, self._chois)
        return min(success, 1.0), objective_of(task).clipped(value)

    def _check_task(self) -> None:
        task, objective = self.task, objective_of(self.task)
        has_its_figure = has_exact_mean(task) and objective.probability and not objective.equal
        has_its_figure = has_its_figure and (objective.is_fidelity or bool(task.rewards))
        if not has_its_figure or task.storage == "parallel" or task.covariant:
            raise InputError(f"the protocol {self._in_words}, which its task does not allow")

    def _fields(self) -> list[tuple[str, object]]:
        heading, (figure, value), *rest = super()._fields()
        return [
            heading,
            (figure, f"{value} (attained; a better protocol may exist)" if value else None),
            ("uses made", str(self._uses_made)),
            *self._sizes(),
            *rest,
        ]

    def _retrieved(self, kraus: Array) -> Array:
        (choi,) = self._chois(kraus[None])
        return factor(choi).T.reshape(-1, self._shape.output, self._side)

    @property
    def _promises_only_a_mean(self) -> bool:
        """A small memory cannot treat the gates of a group alike."""
        return not ensemble_of(self.task).finite

    def _means_over_group(self, task: Task) -> tuple[float, float] | None:
        return None if ensemble_of(task).finite else self._exact_figures(task)

    @property
    def _needs_resets(self) -> bool:
        return True
