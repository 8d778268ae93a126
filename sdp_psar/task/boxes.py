"""Read what is in the box, its noise and its targets. `Task` and `show` both go this way.

The readers are imported late, since a task on a group needs none of them.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

from sdp_psar.families.metrics import EXCLUSION, FIDELITY, METRICS, Error, Reward
from sdp_psar.families.objective import Objective
from sdp_psar.families.targets import SAME, Label, Target, target_named
from sdp_psar.system.errors import InputError, MeaninglessError
from sdp_psar.task.continuous import continuous
from sdp_psar.task.options import OPTIONS

if TYPE_CHECKING:
    from sdp_psar.reading.channels.channel import ChannelSet
    from sdp_psar.reading.channels.noise import Noise
    from sdp_psar.reading.gate_set import GateSet


def filled_in(options: Mapping[str, Any]) -> dict[str, Any]:
    """Write the numbers of `let` into the other options, and find the texts with an unknown."""
    if options["let"] is not None:
        from sdp_psar.task import let

        options = let.filled_in(options)
    if options.get("unknown") is not None:
        from sdp_psar.task import ranges

        options = ranges.declared(options)
    return dict(options)


def names_a_group(gates: object) -> bool:
    if isinstance(gates, str) and gates == OPTIONS["gates"].default:
        return True  # The catalogue loads the numerical libraries, which a command can do without.
    from sdp_psar.families.groups.catalogue import GROUPS

    return isinstance(gates, str) and gates.strip().lower() in GROUPS


def target_in(options: Mapping[str, Any]) -> Target:
    """Return the target of some options, which need not have been checked or be complete."""
    name = OPTIONS["target"].check(options.get("target") or SAME.name)
    return target_named(name, options.get("copies") or 1)


def objective_in(options: Mapping[str, Any]) -> Objective:
    """The options may be those of a stored record, which lacks any that are newer than it."""
    probability, target = options.get("probability"), target_in(options)
    metric = METRICS[options.get("metric") or FIDELITY.name]
    if rewards := options.get("rewards"):
        metric = Reward.of(rewards)
        target = Label(target.name, answers=len(metric.rows[0]) if metric.rows else 0)
    if isinstance(metric, Error) and options.get("unknown"):
        from sdp_psar.task.unknown import read_unknown

        unknown = read_unknown(options["unknown"])
        metric = metric.on(unknown.spans[0])
        if unknown.answers:
            target = Label(target.name, answers=len(unknown.answers))
    return Objective(
        target,
        metric,
        worst=options.get("success") != "average",
        probability=probability,
        fidelity=(options.get("fidelity") or 1.0) if probability is None else None,
    )


def has_own_targets(options: Mapping[str, Any]) -> bool:
    return options.get("targets") is not None or not target_in(options).from_entries


def merges_gates(options: Mapping[str, Any]) -> bool:
    """Gates that are equal up to a phase count once, unless their targets may differ.

    Gates that use a named number may meet at one value, where each must keep its weight and noise.
    """
    texts = (getattr(options.get(name), "written", ()) for name in ("let", "unknown"))
    return not (has_own_targets(options) or any("gates" in each for each in texts))


def read_boxes(options: Mapping[str, Any]) -> dict[str, Any]:
    """Read the gates or the channels, and return them with the options that they settle."""
    gates, dim, precision = options["gates"], options["dim"], options["gate_precision"]
    if options.get("channels") is not None:
        if gates is not None and not (names_a_group(gates) and gates.lower() == "unitary"):
            raise MeaninglessError("give --gates or --channels, not both; a gate is a channel too")
        if family := continuous(options["channels"]):
            family.returned(dim or 2)
            return {"gates": None, "channels": family.name, "dim": dim or 2, "gate_precision": None}
        from sdp_psar.reading.channels.read import read_channel_set

        channels = read_channel_set(options["channels"], None, dim, precision)
        return {"gates": None, "channels": channels, "dim": channels.dim}
    if names_a_group(gates):
        return {"gates": gates.strip().lower(), "dim": dim or 2, "gate_precision": None}
    from sdp_psar.reading.clean import MERGED, with_precision
    from sdp_psar.reading.read import read_gates

    merge = merges_gates(options)
    read = read_gates(gates, dim=dim, precision=precision, merge=merge)
    gate_set = with_precision(read, precision, merge)
    if not merge and any(notice.startswith(MERGED) for notice in gate_set.notices):
        raise InputError(
            "this target tells equal gates apart, but they were merged; read them anew"
        )
    if dim not in (None, gate_set.dim):
        raise MeaninglessError(f"d is {dim}, but the gates are {gate_set.dim}×{gate_set.dim}")
    return {"gates": gate_set, "dim": gate_set.dim}


def finite_set(options: Mapping[str, Any]) -> GateSet | ChannelSet | None:
    """Return the boxes that `read_boxes` found, or None for a group."""
    boxes = options.get("channels") or options["gates"]
    return None if isinstance(boxes, str) else boxes


def read_noise_of(
    options: Mapping[str, Any], names: Sequence[str] | None, precision: float | None
) -> Noise:
    """Read the noise that follows the boxes. Without `names`, any number of channels will do."""
    from sdp_psar.reading.channels.noise import read_noise

    boxes = finite_set(options)
    returned = boxes.output_dim if boxes else options["dim"] or 2
    if family := continuous(options.get("channels")):
        returned = family.returned(returned)
    noise, unknown = options["noise"], options.get("unknown")
    if unknown and "noise" in unknown.written:
        from sdp_psar.task.ranges import example

        noise = example(options, "noise", unknown.written["noise"], returned)
    return read_noise(noise, returned, names, None, precision)


def read_rewards_of(options: Mapping[str, Any], members: int) -> Any:
    from sdp_psar.reading.rewards import read_rewards

    if options["metric"] != FIDELITY.name:
        raise MeaninglessError("give --rewards or --metric, not both")
    if is_exclusion(options["rewards"]):
        return EXCLUSION
    rows = read_rewards(options["rewards"])
    if members and len(rows) != members:
        raise InputError(
            f"--rewards needs a row for each of the {members} members, not {len(rows)}"
        )
    return rows


def is_exclusion(rewards: object) -> bool:
    return isinstance(rewards, str) and rewards.strip().lower() == EXCLUSION


def read_targets(options: Mapping[str, Any], precision: float | None) -> ChannelSet | None:
    """Check that the boxes can have their target, and return the list of --targets, if any."""
    if not has_own_targets(options):
        return None
    boxes, target = finite_set(options), target_in(options)
    if boxes is None:
        raise MeaninglessError(
            "a group has no labels, and no other target of its own for each "
            "gate; give a finite set with --gates or --channels"
        )
    if options["targets"] is not None and not target.is_the_box:
        raise MeaninglessError("give --target or --targets, not both")
    if objection := target.objection(boxes):
        raise MeaninglessError(objection)
    if options["targets"] is None:
        return None
    from sdp_psar.reading.channels.read import read_channel_set

    targets = read_channel_set(options["targets"], None, None, precision)
    if len(targets.names) != len(boxes.names):
        raise InputError(f"there are {len(targets.names)} targets, but {len(boxes.names)} members")
    return targets


def with_floats(read: Any, let: Any, precision: float | None) -> Any:
    """Give floats their precision. The task keeps them as written, for its key and its proof."""
    if not let or precision == 0:
        return read
    from sdp_psar.reading import floats

    return floats.with_floats(read, let.floats)
