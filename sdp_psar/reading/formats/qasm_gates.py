"""The gates that an OpenQASM file may use without defining them."""

import cmath
import functools
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
from qiskit import qasm2

from sdp_psar.algebra.arrays import Array
from sdp_psar.reading.formats.qasm_numbers import Number, each_moved
from sdp_psar.reading.formats.qasm_steps import EPSILON, Placed

# Braket's exports include no file, and mean these. Elsewhere names such as v mean other gates.
BRAKET = """
gate i a { id a; }
gate si a { sdg a; }
gate ti a { tdg a; }
gate v a { sx a; }
gate vi a { sxdg a; }
gate cnot a, b { cx a, b; }
gate ccnot a, b, c { ccx a, b, c; }
gate cv a, b { csx a, b; }
gate phaseshift(t) a { p(t) a; }
gate cphaseshift(t) a, b { cp(t) a, b; }
gate cphaseshift00(t) a, b { negctrl(2) @ gphase(t) a, b; }
gate cphaseshift01(t) a, b { negctrl @ p(t) a, b; }
gate cphaseshift10(t) a, b { negctrl @ p(t) b, a; }
gate xx(t) a, b { rxx(t) a, b; }
gate zz(t) a, b { rzz(t) a, b; }
gate yy(t) a, b { sx a; sx b; rzz(t) a, b; sxdg a; sxdg b; }
gate xy(t) a, b { cx a, b; crx(-t) b, a; cx a, b; }
gate pswap(t) a, b { cx a, b; p(t) b; cx a, b; swap a, b; }
gate iswap a, b { pswap(pi/2) a, b; }
gate ecr a, b { s a; sx b; cx a, b; x a; gphase(-pi/4); }
gate prx(t, f) a { rz(-f) a; rx(t) a; rz(f) a; }
gate gpi(f) a { x a; rz(2*f) a; }
gate gpi2(f) a { prx(pi/2, f) a; }
gate ms(f, g, t) a, b { rz(-f) a; rz(-g) b; rxx(t) a, b; rz(f) a; rz(g) b; }
"""
_ALIASES = {"U": "u", "CX": "cx", "phase": "p", "cphase": "cp"}
_DISPUTED = ("U", "u2", "u3")


class Gate(NamedTuple):
    """`steps` applies it with so many angles to so many qubits."""

    angles: int
    qubits: int
    steps: Callable[[Sequence[Number], Sequence[int]], list[Placed]]


def _of_matrix(matrix: Callable[..., Array], disputed: bool = False) -> Callable[..., list[Placed]]:
    def steps(angles: Sequence[Number], qubits: Sequence[int]) -> list[Placed]:
        values = [angle.value for angle in angles]
        written = matrix(*values)
        changes = [matrix(*moved) - written for moved in each_moved(angles)]
        rounding = sum(float(np.linalg.svd(x, compute_uv=False)[0]) for x in changes)
        arithmetic = EPSILON * (1 + sum(map(abs, values)))
        # Qiskit's matrices have the last qubit as their high bit.
        return [Placed(written[None], tuple(reversed(qubits)), arithmetic, rounding, disputed)]

    return steps


@functools.lru_cache(maxsize=256)
def _matrix(constructor: Callable[..., Any], *angles: float) -> Array:
    gate = constructor(*angles)
    if hasattr(gate, "__array__"):
        return np.asarray(gate.to_matrix())
    from qiskit.quantum_info import Operator

    return np.asarray(Operator(gate).data)


def standard_gates() -> dict[str, Gate]:
    """Exporters mix the names of both versions' standard files, so every file gets them all."""
    known = {each.name: each for each in qasm2.LEGACY_CUSTOM_INSTRUCTIONS if each.name != "delay"}
    known |= {alias: known[name] for alias, name in _ALIASES.items()}
    gates = {
        name: Gate(
            each.num_params,
            each.num_qubits,
            _of_matrix(functools.partial(_matrix, each.constructor), name in _DISPUTED),
        )
        for name, each in known.items()
    }
    return gates | {
        "u0": Gate(1, 1, lambda _angles, _qubits: []),  # a wait
        "gphase": Gate(1, 0, _of_matrix(lambda angle: np.array([[cmath.exp(1j * angle)]]))),
    }
