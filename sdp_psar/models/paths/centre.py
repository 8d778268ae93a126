"""What both programs of model `paths` start from: the box at U = I, and its symmetry."""

from collections.abc import Callable, Mapping

import numpy as np
from scipy import linalg

from sdp_psar.algebra.arrays import Array, Sparse
from sdp_psar.conic.program import ProgramBuilder
from sdp_psar.families.example import Example
from sdp_psar.families.family import Family
from sdp_psar.families.orbit import SPAN_ROUNDING, is_real, symmetry_of
from sdp_psar.models.ranks import span_of


class Centre:
    """An invariant strategy does on every box what it does on this `example`.

    Exact retrieval rests on the `support` of Λ, which must then have the symmetry too. An estimate
    of size takes it as not `exact`, as it must not fail on a rank that is in doubt.
    """

    def __init__(self, family: Family, exact: bool) -> None:
        box, target, known = family.ensemble.orbit()
        self.family, self.example = family, Example(box, family.objective.target.of_member(target))
        self.support = span_of(box, family) if exact else None
        self.hermitian = not is_real(box)
        if self.support is None:
            self.symmetry = known or symmetry_of(box)
        else:
            self.symmetry = known or symmetry_of(box, self.support)
            self.hermitian |= not is_real(self.support, SPAN_ROUNDING)

    def figure_ends(self, example: Example) -> tuple[Array, Array]:
        """Return the operators whose Choi matrices give p and p·F."""
        _, _, inputs, outputs = self.family.shape
        units = np.eye(inputs * outputs).reshape(-1, outputs, inputs)
        return units / inputs**0.5, self.family.objective.operator(example).roots

    def exact_ends(self) -> tuple[Array, Array]:
        """Return orthonormal operators that span the target's, and those that span the rest."""
        wanted = span_of(self.example.wanted, self.family)
        others = linalg.null_space(wanted.reshape(len(wanted), -1).conj()).T
        return wanted, others.reshape(-1, *wanted.shape[1:])

    def require_even_outcomes(
        self, builder: ProgramBuilder, row: Callable[[Array], Mapping[str, Sparse]]
    ) -> None:
        """A measurement is retrieved exactly only if all its outcomes succeed equally often.

        `row` gives that of Tr[J·(the Choi matrix of some operators)].
        """
        first, *others = (operator[None] for operator in self.example.wanted)
        if others:
            reference = row(first)
            for at, rows in enumerate(map(row, others)):
                builder.require(f"outcome {at + 1}", {x: rows[x] - reference[x] for x in rows})
