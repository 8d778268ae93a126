"""Find a frame in which the cone {C ⪰ 0 : Tr F_i C = 0} is round.

A solver misses each equation a little. That moves the value as little only if the cone has a point
well inside it, and in a thin cone it can move the value by any amount. The frame G is a root of the
analytic centre: Newton's method maximises log det(I + W) over the combinations W of the forms, and
G†(I + W)G = I. So with C = G C′ G†, a matrix near I is feasible, and every feasible C′ has the
trace of its C.
"""

from typing import NamedTuple

import numpy as np
from scipy import linalg, sparse

from sdp_psar.algebra.arrays import Array
from sdp_psar.conic.diagonal import components
from sdp_psar.conic.packing import pack, unpack

# A cone with no more stretch than this is round enough to be left as it is.
ROUND = 1e3
# If I is this near to the equations, the matrix that obeys them has no eigenvalue below 1/2.
# If it is this near to a combination of the forms, neither has that.
_CENTRED = 0.5
# Doubles keep five digits of the forms in a frame that stretches the cone this much.
_MOST_STRETCH = 1e11
# The lengths that a step is tried with. One of them is Newton's own.
_LENGTHS = 2.0 ** np.arange(-10, 12.1, 0.25)
# Newton's method takes a few steps for each digit of stretch, so more means that it has stalled.
_MOST_STEPS = 100


class Centring(NamedTuple):
    """`stretch` is the condition number of G G†. Unless `centred`, doubles could go no further.

    Or else the cone is `empty`: a combination of the forms is positive definite, and leaves only 0.
    """

    frame: Array
    stretch: float
    centred: bool
    empty: bool = False

    def is_within(self, stretch: float) -> bool:
        return self.centred and self.stretch <= stretch


def centring(forms: Array, hermitian: bool) -> Centring:
    """The forms are orthonormal. The frame has zeros between the sectors that they have."""
    side = forms.shape[1]
    frame, stretch = np.eye(side), 1.0
    rows, identity = pack(forms, hermitian), pack(frame, hermitian)
    for _ in range(_MOST_STEPS):
        traces = rows @ identity
        if np.linalg.norm(traces) < _CENTRED:
            return Centring(frame, stretch, True)
        if np.linalg.norm(identity - traces @ rows) < _CENTRED:
            return Centring(frame, stretch, False, empty=True)
        if stretch > _MOST_STRETCH:
            break
        step = _newton_step(unpack(traces @ rows, side, hermitian), _MOST_STRETCH / stretch)
        frame = frame @ step
        stretch = float(np.linalg.cond(frame)) ** 2
        rows = pack(step @ unpack(rows, side, hermitian) @ step, hermitian)
        # Unlike reflections, this never mixes forms that have no entry in common.
        rows = linalg.solve_triangular(np.linalg.cholesky(rows @ rows.T), rows, lower=True)
    return Centring(frame, stretch, False)


def _newton_step(direction: Array, room: float) -> Array:
    """Return (I + s·W)^(−1/2) for the best length s, which the `room` left in doubles limits."""
    sectors = list(components(sparse.csr_array(direction) + sparse.eye_array(len(direction))))
    places = [(rows[:, :, None], rows[:, None, :]) for rows in sectors]
    spectra = [np.linalg.eigh(direction[place]) for place in places]
    values = np.concatenate([each.eigenvalues.ravel() for each in spectra])
    lengths = _LENGTHS[(_LENGTHS * values.min() > -1) & (room >= _LENGTHS)]
    length = lengths[np.log1p(np.outer(lengths, values)).sum(axis=1).argmax()]
    step = np.zeros_like(direction)
    for place, (own, vectors) in zip(places, spectra, strict=True):
        step[place] = vectors / np.sqrt(1 + length * own)[:, None] @ vectors.conj().swapaxes(1, 2)
    return step
