"""From blocks back to a whole operator, which has the size that model `comb` has."""

from collections.abc import Iterable, Sequence

import numpy as np
from scipy import sparse

from sdp_psar.algebra.arrays import Sparse
from sdp_psar.algebra.schur import schur_basis
from sdp_psar.combs import Operator, identity, side_of, tensor
from sdp_psar.models.paths.permuted.ends import Part
from sdp_psar.models.wires import CombWires

# Rounding alone leaves a singular matrix with eigenvalues far below this.
_LEAST_SHIFT = 1e-12


def lifted(
    wires: CombWires,
    parts: Sequence[Part],
    powers: Iterable[tuple[Part, Sparse]],
    blocks: Sparse,
    ends: int,
) -> Operator:
    """Return the operator on the uses and the first few `ends` of `in` and `out`.

    `powers` are those of the matrix units, and `blocks` has the rows of all the `parts` in order.
    """
    *slots, entry, result = wires.all
    order = [*[entry, result][:ends][::-1], *slots]
    bases = schur_basis(len(wires.sent), side_of(slots[:2]))
    scales = {x.diagram: (x.stored_scale, x.read_scale, x.whole_scale)[ends] for x in parts}
    firsts = dict(zip(scales, np.cumsum([0, *map(len, scales.values())]), strict=False))
    vectors, images = [], []
    for part, power in powers:
        layout = part.stored
        for growth in (part.reading, part.writing)[:ends]:
            power, layout = sparse.vstack([power @ x for x in growth.maps()]), growth.new
        roots = sparse.diags_array(np.sqrt(scales[part.diagram]))
        own = slice(firsts[part.diagram], firsts[part.diagram] + roots.shape[0])
        block = layout.on_columns(roots @ blocks[own, own] @ roots, layout)
        copies = bases[part.diagram]
        states = power.toarray().reshape(-1, copies.shape[2], layout.width)
        whole = (copies[:, None] @ states).reshape(len(copies), -1, layout.width)
        vectors += list(whole)
        images += [each @ block.T for each in whole]
    return Operator(order, np.hstack(vectors).conj() @ np.hstack(images).T)


def widened(wires: CombWires, storing: Operator, success: Operator, support: Operator) -> Operator:
    """Extend an S that fits under PΠP to one that fits under Π, where P is the `support`.

    That is R·S·R† with R = P + (1 − P)·ΠP·(PΠP)⁻¹, by the Schur complement. PΠP may be singular, so
    it is raised by what the solver's point lacks.
    """
    carried = [wire for wire in storing.wires if wire not in support.wires]
    inside = tensor(identity(carried), support).reorder(storing.wires).matrix
    kept = inside @ storing.matrix @ inside
    failure = wires.failure(success, Operator(storing.wires, kept))
    lack = max(_LEAST_SHIFT, *(-np.linalg.eigvalsh(x.matrix)[0] for x in (failure, storing)))
    raised = kept + 2 * lack * np.eye(len(kept))
    across = inside @ storing.matrix - kept
    widening = inside + np.linalg.solve(raised, across).conj().T
    order = [*(wire for wire in success.wires if wire not in storing.wires), *storing.wires]
    matrix = success.reorder(order).matrix
    for _ in range(2):  # From the left, and then from the right.
        matrix = (widening @ matrix.reshape(-1, len(kept), len(matrix))).reshape(matrix.shape)
        matrix = matrix.conj().T
    return Operator(order, matrix)
