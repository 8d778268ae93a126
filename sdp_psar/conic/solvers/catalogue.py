"""The solvers: which are usable here, how much memory each would need, and which to try.

To add one, write a module of its name beside this one, with a function `runs` (see `run.py`), and
give it a row in `SOLVERS`. `--solver NAME` then runs it. `auto` tries only those in `candidates`.

The command's help needs the names, so NumPy and each solver's code are imported late.
"""

from __future__ import annotations

import functools
import importlib
import importlib.util
from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING

from sdp_psar.system.errors import InputError, Objection

if TYPE_CHECKING:
    from sdp_psar.conic.footprint import Footprint
    from sdp_psar.conic.solvers.run import Runner

# An interior-point step factorises a dense matrix with this many rows in a second or so.
_INTERIOR_POINT_ROWS = 5000
# Clarabel instead keeps, for each block, a dense matrix with the square of its entries.
_CLARABEL_ENTRIES_SQUARED = 3e7
# Beyond this many rows, Clarabel is too slow to stand in for HiGHS.
_CLARABEL_LINEAR_ROWS = 1e5

# The estimates of memory are in bytes, and their factors are fits to measured peaks.
# Python, with NumPy and SciPy.
_PROCESS_BYTES = 9e7
# A solver's sparse copies of the matrix, for each of its nonzero entries.
_SPARSE_BYTES = 600


def _real_entries_squared(size: Footprint) -> float:
    """A Hermitian block becomes a real one of twice the side, with about twice the entries."""
    return 4 * size.entries_squared if size.hermitian else size.entries_squared


def _scs_memory(size: Footprint) -> float:
    iterates, factor = 1000 * size.entries, 130 * size.nonzeros
    return iterates + factor


def _highs_memory(size: Footprint) -> float:
    """It iterates on the sparse matrix, and keeps no dense one."""
    return 500 * size.nonzeros


def _clarabel_memory(size: Footprint) -> float:
    dense_blocks = 50 * _real_entries_squared(size)
    return _SPARSE_BYTES * size.nonzeros + dense_blocks


def _interior_memory(size: Footprint) -> float:
    per_entry = 9  # A double, and a little for temporaries.
    workspace = 2.5e7  # The buffers of BLAS, and the temporaries of one coupling.
    # Where the model has not counted them: two matrices on the rows, and the sparse couplings.
    entries = size.newton or 2 * size.rows**2 + 14 * size.nonzeros
    # Most of a set's precise numbers are freed before the first step.
    reused = 0.75 * min(size.build_bytes, per_entry * size.newton)
    return workspace + per_entry * entries - reused


def _dense_step_memory(size: Footprint) -> float:
    """A usual interior-point solver keeps a matrix of doubles on the rows, and its factor."""
    library = 1e8
    step = 0 if size.linear else 2 * 8 * size.rows**2
    return library + _SPARSE_BYTES * size.nonzeros + step


def _mosek_licence() -> str | None:
    from sdp_psar.conic.solvers import mosek

    if problem := mosek.licence_problem():
        return f"{problem}: {mosek.LICENCE_ADVICE}"
    return None


@dataclass(frozen=True)
class Solver:
    """All that the rest of the package knows of a solver.

    Attributes:
        name: the value of `--solver`, and the name of its module in this folder.
        package: what must be installed. A result records its version.
        method: words for `psar solvers`.
        memory: estimates the bytes that it adds to the process.
        frontends: with "cvxpy", the default front end, its module gets our own `Program` and
            needs no cvxpy. With "picos", PICOS calls it.
        extra: the extra of sdp_psar that installs it, if it is not always there.
        semidefinite: false if it solves only linear programs.
        licence: says what else keeps it from running once it is installed, if anything does.
    """

    name: str
    package: str
    method: str
    memory: Callable[[Footprint], float] = _dense_step_memory
    frontends: tuple[str, ...] = ("cvxpy",)
    extra: str | None = None
    semidefinite: bool = True
    licence: Callable[[], str | None] | None = None

    def obstacle(self) -> str | None:
        if importlib.util.find_spec(self.package) is None:
            return f"not installed: {install_advice(self.extra)}"
        return self.licence() if self.licence else None

    def code(self) -> Runner:
        runs: Runner = importlib.import_module(f".{self.name}", __package__).runs
        return runs


