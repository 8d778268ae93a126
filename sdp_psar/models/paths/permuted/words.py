"""The rows that N uses of a box reach, for each diagram, and the forms of the figures on them."""

from collections.abc import Iterator, Sequence

import numpy as np
from scipy import sparse

from sdp_psar.algebra import young
from sdp_psar.algebra.arrays import Array, Sparse
from sdp_psar.algebra.young import Diagram
from sdp_psar.models.paths.permuted.ends import Part, Wiring
from sdp_psar.models.paths.permuted.letters import matrix_units
from sdp_psar.models.paths.permuted.powers import ROUNDING, Basis, Power
from sdp_psar.models.paths.permuted.process import AllWords
from sdp_psar.models.paths.permuted.spans import spans


class Words:
    """The box that comes first fixes the `parts`, and any later one must keep to their rows.

    A process matrix answers to all channels, so it needs `every` word. The box's own rows are then
    cut from those, by `cuts`.
    """

    def __init__(
        self, wiring: Wiring, uses: int, generator: np.random.Generator, every: bool
    ) -> None:
        self.wiring, self.uses, self._generator = wiring, uses, generator
        self._basis = Basis(wiring.use, generator)
        self.units = matrix_units(*(each.dim for each in wiring.use))
        self.every = AllWords(wiring, self._basis, self.units, uses) if every else None
        self.parts: dict[Diagram, Part] = {}
        self.cuts: dict[Diagram, Sparse] = {}

    def powers(self, letters: Array) -> Iterator[tuple[Part, Sparse]]:
        ends = list(self.parts) or young.diagrams(self.uses, len(letters))
        for power in self._basis.powers(letters, ends):
            diagram, layout, matrix = self._cut(power) if self.every else power
            if diagram not in self.parts:
                self.parts[diagram] = Part(self.wiring, diagram, layout)
            yield self.parts[diagram], matrix

    def _cut(self, power: Power) -> Power:
        diagram, layout, matrix = power
        if diagram in self.parts:
            own = self.parts[diagram].stored
        else:
            turn, lengths = spans(layout, [matrix], self._generator)
            kept = lengths > ROUNDING
            own = layout.cut(kept)
            self.cuts[diagram] = sparse.eye_array(len(kept)) if kept.all() else turn[:, kept]
        return Power(diagram, own, matrix @ layout.on_columns(self.cuts[diagram], own))


def side_by_side(matrices: Sequence[Sparse]) -> Sparse:
    """Join what belongs to each diagram."""
    return sparse.csr_array(sparse.block_diag(matrices))
