"""Name each curve by what tells it from the others, and by nothing else.

A curve has a label, for its question and its numbers, and a style, for how it was answered.
"""

import re
from collections.abc import Collection, Sequence
from typing import TypeAlias

from sdp_psar.engine.methods import BY_NAME
from sdp_psar.engine.result import Result
from sdp_psar.report.axes import AXES, MEMORY, number_axis, place, written
from sdp_psar.report.figures import plot_text
from sdp_psar.report.series import by_question, is_earlier, marked, question_words
from sdp_psar.task.options import DEVICE_NOISES, OPTIONS, names
from sdp_psar.task.task import Task, is_searched, target_of

# A rank, by which curves are sorted, and some words.
Part: TypeAlias = tuple[float, str]

# Results that differ only in these options of the question share a figure.
_SHARED = ("fidelity", "probability", "noise", "input", "target", "let")
# In a label, d comes first.
SYMBOLS = {
    name: AXES[name].symbol for name in ("dim", *AXES) if AXES[name].symbol and name not in MEMORY
}
_BASELINE = "$N=0$, ignoring the box"
_GREEK = ("alpha", "beta", "gamma", "delta", "epsilon", "eta", "theta", "lambda", "mu", "phi")
_OF_STYLE = tuple(x for x in ("input", *names("strategy", "method")) if OPTIONS[x].word)
# These mean something to one model only.
_OF_ONE_MODEL = (*MEMORY, *DEVICE_NOISES, "frontend", "starts")
# Defaults that the format of an option's word would not say well.
_DEFAULTS = {
    "gate_precision": "precision as given",
    "targets": "each member its own target",
    "copies": "1 copy",
    "prior": "uniform prior",
    "unknown": "no unknown",
    "rewards": "no rewards",
    "covariant": "not covariant",
    "ancilla": "any ancilla",
    "qubits": "any qubits",
    "cnots": "any CNOTs",
    "cnot_error": "CNOT error 0",
    "idle_noise": "no idle noise",
    "wait_noise": "no wait noise",
    "solver": "auto solver",
    "presolve": "presolve",
}


def shared(along: str | None) -> tuple[str, ...]:
    return (*_SHARED, "copies") if along == "copies" else _SHARED


def let_names(results: Sequence[Result]) -> list[str]:
    return sorted({name for result in results for name in result.task.let or ()})


def symbol_of(name: str) -> str:
    if indexed := re.fullmatch(r"([^\W\d_]+)_?(\d+)", name):
        return f"{symbol_of(indexed[1])}_{{{indexed[2]}}}"
    if name in _GREEK:
        return f"\\{name}"
    return name if len(name) == 1 else r"\mathrm{{{}}}".format(name.replace("_", r"\_"))


def let_word(task: Task, name: str) -> str:
    if not task.let or name not in task.let:
        return ""
    if isinstance(value := task.let.given[name], str):
        return f"${symbol_of(name)}=$ {plot_text(value)}"
    return f"${symbol_of(name)}={task.let.text(name)}$"


def noise_kind(task: Task) -> str:
    if "noise" in written(task):
        return plot_text(written(task)["noise"])
    if task.noise is None:
        return "no noise"
    return task.noise.kind or ""


def _default_word(name: str) -> str:
    return _DEFAULTS.get(name) or (OPTIONS[name].word or "").format(OPTIONS[name].default)


def _has_several_errors(results: Sequence[Result]) -> bool:
    """Several errors of the CNOTs are curves, as several noises are. One goes with the style."""
    return len({result.task.cnot_error or 0 for result in results if result.task.qubits}) > 1


def _style_words(results: Sequence[Result], along: str) -> list[dict[str, str]]:
    """Return each result's words for its model and for every option of a style, defaults too."""
    elsewhere = (along, "cnot_error") if _has_several_errors(results) else (along,)
    rows = []
    for result in results:
        given = question_words(result)
        row = {x: given.get(x) or _default_word(x) for x in _OF_STYLE if x not in elsewhere}
        # The words of a task leave out what its model or its target implies.
        row["success"] = f"{result.task.success} success"
        rows.append({"model": BY_NAME[result.model].heading} | row)
    return rows


def _differing(results: Sequence[Result], rows: Sequence[dict[str, str]]) -> list[set[str]]:
    """Return the options in which each result differs from another that has a choice in them."""

    def has_choice(result: Result, name: str) -> bool:
        implied = result.model == "lp" and OPTIONS[name].role == "strategy"
        return name not in _OF_ONE_MODEL and not implied

    def varies(name: str, among: Collection[int]) -> bool:
        return len({rows[at][name] for at in among}) > 1

    differing: list[set[str]] = [set() for _ in results]
    models = [[at for at, x in enumerate(results) if x.model == model] for model in BY_NAME]
    for name in rows[0]:
        choosing = [at for at, result in enumerate(results) if has_choice(result, name)]
        for among in (choosing, *models):
            for at in among if varies(name, among) else ():
                differing[at].add(name)
    return differing


