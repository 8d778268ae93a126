"""What a ball cannot show: that a number is real, or that an eigenvalue lies on a cut.

The steps that led to the ball are done again in exact sums. False means "not shown".
"""

from collections.abc import Callable
from dataclasses import dataclass
from fractions import Fraction
from functools import reduce

from sdp_psar.reading.exact.sums import (
    IMAGINARY,
    PI,
    Sum,
    Sums,
    UnknownError,
    as_rational,
    rational,
    scaled,
)
from sdp_psar.reading.limits import Work

Grid = list[list[Sum]]  # a number is a grid with one entry
_HALF = Fraction(1, 2)


@dataclass(frozen=True, eq=False, slots=True)
class Origin:
    """The operation of the exact language that gave a finite ball, and its operands' origins."""

    name: str
    inputs: tuple["Origin", ...] = ()
    is_matrix: bool = False
    is_real: bool = False  # a number whose ball has no imaginary part at all
    number: Fraction = Fraction(0)  # of a literal


def _diagonal(*items: Grid) -> Grid:
    width, left = sum(len(item[0]) for item in items), 0
    rows: Grid = []
    for item in items:
        rows += [[{}] * left + row + [{}] * (width - left - len(row)) for row in item]
        left += len(item[0])
    return rows


def _transposed(table: Grid) -> Grid:
    return [list(column) for column in zip(*table, strict=True)]


def _each(function: Callable[..., Sum], *tables: Grid) -> Grid:
    return [list(map(function, *rows)) for rows in zip(*tables, strict=True)]


def _multiple(number: Sum, size: int) -> Grid:
    return _diagonal(*[[[number]]] * size)


