"""Find the ladder that does what a given protocol does."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from sdp_psar.algebra.arrays import Array
from sdp_psar.algebra.channels import choi_output_first
from sdp_psar.families.groups.catalogue import GROUPS
from sdp_psar.families.objective import Objective
from sdp_psar.strategies.circuits.ladder_plan import Ladder, has_ladder
from sdp_psar.strategies.circuits.runnable import Runnable
from sdp_psar.strategies.whole import NEGLIGIBLE
from sdp_psar.task.task import Task, is_exact, target_of

# Both sides are polynomials in the gate, so a difference shows on almost any gate.
_TRIALS = 4


def ladder_like(
    protocol: Runnable, read: Callable[[bool], Ladder | None], any_order: bool
) -> Ladder | None:
    """Return a ladder that does the same as `protocol` on its group, if one is found.

    The name of a protocol proves nothing, as its operators may have been edited. So `read`,
    which is told whether the gates are phases, only proposes a ladder from those operators.
    With `any_order`, the ladder need not be parallel though the operators are.
    """
    task = protocol.task
    if not has_ladder(task) or not (task.gates in ("unitary", "phase") or protocol.name == "paper"):
        return None
    if protocol.name == "port-based":  # It retrieves any channel, which no ladder does.
        return None
    phase = task.gates == "phase" and protocol.name != "paper"
    group = GROUPS["phase" if phase else "unitary"](task.dim, Objective())
    gates = group.sample(_TRIALS, np.random.default_rng(0))
    retrieved = [choi_output_first(protocol._succeeded(gate[None])) for gate in gates]
    # Where both fit, the first is the one that a solve of the task gives.
    proposed = [Ladder.exact(task, phase), read(phase)]
    for ladder in proposed if is_exact(task) else proposed[::-1]:
        if ladder is not None and all(
            # Relative to the success, so that the fidelity agrees too.
            abs(choi - ladder.choi(gate)).max() < 2 * NEGLIGIBLE * ladder.success
            for gate, choi in zip(gates, retrieved, strict=True)
        ):
            return replace(ladder, parallel=False) if any_order else ladder
    return None


def ladder_from_tables(task: Task, probe: Array, retrieval: Array) -> Ladder | None:
    """Read the numbers from the tables of a covariant protocol."""
    target = target_of(task)
    weights = {int(row[2]): row[-1] ** 2 for row in probe}
    branches: dict[int, Array] = {}
    for branch, _, a, _, b, amplitude in retrieval.tolist():
        stored, joint = map(int, (a, b) if target.transposed else (b, a))
        part = joint if target.conjugated else joint + 1
        if not (branch in (0, 1) and stored in weights and 0 <= part - stored <= 1):
            return None
        branches.setdefault(part, np.zeros((2, 2)))[int(branch), stored + 1 - part] = amplitude
    return Ladder.of(task, False, weights, branches) if any(weights.values()) else None


def ladder_from_phases(task: Task, memory: Array, retrieval: Array) -> Ladder | None:
    """Read them from the operators for phase gates. `memory` is what the identity leaves."""
    weights = np.diag(memory).real
    kraus = retrieval.reshape(len(retrieval), 2, 2, -1)
    padded = np.pad(np.einsum("kssr->ksr", kraus), [(0, 0), (0, 0), (1, 1)])
    if target_of(task).conjugated:
        padded = padded[:, ::-1]
    branches = {part: padded[:, [0, 1], [part, part + 1]] for part in range(task.uses + 2)}
    return Ladder.of(task, True, dict(enumerate(weights)), branches) if weights.any() else None
