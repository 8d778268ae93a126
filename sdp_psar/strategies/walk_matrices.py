"""The tables of a covariant protocol, written out as the matrices of its circuit and its comb.

A direct sum is a dict from the name of each part to its slice.
"""

import itertools
from collections.abc import Hashable, Iterator, Mapping
from typing import TypeAlias

import numpy as np

from sdp_psar.algebra.arrays import Array
from sdp_psar.algebra.walk import State
from sdp_psar.algebra.young import Rows, dimension, moved
from sdp_psar.strategies.couplings import at_identity, coupling, path_to, step_isometry
from sdp_psar.strategies.walk_tables import AmplitudeTable, WalkTables

# For each state of the walk, the map into it, as [vector of b, vector of a, source].
_Reading: TypeAlias = dict[State, Array]


def _direct_sum(sizes: Mapping[Hashable, int]) -> tuple[dict[Hashable, slice], int]:
    places, total = {}, 0
    for name, size in sizes.items():
        places[name], total = slice(total, total + size), total + size
    return places, total


def written_out(tables: WalkTables) -> tuple[list[Array], Array]:
    """Return the teeth, and the retrieval as [k, out, in, what comes back last ⊗ ancilla].

    A tooth after the first is an isometry on the states that occur, and loses the others.
    """
    task = tables.task
    teeth, reading = _adaptive(tables) if tables.teeth else _parallel(tables)
    outputs: dict[tuple[Rows, int], Array] = {}
    for (a, b), amplitudes in tables.retrieval.items():
        if (part := reading.get((a, b))) is not None:
            stored, joint = (a, b) if tables.meets_output else (b, a)
            part = part if tables.meets_output else part.swapaxes(0, 1)
            out = np.einsum("oes,jsm->jeom", step_isometry(stored, joint), part)
            for branch, amplitude in amplitudes.items():
                outputs[joint, branch] = outputs.get((joint, branch), 0) + amplitude * out
    kraus = np.concatenate([each.reshape(-1, *each.shape[2:]) for each in outputs.values()])
    return teeth, kraus.reshape(len(kraus), task.dim, task.dim if task.input == "late" else 1, -1)


def _ancilla(tooth: AmplitudeTable) -> tuple[dict[Hashable, slice], int]:
    return _direct_sum(
        {
            (following, b, branch): dimension(b) * dimension(following)
            for (_, b, following), amplitudes in tooth.items()
            for branch in amplitudes
        }
    )


def _waiting(tables: WalkTables) -> int:
    """An early input that joins last waits in the ancilla."""
    return tables.task.dim if tables.joins_last and tables.task.input == "early" else 1


def widest_ancilla(tables: WalkTables) -> int:
    if tables.teeth:
        return max(_ancilla(tooth)[1] for tooth in tables.teeth)
    return sum(dimension(a) for a, _ in tables.probe) * _waiting(tables)


def _adaptive(tables: WalkTables) -> tuple[list[Array], _Reading]:
    dim, teeth = tables.task.dim, []
    reading = {
        (a, b): x * at_identity(a, b).transpose(1, 2, 0) for (a, b), x in tables.probe.items()
    }
    for table, mergers in zip(tables.teeth, tables.mergers, strict=True):
        places, size = _ancilla(table)
        tooth = np.zeros((dim, size, next(iter(reading.values())).shape[2]))
        for (a, b, following), amplitudes in table.items():
            if (a, b) in reading:
                sent = np.einsum("xea,bam->xbem", step_isometry(a, following), reading[a, b])
                for branch, amplitude in amplitudes.items():
                    part = tooth[:, places[following, b, branch]]
                    part += amplitude * sent.reshape(part.shape)
        teeth.append(tooth.reshape(dim * size, -1))
        reading = {}
        for (a, next_b), merger in mergers.items():
            merged = np.zeros((dim, dimension(next_b) * dimension(a), size))
            for (b, branch), share in merger.items():
                absorbing = np.kron(coupling(b, next_b), np.eye(dimension(a))[None])
                merged[:, :, places[a, b, branch]] = share * absorbing
            reading[a, next_b] = merged.swapaxes(0, 1).reshape(dimension(next_b), -1, dim * size)
    return teeth, reading


def _projection(rows: Rows) -> Array:
    """Return the map from the N systems onto one copy of a representation."""
    path, matrix = path_to(rows), np.ones((1, 1))
    for small, large in itertools.pairwise(path):
        matrix = np.einsum("xls,sp->lpx", coupling(small, large), matrix)
        matrix = matrix.reshape(len(matrix), -1)
    return matrix


def _joined(tables: WalkTables, a: Rows, back: Array) -> Iterator[tuple[State, Array]]:
    """Couple an input that joins last to `back`, the stored gate as [row, column, source]."""
    dim = tables.task.dim
    for joint in moved(a, tables.joining_step):
        if tables.meets_output:
            state, part = (a, joint), np.einsum("ijr,rcm->jcim", at_identity(a, joint), back)
        else:
            state, part = (joint, a), np.einsum("icj,rcm->rjim", at_identity(joint, a), back)
        yield state, (dimension(joint) / dim) ** 0.5 * part


def _parallel(tables: WalkTables) -> tuple[list[Array], _Reading]:
    task, dim = tables.task, tables.task.dim
    places, size = _direct_sum({(a, b): dimension(a) for a, b in tables.probe})
    waiting = _waiting(tables)
    tooth = np.zeros((dim**task.uses, size, 1 if tables.joins_last else dim))
    reading: _Reading = {}
    for (a, b), amplitude in tables.probe.items():
        projection = _projection(a if tables.meets_output else b)
        own = np.eye(size)[places[a, b]]
        back = np.einsum("rp,cm->rcpm", projection, own).reshape(len(projection), len(own), -1)
        if tables.joins_last:
            tooth[:, places[a, b], 0] = amplitude * projection.T / len(projection) ** 0.5
            for state, part in _joined(tables, a, back):
                part = part.swapaxes(2, 3) if waiting > 1 else part
                reading[state] = part.reshape(*part.shape[:2], -1)
        else:
            sent = np.einsum("bp,iba->pai", projection, at_identity(a, b))
            tooth[:, places[a, b]], reading[a, b] = amplitude * sent, back
    return [np.kron(tooth.reshape(-1, tooth.shape[2]), np.eye(waiting))], reading
