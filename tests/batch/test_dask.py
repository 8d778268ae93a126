"""A real scheduler and two workers, on loopback."""

import json
import socket
import subprocess
import sys

import distributed
import psutil
import pytest

from sdp_psar.batch import load_results, run_experiment

CONFIG = """
[[sweep]]
uses = "1..5"
storage = ["adaptive", "parallel"]
gates = ["unitary", "gates.json"]
[[sweep]]
uses = 16
time-limit = 0.3
"""
OTHER_INSTALLS = {
    "cannot load sdp_psar": "import sys; sys.modules['sdp_psar'] = None",
    "has sdp_psar 99.0": "import sdp_psar; sdp_psar.__version__ = '99.0'",
    "has result format 99": "import sdp_psar.engine.result as r; r.FORMAT_VERSION = 99",
    "has sdp_psar source code 99": "import sdp_psar.runs.cluster as f; f.LOADED = '99'",
    "of an earlier release": "import sys, sdp_psar; sys.modules['sdp_psar.engine.result'] = None",
}
FORGET = """import sys
for name in list(sys.modules):
    if name.startswith("sdp_psar"):
        del sys.modules[name]"""
# A worker that goes down with its node as soon as it has a case.
DOOMED = "import os, sdp_psar.runs.cluster as dask; dask.answer = lambda *_: os._exit(1)"


class Cluster:
    """Its processes run in a folder of their own, where neither the config nor the gates are."""

    def __init__(self, folder, wait_until):
        self.folder, self.wait_until, self.processes = folder, wait_until, []

    def start(self, role, setup, *arguments):
        script = f"{setup}\nfrom distributed.cli.dask_{role} import main\nmain()"
        command = [sys.executable, "-c", script, "--host", "127.0.0.1"]
        command += ["--no-dashboard", "--dashboard-address", "127.0.0.1:0", *arguments]
        self.processes.append(subprocess.Popen(command, cwd=self.folder, stderr=subprocess.DEVNULL))
        return psutil.Process(self.processes[-1].pid)

    def scheduler(self, setup=""):
        self.start("scheduler", setup, "--port", "0", "--scheduler-file", "scheduler.json")
        found = self.folder / "scheduler.json"
        self.wait_until(
            lambda: found.exists() and found.read_text(encoding="utf-8").rstrip().endswith("}")
        )
        self.address = json.loads(found.read_text(encoding="utf-8"))["address"]
        return self.address

    def worker(self, setup=""):
        options = "--nthreads", "1", "--no-nanny", "--memory-limit", "3GB"
        return self.start("worker", setup, self.address, *options)

    def wait_for(self, condition):
        with distributed.Client(self.address, set_as_default=False) as client:
            self.wait_until(lambda: condition(client))


@pytest.fixture
def cluster(tmp_path, wait_until):
    cluster = Cluster(tmp_path / "cluster", wait_until)
    cluster.folder.mkdir()
    yield cluster
    for process in cluster.processes:
        process.kill()
        process.wait()


def stored_nothing(psar):
    return not any(path.read_text(encoding="utf-8") for path in psar.folder.rglob("results.jsonl"))


def has_tasks(client):
    return client.run_on_scheduler(lambda dask_scheduler: len(dask_scheduler.tasks))


def test_another_install_on_a_worker_is_refused_first(cluster, psar):
    (psar.folder / "sweep.toml").write_text("uses = 1", encoding="utf-8")
    address = cluster.scheduler()
    with distributed.Client(address, set_as_default=False) as client:
        worker = cluster.worker()
        cluster.wait_until(client.nthreads)
        # One worker plays each install in turn, since starting another takes seconds.
        for cause, setup in OTHER_INSTALLS.items():
            client.run(exec, f"{FORGET}\n{setup}", {})
            assert cause in psar.refuses("run sweep.toml --scheduler", address)
            assert stored_nothing(psar)
            assert not worker.children()


@pytest.mark.slow
@pytest.mark.parametrize("cause", ["cannot load sdp_psar", "has sdp_psar source code 99"])
def test_a_worker_that_joins_later_is_checked_too(cluster, psar, cause):
    (psar.folder / "sweep.toml").write_text("uses = 1", encoding="utf-8")
    process = psar.start("run sweep.toml --scheduler", cluster.scheduler())
    cluster.wait_for(has_tasks)
    cluster.worker(OTHER_INSTALLS[cause])
    (line,) = process.communicate(timeout=200)[1].splitlines()
    assert cause in line
    assert stored_nothing(psar)


