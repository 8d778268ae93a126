"""All the layouts of a small size."""

import functools
import itertools
import math

from sdp_psar.models.device.layout import Layout, Step
from sdp_psar.models.device.roles import Roles

# Going through more would take seconds.
_MOST_CANDIDATES = 10_000


@functools.lru_cache(maxsize=64)
def every_layout(
    roles: Roles, qubits: int, uses: int, cnots: int, outputs: int, heralded: bool
) -> list[Layout]:
    """Return one for each pattern that is lean, and in one piece if it has a CNOT.

    If `heralded`, every qubit but the output's is a flag. There are none if they are too many.
    """
    pairs = list(itertools.combinations(range(qubits), 2))
    entries, ends = (
        list(itertools.permutations(range(qubits), x)) for x in (roles.inputs, outputs)
    )
    places = range(roles.first_place, uses + (roles.inputs > 0) + 1)
    ways = math.comb(len(places) + cnots - 1, cnots) * len(pairs) ** cnots
    if ways * len(entries) * len(ends) > _MOST_CANDIDATES:
        return []
    found = {}
    for entry, output, where, which in itertools.product(
        entries,
        ends,
        itertools.combinations_with_replacement(reversed(places), cnots),
        itertools.product(pairs, repeat=cnots),
    ):
        steps = roles.steps(uses, entry)
        for at, pair in zip(where, which, strict=True):
            steps.insert(at, Step("cx", pair))
        flags = tuple(x for x in range(qubits) if heralded and x not in output)
        layout = Layout(qubits, tuple(steps), output, flags)
        if (layout.is_connected or not cnots) and layout.is_lean:
            found[layout.pattern] = layout
    return list(found.values())
