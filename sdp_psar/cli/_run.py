"""psar run, report and reproduce: the commands that have a results folder."""

import contextlib
import sys
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

from sdp_psar.cli._terminal import print_notices
from sdp_psar.system.errors import InputError
from sdp_psar.system.text import one_line

if TYPE_CHECKING:
    from sdp_psar.runs.experiment import Experiment
    from sdp_psar.runs.runner import Summary

# From here on, a count with its commas is wider than its column.
_LONGEST_COUNT = 1e8

Jobs = Annotated[int | None, Option(help="Cases at once; by default, and at most, the cores.")]
Recompute = Annotated[bool, Option("--recompute", help="Run every case again.")]


def run(
    configs: Annotated[list[Path], Argument(metavar="CONFIG...", help="Experiment files (TOML).")],
    out: Annotated[
        Path | None,
        Option(help="The results folder, by default results/NAME. With several files, DIR/NAME."),
    ] = None,
    jobs: Jobs = None,
    scheduler: Annotated[str | None, Option(help="The address of a Dask scheduler.")] = None,
    dry_run: Annotated[bool, Option("--dry-run", help="List the cases and their sizes.")] = False,
    retry_failed: Annotated[
        bool, Option("--retry-failed", help="Also run cases that are stored without a value.")
    ] = False,
    recompute: Recompute = False,
) -> int:
    """Run experiment files. Only what is missing or has changed is solved."""
    from sdp_psar.runs import runner
    from sdp_psar.runs.experiment import Experiment

    # Read them all first, so that a slip in the last does not surface the next morning.
    experiments = [Experiment.read(path) for path in configs]
    if len({path.stem for path in configs}) < len(configs):
        raise InputError("two experiment files have the same name, and would share a folder")
    failed = False
    for experiment in experiments:
        print_notices(f"{experiment.config.path}: {line}" for line in experiment.skipped)
        if dry_run:
            _list(experiment)
            continue
        folder = experiment.default_folder
        if out is not None:
            folder = out if len(configs) == 1 else out / folder.name
        with _progress_bar(experiment.config.title) as show:
            summary = runner.run(experiment, folder, jobs, scheduler, retry_failed, recompute, show)
        _print_summary(summary)
        failed |= bool(summary.failures)
    return 1 if failed else 0


def report(
    folder: Annotated[Path, Argument(metavar="DIR", help="A results folder.")],
    against: Annotated[
        str | None,
        Option(
            metavar="COLUMN",
            help="The x axis of the figures; by default, what was swept. The name of an unknown "
            "draws what each strategy does at its values.",
        ),
    ] = None,
) -> int:
    """Write a report, tables and figures from stored results."""
    from sdp_psar.paper.report import write_report

    written, doubts = write_report(folder, against)
    print(*doubts, f"wrote {written}", sep="\n")
    return 1 if doubts else 0


def reproduce(
    out: Annotated[Path, Option(help="The results folder.")] = Path("results/paper"),
    jobs: Jobs = None,
    recompute: Recompute = False,
) -> int:
    """Reproduce the paper's diagrams, plots and claims."""
    from sdp_psar.paper.report import EXPERIMENT
    from sdp_psar.runs import runner
    from sdp_psar.runs.experiment import Experiment

    experiment = Experiment.read(EXPERIMENT)
    with _progress_bar(experiment.config.title) as show:
        summary = runner.run(experiment, out, jobs, None, True, recompute, show)
    _print_summary(summary)
    code = report(out)
    return 1 if summary.failures else code


def _print_summary(summary: "Summary") -> None:
    for failure in summary.failures:
        print(one_line(f"not solved: {failure}"))
    print_notices(summary.notices)
    if summary.earlier:
        kept = f"{summary.folder} also keeps results of earlier cases ({summary.earlier})"
        print_notices([f"{kept}, which are marked as such; use --out for a fresh folder"])
    counts = f"{summary.ran} run, {summary.cases - summary.ran} already stored"
    print(
        f"{summary.folder}: {_cases(summary.cases)} ({counts}), {len(summary.failures)} not solved"
    )


def _cases(count: int) -> str:
    return "1 case" if count == 1 else f"{count} cases"


def _count(number: float) -> str:
    return f"{number:,.0f}" if number < _LONGEST_COUNT else f"{number:.1e}"


def _list(experiment: "Experiment") -> None:
    from sdp_psar.system.resources import format_bytes, memory_budget

    print(f"{experiment.config.title}: {_cases(len(experiment.cases))}")
    print(f"{'variables':>10} {'largest block':>14} {'memory':>10}  case")
    for case in experiment.cases:
        if case.size is None:
            print(f"{'':>36}  {case.label} (its solver is not usable here)")
            continue
        block = "" if case.size.linear else _count(case.size.largest_side)
        fits = case.memory <= memory_budget(case.settings.memory_limit)
        remark = "" if fits else " (will not fit)"
        sizes = f"{_count(case.size.entries):>10} {block:>14} {format_bytes(case.memory):>10}"
        print(f"{sizes}  {case.label}{remark}")


@contextlib.contextmanager
def _progress_bar(title: str) -> Iterator[Callable[[int, int, str], None]]:
    """A bar on a terminal; elsewhere, a line for each case."""
    from rich import progress as bars
    from rich.console import Console

    console = Console(stderr=True)
    columns = (
        bars.TextColumn("{task.description}", markup=False),
        bars.BarColumn(),
        bars.MofNCompleteColumn(),
        bars.TimeElapsedColumn(),
    )
    bar = bars.Progress(*columns, console=console, transient=True)
    task = bar.add_task(title)

    def show(done: int, due: int, line: str) -> None:
        bar.update(task, completed=done, total=due)
        if line and not console.is_terminal:
            print(f"[{done}/{due}] {line}", file=sys.stderr, flush=True)

    with bar if console.is_terminal else contextlib.nullcontext():
        yield show
