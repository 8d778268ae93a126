"""The data of the dual problem in the basis of plain monomials, rebuilt exactly from N and d."""

import itertools
from collections import Counter
from fractions import Fraction
from typing import TypeAlias

from flint import fmpq, fmpq_mat

# The entries of U that are multiplied, sorted; U_ba is entry b·d + a.
Monomial: TypeAlias = tuple[int, ...]
# The entries that are not zero, on both sides of the diagonal.
Matrix: TypeAlias = dict[tuple[int, int], Fraction]


def monomials(degree: int, dim: int) -> dict[Monomial, int]:
    """Number the monomials in lexicographic order."""
    ordered = itertools.combinations_with_replacement(range(dim * dim), degree)
    return {monomial: index for index, monomial in enumerate(ordered)}


def quotients(degree: int, dim: int) -> list[dict[int, int]]:
    """For each monomial of this degree, map each entry that divides it to the quotient."""
    lower = monomials(degree - 1, dim)
    return [
        {entry: lower[monomial[:at] + monomial[at + 1 :]] for at, entry in enumerate(monomial)}
        for monomial in monomials(degree, dim)
    ]


def haar_moments(degree: int, dim: int) -> Matrix:
    """Return H, the Haar mean of conj(m_α) m_β.

    Its inverse holds the coefficients of the reproducing kernel Σ_λ d_λ χ_λ(U V†). By Cauchy's
    identity that is the coefficient K_k of t^k in det(I − t U V†)^(−d), so by Newton's
    k K_k = d Σ_j Tr[(U V†)^j] K_(k−j).
    """
    kernels: list[dict[tuple[Monomial, Monomial], Fraction]] = [{((), ()): Fraction(1)}]
    traces = [_power_trace(power, dim) for power in range(1, degree + 1)]
    for k in range(1, degree + 1):
        kernel: dict[tuple[Monomial, Monomial], Fraction] = {}
        for trace, earlier in zip(traces, reversed(kernels), strict=False):
            for ((u, v), count), ((x, y), value) in itertools.product(
                trace.items(), earlier.items()
            ):
                key = tuple(sorted(u + x)), tuple(sorted(v + y))
                kernel[key] = kernel.get(key, 0) + value * count * dim / k
        kernels.append(kernel)

    index = monomials(degree, dim)
    inverse = fmpq_mat(len(index), len(index))
    for (u, v), value in kernels[-1].items():
        inverse[index[u], index[v]] = fmpq(value.numerator, value.denominator)
    return {
        (row, column): Fraction(int(value.p), int(value.q))
        for row, values in enumerate(inverse.inv().tolist())
        for column, value in enumerate(values)
        if value != 0
    }


def _power_trace(power: int, dim: int) -> Counter[tuple[Monomial, Monomial]]:
    """Expand Tr[(U V†)^power] as a sum over closed walks: (monomial in U, monomial in V*)."""
    walks: Counter[tuple[int, int, Monomial, Monomial]]
    walks = Counter((start, start, (), ()) for start in range(dim))
    for _ in range(power):
        longer: Counter[tuple[int, int, Monomial, Monomial]] = Counter()
        for (start, row, u, v), count in walks.items():
            for column, end in itertools.product(range(dim), repeat=2):
                u_next, v_next = sorted((*u, row * dim + column)), sorted((*v, end * dim + column))
                longer[start, end, tuple(u_next), tuple(v_next)] += count
        walks = longer
    trace: Counter[tuple[Monomial, Monomial]] = Counter()
    for (start, end, u, v), count in walks.items():
        if start == end:
            trace[u, v] += count
    return trace
