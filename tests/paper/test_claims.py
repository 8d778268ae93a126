"""Each verdict on the paper follows from the results, and turns when they are damaged."""

import dataclasses
from pathlib import Path

import numpy as np
import pytest

from sdp_psar import Result, Task
from sdp_psar.paper import remarks
from sdp_psar.paper.claims import check_claims
from sdp_psar.paper.evidence import Evidence, estimation_matrix, paper_weights
from sdp_psar.runs.store import read_records

RESULTS = Path(__file__).parents[2] / "results"


def test_approximate_retrieval():
    # Quintino and Ebler, arXiv:2109.08202, Eq. 72.
    for uses in (1, 4, 100):
        best = np.linalg.eigvalsh(estimation_matrix(uses, 2))[-1]
        assert best == pytest.approx(np.cos(np.pi / (uses + 3)) ** 2)
    # From a separately written program.
    for size, fidelity in (((4, 2), 0.75), ((100, 2), 0.985294), ((3, 3), 0.383165)):
        state = np.sqrt(list(paper_weights(*size).values()))
        assert state @ estimation_matrix(*size) @ state == pytest.approx(fidelity, abs=1e-6)


def failing(results):
    return [claim.claim for claim in check_claims(Evidence(results)) if claim.verdict != "holds"]


@pytest.fixture(scope="module")
def stored():
    results = list(map(Result.from_record, read_records(RESULTS / "paper")))
    assert {result.status for result in results} == {"optimal"}
    return results


EXCEPTIONS = {
    "H is positive if and only if H_ii ≥ 0 and |H_ij| ≤ √(H_ii H_jj)": "not as printed",
    "For qubits, λ coincides with the probability of aligning reference frames": "not as printed",
}


def test_all_claims_hold_but_those_that_the_manual_names(stored):
    claims = check_claims(Evidence(stored))
    assert {each.claim: each.verdict for each in claims if each.verdict != "holds"} == EXCEPTIONS


@pytest.mark.parametrize(
    ("change", "claims"),
    [
        ({"value": 0.400001}, ["The linear program", "The optimum is"]),
        ({"weights": {(2,): 0.8, (1, 1): 0.2}}, ["The optimal state", "The storage state"]),
        ({"memory_dimension": 9}, ["The optimal memory"]),
    ],
)
def test_a_damaged_result_turns_a_verdict(stored, change, claims):
    damaged = [stored[0], dataclasses.replace(stored[1], **change), *stored[2:]]
    turned = [claim for claim in failing(damaged) if claim not in EXCEPTIONS]
    assert len(turned) == len(claims)
    assert all(map(str.startswith, turned, claims))


def test_without_results_a_claim_has_no_verdict():
    verdicts = {claim.claim: claim.verdict for claim in check_claims(Evidence([]))}
    assert (
        verdicts["The optimum is N/(N−1+d²)"]
        == verdicts["Exact retrieval fails as 1/N"]
        == "no data"
    )


def test_approximate_results_are_no_evidence_for_exact_claims(stored):
    def result(model="gram", **options):
        found = next(each for each in stored if each.model == model)
        return dataclasses.replace(found, task=Task(1, **options), value=0.5)

    options = [{"fidelity": 0.9}, {"probability": 0.5}, {"probability": 1, "noise": "damping:0.1"}]
    restricted = {"covariant": True, "storage": "parallel"}
    results = [result(**each) for each in options]
    results += [result(model=x, **restricted, **y) for x in ("gram", "lp") for y in options]
    evidence = Evidence(results)
    assert evidence.sdp == evidence.lp == evidence.deterministic == {}


def test_the_price_is_the_solved_optimum_and_the_formula_checks_it(stored):
    best = [each for each in stored if each.task.probability]
    evidence = Evidence([dataclasses.replace(each, value=each.value - 1e-6) for each in best])
    assert evidence.price["best"].errors[0] == pytest.approx(0.5 + 1e-6, abs=1e-8)
    (failed,) = [claim.claim for claim in check_claims(evidence) if claim.verdict == "fails"]
    assert failed.endswith("the fidelity of the best estimate")


def test_the_computations_behind_the_remarks():
    assert remarks.port_based_memory(2, 2) == (16, pytest.approx(3 / 5))
    # Without the triplet nothing is stored.
    assert max(remarks.losses_without_a_diagram(2, 2)) == pytest.approx(2 / 5)
    assert remarks.likelihood_ratio({(2,): 1}, 2, 2) == pytest.approx(9 / 10)
    assert remarks.aligning_operators(np.eye(2, 1)) == 0
    assert remarks.aligning_operators(np.eye(2)) == 1
