"""Files that a release wrote open in every later one. Never regenerate them."""

import shutil
from fractions import Fraction
from pathlib import Path

import pytest

from sdp_psar import PsarWarning, Result
from sdp_psar.batch import load_results, run_experiment
from sdp_psar.proofs.verifier.certificate import read_certificate
from sdp_psar.proofs.verifier.verify import verify
from sdp_psar.protocols import load_protocol, simulate
from sdp_psar.runs.store import read_records

FOLDER = Path(__file__).with_name("format-1")
SECOND = FOLDER.with_name("format-2")
THIRD = FOLDER.with_name("format-3")
FOURTH = FOLDER.with_name("format-4")
FIFTH = FOLDER.with_name("format-5")


def assert_whole(records):
    for record in records:
        again = Result.from_record(record).to_record()
        assert all(again[key] == record[key] for key in record.keys() - {"case", "cpu"})


def assert_recognised(folder, tmp_path):
    copy = shutil.copytree(folder, tmp_path / "copy")
    assert run_experiment(copy / "sweep.toml", copy).ran == 0


def test_results_open_whole():
    records = read_records(FOLDER)
    *values, failed = (record["value"] for record in records)
    assert values == pytest.approx([0.4, 0.4, 0.347847], abs=1e-6)
    assert failed is None
    assert list(load_results(FOLDER).current) == [True] * 4
    assert_whole(records)


def test_stored_cases_are_recognised(tmp_path):
    assert_recognised(FOLDER, tmp_path)


# Format 1 was first written as a zip file under any name.
@pytest.mark.parametrize("name", ["protocol.npz", "protocol.mat"])
def test_the_protocol_runs(tmp_path, name):
    outcome = simulate(load_protocol(shutil.copy(FOLDER / "protocol.npz", tmp_path / name)))
    assert outcome.passed
    assert outcome.success_probability == pytest.approx(0.729402, abs=1e-6)


@pytest.mark.usefixtures("no_workers")
def test_values_from_close_rank_decisions_are_flagged_and_redone(psar):
    copy = shutil.copytree(FOLDER / "close", psar.folder / "copy")
    assert psar("report copy", code=1).stdout.count("close rank decision") == 2
    assert "0.802387" not in (copy / "report.md").read_text(encoding="utf-8")
    with pytest.warns(PsarWarning, match="close rank decision"):
        load_results(copy)
    summary = run_experiment(copy / "sweep.toml", copy)
    assert (summary.ran, summary.earlier) == (2, 0)
    assert list(load_results(copy)["value"]) == pytest.approx([1 / 3, 0.347847, 0.8], abs=1e-6)
    psar("report copy")


def test_values_that_hid_in_small_numbers_are_flagged(psar):
    copy = shutil.copytree(FOURTH / "small", psar.folder / "copy")
    assert psar("report copy", code=1).stdout.count("may be wrong") == 5
    assert "0.5000039" not in (copy / "report.md").read_text(encoding="utf-8")
    with pytest.warns(PsarWarning, match="very weak noise"):
        load_results(copy)


@pytest.mark.slow
@pytest.mark.usefixtures("no_workers")
def test_values_that_hid_in_small_numbers_are_redone(psar):
    copy = shutil.copytree(FOURTH / "small", psar.folder / "copy")
    before = read_records(copy)
    summary = run_experiment(copy / "sweep.toml", copy)
    assert (summary.ran, summary.earlier) == (5, 0)
    after = {record["case"]: record for record in read_records(copy)}
    redone = [after[each["case"]] for each in before if after[each["case"]] != each]
    values = [0.5939713, 0.500005, (2.5 / 2.501) ** 2, 0]
    assert [each["value"] for each in redone[:4]] == pytest.approx(values, abs=1e-7)
    assert redone[4]["at_most"] >= 0.5
    assert "may be wrong" not in psar("report copy").stdout
    assert run_experiment(copy / "sweep.toml", copy).ran == 0


def test_the_certificate_verifies():
    certificate = read_certificate(FOLDER / "certificate.json")
    verify(certificate)
    assert certificate.lower == Fraction(2, 5)


def test_results_of_format_2_open_whole_and_are_recognised(tmp_path):
    records = read_records(SECOND)
    values = [record["value"] for record in records]
    assert values == pytest.approx([0.6940502, 0.5, 0.475, 0.487171, 4 / 9], abs=1e-6)
    assert_whole(records)
    assert_recognised(SECOND, tmp_path)


