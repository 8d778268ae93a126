"""The fidelities of a chain and their gradient: states go forward, and effects come back.

Both are indexed [record, row, case, column]. A case is a box, with a matrix unit |i⟩⟨j| of an
early input.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from sdp_psar.algebra.arrays import Array
from sdp_psar.families.example import Example
from sdp_psar.families.objective import Objective
from sdp_psar.models.chain.layout import Chain, ChainLayout, Polar, packed


@dataclass(frozen=True)
class Boxes:
    """What may be in the box, with the `weights` of the mean.

    `uses` has each as a matrix from (row, column) sent to (row, column) returned. `wanted` has the
    roots [box, t, out, in] of the objective's operators.
    """

    uses: Array
    wanted: Array
    weights: Array

    @classmethod
    def of(cls, examples: Sequence[Example], weights: Array, objective: Objective) -> "Boxes":
        uses = [np.einsum("kba,kdc->bdac", x.use, x.use.conj()) for x in examples]
        roots = [objective.operator(each).roots for each in examples]
        wanted = np.zeros((len(examples), max(map(len, roots)), *roots[0].shape[1:]), complex)
        for padded, own in zip(wanted, roots, strict=True):
            padded[: len(own)] = own
        return cls(np.reshape(uses, (len(uses), len(uses[0]) ** 2, -1)), wanted, weights)


class Passes:
    """Runs the chain of a point on every box, and keeps what the way back needs."""

    def __init__(self, layout: ChainLayout, boxes: Boxes, point: Array) -> None:
        self._layout, self._boxes = layout, boxes
        self._polars = [Polar(stage) for stage in layout.unpacked(point)]
        self.chain: Chain = [polar.isometries for polar in self._polars]
        count, start = len(boxes.uses), layout.start
        units = np.eye(start**2).reshape(1, start**2, start, start).swapaxes(1, 2)
        states: Array = np.tile(units, (1, 1, count, 1))
        self._halves = []
        for stage in self.chain[:2]:
            for step, closing in zip(stage, _closing(stage), strict=True):
                half = _half(step, states)
                self._halves.append(half)
                states = self._through(boxes.uses, half @ closing, layout.shape.sent)
        self._amplitudes = self._read(self.chain[2][0, :, 0])
        self._weighed = self._amplitudes @ self._by_box(states)
        terms = (self._weighed * self._amplitudes.conj()).real
        self.fidelities: Array = terms.sum(axis=(1, 2, 3))

    def gradient(self, weights: Array) -> Array:
        """Return the gradient of Σ weights · fidelities by the point."""
        pairs = zip(self._polars, self._by_isometries(weights), strict=True)
        # A derivative by the conjugate is half of the real gradient.
        return 2 * packed([polar.pulled_back(gradient) for polar, gradient in pairs])

    def balanced(self, weights: Array) -> Array:
        """Return the point with the same isometries from which a climb is fastest."""
        pairs = zip(self._polars, self._by_isometries(weights), strict=True)
        return packed([polar.balanced(gradient) for polar, gradient in pairs])

    def _by_isometries(self, weights: Array) -> list[Array]:
        """Return for each stage the derivative by the conjugates of its Kraus operators."""
        weighed = weights[:, None, None, None] * self._amplitudes
        effects = self._by_record(weighed.conj().swapaxes(2, 3) @ self._amplitudes)
        last = self._unread(weights[:, None, None, None] * self._weighed)
        adjoints = self._boxes.uses.conj().swapaxes(1, 2)
        halves, gradients = reversed(self._halves), [last]
        for stage in self.chain[1::-1]:
            steps, before, after, kraus, rows, columns = stage.shape
            reverse = np.ascontiguousarray(stage.conj().transpose(0, 2, 1, 3, 5, 4))
            closing = _closing(reverse)
            gradient = np.empty((steps, after, rows, before * kraus * columns), complex)
            for at in reversed(range(steps)):
                effects = self._through(adjoints, effects, self._layout.shape.returned)
                gradient[at] = effects.swapaxes(2, 3).reshape(after, rows, -1) @ next(halves)
                effects = _half(reverse[at], effects) @ closing[at]
            split = gradient.reshape(steps, after, rows, before, kraus, columns)
            gradients.insert(0, split.transpose(0, 3, 1, 4, 2, 5))
        return gradients

    def _through(self, uses: Array, matrices: Array, wire: int) -> Array:
        """Apply each box, or its adjoint, to the first factor, which has the dimension `wire`."""
        count, ancilla, records = len(uses), self._layout.size.ancilla, len(matrices)
        split = matrices.reshape(records, wire, ancilla, count, -1, wire, ancilla)
        used = uses @ split.transpose(3, 1, 5, 0, 2, 4, 6).reshape(count, wire**2, -1)
        other = self._layout.shape.sent * self._layout.shape.returned // wire
        split = used.reshape(count, other, other, records, ancilla, -1, ancilla)
        side = other * ancilla
        return split.transpose(3, 1, 4, 0, 5, 2, 6).reshape(records, side, -1, side)

    def _by_box(self, states: Array) -> Array:
        """Return [box, record, early input ⊗ memory, the same]."""
        (records, side, _, _), start = states.shape, self._layout.start
        split = states.reshape(records, side, -1, start, start, side).transpose(2, 0, 3, 1, 4, 5)
        return split.reshape(-1, records, start * side, start * side)

    def _by_record(self, effects: Array) -> Array:
        """Invert `_by_box`, for effects: that of |i⟩⟨j| is the block (j, i)."""
        (count, records, _, _), start = effects.shape, self._layout.start
        side = effects.shape[2] // start
        split = effects.reshape(count, records, start, side, start, side)
        return split.transpose(1, 3, 0, 4, 2, 5).reshape(records, side, -1, side)

    @property
    def _targets(self) -> Array:
        """The targets as [box ⊗ t ⊗ early input, out ⊗ late input]."""
        wanted = self._boxes.wanted
        if self._layout.early:
            return wanted.swapaxes(2, 3).reshape(-1, wanted.shape[2])
        return wanted.reshape(-1, wanted.shape[2] * wanted.shape[3])

    def _read(self, last: Array) -> Array:
        """Return the overlaps with the targets: [box, record, t ⊗ k, early input ⊗ memory]."""
        (records, kraus, _, _), targets = last.shape, self._targets
        count, rank = self._boxes.wanted.shape[:2]
        opened = last.reshape(records * kraus, targets.shape[1], -1).swapaxes(0, 1)
        overlaps = targets.conj() @ opened.reshape(len(opened), -1)
        split = overlaps.reshape(count, rank, self._layout.start, records, kraus, -1)
        return split.transpose(0, 3, 1, 4, 2, 5).reshape(count, records, rank * kraus, -1)

    def _unread(self, overlaps: Array) -> Array:
        """The adjoint of `_read`."""
        shape, targets = self.chain[2].shape, self._targets
        (count, rank), (records, _, kraus) = self._boxes.wanted.shape[:2], shape[1:4]
        split = overlaps.reshape(count, records, rank, kraus, self._layout.start, -1)
        opened = targets.T @ split.transpose(0, 2, 4, 1, 3, 5).reshape(len(targets), -1)
        return opened.reshape(len(opened), records * kraus, -1).swapaxes(0, 1).reshape(shape)


def _half(step: Array, matrices: Array) -> Array:
    """Return each K·X, as [record after, row ⊗ case, record before ⊗ k ⊗ column]."""
    before, after, kraus, _, columns = step.shape
    products = step.reshape(before, -1, columns) @ matrices.reshape(before, columns, -1)
    split = products.reshape(before, after, kraus, -1, columns).transpose(1, 3, 0, 2, 4)
    return split.reshape(after, -1, before * kraus * columns)


def _closing(stage: Array) -> Array:
    """Return for each step the K† that complete `_half` to Σ K·X·K†."""
    steps, before, after, kraus, rows, columns = stage.shape
    adjoints = stage.conj().transpose(0, 2, 1, 3, 5, 4)
    return adjoints.reshape(steps, after, before * kraus * columns, rows)
