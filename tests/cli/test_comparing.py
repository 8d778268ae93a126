"""Several storages or models give one table, whose intervals and words are true."""

import dataclasses
import re
from fractions import Fraction

import pytest
from hypothesis import given
from hypothesis import strategies as st

from sdp_psar import InputError, PsarWarning, Result, Task, TooLargeError, solve, sweep
from sdp_psar.batch import list_cases
from sdp_psar.cli._cost import model_costs, storage_costs
from sdp_psar.engine.comparison import adaptive_interval
from sdp_psar.engine.route import ProgramRoute
from sdp_psar.task.settings import Settings

ALL = "--storage parallel,adaptive,general"
DIAMOND = {"gates": "H,T", "probability": 1, "metric": "diamond"}


def made(value, storage="adaptive", tol=1e-8, model="gram", task=(), **fields):
    status = "optimal" if value is not None else "memory_limit"
    return Result(
        task=Task(1, storage=storage, **dict(task)),
        _settings=Settings(model=model, tol=tol),
        **{"status": status, "value": value, "dual_value": value} | fields,
    )


def row(parallel, adaptive, general, **how):
    values = {"parallel": parallel, "adaptive": adaptive, "general": general}
    return {storage: made(value, storage, **how) for storage, value in values.items()}


def cells(output):
    return [re.split(r"\s{2,}", line.strip()) for line in output.split("\n\n")[1].splitlines()]


def prose(output):
    return " ".join(output.split())


@pytest.fixture
def too_large(monkeypatch):
    """Let some storages not fit, from two uses on."""

    def too_large(*storages):
        def memory(way):
            return 1e15 if way.task.storage in storages and way.task.uses > 1 else 1e8

        monkeypatch.setattr(ProgramRoute, "memory", property(memory))

    return too_large


def test_storages_are_columns_in_their_order(psar):
    done = psar("solve -N 2..3 --gates H,S,T --storage", [" Adaptive , PARALLEL,adaptive"])
    header, second, third = cells(done.stdout)
    assert header == ["N", "d", "parallel", "adaptive"]
    assert list(map(float, third)) == pytest.approx([3, 2, 0.8309478, 0.8535534], abs=2e-7)
    assert float(second[2]) == pytest.approx(float(second[3]), abs=2e-7)
    assert "parallel storage costs 0.023 in success probability at N=3" in prose(done.stdout)


def test_models_are_columns(psar):
    done = psar("solve -N 1 -d 2..3 --model lp,gram")
    assert cells(done.stdout)[::2] == [
        ["N", "d", "lp", "gram", "N/(N−1+d²)"],
        ["1", "3", "0.1111111", "0.1111111", "1/9"],
    ]
    assert "parallel and covariant) costs nothing, to within 3e-7" in prose(done.stdout)


def test_a_column_that_is_not_taken_says_why_once(psar):
    done = psar("solve -N 1..2 --gates H,T --model gram,lp")
    assert [line[3] for line in cells(done.stdout)] == ["lp", "refused", "refused"]
    (notice,) = done.stderr.splitlines()
    assert "lp: refused: model lp is Theorem 1, which needs all unitary gates" in notice
    assert "costs" not in done.stdout
    neither = psar.refuses("solve -N 1 --noise damping:0.1 --model gram,lp")
    assert "model gram has noise" in neither
    assert "model lp cannot have noise" in neither


def test_the_linear_program_never_stands_for_adaptive_storage(psar):
    done = psar("solve -N 2 --model lp --storage parallel,adaptive")
    assert cells(done.stdout)[1][2:4] == ["0.4000000", "refused"]
    assert "not known" in prose(done.stdout)


def test_the_interval_holds_what_did_not_fit(psar, too_large):
    task = "solve -N 2 --input early --target inverse"
    optimum = psar.json(task)["value"]
    too_large("adaptive")
    assert f"psar solve with {ALL} bounds" in psar.refuses(task)
    done = psar(task, ALL)
    _, _, parallel, interval, general = cells(done.stdout)[1]
    low, high = map(float, interval.strip("[]").split(", "))
    assert low < float(parallel) < optimum < float(general) < high
    assert high - low < float(general) - float(parallel) + 5e-7
    assert prose(done.stdout).count("costs at most") == 2
    assert ALL not in done.stderr
    records = psar.json(task, ALL)
    assert [(x["storage"], x["value"] is None) for x in records] == [
        ("parallel", False),
        ("adaptive", True),
        ("general", False),
    ]


def test_one_neighbour_bounds_from_one_side(psar, too_large):
    too_large("adaptive", "general")
    assert "--storage parallel bounds the optimum from below" in psar.refuses("solve -N 2")
    distance = "solve -N 2 --gates H,T --probability 1 --metric diamond"
    assert "--storage parallel bounds the optimum from above" in psar.refuses(distance)
    done = psar("solve -N 1..2", ALL, code=1)
    assert re.fullmatch(r"≥ 0\.399999[89]", cells(done.stdout)[2][3])
    assert "nothing at N=1, to within 3e-7; it has a cost that is not known at N=2" in prose(
        done.stdout
    )
    too_large("adaptive", "general", "parallel")
    assert "--storage" not in psar.refuses("solve -N 2")


