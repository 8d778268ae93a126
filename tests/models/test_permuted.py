"""Model `paths` for uses that may be permuted: parallel storage, and that with no causal order."""

import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import sparse
from scipy.linalg import expm
from scipy.stats import unitary_group

from sdp_psar import Task, TooLargeError, export, solve
from sdp_psar.algebra import young
from sdp_psar.conic.stacked import Stacked
from sdp_psar.engine.route import route
from sdp_psar.models.paths.permuted import ends, powers, process
from sdp_psar.protocols import load_protocol, save_protocol, simulate
from sdp_psar.task.settings import Settings

slow = pytest.mark.slow
PARALLEL, GENERAL, EARLY = {"storage": "parallel"}, {"storage": "general"}, {"input": "early"}
DEPOLARIZED, DAMPED = {"noise": "depolarizing:0.1"}, {"noise": "damping:0.1"}
MEASUREMENT, ISOMETRY = {"channels": "measurement"}, {"channels": "isometry:3"}


def best(uses, model="paths", **options):
    return solve(Task(uses, probability=1, **options), model)


def rows(options, values, quick):
    return [
        pytest.param(uses, options, value, marks=[] if uses in quick else [slow])
        for uses, value in values.items()
    ]


# The best fidelities, from a program that shares no code with this model. They are good to 1e-6.
@pytest.mark.parametrize(
    ("uses", "options", "fidelity"),
    [
        *rows(
            DEPOLARIZED | PARALLEL,
            {6: 0.8515485, 7: 0.8769238, 8: 0.8963113, 10: 0.9233999, 12: 0.9409284},
            quick=[7],
        ),
        *rows(
            DEPOLARIZED | GENERAL,
            {3: 0.7065103, 4: 0.7716312, 5: 0.8179767, 6: 0.8518699, 7: 0.8772768}
            | {8: 0.8967130, 10: 0.9239032},
            quick=[5],
        ),
        *rows(DEPOLARIZED | PARALLEL | EARLY, {7: 0.9828068, 10: 0.9876095}, quick=[]),
        *rows(
            DAMPED | PARALLEL,
            {8: 0.9106976, 12: 0.9501435, 20: 0.9775140, 30: 0.9883497, 40: 0.9927170},
            quick=[12],
        ),
        *rows(
            DAMPED | GENERAL,
            {2: 0.6340175, 3: 0.7305905, 4: 0.7952376, 5: 0.8396671, 6: 0.871381},
            quick=[3],
        ),
        *rows(DAMPED | PARALLEL | EARLY, {20: 0.9965744}, quick=[]),
        *rows(
            {"noise": "dephasing:0.1"} | PARALLEL,
            {8: 0.9101816, 12: 0.9502714, 20: 0.9778378},
            quick=[],
        ),
        *rows(
            {"noise": "thermal(5,50,40)"} | PARALLEL,
            {3: 0.7072500, 8: 0.8974276, 10: 0.9242695},
            quick=[3],
        ),
        *rows(MEASUREMENT | PARALLEL, {10: 0.9660087, 20: 0.9884479, 40: 0.9965737}, quick=[10]),
        *rows(MEASUREMENT | GENERAL, {3: 0.8698060, 5: 0.9204087}, quick=[3]),
        *rows(
            MEASUREMENT | PARALLEL | {"dim": 3},
            {3: 0.6361805, 4: 0.6904353, 5: 0.7324658},
            quick=[3],
        ),
    ],
)
def test_reference_values(uses, options, fidelity):
    result = best(uses, "auto", **options)
    assert result.model == "paths"
    assert result.value == pytest.approx(fidelity, abs=1e-6)


@pytest.mark.parametrize(
    ("uses", "storage"),
    [
        (20, "parallel"),
        (3, "general"),
        *(pytest.param(uses, "parallel", marks=slow) for uses in (*range(1, 20), 100)),
        *(pytest.param(uses, "general", marks=slow) for uses in (1, 2, *range(4, 9))),
    ],
)
def test_without_noise_the_known_values_return(uses, storage):
    """The fidelity is that of Bisio et al., Phys. Rev. A 81, 032324."""
    fidelity = np.cos(np.pi / (uses + 3)) ** 2
    assert best(uses, storage=storage).value == pytest.approx(fidelity, abs=1e-7)
    exact = solve(Task(uses, storage=storage), "paths")
    assert exact.value == pytest.approx(uses / (uses + 3), abs=1e-7)


