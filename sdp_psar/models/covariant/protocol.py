"""The protocols of covariant strategies.

For a late input the probe is ⊕_j √(p_j/d_j) |I_j⟩⟩, and the memory holds ⊕_j √(p_j/d_j) |U_j⟩⟩.
Retrieval is the adjoint of multiplying by the entries of the target: a Clebsch–Gordan transform
on each index.
"""

import math
from collections.abc import Mapping

import numpy as np
from scipy import sparse

from sdp_psar.algebra.arrays import Array
from sdp_psar.algebra.counting import monomial_count, power
from sdp_psar.algebra.walk import State, Walk
from sdp_psar.algebra.young import Irrep, Rows
from sdp_psar.conic.packing import Entries
from sdp_psar.families.family import Family
from sdp_psar.families.groups.family import group_spaces
from sdp_psar.families.groups.spaces import GroupSpaces
from sdp_psar.models.covariant.approximate import retrieval_filters
from sdp_psar.models.covariant.storage import Storage
from sdp_psar.models.covariant.weight_bounds import WeightBounds
from sdp_psar.models.model import OPERATOR_BYTES
from sdp_psar.strategies.circuits.ladder_plan import Ladder
from sdp_psar.strategies.protocol import Protocol
from sdp_psar.strategies.walk import WalkProtocol, require_room
from sdp_psar.system.resources import require_memory
from sdp_psar.task.task import Task, changed, is_exact


def label_of(walk: Walk, rows: Rows) -> Irrep:
    return rows if walk.phase else tuple(filter(None, rows))


def _as_tables(task: Task, spaces: GroupSpaces) -> bool:
    """Tables stay small at any N, but can be run only for one copy of a unitary gate."""
    fitting = spaces.group.walk == "diagrams" and task.copies == 1
    return fitting and (task.input == "early" or not is_exact(task))


def _conjugate_degree(spaces: GroupSpaces) -> int:
    """Return the degree of F_N times the conjugate of the target, made a polynomial by det U."""
    return spaces.uses + spaces.target.copies * (1 if spaces.target.conjugated else spaces.dim - 1)


def require_dense_fit(spaces: GroupSpaces, limit: float | None) -> None:
    uses, size = spaces.uses, spaces.group.function_count(spaces.uses)
    # The reference has dimension Σ d_j, which is at most √(number of diagrams × Σ d_j²).
    encoder = size * power(spaces.dim, uses) * (spaces.group.label_count(uses) * size) ** 0.5
    operators = spaces.group.function_count(spaces.multiplier_degree)
    if not spaces.objective.exact:
        operators = spaces.group.function_count(_conjugate_degree(spaces)) * spaces.shape.input
    retrieval = operators * float(spaces.shape.input) ** 2 * size
    what = f"the protocol at N={uses}, d={spaces.dim}"
    require_memory(what, OPERATOR_BYTES * (encoder + retrieval), "try a smaller N or d", limit)


def require_walk_fit(task: Task, family: Family, limit: float | None) -> None:
    spaces = group_spaces(family)
    if _as_tables(task, spaces):
        require_room(task.dim * monomial_count(task.uses, task.dim**2 + 1), task.dim, 1, limit)
    else:
        require_dense_fit(spaces, limit)


def from_walk(
    task: Task, spaces: GroupSpaces, walk: Walk, primal: Entries, blocks: dict[str, Array]
) -> Protocol:
    if is_exact(task):
        bounds = WeightBounds.of(walk)
        found = bounds.normalised(primal)
    else:
        found = np.maximum(blocks["weights"], 0)
    weights = dict(zip(walk.stored, found / found.sum(), strict=True))
    if _as_tables(task, spaces):
        return _tables(task, walk, weights, blocks)
    stored = {label_of(walk, rows): weight for (rows, _), weight in weights.items()}
    if not is_exact(task):
        return _dense("solved", task, spaces, stored, _filtered(spaces, walk, weights, blocks))
    shift = task.copies if walk.conjugated else 0
    attained = zip(walk.complete, bounds.attained(found), strict=True)
    success = {label_of(walk, tuple(x - shift for x in rows)): share for rows, share in attained}
    ordered = {label: success[label] for label in spaces.group.labels(spaces.multiplier_degree)}
    return exact_protocol("solved", task, spaces, stored, ordered)


def ladder_from_walk(task: Task, walk: Walk, blocks: dict[str, Array]) -> Ladder:
    found = np.maximum(blocks["weights"], 0)
    weights, branches = dict(zip(walk.stored, found / found.sum(), strict=True)), {}
    for joint, amplitudes in retrieval_filters(walk, weights, blocks):
        part = joint[1] if walk.conjugated else joint[1] + 1
        bits = [share.state[0][1] + 1 - part for share in walk.components[joint]]
        branches[part] = amplitudes @ np.eye(2)[bits]
    return Ladder.of(task, walk.phase, {j[1]: x for (j, _), x in weights.items()}, branches)


