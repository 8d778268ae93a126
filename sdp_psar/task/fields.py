"""From the arguments of a task to its fields."""

from collections.abc import Mapping, Sequence
from typing import Any

from sdp_psar.families.metrics import FIDELITY, METRICS, SQUARE, Error, Reward
from sdp_psar.families.targets import ESTIMATE
from sdp_psar.system.checks import by_name
from sdp_psar.system.errors import InputError, MeaninglessError
from sdp_psar.task.boxes import (
    filled_in,
    finite_set,
    read_boxes,
    read_noise_of,
    read_rewards_of,
    read_targets,
    target_in,
)
from sdp_psar.task.device import read_memory_noises, require_one_device
from sdp_psar.task.options import OPTIONS, checked


def read_fields(arguments: Mapping[str, Any]) -> dict[str, Any]:
    """Check the arguments of a task, alone and together, and read what they name."""
    options = filled_in(arguments)
    if named_weights := _named_weights(options["prior"]):
        options["prior"] = list(named_weights.values())
    has_density = _has_density(options)
    fields = checked(options | {"prior": None} if has_density else options, "question", "strategy")
    precision = fields["gate_precision"]  # A group forgets it, but its noise needs it.
    fields |= read_boxes(fields)
    boxes = finite_set(fields)
    names = boxes.names if boxes else ()
    if fields["fidelity"] is not None and fields["probability"] is not None:
        raise MeaninglessError("give --fidelity or --probability, not both: the other is found")
    require_one_device(fields)
    if not fields["qubits"]:  # An error of 0 may be swept beside the optimum.
        fields["cnot_error"] = None
    fields |= read_memory_noises(fields, precision)
    if fields["target"] == ESTIMATE.name:
        fields |= _of_estimate(fields)
    if fields["unknown"]:
        _require_range(fields, bool(boxes))
    if options["prior"] is not None and not (names and fields["success"] == "average"):
        lacking = "" if names else "a finite set of gates and "
        raise MeaninglessError(f"--prior needs {lacking}--success average")
    if has_density:
        from sdp_psar.task.ranges import density

        given = by_name("the prior", named_weights, names) if named_weights else options["prior"]
        fields["prior"] = density(fields | {"prior": given}, len(names))
    elif fields["prior"] is not None:
        fields["prior"] = _prior(fields["prior"], named_weights, names)
    if fields["noise"] is not None:
        fields["noise"] = read_noise_of(fields, names, precision)
    fields["targets"] = read_targets(fields, precision)
    # This comes last, so that no other fault stands in the way of its advice.
    metric = METRICS[fields["metric"]]
    if fields["rewards"] is not None:
        fields["rewards"] = read_rewards_of(fields, len(names))
        metric = Reward.of(fields["rewards"])
    if objection := metric.objection(target_in(fields), bool(boxes), fields["probability"]):
        raise MeaninglessError(objection)
    return fields


def _has_density(options: Mapping[str, Any]) -> bool:
    if options["unknown"] is None:
        return False
    from sdp_psar.task.ranges import is_density

    return is_density(options)


def _of_estimate(fields: Mapping[str, Any]) -> dict[str, Any]:
    """Return the options that an estimate implies."""
    if fields["unknown"] is None or len(fields["unknown"].spans) > 1:
        raise MeaninglessError("--target estimate needs just one --unknown, as in a=-1..1")
    if fields["fidelity"] is not None or fields["probability"] not in (None, 1):
        raise MeaninglessError("an estimate always answers; leave --fidelity and --probability out")
    metric = SQUARE if fields["metric"] == FIDELITY.name else METRICS[fields["metric"]]
    if not isinstance(metric, Error) or fields["rewards"] is not None:
        raise MeaninglessError("an estimate has no figure but --metric square or circle")
    return {"metric": metric.name, "probability": 1.0, "success": "average"}


def _require_range(fields: Mapping[str, Any], listed: bool) -> None:
    if not listed:
        raise MeaninglessError(
            "--unknown is not for a group; give --gates or --channels, as in U3(a,b,c)"
        )
    if fields["success"] != "average" and any(span.normal for span in fields["unknown"].spans):
        raise MeaninglessError(
            "a normal unknown has no worst case; use --success average, or a range"
        )


def _named_weights(prior: Any) -> dict[Any, Any]:
    """Return a dict, or a pandas Series with names, as a dict. Other priors go by position."""
    weights = dict(prior.items()) if hasattr(prior, "items") else {}
    named = isinstance(prior, Mapping) or any(isinstance(key, str) for key in weights)
    return weights if named else {}


def _prior(prior: Any, named: dict[Any, Any], names: Sequence[str]) -> Any:
    if named:
        prior = OPTIONS["prior"].check(by_name("the prior", named, names))
    if len(prior) != len(names):
        raise InputError(
            f"the prior has {len(prior)} weights, but there are {len(names)} distinct gates"
        )
    return prior
