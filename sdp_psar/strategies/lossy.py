"""The kinds of protocol whose arrays may lose weight, completed by the rule of `whole`."""

import functools

import numpy as np

from sdp_psar.algebra.arrays import Array
from sdp_psar.combs import Operator
from sdp_psar.strategies.boxes import own_boxes
from sdp_psar.strategies.protocol import Protocol
from sdp_psar.strategies.sizes import require_comb_fit
from sdp_psar.strategies.whole import (
    failure_comb,
    failure_of,
    unflagged_loss,
    with_loss,
    without_zeros,
)

# A success probability below this is not 1, whatever the solver's error.
_NEARLY_CERTAIN = 0.99


class LossyProtocol(Protocol):
    """Makes what is retrieved, and both combs, from three methods on the arrays as they stand."""

    def _succeeded(self, kraus: Array) -> Array:
        """Return the Kraus operators of success, as [k, out, in]."""
        raise NotImplementedError

    def _success_comb(self) -> Operator:
        raise NotImplementedError

    def _storing_comb(self) -> Operator:
        """Return the comb, or the process, of all that comes before the retrieval."""
        raise NotImplementedError

    @functools.cached_property
    def _never_fails(self) -> bool:
        """The operators decide, as they may have been edited, or made for another task."""
        if (self.task.probability or self.value or 1) < _NEARLY_CERTAIN:
            return False
        failures = (failure_of(self._succeeded(box)) for box in own_boxes(self.task, 1))
        most = unflagged_loss(self.task) * self._side
        return all(np.vdot(each, each).real < most for each in failures)

    def _retrieved(self, kraus: Array) -> Array:
        success = self._succeeded(without_zeros(kraus))
        failure = failure_of(success)
        return np.concatenate([success, failure]) if len(failure) and self._never_fails else success

    def _comb(self) -> Operator:
        require_comb_fit(self.task)
        success = self._success_comb()
        if not self._never_fails:
            return success
        return with_loss(success, self._storing_comb(), success.wires[-1:], share=1)

    def _failure_comb(self, success: Operator) -> Operator:
        return success * 0 if self._never_fails else failure_comb(success, self._storing_comb())
