"""The face and the equations of model `comb` for channels, from their Kraus operators alone.

Exact retrieval takes each word of Kraus operators into the span of the target's, so the face is a
null space. It is found in doubles, and shares nothing with the spaces of model `gram`. A rank that
doubles cannot decide leaves the task without a value.
"""

import functools
import itertools
from collections.abc import Iterator, Sequence

import numpy as np
from scipy import linalg, sparse
from scipy.sparse import csgraph

from sdp_psar.algebra.arrays import Array, Sparse
from sdp_psar.algebra.channels import choi_matrix
from sdp_psar.conic.packing import pack, unpack
from sdp_psar.conic.solvers.faces import smallest_face
from sdp_psar.families.example import Example
from sdp_psar.families.family import Family
from sdp_psar.families.finite.cone import require_round
from sdp_psar.models.ranks import CLEAR, ZERO, clear_rank, span_of

# The eigenvalues of a projector are 0 or 1, and this lies halfway.
_IN_RANGE = 0.5
# An entry of a unit row that is below this is rounding, and would only make the row dense.
_LAST_DIGIT = 1e-15


def _slots(kraus: Array) -> Array:
    """Return a row for each operator. The slot (A, B) = (a, b) reads its entry (b, a)."""
    return kraus.swapaxes(1, 2).reshape(len(kraus), -1)


def _span(kraus: Array, family: Family) -> Array:
    return _slots(span_of(kraus, family))


def _words(rows: Array, uses: int) -> Array:
    return functools.reduce(np.kron, [rows] * uses)


def kernel_face(family: Family, examples: Sequence[Example], hermitian: bool) -> Sparse | None:
    """Return an orthonormal basis of the face, or None if nothing in it is ever retrieved."""
    off_target, on_target = [], []
    for use, wanted, _ in examples:
        words, span = _words(_span(use, family), family.uses), _span(wanted, family).conj()
        off_target.append(np.kron(words, linalg.null_space(span).conj().T))
        on_target.append(np.kron(words, span))
    conditions = np.vstack(off_target) / len(examples) ** 0.5
    if not hermitian:
        conditions = np.vstack([conditions.real, conditions.imag])
    if len(conditions):
        conditions = np.linalg.qr(conditions, mode="r")
    # The null space is the same for any examples, so it shows which coordinates never mix.
    _, singular, right = np.linalg.svd(conditions)
    null = right[clear_rank(singular, family) :]
    if abs(np.vstack(on_target) @ null.conj().T).max(initial=0) < CLEAR:
        return None
    projector = null.conj().T @ null
    _, labels = csgraph.connected_components(abs(projector) > ZERO, directed=False)
    columns = []
    for inside in labels == np.unique(labels)[:, None]:
        values, vectors = np.linalg.eigh(projector[np.ix_(inside, inside)])
        embedding = sparse.eye_array(len(labels), format="csc")[:, inside]
        columns.append(embedding @ sparse.csr_array(vectors[:, values > _IN_RANGE]))
    return sparse.hstack(columns, format="csr")


def _support_forms(wanted: Array, family: Family) -> Iterator[Array]:
    """Yield E on in ⊗ out, for which Tr EJ = 0 makes J a multiple of the target on its support."""
    span = _span(wanted, family)
    on_support = _slots(wanted) @ span.conj().T
    _, singular, right = np.linalg.svd(on_support, full_matrices=False)
    axes = right @ span
    for j, k in itertools.combinations_with_replacement(range(len(axes)), 2):
        unit = np.outer(axes[j], axes[k].conj())
        if j < k:
            yield from (unit + unit.conj().T, 1j * (unit - unit.conj().T))
        elif j:
            yield unit - (singular[j] / singular[0]) ** 2 * np.outer(axes[0], axes[0].conj())


def relative_error(
    family: Family, examples: Sequence[Example], retrieved: Sequence[Array]
) -> float:
    """Return how far C^(−1/2) J C^(−1/2) is from a multiple of I, for J on out ⊗ in.

    Outside the support of C, J is measured against C's least eigenvalue.
    """
    errors = []
    for example, choi in zip(examples, retrieved, strict=True):
        rank = len(span_of(example.wanted, family))
        _, singular, axes = np.linalg.svd(example.wanted.reshape(len(example.wanted), -1))
        frame = axes.conj() / np.pad(singular[:rank], (0, len(axes) - rank), mode="edge")[:, None]
        relative = frame @ choi @ frame.conj().T
        errors.append(abs(relative - relative[0, 0] * np.diag(np.arange(len(axes)) < rank)).max())
    return float(np.max(errors))


def member_rows(
    family: Family, examples: Sequence[Example], basis: Sparse
) -> tuple[Sparse, Sparse]:
    """Return independent equations for equal success and the targets' supports, and their face."""
    successes, forms = [], []
    for use, wanted, _ in examples:
        slots = _words(choi_matrix(use).conj(), family.uses)
        successes.append(np.kron(slots, np.eye(wanted[0].size)))
        if family.objective.exact:
            forms += [np.kron(slots, each) for each in _support_forms(wanted, family)]
    if family.objective.equal:
        forms += [each - successes[0] for each in successes[1:]]
    if not forms:
        return sparse.csr_array((0, basis.shape[1] ** 2)), basis
    rows = np.array([pack(basis.conj().T @ form @ basis, hermitian=True) for form in forms])
    _, singular, right = np.linalg.svd(rows, full_matrices=False)
    kept = right[: clear_rank(singular, family, float(np.linalg.norm(successes[0])))]
    if family.objective.exact and (face := smallest_face(unpack(kept, basis.shape[1], True), True)):
        kept, basis = pack(face.restricted(), True), sparse.csr_array(basis @ face.basis)
    if family.objective.exact:
        require_round(unpack(kept, basis.shape[1], True), hermitian=True)
    return sparse.csr_array(np.where(abs(kept) > _LAST_DIGIT, kept, 0)), basis
