"""A group whose entries obey a relation has amplitudes that all unitaries lack."""

import numpy as np
import pytest
from scipy import sparse

from sdp_psar import InputError, Task, solve
from sdp_psar.families.groups.catalogue import GROUPS
from sdp_psar.families.groups.group import Group
from sdp_psar.protocols import simulate
from sdp_psar.system.errors import Objection

ORDER = 3
THE_SAME_GATES = "I,P(2*pi/3),P(4*pi/3)"


class Thirds(Group):
    """The gates diag(1, ω^j) with any global phase. A label is the degree, and the power of ω."""

    def objection(self):
        return None if self.dim == 2 else Objection("these are qubit gates", {"dim": 2})

    def sample(self, count, generator):
        turns = (
            generator.random((count, 1))
            + generator.integers(ORDER, size=(count, 1)) * [0, 1] / ORDER
        )
        return np.exp(2j * np.pi * turns)[:, :, None] * np.eye(2)

    def labels(self, degree):
        return [(degree, power) for power in range(min(degree + 1, ORDER))]

    def label_count(self, degree):
        return min(degree + 1, ORDER)

    function_count = label_count

    def dimension(self, label):
        return 1

    def successors(self, label):
        return [(label[0] + 1, (label[1] + level) % ORDER) for level in range(2)]

    def coupling(self, small, large):
        return {self.successors(small).index(large): sparse.eye_array(1)}

    def embedding(self, label):
        return np.eye(2 ** label[0], 1, k=1 - 2 ** label[1])


@pytest.fixture(autouse=True)
def thirds(monkeypatch):
    monkeypatch.setitem(GROUPS, "thirds", Thirds)


@pytest.mark.parametrize("uses", [1, 2])
@pytest.mark.parametrize("storage", ["adaptive", "parallel"])
@pytest.mark.parametrize(
    "options",
    [{}, {"target": "inverse"}, {"input": "early"}, {"probability": 1}, {"fidelity": 0.95}],
    ids=str,
)
def test_it_has_the_values_of_its_list(uses, storage, options):
    listed = solve(Task(uses, gates=THE_SAME_GATES, storage=storage, **options))
    result = solve(Task(uses, gates="thirds", storage=storage, **options))
    assert result.value == pytest.approx(listed.value, abs=2e-7)


def test_exact_retrieval_is_left_to_the_model_that_assumes_nothing():
    with pytest.raises(InputError, match='no exact retrieval for thirds gates; use model="comb"'):
        solve(Task(2, gates="thirds"), "gram")
    # Two uses tell the three gates apart, while all phase gates allow only 2/3.
    result = solve(Task(2, gates="thirds"))
    assert result.value == pytest.approx(1, abs=1e-7)
    assert simulate(result.protocol()).passed


def test_a_group_can_refuse_a_dimension():
    with pytest.raises(InputError, match="qubit gates; use dim=2"):
        solve(Task(1, 3, gates="thirds"))
