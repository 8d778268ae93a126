"""Run experiment files, and load what they stored."""

import os
from pathlib import Path
from typing import Any

from sdp_psar.runs.case import Case
from sdp_psar.runs.experiment import Experiment
from sdp_psar.runs.runner import Summary, run
from sdp_psar.runs.store import read_records
from sdp_psar.runs.table import as_frame, marked
from sdp_psar.runs.trust import NO_BOUND, lacks_bound, why_outdated
from sdp_psar.system.checks import warn_of

__all__ = ["Summary", "list_cases", "load_results", "run_experiment"]


def run_experiment(
    config: str | os.PathLike[str],
    out: str | os.PathLike[str] | None = None,
    *,
    jobs: int | None = None,
    scheduler: str | None = None,
    retry_failed: bool = False,
    recompute: bool = False,
) -> Summary:
    """Do what `psar run` does.

    Args:
        config: an experiment file.
        out: the results folder; by default results/<name of the file>.
        jobs: how many cases run at once; by default, and at most, the number of cores.
        scheduler: the address of a Dask scheduler, to run the cases there.
        retry_failed: also run the cases that are stored without a value.
        recompute: run every case again.
    """
    experiment = Experiment.read(Path(config))
    folder = experiment.default_folder if out is None else Path(out)
    summary = run(experiment, folder, jobs, scheduler, retry_failed, recompute)
    warn_of(summary.notices)
    return summary


def list_cases(config: str | os.PathLike[str]) -> list[dict[str, Any]]:
    """Do what `psar run --dry-run` does.

    Each case has its options, its number of `variables`, its `largest_block` (0 for a linear
    program), and its estimated `memory` in bytes. These three are None if its solver is missing.
    """
    return [
        case.request()["options"] | _sizes(case) for case in Experiment.read(Path(config)).cases
    ]


def _sizes(case: Case) -> dict[str, float | None]:
    if case.size is None:
        return {"variables": None, "largest_block": None, "memory": None}
    size = case.size
    return {"variables": size.entries, "largest_block": size.largest_side, "memory": case.memory}


def load_results(folder: str | os.PathLike[str]) -> Any:
    """Return a pandas DataFrame with a row for each case and a column for each stored field.

    `quantity` says what `value` is, which is NaN where a case was not solved. `current` is False
    for the result of a case that the experiment no longer had when it was last started.
    """
    records = marked(Path(folder), read_records(Path(folder)))
    warn_of(f"case {record['case']}: {why}" for record in records if (why := why_outdated(record)))
    warn_of(f"case {record['case']}: {NO_BOUND}" for record in records if lacks_bound(record))
    return as_frame(records)
