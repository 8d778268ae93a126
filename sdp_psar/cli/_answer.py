"""What a newcomer reads first and last: the answer in words, and the terms of the other lines."""

from collections.abc import Collection, Sequence
from typing import TYPE_CHECKING

from sdp_psar.engine.methods import BY_NAME
from sdp_psar.engine.result import Result, accuracy
from sdp_psar.system.display import probability, sample_mean, upper_bound
from sdp_psar.task.task import (
    Task,
    boxes_of,
    is_exact,
    is_noisy,
    is_searched,
    objective_of,
    target_of,
)

if TYPE_CHECKING:
    from sdp_psar.protocols import Simulation

# Each starts with a capital, so that a script that greps for a label finds no second line.
_TERMS = {
    "dual value": "Dual value is the solver's bound on the optimum.",
    "residual": "Residual is the largest error in our checks.",
    "probe": "Probe is the state that enters the first use.",
    "right, at worst": "Right, at worst is the chance for the member that is hardest to name.",
    "unphysical by": "Unphysical by is the largest error in positivity or normalisation.",
}
_WEIGHT = "p(…) is the memory's weight on the irreducible representation named."


def _value(result: Result) -> str:
    assert result.value is not None
    return probability(result.value, accuracy(result))


def _subject(result: Result) -> str:
    """What a search found is never called the best."""
    objective = objective_of(result.task)
    if is_searched(result.task):
        return f"the {objective.name} that a search found"
    return f"the {'least' if objective.minimised else 'best'} {objective.name}"


def answer(result: Result) -> str:
    if result.value is None:
        return "none; the status says why"
    words = f"{_subject(result)} is {_value(result)}"
    if result.at_most is None or is_searched(result.task):
        return words
    bound = upper_bound(result.at_most)
    return f"{words} for the input as read, and at most {bound} within its precision"


def answer_over_sizes(results: Sequence[Result]) -> str:
    first, last = results[0], results[-1]
    if len(results) == 1:
        return answer(first)
    # A value that has a bound beside it should not be quoted alone.
    if any(each.value is None or each.at_most is not None for each in (first, last)):
        return f"{_subject(first)} is in the table"

    def at_size(result: Result) -> str:
        dim = "" if first.task.dim == last.task.dim else f", d={result.task.dim}"
        return f"{_value(result)} at N={result.task.uses}{dim}"

    return f"{_subject(first)} is {at_size(first)} and {at_size(last)}"


def answer_of_run(subject: str, task: Task, outcome: "Simulation | None") -> str:
    """Say how a protocol or a circuit did in the simulator."""
    if outcome is None:
        return f"the {subject} was built, but is too large to simulate"
    if not outcome.passed:
        return f"the {subject} fails its checks; the verdict says why"
    chance, quality = target_of(task).figures
    found = [f"{chance} {sample_mean(outcome.success_probability, outcome.probability_error)}"]
    if outcome._measured is not None:
        found += map(" ".join, outcome._measured_text.items())
    elif outcome.mean_fidelity is not None and (
        outcome._foreign_noise or is_noisy(task) or not is_exact(task)
    ):
        mean = sample_mean(outcome.mean_fidelity, outcome.fidelity_error)
        if boxes_of(task) and objective_of(task).worst and outcome.worst_fidelity is not None:
            found.append(f"worst {quality} {outcome.worst_fidelity:.7f}")  # What was optimised.
        else:
            found.append(f"mean {quality} {mean}")
    where = "on the noisy device, " if outcome._foreign_noise else ""
    return f"{where}the {subject} runs with {' and '.join(found)}"


def model_in_words(model: str) -> str:
    method = BY_NAME[model]
    restricted = method.restriction and f" ({method.restriction})"
    return f"{model}, {method.words}{restricted}"


def terms(shown: Collection[str]) -> str:
    """Explain those of the labels shown that do not explain themselves."""
    sentences = [words for label, words in _TERMS.items() if label in shown]
    if any(label.startswith("p(") for label in shown):
        sentences.append(_WEIGHT)
    return " ".join(sentences)
