"""Circuits for covariant strategies on a qubit. docs/ladder.md derives them.

The memory is Σ √(p_r/d_r) D^r_ab(U) |r, a, b⟩ in the registers `singlets`, `row` and `column`. Of
the N uses, the last 2r act on r singlets, and the others on a symmetric state. So each step needs
to know only whether it is `idle`, that is one of those singlets, and not all of r.
"""

import itertools
import math
from collections.abc import Iterator, Sequence

import numpy as np

from sdp_psar.strategies.circuits.gates import (
    Gates,
    Layout,
    Qubit,
    angle,
    count,
    count_unless,
    prepare,
    rotate,
)
from sdp_psar.strategies.circuits.ladder_plan import Ladder, require_short
from sdp_psar.strategies.whole import NEGLIGIBLE
from sdp_psar.system.thresholds import TINY


def ladder_layout(ladder: Ladder, in_turn: bool = False) -> Layout:
    """With `in_turn`, parallel uses come pair by pair. That is the same map, on fewer levels."""
    require_short(ladder.uses, ladder.phase)
    if ladder.phase:
        return _Counter(ladder).layout
    teleports = not ladder.filters[0].any() and ladder.filters[1, 0, 0] > 1 - NEGLIGIBLE
    if ladder.uses == 1 and teleports:
        return _teleportation(ladder)
    return _Spins(ladder, in_turn).layout


def _teleportation(ladder: Ladder) -> Layout:
    """Two CNOTs teleport, and two more bring the output back to `data`."""
    layout = Layout()
    [data], (row, column) = layout.register("data", 1), layout.register("flag", 2)
    with layout.block("Bell pair") as circuit:
        circuit.add("h", row)
        circuit.add("x", row, column)
    layout.use([row])
    if ladder.transposed:
        row, column = column, row
    with layout.block("Bell basis") as circuit:
        _flip(circuit, ladder, data)
        circuit.add("x", data, column)
        circuit.add("h", data)
    with layout.block("move") as circuit:
        # This is a swap if `data` is 0, and otherwise it sets the flag.
        circuit.add("x", row, data)
        circuit.add("x", data, row)
        _flip(circuit, ladder, data)
    return layout


def _flip(circuit: Gates, ladder: Ladder, data: Qubit) -> None:
    """σ_y U σ_y is the conjugate of U, up to a phase."""
    if ladder.conjugated:
        circuit.add("y", data)


def _filter(
    circuit: Gates,
    ladder: Ladder,
    controls: Sequence[Sequence[Qubit]],
    flag: Sequence[Qubit],
    dephasing: Sequence[Qubit],
) -> None:
    """Decide on success, from the `controls` r and t."""
    cases = [(r, t) for r in range(len(ladder.weights)) for t in (0, 1)]
    chances = np.einsum("mtt->mt", ladder.filters)
    for qubit in flag:
        rotate(
            circuit, qubit, controls, {(r, t): angle(1 - chances[r + 1 - t, t]) for r, t in cases}
        )
    for qubit in dephasing:
        overlaps = ladder.filters[:, 0, 1] / np.sqrt(np.maximum(chances.prod(axis=1), TINY))
        turns = 2 * np.arccos(np.clip(overlaps, -1, 1))
        rotate(circuit, qubit, controls, {(r, t): t * turns[r] for r, t in cases})


class _Counter:
    """Phase gates. The memory is Σ √p_r u₀^(N−r) u₁^r |r⟩, and a digit of value w takes w uses."""

    def __init__(self, ladder: Ladder) -> None:
        self.ladder, self.layout = ladder, Layout()
        uses, register = ladder.uses, self.layout.register
        digits = uses.bit_length()
        # The parts 0 and N + 1 must differ, unless both of them fail.
        wide = (uses + 1).bit_length() if ladder.filters[[0, -1]].any() else digits
        [self.data], self.counter = register("data", 1), register("counter", wide)
        self.carry = next(iter(register("carry", 1 if wide >= 3 else 0)), None)
        self.copies = register("sent", uses - digits if ladder.parallel else 0)
        self.dephasing = register("dephasing", 1 if ladder.dephases else 0)
        self.flag = register("flag", 1 if ladder.can_fail else 0)
        self._store(self.counter[:digits])
        with self.layout.block("retrieve") as circuit:
            _flip(circuit, ladder, self.data)
            controls = [self.counter[:digits], [self.data]]
            _filter(circuit, ladder, controls, self.flag, self.dephasing)
            count_unless(circuit, self.counter, self.data, self.carry)
            _flip(circuit, ladder, self.data)

    def _store(self, digits: Sequence[Qubit]) -> None:
        # The top digit is worth only the uses that are left, until the end of storage.
        *low, top = digits
        half = 2 ** len(low)
        rest, weights = self.ladder.uses + 1 - half, self.ladder.weights
        takers = [qubit for at, qubit in enumerate(low) for _ in range(2**at)] + [top] * rest
        repeats = [qubit for before, qubit in itertools.pairwise(takers) if qubit == before]
        pairs = list(zip(repeats, self.copies, strict=False))
        with self.layout.block("probe") as circuit:
            prepare(circuit, digits, np.insert(weights, half, np.zeros(half - rest)))
            for pair in pairs:
                circuit.add("x", *pair)
        self.layout.use([*digits, *self.copies] if pairs else takers)
        with self.layout.block("count") as circuit:
            for pair in pairs:
                circuit.add("x", *pair)
            for at in range(len(low)):
                if rest >> at & 1:
                    count(circuit, low[at:], top, self.carry, wraps=True)


