"""The public face of every kind of protocol. Nothing here comes from the models.

A kind is a subclass, which reads the arrays in its own way. It supplies `_name_in_files`, if it is
ever saved, and each method below that raises `NotImplementedError`. Those in the last group have
an answer that holds for most kinds. No kind overrides a public method.
"""

import functools
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, ClassVar, Self, cast

import numpy as np
from numpy.typing import ArrayLike

from sdp_psar.algebra.arrays import Array
from sdp_psar.combs import Operator
from sdp_psar.families.example import Shape
from sdp_psar.reading.channels.channel import Channel
from sdp_psar.strategies.boxes import as_returned, given_box
from sdp_psar.strategies.circuits.blocks import Blocks, require_qiskit
from sdp_psar.strategies.circuits.ladder_plan import Ladder
from sdp_psar.strategies.circuits.qubit_order import goes_by_qubits, in_circuit
from sdp_psar.strategies.given_state import as_density
from sdp_psar.strategies.ladder_device import LadderDevice, in_ladders_group
from sdp_psar.strategies.matrix_run import uses_per_tooth
from sdp_psar.strategies.probe import amplitudes
from sdp_psar.system.checks import warn_of
from sdp_psar.system.display import html_fields, probability
from sdp_psar.system.errors import InputError
from sdp_psar.task.settings import Settings
from sdp_psar.task.task import Task, bound_flag, family_of, is_searched, objective_of
from sdp_psar.task.words import answer_texts, describe

if TYPE_CHECKING:
    from qiskit import QuantumCircuit

MISFIT = "the protocol's operators do not fit each other or its task"


