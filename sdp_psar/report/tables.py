"""The tables of any report."""

from collections.abc import Sequence
from fractions import Fraction
from pathlib import Path

from sdp_psar.engine.comparison import adaptive_interval
from sdp_psar.engine.methods import BY_NAME
from sdp_psar.engine.result import MOST_OUTCOMES, Result, accuracy, outcome_rows
from sdp_psar.families.targets import target_named
from sdp_psar.proofs.verifier.certificate import Certificate, decimal, read_certificate, source
from sdp_psar.proofs.verifier.task import StatedTask
from sdp_psar.proofs.verifier.verify import verify
from sdp_psar.report.axes import (
    SUCCESS,
    Quantity,
    axis_of,
    quantities,
    quantity_of,
    shared_quantity,
)
from sdp_psar.report.baseline import with_baselines
from sdp_psar.report.document import Table
from sdp_psar.report.series import (
    ClosedForm,
    bounded_by_precision,
    by_question,
    by_storage,
    case_label,
    grouped,
    is_bounded,
    is_earlier,
    marked,
    method,
    searched,
    solved,
    value_of,
)
from sdp_psar.system.display import probability, upper_bound
from sdp_psar.system.errors import PsarError
from sdp_psar.task.boxes import objective_in
from sdp_psar.task.words import unusual_options

# More methods than this do not fit side by side, and get a row each.
_MOST_COLUMNS = 8
_INTERVAL = "adaptive lies in"
_PROOFS_NOTE = (
    "Each file was verified when this report was written. λ is the best success probability and "
    "F the best fidelity. Unless the task says otherwise, retrieval is exact, the input is late, "
    "and the optimum is over all circuits. Bounds are rounded outward."
)
# An exact optimum with more characters is easier to read as decimals.
_LONGEST_FRACTION = 30
# A value within this many tolerances of 1 is certain, as far as the solver can tell.
_CERTAIN_WITHIN = 10
_MEGABYTE = 1e6


def values_tables(results: Sequence[Result], closed_form: ClosedForm) -> list[Table]:
    """Each kind of value has a table of its own."""
    groups = grouped(with_baselines(results), lambda result: quantity_of(result.task))
    return [_values_table(groups[x], x, closed_form) for x in quantities() if x in groups]


def _values_table(results: Sequence[Result], quantity: Quantity, closed_form: ClosedForm) -> Table:
    """One row for each task, with the methods side by side if there are few enough."""
    methods = list(grouped(results, method))
    wide = len(methods) <= _MOST_COLUMNS
    header = ["task", "d", "N", *(methods if wide else ["method", "value"])]
    header += [_INTERVAL, "N/(N−1+d²)", "spread"]
    rows = []
    for question, group in by_question(results).items():
        mixed = not all(map(is_earlier, group))
        tasks = grouped(group, lambda r: (r.task.dim, r.task.uses, "" if wide else method(r)))
        for (dim, uses, name), answers in sorted(tasks.items()):
            # Where two results share a cell, the current one comes last and takes it.
            cells = {
                method(result): marked(_value(result), mixed and is_earlier(result))
                for result in sorted(answers, key=is_earlier, reverse=True)
            }
            shown = [cells.get(each, "") for each in methods] if wide else [name, cells[name]]
            formula = closed_form(answers[0].task)
            spread = _spread(answers, formula)
            known = "" if formula is None else f"{float(formula):.7f}"
            rows.append([question, str(dim), str(uses), *shown, _intervals(answers), known, spread])
    filled = [at for at in range(len(header)) if any(row[at] for row in rows)]
    best = "" if searched(results) else "best "
    named = shared_quantity([result.task for result in results]).name
    note = f"The {best}{named}, by method. Storage is adaptive unless the heading differs."
    models = {result.model for result in results}
    note += "".join(f" {x.legend}" for x in BY_NAME.values() if x.legend and x.name in models)
    if any(result.at_most is not None for result in searched(results)):
        note += " Beside an attained value, “at most” is the optimum without a bound on the memory."
    if not all(result.task.uses for result in results):
        note += " N=0 is the best strategy that ignores the box, whatever the model."
    if bounded_by_precision(results):
        note += " “At most” holds for any input within the precision of the one that was read."
    if header.index(_INTERVAL) in filled:
        note += " Where adaptive storage has no value, parallel and general storage bound it."
    if len(header) - 1 in filled:
        note += (
            " The spread is the largest difference between values for one problem, the formula "
            "included. Each kind of storage, and equal or average success, is a problem of its own."
        )
    header, rows = [header[at] for at in filled], [[row[at] for at in filled] for row in rows]
    return Table(quantity.table, quantity.heading, note, header, rows, keys=3 if wide else 4)


