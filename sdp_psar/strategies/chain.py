"""A protocol with a bounded memory: a chain of instruments, with a use of the box between two.

It is run on density matrices, one for each value of the record, so each use costs the same.
"""

import functools
import itertools
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from sdp_psar.algebra.arrays import Array
from sdp_psar.algebra.counting import power
from sdp_psar.combs import Operator, Wire, link, partial_trace
from sdp_psar.strategies.circuits.blocks import Blocks
from sdp_psar.strategies.circuits.chain_blocks import chain_blocks
from sdp_psar.strategies.circuits.qubit_order import ends_of
from sdp_psar.strategies.device_noise import DeviceNoise
from sdp_psar.strategies.found import FoundProtocol
from sdp_psar.strategies.instructions import channel_matrices
from sdp_psar.strategies.protocol import MISFIT
from sdp_psar.strategies.sizes import ABSURD_POWER, FEW_BYTES, WORKING_BYTES
from sdp_psar.strategies.whole import comb_wires, failure_of, unused_slots
from sdp_psar.system.errors import InputError, PsarError
from sdp_psar.system.resources import require_memory
from sdp_psar.system.thresholds import PROTOCOL_ERROR
from sdp_psar.task.task import Task, can_fail

# The indices of a step: record after, record before, Kraus operator, row, column.
_STEP_INDICES = 5


def chain_protocol(task: Task, steps: Sequence[Array]) -> "ChainProtocol":
    """Return the protocol of these steps. Its `value` is what the simulator finds."""
    *storing, last = (np.asarray(step, dtype=complex) for step in steps)
    encoder = np.eye(1) if DeviceNoise.of(task).wait is None else storing.pop()
    return ChainProtocol("solved", task, tuple(storing), encoder, last)._with_value()


