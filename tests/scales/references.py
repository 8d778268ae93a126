"""The optimum of a task, from a closed form or from a solve in high precision.

Arguments have the names and meanings of those of `Task`.
"""

import math

import numpy as np
from flint import acb, arb, ctx

from . import formulations
from .formulations import labels, optimum
from .kraus import BOXES, kraus, members
from .program import Program

BITS = 704


def finite_set(
    uses, gates=None, channels=None, noise="I", storage="adaptive", target="same", **options
):
    with ctx.workprec(BITS):
        texts, program = members(gates or channels), Program()
        boxes = [kraus(f"{noise}*{text}") for text in texts]
        store = {"adaptive": formulations.adaptive, "parallel": formulations.parallel}[storage]
        targets = labels(len(texts)) if target == "label" else list(map(kraus, texts))
        return optimum(program, store(program, boxes, uses), targets, **options)


def rotations(uses, angles, target="same", **options):
    """Parallel uses of rotations about one axis."""
    with ctx.workprec(BITS):
        program = Program()
        memory = formulations.one_axis(program, list(map(arb, angles)), uses)
        gates = [kraus(f"RY({angle})") for angle in angles]
        targets = labels(len(angles)) if target == "label" else gates
        return optimum(program, memory, targets, **options)


def two_gates_stored(uses, phases, **options):
    """For gates U and V, where U†V has eigenvalues with these phases, less than π apart.

    Two states can be turned into any two with a larger overlap, so the least overlap is best.
    Parallel uses reach it.
    """
    with ctx.workprec(BITS):
        program, phases = Program(), sorted(map(arb, phases), key=float)
        half = uses * (phases[-1] - phases[0]) / 2
        memory = formulations.two_states(program, half.cos() if half < math.pi / 2 else arb(0))
        if len(phases) == 2:
            # The same gates up to a change of basis, and real.
            targets = [kraus("I"), BOXES["RY"](phases[1] - phases[0])]
        else:
            turned = [acb(0, phase).exp() for phase in phases]
            targets = [[np.diag([acb(1)] * len(phases))], [np.diag(turned)]]
        return optimum(program, memory, targets, **options)


def two_gates_told_apart(uses, spread, probability=None):
    """Helstrom's bound, or that of Ivanovic, Dieks and Peres, at the least overlap."""
    half = min(uses * spread, math.pi) / 2
    return (1 + math.sin(half)) / 2 if probability == 1 else 2 * math.sin(half / 2) ** 2


def depolarized_unitaries(dim, strength, probability=None, fidelity=None):
    """One use of any unitary.

    Teleportation gives the fidelity 1 with chance 1/d², and otherwise at best 1/(d² − 1). With
    the chance `strength` the box forgets the gate, and then any strategy has the fidelity 1/d².
    """
    blind, otherwise = 1 / dim**2, 1 / (dim**2 - 1)
    if probability:
        clean = min(1, otherwise + blind * (1 - otherwise) / probability)
        return (1 - strength) * clean + strength * blind
    if fidelity:
        clean = (fidelity - strength * blind) / (1 - strength)
        return 0.0 if clean > 1 else min(1, blind * (1 - otherwise) / (clean - otherwise))
    return 0.0


def dephased_phases(strength, probability):
    """One use of any qubit phase gate. Half the time it is teleported; a guess gives 1/2."""
    clean = min(1, 1 / 2 + 1 / (4 * probability))
    return (1 - strength) * clean + strength / 2


def damped_phases(strength):
    """Exact retrieval from one use. A decay shows, and the probe evens out what is left."""
    return (1 - strength) / (2 - strength)
