"""psar circuit"""

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Option

from sdp_psar.cli._answer import answer_of_run
from sdp_psar.cli._parameters import ALL_OPTIONS, Json, with_options
from sdp_psar.cli._simulate import figures, set_aside
from sdp_psar.cli._terminal import (
    listed,
    print_fields,
    print_json,
    print_notices,
    print_outcomes,
    watching,
)
from sdp_psar.system.checks import whole_number
from sdp_psar.system.display import probability
from sdp_psar.system.errors import InputError
from sdp_psar.task.options import TASK_OPTIONS
from sdp_psar.task.records import from_options, to_options
from sdp_psar.task.settings import Settings
from sdp_psar.task.task import Task, is_searched, objective_of
from sdp_psar.task.words import unusual_options

if TYPE_CHECKING:
    from sdp_psar.runs.circuit import Written


@with_options(*ALL_OPTIONS, optional_uses=True)
def circuit(
    options: dict[str, Any],
    out: Annotated[Path | None, Option(help="Write OpenQASM to this file.")] = None,
    gate: Annotated[
        str | None,
        Option(metavar="G", help="The gate or channel that defines `unknown` in that file."),
    ] = None,
    draw: Annotated[
        Path | None, Option(help="Draw the blocks in this .png, .pdf or .svg file.")
    ] = None,
    load: Annotated[Path | None, Option(help="Take a saved protocol, on its own task.")] = None,
    trials: Annotated[
        int | None, Option(help="Pairs of a gate and an input to try: 20, or fewer if large.")
    ] = None,
    as_json: Json = False,
    no_reset: Annotated[
        bool, Option("--no-reset", help="Leave out the resets, for a reader that takes only gates.")
    ] = False,
    qasm: Annotated[
        int, Option(metavar="2|3", help="The version of OpenQASM. More libraries read 2.")
    ] = 3,
) -> int:
    """Turn the best protocol into a circuit, and run it."""
    from sdp_psar.runs import jobs

    device = set_aside(options, bool(load))
    task, settings = from_options(options | {"uses": 1} if options["uses"] is None else options)
    if load and (options["uses"] is not None or options["dim"] or task != Task(1)):
        raise InputError("--load takes the task from the file; drop those options")
    if not load and options["uses"] is None:
        raise InputError("give the number of uses with -N, or a saved protocol with --load")
    if trials is not None:
        whole_number("trials", trials, 1, 10**5)
    with jobs.early_worker() as worker, watching("circuit") as show:
        from sdp_psar.runs.circuit import Order, write

        order = Order(
            task,
            settings,
            load,
            gate,
            out,
            draw,
            trials,
            reset=not no_reset,
            qasm_version=qasm,
            device=device,
        )
        written = write(worker, order, show)
    print_notices(written.notices)
    if as_json:
        print_json(_document(written, settings))
    else:
        _print(written, [str(path) for path in (out, draw) if path])
    return 0 if written.outcome is None or written.outcome.passed else 1


def _is_chain(task: Task) -> bool:
    return is_searched(task) and not task.qubits


def _readings(answers: Sequence[int]) -> str:
    """Answers are shown from 1, as in the table of outcomes."""
    return ", ".join(f"{number} for answer {answer + 1}" for number, answer in enumerate(answers))


def _document(written: "Written", settings: Settings) -> dict[str, Any]:
    options, outcome = to_options(written.task, settings), written.outcome
    fidelities = outcome if objective_of(written.task).is_fidelity else None
    shared: tuple[str, ...] = (
        "success_probability",
        "probability_error",
        "half_diamond_distance",
        "outcomes",
    )
    shared += ("reward", "mean_error")
    names = (*shared, "passed", "failures")
    return {
        **{name: value for name, value in options.items() if name in TASK_OPTIONS},
        "most_qubits": written.task.qubits,
        "qubits": sum(written.registers.values()),
        "registers": written.registers,
        "work_qubits": written.registers.get("work", 0) if _is_chain(written.task) else None,
        "record_bits": written.record_bits,
        "cx": written.cx,
        "depth": written.depth,
        "value": written.value,
        "labels": written.answers,
        "device_noise": outcome._foreign_noise if outcome else None,
        "answers": options.get("unknown_answers"),
        **{name: getattr(outcome, name) if outcome else None for name in names},
        "fidelity": fidelities.mean_fidelity if fidelities else None,
        "fidelity_error": fidelities.fidelity_error if fidelities else None,
        "worst_fidelity": fidelities.worst_fidelity if fidelities else None,
        "notices": written.notices,
    }


def _print(written: "Written", files: list[str]) -> None:
    task, outcome, settings = written.task, written.outcome, Settings()
    words = unusual_options(task, settings).values()
    registers = ", ".join(f"{name} {size}" for name, size in written.registers.items())
    verdict = "not run: it is too large to simulate"
    if outcome:
        verdict = "passed" if outcome.passed else f"failed: {'; '.join(outcome.failures)}"
    objective, solved = objective_of(task), None
    if written.value is not None:
        solved = f"{objective.name} {probability(written.value, objective.on_value(settings.tol))}"
    work = None
    if _is_chain(task):
        count = written.registers.get("work", 0)
        work = f"{count}, reset before each use" if count else "none"
    print_fields(
        {
            "answer": answer_of_run("circuit", task, outcome),
            "circuit": ", ".join([f"N={task.uses}", f"d={task.dim}", *words]),
            **listed(task),
            "qubits": f"{sum(written.registers.values())} ({registers})",
            "work qubits": work,
            "bits of the record": written.record_bits or None,
            "data reads": _readings(written.answers or ()),
            "CNOTs": written.cx,
            "depth": written.depth,
            "attained" if is_searched(task) else "solved": solved,
            "on a device with": outcome._foreign_noise if outcome else None,
            **(figures(task, outcome) if outcome else {}),
            "verdict": verdict,
            "written": ", ".join(files),
        }
    )
    print_outcomes(task, outcome.outcomes if outcome else None, settings.tol)
