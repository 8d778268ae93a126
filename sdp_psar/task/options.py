"""Every option, once. The checks, the command line, experiment files, labels and keys follow."""

import functools
import re
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from typing import Any, Literal, TypeAlias

from sdp_psar.conic.solvers.catalogue import SOLVERS
from sdp_psar.families.metrics import METRICS
from sdp_psar.families.targets import SAME, TARGETS
from sdp_psar.system import checks
from sdp_psar.system.errors import ARGUMENTS, Argument, InputError

DEFAULT_TOLERANCE = 1e-8
DEFAULT_STARTS = 32
MOST_QUBITS, _MOST_CNOTS = 4, 100
# The channels that act on the device's qubits, and all of its noise.
MEMORY_NOISES = ("idle_noise", "wait_noise")
DEVICE_NOISES = ("cnot_error", *MEMORY_NOISES)

# Options of the question say what is to be retrieved, and those of the strategy restrict how.
# Both make up a task. A limit decides whether a solve finishes, not what its answer is.
Role: TypeAlias = Literal["question", "strategy", "method", "limit"]


@dataclass(frozen=True)
class Option:
    """`kind` is the type as it is typed; `str | float` is a number with or without a unit.

    `check` returns the value as it is stored. `word` is the format of a value that is not the
    default in a label, where None leaves it out.
    """

    name: str
    role: Role
    kind: Any
    default: Any
    check: Callable[[Any], Any]
    help: str
    word: str | None = None
    choices: tuple[str, ...] = ()
    short: str | None = None

    @property
    def flag(self) -> str:
        return "--" + self.name.replace("_", "-")


def _choice(name: str, role: Role, choices: str, help: str, word: str | None = "{}") -> Option:
    allowed = tuple(choices.split())
    check = functools.partial(checks.choice, name, allowed=allowed)
    return Option(name, role, str, allowed[0], check, help, word, allowed)


def _whole(what: str, least: int, most: int = 10**15) -> Callable[[Any], int]:
    return functools.partial(checks.whole_number, what, least=least, most=most)


def _target(value: Any) -> str:
    """An expression is read with the gates."""
    if isinstance(value, str) and re.search(r"\bU\b", value):
        expression = " ".join(value.split())
        return SAME.name if expression == "U" else expression
    return checks.choice("target", value, allowed=tuple(TARGETS))


def _switch(what: str) -> Callable[[Any], bool]:
    return functools.partial(checks.switch, what)


