import os
import signal
import subprocess
import sys

import pytest
import scipy.io

from sdp_psar.paper import confirm


def test_solve_as_json_and_as_text(psar):
    record = psar.json("solve -N 3 -d 2 --model LP")
    assert record["value"] == pytest.approx(0.5, abs=1e-9)
    assert record["weights"] == pytest.approx({"3": 0.8, "2,1": 0.2})
    assert (record["storage"], record["covariant"], record["solver"]) == ("parallel", True, "highs")
    assert {"dual_value", "residual", "iterations", "seconds", "peak_memory"} <= record.keys()
    assert "0.8535534\n" in psar("solve -N 3 --gates h,s,t").stdout


def test_no_more_digits_are_shown_than_the_tolerance_supports(psar):
    assert " 0.571\n" in psar("solve -N 4 --tol 1e-4").stdout


@pytest.mark.usefixtures("stalled")
@pytest.mark.parametrize(
    ("limit", "status"), [("--max-iters 5", "iteration_limit"), ("--time-limit 0.2", "time_limit")]
)
def test_a_limit_gives_a_status_and_no_value(psar, limit, status):
    record = psar.json("solve -N 7", limit, code=1)
    assert (record["status"], record["value"]) == (status, None)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("solve -N -1", "at least 0"),
        ("confirm --grid 0..1,2", "at least 1"),
        ("solve -N 2 -d 1", "at least 2"),
        ("solve -N 2.5", "whole number"),
        ("solve", "--uses"),
        ("solve -N 2 --model sdp", "unknown model"),
        ("solve -N 2 --tolerance 1", "--tol"),
        ("solve -N 2 --memory-limit lots", "memory-limit"),
        ("solve --model comb -N 9 -d 3", "--model gram"),
        ("solve --model lp -N 100000 -d 50", "estimated"),
        ("solve -N 1000000000", "estimated"),
        ("solve -N 1000000000 --model lp", "estimated"),
        ("solve -N 1000000000 --covariant", "estimated"),
        ("solve -N 1000000000 --gates H,T", "estimated"),
        ("solve -N 1000000000 --model comb --frontend picos", "estimated"),
        ("solve -N 2 --gates H,T --copies 1000", "estimated"),
        ("solve -N 40 -d 2", "--covariant"),
        ("solve -N 8 -d 4", "estimated"),
        ("solve -N 8 --memory-limit 100MB", "100 MB may be used"),
        ("solve -N 2 --gates H,T --model lp", "Theorem 1"),
        ("solve -N 2 --gates H,T -d 3", "2×2"),
        ("solve -N 2 --frontend picos --model gram", "--model comb"),
        ("confirm --grid 3", "pairs"),
        ("confirm --grid 40,2", "estimated"),
        ("simulate", "-N"),
        ("simulate --load nothing.npz", "No such file"),
        ("certify -N 999 -d 9 --out c.json", "too large"),
        ("certify -N 1 --gates H,T --probability 0.5 --out c.json", "exact retrieval"),
        ("certify -N 1 --out .", "folder"),
        ("run nothing.toml", "no such file"),
        ("frobnicate", "No such command"),
    ],
)
def test_bad_input_gets_one_line(psar, arguments, cause):
    assert cause in psar.refuses(arguments)
    assert not list(psar.folder.iterdir())


def test_confirm(psar):
    report = psar.json("confirm --grid 2,2 --grid 4,2")
    assert report["verdict"] == "confirmed"
    small, large = report["rows"]
    assert [cell["value"] for cell in small["cells"].values()] == pytest.approx([0.4] * 7)
    assert large["cells"]["comb"] == {"status": "not run", "value": None}


def test_confirm_shows_the_optimum_and_the_distances(psar):
    heading, row = (line.split() for line in psar("confirm --grid 2,2").stdout.splitlines()[5:7])
    cells = dict(zip(heading, row, strict=True))
    assert cells["unrestricted"] == cells["formula"] == "0.4000000"
    assert max(float(cells[name]) for name in heading[4:]) < 1e-7


