"""The comb problem a second time: in PICOS, over complex Hermitian variables.

It shares no constraint code with model `comb`. For a group, the face is a dense numerical null
space, and equal success is one equation for each sampled gate. A finite set brings its own, as
those take rank decisions. The normalisation is a chain of inequalities Tr_A L^(k) ⪯ L^(k−1) ⊗ I,
which loses nothing: what is missing can always be added to L^(k).
Systems are numbered in causal order, with `out` last.
"""

import functools
import itertools
import math
from dataclasses import dataclass
from typing import Any

import numpy as np
import picos
from scipy import linalg

from sdp_psar.algebra.arrays import Array
from sdp_psar.families.family import Family
from sdp_psar.families.finite.family import SetFamily
from sdp_psar.families.spaces import IMPOSSIBLE
from sdp_psar.models.comb.face import gates_of, generic_count
from sdp_psar.models.model import ImpossibleError
from sdp_psar.task.task import Task, target_of

# Rounding leaves less of a true zero: in a singular value relative to the largest, in the part of
# a sampled equation that is new, and in the amplitude that a unit vector of the face retrieves.
_ZERO_SINGULAR, _ZERO_EQUATION, _ZERO_AMPLITUDE = 1e-10, 1e-9, 1e-8
# Gates sampled beyond the most equations that can be independent, lest some be nearly dependent.
_SPARE_GATES = 4


@dataclass(frozen=True)
class PicosProblem:
    """L_s = face·success·face†. `forms[g]` gives λ_U at a gate, and `mean` its average."""

    problem: Any
    systems: list[str]
    face: Array
    success: Any
    levels: list[Any]
    normalisation: list[Any]
    instrument: Any
    mean: Array
    forms: list[Array]
    equal: list[Any]


class _Systems:
    def __init__(self, task: Task) -> None:
        self.task = task
        sent, back = ([f"{side}{k + 1}" for k in range(task.uses)] for side in "AB")
        slots = [name for pair in zip(sent, back, strict=True) for name in pair]
        self.slots = slots
        order = sent + back if task.storage == "parallel" else slots
        self.names = (["in", *order] if task.input == "early" else [*order, "in"]) + ["out"]
        self.dims = [task.dim ** (1 if name in slots else task.copies) for name in self.names]
        self.teeth = [sent] if task.storage == "parallel" else [[name] for name in sent]

    def places(self, names: list[str]) -> list[int]:
        return [self.names.index(name) for name in names]

    def from_slots_first(self, matrix: Array) -> Array:
        """Reorder rows from A1 B1 … AN BN in out to causal order."""
        source = [*self.slots, "in", "out"]
        split = matrix.reshape(*(self.dims[at] for at in self.places(source)), -1)
        return split.transpose(*map(source.index, self.names), len(source)).reshape(matrix.shape)

    def uses(self, gate: Array) -> Array:
        """Return |U⟩⟩^⊗N on A1 B1 … AN BN."""
        return functools.reduce(np.kron, [gate.T.ravel()] * self.task.uses)

    def success_form(self, choi: Array) -> Array:
        """Return Ω with Tr[L_s * choi]/d = Tr[Ω L_s], by the transpose in the link product."""
        padded = np.kron(choi, np.eye(self.dims[-1] ** 2)) / self.dims[-1]
        padded = picos.Constant(self.from_slots_first(self.from_slots_first(padded).T).T)
        return np.array(padded.partial_transpose(self.places(self.slots), self.dims).np2d)


def _face(systems: _Systems, gates: Array) -> tuple[Array, bool]:
    """Return the vectors that every gate sends to a multiple of |W⟩⟩, and if one is not 0."""
    off_target, on_target = [], []
    for gate, wanted in zip(gates, target_of(systems.task).of(gates), strict=True):
        line = wanted.T.ravel()[None].conj() / math.sqrt(len(wanted))
        on_target.append(np.kron(systems.uses(gate), line))
        off_target.append(np.kron(systems.uses(gate), linalg.null_space(line).conj().T))
    face = linalg.null_space(np.linalg.qr(np.vstack(off_target), mode="r"), rcond=_ZERO_SINGULAR)
    retrieves = abs(np.vstack(on_target) @ face).max(initial=0) > _ZERO_AMPLITUDE
    return systems.from_slots_first(face), bool(retrieves)


def _finite_face(systems: _Systems, retrieving: Array, words: Array) -> Array:
    vanishing = np.kron(linalg.null_space(words.conj().T), np.eye(systems.dims[-1] ** 2))
    return systems.from_slots_first(np.hstack([retrieving, vanishing]))


