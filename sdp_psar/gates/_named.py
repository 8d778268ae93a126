"""Gates by name. Two-qubit gates have the first qubit, the control, as the high bit."""

import cmath
import difflib
import math
import re
from collections.abc import Callable

import numpy as np

from sdp_psar._arrays import Array
from sdp_psar.errors import InputError
from sdp_psar.gates._expression import parse_number, quote, split_outside_brackets
from sdp_psar.gates._limits import check_count

_I = np.eye(2)
_X = np.array([[0, 1], [1, 0]])
_Y = np.array([[0, -1j], [1j, 0]])
_Z = np.diag([1, -1])


def _root(pauli: Array) -> Array:
    """The principal square root: the eigenvalues 1 and −1 become 1 and i."""
    return np.asarray(((1 + 1j) * _I + (1 - 1j) * pauli) / 2)


def _rotation(pauli: Array) -> Callable[[float], Array]:
    return lambda angle: math.cos(angle / 2) * _I - 1j * math.sin(angle / 2) * pauli


def _phase(angle: float) -> Array:
    return np.diag([1, cmath.exp(1j * angle)])


def _euler(theta: float, phi: float, lam: float) -> Array:
    return np.asarray(_phase(phi) @ _rotation(_Y)(theta) @ _phase(lam))


_FIXED: dict[str, Array] = {
    "I": _I,
    "X": _X,
    "Y": _Y,
    "Z": _Z,
    "H": (_X + _Z) * math.sqrt(0.5),
    "S": _root(_Z),
    "Sdg": _root(_Z).conj(),
    "T": _phase(math.pi / 4),
    "Tdg": _phase(-math.pi / 4),
    "SX": _root(_X),
    "SY": _root(_Y),
    "SZ": _root(_Z),
    "SXdg": _root(_X).conj().T,
    "SYdg": _root(_Y).conj().T,
    "SZdg": _root(_Z).conj().T,
    "CNOT": np.eye(4)[[0, 1, 3, 2]],
    "CZ": np.diag([1, 1, 1, -1]),
    "SWAP": np.eye(4)[[0, 2, 1, 3]],
    "iSWAP": np.array([[1, 0, 0, 0], [0, 0, 1j, 0], [0, 1j, 0, 0], [0, 0, 0, 1]]),
}
_WITH_ANGLES: dict[str, tuple[int, Callable[..., Array]]] = {
    "RX": (1, _rotation(_X)),
    "RY": (1, _rotation(_Y)),
    "RZ": (1, _rotation(_Z)),
    "P": (1, _phase),
    "U3": (3, _euler),
}


def _paulis() -> list[tuple[str, Array]]:
    return [(name, _FIXED[name]) for name in "IXYZ"]


def _cliffords() -> list[tuple[str, Array]]:
    """The group that H and S generate, up to phases. A name is a shortest matrix product."""
    group = [("", _I)]
    for word, matrix in group:  # grows while it is walked, breadth first
        for letter in "HS":
            product = matrix @ _FIXED[letter]
            # |Tr A†B| is 2 for equal gates and at most √2 for distinct Cliffords.
            if all(abs(np.vdot(known, product)) < 1.7 for _, known in group):
                group.append((word + letter, product))
    return [(word or "I", matrix) for word, matrix in group]


_SETS = {"pauli": _paulis, "clifford": _cliffords}
_SPELLINGS = {name.lower(): name for name in (*_FIXED, *_WITH_ANGLES, *_SETS)} | {
    "id": "I",
    "identity": "I",
    "hadamard": "H",
    "cx": "CNOT",
    "u": "U3",
    "paulis": "pauli",
    "cliffords": "clifford",
}


def named_gates(text: str) -> list[tuple[str, Array]]:
    """Return the name and matrix of each gate in a list such as "H, S, RX(pi/3)"."""
    gates: list[tuple[str, Array]] = []
    for word in split_outside_brackets(re.sub(r"(?<=\w) +\(", "(", text), ",; \t\n\xa0"):
        gates += _look_up(word)
        check_count(len(gates))
    return gates


def _look_up(word: str) -> list[tuple[str, Array]]:
    plain = re.sub(r"^(?:sqrt|√)(?:_?([xyz])|\(([xyz])\))", r"s\1\2", word.lower())
    head, bracket, rest = re.sub("†|dag(ger)?$", "dg", plain).partition("(")
    name = _SPELLINGS.get(head)
    if name is None:
        raise InputError(f"unknown gate {quote(word)}; {_suggestion(head)}")
    if name in _WITH_ANGLES:
        return [_with_angles(name, word, rest)]
    if bracket:
        raise InputError(f"gate {quote(word)}: {name} takes no angle")
    return _SETS[name]() if name in _SETS else [(name, _FIXED[name])]


def _with_angles(name: str, word: str, rest: str) -> tuple[str, Array]:
    count, build = _WITH_ANGLES[name]
    texts = split_outside_brackets(rest[:-1], ",")
    if not rest.endswith(")") or len(texts) != count:
        example = f"{name}({','.join(['pi/3'] * count)})"
        wanted = "one angle" if count == 1 else f"{count} angles"
        raise InputError(f"gate {quote(word)} needs {wanted} in radians, as in {example}")
    try:
        angles = [parse_number(text) for text in texts]
    except InputError as error:
        raise InputError(f"gate {quote(word)}: {error}") from None
    if any(angle.imag or not cmath.isfinite(angle) for angle in angles):
        raise InputError(f"gate {quote(word)}: an angle must be real and finite")
    label = f"{name}({''.join(','.join(texts).split())})"
    return label, build(*(angle.real for angle in angles))


def _suggestion(head: str) -> str:
    if head in ("unitary", "phase"):
        return f"'{head}' is a whole family and must stand alone (one phase gate is P(angle))"
    spellings = _SPELLINGS | {family: family for family in ("unitary", "phase")}
    if len(head) > 1 and set(head) <= set("ixyzhst"):
        return f"did you mean {','.join(head[:20].upper())}?"
    if close := difflib.get_close_matches(head[:40], spellings, n=1):
        return f"did you mean {spellings[close[0]]}?"
    return f"give a file, or some of {', '.join((*_FIXED, *_WITH_ANGLES, *_SETS))}"
