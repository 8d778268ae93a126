"""Protocols as .npz or .mat files: plain arrays and one JSON string, never a pickle."""

import functools
import json
import math
import os
import struct
import zipfile
import zlib
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
from numpy.lib import format as npy

from sdp_psar.algebra.arrays import Array
from sdp_psar.protocols._matlab import LARGER_MACHINE, MAT_TITLE, read_mat, write_mat
from sdp_psar.strategies.chain import ChainProtocol
from sdp_psar.strategies.device import DeviceProtocol
from sdp_psar.strategies.discarding import DiscardingProtocol
from sdp_psar.strategies.matrices import MatrixProtocol
from sdp_psar.strategies.process import ProcessProtocol
from sdp_psar.strategies.protocol import Protocol
from sdp_psar.strategies.walk import WalkProtocol
from sdp_psar.system.checks import require_format, require_kind, share
from sdp_psar.system.errors import InputError
from sdp_psar.system.files import replacing
from sdp_psar.system.resources import require_memory
from sdp_psar.system.text import one_line
from sdp_psar.task.options import SETTING_OPTIONS
from sdp_psar.task.records import from_options, to_options
from sdp_psar.task.settings import Settings
from sdp_psar.task.task import objective_of

FORMAT_VERSION = 5
_KINDS: dict[str, type[Protocol]] = {
    kind._name_in_files: kind
    for kind in (
        MatrixProtocol,
        WalkProtocol,
        ProcessProtocol,
        DiscardingProtocol,
        ChainProtocol,
        DeviceProtocol,
    )
}

# Near the start of a file, these tell one of ours from a user's own .npz or .mat file.
MARKERS = (b"header.npy", MAT_TITLE)

# Of the arrays, while a protocol is checked and run.
_WORKING_COPIES = 4
_DAMAGE = (
    *(zipfile.BadZipFile, zlib.error, struct.error),
    *(EOFError, LookupError, RuntimeError, StopIteration, TypeError, ValueError),
)


def save_protocol(protocol: Protocol, path: str | os.PathLike[str]) -> None:
    """Write a protocol to `path`, replacing any file there once the new one is complete.

    A name that ends in .mat gives a MATLAB file, and any other a NumPy .npz file.
    """
    require_kind(protocol, Protocol, "the first argument")
    options = to_options(protocol.task, Settings())
    header = {
        "format_version": FORMAT_VERSION,
        "kind": protocol._name_in_files,
        "name": protocol.name,
        "notices": protocol.notices,
        "value": protocol.value,
        "any_order": protocol._any_order,
        "teeth": len(protocol.teeth),
        "task": {key: value for key, value in options.items() if key not in SETTING_OPTIONS},
    }
    arrays: dict[str, Any] = {f"tooth_{at}": tooth for at, tooth in enumerate(protocol.teeth)}
    arrays |= {"encoder": protocol.encoder, "retrieval": protocol.retrieval}
    with replacing(Path(path)) as file:
        if Path(path).suffix.lower() == ".mat":
            write_mat(file, json.dumps(header), arrays)
        else:
            np.savez_compressed(file, header=json.dumps(header), **arrays)


def load_protocol(path: str | os.PathLike[str]) -> Protocol:
    """Read a protocol that `save_protocol` wrote. The contents decide the format, not the name."""
    shown = one_line(str(path))
    try:
        with Path(path).open("rb") as file:
            if file.read(6) == b"MATLAB":
                variables = read_mat(file, shown)
                return _assemble(variables["header"], variables.__getitem__, shown)
            with zipfile.ZipFile(file) as archive:
                unpacked = sum(member.file_size for member in archive.infolist())
                require_memory(shown, _WORKING_COPIES * unpacked, LARGER_MACHINE)
                header = _array(archive, "header", "U").item()
                return _assemble(header, functools.partial(_array, archive), shown)
    except InputError:
        raise
    except OSError as error:
        raise InputError(f"cannot read {shown}: {error.strerror or error}") from None
    except _DAMAGE:
        raise InputError(f"{shown} is not a protocol file, or is damaged") from None


def _assemble(text: str, array: Callable[[str], Array], shown: str) -> Protocol:
    header = json.loads(text)
    require_format(header["format_version"], FORMAT_VERSION, shown)
    kind = _KINDS[header.get("kind", "circuit")]
    retrieval, value = array("retrieval"), header.get("value")
    teeth = [array(f"tooth_{at}") for at in range(header["teeth"])]
    teeth, retrieval = kind._with_all_indices(teeth, retrieval)
    task = from_options(header["task"])[0]
    if value and objective_of(task).is_fidelity:
        value = share("its value", value)
    elif value and objective_of(task).clipped(value) != value:
        raise InputError(f"its value {value} is no {objective_of(task).name}")
    return kind(
        one_line(str(header["name"])),
        task,
        tuple(teeth),
        array("encoder"),
        retrieval,
        tuple(one_line(str(notice)) for notice in header["notices"]),
        value,
        _any_order=header.get("any_order") is True,
    )


def _array(archive: zipfile.ZipFile, name: str, kinds: str = "fic") -> Array:
    member = archive.getinfo(f"{name}.npy")
    with archive.open(member) as file:
        npy.read_magic(file)
        shape, _, dtype = npy.read_array_header_1_0(file)
        # NumPy allocates what the header announces, before it reads the data.
        if dtype.kind not in kinds or math.prod(shape) * dtype.itemsize > member.file_size:
            raise ValueError(name)
        file.seek(0)
        return npy.read_array(file, allow_pickle=False)
