"""Kraus operators of qubit boxes, from the manual's definitions, in flint's precision."""

import re

import numpy as np
from flint import acb, arb


def matrix(*rows):
    return np.array([[acb(each) for each in row] for row in rows], dtype=object)


def rotation(axis):
    def gate(angle):
        return [IDENTITY * acb((angle / 2).cos()) - axis * acb(0, (angle / 2).sin())]

    return gate


def mixture(*pairs):
    return [operator * acb(weight.sqrt()) for weight, operator in pairs]


def damping(strength):
    return [matrix([1, 0], [0, (1 - strength).sqrt()]), *mixture((strength, LOWER))]


def depolarizing(strength):
    kept = (1 - 3 * strength / 4, IDENTITY)
    return mixture(kept, (strength / 4, Z), (strength / 2, LOWER), (strength / 2, LOWER.T))


def thermal(time, relaxation, coherence):
    excited, coherent = (-time / relaxation).exp(), (-time / coherence).exp()
    rest = mixture((1 - excited, LOWER), (excited - coherent**2, matrix([0, 0], [0, 1])))
    return [matrix([1, 0], [0, coherent]), *rest]


IDENTITY = matrix([1, 0], [0, 1])
X = matrix([0, 1], [1, 0])
Y = matrix([0, -1j], [1j, 0])
Z = matrix([1, 0], [0, -1])
LOWER = matrix([0, 1], [0, 0])

BOXES = {
    "I": lambda: [IDENTITY],
    "X": lambda: [X],
    "Z": lambda: [Z],
    "H": lambda: mixture((arb(0.5), X + Z)),
    "S": lambda: [matrix([1, 0], [0, 1j])],
    "T": lambda: [matrix([1, 0], [0, acb(0.25).exp_pi_i()])],
    "RX": rotation(X),
    "RY": rotation(Y),
    "RZ": rotation(Z),
    "damping": damping,
    "dephasing": lambda strength: mixture((1 - strength / 2, IDENTITY), (strength / 2, Z)),
    "depolarizing": depolarizing,
    "flip": lambda strength: mixture((1 - strength, IDENTITY), (strength, X)),
    "thermal": thermal,
}


def members(text):
    """Split at the commas that no bracket encloses."""
    return re.split(r",(?![^(]*\))", text)


def kraus(text):
    """For a product such as `damping(1e-3)*RY(0.4)`."""
    operators = [IDENTITY]
    for factor in text.split("*"):
        name, *numbers = re.split("[(,]", factor.removesuffix(")"))
        factors = BOXES[name](*map(arb, numbers))
        operators = [left @ right for left in operators for right in factors]
    return operators
