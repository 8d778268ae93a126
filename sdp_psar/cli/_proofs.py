"""psar certify and psar verify"""

from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from sdp_psar import api
from sdp_psar.cli._parameters import SOLVER_OPTIONS, Json, with_options
from sdp_psar.cli._terminal import print_json, print_notices, print_wrapped, watching
from sdp_psar.task.options import TASK_OPTIONS
from sdp_psar.task.records import from_options
from sdp_psar.task.task import ensemble_of
from sdp_psar.task.words import describe


@with_options(*TASK_OPTIONS, *SOLVER_OPTIONS)
def certify(
    options: dict[str, Any], out: Annotated[Path, Option(help="The certificate to write.")]
) -> int:
    """Prove the optimum of a task, or an interval that holds it."""
    from sdp_psar.runs import jobs

    with jobs.early_worker() as worker:
        task, settings = from_options(options | {"model": "gram"})
        with watching(describe(task, settings)) as show:
            certificate = jobs.certify_to_file(worker, task, settings, out, show)
    print_notices(ensemble_of(task).notices)
    print_wrapped(str(certificate))
    print(f"\nwrote {out}")
    return 0


def verify(
    file: Annotated[Path, Argument(metavar="FILE", help="A certificate.")], as_json: Json = False
) -> int:
    """Check a certificate, with no solver and no unchecked rounding."""
    from sdp_psar.proofs.verifier.certificate import source
    from sdp_psar.proofs.verifier.task import NotVerifiedError

    try:
        certificate = api.verify(file)
    except NotVerifiedError as error:
        if as_json:
            print_json({"verified": False, "lower": None, "upper": None, "reason": error.message})
        raise
    if not as_json:
        print_wrapped(str(certificate))
        return 0
    bounds = {name: getattr(certificate, name) for name in ("lower", "upper", "infidelity")}
    texts = {name: None if bound is None else str(bound) for name, bound in bounds.items()}
    said = {"task": certificate._task.to_json(), "statement": str(certificate)}
    print_json({"verified": True} | texts | {"lower_from": source(certificate)} | said)
    return 0
