"""The circuit of a small device, gate for gate. Nothing here is synthesised or simplified.

Qubits change their roles, so the registers are named for the last one: `data` holds the output and
`flag` the flags. The input enters where the gate `prepare` stands.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

from sdp_psar.strategies.circuits.blocks import Blocks
from sdp_psar.strategies.instructions import USE, Instruction

if TYPE_CHECKING:
    from qiskit.circuit import Qubit


class DeviceBlocks(Blocks):
    """The qubits of a use, of the input and of the `output` are in the order of their registers."""

    reuses_environment = True

    def __init__(
        self,
        steps: Sequence[Instruction],
        output: Sequence[int],
        flags: Sequence[int],
        levels: Sequence[int],
    ) -> None:
        super().__init__()
        from qiskit.synthesis import OneQubitEulerDecomposer

        rest = sorted({x for step in steps for x in step.qubits} - {*output, *flags})
        named: dict[int, Qubit] = {}
        for name, own in (("data", output), ("flag", flags), ("memory", rest)):
            named |= dict(zip(own, self.register(name, len(own)), strict=True))
        self.named.metadata = {"answers": list(levels)}
        for step in steps:
            qubits = [named[number] for number in step.qubits]
            if step.name == USE:  # A drawing would otherwise move gates across it.
                self.named.barrier()
                self.use(qubits)
                self.named.barrier()
            elif step.name == "u":
                self.add_as_it_is("u", qubits, OneQubitEulerDecomposer("U").angles(step.matrix))
            else:
                self.add_as_it_is(step.name, qubits)