def exact_protocol(
    name: str,
    task: Task,
    spaces: GroupSpaces,
    weights: Mapping[Irrep, float],
    success: Mapping[Irrep, float],
) -> Protocol:
    """`weights` are the p_j, and `success` the probabilities x_J = d_J³ μ_J."""
    multipliers = spaces.multipliers()
    assert multipliers is not None, "an impossible task has no weights"
    stored, retrieved = _per_basis_vector(spaces, weights), _per_basis_vector(spaces, success)
    maps = np.array([[entry.toarray() for entry in row] for row in multipliers])
    maps *= np.sqrt(retrieved / np.where(stored > 0, stored, np.inf)[:, None])
    return _dense(name, task, spaces, weights, maps.transpose(3, 0, 1, 2))


def _filtered(
    spaces: GroupSpaces, walk: Walk, weights: Mapping[State, float], blocks: dict[str, Array]
) -> Array:
    """Return [k, out, in, memory]: couple the input to each j, and keep the parts in each J."""
    products = spaces.times_target(spaces.uses, not spaces.target.conjugated)
    maps = np.array([[entry.toarray() for entry in row] for row in products]).transpose(2, 0, 1, 3)
    joints, stored = spaces.components(_conjugate_degree(spaces)), spaces.components(spaces.uses)
    shift = 0 if walk.conjugated else walk.copies
    operators = []
    for joint, amplitudes in retrieval_filters(walk, weights, blocks):
        coupling = maps[joints[label_of(walk, tuple(x + shift for x in joint))]]
        kraus = np.zeros((len(amplitudes), *coupling.shape))
        for share, column in zip(walk.components[joint], amplitudes.T, strict=True):
            place = stored[label_of(walk, share.state[0])]
            part = coupling[..., place]
            # On one j, the coupling is a multiple of a partial isometry.
            norm = np.linalg.norm(part.reshape(-1, part[0, 0].size), 2)
            kraus[..., place] = np.multiply.outer(column / norm, part)
        operators.append(kraus.reshape(-1, *coupling.shape[1:]))
    return np.concatenate(operators)


def _dense(
    name: str, task: Task, spaces: GroupSpaces, weights: Mapping[Irrep, float], kraus: Array
) -> Protocol:
    sides = {label: spaces.group.dimension(label) for label in weights}
    probe: list[Array] = []
    encoder, reference = [], sum(sides.values())
    for label, side in sides.items():
        embedding, offset = spaces.group.embedding(label), sum(block.shape[1] for block in probe)
        probe.append(np.sqrt(weights[label] / side) * embedding)
        encoder.append(sparse.kron(embedding.T, sparse.eye_array(side, reference, k=offset)))
    kept = _per_basis_vector(spaces, weights) > 0
    return Protocol(
        name,
        changed(task, storage="parallel"),
        (np.hstack(probe).reshape(-1, 1),),
        sparse.vstack(encoder, format="csr")[kept].toarray(),
        kraus[..., kept].reshape(*kraus.shape[:2], -1),
        _any_order=task.storage != "parallel",
    )


def _per_basis_vector(spaces: GroupSpaces, totals: Mapping[Irrep, float]) -> Array:
    sizes = [spaces.group.dimension(label) ** 2 for label in totals]
    return np.repeat(np.array(list(totals.values())) / sizes, sizes)


def _tables(
    task: Task, walk: Walk, weights: dict[State, float], blocks: dict[str, Array]
) -> Protocol:
    teeth, start = [], weights
    any_order = not (walk.early or walk.parallel)
    if not walk.early:
        task = changed(task, storage="parallel")
    elif not walk.parallel:
        levels, weights = Storage(walk).policy(blocks)
        start = dict.fromkeys(walk.states(0), 1.0)
        for level in levels:
            rows = [
                (branch, *a, *b, *step.targets[0][0], amplitude)
                for step, factor in level
                for branch, amplitudes in enumerate(factor)
                for (a, b), amplitude in zip(step.sources, amplitudes, strict=True)
            ]
            teeth.append(np.array(rows))
    probe = [(0, *a, *b, math.sqrt(weight)) for (a, b), weight in start.items()]
    retrieval = [
        (branch, *a, *b, amplitude)
        for joint, factor in retrieval_filters(walk, weights, None if is_exact(task) else blocks)
        for branch, amplitudes in enumerate(factor)
        for share, amplitude in zip(walk.components[joint], amplitudes, strict=True)
        for a, b in [walk.state(walk.state(*share.state)[0], joint)]
    ]
    return WalkProtocol(
        "solved", task, tuple(teeth), np.array(probe), np.array(retrieval), _any_order=any_order
    )
