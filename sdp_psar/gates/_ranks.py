"""Rank decisions. Exact retrieval jumps where a rank does, so the close ones are remembered."""

import numpy as np

from sdp_psar._arrays import Array

# Singular values of matrices whose entries are of order one.
_ZERO = 1e-10
_CLEARLY_ZERO = 1e-12
_CLEARLY_POSITIVE = 1e-3


class Ranks:
    """Decides ranks, and keeps the singular values nearest to the threshold on either side."""

    def __init__(self) -> None:
        self.smallest_kept = 1.0
        self.largest_dropped = 0.0

    def decide(self, singular_values: Array) -> int:
        kept = singular_values > _ZERO
        self.smallest_kept = float(singular_values[kept].min(initial=self.smallest_kept))
        self.largest_dropped = float(singular_values[~kept].max(initial=self.largest_dropped))
        return int(kept.sum())

    def notices(self) -> list[str]:
        close = []
        if self.smallest_kept < _CLEARLY_POSITIVE:
            close.append(
                f"{self.smallest_kept:.0e} was taken as nonzero; the gates nearly obey an exact "
                "relation, and the optimum can jump if they are changed by that much"
            )
        if self.largest_dropped > _CLEARLY_ZERO:
            close.append(
                f"{self.largest_dropped:.0e} was taken as zero; the value is that of gates moved "
                "by that much to obey an exact relation, and can be far above that of yours"
            )
        return [f"close rank decision: a singular value of {case}" for case in close]

    def multiplier_values(self, basis: Array, targets: Array) -> Array:
        """Return orthonormal columns c with c·W_oi in the span of `basis` for all o and i.

        Rows stand for gates: `basis` has orthonormal columns, and `targets` holds each W.
        """
        count, rank = basis.shape
        if rank == count:
            return np.eye(count, dtype=complex)
        outside = np.linalg.qr(basis, mode="complete").Q[:, rank:].conj().T
        conditions = np.vstack([outside * entry for entry in targets.reshape(count, -1).T])
        _, singular_values, right = np.linalg.svd(np.linalg.qr(conditions, mode="r"))
        return right[self.decide(singular_values) :].conj().T
