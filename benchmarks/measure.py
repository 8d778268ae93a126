"""Whole-process measurements of `psar`."""

import json
import os
import re
import statistics
import subprocess
import sys
import time
from pathlib import Path

import numpy as np

from benchmarks.cases import Case
from sdp_psar.algebra.haar import haar_gates
from sdp_psar.engine.result import Result
from sdp_psar.engine.route import route
from sdp_psar.paper.closed_forms import closed_form

_SWEEP = 'model = "lp"\nuses = "1..5"\ndim = "2..41"\nseed = "1..10"'
_START_UP_TURNS, _MOST_START_UP_RATIO = 9, 1.4


def _icosahedron() -> str:
    """Name the measurements along its vertices: two poles, and two rings of five."""
    tilt = np.arctan(2)
    rings = [(np.pi - tilt if at % 2 else tilt, at * np.pi / 5) for at in range(10)]
    angles = [(0, 0), (np.pi, 0), *rings]
    return ",".join(f"measure:RY({polar:.17g})*RZ({turn:.17g})" for polar, turn in angles)


def _long_circuit() -> str:
    angles = np.random.default_rng(0).uniform(0, 3, 4950)
    pairs = (
        f"rz({angle:.12f}) q[{at % 3}];\ncx q[{at % 3}],q[{(at + 1) % 3}];\n"
        for at, angle in enumerate(angles)
    )
    return 'OPENQASM 3.0;\ninclude "stdgates.inc";\nqubit[3] q;\n' + "".join(pairs)


class Bench:
    """Runs cases in a scratch folder, and notes the targets that they miss."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self.seconds: dict[str, float] = {}
        self.missed: list[str] = []
        (folder / "lp-2000.toml").write_text(_SWEEP, encoding="utf-8")
        (folder / "long.qasm").write_text(_long_circuit(), encoding="utf-8")

    def expect(self, what: str, smaller: float, larger: float) -> None:
        if smaller > larger:
            self.missed.append(f"missed: {what}: {smaller:.3g} is above {larger:.3g}")

    def _run(self, case: Case, before: str = "", after: str = "") -> str:
        print(case.arguments, file=sys.stderr)
        for name, count, dim in re.findall(r"(random-(\d+)-(\d+)\.npy)", case.arguments):
            np.save(self.folder / name, haar_gates(int(count), int(dim), np.random.default_rng(0)))
        line = f"{before} {case.arguments} {after}".replace("ICOSAHEDRON", _icosahedron())
        line = line.replace("ROTATIONS", ",".join(f"RZ({k}/8)" for k in range(-8, 9)))
        words = line.replace("PRODUCT", "*".join(["damping(0.01)*H"] * 60)).split()
        command = [sys.executable, "-m", "sdp_psar", *words]
        began = time.perf_counter()
        done = subprocess.run(command, capture_output=True, encoding="utf-8", cwd=self.folder)
        self.seconds[case.arguments] = time.perf_counter() - began
        may_stop = "--time-limit" in words and done.returncode == 1
        if done.returncode != case.code and not may_stop:
            raise RuntimeError(f"{case.arguments} exited with {done.returncode}: {done.stderr}")
        self.expect(f"seconds of {case.arguments}", self.seconds[case.arguments], case.seconds)
        return done.stdout

    def command(self, case: Case) -> list[str]:
        self._run(case)
        refused = " (refused)" * (case.code == 2)
        return [case.arguments + refused, f"{self.seconds[case.arguments]:.1f}"]

    def start_up(self) -> list[str]:
        """Time a small solve as a command and in Python, in turns, with bytecode kept."""
        commands = (
            [sys.executable, "-m", "sdp_psar", "solve", "-N", "2"],
            [sys.executable, "-c", "from sdp_psar import *; solve(Task(2))"],
        )
        environment = os.environ | {"PYTHONPYCACHEPREFIX": str(self.folder / "bytecode")}
        environment.pop("PYTHONDONTWRITEBYTECODE", None)

        def seconds(command: list[str]) -> float:
            began = time.perf_counter()
            subprocess.run(command, stdout=subprocess.DEVNULL, env=environment, check=True)
            return time.perf_counter() - began

        # The first turn only writes the bytecode.
        turns = [list(map(seconds, commands)) for _ in range(1 + _START_UP_TURNS)][1:]
        command, python = map(statistics.median, zip(*turns, strict=True))
        self.expect("the command's time over Python's", command / python, _MOST_START_UP_RATIO)
        return [f"{command:.2f}", f"{python:.2f}", f"{command / python:.2f}"]

    def circuit(self, case: Case) -> list[str]:
        made = json.loads(self._run(case, "circuit", "--out circuit.qasm --json"))
        self.expect(f"CNOTs of {case.arguments}", made["cx"], case.cnots)
        run = [made[name] for name in ("success_probability", "fidelity")]
        return [
            case.arguments,
            *(f"{made[name]:,}" for name in ("qubits", "cx", "depth")),
            *("not run" if figure is None else f"{figure:.7f}" for figure in run),
            f"{self.seconds[case.arguments]:.1f}",
        ]

    def result(self, case: Case) -> Result:
        return Result.from_record(json.loads(self._run(case, "solve", "--json")))

    def solve(self, case: Case) -> list[str]:
        result = self.result(case)
        peak, known = result.peak_memory / 1e6, closed_form(result.task)
        self.expect(f"MB of {case.arguments}", peak, case.megabytes)
        self.expect(f"error of {case.arguments}", abs(result.value - known) if known else 0, 1e-7)
        counts = (result.presolved.get(name) for name in ("variables", "variables_kept"))
        return [
            case.arguments,
            result.status if result.value is None else f"{result.value:.7f}",
            f"{abs(result.value - known):.0e}" if known else "",
            *(f"{count:,}" if count else "" for count in counts),
            result.solver or "",
            str(result.iterations or ""),
            f"{self.seconds[case.arguments]:.1f}",
            f"{peak:.0f}",
            f"{route(result.task, result._settings).fitting().memory / 1e6:.0f}",
        ]
