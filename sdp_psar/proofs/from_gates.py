"""Make the proof for a finite set, from a solution of model `gram`.

A solver's points miss their constraints a little. Each is moved strictly inside, by as little as
the verifier accepts, so that the width of the interval follows the solver's accuracy.
"""

import math
from collections.abc import Iterator
from fractions import Fraction
from typing import Any

import numpy as np

from sdp_psar.algebra.arrays import Array
from sdp_psar.algebra.flint import working_precision
from sdp_psar.algebra.precise import precise, rounded, solve
from sdp_psar.conic.packing import unpack
from sdp_psar.families.finite.family import SetFamily
from sdp_psar.models.gram.protocol import from_gram
from sdp_psar.models.gram.storage import carried_dimension, stacked, use_maps
from sdp_psar.proofs.solved import Solved, solved_unless_zero
from sdp_psar.proofs.verifier import gates
from sdp_psar.proofs.verifier.polynomials import haar_moments, monomials
from sdp_psar.proofs.verifier.task import NotVerifiedError, StatedTask, exactly
from sdp_psar.system.errors import PsarError
from sdp_psar.system.progress import Progress
from sdp_psar.task.settings import Settings
from sdp_psar.task.task import Task, family_of

# Doubles leave an isometry's norm this uncertain. A strategy's mixed part must outweigh that.
_SHRUNK, _LEAST_MIXED = 1 - 1e-13, 2e-12
# The least room in the dual that rounding to doubles does not use up.
_LEAST_MARGIN = 1e-14
# The price of what is never stored must exceed 1/margin by far; it costs nothing but digits.
_PENALTY_DIGITS = 30
# Each failed attempt takes ten times the room.
_ATTEMPTS = 8
# The first attempt's room in the dual and its mixed part are the tolerance divided by these.
_MARGIN_DIVISOR, _MIXED_DIVISOR = 1000, 20
# With a larger mixed part the lower bound is not worth having.
_MOST_MIXED = 0.1
# Enough digits to write a double, and to write a well-conditioned matrix on the gates.
_DOUBLE_DIGITS, _GATE_DIGITS = 19, 25
# Stands in for a singular value that is too small for a double.
_UNDERFLOWED = 1e-240


def _fraction(number: Any, digits: int) -> Fraction:
    return Fraction(round(exactly(number.mid()) * 10**digits), 10**digits)


def _texts(matrix: Array, digits: int = _DOUBLE_DIGITS) -> list[list[list[str]]]:
    return [
        [[str(_fraction(x, digits)) for x in (z.real, z.imag)] for z in row]
        for row in precise(matrix)
    ]


def _lacking(matrix: Array) -> float:
    """Return the multiple of the identity that makes a Hermitian matrix positive."""
    return max(0.0, -float(np.linalg.eigvalsh(matrix)[0]))


def proofs(
    stated: StatedTask, task: Task, settings: Settings, progress: Progress
) -> Iterator[dict[str, Any]]:
    """Yield proofs to try, the sharpest first. The last has no lower bound."""
    solution = solved_unless_zero(task, settings, progress)
    family = solution.formulation.family if solution else family_of(task)
    assert isinstance(family, SetFamily)
    maker = _Maker(task, family)
    margin = max(settings.tol / _MARGIN_DIVISOR, _LEAST_MARGIN) if solution else _LEAST_MARGIN
    for attempt in range(_ATTEMPTS):
        upper = maker.upper(solution, margin * 10**attempt, _PENALTY_DIGITS + 5 * attempt)
        try:
            gates.bounds(stated, upper)
            break
        except NotVerifiedError as error:
            failure = error
    else:
        raise PsarError(f"the solver's prices could not be made exact ({failure})")
    if solution and solution.is_above_zero(settings.tol):
        mixed = max(settings.tol / _MIXED_DIVISOR, _LEAST_MIXED)
        for share in (mixed * 10**attempt for attempt in range(_ATTEMPTS)):
            if share < _MOST_MIXED:
                yield upper | maker.lower(solution, share)
    yield upper