# In the order of a label.
_TABLE = (
    Option(
        "uses",
        "question",
        int,
        ...,
        _whole("the number of uses (N)", 0),
        "N, the number of uses of the gate. 0 gives what can be had without it.",
        short="-N",
    ),
    Option(
        "dim",
        "question",
        int,
        None,
        _whole("the dimension (d)", 2, 1000),
        "d; by default the gates' own, or 2.",
        short="-d",
    ),
    # `Task` reads the gates and the noise, since that takes other options.
    Option(
        "gates",
        "question",
        str,
        "unitary",
        lambda gates: gates,
        "unitary (the default), phase, names such as H,S,T, or a file. Repeat it to add gates.",
        "{} gates",
    ),
    Option(
        "channels",
        "question",
        str,
        None,
        lambda channels: channels,
        "In place of --gates: names and expressions such as damping(0.2)*H,basis:X, or a file "
        "with one channel. Repeat it to add channels. Or all of a kind: measurement, isometry:D.",
        "{}",
    ),
    Option(
        "gate_precision",
        "question",
        float,
        None,
        checks.precision,
        "How far an entry may be from the one meant; by default, as the input shows.",
        "precision {:g}",
    ),
    Option(
        "target",
        "question",
        str,
        SAME.name,
        _target,
        "What to retrieve. For a finite set also label, which tells the members apart, or an "
        "expression in U such as U^2 or controlled(U). estimate asks for the value of --unknown.",
        "{}",
        (*TARGETS, "EXPRESSION"),
    ),
    Option(
        "targets",
        "question",
        str,
        None,
        lambda targets: targets,
        "One gate or channel to retrieve for each member, in order, spelt as for --channels.",
        "targets {}",
    ),
    Option(
        "copies",
        "question",
        int,
        1,
        _whole("copies", 1, 10**6),
        "How many copies to retrieve.",
        "{} copies",
    ),
    _choice(
        "input",
        "question",
        "late early",
        "The state arrives after the uses, or before them.",
        "{} input",
    ),
    Option(
        "noise",
        "question",
        str,
        None,
        lambda noise: noise,
        "After each use: depolarizing:P, dephasing:P, damping:P, flip:P, erasure:P, "
        "each:damping:P (on each qubit), an expression such as thermal(1,50,70)*flip(0.01), or a "
        "file. Several, with commas, are one for each gate.",
        "{}",
    ),
    Option(
        "fidelity",
        "question",
        float,
        None,
        functools.partial(checks.share, "fidelity"),
        "Find the best success probability at this fidelity.",
        "fidelity {:.15g}",
    ),
    Option(
        "probability",
        "question",
        float,
        None,
        functools.partial(checks.share, "probability"),
        "Find the best fidelity at this success probability; 1 is deterministic retrieval.",
        "probability {:.15g}",
    ),
    _choice(
        "metric",
        "question",
        " ".join(METRICS),
        "The figure of merit. Any but fidelity needs --probability 1. A distance is minimised, "
        "and so are square and circle, which are the errors of --target estimate.",
    ),
    Option(
        "prior",
        "question",
        str,
        None,
        checks.prior,
        "The weights of a finite set's gates, as in 0.5,0.3,0.2, for --success average. With "
        "--unknown it may be a density, as in exp(-a^2/2).",
        "prior {}",
    ),
    Option(
        "let",
        "question",
        str,
        None,
        lambda let: let,
        "Name a number, as in a=0.3 or a=pi/8, for use in gates, channels, noise, targets and the "
        "prior: RZ(2*a), damping:a. Repeat it for more names.",
        "{}",
    ),
    Option(
        "unknown",
        "question",
        str,
        None,
        lambda unknown: unknown,
        "Name a number that the strategy does not know, with its range: a=-1..1, or "
        "a=normal(0,0.3). It may stand in gates, channels, noise and targets. Repeat it for up to "
        "three.",
        "unknown {}",
    ),
    Option(
        "rewards",
        "question",
        str,
        None,
        lambda rewards: rewards,
        "For --target label at --probability 1: a row for each member and a column for each "
        "answer, as in [[4,-1],[-3,2]], or a file. Or exclusion: 1 for naming any other member.",
        "rewards {}",
    ),
    _choice(
        "storage",
        "strategy",
        "adaptive parallel general",
        "Any circuit, all uses at once, or no causal order.",
    ),
    Option(
        "covariant",
        "strategy",
        bool,
        False,
        _switch("covariant"),
        "Allow only covariant strategies.",
        "covariant",
    ),
    _choice(
        "success",
        "strategy",
        "equal average",
        "The same probability for every gate, or their mean.",
    ),
    Option(
        "ancilla",
        "strategy",
        int,
        None,
        _whole("ancilla", 1, 10**6),
        "Keep at most this dimension beside the wire through the box: 2 is one qubit. With "
        "--probability, a search then finds a good protocol, which need not be the best.",
        "ancilla {}",
    ),
    Option(
        "record",
        "strategy",
        int,
        1,
        _whole("record", 1, 10**6),
        "With --ancilla, also keep a classical record with this many values: 2 is one bit.",
        "record {}",
    ),
    Option(
        "qubits",
        "strategy",
        int,
        None,
        _whole("qubits", 1, MOST_QUBITS),
        "Search among circuits on at most so many qubits, that of the input included. It needs "
        "--cnots and --probability.",
        "qubits {}",
    ),
    Option(
        "cnots",
        "strategy",
        int,
        None,
        _whole("cnots", 0, _MOST_CNOTS),
        "With --qubits, the most CNOTs that the circuit may have.",
        "CNOTs {}",
    ),
    Option(
        "cnot_error",
        "strategy",
        float,
        None,
        functools.partial(checks.chance, "cnot-error"),
        "After each CNOT, its two qubits are replaced by I/4 with this probability.",
        "CNOT error {:.15g}",
    ),
    Option(
        "idle_noise",
        "strategy",
        str,
        None,
        lambda noise: noise,
        "Acts beside each use, on each other qubit that is kept. It is spelt as for --noise.",
        "idle noise {}",
    ),
    Option(
        "wait_noise",
        "strategy",
        str,
        None,
        lambda noise: noise,
        "Acts once on each qubit that is kept, before the input arrives.",
        "wait noise {}",
    ),
    _choice(
        "model",
        "method",
        "auto gram comb lp paths chain device",
        "The compressed SDP, the comb SDP, Theorem 1's LP, the SDP on invariant combs, or the "
        "searches for --ancilla and --qubits. auto is gram, or paths for all noisy gates, "
        "measurements or isometries.",
        None,
    ),
    _choice("frontend", "method", "cvxpy picos", "picos is a second formulation of model comb."),
    _choice(
        "solver",
        "method",
        " ".join(("auto", *SOLVERS)),
        "See psar solvers.",
    ),
    Option(
        "presolve",
        "method",
        bool,
        True,
        _switch("presolve"),
        "Hand the solver only the variables that can be nonzero, or the full program.",
        "no presolve",
    ),
    Option(
        "tol",
        "method",
        float,
        DEFAULT_TOLERANCE,
        checks.tolerance,
        "Every check must pass within 10 times this.",
        "tol {:g}",
    ),
    Option(
        "seed",
        "method",
        int,
        0,
        _whole("seed", 0),
        "For the random gates in constraints and checks, and the starts of a search.",
        "seed {}",
    ),
    Option(
        "starts",
        "method",
        int,
        DEFAULT_STARTS,
        _whole("starts", 1, 1000),
        "The effort of a search: about so many random starts at each size.",
        "starts {}",
    ),
    Option(
        "max_iters",
        "limit",
        int,
        None,
        _whole("max-iters", 1, 10**9),
        "Limit on the solver's iterations.",
    ),
    Option(
        "time_limit",
        "limit",
        str | float,
        None,
        checks.seconds,
        "In seconds, or as in 10min or 2h.",
    ),
    Option(
        "memory_limit",
        "limit",
        str | float,
        None,
        checks.gigabytes,
        "In GB, or as in 500MB or 4GiB.",
    ),
    Option(
        "threads",
        "limit",
        int,
        None,
        _whole("threads", 1, 4096),
        "For the linear algebra and the solver.",
    ),
)
OPTIONS = {option.name: option for option in _TABLE}
# Messages name flags, and Python shows them as arguments. The errors lie below us, so we tell them.
ARGUMENTS.update(
    (flag, Argument(option.name, option.choices, option.kind in (int, float), option.kind is bool))
    for option in _TABLE
    for flag in (option.flag, option.short)
    if flag
)
# The options whose values may be listed with commas, each with an example.
COMPARED = {"storage": "parallel,adaptive,general", "model": "gram,lp"}
_SWEEPS = {
    "fidelity": "0.8, 0.85, 0.9",
    "probability": "0.8, 0.85, 0.9",
    "cnot_error": "0, 0.005, 0.01",
    "tol": "1e-6, 1e-8",
    "gate_precision": "1e-4, 1e-3",
}


