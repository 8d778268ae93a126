"""From equations between cvxpy expressions to a `Program`."""

from collections.abc import Sequence
from typing import Any

import cvxpy as cp
from scipy import sparse

from sdp_psar.algebra.arrays import Sparse
from sdp_psar.conic.packing import Entries, packed_identity, unpacker
from sdp_psar.conic.program import Block, ProgramBuilder, columns_of


class CvxpyBuilder:
    """Hands out positive matrix variables as cvxpy expressions, and lets cvxpy find A and b."""

    def __init__(self, blocks: Sequence[Block]) -> None:
        self._blocks = {block.name: block for block in blocks}
        self._columns = columns_of(blocks)
        self._packed = cp.Variable(sum(block.size for block in blocks))
        self._equations: list[Any] = []

    def matrix(self, name: str, isometry: Sparse | None = None) -> Any:
        """Return the block X, or V X V† for the `isometry` V."""
        block = self._blocks[name]
        spread = unpacker(block.side, block.hermitian)
        side = block.side
        if isometry is not None:
            spread, side = sparse.kron(isometry, isometry.conj()) @ spread, isometry.shape[0]
        return cp.reshape(spread @ self._packed[self._columns[name]], (side, side), order="C")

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
