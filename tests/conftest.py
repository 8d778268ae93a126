import os

# Before NumPy loads: the tests run side by side, and their matrices are small.
os.environ.setdefault("OMP_NUM_THREADS", "1")

import contextlib
import io
import json
import math
import pickle
import signal
import subprocess
import sys
import threading
import time
from collections.abc import Mapping

import numpy as np
import pandas as pd
import pytest
from hypothesis import settings

# What the tests take this machine to have free, in bytes.
MEMORY = 8_000_000_000

# A shell's background job ignores Ctrl-C, and so would the commands that the tests interrupt.
if signal.getsignal(signal.SIGINT) == signal.SIG_IGN:
    signal.signal(signal.SIGINT, signal.default_int_handler)

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=40)
settings.load_profile("seeded")


@pytest.fixture(autouse=True, scope="session")
def approx_needs_numbers():
    """A failed solve has the value None, and pytest holds that None == approx(None)."""
    lenient = pytest.approx

    def approx(expected, *arguments, **options):
        __tracebackhide__ = True
        values = list(expected.values()) if isinstance(expected, Mapping) else expected
        blanks = pd.isna(np.asarray(values, dtype=object))
        if np.size(blanks) == 0 or np.any(blanks):
            pytest.fail(f"approx({expected!r}) lacks a number; did a solve fail?")
        return lenient(expected, *arguments, **options)

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(pytest, "approx", approx)
        yield


@pytest.fixture(autouse=True, scope="session")
def encodings_of_children():
    """Their pipes are read as UTF-8, and must not carry other libraries' encoding warnings."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("PYTHONIOENCODING", "utf-8")
        patch.delenv("PYTHONWARNDEFAULTENCODING", raising=False)
        yield


@pytest.fixture(autouse=True)
def fixed_memory(request, monkeypatch):
    """What is refused for its size is then the same everywhere. Heavy cases need the truth."""
    if not request.node.get_closest_marker("slow"):
        monkeypatch.setattr("sdp_psar.system.resources.machine_memory", lambda: MEMORY)


@pytest.fixture(scope="session")
def solved():
    """`solve`, for a test that would otherwise not notice a failure."""

    def solved(*arguments, **options):
        from sdp_psar import solve

        result = solve(*arguments, **options)
        assert result.status == "optimal", result.message
        return result

    return solved


@contextlib.contextmanager
def jobs_in_this_process():
    """Spare each job the start of a worker. One that a limit may stop still gets a worker."""
    from sdp_psar.runs.workers.supervise import Worker

    in_worker, one_at_a_time = Worker.run, threading.Lock()

    def sent(message):
        return pickle.loads(pickle.dumps(message))

    def run(worker, job, *arguments):
        if job.time_limit or (job.memory_limit or math.inf) < MEMORY / 1e9:
            return in_worker(worker, job, *arguments)
        job = sent(job)
        with one_at_a_time:
            if job.prepare:
                job.prepare(*job.arguments)
            return sent(job.function(*job.arguments, lambda phase: None))

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(Worker, "start", lambda worker, load: None)
        patch.setattr(Worker, "run", run)
        yield


@pytest.fixture
def no_workers():
    """For a test that calls `sweep` or `confirm`, and whose subject is not their processes."""
    with jobs_in_this_process():
        yield


class Psar:
    """Calls the command's `main` in a scratch folder, and in this process.

    Where the process is the subject, `psar.process` does the same with a fresh one and real
    workers, and `psar.start` leaves it running.
    """

    def __init__(self, folder):
        self.folder = folder

    @property
    def text(self):
        # On Windows a pipe would otherwise have a code page without λ.
        return {"encoding": "utf-8", "env": os.environ | {"PYTHONIOENCODING": "utf-8"}}

    @property
    def process(self):
        return PsarProcess(self.folder)

    def words(self, arguments):
        """Text is split at spaces, a list is taken word for word, and a path is one word."""
        words = []
        for each in arguments:
            parts = each.split() if isinstance(each, str) else each
            words += parts if isinstance(parts, list) else [str(parts)]
        return words

    def command(self, arguments):
        return [sys.executable, "-m", "sdp_psar", *self.words(arguments)]

    def run(self, arguments):
        from sdp_psar.cli import main

        with (
            contextlib.chdir(self.folder),
            contextlib.redirect_stdout(io.StringIO()) as output,
            contextlib.redirect_stderr(io.StringIO()) as errors,
            jobs_in_this_process(),
        ):
            code = main(self.words(arguments))
        return subprocess.CompletedProcess(arguments, code, output.getvalue(), errors.getvalue())

    def __call__(self, *arguments, code=0):
        done = self.run(arguments)
        assert "Traceback" not in done.stderr
        assert done.returncode == code, done.stderr
        return done

    def json(self, *arguments, code=0):
        return json.loads(self(*arguments, "--json", code=code).stdout)

    def refuses(self, *arguments, code=2):
        """Return the single line of the refusal."""
        done = self(*arguments, code=code)
        assert done.stdout == ""
        (line,) = done.stderr.splitlines()
        return line

    def start(self, *arguments):
        return subprocess.Popen(
            self.command(arguments),
            cwd=self.folder,
            stdout=subprocess.PIPE,
            stderr=subprocess.PIPE,
            start_new_session=True,
            **self.text,
        )


class PsarProcess(Psar):
    def run(self, arguments):
        return subprocess.run(
            self.command(arguments), cwd=self.folder, capture_output=True, timeout=300, **self.text
        )


@pytest.fixture
def psar(tmp_path):
    return Psar(tmp_path)


@pytest.fixture
def wait_until():
    def wait(condition):
        deadline = time.monotonic() + 120
        while not (found := condition()):
            assert time.monotonic() < deadline, "the condition never came true"
            time.sleep(0.01)
        return found

    return wait


STALL = """
import os, pathlib, sys, time
if "-P" in sys.orig_argv:  # A worker.
    from sdp_psar.engine import pipeline

    def execute(way, *rest, execute=pipeline.execute):
        if way.task.uses == 7:
            pathlib.Path(__file__).with_name(f"{os.getpid()}.stalled").touch()
            time.sleep(600)
        return execute(way, *rest)

    pipeline.execute = execute
