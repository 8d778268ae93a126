"""The steps of a chain, and the free matrices Z that stand for them.

A step is indexed [record before, record after, k, row, column]. For each record before, its Kraus
operators stack to an isometry Z(Z†Z)^(−1/2). Steps of one shape form a stage: the first step, the
middle ones, one more if a noisy wait follows, and the last. A chain is the list of its stages.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple, TypeAlias

import numpy as np

from sdp_psar.algebra.arrays import Array
from sdp_psar.families.example import Shape
from sdp_psar.strategies.device_noise import DeviceNoise
from sdp_psar.task.task import Task, can_fail, ensemble_of

Chain: TypeAlias = list[Array]

# Kraus operators of a middle step, unless discarding what came back takes more. With two, qubits
# fall short by up to 1e-3, and eight gain nothing.
_KRAUS = 4
# The last step has up to this many times the Kraus operators that discarding the memory takes.
_SPARE_LAST = 2
# Keeps Z†Z invertible where a state is never reached.
_LEAST_CURVATURE = 1e-4


class Size(NamedTuple):
    uses: int
    ancilla: int
    record: int
    rung: int = 0


@dataclass(frozen=True)
class ChainLayout:
    """`early` says that the input enters the first step, and not the last.

    If the size has a `rung`, the last step writes a record too, whose second value is failure.
    """

    shape: Shape
    early: bool
    size: Size
    waits: bool = False

    @classmethod
    def of(cls, task: Task) -> "ChainLayout":
        """Return the largest that a task allows. Any rung but 0 has the same stages."""
        size = Size(task.uses, task.ancilla or 1, task.record, int(can_fail(task)))
        waits = DeviceNoise.of(task).wait is not None
        return cls(ensemble_of(task).shape, task.input == "early", size, waits)

    @property
    def start(self) -> int:
        return self.shape.input if self.early else 1

    @property
    def stages(self) -> list[tuple[int, ...]]:
        """The shape of each stage: the number of its steps, and then that of a step."""
        (sent, returned, inputs, outputs), (uses, ancilla, record, rung) = self.shape, self.size
        leaving, back = sent * ancilla, returned * ancilla
        read = inputs // self.start * back
        last = max(min(read, _SPARE_LAST * back), math.ceil(read / outputs))
        kraus = max(returned, min(back, _KRAUS))
        return [
            (1, 1, record, max(self.start, returned), leaving, self.start),
            (uses - 1, record, record, kraus, leaving, back),
            *[(1, record, record, kraus, back, back)] * self.waits,
            (1, record, 2 if rung else 1, last, outputs, read),
        ]

    @property
    def entries(self) -> int:
        return sum(map(math.prod, self.stages))

    def random(self, generator: np.random.Generator) -> Chain:
        """Return free matrices whose columns have a length of about 1."""
        return [
            generator.normal(size=(*stage, 2)).view(complex)[..., 0]
            / math.sqrt(2 * math.prod(stage[2:5]))
            for stage in self.stages
        ]

    def unpacked(self, point: Array) -> Chain:
        ends = np.cumsum([math.prod(stage) for stage in self.stages])
        parts = np.split(point.view(complex), ends[:-1])
        return [part.reshape(stage) for part, stage in zip(parts, self.stages, strict=True)]

    def isometries(self, point: Array) -> Chain:
        return [Polar(stage).isometries for stage in self.unpacked(point)]

    def widened(self, chain: Chain) -> Chain:
        """Pad a chain of a smaller ancilla or record, or one that cannot fail, with zeros."""
        sent, returned, inputs, outputs = self.shape
        # The ancilla is the last factor of a row or a column.
        wires = [(sent, self.start), (sent, returned), *[(returned, returned)] * self.waits]
        wires.append((outputs, inputs // self.start * returned))
        wide = [np.zeros(stage, complex) for stage in self.stages]
        for small, large, (rows, columns) in zip(chain, wide, wires, strict=True):
            old, new = (
                x.reshape(*x.shape[:4], rows, x.shape[4] // rows, columns, x.shape[5] // columns)
                for x in (small, large)
            )
            new[tuple(map(slice, old.shape))] = old
        return wide


def packed(chain: Chain) -> Array:
    """Return the real vector that the optimiser moves."""
    return np.concatenate([stage.ravel() for stage in chain]).view(float)


def instruments(chain: Chain) -> tuple[Array, ...]:
    """Return the steps as a protocol has them, with the record after in front, and no failure."""
    *storing, last = (step.swapaxes(0, 1) for stage in chain for step in stage)
    return (*storing, last[:1])


class Polar:
    """The isometries Z(Z†Z)^(−1/2) of a stage, and their derivative."""

    def __init__(self, free: Array) -> None:
        steps, records, *rows, columns = free.shape
        self._free = free.reshape(steps * records, math.prod(rows), columns)
        squares, self._basis = np.linalg.eigh(_adjoint(self._free) @ self._free)
        self._roots = np.sqrt(squares)[:, None, :]
        self._inverse_root = self._basis / self._roots @ _adjoint(self._basis)
        self.isometries: Array = (self._free @ self._inverse_root).reshape(free.shape)

    def pulled_back(self, gradient: Array) -> Array:
        """Turn a gradient by the isometries into the gradient by Z."""
        outer, basis = gradient.reshape(self._free.shape), self._basis
        left, right = self._roots.swapaxes(1, 2), self._roots
        inner = _adjoint(basis) @ (_adjoint(self._free) @ outer) @ basis
        # The divided differences of x^(−1/2), in a form that holds for equal eigenvalues too.
        inner = (inner + _adjoint(inner)) / (left * right * (left + right))
        by_free = outer @ self._inverse_root - self._free @ (basis @ inner @ _adjoint(basis))
        return np.asarray(by_free).reshape(gradient.shape)

    def balanced(self, gradient: Array) -> Array:
        """Return a Z with the same isometries V, and Z†Z near V†·gradient.

        That matrix is the curvature of the columns. A state that is rarely reached thus gets a
        short column, which the optimiser turns as quickly as the others.
        """
        isometries = self.isometries.reshape(self._free.shape)
        curvature = _adjoint(isometries) @ gradient.reshape(self._free.shape)
        values, basis = np.linalg.eigh(curvature + _adjoint(curvature))
        roots = np.sqrt(abs(values) + _LEAST_CURVATURE)[:, None, :]
        return np.asarray(isometries @ (basis * roots) @ _adjoint(basis)).reshape(gradient.shape)


def _adjoint(matrices: Array) -> Array:
    return matrices.conj().swapaxes(1, 2)
