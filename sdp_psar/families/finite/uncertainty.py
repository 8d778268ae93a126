"""How far the members that were meant can be from those that were read.

Rounding can break a symmetry that channels share without changing any rank, so no rule on ranks
sees it. These radii let a program allow for every set within the precision instead.
"""

import itertools
import math
from typing import NamedTuple

import numpy as np

from sdp_psar.algebra.channels import choi_matrix
from sdp_psar.families.finite.parts import Parts
from sdp_psar.families.question import Question
from sdp_psar.reading.channels.channel import Channel
from sdp_psar.system.thresholds import GAP

# Doubles give a Gram matrix to 1e-14, and so its singular values to the root of that.
_LEAST_SINGULAR_VALUE = 1e-7


class Leeway(NamedTuple):
    """Half the diamond distance by which a member may differ: in all its uses, and as a target."""

    uses: float
    target: float


def _entry_error(channel: Channel) -> float:
    return max(0.0 if channel.expressions else channel.precision, channel.last_digit)


def choi_radius(channel: Channel) -> float:
    """Bound the Frobenius norm of the error of the Choi matrix."""
    count, outputs, inputs = len(channel.kraus), channel.output_dim, channel.input_dim
    if channel.in_kraus_form:
        return 2 * inputs * math.sqrt(count * outputs) * _entry_error(channel)
    return inputs * outputs * _entry_error(channel)


def diamond_radius(channel: Channel) -> float:
    """Bound half the diamond distance to any channel within the precision.

    For Kraus operators it is at most the distance between the isometries that they stack up to.
    For an error E of the Choi matrix it is at most ‖Tr_out |E|‖/2 ≤ √outputs·‖E‖_F/2.
    """
    if channel.in_kraus_form:
        return math.sqrt(channel.kraus.size) * _entry_error(channel)
    return math.sqrt(channel.output_dim) * choi_radius(channel) / 2


def diamond_shift(read: Channel, used: Channel) -> float:
    """Bound half the diamond distance between two channels, by ‖Tr_out |E|‖/2."""
    if read.expressions:
        return 0.0
    values, vectors = np.linalg.eigh(choi_matrix(read.kraus) - choi_matrix(used.kraus))
    rows = (vectors * np.sqrt(abs(values))).reshape(read.input_dim, -1)
    return float(np.linalg.norm(rows, 2) ** 2 / 2)


def leeways(read: Parts, used: Parts, question: Question) -> list[Leeway]:
    """Say how far each member that is `used` can be from the one that was meant."""

    def radius(before: Channel, after: Channel | None) -> float:
        return diamond_radius(before) + (diamond_shift(before, after) if after else 0.0)

    def in_one_use(member: int) -> float:
        # Noise that was read as none is not among what is used.
        pairs = itertools.zip_longest(read.in_use(member), used.in_use(member))
        return sum(itertools.starmap(radius, pairs))

    copies = 0 if question.objective.target.classical else question.objective.target.copies
    targets = zip(read.targets or read.boxes, used.targets or used.boxes, strict=True)
    return [
        Leeway(
            uses=question.uses * in_one_use(member),
            target=copies * radius(*target),
        )
        for member, target in enumerate(targets)
    ]


def can_jump(parts: Parts, question: Question) -> bool:
    """Can the optimum jump between sets that the input's precision does not tell apart?"""
    if parts.exact or not question.objective.has_equations:
        return False
    return question.objective.exact or not _stay_independent(parts, question.uses)


def _stay_independent(parts: Parts, uses: int) -> bool:
    """Are the Choi matrices of N uses independent for all boxes within the precision?

    The equations of equal success then keep their rank, and approximate retrieval cannot jump.
    """
    boxes = parts.uses()
    radii = [sum(map(choi_radius, parts.in_use(member))) for member in range(len(boxes))]
    flat = [kraus.reshape(len(kraus), -1) for kraus in boxes]
    operators, starts = np.concatenate(flat), np.cumsum([0, *map(len, flat[:-1])])
    products = abs(operators.conj() @ operators.T) ** 2
    overlaps = np.add.reduceat(np.add.reduceat(products, starts, axis=0), starts, axis=1)
    norms = np.sqrt(overlaps.diagonal())
    least = np.linalg.eigvalsh((overlaps / np.outer(norms, norms)) ** uses)[0]
    reach = uses * float(np.linalg.norm(np.array(radii) / norms))
    return bool(least > max(GAP * reach, _LEAST_SINGULAR_VALUE) ** 2)
