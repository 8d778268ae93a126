"""Many parallel uses of a finite set, which model `gram` reduces by their permutations."""

import functools
import itertools

import numpy as np
import pytest
from scipy import stats
from scipy.linalg import expm

from sdp_psar import Task, TooLargeError, solve
from sdp_psar.protocols import simulate
from tests.noises import damping

slow = pytest.mark.slow
CERTAIN = {"storage": "parallel", "probability": 1, "success": "average"}
PAIR = {"channels": "damping:0.67,flip:0.13", "target": "label"}
NOISY = {"gates": "H,S,T", "noise": "damping:0.3"}
X = np.array([[0, 1], [1, 0]])


# From a program that shares no code with this model. They are good to 1e-6.
@pytest.mark.parametrize(
    ("uses", "options", "value"),
    [
        (4, PAIR, 0.9115542),
        (2, NOISY, 0.9475967),
        pytest.param(6, PAIR, 0.9522623, marks=slow),
        pytest.param(8, PAIR, 0.9738090, marks=slow),
        pytest.param(3, NOISY, 0.9719542, marks=slow),
        # It gave 0.9920111, but our probe attains this, by Helstrom's formula on all 2^12 words.
        pytest.param(12, PAIR, 0.9920140, marks=slow),
    ],
)
def test_reference_values(uses, options, value):
    assert solve(Task(uses, **options, **CERTAIN)).value == pytest.approx(value, abs=1e-6)


@pytest.mark.parametrize("uses", [4, *(pytest.param(x, marks=slow) for x in (6, 12, 20))])
def test_dephasings_are_told_apart_by_counting_flips(uses):
    chances = stats.binom.pmf(np.arange(uses + 1), uses, [[0.05], [0.15]])
    task = Task(uses, channels="dephasing:0.1,dephasing:0.3", target="label", **CERTAIN)
    assert solve(task).value == pytest.approx(chances.max(axis=0).sum() / 2, abs=1e-7)


def random_member(kind, generator):
    """Return a channel's Kraus operators."""
    gate = stats.unitary_group.rvs(2, random_state=generator)
    if kind == "gates":
        return gate[None]
    if kind == "complex":
        rank = generator.integers(1, 4)
        return stats.unitary_group.rvs(2 * rank, random_state=generator)[:, :2].reshape(rank, 2, 2)
    if kind == "weak":
        return damping(1e-6) @ gate
    diagonal = damping(generator.uniform(0.1, 0.9)) @ np.diag(np.exp([0, 3j * generator.random()]))
    if kind == "nearly diagonal":
        return expm(1e-6j * generator.normal() * X) @ diagonal
    return diagonal


def side_by_side(kraus, uses):
    products = itertools.product(kraus, repeat=uses)
    return np.array([functools.reduce(np.kron, factors) for factors in products])


KINDS = ["complex", "weak", "nearly diagonal", "diagonal", "gates"]


def random_tasks(seed):
    """Return a parallel task, and the same as one use of a wide box, which nothing reduces."""
    generator, kind = np.random.default_rng(seed), KINDS[seed % len(KINDS)]
    members = [random_member(kind, generator) for _ in range(generator.integers(2, 4))]
    uses = 2 if kind == "complex" else int(generator.integers(2, 4))
    figures = [{"probability": 1}, {"probability": 0.6}]
    if kind not in ("weak", "nearly diagonal"):  # Their exact retrieval hangs on the last digit.
        figures.append({})
    options = figures[generator.integers(len(figures))]
    options["success"] = generator.choice(["equal", "average"]).item()
    if generator.random() < 0.5:
        options["target"] = "label"
    elif "probability" in options:
        options["targets"] = list(stats.unitary_group.rvs(2, len(members), generator))
    else:
        options["targets"] = members
    wide = [side_by_side(kraus, uses) for kraus in members]
    parallel = Task(uses, channels=members, storage="parallel", **options)
    return parallel, Task(1, channels=wide, **options)


# Seed 108 has three uses, where a diagram first has two parents.
@pytest.mark.parametrize(
    "seed", [0, 3, 108, *(pytest.param(x, marks=slow) for x in range(100, 200) if x != 108)]
)
def test_the_unreduced_program_agrees_and_the_protocol_attains_the_value(seed, solved):
    parallel, wide = random_tasks(seed)
    result = solved(parallel)
    assert result.value == pytest.approx(solved(wide).value, abs=1e-6)
    if not result.message:
        assert simulate(result.protocol(), trials=3).failures == ()


def test_complex_channels_of_different_ranks_agree_with_comb():
    generator = np.random.default_rng(0)
    stacks = (generator.normal(size=(2 * rank, 2, 2)) @ [1, 1j] for rank in (2, 3))
    channels = [np.linalg.qr(each).Q.reshape(-1, 2, 2) for each in stacks]
    task = Task(2, channels=channels, target="label", **CERTAIN)
    assert solve(task).value == pytest.approx(solve(task, model="comb").value, abs=1e-6)


@pytest.mark.parametrize("uses", [1000, 10**9])
def test_absurd_numbers_of_uses_are_refused(uses):
    with pytest.raises(TooLargeError):
        solve(Task(uses, **PAIR, **CERTAIN))
