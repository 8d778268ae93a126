"""What the manual says of the stored results is true of them."""

import functools
import math
import re
from fractions import Fraction
from pathlib import Path

import pytest

from sdp_psar.batch import load_results
from sdp_psar.proofs.verifier.certificate import read_certificate
from sdp_psar.proofs.verifier.task import StatedTask
from sdp_psar.proofs.verifier.verify import verify

RESULTS = Path(__file__).parents[1] / "results"
MANUAL = (RESULTS.parent / "docs" / "results.md").read_text(encoding="utf-8")


@functools.cache
def all_solved(name):
    """The tests share each table, and none changes it."""
    frame = load_results(RESULTS / name)
    searched = frame.model.isin(["chain", "device"])
    assert list(frame.status) == ["attained" if each else "optimal" for each in searched]
    return frame


@pytest.mark.parametrize(
    "path", sorted(RESULTS.glob("*/results.jsonl")), ids=lambda p: p.parent.name
)
def test_every_case_has_a_value(path):
    assert all_solved(path.parent.name).value.between(-1e-7, 1 + 1e-7).all()


@pytest.mark.parametrize("name", ["sdp-vs-lp", "restrictions", "frontier", "lp-large", "solvers"])
def test_the_optimum_is_the_papers(name):
    frame = all_solved(name)
    expected = frame.uses / (frame.uses - 1 + frame.dim**2)
    assert list(frame.value) == pytest.approx(list(expected), abs=1e-7)


@pytest.mark.parametrize("name", ["sdp-vs-lp", "restrictions", "frontier", "lp-large", "paper"])
def test_each_memory_dimension_is_the_papers(name):
    frame = all_solved(name)
    # Model comb finds none, and lp claims none where the weights are below its resolution.
    frame = frame[(frame.model != "comb") & frame.probability.isna()]
    rows = list(frame[frame.memory_dimension.notna()].itertuples())
    assert rows
    assert len(frame) - len(rows) == (4 if name == "lp-large" else 0)
    assert all(r.memory_dimension == math.comb(r.uses + r.dim**2 - 1, r.uses) for r in rows)


def test_the_formula_for_phase_gates():
    frame = all_solved("phase-gates")
    expected = frame.uses / (frame.uses - 1 + frame.dim)
    assert list(frame.value) == pytest.approx(list(expected), abs=1e-7)


def test_the_open_cases():
    frame = all_solved("open-cases")
    copies = frame[frame.copies > 1]
    expected = [
        math.comb(max(uses - count + dim**2 - 1, 0), dim**2 - 1)
        / math.comb(uses + dim**2 - 1, uses)
        for uses, dim, count in zip(copies.uses, copies.dim, copies.copies, strict=True)
    ]
    assert list(copies.value) == pytest.approx(expected, abs=1e-7)
    small = frame[(frame.copies == 1) & (frame.uses <= 4)].sort_values(
        ["covariant", "target", "uses"]
    )
    assert list(small.value) == pytest.approx([0, 1 / 9, 9 / 65, 1 / 5] * 4, abs=1e-7)


@pytest.fixture(scope="module")
def proved():
    """The exact optimum of each task in results/exact-optima, verified afresh."""
    optima = {}
    for path in (RESULTS / "exact-optima/certificates").glob("*.json"):
        certificate = read_certificate(path)
        verify(certificate)
        assert certificate.infidelity is None
        assert certificate.lower == certificate.upper
        optima[certificate._task] = certificate.upper
    return optima


def test_the_formula_for_phase_gates_is_proved(proved):
    for dim, most in ((2, 8), (3, 8), (4, 5), (5, 5)):
        for uses in range(1, most + 1):
            assert proved[StatedTask(uses, dim, "phase")] == Fraction(uses, uses - 1 + dim)


@pytest.mark.parametrize("copies", [2, 3])
@pytest.mark.parametrize("dim", [2, 3])
def test_multi_port_teleportation_is_proved_optimal(proved, dim, copies):
    for uses in range(1, 13):
        optimum = proved[StatedTask(uses, dim, copies=copies)]
        assert optimum == Fraction(math.comb(uses, copies), math.comb(uses + dim**2 - 1, copies))


@pytest.mark.parametrize("target", ["inverse", "conjugate"])
def test_the_qutrit_values_are_proved(proved, target):
    values = [proved[StatedTask(uses, 3, target=target)] for uses in range(1, 13)]
    assert f"| {' | '.join(map(str, values))} |" in MANUAL
    solved = all_solved("open-cases").query("covariant and target == @target").sort_values("uses")
    assert list(solved.value) == pytest.approx(list(map(float, values)), abs=1e-7)


