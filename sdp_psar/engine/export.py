"""Write the program of a task to a file that another solver can read."""

from pathlib import Path

from sdp_psar.conic.export import cbf_lines, sdpa_lines
from sdp_psar.engine.route import ProgramRoute, route
from sdp_psar.models.model import ConicFormulation, ImpossibleError
from sdp_psar.system.errors import InputError
from sdp_psar.system.files import replacing
from sdp_psar.system.resources import require_memory
from sdp_psar.system.version import VERSION
from sdp_psar.task.options import TASK_OPTIONS
from sdp_psar.task.records import to_options
from sdp_psar.task.settings import Settings
from sdp_psar.task.task import Task, bound_flag, is_searched, objective_of

# The sparse matrix in three layouts, on its way to text.
_BYTES_PER_ENTRY = 200
_FORMATS = {
    ".dat-s": (sdpa_lines, "max Tr(F0 Y) with Tr(Fi Y) = ci, and so of its dual min c.x,"),
    ".cbf": (cbf_lines, "this maximisation"),
}


def export(task: Task, settings: Settings, path: Path) -> list[str]:
    """Write the file, and return the notices that go with it."""
    if path.suffix.lower() not in _FORMATS:
        raise InputError("the name of the exported file must end in .dat-s (sparse SDPA) or .cbf")
    lines, problem = _FORMATS[path.suffix.lower()]
    if is_searched(task):
        raise InputError(f"{bound_flag(task)} asks for a search, which has no program to export")
    if task.unknown:
        raise InputError("--unknown is solved on points that are refined, and has no one program")
    way = route(task, settings)
    assert isinstance(way, ProgramRoute)
    task, settings, size = way.task, way.settings, way.size
    # A Hermitian block is written as a real one, which has each entry twice.
    entries = 2 * size.nonzeros if size.hermitian else size.nonzeros
    needed = size.build_bytes + _BYTES_PER_ENTRY * entries
    what = f"exporting model {settings.model} at N={task.uses}, d={task.dim}"
    require_memory(what, needed, "try a smaller N or d", settings.memory_limit)

    try:
        formulation = way.formulate()
    except ImpossibleError as reason:
        raise InputError(f"there is no program to export, as the value is 0: {reason}") from None
    assert isinstance(formulation, ConicFormulation), "export offers no other front end"
    options = to_options(task, settings)
    objective = objective_of(task)
    value, score = objective.name, objective.score_in_words()
    if task.probability is None:
        value += " lambda"
    comments = [
        f"Storage and retrieval of quantum gates: sdp_psar {VERSION}, model {settings.model}.",
        f"The optimal value of {problem}",
        f"is {score}." if score else f"is the {value} itself, with no sign, factor or offset.",
        *(f"{name} = {options[name]}" for name in (*TASK_OPTIONS, "presolve")),
    ]
    with replacing(path) as file:
        for line in lines(formulation.reduction.program, comments):
            file.write(line.encode("ascii", "replace") + b"\n")
    return [*formulation.family.ensemble.notices, *formulation.family.decisions.changes()[1]]
