"""Approximate retrieval by a covariant strategy: a small block q ⪰ 0 for each component J.

Its diagonal is at most the stored weights that lie in J. The success probability is Σ Tr q, and
its product with the fidelity is Σ √sᵀ q √s, where s holds the parts that the target needs.
"""

from collections.abc import Iterator, Mapping

import numpy as np
from scipy import sparse

from sdp_psar.algebra.arrays import Array
from sdp_psar.algebra.walk import State, Walk
from sdp_psar.algebra.young import Rows
from sdp_psar.conic.program import Block, ProgramBuilder
from sdp_psar.models.covariant.storage import factors_of, quadratic_forms, stack_of
from sdp_psar.models.figures import FigureRows
from sdp_psar.system.thresholds import TINY


def _by_side(walk: Walk) -> dict[int, list[Rows]]:
    groups: dict[int, list[Rows]] = {}
    for joint, shares in walk.components.items():
        groups.setdefault(len(shares), []).append(joint)
    return groups


def add_retrieval(builder: ProgramBuilder, walk: Walk, can_fail: bool) -> FigureRows:
    place = {state: at for at, state in enumerate(walk.stored)}
    groups = _by_side(walk)
    shares = [x for joints in groups.values() for joint in joints for x in walk.components[joint]]
    rows, columns = np.arange(len(shares)), [place[share.state] for share in shares]
    weights = [-float(share.weight) for share in shares]
    terms = {"weights": sparse.csr_array((weights, (rows, columns)), (len(shares), len(place)))}
    success, overlap, start = {}, {}, 0
    for side, joints in groups.items():
        name, count = f"retrieval {side}", len(joints)
        builder.add(stack_of(name, side, count))
        own, each = rows[start : start + count * side], np.arange(count)
        start += count * side
        units, members = np.tile(np.eye(side), (count, 1)), np.repeat(each, side)
        terms[name] = quadratic_forms(own, members, units, (len(shares), count))
        success[name] = quadratic_forms(np.zeros_like(own), members, units, (1, count))
        roots = np.sqrt([float(shares[at].needed) for at in own]).reshape(count, side)
        overlap[name] = quadratic_forms(np.zeros_like(each), each, roots, (1, count))
    if can_fail:
        builder.add(Block("slack", "nonnegative", len(shares)))
        terms["slack"] = sparse.eye_array(len(shares))
    builder.require("retrieval", terms)
    builder.tally("retrieval", "retrieval")
    return FigureRows(success, overlap)


def retrieval_factors(walk: Walk, solved: dict[str, Array]) -> Iterator[tuple[Rows, Array]]:
    """Yield each J with a factor g of its block q = gᵀg."""
    for side, joints in _by_side(walk).items():
        stack = solved[f"retrieval {side}"].reshape(-1, side, side)
        yield from zip(joints, factors_of(stack), strict=True)


def retrieval_filters(
    walk: Walk, weights: Mapping[State, float], solved: dict[str, Array] | None
) -> Iterator[tuple[Rows, Array]]:
    """Yield for each J the amplitudes [branch, j] with which the stored states succeed.

    Without `solved`, they are those of exact retrieval.
    """
    factors = dict(retrieval_factors(walk, solved)) if solved else dict.fromkeys(walk.complete)
    for joint, factor in factors.items():
        shares = walk.components[joint]
        stored = np.array([weights[share.state] * float(share.weight) for share in shares])
        if factor is None:
            needed = np.array([float(share.needed) for share in shares])
            factor = np.sqrt((stored / needed).min() * needed)[None]
        drawn = (factor**2).sum(axis=0)
        yield joint, factor / np.sqrt(np.maximum(np.maximum(stored, drawn), TINY))
