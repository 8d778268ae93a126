"""Kraus operators that are written out here, so that no test takes them from the package."""

import numpy as np


def damping(strength):
    return np.array([np.diag([1, (1 - strength) ** 0.5]), [[0, strength**0.5], [0, 0]]])
