"""A protocol with a bounded memory: a chain of instruments, with a use of the box between two.

It is run on density matrices, one for each value of the record, so each use costs the same.
"""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from sdp_psar.algebra.arrays import Array
from sdp_psar.algebra.counting import power
from sdp_psar.combs import Operator, Wire, link, partial_trace
from sdp_psar.strategies.circuits.blocks import Blocks
from sdp_psar.strategies.circuits.chain_blocks import chain_blocks
from sdp_psar.strategies.circuits.qubit_order import ends_of
from sdp_psar.strategies.exact_mean import exact_figure, has_exact_mean
from sdp_psar.strategies.factors import factor
from sdp_psar.strategies.protocol import MISFIT, Protocol
from sdp_psar.strategies.sizes import ABSURD_POWER, FEW_BYTES, WORKING_BYTES
from sdp_psar.strategies.whole import comb_wires
from sdp_psar.system.errors import InputError, PsarError
from sdp_psar.system.resources import require_memory
from sdp_psar.system.thresholds import PROTOCOL_ERROR
from sdp_psar.task.task import Task, ensemble_of, objective_of

# The indices of a step: record after, record before, Kraus operator, row, column.
_STEP_INDICES = 5


def chain_protocol(task: Task, steps: Sequence[Array]) -> "ChainProtocol":
    """Return the protocol of these steps. Its `value` is what `_attained` finds."""
    *storing, last = (np.asarray(step, dtype=complex) for step in steps)
    protocol = ChainProtocol("solved", task, tuple(storing), np.eye(1), last)
    return replace(protocol, value=protocol._attained())


