"""The words around a plot: its x axis, what all its curves share, and its caption."""

from sdp_psar.engine.methods import BY_NAME
from sdp_psar.families.targets import ESTIMATE, SAME
from sdp_psar.report.axes import AXES, MEMORY, number_axis, number_on, unknown_on
from sdp_psar.report.figures import RESOLUTION, plot_text
from sdp_psar.report.markers import Markers
from sdp_psar.report.names import (
    SYMBOLS,
    common_words,
    let_word,
    noise_kind,
    restrictions,
    shared,
    symbol_of,
)
from sdp_psar.report.series import (
    bounded_by_precision,
    by_question,
    is_bounded,
    question_words,
    searched,
)
from sdp_psar.report.sweep import Sweep
from sdp_psar.task.task import target_of


def _axis_words(sweep: Sweep, text: str) -> str:
    """Call the success probability what the target calls it, as "chance of an answer"."""
    names = {target_of(result.task).figures[0] for result in sweep.results}
    return text.replace(SAME.figures[0], names.pop()) if len(names) == 1 else text


def axis_label(sweep: Sweep) -> str:
    if name := number_on(sweep.against) or unknown_on(sweep.against):
        return f"${symbol_of(name)}$"
    if sweep.against not in AXES:
        return plot_text(sweep.against.replace("_", " "))
    kinds = {noise_kind(result.task) for result in sweep.results}
    if sweep.against == sweep.along == "noise" and len(kinds) == 1:
        return f"strength of {kinds.pop()} noise"
    return _axis_words(sweep, AXES[sweep.against].label)


def fixed_options(sweep: Sweep, title: str) -> str:
    """Say what stays the same, where neither the axis, a label nor the title does."""
    # The baseline has an N of its own.
    task = max((result.task for result in sweep.results), key=lambda task: task.uses)
    words = [
        f"{_axis_words(sweep, AXES[name].label).removesuffix('$')}={value:.15g}$"
        for name in SYMBOLS
        if name != sweep.along and name not in sweep.named
        if (value := getattr(task, name)) is not None and f"{name} {value:.15g}" not in title
        if name != "probability" or task.target != ESTIMATE.name  # It always answers.
    ]
    words += [
        let_word(task, name)
        for name in task.let or ()
        if number_axis(name) not in (sweep.along, *sweep.named) and f"{name}=" not in title
    ]
    # N and d mean the same throughout, while P and F need saying.
    words += [
        f"${symbol}$: {_axis_words(sweep, AXES[name].label).partition(' $')[0]}"
        for name, symbol in SYMBOLS.items()
        if name in sweep.named and not AXES[name].is_size
    ]
    texts = restrictions(sweep.results, sweep.along)
    if task.noise and len({result.task.noise for result in sweep.results}) == 1:
        texts.insert(0, task.noise.label)
    for name in ("unknown", "rewards"):
        if len(own := {question_words(result).get(name, "") for result in sweep.results}) == 1:
            texts += own
    return ", ".join([*words, *(plot_text(text) for text in texts if text not in title)])


def subject(sweep: Sweep) -> str:
    """Name the questions, and what the legend leaves out about how they were answered."""
    questions = " and ".join(f"“{x}”" for x in by_question(sweep.results, shared(sweep.along)))
    common = common_words(sweep.results, sweep.along)
    words = [word for name, each in common.items() if name != "input" for word in each]
    return f"{questions} ({', '.join(words)})" if words else questions


def caption(markers: Markers, *, known: bool, errors: bool) -> str:
    sweep = markers.sweep
    axis = number_on(sweep.against) or sweep.against
    if sweep.against in AXES:
        axis = _axis_words(sweep, AXES[sweep.against].in_caption)
    best = "" if searched(sweep.results) else "best "
    shown = f"{best}{sweep.quantity.name} against {axis}"
    sentences = [f"The figure shows the {shown}, for {subject(sweep)}."]
    if not best:
        sentences += dict.fromkeys(BY_NAME[x.model].legend for x in searched(sweep.results))
    if known:
        sentences.append(
            "The lower panel shows its distance from N/(N−1+d²), with exact agreement drawn at "
            f"{RESOLUTION:g}."
        )
    else:
        sentences.append("Lines only join the computed points.")
    if sweep.scale.logarithmic:
        sentences.append("The vertical axis is logarithmic.")
    if not all(result.task.uses for result in sweep.results):
        sentences.append("N=0 is the best strategy that ignores the box.")
    if errors:
        sentences.append("The second panel shows 1 minus that value, on a logarithmic scale.")
    if sweep.against in MEMORY and not all(is_bounded(result.task) for result in sweep.results):
        sentences.append("A horizontal line marks the optimum without a bound on the memory.")
    if bounded_by_precision(sweep.results):
        sentences.append("A bar reaches up to the bound for any input within the precision.")
    if markers.step:
        sentences.append("Markers that would hide each other are set side by side.")
    return " ".join(sentences)
