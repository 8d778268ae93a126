"""The outcome of one solve, and its stored form."""

from __future__ import annotations

import dataclasses
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

from sdp_psar.system.checks import require_format
from sdp_psar.system.display import html_fields, probability, upper_bound
from sdp_psar.system.errors import PsarError
from sdp_psar.task.options import DEVICE_NOISES
from sdp_psar.task.records import from_options, to_options
from sdp_psar.task.settings import Settings
from sdp_psar.task.task import Task, boxes_of, is_searched, objective_of
from sdp_psar.task.words import figure_names, with_sizes

if TYPE_CHECKING:
    from sdp_psar.strategies.protocol import Protocol

__all__ = ["Result"]

FORMAT_VERSION = 5
# The statuses of a result that has a value.
SOLVED = ("optimal", "attained")
# A larger matrix of outcomes is left to the record.
MOST_OUTCOMES = 12
_BY_DIAGRAM = ("weights", "multipliers")


_REQUESTED = ("solver", "fidelity")
_LISTS = ("notices", "gate_probabilities", "gate_fidelities")


def asked_in(record: Mapping[str, Any]) -> tuple[Task, Settings]:
    """Return the options of a result's record."""
    return from_options({**record, **{x: record.get(f"requested_{x}") for x in _REQUESTED}})


def require_version(record: Mapping[str, Any], what: str) -> None:
    require_format(record.get("format_version"), FORMAT_VERSION, what)


@dataclass(frozen=True, kw_only=True)
class Result:
    """What `solve` found. `value` is None unless `status` is "optimal" or "attained".

    Attributes:
        task: the task as solved; for model "lp" it is parallel and covariant. Gates that were
            moved onto a relation stand here as moved.
        status: "optimal" if the returned point passed our own checks. With an `ancilla` or
            `qubits` it is "attained": a search found a protocol with this value, and a better one
            may exist. Otherwise "inaccurate",
            "iteration_limit", "time_limit", "memory_limit", "solver_error", "crashed",
            "ambiguous" (the input is too close to a jump) or "refused" (in a batch, when a
            solver is missing).
        message: why there is no value, why the value is 0, or which limit cut a search short.
        value: what was maximised: the success probability, or the fidelity. With another
            `metric` it is that figure: for "diamond", the least half diamond distance. With
            `rewards` it is the reward, and for an estimate the least mean error.
        at_most: for rounded or measured channels whose optimum can jump, a bound on the value of
            every set within their precision. A result that is "ambiguous" can have it too. For
            a search it is the optimum with a perfect memory of any size, where that is cheap.
        dual_value: a bound that no strategy passes, from the dual program.
        success_probability: that of the strategy found. A search may pass the `probability` asked.
        fidelity: its fidelity given success: the least for equal success, and otherwise the mean.
        gate_probabilities: the success probability of each gate of a finite set.
        gate_fidelities: the fidelity of each, or None where there is no success.
        outcomes: for the target "label", the chance of each answer (columns) for each member
            (rows). What a row lacks of 1 is the chance of no answer.
        profile: for each name of `unknown`, what the strategy does at some of its "values", with
            any other unknown in the middle of its range. "success" and "figure", which is the
            fidelity, reward or error, have a list for each member. Beside it, `gate_probabilities`
            and `outcomes` are means over the ranges, and `gate_fidelities` the mean or the least.
        residual: the largest of `checks`, each of which should be zero.
        weights: p_j, the weight of the stored state on each Young diagram (for phase gates,
            on each monomial).
        multipliers: μ_J of Theorem 1, from model "lp".
        memory_dimension: that of the strategy found; another optimal one may need less.
        timings: seconds spent in "build", "presolve", "setup", "iterations" and "check".
        presolved: the "variables" and the "largest_block", and of each what the presolve "_kept".
        peak_memory: the peak resident size of the solving process, in bytes.
        tolerances: the options that `tol` became for this solver.
        notices: warnings that a reader of the value should see.
    """

    task: Task
    _settings: Settings = field(repr=False)
    # A record keeps its version, which says by what method it was solved.
    _format: int = field(default=FORMAT_VERSION, repr=False)
    status: str
    message: str = ""
    value: float | None = None
    at_most: float | None = None
    dual_value: float | None = None
    success_probability: float | None = None
    fidelity: float | None = None
    gate_probabilities: tuple[float, ...] | None = field(default=None, repr=False)
    gate_fidelities: tuple[float | None, ...] | None = field(default=None, repr=False)
    outcomes: tuple[tuple[float, ...], ...] | None = field(default=None, repr=False)
    profile: dict[str, dict[str, Any]] | None = field(default=None, repr=False)
    residual: float | None = None
    iterations: int | None = None
    solver: str | None = None
    seconds: float = 0.0
    memory_dimension: int | None = None
    notices: tuple[str, ...] = ()
    peak_memory: int | None = field(default=None, repr=False)
    checks: dict[str, float] = field(default_factory=dict, repr=False)
    timings: dict[str, float] = field(default_factory=dict, repr=False)
    presolved: dict[str, int] = field(default_factory=dict, repr=False)
    tolerances: dict[str, float] = field(default_factory=dict, repr=False)
    versions: dict[str, str] = field(default_factory=dict, repr=False)
    weights: dict[tuple[int, ...], float] | None = field(default=None, repr=False)
    multipliers: dict[tuple[int, ...], float] | None = field(default=None, repr=False)

    @property
    def model(self) -> str:
        return self._settings.model

    def protocol(self) -> Protocol:
        """Return the operators of the strategy that was found, without solving again.

        Raises:
            PsarError: there is no value above 0, or this result did not come straight from `solve`.
            TooLargeError: the operators would not fit in memory.
        """
        extract: Callable[[], Protocol] | None = vars(self).get("_extract")
        if extract is None:
            raise PsarError(
                "only a result straight from solve() has its solution; use build_protocol"
            )
        return extract()

    def __getstate__(self) -> dict[str, Any]:
        """A copy or a pickle is the record alone, since a solution holds functions."""
        return {name: value for name, value in vars(self).items() if name != "_extract"}

    def _repr_html_(self) -> str:
        tol, value_name = self._settings.tol, objective_of(self.task).name
        figures = {value_name: self.value}
        found = self.success_probability, self.fidelity
        for name, figure in zip(figure_names(self.task), found, strict=False):
            figures.setdefault(name, figure)
        fields: list[tuple[str, object]] = [
            ("task", with_sizes(self.task, self._settings)),
            ("status", ": ".join(filter(None, (self.status, self.message)))),
            *(
                (name, probability(x, accuracy(self)))
                for name, x in figures.items()
                if x is not None
            ),
            ("at most", at_most_in_words(self)),
        ]
        for member, *answers, none in outcome_rows(self.task, self.outcomes or (), tol):
            fields.append((f"answers for {member}", f"{', '.join(answers)}; none {none}"))
        if self.residual:
            fields.append(("residual", f"{self.residual:.0e}"))
        fields.append(("memory dimension", self.memory_dimension))
        if self.solver:
            fields.append(("solver", f"{self.solver}, {self.seconds:.1f} s"))
        return html_fields([*fields, *(("notice", notice) for notice in self.notices)])

    def to_record(self) -> dict[str, Any]:
        """Return JSON data: the options and the outcome side by side.

        `solver` and `fidelity` are outcomes. The options are `requested_solver` and
        `requested_fidelity`.
        """
        record: dict[str, Any] = {"format_version": self._format}
        record |= to_options(self.task, self._settings)
        record |= {f"requested_{name}": record[name] for name in _REQUESTED}
        record |= {name: getattr(self, name) for name in _OUTCOME}
        record |= {name: list(record[name]) for name in _LISTS if record[name] is not None}
        if self.outcomes:
            record["outcomes"] = list(map(list, self.outcomes))
        for name in _BY_DIAGRAM:
            if record[name] is not None:
                record[name] = {",".join(map(str, key)): x for key, x in record[name].items()}
        return record

    @classmethod
    def from_record(cls, record: Mapping[str, Any]) -> Result:
        """Invert `to_record`."""
        require_version(record, "this result")
        task, settings = asked_in(record)
        outcome = {name: record[name] for name in _OUTCOME if name in record}
        outcome |= {name: tuple(record[name]) for name in _LISTS if record.get(name) is not None}
        if outcome.get("outcomes"):
            outcome["outcomes"] = tuple(map(tuple, outcome["outcomes"]))
        for name in _BY_DIAGRAM:
            if outcome.get(name) is not None:
                outcome[name] = {
                    tuple(int(part) for part in key.split(",") if part): number
                    for key, number in outcome[name].items()
                }
        return cls(task=task, _settings=settings, _format=record["format_version"], **outcome)


