"""What figures and tables can show: options along the x axis, and kinds of value up the y axis."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

from sdp_psar.families.metrics import (
    DIAMOND,
    EXCLUSION,
    METRICS,
    Distance,
    Error,
    Fidelity,
    Metric,
    Reward,
)
from sdp_psar.system.errors import InputError
from sdp_psar.task.task import Task, objective_of


@dataclass(frozen=True)
class Axis:
    """An option that can be swept. `symbol` names it in the label of a curve, as in N=3."""

    label: str
    in_caption: str
    symbol: str
    place: Callable[[Task], float]
    # A size takes whole numbers only.
    is_size: bool = False


def _noise_strength(task: Task) -> float:
    """Noise without a strength is named in the question."""
    if task.noise is None:
        return 0
    return task.noise.strength or 0


# An exact task has fidelity 1.
AXES = {
    "uses": Axis("uses $N$", "the number of uses N", "N", lambda task: task.uses, is_size=True),
    "dim": Axis("dimension $d$", "the dimension d", "d", lambda task: task.dim, is_size=True),
    "fidelity": Axis(
        "required fidelity $F$", "the required fidelity F", "F", lambda task: task.fidelity or 1
    ),
    "probability": Axis(
        "success probability $P$",
        "the success probability P",
        "P",
        lambda task: task.probability or 1,
    ),
    "noise": Axis("noise strength", "the strength of the noise", "", _noise_strength),
    "copies": Axis("copies", "the number of copies", "", lambda task: task.copies),
    "ancilla": Axis(
        "dimension of the ancilla $A$",
        "the dimension A of the ancilla",
        "A",
        lambda task: task.ancilla or math.inf,
    ),
    "record": Axis(
        "values of the record $C$",
        "the number C of values of the record",
        "C",
        lambda task: task.record if task.ancilla else math.inf,
    ),
    "qubits": Axis(
        "qubits, at most", "the most qubits allowed", "", lambda task: task.qubits or math.inf
    ),
    "cnots": Axis(
        "CNOTs, at most",
        "the most CNOTs allowed",
        "",
        lambda task: math.inf if task.cnots is None else task.cnots,
    ),
    "cnot_error": Axis(
        "error of a CNOT", "the error of a CNOT", "", lambda task: task.cnot_error or 0
    ),
}
# These bound the memory or the circuit. Off the x axis they belong to the method.
MEMORY = ("ancilla", "record", "qubits", "cnots")
_NUMBER, _UNKNOWN = "let.", "unknown."
SIZES = tuple(name for name, axis in AXES.items() if axis.is_size)


def number_axis(name: str) -> str:
    """Return the axis of a name of `let`, which an option or a result may have too."""
    return _NUMBER + name


def number_on(axis: str) -> str | None:
    """Invert `number_axis`."""
    return axis.removeprefix(_NUMBER) if axis.startswith(_NUMBER) else None


def unknown_axis(name: str) -> str:
    return _UNKNOWN + name


def unknown_on(axis: str | None) -> str | None:
    """Invert `unknown_axis`."""
    return axis.removeprefix(_UNKNOWN) if axis and axis.startswith(_UNKNOWN) else None


def place(task: Task, option: str) -> float:
    """Return the value of an option or of a name of `let`. Noise that follows a name has none."""
    if option not in AXES:
        return task.let.get(number_on(option) or "", -math.inf) if task.let else -math.inf
    return 0 if option in written(task) else AXES[option].place(task)


def written(task: Task) -> dict[str, str]:
    """Return the options that use a name of `let`, as they were written."""
    return task.let.written if task.let else {}


@dataclass(frozen=True)
class Quantity:
    """A kind of value, with its axis label, the stems of its files, and its table's heading."""

    name: str
    label: str
    figure: str
    table: str
    heading: str
    # The poorest value and the best.
    ends: tuple[float, float] = (0.0, 1.0)
    # The axis label of 1 minus the value, where that has a name.
    shortfall: str = ""
    # The user's numbers set its size, so `ends` only says which way is better.
    any_size: bool = False


SUCCESS = Quantity(
    "success probability", r"success probability $\lambda$", "success", "values", "Values"
)
FIDELITY = Quantity(
    "fidelity", "fidelity $F$", "fidelity", "fidelities", "Fidelities", shortfall="infidelity $1-F$"
)
ANSWER = Quantity(
    "chance of an answer", "chance of an answer", "answer", "answers", "Chances of an answer"
)
RIGHT = Quantity(
    "chance of being right",
    "chance of being right",
    "right",
    "right",
    "Chances of being right",
    shortfall="chance of error",
)
_REWARD = Quantity("reward", "reward", "reward", "rewards", "Rewards", any_size=True)
_EXCLUDED = Quantity(
    "chance of a right exclusion",
    "chance of a right exclusion",
    "exclusion",
    "exclusions",
    "Chances of a right exclusion",
    shortfall=RIGHT.shortfall,
)
_MAXIMISED = {each.name: each for each in (SUCCESS, FIDELITY, ANSWER, RIGHT)}
# Naming the member is the baseline of storage, so these may share an axis.
_BESIDE = {ANSWER: SUCCESS, RIGHT: FIDELITY}


def _of_metric(metric: Metric) -> Quantity:
    """Files are named after the metric, but for the diamond distance, whose names are released."""
    is_error = isinstance(metric, Error)
    kind = "distance" if isinstance(metric, Distance) else "error" if is_error else "value"
    figure, heading = f"{metric.name}-{kind}", f"{kind.title()}s ({metric.name})"
    if metric is DIAMOND:
        figure, heading = "distance", "Distances"
    label = metric.words + ("\n(lower is better)" if metric.best < metric.poorest else "")
    ends = metric.poorest, metric.best
    return Quantity(metric.words, label, figure, f"{figure}s", heading, ends, any_size=is_error)


def quantities() -> list[Quantity]:
    """Return every kind of value, in the order of a report's tables."""
    others = [_of_metric(each) for each in METRICS.values() if not isinstance(each, Fidelity)]
    return [*_MAXIMISED.values(), _REWARD, _EXCLUDED, *others]


def quantity_of(task: Task) -> Quantity:
    objective = objective_of(task)
    if isinstance(objective.metric, Reward):
        return _EXCLUDED if objective.metric.name == EXCLUSION else _REWARD
    if not objective.is_fidelity:
        # Errors on different ranges are one kind of value.
        return _of_metric(METRICS[objective.metric.name])
    if objective.name not in _MAXIMISED:
        raise InputError(f"there is no table or figure for the {objective.name}")
    return _MAXIMISED[objective.name]


def axis_of(task: Task) -> Quantity:
    return _BESIDE.get(quantity_of(task), quantity_of(task))


def shared_quantity(tasks: Sequence[Task]) -> Quantity:
    """Return what one axis shows of these tasks."""
    present = set(map(quantity_of, tasks))
    first, *others = (each for each in quantities() if each in present)
    if first is _REWARD and len(names := {objective_of(task).name for task in tasks}) == 1:
        return replace(first, name=min(names), label=min(names))  # The mean, or the worst.
    if not others:
        return first
    if [_BESIDE.get(each) for each in others] != [first]:
        both = " and ".join(each.name for each in (first, *others))
        raise InputError(f"{both} cannot share an axis")
    name, label = f"{first.name} or {others[0].name}", f"{first.label}, or\n{others[0].label}"
    return replace(first, name=name, label=label)
