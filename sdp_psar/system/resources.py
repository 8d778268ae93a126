"""The memory and the cores that this process may use, inside a container too."""

import contextlib
import functools
import os
import platform
import sys
from collections.abc import Iterator
from pathlib import Path

import psutil

from sdp_psar.system.errors import TooLargeError

# Address space that the numerical libraries map and hardly touch: code, and buffers for each
# BLAS thread. Where they cannot have it, they crash or hang instead of raising an error.
_MAPPED_BY_LIBRARIES = 600e6
_MAPPED_FOR_EACH_THREAD = 150e6
# Beyond this, an estimate says only that nothing fits.
_ABSURD_BYTES = 1e30
# From here on, three digits would read 1e+03 MB.
_ROUNDS_TO_A_GIGABYTE = 0.9995e9
# Linux sets a container's limits by control groups, of version 1 or 2. Other systems have none.
_ROOT = Path("/sys/fs/cgroup")
_MEMBERSHIP = Path("/proc/self/cgroup")
# For versions 2 and 1: the limit, the usage, and how memory.stat marks a sum over subgroups.
_MEMORY_FILES = (
    ("memory.max", "memory.current", ""),
    ("memory.limit_in_bytes", "memory.usage_in_bytes", "total_"),
)


def _folders(controller: str, root: Path, membership: Path) -> Iterator[Path]:
    """Yield the folder of our control group and of each one above it."""
    try:
        lines = membership.read_text(encoding="utf-8", errors="replace").splitlines()
    except OSError:
        return
    for line in lines:
        controllers, _, group = line.partition(":")[2].partition(":")
        if controllers and controller not in controllers.split(","):
            continue
        # Version 1 mounts a controller under its own name, or under that of its whole group.
        for mount in {controllers, controller} if controllers else {""}:
            relative = Path(group.lstrip("/"))
            yield from (root / mount / folder for folder in (relative, *relative.parents))


def _numbers(*paths: Path) -> list[int]:
    """Return nothing if a file is missing or says "no limit", which is "max" or −1."""
    with contextlib.suppress(OSError, ValueError):
        numbers = [int(word) for path in paths for word in path.read_bytes().split()]
        if all(number > 0 for number in numbers):
            return numbers
    return []


def _file_cache(folder: Path, prefix: str) -> int:
    """Return the cached files that count as used, and that the kernel drops to make room."""
    with contextlib.suppress(OSError, ValueError):
        lines = (folder / "memory.stat").read_text(encoding="utf-8").splitlines()
        sizes = dict(map(str.split, lines))
        return sum(int(sizes.get(prefix + name, 0)) for name in ("active_file", "inactive_file"))
    return 0


def _memory_left(root: Path, membership: Path) -> Iterator[int]:
    """Yield each limit, less what the processes under it already use."""
    for folder in _folders("memory", root, membership):
        for limit_file, usage_file, prefix in _MEMORY_FILES:
            for limit in _numbers(folder / limit_file):
                used = sum(_numbers(folder / usage_file)) - _file_cache(folder, prefix)
                yield limit - max(0, used)


def _processor_quotas(root: Path, membership: Path) -> Iterator[float]:
    """Yield each quota, in cores."""
    for folder in _folders("cpu", root, membership):
        older = folder / "cpu.cfs_quota_us", folder / "cpu.cfs_period_us"
        match _numbers(folder / "cpu.max") or _numbers(*older):
            case [quota, period]:
                yield quota / period


def address_space_limit() -> int | None:
    """Return the bytes that `ulimit -v` allows, if it is set."""
    if sys.platform != "win32":
        with contextlib.suppress(ImportError):
            import resource

            limit = resource.getrlimit(resource.RLIMIT_AS)[0]
            return None if limit == resource.RLIM_INFINITY else limit
    return None


def _mapped_by_libraries() -> int:
    asked = os.environ.get("OMP_NUM_THREADS", "")
    threads = usable_cores()
    if asked.isdecimal() and int(asked) > 0:
        threads = min(threads, int(asked))
    return int(_MAPPED_BY_LIBRARIES + _MAPPED_FOR_EACH_THREAD * threads)


