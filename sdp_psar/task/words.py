"""A task in words."""

from sdp_psar.task.options import OPTIONS
from sdp_psar.task.settings import Settings
from sdp_psar.task.task import Task, objective_of, target_of


def figure_names(task: Task) -> tuple[str, ...]:
    """Name the success probability and then the fidelity, as far as they say anything."""
    objective, target = objective_of(task), target_of(task)
    if not objective.is_fidelity:
        return ()
    if objective.exact and (task.channels or task.targets) and not target.classical:
        return target.figures[:1]
    return target.figures


def unusual_options(task: Task, settings: Settings) -> dict[str, str]:
    """Return words for the options, N and d aside, that differ from their defaults."""
    values, words = vars(task) | vars(settings), {}
    values["gates"] = task.gates or OPTIONS["gates"].default
    if task.prior:
        values["prior"] = ",".join(f"{weight:.6g}" for weight in task.prior)
    if task.targets:
        values["targets"] = task.targets.label
    for name, option in OPTIONS.items():
        implied = settings.model == "lp" and option.role == "strategy"
        if option.word and values[name] != option.default and not implied:
            words[name] = getattr(values[name], "label", None) or option.word.format(values[name])
    return words


def describe(task: Task, settings: Settings) -> str:
    unusual = unusual_options(task, settings).values()
    return ", ".join([f"N={task.uses}", f"d={task.dim}", settings.model, *unusual])
