"""Ranks in double precision, for the models that need no more. A close one has no answer."""

import numpy as np

from sdp_psar.algebra.arrays import Array
from sdp_psar.families.family import Family
from sdp_psar.families.kraus_rank import unit_rows
from sdp_psar.system.errors import AmbiguousError

# Relative to the largest singular value: rounding leaves less than the first of a true zero, and
# beyond the second, the null space is accurate to the solver's tolerance.
ZERO, CLEAR = 1e-12, 1e-6


def is_clear(singular: Array, family: Family) -> Array:
    """Mark the relative singular values that are not zero."""
    doubt = max(CLEAR, family.decisions.doubt())
    if doubt > 1 or ((singular > ZERO) & (singular < doubt)).any():
        raise AmbiguousError(
            "the channels nearly obey a relation at which the optimum jumps, and this model "
            f"cannot tell whether it holds; {family.decisions.way_out()}, or use --probability 1"
        )
    return singular >= doubt


def clear_rank(singular: Array, family: Family, scale: float = 1.0) -> int:
    return int(is_clear(singular / scale, family).sum())


def span_of(kraus: Array, family: Family) -> Array:
    """Return orthonormal operators, if it is clear how many there are."""
    _, singular, right = np.linalg.svd(unit_rows(kraus), full_matrices=False)
    return np.asarray(right[: clear_rank(singular, family)]).reshape(-1, *kraus.shape[1:])
