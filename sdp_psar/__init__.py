"""Optimal probabilistic storage and retrieval of quantum gates.

The public interface is the names in `__all__` here, in `sdp_psar.combs`, in `sdp_psar.protocols`
and in `sdp_psar.batch`. Everything else is private and may change.
"""

from sdp_psar import errors as errors
from sdp_psar import result as result
from sdp_psar.api import Certificate, certify, channel, confirm, export, plot, show, sweep, verify
from sdp_psar.api.pose import pose
from sdp_psar.api.solve import solve
from sdp_psar.engine.result import Result
from sdp_psar.system.errors import InputError, PsarError, PsarWarning, TooLargeError
from sdp_psar.system.version import VERSION as __version__
from sdp_psar.task.task import Task

__all__ = [
    "Certificate",
    "InputError",
    "PsarError",
    "PsarWarning",
    "Result",
    "Task",
    "TooLargeError",
    "__version__",
    "certify",
    "channel",
    "confirm",
    "export",
    "plot",
    "pose",
    "show",
    "solve",
    "sweep",
    "verify",
]
