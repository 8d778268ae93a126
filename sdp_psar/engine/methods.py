"""The ways to solve a task. Each says here what it takes, and how it is described.

A method is a convex program, whose optimum is checked from both sides, or else a search. Its code
lies in `models/` and is imported late, since a command needs the words without NumPy.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, ClassVar, TypeAlias

from sdp_psar.system.errors import Objection
from sdp_psar.task.device import UNBOUNDED
from sdp_psar.task.options import MOST_QUBITS, OPTIONS
from sdp_psar.task.task import Task, changed, ensemble_of, family_of, is_exact, objective_of

if TYPE_CHECKING:
    from sdp_psar.models.model import Formulation
    from sdp_psar.models.search.model import Search

_Remedies: TypeAlias = tuple[Mapping[str, object], ...]
# With more entries in a box, only a use or two fit in any case, and its diagrams are slow to build.
_MOST_PERMUTED_ENTRIES = 64
# A simulation takes a tenth of this for no success at all.
_RAREST_SEARCHED = 1e-5


class Method(ABC):
    """One way to solve tasks.

    Attributes:
        name: the value of the option `model` that selects it, with `frontend`.
        words: what a command says that it is.
        heading: its name in a report's tables and figures, and `legend` the note that explains it.
        restriction: the strategies that it keeps to, whatever the task allows.
        automatic: `auto` may select it too.
        smaller: changes of options that may make a task fit in memory.
    """

    name: ClassVar[str]
    words: ClassVar[str]
    heading: ClassVar[str]
    legend: ClassVar[str] = ""
    restriction: ClassVar[str] = ""
    frontend: ClassVar[str] = "cvxpy"
    automatic: ClassVar[bool] = True
    smaller: ClassVar[_Remedies] = ()

    @abstractmethod
    def objection(self, task: Task) -> Objection | None:
        """Say why it does not take the task. Its remedies need not name another method."""

    @abstractmethod
    def preload(self, solver: str) -> None:
        """Import what is slow to import, so that a time limit need not count it."""

    def as_solved(self, task: Task) -> Task:
        """Return the task that it really solves."""
        return task

    def remarks(self, task: Task) -> list[str]:
        return []


class ProgramMethod(Method):
    """It gets the tasks that are not `is_searched`."""

    @abstractmethod
    def model(self) -> type[Formulation]: ...

    def preload(self, solver: str) -> None:
        self.model().preload(solver)


class SearchMethod(Method):
    """It gets the tasks that have its `option`. What it finds is attained, and never optimal.

    Attributes:
        smallest: options that ask for a small search of this kind.
        sizes: the flags that its cost grows with.
    """

    option: ClassVar[str]
    smallest: ClassVar[Mapping[str, object]]
    sizes: ClassVar[str]

    @abstractmethod
    def search(self) -> Search[Any]: ...

    @abstractmethod
    def _own_objection(self, task: Task) -> Objection | None: ...

    def preload(self, solver: str) -> None:
        self.search().race()

    def _not_for(self, what: str, *remedies: Mapping[str, object]) -> Objection:
        return Objection(f"{OPTIONS[self.option].flag} is not for {what}", *remedies, UNBOUNDED)

    def objection(self, task: Task) -> Objection | None:
        from sdp_psar.strategies.exact_mean import has_exact_mean

        objective, not_for = objective_of(task), self._not_for
        if task.probability is None:
            asked = "exact retrieval" if task.fidelity is None else "--fidelity"
            return not_for(asked, {"probability": 1, "fidelity": None})
        if task.probability < _RAREST_SEARCHED:
            rare = f"a success too rare for the simulator to check, below {_RAREST_SEARCHED:g}"
            return not_for(rare, {"probability": _RAREST_SEARCHED})
        if objective.target.moments:
            return not_for("--target estimate")
        if not (objective.is_fidelity or task.rewards):
            return not_for(f"--metric {task.metric}", {"metric": "fidelity"})
        if task.storage != "adaptive":
            why = "as its uses come one after another"
            return not_for(f"--storage {task.storage}, {why}", {"storage": "adaptive"})
        if task.covariant:
            why = "as a small memory breaks the symmetry"
            return not_for(f"--covariant, {why}", {"covariant": False})
        if not has_exact_mean(task):
            gates = f"{task.gates} gates at d={task.dim}"
            boxes = f"--channels {task.channels}" if task.channels else gates
            return not_for(f"{boxes}, only for finite sets, all qubit gates and phase gates")
        if objective.equal:
            asked = f"--probability {task.probability:.15g} that is equal for all boxes"
            return not_for(asked, {"success": "average"})
        if objective.worst and not ensemble_of(task).finite:
            return not_for("the worst gate of a group", {"success": "average"})
        return self._own_objection(task)


class Theorem1(ProgramMethod):
    name, words, heading = "lp", "the paper's linear program", "LP"
    restriction = "Theorem 1: parallel and covariant"
    automatic = False

    def objection(self, task: Task) -> Objection | None:
        ensemble = ensemble_of(task)
        if ensemble.walk != "diagrams":
            return Objection("model lp is Theorem 1, which needs all unitary gates")
        if ensemble.noise:
            return Objection("model lp cannot have noise")
        if not is_exact(task):
            return Objection("model lp is for exact retrieval")
        if not ensemble.target.is_the_box or task.copies > 1 or task.input == "early":
            return Objection(
                "model lp is Theorem 1, which retrieves one copy of the same gate for a late input"
            )
        return None

    def as_solved(self, task: Task) -> Task:
        return changed(task, storage="parallel", covariant=True, success="equal")

    def model(self) -> type[Formulation]:
        from sdp_psar.models.covariant.lp import LinearFormulation

        return LinearFormulation


class Gram(ProgramMethod):
    name, words, heading = "gram", "the SDP in compressed form", "SDP"
    legend = "“SDP” is model gram."
    smaller: ClassVar[_Remedies] = ({"covariant": True}, {"model": "paths"})

    def objection(self, task: Task) -> Objection | None:
        if family_of(task).has_spaces:
            return None
        if ensemble_of(task).clean_gates:
            return Objection(f"model gram has no exact retrieval for {task.gates} gates")
        return Objection("model gram has noise and channels only for a finite set")

    def remarks(self, task: Task) -> list[str]:
        remark = "solved without --covariant, since the unrestricted optimum is the same"
        return [remark] if task.covariant else []

    def model(self) -> type[Formulation]:
        from sdp_psar.models.gram.model import GramFormulation

        return GramFormulation


class EstimateGram(Gram):
    """What it does not take goes on to `Gram`, which has the same name."""

    smaller = ()

    def objection(self, task: Task) -> Objection | None:
        return None if objective_of(task).target.moments else Objection("this is no estimate")

    def model(self) -> type[Formulation]:
        from sdp_psar.models.gram.estimate import EstimateFormulation

        return EstimateFormulation


class CovariantGram(Gram):
    """What it does not take goes on to `Gram`, which has the same name."""

    smaller = ()

    def objection(self, task: Task) -> Objection | None:
        ensemble = ensemble_of(task)
        has_walk = ensemble.walk and not ensemble.noise and task.storage != "general"
        if task.input == "early":
            has_walk = has_walk and ensemble.walk == "diagrams" and task.copies == 1
        return None if task.covariant and has_walk else Objection("this task has no walk")

    def remarks(self, task: Task) -> list[str]:
        return []

    def model(self) -> type[Formulation]:
        from sdp_psar.models.covariant.model import WalkFormulation

        return WalkFormulation


class Paths(ProgramMethod):
    name, words, heading = "paths", "the SDP reduced by its symmetry", "invariant SDP"
    legend = "“Invariant SDP” is model paths, which averages over all unitaries at no loss."

    def objection(self, task: Task) -> Objection | None:
        if not ensemble_of(task).is_orbit:
            return Objection("model paths is for all unitaries, measurements or isometries")
        if task.copies > 1:
            return Objection("model paths has no --copies")
        if task.storage not in self.storages(task):
            return Objection(f"model paths has no --storage {task.storage} for so many levels")
        return None

    def storages(self, task: Task) -> tuple[str, ...]:
        return "adaptive", "parallel"

    def model(self) -> type[Formulation]:
        from sdp_psar.models.paths.model import PathsFormulation

        return PathsFormulation


class PermutedPaths(Paths):
    """What it does not take goes on to `Paths`, which has the same name."""

    def storages(self, task: Task) -> tuple[str, ...]:
        sent, returned, *_ = ensemble_of(task).shape
        return ("parallel", "general") if sent * returned <= _MOST_PERMUTED_ENTRIES else ()

    def model(self) -> type[Formulation]:
        from sdp_psar.models.paths.permuted.model import PermutedFormulation

        return PermutedFormulation


class Comb(ProgramMethod):
    name, words, heading = "comb", "the SDP on whole combs", "comb SDP"
    smaller: ClassVar[_Remedies] = ({"model": "auto"},)

    def objection(self, task: Task) -> Objection | None:
        if objective_of(task).target.moments:
            return Objection("model comb has no --target estimate")
        if not task.covariant:
            return None
        reason = "model comb assumes no symmetry"
        if not family_of(task).has_spaces:
            reason += ", and its optimum is the covariant one in any case"
        return Objection(reason, {"covariant": False})

    def model(self) -> type[Formulation]:
        from sdp_psar.models.comb.model import CombFormulation

        return CombFormulation


class PicosComb(Comb):
    frontend = "picos"
    smaller = ({"frontend": "cvxpy"},)

    def objection(self, task: Task) -> Objection | None:
        ensemble = ensemble_of(task)
        if not is_exact(task):
            return Objection("--frontend picos is for exact retrieval")
        if task.unknown:
            return Objection("--frontend picos has no --unknown")
        if task.storage == "general":
            return Objection("--frontend picos has only circuits, and no --storage general")
        if not (ensemble.clean_gates and (ensemble.finite or ensemble.walk)):
            return Objection("--frontend picos has no noise, channels or other targets")
        return super().objection(task)

    def model(self) -> type[Formulation]:
        from sdp_psar.models.comb.picos_check import PicosFormulation

        return PicosFormulation


class Chain(SearchMethod):
    name, words, heading = "chain", "a search within a bounded memory", "attained"
    legend = "“Attained” marks what a search found within the memory; a better protocol may exist."
    option, smallest, sizes = "ancilla", {"ancilla": 2}, "--ancilla, --record"

    def _own_objection(self, task: Task) -> Objection | None:
        if task.wait_noise and ensemble_of(task).shape.returned.bit_count() != 1:
            reason = "--wait-noise acts on qubits, and what comes back from this box is none"
            return Objection(reason, {"wait_noise": None})
        return None

    def search(self) -> Search[Any]:
        from sdp_psar.models.chain.model import ChainSearch

        return ChainSearch()


class Device(SearchMethod):
    name, words, heading = "device", "a search among small circuits", "circuit"
    legend = "“Circuit” marks what a search attained with so few CNOTs; a better one may exist."
    option, smallest, sizes = "qubits", {"qubits": 2, "cnots": 4}, "--qubits, --cnots"

    def _own_objection(self, task: Task) -> Objection | None:
        sent, returned, inputs, outputs = ensemble_of(task).shape
        sides = (
            {"box": sent}
            if objective_of(task).target.classical
            else {"box": sent, "input": inputs, "output": outputs}
        )
        if sent != returned:
            return self._not_for(f"a box that takes dimension {sent} and returns {returned}")
        for what, side in sides.items():
            if side.bit_count() != 1 or not 2 <= side <= 2**MOST_QUBITS:
                return self._not_for(
                    f"dimension {side} of the {what}, only for 1 to {MOST_QUBITS} qubits"
                )
        what, side = max(sides.items(), key=lambda pair: pair[1])
        if (needed := side.bit_length() - 1) > (task.qubits or 0):
            return Objection(
                f"the {what} alone takes {needed} qubits", {"qubits": needed}, UNBOUNDED
            )
        return None

    def search(self) -> Search[Any]:
        from sdp_psar.models.device.model import DeviceSearch

        return DeviceSearch()


# The smallest first: of those that the options select, the first with no objection is taken.
METHODS: tuple[Method, ...] = (
    Theorem1(),
    EstimateGram(),
    CovariantGram(),
    Gram(),
    PermutedPaths(),
    Paths(),
    Comb(),
    PicosComb(),
    Chain(),
    Device(),
)
# For the words of a result, which are the same for all methods of one name.
BY_NAME: dict[str, Method] = {method.name: method for method in METHODS}