def accuracy(result: Result) -> float:
    """The tolerance of the value, which for a reward or an error goes with its range."""
    return objective_of(result.task).on_value(result._settings.tol)


def at_most_in_words(result: Result) -> str | None:
    if result.at_most is None:
        return None
    if is_searched(result.task):
        is_noisy = any(getattr(result.task, name) for name in DEVICE_NOISES)
        return f"{upper_bound(result.at_most)}, with a {'perfect ' * is_noisy}memory of any size"
    return f"{upper_bound(result.at_most)}, for any input within the precision"


def outcome_rows(task: Task, outcomes: Sequence[Sequence[float]], tol: float) -> list[list[str]]:
    """Return each member's name, the chance of each answer and that of none, if they are few."""
    if not outcomes or max(len(outcomes), len(outcomes[0])) > MOST_OUTCOMES:
        return []
    boxes = boxes_of(task)
    return [
        [name, *(probability(max(chance, 0), tol) for chance in (*row, 1 - sum(row)))]
        for name, row in zip(boxes.names if boxes else (), outcomes, strict=False)
    ]


def keeping(result: Result, extract: Callable[[], Protocol]) -> Result:
    """Return a copy that keeps the way to its protocol. That is no field, as it is not data."""
    kept = dataclasses.replace(result)
    object.__setattr__(kept, "_extract", extract)
    return kept


_OUTCOME = [f.name for f in dataclasses.fields(Result) if f.name != "task" and f.name[0] != "_"]
