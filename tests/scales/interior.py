"""A plain primal–dual interior-point method, in whatever precision flint is set to.

It maximises ⟨C, X⟩ over real block-diagonal X ⪰ 0 with ⟨A_k, X⟩ = 0, except that the last of
these is 1. A symmetric matrix is given as {(block, row, column): entry}, with row ≤ column.
Balls serve as floats: their radii are dropped, since they would grow from step to step.
"""

import numpy as np
from flint import arb, arb_mat

# Without an interior, a residual r can move the value by a root of r over a power of the noise.
RESIDUAL = 1e-60
GAP = 1e-11
ITERATIONS = 400
# Of the way to the boundary of the cone.
FRACTION = 0.95


class NoReferenceError(Exception):
    """The computation cannot vouch for a value."""


def negligible(size):
    """Whether a relative size is rounding, and not physics. There must be no doubt."""
    size = abs(float(size))
    if 1e-140 < size < 1e-110:
        raise NoReferenceError(f"cannot tell {size} from zero")
    return size <= 1e-140


def identity(size):
    return arb_mat(size, size, [int(i == j) for i in range(size) for j in range(size)])


def cholesky(matrix, skip=None):
    """The lower factor, and the rows that it covers: all but those whose pivot `skip` accepts."""
    factor, kept = [], []
    for index, entries in enumerate(matrix.tolist()):
        row = []
        for column, earlier in zip(kept, factor, strict=True):
            row.append(
                ((entries[column] - sum(map(arb.__mul__, row, earlier))) / earlier[-1]).mid()
            )
        pivot = (entries[index] - sum(map(arb.__mul__, row, row))).mid()
        if skip and skip(pivot / entries[index]):
            continue
        if not pivot > 0:
            raise NoReferenceError("a matrix is not positive")
        factor.append([*row, pivot.sqrt().mid()])
        kept.append(index)
    return arb_mat([row + [0] * (len(kept) - len(row)) for row in factor]), kept


def inverse_factor(matrix):
    return cholesky(matrix)[0].solve(identity(matrix.nrows()), algorithm="approx")


def longest_step(whiteners, directions):
    """How far a point can move in the cone. Once it is whitened, doubles are enough."""
    lowest = -1e-9
    for whitener, direction in zip(whiteners, directions, strict=True):
        entries = [float(each) for each in (whitener * direction * whitener.transpose()).entries()]
        if len(entries) > 1:
            entries = np.linalg.eigvalsh(np.reshape(entries, (direction.nrows(), -1)))
        lowest = min(lowest, entries[0])
    return -1 / float(lowest)


def moved(point, step, directions):
    return [(block + change * step).mid() for block, change in zip(point, directions, strict=True)]


class Space:
    """Block-diagonal symmetric matrices, as lists of blocks or as columns of upper entries."""

    def __init__(self, sizes):
        self.sizes = sizes
        self.upper = [[(i, j) for i in range(size) for j in range(i, size)] for size in sizes]
        self.keys = [(block, *pair) for block, pairs in enumerate(self.upper) for pair in pairs]
        place = {key: index for index, key in enumerate(self.keys)}
        self.places = [
            [place[block, min(i, j), max(i, j)] for i in range(size) for j in range(size)]
            for block, size in enumerate(sizes)
        ]

    def rows(self, matrices, off_diagonal=1):
        return arb_mat(
            [
                [each.get(key, 0) * (1 if key[1] == key[2] else off_diagonal) for key in self.keys]
                for each in matrices
            ]
        ).mid()

    def column(self, blocks):
        entries = [
            block[pair] for block, pairs in zip(blocks, self.upper, strict=True) for pair in pairs
        ]
        return arb_mat(len(entries), 1, entries)

    def blocks(self, column):
        entries = column.mid().entries()
        return [
            arb_mat(size, size, [entries[index] for index in places])
            for size, places in zip(self.sizes, self.places, strict=True)
        ]


def symmetric(matrix):
    return ((matrix + matrix.transpose()) * 0.5).mid()


def norm(column):
    return float((column.transpose() * column)[0, 0].mid().sqrt())


