"""The subspace of each block on which exact retrieval lives.

It is orthogonal to every product of Kraus operators of the uses with an operator outside the
target's span. Random such products span them all, and depend only on the supports, so weak noise
counts as much as strong.
"""

import numpy as np

from sdp_psar.algebra.arrays import Array
from sdp_psar.models.paths.centre import Centre
from sdp_psar.models.paths.forms import coordinates
from sdp_psar.models.paths.sides import Irreps, Sides
from sdp_psar.models.ranks import CLEAR, clear_rank

# Twice as many products as a block has paths, and a few more, keep its singular values apart.
_OVERSAMPLING, _SPARE = 2, 8
# So many entries of product vectors are held at a time.
_ENTRIES_AT_ONCE = 2_000_000


def exact_face(
    sides: Sides, centre: Centre, generator: np.random.Generator
) -> dict[Irreps, Array] | None:
    """Return orthonormal columns for each block that has any, or None if nothing is retrieved."""
    assert centre.support is not None, "only exact retrieval has a face"
    support, (wanted, others), real = centre.support, centre.exact_ends(), not centre.hermitian
    forbidden = _sampled(sides, support, others, real, generator)
    retrieving = _sampled(sides, support, wanted, real, generator)
    scale = max(np.linalg.norm(each, 2) for each in forbidden.values())
    faces, retrieved = {}, 0.0
    for labels, rows in forbidden.items():
        _, singular, right = np.linalg.svd(rows)
        face = right[clear_rank(singular, centre.family, float(scale)) :].conj().T
        if face.size:
            faces[labels] = face
            retrieved = max(retrieved, float(np.linalg.norm(retrieving[labels] @ face)))
    return faces if retrieved > CLEAR * scale else None


def _sampled(
    sides: Sides, uses: Array, ends: Array, real: bool, generator: np.random.Generator
) -> dict[Irreps, Array]:
    """Return for each block a triangular R, with R†R the sum of M·M† over random products."""

    def mixed(operators: Array, count: int) -> Array:
        weights = generator.normal(size=(count, len(operators), 2)) @ np.array([1, 1j])
        return np.tensordot(weights / np.linalg.norm(weights, axis=1, keepdims=True), operators, 1)

    blocks = sides.blocks(sides.whole)
    total = _OVERSAMPLING * max(blocks.values()) + _SPARE
    step = max(1, _ENTRIES_AT_ONCE // (sides.first.dim * sides.second.dim) ** sides.whole.first)
    factors: dict[Irreps, Array] = {labels: np.zeros((0, side)) for labels, side in blocks.items()}
    for start in range(0, total, step):
        count = min(step, total - start)
        in_uses = [mixed(uses, count) for _ in range(sides.whole.first - 1)]
        for labels, matrices in coordinates(sides, in_uses, mixed(ends, count)).items():
            rows = matrices.conj().swapaxes(1, 2).reshape(-1, blocks[labels])
            parts = [rows.real, rows.imag] if real else [rows]
            factors[labels] = np.asarray(np.linalg.qr(np.vstack([factors[labels], *parts]), "r"))
    return factors
