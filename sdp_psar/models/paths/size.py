"""The size of model `paths`, from the list of its blocks."""

import itertools
from collections.abc import Iterator

from sdp_psar.algebra.counting import power
from sdp_psar.conic.elimination import factor_entries
from sdp_psar.conic.footprint import Footprint, Matrices, footprint_of
from sdp_psar.families.family import Family
from sdp_psar.models.paths.centre import Centre
from sdp_psar.models.paths.sides import Irreps, Sides, Stage
from sdp_psar.models.wires import CombWires
from sdp_psar.system.resources import require_memory
from sdp_psar.task.task import Task, can_fail

# The basis of a side is a dense matrix. With more levels than this it alone takes gigabytes, and
# even to count the paths would be slow.
_MOST_LEVELS = 2**13
# Bytes for each entry of the operators on a side that are transformed together, with their copies.
_OPERATOR_BYTES = 60
# Bytes for each variable: its two forms, dense and packed, and its place in the equations.
_VARIABLE_BYTES = 300
# The Python objects of a block's maps.
_BLOCK_BYTES = 1e4
# What each variable adds to a sparse factor of the matrix.
_FILL_PER_ENTRY = 1.5
# Under depolarizing noise SCS converges quickly, and overtakes dense steps from this many rows.
_ROWS_FOR_SCS = 1500
# Beyond this side, a block is dear for Clarabel, which factors its square.
_TINY_SIDE = 40
# Complex entries of a full operator, in the copies that its factorisations make.
_LIFTED_BYTES = 160


def footprint(task: Task, family: Family) -> Footprint:
    levels = power(max(family.shape.sent, family.shape.returned), task.uses + 1)
    if levels > _MOST_LEVELS:
        whole = [Matrices(levels, hermitian=True)]
        return footprint_of(whole, whole, build_bytes=_OPERATOR_BYTES * levels**3)
    centre = Centre(family, exact=False)
    symmetry, hermitian = centre.symmetry, centre.hermitian
    sides = Sides(CombWires(task), symmetry)

    def blocks(stage: Stage) -> list[Matrices]:
        return [Matrices(side, hermitian) for side in sides.blocks(stage).values()]

    variables, equations = [], []
    for _, read, after in sides.stages():
        variables += blocks(after)
        equations += blocks(read)
    if can_fail(task):
        variables += blocks(read)
    entries, rows = sum(each.entries for each in variables), [each.entries for each in equations]
    build = _OPERATOR_BYTES * max(sides.first.paths[-1].values()) * levels**2
    # Outcomes and flags give many small blocks, which suit Clarabel.
    flags = symmetry != "none" and len(set(sides.second.dims)) > 1
    small = max(each.side for each in variables) <= _TINY_SIDE
    return footprint_of(
        variables,
        equations,
        dense_nonzeros=_FILL_PER_ENTRY * entries,
        build_bytes=build + _VARIABLE_BYTES * entries + _BLOCK_BYTES * len(variables),
        newton=factor_entries(rows, _equations_of_blocks(sides)),
        tiny_blocks=symmetry == "classical" or (flags and small),
        # SCS stalls without the full symmetry.
        first_order=symmetry == "unitary" and sum(rows) >= _ROWS_FOR_SCS,
    )


def _equations_of_blocks(sides: Sides) -> Iterator[list[int]]:
    """Yield the equations that each block stands in, numbered as the program has them.

    A block is traced in its own tooth's equations, and extended in those of the next.
    """
    numbers = itertools.count()
    earlier: dict[Irreps, list[int]] = {}
    for before, read, after in sides.stages():
        number = {labels: next(numbers) for labels in sides.blocks(read)}
        if earlier:
            for rows, labels, _ in sides.links(read, before):
                earlier[labels].append(number[rows])
        yield from earlier.values()
        earlier = {labels: [] for labels in sides.blocks(after)}
        for labels, rows, _ in sides.links(after, read):
            earlier[labels].append(number[rows])
    yield from earlier.values()


def require_protocol_fit(task: Task, family: Family, limit: float | None) -> None:
    """A solution is lifted to the operators of model `comb`."""
    side = power(family.shape.sent * family.shape.returned, task.uses + 1)
    what = f"the protocol at N={task.uses}, d={task.dim}"
    require_memory(what, _LIFTED_BYTES * side**2, "try a smaller N or d", limit)