def _intervals(answers: Sequence[Result]) -> str:
    """One end alone would only repeat the column beside it."""
    cells = []
    for row in by_storage(x for x in answers if not is_earlier(x)):
        if (interval := adaptive_interval(row)) and interval.closed:
            words = unusual_options(row["general"].task, row["general"]._settings)
            own = [f"({words[name]})" for name in ("covariant", "success") if name in words]
            cells.append(" ".join([str(interval), *own]))
    return "; ".join(cells)


def _spread(answers: Sequence[Result], formula: Fraction | None) -> str:
    """A gap between strategies is a finding, and must not be read as numerical error."""
    spreads = []
    optima = [result for result in solved(answers) if not is_bounded(result.task)]
    for group in grouped(optima, lambda r: (r.task.storage, r.task.success)).values():
        numbers = list(map(value_of, group))
        if formula is not None:
            numbers.append(float(formula))
        if len(numbers) > 1:
            spreads.append(max(numbers) - min(numbers))
    return f"{max(spreads):.1e}" if spreads else ""


def _value(result: Result) -> str:
    if result.at_most is None:
        return _value_alone(result)
    return f"{_value_alone(result)} (at most {upper_bound(result.at_most)})"


def _value_alone(result: Result) -> str:
    if not solved([result]):
        return "not solved"
    if result.message.startswith("impossible"):
        return "0 (impossible)"
    return probability(value_of(result), accuracy(result))


def outcomes_table(results: Sequence[Result]) -> Table:
    matrices = [
        (r, outcome_rows(r.task, r.outcomes or (), r._settings.tol)) for r in solved(results)
    ]
    most = max((len(r.outcomes[0]) for r, matrix in matrices if matrix and r.outcomes), default=0)
    rows = []
    for result, matrix in matrices:
        for at, (name, *chances, none) in enumerate(matrix, 1):
            case = case_label(result) if at == 1 else ""
            blanks = [""] * (most - len(chances))
            rows.append([case, f"{at}: {name}", *chances, *blanks, none])
    header = ["case", "member", *(f"answer {at + 1}" for at in range(most)), "no answer"]
    note = (
        "The chance of each answer for each member, with the strategy that was found; another "
        f"as good may differ. Sets of more than {MOST_OUTCOMES} are only in results.csv."
    )
    if any(result.task.unknown for result, matrix in matrices if matrix):
        note += " For a member with an unknown, each chance is the mean over its range."
    return Table("outcomes", "Outcomes", note, header, rows, keys=2)


def _is_certain(result: Result) -> bool:
    return value_of(result) >= 1 - _CERTAIN_WITHIN * result._settings.tol


def certainty_table(results: Sequence[Result]) -> Table:
    rows = []
    successes = [r for r in solved(with_baselines(results)) if axis_of(r.task) is SUCCESS]
    for question, group in by_question(successes).items():
        for (name, dim), series in grouped(group, lambda r: (method(r), r.task.dim)).items():
            values = {result.task.uses: result for result in series}
            certain = [uses for uses, result in values.items() if _is_certain(result)]
            if not certain:
                continue
            least = min(certain)
            if least - 1 in values:
                rows.append([question, name, str(dim), str(least), _value(values[least - 1])])
            elif least <= 1:  # Otherwise fewer uses might do.
                rows.append([question, name, str(dim), str(least), ""])
    header = ["task", "method", "d", "least N", "with one use less"]
    note = "The least N with success probability 1 to within the tolerance: numerical, not a proof."
    return Table("certainty", "Uses needed for certainty", note, header, rows, keys=3)


