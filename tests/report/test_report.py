import csv
import html
import json
import shutil
import subprocess
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st
from markdown_it import MarkdownIt

from sdp_psar.batch import load_results, run_experiment
from sdp_psar.report.document import Table, latex_text

RESULTS = Path(__file__).parents[2] / "results"
TITLE = "50% of $x_1$ & <b>|=1+1 \\input{x} é√漢"
CONFIG = f"""
title = '{TITLE}'
[[sweep]]
uses = "1..2"
model = ["gram", "lp"]
[[sweep]]
uses = 3
max-iters = 5
[[sweep]]
uses = 1
certificate = true
"""


def render(markdown):
    return MarkdownIt("commonmark").enable("table").render(markdown)


def shown(text):
    return html.escape(text, quote=False).replace('"', "&quot;").replace("$", "<span>$</span>")


@pytest.fixture(scope="module")
def swept(tmp_path_factory):
    folder = tmp_path_factory.mktemp("sweep")
    (folder / "sweep.toml").write_text(CONFIG, encoding="utf-8")
    run_experiment(folder / "sweep.toml", folder / "out")
    statuses = sorted(load_results(folder / "out")["status"])
    assert statuses == ["iteration_limit", *["optimal"] * 4]
    return folder / "out"


@pytest.fixture
def sweep(swept, tmp_path):
    return shutil.copytree(swept, tmp_path / "out")


def page(folder):
    return render((folder / "report.md").read_text(encoding="utf-8"))


def test_a_sweep_with_a_failure_and_an_awkward_title(psar, sweep, drawn):
    psar("report", sweep)
    assert f"<h1>{shown(TITLE)}</h1>" in page(sweep)
    assert "iteration_limit" in page(sweep)
    assert "<td>λ = 1/4</td>" in page(sweep)
    assert drawn[0].get_suptitle().replace("\\$", "$") == f"{TITLE}\ndimension $d=2$"
    plotted = {x for axes in drawn[0].axes for line in axes.lines for x in line.get_xdata()}
    assert max(plotted) == 2


needs_latex = pytest.mark.skipif(not shutil.which("pdflatex"), reason="pdflatex is not installed")


def compile_latex(path):
    command = ["pdflatex", "-draftmode", "-halt-on-error", "-interaction=nonstopmode", path.name]
    done = subprocess.run(
        command, cwd=path.parent, capture_output=True, encoding="utf-8", errors="replace"
    )
    assert done.returncode == 0, done.stdout[-1500:]


@needs_latex
def test_the_latex_of_a_sweep_compiles(psar, sweep):
    psar("report", sweep)
    compile_latex(sweep / "report.tex")


@needs_latex
def test_every_character_compiles_with_no_package(tmp_path):
    spelt = (latex_text(f"a{chr(point)}a") for point in range(0x2800))
    body = "\n\n".join(text for text in spelt if "U+" not in text)
    document = (
        rf"\documentclass{{article}}\begin{{document}}{body}{latex_text('漢')}\end{{document}}"
    )
    (tmp_path / "all.tex").write_text(document, encoding="ascii")
    compile_latex(tmp_path / "all.tex")
    assert latex_text("λ é Я") == r"\ensuremath{\lambda} \'e {[}U+042F{]}"


@given(
    st.text(st.sampled_from("a1 \\`*_[]()|<>&$#~!{}%^\"'-+=.;"), min_size=1)
    .map(str.strip)
    .filter(bool)
)
def test_any_text_stays_text(text):
    assert f"<td>{shown(text)}</td>" in render(Table("t", "h", "", ["a"], [[text]]).markdown())
    escaped = latex_text(text)
    assert all(
        f"\\{c}" in escaped and escaped.count(c) == text.count(c) for c in set("%$&#_") & set(text)
    )


def test_a_gate_name_is_no_formula_in_the_csv(psar, tmp_path, drawn):
    (tmp_path / "gates.json").write_text(json.dumps({"=1+1": "H", "$x$": "T"}), encoding="utf-8")
    (tmp_path / "sweep.toml").write_text(
        "uses = 1\ngates = ['gates.json', 'X,Z']", encoding="utf-8"
    )
    psar("run sweep.toml --out .")
    rows = list(csv.DictReader((tmp_path / "results.csv").read_text(encoding="utf-8").splitlines()))
    assert rows[0]["gates"] == "'=1+1,$x$"
    psar("report .")
    assert f"<td>{shown('=1+1,$x$')}</td>" in page(tmp_path)


def test_a_damaged_certificate_is_not_shown_as_proved(psar, sweep, drawn):
    path = sweep / "certificates/N1-d2.json"
    path.write_text(
        json.dumps(json.loads(path.read_text(encoding="utf-8")) | {"upper": "1/5"}),
        encoding="utf-8",
    )
    assert "not verified" in psar("report", sweep, code=1).stdout
    assert "λ = " not in page(sweep)


def test_a_folder_without_results(psar):
    assert "run psar run first" in psar.refuses("report .")


def test_reproduce_reports_without_solving_again(psar):
    out = psar.folder / "results/paper"
    out.mkdir(parents=True)
    shutil.copy(RESULTS / "paper/results.jsonl", out)
    assert "(0 run" in psar("reproduce").stdout
    assert sorted(p.name for p in (out / "figures").iterdir()) == sorted(
        p.name for p in (RESULTS / "paper/figures").iterdir()
    )
    assert len(list(out.glob("figures/circuit-*.png"))) == 4
    assert (out / "figures/success.pdf").read_bytes().startswith(b"%PDF")
    if shutil.which("pdflatex"):
        compile_latex(out / "report.tex")
