import csv
import getpass
import json
import os
import signal
import socket
import subprocess
from concurrent.futures import ThreadPoolExecutor

import psutil
import pytest

from sdp_psar import InputError
from sdp_psar.batch import list_cases, load_results, run_experiment
from sdp_psar.runs import local
from sdp_psar.runs.store import open_store
from sdp_psar.system import resources

MANY = "model = 'lp'\nuses = '1..60'\ndim = 2"
STALLING = "[[sweep]]\nmodel = 'lp'\nuses = 1\n[[sweep]]\nuses = 7"

pytestmark = pytest.mark.usefixtures("no_workers")


@pytest.fixture
def config(tmp_path):
    def write(text):
        (tmp_path / "sweep.toml").write_text(text, encoding="utf-8")
        return tmp_path / "sweep.toml"

    return write


@pytest.fixture
def out(tmp_path):
    return tmp_path / "results" / "sweep"


def lines(out):
    path = out / "results.jsonl"
    return path.read_text(encoding="utf-8").split("\n")[:-1] if path.exists() else []


def assert_complete(out):
    assert len(lines(out)) == 60
    frame = load_results(out)
    assert list(frame.uses) == list(range(1, 61))
    assert list(frame.value) == pytest.approx([n / (n + 3) for n in range(1, 61)], abs=1e-9)


def test_only_what_is_missing_or_changed_is_solved(config, out):
    assert run_experiment(config("uses = '1..2'"), out).ran == 2
    before = lines(out)
    assert run_experiment(config("uses = '1..3'\nmax-iters = 99"), out).ran == 1
    assert lines(out)[:2] == before
    changed = run_experiment(config("uses = 1\ntol = 1e-6"), out)
    assert (changed.ran, changed.earlier, load_results(out).tol[0]) == (1, 3, 1e-6)
    assert run_experiment(config("uses = '1..2'"), out, recompute=True).ran == 2
    assert [json.loads(line)["status"] for line in before + lines(out)] == ["optimal"] * 6
    rows = list(csv.DictReader((out / "results.csv").read_text(encoding="utf-8").splitlines()))
    assert [float(row["value"]) for row in rows] == list(load_results(out).value)


def test_provenance_names_no_person_host_or_path(config, out, tmp_path):
    (tmp_path / "gates.txt").write_text("H, T", encoding="utf-8")
    run_experiment(config(f"uses = 1\ngates = '{tmp_path / 'gates.txt'}'"), out)
    (line,) = lines(out)
    record = json.loads(line)
    # The interior solver is part of this package, and factorises with SciPy.
    assert record["solver"] == "interior"
    assert {"sdp_psar", "numpy", "scipy"} <= record["versions"].keys()
    assert record["status"] == "optimal"
    assert record["cpu"]
    assert (record["format_version"], record["seed"], len(record["gate_matrices"])) == (5, 0, 2)
    for private in (str(tmp_path), f'"{getpass.getuser()}"', f'"{socket.gethostname()}"'):
        assert private not in line


@pytest.mark.usefixtures("stalled")
def test_limits_are_recorded_and_the_rest_finish(config, out, psar):
    sweeps = [
        "uses = 7\ntime-limit = 0.1",
        "uses = 8\nmemory-limit = '100MB'",
        "uses = 99",
        "uses = 2",
    ]
    psar("run", config("".join(f"[[sweep]]\n{sweep}\n" for sweep in sweeps)), code=1)
    frame = load_results(out)
    assert list(frame.status) == ["time_limit", "memory_limit", "memory_limit", "optimal"]
    assert list(frame.value.isna()) == [True, True, True, False]


def test_failures_are_retried_when_asked_or_when_a_limit_changes(config, out):
    failing = "uses = 2\nmax-iters = 5"
    assert len(run_experiment(config(failing), out).failures) == 1
    again = run_experiment(config(failing), out)
    assert (again.ran, len(again.failures)) == (0, 1)
    assert run_experiment(config(failing), out, retry_failed=True).ran == 1
    assert run_experiment(config("uses = 2"), out).failures == ()
    assert run_experiment(config(failing), out, recompute=True).failures
    assert list(load_results(out).status) == ["optimal"]


@pytest.mark.usefixtures("stalled")  # So that the run cannot end before it is killed.
@pytest.mark.parametrize("stored", [*(pytest.param(x, marks=pytest.mark.slow) for x in (0, 1)), 6])
def test_a_killed_run_is_completed(config, out, psar, wait_until, all_gone, monkeypatch, stored):
    # The kill may come in the middle of a write, whose turn the next run would wait out.
    monkeypatch.setattr("sdp_psar.runs.locks.ABANDONED", 0.05)
    process = psar.start("run", config(MANY))
    wait_until(lambda: len(lines(out)) >= stored and psutil.Process(process.pid).children())
    children = psutil.Process(process.pid).children(recursive=True)
    process.kill()
    process.communicate()
    all_gone(children)
    before = lines(out)
    assert f"{60 - len(before)} run" in psar("run sweep.toml").stdout
    assert set(before) <= set(lines(out))
    assert_complete(out)


