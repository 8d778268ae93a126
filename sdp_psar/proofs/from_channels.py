"""Make the proof for a finite set at probability 1, from a solution of model `gram`."""

from collections.abc import Iterator
from fractions import Fraction
from typing import Any

import numpy as np
from scipy.linalg import block_diag

from sdp_psar.algebra.arrays import Array
from sdp_psar.algebra.precise import rounded
from sdp_psar.conic.packing import unpack
from sdp_psar.families.finite.family import SetFamily
from sdp_psar.models.gram.protocol import from_gram
from sdp_psar.proofs.solved import Solved, solved
from sdp_psar.proofs.verifier.boxes import Boxes
from sdp_psar.proofs.verifier.channels import Basis, precision
from sdp_psar.proofs.verifier.task import StatedTask
from sdp_psar.system.progress import Progress
from sdp_psar.task.settings import Settings
from sdp_psar.task.task import Task, family_of, with_family

# The denominator of every number in a proof: a double of order 1 has no more digits.
_UNIT = 10**17
# The room in each inequality, which rounding to doubles must not use up.
_MARGINS = (1e-13, 1e-11, 1e-9)


def _texts(matrix: Array) -> list[list[list[str]]]:
    return [
        [[str(Fraction(round(x * _UNIT), _UNIT)) for x in (z.real, z.imag)] for z in row]
        for row in np.asarray(matrix, complex).tolist()
    ]


def proofs(
    stated: StatedTask, task: Task, settings: Settings, progress: Progress
) -> Iterator[dict[str, Any]]:
    """Yield proofs to try, the sharpest first."""
    own = family_of(task)
    assert isinstance(own, SetFamily)
    # The verifier inverts the maps T by their adjoints, which holds in this basis alone.
    family = SetFamily(own.ensemble, own.uses, own.question.parallel, entangled=True)
    solution = solved(with_family(task, family), settings, progress)
    levels = map(solution.formulation.family.spaces.multiplication, range(task.uses))
    maps = [_texts(np.hstack([x.toarray() for row in each for x in row])) for each in levels]
    for margin in _MARGINS:
        with precision(stated):
            upper = _upper(stated, Basis(Boxes(stated), maps), solution, margin)
        yield {"basis": maps} | upper | _lower(task, solution, margin)


def _prices(stated: StatedTask, solution: Solved) -> tuple[Fraction, ...]:
    """The worst member does no better than any mean. The dual has the weights of the lowest."""
    given = solution.slacks.get("margins", np.ones(len(stated.members)))
    weights = [max(0, round(each * _UNIT)) for each in given.tolist()]
    return stated.prior or tuple(Fraction(each, sum(weights)) for each in weights)


def _price(solution: Solved, name: str, side: int) -> Array:
    return unpack(solution.prices[name], side, not solution.formulation.family.spaces.real)


def _retrieval_price(solution: Solved) -> Array:
    """The copies of a block of the memory share its price."""
    family, parts = solution.formulation.family, []
    blocks, inputs = family.spaces.memory_blocks(), family.shape.input
    for at, placement in family.spaces.placements():
        price = _price(solution, f"retrieval{blocks[at].suffix}", inputs * blocks[at].side)
        back = np.kron(np.eye(inputs), np.linalg.pinv(placement.toarray()))
        parts.append(back.conj().T @ price @ back / blocks[at].copies)
    return np.asarray(sum(parts))


def _upper(stated: StatedTask, basis: Basis, solution: Solved, margin: float) -> dict[str, Any]:
    def raised(cost: Array, gains: list[Array]) -> Array:
        """Return the solver's price, plus the multiple of the identity that it lacks."""
        side = len(cost)
        rooms = (np.kron(np.eye(len(gain) // side), cost) - rounded(gain) for gain in gains)
        lacking = -min(np.linalg.eigvalsh(room)[0] for room in rooms)
        return np.asarray(cost + (lacking + margin) * np.eye(side))

    boxes, prices, storage = basis.boxes, _prices(stated, solution), list[Any]()
    retrieval = raised(_retrieval_price(solution), basis.objectives(prices))
    later = basis.stored_cost(retrieval)
    for at, tooth in reversed(list(enumerate(basis.teeth))):
        name = "probe" if stated.storage == "parallel" else f"tooth {at}"
        later = raised(
            _price(solution, name, boxes.carried * tooth.shape[3]), [basis.gain(tooth, later)]
        )
        storage.insert(0, _texts(later))
    parts = {"retrieval": _texts(retrieval), "storage": storage}
    worst = solution.formulation.family.objective.worst
    return parts | ({"prices": list(map(str, prices))} if worst else {})


def _lower(task: Task, solution: Solved, margin: float) -> dict[str, Any]:
    success = block_diag(*(x for name, x in solution.primal.items() if name.startswith("success")))
    protocol = from_gram(task, solution.formulation.family, solution.primal | {"success": success})
    kraus = protocol.retrieval.reshape(-1, protocol.retrieval.shape[2])

    def shrunk(operator: Array) -> list[list[list[str]]]:
        return _texts(operator * (1 - margin) / np.linalg.norm(operator, 2))

    teeth = list(map(shrunk, protocol.teeth))
    return {"teeth": teeth, "encoder": shrunk(protocol.encoder), "kraus": shrunk(kraus)}
