"""Check a certificate in rational arithmetic. It is trusted for nothing but N and d.

The upper bound is a feasible point of the dual of model `gram`, in plain monomials:

    Z ≻ 0,   Σ_o R_oᵀ Z R_o ≻ H_(N−1),   Y_N = Tr_in Z,
    I ⊗ Y_k ≻ Σ_b T_bᵀ Y_(k+1) T_b,   Y_0 ≤ upper

The lower bound is a feasible point of the linear program of Theorem 1, with a dual point of the
same value. docs/certificates.md has the lemmas that turn these into the statement.
"""

import itertools
import math
from collections import defaultdict
from collections.abc import Iterator
from fractions import Fraction

from flint import fmpz_mat

from sdp_psar.algebra._young import Diagram, diagrams, unitary_dimension, with_one_more_box
from sdp_psar.errors import PsarError, TooLargeError
from sdp_psar.proofs._certificate import Certificate
from sdp_psar.proofs._polynomials import Matrix, haar_moments, monomials, quotients

# Honest certificates split into blocks far smaller than this, and a larger one would take hours.
_LARGEST_BLOCK = 120


class NotVerifiedError(PsarError):
    """The certificate does not prove what it claims."""


def verify(certificate: Certificate) -> None:
    """Return only if the certificate proves lower ≤ λ ≤ upper."""
    _check_linear_program(certificate)
    _check_dual(certificate)


def _require(condition: bool, failure: str) -> None:
    if not condition:
        raise NotVerifiedError(f"not verified: {failure}")


def lp_pairs(uses: int, dim: int) -> list[tuple[Diagram, Diagram]]:
    """Return the pairs (J, j) that Theorem 1 constrains."""
    smaller = diagrams(uses - 1, dim)
    return [(small, large) for small in smaller for large in with_one_more_box(small, dim)]


def _check_linear_program(certificate: Certificate) -> None:
    uses, dim = certificate.uses, certificate.dim
    larger, smaller, pairs = diagrams(uses, dim), diagrams(uses - 1, dim), lp_pairs(uses, dim)
    parts = certificate.weights, certificate.multipliers, certificate.prices
    sizes = [len(larger), len(smaller), len(pairs)]
    _require(list(map(len, parts)) == sizes, f"the linear program is not that of N={uses}, d={dim}")
    _require(min(itertools.chain(*parts)) >= 0, "the linear program has a negative entry")
    d = {diagram: unitary_dimension(diagram, dim) for diagram in larger + smaller}
    p = dict(zip(larger, certificate.weights, strict=True))
    mu = dict(zip(smaller, certificate.multipliers, strict=True))
    y = dict(zip(pairs, certificate.prices, strict=True))

    _require(sum(p.values()) == 1, "the weights do not sum to 1")
    _require(all(d[J] * mu[J] * d[j] ** 2 <= p[j] for J, j in pairs), "a multiplier is too large")
    value = sum(d[J] ** 3 * mu[J] for J in smaller)
    _require(value == certificate.lower, "the lower bound is not the value of its point")
    # Summing the constraints with the prices y bounds the linear program by `lower`.
    for J in smaller:
        covered = sum(y[J, j] * d[j] ** 2 for j in with_one_more_box(J, dim))
        _require(covered >= d[J] ** 2, "the prices do not cover the objective")
    for j in larger:
        _require(sum(y.get((J, j), 0) for J in smaller) <= value, "the prices exceed the value")


def _check_dual(certificate: Certificate) -> None:
    uses, dim, z = certificate.uses, certificate.dim, certificate.retrieval
    sizes = [len(monomials(degree, dim)) for degree in range(uses + 1)]
    _require(len(certificate.storage) == uses, f"there are not {uses} storage matrices")
    bound = certificate.storage[0].get((0, 0), 0)
    _require(bound <= certificate.upper, "the upper bound is below the value of its dual point")
    _require_positive(z, dim * sizes[uses], "Z")

    # Z is indexed by (input i, monomial α) as i·size + α.
    last: Matrix = defaultdict(Fraction)
    margin: Matrix = defaultdict(
        Fraction, {at: -x for at, x in haar_moments(uses - 1, dim).items()}
    )
    divide = quotients(uses, dim)
    for (row, column), value in z.items():
        (i, alpha), (j, beta) = divmod(row, sizes[uses]), divmod(column, sizes[uses])
        if i == j:
            last[alpha, beta] += value
        for out in range(dim):
            if out * dim + i in divide[alpha] and out * dim + j in divide[beta]:
                margin[divide[alpha][out * dim + i], divide[beta][out * dim + j]] += value
    _require_positive(margin, sizes[uses - 1], "Σ RᵀZR − H")

    later = last
    for k in reversed(range(uses)):
        y, size, divide = certificate.storage[k], sizes[k], quotients(k + 1, dim)
        _require(all(column < size for _, column in y), f"Y_{k} has the wrong size")
        margin = defaultdict(Fraction)
        for a, ((alpha, beta), value) in itertools.product(range(dim), y.items()):
            margin[a * size + alpha, a * size + beta] += value
        for (alpha, beta), value in later.items():
            for (left, x), (right, w) in itertools.product(
                divide[alpha].items(), divide[beta].items()
            ):
                if left // dim == right // dim:
                    margin[left % dim * size + x, right % dim * size + w] -= value
        _require_positive(margin, dim * size, f"I ⊗ Y_{k} − Σ TᵀY_{k + 1}T")
        later = y


def _require_positive(matrix: Matrix, side: int, name: str) -> None:
    """Sylvester's criterion on each diagonal block: every leading minor is positive."""
    _require(all(column < side for _, column in matrix), f"{name} has the wrong size")
    for block in _blocks(matrix, side):
        if len(block) > _LARGEST_BLOCK:
            raise TooLargeError(f"{name} has a block of more than {_LARGEST_BLOCK} coupled rows")
        rows = [[matrix.get((row, column), Fraction(0)) for column in block] for row in block]
        scale = math.lcm(*(x.denominator for row in rows for x in row))
        integers = [[int(x * scale) for x in row] for row in rows]
        for size in range(1, len(block) + 1):
            minor = fmpz_mat([row[:size] for row in integers[:size]]).det()
            _require(minor > 0, f"{name} is not positive definite")


def _blocks(matrix: Matrix, side: int) -> Iterator[list[int]]:
    """Split the indices into groups with no entry between one group and another."""
    neighbours = defaultdict(list)
    for row, column in matrix:
        neighbours[row].append(column)
    unseen = set(range(side))
    while unseen:
        block = [unseen.pop()]
        for row in block:
            found = unseen.intersection(neighbours[row])
            unseen -= found
            block.extend(found)
        yield block


def decimal(number: Fraction, *, up: bool, digits: int = 12) -> str:
    """Write a nonnegative number, rounded away from the inside of the interval."""
    scaled = (math.ceil if up else math.floor)(number * 10**digits)
    return f"{scaled // 10**digits}.{scaled % 10**digits:0{digits}d}"


def statement(certificate: Certificate) -> str:
    lower, upper = certificate.lower, certificate.upper
    return (
        f"Proved: for N = {certificate.uses} uses of an unknown unitary gate in dimension "
        f"d = {certificate.dim}, the best probability λ of exact retrieval,\n"
        "over all circuits, adaptive and non-covariant ones included, satisfies\n\n"
        f"    {lower} ≤ λ ≤ {decimal(upper, up=True)}"
        f"    (width at most {decimal(upper - lower, up=True)})\n\n"
        f"The optimum of the linear program of Theorem 1 is exactly {lower}."
    )
