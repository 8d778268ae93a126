"""The key of a case: a digest of what it asks, by which its stored result is found."""

import hashlib
import json
from collections.abc import Mapping
from typing import Any

from sdp_psar.runs.content import KEY_DIGITS, channel_digest
from sdp_psar.task.boxes import target_in
from sdp_psar.task.let import in_key
from sdp_psar.task.options import MEMORY_NOISES, OPTIONS, names
from sdp_psar.task.records import to_options
from sdp_psar.task.settings import Settings
from sdp_psar.task.task import Task

LIMITS = names("limit")
# What every key holds, in this order. Any other option counts only if it is not at its default.
_ALWAYS_IN_KEY = (
    *("uses", "dim", "storage", "covariant", "success", "target", "copies", "input"),
    *("model", "frontend", "solver", "tol", "seed"),
)
# The fields of a record that hold matrices.
CHANNEL_FIELDS = ("channels_kraus", "targets_kraus", "noise_kraus")
MATRIX_FIELDS = ("gate_matrices", *CHANNEL_FIELDS)
# The Kraus operators of these come from an eigendecomposition, and may differ between machines.
_CHOI_LIKE = ("choi", "superoperator", "ptm", "chi", "povm")


def case_key(options: dict[str, Any]) -> str:
    """Stored results are found by this key, so it must not change for an unchanged case."""
    asked = [options[name] for name in _ALWAYS_IN_KEY]
    channels, targets = (
        [channel_digest(each["kraus"]) for each in options.get(f"{name}_kraus", ())]
        for name in ("channels", "targets")
    )
    members: list[Any] = list(map(_rounded, options.get("gate_matrices", ()))) or channels
    # What belongs to each member follows it into their order, but a label is its place in the list.
    order = list(range(len(members)))
    if not target_in(options).classical:
        order.sort(key=members.__getitem__)
    asked.append([members[at] for at in order] or options["gates"] or options["channels"])
    options = options | {"channels": None}
    if options.get("let"):
        options |= {"let": {name: in_key(value) for name, value in options["let"].items()}}
    for name, each in (
        ("prior", None if isinstance(options.get("prior"), str) else options.get("prior")),
        ("noise", _noise(options)),
        ("targets", targets),
    ):
        if each:
            options = options | {name: [each[at] for at in order] if len(each) > 1 else each}
    for name in MEMORY_NOISES:
        if kraus := options.get(f"{name}_kraus"):
            options = options | {name: channel_digest(*kraus)}
    for name in sorted(OPTIONS.keys() - {*_ALWAYS_IN_KEY, *LIMITS, "gates"}):
        if options.get(name, OPTIONS[name].default) != OPTIONS[name].default:
            asked.append({name: options[name]})
    if options.get("let"):  # Two expressions that meet at one value are still two curves.
        asked.append(sorted(options["let_written"].items()))
    if options.get("unknown"):  # Its boxes above are those at one place.
        asked.append(sorted(options["unknown_written"].items()))
    return digest(asked)


def _noise(options: Mapping[str, Any]) -> list[Any]:
    """Kraus operators count as they were given, since stored keys hold them so."""
    forms = [each["form"] for each in options.get("noise_channels", ())]
    return [
        channel_digest(kraus) if forms and forms[at] in _CHOI_LIKE else list(map(_rounded, kraus))
        for at, kraus in enumerate(options.get("noise_kraus", ()))
    ]


def _rounded(matrix: dict[str, Any]) -> list[float]:
    """Adding 0.0 clears −0.0."""
    return [round(x, KEY_DIGITS) + 0.0 for row in matrix["real"] + matrix["imag"] for x in row]


def digest(data: object) -> str:
    return hashlib.sha256(json.dumps(data).encode()).hexdigest()[:16]


def gates_digest(record: Mapping[str, Any]) -> str:
    """Tell apart the records that have had one key."""
    gates = record.get("gate_matrices")
    channels = [record.get(x) for x in ("channels_kraus", "targets_kraus", "noise_channels")]
    return digest([gates, *channels] if any(channels) else gates)


def key_without_content(task: Task, settings: Settings) -> str:
    """Return a key that cases share if they differ only in their matrices and their prior."""
    options = to_options(task, settings)
    blank = {x.partition("_")[0]: "" for x in CHANNEL_FIELDS if x in options}
    blank |= {"gates": ""} if "gate_matrices" in options else {}
    return case_key(options | blank | {"prior": None} | dict.fromkeys(MATRIX_FIELDS, ()))
