"""What a search found is shown beside the optimum, and is never called the best."""

import dataclasses

import pytest

from sdp_psar import plot

TASK = {"gates": "H,S,T", "probability": 1}


@pytest.fixture
def found(result):
    def found(value, uses=1, **memory):
        solved = result(value, uses, **TASK, **memory)
        settings = dataclasses.replace(
            solved._settings, model="device" if "qubits" in memory else "chain"
        )
        return dataclasses.replace(solved, status="attained", _settings=settings, at_most=0.95)

    return found


def test_the_optimum_without_a_bound_ends_the_axis_of_the_ancilla(result, found):
    searches = [found(0.8, ancilla=1), found(0.9, ancilla=4), found(0.85, ancilla=1, record=2)]
    drawing = plot([*searches, result(0.95, **TASK)])
    (axes,) = drawing.axes
    assert [tick.get_text() for tick in axes.get_xticklabels()] == ["1", "4", "no bound"]
    points = sorted(line.get_xydata().tolist() for line in axes.lines)
    assert points == [[[0, 0.8], [1, 0.9]], [[0, 0.85]], [[0, 0.95], [2, 0.95]], [[2, 0.95]]]
    legend = {text.get_text() for text in drawing.legends[0].texts}
    assert legend == {"attained, record 1", "attained, record 2", "SDP"}


def test_each_error_of_the_cnots_is_a_curve_between_two_levels(result, found):
    searches = [
        found(0.7 + count / 10 - error, qubits=2, cnots=count, cnot_error=error)
        for count in (0, 1, 2)
        for error in (0, 0.01)
    ]
    drawing = plot([*searches, result(0.95, **TASK), result(0.69, 0, **TASK)])
    (axes,) = drawing.axes
    assert [tick.get_text() for tick in axes.get_xticklabels()] == ["0", "1", "2", "any"]
    points = [line.get_xydata().tolist() for line in axes.lines]
    assert all([[0, level], [3, level]] in points for level in (0.69, 0.95))
    legend = {text.get_text() for text in drawing.legends[0].texts}
    curves = {"$N=0$, ignoring the box", "no bound", "CNOT error 0", "CNOT error 0.01"}
    assert legend == {*curves, "circuit", "SDP"}
    assert all(words in drawing.get_suptitle() for words in ("$N=1$", "qubits 2"))


def test_a_number_in_the_noise_of_the_wait_gives_one_curve(found):
    decay = {"qubits": 2, "cnots": 2, "wait_noise": "flip:w"}
    (axes,) = plot([found(0.9 - w, let={"w": w}, **decay) for w in (0.1, 0.2, 0.3)]).axes
    assert [list(line.get_xdata()) for line in axes.lines] == [[0.1, 0.2, 0.3]]


def test_against_the_uses_each_memory_is_a_method(found):
    drawing = plot([found(0.8, uses, ancilla=size) for uses in (1, 2, 3) for size in (1, 2)])
    legend = {text.get_text() for text in drawing.legends[0].texts}
    assert legend == {"ancilla 1", "ancilla 2"}
    assert "attained" in drawing.get_suptitle()


def test_a_report_never_calls_a_search_optimal(result, found, tables, psar):
    header, row = tables([found(0.8, ancilla=1), result(0.95, **TASK)])["Fidelities"]
    # A gap to the optimum is no numerical spread.
    assert header[3:] == ["attained, ancilla 1", "SDP"]
    assert row[3:] == ["0.8000000 (at most 0.9500)", "0.9500000"]
    text = (psar.folder / "out" / "report.md").read_text(encoding="utf-8").lower()
    assert not {"best", "optimal", "precision"} & set(text.split())
