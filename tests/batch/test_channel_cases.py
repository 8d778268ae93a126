"""Channels and targets in experiments: what a case is, and when its result is found again."""

import csv
import shutil
from pathlib import Path

import numpy as np
import pytest

from sdp_psar import InputError, Task, plot, sweep
from sdp_psar.batch import list_cases, load_results
from sdp_psar.runs.case import Case, under_stored_keys
from sdp_psar.runs.experiment import Experiment
from sdp_psar.task.settings import Settings
from tests.noises import damping

ROOT = Path(__file__).parents[2]
LABEL = {"target": "label", "probability": 1, "success": "average"}
TINY = "0.0000000000000000001"


def mixed(kraus):
    """Other Kraus operators of the same channel."""
    return np.einsum("jk,kab->jab", np.array([[0.6, 0.8j], [0.8j, 0.6]]), kraus)


def keys(**options):
    return [case.key for case in Experiment.from_values({"uses": 1} | options).cases]


def stored(task):
    case = Case.of(task, Settings(model="gram"))
    record = {"format_version": 3, "status": "optimal", "requested_solver": "auto"}
    return {case.key: case.request()["options"] | record}


def is_found(task, records):
    (case,) = under_stored_keys([Case.of(task, Settings(model="gram"))], records)
    return case.answer_in(records) is not None


def test_a_key_goes_by_the_channels_and_not_by_their_names():
    named = keys(channels="damping:0.2,damping:0.8")
    assert named == keys(channels=[mixed(damping(0.8)), damping(0.2)])
    assert named != keys(channels=[damping(0.7), damping(0.2)])
    assert len(keys(channels=[[damping(0.1), damping(x)] for x in (0.5, 0.6)])) == 2
    assert len(keys(gates="H,S", targets=[[damping(0.1), damping(x)] for x in (0.5, 0.6)])) == 2


@pytest.mark.parametrize(
    "options",
    [{"targets": "X,Z"}, {"prior": [0.9, 0.1], "success": "average"}, LABEL, {"noise": "X,Z"}],
)
@pytest.mark.parametrize("kind", ["gates", "channels"])
def test_order_counts_where_something_follows_it(kind, options):
    assert len(keys(**{kind: ["H,S", "S,H"]})) == 1
    assert len(keys(**{kind: ["H,S", "S,H"]}, **options)) == 2
    records = stored(Task(1, **{kind: "H,S"}, **options))
    assert is_found(Task(1, **{kind: "H,S"}, **options), records)
    assert not is_found(Task(1, **{kind: "S,H"}, **options), records)


@pytest.mark.parametrize(
    ("name", "text", "rest"),
    [
        ("channels", "H,damping:0.2{}", {}),
        ("targets", "H,damping:0.2{}", {"gates": "H,S"}),
        ("noise", "flip:0.1,damping:0.2{}", {"gates": "H,S"}),
        ("gates", "I,I,RZ(0.2{})", LABEL),
    ],
)
def test_exact_digits_beyond_the_key_make_another_case(name, text, rest):
    plain, longer = text.format(""), text.format(f"+{TINY}")
    assert len(keys(**{name: [plain, longer, text.format("+0")]}, **rest)) == 2
    assert not is_found(Task(1, **{name: longer}, **rest), stored(Task(1, **{name: plain}, **rest)))


def test_last_bits_across_the_rounding_of_a_key_find_the_result():
    below, above, other = (
        Task(1, channels=[damping(0.2 + 5e-14 + step), damping(0.8)])
        for step in (-1e-15, 1e-15, 1e-11)
    )
    assert stored(below).keys() != stored(above).keys()
    assert is_found(above, stored(below))
    assert not is_found(other, stored(below))


def test_noise_from_a_choi_matrix_is_found_under_other_kraus_operators():
    vectors = damping(0.3).swapaxes(1, 2).reshape(2, 4)
    task = Task(1, gates="H,S", noise=vectors.T @ vectors)
    assert task.noise.channels[0].form == "choi"
    assert is_found(task, stored(Task(1, gates="H,S", noise=mixed(damping(0.3)))))


