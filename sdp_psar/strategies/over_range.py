"""What a strategy does on a whole range: where it does worst, and its means."""

from collections.abc import Callable, Sequence

import numpy as np

from sdp_psar.algebra.arrays import Array
from sdp_psar.algebra.channels import choi_output_first
from sdp_psar.families.ranges import series
from sdp_psar.families.ranges.rules import PLACE_DECIMALS, Rule
from sdp_psar.strategies.statements import value_for
from sdp_psar.strategies.wanted import wanted
from sdp_psar.task.task import Task, ensemble_of, objective_of, on_rule, varying_of

# For a task on some nodes: what is retrieved for each of its members, as Choi matrices.
Runner = Callable[[Task], Sequence[Array]]
# By the number of unknowns: how many times finer than the samples a minimum is looked for.
_FINENESS = {1: 4, 2: 2, 3: 1}
# Of the score at a minimum. At a kink, that takes a far finer place than elsewhere.
_ACCURACY = 1e-9


def worst_places(task: Task, degrees: Sequence[int], run: Runner) -> Array:
    """Return each place where a member's figure is locally worst.

    Between the points of a grid, what is retrieved is interpolated if the boxes are smooth enough
    for that. Otherwise the strategy is run there.
    """
    varying, objective, axes = varying_of(task), objective_of(task), len(degrees)
    sampled = on_rule(task, varying.grid(degrees))
    pairs = _pairs(sampled, run)
    pairs = pairs.reshape(*(degree + 1 for degree in degrees), varying.members, *pairs.shape[1:])
    span = objective.best - objective.poorest

    def lowest(member: int) -> Array:
        def score(pair: Array) -> float:
            return value_for(sampled, member, *pair) / span

        def really(variables: Array) -> Array:
            there = on_rule(
                task, Rule(varying.places(variables[None]).round(PLACE_DECIMALS), np.zeros(1))
            )
            return np.asarray(_pairs(there, run)[member])

        own = np.take(pairs, member, axis=axes)
        between = series.interpolant(own, axes) if varying.is_resolved else really
        if varying.is_resolved and objective.is_linear:  # A distance costs a program at each point.
            own = series.refined(own, axes, _FINENESS[axes])
        heights = np.reshape(list(map(score, own.reshape(-1, *own.shape[axes:]))), own.shape[:axes])
        return series.lowest(heights, lambda variables: score(between(variables)), _ACCURACY)

    return varying.places(np.concatenate(list(map(lowest, range(varying.members)))))


def _pairs(task: Task, run: Runner) -> Array:
    """Return the Choi matrices of what is retrieved and wanted, for each node and member."""
    boxes = ensemble_of(task).boxes(1, np.random.default_rng(0))
    targets = [choi_output_first(wanted(task, box, at)) for at, box in enumerate(boxes)]
    return np.stack([np.asarray(run(task)), np.asarray(targets)], axis=1)


def by_member(task: Task, figures: Array, weights: Array | None = None) -> Array:
    """Return each listed member's mean of some figures, which have a row for each node and member.

    `weights`, such as the chance of success, count besides the prior.
    """
    assert task.unknown is not None
    assert task.unknown.rule is not None, "it has been given its nodes"
    nodes = task.unknown.rule.weights[:, None]
    prior = ensemble_of(task).prior.reshape(len(nodes), -1)
    prior = np.where(prior.any(axis=0), prior, nodes)  # A member may have no weight.
    if weights is not None:
        prior = prior * np.maximum(weights, np.finfo(float).eps).reshape(prior.shape)
    split = figures.reshape(*prior.shape, *figures.shape[1:])
    return np.asarray(np.einsum("nm,nm...->m...", prior / prior.sum(axis=0), split))
