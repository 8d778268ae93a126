"""What is asked."""

from __future__ import annotations

import copy
import dataclasses
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from sdp_psar.families.objective import Objective
from sdp_psar.families.targets import Target
from sdp_psar.system.display import html_fields
from sdp_psar.task.boxes import (
    finite_set,
    objective_in,
    with_floats,
)
from sdp_psar.task.continuous import continuous
from sdp_psar.task.fields import read_fields
from sdp_psar.task.options import MEMORY_NOISES

if TYPE_CHECKING:
    from sdp_psar.families.ensemble import Ensemble
    from sdp_psar.families.family import Family
    from sdp_psar.families.ranges.rules import Rule
    from sdp_psar.families.ranges.varying import Varying
    from sdp_psar.reading.channels.channel import ChannelSet
    from sdp_psar.reading.channels.noise import Noise
    from sdp_psar.reading.gate_set import GateSet
    from sdp_psar.task.let import Let
    from sdp_psar.task.unknown import Unknown


@dataclass(frozen=True, init=False)
class Task:
    """Use an unknown gate `uses` times now, and apply it later: by default exactly.

    Args:
        uses: N, the number of uses of the gate. With 0, the strategy does without it.
        dim: d, the dimension that the gate acts on. It is read from a finite set of gates, and
            is otherwise 2 if left out.
        storage: "adaptive" (any circuit), "parallel", or "general" (no causal order).
        covariant: allow only strategies that treat all gates of the group alike.
        success: "equal" (the same probability for every gate) or "average".
        gates: "unitary", "phase", names such as "H,S,T", a path, or matrices.
        target: retrieve the "same" gate, its "inverse", "transpose" or "conjugate". For a finite
            set it may be "label", which names the member, or an expression in U. "estimate"
            asks for the value of the one `unknown`, and sets `probability` and `success`.
        copies: how many copies of the target to retrieve.
        input: the state arrives "late", after the uses, or "early", before them.
        gate_precision: how far an entry of a gate may be from the one meant. By default the input
            shows it, and 0 takes the gates as written.
        fidelity: retrieve with at least this fidelity, and as often as possible.
        probability: succeed with this probability, and with the best fidelity.
        prior: the weights of a finite set's gates, for average success: in their order, or as a
            dict by name. With `unknown` it may be a density up to a factor, as in "exp(-a^2/2)".
        noise: what follows each use: a name such as "damping:0.1", a path, matrices or a
            library's channel. For a finite set it may be a list or dict with one for each gate.
        channels: a finite set of channels in place of `gates`, which is then None: names such as
            "damping:0.2,measure:H", paths, Kraus operators or a library's channels. Or
            "measurement" for all projective ones, or "isometry:3" for all into dimension 3.
        targets: one gate or channel to retrieve for each member, given as `channels` are.
        metric: "diamond", with `probability=1`, minimises half the diamond distance. An estimate
            has the error "square", which is its default, or "circle".
        let: numbers by name, as in {"a": 0.3} or {"a": "pi/8"}, for the texts of the gates,
            channels, noise, targets and prior: "RZ(2*a)", "damping:a", "a,1-a". Texts and short
            decimals are exact, and any other float has the precision of a double.
            Gates that use a name are all kept, even where two of them are equal.
        ancilla: with `probability`, the largest dimension that is kept beside the wire through
            the box. The protocol is then searched for, and may use the box fewer times.
        record: with `ancilla`, the number of values of a classical record that is kept too.
        unknown: up to three numbers that the strategy does not know, for the texts of the gates,
            channels, noise and targets: "a=-1..1", "a=normal(0,0.3)", or {"a": (-1, 1)}.
        rewards: for the target "label" with `probability=1`, a matrix or its file, with a row for
            each member and a column for each answer. "exclusion" is 1 for naming any other member.
        qubits: with `probability` and `cnots`, search among circuits on at most so many qubits,
            up to four. That of the input is one of them.
        cnots: the most CNOTs that such a circuit may have.
        cnot_error: the probability that a CNOT of it is followed by I/4 on its two qubits.
        idle_noise: with `qubits` or `ancilla`, a channel on one qubit, given as `noise` is. It acts
            beside each use, on each other qubit that is kept.
        wait_noise: likewise, but it acts once on each qubit that is kept, before the input arrives.
    """

    # What is derived lies beside the options, so that `vars` and `dataclasses` see only those.
    __slots__ = ("__dict__", "__weakref__", "_family", "_objective", "_varying")

    uses: int
    dim: int
    storage: str
    covariant: bool
    success: str
    gates: str | GateSet | None
    target: str
    copies: int
    input: str
    gate_precision: float | None
    fidelity: float | None
    probability: float | None
    prior: tuple[float, ...] | str | None
    noise: Noise | None
    channels: str | ChannelSet | None
    targets: ChannelSet | None
    metric: str
    let: Let | None
    ancilla: int | None
    record: int
    unknown: Unknown | None
    rewards: tuple[tuple[float, ...], ...] | str | None
    qubits: int | None
    cnots: int | None
    cnot_error: float | None
    idle_noise: Noise | None
    wait_noise: Noise | None

    def __init__(
        self,
        uses: int,
        dim: int | None = None,
        *,
        storage: str = "adaptive",
        covariant: bool = False,
        success: str = "equal",
        gates: object = "unitary",
        target: str = "same",
        copies: int = 1,
        input: str = "late",
        gate_precision: float | None = None,
        fidelity: float | None = None,
        probability: float | None = None,
        prior: str | Iterable[float] | Mapping[str, float] | None = None,
        noise: object = None,
        channels: object = None,
        targets: object = None,
        metric: str = "fidelity",
        let: Mapping[str, object] | None = None,
        ancilla: int | None = None,
        record: int = 1,
        unknown: object = None,
        rewards: object = None,
        qubits: int | None = None,
        cnots: int | None = None,
        cnot_error: float | None = None,
        idle_noise: object = None,
        wait_noise: object = None,
    ) -> None:
        for name, value in read_fields(locals()).items():
            object.__setattr__(self, name, value)
        wanted = target_of(self)
        if self.unknown:
            varying_of(self).check()
        elif not (wanted.from_entries or wanted.classical):
            family_of(self)  # A target that cannot be computed is refused now, and not in a solve.

    def __getstate__(self) -> dict[str, Any]:
        """A copy or a pickle leaves behind what is derived, such as all that the family built."""
        return vars(self)

    def _repr_html_(self) -> str:
        shown = dict(vars(self))
        if boxes := boxes_of(self):
            shown["channels" if self.channels else "gates"] = ", ".join(boxes.names)
        if not self.ancilla:
            del shown["record"]
        shown |= {name: shown[name].name for name in ("noise", *MEMORY_NOISES) if shown[name]}
        if self.targets:
            shown["targets"] = self.targets.label
        if self.let:
            shown["let"] = self.let.label
        if self.unknown:
            shown["unknown"] = self.unknown.label
        return html_fields((name, str(x)) for name, x in shown.items() if x is not None)


