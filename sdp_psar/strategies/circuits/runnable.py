"""All that the making of a circuit asks of a protocol, besides its matrices."""

import typing

from sdp_psar.algebra.arrays import Array
from sdp_psar.task.task import Task


class Runnable(typing.Protocol):
    """What a circuit is compared with, before it is given out."""

    @property
    def name(self) -> str: ...

    @property
    def task(self) -> Task: ...

    @property
    def _never_fails(self) -> bool: ...

    def _succeeded(self, kraus: Array) -> Array: ...
