"""psar solve and psar export"""

import re
from pathlib import Path
from typing import Annotated, Any

from typer import Option

from sdp_psar.cli._answer import answer, model_in_words, terms
from sdp_psar.cli._parameters import ALL_OPTIONS, Json, with_options
from sdp_psar.cli._terminal import (
    listed,
    member_names,
    print_fields,
    print_json,
    print_notices,
    print_outcomes,
    short,
    watching,
)
from sdp_psar.engine.result import SOLVED, Result, accuracy, at_most_in_words
from sdp_psar.paper.closed_forms import closed_form
from sdp_psar.system.display import probability
from sdp_psar.system.errors import InputError
from sdp_psar.task.options import COMPARED, TASK_OPTIONS, several
from sdp_psar.task.records import from_options
from sdp_psar.task.task import is_exact, objective_of, target_of
from sdp_psar.task.words import figure_names, with_sizes

_MOST_WEIGHTS = 12
_RANGE = r"\d+\s*(\.\.+|[-–:]|to)\s*\d+"


@with_options(*ALL_OPTIONS, ranges=True)
def solve(options: dict[str, Any], as_json: Json = False) -> int:
    """Find the best success probability, fidelity or distance for a task, or compare several.

    \b
    Examples:
      psar solve -N 1..3
          any unknown qubit gate, retrieved exactly after 1, 2 and 3 uses
      psar solve -N 2 --gates H,S,T --storage parallel,adaptive
          one of three gates: do adaptive uses help?
      psar solve -N 4 --noise depolarizing:0.1 --probability 1
          noisy uses: the best fidelity, if retrieval may never fail
    """
    from sdp_psar.runs import jobs

    sizes = {name: options[name] for name in ("uses", "dim") if options[name] is not None}
    options |= {name: _number(text) for name, text in sizes.items()}
    lists = {name: several(name, [options[name]]) for name in COMPARED}
    compared = [name for name, values in lists.items() if len(values) > 1]
    options |= {name: values[0] for name, values in lists.items() if name not in compared}
    if len(compared) > 1:
        raise InputError(
            "a table compares either several storages or several models; "
            "an experiment file or Python's sweep takes both"
        )
    if compared or any(re.fullmatch(_RANGE, text) for text in sizes.values()):
        from sdp_psar.cli._table import table

        return table(options, compared[0] if compared else None, as_json)
    with jobs.early_worker() as worker:
        task, settings = from_options(options)
        with watching() as show:
            result = jobs.route_and_solve(worker, task, settings, show)
    print_notices(result.notices)
    if as_json:
        print_json(result.to_record())
    else:
        _print(result)
    return 0 if result.status in SOLVED else 1


def _number(text: str) -> int | str:
    """What is no number stays text, for a range or for the message that refuses it."""
    return int(text) if re.fullmatch(r"\s*[+-]?\d{1,100}\s*", text) else text


def _print(result: Result) -> None:
    from sdp_psar.system.resources import format_bytes

    task, figures = result.task, figure_names(result.task)
    fields: dict[str, object] = {
        "answer": answer(result),
        "task": with_sizes(task, result._settings),
        **listed(task),
        "status": ": ".join(filter(None, (result.status, result.message))),
    }
    if result.status == "attained":
        fields["status"] = "attained (found by a search; a better protocol may exist)"
        fields["value"] = (
            f"{probability(result.value or 0, accuracy(result))} ({objective_of(task).name})"
        )
        fields["at most"] = at_most_in_words(result)
    elif result.value is not None and result.dual_value is not None:
        fields["value"] = probability(result.value, accuracy(result))
        if task.channels or task.targets or target_of(task).classical or not figures:
            fields["value"] = f"{fields['value']} ({objective_of(task).name})"
        fields["at most"] = at_most_in_words(result)
        fields["dual value"] = probability(result.dual_value, accuracy(result))
        if not is_exact(task):
            found = (result.success_probability, result.fidelity)
            fields |= {x: _figure(result, y) for x, y in zip(figures, found, strict=False)}
        if known := closed_form(result.task):
            fields["N/(N−1+d²)"] = f"{known}, off by {abs(result.value - known):.0e}"
    else:
        fields["at most"] = at_most_in_words(result)
    if result.residual is not None:
        fields["residual"] = f"{result.residual:.0e}"
    fields["memory dimension"] = result.memory_dimension
    fields["model"] = model_in_words(result.model)
    if result.solver:
        fields["solver"] = f"{result.solver}, {result.iterations} iterations"
    peak = f", {format_bytes(result.peak_memory)}" if result.peak_memory else ""
    fields["cost"] = f"{result.seconds:.1f} s{peak}"
    if result.weights and len(result.weights) > _MOST_WEIGHTS:
        fields["weights"] = f"{len(result.weights)} of them; --json lists them"
    elif result.weights:
        coarser = 10 * result._settings.tol  # A digit less than the value, which is stationary.
        for label, weight in result.weights.items():
            fields[f"p({','.join(map(str, label))})"] = probability(weight, coarser)
    names = member_names(task)
    may_differ = not is_exact(result.task) or not objective_of(task).worst
    chances, fidelities = result.gate_probabilities, result.gate_fidelities
    if names and may_differ and figures and chances and not result.outcomes:
        for at, name in enumerate(names):
            words = f"success {_figure(result, chances[at])}"
            if fidelities and "fidelity" in figures:
                words += f", fidelity {_figure(result, fidelities[at])}"
            row = f"{'channel' if task.channels else 'gate'} {short(name)}"
            fields[f"{row} ({at + 1})" if row in fields else row] = words
    print_fields(fields | {"terms": terms(fields)})
    print_outcomes(task, result.outcomes, result._settings.tol)


def _figure(result: Result, number: float | None) -> str:
    return "none" if number is None else probability(number, result._settings.tol)


@with_options(*TASK_OPTIONS, "model", "presolve", "memory_limit", "seed")
def export(
    options: dict[str, Any],
    out: Annotated[Path, Option(help="FILE.dat-s for sparse SDPA, or FILE.cbf.")],
) -> int:
    """Write a task's program for another solver. Its optimum is the value, or 1 − the distance."""
    from sdp_psar.runs import jobs

    with jobs.early_worker() as worker, watching("export") as show:
        task, settings = from_options(options)
        notices = jobs.export(worker, task, settings, out, show)
    print_notices(notices)
    print(f"wrote {out}")
    if score := objective_of(task).score_in_words():
        print(f"its optimum is {score}")
    return 0
