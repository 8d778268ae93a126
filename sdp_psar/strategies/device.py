"""A protocol that is a circuit of one-qubit gates and CNOTs on a few qubits, gate for gate."""

import functools
import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from sdp_psar.algebra.arrays import Array
from sdp_psar.algebra.counting import power
from sdp_psar.combs import Operator, link, partial_trace
from sdp_psar.strategies.circuits.blocks import Blocks
from sdp_psar.strategies.circuits.device_blocks import DeviceBlocks
from sdp_psar.strategies.device_noise import DeviceNoise
from sdp_psar.strategies.found import FoundProtocol
from sdp_psar.strategies.instructions import (
    PREPARE,
    USE,
    WAIT,
    Instruction,
    as_answers,
    channel_matrices,
    held_before,
    reduced,
    run,
)
from sdp_psar.strategies.protocol import MISFIT
from sdp_psar.strategies.sizes import WORKING_BYTES
from sdp_psar.strategies.whole import comb_wires, unused_slots
from sdp_psar.system.errors import InputError
from sdp_psar.system.resources import require_memory
from sdp_psar.task.options import MOST_QUBITS
from sdp_psar.task.task import Task, target_of

# The kinds of row, by their numbers in a file, and the letter of each in the patterns below.
_KINDS = ("u", "cx", USE, PREPARE, "flags", "output")
_LETTERS = "gcupfo"
_LATE, _EARLY, _NO_INPUT = "[gcu]*p[gc]*fo", "p[gcu]*fo", "[gcu]*fo"


def device_protocol(
    task: Task,
    steps: Sequence[Instruction],
    output: tuple[int, ...],
    flags: tuple[int, ...] = (),
    answers: Sequence[int] = (),
) -> "DeviceProtocol":
    """Return the protocol of these gates, CNOTs, uses and arrival, with its exact value."""
    rows = [*steps, Instruction("flags", flags), Instruction("output", output)]
    table = np.full((len(rows), 1 + MOST_QUBITS), -1)
    for row, (name, qubits, *_) in zip(table, rows, strict=True):
        row[: 1 + len(qubits)] = _KINDS.index(name), *qubits
    gates = np.array([step.matrix for step in steps if step.name == "u"], complex)
    numbers = np.array([answers or range(2 ** len(output))])
    return DeviceProtocol("solved", task, (gates.reshape(-1, 2, 2),), table, numbers)._with_value()