def test_each_linked_bound_is_what_its_certificate_proves():
    links = re.findall(r"\[(0\.\d+)\]\(\.\./results/(\S+\.json)\)", MANUAL)
    sides = ["lower", "upper"] * 2 + ["upper", "lower"] * 2
    for (shown, name), side in zip(links, sides, strict=True):
        certificate = read_certificate(RESULTS / name)
        assert certificate.infidelity is None
        slack = getattr(certificate, side) - Fraction(shown)
        assert 0 <= (slack if side == "lower" else -slack) < 1e-7


def test_the_least_uses_that_are_certain():
    frame = all_solved("certainty").query("input == 'early' and storage == 'adaptive'")
    least = frame[frame.value > 1 - 1e-7].groupby(["target", "dim"]).uses.min()
    for target in ("inverse", "transpose", "conjugate"):
        cells = (", ".join(map(str, part)) for part in (least[target].index, least[target]))
        assert f"| {target} | {' | '.join(cells)} |" in MANUAL


def test_the_best_deterministic_retrieval_of_a_qubit_gate():
    frame = all_solved("paper").query("probability == 1")
    assert frame.uses.max() == 1000
    expected = [math.cos(math.pi / (uses + 3)) ** 2 for uses in frame.uses]
    assert list(frame.value) == pytest.approx(expected, abs=1e-8)


def test_the_trade_off():
    frame = all_solved("trade-off")
    curves = frame[frame.covariant].set_index(["dim", "uses", "requested_fidelity"]).value
    for (dim, uses), curve in curves.sort_index().groupby(["dim", "uses"]):
        assert curve.diff().max() < 1e-7
        assert curve.iloc[-1] == pytest.approx(uses / (uses - 1 + dim**2), abs=1e-7)
    checks = frame[~frame.covariant].set_index(["dim", "uses", "requested_fidelity"]).value
    assert len(checks) == 10
    assert list(checks) == pytest.approx(list(curves[checks.index]), abs=1e-7)
    # From a separately written program.
    found = [curves[dim, uses, 0.9] for dim, uses in ((2, 1), (2, 4), (3, 10))]
    assert found == pytest.approx([5 / 17, 0.817403, 0.815880], abs=1e-6)


def test_fidelity_under_noise():
    values = all_solved("noise").pivot(index=["noise", "uses"], columns="storage", values="value")
    for noise in ("depolarizing:0.1", "dephasing:0.1", "damping:0.1", "damping:0.6"):
        row = values.loc[noise, 2]
        assert f"| `{noise}` | {row.adaptive:.6f} | {row.parallel:.6f} |" in MANUAL
    assert values.adaptive["damping:0", 2] == pytest.approx(math.cos(math.pi / 5) ** 2, abs=1e-7)
    gains = values[values.adaptive - values.parallel > 1e-7]
    assert {noise.partition(":")[0] for noise, _ in gains.index} == {"damping"}


def test_the_published_fidelities_with_an_early_input():
    frame = all_solved("early-fidelity")
    values = frame.set_index(["target", "dim", "uses", "storage"]).value
    # Quintino and Ebler, arXiv:2109.08202, Fig. 8.
    for task, published in (
        (("inverse", 2, 2), [0.6545, 0.75]),
        (("inverse", 2, 3), [0.75, 0.9330]),
        (("transpose", 3, 2), [0.3333, 0.4074]),
    ):
        found = [values[*task, storage] for storage in ("parallel", "adaptive")]
        assert found == pytest.approx(published, abs=5e-5)
    conjugate, copies = frame.query("target == 'conjugate'"), frame.query("copies == 2")
    assert (len(conjugate), len(copies)) == (10, 4)
    expected = (conjugate.uses + 1) / (conjugate.dim * (conjugate.dim - conjugate.uses))
    assert list(conjugate.value) == pytest.approx(list(expected), abs=1e-7)
    expected = (copies.dim + (copies.dim**2 - 1) ** 0.5) / copies.dim**3
    assert list(copies.value) == pytest.approx(list(expected), abs=1e-7)


def test_more_freedom_in_storage_never_hurts():
    frame = all_solved("causal-order")
    table = [
        frame[frame.storage == each].value.to_numpy()
        for each in ("parallel", "adaptive", "general")
    ]
    assert (table[0] <= table[1] + 1e-7).all()
    assert (table[1] <= table[2] + 1e-7).all()
    named = frame[frame.gates.str.contains("RX") & (frame.uses == 3)].set_index("storage").value
    assert f"from {named['adaptive']:.6f} to {named['general']:.6f}" in MANUAL