def runs_table(results: Sequence[Result]) -> Table:
    rows = [
        [
            case_label(result),
            result.solver or "none",
            str(result.iterations),
            "" if result.residual is None else f"{result.residual:.0e}",
            f"{result.seconds:.1f}",
            f"{(result.peak_memory or 0) / _MEGABYTE:.0f}",
        ]
        for result in solved(results)
    ]
    header = ["case", "solver", "iterations", "residual", "seconds", "peak MB"]
    note = "The residual is the largest of our own checks. Other cases may have run alongside."
    return Table("runs", "Solver runs", note, header, rows)


def unsolved_table(results: Sequence[Result]) -> Table:
    rows = [
        [case_label(result), result.status, result.message]
        for result in results
        if not solved([result])
    ]
    note = "These cases have no value, and are in no figure."
    return Table("unsolved", "Not solved", note, ["case", "status", "why"], rows)


def notices_table(results: Sequence[Result]) -> Table:
    rows = dict.fromkeys(
        (question, str(result.task.uses), notice)
        for question, group in by_question(results).items()
        for result in group
        for notice in result.notices
    )
    return Table("notices", "Notices", "", ["task", "N", "notice"], list(rows))


def certificates_table(folder: Path) -> tuple[Table, list[str]]:
    """Verify each certificate in the folder afresh. Also returns a line for each that fails."""
    proved, failed = [], []
    for path in sorted(folder.glob("certificates/*.json")):
        try:
            certificate = read_certificate(path)
            verify(certificate)
        except PsarError as error:
            failed.append((path.name, error.message.replace(f"{path}: ", "")))
        else:
            stated = certificate._task
            shown = _statement(certificate), certificate._method, path.name
            proved.append((_task_words(stated), stated.dim, stated.uses, *shown))
    rows = [list(map(str, row)) for row in sorted(proved)]
    rows += [["", "", "", cause, "", name] for name, cause in failed]
    header = ["task", "d", "N", "proved", "method", "file"]
    table = Table("certificates", "Proofs", _PROOFS_NOTE, header, rows, keys=3)
    return table, [f"{name}: {cause}" for name, cause in failed]


def _task_words(stated: StatedTask) -> str:
    """Name the boxes, and each option that differs from its default."""
    default = StatedTask(stated.uses, stated.dim)
    words = [",".join(stated.members) or f"{stated.gates} gates"]
    if stated.noise:
        words.append(f"noise {','.join(stated.noise)}")
    if stated.target != default.target:
        words.append(stated.target)
    if stated.targets:
        words.append(f"targets {','.join(stated.targets)}")
    if stated.copies != default.copies:
        words.append(f"{stated.copies} copies")
    if stated.input != default.input:
        words.append(f"{stated.input} input")
    if stated.fidelity:
        words.append(f"fidelity {float(stated.fidelity):.15g}")
    if stated.probability:
        words.append(f"probability {float(stated.probability):.15g}")
    if stated.prior:
        words.append(f"prior {','.join(map(str, stated.prior))}")
    if stated.storage != default.storage:
        words.append(stated.storage)
    if stated.success != default.success:
        words.append(stated.success)
    return ", ".join(words)


def _statement(certificate: Certificate) -> str:
    symbol = "F" if certificate._task.probability else "λ"
    if target_named(certificate._task.target).classical:
        symbol = objective_in(vars(certificate._task)).name
    lower, upper = decimal(certificate.lower, up=False), decimal(certificate.upper, up=True)
    if certificate.infidelity is not None:
        return (
            f"{symbol} ≤ {upper}, with no lower bound for exact retrieval. A protocol reaches "
            f"{lower} with an infidelity of at most {decimal(certificate.infidelity, up=True)}."
        )
    if certificate.lower == certificate.upper and len(str(certificate.lower)) <= _LONGEST_FRACTION:
        return f"{symbol} = {certificate.lower}"
    origin = source(certificate)
    return f"{lower} ≤ {symbol} ≤ {upper}" + (f" (lower bound from {origin})" if origin else "")
