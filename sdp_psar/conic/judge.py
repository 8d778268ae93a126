"""Our own check of a solver's point, on the full program as the model wrote it."""

import numpy as np

from sdp_psar.conic.diagonal import Diagonal, spectrum
from sdp_psar.conic.dual_bound import certain_slack, cost_of_repair
from sdp_psar.conic.packing import Entries
from sdp_psar.conic.program import Program

# A point is optimal when every check is within this many times `tol`.
ACCEPTED = 10


def check_point(program: Program, primal: Entries, dual: Entries) -> dict[str, float]:
    """Return four numbers that are zero at an optimal pair.

    Many small violations can add up to a wrong value, so the primal's are also measured by their
    first-order effect on the objective. The dual objective plus "dual" is a bound on the optimum.
    """
    constants = program.constants
    violation = Entries.summed(program.apply(primal), (constants.places, -constants.values))
    sizes = abs(violation.values)
    diagonal = Diagonal(program.blocks)
    slack = certain_slack(program, diagonal, dual)
    point, prices = spectrum(diagonal.matrix(primal)), spectrum(slack)

    outside = np.zeros(diagonal.cone_of[-1] + 1)
    np.maximum.at(outside, diagonal.cone_of, -point)
    repair = 0.0 if prices.min() >= 0 else cost_of_repair(program, diagonal, slack)
    return {
        "equations": float(max(sizes.max(initial=0), sizes @ abs(dual.at(violation.places)))),
        "positivity": float(
            max(outside.max(), outside @ np.bincount(diagonal.cone_of, abs(prices)))
        ),
        "dual": repair,
        "gap": abs(constants.dot(dual) + repair - program.goal.dot(primal)),
    }