def test_adaptive_storage_gains_for_noisy_gates():
    frame = all_solved("noisy-gates")
    table = frame.pivot(index=["storage", "noise"], columns="uses", values="value")
    gain = table.loc["adaptive"] - table.loc["parallel"]
    assert gain.shape == (4, 3)
    assert (gain > 1e-6).to_numpy().tolist() == [[False, False, True], *[[False, True, True]] * 3]
    assert (gain > -1e-7).all(axis=None)
    for storage in ("adaptive", "parallel"):
        assert (table.loc[storage].diff().dropna() < 0).all(axis=None)
        assert (table.loc[storage].T.diff().dropna() > 0).all(axis=None)
    adaptive, parallel = table.xs("damping:0.3", level="noise")[3]
    assert f"{adaptive:.6f} and {parallel:.6f}" in MANUAL


def test_a_quantum_memory_beats_naming_the_gate():
    table = all_solved("memory-or-label").pivot(index="uses", columns="target", values="value")
    assert list(table.same - table.label > 0.1) == [True] * 3 + [False] * 2
    # S†T has eigenphases π/4 apart, so it takes four uses to spread them over π.
    assert list(table.loc[4:].to_numpy().flat) == pytest.approx([1] * 4, abs=1e-7)
    # Told from H for free, S and T are two states with the overlap cos(Nπ/8).
    assert table.label[2] == pytest.approx(1 - 2 / 3 * math.cos(math.pi / 4), abs=1e-7)
    assert f"{table.same[2]:.6f}, and naming with {table.label[2]:.6f}" in MANUAL


def by_storage(frame, *index):
    table = frame.pivot(index=list(index), columns="storage", values="value")
    return table.assign(gain=table.adaptive - table.parallel)


def test_more_noisy_uses():
    table = by_storage(all_solved("noisy-uses"), "noise", "input", "uses")
    for noise, when, first, most in (
        ("depolarizing:0.1", "late", 3, 5),
        ("depolarizing:0.1", "early", 4, 5),
        ("damping:0.1", "late", 2, 4),
    ):
        curve = table.loc[noise, when]
        assert list(curve.index[curve.gain > 1e-6]) == list(range(first, most + 1))
        row = curve.loc[most]
        assert (
            f"| `{noise}` | {when} | {most} | {row.adaptive:.6f} | {row.parallel:.6f} |" in MANUAL
        )
    row = table.loc["depolarizing:0.1", "early", 4]
    assert f"| early | 4 | {row.adaptive:.6f} | {row.parallel:.6f} |" in MANUAL
    assert table.gain.between(-1e-7, 0.002).all()


def test_the_stored_values_of_paths_and_comb_agree():
    paths = all_solved("noisy-uses").query("model == 'paths' and input == 'late'")
    comb = all_solved("noise").query("model == 'comb'")
    both = paths.merge(comb, on=["noise", "uses", "storage"])
    assert len(both) == 8
    assert list(both.value_x) == pytest.approx(list(both.value_y), abs=1e-7)


def test_all_measurements():
    table = by_storage(all_solved("measurements"), "dim", "uses")
    best = table.adaptive
    assert f"{best[2, 1]:.6f} from one use and\n{best[2, 6]:.6f} from six" in MANUAL
    assert f"three uses give {best[3, 3]:.6f}" in MANUAL
    gain = table.gain.dropna()
    assert list(gain.index[gain > 1e-6]) == [(2, 3), (2, 4), (2, 5), (2, 6), (3, 3)]
    assert gain.between(-1e-7, 0.002).all()
    assert (table.general - table.parallel)[2].loc[:10].between(-1e-7, 0.003).all()
    assert f"reaches {table.parallel[2, 40]:.6f} from 40 uses" in MANUAL


def test_what_the_restriction_costs_under_noise():
    frame = all_solved("noise-and-restriction")
    table = by_storage(frame[frame.noise.notna()], "noise", "uses")
    for noise in table.index.levels[0]:
        curve = table.loc[noise]
        band, ten = (curve.general - curve.parallel).dropna(), curve.loc[10]
        cells = (
            f"{ten.parallel:.6f} | {ten.general:.6f} | {band.max():.4f} at $N = {band.idxmax()}$"
        )
        assert f"| `{noise}` | {cells} |" in MANUAL
        assert (band / (1 - curve.parallel[band.index])).between(-1e-7, 0.02).all()
        assert (curve.general - curve.adaptive).min() > -1e-7 < curve.gain.min()

    def factor(noise, uses):
        return (1 - table.parallel[noise, uses]) / math.sin(math.pi / (uses + 3)) ** 2

    assert f"is {factor('damping:0.1', 10):.2f} times the noiseless one at $N = 10$" in MANUAL
    assert f"and {factor('damping:0.1', 60):.2f} times at $N = 60$" in MANUAL
    assert f"factor is {factor('depolarizing:0.1', 16):.2f} already at $N = 16$" in MANUAL