@dataclass(frozen=True, eq=False)
class DeviceProtocol(FoundProtocol):
    """`encoder` has a row for each step: the number of its kind, and its qubits, filled with −1.

    The kinds are a gate, a CNOT, a use, and the input's arrival, whose qubits are reset first. The
    last two rows name the flags and the output. The one tooth stacks the gates. The one row of
    `retrieval` has the level that each number on the output's qubits stands for.
    """

    _name_in_files = "device"
    _in_words = "is a small circuit"

    @staticmethod
    def _with_all_indices(teeth: Sequence[Array], retrieval: Array) -> tuple[list[Array], Array]:
        return list(teeth), retrieval

    @functools.cached_property
    def _rows(self) -> list[Instruction]:
        gates = iter(self.teeth[0])
        return [
            Instruction(
                _KINDS[kind], tuple(x for x in qubits if x >= 0), None if kind else next(gates)
            )
            for kind, *qubits in self.encoder.real.astype(int).tolist()
        ]

    @property
    def _flags(self) -> tuple[int, ...]:
        return self._rows[-2].qubits

    @property
    def _output(self) -> tuple[int, ...]:
        return self._rows[-1].qubits

    @property
    def _levels(self) -> list[int]:
        return [int(level) for level in self.retrieval[0].real]

    @property
    def _qubits(self) -> int:
        return 1 + max(qubit for row in self._rows for qubit in row.qubits)

    def _count(self, name: str) -> int:
        return sum(row.name == name for row in self._rows)

    @property
    def _uses_made(self) -> int:
        return self._count(USE)

    @functools.cached_property
    def _instructions(self) -> list[Instruction]:
        """The steps with their resets and the wait. A qubit is reset just before it is needed."""
        made, rows = list[Instruction](), self._rows
        for row, held in zip(rows, held_before(rows), strict=False):
            if row.name == PREPARE:
                made += [Instruction(WAIT, (x,)) for x in sorted(held - set(row.qubits))]
            new = (x for x in row.qubits if x not in held or row.name == PREPARE)
            made += [*(Instruction("reset", (x,)) for x in new), row]
        return [step for step in made if step.name not in _KINDS[-2:]]

    def _check_task(self) -> None:
        super()._check_task()
        if self.task.ancilla:
            raise InputError(f"the protocol {self.name} does not keep to the bound of --ancilla")

    def _check_arrays(self) -> None:
        if not (self._tables_fit() and self._steps_fit()):
            raise InputError(MISFIT)
        task = self.task
        for what, size, allowed in (
            ("qubits", self._qubits, task.qubits),
            ("CNOTs", self._count("cx"), task.cnots),
            ("uses", self._uses_made, task.uses),
        ):
            if allowed is not None and size > allowed:
                raise InputError(f"the protocol has {size} {what}, but its task allows {allowed}")

    def _tables_fit(self) -> bool:
        table, levels = self.encoder, self.retrieval
        if (
            len(self.teeth) != 1
            or table.shape[1:] != (1 + MOST_QUBITS,)
            or levels.shape[:-1] != (1,)
        ):
            return False
        return bool(
            np.isin(table[:, 0], range(len(_KINDS))).all()
            and np.isin(table[:, 1:], range(-1, MOST_QUBITS)).all()
            and np.isin(levels, range(min(self._shape.output, 2**16))).all()
            and self.teeth[0].shape == ((table[:, 0] == 0).sum(), 2, 2)
        )

    def _steps_fit(self) -> bool:
        (sent, returned, inputs, outputs), rows = self._shape, self._rows
        pattern = _NO_INPUT if inputs == 1 else _EARLY if self.task.input == "early" else _LATE
        if not re.fullmatch(pattern, "".join(_LETTERS[_KINDS.index(row.name)] for row in rows)):
            return False
        sides = {"u": 2, "cx": 4, USE: sent, PREPARE: inputs, "output": len(self._levels)}
        ends = (*self._flags, *self._output)
        return (
            sent == returned
            and all(2 ** len(row.qubits) == sides[row.name] for row in rows if row.name in sides)
            and all(len(set(x)) == len(x) for x in (ends, *(row.qubits for row in rows)))
            and bool(self._output)
            and (target_of(self.task).classical or self._levels == list(range(outputs)))
        )

    def _sizes(self) -> list[tuple[str, object]]:
        return [("qubits", self._qubits), ("CNOTs", str(self._count("cx")))]

    @functools.cached_property
    def _storing(self) -> tuple[list[Instruction], list[int]]:
        """The steps up to a late input, or else up to the last use, and the qubits then kept."""
        steps = self._instructions
        names = [step.name for step in steps]
        end = max((at + 1 for at, name in enumerate(names) if name in (USE, PREPARE)), default=0)
        if self.task.input == "late" and PREPARE in names:
            end -= 1
        return steps[:end], sorted(held_before(steps)[end])

    def _memory_dimension(self) -> int:
        return int(2 ** len(self._storing[1]))

    def _first_state(self) -> Array | None:
        return None

    def _ran(self, steps: Sequence[Instruction], uses: Sequence[Array]) -> Array:
        return run(steps, self._qubits, uses, DeviceNoise.of(self.task))

    def _memory(self, gate: object) -> Array:
        uses, (steps, kept) = channel_matrices(self._kraus_to_store(gate)[None]), self._storing
        return np.asarray(reduced(self._ran(steps, [uses] * self._uses_made), kept)[0])

    def _ending(self, uses: Sequence[Array], flags: Sequence[int]) -> Array:
        chois = reduced(self._ran(self._instructions, uses), self._output, flags)
        if not target_of(self.task).classical:
            return chois
        return as_answers(chois, self._levels, self._shape.output)

    def _chois(self, boxes: Array) -> Array:
        chois = self._ending([channel_matrices(boxes)] * self._uses_made, self._flags)
        return np.broadcast_to(chois, (len(boxes), *chois.shape[1:]))

    def _comb(self) -> Operator:
        return self._comb_with(self._flags)

    def _comb_with(self, flags: Sequence[int]) -> Operator:
        """Each entry is a run with a matrix unit in each slot."""
        (sent, _, inputs, outputs), made = self._shape, self._uses_made
        side = power(sent**2, self.task.uses) * inputs * max(outputs, 2**self._qubits)
        require_memory("the comb of this protocol", WORKING_BYTES * side**2, "try a smaller N")
        units = np.eye(sent**4).reshape(-1, sent**2, sent**2)
        cases = np.indices([len(units)] * made).reshape(made, len(units) ** made)
        entries = self._ending([units[each] for each in cases], flags)
        # A unit takes (a, a′) to (b, b′), and is indexed b, b′, a, a′.
        split = entries.reshape(*[sent] * (4 * made), outputs, inputs, outputs, inputs)
        rows = [4 * use + x for use in range(made) for x in (2, 0)]
        order = [*rows, -3, -4, *(x + 1 for x in rows), -1, -2]
        matrix = split.transpose(order).reshape(sent ** (2 * made) * inputs * outputs, -1)
        *slots, entry, result = wires = comb_wires(self.task)
        unused = unused_slots(
            list(zip(slots[2 * made :: 2], slots[2 * made + 1 :: 2], strict=True))
        )
        return link(Operator([*slots[: 2 * made], entry, result], matrix), *unused).reorder(wires)

    def _failure_comb(self, success: Operator) -> Operator:
        if not self._flags:
            return success * 0
        wires = comb_wires(self.task)
        lost = partial_trace(self._comb_with(()) - success, wires[-1:])
        return Operator(wires, np.kron(lost.matrix, np.diag(np.eye(self._shape.output)[0])))

    def _blocks(self, by_qubits: bool) -> Blocks:
        # As Qiskit counts, the first qubit of a list is the low digit.
        order = slice(None, None, 1 if by_qubits else -1)
        steps = [
            step._replace(qubits=step.qubits[order]) if step.name in (USE, PREPARE) else step
            for step in self._instructions
        ]
        is_label = target_of(self.task).classical
        output = self._output[::-1] if is_label else self._output[order]
        return DeviceBlocks(steps, output, self._flags, self._levels)

    def _physical_violation(self) -> float:
        (gates,) = self.teeth
        return float(abs(gates.conj().swapaxes(1, 2) @ gates - np.eye(2)).max(initial=0))