class _Maker:
    """Turns matrices in the solver's basis into ones that the gates or the monomials index."""

    def __init__(self, task: Task, family: SetFamily) -> None:
        self.task, self.family, self.whitened = task, family, family.decisions.whitened
        self.values, self.amplitudes, bits = self.whitened.precise
        self.count, self.size = self.values.shape
        self.side, self.carried = task.dim**task.copies, carried_dimension(task, family)
        # Close gates make every matrix on them ill-conditioned by this many digits.
        self.lost = math.ceil(-2 * math.log10(self.whitened.smallest or _UNDERFLOWED))
        self.bits, self.digits = 2 * bits, _GATE_DIGITS + 2 * self.lost
        with working_precision(self.bits):
            self.inverse = solve(self.values.conj().T @ self.values, self.values.conj().T)

    def upper(self, solution: Solved | None, margin: float, penalty: int) -> dict[str, Any]:
        """With no `solution` the optimum is 0, and all prices start from 0."""
        identity, side = np.eye(self.side * self.size), np.eye(self.side, dtype=int)
        z = solution.slacks["slack"] if solution else 0 * identity
        margin *= max(1.0, float(abs(z).max()))
        with working_precision(self.bits):
            prices, lacking = self._prices(solution), _lacking(z)
            if multipliers := self.family.spaces.multipliers():
                assert self.amplitudes is not None
                weights = precise([[x.numerator] for x in prices])
                weights = weights / precise([[x.denominator] for x in prices])
                objective = rounded(self.amplitudes.conj().T @ (weights * self.amplitudes))
                covered = sum(r.conj().T @ z @ r for r in stacked(multipliers))
                # In the solver's basis, Σ R†R is `side` times the identity.
                lacking = max(lacking, _lacking(covered - objective) / self.side)
            z = z + (lacking + margin) * identity
            lift = precise(np.kron(side, self.inverse))
            retrieval = lift.conj().T @ precise(z) @ lift
            if self.size < self.count:
                unreached = np.eye(self.count, dtype=int) - self.values @ self.inverse
                retrieval += np.kron(side, unreached) * 10 ** (penalty + self.lost)
            parts = {
                "storage": self._in_monomials(self._costs(solution, z), margin),
                "retrieval": _texts(retrieval, self.digits),
            }
        return parts | ({"prices": list(map(str, prices))} if self.family.objective.worst else {})

    def _prices(self, solution: Solved | None) -> list[Fraction]:
        """Return the weights of the gates in the objective."""
        equal, uniform = self.whitened.equal, [Fraction(1, self.count)] * self.count
        if not equal:
            return list(map(Fraction, self.task.prior or uniform))
        if not solution:
            assert self.amplitudes is not None
            hopeless = abs(rounded(self.amplitudes)).max(axis=1).argmin()
            return [Fraction(1 if gate == hopeless else 0) for gate in range(self.count)]
        rows = solution.prices.get("equal", np.zeros(0))
        fitted = equal.prices(np.tensordot(rows, equal.forms(), 1)).ravel()
        others = [uniform[0] - _fraction(x.real, self.digits) for x in fitted[1:]]
        return [1 - sum(others, Fraction(0)), *others]

    def _costs(self, solution: Solved | None, z: Array) -> list[Array]:
        """Raise the solver's Y_k, from the last to the first, until no tooth can beat them."""
        task, family, carried = self.task, self.family, self.carried

        def given(name: str, side: int) -> Array:
            if not solution:
                return np.zeros((side, side))
            return unpack(solution.prices[name], side, hermitian=not self.family.spaces.real)

        late = self.side // carried
        later = np.einsum("iaib->ab", z.reshape(late, -1, late, len(z) // late))
        if task.storage == "parallel":
            cost, lacking = given("probe", carried), 0.0
            for block in family.spaces.parallel_blocks():
                maps = [np.kron(np.eye(carried), part) for part in block.kraus[0]]
                gain = sum(t.conj().T @ later @ t for t in maps) / block.weight
                allowed = np.kron(cost, np.eye(block.kraus[0][0].shape[1]))
                lacking = max(lacking, _lacking(allowed - gain))
            return [cost + lacking * np.eye(carried)]
        costs = []
        for use in reversed(range(task.uses)):
            cost = given(f"tooth {use}", carried * family.spaces.size(use))
            gain = sum(t.conj().T @ later @ t for t in use_maps(family, use, carried))
            later = cost + _lacking(np.kron(np.eye(task.dim), cost) - gain) * np.eye(len(cost))
            costs.append(later)
        return costs[::-1]

    def _in_monomials(self, costs: list[Array], margin: float) -> list[Any]:
        """A multiple of H_k makes Y_k strict, and is paid for by the same in earlier ones."""
        dim, carried, storage = self.task.dim, np.eye(self.carried), []
        # Column α of `change` is the monomial α in the solver's basis.
        change: Array = np.ones((1, 1))
        for degree, entries in enumerate(haar_moments(len(costs) - 1, dim)):
            moments = np.zeros((change.shape[1],) * 2)
            for place, moment in entries.items():
                moments[place] = float(moment)
            wide = np.kron(carried, change)
            room = margin * (len(costs) - degree) * np.kron(carried, moments)
            storage.append(_texts(wide.conj().T @ costs[degree] @ wide + room))
            maps, lower = self.family.spaces.multiplication(degree), monomials(degree, dim)
            columns = [
                maps[x[-1] // dim][x[-1] % dim] @ change[:, lower[x[:-1]]]
                for x in monomials(degree + 1, dim)
            ]
            change = np.array(columns).T
        return storage

    def lower(self, solution: Solved, mixed: float) -> dict[str, Any]:
        """Mix in maximally entangled probes, whose Gram matrix has no small eigenvalue."""
        blocks = {name: (1 - mixed) * block for name, block in solution.primal.items()}
        for name, block in blocks.items():
            if name != "success":
                block += mixed * np.eye(len(block)) / (self.task.dim if "tooth" in name else 1)
        protocol = from_gram(self.task, self.family, blocks)
        teeth = {"teeth": [_texts(_SHRUNK * tooth) for tooth in protocol.teeth]}
        if self.size < self.count:
            kraus = protocol.retrieval @ np.kron(
                np.eye(self.side // self.carried), protocol.encoder
            )
            return teeth | {"kraus": _texts(_SHRUNK * kraus.reshape(-1, kraus.shape[2]))}
        assert self.amplitudes is not None
        with working_precision(self.bits):
            success, equal = precise(blocks["success"]), self.whitened.equal
            success = equal.beyond_gates(success) if equal else success
            success = self.amplitudes @ success @ self.amplitudes.conj().T
            # Half of the mixed part goes on telling the gates apart, which makes C definite.
            told = mixed / 2 / sum(abs(entry) ** 2 for entry in self.inverse.flat)
            texts = _texts(success + np.eye(self.count, dtype=int) * told, self.digits)
        if equal:  # The verifier needs identical diagonal entries.
            for at in range(self.count):
                texts[at][at] = texts[0][0]
        return teeth | {"success": texts}
