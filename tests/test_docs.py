"""The manual's examples run and print what it shows, and its links lead somewhere.

With REFRESH_DOCS=1, an output that has changed is written into its page (`make docs-outputs`).
"""

import contextlib
import doctest
import html
import importlib
import io
import os
import re
import shlex
import shutil
from decimal import Decimal
from pathlib import Path

import nbclient
import nbformat
import numpy as np
import pytest
from markdown_it import MarkdownIt

import sdp_psar
from sdp_psar import InputError, Task, solve
from sdp_psar.engine.route import route
from sdp_psar.proofs.certify import provable
from sdp_psar.task.settings import Settings

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
REFRESH = os.environ.get("REFRESH_DOCS") == "1"
# A block, the line before it, and the block of text right after it, which is its output.
EXAMPLE = re.compile(
    r"(?P<before>[^\n]*)\n+```(?P<kind>\w+)\n(?P<code>.*?)```"
    r"(?:\n\n```text\n(?P<shown>.*?)```)?",
    re.DOTALL,
)
# These rows depend on the machine, or on which of many optimal strategies the solver finds.
VARYING = re.compile(
    r"^(cost|solver|residual|unphysical by|probe|CNOTs|depth)(  |\t).*", re.MULTILINE
)
NUMBER = re.compile(r"(?<![\w.])(-?\d+(?:\.\d+)?(?:e[-+]?\d+)?)")
# What a simulation allows itself. Solvers differ by less.
TOLERANCE = Decimal("1e-6")


def same_number(shown, printed):
    """Numbers may differ by the tolerance, and long ones may round the other way."""
    shown, printed = Decimal(shown), Decimal(printed)
    place = min(shown.as_tuple().exponent, printed.as_tuple().exponent)
    return abs(shown - printed) <= max(TOLERANCE, Decimal(10) ** place if place <= -4 else 0)


def same_output(shown, printed):
    if "attained" in shown:  # A search fixes only what it optimises to so many digits.
        shown, printed = (re.sub("worst fidelity .*", "", text) for text in (shown, printed))
    ours, theirs = (NUMBER.split(VARYING.sub(r"\1", text)) for text in (shown, printed))
    words = [[each.split() for each in parts[::2]] for parts in (ours, theirs)]
    return words[0] == words[1] and all(map(same_number, ours[1::2], theirs[1::2]))


@pytest.mark.parametrize(
    ("printed", "same"),
    [
        ("N 2\nvalue   0.7294021\ncost  9.1 s", True),
        ("N 2\nvalue  0.7294119\ncost  0.3 s", False),
        ("N 3\nvalue  0.7294019\ncost  0.3 s", False),
        ("N 2\nvalue  none\ncost  0.3 s", False),
        ("N 2\nvalue  0.7294019", False),
        ("", False),
    ],
)
def test_only_last_digits_and_costs_may_differ(printed, same):
    assert same_output("N 2\nvalue  0.7294019\ncost  0.3 s", printed) == same


def strict_solve(*arguments, **options):
    """A failed solve raises nothing, so an example that only prints its value would pass."""
    result = solve(*arguments, **options)
    assert result.status == "optimal", result.message
    return result


def run_python(code, page, names):
    with pytest.MonkeyPatch.context() as patch, contextlib.redirect_stdout(io.StringIO()) as output:
        patch.setattr(sdp_psar, "solve", strict_solve)
        exec(compile(code, page.name, "exec"), names)
    return output.getvalue()


def run_commands(code, psar):
    lines = [shlex.split(line, comments=True) for line in code.splitlines()]
    runs = [psar(words) for program, *words in lines if program == "psar"]
    assert runs, "mark a block with no psar command as <!-- not run -->"
    return "\n".join(done.stderr + done.stdout for done in runs)


def examples(page):
    found = EXAMPLE.finditer(page.read_text(encoding="utf-8"))
    return [example for example in found if "not run" not in example["before"]]


def rewrite(page, changes):
    text = page.read_text(encoding="utf-8")
    for (start, end), new in reversed(changes):
        text = text[:start] + re.sub(r" +\n", "\n", new) + text[end:]
    page.write_text(text, encoding="utf-8")


@pytest.mark.parametrize(
    "page",
    [page for page in PAGES if any(each["kind"] in ("sh", "python") for each in examples(page))],
    ids=lambda page: page.stem,
)
def test_examples_print_what_is_shown(page, psar, no_workers, monkeypatch):
    monkeypatch.chdir(psar.folder)
    monkeypatch.setenv("COLUMNS", "80")
    names, changes = {"__name__": "__main__"}, []
    for example in examples(page):
        kind, code, shown = example.group("kind", "code", "shown")
        if name := re.search(r"Save this as `(.+)`", example["before"]):
            Path(name[1]).write_text(code, encoding="utf-8")
        elif kind in ("sh", "python"):
            printed = run_commands(code, psar) if kind == "sh" else run_python(code, page, names)
            if shown is not None and not same_output(shown, printed):
                assert REFRESH, f"{code}\nprints\n\n{printed}\nand not\n\n{shown}"
                changes.append((example.span("shown"), printed))
    text = page.read_text(encoding="utf-8")
    for promised in re.findall(r"`(results/(?:mine|sweep)/\S+)`", text):
        assert Path(promised).exists()
    if REFRESH:
        rewrite(page, changes)
        for drawn in re.findall(r"\]\(figures/(\S+\.png)\)", text):
            shutil.copy(drawn, page.parent / "figures")


def readable(cell):
    """Return what a cell of the notebook shows, as text with a line for each row of a table."""
    shown = []
    for output in cell.get("outputs", ()):
        data = output.get("data", {"text/plain": output.get("text")})
        if "text/html" in data:
            rows = re.findall(r"(?s)<tr.*?</tr>", data["text/html"])
            shown += ["  ".join(re.sub(r"<[^>]*>", "\n", row).split("\n")).strip() for row in rows]
        else:
            shown.append("a picture" if "image/png" in data else data["text/plain"])
    return "\n".join(shown)


