"""From equations between cvxpy expressions to a `Program`, and from a `Program` to cvxpy."""

from collections.abc import Sequence
from typing import Any

import cvxpy as cp
from scipy import sparse

from sdp_psar.algebra.arrays import Array, Sparse
from sdp_psar.conic.packing import Entries, packed_identity, unpacker
from sdp_psar.conic.program import Block, Program, ProgramBuilder, columns_of


class _Variables:
    """Hands out the blocks of one packed variable as cvxpy expressions."""

    def __init__(self, blocks: Sequence[Block]) -> None:
        self._blocks = {block.name: block for block in blocks}
        self._columns = columns_of(blocks)
        self._packed = cp.Variable(sum(block.size for block in blocks))

    def matrix(self, name: str, isometry: Sparse | None = None) -> Any:
        """Return the block X, or V X V† for the `isometry` V."""
        block = self._blocks[name]
        spread = unpacker(block.side, block.hermitian)
        side = block.side
        if isometry is not None:
            spread, side = sparse.kron(isometry, isometry.conj()) @ spread, isometry.shape[0]
        return cp.reshape(spread @ self._packed[self._columns[name]], (side, side), order="C")


class CvxpyBuilder(_Variables):
    """Takes equations between positive matrix variables, and lets cvxpy find A and b."""

    def __init__(self, blocks: Sequence[Block]) -> None:
        super().__init__(blocks)
        self._equations: list[Any] = []

    def require_zero(self, matrix: Any, hermitian: bool) -> Entries:
        """Require a Hermitian expression to vanish, with no equation stated twice.

        Returns the weights on the rows of the equation "compiled" that give its trace.
        """
        start = sum(each.size for each in self._equations)
        flat = unpacker(matrix.shape[0], hermitian).conj().T @ matrix.flatten(order="C")
        self._equations.append((cp.real(flat) if hermitian else flat) == 0)
        places, ones = packed_identity(matrix.shape[0], hermitian)
        return Entries(start + places, ones)

    def compiled(self) -> ProgramBuilder:
        """Return a builder that holds the blocks and the equations so far."""
        problem = cp.Problem(cp.Minimize(0), self._equations)
        data = problem.get_problem_data(cp.SCS, canon_backend=cp.SCIPY_CANON_BACKEND)[0]
        matrix, builder = sparse.csc_array(data["A"]), ProgramBuilder()
        matrix.eliminate_zeros()
        for block in self._blocks.values():
            builder.add(block)
        terms = {name: matrix[:, place] for name, place in self._columns.items()}
        builder.require("compiled", terms, data["b"])
        return builder


class CvxpyProgram(_Variables):
    """A finished program as cvxpy expressions: `score` is c·x, and `constraints` are the rest."""

    def __init__(self, program: Program) -> None:
        super().__init__(program.blocks)
        self.score = program.objective @ self._packed
        self._equations = program.matrix @ self._packed == program.right_side
        self.constraints = [self._equations, *map(self._in_cone, program.blocks)]

    def _in_cone(self, block: Block) -> Any:
        if block.kind == "nonnegative" or block.side == 1:
            return self._packed[self._columns[block.name]] >= 0
        return self.matrix(block.name) >> 0

    def points(self) -> tuple[Array | None, Array | None]:
        """Return x and y of the last solve."""
        return self._packed.value, self._equations.dual_value
