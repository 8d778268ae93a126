"""How large the spaces of a set of channels are, and how finely the presolve can split them.

The entries of a box fall into classes between which no Kraus operator, and no useful probe, is
coherent: the outcomes of a measurement, or the changes of a conserved charge. M_k is then block
diagonal in the word of classes. This only estimates; the presolve finds the blocks itself.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from sdp_psar.algebra.arrays import Array
from sdp_psar.algebra.counting import diagram_count, monomial_count, power
from sdp_psar.families.sizes import SPLIT
from sdp_psar.system.thresholds import TINY


def _joined(members: Array) -> Array:
    """Label the columns so that those which a row marks together have one label."""
    marks = sparse.csr_array(members.astype(int))
    return np.asarray(csgraph.connected_components(marks.T @ marks, directed=False)[1])


def _classes(supports: Array) -> Array:
    """Return the class of each entry, from the supports [letter, out, in] of all the letters."""
    _, outputs, inputs = supports.shape
    classes = _joined(supports.reshape(len(supports), -1))
    while True:
        grid = classes.reshape(outputs, inputs)
        probed = _joined((grid[:, :, None] == grid[:, None, :]).reshape(-1, inputs))
        together = (np.arange(outputs)[:, None] * inputs + probed).ravel()
        merged = _joined(np.vstack([x == np.unique(x)[:, None] for x in (classes, together)]))
        if merged.max() == classes.max():
            return merged
        classes = merged


def row_rank(rows: Array) -> int:
    """Weak noise makes a row short, but no less independent."""
    norms = np.linalg.norm(rows, axis=1, keepdims=True)
    return int(np.linalg.matrix_rank(rows / np.maximum(norms, TINY))) if len(rows) else 0


class BlockSizes(NamedTuple):
    """The blocks of permuted uses: their number, and the root mean square of their sides.

    `points` is that mean for their points, and the presolve keeps a `share` of their entries.
    """

    number: float
    side: float
    points: float
    share: float


def _squares(dimensions: Array, degree: int) -> float:
    """Sum over the diagrams the square of Σ_t dim V(C^r_t), by Cauchy's identity."""
    each, counts = np.unique(dimensions, return_counts=True)
    pairs = zip(np.outer(each, each).flat, np.outer(counts, counts).flat, strict=True)
    return float(sum(count * monomial_count(degree, int(product)) for product, count in pairs))


class Sectors:
    def __init__(self, stacks: Sequence[Array]) -> None:
        """`stacks` has the Kraus operators of one use of each member."""
        classes = _classes(np.concatenate(stacks) != 0)
        flat = [each.reshape(len(each), -1) for each in stacks]
        inside = [classes == each for each in np.unique(classes)]
        self._ranks = np.array([[row_rank(x[:, mine]) for mine in inside] for x in flat])
        self._spans = np.array([row_rank(np.concatenate(flat)[:, mine]) for mine in inside])

    def size(self, degree: int) -> float:
        """Bound dim F_degree, by the number of points and by that of the words of entries."""
        points = sum(power(int(rank), degree) for rank in self._ranks.sum(axis=1))
        return float(round(min(points, power(int(self._spans.sum()), degree))))

    def share(self, degree: int) -> float:
        """Estimate the share of M_degree that lies in its blocks."""
        products, counts = np.unique(self._ranks @ self._ranks.T, return_counts=True)
        points = sum(n * power(int(x), degree) for x, n in zip(products, counts, strict=True) if x)
        entries = min(points, power(int(self._spans @ self._spans), degree))
        return float(min(1.0, entries / self.size(degree) ** 2))

    def blocks(self, degree: int, letters: Array) -> BlockSizes:
        """`letters` counts those of each member."""
        ranks, span = self._ranks.sum(axis=1), int(self._spans.sum())
        number = diagram_count(degree, min(int(ranks.max()), span))
        squares = min(_squares(ranks, degree), monomial_count(degree, span**2))
        side, points = (max(1.0, x / number) ** 0.5 for x in (squares, _squares(letters, degree)))
        # A block splits by how often each class occurs, and about half of those counts are common.
        share = 1 / monomial_count(degree // 2, int(np.count_nonzero(self._spans)))
        return BlockSizes(number, side, points, min(share, SPLIT))
