"""What the rank decisions changed in a finite set, and the notices that tell the user."""

import dataclasses

import numpy as np

from sdp_psar.algebra.precise import rounded
from sdp_psar.families.finite.parts import Parts
from sdp_psar.families.finite.ranks import RankDecision
from sdp_psar.reading.clean import abridge
from sdp_psar.reading.forms import channel_distance
from sdp_psar.reading.gate_set import DOUBLE_PRECISION
from sdp_psar.system.thresholds import TINY


def changed_parts(given: Parts, decision: RankDecision) -> tuple[Parts, Parts, list[str]]:
    """Return the parts as they now are, the same with least rank, and what was changed."""
    members, moves, read = decision.members, decision.moves, given.channels
    numbers = rounded(members.numbers)
    least = [
        dataclasses.replace(part, kraus=numbers[place], expressions=())
        for part, place in zip(members.parts, members.places, strict=True)
    ]
    cuts = [
        0.0 if before is after else channel_distance(before.kraus, after.kraus)
        for before, after in zip(read, members.parts, strict=True)
    ]
    notices = []
    if cut := [x.name for x, size in zip(read, cuts, strict=True) if size > DOUBLE_PRECISION]:
        notices.append(
            f"dropped the Kraus operators of {abridge(cut)} that are within the precision of "
            f"zero, which changes an entry of a Choi matrix by up to {max(cuts):.1e}; if that "
            "noise is real, give a smaller --gate-precision"
        )
    # What is left of a cut channel has to be made trace preserving again, which is no move.
    if not members.question.jumps:
        moves = np.zeros_like(moves)
    if moved := [read[at].name for at in np.flatnonzero(moves > DOUBLE_PRECISION)]:
        precision = max(part.precision for part in members.parts)
        notices.append(
            f"moved {abridge(moved)} by up to {moves.max():.1e} in an entry, within a "
            f"precision of {precision:.0e}, to obey an exact relation, such as a shared axis; "
            "the value is that of the moved gates (--gate-precision 0 takes them as written)"
        )
    changed = np.maximum(moves, cuts) > DOUBLE_PRECISION
    now = [new if differs else old for old, new, differs in zip(read, least, changed, strict=True)]
    return given.with_channels(now), given.with_channels(least), notices


def near_notice(nearest: float) -> str:
    return (
        f"the gates come within about {max(nearest, TINY):.0e} of a relation that they do not "
        "obey, such as a shared axis, and the optimum may jump there; the value is for the gates "
        "as given. If the relation is meant to hold, set --gate-precision above that"
    )
