"""The size of model `comb`, from counting alone.

Sides of blocks follow from the model. The constants below are empirical.
"""

import math

from sdp_psar.algebra.counting import monomial_count, power
from sdp_psar.conic.footprint import Footprint, Matrices, footprint_of
from sdp_psar.families.family import Family
from sdp_psar.models.comb.forms import is_hermitian
from sdp_psar.models.figures import ROWS_PER_MEMBER
from sdp_psar.task.task import Task, is_exact

# Bytes that each front end takes for the smallest program.
_CVXPY_BYTES, _PICOS_BYTES = 5e7, 3e8
# Bytes at the peak of building a program, temporary copies included, for each …
_SUCCESS_BYTES = 300  # entry of L_s, if it is a variable itself
_FORM_BYTES = 150  # entry of a member's forms of p and p·F
_CVXPY_MAP_BYTES = 40  # entry of the map from the face to L_s, which cvxpy holds at full size
_COMPLEX_MAP_BYTES = 190  # entry of that map, if it is complex
_PICOS_MAP_BYTES = 150  # entry of that map in PICOS, where it is dense
# The presolve leaves this many times the share of entries that it does in model `gram`.
_COARSER_SECTORS = 1.5


def footprint(task: Task, family: Family, presolve: bool) -> Footprint:
    return footprint_with(task, family, presolve, is_hermitian(family))


def footprint_with(task: Task, family: Family, presolve: bool, hermitian: bool) -> Footprint:
    sent, returned, inputs, outputs = map(float, family.shape)
    # The dimensions of in ⊗ out, and of A1 B1 … AN BN.
    ends, slots = inputs * outputs, power(int(sent * returned), task.uses)
    share = 1.0
    if presolve and family.ensemble.symmetric:
        share = min(1.0, _COARSER_SECTORS * family.sizes.same_charge(task.uses))

    success_side = slots * ends
    if is_exact(task):  # The face has the vectors that give zero, and those that retrieve.
        vanishing = max(slots - family.sizes.functions(task.uses), 0)
        success_side = ends * vanishing + family.sizes.multipliers()
    # A storing comb ends at A_N, while a process matrix has B_N too.
    storing_side = slots if task.storage == "general" else slots / returned
    if task.input == "early":
        storing_side *= inputs
    success = Matrices(success_side, hermitian, share)
    failure = Matrices(slots * inputs, hermitian, share)
    blocks = [success, failure, Matrices(storing_side, hermitian, share)]

    if is_exact(task):
        # The map S ↦ basis·S·basis† has an entry for each pair of entries of the basis.
        pairs = (ends * slots * _entries_per_row(task, family, slots, success)) ** 2
        # Tr_out keeps few of them, and a real symmetric matrix has half as many unknowns.
        dense = share * pairs / ends if hermitian else share * pairs / ends / 2
        build = _CVXPY_MAP_BYTES * pairs
    else:
        members = len(family.ensemble.prior)
        dense = ROWS_PER_MEMBER * members * success.entries
        build = (_SUCCESS_BYTES + _FORM_BYTES * members) * success_side**2
    return footprint_of(blocks, [failure], dense_nonzeros=dense, build_bytes=_CVXPY_BYTES + build)


def map_bytes(face_entries: int, hermitian: bool) -> float:
    """Return what the map from a face takes. Only the face itself shows how dense it is."""
    return (_COMPLEX_MAP_BYTES if hermitian else _CVXPY_MAP_BYTES) * float(face_entries) ** 2


def _entries_per_row(task: Task, family: Family, slots: float, success: Matrices) -> float:
    """Count the entries in a row of the face's basis."""
    if not (family.ensemble.clean_gates and family.has_spaces):
        # A null space is as dense as the sectors that it lies in.
        return power(2, task.uses) if family.ensemble.walk == "monomials" else success.kept_side
    # The orderings of one monomial are halved again and again, with an entry for each halving.
    orderings = max(1.0, slots / monomial_count(task.uses, task.dim**2))
    entries = 1 + math.log2(orderings)
    if is_hermitian(family):  # The relations of a finite set are dense.
        entries += family.sizes.functions(task.uses)
    return entries


def picos_footprint(task: Task, family: Family) -> Footprint:
    """PICOS holds L_s as a dense map from the face, and its solvers work with the variables."""
    conic = footprint(task, family, presolve=False)
    variables = conic.entries - conic.rows  # It has inequalities, and so no block of failure.
    if not conic.hermitian:  # Its variables are complex in any case.
        variables *= 2
    success_side = power(task.dim, 2 * (task.uses + task.copies))
    return Footprint(
        rows=variables,
        entries=variables,
        nonzeros=0,
        largest_side=conic.largest_side,
        build_bytes=_PICOS_BYTES + _PICOS_MAP_BYTES * variables * success_side**2,
    )