@pytest.mark.parametrize(
    ("name", "value"), [("circuit.mat", 0.729402), ("walk.npz", 0.75), ("process.npz", 4 / 9)]
)
def test_protocols_of_format_2_run(name, value):
    outcome = simulate(load_protocol(SECOND / name), trials=2)
    assert outcome.passed
    assert outcome.success_probability == pytest.approx(value, abs=1e-6)


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("monomials", 0.4),
        ("walk", 0.75),
        ("fidelity", 0.532397),
        ("gates", 0.347847),
        ("inexact", 0.5),
    ],
)
def test_certificates_of_format_2_verify(name, value):
    verify(certificate := read_certificate(SECOND / f"{name}.json"))
    bounds = [float(certificate.lower), float(certificate.upper)]
    assert bounds == pytest.approx([value, value], abs=1e-6)


def test_results_of_format_3_open_whole_and_are_recognised(tmp_path):
    records = read_records(THIRD)
    values = sorted(record["value"] for record in records)
    expected = [0.0390294, 0.1680703, 0.1680703, 0.5, 0.8446977, 0.8911327]
    assert values == pytest.approx(expected, abs=1e-6)
    assert_whole(records)
    assert_recognised(THIRD, tmp_path)


@pytest.mark.parametrize(
    ("name", "value"),
    [("isometries.npz", 0.3473815), ("label.mat", 0.8446977), ("paper.npz", None)],
)
def test_protocols_of_format_3_run(name, value):
    protocol = load_protocol(THIRD / name)
    assert simulate(protocol, trials=2).passed
    assert value is None or protocol.value == pytest.approx(value, abs=1e-6)


@pytest.mark.parametrize(("name", "value"), [("channels", 0.7384621), ("borrowed", 0.25)])
def test_certificates_of_format_3_verify(name, value):
    verify(certificate := read_certificate(THIRD / f"{name}.json"))
    bounds = [float(certificate.lower), float(certificate.upper)]
    assert bounds == pytest.approx([value, value], abs=1e-6)


def test_results_of_format_4_open_whole_and_are_recognised(tmp_path):
    records = read_records(FOURTH)
    values = [record["value"] for record in records]
    assert values == pytest.approx([0.4998591, 0.65227, 0.75, 0.390625, 0.9390175], abs=1e-6)
    bounds = {record["status"]: record["at_most"] for record in records if record["at_most"]}
    assert bounds == pytest.approx({"optimal": 0.5175426, "attained": 0.9556234}, abs=1e-6)
    assert_whole(records)
    assert_recognised(FOURTH, tmp_path)


@pytest.mark.parametrize(
    ("name", "success", "fidelity"),
    [
        ("chain.mat", 1, 0.9390175),
        ("discarding.npz", 0.4, 1),
        ("qubits.npz", 1, 1),
        ("measurement.npz", 1, 0.75),
    ],
)
def test_protocols_of_format_4_run(name, success, fidelity):
    outcome = simulate(load_protocol(FOURTH / name), trials=3)
    assert outcome.passed
    found = outcome.success_probability, outcome.mean_fidelity
    assert found == pytest.approx((success, fidelity), abs=1e-6)


def test_a_certificate_for_products_of_channels_verifies():
    verify(certificate := read_certificate(FOURTH / "product.json"))
    bounds = [float(certificate.lower), float(certificate.upper)]
    assert bounds == pytest.approx([0.9041659, 0.9041659], abs=1e-6)
    assert "1 use of one of the channels damping(0.3)*H" in str(certificate)


def test_results_of_format_5_open_whole_and_are_recognised(tmp_path):
    records = read_records(FIFTH)
    expected = [0.9422741, 0.0825972, 2.6650635, 0.635299, 0.838473, 0.9185796]
    assert [record["value"] for record in records] == pytest.approx(expected, abs=1e-6)
    assert_whole(records)
    assert_recognised(FIFTH, tmp_path)


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("device.npz", 0.9185796),
        ("heralded-device.mat", 0.9857392),
        ("heralded-chain.npz", 0.9932073),
        ("estimate.mat", 0.2426308),
        ("range.npz", 0.9652897),
        ("rewards.npz", 2.6650635),
        ("no-use.npz", 0.6352990),
        ("permuted.npz", 0.6340073),
    ],
)
def test_protocols_of_format_5_run(name, value):
    protocol = load_protocol(FIFTH / name)
    assert simulate(protocol, trials=2).passed
    assert protocol.value == pytest.approx(value, abs=1e-6)