def changed(task: Task, **options: Any) -> Task:
    """Return the task with other options, given as `Task` takes them."""
    return dataclasses.replace(task, **options)


def boxes_of(task: Task) -> GateSet | ChannelSet | None:
    """Return the members of a finite set as they were read, or None for an infinite family."""
    return finite_set(vars(task))


def target_of(task: Task) -> Target:
    return objective_of(task).target


def objective_of(task: Task) -> Objective:
    objective: Objective | None = getattr(task, "_objective", None)
    if objective is None:
        objective = objective_in(vars(task))
        object.__setattr__(task, "_objective", objective)
    return objective


def is_exact(task: Task) -> bool:
    return objective_of(task).exact


def can_fail(task: Task) -> bool:
    return objective_of(task).can_fail


def is_searched(task: Task) -> bool:
    """A small memory or circuit is not convex, so what is found for it is never called optimal."""
    return task.qubits is not None or (task.ancilla is not None and task.uses > 0)


def bound_flag(task: Task) -> str:
    """Name the option that makes it `is_searched`."""
    return "--qubits" if task.qubits else "--ancilla"


def is_noisy(task: Task) -> bool:
    return task.noise is not None and not task.noise.trivial


def family_of(task: Task) -> Family:
    """A task has one family, which builds its spaces when they are asked for."""
    family: Family | None = getattr(task, "_family", None)
    if family is None:
        family = _new_family(task)
        object.__setattr__(task, "_family", family)
    return family


def with_family(task: Task, family: Family) -> Task:
    """Return the same task, with its family in other bases."""
    same = copy.copy(task)
    object.__setattr__(same, "_family", family)
    return same


def ensemble_of(task: Task) -> Ensemble:
    return family_of(task).ensemble


def varying_of(task: Task) -> Varying:
    """Return the boxes of a task that has unknowns, as functions of those."""
    from sdp_psar.task import ranges

    varying: Varying | None = getattr(task, "_varying", None)
    if varying is None:
        varying = ranges.varying(vars(task), objective_of(task))
        object.__setattr__(task, "_varying", varying)
    return varying


def on_rule(task: Task, rule: Rule | None) -> Task:
    """Return the same task, whose family is the finite set on these nodes of its ranges."""
    assert task.unknown is not None, "only a range has nodes"
    moved = copy.copy(task)
    object.__setattr__(moved, "unknown", dataclasses.replace(task.unknown, rule=rule))
    object.__setattr__(moved, "_varying", varying_of(task))
    return moved


def with_answers(task: Task, answers: Iterable[float]) -> Task:
    """Return an estimate's task as its protocol has it, whose output has a level for each."""
    assert task.unknown is not None, "only an unknown is estimated"
    return changed(task, unknown=dataclasses.replace(task.unknown, answers=tuple(answers)))


def _range_family(task: Task, unknown: Unknown) -> Family:
    from sdp_psar.families.ranges.range_set import RangeFamily, RangeSet

    varying, boxes = varying_of(task), boxes_of(task)
    assert boxes is not None, "a range is of listed boxes"
    varying.require_room()
    notices = [x for each in (boxes, task.noise, task.targets) if each for x in each.notices]
    members = RangeSet(
        varying, unknown.rule or varying.nodes(varying.degrees), boxes.names, notices
    )
    return RangeFamily(members, task.uses, task.storage == "parallel")


def _new_family(task: Task) -> Family:
    if task.unknown:
        return _range_family(task, task.unknown)
    assert not isinstance(task.prior, str), "only a range has a density"
    objective, parallel = objective_of(task), task.storage == "parallel"
    noise = with_floats(task.noise, task.let, task.gate_precision)
    if (boxes := boxes_of(task)) is None:
        from sdp_psar.families.groups.catalogue import GROUPS
        from sdp_psar.families.groups.family import SymmetricFamily

        if channels := continuous(task.channels):
            symmetric = channels.ensemble(task.dim, objective, noise)
        else:
            symmetric = GROUPS[str(task.gates)](task.dim, objective, noise)
        return SymmetricFamily(symmetric, task.uses, parallel)

    from sdp_psar.families.finite.family import SetFamily
    from sdp_psar.families.finite.finite_set import FiniteSet

    listed = objective.target.listed(boxes) or task.targets
    boxes, targets = (with_floats(x, task.let, task.gate_precision) for x in (boxes, listed))
    stated = task.gate_precision is not None
    members = FiniteSet(boxes, objective, noise, task.prior, targets, stated)
    return SetFamily(members, task.uses, parallel)
