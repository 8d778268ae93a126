"""A strategy on Gram matrices, before anything is asked of what it retrieves."""

from collections.abc import Sequence

from scipy import sparse

from sdp_psar.conic.maps import KrausMap, identity_map, partial_trace_map
from sdp_psar.conic.program import ProgramBuilder, matrix_block
from sdp_psar.families.example import Example
from sdp_psar.families.family import Family
from sdp_psar.families.spaces import Branch
from sdp_psar.models.gram.storage import add_storage, carried_dimension, stacked
from sdp_psar.strategies.factors import factor
from sdp_psar.task.task import Task


def add_instrument(
    builder: ProgramBuilder, task: Task, family: Family, branches: Sequence[Branch]
) -> None:
    """Add the storage and a block S for each branch, with I ⊗ M_N − Σ_o R_o S R_o† = slack."""
    hermitian, blocks = not family.spaces.real, family.spaces.memory_blocks()
    inputs, carried = family.shape.input, carried_dimension(task, family)
    # A solver eliminates equations in their order, and the probe ties all blocks of the memory.
    if len(blocks) == 1:
        add_storage(builder, task, family)
    for at, block in enumerate(blocks):
        terms, side = {}, inputs * block.side
        for branch in (each for each in branches if each.block == at):
            builder.add(matrix_block(branch.name, branch.side, hermitian))
            maps = ([x[block.span] for x in row] for row in branch.maps.values())
            terms[branch.name] = KrausMap(stacked(maps), hermitian)
        late = partial_trace_map(inputs // carried, carried * block.side, hermitian)
        terms[f"memory{block.suffix}"] = -late.T
        if family.objective.can_fail:
            builder.add(matrix_block(f"slack{block.suffix}", side, hermitian))
            terms[f"slack{block.suffix}"] = identity_map(side, hermitian)
        builder.require(f"retrieval{block.suffix}", terms)
    if len(blocks) > 1:
        add_storage(builder, task, family)
    for block in blocks:
        builder.tally("retrieval", f"retrieval{block.suffix}")


def retrieving_maps(
    family: Family, branches: Sequence[Branch], examples: Sequence[Example]
) -> list[dict[str, KrausMap]]:
    """Return for each example the maps from the blocks on out ⊗ in ⊗ F_N to what is retrieved."""
    (_, _, inputs, outputs), maps = family.shape, []
    every_output = sparse.eye_array(outputs, format="csc")
    ends = {
        branch.name: sparse.kron(every_output[:, list(branch.maps)], sparse.eye_array(inputs))
        for branch in branches
    }
    for states in family.spaces.stored_states(examples):
        # Any states with the same density matrix describe the same mixed memory.
        density = states.T @ states.conj()
        density = density.real if family.spaces.real else density
        rows = [factor(density[x.span, x.span]).T for x in family.spaces.memory_blocks()]
        kraus = {
            x.name: [sparse.kron(ends[x.name], row[None]) for row in rows[x.block]]
            for x in branches
        }
        maps.append({name: KrausMap(each, not family.spaces.real) for name, each in kraus.items()})
    return maps