@dataclass(frozen=True, eq=False)
class Protocol:
    """Operators that store a gate and retrieve it.

    Each tooth is an isometry from (systems back from the gate) ⊗ (ancilla) to (systems sent to
    the gate) ⊗ (next ancilla). Adaptive storage has one tooth for each use. Parallel storage has
    a single tooth, which sends all N systems. The first tooth starts from nothing, so it is a
    state; with an early input it starts from that input. With no uses there is no tooth.

    A protocol is one device for every box, whether it is run, linked as a comb or made a circuit.
    Whatever the operators lose is a failure. If it never fails on its task, it never fails at all,
    and gives the first level of the output instead. If its circuit is a ladder, the gates of that
    circuit say what it does to a box outside its group.

    The attributes are described here as the constructor takes them. A protocol that was built or
    loaded may be of another kind, which holds other arrays in them, just as its file does:

    - For general storage, the one tooth is a factor V of the process matrix V V†.
    - With a bounded memory, each tooth and `retrieval` are instruments. So is `encoder`
      if a noisy wait follows it, and otherwise it is 1.
    - For a small circuit, the tooth stacks its gates, and the other two are tables.
    - A covariant protocol may hold tables of amplitudes in all three.
    - For compressed ports, `encoder` maps into (a discarded system) ⊗ (memory).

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

    _plain_kind: ClassVar[type["Protocol"]]
    _name_in_files: ClassVar[str]

    def __new__(cls, *arguments: Any, **options: Any) -> Self:
        # As `Path(…)` gives a `PosixPath`, `Protocol(…)` gives the kind of plain matrices.
        return cast(Self, object.__new__(cls._plain_kind if cls is Protocol else cls))

    def __init_subclass__(cls, **options: Any) -> None:
        super().__init_subclass__(**options)
        # A user's subclass supplies no kind, so it too gets that of plain matrices.
        if Protocol in cls.__bases__ and not cls.__module__.startswith(f"{__package__}."):
            cls.__bases__ = tuple(cls._plain_kind if x is Protocol else x for x in cls.__bases__)

    def __post_init__(self) -> None:
        self._check_task()
        if not all(np.isfinite(part).all() for part in (*self.teeth, self.encoder, self.retrieval)):
            raise InputError("the protocol's operators hold entries that are not finite")
        self._check_arrays()

    @property
    def _start(self) -> int:
        """The dimension from which the first step starts."""
        return self._side if self.task.input == "early" else 1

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

    def _kraus_to_store(self, box: object) -> Array:
        if self.task.input == "early":
            raise InputError("with an early input the memory depends on that input; use apply()")
        return self._kraus(box)

    @functools.cached_property
    def _ladder_device(self) -> LadderDevice | None:
        return LadderDevice(self._ladder, self.task) if self._ladder else None

    @property
    def _device(self) -> "Protocol | LadderDevice":
        """What answers for all boxes at once: the ladder, if there is one, or else the arrays."""
        return self._ladder_device or self

    @property
    def memory_dimension(self) -> int:
        return self._memory_dimension()

    @property
    def answers(self) -> tuple[float, ...]:
        """For an estimate, the value that each level of the output stands for; otherwise none."""
        return self.task.unknown.answers if self.task.unknown else ()

    def _probe_text(self) -> str | None:
        """The state before the first use, if it is short and does not depend on the input."""
        state = self._first_state()
        if state is None:
            return None
        return amplitudes(state, self._shape.sent, uses_per_tooth(self.task))

    def __str__(self) -> str:
        return "\n".join(f"{name}: {value}" for name, value in self._fields() if value)

    def _repr_html_(self) -> str:
        return html_fields(self._fields())

    def store(self, gate: object) -> Array:
        """Return the state of the memory, as a density matrix, after the uses of `gate`.

        Here and below, `gate` is one gate or channel, in any form that a `Task` takes. It is read
        with the task's `gate_precision`. The trace lacks what the encoder does not keep.
        """
        return self._memory(gate)

    def retrieved(self, gate: object) -> Array:
        """Return the Kraus operators of what happens to the input on success, as [k, out, in]."""
        kraus = self._kraus(gate)
        # In its group a ladder does what the arrays do, so none is looked for.
        device = self if in_ladders_group(self.task, kraus) else self._device
        return device._retrieved(kraus)

    def comb(self) -> Operator:
        """Return the Choi operator of success, L_s, on the wires A1, B1, …, AN, BN, in, out.

        Use k of the gate takes Ak to Bk. Linked with those uses, it gives what `retrieved` does.

        Raises:
            TooLargeError: a matrix of side d^(2N+2) would not fit in memory.
        """
        return self._device._comb()

    def failure_comb(self) -> Operator:
        """Return the Choi operator of failure, L_f, on the wires of `comb()`.

        L_s + L_f is a comb, or for general storage a process. The output of a failure means
        nothing, and is written as its first level. For a protocol that never fails, L_f is 0.

        Raises:
            TooLargeError: as for `comb()`.
        """
        return self._device._failure_comb(self.comb())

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
        With `qubits` it is the circuit that was found. The input then enters at the gate `prepare`.

        The first qubit of a name or a library's object is the first of `unknown` and of `data`.
        Plain arrays are in Qiskit's order, unless the task mixes them with names or objects.

        Raises:
            InputError: Qiskit is missing, or the uses have no order.
            TooLargeError: the circuit would have more than 150 000 CNOTs.
        """
        require_qiskit()
        box = None if gate is None else self._box(gate)
        blocks = self._device._blocks(goes_by_qubits(self.task, box))
        return blocks.circuit(in_circuit(self.task, box))

    def physical_violation(self) -> float:
        """Return how far the teeth are from isometries, or a later step is from a contraction."""
        return self._physical_violation()

    # What each kind supplies. A box is given by its Kraus operators, as [k, out, in].

    @staticmethod
    def _with_all_indices(teeth: Sequence[Array], retrieval: Array) -> tuple[list[Array], Array]:
        """Restore a file's arrays, of which MATLAB drops the last indices that have one value."""
        raise NotImplementedError

    def _check_arrays(self) -> None:
        """Refuse arrays that do not fit each other or the task."""
        raise NotImplementedError

    def _memory_dimension(self) -> int:
        raise NotImplementedError

    def _first_state(self) -> Array | None:
        """Return the state before the first use, if there is one to show."""
        raise NotImplementedError

    def _memory(self, gate: object) -> Array:
        """Do `store`, with the box from `_kraus_to_store`, or refuse."""
        raise NotImplementedError

    def _retrieved(self, kraus: Array) -> Array:
        raise NotImplementedError

    def _comb(self) -> Operator:
        raise NotImplementedError

    def _failure_comb(self, success: Operator) -> Operator:
        raise NotImplementedError

    def _blocks(self, by_qubits: bool) -> Blocks:
        """Return the blocks of the circuit, for this order of the qubits, or refuse."""
        raise NotImplementedError

    def _physical_violation(self) -> float:
        raise NotImplementedError

    # What holds unless a kind says otherwise.

    def _check_task(self) -> None:
        """Refuse a task that no protocol of this kind does."""
        if is_searched(self.task):
            flag = bound_flag(self.task)
            raise InputError(f"the protocol {self.name} does not keep to the bound of {flag}")

    def _value_text(self) -> str | None:
        accuracy = objective_of(self.task).on_value(Settings().tol)
        return probability(self.value, accuracy) if self.value else None

    def _fields(self) -> list[tuple[str, object]]:
        """Return the lines of `str` and of the HTML form."""
        return [
            ("protocol", f"{self.name}, {describe(self.task, Settings())}"),
            (objective_of(self.task).name, self._value_text()),
            ("answers", ", ".join(answer_texts(self.task))),
            ("memory dimension", self.memory_dimension),
            ("probe", self._probe_text()),
        ]

    @functools.cached_property
    def _ladder(self) -> Ladder | None:
        """The ladder that does on the task's group what the arrays do."""
        return None

    @property
    def _promises_only_a_mean(self) -> bool:
        """May the boxes fare differently, even where the task treats them alike?"""
        return False

    @property
    def _needs_resets(self) -> bool:
        """Does the circuit reset qubits to use them again?"""
        return False

    @property
    def _foreign_noise(self) -> str | None:
        """The noise of a device that it is run on but was not made for, in words."""
        return None

    def _means_over_group(self, task: Task) -> tuple[float, float] | None:
        """Return the mean success and fidelity for this task's noise, if no sampling is needed."""
        return None


# So that help() and a notebook show the fields, and not the arguments of `__new__`.
functools.update_wrapper(Protocol.__new__, Protocol.__init__, assigned=())
