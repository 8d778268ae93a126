"""Read gates, channels, noise and targets as a task would, of which any may be left out."""

from typing import Any

from sdp_psar.reading.channels.channel import Channel
from sdp_psar.reading.channels.read import read_channel_set
from sdp_psar.reading.overview import Overview
from sdp_psar.system.errors import InputError
from sdp_psar.task import boxes, let
from sdp_psar.task.continuous import continuous
from sdp_psar.task.options import OPTIONS
from sdp_psar.task.unknown import Unknown


def overview(**given: Any) -> Overview:
    """`given` has gates, channels, noise, target, targets, let, unknown, dim and gate_precision."""
    if all(given[name] is None for name in ("gates", "channels", "noise", "targets")):
        raise InputError("there is nothing to show: give --gates, --channels or --noise")
    options, remarks = boxes.filled_in(given), tuple[str, ...]()
    if unknown := options["unknown"]:
        options, remarks = _in_the_middle(given, unknown)
    for name in ("dim", "gate_precision"):
        options[name] = None if options[name] is None else OPTIONS[name].check(options[name])
    precision = options["gate_precision"]

    def with_floats(read: Any) -> Any:
        return boxes.with_floats(read, options["let"], precision)

    # Unlike a task, this may hold gates and channels side by side.
    gates: Any = None
    channels: Any = None
    if family := continuous(options["channels"]):
        channels = family.name
    elif options["channels"] is not None:
        channels = boxes.read_boxes(options | {"gates": None})["channels"]
    if options["gates"] is not None:
        read = boxes.read_boxes(options | {"channels": None})
        gates, options["dim"] = read["gates"], read["dim"]
    options |= {"gates": gates, "channels": channels if gates is None else None}

    noise: tuple[Channel, ...] = ()
    if options["noise"] is not None:
        members = boxes.finite_set(options)
        names = members.names if members else None if gates is None and not family else ()
        noise = with_floats(boxes.read_noise_of(options, names, precision)).channels
    targets = with_floats(_targets(options, precision))
    return Overview(
        with_floats(gates),
        with_floats(channels).channels if channels and not family else (),
        noise,
        targets.channels if targets else (),
        family.words(options["dim"] or 2) if family else None,
        remarks,
    )


def _in_the_middle(given: dict[str, Any], unknown: Unknown) -> tuple[dict[str, Any], tuple[str]]:
    middles = {span.name: span.roughly(1 / 2) for span in unknown.spans}
    known = given | {"unknown": None}
    known |= {name: let.with_numbers(given[name], middles) for name in (*unknown.written, "target")}
    if known["let"]:  # A name may have served only the range.
        known["let"] = let.read_let(known["let"])
    where = ", ".join(map("=".join, middles.items()))
    return boxes.filled_in(known), (f"shown at {where}, in the middle of the range",)


def _targets(options: dict[str, Any], precision: float | None) -> Any:
    members = boxes.finite_set(options)
    if options["targets"] is not None and options["gates"] is None and members is None:
        return read_channel_set(options["targets"], None, None, precision)
    listed = boxes.read_targets(options, precision)
    if listed is None and members is not None:
        return boxes.target_in(options).listed(members)
    return listed