def test_a_scheduler_without_the_package_is_refused(cluster, psar):
    (psar.folder / "sweep.toml").write_text("uses = 1", encoding="utf-8")
    address = cluster.scheduler(OTHER_INSTALLS["cannot load sdp_psar"])
    assert "scheduler cannot load" in psar.refuses("run sweep.toml --scheduler", address)


@pytest.mark.slow
def test_a_lost_scheduler_is_one_line(cluster, psar):
    (psar.folder / "sweep.toml").write_text("uses = 1", encoding="utf-8")
    process = psar.start("run sweep.toml --scheduler", cluster.scheduler())
    cluster.wait_for(has_tasks)
    cluster.processes[0].kill()
    errors = process.communicate(timeout=200)[1]
    assert "lost the Dask scheduler" in errors.splitlines()[-1]
    assert "Traceback" not in errors


def test_a_case_whose_workers_are_lost_is_not_stored(cluster, psar):
    (psar.folder / "sweep.toml").write_text("uses = 1", encoding="utf-8")
    impatient = "import dask; dask.config.set({'distributed.scheduler.allowed-failures': 0})"
    address = cluster.scheduler(impatient)
    cluster.worker(DOOMED)
    summary = run_experiment(psar.folder / "sweep.toml", psar.folder, scheduler=address)
    (failure,) = summary.failures
    assert "workers were lost" in failure
    assert stored_nothing(psar)


@pytest.mark.slow
def test_a_job_that_is_ended_leaves_no_crash(cluster, psar, wait_until):
    (psar.folder / "sweep.toml").write_text("uses = 1", encoding="utf-8")
    address, worker = cluster.scheduler(), cluster.worker()
    process = psar.start("run sweep.toml --out out --scheduler", address)
    # As at the end of a SLURM job, where the solving process is the first to go.
    wait_until(worker.children)[0].terminate()
    process.communicate(timeout=200)
    assert list(load_results(psar.folder / "out").value) == pytest.approx([1 / 4])


def test_cases_stop_when_their_run_is_killed(cluster, psar, stalled, all_gone):
    (psar.folder / "sweep.toml").write_text("uses = 7", encoding="utf-8")
    address, _ = cluster.scheduler(), cluster.worker()
    with psar.start("run sweep.toml --scheduler", address) as process:
        case = stalled()
        process.kill()
    all_gone([case])
    (psar.folder / "sweep.toml").write_text("uses = 1", encoding="utf-8")
    psar("run sweep.toml --scheduler", address)


@pytest.mark.slow
def test_losing_a_worker_loses_no_case(cluster, psar, wait_until, all_gone):
    address, victim, _ = cluster.scheduler(), cluster.worker(), cluster.worker()
    (psar.folder / "gates.json").write_text('["H", "S", "T"]', encoding="utf-8")
    (psar.folder / "sweep.toml").write_text(CONFIG, encoding="utf-8")
    process = psar.start("run sweep.toml --out remote --scheduler", address)
    stored = psar.folder / "remote/results.jsonl"
    # Once something is stored, and this worker has taken a case.
    wait_until(lambda: stored.exists() and victim.children())
    left_behind = victim.children(recursive=True)
    victim.kill()
    assert len(stored.read_text(encoding="utf-8").splitlines()) < 21
    errors = process.communicate(timeout=200)[1]
    assert process.returncode == 1, errors
    all_gone(left_behind)

    run_experiment(psar.folder / "sweep.toml", psar.folder / "local")
    remote, local = (load_results(psar.folder / name) for name in ("remote", "local"))
    assert list(remote.status) == list(local.status) == ["optimal"] * 20 + ["time_limit"]
    assert list(remote.value[:20]) == pytest.approx(list(local.value[:20]), abs=1e-9)


@pytest.mark.slow
def test_no_scheduler_is_one_line(psar):
    (psar.folder / "sweep.toml").write_text("uses = 1", encoding="utf-8")
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{closed.getsockname()[1]}"
        assert "no Dask scheduler" in psar.refuses("run sweep.toml --scheduler", address)
