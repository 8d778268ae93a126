"""An earlier home of `Result`, from which programs may import it."""

from sdp_psar.engine.result import Result

__all__ = ["Result"]