@dataclass(frozen=True, eq=False)
class ChainProtocol(Protocol):
    """Each of `teeth`, and `retrieval`, is an instrument: [record after, before, k, row, column].

    A tooth maps (what came back) ⊗ ancilla to (what is sent) ⊗ ancilla, and the box is used after
    each. The first starts from nothing, or from an early input. `retrieval` maps a late input ⊗
    (what came back) ⊗ ancilla to the output. Nothing is compressed, so `encoder` is the number 1.
    """

    _name_in_files = "chain"

    @staticmethod
    def _with_all_indices(teeth: Sequence[Array], retrieval: Array) -> tuple[list[Array], Array]:
        *storing, last = (
            step.reshape(step.shape + (1,) * (_STEP_INDICES - step.ndim))
            for step in (*teeth, retrieval)
        )
        return storing, last

    @property
    def _storing_steps(self) -> tuple[Array, ...]:
        """The step before each use that is made."""
        return self.teeth

    @property
    def _steps(self) -> tuple[Array, ...]:
        return (*self._storing_steps, self.retrieval)

    @property
    def _ancillas(self) -> list[int]:
        """The dimension of the ancilla during each use."""
        return [step.shape[3] // self._shape.sent for step in self._storing_steps]

    @property
    def _record(self) -> int:
        return max(map(len, self._storing_steps))

    def _check_task(self) -> None:
        task = self.task
        objective = objective_of(task)
        has_its_figure = has_exact_mean(task) and not objective.can_fail
        has_its_figure = has_its_figure and (objective.is_fidelity or bool(task.rewards))
        if not has_its_figure or task.storage == "parallel" or task.covariant:
            raise InputError("the protocol has a bounded memory, which its task does not allow")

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
        if not 1 <= len(self._storing_steps) <= task.uses or task.copies >= ABSURD_POWER:
            return False
        if any(step.ndim != _STEP_INDICES or step.size == 0 for step in steps):
            return False
        sent, returned, inputs, outputs = self._shape
        rows = [sent * ancilla for ancilla in self._ancillas] + [outputs]
        columns = [self._start] + [returned * ancilla for ancilla in self._ancillas]
        columns[-1] *= inputs // self._start
        records = itertools.pairwise([1, *map(len, self._storing_steps), 1])
        expected = [
            (*pair[::-1], *sides) for pair, *sides in zip(records, rows, columns, strict=True)
        ]
        shapes = [(*step.shape[:2], *step.shape[3:]) for step in steps]
        return shapes == expected and np.array_equal(self.encoder, np.eye(1))

    def _memory_dimension(self) -> int:
        """That of record ⊗ (what came back) ⊗ ancilla, after the last use."""
        return len(self._storing_steps[-1]) * self._shape.returned * self._ancillas[-1]

    def _first_state(self) -> Array | None:
        first = self._storing_steps[0]
        is_one_state = self._start == 1 and first.shape[:3] == (1, 1, 1)
        return first[0, 0, 0] if is_one_state else None

    def _fields(self) -> list[tuple[str, object]]:
        heading, (figure, value), *rest = super()._fields()
        return [
            heading,
            (figure, f"{value} (attained; a better protocol may exist)" if value else None),
            ("uses made", len(self._storing_steps)),
            ("ancilla dimension", max(self._ancillas)),
            ("values of the record", self._record if self._record > 1 else None),
            *rest,
        ]

    def _memories(self, boxes: Array) -> Array:
        """Return [box, early row ⊗ early column, record, row, column], after the last use."""
        count, start = len(boxes), self._start
        sent, returned = self._shape[:2]
        largest = self._record * (start * max(sent, returned) * max(self._ancillas)) ** 2
        _require_room(count * largest)
        uses = np.einsum("gkba,gkdc->gbdac", boxes, boxes.conj()).reshape(count, returned**2, -1)
        states: Array = np.tile(np.eye(start**2).reshape(-1, 1, start, start), (count, 1, 1, 1))
        for step, ancilla in zip(self._storing_steps, self._ancillas, strict=True):
            split = _after(step, states).reshape(count, -1, sent, ancilla, sent, ancilla)
            used = uses @ split.transpose(0, 2, 4, 1, 3, 5).reshape(count, sent**2, -1)
            back = used.reshape(count, returned, returned, -1, ancilla, ancilla)
            side = returned * ancilla
            states = back.transpose(0, 3, 1, 4, 2, 5).reshape(-1, len(step), side, side)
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

    def _attained(self) -> float:
        """Return the task's figure, exactly: the mean fidelity, or that of the worst member."""
        return self._figure(self.task)

    def _figure(self, task: Task) -> float:
        """The task may have another noise than the protocol's own."""
        return objective_of(task).clipped(exact_figure(task, len(self._storing_steps), self._chois))

    @property
    def _promises_only_a_mean(self) -> bool:
        """A small memory cannot treat the gates of a group alike."""
        return not ensemble_of(self.task).finite

    def _mean_over_group(self, task: Task) -> float | None:
        return None if ensemble_of(task).finite else self._figure(task)

    def _memory(self, gate: object) -> Array:
        blocks = self._memories(self._kraus_to_store(gate)[None])[0, 0]
        _require_room(self.memory_dimension**2)
        whole = np.einsum("rs,rij->risj", np.eye(len(blocks)), blocks)
        return np.asarray(whole).reshape(self.memory_dimension, -1)

    def _retrieved(self, kraus: Array) -> Array:
        (choi,) = self._chois(kraus[None])
        return factor(choi).T.reshape(-1, self._shape.output, self._side)

    def _comb(self) -> Operator:
        """A use that is not made gets the first level, and what it returns is thrown away."""
        task, (sent, returned, inputs, outputs) = self.task, self._shape
        side = power(sent * returned, task.uses) * inputs * outputs
        held = self._record * max(self._ancillas)
        needed = WORKING_BYTES * max(side * held, sent * returned * held**2) ** 2
        require_memory("the comb of this protocol", needed, "try a smaller N or d")
        *ends, entry, result = wires = comb_wires(task)
        slots = list(zip(ends[::2], ends[1::2], strict=True))
        # The wires that each step takes, but for the record, and the record between two steps.
        sources: list[list[Wire]] = [[]]
        images, records = [], [Wire("record 0", 1)]
        for at, (step, size) in enumerate(zip(self._storing_steps, self._ancillas, strict=True)):
            ancilla = Wire(f"ancilla {at}", size)
            images.append([slots[at][0], ancilla])
            sources.append([slots[at][1], ancilla])
            records.append(Wire(f"record {at + 1}", len(step)))
        sources[0 if task.input == "early" else -1].insert(0, entry)
        images.append([result])
        records.append(Wire("no record", 1))
        parts = [
            Operator([records[at], *sources[at], records[at + 1], *images[at]], _choi(step))
            for at, step in enumerate(self._steps)
        ]
        unused = np.kron(np.diag(np.eye(sent)[0]), np.eye(returned))
        parts += [Operator(slot, unused) for slot in slots[len(self._storing_steps) :]]
        whole = partial_trace(link(*parts), [records[0], records[-1]])
        return whole.reorder(wires)

    def _failure_comb(self, success: Operator) -> Operator:
        return success * 0

    @property
    def _needs_resets(self) -> bool:
        return True

    def _blocks(self, by_qubits: bool) -> Blocks:
        if (violation := self.physical_violation()) > PROTOCOL_ERROR:
            raise PsarError(
                f"no circuit does this protocol: it is {violation:.1e} from a physical one"
            )
        return chain_blocks(self._steps, ends_of(self.task, by_qubits), self.task.input == "early")

    def _physical_violation(self) -> float:
        """Return how far any step is from preserving the trace."""
        violations = []
        for step in self._steps:
            _require_room(step.shape[1] * step.shape[4] ** 2)
            stacked = step.swapaxes(0, 1).reshape(step.shape[1], -1, step.shape[4])
            defects = stacked.conj().swapaxes(1, 2) @ stacked - np.eye(step.shape[4])
            violations.append(np.linalg.norm(defects, 2, axis=(1, 2)).max())
        return float(max(violations))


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