@pytest.mark.skipif(os.name != "posix", reason="signals a process group")
@pytest.mark.parametrize("name", ["SIGINT", pytest.param("SIGKILL", marks=pytest.mark.slow)])
def test_a_long_case_does_not_outlive_its_run(config, out, psar, stalled, all_gone, name):
    number = getattr(signal, name)
    process = psar.start("run --jobs 1", config(STALLING))
    stalled()
    children = psutil.Process(process.pid).children(recursive=True)
    os.killpg(process.pid, number)
    errors = process.communicate()[1]
    all_gone(children)
    assert list(load_results(out).value) == pytest.approx([0.25])
    rows = csv.DictReader((out / "results.csv").read_text(encoding="utf-8").splitlines())
    assert [row["current"] for row in rows] == ["True"]
    assert "Traceback" not in errors
    assert process.returncode == (130 if number == signal.SIGINT else -number)


def test_a_killed_case_becomes_a_record(config, out, psar, stalled):
    process = psar.start("run --jobs 1", config(STALLING + "\n[[sweep]]\nuses = 2"))
    stalled().kill()
    process.communicate()
    assert process.returncode == 1
    assert list(load_results(out).status) == ["optimal", "crashed", "optimal"]


@pytest.mark.parametrize(("cut", "ran"), [(1, 0), (40, 1)])
def test_a_torn_last_line(config, out, cut, ran):
    run_experiment(config(MANY), out)
    path = out / "results.jsonl"
    path.write_bytes(path.read_bytes()[:-cut])
    assert len(load_results(out)) == 60 - ran
    assert run_experiment(config(MANY), out).ran == ran
    assert_complete(out)


def test_a_full_disk_loses_nothing(config, out, psar):
    resource = pytest.importorskip("resource")

    def limit_file_size():
        resource.setrlimit(resource.RLIMIT_FSIZE, (10_000, 10_000))

    command = psar.command(["run", config(MANY)])
    done = subprocess.run(
        command, cwd=psar.folder, preexec_fn=limit_file_size, capture_output=True, encoding="utf-8"
    )
    assert done.returncode == 1
    assert "what was stored is safe" in done.stderr.splitlines()[-1]
    assert 0 < len(load_results(out)) < 60
    psar("run sweep.toml")
    assert_complete(out)


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (lambda x: "oops\n" + x, "line 1: not a result"),
        (lambda x: x.replace('version": 5', 'version": 9'), "upgrade"),
    ],
)
def test_a_store_that_cannot_be_read_is_left_alone(config, out, change, cause):
    assert run_experiment(config("uses = 1"), out).failures == ()
    damaged = change((out / "results.jsonl").read_text(encoding="utf-8"))
    (out / "results.jsonl").write_text(damaged, encoding="utf-8")
    with pytest.raises(InputError, match=cause):
        run_experiment(config("uses = 2"), out)
    assert (out / "results.jsonl").read_text(encoding="utf-8") == damaged


def test_a_second_run_on_the_folder_is_refused(config, out, psar):
    with open_store(out):
        assert "another run" in psar.refuses("run", config("uses = 1"))


def test_dry_run_lists_and_writes_nothing(config, out, psar):
    listing = psar("run --dry-run", config("uses = [2, 99]")).stdout.splitlines()
    assert "N=2, d=2, gram" in listing[2]
    assert "MB" in listing[2]
    assert "will not fit" in listing[3]
    assert not out.exists()


@pytest.mark.parametrize(("room", "most"), [(100, 2), (3, 1)])
def test_jobs_do_not_oversubscribe_memory_or_cores(config, out, monkeypatch, room, most):
    path = config("uses = 1\nseed = [1, 2]")
    needed, started, threads = list_cases(path)[0]["memory"], [], []
    submit, answer = ThreadPoolExecutor.submit, local.answer

    def counted(*arguments):
        # A case that does not fit beside the first starts only once that one is stored.
        started.append(len(lines(out)))
        return submit(*arguments)

    def watched(worker, request):
        threads.append(request["threads"])
        return answer(worker, request)

    monkeypatch.setattr(ThreadPoolExecutor, "submit", counted)
    monkeypatch.setattr(local, "answer", watched)
    monkeypatch.setattr(resources, "usable_cores", lambda: 4)
    monkeypatch.setattr(resources, "machine_memory", lambda: room * needed)
    run_experiment(path, out)
    assert (started.count(0), threads) == (most, [2, 2])


def test_certificates_are_stored_and_made_again_if_lost(config, out, psar):
    path = config("uses = 2\ncertificate = true")
    run_experiment(path, out)
    (out / "certificates/N2-d2.json").unlink()
    assert run_experiment(path, out).ran == 1
    assert "2/5 ≤ λ" in psar("verify", out / "certificates/N2-d2.json").stdout
