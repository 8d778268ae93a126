"""Measure everything, and print it as the page docs/benchmark.md. A missed target exits with 1."""

import argparse
import itertools
import shlex
import shutil
import sys
import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path

from benchmarks import measure, mosek_task, peer
from benchmarks.cases import CIRCUITS, COMMANDS, SOLVES, SPEED_UPS, Case
from benchmarks.textbook import discrimination, storage, textbook
from sdp_psar.report.document import Table
from sdp_psar.system.resources import processor, usable_cores

_TEXTBOOK_SECONDS, _TESTER_SECONDS = 20, 60
_HEADER = ["psar solve", "value", "error", "variables", "kept", "solver", "iterations"]
_HEADER += ["seconds", "peak MB", "estimate MB"]


def _textbook() -> Iterator[list[str]]:
    for uses, dim in ((1, 2), (2, 2), (1, 3)):
        seconds, value, status = textbook(storage, (uses, dim), _TEXTBOOK_SECONDS)
        error = "" if value is None else f"{value - uses / (uses - 1 + dim**2):+.0e}"
        yield [str(uses), str(dim), f"{seconds:.1f}", error, status]


def _testers() -> Iterator[list[str]]:
    """Go up in N until the program no longer finishes."""
    for uses in itertools.count(2):
        seconds, value, status = textbook(discrimination, (uses,), _TESTER_SECONDS)
        yield [str(uses), f"{seconds:.1f}", "" if value is None else f"{value:.7f}", status]
        if status != "optimal":
            return


def _solves(bench: measure.Bench, cases: list[Case], full: bool) -> list[list[str]]:
    rows = [bench.solve(case) for case in cases if full or not case.slow]
    for fast, slow, least in SPEED_UPS:
        if any(case.arguments == fast for case in cases):
            speed_up = bench.seconds[slow] / bench.seconds[fast]
            bench.expect(f"the speed-up of {fast}", least, speed_up)
    return rows


def _tables(
    bench: measure.Bench, full: bool, toqito: str, wanted: Callable[[str], bool]
) -> Iterator[Table]:
    for (title, note), cases in SOLVES.items():
        if wanted(title):
            yield Table("", title, note, _HEADER, _solves(bench, cases, full))
    if wanted(title := "The textbook formulation"):
        note = (
            "Two full operators and one equation for each sampled gate, with no facial reduction, "
            f"in cvxpy and SCS with a cap of {_TEXTBOOK_SECONDS} s. A positive error is above the "
            "optimum."
        )
        header = ["N", "d", "seconds", "error", "cvxpy's status"]
        yield Table("", title, note, header, list(_textbook()))
    if wanted(title := "The textbook discrimination"):
        note = (
            "The pair damping:0.67,flip:0.13, as a program over testers in cvxpy and SCS with a "
            f"cap of {_TESTER_SECONDS} s."
        )
        header = ["N", "seconds", "value", "cvxpy's status"]
        yield Table("", title, note, header, list(_testers()))
    if wanted(peer.TITLE):
        yield peer.peer_table(bench, toqito)
    if wanted(mosek_task.TITLE):
        yield mosek_task.mosek_table(bench)
    if wanted(title := "Circuits"):
        header = ["psar circuit", "qubits", "CNOTs", "depth", "success", "fidelity", "seconds"]
        note = "The time includes the solve, and the run that gives the success and the fidelity."
        yield Table("", title, note, header, [bench.circuit(case) for case in CIRCUITS])
    if wanted(title := "Commands"):
        rows = [bench.command(case) for case in COMMANDS if full or not case.slow]
        note = (
            "lp-2000.toml holds 2000 small linear programs, and long.qasm 9,900 gates of OpenQASM "
            "3. PRODUCT is damping(0.01)*H, multiplied out 60 times."
        )
        yield Table("", title, note, ["psar", "seconds"], rows)
    if wanted(title := "Start-up"):
        note = "Median seconds of several runs in turn, with bytecode kept."
        header = ["psar solve -N 2", "solve(Task(2)) in a fresh Python", "ratio"]
        yield Table("", title, note, header, [bench.start_up()])


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument("--full", action="store_true", help="add the cases that take minutes")
    parser.add_argument(
        "--only",
        default="",
        metavar="TEXT",
        help="run only the tables whose titles contain this text, in any letter case",
    )
    parser.add_argument(
        "--toqito",
        default=sys.executable,
        metavar="PYTHON",
        help="the Python that has toqito installed; by default, this one",
    )
    return parser


def _preface(command: str) -> str:
    return (
        f"# Benchmark\n\nThe output of `{command}` on "
        f"{usable_cores()} cores of {processor()}, with the versions in `constraints.txt`.\n"
        "Each time is one run of a fresh process, start-up included, and varies by a fifth or so "
        "on a shared machine.\nThe error is the distance from N/(N−1+d²), where that applies. "
        "`kept` counts the variables that the presolve leaves."
        + "\nPython kept no bytecode in this run, which adds about half a second to each start."
        * sys.dont_write_bytecode
    )


def main() -> int:
    parser = _parser()
    options = parser.parse_args()
    if shutil.which(options.toqito) is None:
        parser.error(f"--toqito: {options.toqito!r} is not a program")
    flags = ["--full"] if options.full else []
    if options.only:
        flags += ["--only", options.only]

    def wanted(title: str) -> bool:
        return options.only.casefold() in title.casefold()

    print(_preface(shlex.join(["python", "-m", "benchmarks", *flags])))
    printed = 0
    with tempfile.TemporaryDirectory() as folder:
        bench = measure.Bench(Path(folder))
        for table in _tables(bench, options.full, options.toqito, wanted):
            print(f"\n{table.markdown()}", flush=True)
            printed += 1
    if printed == 0:
        parser.error(f"--only: no table has {options.only!r} in its title")
    print(*bench.missed, sep="\n", file=sys.stderr)
    return int(bool(bench.missed))


sys.exit(main())
