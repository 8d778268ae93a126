"""The size of the program for permuted uses.

How many rows a box reaches has no formula. So they are counted for a few uses, and each total is
continued like a number of monomials, whose variables are fitted to its last growth.
"""

import functools
from typing import NamedTuple

import numpy as np

from sdp_psar.algebra import young
from sdp_psar.algebra.arrays import Array
from sdp_psar.algebra.counting import monomial_growth
from sdp_psar.conic.footprint import Footprint, Matrices
from sdp_psar.families.family import Family
from sdp_psar.models.paths.centre import Centre
from sdp_psar.models.paths.permuted.checks import checking_bytes
from sdp_psar.models.paths.permuted.ends import Part, Wiring
from sdp_psar.models.paths.permuted.letters import Letters, matrix_units
from sdp_psar.models.paths.permuted.powers import Basis
from sdp_psar.task.task import Task, can_fail

# Counting stops at so many uses, or before the powers have so many entries or columns.
_MOST_USES, _MOST_ENTRIES = 8, 3e5
# Fits to measured peaks. These are the bytes for each …
_POWER_BYTES = 110  # entry of the largest power, with its ancestors and the next step's products
_COLUMN_BYTES = 500  # column of the widest layout
_VARIABLE_BYTES = 400  # variable, in its forms and its maps
_KEPT_BYTES = 25  # entry of the powers that a process keeps
_TRACE_BYTES = 60  # pair of entries of a process's block, in the maps of its traces
# A process has about one equation for so many entries.
_ENTRIES_PER_EQUATION = 4
# The nonzero entries of the matrix and its factor for each variable, without those in a block.
_NONZEROS_PER_ENTRY = 1.3
# Our solver's matrices, with the temporary ones that add to them.
_NEWTON_COPIES = 2
# Beyond these sides, a real or a complex block is dear for Clarabel, which factors its square.
_TINY_SIDE, _TINY_COMPLEX_SIDE = 50, 20


class _Totals(NamedTuple):
    """The entries of the blocks on each layout, the sums of their squares, and other sizes."""

    stored: float
    stored_squared: float
    read: float
    read_squared: float
    whole: float
    whole_squared: float
    diagram_squared: float
    side: float
    width: float
    largest_power: float
    powers: float


def _entries(sides: Array, hermitian: bool) -> Array:
    return np.asarray(sides * (sides if hermitian else (sides + 1) / 2), float)


def _totals(wiring: Wiring, basis: Basis, letters: Array, hermitian: bool, uses: int) -> Array:
    powers = basis.powers(letters, young.diagrams(uses, len(letters)))
    parts, filled = zip(*((Part(wiring, *x[:2]), x.matrix.nnz) for x in powers), strict=True)
    found = []
    for layouts in zip(*((x.stored, x.read, x.whole) for x in parts), strict=True):
        sides = np.hstack([each.sizes for each in layouts])
        entries = _entries(sides, hermitian)
        found += [entries.sum(), entries @ entries]
    rows = [_entries(part.read.sizes, hermitian).sum() for part in parts]
    widest = max(part.whole.width for part in parts)
    return np.array([*found, np.dot(rows, rows), sides.max(), widest, max(filled), sum(filled)])


@functools.lru_cache(maxsize=64)
def _counted(wiring: Wiring, entries: tuple[complex, ...], hermitian: bool, most: int) -> Array:
    """Return the totals for 0, 1, … uses of the letters with these `entries`."""
    letters = np.reshape(entries, (-1, *(each.dim for each in wiring.use)))
    basis = Basis(wiring.use, np.random.default_rng(0))
    totals = [_totals(wiring, basis, letters, hermitian, uses) for uses in (0, 1)]
    while len(totals) <= most and max((totals[-1] ** 2 / totals[-2])[-3:]) <= _MOST_ENTRIES:
        totals.append(_totals(wiring, basis, letters, hermitian, len(totals)))
    return np.array(totals)


def _continued(wiring: Wiring, letters: Array, hermitian: bool, uses: int) -> _Totals:
    totals = _counted(wiring, tuple(letters.flat), hermitian, min(uses, _MOST_USES))
    last = len(totals) - 1
    steps = min(last, 2)  # Odd and even numbers of uses differ a little.
    growth = np.maximum(totals[-1] / totals[-1 - steps], 1) ** (1 / steps)
    # The first few uses grow more slowly than the monomials that fit the later ones.
    variables = (last - (steps - 1) / 2) * (growth - 1) * (1 + 2 / last**2)
    factors = [monomial_growth(last, uses, 1 + each) for each in variables]
    return _Totals(*(totals[-1] * factors).tolist())


def footprint(task: Task, family: Family) -> Footprint:
    centre = Centre(family, exact=False)
    wiring, hermitian = Wiring.of(family, centre.symmetry), centre.hermitian
    box = _continued(wiring, Letters.of(centre.example.use, hermitian).units, hermitian, task.uses)
    rows, entries = box.read, box.whole
    squared = min(box.whole_squared, entries * Matrices(box.side, hermitian).entries)
    if can_fail(task):
        entries, squared = entries + box.read, squared + box.read_squared
    build = _POWER_BYTES * box.largest_power + _COLUMN_BYTES * box.width
    nonzeros, general = _NONZEROS_PER_ENTRY * entries, task.storage == "general"
    if general:
        every = _continued(wiring, matrix_units(*family.shape[:2]), hermitian, task.uses)
        process, process_squared = every[2:4] if task.input == "early" else every[:2]
        equations = process / _ENTRIES_PER_EQUATION
        build += _KEPT_BYTES * every.powers + _COLUMN_BYTES * every.width
        build += _TRACE_BYTES * (process_squared + equations * process)
        rows, entries, squared = rows + equations, entries + process, squared + process_squared
        nonzeros += equations * process / _ENTRIES_PER_EQUATION
    return Footprint(
        rows=rows,
        entries=entries,
        nonzeros=nonzeros,
        largest_side=box.side,
        entries_squared=squared,
        hermitian=hermitian,
        build_bytes=build * (1 + hermitian) + _VARIABLE_BYTES * entries + checking_bytes(family),
        # A square for each diagram, and the links of those to the equations of the storage.
        newton=_NEWTON_COPIES * (box.diagram_squared + (rows - box.read) * rows),
        tiny_blocks=not general and box.side <= (_TINY_COMPLEX_SIDE if hermitian else _TINY_SIDE),
    )