@dataclass(frozen=True, eq=False)
class ChainProtocol(FoundProtocol):
    """Each of `teeth`, and `retrieval`, is an instrument: [record after, before, k, row, column].

    A tooth maps (what came back) ⊗ ancilla to (what is sent) ⊗ ancilla, and the box is used after
    each. The first starts from nothing, or from an early input. `retrieval` maps a late input ⊗
    (what came back) ⊗ ancilla to the output, and what it loses is a failure. If a noisy wait comes
    before it, `encoder` is one more instrument before that wait. Otherwise it is the number 1.
    """

    _name_in_files = "chain"
    _in_words = "has a bounded memory"

    @staticmethod
    def _with_all_indices(teeth: Sequence[Array], retrieval: Array) -> tuple[list[Array], Array]:
        *storing, last = (
            step.reshape(step.shape + (1,) * (_STEP_INDICES - step.ndim))
            for step in (*teeth, retrieval)
        )
        return storing, last

    @functools.cached_property
    def _noise(self) -> DeviceNoise:
        return DeviceNoise.of(self.task)

    @property
    def _uses_made(self) -> int:
        return len(self.teeth)

    @property
    def _storing_steps(self) -> tuple[Array, ...]:
        """The step before each use that is made, and that before a noisy wait."""
        return self.teeth if self._noise.wait is None else (*self.teeth, self.encoder)

    @property
    def _steps(self) -> tuple[Array, ...]:
        return (*self._storing_steps, self.retrieval)

    @property
    def _ancillas(self) -> list[int]:
        """The dimension of the ancilla during each use."""
        return [step.shape[3] // self._shape.sent for step in self.teeth]

    @property
    def _record(self) -> int:
        return max(map(len, self._storing_steps))

    def _check_task(self) -> None:
        super()._check_task()
        if self.task.qubits:
            raise InputError(f"the protocol {self.name} does not keep to the bound of --qubits")

    def _check_arrays(self) -> None:
        task = self.task
        if not self._steps_fit():
            raise InputError(MISFIT)
        if task.ancilla is None:
            return
        sizes = (
            ("ancilla", max(self._ancillas), task.ancilla),
            ("record", self._record, task.record),
        )
        for option, size, allowed in sizes:
            if size > allowed:
                raise InputError(
                    f"the protocol's {option} has size {size}, but its task allows {allowed}"
                )

    def _steps_fit(self) -> bool:
        task, steps = self.task, self._steps
        if not 1 <= self._uses_made <= task.uses or task.copies >= ABSURD_POWER:
            return False
        if any(step.ndim != _STEP_INDICES or step.size == 0 for step in steps):
            return False
        sent, returned, inputs, outputs = self._shape
        kept = [returned * ancilla for ancilla in self._ancillas]
        waiting = [] if self._noise.wait is None else kept[-1:]
        on_qubits = [*waiting, *(() if self._noise.idle is None else self._ancillas)]
        if any(levels.bit_count() != 1 for levels in on_qubits):
            return False
        rows = [*(sent * ancilla for ancilla in self._ancillas), *waiting, outputs]
        columns = [self._start, *kept, *waiting]
        columns[-1] *= inputs // self._start
        records = itertools.pairwise([1, *map(len, self._storing_steps), 1])
        expected = [
            (*pair[::-1], *sides) for pair, *sides in zip(records, rows, columns, strict=True)
        ]
        shapes = [(*step.shape[:2], *step.shape[3:]) for step in steps]
        return shapes == expected and (bool(waiting) or np.array_equal(self.encoder, np.eye(1)))

    def _memory_dimension(self) -> int:
        """That of record ⊗ (what came back) ⊗ ancilla, when the input arrives."""
        return len(self._storing_steps[-1]) * self._shape.returned * self._ancillas[-1]

    def _first_state(self) -> Array | None:
        first = self._storing_steps[0]
        is_one_state = self._start == 1 and first.shape[:3] == (1, 1, 1)
        return first[0, 0, 0] if is_one_state else None

    def _sizes(self) -> list[tuple[str, object]]:
        return [
            ("ancilla dimension", max(self._ancillas)),
            ("values of the record", self._record if self._record > 1 else None),
        ]

    def _memories(self, boxes: Array) -> Array:
        """Return [box, early row ⊗ early column, record, row, column], before retrieval."""
        count, start = len(boxes), self._start
        sent, returned = self._shape[:2]
        largest = self._record * (start * max(sent, returned) * max(self._ancillas)) ** 2
        _require_room(count * largest)
        uses = channel_matrices(boxes)
        states: Array = np.tile(np.eye(start**2).reshape(-1, 1, start, start), (count, 1, 1, 1))
        for step, ancilla in zip(self.teeth, self._ancillas, strict=True):
            split = _after(step, states).reshape(count, -1, sent, ancilla, sent, ancilla)
            used = uses @ split.transpose(0, 2, 4, 1, 3, 5).reshape(count, sent**2, -1)
            back = used.reshape(count, returned, returned, -1, ancilla, ancilla)
            side = returned * ancilla
            states = back.transpose(0, 3, 1, 4, 2, 5).reshape(-1, len(step), side, side)
            states = _decayed(states, self._noise.idle, ancilla)
        if self._noise.wait is not None:
            states = _decayed(_after(self.encoder, states), self._noise.wait, states.shape[-1])
        return states.reshape(count, start**2, *states.shape[1:])

    def _chois(self, boxes: Array) -> Array:
        """Return what is retrieved for each of the boxes [box, k, out, in], on out ⊗ in."""
        memories = self._memories(boxes)
        side, start = memories.shape[-1], self._start
        # A late input is left open, as one more index of the output.
        opened = self.retrieval.reshape(*self.retrieval.shape[:3], -1, side)
        made = _after(opened, memories.reshape(-1, *memories.shape[2:]))
        split = made.reshape(len(boxes), start, start, *made.shape[2:]).transpose(0, 3, 1, 4, 2)
        return split.reshape(len(boxes), start * made.shape[2], -1)

    def _memory(self, gate: object) -> Array:
        blocks = self._memories(self._kraus_to_store(gate)[None])[0, 0]
        _require_room(self.memory_dimension**2)
        whole = np.einsum("rs,rij->risj", np.eye(len(blocks)), blocks)
        return np.asarray(whole).reshape(self.memory_dimension, -1)

    @functools.cached_property
    def _failure(self) -> Array:
        """The last step's part that fails, and gives the first level of the output."""
        parts = [failure_of(each) for each in self.retrieval[0]]
        shape = len(parts), max(1, *map(len, parts)), *self.retrieval.shape[3:]
        failure = np.zeros((1, *shape), complex)
        for padded, part in zip(failure[0], parts, strict=True):
            padded[: len(part)] = part
        return failure

    def _comb(self) -> Operator:
        return self._comb_with(self.retrieval)

    def _failure_comb(self, success: Operator) -> Operator:
        return self._comb_with(self._failure) if can_fail(self.task) else success * 0

    def _comb_with(self, last: Array) -> Operator:
        task, (sent, returned, inputs, outputs) = self.task, self._shape
        side = power(sent * returned, task.uses) * inputs * outputs
        held = self._record * max(self._ancillas)
        needed = WORKING_BYTES * max(side * held, max(sent, returned) * returned * held**2) ** 2
        require_memory("the comb of this protocol", needed, "try a smaller N or d")
        *ends, entry, result = wires = comb_wires(task)
        slots = list(zip(ends[::2], ends[1::2], strict=True))
        # The wires that each step takes and gives, but for the record, and the noise after it.
        sources: list[list[Wire]] = [[]]
        images, noises = [], []
        for at, size in enumerate(self._ancillas):
            ancilla = Wire(f"ancilla {at}", size)
            images.append([slots[at][0], ancilla])
            sources.append([slots[at][1], ancilla])
            noises.append((self._noise.idle, size))
        if self._noise.wait is not None:
            waiting = Wire("waiting", self.encoder.shape[3])
            images.append([waiting])
            sources.append([waiting])
            noises.append((self._noise.wait, waiting.dim))
        sources[0 if task.input == "early" else -1].insert(0, entry)
        steps = (*self._storing_steps, last)
        records = [Wire(f"record {at}", size) for at, size in enumerate([1, *map(len, steps)])]
        described = zip(steps, sources, [*images, [result]], [*noises, (None, 1)], strict=True)
        parts = [
            Operator([records[at], *source, records[at + 1], *image], _decayed(_choi(step), *noise))
            for at, (step, source, image, noise) in enumerate(described)
        ]
        whole = partial_trace(
            link(*parts, *unused_slots(slots[self._uses_made :])), [records[0], records[-1]]
        )
        return whole.reorder(wires)

    def _blocks(self, by_qubits: bool) -> Blocks:
        if (violation := self.physical_violation()) > PROTOCOL_ERROR:
            raise PsarError(
                f"no circuit does this protocol: it is {violation:.1e} from a physical one"
            )
        last = self.retrieval
        if can_fail(self.task) and self._failure.any():
            most = max(last.shape[2], self._failure.shape[2])
            last = np.concatenate([_with_zeros(each, most) for each in (last, self._failure)])
        early, waits = self.task.input == "early", self._noise.wait is not None
        return chain_blocks(
            [*self._storing_steps, last], ends_of(self.task, by_qubits), early, waits
        )

    def _physical_violation(self) -> float:
        """Return how far any step is from preserving the trace. What fails may lose some."""
        violations = []
        for step in self._steps:
            _require_room(step.shape[1] * step.shape[4] ** 2)
            stacked = step.swapaxes(0, 1).reshape(step.shape[1], -1, step.shape[4])
            defects = stacked.conj().swapaxes(1, 2) @ stacked - np.eye(step.shape[4])
            excess = np.linalg.eigvalsh(defects)
            may_lose = step is self.retrieval and can_fail(self.task)
            violations.append((excess if may_lose else abs(excess)).max())
        return float(max(violations))


def _with_zeros(step: Array, kraus: int) -> Array:
    return np.pad(step, [(0, 0), (0, 0), (0, kraus - step.shape[2]), (0, 0), (0, 0)])


def _decayed(matrices: Array, noise: Array | None, levels: int) -> Array:
    """Apply a noise to each qubit of the last factor, which has so many levels."""
    if noise is None:
        return matrices
    side = matrices.shape[-1]
    for below in 2 ** np.arange(levels.bit_length() - 1):
        split = matrices.reshape(-1, side // (2 * below), 2, below, side // (2 * below), 2, below)
        made = np.einsum("bdac,xpaqrcs->xpbqrds", noise.reshape(2, 2, 2, 2), split, optimize=True)
        matrices = made.reshape(matrices.shape)
    return matrices


def _choi(step: Array) -> Array:
    """Return the Choi matrix on record before ⊗ columns ⊗ record after ⊗ rows."""
    after, before, _, rows, columns = step.shape
    blocks = np.einsum("srkam,srkbn->rmsanb", step, step.conj(), optimize=True)
    whole = np.einsum("rmsanb,rq,st->rmsaqntb", blocks, np.eye(before), np.eye(after))
    return np.asarray(whole).reshape(before * columns * after * rows, -1)


def _require_room(entries: float) -> None:
    if WORKING_BYTES * entries > FEW_BYTES:
        advice = "try a smaller ancilla or record"
        require_memory("running this protocol", WORKING_BYTES * entries, advice)


def _after(step: Array, states: Array) -> Array:
    """Apply an instrument to matrices that are indexed [which, record, row, column]."""
    after, before, _, rows, columns = step.shape
    if len(states) > rows * columns:  # For so many, the instrument as one matrix pays.
        _require_room(after * rows**2 * (before * columns**2 + len(states)))
        matrix = np.einsum("srkam,srkbn->rmnsab", step, step.conj(), optimize=True)
        made = states.reshape(len(states), -1) @ matrix.reshape(before * columns**2, -1)
        return np.asarray(made).reshape(-1, after, rows, rows)
    _require_room(len(states) * (step.size + after * rows**2))
    halves = step @ states[:, None, :, None]
    return np.asarray(np.einsum("xsrkan,srkbn->xsab", halves, step.conj(), optimize=True))
