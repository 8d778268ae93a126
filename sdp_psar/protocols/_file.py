"""Protocols as .npz files: plain arrays and one JSON string, never a pickle."""

import json
import math
import os
import zipfile
import zlib
from pathlib import Path
from typing import Any

import numpy as np
from numpy.lib import format as npy

from sdp_psar._arrays import Array
from sdp_psar._files import replacing
from sdp_psar._options import require_format, require_kind
from sdp_psar._resources import require_memory
from sdp_psar._text import one_line
from sdp_psar.errors import InputError
from sdp_psar.protocols._protocol import Protocol
from sdp_psar.task import SETTING_OPTIONS, Settings, from_options, to_options

FORMAT_VERSION = 1


def save_protocol(protocol: Protocol, path: str | os.PathLike[str]) -> None:
    """Write a protocol to `path`, replacing any file there once the new one is complete."""
    require_kind(protocol, Protocol, "the first argument")
    options = to_options(protocol.task, Settings())
    header = {
        "format_version": FORMAT_VERSION,
        "name": protocol.name,
        "notices": protocol.notices,
        "teeth": len(protocol.teeth),
        "task": {key: value for key, value in options.items() if key not in SETTING_OPTIONS},
    }
    arrays: dict[str, Any] = {f"tooth_{at}": tooth for at, tooth in enumerate(protocol.teeth)}
    arrays |= {"encoder": protocol.encoder, "retrieval": protocol.retrieval}
    with replacing(Path(path)) as file:
        np.savez_compressed(file, header=json.dumps(header), **arrays)


def load_protocol(path: str | os.PathLike[str]) -> Protocol:
    """Read a protocol that `save_protocol` wrote."""
    shown = one_line(str(path))
    try:
        with zipfile.ZipFile(path) as archive:
            unpacked = sum(member.file_size for member in archive.infolist())
            require_memory(shown, 4 * unpacked, "load it on a larger machine")
            header = json.loads(_array(archive, "header", "U").item())
            require_format(header["format_version"], FORMAT_VERSION, shown)
            return Protocol(
                one_line(str(header["name"])),
                from_options(header["task"])[0],
                tuple(_array(archive, f"tooth_{at}") for at in range(header["teeth"])),
                _array(archive, "encoder"),
                _array(archive, "retrieval"),
                tuple(one_line(str(notice)) for notice in header["notices"]),
            )
    except InputError:
        raise
    except OSError as error:
        raise InputError(f"cannot read {shown}: {error.strerror or error}") from None
    except (zipfile.BadZipFile, zlib.error, EOFError, LookupError, TypeError, ValueError):
        raise InputError(f"{shown} is not a protocol file, or is damaged") from None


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
