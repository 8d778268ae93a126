"""Protocols by name."""

import dataclasses
from typing import Any

from sdp_psar.engine.pipeline import execute
from sdp_psar.engine.route import route
from sdp_psar.protocols._compressed_ports import compressed_ports_protocol
from sdp_psar.protocols._paper import paper_protocol
from sdp_psar.protocols._port_based import port_based_protocol
from sdp_psar.strategies.boxes import changes_dimension
from sdp_psar.strategies.protocol import Protocol
from sdp_psar.system.checks import choice, require_kind, warn_of
from sdp_psar.system.errors import InputError
from sdp_psar.system.progress import Progress
from sdp_psar.task.settings import Settings, settings_from
from sdp_psar.task.task import Task, ensemble_of

NAMES = ("paper", "solved", "port-based", "compressed-ports")
_KNOWN = {
    "paper": paper_protocol,
    "port-based": port_based_protocol,
    "compressed-ports": compressed_ports_protocol,
}


def build_protocol(task: Task, name: str = "solved", **options: Any) -> Protocol:
    """Return the operators of a protocol for a task.

    Args:
        name: "solved" (extracted from the optimum of the task), "paper" (Theorem 2, and for
            qubits the inverse), "port-based" (port-based teleportation) or "compressed-ports"
            (the same, from a memory that is polynomial in N).
        options: the keyword arguments of `sdp_psar.solve`, for "solved".

    Raises:
        InputError: this protocol does not do this task, or would not fit in memory.
        PsarError: the solve failed, or the task is impossible.
    """
    require_kind(task, Task, "the task")
    protocol = build(task, name, settings_from(options), lambda _: None)
    warn_of(protocol.notices)
    return protocol


def build(task: Task, name: str, settings: Settings, progress: Progress) -> Protocol:
    name = choice("protocol", name, NAMES)
    if name == "solved":
        way = route(task, settings).fitting()
        way.require_protocol_fit()
        solution = execute(way, progress)
        progress("extracting the protocol")
        return solution.protocol()
    if not task.uses:
        raise InputError(f"{name} is no protocol for -N 0; use --protocol solved")
    if changes_dimension(task):
        raise InputError(
            f"{name} is no protocol for noise that changes the dimension; use --protocol solved"
        )
    known = _KNOWN[name](task, settings.memory_limit)
    return dataclasses.replace(known, notices=ensemble_of(task).notices)
