"""A box that returns more than it is sent makes the ancilla grow with each use."""

import pytest

from sdp_psar import Task, TooLargeError, solve
from sdp_psar.protocols import simulate

ISOMETRIES = "[[1,0],[0,1],[0,0]],[[1,0],[0,cos(0.1)],[0,sin(0.1)]]"


@pytest.mark.parametrize(
    ("uses", "options"),
    [
        (3, {"probability": 1}),
        (6, {"probability": 1, "input": "early"}),
        (4, {"target": "label"}),
        (4, {}),
    ],
)
def test_the_teeth_are_isometries_on_levels_that_no_member_reaches(uses, options):
    protocol = solve(Task(uses, channels=ISOMETRIES, **options)).protocol()
    assert simulate(protocol).failures == ()


def test_an_ancilla_too_large_to_hold_is_refused():
    result = solve(Task(40, channels=ISOMETRIES, probability=1))
    assert result.status == "optimal"
    with pytest.raises(TooLargeError, match="ancilla grows"):
        result.protocol()
