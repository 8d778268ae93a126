"""The size of model `paths`, from counting paths."""

from sdp_psar.algebra.counting import power
from sdp_psar.conic.footprint import Footprint
from sdp_psar.conic.packing import packed_size
from sdp_psar.families.family import Family
from sdp_psar.families.orbit import is_real, symmetry_of
from sdp_psar.models.paths.sides import Sides, Stage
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
# A variable stands in about this many places of the matrix and its sparse factor.
_NONZEROS_PER_ENTRY = 6
# Under depolarizing noise SCS converges quickly, and overtakes dense steps from this many rows.
_ROWS_FOR_SCS = 1500
# Beyond this side, a block is dear for Clarabel, which factors its square.
_TINY_SIDE = 40
# Complex entries of a full operator, in the copies that its factorisations make.
_LIFTED_BYTES = 160


def footprint(task: Task, family: Family) -> Footprint:
    levels = power(max(family.shape.sent, family.shape.returned), task.uses + 1)
    if levels > _MOST_LEVELS:
        return Footprint(levels**2, levels**2, 0, levels, build_bytes=_OPERATOR_BYTES * levels**3)
    box, _, known = family.ensemble.orbit()
    symmetry, hermitian = known or symmetry_of(box), not is_real(box)
    sides = Sides(CombWires(task), symmetry)

    def blocks(stage: Stage) -> list[int]:
        return list(sides.blocks(stage).values())

    variables, equations = [], []
    for _, read, after in sides.stages():
        variables += blocks(after)
        equations += blocks(read)
    if can_fail(task):
        variables += blocks(read)
    sizes = [packed_size(side, hermitian) for side in variables]
    rows = sum(packed_size(side, hermitian) for side in equations)
    build = _OPERATOR_BYTES * max(sides.first.paths[-1].values()) * levels**2
    # Outcomes and flags give many small blocks, which suit Clarabel.
    flags = symmetry != "none" and len(set(sides.second.dims)) > 1
    tiny_blocks = symmetry == "classical" or (flags and max(variables) <= _TINY_SIDE)
    # SCS stalls without the full symmetry.
    dense_steps = not tiny_blocks and (symmetry != "unitary" or rows < _ROWS_FOR_SCS)
    return Footprint(
        rows=rows,
        entries=sum(sizes),
        nonzeros=_NONZEROS_PER_ENTRY * sum(sizes),
        largest_side=max(2, *variables),
        entries_squared=sum(float(size) ** 2 for size in sizes),
        hermitian=hermitian,
        build_bytes=build + _VARIABLE_BYTES * sum(sizes) + _BLOCK_BYTES * len(sizes),
        newton=float(rows) ** 2 if dense_steps else 0.0,
        tiny_blocks=tiny_blocks,
    )


def require_protocol_fit(task: Task, family: Family, limit: float | None) -> None:
    """A solution is lifted to the operators of model `comb`."""
    side = power(family.shape.sent * family.shape.returned, task.uses + 1)
    what = f"the protocol at N={task.uses}, d={task.dim}"
    require_memory(what, _LIFTED_BYTES * side**2, "try a smaller N or d", limit)
