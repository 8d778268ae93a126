"""Private: a strategy as operators, which plain linear algebra can run."""

from sdp_psar.strategies.matrices import MatrixProtocol
from sdp_psar.strategies.protocol import Protocol

# Joined here, since a base class cannot import its own subclass.
Protocol._plain_kind = MatrixProtocol
