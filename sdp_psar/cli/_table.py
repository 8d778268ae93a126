"""psar solve for several tasks: a row for each size, and a column for each storage or model."""

import sys
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from sdp_psar.cli._answer import answer_over_sizes, model_in_words
from sdp_psar.cli._cost import Rows, Size, at_sizes, model_costs, storage_costs
from sdp_psar.cli._terminal import listed, print_fields, print_json, print_notices
from sdp_psar.engine.comparison import STOPPED, STORAGES, Interval, adaptive_interval
from sdp_psar.engine.methods import BY_NAME
from sdp_psar.engine.result import SOLVED, Result, accuracy
from sdp_psar.paper.closed_forms import closed_form
from sdp_psar.runs.experiment import Experiment
from sdp_psar.runs.runner import swept
from sdp_psar.system.display import probability, upper_bound
from sdp_psar.system.errors import InputError
from sdp_psar.task.task import objective_of
from sdp_psar.task.words import in_words

_FORMULA = "N/(N−1+d²)"
_INTERVAL = "A cell with [ ], ≥ or ≤ is no value: it bounds the adaptive optimum by its neighbours."


def table(options: Mapping[str, Any], compared: str | None, as_json: bool) -> int:
    """`compared` is the option, if any, that has a column for each of its values."""
    given = {name: value for name, value in options.items() if value is not None}
    # A repeated option such as --gates is one set, not a sweep.
    given |= {name: [value] for name, value in given.items() if isinstance(value, list)}
    experiment = Experiment.from_values(given)
    records, remarks = swept(experiment, None, None, sys.stderr.isatty())
    results = {record["case"]: Result.from_record(record) for record in records}
    comparison = _compare(experiment, results, compared) if compared else None
    print_notices(comparison.notices() if comparison else remarks)
    asked = compared == "model" or options["model"] != "auto"
    if as_json:
        print_json([result.to_record() for result in results.values()])
    elif comparison:
        comparison.print(asked)
    else:
        _print_range(list(results.values()), asked)
    if comparison:
        return 0 if comparison.answered() else 1
    return 0 if all(result.status in SOLVED for result in results.values()) else 1


def _value(result: Result) -> str:
    if result.value is None:
        return result.status
    return probability(result.value, accuracy(result))


def _caveats(result: Result) -> list[str]:
    words = ["attained"] if result.status == "attained" else []
    return words if result.at_most is None else [*words, f"at most {upper_bound(result.at_most)}"]


def _print_rows(
    columns: Sequence[str], rows: Mapping[Size, Sequence[str]], heading: str, least: int = 0
) -> None:
    """Each row has a cell for each column, and then a remark, which stands under `heading`."""
    lines = [["N", "d", *columns, heading], *([*map(str, at), *row] for at, row in rows.items())]
    widths = [max(least, *map(len, cells)) for cells in zip(*lines, strict=True)]
    print()
    for uses, dim, *cells, remark in lines:
        shown = "  ".join(map(str.rjust, cells, widths[2:]))
        print(f"{uses:>4} {dim:>3}  {shown}  {remark}".rstrip())


def _models(results: Sequence[Result], asked: bool) -> dict[str, str]:
    """The model that `auto` takes changes no value, so only one that was asked for is named."""
    models = dict.fromkeys(result.model for result in results if asked)
    return {"model": "; ".join(map(model_in_words, models))}


def _print_range(results: Sequence[Result], asked: bool) -> None:
    task = results[-1].task
    fields = {"answer": answer_over_sizes(results), "task": in_words(task, results[-1]._settings)}
    # N=0 may have another model.
    print_fields(fields | listed(task) | _models(results[-1:], asked))
    rows = {}
    for result in results:
        remarks = _caveats(result)
        if result.at_most is None and (formula := closed_form(result.task)):
            remarks.append(str(formula))
        rows[result.task.uses, result.task.dim] = [_value(result), ", ".join(remarks)]
    heading = _FORMULA if any(closed_form(result.task) for result in results) else ""
    _print_rows([objective_of(task).name], rows, heading, len("success probability"))


