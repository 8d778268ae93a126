"""The count of a factor's entries is what our own solver stores."""

import pytest

from sdp_psar import Task, solve
from sdp_psar.conic import elimination
from sdp_psar.conic.elimination import factor_entries
from sdp_psar.conic.solvers import interior
from sdp_psar.conic.solvers.newton import Newton
from sdp_psar.engine.route import route
from sdp_psar.system.errors import TooLargeError
from sdp_psar.task.settings import Settings

DEPOLARIZED = {"probability": 1, "noise": "depolarizing:0.1"}


@pytest.fixture
def no_objects(monkeypatch):
    monkeypatch.setattr(elimination, "_ENTRIES_PER_PART", 0)


def counted_and_stored(task):
    way = route(task, Settings(model="paths", solver="interior"))
    structure = interior._cheapest(way.formulate().reduction.program).structure
    weights = structure.split(structure.identity())
    stored = sum(part.size for part in Newton(structure, weights, weights)._lower.values())
    return way.size.newton, stored


def test_a_chain_does_not_fill_in_and_a_star_does(no_objects):
    squares = 2**2 + 3**2 + 5**2
    assert factor_entries([2, 3, 5], [[0, 1], [1, 2]]) == squares + 2 * 3 + 3 * 5
    assert factor_entries([2, 3, 5], [[0, 1], [0, 2]]) == squares + 2 * 3 + 2 * 5 + 3 * 5


def test_very_many_equations_all_count_as_linked(no_objects):
    assert factor_entries([2] * 5000, []) == 4 * 5000 * 5001 / 2


@pytest.mark.parametrize(
    "task",
    [
        Task(4, **DEPOLARIZED),
        Task(3, 3, input="early", **DEPOLARIZED),
        Task(3, probability=1, noise="damping:0.1", target="inverse"),
        Task(3, probability=1, channels="measurement"),
        Task(3, noise="erasure:0.1"),
    ],
)
def test_paths_counts_what_a_step_stores(no_objects, task):
    counted, stored = counted_and_stored(task)
    assert counted == pytest.approx(stored, rel=0.01)


@pytest.mark.parametrize("storage", ["parallel", "general"])
def test_permuted_uses_count_it_with_room_for_temporary_matrices(storage):
    counted, stored = counted_and_stored(
        Task(5, storage=storage, noise="H*flip(0.1)", probability=1)
    )
    assert stored < counted < 4 * stored


def test_six_uses_fit_in_five_gigabytes_and_still_go_to_scs():
    task = Task(6, **DEPOLARIZED)
    way = route(task, Settings(solver="interior"))
    assert 8 * way.size.newton < way.memory < 5e9
    assert route(task, Settings()).solvers[0] == "scs"
    assert route(Task(4, **DEPOLARIZED), Settings()).solvers[0] == "interior"


@pytest.mark.parametrize("uses", [pytest.param(12, marks=pytest.mark.slow), 13, 10**9])
@pytest.mark.parametrize("options", [DEPOLARIZED, {"channels": "measurement"}])
def test_absurd_sizes_are_refused(uses, options):
    with pytest.raises(TooLargeError):
        solve(Task(uses, **options), solver="interior")
