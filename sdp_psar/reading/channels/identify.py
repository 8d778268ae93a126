"""From matrices as they were given to a Channel. A form is known by what the matrices obey."""

import contextlib
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from sdp_psar.algebra.arrays import Array
from sdp_psar.algebra.channels import choi_matrix
from sdp_psar.reading.channels.channel import Channel
from sdp_psar.reading.channels.other_forms import SEARCHED_ENTRIES, fitting, other_form
from sdp_psar.reading.channels.tolerance import (
    NEARLY_COMPLETE,
    RESEMBLANCE,
    acceptable,
    advice,
    channel_precision,
    entry_precision,
    improved,
    last_digit,
    rounded_up,
)
from sdp_psar.reading.clean import MAX_MOVE, abridge
from sdp_psar.reading.forms import (
    FORMS,
    Fit,
    channel_distance,
    completeness,
    fits,
    from_identity,
)
from sdp_psar.reading.gate_set import DOUBLE_PRECISION, WORKING_PRECISION, Found
from sdp_psar.reading.limits import show_shape
from sdp_psar.reading.precision import exactly_complete, exactly_zero
from sdp_psar.system.errors import InputError, MeaninglessError
from sdp_psar.system.thresholds import COARSEST_PRECISION

# Noise alone can make one reading miss by this factor more than another.
_BY_CHANCE = 1.5
# No entry of a channel exceeds its dimension, in any form.
_LARGEST_ENTRY = 1e3
# How far Σ K†K may be from I for an isometry with rounded entries.
_NEARLY_ISOMETRY = 1e-2
# A sum that a script has computed agrees this well with ours, whatever its terms' errors.
_COMPUTED_SUM = 1e-9
# A reading whose repair is this many times that of the best is no rival to it.
_FAR_WORSE = 10
# Matrices up to this size, with no more decimals than these, may have been typed exactly.
_TYPED_ENTRIES, _TYPED_DECIMALS = 256, 3
# The gate meant is within the error bar of each entry, and the one fitted within as much of it.
_FITTED_GATE = 2
# The forms in which one matrix is a whole channel.
ONE_MATRIX = ("choi", "superoperator", "ptm", "chi")


@dataclass(frozen=True)
class Request:
    """What is known of a channel before it is read.

    `dim` is that of its input. `square` says that its output has the same, as for a gate.
    `noise` says that it is one channel, whose output is likelier to have the same than not.
    """

    dim: int | None = None
    precision: float | None = None
    square: bool = False
    form: str | None = None
    noise: bool = False


def identify(matrices: Sequence[Found], request: Request) -> Channel:
    """Return the channel, as yet without a name."""
    return _noise(matrices, request) if request.noise else _identify(matrices, request)[0]


def _noise(matrices: Sequence[Found], request: Request) -> Channel:
    """Numbers change the dimension only if they cannot be meant to keep it."""
    if len({each.matrix.shape for each in matrices}) > 1:  # as for operators beside their stack
        with contextlib.suppress(InputError):
            return _identify(matrices, replace(request, square=True))[0]
    channel = _identify(matrices, request)[0]
    count, outputs, inputs = channel.kraus.shape
    if outputs == inputs:
        return channel
    if channel.form == "choi":  # With the trace 1, one of two qubits is also one from 2 to 8.
        with contextlib.suppress(InputError):
            return _identify(matrices, replace(request, dim=None, square=True))[0]
    if channel.form == "kraus" and count == 1 and outputs % inputs == 0 and not request.form:
        raise InputError(
            f"one {outputs}×{inputs} matrix may be {outputs // inputs} Kraus operators, one below "
            "the other, or an isometry; give the operators apart, or write kraus: before it for "
            "the isometry"
        )
    return channel.with_notices([f"the noise maps dimension {inputs} to {outputs}"])


