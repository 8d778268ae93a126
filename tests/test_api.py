"""The public functions, as a notebook uses them."""

import copy
import dataclasses
import pickle
from fractions import Fraction

import numpy as np
import pytest

import sdp_psar as psar
from sdp_psar import InputError, PsarError, PsarWarning, Task, TooLargeError
from sdp_psar.algebra.haar import haar_gates
from sdp_psar.combs import Wire, choi, link
from sdp_psar.engine import pipeline
from sdp_psar.protocols import Protocol, build_protocol, simulate

A, B, C = haar_gates(3, 2, np.random.default_rng(0))

pytestmark = pytest.mark.usefixtures("no_workers")


def test_a_sweep_is_stored_resumed_and_drawn(tmp_path):
    table = psar.sweep(tmp_path, uses=range(1, 3), gates="H,S,T", storage=["adaptive", "parallel"])
    assert list(table.value[:2]) == pytest.approx([0.347847] * 2, abs=1e-6)
    more = psar.sweep(tmp_path, uses=np.arange(2, 4), gates="H,S,T", progress=False)
    assert list(more.uses) == [2, 3]
    assert more.seconds[0] == table.seconds[2]
    (axes,) = psar.plot(table[table.storage == "parallel"], title="$1").axes
    assert axes.lines[0].get_xydata() == pytest.approx(table[["uses", "value"]][1::2].to_numpy())


def test_what_is_swept_and_what_is_one_value():
    options = {"uses": 1, "success": "average", "probability": 1, "jobs": 1}
    table = psar.sweep(gates=[[A, B], np.array([A, C])], prior=[1, 3], noise=[np.eye(2)], **options)
    assert list(table.prior) == [[0.25, 0.75]] * 2
    noises = ["damping:0.1", ["damping:0.1", "dephasing:0.1"], None]
    table = psar.sweep(gates=[A, B], noise=noises, **options)
    assert table.value.nunique() == 3
    assert psar.plot(table[table.noise == "damping:0.1"]).axes


def test_a_sweep_warns_of_what_it_left_out():
    with pytest.warns(PsarWarning) as warned:
        table = psar.sweep(uses=2, model=["lp", "gram"], target="inverse", max_iters=2)
    assert [str(each.message)[:10] for each in warned] == ["skipped 1:", "not solved"]
    with pytest.raises(InputError):
        psar.plot(table)


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: psar.sweep(uses=1, storge="parallel"), "did you mean storage"),
        (lambda: psar.sweep(dim=2), "needs uses"),
        (lambda: psar.sweep(uses=range(10**12)), "cases allowed"),
        (lambda: psar.sweep(uses=-1), "^the number of uses"),
        (lambda: psar.sweep(uses=1, gates=["H", "S"]), "one gate at a time"),
        (lambda: psar.plot("results"), "takes a table"),
        (lambda: psar.certify(Task(1), toll=1), "did you mean tol"),
        (lambda: psar.verify(3), "must be a Certificate"),
        (lambda: psar.export(Task(1), "a.txt"), ".dat-s"),
        (lambda: psar.confirm([3]), "pairs"),
    ],
)
def test_bad_calls(call, cause):
    with pytest.raises(InputError, match=cause):
        call()


def test_confirm_certify_verify_and_export(tmp_path):
    outcome = psar.confirm([(2, 2)])
    assert outcome.confirmed
    assert list(outcome.table.loc[2, 2][:-1]) == pytest.approx([0.4] * 8, abs=1e-7)
    psar.certify(Task(2)).save(tmp_path / "proof.json")
    proof = psar.verify(tmp_path / "proof.json")
    assert proof.lower == proof.upper == Fraction(2, 5)
    with pytest.raises(PsarError, match="upper bound"):
        psar.verify(dataclasses.replace(proof, upper=Fraction(1, 3)))
    psar.export(Task(2), tmp_path / "p.cbf", presolve=False)
    assert "presolve = False" in (tmp_path / "p.cbf").read_text(encoding="utf-8")


@pytest.mark.parametrize("model", ["gram", "comb", "lp"])
def test_a_result_gives_its_protocol_without_solving_again(solved, monkeypatch, model):
    result = solved(Task(2), model)
    monkeypatch.setattr(pipeline, "_solve", None)
    assert simulate(result.protocol()).success_probability == pytest.approx(0.4, abs=1e-6)
    for other in (pickle.loads(pickle.dumps(result)), copy.deepcopy(result)):
        assert other == result
        with pytest.raises(PsarError, match="build_protocol"):
            other.protocol()


@pytest.mark.parametrize(
    "task",
    [
        Task(2),
        Task(2, gates="H,S,T", storage="parallel"),
        Task(2, copies=2, input="early"),
        Task(3, input="early", target="inverse", covariant=True),
        Task(2, covariant=True, probability=1),
        Task(2, input="early", target="transpose", storage="general"),
    ],
)
def test_the_comb_of_a_protocol_links_to_what_it_retrieves(solved, task):
    protocol, side = solved(task).protocol(), 2**task.copies
    kraus = haar_gates(1, 4, np.random.default_rng(1))[0, :, :2].reshape(2, 2, 2)
    uses = [choi(kraus, [Wire(f"A{k + 1}", 2)], [Wire(f"B{k + 1}", 2)]) for k in range(task.uses)]
    expected = choi(protocol.retrieved(kraus), [Wire("in", side)], [Wire("out", side)])
    assert np.allclose(link(protocol.comb(), *uses).matrix, expected.matrix)


def test_the_comb_keeps_the_order_of_the_uses():
    # The input goes through the first use, then the second, and out.
    wire = np.eye(2)
    protocol = Protocol("through", Task(2, input="early"), (wire, wire), wire, wire[None])
    a1, b1, a2, b2, source, out = (comb := protocol.comb()).wires
    made = link(comb, choi(A, [a1], [b1]), choi(B, [a2], [b2]))
    assert np.allclose(made.matrix, choi(B @ A, [source], [out]).matrix)


def test_a_comb_that_would_not_fit_is_refused():
    with pytest.raises(TooLargeError):
        build_protocol(Task(9), "paper").comb()


def test_text_stays_text_in_a_notebook(solved):
    result = solved(Task(1, gates={"<b>$x$": A, "B": B}))
    for shown in (result._repr_html_(), result.task._repr_html_()):
        assert "&lt;b&gt;<span>$</span>x" in shown
    assert f"{result.value:.7f}" in result._repr_html_()
    assert "2/5 ≤ λ ≤ 2/5" in psar.certify(Task(2))._repr_html_()


def test_a_range_prints_a_table(psar):
    lines = psar("solve -N 1..3").stdout.splitlines()
    assert [line.split() for line in lines[-2:]] == [
        ["2", "2", "0.4000000", "2/5"],
        ["3", "2", "0.5000000", "1/2"],
    ]
    records = psar.json("solve -N 1..2 --gates H --gates S,T")
    assert [(each["uses"], each["gates"]) for each in records] == [(1, "H,S,T"), (2, "H,S,T")]
    assert '"1..3"' in psar.refuses("solve -N 1-3")
    assert "What to retrieve:" in psar("solve --help").stdout


def test_a_sweep_says_that_its_first_argument_is_a_folder():
    with pytest.raises(InputError, match="folder"):
        psar.sweep(range(1, 3))
