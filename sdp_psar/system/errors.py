"""The errors that sdp_psar raises on purpose. Each message is one line that names the cause.

Messages and notices are written with the flags of the command line, and are stored and printed
so. They are spelt for Python only where Python shows them: in `str(error)` and in warnings.
"""

import re
from collections.abc import Mapping
from dataclasses import dataclass

__all__ = ["InputError", "PsarError", "PsarWarning", "TooLargeError"]


@dataclass(frozen=True)
class Argument:
    """Private: the Python argument behind a flag, and what may follow the flag as its value."""

    name: str
    choices: tuple[str, ...] = ()
    is_number: bool = False
    is_switch: bool = False


# The flags that messages name. Any other flag is left as it is. These few belong to one command
# each; the table of options adds its own.
ARGUMENTS = {
    "--grid": Argument("grid"),
    "--protocol": Argument("name", ("paper", "solved", "port-based", "compressed-ports")),
    "--recompute": Argument("recompute", is_switch=True),
    "--retry-failed": Argument("retry_failed", is_switch=True),
    "--scheduler": Argument("scheduler"),
}

_END = r"(?![\w/\\-]|\.\w)"  # of a word that is no part of a path
_QUOTED = r"""(?<!\w)(?:'[^']*'|"[^"]*")(?!\w)"""
_FLAG = re.compile(
    rf"{_QUOTED}|(?<![^\s(])(?P<flag>--[a-z][a-z\d-]*|-[A-Za-z](?= \d)){_END}"
    rf"(?: (?P<next>\d+(?:\.\d+)?(?:e-?\d+)?|[A-Za-z][a-z\d_-]*){_END})?"
)
# The check of a single value starts with the option's name, without the dashes.
_SUBJECT = re.compile(r"(?:^|(?<=: ))[a-z-]+(?= must )")
# Advice to compare, which in Python is not for `solve`.
_COMPARISON = re.compile(r"psar solve with --(\w+) (\w+(?:,\w+)+)")
# Advice to put a prefix on a file.
_PREFIX = re.compile(r"(?<![^\s(])(kraus|choi|superoperator|ptm|chi|povm):FILE\b")


def spelt_for_python(message: str) -> str:
    """Name Python's arguments in place of flags. What the message quotes stays as it is.

    >>> spelt_for_python("drop --covariant, use --model gram, or give a smaller --tol")
    'drop covariant=True, use model="gram", or give a smaller tol'
    """
    message = _SUBJECT.sub(_as_subject, message)
    message = _PREFIX.sub(r'sdp_psar.channel(…, form="\1")', message)
    message = _COMPARISON.sub(r'sweep with \1="\2"', message)
    return _FLAG.sub(_as_argument, message)


def _as_subject(match: re.Match[str]) -> str:
    argument = ARGUMENTS.get(f"--{match[0]}")
    return argument.name if argument and "-" in match[0] else match[0]


def _as_argument(match: re.Match[str]) -> str:
    argument, following = ARGUMENTS.get(match["flag"]), match["next"] or ""
    if argument is None:
        return match[0]
    if following in argument.choices:
        return f'{argument.name}="{following}"'
    # A capital letter stands for a number, as in --fidelity F.
    if argument.is_number and re.fullmatch(r"\d.*|[A-Z]", following):
        return f"{argument.name}={following}"
    spelt = f"{argument.name}=True" if argument.is_switch else argument.name
    return f"{spelt} {following}".rstrip()


def is_panic(error: BaseException) -> bool:
    """Private: a library in Rust gave up. Each has its own class for that, and no `Exception`."""
    return type(error).__name__ == "PanicException"


class Objection:
    """Private: why a task is not taken, and the changes of its options that might help.

    The reason gives no advice. A remedy is shown only once the route has accepted it.
    """

    def __init__(self, reason: str, *remedies: Mapping[str, object]) -> None:
        self.reason, self.remedies = reason, remedies


class PsarError(Exception):
    """Base class. On the command line it means exit code 1, unless a subclass says otherwise."""

    @property
    def message(self) -> str:
        """The text with its flags. Use it to wrap the error, to store it, or in a command."""
        return super().__str__()

    def __str__(self) -> str:
        return spelt_for_python(self.message)


class InputError(PsarError, ValueError):
    """The request is malformed, has no meaning, or needs something that is missing (exit 2)."""


class MeaninglessError(InputError):
    """Private: each option is valid, but together they ask nothing. A sweep skips such a case."""


class AmbiguousError(PsarError):
    """Private: the gates are not known well enough to give a value. `solve` reports a status."""


class TooLargeError(InputError):
    """The request was refused, before allocating, because it would not fit (exit 2)."""


class PsarWarning(UserWarning):
    """A notice that a reader of the value should see. The result's `notices` has it too."""
