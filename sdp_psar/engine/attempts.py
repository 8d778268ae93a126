"""Which solvers are tried on a program, and in which order."""

import dataclasses
from collections.abc import Iterator, Sequence

from sdp_psar.conic.footprint import Footprint
from sdp_psar.conic.solvers import catalogue
from sdp_psar.conic.solvers.run import Limits
from sdp_psar.system.resources import memory_budget
from sdp_psar.task.settings import Settings

# With a second opinion at hand, SCS is not left to crawl through its full default.
_ITERATIONS_BEFORE_FALLBACK = 3000


def fitting_solvers(size: Footprint, settings: Settings) -> tuple[str, ...]:
    """Return those that fit, in the order to try; if none does, the one that needs least.

    Raises:
        InputError: the solver that was asked for is missing.
    """
    names = catalogue.candidates(settings.solver, settings.frontend, size)
    needs = {name: catalogue.memory_needed(name, size) for name in names}
    budget = memory_budget(settings.memory_limit)
    fitting = tuple(name for name in names if needs[name] <= budget)
    return fitting or (min(needs, key=needs.__getitem__),)


def attempts(solvers: Sequence[str], limits: Limits, patient: bool) -> Iterator[tuple[str, Limits]]:
    """Yield each solver with its limits. If `patient`, SCS gets all its iterations at the end."""
    planned = [(name, limits) for name in solvers]
    if "scs" in solvers and len(solvers) > 1 and not limits.max_iters:
        brief = dataclasses.replace(limits, max_iters=_ITERATIONS_BEFORE_FALLBACK)
        if solvers[-1] != "scs" or not patient:
            planned[solvers.index("scs")] = ("scs", brief)
        if solvers[-1] != "scs" and patient:
            planned.append(("scs", limits))
    return (attempt for attempt in planned if not limits.expired())