def _mean_choi(systems: _Systems, family: Family) -> Array:
    """Return the mean of |U⟩⟩⟨⟨U|^⊗N over the gates, exactly."""
    task = systems.task
    uses, dim = task.uses, task.dim
    if family.ensemble.walk == "diagrams":
        # Weingarten: the mean pairs a permutation of the A systems with one of the B systems.
        identity = np.eye(dim**uses).reshape([dim] * uses + [-1])
        orders = itertools.permutations(range(uses))
        flat = np.array([identity.transpose(*order, uses).ravel() for order in orders])
        mean = (flat.T @ np.linalg.pinv(flat @ flat.T, _ZERO_SINGULAR) @ flat).reshape(
            [dim] * 4 * uses
        )
        rows = [axis for use in range(uses) for axis in (use, 2 * uses + use)]
        ordered: Array = mean.transpose(rows + [axis + uses for axis in rows])
        return ordered.reshape(dim ** (2 * uses), -1)
    if family.ensemble.walk == "monomials":
        roots = np.exp(2j * np.pi * np.arange(uses + 1) / (uses + 1))
        gates = [np.diag([1, *rest]) for rest in itertools.product(roots, repeat=dim - 1)]
    else:
        gates = list(gates_of(family, 0, np.random.default_rng(0)))
    vectors = np.array([systems.uses(gate) for gate in gates])
    weights = family.ensemble.prior if family.ensemble.finite else 1 / len(gates)
    return np.asarray(vectors.T * weights @ vectors.conj())


def _independent(forms: list[Array]) -> list[Array]:
    flat = np.array([form.ravel() for form in forms]).view(float)
    triangle, order = linalg.qr(flat.T, mode="r", pivoting=True)
    return [forms[at] for at in order[: np.count_nonzero(abs(np.diag(triangle)) > _ZERO_EQUATION)]]


def formulate(task: Task, family: Family, seed: int) -> PicosProblem:
    systems = _Systems(task)
    generator, size = np.random.default_rng(seed), int(family.sizes.functions(task.uses))
    if reason := family.spaces.impossible():
        raise ImpossibleError(reason)
    if isinstance(family, SetFamily):
        face = _finite_face(systems, *family.spaces.face())
    else:
        face, retrieves = _face(systems, gates_of(family, generic_count(size), generator))
        if not retrieves:
            raise ImpossibleError(IMPOSSIBLE)

    def on_face(choi: Array) -> Array:
        form: Array = face.conj().T @ systems.success_form(choi) @ face
        return form

    problem, dims = picos.Problem(), systems.dims
    # PICOS cannot hand MOSEK a positive 1×1 Hermitian variable, which is real in any case.
    kind = picos.HermitianVariable if face.shape[1] > 1 else picos.SymmetricVariable
    success = kind("S", face.shape[1])
    problem.add_constraint(success >> 0)
    levels: list[Any] = []
    normalisation, earlier = [], picos.Constant(1.0)
    for tooth in systems.teeth:
        upto = dims[: systems.places(tooth)[-1] + 1]
        levels.append(picos.HermitianVariable(f"L{len(levels) + 1}", math.prod(upto)))
        reduced = levels[-1].partial_trace(systems.places(tooth), upto)
        normalisation.append(problem.add_constraint(_at_most(reduced, earlier)))
        earlier = levels[-1]
    basis = picos.Constant("B", face)
    instrument = (basis * success * basis.H).partial_trace(len(dims) - 1, dims)
    instrument = problem.add_constraint(_at_most(instrument, earlier))

    mean, forms = on_face(_mean_choi(systems, family)), []
    if isinstance(family, SetFamily):
        given = family.spaces.equal_forms()
        forms = [np.pad(form, (0, face.shape[1] - len(form))) for form in given]
    elif family.objective.worst:
        # λ_U lies in a space of at most (number of multipliers)² functions.
        count = family.sizes.multipliers() ** 2
        vectors = map(systems.uses, gates_of(family, int(count) + _SPARE_GATES, generator))
        forms = _independent([on_face(np.outer(v, v.conj())) - mean for v in vectors])
    equal = [
        problem.add_constraint((success | form).real == 0) for form in map(picos.Constant, forms)
    ]
    problem.set_objective("max", (success | picos.Constant(mean)).real)
    return PicosProblem(
        problem,
        systems.names,
        face,
        success,
        levels,
        normalisation,
        instrument,
        mean,
        forms,
        equal,
    )


def _at_most(operator: Any, bound: Any) -> Any:
    """Return the constraint operator ⪯ bound ⊗ I."""
    padded = bound @ picos.I(operator.shape[0] // bound.shape[0])
    # Under MOSEK, PICOS gives the multiplier of a real `<<` the opposite sign.
    return padded - operator >> 0