class Facts(Sums):
    def __init__(self, work: Work) -> None:
        super().__init__(work)
        self._tables: dict[Origin, Grid] = {}
        self._polynomials: dict[Origin, list[Sum]] = {}

    def is_real(self, origin: Origin, position: int = 0) -> bool:
        """Of a number, or of the entry at this position, counted along the rows."""
        return _shown(lambda: not self.imag([x for row in self._of(origin) for x in row][position]))

    def is_hermitian(self, origin: Origin) -> bool:
        return _shown(lambda: self._of(origin) == self._adjoint(self._of(origin)))

    def has_mirrored_spectrum(self, origin: Origin) -> bool:
        """Is the conjugate of each eigenvalue one too?"""
        return _shown(lambda: not any(map(self.imag, self._polynomial(origin))))

    def has_eigenvalue(self, origin: Origin, value: Fraction, count: int) -> bool:
        def divides() -> bool:
            coefficients = self._polynomial(origin)
            for _ in range(count):  # Horner's rule
                quotient: list[Sum] = [{}]
                for each in coefficients:
                    quotient.append(self.add(each, scaled(quotient[-1], value)))
                _, *coefficients, remainder = quotient
                if remainder:
                    return False
            return True

        return _shown(divides)

    def _polynomial(self, origin: Origin) -> list[Sum]:
        """The characteristic polynomial, highest power first, by Newton's identities."""
        if origin not in self._polynomials:
            matrix = self._of(origin)
            power, coefficients = _multiple(rational(1), len(matrix)), [rational(1)]
            traces: list[Sum] = []
            for degree in range(1, len(matrix) + 1):
                power = self._product(power, matrix)
                traces.insert(0, self.add(*(row[at] for at, row in enumerate(power))))
                total = self.add(*map(self.times, coefficients, traces))
                coefficients.append(scaled(total, Fraction(-1, degree)))
            self._polynomials[origin] = coefficients
        return self._polynomials[origin]

    def _of(self, origin: Origin) -> Grid:
        if origin not in self._tables:
            table = self._computed(origin, list(map(self._of, origin.inputs)))
            self.spend(len(table))
            self._tables[origin] = table
        return self._tables[origin]

    def _computed(self, origin: Origin, inputs: list[Grid]) -> Grid:
        matrices = [each.is_matrix for each in origin.inputs]
        match origin.name, inputs:
            case "number", []:
                return [[rational(origin.number)]]
            case "i" | "pi", []:
                return [[PI if origin.name == "pi" else IMAGINARY]]
            case "USub", [value]:
                return self._scale(rational(-1), value)
            case "Add", [left, right]:
                return _each(self.add, left, right)
            case "Sub", [left, right]:
                return _each(self.add, left, self._scale(rational(-1), right))
            case "Mult", [left, right] if all(matrices):
                return self._product(left, right)
            case "Mult", [left, right]:
                factor, other = (right, left) if matrices[0] else (left, right)
                return self._scale(factor[0][0], other)
            case "Div", [left, [[right]]]:
                return self._scale(self.inverse(right), left)
            case "Pow", [base, [[exponent]]] if matrices[0]:
                return self._matrix_power(base, as_rational(exponent))
            case "Pow" | "power", [base, [[exponent]]]:
                return _each(lambda entry: self._power(entry, exponent, origin.is_real), base)
            case "times", [left, right]:
                return _each(self.times, left, right)
            case "row", _:
                return [[x for piece in line for x in piece] for line in zip(*inputs, strict=True)]
            case "rows", _:
                return [row for item in inputs for row in item]
            case "diag", _:
                return _diagonal(*inputs)
            case "kron", [left, right]:
                return [[self.times(a, b) for a in x for b in y] for x in left for y in right]
            case "transpose", [value]:
                return _transposed(value)
            case "adjoint", [value]:
                return self._adjoint(value)
            case "inv", [value]:
                return self._matrix_power(value, Fraction(-1))
            case "sqrtm", [value]:
                return self._matrix_power(value, _HALF)
            case "expm", [value]:
                return self._exponential(value)
            case "eye" | "shift" | "clock" | "fourier", [[[size]]]:
                return self._of_size(origin.name, as_rational(size))
            case _, [value]:
                return _each(
                    lambda entry: self._function(origin.name, entry, origin.is_real), value
                )
        raise UnknownError

    def _function(self, name: str, number: Sum, is_real: bool) -> Sum:
        match name:
            case "exp" | "real" | "imag":
                return {"exp": self.exp, "real": self.real, "imag": self.imag}[name](number)
            case "conj":
                return self.conjugate(number)
            case "cos" | "sin" | "tan":
                turned = self.times(IMAGINARY, number)
                forth, back = self.exp(turned), self.exp(scaled(turned, -1))
                cosine = scaled(self.add(forth, back), _HALF)
                sine = self.times(self.add(back, scaled(forth, -1)), scaled(IMAGINARY, _HALF))
                if name == "tan":
                    return self.times(sine, self.inverse(cosine))
                return cosine if name == "cos" else sine
            case "sqrt" if (radicand := as_rational(number)) is not None:
                return self.root(radicand)
            case "log" if self.times(number, self.conjugate(number)) == rational(1):
                return self.times(IMAGINARY, self.symbol(("arg", frozenset(number.items()))))
            case "sqrt" | "log" | "abs" | "acos" | "asin" | "atan":
                return self._unknown((name, frozenset(number.items())), is_real or name == "abs")
        raise UnknownError

    def _unknown(self, name: tuple[object, ...], is_real: bool) -> Sum:
        real, imaginary = self.symbol((*name, "real")), self.symbol((*name, "imag"))
        return real if is_real else self.add(real, self.times(IMAGINARY, imaginary))

    def _unknown_matrix(self, function: object, matrix: Grid) -> Grid:
        name = (function, tuple(frozenset(x.items()) for row in matrix for x in row))
        self.spend(len(matrix) ** 2)
        (term,), places = self.symbol(name), range(len(matrix))
        return [[self._unknown((term, j, k), is_real=False) for k in places] for j in places]

    def _power(self, base: Sum, exponent: Sum, is_real: bool) -> Sum:
        count = as_rational(exponent)
        if count is not None and count.denominator == 1:
            base = self.inverse(base) if count < 0 else base
            return self._matrix_power([[base]], abs(count))[0][0]
        if count == _HALF:
            return self._function("sqrt", base, is_real)
        if base == self.exp(rational(1)):
            return self.exp(exponent)
        if base == rational(-1):
            return self.exp(self.times(exponent, self.times(IMAGINARY, PI)))
        return self._unknown(("^", frozenset(base.items()), frozenset(exponent.items())), is_real)

    def _scale(self, factor: Sum, table: Grid) -> Grid:
        return _each(lambda entry: self.times(factor, entry), table)

    def _adjoint(self, table: Grid) -> Grid:
        return _each(self.conjugate, _transposed(table))

    def _product(self, left: Grid, right: Grid) -> Grid:
        rows = []
        for row in left:
            filled = [(x, line) for x, line in zip(row, right, strict=True) if x]
            self.spend(len(filled))
            columns = range(len(right[0]))
            rows.append(
                [self.add(*(self.times(x, y[at]) for x, y in filled if y[at])) for at in columns]
            )
        return rows

    def _matrix_power(self, matrix: Grid, exponent: Fraction | None) -> Grid:
        """Powers that are not whole are known if the square is 1, and inverses for a unitary."""
        one = _multiple(rational(1), len(matrix))
        if exponent is None:
            raise UnknownError
        if exponent.denominator > 1 and self._product(matrix, matrix) == one:
            phase = self.unit_root(exponent / 2)
            even, odd = (scaled(self.add(rational(1), scaled(phase, x)), _HALF) for x in (1, -1))
            return _each(self.add, self._scale(even, one), self._scale(odd, matrix))
        if exponent < 0 and self._product(matrix, self._adjoint(matrix)) == one:
            matrix, exponent = self._adjoint(matrix), -exponent
        if exponent < 0 or exponent.denominator > 1:
            return self._unknown_matrix(exponent, matrix)
        result = one
        for digit in f"{exponent.numerator:b}":
            result = reduce(self._product, [result, result] + ([matrix] if digit == "1" else []))
        return result

    def _exponential(self, matrix: Grid) -> Grid:
        """Of a diagonal matrix, or of iA or iπA where A² is a rational multiple of 1."""
        size = len(matrix)
        diagonal = [row[at] for at, row in enumerate(matrix)]
        if matrix == _diagonal(*([[x]] for x in diagonal)):
            return _diagonal(*([[self.exp(x)]] for x in diagonal))
        for unit in (rational(1), PI):
            generator = self._scale(self.inverse(self.times(IMAGINARY, unit)), matrix)
            square = self._product(generator, generator)
            length = as_rational(square[0][0])
            if length and square == _multiple(rational(length), size):
                root = self.root(length)
                angle = self.times(unit, root)
                cosine, sine = (self._function(x, angle, is_real=False) for x in ("cos", "sin"))
                factor = self.times(self.times(IMAGINARY, sine), self.inverse(root))
                return _each(self.add, _multiple(cosine, size), self._scale(factor, generator))
        return self._unknown_matrix("expm", matrix)

    def _of_size(self, name: str, given: Fraction | None) -> Grid:
        if given is None:
            raise UnknownError
        size = int(given)
        places, one = range(size), _multiple(rational(1), size)
        if name == "clock":
            return _diagonal(*([[self.unit_root(Fraction(at, size))]] for at in places))
        if name == "fourier":
            roots = [[self.unit_root(Fraction(j * k, size)) for k in places] for j in places]
            return self._scale(self.root(Fraction(1, size)), roots)
        return one[-1:] + one[:-1] if name == "shift" else one


def _shown(test: Callable[[], bool]) -> bool:
    try:
        return test()
    except (UnknownError, RecursionError):
        return False
