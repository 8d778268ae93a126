"""psar simulate"""

import dataclasses
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Option

from sdp_psar.cli._answer import answer_of_run, terms
from sdp_psar.cli._parameters import ALL_OPTIONS, Json, with_options
from sdp_psar.cli._terminal import (
    listed,
    listed_answers,
    print_fields,
    print_json,
    print_notices,
    print_outcomes,
    watching,
)
from sdp_psar.engine.result import Result, accuracy
from sdp_psar.families.metrics import DIAMOND, FIDELITY
from sdp_psar.system.checks import whole_number
from sdp_psar.system.display import probability, sample_mean
from sdp_psar.system.errors import InputError
from sdp_psar.task.options import DEVICE_NOISES, MEMORY_NOISES, TASK_OPTIONS
from sdp_psar.task.records import from_options, to_options
from sdp_psar.task.settings import Settings
from sdp_psar.task.task import (
    Task,
    boxes_of,
    is_exact,
    is_noisy,
    is_searched,
    objective_of,
    target_of,
)
from sdp_psar.task.words import figure_names, unusual_options

if TYPE_CHECKING:
    from sdp_psar.protocols import Simulation
    from sdp_psar.runs.jobs import Simulated


def _compared(best: Result | None, name: str) -> str:
    if best is None or best.value is None:
        why = "at this size" if best is None else f"({best.status})"
        return f"not computed {why}; use psar solve with --noise and --probability"
    same = " at the same success probability" if objective_of(best.task).is_fidelity else ""
    return f"{name} {probability(best.value, accuracy(best))}{same}"


def set_aside(options: dict[str, Any], loaded: bool, noise: Any = None) -> dict[str, Any]:
    """Take out of the options the device's noise that cannot enter the task, and add this `noise`.

    Their names of numbers are filled in, and stay in the options only if the task needs them.
    """
    entering = DEVICE_NOISES if options["qubits"] else MEMORY_NOISES if options["ancilla"] else ()
    aside = {x: options.pop(x) for x in DEVICE_NOISES if loaded or x not in entering}
    aside = {name: x for name, x in (aside | {"noise": noise}).items() if x is not None}
    if not (aside and (given := options["let"])):
        return aside
    from sdp_psar.task.let import filled_in, names_in, read_let

    elsewhere = names_in(aside, None) - names_in(options, None)
    options["let"] = {name: value for name, value in given.items() if name not in elsewhere} or None
    filled = filled_in(aside | {"let": read_let(given)})
    return {name: filled[name] for name in aside}


@with_options(*ALL_OPTIONS, optional_uses=True)
def simulate(
    options: dict[str, Any],
    protocol: Annotated[
        str | None,
        Option(
            metavar="NAME",
            help="paper, solved, port-based or compressed-ports. "
            "By default paper for the paper's own task, and otherwise solved.",
        ),
    ] = None,
    trials: Annotated[int, Option(help="How many pairs of a gate and an input to try.")] = 20,
    shots: Annotated[int, Option(help="Also sample this many runs.")] = 0,
    save: Annotated[
        Path | None, Option(help="Write the protocol to this .npz or .mat file.")
    ] = None,
    load: Annotated[Path | None, Option(help="Simulate a saved protocol, on its own task.")] = None,
    under: Annotated[
        list[str] | None,
        Option(metavar="CHANNEL", help="Run it under this noise, which it was not made for."),
    ] = None,
    as_json: Json = False,
) -> int:
    """Run a protocol on fresh gates and entangled inputs."""
    from sdp_psar.runs import jobs
    from sdp_psar.strategies.boxes import changes_dimension, under_noise

    # A saved protocol brings the dimension that its noise needs.
    noise = options.pop("noise") if load else None
    if noise and under:
        raise InputError("with --load, --noise means the same as --under; give one of them")
    noise = noise or (under[0] if under and len(under) == 1 else under)
    device = set_aside(options, bool(load), noise)
    noise = device.pop("noise", None)
    task, settings = from_options(options | {"uses": 1} if options["uses"] is None else options)
    if load and (options["uses"] is not None or options["dim"] or protocol or task != Task(1)):
        raise InputError("--load takes the task and the protocol from the file; drop those options")
    if not load and options["uses"] is None:
        raise InputError("give the number of uses with -N, or a saved protocol with --load")
    if under and not load:
        under_noise(task, noise)  # Bad noise is refused before the solve.
    if device and not load:
        from sdp_psar.strategies.density_circuit import foreign_noise

        foreign_noise(task, device)
    whole_number("trials", trials, 1, 10**5)
    whole_number("shots", shots, 0)
    unusual = unusual_options(task, settings).keys() - {"seed", "noise", "let"}
    is_papers = (
        task.uses
        and not (unusual or changes_dimension(task))
        and options["model"].lower() == "auto"
    )
    name = protocol or ("paper" if is_papers else "solved")

    trial = jobs.Trial(task, settings, name, trials, shots, load, save, noise, device)
    with jobs.early_worker() as worker, watching("protocol") as show:
        simulated = jobs.simulate(worker, trial, show)
    print_notices(simulated.notices)
    if as_json:
        print_json(_document(simulated, settings))
    else:
        _print(simulated, shots)
    return 0 if simulated.outcome.passed else 1