def _identify(matrices: Sequence[Found], request: Request) -> tuple[Channel, float, Fit]:
    """Return the channel, the precision of its entries before the repair, and the reading."""
    found, spare = ([x for x in matrices if x.spare is wanted] for wanted in (False, True))
    if not found:
        raise InputError("no matrices were found")
    if own := found[0].form:
        if request.form not in (None, own):
            raise InputError(f"it is given as {FORMS[own]}, and cannot be {FORMS[request.form]}")
        request = replace(request, form=own)
    for position, (name, matrix, *_) in enumerate(found, 1):
        if not (abs(matrix) < _LARGEST_ENTRY).all():
            raise InputError(f"matrix {name or position} has an entry that is huge or not finite")
    for chosen, notice in _selections(found, spare):
        if (stack := _stack(chosen)) is not None:
            readings, stated = _readings(stack, request), request.precision
            if stated:
                readings = improved(readings, stack, stated, _BY_CHANCE * stated)
            if choice := _choose(readings, stack, request):
                fit, precision, notices = choice
                notices += _other_channels(fit, precision, stack, request)
                channel = _as_channel(fit, precision, [*notice, *notices])
                channel = replace(channel, last_digit=last_digit(fit, stack, stated))
                known = entry_precision(fit, stack, stated) * fit.scale
                return _with_expressions(channel, chosen, request), known, fit
    raise _refusal(found, request)


def _other_channels(fit: Fit, precision: float, stack: Array, request: Request) -> list[str]:
    """Return a notice of a form that is read only on request, and would give another channel."""
    if not acceptable(fit, stack, None):  # Only the stated precision lets it pass.
        other = other_form(stack, [form for form in FORMS if form != fit.form], request.dim)
        return [f"with no repair, {other}"] if other else []
    if request.form or fit.form not in ONE_MATRIX:
        return []
    return [
        f"it also fits {chi.words}, another channel; for that write chi:FILE"
        for chi in fitting(stack, ["chi"], request.dim)
        if channel_distance(chi.kraus, fit.kraus) > 2 * precision
    ]


def from_fit(fit: Fit, given: Array, precision: float | None, notices: Sequence[str]) -> Channel:
    """Check a reading whose form is beyond doubt."""
    (fit,) = improved([fit], given, precision, RESEMBLANCE)
    if not acceptable(fit, given, precision):
        raise InputError(f"is not completely positive and trace preserving{advice(fit, precision)}")
    channel = _as_channel(fit, channel_precision(fit, given, precision), notices)
    return replace(channel, last_digit=last_digit(fit, given, precision))


def _as_channel(fit: Fit, precision: float, notices: Sequence[str]) -> Channel:
    if fit.move > DOUBLE_PRECISION:
        entry = "an entry" if fit.form in ("kraus", "povm") else "an entry of its Choi matrix"
        change = f"largest change of {entry} {fit.move:.1e}"
        notices = [*notices, f"rounded or measured entries: made the channel physical ({change})"]
    return Channel("", fit.kraus, fit.form, precision, tuple(notices))


def gate_in_form(gate: Found, request: Request) -> tuple[Found, tuple[str, ...]]:
    """Return the unitary that one matrix stands for in the form requested, and the notices."""
    channel, precision, fit = _identify([gate], replace(request, square=True))
    move = fit.move * fit.scale
    left, _, right = np.linalg.svd(channel.kraus[0])
    unitary = left @ right
    distance = channel_distance(unitary[None], channel.kraus)
    # Weak noise is no gate, so only what the digits or the user allow for is forgiven.
    near = distance <= max(channel.input_dim * precision, WORKING_PRECISION)
    # A repair gathers the errors of many entries, so the entries as given have a say too.
    if not near and _misfit(unitary, fit) > _FITTED_GATE * precision:
        raise InputError(
            f"{gate.name or 'the matrix'} is not a unitary channel (it is off by {distance:.1e}); "
            "if its entries are that uncertain, state it with --gate-precision"
        )
    if move + distance <= WORKING_PRECISION:
        return Found(gate.name, unitary, None, precision), channel.notices
    # Neither the step to a channel nor that on to a gate need be toward the gate meant.
    total = rounded_up(precision + move + distance)
    repair = total - (request.precision or precision)
    return Found(gate.name, unitary, None, total, repair=repair), channel.notices


