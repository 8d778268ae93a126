"""The figures of a protocol, without sampling.

A finite set is run member by member. Over a group the figure is a polynomial in the gate and its
conjugate, so finitely many weighted gates give its mean exactly.
"""

from collections.abc import Callable, Iterator

import numpy as np

from sdp_psar.algebra.arrays import Array
from sdp_psar.algebra.channels import choi_output_first
from sdp_psar.algebra.counting import power
from sdp_psar.strategies.statements import value_for
from sdp_psar.strategies.wanted import fidelity, wanted
from sdp_psar.system.errors import TooLargeError
from sdp_psar.task.task import Task, ensemble_of, objective_of

# All qubit gates need this many at N=125, where their mean takes minutes.
_MOST_GATES = 10**6
# Enough gates at once to hide Python's overhead, and few enough to stay in the cache.
_BATCH = 256


def has_exact_mean(task: Task) -> bool:
    is_qubit_gates = task.gates == "unitary" and task.dim == 2
    return ensemble_of(task).finite or task.gates == "phase" or is_qubit_gates


def exact_figures(task: Task, uses: int, run: Callable[[Array], Array]) -> tuple[float, float]:
    """Return the mean success, and the mean fidelity or reward given success.

    If the task asks for the worst member of a finite set, the second is the least.
    `run` takes boxes as Kraus operators [box, k, out, in]. It uses each so many times, and
    returns the Choi matrices of what is retrieved, on out ⊗ in.
    """
    ensemble = ensemble_of(task)
    if ensemble.finite:
        boxes, weights = ensemble.boxes(1, np.random.default_rng(0)), ensemble.prior
        pairs = [next(_figures(task, box[None], at, run)) for at, box in enumerate(boxes)]
    else:
        gates, weights = weighted_gates(task, uses)
        batches = (gates[at : at + _BATCH, None] for at in range(0, len(gates), _BATCH))
        pairs = [x for batch in batches for x in _figures(task, batch, 0, run)]
    chances, products = np.transpose(pairs)
    success = float(weights @ chances)
    if ensemble.finite and task.success == "equal":
        return success, float(products.min())
    return success, float(weights @ products) / max(success, np.finfo(float).tiny)


def weighted_gates(task: Task, uses: int) -> tuple[Array, Array]:
    """Return gates of the task's group, and the weights that give its mean for so many uses."""
    quadrature = _phase_gates if task.gates == "phase" else _qubit_gates
    return quadrature(task.dim, uses + task.copies)


def gate_count(task: Task) -> float:
    """Count at least the `weighted_gates` for all the task's uses, without making them."""
    steps = task.uses + task.copies + 1
    return power(steps, task.dim - 1) if task.gates == "phase" else power(steps + 1, 3) / 2


def _figures(
    task: Task, boxes: Array, position: int, run: Callable[[Array], Array]
) -> Iterator[tuple[float, float]]:
    """Yield each success probability, and that times the figure."""
    noise = ensemble_of(task).noise
    uses = noise.of(boxes[:, :, None], position) if noise else boxes
    retrieved = run(uses.reshape(len(boxes), -1, *uses.shape[-2:]))
    for box, choi in zip(boxes, retrieved, strict=True):
        chance = np.trace(choi).real / ensemble_of(task).shape.input
        target = choi_output_first(wanted(task, box, position))
        # The ratio of a member that all but never succeeds means nothing, and is not taken.
        is_fidelity = objective_of(task).is_fidelity
        yield (
            chance,
            fidelity(choi, target) if is_fidelity else value_for(task, position, choi, target),
        )


def _require_few(gates: float) -> None:
    if gates > _MOST_GATES:
        raise TooLargeError(
            f"the exact mean of this protocol takes {gates:.1e} gates, and the limit is "
            f"{_MOST_GATES:.0e}; try a smaller N or d"
        )


def _phase_gates(dim: int, degree: int) -> tuple[Array, Array]:
    """Each phase has frequencies up to `degree`, which one more equal step averages away."""
    _require_few(power(degree + 1, dim - 1))
    steps = np.indices([1] + [degree + 1] * (dim - 1)).reshape(dim, -1).T
    phases = np.exp(2j * np.pi * steps / (degree + 1))
    return phases[:, :, None] * np.eye(dim), np.full(len(phases), 1 / len(phases))


def _qubit_gates(dim: int, degree: int) -> tuple[Array, Array]:
    """Every gate is a rotation about y between two phase gates.

    The mean over those leaves a polynomial of this degree in the cosine of the rotation's angle,
    and the Haar measure is uniform in that cosine.
    """
    nodes = degree // 2 + 1
    _require_few(nodes * (degree + 1) ** 2)
    cosines, shares = np.polynomial.legendre.leggauss(nodes)
    stay, flip = np.sqrt((1 + cosines) / 2), np.sqrt((1 - cosines) / 2)
    rotations = np.array([[stay, -flip], [flip, stay]]).transpose(2, 0, 1)
    phases, _ = _phase_gates(dim, degree)
    gates = phases[:, None] @ rotations[:, None, None] @ phases
    weights = np.repeat(shares / 2, len(phases) ** 2) / len(phases) ** 2
    return gates.reshape(-1, dim, dim), weights
