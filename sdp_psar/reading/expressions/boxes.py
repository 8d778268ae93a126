"""Exact channels as values of an expression: the named ones, and their products."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from sdp_psar.algebra.arrays import Array
from sdp_psar.algebra.flint import working_precision
from sdp_psar.reading.exact.dilations import multiplicities_of, pivots_of
from sdp_psar.reading.exact.language import exact_matrix, nearest
from sdp_psar.reading.expressions.notation import quote
from sdp_psar.reading.limits import MAX_DIM, MAX_TEXT_BYTES, Work, check_dim, check_operators
from sdp_psar.reading.precision import exactly_complete, working_bits
from sdp_psar.system.errors import InputError, MeaninglessError, TooLargeError

KINDS = ("depolarizing", "dephasing", "damping", "flip")
OF_QUBITS = ("damping", "flip")
LARGEST_DIM = MAX_DIM // 4  # where depolarizing noise has some hundreds of Kraus operators
# A step of a Cholesky factor can widen the balls by about so many bits.
_BITS_PER_PIVOT = 4


@dataclass(frozen=True)
class Box:
    """A channel with `count` Kraus operators. `text` is their dilation, in the exact language."""

    text: str
    count: int
    output_dim: int
    input_dim: int

    def __post_init__(self) -> None:
        # The expression of each operator that is kept holds the whole text.
        if self.most * len(self.text) > MAX_TEXT_BYTES:
            raise TooLargeError("the channel is too large to keep exact; save its Kraus operators")

    @property
    def most(self) -> int:
        """A bound on the number of independent operators."""
        return min(self.count, self.output_dim * self.input_dim)

    @classmethod
    def of(cls, operators: Sequence[str], output_dim: int, input_dim: int) -> "Box":
        return cls(f"dilation({','.join(operators)})", len(operators), output_dim, input_dim)

    @property
    def entries(self) -> int:
        return self.count * self.output_dim * self.input_dim

    def expressions(self) -> tuple[str, ...]:
        return tuple(f"operator({self.text},{self.output_dim},{at})" for at in range(self.count))

    def kraus(self) -> Array:
        kraus = nearest(self.text, Work()).reshape(self.count, self.output_dim, self.input_dim)
        if not kraus.any(axis=(1, 2)).all():  # It would be taken for none.
            raise InputError("a Kraus operator is too small for a double")
        return kraus


@dataclass(frozen=True)
class Unsized:
    """A channel for any dimension of the input. Its output has `added` more levels."""

    on: Callable[[int], Box]
    added: int = 0


def sized(channel: Box | Unsized, dim: int) -> Box:
    if isinstance(channel, Box):
        return channel
    if not 2 <= dim <= LARGEST_DIM:
        raise MeaninglessError(f"named noise acts on dimensions 2 to {LARGEST_DIM}, not {dim}")
    return channel.on(dim)


def gate(expression: str) -> Box:
    if not exactly_complete([expression]):
        raise InputError(
            f"{quote(expression)} is not exactly unitary or an isometry, so it is no channel"
        )
    return Box(expression, 1, *nearest(expression, Work()).shape)


def product(after: Box | Unsized, before: Box | Unsized) -> Box | Unsized:
    """A factor without a size takes that of the other."""
    if isinstance(before, Box):
        return _product(sized(after, before.output_dim), before)
    if isinstance(after, Box):
        if before.added and after.input_dim - before.added < 2:
            raise InputError(
                f"in a product the right factor returns dimension {2 + before.added} or more, as "
                f"an erasure adds a level, but the left one takes {after.input_dim}; what acts "
                "first stands on the right"
            )
        return _product(after, sized(before, after.input_dim - before.added))
    return Unsized(
        lambda dim: _product(sized(after, dim + before.added), sized(before, dim)),
        after.added + before.added,
    )


def _product(after: Box, before: Box) -> Box:
    if after.input_dim != before.output_dim:
        raise InputError(
            f"in a product the right factor returns dimension {before.output_dim}, but the left "
            f"one takes {after.input_dim}; kron(A, I) puts A on the first of two qubits"
        )
    text = f"compose({after.text},{before.text})"
    both = Box(text, after.count * before.count, after.output_dim, before.input_dim)
    check_operators(both.entries)
    # An isometry after independent operators, or a unitary before them, keeps them independent.
    if after.count == 1 or (before.count == 1 and before.input_dim == before.output_dim):
        return both
    return _with_fewest(both)


def identity_like(channel: Box | Unsized) -> Box | Unsized:
    """Return the power 0."""
    if channel.added if isinstance(channel, Unsized) else channel.output_dim != channel.input_dim:
        raise InputError("a channel that changes the dimension has no power 0")
    identity = Unsized(lambda dim: gate(f"eye({dim})"))
    return identity if isinstance(channel, Unsized) else identity.on(channel.input_dim)


def beside(first: Box, second: Box) -> Box:
    text = f"beside({first.text},{first.output_dim},{second.text},{second.output_dim})"
    shape = first.output_dim * second.output_dim, first.input_dim * second.input_dim
    check_dim("a tensor product", shape)
    both = Box(text, first.count * second.count, *shape)
    check_operators(both.entries)
    return both


def _with_fewest(box: Box) -> Box:
    bits = working_bits([box.text]) + _BITS_PER_PIVOT * box.most
    # At a power of two, the factors of a long product have been evaluated before.
    with working_precision(2 ** bits.bit_length()):
        pivots = pivots_of(exact_matrix(box.text), box.output_dim)
    if len(pivots) == box.count:
        return box
    text = f"fewest({box.text},{box.output_dim},{','.join(map(str, pivots))})"
    return replace(box, text=text, count=len(pivots))


def sign(number: str) -> int:
    """Return that of a real expression, however near it is to 0."""
    ball = exact_matrix(f"diag({number})")[0, 0]
    if not ball.imag.contains(0):
        raise InputError(f"{quote(number)} is not a real number")
    if ball.real.contains(0):
        return 0
    return 1 if ball.real > 0 else -1


def _require_probability(name: str, number: str) -> None:
    if sign(number) < 0 or sign(f"1-({number})") < 0:
        raise InputError(f"{name} needs a probability from 0 to 1, not {quote(number)}")


def _weighted(*terms: tuple[str, Sequence[str]]) -> list[str]:
    """Return the operators of each group times the root of its weight, unless that is 0."""
    return [f"sqrt({weight})*{x}" for weight, group in terms if sign(weight) for x in group]


def literal(matrix: Array) -> str:
    return str(matrix.tolist()).replace(" ", "")


def jumps(kind: str, dim: int) -> Array:
    """The Kraus operators of named noise that vanish with its strength, up to a factor."""
    if kind == "erasure":
        return np.eye((dim + 1) * dim, dtype=int)[-dim:].reshape(dim, dim + 1, dim)
    units = np.eye(dim**2, dtype=int).reshape(-1, dim, dim)
    if kind == "damping":
        return units[1:2]
    if kind == "flip":
        return np.asarray(units[1:2] + units[2:3])
    return units[:: dim + 1] if kind == "dephasing" else units


def noise_operators(kind: str, strength: str, dim: int) -> list[str]:
    """Stored tasks hold these very texts. The first is the operator that is no jump."""
    stays, goes = f"sqrt(1-({strength}))", f"sqrt({strength})"
    if kind == "depolarizing":
        goes = f"{goes}/sqrt({dim})"
    first = f"diag(1,{stays})" if kind == "damping" else f"{stays}*eye({dim})"
    if kind == "erasure":
        first = f"{stays}*{literal(np.eye(dim + 1, dim, dtype=int))}"
    return [first, *(f"{goes}*{literal(jump)}" for jump in jumps(kind, dim))]


def noise(kind: str, strength: str) -> Box | Unsized:
    _require_probability(kind, strength)

    def on(dim: int) -> Box:
        return _with_fewest(Box.of(noise_operators(kind, strength, dim), dim, dim))

    return on(2) if kind in OF_QUBITS else Unsized(on)


def pauli(px: str, py: str, pz: str) -> Box:
    for each in (px, py, pz):
        _require_probability("pauli", each)
    rest = f"1-({px})-({py})-({pz})"
    if sign(rest) < 0:
        raise InputError("pauli needs px + py + pz ≤ 1, as they are the probabilities of errors")
    return Box.of(_weighted((rest, ["I"]), (px, ["X"]), (py, ["Y"]), (pz, ["Z"])), 2, 2)


def erasure(probability: str) -> Unsized:
    _require_probability("erasure", probability)

    def on(dim: int) -> Box:
        kept, *lost = noise_operators("erasure", probability, dim)
        operators = [kept] * sign(f"1-({probability})") + lost * sign(probability)
        return Box.of(operators, dim + 1, dim)

    return Unsized(on, added=1)


def thermal(time: str, t1: str, t2: str) -> Box:
    if sign(time) < 0 or sign(t1) <= 0 or sign(t2) <= 0:
        raise InputError("thermal(t,T1,T2) needs t ≥ 0, and T1 and T2 above 0")
    if sign(f"2*({t1})-({t2})") < 0:
        raise InputError(
            "thermal(t,T1,T2) needs T2 ≤ 2·T1: relaxation alone destroys coherence that fast"
        )
    excited, coherence = f"exp(-({time})/({t1}))", f"exp(-({time})/({t2}))"
    decay = f"1-{excited}", ["[[0,1],[0,0]]"]
    dephasing = f"{excited}-{coherence}^2", ["diag(0,1)"]
    return Box.of([f"diag(1,{coherence})", *_weighted(decay, dephasing)], 2, 2)


def measurement(dim: int) -> Box:
    """That in the standard basis."""
    check_operators(dim**3)
    return Box.of([f"diag({literal(row)[1:-1]})" for row in np.eye(dim, dtype=int)], dim, dim)


def basis(observable: str) -> Box:
    """One outcome for each distinct eigenvalue, from the largest down."""
    with working_precision(2 * working_bits([observable])):  # Eigenvalues get half the bits.
        matrix = exact_matrix(observable)
        size, mirrored = matrix.nrows(), matrix.conjugate().transpose()
        if size != matrix.ncols() or not matrix.overlaps(mirrored):
            raise InputError(
                "basis needs an observable, a Hermitian matrix such as X or X+Z; "
                "measure:U is a gate U and then the standard basis"
            )
        counts = multiplicities_of(matrix)
    if len(counts) == 1:
        raise InputError("the observable has only one eigenvalue, so nothing is measured")
    text = f"eigenbasis({observable},{','.join(map(str, counts))})"
    return _with_fewest(Box(text, len(counts) * size, len(counts), size))