def test_equal_gates_stay_apart_where_their_targets_differ(tmp_path):
    (path := tmp_path / "e.toml").write_text(
        'uses = 1\ngates = "X,Z,-X"\ntarget = ["same", "label", "controlled(U)"]', encoding="utf-8"
    )
    assert [len(case["gate_matrices"]) for case in list_cases(path)] == [2, 3, 3]


def test_a_list_of_single_channels_is_refused():
    with pytest.raises(InputError, match="one channel at a time"):
        keys(channels=["damping:0.2", "damping:0.8"])


def test_a_result_from_when_auto_meant_comb_is_not_solved_again(psar, tmp_path):
    shutil.copytree(Path(__file__).with_name("auto-was-comb"), tmp_path / "out")
    text = 'gates = "H,S,T"\nuses = 1\nprobability = 1\nnoise = "damping:0.3"\n'
    (tmp_path / "e.toml").write_text(text, encoding="utf-8")
    assert "(0 run, 1 already stored)" in psar("run e.toml --out out").stdout
    (tmp_path / "e.toml").write_text(text + 'model = ["comb", "gram"]', encoding="utf-8")
    assert "(1 run, 1 already stored)" in psar("run e.toml --out out").stdout
    comb, gram = load_results(tmp_path / "out").value
    assert gram == pytest.approx(comb, abs=1e-6)


def test_an_experiment_with_files_from_its_own_folder_to_its_report(psar, tmp_path):
    (folder := tmp_path / "work").mkdir()
    np.save(folder / "a.npy", damping(0.2))
    np.save(folder / "b.npy", damping(0.8))
    (folder / "e.toml").write_text(
        'uses = [1, 2]\nchannels = [["a.npy", "b.npy"]]\nprobability = 1\n'
        '[[sweep]]\nmetric = "diamond"\ntargets = "a.npy, b.npy"\n'
        '[[sweep]]\ntarget = "label"\nsuccess = "average"\n',
        encoding="utf-8",
    )
    psar("run work/e.toml --out out")
    with (tmp_path / "out/results.csv").open(encoding="utf-8") as file:
        rows = list(csv.DictReader(file))
    assert [x["quantity"] for x in rows[::2]] == ["half diamond distance", "chance of being right"]
    assert [float(x["value"]) for x in rows[:2]] == pytest.approx([0.0390294, 0.0078957], abs=1e-6)
    assert (rows[0]["channels"], rows[0]["fidelity"]) == ("a.npy,b.npy", "")
    psar("report out")
    report = (tmp_path / "out/report.md").read_text(encoding="utf-8")
    assert all(x in report for x in ("## Distances", "## Outcomes", "| 2: b.npy |"))
    assert not any(x in report for x in ("unitary", "(set 2)", "fidelity"))
    table = load_results(tmp_path / "out")
    assert "lower is better" in plot(table[table.metric == "diamond"]).axes[0].get_ylabel()
    with pytest.raises(InputError, match="cannot share an axis"):
        plot(table)

    np.save(folder / "a.npy", mixed(damping(0.2)))
    assert "(0 run" in psar("run work/e.toml --out out").stdout
    np.save(folder / "a.npy", damping(0.3))
    assert "(4 run" in psar("run work/e.toml --out out").stdout


@pytest.mark.usefixtures("no_workers")
def test_a_plot_puts_storing_beside_naming():
    table = sweep(uses=[1, 2], gates="H,S,T", **LABEL | {"target": ["same", "label"]})
    figure = plot(table)
    legend = [text.get_text() for text in figure.legends[0].get_texts()]
    assert legend[:2] == ["stored (same)", "named (label)"]
    assert figure.axes[0].get_ylabel() == "fidelity $F$, or\nchance of being right"
    assert figure.axes[0].lines[1].get_ydata()[0] == pytest.approx(0.7384621, abs=1e-6)


@pytest.mark.parametrize("name", ["noise", "finite-sets", "noisy-gates", "memory-or-label"])
def test_stored_cases_keep_their_keys(name):
    cases = Experiment.read(ROOT / "experiments" / f"{name}.toml").cases
    assert {case.key for case in cases} == set(load_results(ROOT / "results" / name).case)
