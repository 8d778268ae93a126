"""Before anything is built: which method takes a task, will it fit, and which solvers are tried?"""

import dataclasses
import functools
from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass

from sdp_psar.conic.footprint import Footprint
from sdp_psar.conic.judge import ACCEPTED
from sdp_psar.conic.solvers import catalogue
from sdp_psar.engine.advice import Adviser, flags, in_words
from sdp_psar.engine.attempts import fitting_solvers
from sdp_psar.engine.methods import BY_NAME, METHODS, Device, Method, ProgramMethod, SearchMethod
from sdp_psar.models.model import Formulation
from sdp_psar.system.errors import MeaninglessError, Objection
from sdp_psar.system.resources import memory_budget, require_address_space, too_large
from sdp_psar.task.device import UNBOUNDED
from sdp_psar.task.options import (
    COMPARED,
    DEFAULT_STARTS,
    MEMORY_NOISES,
    MOST_QUBITS,
    OPTIONS,
    SETTING_OPTIONS,
)
from sdp_psar.task.settings import Settings
from sdp_psar.task.task import (
    Task,
    bound_flag,
    ensemble_of,
    family_of,
    is_searched,
    objective_of,
    with_answers,
)

# Python with NumPy and SciPy, and no solver.
_SEARCH_PROCESS_BYTES = 1.5e8


@dataclass(frozen=True)
class Route(ABC):
    """A task as it will be solved, and by which method.

    `settings` names that method, while `asked` are the settings as they were given.
    """

    task: Task
    asked: Settings
    method: Method

    @functools.cached_property
    def settings(self) -> Settings:
        return dataclasses.replace(self.asked, model=self.method.name)

    @functools.cached_property
    def posed(self) -> Task:
        """The task that the method gets."""
        return self.task if self.task.uses else _stand_in(self.task)

    @abstractmethod
    def footprint(self, presolve: bool) -> Footprint: ...

    @functools.cached_property
    def size(self) -> Footprint:
        return self.footprint(self.settings.presolve)

    @property
    @abstractmethod
    def solvers(self) -> tuple[str, ...]: ...

    @property
    @abstractmethod
    def memory(self) -> float:
        """The estimated peak in bytes, with the first solver."""

    @abstractmethod
    def require_protocol_fit(self) -> None: ...

    @abstractmethod
    def _advice(self) -> str: ...

    @property
    def allowed(self) -> float:
        """How far a check may be off."""
        return objective_of(self.task).on_score(ACCEPTED * self.settings.tol)

    @property
    def fits(self) -> bool:
        return self.memory <= memory_budget(self.settings.memory_limit)

    def fitting(self) -> "Route":
        """Return this route, or refuse it with advice if it would not fit in memory."""
        require_address_space()
        budget = memory_budget(self.settings.memory_limit)
        if self.memory > budget:
            what = f"model {self.method.name} at N={self.task.uses}, d={self.task.dim}"
            raise too_large(what, self.memory, budget, self._advice())
        return self


class ProgramRoute(Route):
    method: ProgramMethod

    def footprint(self, presolve: bool) -> Footprint:
        return self.method.model().footprint(self.posed, family_of(self.posed), presolve)

    @functools.cached_property
    def solvers(self) -> tuple[str, ...]:
        return fitting_solvers(self.size, self.settings)

    @property
    def memory(self) -> float:
        return catalogue.memory_needed(self.solvers[0], self.size)

    def formulate(self) -> Formulation:
        return self.method.model()(self.posed, family_of(self.posed), self.settings)

    def require_protocol_fit(self) -> None:
        family, limit = family_of(self.posed), self.settings.memory_limit
        self.method.model().require_protocol_fit(self.posed, family, limit)

    def _advice(self) -> str:
        adviser = Adviser(self.task, self.asked, _answer_in_memory)
        ensemble = ensemble_of(self.task)
        advice = "try a smaller N or d" + (", or fewer gates" if ensemble.finite else "")
        if offers := adviser.offers(_too_large(self).remedies):
            offer = in_words(offers[0])
            if offers[0].keys() <= {"covariant", *SETTING_OPTIONS}:
                offer += ", which has the same optimum"
            advice = f"{offer}, or {advice}"
        if self.task.storage == "adaptive" and (bounds := _bounds(adviser)):
            advice += f"; or {bounds}"
        # It must be the same question. Under a symmetry, either success has the same optimum.
        harmless = {"ancilla", *SETTING_OPTIONS} | ({"success"} if ensemble.symmetric else set())
        search = adviser.completed({"ancilla": 2})
        if search and search.keys() <= harmless:
            advice += f"; or {flags(search)} searches for a good protocol with a small memory"
        return advice


class SearchRoute(Route):
    method: SearchMethod

    @functools.cached_property
    def posed(self) -> Task:
        return self.task

    def footprint(self, presolve: bool) -> Footprint:
        return self.method.search().footprint(self.task, self.settings.starts)

    @property
    def solvers(self) -> tuple[str, ...]:
        return ("l-bfgs",)

    @property
    def memory(self) -> float:
        return _SEARCH_PROCESS_BYTES + self.size.build_bytes

    def require_protocol_fit(self) -> None:
        """A search holds many copies of its protocol, so that fits if the search does."""

    def _advice(self) -> str:
        return f"try a smaller {self.method.sizes} or N"


