"""What a strategy does on a whole range: where it does worst, and its means."""

from collections.abc import Callable, Sequence

import numpy as np

from sdp_psar.algebra.arrays import Array
from sdp_psar.algebra.channels import choi_output_first
from sdp_psar.families.ranges import series
from sdp_psar.strategies.statements import value_for
from sdp_psar.strategies.wanted import wanted
from sdp_psar.task.task import Task, ensemble_of, objective_of, on_rule, varying_of

# For a task on some nodes: what is retrieved for each of its members, as Choi matrices.
Runner = Callable[[Task], Sequence[Array]]


def worst_places(task: Task, degrees: Sequence[int], run: Runner) -> Array:
    """Return each place where a member's figure is locally worst."""
    varying = varying_of(task)
    sampled = on_rule(task, varying.grid(degrees))
    boxes = ensemble_of(sampled).boxes(1, np.random.default_rng(0))
    targets = [choi_output_first(wanted(sampled, box, at)) for at, box in enumerate(boxes)]
    pairs = np.stack([np.asarray(run(sampled)), np.asarray(targets)], axis=1)
    pairs = pairs.reshape(*(degree + 1 for degree in degrees), varying.members, *pairs.shape[1:])
    sign = -1 if objective_of(task).minimised else 1

    def lowest(member: int) -> Array:
        own = np.take(pairs, member, axis=len(degrees))
        return series.lowest(own, len(degrees), lambda x: sign * value_for(sampled, member, *x))

    return varying.places(np.concatenate(list(map(lowest, range(varying.members)))))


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