def _misfit(unitary: Array, fit: Fit) -> float:
    """The largest difference of an entry from that of the gate, in the form that was given."""
    return float(abs(fit.in_own_basis(choi_matrix(unitary[None]) - fit.entries)).max())


def _selections(
    found: Sequence[Found], spare: Sequence[Found]
) -> Iterator[tuple[Sequence[Found], list[str]]]:
    """Yield the sets of matrices that may be the channel, the likeliest first, with a notice."""

    def without_whole(pool: Sequence[Found]) -> tuple[list[Found], list[str]]:
        # An isometry is a whole channel, so it is not one of several Kraus operators.
        whole = [each.name for each in pool if each.name and _is_isometry(each.matrix)]
        rest = [each for each in pool if each.name not in whole]
        if not whole:
            return rest, []
        used = abridge([each.name for each in rest])
        return rest, [f"the channel is {used}; left out {abridge(whole)}"]

    parts, notice = without_whole([*spare, *found])
    stack = _stack(parts) if spare else None
    if stack is not None and all(_is_sum_of(each.matrix, stack) for each in found):
        yield parts, notice
        if from_identity(completeness(stack)) < NEARLY_COMPLETE:
            return  # The sum alone would pass for the identity channel.
    helpers = abridge([each.name for each in spare])
    yield found, [f"left out {helpers}: used to build the channel"] if spare else []
    if all(each.name for each in found):
        yield without_whole(found)
        half = len(found) // 2
        for left, right in ((found[::2], found[1::2]), (found[:half], found[half:])):
            pairs = zip(left, right, strict=False)
            if 2 * half == len(found) and all(np.array_equal(a[1], b[1]) for a, b in pairs):
                yield left, ["each operator stands twice: read them as left and right factors"]
    if spare:
        yield parts, notice


def _is_isometry(matrix: Array) -> bool:
    if matrix.ndim != 2 or matrix.size == 0:
        return False
    return from_identity(completeness(matrix)) < _NEARLY_ISOMETRY


def _is_sum_of(matrix: Array, stack: Array) -> bool:
    """Is this Σ K†K, Σ K K† or the sum of the effects of a measurement?"""
    sums = (completeness(stack), completeness(stack.conj().swapaxes(1, 2)), stack.sum(axis=0))
    near = [
        each
        for each in sums
        if each.shape == matrix.shape and from_identity(each) < NEARLY_COMPLETE
    ]
    return any(abs(each - matrix).max() < _COMPUTED_SUM for each in near)


def _stack(found: Sequence[Found]) -> Array | None:
    shapes = {each.matrix.shape for each in found}
    if len(shapes) != 1 or found[0].matrix.ndim != 2 or found[0].matrix.size < 2:
        return None
    return np.array([each.matrix for each in found], dtype=complex)


def _readings(stack: Array, request: Request) -> list[Fit]:
    # Noise leaves a system of the same kind, so it is a measurement only on request.
    forms = [form for form in FORMS if form != "chi"]  # Many a χ is a Choi matrix too.
    if request.square or request.noise or not _nearly_hermitian(stack):
        forms.remove("povm")
    forms = [request.form] if request.form else forms
    readings = [fit for form in forms for fit in fits(stack, form, request.dim)]
    return [fit for fit in readings if not request.square or fit.dims[0] == fit.dims[1]]


def _nearly_hermitian(stack: Array) -> bool:
    """Effects must be, and this is far cheaper than to factor each."""
    square = stack.shape[1] == stack.shape[2]
    return square and all(abs(x - x.conj().T).max() <= 2 * RESEMBLANCE for x in stack)


