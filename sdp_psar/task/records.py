"""A task and its settings as flat JSON data, and back."""

import dataclasses
from collections.abc import Mapping
from typing import Any

from sdp_psar.task.options import MEMORY_NOISES, SETTING_OPTIONS, TASK_OPTIONS
from sdp_psar.task.settings import Settings
from sdp_psar.task.task import Task

# What stands before the keys of each noise's own record.
_NOISES = {name: name.removesuffix("noise") for name in ("noise", *MEMORY_NOISES)}


def to_options(task: Task, settings: Settings) -> dict[str, Any]:
    """Return the options as flat JSON data. A finite set of gates travels whole."""
    record = {name: getattr(task, name) for name in TASK_OPTIONS} | dataclasses.asdict(settings)
    for name, boxes in (("channels", task.channels), ("targets", task.targets)):
        if boxes and not isinstance(boxes, str):
            record[name] = boxes.label
            record[f"{name}_kraus"] = [each.to_record() for each in boxes.channels]
    if task.gates and not isinstance(task.gates, str):
        record["gates"] = task.gates.label
        record["gate_matrices"] = task.gates.to_record()
        record["gate_notices"] = list(task.gates.notices)
    if isinstance(task.prior, tuple):
        record["prior"] = list(task.prior)
    if isinstance(task.rewards, tuple):
        record["rewards"] = list(map(list, task.rewards))
    if unknown := task.unknown:
        record |= {"unknown": unknown.label, "unknown_written": dict(unknown.written)}
        record |= {"unknown_answers": list(unknown.answers)} if unknown.answers else {}
    if task.let:
        record |= {"let": dict(task.let.given), "let_written": dict(task.let.written)}
    for name, prefix in _NOISES.items():
        if noise := getattr(task, name):
            record |= {prefix + key: value for key, value in noise.to_record().items()}
    return record


def from_options(record: Mapping[str, Any]) -> tuple[Task, Settings]:
    """Invert `to_options`. Missing options take their defaults, and other keys are ignored."""
    task = {name: record[name] for name in TASK_OPTIONS if name in record}
    if record.get("gate_matrices"):
        from sdp_psar.reading.gate_set import GateSet

        gates = GateSet.from_record(record["gate_matrices"])
        task["gates"] = dataclasses.replace(gates, notices=tuple(record.get("gate_notices", ())))
    for name in ("channels", "targets"):
        if stored := record.get(f"{name}_kraus"):
            from sdp_psar.reading.channels.channel import Channel, ChannelSet

            task[name] = ChannelSet(tuple(map(Channel.from_record, stored)))
    for name, prefix in _NOISES.items():
        if record.get(f"{name}_kraus"):
            from sdp_psar.reading.channels.noise import Noise

            task[name] = Noise.from_record(record, prefix)
    if record.get("let_written") is not None:
        from sdp_psar.task.let import Let, read_let

        task["let"] = Let(read_let(record["let"]).given, dict(record["let_written"]))
    if record.get("unknown_written") is not None:
        from sdp_psar.task.unknown import read_unknown

        written, answers = dict(record["unknown_written"]), record.get("unknown_answers") or ()
        unknown = read_unknown(record["unknown"])
        task["unknown"] = dataclasses.replace(
            unknown, written=written, answers=tuple(map(float, answers))
        )
    settings = {name: record[name] for name in SETTING_OPTIONS if name in record}
    return Task(**task), Settings(**settings)
