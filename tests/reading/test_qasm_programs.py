"""Seeded programs of OpenQASM 3, against matrices that are built here from the definitions."""

import random

import numpy as np
import pytest
from scipy.linalg import block_diag, expm, logm

import sdp_psar as psar

pytest.importorskip("qiskit")

ONE, X, Z = np.eye(2), np.array([[0, 1], [1, 0]]), np.diag([1, -1])
Y = 1j * X @ Z
SWAP = np.eye(4)[[0, 2, 1, 3]]
# Qiskit has gates of these names, and stdgates.inc does not.
OWN_NAMES = ["u", "r", "rzz", "sxdg", "ecr", "cs", "iswap", "rxx", "csx", "cu1", "mcx", "w"]
PARAMETERS = ["theta", "phi", "al", "t", "Z"]
# The cut of the logarithm is turned by this angle, which puts the eigenvalue −1 at +π.
TURN = 0.05


class NearTheCutError(Exception):
    """There a root has no value to 1e-12."""


def turn(axis):
    return lambda angle: expm(-0.5j * angle * axis)


def phase(angle):
    return np.diag([1, np.exp(1j * angle)])


def general(theta, phi, lam):
    return phase(phi) @ turn(Y)(theta) @ phase(lam)


# The numbers of angles and of qubits, and the matrix with the first qubit as its high bit.
STANDARD = {
    "gphase": (1, 0, lambda angle: np.exp(1j * angle) * np.eye(1)),
    "x": (0, 1, lambda: X),
    "y": (0, 1, lambda: Y),
    "z": (0, 1, lambda: Z),
    "h": (0, 1, lambda: (X + Z) / 2**0.5),
    "s": (0, 1, lambda: phase(np.pi / 2)),
    "tdg": (0, 1, lambda: phase(-np.pi / 4)),
    "sx": (0, 1, lambda: ((1 + 1j) * ONE + (1 - 1j) * X) / 2),
    "p": (1, 1, phase),
    "rx": (1, 1, turn(X)),
    "ry": (1, 1, turn(Y)),
    "rz": (1, 1, turn(Z)),
    "U": (3, 1, general),
    "cx": (0, 2, lambda: block_diag(ONE, X)),
    "cp": (1, 2, lambda angle: block_diag(ONE, phase(angle))),
    "cry": (1, 2, lambda angle: block_diag(ONE, turn(Y)(angle))),
    "cu": (4, 2, lambda *x: block_diag(ONE, np.exp(1j * x[3]) * general(*x[:3]))),
    "swap": (0, 2, lambda: SWAP),
    "cswap": (0, 3, lambda: block_diag(np.eye(4), SWAP)),
}


def power(matrix, exponent):
    if exponent == int(exponent):
        return np.linalg.matrix_power(matrix, int(exponent))
    from_cut = np.pi - abs(np.angle(np.linalg.eigvals(matrix)))
    if ((from_cut > 3e-15) & (from_cut < 2 * TURN)).any():
        raise NearTheCutError
    return np.exp(1j * TURN * exponent) * expm(exponent * logm(np.exp(-1j * TURN) * matrix))


def placed(matrix, qubits, width):
    def split(state):
        bits = f"{state:0{width}b}"
        rest = [bit for at, bit in enumerate(bits) if at not in qubits]
        return int("0" + "".join(bits[at] for at in qubits), 2), rest

    parts = [split(state) for state in range(2**width)]
    return np.array([[matrix[a, b] * (one == other) for b, other in parts] for a, one in parts])


def angle(draw, names):
    """Return a text, and its value as a function of the parameters."""
    value = draw.choice([draw.uniform(-7, 7), 10 ** draw.uniform(-12, -3), np.pi / 2, np.pi, 0.0])
    if not names or draw.random() < 0.3:
        return f"{value:.17e}", lambda _: value
    name, factor = draw.choice(names), draw.choice([-1, 2, 0.5])
    return f"{factor}*{name}+({value:.17e})", lambda given: factor * given[name] + value


def modifier(draw, spare):
    """Return a text, the number of its controls, and what it does to a matrix."""
    word = draw.choice(["inv", "pow", *["ctrl", "negctrl"] * (spare > 0)])
    if word == "inv":
        return word, 0, np.linalg.inv
    if word == "pow":
        exponent = draw.choice([2, 3, -1, -2, 0, 0.5, 0.25, -0.5, 1.5])
        return f"pow({exponent})", 0, lambda matrix: power(matrix, exponent)
    count = draw.randint(1, spare)

    def control(matrix):
        rest = np.eye(len(matrix) * (2**count - 1))
        return block_diag(rest, matrix) if word == "ctrl" else block_diag(matrix, rest)

    return word if count == 1 else f"{word}({count})", count, control


def statement(draw, gates, names, wires):
    fitting = [name for name, gate in gates.items() if gate[1] <= len(wires)]
    name = draw.choice(fitting + [name for name in fitting if name not in STANDARD] * 6)
    count, size, matrix = gates[name]
    angles, modifiers = [angle(draw, names) for _ in range(count)], []
    for _ in range(draw.randint(0, 3)):
        modifiers.append(modifier(draw, len(wires) - size))
        size += modifiers[-1][1]
    qubits = draw.sample(range(len(wires)), size)

    def value(given):
        result = matrix(*(each(given) for _, each in angles))
        for *_, change in modifiers:
            result = change(result)
        return placed(result, qubits, len(wires))

    text = "".join(f"{word} @ " for word, *_ in reversed(modifiers)) + name
    text += f"({', '.join(each for each, _ in angles)})" if angles else ""
    return f"{text} {', '.join(wires[at] for at in qubits)};", value


def block(draw, gates, names, wires):
    lines = [statement(draw, gates, names, wires) for _ in range(draw.randint(1, 3))]

    def matrix(*values):
        result = np.eye(2 ** len(wires))
        for _, value in lines:
            result = value(dict(zip(names, values, strict=True))) @ result
        return result

    return "\n".join(text for text, _ in lines), matrix


def program(draw):
    gates, text = dict(STANDARD), 'OPENQASM 3.0;\ninclude "stdgates.inc";\n'
    for name in draw.sample(OWN_NAMES, draw.randint(1, 3)):
        names, wires = draw.sample(PARAMETERS, draw.randint(0, 3)), ["b", "a"][: draw.randint(1, 2)]
        body, matrix = block(draw, gates, names, wires)
        text += f"gate {name}({', '.join(names)}) {', '.join(wires)} {{\n{body}\n}}\n"
        gates[name] = len(names), len(wires), matrix
    width = draw.randint(2, 4)
    body, matrix = block(draw, gates, [], [f"q[{at}]" for at in range(width)])
    try:
        return f"{text}qubit[{width}] q;\n{body}", matrix()
    except NearTheCutError:
        return program(draw)


@pytest.mark.parametrize(
    "first", [0, *(pytest.param(seed, marks=pytest.mark.slow) for seed in range(50, 2000, 50))]
)
def test_a_program_is_its_matrix_with_its_phase(first):
    for seed in range(first, first + 50):
        text, expected = program(random.Random(seed))
        assert abs(psar.show(text).gates.matrices[0] - expected).max() < 1e-12, text
