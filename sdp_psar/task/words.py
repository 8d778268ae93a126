"""A task in words."""

from sdp_psar.families.targets import ESTIMATE
from sdp_psar.system.display import probability
from sdp_psar.task.options import MEMORY_NOISES, OPTIONS
from sdp_psar.task.settings import Settings
from sdp_psar.task.task import Task, objective_of, target_of

# Characters of a matrix in a label.
_LONGEST_REWARDS = 40
# Gives an answer four or five digits of the prior's scale.
_ANSWER_ACCURACY = 1e-6
# Words that do for a label, but say too little in a sentence.
_SPELT_OUT = {"target": "target {}", "storage": "{} storage", "success": "on {}"}
_ALL_OF_A_KIND = {"measurement": "all measurements", "phase gates": "all phase gates"}


def figure_names(task: Task) -> tuple[str, ...]:
    """Name the success probability and then the fidelity, as far as they say anything."""
    objective, target = objective_of(task), target_of(task)
    if not objective.is_fidelity:
        return ()
    if objective.exact and (task.channels or task.targets) and not target.classical:
        return target.figures[:1]
    return target.figures


def answer_texts(task: Task) -> list[str]:
    """Write the answers of an estimate's protocol. A solver fixes them to the root of its error."""
    if task.unknown is None:
        return []
    accuracy = _ANSWER_ACCURACY * task.unknown.spans[0].scale
    return [probability(answer, accuracy) for answer in task.unknown.answers]


def unusual_options(task: Task, settings: Settings) -> dict[str, str]:
    """Return words for the options, N and d aside, that differ from their defaults."""
    values, words = vars(task) | vars(settings), {}
    values["gates"] = task.gates or OPTIONS["gates"].default
    if task.unknown:
        values["unknown"] = task.unknown.label
    if isinstance(task.rewards, tuple):
        rows = (",".join(f"{reward:.15g}" for reward in row) for row in task.rewards)
        spelt, shape = f"[[{'],['.join(rows)}]]", f"{len(task.rewards)}×{len(task.rewards[0])}"
        values["rewards"] = spelt if len(spelt) <= _LONGEST_REWARDS else shape
    if target_of(task).name == ESTIMATE.name:  # It implies these.
        values |= {name: OPTIONS[name].default for name in ("probability", "success")}
    if isinstance(task.prior, tuple):
        values["prior"] = ",".join(f"{weight:.6g}" for weight in task.prior)
    values |= {name: values[name].name for name in MEMORY_NOISES if values[name]}
    if task.targets:
        values["targets"] = task.targets.label
    for name, option in OPTIONS.items():
        implied = settings.model == "lp" and option.role == "strategy"
        if option.word and values[name] != option.default and not implied:
            words[name] = getattr(values[name], "label", None) or option.word.format(values[name])
    return words


def in_words(task: Task, settings: Settings, without: str = "") -> str:
    """Say what is asked, sizes and one option aside, to a reader who knows none of our names."""
    words, target = unusual_options(task, settings), target_of(task)
    words.pop(without, None)
    boxes = words.pop("gates", None) or words.pop("channels", "all unitary gates")
    if target.classical:
        words.pop("target", None)
        aim = "estimation from" if target.moments else "discrimination of"
    else:
        aim = f"{'exact' if objective_of(task).exact else 'approximate'} retrieval of"
    spelt = (_SPELT_OUT.get(name, "{}").format(word) for name, word in words.items())
    return ", ".join([f"{aim} {_ALL_OF_A_KIND.get(boxes, boxes)}", *spelt])


def with_sizes(task: Task, settings: Settings) -> str:
    return f"{in_words(task, settings)}; N={task.uses}, d={task.dim}"


def describe(task: Task, settings: Settings) -> str:
    unusual = unusual_options(task, settings).values()
    return ", ".join([f"N={task.uses}", f"d={task.dim}", settings.model, *unusual])