def _choose(
    readings: list[Fit], given: Array, request: Request
) -> tuple[Fit, float, list[str]] | None:
    """Return the reading meant, the precision of its channel and a notice, or None if none fits."""
    stated = request.precision
    good = [fit for fit in readings if acceptable(fit, given, stated)]
    if not good:
        return None
    best = min(good, key=lambda fit: fit.move)
    blur = entry_precision(best, given, stated)
    # A reading that needs a far larger repair than the entries' own errors does not fit.
    close = [fit for fit in good if fit.move <= max(_FAR_WORSE * blur, _FAR_WORSE * best.move)]
    close.sort(key=lambda fit: fit.move > _FAR_WORSE * best.move + DOUBLE_PRECISION)
    if stated:  # An error bar that happens to fall between two readings does not decide.
        close += [x for x in readings if x not in good and x.miss <= _BY_CHANCE * best.miss]
    usual = [fit for fit in good if fit.usual] if request.form else []
    chosen, *rivals = usual or close

    def distance(other: Fit) -> float:
        if other.dims != chosen.dims:
            return np.inf
        return channel_distance(other.kraus, chosen.kraus, enough=2 * blur * other.scale)

    def differing(others: Sequence[Fit]) -> list[Fit]:
        return [x for x in others if x is not chosen and distance(x) > 2 * blur * x.scale]

    if different := differing(rivals):
        if request.form and not usual and (named := [fit for fit in different if fit.usual]):
            raise InputError(f"as {named[0].words} it is no channel{advice(named[0], stated)}")
        readings = [chosen, *different]
        prefixes = {f"{x.form}:FILE for {x.words}": None for x in readings if x.usual}
        remedy = "write " + (", or ".join(prefixes) or "it in the convention of a prefix")
        raise InputError(
            f"it fits {' and '.join(fit.words for fit in readings[:4])}, which are different "
            f"channels; {'give its input dimension with -d' if request.form else remedy}"
        )
    precision = channel_precision(chosen, given, stated)
    if blur > DOUBLE_PRECISION:
        for rival in rivals:  # It is too near to tell apart, but it may be the one meant.
            if (apart := distance(rival)) > DOUBLE_PRECISION:
                bound = rounded_up(apart + channel_precision(rival, given, stated))
                precision = max(precision, bound)
    if others := differing([fit for fit in close if fit in good]):
        notice = f"read as {chosen.words}; it also fits {others[0].words}, another channel"
        return chosen, precision, [notice]
    return chosen, precision, [] if chosen.form == "kraus" else [f"read as {chosen.words}"]


def _with_expressions(channel: Channel, found: Sequence[Found], request: Request) -> Channel:
    if channel.form != "kraus":
        return channel
    if any(x.expression and not x.matrix.any() and not exactly_zero(x.expression) for x in found):
        raise InputError("a Kraus operator is too small for a double")
    if request.precision is None:  # A gate that was cleaned before no longer shows its digits.
        known = max(each.precision for each in found)
        channel = replace(channel, precision=max(channel.precision, known))
    if request.precision or channel.precision > DOUBLE_PRECISION:
        return channel
    expressions = [each.expression or _written_out(each.matrix) for each in found]
    if all(expressions) and exactly_complete(expressions):
        return replace(channel, precision=0.0, last_digit=0.0, expressions=tuple(expressions))
    return channel


def _written_out(matrix: Array) -> str:
    """Short decimals, as in [1 0; 0 0.6], are exact if the operators are exactly complete."""
    if matrix.size > _TYPED_ENTRIES or not np.array_equal(matrix, matrix.round(_TYPED_DECIMALS)):
        return ""
    rows = [[f"{x.real:g}{x.imag:+g}j".removesuffix("+0j") for x in row] for row in matrix + 0.0]
    return f"[[{'],['.join(map(','.join, rows))}]]"


