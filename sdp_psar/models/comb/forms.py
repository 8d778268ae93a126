"""The forms of the figures on A1 B1 … AN BN in out, with or without noise."""

import functools
from collections.abc import Iterator, Sequence

import numpy as np
from scipy import sparse

from sdp_psar.algebra.arrays import Array, Sparse
from sdp_psar.algebra.channels import choi_matrix
from sdp_psar.combs import Operator, Wire
from sdp_psar.conic.maps import KrausMap
from sdp_psar.conic.packing import pack_rows
from sdp_psar.families.example import Example
from sdp_psar.families.family import Family
from sdp_psar.families.finite.family import SetFamily
from sdp_psar.families.groups.group import Group
from sdp_psar.families.groups.spaces import GroupSpaces
from sdp_psar.families.groups.symmetric import Symmetric
from sdp_psar.families.question import Question
from sdp_psar.families.scores import Score
from sdp_psar.models.comb.twirl import twirled
from sdp_psar.models.wires import CombWires
from sdp_psar.reading.channels.noise import superoperator

# Relative to the largest entry of a form: rounding leaves less of a true zero, and the presolve
# needs those zeros to be exact.
ROUNDED_ZERO = 1e-14


def is_hermitian(family: Family) -> bool:
    """Does the program need complex matrices? For a group under real noise, real ones will do."""
    noise = family.ensemble.noise
    return not family.ensemble.symmetric or (noise is not None and not noise.real)


def _ends_last(form: Array, side: int) -> Array:
    """Reorder out ⊗ in ⊗ slots to slots ⊗ in ⊗ out."""
    split = form.reshape(side, side, -1, side, side, len(form) // side**2)
    return split.transpose(2, 1, 0, 5, 4, 3).reshape(form.shape)


def _after_noise(ensemble: Symmetric, uses: int, form: Array) -> Array:
    """Turn a form for clean uses into the one for uses that the same noise follows."""
    if noise := ensemble.least_noise:
        (sent, returned, _, _), clean = ensemble.shape, ensemble.before_noise
        channel = superoperator(noise.kraus.conj())
        for use in range(uses):
            earlier = (sent * returned) ** use * sent
            shape = earlier, clean, len(form) // (earlier * clean)
            split = form.reshape(*shape, *shape)
            noisy = np.einsum("bdac,paqrcs->pbqrds", channel, split, optimize=True)
            form = noisy.reshape(len(form) // clean * returned, -1)
    return np.where(abs(form) > ROUNDED_ZERO * abs(form).max(), form, 0)


def figure_forms(wires: CombWires, examples: Sequence[Example]) -> list[list[Array]]:
    """Return the forms of p and p·F for each member, or for the mean of a symmetric ensemble."""
    family, ensemble = wires.family, wires.family.ensemble
    if not isinstance(ensemble, Symmetric):
        return [_forms_of(family, example) for example in examples]
    if isinstance(ensemble, Group):
        clean = _moments(ensemble, family.uses)
    else:
        box = ensemble.orbit().target
        one = _forms_of(family, Example(box, ensemble.target.of_member(box)))
        clean = (_mean(wires, form) for form in one)
    return [[_after_noise(ensemble, family.uses, form) for form in clean]]


def _moments(group: Group, uses: int) -> Iterator[Array]:
    """They are the forms of approximate retrieval, whose block is all of out ⊗ in ⊗ F_N."""
    whole = GroupSpaces(group, Question(uses, group.objective.unconstrained()))
    inputs = group.shape.input
    (branch,) = whole.branches(whole.retrieval() or [])
    words = sparse.kron(sparse.eye_array(inputs**2), whole.word_expansion(uses), "csr")
    for form in whole.figure_forms(branch)[0]:
        yield _ends_last((words.T @ form @ words).toarray(), inputs)


def _forms_of(family: Family, example: Example) -> list[Array]:
    slots = functools.reduce(np.kron, [choi_matrix(example.use).conj()] * family.uses)
    kraus, weights = family.objective.operator(example)
    scored = Score(kraus.swapaxes(1, 2), weights).matrix  # On in ⊗ out, as the wires are.
    return [np.kron(slots, each) for each in (np.eye(len(scored)) / family.shape.input, scored)]


def _mean(wires: CombWires, form: Array) -> Array:
    """Average the form of one measurement or isometry, without its noise, over all of them."""
    family, opposite = wires.family, not wires.family.objective.target.conjugated
    clean = {wire: Wire(wire.name, family.ensemble.before_noise) for wire in wires.returned}
    one = Operator([clean.get(wire, wire) for wire in wires.all], form)
    mean = twirled(one, [*wires.sent, wires.input], opposite)
    if family.ensemble.orbit().symmetry == "unitary":
        mean = twirled(mean, [*clean.values(), wires.output], opposite)
    return np.asarray(mean.matrix)


def retrieving_map(family: Family, example: Example) -> KrausMap:
    """Return the map from L_s to its link with the uses of an example, on out ⊗ in."""
    _, _, inputs, outputs = family.shape
    rows = np.linalg.qr(example.use.swapaxes(1, 2).reshape(len(example.use), -1), mode="r")
    swap = np.eye(inputs * outputs)[np.arange(inputs * outputs).reshape(inputs, outputs).T.ravel()]
    words = functools.reduce(np.kron, [np.asarray(rows)] * family.uses)
    maps = [sparse.kron(sparse.coo_array(word[None]), swap) for word in words]
    return KrausMap(maps, hermitian=True)


def equal_rows_of_gates(family: SetFamily) -> Sparse:
    """Return the equations of equal success for a set of clean gates, from its precise ones."""
    words, ends = family.spaces.words(), np.eye(family.shape.input**2)
    forms = family.spaces.equal_forms()
    lifted = (np.kron(words @ form @ words.conj().T, ends) for form in forms)
    return pack_rows(lifted, len(words) * len(ends), hermitian=True)
