"""Gates in NumPy's .npy and .npz files. A header is checked before its array is allocated."""

import io
import math
import re
import zipfile

from numpy.lib import format as npy

from sdp_psar.algebra.arrays import Array
from sdp_psar.reading.formats.collect import Collector
from sdp_psar.reading.gate_set import Contents
from sdp_psar.reading.limits import Budget, check_shape
from sdp_psar.system.errors import InputError


def read_npy(data: bytes, channel: bool = False) -> Contents:
    collector = Collector(channel=channel)
    collector.add(load_array(data, ""))
    return collector.finish()


def read_npz(data: bytes, channel: bool = False) -> Contents:
    budget, variables = Budget(), {}
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        for member in archive.infolist():
            if not member.filename.endswith(".npy"):
                raise InputError("is a zip archive or a spreadsheet, but not a NumPy .npz file")
            if member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
                raise InputError("is not compressed as NumPy does it; save it with numpy.savez")
            budget.spend(member.file_size)
        for member in archive.infolist():
            name = member.filename.removesuffix(".npy")
            with archive.open(member) as file:
                variables[name] = load_array(file.read(member.file_size), name)
    collector = Collector(workspace=True, channel=channel)
    if all(re.fullmatch(r"arr_\d+", name) for name in variables):  # saved without names
        for array in variables.values():
            collector.add(array)
    else:
        collector.add(variables)
    return collector.finish()


def load_array(data: bytes, name: str) -> Array:
    file = io.BytesIO(data)
    old = npy.read_magic(file) == (1, 0)
    shape, _, dtype = (npy.read_array_header_1_0 if old else npy.read_array_header_2_0)(file)
    subject = name or "the array"
    if dtype.hasobject:
        raise InputError(
            f"{subject} holds pickled Python objects, which are never loaded; "
            "save numbers, as in numpy.savez(path, H=H, S=S)"
        )
    check_shape(name, shape)
    if math.prod(shape) * dtype.itemsize > len(data) - file.tell():
        raise InputError(f"{subject} is cut short: its header announces more data than there are")
    file.seek(0)
    return npy.read_array(file, allow_pickle=False)
