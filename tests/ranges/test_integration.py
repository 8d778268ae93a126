"""Seeded ranges: an integration of its own finds the value of each protocol."""

import math

import numpy as np
import pytest

from sdp_psar import Task, solve

PAULI = {"X": [[0, 1], [1, 0]], "Y": [[0, -1j], [1j, 0]], "Z": [[1, 0], [0, -1]]}
HADAMARD = np.array([[1, 1], [1, -1]]) / math.sqrt(2)
QUESTIONS = {
    "mean": {"probability": 1, "success": "average"},
    "worst": {"probability": 1},
    "heralded": {"probability": 0.6, "success": "average"},
    "square": {"target": "estimate"},
    "circle": {"target": "estimate", "metric": "circle"},
    "exact": {"success": "average"},
}
# The share of the range of its figure that a protocol may miss.
MISS = 1e-6


def rotation(axis, angle):
    return math.cos(angle / 2) * np.eye(2) - 1j * math.sin(angle / 2) * np.array(PAULI[axis])


def damping(strength):
    return np.array([np.diag([1, math.sqrt(1 - strength)]), [[0, math.sqrt(strength)], [0, 0]]])


def drawn(seed):
    """Return a task, its ends, and a function from the unknown to one use and its target."""
    draw = np.random.default_rng([40, seed])
    question, axis = list(QUESTIONS)[seed % len(QUESTIONS)], str(draw.choice(list(PAULI)))
    options = QUESTIONS[question] | {"storage": str(draw.choice(["adaptive", "parallel"]))}
    if seed // len(QUESTIONS) % 3 or question == "exact":
        width = min(2 * math.pi, 10 ** draw.uniform(-3.3, 1.1))
        low = round(draw.uniform(-3, 3), 3)
        high = low + max(width, 1e-3)
        strength = 0 if question == "exact" else float(draw.choice([0, 0.2, 1e-6, 0.999, 1]))
        options |= {"gates": f"R{axis}(a)*H", "noise": f"damping:{strength}"}

        def box(a):
            gate = rotation(axis, a) @ HADAMARD
            return damping(strength) @ gate, gate
    else:
        low, high = [(0, 1), (0, 1e-3), (0.999, 1), (0.3, 1), (0, 0.999999), (0, 0.6)][
            draw.integers(6)
        ]
        options |= {"gates": f"R{axis}(2a)", "noise": "damping:a"}

        def box(a):
            return damping(a) @ rotation(axis, 2 * a), rotation(axis, 2 * a)

    uses = int(draw.integers(1, 4 if "(a)" in options["gates"] else 3))
    return question, Task(uses, unknown={"a": (low, high)}, **options), (low, high), box


def integrated(question, protocol, ends, box):
    """Gauss's rule in the arcsine of the unknown, in which a root at an end is smooth."""
    angles, weights = np.polynomial.legendre.leggauss(60)
    if question == "worst":
        angles = np.linspace(-1, 1, 401)
    else:
        weights = weights * np.cos(np.pi / 2 * angles)
        weights /= weights.sum()
    values = np.interp(np.sin(np.pi / 2 * angles), [-1, 1], ends)
    chances, figures = [], []
    for value in values:
        use, gate = box(value)
        kraus = protocol.retrieved(use.astype(complex))
        chances.append((abs(kraus) ** 2).sum() / kraus.shape[2])
        if protocol.answers:
            misses = np.array(protocol.answers) - value
            errors = misses**2 if question == "square" else np.sin(misses / 2) ** 2
            figures.append((abs(kraus) ** 2).sum(axis=(0, 2)) @ errors)
        else:
            figures.append((abs(np.einsum("koi,oi->k", kraus, gate.conj())) ** 2).sum() / 4)
    if question == "worst":
        return min(figures)
    if question == "exact":
        assert figures == pytest.approx(chances, abs=MISS)
        return weights @ chances
    assert weights @ chances == pytest.approx(protocol.task.probability, abs=MISS)
    return weights @ figures / (weights @ chances)


@pytest.mark.parametrize(
    "seed",
    [
        seed if seed in (0, 3, 4, 5, 6, 8) else pytest.param(seed, marks=pytest.mark.slow)
        for seed in range(100)
    ],
)
def test_a_separate_integration_gives_the_value(seed):
    question, task, ends, box = drawn(seed)
    result = solve(task)
    assert result.status == "optimal", result.message
    found = integrated(question, result.protocol(), ends, box)
    scale = min(1, (ends[1] - ends[0]) ** 2 / 4) if "estimate" in task.target else 1
    if question == "worst":  # Between the points of this grid, the fidelity may be a little lower.
        assert -MISS < found - result.value < 1e-4
    else:
        assert found == pytest.approx(result.value, abs=MISS * scale)
