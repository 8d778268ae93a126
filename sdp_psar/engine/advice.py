"""Advice for a task that is refused. It names only changes that were tried, and were accepted."""

import dataclasses
from collections import deque
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from typing import Any, TypeAlias

from sdp_psar.system.errors import InputError, Objection
from sdp_psar.task.options import OPTIONS, SETTING_OPTIONS
from sdp_psar.task.settings import Settings
from sdp_psar.task.task import Task, changed

Changes: TypeAlias = dict[str, Any]
# More ways out would hide the cause.
_MOST_OFFERS = 2


@dataclass(frozen=True)
class Adviser:
    """`ask` objects to a request, or else returns the name of the method that takes it."""

    task: Task
    settings: Settings
    ask: Callable[[Task, Settings], Objection | str]

    def offers(self, remedies: Iterable[Mapping[str, object]]) -> list[Changes]:
        """Return the first few remedies that help. None is just a longer form of another."""
        offers: list[Changes] = []
        for found in filter(None, map(self.completed, remedies)):
            if not any(offer.items() <= found.items() for offer in offers):
                offers = [x for x in offers if not found.items() <= x.items()] + [found]
        return offers[:_MOST_OFFERS]

    def completed(self, remedy: Mapping[str, object]) -> Changes | None:
        """Add the remedies of later objections, as few as will do, until the task is accepted."""
        waiting = deque(filter(None, [self._new(remedy)]))
        while waiting:
            changes = waiting.popleft()
            try:
                answer = self.ask(*self._request(changes))
            except InputError:  # These options make no task, or its solver is missing.
                continue
            if not isinstance(answer, Objection):
                return self._new(changes | {"model": answer} if "model" in changes else changes)
            for further in map(self._new, answer.remedies):
                longer = changes | further
                if changes.items() < longer.items():  # No change is taken back, so this ends.
                    waiting.append(longer)
        return None

    def accepts(self, changes: Changes) -> bool:
        """Is the task accepted with just these changes?"""
        try:
            return not isinstance(self.ask(*self._request(changes)), Objection)
        except InputError:
            return False

    def _new(self, changes: Mapping[str, object]) -> Changes:
        present = vars(self.task) | vars(self.settings)
        return {name: value for name, value in changes.items() if value != present[name]}

    def _request(self, changes: Changes) -> tuple[Task, Settings]:
        of_settings = {name: x for name, x in changes.items() if name in SETTING_OPTIONS}
        of_task = {name: x for name, x in changes.items() if name not in SETTING_OPTIONS}
        task = changed(self.task, **of_task) if of_task else self.task
        return task, dataclasses.replace(self.settings, **of_settings)


def _is_dropped(name: str, value: object) -> bool:
    return not value or (OPTIONS[name].kind is int and value == OPTIONS[name].default)


def flags(changes: Changes) -> str:
    """Spell the options that are to be given."""
    return " ".join(
        OPTIONS[name].flag if value is True else f"{OPTIONS[name].flag} {value}"
        for name, value in changes.items()
        if not _is_dropped(name, value)
    )


def in_words(changes: Changes) -> str:
    """Say what to type, and what to drop.

    >>> in_words({"probability": 1, "fidelity": None, "covariant": False})
    'use --probability 1 and leave --fidelity and --covariant out'
    """
    dropped = [OPTIONS[name].flag for name, value in changes.items() if _is_dropped(name, value)]
    clauses = [f"use {given}"] if (given := flags(changes)) else []
    if dropped:
        clauses.append(f"leave {' and '.join(dropped)} out")
    return " and ".join(clauses)
