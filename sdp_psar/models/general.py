"""Storage without a causal order: a process matrix on (an early input and) A1 B1 … AN BN."""

import math

import numpy as np
from scipy import sparse

from sdp_psar.algebra.arrays import Array
from sdp_psar.algebra.haar import haar_gates
from sdp_psar.combs import Operator, choi, link, process_equations, process_violation
from sdp_psar.conic.packing import Entries, unpacker
from sdp_psar.conic.program import ProgramBuilder
from sdp_psar.strategies.process import parties_of, process_wires
from sdp_psar.task.task import Task

# A process is linked with channels of so many ranks.
_TRIALS = 4


def require_process(builder: ProgramBuilder, task: Task, hermitian: bool) -> None:
    """Make the block "process" valid."""
    sizes = [(task.dim if party.inputs else 1, party.outputs[0].dim) for party in parties_of(task)]
    rows, first = process_equations(sizes, hermitian)
    packed = sparse.csr_array((rows @ unpacker(round(rows.shape[1] ** 0.5), hermitian)).real)
    packed.eliminate_zeros()
    builder.require("process", {"process": packed}, first * np.eye(1, rows.shape[0])[0])
    builder.tally("process", "process", Entries.of(np.ones(1)))  # The first row is the trace.


def process_checks(task: Task, matrix: Array, generator: np.random.Generator) -> dict[str, float]:
    """Link the process with a fresh channel for each party. The first have least rank."""
    process, parties, errors = Operator(process_wires(task), matrix), parties_of(task), []
    for rank in range(1, _TRIALS + 1):
        channels = []
        for party in parties:
            side, taken = party.outputs[0].dim, task.dim if party.inputs else 1
            count = rank * math.ceil(taken / side)
            isometry = haar_gates(1, count * side, generator)[0, :, :taken]
            channels.append(choi(isometry.reshape(count, side, -1), party.inputs, party.outputs))
        errors.append(abs(link(process, *channels).matrix.item() - 1))
    return {"process": process_violation(process, parties), "channels": float(np.max(errors))}
