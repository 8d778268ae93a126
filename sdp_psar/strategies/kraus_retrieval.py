"""The kinds of protocol whose `retrieval` is a stack of Kraus operators on the memory."""

from collections.abc import Sequence

import numpy as np

from sdp_psar.algebra.arrays import Array
from sdp_psar.strategies.lossy import LossyProtocol
from sdp_psar.strategies.matrix_run import density_of, retrieving


class KrausRetrieval(LossyProtocol):
    """Such kinds differ in how a box gets into the memory, and not in how it comes out."""

    def _stored(self, kraus: Array) -> Array:
        """Return [branch, memory, early input]."""
        raise NotImplementedError

    @staticmethod
    def _with_all_indices(teeth: Sequence[Array], retrieval: Array) -> tuple[list[Array], Array]:
        return list(teeth), np.atleast_3d(retrieval)

    def _memory(self, gate: object) -> Array:
        return density_of(self._stored(self._kraus_to_store(gate)))

    def _succeeded(self, kraus: Array) -> Array:
        made = retrieving(self.retrieval, self._stored(kraus))
        return made.reshape(-1, *made.shape[2:])
