"""Rewards and errors, whose size the user's numbers set."""

import dataclasses

import pytest

from sdp_psar import plot

LABEL = {"gates": "I,T", "target": "label", "probability": 1}


@pytest.fixture
def error(result):
    def error(value, uses, unknown="a=-1..1", **options):
        return result(value, uses, gates="RZ(a)", unknown=unknown, target="estimate", **options)

    return error


@pytest.mark.parametrize("size", [1e-6, 1, 1e4])
def test_rewards_fill_their_axis(result, size):
    options = LABEL | {"rewards": [[4 * size, -size], [-3 * size, 2 * size]], "success": "average"}
    (axes,) = plot([result(-size, 1, **options), result(3 * size, 2, **options)]).axes
    assert axes.get_ylabel() == "mean reward"
    assert axes.get_ylim() == pytest.approx((-1.24 * size, 3.24 * size))


def test_rewards_that_follow_a_name_are_one_curve(result):
    rewards = "[[1,-k],[-k,1]]"
    (axes,) = plot([result(-k / 4, rewards=rewards, let={"k": k}, **LABEL) for k in (1, 8)]).axes
    (line,) = axes.lines
    assert line.get_xydata().tolist() == [[1, -0.25], [8, -2]]
    assert axes.get_ylabel() == "guaranteed reward"


def test_the_tables_of_rewards(result, tables):
    three = result(-52.5, rewards=[[-10, -100, 0], [-200, -5, 0]], **LABEL)
    three = dataclasses.replace(three, outcomes=((0.5, 0.25, 0.25), (0, 1, 0)))
    two, excluded = (result(0.75, rewards=x, **LABEL) for x in ([[1, 0], [0, 2]], "exclusion"))
    found = tables([three, two, excluded])
    assert [row[-1] for row in found["Rewards"][1:]] == ["-52.50000", "0.7500000"]
    assert found["Chances of a right exclusion"][1][-1] == "0.7500000"
    header, first, _ = found["Outcomes"]
    assert header[2:] == ["answer 1", "answer 2", "answer 3", "no answer"]
    assert first[1:] == ["1: I", "0.5000000", "0.2500000", "0.2500000", "0.0000000"]


@pytest.mark.parametrize(("last", "scale"), [(0.1, "linear"), (1e-3, "log"), (0, "linear")])
def test_errors_that_fall_far_get_a_logarithmic_axis(error, last, scale):
    (axes,) = plot([error(1 / 3, 0), error(last, 4)]).axes
    assert axes.get_yscale() == scale
    assert axes.get_ylim()[0] < last < 1 / 3 < axes.get_ylim()[1] < 0.5


def test_errors_of_any_range_share_a_table_and_keep_their_digits(error, tables, drawn):
    found = tables([error(100 / 3, 0, "a=-10..10"), error(1e-8 / 3, 0, "a=-1e-4..1e-4")])
    values = [float(row[-1]) for row in found["Errors (square)"][1:]]
    assert values == pytest.approx([100 / 3, 1e-8 / 3], rel=1e-6)
    assert [x.axes[0].get_ylim()[1] for x in drawn[::2]] == pytest.approx(
        [1.06 * x for x in values]
    )


def test_a_gain_between_tiny_errors_is_seen(error):
    errors = {"parallel": (3e-9, 2e-9), "adaptive": (3e-9, 1.99e-9)}
    _, gains = plot(
        error(value, uses, "a=-1e-4..1e-4", storage=storage)
        for storage, values in errors.items()
        for uses, value in enumerate(values)
    ).axes
    assert gains.lines[0].get_ydata() == pytest.approx([0, 1e-11], abs=1e-15)
    assert gains.get_ylim()[1] < 2e-11