@dataclass(frozen=True)
class _Comparison:
    """`refusals` gives the columns that were not taken somewhere, by the reason."""

    option: str
    columns: list[str]
    rows: Rows
    refusals: dict[str, dict[str, None]]

    @property
    def results(self) -> list[Result]:
        return [result for row in self.rows.values() for result in row.values()]

    def interval(self, size: Size, column: str) -> Interval | None:
        row = self.rows[size]
        return adaptive_interval(row) if column == "adaptive" and column in row else None

    def costs(self) -> list[tuple[str, bool]]:
        return (storage_costs if self.option == "storage" else model_costs)(self.rows, self.columns)

    def answered(self) -> bool:
        """An interval with both ends is an answer. As in any sweep, a refusal is no failure."""
        return all(sound for _, sound in self.costs()) and all(
            result.status in SOLVED or ((found := self.interval(size, column)) and found.closed)
            for size, row in self.rows.items()
            for column, result in row.items()
        )

    def notices(self) -> list[str]:
        """One line says why a column stops, however many rows it leaves without a value."""
        lines = [f"{', '.join(columns)}: refused: {why}" for why, columns in self.refusals.items()]
        lines += dict.fromkeys(notice for result in self.results for notice in result.notices)
        failures: dict[tuple[str, str, str], list[Size]] = {}
        for size, row in self.rows.items():
            for column, result in row.items():
                if result.status not in SOLVED:
                    own = "" if result.status in STOPPED else result.message
                    failures.setdefault((column, result.status, own), []).append(size)
        for (column, status, _), sizes in failures.items():
            # The further ways out of a refusal include this very comparison.
            why = self.rows[sizes[0]][column].message.partition("; or ")[0]
            lines.append(f"{column}: no value at {at_sizes(sizes, self.rows)}: {status} ({why})")
        return lines

    def cell(self, size: Size, column: str) -> str:
        if (result := self.rows[size].get(column)) is None:
            return "refused"
        if interval := self.interval(size, column):
            return str(interval)
        caveats = ", ".join(_caveats(result))
        return f"{_value(result)} ({caveats})" if caveats else _value(result)

    def print(self, asked: bool) -> None:
        # A method with a restriction has changed its task, which is then not the one asked.
        first = min(self.results, key=lambda result: bool(BY_NAME[result.model].restriction))
        objective = objective_of(first.task)
        answer = " ".join(sentence for sentence, _ in self.costs())
        if any(x.at_most is not None and x.status == "optimal" for x in self.results):
            answer += " Costs are those of the input as read."
        best = "least" if objective.minimised else "best"
        best = "" if any(x.status == "attained" for x in self.results) else f"{best} "
        fields = {
            "answer": answer,
            "table": f"the {best}{objective.name}, by {self.option}",
            "task": in_words(first.task, first._settings, without=self.option),
            **listed(first.task),
            **_models(self.results, asked),
        }
        if any(self.interval(size, "adaptive") for size in self.rows):
            fields["terms"] = _INTERVAL
        print_fields(fields)
        rows = {}
        for size, row in self.rows.items():
            formulas = {closed_form(result.task) for result in row.values()}
            formula = formulas.pop() if len(formulas) == 1 else None
            rows[size] = [*(self.cell(size, x) for x in self.columns), str(formula or "")]
        _print_rows(self.columns, rows, _FORMULA if any(x[-1] for x in rows.values()) else "")


def _compare(experiment: Experiment, results: Mapping[str, Result], option: str) -> _Comparison:
    columns = list(dict.fromkeys(each.options[option] for each in experiment.combinations))
    if option == "storage":
        columns.sort(key=STORAGES.index)
    rows: dict[Size, dict[str, Result]] = {}
    refusals: dict[str, dict[str, None]] = {}
    for each in experiment.combinations:
        column, result, why = each.options[option], results.get(each.key), each.refusal
        if result and option == "storage" and result.task.storage != column:
            # Its value under another heading would make the restriction look free.
            why = f"model {result.model} is {BY_NAME[result.model].restriction}"
        if result and not why:
            rows.setdefault((result.task.uses, result.task.dim), {})[column] = result
        else:
            refusals.setdefault(why, {})[column] = None
    if not rows:
        raise InputError(f"no case has a meaning: {next(iter(refusals))}")
    return _Comparison(option, columns, rows, refusals)