@slow
@pytest.mark.parametrize(("uses", "dim"), [(5, 3), (3, 4)])
def test_larger_gates_and_isometries_are_retrieved_as_in_the_paper(uses, dim):
    for boxes in ({}, {"channels": f"isometry:{dim + 1}"}):
        result = solve(Task(uses, dim, **PARALLEL, **boxes), "paths")
        assert result.value == pytest.approx(uses / (uses - 1 + dim**2), abs=1e-7)


@slow
def test_weak_noise_approaches_the_published_slope_at_nine_uses():
    """As reported in Niwa, Yoshida and Murao, arXiv:2608.26061, for adaptive uses."""
    root = (1 + 3 / 9) ** 0.5
    slope = (1 + 2 * (5 + 2 * root) / (1 + root) ** 2) / (4 * 9)
    excesses = [
        (1 - best(9, noise=f"depolarizing:{strength}", **PARALLEL, **EARLY).value) / strength
        - slope
        for strength in (1e-2, 1e-3)
    ]
    assert 0 < excesses[1] < min(excesses[0] / 5, 0.003)


DAMPING = np.array([np.diag([1, 0.8**0.5]), [[0, 0.2**0.5], [0, 0]]])


def random_boxes(seed, generator):
    rank, strength = generator.integers(2, 5), generator.integers(1, 60) / 100
    generic = unitary_group.rvs(2 * rank, random_state=generator)[:, :2].reshape(rank, 2, 2)
    named = generator.choice(["damping", "depolarizing", "dephasing", "flip"])
    noises = [
        generic,
        f"{named}:1e-6",
        f"{named}:{strength}",
        expm(1e-6j * np.array([[0, 1], [1, 0]])) @ DAMPING,
        "damping(1e-6)*depolarizing(0.2)",
        f"T*damping({strength})",
        np.round(generic, 5),
    ]
    others = [MEASUREMENT, MEASUREMENT | {"noise": f"damping:{strength}"}, ISOMETRY]
    return [*({"noise": each} for each in noises), *others][seed % 10]


def random_options(seed):
    generator = np.random.default_rng(seed)
    options = random_boxes(seed, generator)
    targets = ["same", "conjugate"] + ["inverse", "transpose"] * ("channels" not in options)
    figures = [{"probability": 1}, {"probability": 1}, {"probability": 0.6}, {"fidelity": 0.55}]
    options["target"] = generator.choice(targets).item()
    options["input"] = generator.choice(["late", "early"]).item()
    return options | figures[generator.integers(len(figures))]


@pytest.mark.parametrize("seed", [101, *(pytest.param(seed, marks=slow) for seed in range(100))])
def test_comb_agrees_and_adaptive_uses_lie_between(seed):
    options, values = random_options(seed), []
    for storage in ("parallel", "adaptive", "general"):
        task = Task(2, storage=storage, **options)
        result = solve(task, "paths")
        values.append(result.value)
        if storage != "adaptive":
            assert result.value == pytest.approx(solve(task, "comb").value, abs=3e-7)
            assert result.message or simulate(result.protocol(), trials=3).failures == ()
    assert np.diff(values).min() > -2e-7


@pytest.mark.parametrize(
    "seed", [202, *(pytest.param(seed, marks=slow) for seed in range(203, 243))]
)
def test_three_uses_agree_with_the_program_on_all_paths(seed, monkeypatch):
    """Only from three uses on do the permutations have a representation of dimension 2."""
    task = Task(3, **PARALLEL, **random_options(seed))
    result = solve(task)
    monkeypatch.setattr("sdp_psar.engine.methods._MOST_PERMUTED_ENTRIES", 0)
    other = solve(task)
    assert "stored" in result.checks.keys() - other.checks.keys()
    assert result.value == pytest.approx(other.value, abs=3e-7)


@slow
@pytest.mark.parametrize(
    "options",
    [
        DAMPED | EARLY | {"target": "inverse"},
        DEPOLARIZED | EARLY,
        {"noise": "T*damping(0.3)*H"},
        MEASUREMENT | EARLY,
    ],
)
def test_three_uses_without_an_order_agree_with_comb(options):
    value = best(3, "comb", **GENERAL, **options).value
    assert best(3, **GENERAL, **options).value == pytest.approx(value, abs=3e-7)


@pytest.mark.parametrize(
    "options",
    [
        MEASUREMENT | GENERAL,
        {"noise": "erasure:0.2"} | PARALLEL,
        *(
            pytest.param(options | storage | {"input": when}, marks=slow)
            for options in (
                {"noise": "damping:0.3", "target": "transpose"},
                {"noise": "dephasing:1e-9"},
                {"noise": "T*H", "target": "inverse"},
                {"noise": "erasure:1e-7"},
                MEASUREMENT | {"noise": "flip:0.1"},
                ISOMETRY,
            )
            for storage in (PARALLEL, GENERAL)
            for when in ("late", "early")
        ),
    ],
)
def test_exact_retrieval_agrees_with_comb(options):
    task = Task(2, **options)
    assert solve(task).value == pytest.approx(solve(task, "comb").value, abs=1e-7)


