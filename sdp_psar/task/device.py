"""The options that describe a small device: its size, and its own noise."""

from __future__ import annotations

from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

from sdp_psar.system.errors import InputError, MeaninglessError
from sdp_psar.task.boxes import target_in
from sdp_psar.task.options import DEVICE_NOISES, MEMORY_NOISES, OPTIONS

if TYPE_CHECKING:
    from sdp_psar.reading.channels.noise import Noise

# The change of options that lifts every bound on the device, and makes a search a program.
UNBOUNDED = {
    name: OPTIONS[name].default for name in ("ancilla", "record", "qubits", "cnots", *DEVICE_NOISES)
}


def require_one_device(options: Mapping[str, Any]) -> None:
    """It is either a bounded memory or a small circuit, and is described in full."""
    if options["qubits"] and (options["ancilla"] or options["record"] > 1):
        raise MeaninglessError(
            "give --qubits or --ancilla, not both; only the second can have a --record"
        )
    if options["record"] > 1 and options["ancilla"] is None:
        raise MeaninglessError(
            "--record needs --ancilla, as a memory without a bound holds any record; "
            "--ancilla 1 keeps nothing but the record"
        )
    if (options["qubits"] is None) != (options["cnots"] is None):
        raise MeaninglessError("--qubits and --cnots go together, as in --qubits 2 --cnots 4")
    if options["cnot_error"] and not options["qubits"]:
        raise MeaninglessError(
            "--cnot-error needs --qubits and --cnots, as only that search counts CNOTs; "
            "psar circuit and psar simulate tell what it does to any other circuit"
        )
    for flag in (OPTIONS[name].flag for name in MEMORY_NOISES if options[name] is not None):
        if not (options["qubits"] or options["ancilla"]):
            raise MeaninglessError(
                f"{flag} needs --qubits or --ancilla, as a memory without a bound "
                "could hide from it in an ever larger code"
            )
        if options["ancilla"] and options["ancilla"].bit_count() != 1:
            raise MeaninglessError(f"{flag} acts on qubits, so --ancilla must be a power of 2")
    if options["wait_noise"] is not None:
        require_wait(options)


def require_wait(options: Mapping[str, Any]) -> None:
    if target_in(options).classical or options["input"] == "early":
        why = (
            "an early input is there from the start"
            if options["input"] == "early"
            else "an answer has none"
        )
        raise MeaninglessError(
            f"--wait-noise acts until the input arrives, and {why}; use --idle-noise"
        )


def read_memory_noises(
    options: Mapping[str, Any], precision: float | None, base: Path | None = None
) -> dict[str, Noise]:
    """Read those of the device's channels that are given."""
    noises = {}
    for name in MEMORY_NOISES:
        if options.get(name) is None:
            continue
        from sdp_psar.reading.channels.noise import read_noise

        flag = OPTIONS[name].flag
        try:
            noises[name] = noise = read_noise(options[name], 2, None, base, precision)
        except InputError as error:
            raise type(error)(f"{flag}: {error.message.removeprefix('noise: ')}") from None
        if len(noise.channels) > 1 or noise.output_dim != 2:
            raise InputError(
                f"{flag} is one channel from a qubit to a qubit, and {noise.name} is not"
            )
    return noises