def _document(simulated: "Simulated", settings: Settings) -> dict[str, Any]:
    options, outcome = to_options(simulated.task, settings), simulated.outcome
    best = simulated.best.value if simulated.best else None
    metric = objective_of(simulated.task).metric
    measured = dataclasses.asdict(outcome)
    del measured["_measured"], measured["_accuracy"], measured["_foreign_noise"]
    if metric != FIDELITY:
        measured |= dict.fromkeys(("worst_fidelity", "mean_fidelity", "fidelity_error"))
    own = simulated.made_for.noise
    return {
        "protocol": simulated.protocol,
        **{name: value for name, value in options.items() if name in TASK_OPTIONS},
        "protocol_noise": own.name if own else None,
        "device_noise": outcome._foreign_noise,
        **measured,
        "answers": options.get("unknown_answers"),
        "passed": outcome.passed,
        "notices": simulated.notices,
        "best_fidelity": best if metric == FIDELITY else None,
        "best_half_diamond_distance": best if metric == DIAMOND else None,
    }


def figures(task: Task, outcome: "Simulation", foreign: bool = False) -> dict[str, object]:
    """Return the success, and how near the output is to the target, in the task's own terms.

    `foreign` says that the protocol ran under a noise that it was not made for.
    """
    foreign = foreign or bool(outcome._foreign_noise)
    success = sample_mean(outcome.success_probability, outcome.probability_error)
    spread = f"from {outcome.lowest_probability:.7f} to {outcome.highest_probability:.7f}"
    first, *quality = figure_names(task) or ["success probability"]
    fields: dict[str, object] = {first: f"{success} ({spread})"}
    worst = "none" if outcome.worst_fidelity is None else f"{outcome.worst_fidelity:.9f}"
    mean = None
    if outcome.mean_fidelity is not None and (foreign or is_noisy(task) or not is_exact(task)):
        mean = sample_mean(outcome.mean_fidelity, outcome.fidelity_error)
        if not (task.unknown or boxes_of(task)):  # The mean may be exact, but this never is.
            worst += " (of the random boxes tried)"
    if outcome._measured is not None:
        return fields | outcome._measured_text | {"answers": listed_answers(task)}
    if not objective_of(task).is_fidelity:  # It was not measured, and the verdict says why.
        return fields
    if target_of(task).classical:
        return fields | {quality[0]: mean, "right, at worst": worst}
    if quality:
        return fields | {"worst fidelity": worst, "mean fidelity": mean}
    # Exact retrieval of a channel has no figure of quality, until another noise spoils it.
    spoilt = f"{mean} (worst {worst})" if foreign and mean else None
    return fields | {"fidelity of Choi states": spoilt}


def _figures(simulated: "Simulated") -> dict[str, object]:
    task = simulated.task
    foreign = is_noisy(task) and (
        simulated.protocol != "solved" or task.noise != simulated.made_for.noise
    )
    objective, name = objective_of(task), "".join(figure_names(task)[1:])
    if not objective.is_fidelity:
        name = objective.name if objective.is_linear else "distance"
    best = _compared(simulated.best, name) if foreign and name else None
    if best and is_searched(task):
        best += ", with no bound on the memory"
    return figures(task, simulated.outcome, foreign) | {"best for this noise": best}


def _print(simulated: "Simulated", shots: int) -> None:
    task, outcome, settings = simulated.task, simulated.outcome, Settings()
    words = unusual_options(simulated.made_for, settings).values()
    other_noise = task.noise if task.noise != simulated.made_for.noise else None
    fields = {
        "answer": answer_of_run("protocol", task, outcome),
        "protocol": ", ".join([simulated.protocol, f"N={task.uses}", f"d={task.dim}", *words]),
        **listed(task),
        "under noise": other_noise.name if other_noise else None,
        "on a device with": outcome._foreign_noise,
        **_figures(simulated),
        "memory dimension": outcome.memory_dimension,
        "probe": simulated.probe,
        "unphysical by": f"{outcome.physical_violation:.0e}",
        "trials": outcome.trials,
        "shots": f"{outcome.successes} of {shots} succeeded" if shots else None,
        "verdict": "passed" if outcome.passed else f"failed: {'; '.join(outcome.failures)}",
    }
    shown = [label for label, value in fields.items() if value is not None]
    print_fields(fields | {"terms": terms(shown)})
    print_outcomes(task, outcome.outcomes, settings.tol)
