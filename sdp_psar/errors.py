"""An earlier home of the errors, from which programs may import them."""

from sdp_psar.system.errors import AmbiguousError as AmbiguousError
from sdp_psar.system.errors import InputError, PsarError, PsarWarning, TooLargeError
from sdp_psar.system.errors import MeaninglessError as MeaninglessError

# The other two are private, but tracebacks showed them under this module's name.
__all__ = ["InputError", "PsarError", "PsarWarning", "TooLargeError"]
