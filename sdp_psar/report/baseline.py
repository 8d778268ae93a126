"""The result without uses, as the first point of its task's curves."""

from collections.abc import Sequence
from dataclasses import replace

from sdp_psar.engine.result import Result
from sdp_psar.report.series import by_question, grouped, is_earlier, method, solved


def with_origins(results: Sequence[Result]) -> list[tuple[Result, Result]]:
    """Return the results as they are shown, each beside the one that it was made from.

    Models differ only in how they pose the uses, and N=0 goes to one of them whichever is asked
    for. So it is shown once under each model that has the same task at another N.
    """
    if all(result.task.uses for result in results):
        return [(result, result) for result in results]
    shown: dict[int, list[Result]] = {}
    for question in by_question(results).values():
        for group in grouped(question, lambda r: (r.task.dim, is_earlier(r))).values():
            shown |= _under_each_model(group)
    return [(each, result) for result in results for each in shown.get(id(result), [result])]


def with_baselines(results: Sequence[Result]) -> list[Result]:
    return [shown for shown, _ in with_origins(results)]


def _under_each_model(group: Sequence[Result]) -> dict[int, list[Result]]:
    baselines = [result for result in group if not result.task.uses]
    others = {method(result): result for result in group if result.task.uses}
    shown: dict[int, list[Result]] = {}
    for name, other in others.items():
        if own := [result for result in baselines if method(_posed_as(result, other)) == name]:
            # Each model that was asked for has left such a result, and a curve needs one.
            for result in own:
                shown.setdefault(id(result), [])
            first = (solved(own) or own)[0]
            shown[id(first)].append(_posed_as(first, other))
    return shown


def _posed_as(result: Result, other: Result) -> Result:
    settings = replace(result._settings, model=other.model, frontend=other._settings.frontend)
    return replace(result, _settings=settings)
