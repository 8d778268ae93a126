"""Write the circuit of a task or of a saved protocol, and run what was written."""

import contextlib
import dataclasses
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any, cast

import numpy as np

from sdp_psar.algebra.arrays import Array
from sdp_psar.engine.route import way_to_small_circuit
from sdp_psar.protocols import (
    Protocol,
    Simulation,
    build,
    gives_ladder,
    load_protocol,
    simulate,
    solved_ladder,
)
from sdp_psar.reading.channels.channel import Channel
from sdp_psar.runs.jobs import limits_of
from sdp_psar.runs.workers.supervise import Job, Tick, Worker
from sdp_psar.strategies.boxes import given_box
from sdp_psar.strategies.chain import ChainProtocol
from sdp_psar.strategies.chain_reading import read_chain
from sdp_psar.strategies.circuit_protocol import (
    MOST_GATES_TO_READ,
    CircuitProtocol,
    fits,
    sparse_trials,
)
from sdp_psar.strategies.circuits import drawing
from sdp_psar.strategies.circuits.blocks import (
    cnots,
    require_qiskit,
    with_every_branch,
    with_resets,
)
from sdp_psar.strategies.circuits.generic import require_small_group
from sdp_psar.strategies.circuits.isometries import qubits_for
from sdp_psar.strategies.circuits.ladder_plan import Ladder
from sdp_psar.strategies.circuits.qasm import MARKER, VERSIONS, answers_in, from_qasm, to_qasm
from sdp_psar.strategies.circuits.qubit_order import (
    SAME_CHANNEL,
    goes_by_qubits,
    in_circuit,
    is_member,
    placed,
)
from sdp_psar.strategies.density_circuit import foreign_noise, on_device
from sdp_psar.strategies.device import DeviceProtocol
from sdp_psar.strategies.found import FoundProtocol
from sdp_psar.strategies.ladder_device import LadderDevice
from sdp_psar.strategies.process import NOT_A_CIRCUIT
from sdp_psar.system.errors import InputError, TooLargeError
from sdp_psar.system.files import replacing, require_replaceable
from sdp_psar.system.progress import Progress
from sdp_psar.system.thresholds import PROTOCOL_ERROR
from sdp_psar.task.ranges import holds_unknown
from sdp_psar.task.settings import Settings
from sdp_psar.task.task import Task, bound_flag, changed, ensemble_of, is_searched

if TYPE_CHECKING:
    from qiskit import QuantumCircuit

_TRIALS = 20
# With an error of 0.5% on each, so many CNOTs cost a tenth of the fidelity.
_MANY_CNOTS = 20
_MANY = "so many CNOTs cost much on a noisy device, as --cnot-error shows"
_NEEDS_RESETS = "--no-reset is not for {}, whose circuit resets qubits to use them again"
_FOREIGN = "--gate is not among those of the task, and the figures hold only for those"
_IN_RANGE = "the figures are those of the whole range; whether --gate lies in it is not checked"
_BY_QUBITS = "qubit order: the first qubit of a register is a gate's first, the control of CNOT"
_AS_ARRAYS = "qubit order: the first qubit of a register is the low bit of a matrix, as in Qiskit"
_UNREAD = "the circuit was run as built, since Qiskit would be slow to read so long a text again"


@dataclass(frozen=True)
class Order:
    """What `psar circuit` was asked for. With `load`, the task is that of the file.

    `device` has the options of a device's noise that the circuit is not made for.
    """

    task: Task
    settings: Settings
    load: Path | None
    gate: str | None
    out: Path | None
    draw: Path | None
    trials: int | None
    reset: bool = True
    qasm_version: int = 3
    device: Mapping[str, Any] = dataclasses.field(default_factory=dict)


@dataclass(frozen=True)
class Written:
    """`value` is the solved one. `outcome` is None if the circuit is too large to run.

    `answers` has the label that each number in `data` stands for, unless that is the number itself.
    """

    task: Task
    value: float | None
    notices: tuple[str, ...]
    registers: dict[str, int]
    cx: int
    depth: int
    outcome: Simulation | None
    record_bits: int = 0
    answers: list[int] | None = None


