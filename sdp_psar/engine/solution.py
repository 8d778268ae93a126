"""A result, with what its protocol is made from."""

import dataclasses
from dataclasses import dataclass

from sdp_psar.engine.result import Result
from sdp_psar.engine.route import Route
from sdp_psar.models.model import Formulation, Point
from sdp_psar.strategies.process import NO_CIRCUIT
from sdp_psar.strategies.protocol import Protocol
from sdp_psar.strategies.without_uses import without_uses
from sdp_psar.system.errors import PsarError
from sdp_psar.task.task import ensemble_of


@dataclass(frozen=True)
class Solution:
    """A result, its formulation, and the solver's last point, which passed if there is a value.

    A search has neither of those, but the protocol that it `found`.
    """

    route: Route
    result: Result
    formulation: Formulation | None = None
    point: Point | None = None
    found: Protocol | None = None

    def strategy(self) -> tuple[Formulation, Point]:
        result = self.result
        if result.value is None:
            raise PsarError(f"not solved ({result.status}): {result.message}")
        if result.message or self.formulation is None or self.point is None:
            raise PsarError(f"there is no protocol, as the value is 0 ({result.message})")
        return self.formulation, self.point

    def protocol(self) -> Protocol:
        if self.found:
            return dataclasses.replace(self.found, notices=self.result.notices)
        result, (formulation, point) = self.result, self.strategy()
        self.route.require_protocol_fit()
        if result.task.uses:
            protocol = formulation.protocol(result.task, point)
        else:
            protocol = without_uses(result.task, formulation.protocol(formulation.task, point))
        notices = result.notices
        if protocol.task.storage == "general" and result.task.uses:
            notices = (*notices, NO_CIRCUIT)
        return dataclasses.replace(protocol, notices=notices, value=result.value)


def unsolved(way: Route, status: str, message: str) -> Result:
    notices = ensemble_of(way.task).notices
    return Result(
        task=way.task, _settings=way.settings, status=status, message=message, notices=notices
    )
