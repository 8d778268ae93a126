import contextlib
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

from sdp_psar import InputError, Task
from sdp_psar.batch import list_cases, load_results
from sdp_psar.engine.route import route
from sdp_psar.runs.experiment import Experiment
from sdp_psar.task.settings import Settings

CLEAN = (
    'title = "Ünï"\n[[sweep]]\nuses = "1..3"\ndim = 2\nmodel = ["gram", "lp"]\ntime-limit = 600\n'
)


def read(folder, text, encoding="utf-8"):
    (folder / "sweep.toml").write_bytes(text.encode(encoding))
    return Experiment.read(folder / "sweep.toml")


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        (CLEAN, "utf-8-sig"),
        (CLEAN, "utf-16"),
        (CLEAN, "cp1252"),
        (CLEAN.replace(" ", "\u00a0"), "utf-8"),
        (CLEAN.replace("\n", "\r\n"), "utf-16-le"),
        (CLEAN.replace("model", "Model").replace("lp", "LP").replace("sweep", "SWEEP"), "utf-8"),
        (CLEAN.replace("time-limit = 600", 'time_limit = "10 min"'), "utf-8"),
        (
            CLEAN.replace('uses = "1..3"', 'N = [1, "2 .. 3"]').replace("dim = 2", 'd = "2"'),
            "utf-8",
        ),
        (CLEAN.replace("[[sweep]]", "[sweep]"), "utf-8"),
        (CLEAN.replace("[[sweep]]", ""), "utf-8"),
    ],
)
def test_files_as_people_save_them(tmp_path, text, encoding):
    found = read(tmp_path, text, encoding)
    assert found.config.title == "Ünï"
    assert len(found.cases) == 6
    assert found.cases == read(tmp_path, CLEAN).cases


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("[[sweep]]\nuses = 1\nmodle = 'lp'", "sweep 1: unknown key 'modle'; did you mean model?"),
        ("uses = 1\ntimeout = 5", "did you mean time-limit?"),
        ("[[sweep]]\nuses = 1\ntitle = 'x'", "belongs above"),
        ("uses = 1\nmodel = 'grm'", "did you mean gram?"),
        ("uses = 2.5", "uses: expected a valid integer"),
        ("uses = '1-2'", 'a range is written "1..2"'),
        ("uses = true", "whole number"),
        ("uses = -1", "at least 0"),
        ("uses = '6..1'", "is empty"),
        ("uses = []", "is empty"),
        ("uses = 1..6", "goes in quotes"),
        ("uses = 1\nmodel = “lp”", "straight quotes"),
        ("uses = 1\nN = 2", "twice"),
        ("uses = 1\ntol = nan", "tol must be"),
        ("uses = 1\ntime-limit = true", "time-limit"),
        ("uses = 1\ngates = ['H', 'S']", 'gates = "H,S,T"'),
        ("uses = 1\ngates = 'missing.json'", "no such file"),
        ("uses = 1\ngates = 'H,S'\nmodel = 'lp'", "no case has a meaning"),
        ("", "needs uses"),
        ("uses = '1..1000000000'", "1,000,000,000 values"),
        ("uses = '1..1000'\ndim = '2..1001'\nseed = '1..1000'", "1,000,000,000 cases"),
    ],
)
def test_mistakes_name_the_file_and_the_cause(tmp_path, text, cause):
    with pytest.raises(InputError) as error:
        read(tmp_path, text)
    assert "sweep.toml: " in str(error.value)
    assert cause in str(error.value)
    assert "\n" not in str(error.value)


def test_meaningless_cases_are_skipped_and_equal_ones_merged(tmp_path):
    text = "N = 2\nmodel = ['lp', 'comb']\nstorage = ['adaptive', 'parallel']\n"
    text += "covariant = [true, false]"
    experiment = read(tmp_path, text)
    assert [case.settings.model for case in experiment.cases] == ["lp", "comb", "comb"]
    assert experiment.skipped[0].startswith("skipped 2: model comb assumes no symmetry")


def test_a_case_that_can_have_no_certificate_still_runs(tmp_path):
    experiment = read(tmp_path, "uses = 2\nmodel = ['gram', 'lp']\ncertificate = true")
    assert [case.certificate for case in experiment.cases] == [True, False]
    assert experiment.skipped[0].startswith("skipped 1: certificates need")


def test_the_listed_size_is_that_of_the_program(tmp_path):
    read(tmp_path, "uses = 8")
    (case,) = list_cases(tmp_path / "sweep.toml")
    program = route(Task(8), Settings()).formulate().program
    assert (case["variables"], case["largest_block"]) == (len(program.objective), 330)


def test_a_case_is_its_gates_not_their_path(tmp_path):
    keys = []
    for gates in ('["X", "Z"]', '{"a": "Z", "b": "X"}', '["X", "H"]'):
        (tmp_path / "gates.json").write_text(gates, encoding="utf-8")
        keys.append(read(tmp_path, "uses = 1\ngates = 'gates.json'").cases[0].key)
    assert keys[0] == keys[1] != keys[2]


values = st.sampled_from(
    ["1", "-1", "2.5", "inf", "true", "'lp'", "'1..2'", "[]", "[[1]]", "{}", "''", "1979-05-27"]
)
keys = st.sampled_from(
    ["dim", "gates", "model", "tol", "covariant", "sweep", "title", "report", "seed", "x"]
)


@given(st.dictionaries(keys, values, max_size=3))
def test_any_table_is_read_or_refused(tmp_path_factory, table):
    text = "uses = 1\n" + "\n".join(f"{key} = {value}" for key, value in table.items())
    with contextlib.suppress(InputError):
        assert read(tmp_path_factory.mktemp("config"), text).cases


SLOW_TO_READ = ("unknown-angle", "noise-and-restriction")


@pytest.mark.parametrize(
    "path",
    [
        pytest.param(path, id=path.stem, marks=[pytest.mark.slow] * (path.stem in SLOW_TO_READ))
        for path in sorted((Path(__file__).parents[2] / "experiments").glob("*.toml"))
    ],
)
def test_each_experiment_has_all_its_results_stored(path):
    experiment, frame = Experiment.read(path), load_results(path.parents[1] / "results" / path.stem)
    assert experiment.skipped == []
    assert list(frame.case) == [case.key for case in experiment.cases]
    expected = [
        "attained" if case.task.ancilla or case.task.qubits else "optimal"
        for case in experiment.cases
    ]
    assert list(frame.status) == expected
