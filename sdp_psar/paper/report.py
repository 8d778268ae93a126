"""The parts of the report that reproduce the paper."""

import dataclasses
from collections.abc import Sequence
from pathlib import Path

from sdp_psar.engine.result import Result
from sdp_psar.paper.circuits import draw_circuits
from sdp_psar.paper.claims import check_claims
from sdp_psar.paper.closed_forms import closed_form
from sdp_psar.paper.evidence import Evidence
from sdp_psar.paper.plots import save_plots
from sdp_psar.paper.verdicts import FAILS, NO_DATA
from sdp_psar.report import report
from sdp_psar.report.document import Picture, Table

_PACKAGE = Path(__file__).parents[1]
# A wheel carries the experiments inside the package, and a clone has them beside it.
_ROOT = _PACKAGE if (_PACKAGE / "experiments").is_dir() else _PACKAGE.parent
EXPERIMENT = _ROOT / "experiments" / "paper.toml"


def write_report(folder: Path, against: str | None = None) -> tuple[Path, list[str]]:
    """Report on any folder, with the closed form beside the values that it is claimed for."""
    return report.write_report(folder, closed_form, {"paper": paper_parts}, against)


def paper_parts(results: Sequence[Result], folder: Path) -> tuple[list[Table | Picture], list[str]]:
    """Return the figures and the table of claims, and a line for each claim left in doubt."""
    evidence = Evidence([result for result in results if result.task.uses])  # It has no N=0.
    parts: list[Table | Picture] = [*save_plots(evidence, folder), *draw_circuits(folder)]

    claims = check_claims(evidence)
    note = (
        "From Sedlák, Bisio and Ziman, Phys. Rev. Lett. 122, 170502 (2019). Each verdict is "
        "computed, for the range stated beside it. A claim that is not checked says why."
    )
    header = ["claim", "where", "what we computed", "verdict"]
    parts.append(Table("claims", "Claims", note, header, list(map(dataclasses.astuple, claims))))
    return parts, [f"{c.verdict}: {c.claim}" for c in claims if c.verdict in (FAILS, NO_DATA)]
