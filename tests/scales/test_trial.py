"""No value that is shown is wrong, for close gates or for weak noise.

`pytest tests/scales -m slow -rP` runs the whole trial, and lists the tasks that have no value.
"""

import math
import sys

import pytest

from sdp_psar import Task, TooLargeError, solve

from .tasks import KINDS, cases

# Ten times the default `tol`.
ALLOWED_ERROR = 1e-7
SHARE_WITHOUT_VALUE = 0.05


def answer(task):
    try:
        result = solve(Task(**task), time_limit=20)
    except TooLargeError:
        return None, "too large"
    return result.value, result.status


def check(trial):
    wrong, without_value = [], []
    for case in trial:
        reference = case.reference()
        value, status = answer(case.task)
        line = f"{case.kind}: {case.task} is {status}, with {value} for {reference}"
        if value is None:
            without_value.append(line)
        elif not abs(value - reference) <= ALLOWED_ERROR:
            wrong.append(line)
    summary = f"{len(trial)} tasks: {len(wrong)} wrong, {len(without_value)} without a value"
    sys.stdout.write("\n".join([summary, *wrong, *without_value, ""]))
    assert not wrong, summary
    assert len(without_value) <= math.ceil(SHARE_WITHOUT_VALUE * len(trial)), summary


def test_one_small_task_of_each_kind():
    small = [case for case in cases() if case.task["uses"] <= 12]
    check([next(case for case in small if case.kind == kind) for kind in KINDS])


@pytest.mark.slow
def test_the_whole_trial():
    trial = cases()
    assert len({repr(sorted(case.task.items())) for case in trial}) >= 500
    check(trial)
