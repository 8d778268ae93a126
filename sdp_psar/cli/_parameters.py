"""The options that several commands share."""

import functools
import inspect
from collections.abc import Callable
from typing import Annotated, Any

from typer import Option
from typer.core import TyperCommand

from sdp_psar.system.checks import assignments
from sdp_psar.task import options as table

Json = Annotated[bool, Option("--json", help="Print one JSON document.")]

_KEYWORD = inspect.Parameter.KEYWORD_ONLY
SOLVER_OPTIONS = ("solver", "presolve", "tol", "seed", *table.names("limit"))
ALL_OPTIONS = tuple(table.OPTIONS)
# As with --gates, repeating one of these makes one list.
_REPEATED = {"channels", "targets", "noise", "unknown"}
_GROUPS = {
    "question": "What to retrieve",
    "strategy": "Which strategies",
    "method": "How to solve",
    "limit": "Limits",
}


class GroupedCommand(TyperCommand):
    """Lists options under headings. Typer does that only through Rich, which is slow to load."""

    def format_options(self, ctx: Any, formatter: Any) -> None:
        groups: dict[str, list[tuple[str, str]]] = {
            name: [] for name in ("Arguments", *_GROUPS.values())
        }
        for parameter in self.get_params(ctx):
            if record := parameter.get_help_record(ctx):
                kind = "Arguments" if parameter.param_type_name == "argument" else "Options"
                heading = getattr(parameter, "rich_help_panel", None) or kind
                groups.setdefault(heading, []).append(record)
        for heading, records in groups.items():
            if records:
                with formatter.section(heading):
                    formatter.write_dl(records)


def _number(option: table.Option, text: Any) -> Any:
    """What Python takes for no number is read or refused by the option's own check."""
    table.refuse_range(option.name, text)
    try:
        return option.kind(text)
    except ValueError:
        return option.check(text)


def _parameter(option: table.Option, optional: bool, ranges: bool) -> inspect.Parameter:
    """`Task` and `Settings` check the values."""
    kind, default = option.kind, None if optional else option.default
    flags = [option.short, option.flag] if option.short else [option.flag]
    text = option.help
    if ranges and option.short:
        kind, text = str, f"{text} A range such as 1..5 gives a table."
    elif ranges and option.name in table.COMPARED:
        text += f" Several, as in {table.COMPARED[option.name]}, give a column each."
    elif option.name in ("gates", "let", *_REPEATED):
        kind, default = list[str], None
    elif default is True:
        flags = [f"{option.flag}/--no-{option.flag[2:]}"]
    elif kind == str | float:
        kind = str
    if option.kind in (int, float) and isinstance(default, int | float):
        default = str(default)
    form = "|".join(option.choices) or (option.short or "").strip("-").upper()
    form = form or {
        "gates": "SET",
        "channels": "SET",
        "targets": "SET",
        **dict.fromkeys(("noise", *table.MEMORY_NOISES), "CHANNEL"),
        "prior": "WEIGHTS",
        "let": "NAME=NUMBER",
        "unknown": "NAME=RANGE",
        "rewards": "MATRIX",
    }.get(option.name, "")
    if kind in (int, float):
        # Typer would refuse what is no number in its validator's words.
        kind, form = str, form or f"<{kind.__name__}>"
    shown = Option(
        *flags,
        metavar=form or None,
        help=text,
        rich_help_panel=_GROUPS[option.role],
    )
    annotation = Annotated[kind | None, shown]  # type: ignore[valid-type]
    return inspect.Parameter(option.name, _KEYWORD, default=default, annotation=annotation)


_Command = Callable[..., int]


def with_options(
    *names: str, optional_uses: bool = False, ranges: bool = False
) -> Callable[[_Command], _Command]:
    """Give a command these shared options, gathered in its first parameter as a dict."""

    def decorate(command: _Command) -> _Command:
        shared = [
            _parameter(table.OPTIONS[x], optional_uses and x == "uses", ranges) for x in names
        ]
        own = list(inspect.signature(command).parameters.values())[1:]
        parameters = shared + [parameter.replace(kind=_KEYWORD) for parameter in own]

        @functools.wraps(command)
        def wrapper(**values: Any) -> int:
            if "gates" in names:
                given = list(dict.fromkeys(values["gates"] or ["unitary"]))
                values["gates"] = given if len(given) > 1 else given[0]
            for name in _REPEATED.intersection(names):
                given = values[name] or [None]
                values[name] = given if len(given) > 1 else given[0]
            for option in map(table.OPTIONS.__getitem__, names):
                numeric = option.kind in (int, float) and not (ranges and option.short)
                if numeric and values[option.name] is not None:
                    values[option.name] = _number(option, values[option.name])
            if "let" in names:
                values["let"] = assignments(values["let"]) if values["let"] else None
            return command({name: values.pop(name) for name in names}, **values)

        wrapper.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
        wrapper.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
        return wrapper

    return decorate