def write(worker: Worker, order: Order, on_tick: Tick) -> Written:
    if order.qasm_version not in VERSIONS:
        raise InputError(f"--qasm is the version of OpenQASM, 2 or 3, not {order.qasm_version}")
    require_qiskit()
    if order.out:
        require_replaceable(order.out, MARKER.encode(), "circuit of psar")
    if order.draw:
        drawing.require_drawable(order.draw)
        if order.out and order.out.resolve() == order.draw.resolve():
            raise InputError("--out and --draw name the same file")
    limits = limits_of(order.task, order.settings)
    return worker.run(Job(_written, (order,), *limits, writes=order.out), on_tick)


def _gate(order: Order, task: Task) -> tuple[Channel | None, tuple[str, ...]]:
    if order.gate is None:
        return None, ()
    if task.unknown and holds_unknown({"unknown": task.unknown, "gates": order.gate}, "gates"):
        raise InputError("--gate is one gate, so write a number in place of the unknown")
    try:
        gate = given_box(task, order.gate)
    except InputError as error:
        raise InputError(f"--gate: {error.message}") from None
    if task.unknown:
        return gate, (*gate.notices, _IN_RANGE)
    met = placed(gate.kraus, gate.by_qubits != goes_by_qubits(task, gate))
    return gate, gate.notices if _belongs(met, task) else (*gate.notices, _FOREIGN)


def _belongs(kraus: Array, task: Task) -> bool:
    ensemble = ensemble_of(task)
    if ensemble.finite:
        return is_member(task, kraus)
    box = ensemble.boxes(1, np.random.default_rng(0))[0]
    # The gates of a group are the unitaries with zeros where its random ones have them.
    return (
        len(kraus) == 1
        and kraus.shape == box.shape
        and np.allclose(kraus[box == 0], 0, atol=SAME_CHANNEL)
    )


@dataclass(frozen=True)
class _Source:
    """What a circuit is made from: a ladder if there is one, and otherwise a protocol."""

    name: str
    task: Task
    value: float | None
    notices: tuple[str, ...]
    ladder: Ladder | None
    protocol: Protocol | None


def _source(task: Task, loaded: Protocol | None, settings: Settings, progress: Progress) -> _Source:
    if not loaded and gives_ladder(task, settings):
        ladder, result = solved_ladder(task, settings, progress)
        return _Source("solved", task, result.value, result.notices, ladder, None)
    if not loaded and not is_searched(task):
        require_small_group(task)
    made = loaded or build(task, "solved", settings, progress)
    return _Source(made.name, made.task, made.value, made.notices, made._ladder, made)


