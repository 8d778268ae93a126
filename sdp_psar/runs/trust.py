"""Is a record that an earlier release stored still to be trusted?"""

from collections.abc import Mapping
from typing import Any

from sdp_psar.engine.result import asked_in
from sdp_psar.families.finite.family import SetFamily
from sdp_psar.runs.keys import CHANNEL_FIELDS
from sdp_psar.runs.scales import is_blind
from sdp_psar.system.errors import AmbiguousError, InputError
from sdp_psar.task.task import family_of

_CLOSE_RANK = "made a close rank decision, on whether the gates obey a relation"
_BLIND = "could not see very weak noise, very close gates or the rounding of one of the files"
NO_BOUND = (
    "an earlier release stored this value without at_most, and the optimum may be higher within "
    "the input's precision; psar run --recompute adds that bound"
)
# Format 1 decided ranks in double precision at a threshold of 1e-10, which rounding can reach
# once it is divided by a singular value below this.
_SAFE = 1e-5


def why_outdated(record: Mapping[str, Any]) -> str | None:
    if _decided_closely(record):
        fault = _CLOSE_RANK
    elif record["format_version"] < 5 and is_blind(record):
        fault = _BLIND
    else:
        return None
    return f"this value may be wrong: an earlier release {fault}; psar run redoes it"


def _decided_closely(record: Mapping[str, Any]) -> bool:
    """Was this solved by a fixed threshold, for gates that may have been on its wrong side?"""
    if record["format_version"] == 3 and record.get("let"):  # Its floats were taken as exact.
        from sdp_psar.proofs.stating import turns_on_floats

        try:
            return turns_on_floats(asked_in(record)[0])
        except InputError:
            return True
    if record["format_version"] > 1 or not record.get("gate_matrices"):
        return False
    if any(notice.startswith(("close rank", "rounded")) for notice in record.get("notices", ())):
        return True
    family = family_of(asked_in(record)[0])
    assert isinstance(family, SetFamily)
    try:
        whitened = family.decisions.whitened
        return bool(whitened.notices) or whitened.smallest < _SAFE
    except AmbiguousError:
        return True


def lacks_bound(record: Mapping[str, Any]) -> bool:
    """Is this a value of inexact channels from before `at_most` was computed?"""
    if record["format_version"] > 3 or record.get("value") is None:
        return False
    if not any(map(record.get, CHANNEL_FIELDS)):
        return False
    return family_of(asked_in(record)[0]).decisions.needs_bound
