"""A protocol, and running it by plain linear algebra. Nothing here comes from the models."""

import functools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, ClassVar

import numpy as np
from numpy.typing import ArrayLike

from sdp_psar.algebra.arrays import Array
from sdp_psar.algebra.channels import choi_output_first
from sdp_psar.algebra.counting import power
from sdp_psar.combs import Operator
from sdp_psar.families.family import Shape
from sdp_psar.reading.channels.channel import Channel
from sdp_psar.strategies.boxes import as_returned, given_box, own_boxes
from sdp_psar.strategies.circuits.blocks import Blocks, require_qiskit
from sdp_psar.strategies.circuits.generic import require_close, require_narrow, synthesised
from sdp_psar.strategies.circuits.ladder import ladder_layout
from sdp_psar.strategies.circuits.ladder_match import ladder_from_phases, ladder_like
from sdp_psar.strategies.circuits.ladder_plan import Ladder
from sdp_psar.strategies.circuits.qubit_order import goes_by_qubits, in_circuit
from sdp_psar.strategies.factors import factor
from sdp_psar.strategies.given_state import as_density
from sdp_psar.strategies.ladder_run import LadderOperators, written_out
from sdp_psar.strategies.physical import exactly_physical
from sdp_psar.strategies.probe import amplitudes
from sdp_psar.strategies.whole import (
    comb_wires,
    failure_of,
    storing_comb,
    unflagged_loss,
    with_loss,
)
from sdp_psar.system.checks import warn_of
from sdp_psar.system.display import html_fields
from sdp_psar.system.errors import InputError
from sdp_psar.system.resources import require_memory
from sdp_psar.task.settings import Settings
from sdp_psar.task.task import Task, changed, family_of
from sdp_psar.task.words import describe, maximised

if TYPE_CHECKING:
    from qiskit import QuantumCircuit

# Nothing with so many factors fits in memory. The bound keeps powers small, whatever a file claims.
ABSURD_POWER = 64
# A complex number, in the four copies that a contraction makes.
WORKING_BYTES = 64.0
# A complex entry of a comb: the sum, one term and the reordered copy, and a little room.
_COMB_BYTES = 50
# Any machine has this much, and asking would slow each trial of a simulation.
FEW_BYTES = 1e8
# A success probability below this is not 1, whatever the solver's error.
_NEARLY_CERTAIN = 0.99


