"""The Gram matrices M_N that a kind of storage can reach."""

from collections.abc import Iterable, Sequence

import numpy as np
from scipy import sparse

from sdp_psar.algebra.arrays import Array, Sparse
from sdp_psar.conic.maps import Explicit, KrausMap, Map, dense_kraus_map, identity_map
from sdp_psar.conic.packing import pack
from sdp_psar.conic.program import ProgramBuilder, matrix_block
from sdp_psar.families.family import Family
from sdp_psar.families.spaces import pruned
from sdp_psar.models.general import require_process
from sdp_psar.task.task import Task


def carried_dimension(task: Task, family: Family) -> int:
    """An early input is carried through the uses, as one more index on every matrix."""
    return family.shape.input if task.input == "early" else 1


def stacked(retrieval: Iterable[list[Sparse]]) -> list[Sparse]:
    """Return R_o for each o: from the block of success to `in` ⊗ F_N."""
    return [sparse.vstack(row, format="csr") for row in retrieval]


def use_maps(family: Family, degree: int, carried: int) -> list[Sparse]:
    """Return T_b for each b: from C^d ⊗ carried ⊗ F_k to carried ⊗ F_(k+1)."""
    identity = sparse.eye_array(carried)
    return [
        sparse.hstack([sparse.kron(identity, entry, format="csr") for entry in row], format="csr")
        for row in family.spaces.multiplication(degree)
    ]


def tooth_basis(family: Family, degree: int, carried: int) -> list[Sparse]:
    """Return the blocks of rows of Q, where X_k = Q·(the program's variable)·Qᵀ."""
    identity = sparse.eye_array(carried)
    return [sparse.kron(identity, rows, format="csr") for rows in family.spaces.tooth_basis(degree)]


def add_storage(builder: ProgramBuilder, task: Task, family: Family) -> None:
    """Add the blocks of "memory", which is M_N, and all that leads to them."""
    storages = _STORAGES[task.storage](builder, task, family)
    for block, stored in zip(family.spaces.memory_blocks(), storages, strict=True):
        name, side = f"memory{block.suffix}", carried_dimension(task, family) * block.side
        builder.add(matrix_block(name, side, not family.spaces.real))
        start = 0.0 if task.uses else pack(np.eye(side), not family.spaces.real)  # M_0 = I
        builder.require(name, {name: identity_map(side, not family.spaces.real), **stored}, start)
        builder.tally("memory", name)


def _adaptive(builder: ProgramBuilder, task: Task, family: Family) -> list[dict[str, Map]]:
    """Add the teeth, and return −M_N as a function of them."""
    carried, hermitian = carried_dimension(task, family), not family.spaces.real
    stored: dict[str, Map] = {}
    for use in range(task.uses):
        name, side = f"tooth {use}", carried * family.spaces.size(use)
        builder.add(matrix_block(name, family.shape.sent * side, hermitian))
        basis = tooth_basis(family, use, carried)
        start = pack(np.eye(side), hermitian) if use == 0 else 0.0
        builder.require(name, {name: KrausMap(basis, hermitian), **stored}, start)
        builder.tally(name, name)
        uses = use_maps(family, use, carried)
        kraus = [pruned(part @ sparse.vstack(basis)) for part in uses]
        stored = {name: -KrausMap(kraus, hermitian)}
    return [stored]


def _storing(kraus: Sequence[Sparse] | Array, carried: int, hermitian: bool) -> Map:
    """Return X ↦ −Σ K X K†. With more operators than X has rows, its matrix is cheaper."""
    if len(kraus) > kraus[0].shape[1]:
        return Explicit(-dense_kraus_map(np.kron(np.eye(carried)[None], kraus), hermitian))
    identity = sparse.eye_array(carried)
    return -KrausMap([sparse.kron(identity, part, format="csr") for part in kraus], hermitian)


def _parallel(builder: ProgramBuilder, task: Task, family: Family) -> list[dict[str, Map]]:
    """Add the probe, one block for each representation in U^⊗N, and return −M_N by its blocks."""
    carried, hermitian = carried_dimension(task, family), not family.spaces.real
    stored: list[dict[str, Map]] = [{} for _ in family.spaces.memory_blocks()]
    traces = {}
    identity = sparse.eye_array(carried)
    for index, block in enumerate(family.spaces.parallel_blocks()):
        name, side = f"probe {index}", block.kraus[0][0].shape[1]
        builder.add(matrix_block(name, carried * side, hermitian))
        for terms, operators in zip(stored, block.kraus, strict=True):
            terms[name] = _storing(operators, carried, hermitian)
        rows = [sparse.eye_array(1, side, k=at) for at in range(side)]
        kraus = [sparse.kron(identity, row, format="csr") for row in rows]
        traces[name] = KrausMap(kraus, hermitian, block.weight)
    builder.require("probe", traces, pack(np.eye(carried), hermitian))
    builder.tally("probe", "probe")
    return stored


def word_map(task: Task, family: Family) -> Sparse:
    """Return P, for which M_N = P·(the process matrix)·P†."""
    identity = sparse.eye_array(carried_dimension(task, family))
    return sparse.kron(identity, family.spaces.word_expansion(task.uses), format="csr")


def _general(builder: ProgramBuilder, task: Task, family: Family) -> list[dict[str, Map]]:
    words, hermitian = word_map(task, family), not family.spaces.real
    builder.add(matrix_block("process", words.shape[1], hermitian))
    require_process(builder, task, hermitian)
    return [{"process": -KrausMap([words], hermitian)}]


_STORAGES = {"adaptive": _adaptive, "parallel": _parallel, "general": _general}
