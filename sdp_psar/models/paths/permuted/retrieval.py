"""The success operator S as a variable, and the rows that give its figures."""

import numpy as np
from scipy import sparse

from sdp_psar.algebra.arrays import Array, Sparse
from sdp_psar.combs import Operator
from sdp_psar.conic.stacked import Stacked
from sdp_psar.families.spaces import IMPOSSIBLE
from sdp_psar.models.model import ImpossibleError
from sdp_psar.models.paths.centre import Centre
from sdp_psar.models.paths.permuted.ends import Part, with_identity
from sdp_psar.models.paths.permuted.letters import Letters
from sdp_psar.models.paths.permuted.lift import lifted
from sdp_psar.models.paths.permuted.spans import largest, spans
from sdp_psar.models.paths.permuted.words import Words, side_by_side
from sdp_psar.models.ranks import CLEAR, is_clear
from sdp_psar.models.wires import CombWires


class Retrieval:
    """S has a block for each diagram and each sector of its whole layout.

    Attributes:
        variable: S itself, or for exact retrieval the X with S = face·X·face†.
        read: the blocks of Tr_out S.
        chance: the row of the success probability p, and `overlap` that of p·F.
        stored: for each label j, the chance of all its rows together, which should be 1.
    """

    def __init__(self, centre: Centre, words: Words, generator: np.random.Generator) -> None:
        self._centre, self.words, self._generator = centre, words, generator
        self.letters = Letters.of(centre.example.use, centre.hermitian, centre.support)
        ends, inputs = centre.figure_ends(centre.example)[1], centre.family.shape.input
        chances, overlaps, faces, sides, stored, self._retrieves = [], [], [], [], [], False
        for part, power in words.powers(self.letters.units):
            vectors = self.letters.weighing(part.diagram) @ power
            memory = part.stored.summed(vectors)
            stored.append(_by_label(part, memory))
            unit = with_identity(part.writing, with_identity(part.reading, memory))
            chances.append(part.scaled(unit, part.whole_scale) / inputs)
            overlaps.append(part.form(vectors, ends))
            face, sizes = self._face(part, power)
            faces.append(face)
            sides.append(sizes)
        if centre.support is not None and not self._retrieves:
            raise ImpossibleError(IMPOSSIBLE)

        self.parts, self.stored = list(words.parts.values()), np.sum(stored, axis=0)
        self.read = Stacked("slack", [x.read.sizes for x in self.parts], centre.hermitian)
        self.variable = Stacked("success", sides, centre.hermitian)
        self._faces = side_by_side(faces)
        self.chance, self.overlap = self._packed(chances), self._packed(overlaps)

    def _face(self, part: Part, power: Sparse) -> tuple[Sparse, Array]:
        """Return orthonormal columns on which nothing but the target is retrieved, by sectors.

        The letters have no weights here, so weak noise counts as much as strong.
        """
        layout, centre = part.whole, self._centre
        if centre.support is None:
            return sparse.eye_array(len(part.whole_scale)), layout.sizes
        roots = layout.on_columns(sparse.diags_array(np.sqrt(part.whole_scale)), layout)
        wanted, others = (
            sparse.vstack([power @ each @ roots for each in part.ending(ends)], format="csr")
            for ends in centre.exact_ends()
        )
        if not centre.hermitian:
            wanted, others = (sparse.vstack([x.real, x.imag], "csr") for x in (wanted, others))
        turn, lengths = spans(layout, [others], self._generator)
        retrieved = layout.summed(wanted)
        scale = largest(np.maximum(lengths, np.sqrt(retrieved.diagonal().real)), layout)
        free = ~is_clear(lengths / scale, centre.family)
        face = turn[:, free].conj()
        reached = (face.conj().T @ retrieved @ face).diagonal().real
        self._retrieves |= bool((reached > (CLEAR * scale[free]) ** 2).any())
        return face, layout.cut(free).sizes

    def _packed(self, forms: list[Sparse]) -> Array:
        return self.variable.pack(self._faces.conj().T @ side_by_side(forms) @ self._faces)

    def row(self, ends: Array, letters: Letters | None = None) -> Array:
        """Return the row of Tr[J·(the Choi matrix of `ends`)], for the box or for these letters."""
        letters = letters or self.letters
        # Fewer letters reach fewer diagrams.
        forms = {x.diagram: sparse.csr_array((len(x.whole_scale),) * 2) for x in self.parts}
        for part, power in self.words.powers(letters.units):
            forms[part.diagram] = part.form(letters.weighing(part.diagram) @ power, ends)
        return self._packed(list(forms.values()))

    def terms(self, row: Array) -> dict[str, Sparse]:
        return self.variable.terms(row[None])

    def traced(self) -> Sparse:
        """Return the map to Tr_out S."""
        levels = zip(*(each.writing.selections() for each in self.parts), strict=True)
        return self.read.image_of(self.variable, [side_by_side(x) @ self._faces for x in levels])

    def lifted(self, packed: Array, wires: CombWires) -> Operator:
        blocks = self._faces @ self.variable.unpack(packed) @ self._faces.conj().T
        powers = self.words.powers(self.words.units)
        return lifted(wires, self.parts, powers, sparse.csr_array(blocks), 2)


def _by_label(part: Part, memory: Sparse) -> Array:
    layout = part.stored
    chances = part.scaled(memory, part.stored_scale).diagonal().real
    return np.bincount(layout.members[0, layout.sector_of_row], chances, len(layout.labels[0]))
