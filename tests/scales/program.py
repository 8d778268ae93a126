"""Programs over Hermitian matrices, and their translation for the real solver.

An expression is a list of terms (weight, variable, K), and means the sum of weight·K X K†.
"""

from collections import defaultdict

import numpy as np
from flint import acb, arb

from .interior import RESIDUAL, maximum, negligible

# Rounding, where the exact entry is 0. Keeping it would only hide the blocks.
DUST = 1e-140


def eye(size):
    return np.eye(size, dtype=int).astype(object)


def times(factor, expression):
    return [(factor * weight, variable, matrix) for weight, variable, matrix in expression]


def mapped(matrices, expression):
    """The image under the map with these Kraus operators."""
    return [
        (weight, variable, outer @ matrix)
        for outer in matrices
        for weight, variable, matrix in expression
    ]


def traced(outer, expression):
    """The trace over a first factor of this size."""
    return [
        (weight, variable, part)
        for weight, variable, matrix in expression
        for part in np.split(matrix, outer)
    ]


def repeated(outer, expression):
    """The identity of this size, tensored with the expression."""
    return [
        (weight, variable, np.kron(column[:, None], matrix))
        for weight, variable, matrix in expression
        for column in eye(outer)
    ]


def entries(expression):
    """For each upper entry, its coefficient of each entry of each variable."""
    found = defaultdict(lambda: defaultdict(acb))
    for weight, variable, matrix in expression:
        rows = [
            [(i, acb(each)) for i, each in enumerate(row) if float(abs(each)) > DUST]
            for row in matrix
        ]
        for first, left in enumerate(rows):
            for second in range(first, len(rows)):
                for j, other in rows[second]:
                    factor = other.conjugate() * weight
                    for i, each in left:
                        found[first, second][variable, i, j] += each * factor
    return list(found.values())


def real_part(form, phase=1):
    """Re(phase·form), as a symmetric matrix on the real and imaginary parts of vectors."""
    found = defaultdict(arb)
    for (variable, i, j), coefficient in form.items():
        coefficient = coefficient * phase
        real, imaginary = coefficient.real, coefficient.imag
        for left, right, entry in [
            ((i, 0), (j, 0), real),
            ((i, 1), (j, 1), real),
            ((i, 0), (j, 1), imaginary),
            ((i, 1), (j, 0), -imaginary),
        ]:
            key = (variable, *min(left, right)), (variable, *max(left, right))
            found[key] += entry if left == right else entry / 2
    return {key: entry.mid() for key, entry in found.items() if abs(float(entry)) > DUST}


def split(objective, equations):
    """The finest blocks that hold the objective and every equation that meets them.

    Zeroing a solution outside them keeps it positive, and keeps its value. The equations that
    do not meet them then read 0 = 0. So a symmetry pays, though nobody names it.
    """
    block = {index: {index} for form in [objective, *equations] for key in form for index in key}
    met, new = set(), [objective]
    while new:
        for left, right in (key for form in new for key in form):
            if block[left] is not block[right]:
                joined = block[left] | block[right]
                block.update(dict.fromkeys(joined, joined))
        meeting = {
            number
            for number, form in enumerate(equations)
            if any(block[left] is block[right] for left, right in form)
        }
        new = [equations[number] for number in meeting - met]
        met = meeting
    equations = [equations[number] for number in sorted(met)]
    used = {left for form in [objective, *equations] for left, _ in form}
    blocks = sorted({tuple(sorted(block[index])) for index in used})
    # Multiplying by i may take a block to a twin, which adds nothing. So real data stay small.
    return [each for each in blocks if each[0][2] == 0], equations


class Program:
    def __init__(self):
        self.count = 0
        self.equations = []
        self.one = self.positive(1)

    def positive(self, size):
        """A new positive semidefinite variable."""
        self.count += 1
        return [(1, self.count, eye(size))]

    def equal(self, left, right):
        for form in entries(left + times(-1, right)):
            for part in real_part(form), real_part(form, 1j):
                # Rounding alone must not pass for an equation.
                if not negligible(max((abs(float(each)) for each in part.values()), default=0)):
                    self.equations.append(part)

    def at_most(self, left, right):
        self.equal(left + self.positive(len(right[0][2])), right)

    def maximum(self, expression, residual=RESIDUAL):
        (objective,), (one,) = entries(expression), entries(self.one)
        objective = real_part(objective)
        blocks, equations = split(objective, [*self.equations, real_part(one)])
        place = {index: (k, i) for k, block in enumerate(blocks) for i, index in enumerate(block)}

        def placed(form):
            return {
                (*place[left], place[right][1]): entry
                for (left, right), entry in form.items()
                if left in place
            }

        sizes = [len(block) for block in blocks]
        return maximum(sizes, placed(objective), list(map(placed, equations)), residual)