def _several_channels(found: Sequence[Found], stack: Array, request: Request) -> str | None:
    """Say so if the matrices are those of several channels, and not of one."""
    if len(stack) == 1:
        return None
    if request.form in (None, "kraus") and (groups := _complete_runs(stack)):
        names = [each.name or f"matrix {at}" for at, each in enumerate(found, 1)]
        listed = abridge([f"({abridge(names[run])})" for run in groups])
        return (
            f"it holds the Kraus operators of {len(groups)} channels, {listed}; "
            "give each channel a file or a list of its own"
        )
    forms = [form for form in ONE_MATRIX if request.form in (None, form)]
    if stack.size > SEARCHED_ENTRIES or (not request.form and any(map(_is_isometry, stack))):
        return None
    for form in forms:
        readings = ((x[None], fits(x[None], form, request.dim)) for x in stack)
        if all(any(acceptable(fit, x, request.precision) for fit in each) for x, each in readings):
            return (
                f"the {len(stack)} matrices are not one channel, but each fits {FORMS[form]}; "
                f"if so, give them one by one, each as {form}:FILE"
            )
    return None


def _complete_runs(stack: Array) -> list[slice]:
    """Cut Kraus operators into several channels, if they are that and no mere list of gates."""
    runs, start = [], 0
    total = np.zeros((stack.shape[2], stack.shape[2]), dtype=complex)
    for end, operator in enumerate(stack, 1):
        total += completeness(operator)
        if from_identity(total) <= 2 * MAX_MOVE:
            runs.append(slice(start, end))
            start, total = end, np.zeros_like(total)
    return runs if start == len(stack) and 1 < len(runs) < len(stack) else []


def _refusal(found: Sequence[Found], request: Request) -> InputError:
    shapes = abridge(sorted({show_shape(each.matrix.shape) or "1" for each in found}))
    stack, dim = _stack(found), request.dim
    if stack is None:
        return InputError(f"a channel needs matrices of one size, but found {shapes}")
    if several := _several_channels(found, stack, request):
        return InputError(several)
    readings = _readings(stack, request)
    if readings and (other := other_form(stack, [x for x in FORMS if x != request.form], dim)):
        asked = f"as {FORMS[request.form]}" if request.form else "with no prefix"
        return InputError(f"{asked} it is no channel, but {other}")
    stated = request.precision
    if stated or all(fit.miss > COARSEST_PRECISION for fit in readings):
        readings = improved(readings, stack, stated, RESEMBLANCE)
    best = min(readings, key=lambda fit: fit.miss, default=None)
    if best and request.form:
        near = [fit for fit in readings if fit.usual and fit.miss <= _BY_CHANCE * best.miss]
        best = min(near, key=lambda fit: fit.miss, default=best)
    if request.form not in (None, "kraus"):
        words = FORMS[request.form or ""] + (f" for d={dim}" if dim else "")
        if best:
            return InputError(f"as {words} it is no channel{advice(best, stated)}")
        return MeaninglessError(f"{len(found)} of size {shapes} cannot be {words}")
    for chi in fits(stack, "chi", dim) if stack.size <= SEARCHED_ENTRIES else ():
        if chi.miss <= min(RESEMBLANCE, _BY_CHANCE * best.miss if best else RESEMBLANCE):
            rival = best and best.miss <= _BY_CHANCE * chi.miss
            other = f" or {best.words}" if best and rival else ""
            return InputError(
                f"it is no channel, but is near to {chi.words}{other}; "
                "name its form with a prefix, as in chi:FILE"
            )
    if best and best.form != "kraus" and best.miss <= RESEMBLANCE:
        return InputError(f"as {best.words} it is no channel{advice(best, stated)}")
    if kraus := [fit for fit in readings if fit.form == "kraus"]:
        defect = from_identity(completeness(stack))
        names = abridge([each.name for each in found if each.name])
        fault = f"the Kraus operators {names}".strip() + " are no channel"
        if len(found) == 1:
            fault = f"{names or 'the matrix'} is neither unitary nor an isometry, so no channel"
        miss = advice(kraus[0], stated) if kraus[0].miss <= RESEMBLANCE else ""
        return InputError(f"{fault}: Σ K†K is {defect:.2g} from I{miss}")
    wanted = f"{dim}×{dim} Kraus operators" if request.square else f"an input of dimension {dim}"
    message = f"it needs {wanted}, but found {shapes}"
    if readings:
        message += ", which is no Choi matrix, superoperator or Pauli transfer matrix of a channel"
    return MeaninglessError(message)