def test_all_isometries():
    frame = all_solved("isometries")
    exact = by_storage(frame[frame.probability.isna()], "uses")
    assert list(exact.adaptive) == pytest.approx([1 / 4, 2 / 5, 3 / 6, 4 / 7], abs=1e-7)
    certain = by_storage(frame[frame.probability == 1], "uses")
    gate = math.cos(math.pi / 7) ** 2
    assert f"fidelity {certain.adaptive[4]:.6f}, against {gate:.6f} for a gate" in MANUAL
    assert [*exact.gain, *certain.gain] == pytest.approx([0] * 8, abs=1e-7)


def test_the_error_of_discrimination():
    frame = all_solved("discrimination")
    table = by_storage(frame[frame.ancilla.isna()], "uses")
    assert list(table.index[table.gain > 1e-6]) == [2, 3, 4, 5, 6]
    found = frame.dropna(subset="ancilla").pivot(index="uses", columns="ancilla", values="value")
    shown = [2, 4, 8, 12, 20]
    for name, values in (
        ("least, adaptive", table.adaptive),
        ("least, parallel", table.parallel),
        ("attained, `--ancilla 2`", found[2]),
        ("attained, `--ancilla 4`", found[4]),
    ):
        cells = [" " if math.isnan(x) else f" {1 - x:.5f} " for x in values[shown]]
        assert f"| {name} |{'|'.join(cells)}|" in MANUAL
    wins = found.loc[shown].gt(table.parallel[shown], axis=0)
    assert (list(wins.index[wins[2]]), list(wins.index[wins[4]])) == ([2, 4], shown)
    errors = 1 - table.parallel.loc[:12]
    factors = (errors / errors.shift()).dropna()
    assert len(factors) == 11
    assert factors.between(0.71, 0.75).all()


def test_more_memory_never_attains_less_nor_more_than_the_optimum():
    frame = all_solved("small-memory")
    (best,) = frame[frame.ancilla.isna()].value
    searched = frame.dropna(subset="ancilla").fillna({"record": 1})
    table = searched.pivot(index="ancilla", columns="record", values="value")
    for each in (table, table.T):
        assert (each.diff().dropna() > -1e-9).all(axis=None)
    assert (table < best).all(axis=None)
    assert (
        f"is {best:.4f}. A search attains {table[1][1]:.4f} with no ancilla, {table[2][1]:.4f} if"
    ) in MANUAL
    assert f"{table[1][2]:.4f} with one ancilla qubit, and {table[1][4]:.4f} with two" in MANUAL


def test_what_is_said_of_an_unknown_angle():
    frame = all_solved("unknown-angle")
    stored = frame[frame.target == "same"].pivot(index="w", columns="uses", values="value")
    assert list(stored[0]) == pytest.approx([(1 + math.sin(w) / w) / 2 for w in stored.index])
    circle = [math.cos(math.pi / (2 * uses + 4)) ** 2 for uses in stored.columns]
    assert list(stored.loc[math.pi]) == pytest.approx(circle, abs=1e-7)
    removed = (stored[8] - stored[0]) / (1 - stored[0])
    assert f"eight uses remove only {removed[0.1]:.0%} of" in MANUAL
    assert f"they remove {removed[1.0]:.0%}." in MANUAL
    errors = frame[frame.target == "estimate"].pivot(
        index="uses", columns="storage", values="value"
    )
    assert list(errors.index[errors.parallel - errors.adaptive > 1e-6]) == [2, 3, 4]
    assert f"are {errors.adaptive[4]:.4f} and {errors.parallel[4]:.4f}," in MANUAL
    assert errors.parallel[5] < errors.adaptive[4]


def test_what_each_cnot_gains():
    frame = all_solved("small-device")
    found = frame.dropna(subset="cnots")
    table = found.pivot(index="cnots", columns="cnot_error", values="value")
    ignoring, best = frame[frame.cnots.isna()].sort_values("uses").value
    assert f"four CNOTs attain {table[0][4]:.4f}, and eight {table[0][8]:.4f}" in MANUAL
    assert (table[0.005].idxmax(), table[0.05].idxmax()) == (4, 2)
    assert (table.diff().iloc[1:] >= 0).all(axis=None)
    assert list(table.loc[0]) == pytest.approx([ignoring] * 4, abs=1e-7)
    assert (table < best).all(axis=None)