def test_the_notebook_shows_what_it_prints(tmp_path):
    path = ROOT / "examples" / "tour.ipynb"
    stored, fresh = (nbformat.read(path, as_version=4) for _ in range(2))
    resources = {"metadata": {"path": tmp_path}}
    nbclient.NotebookClient(fresh, resources=resources, record_timing=False).execute()
    for old, new in zip(stored.cells, fresh.cells, strict=True):
        if new.cell_type == "code":
            # Standard error has only the progress bar and warnings.
            new.outputs = [each for each in new.outputs if each.get("name") != "stderr"]
        shown, printed = readable(old), readable(new)
        if not same_output(shown, printed):
            assert REFRESH, f"{old.source}\nprints\n\n{printed}\nand not\n\n{shown}"
            old.update(new)
    if REFRESH:
        nbformat.write(stored, path)
    assert "a picture" in map(readable, stored.cells)


BOXES = {
    "group": {},
    "noisy group": {"noise": "damping:0.1"},
    "gates": {"gates": "H,S,T"},
    "rounded gates": {"gates": [np.array([[0.7071, 0.7071], [0.7071, -0.7071]]), "S", "T"]},
    "noisy gates": {"gates": "H,S,T", "noise": "damping:0.1"},
    "measurements": {"channels": "measure:I,measure:H"},
    "other channels": {"channels": "damping:0.2,flip:0.1"},
    "range": {"gates": "RZ(a)", "unknown": "a=-1..1"},
}
QUESTIONS = {
    "exact retrieval": {},
    "`--fidelity 0.9`": {"fidelity": 0.9},
    "`--probability 1`": {"probability": 1},
    "`--probability 1` `--metric diamond`": {"probability": 1, "metric": "diamond"},
    "`--target label`": {"target": "label"},
    "`--target label` `--probability 1`": {"target": "label", "probability": 1},
    "`--target label` `--probability 1` `--rewards exclusion`": {
        "target": "label",
        "probability": 1,
        "rewards": "exclusion",
    },
    "`--target inverse`": {"target": "inverse"},
    '`--target "U^2"`': {"target": "U^2"},
    "`--copies 2`": {"copies": 2},
    "`--input early`": {"input": "early"},
    "`--storage general`": {"storage": "general"},
    "`--covariant`": {"covariant": True},
    "`--ancilla 2` `--probability 1` `--success average`": {
        "ancilla": 2,
        "probability": 1,
        "success": "average",
    },
    "`--qubits 2` `--cnots 4` `--probability 1` `--success average`": {
        "qubits": 2,
        "cnots": 4,
        "probability": 1,
        "success": "average",
    },
}


def reach(**options):
    answer = "–"
    with contextlib.suppress(InputError):
        task = Task(2, **options)
        route(task, Settings())
        answer = "search" if task.ancilla or task.qubits else "solve"
        provable(task)
        answer = "**prove**"
    return answer


def test_the_table_of_what_works_is_the_code_s_own():
    rows = [["", *BOXES], ["---"] * (len(BOXES) + 1)]
    for name, question in QUESTIONS.items():
        cells = [reach(**box, **question) for box in BOXES.values()]
        rows.append([name, *cells])
        # What the page says beside the table.
        assert reach(gates="phase", **question) == ("solve" if "input" in question else cells[0])
        noisy_phases = reach(gates="phase", **BOXES["noisy group"], **question)
        assert noisy_phases == ("–" if "covariant" in question else cells[1])
        if not question.keys() & {"storage", "ancilla", "qubits"}:
            assert cells == [reach(**box, **question, storage="parallel") for box in BOXES.values()]
    table = "".join(f"| {' | '.join(row)} |\n" for row in rows)
    page = ROOT / "docs" / "what-works.md"
    shown = re.search(r"(?s)<!-- table -->\n\n(.*?)\n?<!-- end", page.read_text(encoding="utf-8"))
    if REFRESH:
        rewrite(page, [(shown.span(1), table)])
    else:
        assert shown[1] == table


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_links(page):
    broken = []
    for target, anchor in re.findall(
        r"\]\(([^)#\s]*)#?([^)\s]*)\)", page.read_text(encoding="utf-8")
    ):
        if target.startswith("https:"):
            continue
        path = page.parent / target if target else page
        headings = (
            re.findall(r"^#+ (.*)", path.read_text(encoding="utf-8"), re.MULTILINE)
            if anchor
            else []
        )
        anchors = [
            re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings
        ]
        if not path.exists() or (anchor and anchor not in anchors):
            broken.append((target, anchor))
    assert broken == []


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_formulas_survive_markdown(page):
    """GitHub applies escapes, emphasis and table cells before it looks for formulas."""
    source = re.sub(
        r"```.*?```|`[^`\n]*`", "code", page.read_text(encoding="utf-8"), flags=re.DOTALL
    )
    rendered = html.unescape(MarkdownIt().enable("table").render(source))
    formula = re.compile(r"\$\$[^$]+\$\$|\$[^$\n]+\$")
    assert formula.findall(rendered) == formula.findall(source)
    assert "$" not in formula.sub("", source)
    assert rendered.count("$$") == rendered.count("<p>$$") + rendered.count("$$</p>")


@pytest.mark.parametrize("module", ["api.solve", "api", "combs", "protocols"])
def test_docstring_examples(module):
    outcome = doctest.testmod(importlib.import_module(f"sdp_psar.{module}"))
    assert (outcome.failed, outcome.attempted > 0) == (0, True)
