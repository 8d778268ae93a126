"""The figures of a chain and their gradient: states go forward, and effects come back.

Both are indexed [record, row, case, column]. A case is a box, with a matrix unit |i⟩⟨j| of an
early input.
"""

import functools

import numpy as np

from sdp_psar.algebra.arrays import Array
from sdp_psar.models.chain.layout import Chain, ChainLayout, Polar, packed
from sdp_psar.models.search.boxes import Boxes
from sdp_psar.strategies.device_noise import DeviceNoise

# The number of that stage, in a chain that has it.
_BEFORE_WAIT = 2


class Passes:
    """Runs the chain of a point on every box, and keeps what the way back needs."""

    def __init__(self, layout: ChainLayout, boxes: Boxes, noise: DeviceNoise, point: Array) -> None:
        self._layout, self._boxes, self._noise = layout, boxes, noise
        self._polars = [Polar(stage) for stage in layout.unpacked(point)]
        self.chain: Chain = [polar.isometries for polar in self._polars]
        self._wanted, self._owners = _figures_as_roots(boxes, layout.size.rung > 0)
        count, start = len(boxes.uses), layout.start
        units = np.eye(start**2).reshape(1, start**2, start, start).swapaxes(1, 2)
        states: Array = np.tile(units, (1, 1, count, 1))
        self._halves = []
        for number, stage in enumerate(self.chain[:-1]):
            for step, closing in zip(stage, _closing(stage), strict=True):
                half = _half(step, states)
                self._halves.append(half)
                states = self._between(number, half @ closing)
        self._amplitudes = self._read(self.chain[-1][0, :, 0])
        self._weighed = self._amplitudes @ self._by_box(states)
        terms = (self._weighed * self._amplitudes.conj()).real.sum(axis=(1, 3))
        self.figures: Array = self._owners @ terms.reshape(count, len(self._owners.T), -1).sum(2).T

    def gradient(self, weights: Array) -> Array:
        """Return the gradient of Σ weights · figures by the point."""
        pairs = zip(self._polars, self._by_isometries(weights), strict=True)
        # A derivative by the conjugate is half of the real gradient.
        return 2 * packed([polar.pulled_back(gradient) for polar, gradient in pairs])

    def balanced(self, weights: Array) -> Array:
        """Return the point with the same isometries from which a climb is fastest."""
        pairs = zip(self._polars, self._by_isometries(weights), strict=True)
        return packed([polar.balanced(gradient) for polar, gradient in pairs])

    def _by_isometries(self, weights: Array) -> list[Array]:
        """Return for each stage the derivative by the conjugates of its Kraus operators."""
        spread = np.repeat(weights.T @ self._owners, self.chain[-1].shape[3], axis=1)[
            :, None, :, None
        ]
        weighed = spread * self._amplitudes
        effects = self._by_record(weighed.conj().swapaxes(2, 3) @ self._amplitudes)
        last = np.zeros_like(self.chain[-1])
        last[0, :, 0] = self._unread(spread * self._weighed)
        halves, gradients = reversed(self._halves), [last]
        for number, stage in reversed(list(enumerate(self.chain[:-1]))):
            steps, before, after, kraus, rows, columns = stage.shape
            reverse = np.ascontiguousarray(stage.conj().transpose(0, 2, 1, 3, 5, 4))
            closing = _closing(reverse)
            gradient = np.empty((steps, after, rows, before * kraus * columns), complex)
            for at in reversed(range(steps)):
                effects = self._between(number, effects, back=True)
                gradient[at] = effects.swapaxes(2, 3).reshape(after, rows, -1) @ next(halves)
                effects = _half(reverse[at], effects) @ closing[at]
            split = gradient.reshape(steps, after, rows, before, kraus, columns)
            gradients.insert(0, split.transpose(0, 3, 1, 4, 2, 5))
        return gradients

    def _between(self, stage: int, matrices: Array, back: bool = False) -> Array:
        """Apply what follows a step of this stage, or its adjoint: a use, or else the wait."""
        if stage == _BEFORE_WAIT:
            side = matrices.shape[-1]
            return _decayed(
                matrices.reshape(len(matrices), side, -1, side), self._noise.wait, side, back
            )
        sent, returned, *_ = self._layout.shape
        uses = self._boxes.uses.conj().swapaxes(1, 2) if back else self._boxes.uses
        used = self._through(uses, matrices, returned if back else sent)
        return _decayed(used, self._noise.idle, self._layout.size.ancilla, back)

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
        wanted = self._wanted
        if self._layout.early:
            return wanted.swapaxes(2, 3).reshape(-1, wanted.shape[2])
        return wanted.reshape(-1, wanted.shape[2] * wanted.shape[3])

    def _read(self, last: Array) -> Array:
        """Return the overlaps with the targets: [box, record, t ⊗ k, early input ⊗ memory]."""
        (records, kraus, _, _), targets = last.shape, self._targets
        count, rank = self._wanted.shape[:2]
        opened = last.reshape(records * kraus, targets.shape[1], -1).swapaxes(0, 1)
        overlaps = targets.conj() @ opened.reshape(len(opened), -1)
        split = overlaps.reshape(count, rank, self._layout.start, records, kraus, -1)
        return split.transpose(0, 3, 1, 4, 2, 5).reshape(count, records, rank * kraus, -1)

    def _unread(self, overlaps: Array) -> Array:
        """The adjoint of `_read`."""
        shape, targets = self.chain[-1][0, :, 0].shape, self._targets
        (count, rank), (records, kraus) = self._wanted.shape[:2], shape[:2]
        split = overlaps.reshape(count, records, rank, kraus, self._layout.start, -1)
        opened = targets.T @ split.transpose(0, 2, 4, 1, 3, 5).reshape(len(targets), -1)
        return opened.reshape(len(opened), records * kraus, -1).swapaxes(0, 1).reshape(shape)


@functools.lru_cache(maxsize=2)
def _figures_as_roots(boxes: Boxes, heralded: bool) -> tuple[Array, Array]:
    """Return roots like `wanted`, and for each figure which of them are its own.

    The success probability is a score too, whose operator is I/d.
    """
    count, rank, outputs, inputs = boxes.wanted.shape
    if not heralded:
        return boxes.wanted, np.ones((1, rank))
    units = np.eye(outputs * inputs).reshape(-1, outputs, inputs) / inputs**0.5
    roots = np.concatenate([boxes.wanted, np.tile(units, (count, 1, 1, 1))], axis=1)
    return roots, np.repeat(np.eye(2), [rank, len(units)], axis=1)


def _decayed(matrices: Array, noise: Array | None, levels: int, back: bool) -> Array:
    """Apply a noise, or its adjoint, to each qubit of the last factor, which has these levels."""
    if noise is None:
        return matrices
    acting = (noise.conj().T if back else noise).reshape(2, 2, 2, 2)
    for below in 2 ** np.arange(levels.bit_length() - 1):
        split = matrices.reshape(-1, 2, matrices[0, 0].size // 2, 2, below)
        made = np.tensordot(acting, split, ((2, 3), (1, 3)))
        matrices = made.transpose(2, 0, 3, 1, 4).reshape(matrices.shape)
    return matrices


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