def style_names(results: Sequence[Result], along: str) -> list[str]:
    """Name what each result's marker stands for. If that is the same for all, it has no name."""
    rows = _style_words(results, along)
    return [
        ", ".join(word for name, word in row.items() if name in differing)
        for row, differing in zip(rows, _differing(results, rows), strict=True)
    ]


def common_words(results: Sequence[Result], along: str) -> dict[str, list[str]]:
    """Return what the styles' names leave out, defaults aside, by option."""
    rows, common = _style_words(results, along), dict[str, list[str]]()
    for result, row, differing in zip(results, rows, _differing(results, rows), strict=True):
        unusual = {"model", *question_words(result)}
        for name, word in row.items():
            if name in unusual and name not in differing and word not in common.get(name, ()):
                common.setdefault(name, []).append(word)
    return common


def restrictions(results: Sequence[Result], along: str) -> list[str]:
    """Return the `common_words` on which the values depend. A search's are no optima."""
    searches = any(is_searched(result.task) for result in results)
    return [
        word
        for name, words in common_words(results, along).items()
        if OPTIONS[name].role != "method" or (name == "model" and searches)
        for word in words
    ]


def _unusual_noise(result: Result) -> str:
    """Name a noise that is of no `noise_kind`."""
    return "" if noise_kind(result.task) else plot_text(question_words(result)["noise"])


def _question_labels(results: Sequence[Result], along: str, *, by_target: bool) -> dict[int, str]:
    """Name each result's question, by its `id`, in the options that no other part names."""
    groups = list(by_question(results, shared(along)).values())
    elsewhere = {"uses", "dim", "channels", *shared(along)} - (set() if by_target else {"target"})

    def words(result: Result) -> dict[str, str]:
        given = question_words(result)
        given["gates"] = given.get("channels") or given["gates"]
        return {
            x: given.get(x) or _default_word(x) for x in names("question") if x not in elsewhere
        }

    rows = [words(group[0]) for group in groups]
    varied = [name for name in rows[0] if len({row[name] for row in rows}) > 1]
    texts = [plot_text(", ".join(filter(None, map(row.get, varied)))) for row in rows]
    earlier = [all(map(is_earlier, group)) for group in groups]
    if len(set(earlier)) > 1:
        texts = [
            marked(text, old) if text else "earlier" if old else "current"
            for text, old in zip(texts, earlier, strict=True)
        ]
    # Different matrices may have the same names. Noise without a strength has a part of its own.
    keys = [(text, _unusual_noise(group[0])) for text, group in zip(texts, groups, strict=True)]
    labels: dict[int, str] = {}
    for at, (text, group) in enumerate(zip(texts, groups, strict=True)):
        number = f"set {keys[: at + 1].count(keys[at])}" if keys.count(keys[at]) > 1 else ""
        labels |= dict.fromkeys(map(id, group), ", ".join(filter(None, (text, number))))
    return labels


def _target_part(task: Task) -> Part:
    """Storing the member comes before naming it."""
    target = target_of(task)
    if target.classical:
        return 1.0, f"named ({target.name})"
    return 0.0, f"stored ({plot_text(target.name)})"


def label_parts(results: Sequence[Result], along: str) -> list[dict[str, Part]]:
    """Return what tells each result's curve from the others, by option."""
    targets = {target_of(result.task).name: target_of(result.task) for result in results}
    by_target = len(targets) > 1 and any(target.classical for target in targets.values())
    questions = _question_labels(results, along, by_target=by_target)
    by_error = along != "cnot_error" and _has_several_errors(results)
    rows, numbers = [], let_names(results)
    for result in results:
        task = result.task
        row: dict[str, Part] = {"question": (0, questions[id(result)])}
        if by_target:
            row["target"] = _target_part(task)
        row["noise"] = (0, noise_kind(task) or _unusual_noise(result))
        if along != "noise" and task.noise and task.noise.kind and "noise" not in written(task):
            row["noise"] = (place(task, "noise"), task.noise.label)
        for option, symbol in SYMBOLS.items():
            if option != along:
                row[option] = (place(task, option), f"${symbol}={place(task, option):.15g}$")
        if by_error:
            error, free = place(task, "cnot_error"), "no bound" if task.uses else ""
            row["cnot_error"] = (error, f"CNOT error {error:.15g}") if task.qubits else (-1, free)
        if along != "uses" and not task.uses:
            row["uses"] = (0, _BASELINE)
        for name in numbers:
            if (axis := number_axis(name)) != along:
                row[axis] = (place(task, axis), let_word(task, name))
        rows.append(row)
    varied = [name for name in rows[0] if len({row[name] for row in rows}) > 1]
    # Beside the baseline, curves that share their N and have other names need not repeat it.
    using = [row for row, result in zip(rows, results, strict=True) if result.task.uses]
    among_them = [name for name in varied if len({row[name] for row in using}) > 1]
    if "uses" in varied and among_them and "uses" not in among_them:
        for row in using:
            row["uses"] = (row["uses"][0], "")
    return [{name: row[name] for name in varied} for row in rows]
