"""What is printed fits a terminal, and reads without the source."""

import re
import shutil
from pathlib import Path

import pytest

from sdp_psar import Task
from sdp_psar.engine.methods import BY_NAME
from sdp_psar.protocols import build_protocol, simulate
from sdp_psar.task.options import OPTIONS


@pytest.mark.parametrize(
    "commands",
    [
        ["certify -N 3 --out proof.json", "verify proof.json"],
        ["certify -N 1 --gates H,S,T --probability 1 --out proof.json", "verify proof.json"],
    ],
)
def test_proofs_fit_80_columns(psar, commands):
    for command in commands:
        assert max(map(len, psar(command).stdout.splitlines())) <= 80


def test_a_simulation_prints_its_figures():
    outcome = simulate(build_protocol(Task(2)), trials=3)
    lines = str(outcome).splitlines()
    assert lines[0] == "success probability  0.4000000 (from 0.4000000 to 0.4000000)"
    assert lines[1] == "worst fidelity       1.0000000"
    assert lines[-1] == "verdict              passed"
    assert repr(outcome) == str(outcome)
    assert ">passed</td>" in outcome._repr_html_()


def labelled(printed):
    """The labelled lines in their order, each joined with its continuation."""
    joined = re.sub(r"\n +", " ", printed.split("\n\n")[0])
    return dict(re.split(r"  +", line, maxsplit=1) for line in joined.splitlines())


@pytest.mark.usefixtures("no_workers")
@pytest.mark.parametrize(
    ("command", "code", "answer"),
    [
        ("solve -N 2", 0, "the best success probability is 0.4000000"),
        ("solve -N 1 --probability 1", 0, "the best fidelity is 0.5000000"),
        (
            "solve -N 1 --gates I,X --probability 1 --metric diamond",
            0,
            "the least half diamond distance is 0.0000000",
        ),
        (
            "solve -N 1 --gates I,X --probability 1 --ancilla 1",
            0,
            "the fidelity that a search found is 1.0000000",
        ),
        ("solve -N 3 --max-iters 2", 1, "none; the status says why"),
        (
            "solve -N 1..2",
            0,
            "the best success probability is 0.2500000 at N=1 and 0.4000000 at N=2",
        ),
        ("solve -N 2..3 --max-iters 2", 1, "the best success probability is in the table"),
        ("simulate -N 2", 0, "the protocol runs with success probability 0.4000000"),
    ],
)
def test_the_answer_comes_first_and_in_words(psar, command, code, answer):
    assert next(iter(labelled(psar(command, code=code).stdout).items())) == ("answer", answer)


@pytest.mark.usefixtures("no_workers")
@pytest.mark.parametrize(("success", "figure"), [("equal", "worst"), ("average", "mean")])
def test_a_simulation_leads_with_the_fidelity_that_was_optimised(psar, solved, success, figure):
    printed = psar(f"simulate -N 1 --gates H,S,T --probability 1 --success {success}").stdout
    found = re.search(rf"{figure} fidelity (\S+)$", labelled(printed)["answer"])
    best = solved(Task(1, gates="H,S,T", probability=1, success=success)).value
    assert float(found[1]) == pytest.approx(best, abs=1e-6)


@pytest.mark.usefixtures("no_workers")
def test_the_answer_for_rounded_channels_has_its_bound(psar):
    for name in ("weak.txt", "strong.txt"):
        shutil.copy(Path(__file__).parents[1] / "stored" / "format-4" / name, psar.folder)
    fields = labelled(psar("solve -N 1 --channels weak.txt,strong.txt").stdout)
    bound = fields["at most"].split(",")[0]
    assert fields["answer"].endswith(f"as read, and at most {bound} within its precision")


@pytest.mark.usefixtures("no_workers")
def test_the_released_lines_stay_and_their_terms_are_explained(psar):
    printed = psar("solve -N 2").stdout
    fields = labelled(printed)
    assert list(fields)[1:-1] == [
        *("task", "status", "value", "dual value", "N/(N−1+d²)", "residual", "memory dimension"),
        *("model", "solver", "cost", "p(2)", "p(1,1)"),
    ]
    assert (fields["task"], fields["value"]) == (
        "exact retrieval of all unitary gates; N=2, d=2",
        "0.4000000",
    )
    assert fields["model"] == "gram, the SDP in compressed form"
    assert all(term in fields["terms"] for term in ("Dual value", "Residual", "p(…)"))
    assert [printed.count(word) for word in ("residual", "dual value", "optimal")] == [1, 1, 1]
    assert {"auto", *BY_NAME} == set(OPTIONS["model"].choices)


@pytest.mark.usefixtures("no_workers")
@pytest.mark.parametrize(
    ("options", "words"),
    [
        ("", "exact retrieval of all unitary gates"),
        ("--gates phase --fidelity 0.9", "approximate retrieval of all phase gates, fidelity 0.9"),
        ("--gates H,S --target inverse", "exact retrieval of H,S, target inverse"),
        ("--gates H,S --target label --success average", "discrimination of H,S, on average"),
    ],
)
def test_a_table_names_its_task_in_words_and_no_model_that_was_not_asked_for(psar, options, words):
    printed = psar(f"solve -N 1..2 {options}").stdout
    assert f"\ntask    {words}\n" in printed
    assert "gram" not in printed


@pytest.mark.usefixtures("no_workers")
def test_the_help_of_solve_opens_with_three_examples_that_run(psar):
    opening = psar("solve --help").stdout.partition("What to retrieve")[0]
    examples = re.findall(r"^ +psar (solve .*)", opening, re.MULTILINE)
    assert len(examples) == 3
    assert all(psar(example).stdout.startswith("answer") for example in examples)
