"""The protocol behind a solution of model `gram`."""

import dataclasses
import functools
import math
from typing import Any

import numpy as np
from scipy import sparse

from sdp_psar.algebra.arrays import Array
from sdp_psar.families.family import Family
from sdp_psar.models.gram import storage
from sdp_psar.models.model import OPERATOR_BYTES, noise_level
from sdp_psar.strategies.boxes import own_boxes
from sdp_psar.strategies.factors import (
    ROUNDING,
    factor,
    isometry,
    narrowest,
    nearest_isometry,
    retrieval_of,
    triangular,
)
from sdp_psar.strategies.kraus_retrieval import KrausRetrieval
from sdp_psar.strategies.narrowing import narrowed
from sdp_psar.strategies.process import ProcessProtocol
from sdp_psar.strategies.protocol import Protocol
from sdp_psar.system.resources import require_memory
from sdp_psar.task.task import Task, ensemble_of, is_exact

# The levels that a memory leaves out may cost a figure no more than its checks allow.
_LOST_WEIGHT = 1e-7
# The earlier teeth, and the factors of the last, take about so many times its room.
_WORKING_TEETH = 8


def storing(
    task: Task, family: Family, blocks: dict[str, Array], compress: bool
) -> tuple[Protocol, Array]:
    """Return a protocol that stores and then fails, and the states that retrieval starts from."""
    stores = {"adaptive": _adaptive, "parallel": _parallel, "general": _general}[task.storage]
    made = functools.partial(stores, task, family, blocks)
    teeth, states, embedding = narrowest(made) if compress else made(ROUNDING)
    left, singular, right = np.linalg.svd(states, full_matrices=False)
    late = np.eye(family.shape.input // storage.carried_dimension(task, family))
    kind = ProcessProtocol if task.storage == "general" else Protocol

    if compress and task.storage == "adaptive" and any(len(x) < x.shape[1] for x in teeth):
        teeth, embedding = _widened(teeth, family)

    def keeping(rank: int) -> Protocol:
        nothing = np.zeros((1, family.shape.output, len(late) * rank))
        return kind("solved", task, tuple(teeth), right[:rank].conj() @ embedding.T, nothing)

    rank = int((singular**2 > noise_level(singular[0] ** 2)).sum())
    if family.ensemble.finite and (singular[rank:] ** 2).sum() > _LOST_WEIGHT:
        rank = max(rank, _levels_in_use(keeping(int((singular**2 > ROUNDING).sum()))))
    return keeping(rank), np.kron(late, left[:, :rank] * singular[:rank])


def _widened(teeth: list[Array], family: Family) -> tuple[list[Array], Array]:
    """Make each tooth an isometry, also on the levels that no member reaches.

    If a box returns more than it is sent, the ancilla has to grow with each use. Also return the
    embedding of what came back last.
    """
    sent, returned = family.shape[:2]
    widths = [len(teeth[0]) // sent]
    for tooth in teeth[1:]:
        widths.append(max(len(tooth) // sent, -(-returned * widths[-1] // sent)))
    needed = OPERATOR_BYTES * _WORKING_TEETH * (sent * widths[-1]) ** 2
    require_memory("this protocol, whose ancilla grows with each use,", needed, "try a smaller N")

    def placing(system: int, wide: int, narrow: int) -> Any:
        return sparse.kron(sparse.eye_array(system), sparse.eye_array(wide, narrow // system))

    whole = teeth[:1]
    for tooth, before, after in zip(teeth[1:], widths, widths[1:], strict=False):
        padded = placing(sent, after, len(tooth)) @ tooth
        whole.append(nearest_isometry(padded @ placing(returned, before, tooth.shape[1]).T))
    return whole, placing(returned, widths[-1], returned * len(teeth[-1]) // sent)


def _levels_in_use(protocol: Protocol) -> int:
    """Close members fill levels that are as small as a solver's noise, so their weight decides."""
    assert isinstance(protocol, KrausRetrieval), "it is a circuit or a process"
    ensemble, stored = (
        ensemble_of(protocol.task),
        map(protocol._stored, own_boxes(protocol.task, 1)),
    )
    weights = np.array([(abs(each) ** 2).sum(axis=0).mean(axis=1) for each in stored])
    tails = np.cumsum(weights[:, ::-1], axis=1)
    lost = tails.max(axis=0) if ensemble.objective.worst else ensemble.prior @ tails
    return int((lost > _LOST_WEIGHT).sum())


def from_gram(
    task: Task, family: Family, blocks: dict[str, Array], compress: bool = False
) -> Protocol:
    """With `compress`, it loses the levels and operators that are only the solver's noise."""
    made, source = storing(task, family, blocks, compress)
    whole = dataclasses.replace(made, retrieval=retrieval_of(source, *_retrieval(family, blocks)))
    # The encoder is narrow already, and exact retrieval keeps all its Kraus operators.
    return narrowed(whole) if compress and not is_exact(task) else whole


def _retrieval(family: Family, blocks: dict[str, Array]) -> tuple[list[Array], Array]:
    """Return the states of success for each output, and the Gram matrix of failure, on all F_N."""
    retrieval = family.spaces.retrieval()
    memory = family.spaces.memory_blocks()
    inputs = family.shape.input
    assert retrieval is not None, "the task is possible"
    spans = [
        [x.columns for x in family.spaces.branches(retrieval) if x.block == at]
        for at in range(len(memory))
    ]
    side = inputs * family.spaces.size(family.uses)
    success, failure = [np.zeros((len(retrieval), side, 0))], np.zeros((side, side))
    for at, placement in family.spaces.placements():
        block, place = memory[at], sparse.kron(sparse.eye_array(inputs), placement, format="csr")
        if (slack := blocks.get(f"slack{block.suffix}")) is not None:
            failure = failure + place @ slack @ place.conj().T
        if spans[at]:
            columns = slice(spans[at][0].start, spans[at][-1].stop)
            amplitudes = factor(blocks["success"][columns, columns])
            maps = storage.stacked([x[block.span, columns] for x in row] for row in retrieval)
            success.append(np.array([place @ (part @ amplitudes) for part in maps]))
    return list(np.concatenate(success, axis=2)), failure


def _side_by_side(stacked: Array, parts: int) -> Array:
    return np.hstack(np.split(stacked, parts))


def _adaptive(
    task: Task, family: Family, blocks: dict[str, Array], noise: float
) -> tuple[list[Array], Array, Array]:
    carried, dim = storage.carried_dimension(task, family), family.shape.sent
    teeth, states = [], np.eye(carried)
    for use in range(task.uses):
        basis = sparse.vstack(storage.tooth_basis(family, use, carried))
        # An isometry needs at least as much room as it starts from.
        wanted = basis @ factor(blocks[f"tooth {use}"], math.ceil(states.shape[1] / dim), noise)
        if use == 0:
            wanted = triangular(wanted)
        teeth.append(isometry(states, _side_by_side(wanted, dim)))
        sent = np.vstack(np.split(states @ teeth[-1].T, dim, axis=1))
        states = np.hstack([part @ sent for part in storage.use_maps(family, use, carried)])
    return teeth, states, sparse.eye_array(states.shape[1])


def _parallel(
    task: Task, family: Family, blocks: dict[str, Array], noise: float
) -> tuple[list[Array], Array, Array]:
    carried = storage.carried_dimension(task, family)
    parts = family.spaces.parallel_blocks()
    factors = [
        np.sqrt(part.weight) * triangular(factor(blocks[f"probe {at}"], noise=noise))
        for at, part in enumerate(parts)
    ]
    # Make the probe an exact isometry from the early input, or a unit vector.
    rows = np.hstack([own.reshape(carried, -1) for own in factors])
    correction = nearest_isometry(rows) @ np.linalg.pinv(rows)
    splits = [
        (correction @ x.reshape(carried, -1)).reshape(carried, -1, x.shape[1]) for x in factors
    ]
    placed = [part.embeddings() for part in parts]
    probe = np.concatenate(
        [
            np.einsum("pan,cnr->aprc", each, split).reshape(each.shape[1], -1, carried)
            / math.sqrt(len(each))
            for each, split in zip(placed, splits, strict=True)
        ],
        axis=1,
    )
    teeth = [probe.reshape(-1, carried)]
    if not family.ensemble.symmetric:
        states = _after_uses(family, probe)
        return teeth, states, sparse.eye_array(states.shape[1])
    # A representation of a group comes back in its own subspace.
    stored, embeddings, offset = [], [], 0
    for part, (back,), split in zip(parts, placed, splits, strict=True):
        stored += [
            np.vstack([row @ each for each in split]) / np.sqrt(part.weight)
            for row in part.kraus[0]
        ]
        rank = split.shape[2]
        embeddings.append(sparse.kron(back, sparse.eye_array(probe.shape[1], rank, k=-offset)))
        offset += rank
    return teeth, np.hstack(stored), sparse.hstack(embeddings, format="csr")


def _after_uses(family: Family, probe: Array) -> Array:
    """Return the states on all that comes back, from a probe [sent, reference, early input]."""
    (sent, returned, _, _), carried = family.shape, probe.shape[2]
    states = probe.reshape(1, 1, -1)  # [function, systems that came back, the rest]
    for use in range(family.uses):
        size, back, _ = states.shape
        waiting = (
            states.reshape(size, back, sent, -1).transpose(2, 0, 1, 3).reshape(sent * size, -1)
        )
        parts = [x @ waiting for x in storage.use_maps(family, use, 1)]
        states = np.stack([x.reshape(len(x), back, -1) for x in parts], axis=2)
        states = states.reshape(len(states), back * returned, -1)
    return np.vstack(list(states.reshape(len(states), -1, carried).transpose(2, 0, 1)))


def _general(
    task: Task, family: Family, blocks: dict[str, Array], noise: float
) -> tuple[list[Array], Array, Array]:
    process = factor(blocks["process"], noise=noise)
    return [process], storage.word_map(task, family) @ process, sparse.eye_array(process.shape[1])
