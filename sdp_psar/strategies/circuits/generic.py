"""The circuit of any protocol with a causal order, by synthesis of its isometries."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from sdp_psar.algebra.arrays import Array
from sdp_psar.algebra.channels import choi_output_first
from sdp_psar.algebra.haar import haar_gates
from sdp_psar.strategies.boxes import own_boxes
from sdp_psar.strategies.circuits.blocks import Blocks, require_qiskit
from sdp_psar.strategies.circuits.isometries import estimated_cnots, qubits_for, synthesise
from sdp_psar.strategies.circuits.plan import Plan
from sdp_psar.strategies.circuits.qubit_order import Ends, ends_of
from sdp_psar.strategies.circuits.runnable import Runnable
from sdp_psar.strategies.whole import failure_of
from sdp_psar.system.errors import PsarError, TooLargeError
from sdp_psar.system.thresholds import PROTOCOL_ERROR
from sdp_psar.task.task import Task, family_of, target_of

if TYPE_CHECKING:
    from qiskit.circuit import Qubit

# A minute or two of synthesis, and far more than any device can run.
MOST_CNOTS = 150_000
# A plan factorises matrices on this many qubits, some hundred times.
WIDEST = 10
# Weights that may be the solver's noise, tried in turn until the circuit is true to the protocol.
_NOISE_WEIGHTS = (1e-7, 1e-8, 1e-9, 1e-10, 1e-12, 1e-14, 1e-18)
# In any output state. It leaves room for the solver's own error within the promised 1e-6.
_OUTPUT_CHANGE = 2e-7
# For each level of the input. More is no error of a solver, and would fail a simulation.
_MOST_REPAIR = PROTOCOL_ERROR
# Below this success probability, the allowed change shrinks no further: it would be rounding.
_RARE_SUCCESS = 1e-3
# Keeps the estimate for an absurd number of qubits within floating point.
_ABSURD_QUBITS = 400
# What is retrieved is a polynomial in the gate, so a few random gates show any difference.
_CHECKED_GATES = 8


def too_large(
    cnots: float, qubits: int, bound: str = "about", smaller: str = "N or d"
) -> TooLargeError:
    return TooLargeError(
        f"this circuit would take {bound} {cnots:.1e} CNOTs on {qubits} qubits; the limit is "
        f"{MOST_CNOTS} CNOTs, in blocks of {WIDEST} qubits; try a smaller {smaller}"
    )


def require_narrow(task: Task, ancilla: float, memory: float) -> None:
    """Refuse from the dimensions alone, before any matrix is made."""
    shape = family_of(task).shape
    uses = task.uses if task.storage == "parallel" else 1
    width = uses * qubits_for(max(shape[:2])) + qubits_for(int(ancilla))
    reads = qubits_for(int(memory))
    if task.input == "late":
        reads += qubits_for(shape.input)
    if max(width, reads) > WIDEST:
        held, widest = (
            min(x, _ABSURD_QUBITS) for x in (qubits_for(int(memory)), max(width, reads))
        )
        raise too_large(estimated_cnots(held, widest), max(width, reads), "some")


def require_small_group(task: Task) -> None:
    """Refuse before the solve. The memory of a group is as large as its space of functions."""
    family = family_of(task)
    if not family.ensemble.symmetric:
        return
    levels = min(family.sizes.functions(task.uses), 2.0**_ABSURD_QUBITS)
    width = qubits_for(round(levels)) + qubits_for(family.shape.input)
    cnots = estimated_cnots(min(width, _ABSURD_QUBITS), min(width, _ABSURD_QUBITS))
    # An early input may leave much less to remember, which only the solution shows.
    if cnots > MOST_CNOTS and (task.input == "late" or width > WIDEST):
        raise too_large(cnots, width, "some")


def _foreign_boxes(task: Task) -> list[Array]:
    """Return two random channels, each with few Kraus operators."""
    sent, returned = family_of(task).shape[:2]
    rank = 1 + -(-sent // returned)
    dilations = haar_gates(2, rank * returned, np.random.default_rng(0))[:, :, :sent]
    return list(dilations.reshape(2, rank, returned, sent))


def _output(task: Task, success: Array, certain: bool = False) -> Array:
    """Return the Choi matrix, or of a label only the chance of each answer."""
    choi = choi_output_first(np.concatenate([success, failure_of(success)]) if certain else success)
    return np.asarray(np.diag(choi.diagonal()) if target_of(task).classical else choi)


def require_close(protocol: Runnable, physical: Runnable) -> None:
    """Refuse a protocol that had to change by more than a solver's error to become physical."""
    task = protocol.task
    boxes = own_boxes(task, _CHECKED_GATES)
    given, made = ([_output(task, x._succeeded(y)) for y in boxes] for x in (protocol, physical))
    change = np.linalg.norm(np.subtract(given, made), 2, axis=(1, 2)).max()
    if change > _MOST_REPAIR * family_of(protocol.task).shape.input:
        raise PsarError(f"no circuit does this protocol: it is {change:.1e} from a physical one")


def _smallest_plan(
    protocol: Runnable, teeth: Sequence[Array], retrieval: Array, ends: Ends
) -> Plan:
    task, certain = protocol.task, protocol._never_fails
    own, foreign = own_boxes(task, _CHECKED_GATES), _foreign_boxes(task)
    wanted = [_output(task, protocol._succeeded(box), certain) for box in own + foreign]
    # A fidelity is a ratio, so rare success needs more digits.
    success = np.mean([np.trace(x).real for x in wanted[: len(own)]]) / family_of(task).shape.input
    scales = [max(success, _RARE_SUCCESS)] * len(own) + [1.0] * len(foreign)
    for negligible in _NOISE_WEIGHTS:
        plan = Plan(task, teeth, retrieval, own + foreign, negligible, ends, certain)
        if plan.cnots > MOST_CNOTS:
            raise too_large(plan.cnots, plan.qubits)
        made = [_output(task, plan.succeeded(at), certain) for at in range(len(wanted))]
        change = (np.linalg.norm(np.subtract(made, wanted), 2, axis=(1, 2)) / scales).max()
        if change < _OUTPUT_CHANGE:
            return plan
    raise PsarError(f"no circuit does this protocol: the nearest differs from it by {change:.1e}")


def synthesised(
    protocol: Runnable, teeth: Sequence[Array], retrieval: Array, by_qubits: bool
) -> Blocks:
    """`teeth` and `retrieval` are the protocol's matrices, as a `Plan` takes them."""
    require_qiskit()
    plan = _smallest_plan(protocol, teeth, retrieval, ends_of(protocol.task, by_qubits))
    blocks = Blocks()
    memory = [x for x in range(plan.qubits) if x not in plan.data + plan.flag]
    qubits: dict[int, Qubit] = {}
    for name, numbers in (("data", plan.data), ("memory", memory), ("flag", plan.flag)):
        qubits.update(zip(numbers, blocks.register(name, len(numbers)), strict=True))
    for step in plan.steps:
        where = [qubits[number] for number in step.qubits]
        if step.gates:
            blocks.add_gates(step.name, step.gates, qubits)
        elif step.matrix is None:
            blocks.use(where)
        else:
            block = synthesise(step.matrix)
            blocks.add(step.name, block.inverse() if step.backwards else block, where, effort=0)
    return blocks
