"""Which results of formats 1 to 4 may be wrong, as their checks could not see small numbers?"""

from collections.abc import Mapping
from typing import Any

from sdp_psar.algebra.counting import power
from sdp_psar.conic.centring import centring
from sdp_psar.conic.judge import ACCEPTED
from sdp_psar.conic.solvers.faces import smallest_face
from sdp_psar.engine.result import asked_in
from sdp_psar.families.family import Family
from sdp_psar.families.finite.family import SetFamily
from sdp_psar.reading.channels.noise import looks_like_none
from sdp_psar.system.errors import AmbiguousError, InputError
from sdp_psar.task.task import family_of

# A violation below this is the rounding of a dual point that is feasible.
_ROUNDING = 1e-14
# Unless the optimum can be this many times the point that was found, their traces are alike.
_FAR = 1e3
# An equation that is missed by less than this share of its cone's width has a first-order effect
# on the value, which was checked.
_FIRST_ORDER = 1e-2


def is_blind(record: Mapping[str, Any]) -> bool:
    is_searched = record.get("ancilla") or record.get("qubits")
    if record.get("value") is None or is_searched or not _has_boxes_or_noise(record):
        return False
    try:
        task, settings = asked_in(record)
        family, allowed = family_of(task), ACCEPTED * settings.tol
        if _lost_its_noise(family):
            return True
        if not isinstance(family, SetFamily):
            return False
        decisions = family.decisions
        return (
            (
                decisions.needs_bound
                and bool(decisions.coarsened)
                and (record.get("at_most") or 1) < 1
            )
            or _may_be_too_low(record, family, allowed)
            or _lacks_fidelity(record, task.fidelity, allowed)
            or (record["value"] > allowed and _cone_was_thin(record, family))
        )
    except (AmbiguousError, InputError):  # This release would give no value.
        return True


def _has_boxes_or_noise(record: Mapping[str, Any]) -> bool:
    """A group without noise has no small numbers, and a long sweep of them must load quickly."""
    return any(map(record.get, ("gate_matrices", "channels_kraus", "noise")))


def _lost_its_noise(family: Family) -> bool:
    """Was noise taken for none, or did doubles decide the ranks of a group wrongly?"""
    ensemble = family.ensemble
    if ensemble.noise is None or not family.objective.exact:
        return False
    if all(map(looks_like_none, ensemble.noise.channels)):
        return True
    return ensemble.symmetric and (family.decisions.doubt() > 1 or bool(ensemble.objection()))


def _may_be_too_low(record: Mapping[str, Any], family: SetFamily, allowed: float) -> bool:
    """The dual was violated, and a probe can store d^N times what its basis was scaled for."""
    violation = record.get("checks", {}).get("dual", 0.0)
    reach = power(family.shape.sent, family.uses)
    if (
        family.sizes.permuted
        or reach < _FAR
        or abs(record["value"] - family.objective.best) <= allowed
    ):
        return False
    return bool(violation > _ROUNDING and violation * reach > allowed)


def _lacks_fidelity(record: Mapping[str, Any], asked: float | None, allowed: float) -> bool:
    """Where success is certain the fidelity has no price, so no check weighed what it lacked."""
    if asked is None or asked == 1 or record["value"] < 1 - allowed:
        return False
    return bool(record["fidelity"] < asked - _ROUNDING)


def _cone_was_thin(record: Mapping[str, Any], family: SetFamily) -> bool:
    """Take the cone as it was solved: in a plain basis, and on the face that doubles show."""
    if (
        not family.objective.exact
        or family.ensemble.clean_gates
        or family.objective.target.classical
    ):
        return False
    plain, hermitian = family.plain(), not family.spaces.real
    if not len(forms := plain.spaces.equal_forms()):
        return False
    found = centring(forms, hermitian)
    if (
        not found.centred
        and not plain.decisions.doubt()
        and (face := smallest_face(forms, hermitian))
    ):
        found = centring(face.restricted(), hermitian)
    checks = record.get("checks", {})
    missed = max(checks.get("dropped row", checks.get("equations", 1.0)), _ROUNDING)
    return not found.is_within(_FIRST_ORDER / missed)
