"""The noise of the device that runs a protocol, which is not that of the box."""

from collections.abc import Mapping
from typing import Any, NamedTuple

from sdp_psar.algebra.arrays import Array
from sdp_psar.reading.channels.noise import Noise, superoperator
from sdp_psar.task.options import MEMORY_NOISES
from sdp_psar.task.task import Task


class DeviceNoise(NamedTuple):
    """`idle` and `wait` act on one qubit, each as a matrix on its (row, column)."""

    cnot_error: float = 0.0
    idle: Array | None = None
    wait: Array | None = None

    @classmethod
    def of(cls, task: Task) -> "DeviceNoise":
        return cls.of_options(vars(task))

    @classmethod
    def of_options(cls, options: Mapping[str, Any]) -> "DeviceNoise":
        idle, wait = (_acting(options[name]) for name in MEMORY_NOISES)
        return cls(options["cnot_error"] or 0.0, idle, wait)

    @property
    def is_on_memory(self) -> bool:
        return self.idle is not None or self.wait is not None


def _acting(noise: Noise | None) -> Array | None:
    if noise is None or noise.trivial:
        return None
    return superoperator(noise.channels[0].kraus).reshape(4, 4)
