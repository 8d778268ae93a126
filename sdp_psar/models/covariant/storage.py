"""The blocks of a walk as the variables of a program, and a solution as a policy."""

import math
from collections import Counter, defaultdict
from collections.abc import Iterator

import numpy as np
from scipy import sparse

from sdp_psar.algebra.arrays import Array
from sdp_psar.algebra.walk import State, Step, Walk
from sdp_psar.conic.packing import Entries, pack
from sdp_psar.conic.program import Block, ProgramBuilder, matrix_block

# Gives a direction to a weight that the solver left at zero.
_FLOOR = 1e-18


def amplitudes(squares: object) -> Array:
    signed = np.array(squares, dtype=float)
    return np.asarray(np.sign(signed) * np.sqrt(abs(signed)))


def stack_of(name: str, side: int, count: int) -> Block:
    if side == 1:
        return Block(name, "nonnegative", count)
    return matrix_block(name, side, hermitian=False, count=count)


def quadratic_forms(rows: Array, members: Array, vectors: Array, shape: tuple[int, int]) -> Array:
    """Return the map whose `rows` gain vᵀ·(matrix `members` of a stack)·v."""
    packed = pack(vectors[:, :, None] * vectors[:, None, :], hermitian=False)
    columns = members[:, None] * packed.shape[1] + np.arange(packed.shape[1])
    places = np.repeat(rows, packed.shape[1]), columns.ravel()
    matrix = sparse.csr_array((packed.ravel(), places), (shape[0], shape[1] * packed.shape[1]))
    matrix.eliminate_zeros()
    return matrix  # type: ignore[no-any-return]


def add_storage(builder: ProgramBuilder, walk: Walk) -> None:
    """Add the block "weights", for `walk.stored`, and all that leads to it."""
    add_weights(builder, len(walk.stored), free=walk.parallel)
    if not walk.parallel:
        Storage(walk).add(builder)


def add_weights(builder: ProgramBuilder, count: int, free: bool = True) -> None:
    builder.add(Block("weights", "nonnegative", count))
    if free:
        builder.require("total", {"weights": np.ones((1, count))}, 1.0)
        builder.tally("total", "total")


class Storage:
    """One equation for each state: what leaves it, or is stored in it, is what arrives there."""

    def __init__(self, walk: Walk) -> None:
        self.walk = walk
        self._steps = [step for level in walk.levels for step in level]
        passed = (source for step in self._steps for source in step.sources)
        self.rows = {state: at for at, state in enumerate(dict.fromkeys([*passed, *walk.stored]))}

    def add(self, builder: ProgramBuilder) -> None:
        count, stored = len(self.rows), len(self.walk.stored)
        terms = {"weights": sparse.eye_array(count, stored, k=stored - count)}
        for side in sorted({len(step.sources) for step in self._steps}):
            steps = [step for step in self._steps if len(step.sources) == side]
            builder.add(stack_of(f"teeth {side}", side, len(steps)))
            drawn = np.array([self.rows[state] for step in steps for state in step.sources])
            fed = np.array([self.rows[state] for step in steps for state in step.targets])
            each, shape = np.arange(len(steps)), (count, len(steps))
            units = np.tile(np.eye(side), (len(steps), 1))
            vectors = amplitudes([row for step in steps for row in step.squares])
            feeding = np.repeat(each, [len(step.targets) for step in steps])
            leaving = quadratic_forms(drawn, np.repeat(each, side), units, shape)
            arriving = quadratic_forms(fed, feeding, vectors, shape)
            terms[f"teeth {side}"] = leaving - arriving
        builder.require("walk", terms, np.eye(1, count)[0])
        # A step keeps the weight, and takes it to states that count for 1 less.
        steps_left = np.ones(count)
        for use, level in enumerate(self.walk.levels):
            sources = [self.rows[state] for step in level for state in step.sources]
            steps_left[sources] += len(self.walk.levels) - use
        builder.tally("walk", "walk", Entries.of(steps_left))

    def blocks(self, solved: dict[str, Array]) -> Iterator[list[tuple[Step, Array]]]:
        """Yield for each use its steps, each with a factor g of its block x = gᵀg."""
        factors, taken = {}, Counter[int]()
        for side in {len(step.sources) for step in self._steps}:
            factors[side] = factors_of(solved[f"teeth {side}"].reshape(-1, side, side))
        for level in self.walk.levels:
            pairs = []
            for step in level:
                side = len(step.sources)
                pairs.append((step, factors[side][taken[side]]))
                taken[side] += 1
            yield pairs

    def policy(
        self, solved: dict[str, Array]
    ) -> tuple[list[list[tuple[Step, Array]]], dict[State, float]]:
        """Scale each block to the weight that is really there, so that each tooth is an isometry.

        Returns the factors for a weight of 1 in each state, and the weights that they store.
        """
        levels, weights = [], dict.fromkeys(self.walk.states(0), 1.0)
        for level in self.blocks(solved):
            totals, following = defaultdict[State, float](float), defaultdict[State, float](float)
            for step, factor in level:
                for state, share in zip(step.sources, (factor**2).sum(axis=0), strict=True):
                    totals[state] += share
            level = [(step, g / np.sqrt([totals[x] for x in step.sources])) for step, g in level]
            for step, factor in level:
                present = factor * [math.sqrt(weights[state]) for state in step.sources]
                gains = ((present @ amplitudes(step.squares).T) ** 2).sum(axis=0)
                for state, gain in zip(step.targets, gains, strict=True):
                    following[state] += gain
            levels.append(level)
            weights = following
        return levels, dict(weights)


def factors_of(stack: Array) -> Array:
    values, vectors = np.linalg.eigh(stack)
    return np.asarray((vectors * np.sqrt(np.maximum(values, _FLOOR))[:, None]).swapaxes(1, 2))
