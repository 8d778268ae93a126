"""A box as orthonormal letters with weights, so that weak noise costs no digits."""

from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from sdp_psar.algebra.arrays import Array, Sparse
from sdp_psar.algebra.channels import choi_output_first
from sdp_psar.algebra.gelfand_tsetlin import weights
from sdp_psar.algebra.young import Diagram
from sdp_psar.families.orbit import CHOI_ROUNDING, SPAN_ROUNDING


class Letters(NamedTuple):
    """The operators `sizes[e]`·`units[e]`, as [letter, first side, second side]."""

    units: Array
    sizes: Array

    @classmethod
    def of(cls, kraus: Array, hermitian: bool = True, support: Array | None = None) -> "Letters":
        """Given orthonormal operators that span the `support`, even the weakest letter is kept.

        No letter joins entries that the box keeps apart, since the zeros make the powers sparse.
        """
        linked = abs(choi_output_first(kraus)) > CHOI_ROUNDING
        if support is not None:
            linked |= abs(choi_output_first(support)) > SPAN_ROUNDING
        count, part_of = csgraph.connected_components(linked, directed=False)

        def rows(operators: Array, entries: Array) -> Array:
            flat = operators.reshape(len(operators), -1)[:, entries]
            return flat if hermitian else np.vstack([flat.real, flat.imag])

        units, sizes = [], []
        for entries in part_of == np.arange(count)[:, None]:
            basis: Array = np.eye(entries.sum())
            if support is not None:
                _, inside, basis = np.linalg.svd(rows(support, entries), full_matrices=False)
                basis = basis[inside > 0.5]  # Each is 1 or 0.
            _, own, turn = np.linalg.svd(rows(kraus, entries) @ basis.conj().T, full_matrices=False)
            kept = (own**2 > CHOI_ROUNDING) | (support is not None)
            units.append((turn @ basis)[kept] @ np.eye(len(entries))[entries])
            sizes.append(own[kept])
        # A use enters the figures conjugated.
        stack = np.concatenate(units).reshape(-1, *kraus.shape[1:]).conj().swapaxes(1, 2)
        return cls(stack, np.concatenate(sizes))

    def weighing(self, diagram: Diagram) -> Sparse:
        """Return the factor of each state of a diagram, which has each letter so many times."""
        return sparse.diags_array(np.prod(self.sizes ** weights(diagram, len(self.sizes)), axis=1))


def matrix_units(sent: int, returned: int) -> Array:
    """Return letters that reach all words."""
    return np.eye(sent * returned).reshape(-1, sent, returned)
