"""A case of an experiment, and which stored record answers it."""

import dataclasses
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from sdp_psar.conic.footprint import Footprint
from sdp_psar.engine.result import asked_in
from sdp_psar.engine.route import route
from sdp_psar.runs.content import (
    exact_content,
    same_but_for_last_bits,
    same_exact_digits,
)
from sdp_psar.runs.keys import MATRIX_FIELDS, case_key, digest, key_without_content
from sdp_psar.runs.trust import why_outdated
from sdp_psar.system.errors import InputError, MeaninglessError
from sdp_psar.task.records import to_options
from sdp_psar.task.settings import Settings
from sdp_psar.task.task import Task, is_noisy
from sdp_psar.task.words import describe

Record = dict[str, Any]


@dataclass(frozen=True)
class Case:
    """`key` is the same for cases that ask the same.

    `size` is that of the full program, or None if the solver is missing. `automatic` says that
    the choice of the model was left to us.
    """

    key: str
    task: Task
    settings: Settings
    certificate: bool
    size: Footprint | None
    memory: float
    automatic: bool = False

    @classmethod
    def of(cls, task: Task, settings: Settings, certificate: bool = False) -> "Case":
        key = case_key(to_options(task, settings))
        try:
            way = route(task, settings)
            memory = way.memory
        except MeaninglessError:
            raise
        except InputError:
            # The solver is missing here. A remote worker may have it, so let the worker say.
            return cls(key, task, settings, certificate, None, 0.0)
        size = way.footprint(presolve=False)
        return cls(key, task, settings, certificate, size, memory)

    @property
    def label(self) -> str:
        return describe(self.task, self.settings)

    def request(self) -> dict[str, Any]:
        """Return all that a worker needs, as JSON data."""
        return {"options": to_options(self.task, self.settings), "certificate": self.certificate}

    def apart_from(self, other: "Case | None") -> "Case":
        """Take another key if the case that has this one differs in the digits that it omits."""
        if other is None or (
            same_exact_digits(self.task, other.task) and _floats(self.task) == _floats(other.task)
        ):
            return self
        return dataclasses.replace(self, key=digest([self.key, exact_content(self.task)]))

    def clashes_with(self, record: Record | None) -> bool:
        """Is the record that is stored under this key one of other gates?"""
        if record is None or not any(map(record.get, MATRIX_FIELDS)):
            return False
        stored = asked_in(record)[0]
        # Up to format 3, a record does not tell a float from the same decimal as a text.
        if record["format_version"] > 3 and _floats(self.task) != _floats(stored):
            return True
        return not same_exact_digits(self.task, stored)

    def answer_in(self, records: Mapping[str, Record]) -> Record | None:
        """Return the stored record of this case, if there is one that can be trusted."""
        record = records.get(self.key)
        if record is None or self.clashes_with(record) or why_outdated(record):
            return None
        return record


def _floats(task: Task) -> frozenset[object]:
    return task.let.floats if task.let else frozenset()


def under_stored_keys(cases: Sequence[Case], records: Mapping[str, Record]) -> list[Case]:
    """Give a case the key of its stored result, if rounding or a newer model gave it another."""
    taken = {case.key for case in cases}
    unclaimed: dict[str, dict[str, Task]] = {}
    for key, record in records.items():
        if key not in taken and any(map(record.get, MATRIX_FIELDS)):
            task, settings = asked_in(record)
            unclaimed.setdefault(key_without_content(task, settings), {})[key] = task

    def claimed(case: Case, settings: Settings, solved: bool) -> str | None:
        alike = unclaimed.get(key_without_content(case.task, settings), {})
        own = case_key(to_options(case.task, settings))
        for key, task in alike.items():
            usable = not solved or records[key]["status"] == "optimal"
            if usable and (key == own or same_but_for_last_bits(case.task, task, whole=True)):
                del alike[key]
                return key
        return None

    def key_under(case: Case, model: str) -> str:
        return case_key(to_options(case.task, dataclasses.replace(case.settings, model=model)))

    def matched(case: Case) -> Case:
        if case.key in records:
            return case
        if unclaimed and (key := claimed(case, case.settings, solved=False)):
            return dataclasses.replace(case, key=key)
        if not (case.automatic and is_noisy(case.task)) or case.certificate:
            return case
        # A record up to format 4 has model gram if its noise is very weak. It is to be replaced.
        if (key := key_under(case, "gram")) in records and key not in taken:
            return dataclasses.replace(case, key=key)
        # Up to format 3, auto stands for comb under noise, and a stored key keeps its model.
        comb = dataclasses.replace(case.settings, model="comb")
        key = key_under(case, "comb")
        if records.get(key, {}).get("status") != "optimal" or key in taken:
            key = claimed(case, comb, solved=True)
        return dataclasses.replace(Case.of(case.task, comb), key=key) if key else case

    return [matched(case) for case in cases]


def certificate_path(folder: Path, task: Task, key: str | None) -> Path:
    """No two cases share a file. That with every other option at its default omits its key."""
    path = folder / "certificates" / f"N{task.uses}-d{task.dim}.json"
    default = case_key(to_options(Task(task.uses, task.dim), Settings(model="gram")))
    return path if key in (None, default) else path.with_stem(f"{path.stem}-{key}")
