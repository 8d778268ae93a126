"""Whoever does what a refusal says gets a task that is accepted."""

import itertools
import random
import re

import pytest

from sdp_psar import InputError, Task, TooLargeError, solve
from sdp_psar.engine.route import route
from sdp_psar.task.options import OPTIONS
from sdp_psar.task.records import from_options

GRID = [
    [
        {},
        {"dim": 3},
        {"gates": "phase"},
        {"noise": "damping:0.1"},
        {"gates": "phase", "noise": "damping:0.1"},
        {"gates": "H,T"},
        {"gates": "H,T", "noise": "damping:0.1"},
        {"channels": "damping:0.2,flip:0.1"},
        {"channels": "measurement"},
        {"channels": "isometry:3"},
    ],
    [
        {},
        {"fidelity": 0.9},
        {"fidelity": 1 - 1e-12},
        {"probability": 0.5},
        {"probability": 1},
        {"probability": 1, "success": "average"},
        {"probability": 1, "metric": "diamond"},
    ],
    [{}, {"target": "inverse"}, {"target": "label"}, {"copies": 2}, {"input": "early"}],
    [{}, {"storage": "parallel"}, {"storage": "general"}],
    [
        *({}, {"covariant": True}, {"ancilla": 2}, {"ancilla": 1, "record": 2}, {"starts": 4}),
        {"ancilla": 2, "idle_noise": "flip:0.1"},
        {"qubits": 1, "cnots": 0},
        {"qubits": 2, "cnots": 2, "cnot_error": 0.01, "starts": 4},
    ],
    [{"model": name} for name in OPTIONS["model"].choices],
    [{}, {"frontend": "picos"}, {"solver": "highs"}, {"solver": "cvxopt"}, {"presolve": False}],
]
# No choice of a method gives these boxes that target.
HOPELESS = {"channels": "damping:0.2,flip:0.1", "target": "inverse"}


def requests(count, uses):
    every = list(itertools.product(*GRID))
    for parts in random.Random(0).sample(every, count):
        options = {"uses": uses} | {name: x for part in parts for name, x in part.items()}
        try:
            yield options, *from_options(options)
        except InputError:  # These options make no task, whatever would solve it.
            continue


def typed(words):
    """Read advice as a user does, from its text alone."""
    given, _, dropped = re.sub(r"(?<=[a-z])-(?=[a-z])", "_", words).partition("leave ")
    changes = {name: OPTIONS[name].default for name in re.findall(r"--(\w+)", dropped)}
    for name, value in re.findall(r"--(\w+) ?([\w.]*(?:,\w+)*)", given.replace(" --", "  --")):
        changes[name] = True if OPTIONS[name].kind is bool else OPTIONS[name].kind(value)
    return changes


def offers(message):
    advice = message.partition("; ")[2]
    clauses = re.split(r", or |; or ", advice)
    found = [typed(x) for x in clauses if re.match(r"use |leave |--|psar solve with ", x)]
    # A comparison promises the storages on either side of the one that was refused.
    return [
        each
        for changes in found
        for each in (
            [changes | {"storage": "parallel"}, changes | {"storage": "general"}]
            if changes.get("storage") == "parallel,adaptive,general"
            else [changes]
        )
    ]


def refusal(function, *arguments):
    try:
        function(*arguments)
    except InputError as error:
        return error
    return None


@pytest.mark.parametrize("count", [600, pytest.param(10_000, marks=pytest.mark.slow)])
def test_following_advice_gives_a_task_that_is_accepted(count):
    followed, reasons = 0, set()
    for options, task, settings in requests(count, uses=2):
        if error := refusal(route, task, settings):
            found = offers(error.message)
            assert found or HOPELESS.items() <= options.items(), (options, error.message)
            for changes in found:
                assert route(*from_options(options | changes)).solvers
            followed += len(found)
            reasons.add(error.message.partition(";")[0])
    assert followed > count / 2
    assert len(reasons) > 25


def test_advice_on_a_metric_gives_a_task():
    followed = 0
    for boxes, target in itertools.product(GRID[0], GRID[2]):
        options = {"uses": 1, "probability": 1, "metric": "diamond"} | boxes | target
        error = refusal(from_options, options)
        for changes in offers(error.message) if error else ():
            assert from_options(options | changes)
            followed += 1
    assert followed > 20


@pytest.mark.parametrize(
    ("count", "least"), [(500, 2), pytest.param(4000, 20, marks=pytest.mark.slow)]
)
def test_advice_on_size_gives_a_task_that_fits(count, least):
    followed = 0
    for options, task, settings in requests(count, uses=9):
        error = refusal(lambda *request: route(*request).fitting(), task, settings)
        for changes in offers(error.message) if isinstance(error, TooLargeError) else ():
            assert route(*from_options(options | changes)).fits, (options, error.message)
            followed += 1
    assert followed > least


@pytest.mark.parametrize(
    ("arguments", "advice"),
    [
        ("-N 2 --channels measurement --model lp", "; use --model paths"),
        ("-N 2 --gates phase --noise damping:0.1 --model paths", "; use --model comb"),
        ("-N 2 --gates H,T --covariant --model lp", "; use --model gram and leave --covariant out"),
        ("-N 2 --ancilla 2", "; use --probability 1 --success average, or leave --ancilla out"),
        ("-N 9 -d 3 --model comb", "; use --model gram --covariant, which has the same optimum"),
        ("-N 40 --probability 1 --noise damping:0.1 --model comb", "; try a smaller N or d"),
    ],
)
def test_the_advice_is_whole(psar, arguments, advice):
    assert advice in psar.refuses("solve", arguments)


def test_the_advice_solves():
    with pytest.raises(InputError, match='use model="paths"'):
        solve(Task(1, channels="measurement"), "lp")
    assert solve(Task(1, channels="measurement"), "paths").value == pytest.approx(0.25, abs=1e-7)
