"""Model `comb` through PICOS, and the check of both sides of its solution with plain arrays."""

from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import numpy as np

from sdp_psar.algebra.arrays import Array
from sdp_psar.combs import Operator, identity, partial_trace, side_of, tensor, wires_of
from sdp_psar.conic.footprint import Footprint
from sdp_psar.conic.solvers import picos
from sdp_psar.conic.solvers.run import Limits, Run
from sdp_psar.families.family import Family
from sdp_psar.models.comb import size
from sdp_psar.models.figures import judged
from sdp_psar.models.model import CHECK_GATES, Findings, Formulation, Point
from sdp_psar.models.wires import CombWires
from sdp_psar.strategies.protocol import Protocol
from sdp_psar.system.errors import InputError
from sdp_psar.task.settings import Settings
from sdp_psar.task.task import Task

if TYPE_CHECKING:
    from sdp_psar.models.comb.picos_model import PicosProblem

_NO_PROTOCOL = "no protocol is extracted from --frontend picos; leave it out"


def _multiplier(inequality: Any) -> Array:
    """PICOS gives the transpose of the P that pairs with a Hermitian X as Tr PX."""
    return np.atleast_2d(np.array(inequality.dual)).T


def _negative_part(matrix: Array) -> float:
    return float(max(0, -np.linalg.eigvalsh(matrix)[0]))


def _checked(comb: "PicosProblem", task: Task, family: Family, seed: int) -> Point:
    wires = CombWires(task)
    named = {wire.name: wire for wire in wires.all}
    causal = [named[name] for name in comb.systems]
    reduced = comb.success.np2d
    value = float(np.trace(comb.mean @ reduced).real)

    # Top each level up until the normalisation holds with equality.
    storing = identity([])
    for count, (level, tooth) in enumerate(zip(comb.levels, wires.teeth, strict=True), start=1):
        found = Operator(wires_of(wires.teeth[:count]), level.np2d)
        missing = tensor(storing, identity(tooth.inputs)) - partial_trace(found, tooth.outputs)
        storing = found + tensor(missing, identity(tooth.outputs)) * (1 / side_of(tooth.outputs))
    examples = family.decisions.examples(CHECK_GATES, np.random.default_rng(seed + 1))
    success = Operator(causal, comb.face @ reduced @ comb.face.conj().T)
    claims, figures = judged(family, examples, wires.retrieved(success, examples), value)
    checks = wires.physical(success, storing) | claims

    # The dual: P ⪰ 0 covers the objective on the face, and each Y_k covers what follows it.
    later = Operator(causal[:-1], _multiplier(comb.instrument))
    covered = comb.face.conj().T @ tensor(later, identity(causal[-1:])).matrix @ comb.face
    priced = sum(row.dual * form for row, form in zip(comb.equal, comb.forms, strict=True))
    shortfall = _negative_part(later.matrix) + _negative_part(covered - comb.mean - priced)
    reads = wires.read_last
    for count in range(len(wires.teeth), 0, -1):
        tooth = wires.teeth[count - 1]
        before = [*wires_of(wires.teeth[: count - 1]), *tooth.inputs]
        price = Operator(before, _multiplier(comb.normalisation[count - 1]))
        margin = tensor(price, identity(tooth.outputs)) - partial_trace(later, reads)
        shortfall += _negative_part(margin.matrix)
        later, reads = price, list(tooth.inputs)
    # No feasible operator has a trace above the dimension of all that the comb reads.
    checks["dual"] = shortfall * side_of([*wires.returned, wires.input])
    dual_value = float(np.trace(later.matrix).real) + checks["dual"]
    checks["gap"] = abs(value - dual_value)
    checks |= family.spaces.check_reduction(reduced, priced + np.zeros_like(reduced))
    return Point(value, dual_value, Findings(checks, figures=figures))


class PicosFormulation(Formulation):
    """It stays a PICOS problem throughout, and its point stays in that problem's variables."""

    compiled = True

    @staticmethod
    def footprint(task: Task, family: Family, presolve: bool) -> Footprint:
        return size.picos_footprint(task, family)

    @staticmethod
    def require_protocol_fit(task: Task, family: Family, limit: float | None) -> None:
        raise InputError(_NO_PROTOCOL)

    @staticmethod
    def preload(solver: str) -> None:
        import sdp_psar.models.comb.picos_model  # noqa: F401

    def __init__(self, task: Task, family: Family, settings: Settings) -> None:
        from sdp_psar.models.comb import picos_model  # PICOS is optional.

        super().__init__(task, family.plain(), settings)
        self.comb, self._found = picos_model.formulate(task, self.family, settings.seed), False

    def runs(self, solver: str, limits: Limits) -> Iterator[Run]:
        run, self._found = picos.run(self.comb.problem, solver, limits)
        yield run

    def measure(self, run: Run) -> Point | str:
        if not self._found:
            return "it has no point"
        return _checked(self.comb, self.task, self.family, self.settings.seed)

    def protocol(self, task: Task, point: Point) -> Protocol:
        raise InputError(_NO_PROTOCOL)
