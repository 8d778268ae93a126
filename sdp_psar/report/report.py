"""Write a report into a results folder. Nothing is solved."""

import dataclasses
import math
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path

from sdp_psar.engine.result import Result
from sdp_psar.report import tables
from sdp_psar.report.axes import quantities, shared_quantity, unknown_axis, unknown_on
from sdp_psar.report.baseline import with_baselines
from sdp_psar.report.document import Picture, Table, latex_report, markdown_report
from sdp_psar.report.figures import drawn_figures, figure_names
from sdp_psar.report.markers import MOST_METHODS
from sdp_psar.report.names import shared, style_names
from sdp_psar.report.plot import save_plot
from sdp_psar.report.profile import has_profile, lone_unknown, require_profiles, save_profile
from sdp_psar.report.series import (
    ClosedForm,
    EarlierResult,
    by_question,
    case_label,
    is_earlier,
    solved,
)
from sdp_psar.report.shortfall import noise_studies, save_study
from sdp_psar.report.sweep import axis_for, column_of, swept, unknown_names
from sdp_psar.runs.case import Record
from sdp_psar.runs.store import RESULTS, Description, read_experiment, read_records
from sdp_psar.runs.trust import NO_BOUND, lacks_bound, why_outdated
from sdp_psar.system.errors import InputError
from sdp_psar.system.files import replacing
from sdp_psar.system.text import one_line

# Besides the tables of values, a report has these only if they have rows.
_OPTIONAL_TABLES = ("certificates", "unsolved", "notices", "certainty", "outcomes")
# Draws the figures and tables of one kind of report, and returns them with any doubts.
Parts = Callable[[Sequence[Result], Path], tuple[list[Table | Picture], list[str]]]


def write_report(
    folder: Path, closed_form: ClosedForm, kinds: Mapping[str, Parts], against: str | None = None
) -> tuple[Path, list[str]]:
    """Return the Markdown file, and a line for each claim, certificate or value in doubt."""
    records = read_records(folder)
    folder = folder.parent if folder.is_file() else folder
    if not records:
        raise InputError(one_line(f"{folder / RESULTS} holds no result yet"))
    experiment = read_experiment(folder)
    title, kind = experiment.title, experiment.report
    results = [_result(record, folder, experiment.is_current(record)) for record in records]
    results.sort(key=is_earlier)

    earlier_figures = drawn_figures(folder)
    parts: list[Table | Picture]
    doubts: list[str] = []
    if kind in kinds and against:
        raise InputError("the paper's figures have their own axes; leave --against out")
    if kind in kinds:
        parts, doubts = kinds[kind]([each for each in results if not is_earlier(each)], folder)
    else:
        parts = list(_figures(with_baselines(results), folder, title, closed_form, against))
        parts[:0] = _studies(results, folder)
    certificates, unproved = tables.certificates_table(folder)
    listed = [
        *tables.values_tables(results, closed_form),
        tables.outcomes_table(results),
        certificates,
        tables.unsolved_table(results),
        tables.certainty_table(results),
        tables.notices_table(results),
        tables.runs_table(results),
    ]
    parts += [table for table in listed if table.rows]

    summary = _summary(results, records, experiment)
    files = {f"tables/{p.name}.tex": p.latex() for p in parts if isinstance(p, Table)}
    files["report.tex"] = latex_report(title, summary, parts)
    files["report.md"] = markdown_report(title, summary, parts)
    for name, text in files.items():
        with replacing(folder / name) as file:
            file.write(text.encode())
    # This goes last, so that a report that fails part-way leaves nothing missing.
    _remove_stale(folder, earlier_figures, parts)
    outdated = [f"{case_label(r)}: {r.message}" for r in results if r.status == "outdated"]
    return folder / "report.md", doubts + unproved + outdated


def _remove_stale(
    folder: Path, earlier_figures: Sequence[Path], parts: Sequence[Table | Picture]
) -> None:
    """What an earlier report drew or listed may no longer be true."""
    drawn = {part.name for part in parts if isinstance(part, Picture)}
    listed = {part.name for part in parts if isinstance(part, Table)}
    optional = [*(each.table for each in quantities()), *_OPTIONAL_TABLES]
    stale = [path for path in earlier_figures if path.stem not in drawn]
    stale += [folder / "tables" / f"{name}.tex" for name in optional if name not in listed]
    for path in stale:
        path.unlink(missing_ok=True)