def require_address_space() -> None:
    """Refuse a limit under which the numerical libraries would not even load."""
    limit = address_space_limit()
    if limit is not None and limit <= (needed := _mapped_by_libraries()):
        raise TooLargeError(
            f"ulimit -v allows {format_bytes(limit)} of address space, and the numerical libraries "
            f"alone need about {format_bytes(needed)}; raise it, and use --memory-limit instead"
        )


def machine_memory(root: Path = _ROOT, membership: Path = _MEMBERSHIP) -> int:
    """Return the bytes that a solve may count on: what is free, within any limit set on us."""
    limits = [int(psutil.virtual_memory().available), *_memory_left(root, membership)]
    if (address_space := address_space_limit()) is not None:
        limits.append(address_space - _mapped_by_libraries())
    # Never 0, which as a limit would mean that there is none.
    return max(1, min(limits))


def memory_budget(limit_in_gigabytes: float | None = None) -> float:
    return min(machine_memory(), (limit_in_gigabytes or float("inf")) * 1e9)


def memory_left(limit_in_gigabytes: float | None = None) -> float:
    """Return the bytes that this process may still add. A limit counts what it holds already."""
    return min(machine_memory(), (limit_in_gigabytes or float("inf")) * 1e9 - resident_memory())


def usable_cores(root: Path = _ROOT, membership: Path = _MEMBERSHIP) -> int:
    affinity = getattr(os, "sched_getaffinity", None)
    cores = len(affinity(0)) if affinity else os.cpu_count() or 1
    # Rounded down: threads that wait for each other suffer badly when one is throttled.
    return max(1, int(min([cores, *_processor_quotas(root, membership)])))


def _described(path: str, field: str) -> str | None:
    """Read a "field: value" line from one of the files in which Linux describes itself."""
    with contextlib.suppress(OSError):
        for line in Path(path).read_text(encoding="utf-8", errors="replace").splitlines():
            if line.startswith(field):
                return line.partition(":")[2].strip()
    return None


@functools.cache
def processor() -> str:
    name = _described("/proc/cpuinfo", "model name") or platform.processor()
    return f"{name} ({platform.machine()})"


def resident_memory(pid: int | None = None) -> int:
    try:
        return int(psutil.Process(pid).memory_info().rss)
    except psutil.Error:
        return 0


def peak_memory() -> int:
    """Return the peak resident size of this process, in bytes."""
    if sys.platform == "win32":
        return int(psutil.Process().memory_info().peak_wset)
    # On Linux getrusage starts from the peak of the parent process, so prefer /proc.
    if kilobytes := _described("/proc/self/status", "VmHWM"):
        return int(kilobytes.split()[0]) * 1024
    try:
        import resource
    except ImportError:
        return resident_memory()
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return peak if sys.platform == "darwin" else peak * 1024


def reset_peak_memory() -> None:
    """Let the peak start again from the present size. Only Linux can."""
    if sys.platform == "linux":
        with contextlib.suppress(OSError):
            Path("/proc/self/clear_refs").write_bytes(b"5")


def format_bytes(count: float) -> str:
    if count > _ABSURD_BYTES:
        return "over 1e+21 GB"
    return f"{count / 1e6:.3g} MB" if count < _ROUNDS_TO_A_GIGABYTE else f"{count / 1e9:.3g} GB"


def require_memory(what: str, needed: float, advice: str, limit: float | None = None) -> None:
    """Refuse, before allocating, what would need more than the budget. `limit` is in GB."""
    require_address_space()
    budget = memory_budget(limit)
    if needed > budget:
        raise too_large(what, needed, budget, advice)


def too_large(what: str, needed: float, budget: float, advice: str) -> TooLargeError:
    return TooLargeError(
        f"{what} needs an estimated {format_bytes(needed)} of memory "
        f"({format_bytes(budget)} may be used); {advice}"
    )
