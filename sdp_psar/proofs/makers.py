"""Which method proves a task, and which module makes its proofs.

A maker is imported only when asked for, so that asking what can be proved loads no model.
"""

import importlib
from collections.abc import Iterator
from typing import Any, Protocol, cast

from sdp_psar.proofs.verifier import monomials
from sdp_psar.proofs.verifier.methods import CHANNELS, GATES, MONOMIALS, WALK, Method
from sdp_psar.proofs.verifier.task import StatedTask
from sdp_psar.system.progress import Progress
from sdp_psar.task.settings import Settings
from sdp_psar.task.task import Task


class Maker(Protocol):
    def proofs(
        self, stated: StatedTask, task: Task, settings: Settings, progress: Progress
    ) -> Iterator[dict[str, Any]]:
        """Yield the parts of proofs to try, the sharpest first."""


# The module in this folder that is the `Maker` of each method.
_MAKERS = {
    MONOMIALS.name: "lift",
    WALK.name: "from_walk",
    CHANNELS.name: "from_channels",
    GATES.name: "from_gates",
}


def method_for(task: StatedTask, covariant: bool) -> Method:
    """Return the method to ask. Its verifier may still refuse the task."""
    if monomials.fits(task) and not covariant:
        return MONOMIALS
    if isinstance(task.gates, str):  # The name of a group.
        return WALK
    if task.probability == 1 or not task.of_clean_gates:
        return CHANNELS
    return GATES


def maker_of(method: str) -> Maker:
    return cast(Maker, importlib.import_module(f".{_MAKERS[method]}", __package__))
