"""Results go to standard output; progress and notices to standard error."""

import contextlib
import functools
import json
import sys
import textwrap
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from typing import TYPE_CHECKING

from sdp_psar.engine.result import MOST_OUTCOMES, outcome_rows
from sdp_psar.system.text import one_line
from sdp_psar.task.task import Task, boxes_of, can_fail
from sdp_psar.task.words import answer_texts

if TYPE_CHECKING:
    from sdp_psar.runs.workers.supervise import Watch

_COLUMNS = 80
_LONGEST_NAME = 24
_GAP = 2  # between columns
# Where there is no terminal, as in a log file, progress is a line this often.
_LOG_SECONDS = 10
# A quicker job shows no progress, and so does not wait for rich to load.
_NOTICEABLE_SECONDS = 0.5


def print_json(document: object) -> None:
    print(json.dumps(document, indent=2, allow_nan=False))


def print_wrapped(text: str) -> None:
    """Fit prose to a terminal. An indented line is a formula, and stays whole, as numbers do."""
    wrapper = textwrap.TextWrapper(_COLUMNS, break_long_words=False, break_on_hyphens=False)
    for line in text.split("\n"):
        print(line if line.startswith(" ") else wrapper.fill(line))


def print_fields(fields: Mapping[str, object]) -> None:
    width = max(len(name) for name, value in fields.items() if value not in (None, ""))
    # Beside a very long name there is no room to gain by wrapping.
    room = max(_COLUMNS - width - _GAP, _COLUMNS // 2)
    wrapper = textwrap.TextWrapper(room, break_long_words=False, break_on_hyphens=False)
    for name, value in fields.items():
        if value not in (None, ""):
            for at, line in enumerate(wrapper.wrap(one_line(str(value)))):
                print(f"{'' if at else name:<{width}}  {line}")


def member_names(task: Task) -> Sequence[str]:
    """A group has none. Asking its family would load the numerical libraries."""
    boxes = boxes_of(task)
    return boxes.names if boxes else ()


def listed(task: Task) -> dict[str, str]:
    """Name the members of a finite set and their targets, so that a misread shows."""
    fields = {
        kind: f"{len(each.names)} from dimension {each.dim} to {each.output_dim}: "
        + ", ".join(each.names)
        for kind, each in (("channels", task.channels), ("targets", task.targets))
        if each and not isinstance(each, str)
    }
    if task.gates and (names := member_names(task)):
        return {"gates": f"{len(names)} of size {task.dim}×{task.dim}: {', '.join(names)}"} | fields
    return fields


def listed_answers(task: Task) -> str:
    """Say which value of an estimate each answer stands for."""
    return ", ".join(f"{at}:{text}" for at, text in enumerate(answer_texts(task), 1))


def short(name: str) -> str:
    """A name that heads a row leaves room for the figures."""
    return name if len(name) <= _LONGEST_NAME else f"{name[:10]}…{name[11 - _LONGEST_NAME :]}"


def print_outcomes(task: Task, outcomes: Sequence[Sequence[float]] | None, tol: float) -> None:
    """Print the members as rows and the answers as columns, in as many blocks as it takes."""
    if not outcomes:
        return
    rows = outcome_rows(task, outcomes, tol)
    if not rows:
        members = (
            "each member" if len(outcomes) <= MOST_OUTCOMES else f"each of {len(outcomes)} members"
        )
        print(f"\nthe chance of each answer for {members}: see --json")
        return
    names = [f"{at} {short(one_line(row[0]))}" for at, row in enumerate(rows, 1)]
    answers = [str(answer) for answer in range(1, len(outcomes[0]) + 1)]
    if can_fail(task):
        answers.append("none")
    lines = [["member \\ answer", *answers]]
    lines += [[name, *row[1 : len(answers) + 1]] for name, row in zip(names, rows, strict=True)]
    left = max(len(line[0]) for line in lines)
    cell = max(len(rows[0][1]), len("none")) + _GAP
    step = (_COLUMNS - left) // cell
    for start in range(1, len(answers) + 1, step):
        print()
        for line in lines:
            print(line[0].ljust(left) + "".join(x.rjust(cell) for x in line[start : start + step]))


def print_notices(notices: Iterable[str]) -> None:
    for notice in notices:
        print(f"notice: {one_line(notice)}", file=sys.stderr)


@contextlib.contextmanager
def watching(what: str = "") -> Iterator[Callable[["Watch"], None]]:
    """Show what a supervised job is doing, once it has taken a noticeable time."""
    from sdp_psar.system.resources import format_bytes

    with contextlib.ExitStack() as stack:
        display = functools.cache(lambda: stack.enter_context(_progress_line()))

        def show(watch: "Watch") -> None:
            if watch.seconds > _NOTICEABLE_SECONDS:
                line = f"{what}: {watch.phase}" if what else watch.phase
                line += f", {watch.seconds:.0f} s"
                if watch.memory:
                    line += f", {format_bytes(watch.memory)}"
                display()(line, watch.seconds)

        yield show


@contextlib.contextmanager
def _progress_line() -> Iterator[Callable[[str, float], None]]:
    """A spinner on a terminal; elsewhere, a line now and then."""
    from rich.console import Console
    from rich.live import Live
    from rich.spinner import Spinner
    from rich.text import Text

    console, logged = Console(stderr=True), 0.0
    spinner = Spinner("line" if console.options.ascii_only else "dots")
    # Each tick redraws the line, so it needs no thread of its own.
    live = Live(
        console=console,
        auto_refresh=False,
        transient=True,
        redirect_stdout=False,
        redirect_stderr=False,
    )

    def show(line: str, seconds: float) -> None:
        nonlocal logged
        if console.is_terminal:
            spinner.update(text=Text(line))
            live.start()
            live.update(spinner, refresh=True)
        elif seconds > logged + _LOG_SECONDS:
            logged = seconds
            print(line, file=sys.stderr, flush=True)

    try:
        yield show
    finally:
        live.stop()
