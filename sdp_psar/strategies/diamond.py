"""The diamond distance of two channels, by a program that shares nothing with the models."""

import numpy as np

from sdp_psar.algebra.arrays import Array

# Far below the 1e-6 to which a distance is judged.
_ACCURACY = 1e-9


def half_diamond_distance(difference: Array, inputs: int) -> float:
    """Maximise Tr(ΔW) over 0 ⪯ W ⪯ I ⊗ ρ, for a difference Δ of Choi matrices on out ⊗ in."""
    import cvxpy as cp  # It takes a second to import.

    scale = float(abs(difference).max())
    if inputs == 1 or not scale:
        return float(np.maximum(np.linalg.eigvalsh(difference), 0).sum())
    test = cp.Variable(difference.shape, hermitian=True)
    state = cp.Variable((inputs, inputs), hermitian=True)
    bound = cp.kron(np.eye(len(difference) // inputs), state)
    problem = cp.Problem(
        cp.Maximize(cp.real(cp.trace(difference / scale @ test))),
        [test >> 0, bound - test >> 0, cp.real(cp.trace(state)) == 1],
    )
    problem.solve(cp.SCS, eps=_ACCURACY)
    # No distance is above 1, so a solve that fails cannot pass for a small one.
    return scale * float(problem.value) if problem.status == cp.OPTIMAL else 1.0