class _Spins:
    """All unitary gates. `column` counts the ones that are sent, and `row` those that return."""

    def __init__(self, ladder: Ladder, in_turn: bool) -> None:
        self.ladder, self.layout = ladder, Layout()
        uses, register = ladder.uses, self.layout.register
        digits, self.most = uses.bit_length(), uses // 2
        # The first use, or the first two, act on `row` itself. The others come in pairs.
        self.first = 2 - uses % 2
        self.starts = range(self.first, uses, 2)
        # Retrieval needs longer registers, and takes their digits from the qubits of `work`.
        # `outer` counts the part m = 0, if that can succeed.
        self.outer = 1 if ladder.filters[0].any() else 0
        parts = (uses + 1) // 2 + self.outer
        self.extra = {
            "input": (uses + 1).bit_length() - digits,
            "output": (uses + self.outer).bit_length() - digits,
            "singlets": max((parts - 1).bit_length() - self.most.bit_length(), 0),
            "dephasing": 1 if ladder.dephases else 0,
            "carry": 1 if uses >= 3 else 0,
        }
        sent = 2 * (len(self.starts) if ladder.parallel else len(self.starts[:1]))
        storing = sent
        if self.most > 1:  # `idle` needs a qubit of its own.
            storing += 1
        if digits > 2 and not ladder.can_fail:  # So does the carry, with no flag to borrow.
            storing += 1
        [self.data] = register("data", 1)
        self.singlets = register("singlets", self.most.bit_length())
        self.row, self.column = register("row", digits), register("column", digits)
        self.work = register("work", max(storing, sum(self.extra.values())))
        self.flag = register("flag", 1 if ladder.can_fail else 0)
        self.sent, spare = self.work[:sent], self.work[sent:]
        self.idle = spare[:1] if self.most > 1 else self.singlets
        # The flag is free until the end.
        self.carry = [*spare, *self.flag][-1] if digits > 2 else None
        if ladder.parallel and not in_turn:
            self._store_at_once()
        else:
            self._store_in_turn()
        self._retrieve()

    def _store_in_turn(self) -> None:
        with self.layout.block("probe") as circuit:
            self._open(circuit)
        self.layout.use(self.row[: self.first])
        with self.layout.block("absorb") as circuit:
            self._close(circuit)
        for done in self.starts:
            with self.layout.block("send") as circuit:
                self._mark(circuit, done)
                self._send(circuit, done, self._pair(done))
            self.layout.use(self._pair(done))
            with self.layout.block("absorb") as circuit:
                self._absorb(circuit, done, self._pair(done))
                if done == self.starts[-1]:
                    self._unmark(circuit)

    def _store_at_once(self) -> None:
        pairs = {done: self._pair(done) for done in self.starts}
        with self.layout.block("probe") as circuit:
            self._open(circuit)
            for done, pair in pairs.items():
                self._mark(circuit, done)
                self._send(circuit, done, pair)
            self._unmark(circuit)
        self.layout.use([*self.row[: self.first], *self.sent])
        with self.layout.block("absorb") as circuit:
            if self.first == 2:
                self._mark(circuit, 0)
            self._close(circuit)
            for done, pair in pairs.items():
                self._mark(circuit, done)
                self._absorb(circuit, done, pair)
            self._unmark(circuit)

    def _pair(self, done: int) -> list[Qubit]:
        """Return the qubits that are sent after `done` uses."""
        return self.sent[done - self.first :][:2] if self.ladder.parallel else self.sent

    def _mark(self, circuit: Gates, done: int) -> None:
        """Set `idle` if the singlets begin after `done` uses."""
        self._turn_idle(circuit, [(self.ladder.uses - done) // 2], math.pi)

    def _unmark(self, circuit: Gates) -> None:
        self._turn_idle(circuit, range(1, self.most + 1), -math.pi)

    def _turn_idle(self, circuit: Gates, values: Sequence[int], turn: float) -> None:
        if self.most > 1:
            table = {(r,): turn if r in values else 0.0 for r in range(self.most + 1)}
            rotate(circuit, self.idle[0], [self.singlets], table)

    def _open(self, circuit: Gates) -> None:
        """Entangle the first one or two qubits with `column`. A singlet is written as 3."""
        prepare(circuit, self.singlets, self.ladder.weights)
        if self.first == 1:
            circuit.add("h", self.column[0])
            circuit.add("x", self.column[0], self.row[0])
            return
        low, high = self.column[:2]
        self._mark(circuit, 0)
        rotate(circuit, high, [self.idle], {(0,): angle(1 / 3), (1,): math.pi})
        table = {(0, 0): math.pi / 2, (1, 0): 0, (1, 1): math.pi}
        rotate(circuit, low, [[high], self.idle], table)
        circuit.add("x", low, self.row[0])
        circuit.add("x", high, self.row[1])
        circuit.add("x", self.idle[0], high)
        circuit.add("h", *self.row[:2])
        circuit.add("x", *self.row[1::-1])

    def _close(self, circuit: Gates) -> None:
        if self.first == 2:
            circuit.add("x", *self.row[1::-1])
            circuit.add("h", *self.row[:2])
            circuit.add("x", self.idle[0], self.row[1])

    def _singlet(self, circuit: Gates, pair: Sequence[Qubit]) -> None:
        """If idle, exchange |01⟩ and the singlet."""
        circuit.add("x", *pair)
        circuit.add("z", pair[0])
        circuit.add("h", self.idle[0], pair[0])
        circuit.add("z", pair[0])
        circuit.add("x", *pair)

    def _send(self, circuit: Gates, done: int, pair: Sequence[Qubit]) -> None:
        """Grow the symmetric state by two qubits: after k of them, with b ones, Pólya's urn."""
        for second, qubit in enumerate(pair):
            k = done + second
            table = {(b, 0): angle((b + 1) / (k + 2)) for b in range(k + 1)}
            table |= {(b, 1): second * math.pi for b in range(done + 1)}
            rotate(circuit, qubit, [self.column[: k.bit_length()], self.idle], table)
            count(circuit, self.column[: (k + 1).bit_length()], qubit, self.carry)
        self._singlet(circuit, pair)

    def _absorb(self, circuit: Gates, done: int, pair: Sequence[Qubit]) -> None:
        """In a symmetric state of k qubits with a ones, the last is 1 with the chance a/k."""
        self._singlet(circuit, pair)
        for second, qubit in enumerate(pair):
            k = done + second + 1
            count(circuit, digits := self.row[: k.bit_length()], qubit, self.carry)
            table = {(a, 0): -angle(a / k) for a in range(k + 1)}
            table |= {(a + second, 1): -second * math.pi for a in range(done + 1)}
            rotate(circuit, qubit, [digits, self.idle], table)

    def _retrieve(self) -> None:
        ladder, uses, data = self.ladder, self.ladder.uses, self.data
        # The last qubits were never sent, so noise in the box cannot have left them at 1.
        spare: Iterator[Qubit] = reversed(self.work)
        extra = {name: [next(spare) for _ in range(size)] for name, size in self.extra.items()}
        carry = next(iter(extra["carry"]), None)
        output, input_ = (self.column, self.row) if ladder.transposed else (self.row, self.column)
        input_, parts = input_ + extra["input"], self.singlets + extra["singlets"]
        with self.layout.block("couple input") as circuit:
            _flip(circuit, ladder, data)
            count_unless(circuit, input_, data, carry)
            table = {
                (b, r): -angle((b - r) / (uses + 1 - 2 * r))
                for r in range(self.most + 1)
                for b in range(r, uses + 2 - r)
            }
            rotate(circuit, data, [input_, self.singlets], table)
        with self.layout.block("filter") as circuit:
            _filter(circuit, ladder, [self.singlets, [data]], self.flag, extra["dephasing"])
        with self.layout.block("release output") as circuit:
            last = (uses + 1) // 2
            count_unless(circuit, parts, data, carry, wraps=last >= 2 ** len(parts))
            table = {
                (a, m): angle((a + 1 - m) / (uses + 2 - 2 * m))
                for m in range(1 - self.outer, last + 1)
                for a in range(max(m - 1, 0), min(uses + 1 - m, uses) + 1)
            }
            rotate(circuit, data, [output, parts], table)
            count_unless(circuit, output + extra["output"], data, carry)
            _flip(circuit, ladder, data)