@slow
def test_noise_that_only_exact_retrieval_sees_is_checked_without_it():
    value = solve(Task(4, noise="erasure:1e-16", **PARALLEL)).value
    assert value == pytest.approx(4 / 7, abs=1e-7)


@slow
def test_an_erasure_costs_the_uses_that_it_hits():
    """A probe may give up at the first loss, and cannot beat one that knows what will be lost."""
    uses, lost = 8, 0.2
    chances = [math.comb(uses, k) * (1 - lost) ** k * lost ** (uses - k) for k in range(uses + 1)]
    value = solve(Task(uses, noise=f"erasure:{lost}", **PARALLEL)).value
    assert (1 - lost) ** uses * uses / (uses + 3) < value
    assert value < sum(chance * k / (k + 3) for k, chance in enumerate(chances))


@slow
@pytest.mark.parametrize("strength", [1e-9, 1e-6, 1e-3])
@pytest.mark.parametrize(("noise", "uses"), [("damping", 30), ("depolarizing", 10)])
def test_a_trace_of_noise_costs_a_trace(noise, uses, strength):
    clean = np.cos(np.pi / (uses + 3)) ** 2
    value = best(uses, noise=f"{noise}:{strength}", **PARALLEL).value
    assert clean - 2 * strength - 1e-7 < value < clean + 1e-7


@slow
@pytest.mark.parametrize("storage", ["parallel", "general"])
def test_hiding_the_symmetry_changes_no_value(storage):
    """A known gate after the noise can be undone, and one before it joins the unknown gate."""
    for plain in ("damping(0.2)", "damping(1e-6)"):
        hidden = best(5, noise=f"T*H*{plain}*H*S", storage=storage).value
        assert hidden == pytest.approx(best(5, noise=plain, storage=storage).value, abs=2e-7)


@slow
def test_the_order_of_two_qubits_changes_no_value():
    one_way = np.kron(DAMPING, np.eye(2)[None])
    swap = np.eye(4)[[0, 2, 1, 3]]
    first, second = (best(2, dim=4, noise=x, **PARALLEL) for x in (one_way, swap @ one_way @ swap))
    assert first.value == pytest.approx(second.value, abs=2e-7)
    assert first.value <= best(2, dim=4, noise=one_way).value + 2e-7


@slow
def test_full_noise_stores_nothing():
    assert best(12, noise="damping:1", **PARALLEL).value == pytest.approx(0.25, abs=1e-7)
    assert best(6, noise="depolarizing:1", **GENERAL).value == pytest.approx(0.25, abs=1e-7)


@pytest.mark.parametrize(
    "options",
    [
        {"uses": 3} | DAMPED | GENERAL,
        pytest.param({"uses": 4} | DAMPED | GENERAL | EARLY, marks=slow),
        pytest.param({"uses": 4, "target": "inverse"} | DAMPED | PARALLEL | EARLY, marks=slow),
        pytest.param({"uses": 3} | ISOMETRY | GENERAL, marks=slow),
        pytest.param({"uses": 5} | MEASUREMENT | PARALLEL, marks=slow),
    ],
)
def test_a_saved_protocol_attains_the_value(options, tmp_path):
    result = best(**options)
    save_protocol(result.protocol(), tmp_path / "protocol.npz")
    outcome = simulate(load_protocol(tmp_path / "protocol.npz"), trials=2)
    assert outcome.passed
    assert outcome.worst_fidelity == pytest.approx(result.value, abs=1e-6)


def failed_checks(uses, **options):
    result = solve(Task(uses, probability=1, **DAMPED, **options), solver="interior")
    assert result.value is None
    return {name for name, error in result.checks.items() if error > 1e-4}


@pytest.mark.parametrize("uses", [2, 5])
def test_a_wrong_symmetry_is_noticed(uses, monkeypatch):
    monkeypatch.setattr("sdp_psar.families.targets.Target.of_member", lambda _, kraus: kraus.conj())
    assert "fresh box" in failed_checks(uses, **PARALLEL)


def test_lost_rows_are_noticed(monkeypatch):
    monkeypatch.setattr(powers, "ROUNDING", 0.2)
    assert "stored" in failed_checks(5, **PARALLEL)


