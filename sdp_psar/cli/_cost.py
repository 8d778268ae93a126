"""What a restriction costs, in words that claim no more than the tolerance shows."""

import itertools
from collections.abc import Mapping, Sequence
from decimal import ROUND_CEILING, ROUND_FLOOR, Context, Decimal
from typing import TypeAlias

from sdp_psar.engine.comparison import Gap, adaptive_interval, gap, optimal
from sdp_psar.engine.methods import BY_NAME
from sdp_psar.engine.result import Result
from sdp_psar.task.options import names
from sdp_psar.task.task import objective_of

# N and d.
Size: TypeAlias = tuple[int, int]
# The results of each size, by their column.
Rows: TypeAlias = Mapping[Size, Mapping[str, Result]]

# Two digits of a cost are shown if it is this many times its uncertainty.
_RESOLVED = 100
_LEAST_WITHOUT_EXPONENT = 1e-4


def at_sizes(sizes: Sequence[Size], rows: Rows) -> str:
    """Name some rows of a table, as in "N=1..3, 5"."""
    several = len({dim for _, dim in rows}) > 1
    words = []
    for dim in sorted({dim for _, dim in sizes}):
        uses = sorted(n for n, d in sizes if d == dim)
        # Consecutive numbers are at the same distance from their place in the list.
        runs = itertools.groupby(enumerate(uses), lambda pair: pair[1] - pair[0])
        spans = ([n for _, n in run] for _, run in runs)
        listed = ", ".join(f"{x[0]}..{x[-1]}" if len(x) > 1 else str(x[0]) for x in spans)
        words.append(f"N={listed}" + (f" (d={dim})" if several else ""))
    return " and ".join(words)


def _number(value: float, digits: int = 2, rounding: str | None = None) -> str:
    rounded = Context(digits, rounding).create_decimal(Decimal(value))
    return f"{rounded:e}" if 0 < rounded < _LEAST_WITHOUT_EXPONENT else f"{rounded:f}"


def _within(gaps: Sequence[Gap]) -> str:
    largest = max(max(each.most, -each.least) for each in gaps)
    return f"to within {_number(largest, 1, ROUND_CEILING)}"


def _amount(found: Gap) -> str:
    if found.least > _RESOLVED * (found.most - found.least):
        return _number(found.found)
    low, high = _number(found.least, 2, ROUND_FLOOR), _number(found.most, 2, ROUND_CEILING)
    return f"between {low} and {high}"


def _gaps(rows: Rows, restricted: str, free: str) -> dict[Size, Gap]:
    pairs = {at: (optimal(row.get(restricted)), optimal(row.get(free))) for at, row in rows.items()}
    return {at: gap(first, second) for at, (first, second) in pairs.items() if first and second}


def _is_restricted(result: Result, beside: Result) -> bool:
    """A restriction that the task has anyway is none."""
    differs = any(getattr(result.task, x) != getattr(beside.task, x) for x in names("strategy"))
    return differs and bool(BY_NAME[result.model].restriction)


def _cost(rows: Rows, restricted: str, free: str, between: bool = False) -> tuple[str, bool]:
    """Continue "… costs", and say whether the values are in their order.

    With `between`, a row where the adaptive optimum has only its interval gives a bound.
    """
    gaps = _gaps(rows, restricted, free)
    name = objective_of(next(x for row in rows.values() for x in row.values()).task).name

    def where(sizes: Sequence[Size]) -> str:
        return "" if len(sizes) == len(rows) else f" at {at_sizes(sizes, rows)}"

    if wrong := [at for at, each in gaps.items() if each.most < 0]:
        return f"seems to gain{where(wrong)}, which cannot be: do not trust these values", False
    clauses = []
    if shown := [at for at, each in gaps.items() if each.shows]:
        worst = max(shown, key=lambda at: gaps[at].found)
        words = f"costs {_amount(gaps[worst])} in {name}{where([worst])}"
        if others := [at for at in gaps if at != worst]:
            rest = "the other sizes" if len(gaps) == len(rows) else at_sizes(others, rows)
            words += f", and no more at {rest}"
        clauses.append(words)
    elif gaps:
        clauses.append(f"costs nothing{where(list(gaps))}, {_within(list(gaps.values()))}")
    widths = {
        at: interval.high - interval.low
        for at, row in rows.items()
        if between and (interval := adaptive_interval(row))
        if interval.low is not None and interval.high is not None
    }
    if widths:
        most = _number(max(widths.values()), 2, ROUND_CEILING)
        clauses.append(f"costs at most {most} in {name}{where(list(widths))}")
    if unknown := [at for at in rows if at not in gaps and at not in widths]:
        clauses.append(f"has a cost that is not known{where(unknown)}")
    return "; it ".join(clauses), True


def storage_costs(rows: Rows, storages: Sequence[str]) -> list[tuple[str, bool]]:
    """Return a sentence for each step from one storage to the next, and whether it is sound."""
    sentences = []
    for restricted, free in itertools.pairwise(storages):
        words, sound = _cost(rows, restricted, free, between="adaptive" in storages)
        sentences.append((f"Against {free} storage, {restricted} storage {words}.", sound))
    return sentences


def model_costs(rows: Rows, models: Sequence[str]) -> list[tuple[str, bool]]:
    """Compare each model with the first that has an optimum and no restriction of its own."""
    solved = [x for x in models if any(optimal(row.get(x)) for row in rows.values())]
    unrestricted = (x for x in solved if x not in BY_NAME or not BY_NAME[x].restriction)
    first = next(unrestricted, None)
    sentences = []
    for model in solved:
        if first is None or model == first or not (gaps := _gaps(rows, model, first)):
            continue
        row = rows[next(iter(gaps))]
        if _is_restricted(row[model], row[first]):
            words, sound = _cost(rows, model, first)
            restriction = f"the restriction of {model} ({BY_NAME[row[model].model].restriction})"
            sentences.append((f"Against model {first}, {restriction} {words}.", sound))
            continue
        apart = [at for at, each in gaps.items() if each.shows]
        words = "and agree" if len(gaps) == len(rows) else f"and at {at_sizes([*gaps], rows)} agree"
        words += f" {_within(list(gaps.values()))}"
        if apart:
            words = f"but disagree at {at_sizes(apart, rows)}: do not trust these values"
        sentences.append((f"Models {first} and {model} solve the same task, {words}.", not apart))
    return sentences or [("No two models have an optimum to compare.", True)]