@dataclass(frozen=True, eq=False)
class Protocol:
    """Operators that store a gate and retrieve it.

    Each tooth is an isometry from (systems back from the gate) ⊗ (ancilla) to (systems sent to
    the gate) ⊗ (next ancilla). Adaptive storage has one tooth for each use. Parallel storage has
    a single tooth, which sends all N systems. The first tooth starts from nothing, so it is a
    state; with an early input it starts from that input.

    A protocol is one device for every box, whether it is run, linked as a comb or made a circuit.
    Whatever the operators lose is a failure. If it never fails on its task, it never fails at all,
    and gives the first level of the output instead. If its circuit is a ladder, the gates of that
    circuit say what it does to a box outside its group.

    Attributes:
        teeth: the matrices of those isometries.
        encoder: compresses what comes back last, with the ancilla, into the memory.
        retrieval: the Kraus operators of success, indexed [k, out, in ⊗ memory]; with an early
            input, [k, out, memory].
        notices: warnings from reading the gates and from the solve.
        value: the value of the task that the protocol is meant to attain, if that is known.
    """

    name: str
    task: Task
    teeth: tuple[Array, ...] = field(repr=False)
    encoder: Array = field(repr=False)
    retrieval: Array = field(repr=False)
    notices: tuple[str, ...] = ()
    value: float | None = None
    # The operators are parallel though the task did not ask for that, so a circuit need not be.
    _any_order: bool = field(default=False, repr=False, kw_only=True)

    _has_bounded_memory: ClassVar[bool] = False
    _may_be_ladder: ClassVar[bool] = True

    def __post_init__(self) -> None:
        if self.task.ancilla is not None and not self._has_bounded_memory:
            raise InputError(f"the protocol {self.name} does not keep to the bound of --ancilla")
        if not all(np.isfinite(part).all() for part in (*self.teeth, self.encoder, self.retrieval)):
            raise InputError("the protocol's operators hold entries that are not finite")
        self._check_shapes()

    def _check_shapes(self) -> None:
        if not self._operators_fit():
            raise InputError("the protocol's operators do not fit each other or its task")

    def _operators_fit(self) -> bool:
        task = self.task
        if len(self.teeth) * self._width != task.uses or self.retrieval.ndim != 3:
            return False
        if any(part.ndim != 2 for part in (*self.teeth, self.encoder)):
            return False
        if max(self._width, task.copies) >= ABSURD_POWER:
            return False
        sent, returned = (each**self._width for each in self._shape[:2])
        rows = [len(tooth) for tooth in self.teeth]
        if any(count == 0 or count % sent for count in rows):
            return False
        sources = [self._start, *(count // sent * returned for count in rows)]
        columns = [part.shape[1] for part in (*self.teeth, self.encoder)]
        return columns == sources and self._retrieval_fits()

    def _retrieval_fits(self) -> bool:
        reads = self._side // self._start * self.memory_dimension
        return self.retrieval.shape[1:] == (self._shape.output, reads) and self.retrieval.size > 0

    @property
    def _start(self) -> int:
        return self._side if self.task.input == "early" else 1

    @property
    def _width(self) -> int:
        """The number of uses after each tooth."""
        return self.task.uses if self.task.storage == "parallel" else 1

    @functools.cached_property
    def _shape(self) -> Shape:
        return family_of(self.task).shape

    @property
    def _side(self) -> int:
        return self._shape.input

    def _box(self, source: object) -> Channel:
        box = given_box(self.task, source)
        warn_of(box.notices)
        return box

    def _kraus(self, box: object) -> Array:
        return as_returned(self.task, self._box(box).kraus)

    @property
    def memory_dimension(self) -> int:
        return len(self.encoder)

    def _first_state(self) -> Array | None:
        return self.teeth[0] if self._start == 1 else None

    def _probe_text(self) -> str | None:
        """The state before the first use, if it is short and does not depend on the input."""
        state = self._first_state()
        return None if state is None else amplitudes(state, self._shape.sent, self._width)

    def _fields(self) -> list[tuple[str, object]]:
        return [
            ("protocol", f"{self.name}, {describe(self.task, Settings())}"),
            (maximised(self.task), f"{self.value:.7f}" if self.value else None),
            ("memory dimension", self.memory_dimension),
            ("probe", self._probe_text()),
        ]

    def __str__(self) -> str:
        return "\n".join(f"{name}: {value}" for name, value in self._fields() if value)

    def _repr_html_(self) -> str:
        return html_fields(self._fields())

    def _stored(self, kraus: Array, every_string: bool = False) -> Array:
        """Return [branch, memory, early input], with branches for the strings of Kraus operators.

        With `every_string` there is one for each, and the last use is the most significant.
        """
        sent, returned = self._shape[:2]
        largest = max(len(tooth) for tooth in self.teeth) + self.retrieval[:, :, 0].size
        most = len(kraus) * max(map(len, self.teeth)) * self.teeth[0].shape[1]
        branches = min(len(kraus) ** min(self.task.uses, ABSURD_POWER), most)
        needed = WORKING_BYTES * branches * largest * self._side
        if needed > FEW_BYTES:
            require_memory("storing this channel", needed, "try fewer Kraus operators")
        state: Array = np.eye(self.teeth[0].shape[1])[None]
        for tooth in self.teeth:
            state = tooth @ state
            for use in range(self._width):
                split = state.reshape(len(state), returned**use, sent, -1)
                used = np.einsum("kba,xpaq->kxpbq", kraus, split)
                state = used.reshape(len(kraus) * len(state), -1, state.shape[2])
                if len(state) > state[0].size and not every_string:
                    # Any branches with the same Gram matrix describe the same mixed state.
                    fewer = np.asarray(np.linalg.qr(state.reshape(len(state), -1), mode="r"))
                    state = fewer.reshape(-1, *state.shape[1:])
        # One matrix product for all branches is far quicker than one for each.
        return np.tensordot(state, self.encoder, (1, 1)).swapaxes(1, 2)

    def store(self, gate: object) -> Array:
        """Return the state of the memory, as a density matrix, after the uses of `gate`.

        Here and below, `gate` is one gate or channel, in any form that a `Task` takes. It is read
        with the task's `gate_precision`. The trace lacks what the encoder does not keep.
        """
        if self.task.input == "early":
            raise InputError("with an early input the memory depends on that input; use apply()")
        return self._memory(self._kraus(gate))

    def _memory(self, kraus: Array) -> Array:
        branches = self._stored(kraus)[:, :, 0]
        memory: Array = branches.T @ branches.conj()
        return memory

    def retrieved(self, gate: object) -> Array:
        """Return the Kraus operators of what happens to the input on success, as [k, out, in]."""
        kraus = self._kraus(gate)
        kraus = kraus[kraus.any(axis=(1, 2))]
        in_group = len(kraus) == 1 and (self.task.gates != "phase" or not kraus[0, 0, 1:].any())
        if not in_group and self._ladder:
            return factor(self._ladder_operators.choi(kraus)).T.reshape(-1, 2, 2)
        success = self._succeeded(kraus)
        failure = failure_of(success)
        return np.concatenate([success, failure]) if len(failure) and self._never_fails else success

    def _succeeded(self, kraus: Array) -> Array:
        """Return [k, out, in], from the operators as they stand."""
        return np.concatenate([x.reshape(-1, *x.shape[2:]) for x in self._succeeding(kraus)])

    @functools.cached_property
    def _never_fails(self) -> bool:
        """The operators decide, as they may have been edited, or made for another task."""
        if (self.task.probability or self.value or 1) < _NEARLY_CERTAIN:
            return False
        failures = (failure_of(self._succeeded(box)) for box in own_boxes(self.task, 1))
        most = unflagged_loss(self.task) * self._side
        return all(np.vdot(each, each).real < most for each in failures)

    def _mean_over_group(self, task: Task) -> float | None:
        """Return the mean fidelity for this task's noise, if it is known without sampling."""
        return None

    def _succeeding(self, kraus: Array, every_string: bool = False) -> Iterator[Array]:
        """Yield the operators of success, as [k, branch, out, in]."""
        split = self.retrieval.reshape(
            len(self.retrieval), self._shape.output, -1, self.memory_dimension
        )
        made = np.einsum("koim,xme->kxoie", split, self._stored(kraus, every_string), optimize=True)
        yield made.reshape(*made.shape[:3], self._side)

    def comb(self) -> Operator:
        """Return the Choi operator of success, L_s, on the wires A1, B1, …, AN, BN, in, out.

        Use k of the gate takes Ak to Bk. Linked with those uses, it gives what `retrieved` does.

        Raises:
            TooLargeError: a matrix of side d^(2N+2) would not fit in memory.
        """
        matrices = self._as_matrices()
        success = matrices._success_comb()
        if self._ladder or not self._never_fails:
            return success
        return with_loss(success, matrices._storing_comb(), success.wires[-1:], share=1)

    def failure_comb(self) -> Operator:
        """Return the Choi operator of failure, L_f, on the wires of `comb()`.

        L_s + L_f is a comb, or for general storage a process. The output of a failure means
        nothing, and is written as its first level. For a protocol that never fails, L_f is 0.

        Raises:
            TooLargeError: as for `comb()`.
        """
        success = self.comb()
        can_fail = self._ladder.can_fail if self._ladder else not self._never_fails
        if not can_fail:
            return success * 0
        return with_loss(success, self._as_matrices()._storing_comb(), success.wires[-1:], share=0)

    def _require_comb_fit(self, working: float = 0) -> None:
        sent, returned, inputs, outputs = self._shape
        words = power(sent * returned, self.task.uses) * inputs
        needed = _COMB_BYTES * (words * outputs) ** 2 + WORKING_BYTES * words * working
        require_memory("the comb of this protocol", needed, "try a smaller N or d")

    def _as_matrices(self) -> "Protocol":
        """Return a protocol whose arrays are the matrices of this device, for its comb."""
        self._require_comb_fit()
        if not self._ladder:
            return self
        return of_matrices(
            self.name, changed(self.task, storage="adaptive"), *written_out(self._ladder)
        )

    def _storing_comb(self) -> Operator:
        return storing_comb(self.task, self.teeth)

    def _success_comb(self) -> Operator:
        self._require_comb_fit(self.retrieval[:, :, 0].size + max(self.encoder.shape))
        sent, returned = self._shape[:2]
        # Success is linear in each use, so the matrix units |b⟩⟨a| show all of it.
        units = np.eye(sent * returned).reshape(-1, sent, returned).swapaxes(1, 2)
        matrix = sum(map(choi_output_first, self._succeeding(units, every_string=True)))
        *slots, entry, result = wires = comb_wires(self.task)
        last_first = [wire for at in range(len(slots), 0, -2) for wire in slots[at - 2 : at]]
        return Operator([*last_first, result, entry], matrix).reorder(wires)

    def apply(self, gate: object, state: ArrayLike = (1,)) -> Array:
        """Store `gate`, retrieve it on `state`, and return the output on success.

        `state` is a vector or a density matrix, on the input or on input ⊗ (any reference). The
        output is a density matrix whose trace is the probability of success.
        A label has no input, so leave `state` out; the diagonal is the chance of each answer.
        """
        density = as_density(state, self._side)
        kraus = self.retrieved(gate)
        channel = np.einsum("koi,kpj->oipj", kraus, kraus.conj(), optimize=True)
        split = density.reshape(self._side, -1, self._side, len(density) // self._side)
        output: Array = np.einsum("oipj,irjs->orps", channel, split, optimize=True)
        return output.reshape(output.shape[0] * output.shape[1], -1)

    def circuit(self, gate: object = None) -> "QuantumCircuit":
        """Return a Qiskit circuit of u and cx gates, which calls the gate `unknown` N times.

        The input enters in the register `data`, and the output leaves there. The register `flag`,
        if there is one, is measured at the end, and all zeros mean success. `unknown` is defined
        as `gate`, or else as the identity. All qubits but those of the input must start at 0.
        With a bounded memory it also measures and resets between the uses, which may be fewer.

        The first qubit of a name or a library's object is the first of `unknown` and of `data`.
        Plain arrays are in Qiskit's order, unless the task mixes them with names or objects.

        Raises:
            InputError: Qiskit is missing, or the uses have no order.
            TooLargeError: the circuit would have more than 150 000 CNOTs.
        """
        require_qiskit()
        box = None if gate is None else self._box(gate)
        if self._ladder:
            blocks = Blocks.of(ladder_layout(self._ladder))
        else:
            blocks = self._blocks(goes_by_qubits(self.task, box))
        return blocks.circuit(in_circuit(self.task, box))

    @functools.cached_property
    def _ladder(self) -> Ladder | None:
        ladder = ladder_like(self, self._read_ladder) if self._may_be_ladder else None
        if ladder is not None and self._any_order:
            return replace(ladder, parallel=False)
        return ladder

    @functools.cached_property
    def _ladder_operators(self) -> LadderOperators:
        assert self._ladder is not None
        return LadderOperators.of(self._ladder, forgetting=True)

    def _read_ladder(self, phase: bool) -> Ladder | None:
        """Read the numbers from where the covariant model would have put them."""
        if phase and self.memory_dimension == self.task.uses + 1:
            return ladder_from_phases(self.task, self.store(np.eye(2)), self.retrieval)
        return None

    def _blocks(self, by_qubits: bool) -> Blocks:
        ancilla = max(map(len, self.teeth)) // self._shape.sent**self._width
        require_narrow(self.task, ancilla, self.memory_dimension)
        split = self.retrieval.reshape(*self.retrieval.shape[:2], -1, self.memory_dimension)
        teeth, retrieval = exactly_physical(self.teeth, split @ self.encoder)
        physical = of_matrices(self.name, self.task, teeth, retrieval)
        require_close(self, physical)
        return synthesised(physical, teeth, retrieval, by_qubits)

    def _storage_violation(self) -> float:
        defects = (tooth.conj().T @ tooth - np.eye(tooth.shape[1]) for tooth in self.teeth)
        return max(float(np.linalg.norm(defect, 2)) for defect in defects)

    def physical_violation(self) -> float:
        """Return how far the teeth are from isometries, or a later step is from a contraction."""
        excesses = [self._storage_violation()]
        for step in (self.encoder, self.retrieval.reshape(-1, self.retrieval.shape[2])):
            tall = step if len(step) > step.shape[1] else step.T
            excesses.append(np.linalg.eigvalsh(tall.conj().T @ tall)[-1] - 1)
        return float(max(excesses))


def of_matrices(name: str, task: Task, teeth: Sequence[Array], retrieval: Array) -> Protocol:
    """`retrieval` is [k, out, in, what comes back last ⊗ ancilla], and nothing is compressed."""
    flat = retrieval.reshape(*retrieval.shape[:2], -1)
    return Protocol(name, task, tuple(teeth), np.eye(retrieval.shape[3]), flat)
