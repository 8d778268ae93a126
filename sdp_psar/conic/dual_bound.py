"""From any dual point to a true bound on the optimum.

For every feasible x, c·x = b·y − Z·x with the slack Z = Aᵀy − c. So b·y is a bound only if Z is
positive. However little Z lacks, an optimum that is far away can make that count.

The lack is made up with the program's tallies. Each is a combination of equations that bounds the
traces of some blocks by those of earlier ones, so adding it to y raises their slack, lowers that of
the earlier ones, and at the start of the chain raises b·y. This needs no trust: any combination of
equations leaves a dual point, and a wrong one could only make the bound weak.
"""

import math

import numpy as np
from scipy import sparse

from sdp_psar.algebra.arrays import Array, Sparse
from sdp_psar.conic.diagonal import Diagonal, spectrum
from sdp_psar.conic.packing import Entries
from sdp_psar.conic.program import Program

# The share of a term that rounding may have changed, in the data and in the sum.
_ROUNDING = float(np.finfo(float).eps)


def certain_slack(program: Program, diagonal: Diagonal, dual: Entries) -> Sparse:
    """Return Z, less what rounding can have added to it: by Gershgorin, a sum along each row."""
    goal = program.goal
    sizes = Entries.summed(program.term_sizes(dual), (goal.places, abs(goal.values)))
    doubt = _ROUNDING * abs(diagonal.matrix(sizes)).sum(axis=1)
    return diagonal.matrix(program.dual_slack(dual)) - sparse.diags_array(doubt)


def cost_of_repair(program: Program, diagonal: Diagonal, slack: Sparse) -> float:
    """Return how much b·y must rise until this slack is positive; infinity if it cannot be."""
    images = [diagonal.matrix(program.apply(each, adjoint=True)) for each in program.tallies]
    # A block is made positive by the earliest tally that has it, after which nothing changes it.
    owners = np.full(len(program.blocks), -1)
    for at, image in reversed(list(enumerate(images))):
        owners[diagonal.block_of[image.indices]] = at
    owner_of_row, cost = owners[diagonal.block_of], 0.0
    for at in reversed(range(len(images))):
        step = _least_step(slack, images[at], np.flatnonzero(owner_of_row == at))
        if step == math.inf:
            return step
        if step:
            slack = slack + step * images[at]
            cost += step * program.constants.dot(program.tallies[at])
    return cost + _least_step(slack, 0 * slack, np.flatnonzero(owner_of_row < 0))


def _least_step(slack: Sparse, image: Sparse, rows: Array) -> float:
    """Return a t ≥ 0 for which slack + t·image is positive on these rows."""
    if not len(rows):
        return 0.0
    sizes = image.diagonal()[rows].real
    roots = np.sqrt(np.where(sizes > 0, sizes, 1))
    scaled = sparse.csr_array(
        (1 / roots, rows, np.arange(len(rows) + 1)), shape=(len(rows), slack.shape[0])
    )
    lack = -spectrum(scaled @ slack @ scaled.T).min()
    if lack <= 0:
        return 0.0
    gain = spectrum(scaled @ image @ scaled.T).min()
    return float(lack / gain) if gain > 0 else math.inf
