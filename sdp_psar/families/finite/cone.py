"""Give the cone that exact retrieval leaves to the block of success a point well inside it.

Weak noise makes that cone thin, and a solver then cannot tell it from a wider one. So it is
stretched until it is round, with the equations worked out anew in each frame. A cone can also be
flat, for instance if one member's words span another's. `Conditions.in_frame` widens the cone by
a hair, which makes a flat one thin, so no rank needs deciding.
"""

from typing import NamedTuple

import numpy as np

from sdp_psar.algebra.arrays import Array
from sdp_psar.algebra.precise import precise
from sdp_psar.conic.centring import ROUND, centring
from sdp_psar.conic.solvers.faces import Face, smallest_face
from sdp_psar.families.finite.conditions import Conditions
from sdp_psar.system.errors import AmbiguousError

# Each frame gains about ten digits, and the hair is at most 4,000 digits wide.
_MOST_FRAMES = 400
# What the checks allow an equation to miss is still a small share of a cone with this stretch.
_SEEN_STRETCH = 1e5


class Cone(NamedTuple):
    """C = frame·C′·frame†, and the `conditions` on C′. Or else the `face` that C lies on.

    With neither, the cone is round as it is. The frame stretches it by about 10^`digits`.
    An `empty` one holds nothing but 0.
    """

    conditions: Conditions
    frame: Array | None = None
    face: Face | None = None
    digits: float = 0.0
    empty: bool = False


def require_round(forms: Array, hermitian: bool) -> None:
    """Refuse a thin cone for a model that cannot stretch it."""
    if len(forms) and not centring(forms, hermitian).is_within(_SEEN_STRETCH):
        raise AmbiguousError(
            "exact retrieval turns here on terms that are too small for this model to see; use "
            "--model gram, or --probability 1"
        )


def round_cone(conditions: Conditions, real: bool, in_doubles: bool) -> Cone:
    """For members that are given `in_doubles`, a cone that is flat to their rounding is flat."""
    found = centring(forms := conditions.forms(real), not real)
    if found.is_within(ROUND):
        return Cone(conditions)
    face = smallest_face(forms, not real) if in_doubles else None
    if face and centring(face.restricted(), not real).is_within(ROUND):
        return Cone(conditions, face=face)

    frame, digits = precise(np.eye(conditions.side)), 0.0
    for _ in range(_MOST_FRAMES):
        if found.empty:
            return Cone(conditions, empty=True)
        frame, digits = frame @ found.frame, digits + np.log10(found.stretch)
        framed = conditions.in_frame(frame)
        found = centring(framed.forms(real), not real)
        if found.is_within(ROUND):
            return Cone(framed, frame, digits=digits)
    raise AmbiguousError(
        "the equations of exact retrieval could not be scaled for a solver; ask with "
        "--probability 1, which has none"
    )
