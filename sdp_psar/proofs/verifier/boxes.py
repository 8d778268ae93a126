"""The Kraus operators of a stated set and of its targets, as NumPy arrays of balls.

A certificate spells a channel so that the text which is shown is the text which is evaluated:
a gate's expression, `measure:` and one, a name such as `damping:0.1`, a channel's expression such
as `damping(0.1)*H`, or `kraus:K|K|…`.
"""

import functools
import re
from decimal import Decimal
from typing import Any

import numpy as np
from flint import acb, acb_mat, arb, ctx

from sdp_psar.algebra.arrays import Array
from sdp_psar.proofs.verifier.task import StatedTask, require
from sdp_psar.reading.channels.named import named_channel
from sdp_psar.reading.exact.language import exact_matrix
from sdp_psar.reading.expressions.box_evaluator import CHANNEL_CALL, as_call
from sdp_psar.reading.expressions.named import FoundChannel, named_boxes
from sdp_psar.reading.expressions.notation import DECIMAL


def times(*factors: Array) -> Array:
    """Multiply matrices in FLINT, with their radii."""
    matrices = (acb_mat(len(each), each.shape[1], each.ravel().tolist()) for each in factors)
    product = functools.reduce(lambda left, right: left * right, matrices)
    return np.array(product.entries(), dtype=object).reshape(product.nrows(), product.ncols())


def adjoint(matrix: Array) -> Array:
    return np.asarray(matrix.conj().T)


def eye(side: int) -> Array:
    return np.eye(side, dtype=int).astype(object)


def squared_norm(array: Array) -> Any:
    return times(array.reshape(1, -1), array.conj().reshape(-1, 1))[0, 0].real


def _vanishes(array: Array) -> bool:
    """Is it zero to half the working precision? The other half is for the radii to grow in."""
    return all(acb(entry).abs_upper() < arb(2) ** (-ctx.prec // 2) for entry in array.flat)


def expressions(channel: str, dim: int) -> tuple[str, ...]:
    """Return those of the Kraus operators, or for a measurement that of the gate before it."""
    form, colon, rest = channel.partition(":")
    if form == "kraus":
        return tuple(rest.split("|"))
    if form == "measure":
        return (rest,)
    if not colon or as_call(channel) != channel:
        return _of_expression(as_call(channel), dim)
    named = named_channel(channel, dim)
    # Reading a name cuts its strength to 15 digits.
    require(named.name == channel, f"write the channel {named.name} in just that way")
    return named.expressions


def _of_expression(text: str, dim: int) -> tuple[str, ...]:
    if not CHANNEL_CALL.search(text):
        return (text,)
    # Reading cuts a channel's parameters to 15 digits.
    uncut = all(Decimal(x) == Decimal(f"{float(x):.15g}") for x in re.findall(DECIMAL, text))
    require(uncut, "a channel's expression has a decimal of more than 15 digits")
    found, _ = named_boxes(text, dim)
    channels = [each.expressions for each in found if isinstance(each, FoundChannel)]
    require(len(channels) == len(found) == 1, "an item is not one channel")
    return channels[0]


def kraus_of(channel: str, dim: int) -> Array:
    """Return [k, out, in]. `dim` is for a name, which has no size of its own."""
    matrices = [exact_matrix(each) for each in expressions(channel, dim)]
    require(len({(x.nrows(), x.ncols()) for x in matrices}) == 1, "Kraus operators differ in size")
    kraus = np.array([each.tolist() for each in matrices], dtype=object)
    if channel.startswith("measure:"):
        kraus = eye(kraus.shape[1])[:, :, None] * kraus
    stacked = kraus.reshape(-1, kraus.shape[2])
    complete = _vanishes(times(adjoint(stacked), stacked) - eye(kraus.shape[2]))
    require(complete, "a channel does not preserve the trace")
    return kraus


def choi(kraus: Array) -> Array:
    """It is on out ⊗ in."""
    rows = kraus.reshape(len(kraus), -1)
    return times(rows.T, rows.conj())


def _is_isometry(kraus: Array) -> bool:
    matrix = choi(kraus)
    return _vanishes(times(matrix, matrix) - kraus.shape[2] * matrix)


def _is_projective(kraus: Array) -> bool:
    """The Choi matrix of a projective measurement is a projector with a classical output."""
    matrix = choi(kraus)
    outcome = np.arange(len(matrix)) // kraus.shape[2]
    coherences = matrix[outcome[:, None] != outcome]
    return _vanishes(coherences) and _vanishes(times(matrix, matrix) - matrix)


def _of_one_shape(channels: list[Array]) -> list[Array]:
    require(len({each.shape[1:] for each in channels}) == 1, "the channels differ in size")
    return channels


class Boxes:
    """The channels of a task, at the working precision. A label has no `targets`."""

    def __init__(self, task: StatedTask) -> None:
        self.task = task
        self.bare = _of_one_shape([kraus_of(each, task.dim) for each in task.members])
        clean, self.sent = self.bare[0].shape[1:]
        require(self.sent == task.dim, "a channel has the wrong size")
        noise = _of_one_shape([kraus_of(each, clean) for each in task.noise] or [eye(clean)[None]])
        require(len(noise) in (1, len(self.bare)), "the noise is not one for each member")
        self.returned, taken = noise[0].shape[1:]
        require(taken == clean, "noise has the wrong size")
        self.noise = noise * (len(self.bare) // len(noise))
        self.targets = self._targets()
        self.outputs, self.inputs = len(self.bare), 1
        if self.targets:
            self.outputs, self.inputs = (side**task.copies for side in self.targets[0].shape[1:])
        self.carried = self.inputs if task.input == "early" else 1

    def _targets(self) -> list[Array]:
        task = self.task
        if task.targets:
            fitting = task.wanted.is_the_box and len(task.targets) == len(self.bare)
            require(fitting, "the targets are not one for each member")
            return _of_one_shape([kraus_of(each, 2) for each in task.targets])
        if task.wanted.is_label:
            require(task.copies == 1, "a label has no copies")
            return []
        targets = [x.conj() if task.wanted.conjugated else x for x in self.bare]
        if not task.wanted.transposed:
            return targets
        unitary = self.sent == self.bare[0].shape[1] and all(map(_is_isometry, targets))
        require(unitary, f"only a gate has the target {task.target}")
        return [each.swapaxes(1, 2) for each in targets]

    @functools.cached_property
    def letters(self) -> list[Array]:
        """The Kraus operators of one noisy use of each member."""
        return [
            np.array([times(after, before) for after in noise for before in box])
            for noise, box in zip(self.noise, self.bare, strict=True)
        ]

    @functools.cached_property
    def forms(self) -> list[Array]:
        """The matrices on out ⊗ in whose overlap with a retrieved Choi matrix is its fidelity."""
        if not self.targets:
            return [np.diag(row) for row in eye(self.outputs)]
        judged = all(_is_isometry(each) or _is_projective(each) for each in self.targets)
        require(judged, "a target is no isometry or projective measurement, so has no fidelity")
        copies = (choi(functools.reduce(np.kron, [x] * self.task.copies)) for x in self.targets)
        return [each / squared_norm(each) for each in copies]
