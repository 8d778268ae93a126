"""One box with what is wanted for it, and the dimensions of both."""

from typing import NamedTuple

from sdp_psar.algebra.arrays import Array
from sdp_psar.algebra.channels import choi_output_first


class Shape(NamedTuple):
    """The dimensions of what goes into the box and comes back, and of the target's two ends."""

    sent: int
    returned: int
    input: int
    output: int


class Example(NamedTuple):
    """The Kraus operators [k, out, in] of one use of a box, and of what is wanted for it.

    `member` is its place in a finite set.
    """

    use: Array
    wanted: Array
    member: int = 0

    @property
    def choi(self) -> Array:
        """The Choi matrix of what is wanted, on out ⊗ in."""
        return choi_output_first(self.wanted)