def names(*roles: Role) -> tuple[str, ...]:
    return tuple(option.name for option in _TABLE if option.role in roles)


TASK_OPTIONS = names("question", "strategy")
SETTING_OPTIONS = names("method", "limit")


def several(name: str, values: Iterable[Any]) -> list[Any]:
    """Expand the texts with commas among the values of an option in `COMPARED`.

    >>> several("model", ["Gram, lp", "comb"])
    ['gram', 'lp', 'comb']
    """
    expanded: list[Any] = []
    for value in values:
        if isinstance(value, str) and "," in value:
            words = [word.strip() for word in value.split(",") if word.strip()] or [value]
            expanded += dict.fromkeys(map(OPTIONS[name].check, words))
        else:
            expanded.append(value)
    return expanded


def refuse_range(name: str, value: object) -> None:
    """Say how to sweep an option that takes one value, if it was given several."""
    if (
        name in COMPARED
        and len(value if isinstance(value, list | tuple) else several(name, [value])) > 1
    ):
        raise InputError(
            f"a single task has one {name}, not {checks.shown(value)}; to compare several, give "
            "them to psar solve, to an experiment file or to Python's sweep"
        )
    if OPTIONS[name].kind not in (str, bool):
        example = f"{name} = [{_SWEEPS.get(name, '2, 3, 4')}]"
        checks.refuse_range(name, value, example)


def checked(values: Mapping[str, Any], *roles: Role) -> dict[str, Any]:
    """Return the options of these roles as they are stored. One without a default may be None."""
    for name in names(*roles):
        refuse_range(name, values[name])
    return {
        name: None
        if values[name] is None and OPTIONS[name].default is None
        else OPTIONS[name].check(values[name])
        for name in names(*roles)
    }
