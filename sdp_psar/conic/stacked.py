"""A variable or an equation that is block diagonal, with too many blocks to name each."""

import functools
import itertools
from collections import Counter
from collections.abc import Iterator, Sequence

import numpy as np
from scipy import sparse

from sdp_psar.algebra.arrays import Array, Sparse
from sdp_psar.conic.diagonal import Diagonal
from sdp_psar.conic.maps import KrausMap
from sdp_psar.conic.packing import Entries, pack_sparse, position
from sdp_psar.conic.program import Block, Program, columns_of, matrix_block

# Larger matrices are blocks of their own, as our solver squares those of a stack.
_LARGEST_STACKED = 16
# Bounds the temporary arrays while a congruence is spelt out.
_PRODUCTS_AT_ONCE = 2_000_000


def _blocks(name: str, sides: Array, hermitian: bool) -> Iterator[Block]:
    for side, count in sorted(Counter(sides.tolist()).items()):
        own = f"{name}, side {side}"
        if side == 1:
            yield Block(own, "nonnegative", count)
        elif side <= _LARGEST_STACKED:
            yield matrix_block(own, side, hermitian, count)
        else:
            yield from (matrix_block(f"{own}, {at}", side, hermitian) for at in range(count))


class Stacked:
    """One matrix with square blocks along its diagonal. Each of the `groups` lists some sides.

    Within a group it is packed in order of size, so that the blocks of one size are one `Block`.
    All matrices that go in or come out have their rows in the order that was given.

    Attributes:
        spans: where each group stands among the packed entries.
    """

    def __init__(self, name: str, groups: Sequence[Array], hermitian: bool) -> None:
        grouped = [list(_blocks(f"{name} {at}", x, hermitian)) for at, x in enumerate(groups)]
        self.blocks = [block for blocks in grouped for block in blocks]
        ends = np.cumsum([0, *(sum(block.size for block in blocks) for blocks in grouped)])
        self.spans = list(itertools.starmap(slice, itertools.pairwise(ends)))
        sides, group = np.hstack(groups), np.repeat(np.arange(len(groups)), list(map(len, groups)))
        self.hermitian, self.side, self.size = hermitian, int(sides.sum()), int(ends[-1])
        self._diagonal = Diagonal(self.blocks)
        order = np.lexsort((np.repeat(sides, sides), np.repeat(group, sides)))
        self._sorting = sparse.eye_array(self.side, format="csr")[order]

    @functools.cached_property
    def _places(self) -> Array:
        """Where its entries would stand if the whole matrix were packed as one."""
        row, column, imaginary = self._diagonal.entries(np.arange(self.size))
        return np.asarray(position(row, column, self.side, self.hermitian) + imaginary)

    def pack(self, matrix: Sparse | Array) -> Array:
        """Pack the blocks of a Hermitian matrix, and leave out what lies between them."""
        ordered = self._sorting @ matrix @ self._sorting.T
        return pack_sparse(ordered, self.hermitian).at(self._places)

    def unpack(self, packed: Array) -> Sparse:
        return self._sorting.T @ self._diagonal.matrix(Entries.of(packed)) @ self._sorting

    def at(self, program: Program, primal: Entries) -> Array:
        """Return its part of a point, still packed."""
        first, last = (program.columns[self.blocks[at].name] for at in (0, -1))
        return primal.within(slice(first.start, last.stop)).dense(self.size)

    def terms(self, matrix: Sparse | Array) -> dict[str, Sparse]:
        """Split rows on its packed entries by its `blocks`."""
        columns = sparse.csc_array(matrix)
        return {name: columns[:, own].tocsr() for name, own in columns_of(self.blocks).items()}

    def image_of(self, source: "Stacked", kraus: Sequence[Sparse]) -> Sparse:
        """Return the matrix that takes a packed X of `source` to the blocks of Σ K X K† here."""
        ordered = [sparse.csc_array(self._sorting @ each @ source._sorting.T) for each in kraus]
        fullest = max(np.diff(each.indptr).max() for each in ordered)
        step = max(1, _PRODUCTS_AT_ONCE // max(1, len(kraus) * fullest**2))
        chunks = np.split(source._places, range(step, source.size, step))
        whole = KrausMap(ordered, self.hermitian)
        return sparse.hstack([whole.sparse_part(self._places, x) for x in chunks], format="csr")
