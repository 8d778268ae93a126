"""Seeded tasks whose physics lies in small numbers, each with the way to its reference.

Numbers are short decimals, so that the product and the reference read the same exact ones.
Fixed gates before and after every box change no optimum. So the product gets boxes in a random
frame, while the reference keeps the frame in which they are sparse.
"""

import random
from collections.abc import Callable
from decimal import Decimal
from functools import partial
from typing import NamedTuple

from . import references
from .kraus import members

NOISES = ["damping", "dephasing", "depolarizing", "flip", "thermal"]
TWO_KRAUS_OPERATORS = ["damping", "dephasing", "flip"]


class Case(NamedTuple):
    kind: str
    task: dict
    reference: Callable


def scale(draw, lowest, highest=0):
    """Log-uniform between these powers of ten, with two digits."""
    return Decimal(f"{0.99 * 10 ** draw.uniform(lowest, highest):.1e}")


def plain(draw, lowest, highest):
    return Decimal(f"{draw.uniform(lowest, highest):.2f}")


def many_uses(draw):
    return draw.choice([draw.randint(1, 6), draw.randint(7, 30), draw.randint(31, 60)])


def success(draw):
    return {"success": draw.choice(["equal", "average"])}


def approximately(draw):
    demands = [
        {"probability": 1},
        {"probability": 1},
        {"probability": float(plain(draw, 0.1, 0.99))},
        {"probability": float(scale(draw, -6, -1))},
        {"fidelity": float(1 - scale(draw, -3, -0.7))},
    ]
    return draw.choice(demands) | success(draw)


def stored(draw):
    return draw.choice([success, approximately])(draw)


def told_apart(draw):
    return {"target": "label"} | draw.choice([{}, {"probability": 1}]) | success(draw)


def turned(draw, boxes):
    before, after = (f"U3({','.join(str(plain(draw, 0.1, 3)) for _ in 'abc')})" for _ in "ab")
    return [f"{after}*{box}*{before}" for box in boxes]


def about_an_axis(draw, angles):
    axis = draw.choice("XYZ")
    gates = [f"R{axis}({angle:f})" for angle in angles]
    return ",".join(turned(draw, gates) if draw.random() < 0.4 else gates)


def close_pair(draw):
    """The options of the storage, and the phases of the eigenvalues of U†V."""
    angle = scale(draw, -8)
    other = angle * plain(draw, 0.1, 1)
    gates, phases = draw.choice(
        [(about_an_axis(draw, [Decimal(0), angle]), [0, angle])] * 6
        + [
            (f"eye(4),diag([1,1,1,exp(i*{angle:f})])", [0, 0, 0, angle]),
            (f"CNOT,CNOT*kron(RX({angle:f}),RY({other:f}))", [0, angle, other, angle + other]),
        ]
    )
    storage, uses = draw.choice(["parallel", "adaptive"]), many_uses(draw)
    if storage == "parallel" and len(phases) == 4:
        # A probe on many pairs of qubits takes the product gigabytes.
        uses = 1 + uses % 4
    return {"uses": uses, "gates": gates, "storage": storage}, phases


def pair_told_apart(draw):
    (task, phases), options = close_pair(draw), told_apart(draw)
    spread, probability = float(max(phases)), options.get("probability")
    return task | options, partial(
        references.two_gates_told_apart, task["uses"], spread, probability
    )


def pair_stored(draw):
    (task, phases), options = close_pair(draw), stored(draw)
    return task | options, partial(
        references.two_gates_stored, task["uses"], list(map(str, phases)), **options
    )


def cluster(draw, question, sizes, far=False):
    width, uses, options = scale(draw, -8), many_uses(draw), question(draw)
    angles = [width * step / 10 for step in sorted(draw.sample(range(11), draw.choice(sizes)))]
    angles += [plain(draw, 1.1, 3)] * far
    task = {"uses": uses, "gates": about_an_axis(draw, angles), "storage": "parallel"}
    return task | options, partial(references.rotations, uses, list(map(str, angles)), **options)


def cluster_with_far_gate(draw):
    question = draw.choice([success, approximately, told_apart])
    return cluster(draw, question, [2] if question is approximately else [2, 3], far=True)


def finite_set(draw, field, boxes, uses, options, turn=0.0):
    task = {"uses": uses, field: ",".join(boxes)} | options
    shown = {field: ",".join(turned(draw, boxes))} if draw.random() < turn else {}
    return task | shown, partial(references.finite_set, **task)


def non_commuting(draw):
    angle = scale(draw, -8)
    gates = ["I", f"RX({angle:f})", f"RY({angle * plain(draw, 0.3, 1):f})"]
    options = draw.choice([success, success, told_apart])(draw)
    return finite_set(draw, "gates", gates, draw.randint(1, 3), options, turn=0.3)


def channel(draw, name, strength):
    if name != "thermal":
        return f"{name}({strength:f})"
    relaxation = draw.randrange(50, 150, 10)
    return f"thermal({strength * 100:f},{relaxation},{draw.randrange(30, 2 * relaxation, 5)})"