@pytest.mark.parametrize(("uses", "check"), [(2, "process"), (5, "channels")])
def test_wrong_equations_of_a_process_are_noticed(uses, check, monkeypatch):
    silent = process.AllWords.silent
    monkeypatch.setattr(process.AllWords, "silent", lambda *arguments: silent(*arguments) + 0.003)
    assert check in failed_checks(uses, **GENERAL)


def test_a_false_equation_of_a_process_is_noticed(monkeypatch):
    monkeypatch.setattr(process, "_NO_PROJECTION", 0)
    assert "signalling" in failed_checks(2, **GENERAL)


@pytest.mark.parametrize("uses", [4, *(pytest.param(x, marks=slow) for x in (7, 8, 10))])
def test_a_process_has_an_equation_for_each_invariant_of_a_channel(uses):
    """With r ↦ Tr + t on the Bloch ball: det T, Tr (TTᵀ)^k for k = 1, 2, tᵀ(TTᵀ)^k t for k < 3."""
    counts = np.eye(1, uses + 1, dtype=int)[0]
    for degree in (3, 2, 4, 2, 4, 6):
        for total in range(degree, uses + 1):
            counts[total] += counts[total - degree]
    task = Task(uses, probability=1, **GENERAL, **DEPOLARIZED)
    equations = route(task, Settings()).formulate().program.rows["process"]
    assert equations.stop - equations.start == counts.sum()


@settings(max_examples=6)
@given(st.integers(0, 10**6), st.integers(1, 4), st.sampled_from(["unitary", "diagonal", "none"]))
def test_the_powers_keep_the_length_of_all_words(seed, rank, symmetry):
    generator = np.random.default_rng(seed)
    letters = unitary_group.rvs(4, random_state=generator)[:rank].reshape(rank, 2, 2)
    actions = ends.Action("unitary", 2, 2), ends.Action(symmetry, 2, 2, counted=True)
    for diagram, _, matrix in powers.Basis(actions, generator).powers(
        letters, young.diagrams(4, 4)
    ):
        states = young.unitary_dimension(diagram, rank)
        assert (matrix @ matrix.conj().T).toarray() == pytest.approx(np.eye(states), abs=1e-12)


@settings(max_examples=15)
@given(st.lists(st.sampled_from([1, 2, 3, 17]), min_size=1, max_size=5), st.booleans())
def test_stacked_blocks_follow_a_congruence(sides, hermitian):
    generator, source = (
        np.random.default_rng(0),
        Stacked("", [np.array(sides), np.ones(1, int)], hermitian),
    )
    target, packed = (
        Stacked("", [np.array([2, 1, 2])], hermitian),
        generator.normal(size=source.size),
    )
    kraus = generator.normal(size=(5, source.side, 2)) @ [1, 1j * hermitian]
    kraus = sparse.csr_array(kraus if hermitian else kraus.real)
    image = target.pack(kraus @ source.unpack(packed) @ kraus.conj().T)
    assert target.image_of(source, [kraus]) @ packed == pytest.approx(image)
    assert source.pack(source.unpack(packed)) == pytest.approx(packed)


@pytest.mark.parametrize(
    ("uses", "options"),
    [
        (10, DAMPED | PARALLEL),
        pytest.param(30, DAMPED | PARALLEL, marks=slow),
        (5, DAMPED | GENERAL),
    ],
)
def test_the_estimate_is_near_the_size(uses, options):
    way = route(Task(uses, probability=1, **options), Settings(model="paths"))
    assert (way.size.rows, way.size.entries) == pytest.approx(
        way.formulate().program.shape, rel=0.4
    )


@pytest.mark.parametrize(
    "task",
    [
        Task(10**9, **DEPOLARIZED, **PARALLEL),
        Task(60, **DEPOLARIZED, **PARALLEL),
        Task(1000, **MEASUREMENT, **PARALLEL),
        Task(40, **DAMPED, **GENERAL),
        Task(9, 8, **DEPOLARIZED, **PARALLEL),
        Task(2, 999, **MEASUREMENT, **GENERAL),
    ],
)
def test_what_cannot_fit_is_refused(task):
    with pytest.raises(TooLargeError):
        solve(task)


@slow
@pytest.mark.parametrize(("storage", "fidelity"), [("parallel", 0.8384730), ("general", 0.8396671)])
def test_another_solver_finds_the_value_of_an_export(storage, fidelity, tmp_path):
    qics = pytest.importorskip("qics")
    export(Task(5, probability=1, storage=storage, **DAMPED), path := tmp_path / "program.dat-s")
    answer = qics.Solver(qics.io.read_sdpa(str(path)), verbose=0).solve()
    assert -answer["p_obj"] == pytest.approx(fidelity, abs=1e-6)