"""


@pytest.fixture
def site(tmp_path_factory, monkeypatch):
    """A file that each Python runs first, from now on."""
    path = tmp_path_factory.mktemp("site") / "sitecustomize.py"
    path.touch()
    monkeypatch.setenv("PYTHONPATH", str(path.parent), prepend=os.pathsep)
    return path


@pytest.fixture
def stalled(site, wait_until):
    """A worker never finishes a task with 7 uses. Call this to wait for one, and get it."""
    import psutil

    site.write_text(site.read_text(encoding="utf-8") + STALL, encoding="utf-8")
    return lambda: psutil.Process(
        int(wait_until(lambda: next(site.parent.glob("*.stalled"), None)).stem)
    )


@pytest.fixture
def all_gone(wait_until):
    import psutil

    def alive(process):
        try:
            return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
        except psutil.NoSuchProcess:
            return False

    return lambda processes: wait_until(lambda: not any(map(alive, processes)))


@pytest.fixture(scope="session")
def random_chain():
    """A protocol with random steps. `sizes` has (ancilla, record) for each use that it makes."""
    from sdp_psar.strategies.chain import chain_protocol
    from sdp_psar.task.task import family_of

    def instrument(generator, after, before, rows, columns):
        count = max(2, -(-columns // (after * rows)))
        drawn = generator.normal(size=(before, after * count * rows, columns, 2)) @ [1, 1j]
        return np.linalg.qr(drawn)[0].reshape(before, after, count, rows, columns).swapaxes(0, 1)

    def made(task, sizes=None, seed=0):
        generator, steps = np.random.default_rng(seed), []
        sent, returned, inputs, outputs = family_of(task).shape
        columns, late = (inputs, 1) if task.input == "early" else (1, inputs)
        before = 1
        for ancilla, record in sizes or [(task.ancilla, task.record)] * task.uses:
            steps.append(instrument(generator, record, before, sent * ancilla, columns))
            before, columns = record, returned * ancilla
        if task.wait_noise:
            steps.append(instrument(generator, before, before, columns, columns))
        outcomes = 1 if task.probability == 1 else 2
        steps.append(instrument(generator, outcomes, before, outputs, late * columns)[:1])
        return chain_protocol(task, steps)

    return made


@pytest.fixture(scope="session")
def random_circuit():
    """A layout that takes all that its task allows, and a point of it with random gates."""
    from sdp_psar.models.device.moves import Moves
    from sdp_psar.models.device.passes import places_in
    from sdp_psar.models.device.roles import Roles
    from sdp_psar.strategies.device_noise import DeviceNoise

    def made(task, seed=0):
        moves = Moves(
            Roles.of(task), task.qubits, task.probability < 1, np.random.default_rng(seed)
        )
        drawn = (moves.fresh(task.uses, task.cnots) for _ in range(1000))
        circuit = next(each for each in drawn if each.layout.is_lean)
        return circuit.layout, circuit.point(places_in(circuit.layout, DeviceNoise.of(task)))

    return made
