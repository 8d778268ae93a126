"""Find, from the pattern of the data alone, the entries of a program that may stay zero.

This is the coordinate case of Permenter and Parrilo's reduction. It needs no trust: the small
program's point is padded with zeros, and judged on the full program.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from sdp_psar.algebra.arrays import Array
from sdp_psar.conic.diagonal import Diagonal, components
from sdp_psar.conic.maps import Explicit, KrausMap
from sdp_psar.conic.packing import Entries, entry_at, packed_size
from sdp_psar.conic.program import Block, Origin, Program, matrix_block, union


@dataclass(frozen=True)
class Reduction:
    """The program for a solver. `rows` and `columns` say where its own stand in the full one."""

    full: Program
    program: Program
    rows: Array
    columns: Array

    def padded(self, primal: Array, dual: Array) -> tuple[Entries, Entries]:
        return Entries.summed((self.columns, primal)), Entries(self.rows, dual)

    def summary(self) -> dict[str, int]:
        sizes = {}
        for suffix, program in (("", self.full), ("_kept", self.program)):
            sizes[f"variables{suffix}"] = program.shape[1]
            sizes[f"largest_block{suffix}"] = max(block.stack[1] for block in program.blocks)
        return sizes


def _restricted(full: Program, blocks: list[Block], rows: Array, columns: Array) -> Reduction:
    order = np.argsort(columns)
    matrix = full.part(rows, columns[order])
    matrix = sparse.csr_array((matrix.data, order[matrix.indices], matrix.indptr), matrix.shape)
    constants = full.constants.at(rows)
    used = (np.diff(matrix.indptr) > 0) | (constants != 0)
    small = Program.explicit(blocks, full.goal.at(columns), matrix[used], constants[used])
    origin = Origin(full, rows[used], columns)
    return Reduction(full, replace(small, origin=origin), origin.rows, columns)


def unreduced(program: Program) -> Reduction:
    """Keep every variable. A map that is built on demand may have rows that turn out empty."""
    rows, columns = map(np.arange, program.shape)
    if all(isinstance(piece.map, KrausMap | Explicit) for piece in program.pieces):
        return Reduction(program, program, rows, columns)
    return _restricted(program, list(program.blocks), rows, columns)


def _completed(diagonal: Diagonal, places: Array) -> tuple[list[Block], Array]:
    """Grow each connected set of entries to a full sub-block. Return those, and their places."""
    blocks: list[Block] = []
    columns = []
    for sets in components(diagonal.matrix(Entries(places, np.ones(len(places))))):
        side = sets.shape[1]
        kinds = diagonal.hermitian[diagonal.block_of[sets[:, 0]]] & (side > 1)
        for hermitian in map(bool, np.unique(kinds)):
            rows, name = sets[kinds == hermitian], f"part {len(blocks)}"
            i, j, imaginary = entry_at(np.arange(packed_size(side, hermitian)), side, hermitian)
            real_places = diagonal.places(rows[:, i], rows[:, j])
            columns.append(np.where(imaginary, real_places + 1, real_places).ravel())
            numbers = Block(name, "nonnegative", len(rows))
            blocks.append(matrix_block(name, side, hermitian, len(rows)) if side > 1 else numbers)
    return blocks, np.concatenate(columns)


def presolve(program: Program) -> Reduction:
    """Keep the diagonals and the objective's support, and close that under blocks and rows."""
    if all(block.stack[1] == 1 for block in program.blocks):
        return unreduced(program)
    diagonal = Diagonal(program.blocks)
    blocks, columns = _completed(diagonal, program.goal.places)
    while len(columns) < program.shape[1]:
        kept = np.sort(columns)
        rows = union(program.reach(kept), program.constants.places)
        touched = union(kept, program.reach(rows, adjoint=True))
        if len(touched) == len(kept):
            return _restricted(program, blocks, rows, columns)
        blocks, columns = _completed(diagonal, touched)
    return unreduced(program)
