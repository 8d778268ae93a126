"""Protocols as explicit operators: build, save, load, apply and simulate them.

>>> from sdp_psar import Task
>>> protocol = build_protocol(Task(uses=1, dim=2), "paper")
>>> round(simulate(protocol).success_probability, 9)
0.25
"""

from sdp_psar.protocols._build import build as build
from sdp_psar.protocols._build import build_protocol
from sdp_psar.protocols._file import MARKERS as MARKERS
from sdp_psar.protocols._file import load_protocol, save_protocol
from sdp_psar.protocols._ladder import build_as_exported as build_as_exported
from sdp_psar.protocols._ladder import gives_ladder as gives_ladder
from sdp_psar.protocols._ladder import solved_ladder as solved_ladder
from sdp_psar.protocols._simulate import simulate
from sdp_psar.protocols._simulation import Simulation
from sdp_psar.strategies.protocol import Protocol

# The other names here serve the commands, and are not public.
__all__ = [
    "Protocol",
    "Simulation",
    "build_protocol",
    "load_protocol",
    "save_protocol",
    "simulate",
]
