"""A covariant strategy for a qubit gate and a late input, as the few numbers that fix it.

The memory has one part for each r: the second row of a diagram or, for phase gates, the exponent
of the second phase. Coupling the input to the part r gives a bit t, and leaves the part
m = r + 1 − t, which has one use less. See docs/ladder.md.
"""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from sdp_psar.algebra.arrays import Array
from sdp_psar.algebra.channels import choi_output_first
from sdp_psar.families.targets import Target
from sdp_psar.strategies.circuits.generic import MOST_CNOTS
from sdp_psar.strategies.whole import NEGLIGIBLE, unflagged_loss
from sdp_psar.system.errors import TooLargeError
from sdp_psar.task.task import Task, target_of

# Keeps the count of amplitudes of an absurd ladder within floating point.
_ABSURD_QUBITS = 99


@dataclass(frozen=True, eq=False)
class Ladder:
    """`weights[r]` is stored in the part r. `filters[m]` is a Gram matrix over t: its diagonal
    holds the chances of success, and the rest says how coherent the two values of t stay.
    With `parallel` each use has its own qubit, and all are made at once.
    """

    uses: int
    phase: bool
    target: Target
    parallel: bool
    weights: Array
    filters: Array
    unflagged_loss: float

    @classmethod
    def of(
        cls, task: Task, phase: bool, weights: Mapping[int, float], branches: Mapping[int, Array]
    ) -> "Ladder":
        """`branches[m]` holds the amplitudes of success, as [branch, t]."""
        count = task.uses + 1 if phase else task.uses // 2 + 1
        filters = np.zeros((count + 1, 2, 2))
        for part, amplitudes in branches.items():
            filters[part] = (amplitudes.conj().T @ amplitudes).real
        stored = np.array([weights.get(part, 0.0) for part in range(count)])
        return cls(
            task.uses,
            phase,
            target_of(task),
            task.storage == "parallel",
            stored / stored.sum(),
            filters,
            unflagged_loss(task),
        )

    @classmethod
    def exact(cls, task: Task, phase: bool) -> "Ladder":
        """Store the same weight on each basis vector, and accept where both values of t occur."""
        uses = task.uses
        sides = [1] * (uses + 1) if phase else range(uses + 1, 0, -2)
        accepted = range(1, 1 + (uses if phase else (uses + 1) // 2))
        weights = {part: side**2 for part, side in enumerate(sides)}
        return cls.of(task, phase, weights, dict.fromkeys(accepted, np.ones((1, 2))))

    @property
    def conjugated(self) -> bool:
        return self.target.conjugated

    @property
    def transposed(self) -> bool:
        return self.target.transposed

    def _stored_forms(self) -> Array:
        """Return [m, t, t′]: each filter, between the stored amplitudes that meet in it."""
        padded = np.sqrt(np.pad(self.weights, 1))
        meeting = np.stack([padded[:-1], padded[1:]], axis=1)
        return np.asarray(self.filters * meeting[:, :, None] * meeting[:, None, :])

    @property
    def success(self) -> float:
        chances = np.einsum("mtt->mt", self._stored_forms()) / 2
        if self.phase:
            return float(chances.sum())
        sides = np.maximum(self.uses + 2 - 2 * np.arange(len(chances)), 0)[:, None]
        return float((chances * sides / np.maximum(sides + np.array([1, -1]), 1)).sum())

    @property
    def can_fail(self) -> bool:
        return self.success < 1 - self.unflagged_loss

    @property
    def dephases(self) -> bool:
        """Does a filter lose coherence? That happens if less fidelity is asked than comes free."""
        forms = self._stored_forms()
        lost = np.sqrt(forms[:, 0, 0] * forms[:, 1, 1]) - forms[:, 0, 1]
        return bool(lost.sum() > NEGLIGIBLE * self.success)

    @property
    def amplitudes(self) -> float:
        """Return about how many amplitudes of the state are not zero, at its widest."""
        if self.phase:
            return 4.0 * self.uses
        return (
            2.0 ** min(self.uses + 3, _ABSURD_QUBITS) if self.parallel else (self.uses + 2.0) ** 3
        )

    def choi(self, gate: Array) -> Array:
        """Return what success does to the input, on out ⊗ in, if `gate` is of the group."""
        ideal = choi_output_first(self.target.of_member(gate[None]))
        total = self._stored_forms().sum(axis=0)
        if self.phase:
            levels = total[::-1, ::-1] if self.conjugated else total
            return np.asarray(ideal * np.kron(levels, np.ones((2, 2))))
        right = total.sum() / 4
        return np.asarray(right * ideal + (self.success - right) / 3 * (2 * np.eye(4) - ideal))


def has_ladder(task: Task) -> bool:
    """Is the task of the kind that a ladder does? With noise, it matters how the uses are made."""
    simple = (task.dim, task.copies, task.input) == (2, 1, "late") and target_of(task).from_entries
    return simple and task.storage != "general" and not (task.noise or task.channels)


def require_short(uses: int, phase: bool) -> None:
    """Refuse before anything is built. The estimates are fitted to long ladders."""
    cnots = 6 * float(uses) if phase else 5 * float(uses) ** 2
    if cnots > MOST_CNOTS:
        raise TooLargeError(
            f"this circuit would take about {cnots:.1e} CNOTs; the limit is {MOST_CNOTS} CNOTs; "
            "try a smaller N"
        )
