"""The wires `in` and `out`, which come after the uses, and the scale of each row."""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from sdp_psar.algebra import young
from sdp_psar.algebra.arrays import Array, Sparse
from sdp_psar.algebra.young import Diagram
from sdp_psar.families.family import Family
from sdp_psar.families.orbit import Symmetry
from sdp_psar.models.paths.branching import Action
from sdp_psar.models.paths.permuted.layout import Growth, Layout, joined


class Wiring(NamedTuple):
    """How the symmetry acts on the two wires of a use, and on `in` and `out`."""

    use: tuple[Action, Action]
    input: Action
    output: Action
    input_side: int

    @classmethod
    def of(cls, family: Family, symmetry: Symmetry) -> "Wiring":
        (sent, returned, inputs, outputs), target = family.shape, family.objective.target
        sign, side = 1 if target.conjugated else -1, int(target.transposed)
        first, second = (outputs, inputs) if side else (inputs, outputs)
        # Permutations mix the outcomes of the uses, so only how often each occurs is a label.
        of_uses: Symmetry = "diagonal" if symmetry == "classical" else symmetry
        use = Action("unitary", sent, sent), Action(of_uses, second, returned, counted=True)
        ends = Action("unitary", first, first, sign), Action(symmetry, second, second, sign)
        return cls(use, ends[side], ends[1 - side], side)


class Part:
    """The rows of one diagram ν: as `stored`, with `in` as well, and with `out` too.

    A strategy is held as X̃, with X = X̃/(m_j·d_j) on the rows of the label j, and with a further
    factor for `out`. A parallel probe is then p_j·I, and a partial trace is a plain sum.
    """

    def __init__(self, wiring: Wiring, diagram: Diagram, stored: Layout) -> None:
        self.diagram, self.stored = diagram, stored
        self.paths = float(young.symmetric_dimension(diagram))
        self.reading = Growth(stored, wiring.input_side, wiring.input)
        self.writing = Growth(self.reading.new, 1 - wiring.input_side, wiring.output)
        self.read, self.whole = self.reading.new, self.writing.new

        def share(label: Diagram) -> float:
            return 1 / (young.symmetric_dimension(young.trimmed(label)) * young.dimension(label))

        shares = np.array(list(map(share, stored.labels[0])))
        self.stored_scale = shares[stored.members[0, stored.sector_of_row]]
        self.read_scale = self.stored_scale[self.reading.source]
        traced = self.read.copies[self.writing.source] / self.whole.copies
        self.whole_scale = self.read_scale[self.writing.source] * traced

    def scaled(self, matrix: Sparse, scale: Array) -> Sparse:
        """Take a form on one path to ν to that of all paths, on X̃."""
        roots = sparse.diags_array(np.sqrt(self.paths * scale))
        return roots @ matrix @ roots

    def ending(self, ends: Array) -> list[Sparse]:
        """Return the map that adds each of some operators [k, out, in] as a last letter."""
        return joined(self.reading, self.writing, ends.swapaxes(1, 2))

    def form(self, power: Sparse, ends: Array) -> Sparse:
        """Return the form of Tr[J·(the Choi matrix of `ends`)]."""
        total = sum(self.whole.summed(power, each) for each in self.ending(ends))
        return self.scaled(total, self.whole_scale)

    def with_input(self, power: Sparse) -> Sparse:
        """Return the words of a power with each basis state of `in`, which counts slower."""
        return sparse.vstack([power @ each for each in self.reading.maps()], format="csr")


def with_identity(growth: Growth, form: Sparse) -> Sparse:
    """Take a form on the old rows to that of X ↦ Tr[form·(X traced over the new wire)]."""
    roots = sparse.diags_array(np.sqrt(growth.new.copies / growth.old.copies[growth.source]))
    return roots @ sum(each.T @ form @ each for each in growth.selections()) @ roots