def route(task: Task, settings: Settings) -> Route:
    """Choose the method. This allocates nothing, and does not yet refuse a task for its size.

    Raises:
        MeaninglessError: no method that the options allow takes the task.
    """
    if task.unknown and task.unknown.answers:  # It is a protocol's, and a solve finds them anew.
        task = with_answers(task, ())
    way = _chosen(task, settings)
    if isinstance(way, Route):
        return way
    offers = Adviser(task, settings, _answer).offers(way.remedies)
    advice = ", or ".join(map(in_words, offers))
    raise MeaninglessError(f"{way.reason}; {advice}" if advice else way.reason)


def way_to_small_circuit(task: Task) -> str | None:
    """Say which options would search among small circuits for this task, if any would."""
    small = UNBOUNDED | dict(Device.smallest) | {x: getattr(task, x) for x in MEMORY_NOISES}
    adviser = Adviser(task, Settings(), _answer_in_memory)
    found = (adviser.completed(small | {"qubits": x}) for x in range(2, MOST_QUBITS + 1))
    return next(map(in_words, filter(None, found)), None)


def _answer(task: Task, settings: Settings) -> Objection | str:
    way = _chosen(task, settings)
    return way.method.name if isinstance(way, Route) else way


def _answer_in_memory(task: Task, settings: Settings) -> Objection | str:
    way = _chosen(task, settings)
    if not isinstance(way, Route):
        return way
    return way.method.name if way.fits else _too_large(way)


def _too_large(way: Route) -> Objection:
    remedies: list[Mapping[str, object]] = [
        {"presolve": True},
        {"solver": "auto"},
        *way.method.smaller,
    ]
    if way.task.storage == "general":
        remedies.append({"storage": "adaptive"})
    return Objection("it does not fit in memory", *remedies)


def _bounds(adviser: Adviser) -> str | None:
    """Offer the storages on either side of the adaptive one, as far as they fit."""
    models = [{}] if adviser.settings.model == "auto" else [{}, {"model": "auto"}]
    fitting = [each for each in models if adviser.accepts({"storage": "parallel"} | each)]
    for model in fitting:
        if adviser.accepts({"storage": "general"} | model):
            given = flags({"storage": COMPARED["storage"]} | model)
            return f"psar solve with {given} bounds the optimum from both sides"
    if not fitting:
        return None
    side = "above" if objective_of(adviser.task).minimised else "below"
    return f"{flags({'storage': 'parallel'} | fitting[0])} bounds the optimum from {side}"


def _stand_in(task: Task) -> Task:
    from sdp_psar.strategies.without_uses import stand_in

    return stand_in(task)


def _without_uses(task: Task, settings: Settings) -> Route | Objection:
    """Models differ in how they pose the uses. With none, any that is asked for gets the same."""
    way = _program(_stand_in(task), dataclasses.replace(settings, model="auto", frontend="cvxpy"))
    return dataclasses.replace(way, task=task) if isinstance(way, Route) else way


def _chosen(task: Task, settings: Settings) -> Route | Objection:
    if settings.starts != DEFAULT_STARTS and not (task.qubits or task.ancilla):
        reason = "--starts is the effort of a search, which needs --qubits or --ancilla"
        return Objection(reason, {"starts": DEFAULT_STARTS})
    choose = _search if is_searched(task) else _program if task.uses else _without_uses
    way = choose(task, settings)
    if isinstance(way, ProgramRoute) and settings.solver != "auto":
        return catalogue.unsuited(settings.solver, settings.frontend, lambda: way.size) or way
    return way


def _search(task: Task, settings: Settings) -> Route | Objection:
    (method,) = (x for x in METHODS if isinstance(x, SearchMethod) and getattr(task, x.option))
    if objection := method.objection(task) or ensemble_of(task).objection():
        return objection
    for name in ("model", "frontend", "solver", "presolve"):
        option, value = OPTIONS[name], getattr(settings, name)
        if value not in (option.default, method.name):
            given = "--no-presolve" if option.kind is bool else f"{option.flag} {value}"
            reason = f"{bound_flag(task)} is not for {given}, as it has a search of its own"
            return Objection(reason, {name: option.default}, UNBOUNDED)
    return SearchRoute(task, settings, method)


def _program(task: Task, settings: Settings) -> Route | Objection:
    other_method = {"model": "auto"}, {"frontend": "cvxpy"}
    if isinstance(asked := BY_NAME.get(settings.model), SearchMethod):
        reason = f"model {asked.name} is {asked.words}, so it needs {OPTIONS[asked.option].flag}"
        return Objection(reason, asked.smallest, {"model": "auto"})
    if objection := _meaningless(task, settings):
        return objection
    offered = [
        x for x in METHODS if isinstance(x, ProgramMethod) and x.frontend == settings.frontend
    ]
    names = " and ".join(each.name for each in offered)
    objection = Objection(f"--frontend {settings.frontend} has only model {names}")
    for method in offered:
        if method.name == settings.model or (settings.model == "auto" and method.automatic):
            if (found := method.objection(task)) is None:
                return ProgramRoute(method.as_solved(task), settings, method)
            objection = found  # The last method is the most general, so its objection is shown.
    return Objection(objection.reason, *other_method, *objection.remedies)


def _meaningless(task: Task, settings: Settings) -> Objection | None:
    """Say why no program can be asked this."""
    if task.fidelity and 0 < 1 - task.fidelity < ACCEPTED * settings.tol:
        reason = "this fidelity cannot be told from 1 at this --tol"
        return Objection(reason, {"fidelity": 1})
    if objection := ensemble_of(task).objection():
        return objection
    if task.covariant and not ensemble_of(task).symmetric:
        reason = "--covariant needs a group (unitary or phase gates), and a finite set is not one"
        return Objection(reason, {"covariant": False})
    return None