class Problem:
    """The data, without dependent equations."""

    def __init__(self, sizes, objective, equations):
        self.space = space = Space(sizes)
        factor, kept = cholesky(
            space.rows(equations, 2) * space.rows(equations).transpose(), negligible
        )
        # The residual is measured as a distance, since the equations may be nearly dependent.
        self.distance = factor.solve(identity(len(kept)), algorithm="approx")
        if kept[-1] != len(equations) - 1:
            raise NoReferenceError("the equations contradict each other")
        equations = [equations[index] for index in kept]
        self.forward = space.rows(equations, 2)
        self.backward = space.rows(equations).transpose()
        self.right = arb_mat([[0]] * (len(kept) - 1) + [[1]])
        self.objective = space.rows([objective]).transpose()
        self.gain = space.rows([objective], 2)
        self.parts = []
        for equation in equations:
            touched = {block for block, _, _ in equation}
            blocks = space.blocks(space.rows([equation]).transpose())
            self.parts.append([each if k in touched else None for k, each in enumerate(blocks)])

    def schur(self, primal, inverses):
        entries, zero = [], arb(0)
        halves = [block * 0.5 for block in primal]
        for parts in self.parts:
            for part, half, inverse, pairs in zip(
                parts, halves, inverses, self.space.upper, strict=True
            ):
                if part is None:
                    entries += [zero] * len(pairs)
                else:
                    product = half * part * inverse
                    entries += map((product + product.transpose()).__getitem__, pairs)
        images = arb_mat(len(self.parts), len(self.space.keys), entries).mid()
        return (self.forward * images.transpose()).mid()


def overlap(primal, slack):
    return float(sum((left * right).trace() for left, right in zip(primal, slack, strict=True)))


def advance(problem, primal, dual, slack, primal_error, dual_error, least_target):
    """One step of Mehrotra's predictor and corrector, in the HKM direction."""
    space = problem.space
    primal_whiteners = [inverse_factor(block) for block in primal]
    slack_whiteners = [inverse_factor(block) for block in slack]
    inverses = [(each.transpose() * each).mid() for each in slack_whiteners]
    schur = problem.schur(primal, inverses)

    def primal_change(aims, slack_change):
        return [
            symmetric((aim - block * change) * inverse - block)
            for aim, block, change, inverse in zip(
                aims, primal, slack_change, inverses, strict=True
            )
        ]

    def direction(aims):
        known = space.column(primal_change(aims, space.blocks(dual_error)))
        dual_change = schur.solve(problem.forward * known - primal_error, algorithm="approx")
        slack_change = space.blocks(problem.backward * dual_change + dual_error)
        change = primal_change(aims, slack_change)
        primal_step = min(1, FRACTION * longest_step(primal_whiteners, change))
        dual_step = min(1, FRACTION * longest_step(slack_whiteners, slack_change))
        return primal_step, change, dual_step, dual_change, slack_change

    primal_step, change, dual_step, _, slack_change = direction(
        [arb_mat(size, size) for size in space.sizes]
    )
    gap = overlap(primal, slack)
    predicted = overlap(moved(primal, primal_step, change), moved(slack, dual_step, slack_change))
    target = max(gap * min(1, predicted / gap) ** 2, least_target) / sum(space.sizes)
    primal_step, change, dual_step, dual_change, slack_change = direction(
        [
            identity(left.nrows()) * target - left * right * (primal_step * dual_step)
            for left, right in zip(change, slack_change, strict=True)
        ]
    )
    return (
        moved(primal, primal_step, change),
        (dual + dual_change * dual_step).mid(),
        moved(slack, dual_step, slack_change),
    )


def maximum(sizes, objective, equations, residual=RESIDUAL):
    problem = Problem(sizes, objective, equations)
    space = problem.space
    primal = [identity(size) for size in sizes]
    slack = [identity(size) * 10 for size in sizes]
    dual = problem.right * 0
    for _ in range(ITERATIONS):
        point = space.column(primal)
        primal_error = (problem.right - problem.forward * point).mid()
        dual_error = (problem.backward * dual - problem.objective - space.column(slack)).mid()
        value, bound = (problem.gain * point)[0, 0], dual[dual.nrows() - 1, 0]
        feasible = norm(problem.distance * primal_error) < residual
        gap = max(abs(float(bound - value)), overlap(primal, slack))
        if feasible and norm(dual_error) < residual and gap < GAP:
            return float(value)
        # Stay central until the equations hold: their last digits can still move the optimum.
        least_target = GAP / 10 if feasible else 1
        primal, dual, slack = advance(
            problem, primal, dual, slack, primal_error, dual_error, least_target
        )
    raise NoReferenceError(f"no convergence: the value is {float(value)}, with a gap of {gap}")
