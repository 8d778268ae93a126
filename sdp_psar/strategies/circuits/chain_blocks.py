"""The circuit of a protocol with a bounded memory. It measures and resets between the uses.

Only `wire`, `ancilla` and the classical bits `record` hold anything during a use, besides a late
input that waits in `data`. So the number of qubits does not grow with the number of uses.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

from sdp_psar.algebra.arrays import Array
from sdp_psar.strategies.circuits.blocks import Blocks
from sdp_psar.strategies.circuits.chain_plan import Dilation, plan
from sdp_psar.strategies.circuits.generic import MOST_CNOTS, WIDEST, too_large
from sdp_psar.strategies.circuits.isometries import lower, synthesise
from sdp_psar.strategies.circuits.qubit_order import Ends
from sdp_psar.strategies.instructions import WAIT

if TYPE_CHECKING:
    from qiskit.circuit import Qubit


def chain_blocks(steps: Sequence[Array], ends: Ends, early: bool, waits: bool) -> Blocks:
    registers, dilations = plan(steps, ends, early, waits)
    cnots, width = sum(x.cnots for x in dilations), max(len(x.qubits) for x in dilations)
    if cnots > MOST_CNOTS or width > WIDEST:
        raise too_large(cnots, width, smaller="N, ancilla or record")
    blocks = _ChainBlocks(registers, dilations[0].record_bits)
    *teeth, last = dilations
    for at, tooth in enumerate(teeth[: len(teeth) - waits]):
        blocks.step(f"tooth {at + 1}" if at else "probe", tooth)
        blocks.use([blocks.qubits[number] for number in registers["wire"]])
    if waits:
        blocks.step("encode", teeth[-1])
        for number in (x for system in teeth[-1].image for x in system.qubits):
            blocks.add_as_it_is(WAIT, [blocks.qubits[number]])
    blocks.apply("retrieve", last)
    if last.record_bits:
        blocks.add_as_it_is("cx", [blocks.qubits[last.spent[0]], *blocks.register("flag", 1)])
    # An output that is smaller than the input takes the lowest levels of `data`.
    blocks.clear([x for x in last.spent if x in registers["data"]])
    return blocks


class _ChainBlocks(Blocks):
    reuses_environment = True

    def __init__(self, registers: dict[str, list[int]], record_bits: int) -> None:
        super().__init__()
        from qiskit import ClassicalRegister

        self.qubits: list[Qubit] = []
        for name, numbers in registers.items():
            self.qubits += self.register(name, len(numbers))
        self._record = ClassicalRegister(record_bits, "record")
        if record_bits:
            self.named.add_register(self._record)

    def step(self, name: str, dilation: Dilation) -> None:
        self.apply(name, dilation)
        self.clear(dilation.spent, noted=dilation.record_bits)

    def apply(self, name: str, dilation: Dilation) -> None:
        """Apply the isometry that the record selects."""
        from qiskit.circuit import Gate

        qubits = [self.qubits[number] for number in dilation.qubits]
        values = dilation.instrument.shape[1]
        whole = self.named.copy_empty_like()
        for value in range(values):
            block = lower(synthesise(dilation.isometry(value)), effort=0)
            block.global_phase = 0  # A branch of OpenQASM has none, and a measured one needs none.
            if values == 1:
                whole.compose(block, qubits, inplace=True)
            elif block.size():
                whole.if_test((self._record, value), block, qubits, [])
        label = name if values == 1 else f"{name}, by record"
        self.named.append(Gate("block", len(qubits), [], label=label), qubits)
        self._steps.append((whole, self.qubits))

    def clear(self, numbers: Sequence[int], noted: int = 0) -> None:
        """Reset these qubits, after the first few have been measured into the record."""
        whole = self.named.copy_empty_like()
        for circuit in (whole, self.named):
            for number, bit in zip(numbers[:noted], self._record, strict=False):
                circuit.measure(self.qubits[number], bit)
            for number in numbers:
                circuit.reset(self.qubits[number])
        self._steps.append((whole, list(whole.qubits)))
