"""How a task is to be solved."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

from sdp_psar.system.checks import choice
from sdp_psar.task.options import DEFAULT_STARTS, DEFAULT_TOLERANCE, SETTING_OPTIONS, checked


@dataclass(frozen=True)
class Settings:
    """Private: the keyword arguments of `solve`. Limits are in seconds and in GB."""

    model: str = "auto"
    frontend: str = "cvxpy"
    solver: str = "auto"
    tol: float = DEFAULT_TOLERANCE
    max_iters: int | None = None
    time_limit: float | None = None
    memory_limit: float | None = None
    threads: int | None = None
    seed: int = 0
    presolve: bool = True
    starts: int = DEFAULT_STARTS

    def __post_init__(self) -> None:
        for name, value in checked(vars(self), "method", "limit").items():
            object.__setattr__(self, name, value)


def settings_from(options: Mapping[str, Any], without: Iterable[str] = ()) -> Settings:
    """Check the names of keyword arguments too, so that a misspelt one gets a suggestion."""
    known = [name for name in SETTING_OPTIONS if name not in without]
    return Settings(**{choice("option", name, known): value for name, value in options.items()})
