"""A real scheduler and two workers, on loopback."""

import json
import socket
import subprocess
import sys

import psutil
import pytest

from sdp_psar.batch import load_results, run_experiment

CONFIG = """
[[sweep]]
uses = "1..5"
storage = ["adaptive", "parallel"]
gates = ["unitary", "gates.json"]
[[sweep]]
uses = 9
time-limit = 0.3
"""


@pytest.fixture
def cluster(tmp_path, wait_until):
    # The workers run in a folder of their own, where neither the config nor the gates are.
    folder, processes = tmp_path / "cluster", []
    folder.mkdir()

    def start(role, *arguments):
        command = [sys.executable, "-m", f"distributed.cli.dask_{role}", "--host", "127.0.0.1"]
        command += ["--no-dashboard", "--dashboard-address", "127.0.0.1:0", *arguments]
        processes.append(subprocess.Popen(command, cwd=folder, stderr=subprocess.DEVNULL))

    try:
        start("scheduler", "--port", "0", "--scheduler-file", "scheduler.json")
        found = folder / "scheduler.json"
        wait_until(lambda: found.exists() and found.read_text().rstrip().endswith("}"))
        address = json.loads(found.read_text())["address"]
        for _ in range(2):
            start("worker", address, "--nthreads", "1", "--no-nanny", "--memory-limit", "3GB")
        yield address, processes[1:]
    finally:
        for process in processes:
            process.kill()
            process.wait()


def test_losing_a_worker_loses_no_case(cluster, psar, wait_until, all_gone):
    address, workers = cluster
    (psar.folder / "gates.json").write_text('["H", "S", "T"]')
    (psar.folder / "sweep.toml").write_text(CONFIG)
    process = psar.start("run sweep.toml --out remote --scheduler", address)
    stored, victim = psar.folder / "remote/results.jsonl", psutil.Process(workers[0].pid)
    # Once something is stored, and this worker is in the middle of a case.
    wait_until(lambda: stored.exists() and any(helper.children() for helper in victim.children()))
    left_behind = victim.children(recursive=True)
    victim.kill()
    assert len(stored.read_text().splitlines()) < 21
    errors = process.communicate(timeout=200)[1]
    assert process.returncode == 1, errors
    all_gone(left_behind)

    run_experiment(psar.folder / "sweep.toml", psar.folder / "local")
    remote, local = (load_results(psar.folder / name) for name in ("remote", "local"))
    assert list(remote.status) == list(local.status) == ["optimal"] * 20 + ["time_limit"]
    assert list(remote.value[:20]) == pytest.approx(list(local.value[:20]), abs=1e-9)


def test_no_scheduler_is_one_line(psar):
    (psar.folder / "sweep.toml").write_text("uses = 1")
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{closed.getsockname()[1]}"
        assert "no Dask scheduler" in psar.refuses("run sweep.toml --scheduler", address)