def _written(order: Order, progress: Progress) -> Written:
    loaded = load_protocol(order.load) if order.load else None
    task = loaded.task if loaded else order.task
    if task.storage == "general" and task.uses:
        raise InputError(NOT_A_CIRCUIT)
    if not order.reset and (is_searched(task) or (loaded and loaded._needs_resets)):
        raise InputError(_NEEDS_RESETS.format(bound_flag(task)))
    foreign = foreign_noise(task, order.device)
    gate, gate_notices = _gate(order, task)
    by_qubits = goes_by_qubits(task, gate)
    # Opened first, so that a path that cannot be written is refused before the solve.
    with replacing(order.out) if order.out else contextlib.nullcontext() as file:
        source = _source(task, loaded, order.settings, progress)
        task, ladder, protocol = source.task, source.ladder, source.protocol
        progress("building the circuit")
        device = LadderDevice(ladder, task) if ladder else cast(Protocol, protocol)
        blocks = device._blocks(by_qubits)
        if ladder and not ladder.parallel:
            task = changed(task, storage="adaptive")
        circuit = blocks.circuit(in_circuit(task, gate))
        inputs = qubits_for(ensemble_of(task).shape.input)
        whole = with_resets(circuit, inputs) if order.reset else circuit
        text = to_qasm(whole, order.qasm_version)
        if file:
            file.write(text.encode())
    if order.draw:
        progress("drawing")
        drawing.draw(blocks, order.draw)
    outcome, notices = None, source.notices
    counted = with_every_branch(circuit)
    if trials := _affordable_trials(circuit, source):
        progress("running the circuit")
        text = order.out.read_text(encoding="utf-8") if order.out else text
        slow_to_read = order.qasm_version == 3 and counted.size() > MOST_GATES_TO_READ
        notices += (_UNREAD,) * slow_to_read
        read = whole if slow_to_read else from_qasm(text, order.qasm_version)
        read.metadata = circuit.metadata  # The text has it as a comment.
        trials, seed = order.trials or min(trials, _TRIALS), order.settings.seed
        outcome = _run(_running(read, source, task, by_qubits), protocol, trials, seed)
        if foreign and outcome.passed:
            try:
                noisy = on_device(task, read, by_qubits, foreign, trials)
                outcome = simulate(noisy, trials=trials, seed=seed)
            except TooLargeError as error:  # The file stands, but no figure may pass for noisy.
                outcome, notices = None, (*notices, error.message)
    notices += _on_size(source, cnots(counted))
    registers = {each.name: len(each) for each in circuit.qregs}
    if any(side > 2 and side.bit_count() == 1 for side in ensemble_of(task).shape[:3]):
        notices += (_BY_QUBITS if by_qubits else _AS_ARRAYS,)
    notices = tuple(dict.fromkeys((*notices, *gate_notices)))
    bits = sum(len(each) for each in circuit.cregs if each.name == "record")
    sizes = cnots(counted), counted.depth()
    return Written(
        task, source.value, notices, registers, *sizes, outcome, bits, answers_in(circuit)
    )


def _on_size(source: _Source, count: int) -> tuple[str, ...]:
    """Return the notice for a synthesised circuit that a search could replace by a small one."""
    is_synthesised = not (source.ladder or isinstance(source.protocol, DeviceProtocol))
    if not (is_synthesised and count > _MANY_CNOTS and (way := way_to_small_circuit(source.task))):
        return ()
    return (f"{_MANY}; to search among smaller circuits, {way}",)


def _running(read: "QuantumCircuit", source: _Source, task: Task, by_qubits: bool) -> Protocol:
    """Return the circuit that was read back as a protocol, which claims the value of its source."""
    if isinstance(source.protocol, ChainProtocol):
        return read_chain(read, source.protocol, by_qubits)
    if isinstance(source.protocol, DeviceProtocol):
        return dataclasses.replace(on_device(task, read, by_qubits, {}, 0), value=source.value)
    nothing = np.zeros((0, 0))
    return CircuitProtocol(
        source.name,
        task,
        (),
        nothing,
        nothing,
        value=source.value,
        read=read,
        sparse=bool(source.ladder),
        by_qubits=by_qubits,
    )


def _affordable_trials(circuit: "QuantumCircuit", source: _Source) -> int:
    if source.ladder:
        return sparse_trials(circuit, source.ladder.amplitudes)
    # A chain is read step by step, which takes about as long as the synthesis did. The other
    # kind that a search finds is small.
    is_found = isinstance(source.protocol, FoundProtocol)
    return _TRIALS if is_found or fits(circuit, source.task) else 0


def _run(running: Protocol, protocol: Protocol | None, trials: int, seed: int) -> Simulation:
    outcome = simulate(running, trials=trials, seed=seed)
    if protocol is None:
        return outcome
    # A mean over random gates has a wide margin, and a protocol may state no value. So it is
    # run on the same gates.
    own = simulate(protocol, trials=trials, seed=seed)
    change = max(
        abs(outcome.success_probability - own.success_probability),
        abs((outcome.mean_fidelity or 0) - (own.mean_fidelity or 0)),
    )
    if change > PROTOCOL_ERROR:
        failure = f"it differs from its protocol by {change:.1e}"
        return dataclasses.replace(outcome, failures=(*outcome.failures, failure))
    return outcome
