"""What running a protocol needs of the machine's memory."""

from sdp_psar.algebra.counting import power
from sdp_psar.system.resources import require_memory
from sdp_psar.task.task import Task, family_of

# Nothing with so many factors fits in memory. The bound keeps powers small, whatever a file claims.
ABSURD_POWER = 64
# A complex number, in the four copies that a contraction makes.
WORKING_BYTES = 64.0
# Any machine has this much, and asking would slow each trial of a simulation.
FEW_BYTES = 1e8
# A complex entry of a comb: the sum, one term and the reordered copy, and a little room.
_COMB_BYTES = 50


def require_comb_fit(task: Task, working: float = 0) -> None:
    """`working` counts the entries that are held for each string of matrix units."""
    sent, returned, inputs, outputs = family_of(task).shape
    words = power(sent * returned, task.uses) * inputs
    needed = _COMB_BYTES * (words * outputs) ** 2 + WORKING_BYTES * words * working
    require_memory("the comb of this protocol", needed, "try a smaller N or d")