def weak_channels(draw, count, names=NOISES):
    """With one strength, with strengths of one order, or with very different ones."""
    while True:
        common = scale(draw, -9)
        strengths = draw.choice(
            [
                [common] * count,
                [common * plain(draw, 0.2, 1) for _ in range(count)],
                [scale(draw, -9) for _ in range(count)],
            ]
        )
        kinds = draw.choice([[draw.choice(names)] * count, draw.choices(names, k=count)])
        boxes = [channel(draw, *each) for each in zip(kinds, strengths, strict=True)]
        if len(set(boxes)) == count:
            return boxes


def close_channels(draw):
    name, strength = draw.choice(NOISES), scale(draw, -6, -0.3)
    first = channel(draw, name, strength)
    number = first.removeprefix(f"{name}(").removesuffix(")").split(",")[0]
    return [first, first.replace(number, f"{Decimal(number) * (1 + scale(draw, -6, -1)):f}", 1)]


def weak_exact(draw, count=2, names=NOISES):
    return finite_set(draw, "channels", weak_channels(draw, count, names), 1, success(draw), 0.25)


def close_exact(draw):
    return finite_set(draw, "channels", close_channels(draw), 1, success(draw), 0.25)


def rotated_exact(draw):
    axis = draw.choice("YZ")
    first, second = weak_channels(draw, 2, TWO_KRAUS_OPERATORS)
    angle = draw.choice([plain(draw, 0.1, 3), scale(draw, -5)])
    return finite_set(draw, "channels", [first, f"{second}*R{axis}({angle:f})"], 1, success(draw))


def two_uses_exact(draw):
    options = success(draw) | {"storage": draw.choice(["parallel", "adaptive"])}
    return finite_set(draw, "channels", weak_channels(draw, 2, TWO_KRAUS_OPERATORS), 2, options)


def weak_diamond(draw):
    options = {"probability": 1, "metric": "diamond"} | success(draw)
    return finite_set(draw, "channels", weak_channels(draw, draw.choice([2, 3])), 1, options, 0.25)


def weak_labels(draw):
    uses = draw.choice([1, 1, 2])
    boxes = weak_channels(draw, draw.choice([2, 3]) if uses == 1 else 2)
    options = told_apart(draw) | {"storage": draw.choice(["parallel", "adaptive"])}
    if uses == 1 and draw.random() < 0.4:
        options["probability"] = float(scale(draw, -6))
    return finite_set(draw, "channels", boxes, uses, options, 0.25)


def noisy_gates(draw, question):
    angle = draw.choice([plain(draw, 0.2, 3), scale(draw, -4)])
    gates = draw.choice([f"I,RZ({angle:f})"] * 3 + [f"I,RY({angle:f})", "I,S,T", "I,X,Z"])
    noise = channel(draw, draw.choice(NOISES), scale(draw, -9))
    return finite_set(draw, "gates", members(gates), 1, question(draw) | {"noise": noise})


def depolarized_unitaries(draw):
    dim, strength, options = draw.choice([2, 2, 3]), scale(draw, -9), stored(draw)
    demand = {name: options.get(name) for name in ("probability", "fidelity")}
    task = {"uses": 1, "dim": dim, "noise": f"depolarizing:{strength:f}"} | options
    return task, partial(references.depolarized_unitaries, dim, float(strength), **demand)


def noisy_phases(draw):
    task, strength = {"uses": 1, "gates": "phase"}, scale(draw, -9)
    if draw.random() < 0.5:
        task["noise"] = f"damping:{strength:f}"
        return task, partial(references.damped_phases, float(strength))
    probability = draw.choice([1, float(plain(draw, 0.5, 0.99)), float(scale(draw, -6))])
    task |= {"noise": f"dephasing:{strength:f}", "probability": probability}
    return task, partial(references.dephased_phases, float(strength), probability)


KINDS = {
    "two gates told apart": (60, pair_told_apart),
    "two gates stored": (60, pair_stored),
    "cluster told apart": (20, partial(cluster, question=told_apart, sizes=[3, 4, 5])),
    "cluster, exact": (25, partial(cluster, question=success, sizes=[3, 4, 5])),
    "cluster, approximate": (12, partial(cluster, question=approximately, sizes=[3])),
    "cluster with a far gate": (20, cluster_with_far_gate),
    "non-commuting cluster": (20, non_commuting),
    "two weak channels, exact": (70, weak_exact),
    "three weak channels, exact": (35, partial(weak_exact, count=3)),
    "thermal channels, exact": (30, partial(weak_exact, names=["thermal"])),
    "close channels, exact": (30, close_exact),
    "rotated weak channels, exact": (23, rotated_exact),
    "two uses of weak channels, exact": (12, two_uses_exact),
    "weak channels, diamond": (30, weak_diamond),
    "weak channels told apart": (35, weak_labels),
    "noisy gates, exact": (20, partial(noisy_gates, question=success)),
    "noisy gates, approximate": (40, partial(noisy_gates, question=approximately)),
    "depolarized unitaries": (20, depolarized_unitaries),
    "noisy phase gates": (15, noisy_phases),
}


def case(kind, number):
    """Each has its own seed, so a change to one kind moves no other."""
    return Case(kind, *KINDS[kind][1](random.Random(f"{kind} {number}")))


def cases():
    return [case(kind, number) for kind, (count, _) in KINDS.items() for number in range(count)]
