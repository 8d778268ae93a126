"""Sort results by the question that they answer and the method that answered it."""

from collections.abc import Callable, Collection, Hashable, Iterable
from fractions import Fraction
from typing import TypeAlias, TypeVar

from sdp_psar.engine.methods import BY_NAME
from sdp_psar.engine.result import Result
from sdp_psar.families.targets import SAME
from sdp_psar.report.axes import axis_of, written
from sdp_psar.runs.content import same_but_for_last_bits
from sdp_psar.task.let import as_written
from sdp_psar.task.options import OPTIONS, names
from sdp_psar.task.task import Task, changed, ensemble_of, is_searched, target_of
from sdp_psar.task.words import describe, unusual_options

# Gives N/(N−1+d²) for the tasks that it is claimed for. The layer above supplies it.
ClosedForm: TypeAlias = Callable[[Task], Fraction | None]
# The results of tasks that differ only in their storage, by that.
ByStorage: TypeAlias = dict[str, Result]

# An error within this many tolerances is the solver's.
SOLVER_NOISE = 100
_QUESTION = tuple(name for name in names("question") if name not in ("uses", "dim"))
_BOXES = ("gates", "channels", "targets")
_Key = TypeVar("_Key", bound=Hashable)


class EarlierResult(Result):
    """The result of a case that the experiment no longer has."""


def is_earlier(result: Result) -> bool:
    return isinstance(result, EarlierResult)


def marked(text: str, earlier: bool) -> str:
    return f"{text} (earlier)" if earlier else text


def case_label(result: Result) -> str:
    return marked(describe(result.task, result._settings), is_earlier(result))


def grouped(results: Iterable[Result], key: Callable[[Result], _Key]) -> dict[_Key, list[Result]]:
    groups: dict[_Key, list[Result]] = {}
    for result in results:
        groups.setdefault(key(result), []).append(result)
    return groups


def method(result: Result, leaving_out: Collection[str] = ()) -> str:
    """A figure leaves out what it shows otherwise, and keeps the names of numbers as written."""
    words = (
        question_words(result) if leaving_out else unusual_options(result.task, result._settings)
    )
    own = (words[x] for x in words if x not in (*_QUESTION, *leaving_out))
    return ", ".join([BY_NAME[result.model].heading, *own])


def _range_texts(task: Task) -> dict[str, str]:
    """The boxes of a range are read at one place, which moves with its ends. Their texts stay."""
    if task.unknown is None:
        return {}
    texts = {name: as_written(text) for name, text in task.unknown.written.items()}
    return texts | {"unknown": task.unknown.label}


def _questions(
    results: Iterable[Result], ignoring: Collection[str], any_noise: bool
) -> Iterable[list[Result]]:
    """How far the gates are moved can depend on N, so they count as they were read."""
    sets: dict[tuple[str, ...], list[Task]] = {}

    def question(result: Result) -> tuple[object, ...]:
        task = result.task
        texts = _range_texts(task) | written(task)
        options = vars(task) | texts
        shared = {name: options[name] for name in _QUESTION if name not in (*ignoring, *_BOXES)}
        # Naming the member is the baseline of storing it, so the two may share a figure.
        shared["stored"] = SAME.name if target_of(task).classical else options["target"]
        # Kraus operators have no strength to draw against.
        if task.noise and not task.noise.kind and not any_noise:
            shared["noise"] = options["noise"]
        rest, gates = (axis_of(task), *shared.items()), options["gates"]
        if texts.keys() & {*_BOXES, "target", "unknown"}:
            # A text may name a file, which may have changed since an earlier result.
            boxes = getattr(gates, "as_read", gates), options["channels"], options["targets"]
            return *boxes, is_earlier(result), *rest
        if not ensemble_of(task).finite:
            return gates, options["channels"], *rest
        members = ensemble_of(task).names
        known = sets.setdefault(members, [])
        if "rewards" in texts:  # They follow a name, and the members are what is compared.
            task = changed(task, rewards=None)
        same = (at for at, other in enumerate(known) if same_but_for_last_bits(task, other))
        number = next(same, len(known))
        if number == len(known):
            known.append(task)
        return members, number, *rest

    return grouped(results, question).values()


def question_words(result: Result) -> dict[str, str]:
    task = result.task
    words = {} if task.channels else {"gates": "unitary gates"}
    texts = {name: (OPTIONS[name].word or "").format(x) for name, x in written(task).items()}
    return words | unusual_options(task, result._settings) | texts


def by_question(
    results: Iterable[Result], ignoring: Collection[str] = (), *, any_noise: bool = False
) -> dict[str, list[Result]]:
    """Only a question of the present experiment has an unmarked name. Equal names are numbered.

    Results may differ in the options in `ignoring`, but never in the axis of their value. Of the
    targets, only `same` and the classical ones ever come together, and noise without a strength
    stays apart unless `any_noise` is set.
    """
    questions: dict[str, list[Result]] = {}
    for group in _questions(results, ignoring, any_noise):
        words, *others = map(question_words, group)
        varied = {x for x in ignoring if any(other.get(x) != words.get(x) for other in others)}
        common = ", ".join(words[x] for x in _QUESTION if x in words and x not in varied)
        name = base = marked(common, all(map(is_earlier, group)))
        number = 1
        while name in questions:
            number += 1
            name = f"{base} (set {number})"
        questions[name] = group
    return questions


def by_storage(results: Iterable[Result]) -> list[ByStorage]:
    """Of several methods for one task, one with an optimum stands for all. A search has none."""

    def rest(result: Result) -> tuple[object, ...]:
        task = result.task
        return task.dim, task.uses, task.covariant, task.success, is_earlier(result)

    programs = (result for result in results if not is_bounded(result.task))
    return [
        {x.task.storage: x for x in sorted(alike, key=lambda result: result.status == "optimal")}
        for group in by_question(programs).values()
        for alike in grouped(group, rest).values()
    ]


def is_bounded(task: Task) -> bool:
    return bool(task.ancilla or task.qubits)


def shows_error(result: Result) -> bool:
    """Is 1 minus the value large enough for a logarithmic axis?"""
    return 1 - value_of(result) > SOLVER_NOISE * result._settings.tol


def solved(results: Iterable[Result]) -> list[Result]:
    return [r for r in results if r.status in ("optimal", "attained") and r.value is not None]


def searched(results: Iterable[Result]) -> list[Result]:
    """Return the results of a search, whose values must never be called the best."""
    return [result for result in results if is_searched(result.task)]


def bounded_by_precision(results: Iterable[Result]) -> list[Result]:
    """The other meaning of `at_most` is the optimum without a bound on the memory."""
    return [r for r in results if r.at_most is not None and not is_searched(r.task)]


def value_of(result: Result) -> float:
    assert result.value is not None, "only solved results are plotted or compared"
    return result.value