def _result(record: Record, folder: Path, current: bool) -> Result:
    try:
        result = (Result if current else EarlierResult).from_record(record)
        if result.value is not None and (why := why_outdated(record)):
            return dataclasses.replace(result, status="outdated", message=why, value=None)
        if lacks_bound(record):
            result = dataclasses.replace(result, notices=(*result.notices, NO_BOUND))
        if result.value is None or math.isfinite(result.value + result.seconds):
            return result
    except (AttributeError, LookupError, TypeError, ValueError):
        pass
    raise InputError(
        one_line(f"{folder / RESULTS}: the record of case {record['case']} is damaged")
    )


def _figures(
    results: Sequence[Result],
    folder: Path,
    title: str,
    closed_form: ClosedForm,
    against: str | None,
) -> list[Picture]:
    asked = axis_for(results, against)
    if (name := unknown_on(asked)) and not any(has_profile(x, name) for x in results):
        require_profiles([x for x in solved(results) if name in unknown_names([x])], name)

    def axis(group: Sequence[Result]) -> str | None:
        """A figure whose results lack the column keeps its own axis, unless all of them do."""
        # What is unknown in one question may be a name of `let` in another.
        own = axis_for(group, against) if unknown_on(asked) else asked
        if own and asked and (_has(group, own) or not _has(solved(results), asked)):
            return own
        lone = lone_unknown(group)
        return unknown_axis(lone) if lone else None

    ignoring = shared(asked or swept(solved(results)))
    questions = {name: x for name, x in by_question(results, ignoring).items() if solved(x)}
    plots, contents = [], []
    for question, group in questions.items():
        heading = title if len(questions) == 1 and not all(map(is_earlier, group)) else question
        styles = style_names(solved(group), axis(group) or swept(solved(group)))
        distinct = list(dict.fromkeys(styles))
        for start in range(0, len(distinct), MOST_METHODS):
            wanted = distinct[start : start + MOST_METHODS]
            chosen = [r for r, x in zip(solved(group), styles, strict=True) if x in wanted]
            plots.append((heading, chosen))
            quantity = shared_quantity([result.task for result in chosen]).figure
            quantity += "-profile" if unknown_on(axis(chosen)) else ""
            split = len(distinct) > MOST_METHODS
            contents.append((quantity, f"{question}, from {wanted[0]}" if split else question))
    named = zip(plots, figure_names(contents), strict=True)
    return [
        save_profile(chosen, folder, name, heading, unknown)
        if (unknown := unknown_on(axis(chosen)))
        else save_plot(chosen, folder, name, heading, closed_form, axis(chosen))
        for (heading, chosen), name in named
    ]


def _studies(results: Sequence[Result], folder: Path) -> list[Picture]:
    studies = noise_studies(results)
    names = figure_names([(each.quantity.replace(" ", "-"), each.subject) for each in studies])
    return [save_study(each, folder, name) for each, name in zip(studies, names, strict=True)]


def _has(results: Sequence[Result], column: str) -> bool:
    if name := unknown_on(column):
        return any(has_profile(result, name) for result in results)
    return any(cell is not None for cell in column_of(results, column).values())


def _summary(results: Sequence[Result], records: Sequence[Record], experiment: Description) -> str:
    versions = sorted({f"{name} {x}" for result in results for name, x in result.versions.items()})
    processors = sorted({str(record["cpu"]) for record in records if "cpu" in record})
    summary = f"{len(solved(results))} of {len(results)} cases solved."
    earlier = sum(map(is_earlier, results))
    if earlier:
        summary += f" Cases that the experiment no longer has are marked (earlier): {earlier}."
    if (waiting := len(experiment.cases or ()) - (len(results) - earlier)) > 0:
        summary += f" Cases of the experiment that have not been run yet: {waiting}."
    if versions:
        summary += f" Computed with {', '.join(versions)}, on {' and '.join(processors)}."
    return summary
