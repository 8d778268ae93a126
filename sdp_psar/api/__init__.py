"""Sweeps, plots, proofs and exports from Python. Each imports what it needs when it is called."""

from __future__ import annotations

import os
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

from sdp_psar.proofs.verifier.certificate import Certificate
from sdp_psar.system.checks import require_kind, shown, warn_of
from sdp_psar.system.errors import InputError
from sdp_psar.task.settings import settings_from
from sdp_psar.task.task import Task, ensemble_of

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

    from sdp_psar.paper.confirm import Confirmation
    from sdp_psar.reading.gate_set import InForm
    from sdp_psar.reading.overview import Overview

__all__ = [
    "Certificate",
    "certify",
    "channel",
    "confirm",
    "export",
    "plot",
    "show",
    "sweep",
    "verify",
]


def channel(matrices: object, form: str) -> InForm:
    """State the form of a channel's matrices, as a prefix such as `choi:` does for a file.

    The answer stands for one channel, or for one gate if the channel is unitary. The task that is
    given it reads and checks it, with its own `dim` and `gate_precision`.

    Args:
        matrices: one matrix, a list of Kraus operators or of effects, or a file.
        form: "kraus", "choi", "superoperator", "ptm", "chi" or "povm".

    Examples:
        >>> z_basis = channel([[[1, 0], [0, 0]], [[0, 0], [0, 1]]], form="povm")
        >>> Task(uses=1, channels=[z_basis, "H"]).dim
        2
    """
    from sdp_psar.reading.channels.objects import is_channel
    from sdp_psar.reading.forms import FORMS
    from sdp_psar.reading.gate_set import InForm

    if not isinstance(form, str) or form.lower() not in FORMS:
        raise InputError(f"form must be one of {', '.join(FORMS)}, not {shown(form)}")
    if is_channel(matrices):
        raise InputError("this is a channel already, and knows its form; give it as it is")
    return InForm(matrices, form.lower())


def show(
    gates: object = None,
    *,
    channels: object = None,
    noise: object = None,
    dim: int | None = None,
    gate_precision: float | None = None,
    target: str = "same",
    targets: object = None,
    let: Mapping[str, object] | None = None,
    unknown: object = None,
) -> Overview:
    """Read gates, channels, noise or targets, and solve nothing. Print the answer to see them.

    It has `gates` (with `names`, `matrices` and `precisions`), `channels`, `noise` and `targets`
    (each with `name`, `kraus`, `form` and `precision`), and `notices`, also as `PsarWarning`s.
    Each `unknown` is shown in the middle of its range.
    """
    given = dict(locals())
    from sdp_psar.task.overview import overview

    read = overview(**given)
    warn_of(read.notices)
    return read


def sweep(
    folder: str | os.PathLike[str] | None = None,
    *,
    jobs: int | None = None,
    progress: bool = True,
    **options: Any,
) -> Any:
    """Solve every combination of some options, and return a pandas DataFrame with a row for each.

    The cases run in worker processes, so limits hold. Notices, cases without a value and
    combinations without a meaning are each a `PsarWarning`.

    Args:
        folder: store the results there, as `psar run` does. Calling again solves what is missing.
        jobs: how many cases run at once; by default, and at most, the number of cores.
        progress: show a bar on standard error.
        **options: those of `Task` and of `solve`, and `certificate`. A list, a range or an array
            is swept. Matrices are one set of gates or one channel, and numbers one prior.
            `storage` and `model` may be listed with commas, as in "parallel,adaptive".
            `let={"a": values}` sweeps a number that the other options use, and adds a column `a`.
    """
    from sdp_psar.runs.experiment import Experiment
    from sdp_psar.runs.runner import swept
    from sdp_psar.runs.table import as_frame

    if not isinstance(folder, str | os.PathLike | None):
        raise InputError("the first argument is a folder; name the options, as in uses=[1, 2]")
    experiment = Experiment.from_values(options)
    records, remarks = swept(experiment, None if folder is None else Path(folder), jobs, progress)
    warn_of(remarks)
    return as_frame(records)


