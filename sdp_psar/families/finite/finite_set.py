"""A finite set of channels. A gate is a channel with one Kraus operator."""

import functools
from collections.abc import Sequence

import numpy as np

from sdp_psar.algebra.arrays import Array
from sdp_psar.algebra.channels import choi_matrix
from sdp_psar.families.ensemble import Ensemble
from sdp_psar.families.example import Shape
from sdp_psar.families.finite.parts import Parts
from sdp_psar.families.objective import Objective
from sdp_psar.families.question import Question
from sdp_psar.reading.channels.channel import Channel, ChannelSet
from sdp_psar.reading.channels.noise import Noise
from sdp_psar.reading.gate_set import GateSet
from sdp_psar.system.errors import Objection

# How far an exact measurement's Choi matrix may be from a projector in doubles.
_PROJECTIVE = 1e-9
# The square of a small Choi matrix is off by up to this many times the precision of its entries.
_PRODUCT_ERROR = 10


class FiniteSet(Ensemble):
    """`given` are the boxes before any rank decision.

    `stated` says that the user gave the precision, so that no member speaks for another.
    """

    finite = True

    def __init__(
        self,
        boxes: GateSet | ChannelSet,
        objective: Objective,
        noise: Noise | None = None,
        prior: Sequence[float] | None = None,
        targets: ChannelSet | None = None,
        stated: bool = False,
    ) -> None:
        wanted, count = targets or boxes, len(boxes.names)
        ends = objective.target.ends(wanted.dim, wanted.output_dim, count)
        super().__init__(Shape(boxes.dim, boxes.output_dim, *ends), objective, noise)
        self.given, self.names, self.listed = boxes, boxes.names, targets
        self.stated, self.noise_as_read = stated, noise
        self.notices = (*boxes.notices, *self.notices, *(targets.notices if targets else ()))
        self.prior = np.array(prior or [1 / count] * count)

    @functools.cached_property
    def parts(self) -> Parts:
        given = ChannelSet.of(self.given), self.noise, self.listed
        return Parts(*(each.channels if each else () for each in given))

    def boxes(self, count: int, generator: np.random.Generator) -> list[Array]:
        return [each.kraus for each in self.parts.boxes]

    @functools.cached_property
    def least(self) -> Parts:
        """The parts with their least Kraus ranks, which do not depend on the number of uses."""
        return self.parts.least(Question(1, self.objective))

    @property
    def _unitary(self) -> bool:
        return self.dim == self.before_noise and all(len(x.kraus) == 1 for x in self.least.boxes)

    @functools.cached_property
    def clean_gates(self) -> bool:
        return not (self.noise or self.listed or self.target.classical) and self._unitary

    def objection(self) -> Objection | None:
        if self.target.transposed and not self._unitary:
            return Objection(
                f"a channel that is not unitary has no {self.target.name}; "
                "list the --targets in place of --target"
            )
        if self.objective.exact or not self.objective.is_fidelity or self.target.classical:
            return None
        for target in self.least.targets or self.least.boxes:
            if not _has_fidelity(target):
                return Objection(
                    f"{target.name} is no isometry or projective measurement, so it has no "
                    "fidelity",
                    {"metric": "diamond", "probability": 1, "fidelity": None},
                    {"probability": None, "fidelity": None},
                )
        return None


def _has_fidelity(target: Channel) -> bool:
    """An isometry has a pure Choi matrix, and a projective measurement a classical projector."""
    choi, tolerance = choi_matrix(target.kraus), max(_PROJECTIVE, _PRODUCT_ERROR * target.precision)
    if np.linalg.norm(choi) ** 2 > target.input_dim**2 * (1 - _PROJECTIVE):
        return True
    outcome = np.arange(len(choi)) % target.output_dim
    coherent = abs(choi[outcome[:, None] != outcome]).max(initial=0)
    return bool(max(coherent, abs(choi @ choi - choi).max()) < tolerance)