def test_an_unsolved_cell_is_not_confirmed(psar):
    table = psar("confirm --grid 2,2 --max-iters 5", code=1).stdout
    assert "failed" in table
    assert "Verdict: not confirmed" in table


def test_a_disagreement_is_not_confirmed(monkeypatch, psar):
    monkeypatch.setattr(confirm, "closed_form", lambda task: 0.250001)
    assert "differ by 1.0e-06" in psar("confirm --grid 1,2", code=1).stdout


@pytest.mark.skipif(os.name != "posix", reason="signals a process group")
def test_ctrl_c_ends_a_solve_cleanly(psar, stalled, all_gone):
    process, worker = psar.start("solve -N 7"), stalled()
    os.killpg(process.pid, signal.SIGINT)
    assert process.communicate() == ("", "psar: interrupted\n")
    assert process.returncode == 130
    all_gone([worker])


def test_simulate_save_and_load(psar):
    first = psar.json("simulate -N 2 --gates I,SX,SY,S --shots 100 --save p.npz")
    assert (first["protocol"], first["successes"]) == ("solved", 100)
    again = psar.json("simulate --load p.npz")
    assert (again["gates"], again["success_probability"]) == ("I,SX,SY,S", pytest.approx(1))
    assert psar.json("simulate -N 3")["protocol"] == "paper"


def test_a_mat_file_replaces_only_a_protocol(psar):
    path = psar.folder / "p.mat"
    psar("simulate -N 1 --save p.npz")
    (psar.folder / "p.npz").rename(path)
    psar("simulate --load p.mat --save p.mat")
    assert scipy.io.loadmat(path)["retrieval"].shape == (1, 2, 8)
    psar("simulate -N 2 --save p.mat")
    assert psar.json("simulate --load p.mat")["success_probability"] == pytest.approx(0.4)
    scipy.io.savemat(path, {"header": "mine"})
    mine = path.read_bytes()
    assert "not a protocol" in psar.refuses("simulate -N 1 --save p.mat")
    assert path.read_bytes() == mine


def test_certify_verify_and_export(psar):
    assert "2/5 ≤ λ" in psar("certify -N 2 --out c.json").stdout
    psar("verify c.json")
    path = psar.folder / "c.json"
    path.write_text(
        path.read_text(encoding="utf-8").replace('"lower": "2/5"', '"lower": "1/2"'),
        encoding="utf-8",
    )
    assert "not verified" in psar.refuses("verify c.json", code=1)
    psar("export -N 2 --model comb --out comb.DAT-S")
    assert (psar.folder / "comb.DAT-S").read_text(encoding="utf-8").startswith("* ")


@pytest.mark.parametrize("command", ["certify -N 1 --out", "simulate -N 1 --save", "report"])
def test_a_users_file_is_never_written_over(psar, command):
    (psar.folder / "mine.toml").write_text("uses = 1\n\n", encoding="utf-8")
    assert "not a" in psar.refuses(command, "mine.toml")
    assert (psar.folder / "mine.toml").read_text(encoding="utf-8") == "uses = 1\n\n"


@pytest.mark.parametrize(
    ("command", "code"),
    [
        ("confirm --grid 1,2 --grid 4,2", 0),
        ("confirm --grid 2,2 --max-iters 5", 1),
        ("certify -N 2 --out c.json", 0),
        ("solvers", 0),
    ],
)
def test_output_fits_a_terminal(psar, command, code):
    assert max(map(len, psar(command, code=code).stdout.splitlines())) <= 80


def test_solvers(psar):
    usable = {solver["name"] for solver in psar.json("solvers") if solver["usable"]}
    assert {"scs", "highs", "clarabel"} <= usable


def test_help_loads_no_numerical_library():
    script = "import sys; from sdp_psar.cli import main; main(['--help']); print(*sys.modules)"
    words = subprocess.run(
        [sys.executable, "-c", script], capture_output=True, encoding="utf-8"
    ).stdout.split()
    assert "confirm" in words
    assert not {"numpy", "scipy", "cvxpy", "pandas", "matplotlib"} & set(words)