def test_python_is_advised_to_sweep(too_large, no_workers):
    too_large("adaptive")
    with pytest.raises(TooLargeError, match='sweep with storage="parallel,adaptive,general" '):
        solve(Task(2))
    with pytest.warns(PsarWarning, match="not solved"):
        table = sweep(uses=2, storage="parallel, Adaptive,general", progress=False)
    assert list(table.status) == ["optimal", "memory_limit", "optimal"]


def test_commas_in_a_file_are_the_list(tmp_path):
    def cases(options):
        (path := tmp_path / "cases.toml").write_text(f"uses = 1\n{options}", encoding="utf-8")
        return list_cases(path)

    listed = cases('storage = ["parallel", "general"]\nmodel = ["gram", "comb"]')
    assert len(listed) == 4
    assert str(cases('storage = "Parallel, general"\nmodel = ["gram,comb"]')) == str(listed)
    with pytest.raises(InputError, match="did you mean general"):
        cases('storage = "parallel,genral"')


def test_a_single_task_says_what_takes_a_list(psar):
    for call in (
        lambda: Task(1, storage="parallel,adaptive"),
        lambda: Task(1, storage=["parallel", "adaptive"]),
        lambda: solve(Task(1), "gram,lp"),
    ):
        with pytest.raises(InputError, match=r"a single task has one .* psar solve.* sweep"):
            call()
    assert "give them to psar solve" in psar.refuses("export -N 1 --out a.cbf", ALL)
    assert "either several storages or" in psar.refuses("solve -N 1 --model gram,lp", ALL)
    assert "did you mean adaptive" in psar.refuses("solve -N 1 --storage parallel,adaptiv")
    assert "unknown storage ','" in psar.refuses("solve -N 1 --storage ,")


@given(st.floats(0, 1), st.floats(0, 1), st.sampled_from([1e-3, 3e-6, 1e-8, 1e-13]))
def test_an_interval_is_true_as_printed(first, second, tol):
    least, most = sorted([first, second])
    interval = adaptive_interval(row(least, None, most, tol=tol))
    low, high = map(Fraction, str(interval).strip("[]").split(", "))
    assert 0 <= low <= max(least - 10 * tol, 0)
    assert min(most + 10 * tol, 1) <= high <= 1


def test_the_ends_of_an_interval():
    assert str(adaptive_interval(row(0.5, None, 0.25, task=DIAMOND))) == "[0.2499998, 0.5000001]"
    assert str(adaptive_interval(row(0.5, None, None, task=DIAMOND))) == "≤ 0.5000001"
    results = row(0.25, None, 0.5)
    wider = results | {"general": made(0.5, "general", at_most=0.75)}
    assert adaptive_interval(wider).high > 0.75
    for status, bounded in (("time_limit", True), ("ambiguous", False)):
        stopped = results | {"adaptive": dataclasses.replace(results["adaptive"], status=status)}
        assert bool(adaptive_interval(stopped)) == bounded
    assert adaptive_interval(row(0.5, None, 0.25)) is None
    assert adaptive_interval(row(None, None, None)) is None


@pytest.mark.parametrize(
    ("values", "how", "words"),
    [
        ((0.5, 0.50000015, 0.6), {}, "costs nothing, to within 4e-7."),
        ((0.5, 0.501, 0.6), {"tol": 1e-4}, "costs nothing, to within 0.004."),
        ((0.5, 0.500001055, 0.6), {}, "costs between 8.5e-7 and 1.3e-6 in success probability."),
        ((0.5, None, 0.6), {}, "costs at most 0.11 in success probability."),
        ((0.5, 0.375, 0.25), {"task": DIAMOND}, "costs 0.12 in half diamond distance."),
        ((0.5, 0.4, 0.6), {}, "seems to gain, which cannot be: do not trust these values."),
    ],
)
def test_a_cost_is_no_surer_than_the_tolerance(values, how, words):
    ((sentence, sound),) = storage_costs({(1, 2): row(*values, **how)}, ["parallel", "adaptive"])
    assert sentence == f"Against adaptive storage, parallel storage {words}"
    assert sound == ("trust" not in words)


@pytest.mark.parametrize(("value", "words"), [(0.5, "agree to within"), (0.4, "but disagree")])
def test_models_of_one_task_have_no_cost(value, words):
    results = {"gram": made(0.5), "comb": made(value, model="comb")}
    ((sentence, sound),) = model_costs({(1, 2): results}, ["gram", "comb"])
    assert words in sentence
    assert "cost" not in sentence
    assert sound == (value == 0.5)
