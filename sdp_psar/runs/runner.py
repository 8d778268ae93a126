"""Solve the cases of an experiment that its results folder does not have yet."""

import contextlib
import tempfile
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

from tqdm import tqdm

from sdp_psar.engine.result import SOLVED
from sdp_psar.runs.case import Case, Record, certificate_path, under_stored_keys
from sdp_psar.runs.cluster import LOST, require_dask, run_on_cluster
from sdp_psar.runs.experiment import Experiment
from sdp_psar.runs.keys import LIMITS
from sdp_psar.runs.local import Reply, run_locally
from sdp_psar.runs.store import Store, open_store, read_records, rename_shared, set_aside
from sdp_psar.runs.table import CsvTable, marked
from sdp_psar.system.checks import whole_number
from sdp_psar.system.errors import InputError, PsarError
from sdp_psar.system.files import replacing


@dataclass(frozen=True, kw_only=True)
class Summary:
    """How a run went.

    Attributes:
        cases: the distinct cases of the experiment.
        ran: how many were run now; the others were already stored.
        earlier: how many stored results are of cases that the experiment no longer has.
        failures: a line for each case without a value, or without the certificate it asked for.
        skipped: a line for each reason why combinations had no meaning.
        notices: a line if results.csv could not be brought up to date.
    """

    folder: Path
    cases: int
    ran: int
    earlier: int
    failures: tuple[str, ...]
    skipped: tuple[str, ...]
    notices: tuple[str, ...] = ()


def _failure(case: Case, record: Record, folder: Path) -> str | None:
    if record["status"] not in SOLVED:
        return f"{case.label}: {record['status']} ({record['message']})"
    if case.certificate and not certificate_path(folder, case.task, case.key).exists():
        return f"{case.label}: {(record['notices'] or ['no certificate'])[-1]}"
    return None


def _is_due(case: Case, store: Store, retry_failed: bool) -> bool:
    record = case.answer_in(store.records)
    if record is None:
        return True
    changed = any(record[name] != getattr(case.settings, name) for name in LIMITS)
    if record["status"] == "attained":  # A search that a limit cut short may now get further.
        return bool(record["message"]) and (retry_failed or changed)
    if not _failure(case, record, store.folder):
        return False
    return retry_failed or changed or record["status"] == "optimal"


def _keep(case: Case, reply: Reply, store: Store) -> Record:
    record: Record = {"case": case.key} | reply["record"]
    if record["status"] == LOST:
        return record  # It says nothing about the case, which the next run takes up again.
    path = certificate_path(store.folder, case.task, case.key)
    with store.writing():
        if case.clashes_with(store.records.get(case.key)):
            set_aside(path)
        if "certificate" in reply:
            with replacing(path) as file:
                file.write(reply["certificate"].encode())
        earlier = case.answer_in(store.records)
        if not earlier or _replaces(record, earlier):
            store.append(record)
    return record


def _replaces(record: Record, earlier: Record) -> bool:
    """A failure never takes the place of a value, nor a search cut short that of a better one."""
    if earlier["status"] not in SOLVED:
        return True
    if record["status"] == "attained" and record["message"]:
        return bool(record["value"] >= earlier["value"])
    return record["status"] in SOLVED


def run(
    experiment: Experiment,
    folder: Path,
    jobs: int | None = None,
    scheduler: str | None = None,
    retry_failed: bool = False,
    recompute: bool = False,
    on_progress: Callable[[int, int, str], None] = lambda *_: None,
) -> Summary:
    """`on_progress` gets the cases done, the cases due, and a line about the last one."""
    if jobs is not None:
        whole_number("jobs", jobs, 1)
    if scheduler:
        require_dask()
    with open_store(folder) as store:
        with store.writing():
            rename_shared(folder, store.records)
        cases = under_stored_keys(experiment.cases, store.records)
        keys = [case.key for case in cases]
        other_gates = [
            store.records[x.key] for x in cases if x.clashes_with(store.records.get(x.key))
        ]
        store.describe(experiment.config.title, experiment.config.report, keys, other_gates)
        table = CsvTable(store)
        table.write()
        due = [case for case in cases if recompute or _is_due(case, store, retry_failed)]
        fresh: dict[str, Record] = {}
        replies = run_on_cluster(due, scheduler) if scheduler and due else run_locally(due, jobs)
        on_progress(0, len(due), "")
        try:
            with contextlib.closing(replies):
                for case, reply in replies:
                    record = fresh[case.key] = _keep(case, reply, store)
                    table.refresh()
                    on_progress(len(fresh), len(due), f"{case.label}: {record['status']}")
        except BaseException:
            # The cause of the stop is what the user needs to hear.
            with contextlib.suppress(PsarError):
                table.write()
            raise
        store.rewrite(keys)
        table.write()
        latest = store.records | fresh
    failures = filter(None, (_failure(case, latest[case.key], folder) for case in cases))
    return Summary(
        folder=folder,
        cases=len(cases),
        ran=len(due),
        earlier=len(latest) - len(cases),
        failures=tuple(failures),
        skipped=tuple(experiment.skipped),
        notices=table.notices,
    )


def swept(
    experiment: Experiment, folder: Path | None, jobs: int | None, progress: bool
) -> tuple[list[Record], list[str]]:
    """Return the records of these cases, and all that their reader should be told."""
    if folder is None and any(case.certificate for case in experiment.cases):
        raise InputError("certificates are files, so give the sweep a folder")
    with contextlib.ExitStack() as stack:
        folder = folder or Path(stack.enter_context(tempfile.TemporaryDirectory()))
        bar = stack.enter_context(tqdm(unit="case", disable=not progress, leave=False, delay=0.5))

        def show(done: int, due: int, _: str) -> None:
            bar.total = due
            bar.update(done - bar.n)

        summary = run(experiment, folder, jobs, on_progress=show)
        records = [x for x in marked(folder, read_records(folder)) if x["current"]]
    notices = dict.fromkeys(notice for record in records for notice in record["notices"])
    failures = (f"not solved: {failure}" for failure in summary.failures)
    return records, [*summary.skipped, *summary.notices, *notices, *failures]