def plot(
    results: Any,
    *,
    against: str | None = None,
    title: str = "",
    ax: Axes | Iterable[Axes] | None = None,
    lower_panel: bool = True,
    paper: str | None = None,
) -> Figure:
    """Draw values against the option that was swept, in your Matplotlib style.

    Args:
        results: rows of a table from `sweep` or `load_results`, a `Result`, or a list of them.
        against: the column for the x axis, such as "uses", a name of `let`, "memory_dimension" or
            one that you added; "noise" is its strength. By default, what was swept. The name of an
            `unknown` draws what the strategy that was found does at each of its values, which is
            the default for a single result. Another optimal strategy may do otherwise.
        title: plain text above the plot, never read as LaTeX.
        ax: your Axes to draw into, whose figure is then returned. One Axes gets no lower panel,
            and a pair gets both.
        lower_panel: False leaves out the differences, errors or gains below the values.
        paper: draw this plot of `psar reproduce` from its results: "success", "weights", "memory"
            or "price".
    """
    from sdp_psar.paper.figure import figure_of

    return figure_of(results, against, title, ax=ax, lower_panel=lower_panel, paper=paper)


def confirm(grid: str | Iterable[tuple[int, int]] | None = None, **options: Any) -> Confirmation:
    """Compare the unrestricted optimum with its restrictions, Theorem 1 and N/(N−1+d²).

    Args:
        grid: pairs (N, d), or text such as "1..4,2 2,3". By default, that of `psar confirm`.
        **options: those of `solve`, but for the model and the front end.

    Returns:
        An object with `confirmed`, `largest_difference`, `problems` and a DataFrame `table`.
    """
    from sdp_psar.paper import confirm as _confirm

    settings = settings_from(options, without=("model", "frontend"))
    return _confirm.Confirmation(tuple(_confirm.rows(_confirm.tasks_of(grid), settings)))


def certify(task: Task, **options: Any) -> Certificate:
    """Prove the optimum of a task, or an interval that holds it.

    Args:
        task: what to store and retrieve.
        **options: those of `solve`, but for the model and the front end.

    Raises:
        InputError: no method proves this task, or it is too large.
        PsarError: the solve failed, or its point could not be made exact.

    Examples:
        >>> certify(Task(uses=2)).upper
        Fraction(2, 5)
    """
    from sdp_psar.proofs import certify as _certify

    require_kind(task, Task, "the task")
    certificate = _certify.certify(task, settings_from(options, without=("model", "frontend")))
    warn_of(ensemble_of(task).notices)
    return certificate


def verify(certificate: Certificate | str | os.PathLike[str]) -> Certificate:
    """Check a certificate or its file, and return it if it proves what it says.

    Raises:
        InputError: the file is not a well-formed certificate.
        PsarError: the proof is wrong.
    """
    from sdp_psar.proofs.verifier import certificate as _certificate
    from sdp_psar.proofs.verifier import verify as _verify

    if isinstance(certificate, str | os.PathLike):
        certificate = _certificate.read_certificate(Path(certificate))
    require_kind(certificate, Certificate, "what is verified")
    _verify.verify(certificate)
    return certificate


def export(task: Task, path: str | os.PathLike[str], **options: Any) -> None:
    """Write the program of a task for another solver. Its optimum is the task's value.

    For a distance, such as the metric "diamond", the optimum is 1 minus that value.

    Args:
        task: what to store and retrieve.
        path: a name that ends in .dat-s for sparse SDPA, or in .cbf.
        **options: `model`, `presolve`, `memory_limit` and `seed`, as for `solve`.
    """
    from sdp_psar.engine import export as _export

    require_kind(task, Task, "the task")
    unused = "frontend", "solver", "tol", "max_iters", "time_limit", "threads"
    warn_of(_export.export(task, settings_from(options, without=unused), Path(path)))
