"""psar show and psar solvers, which solve nothing."""

from typing import Annotated, Any

from typer import Option

from sdp_psar.cli._parameters import Json, with_options
from sdp_psar.cli._terminal import print_json, print_notices, print_wrapped

_CHANNELS = "Names such as damping:0.2,H,measure:H, or a file with one channel. Repeat it for more."


@with_options("dim", "gate_precision", "noise", "target", "targets", "let", "unknown")
def show(
    options: dict[str, Any],
    gates: Annotated[
        list[str] | None,
        Option(metavar="SET", help="Names such as H,S,T, or a file. Repeat it to add gates."),
    ] = None,
    channels: Annotated[list[str] | None, Option(metavar="SET", help=_CHANNELS)] = None,
    as_json: Json = False,
) -> int:
    """Print the gates, channels, noise and targets as they are read, and solve nothing."""
    from sdp_psar.task.overview import overview

    given = list(dict.fromkeys(gates or ()))
    source = given[0] if len(given) == 1 else given or None
    boxes = channels[0] if channels and len(channels) == 1 else channels or None
    read = overview(gates=source, channels=boxes, **options)
    print_notices(read.notices)
    if as_json:
        print_json(read.to_record())
    else:
        print(read)
    return 0


def solvers(as_json: Json = False) -> int:
    """List which solvers are installed, licensed and usable."""
    from sdp_psar.conic.solvers.catalogue import SOLVERS, obstacle, version

    if as_json:
        print_json(
            [
                {
                    "name": name,
                    "version": version(solver.package),
                    "installed": version(solver.package) is not None,
                    "usable": obstacle(name) is None,
                    "obstacle": obstacle(name),
                    "method": solver.method,
                    "semidefinite": solver.semidefinite,
                    "frontends": solver.frontends,
                }
                for name, solver in SOLVERS.items()
            ]
        )
        return 0
    row = "{:<9} {:<8} {:<8} {:<15} {:<13} {}".format
    print(row("solver", "version", "solves", "method", "front ends", "state"))
    for name, solver in SOLVERS.items():
        kinds, frontends = "SDP, LP" if solver.semidefinite else "LP", ", ".join(solver.frontends)
        state = "not usable" if obstacle(name) else "usable"
        print(row(name, version(solver.package) or "", kinds, solver.method, frontends, state))
    for name in filter(obstacle, SOLVERS):
        print_wrapped(f"\n{name}: {obstacle(name)}")
    return 0