_BOTH = ("cvxpy", "picos")
SOLVERS = {
    solver.name: solver
    for solver in (
        Solver("scs", "scs", "first order", _scs_memory),
        Solver("highs", "highspy", "interior point", _highs_memory, semidefinite=False),
        Solver("clarabel", "clarabel", "interior point", _clarabel_memory),
        Solver("interior", "scipy", "interior point", _interior_memory),
        Solver(
            "mosek",
            "mosek",
            "interior point",
            frontends=_BOTH,
            extra="mosek",
            licence=_mosek_licence,
        ),
        Solver("qics", "qics", "interior point", frontends=_BOTH, extra="picos"),
        Solver("cvxopt", "cvxopt", "interior point", frontends=("picos",), extra="picos"),
    )
}


@functools.cache
def version(package: str) -> str | None:
    from importlib import metadata  # Slow to import, and of no use to the command's help.

    try:
        return metadata.version(package)
    except metadata.PackageNotFoundError:
        return None


def install_advice(extra: str | None) -> str:
    target = f"'.[{extra}]'" if extra else "."
    return f"in the sdp_psar clone, run pip install -c constraints.txt {target}"


@functools.cache
def obstacle(name: str) -> str | None:
    """Return why a solver is not usable and what to do about it, or None if it is usable."""
    return SOLVERS[name].obstacle()


def memory_needed(name: str, size: Footprint) -> float:
    """Estimate the peak size of the process in bytes."""
    return _PROCESS_BYTES + size.build_bytes + SOLVERS[name].memory(size)


def runner(name: str) -> Runner:
    """Return a solver's function `runs`, which is imported only now."""
    return SOLVERS[name].code()


def unsuited(name: str, frontend: str, size: Callable[[], Footprint]) -> Objection | None:
    """Say why a solver that was asked for cannot have the program."""
    solver, automatic = SOLVERS[name], {"solver": "auto"}
    if frontend not in solver.frontends:
        reason = f"solver {name} is not for --frontend {frontend}"
        return Objection(reason, {"frontend": solver.frontends[0]}, automatic)
    if not (solver.semidefinite or size().linear):
        return Objection(f"solver {name} solves only linear programs", automatic)
    return None


def candidates(requested: str, frontend: str, size: Footprint) -> list[str]:
    """Return the solvers to try, in order: the one asked for, or those that suit the size."""
    if frontend == "picos" and version("picos") is None:
        raise InputError(f"PICOS is not installed: {install_advice('picos')}")
    if requested != "auto":
        suited = [requested]
    elif frontend == "picos":
        suited = ["qics", "cvxopt", "mosek"]
    elif size.linear:
        suited = ["highs", "clarabel"] if size.rows < _CLARABEL_LINEAR_ROWS else ["highs"]
    else:
        suited = _semidefinite_candidates(size)
    usable = [name for name in suited if obstacle(name) is None]
    if not usable:
        raise InputError(f"solver {suited[0]} is {obstacle(suited[0])}")
    return usable


def _semidefinite_candidates(size: Footprint) -> list[str]:
    """The method that suits the program's shape comes first, and the others are second opinions.

    MOSEK comes last: the tests have no licence for its optimiser, so its accuracy and speed on
    these programs are unknown.
    """
    if size.tiny_blocks:
        order = ["clarabel", "interior", "scs", "mosek"]
    elif size.newton and not size.first_order:
        order = ["interior", "qics", "scs", "clarabel", "mosek"]
    else:
        order = ["scs", "interior", "qics", "clarabel", "mosek"]
    too_slow = set()
    if size.rows > _INTERIOR_POINT_ROWS:
        too_slow |= {"interior", "qics", "mosek"}
    if size.tiny_blocks and size.newton:  # It then factorises small parts, and not all the rows.
        too_slow.discard("interior")
    if _real_entries_squared(size) > _CLARABEL_ENTRIES_SQUARED:
        too_slow.add("clarabel")
    # The first is made for this kind of program, at any size.
    return order[:1] + [name for name in order[1:] if name not in too_slow]
