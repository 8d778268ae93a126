"""Runs OpenQASM text with Qiskit alone, and checks that it keeps the promised interface."""

import numpy as np
import pytest
from antlr4 import ParserATNSimulator, PredictionMode
from qiskit import qasm3
from qiskit.quantum_info import Operator, Statevector, random_statevector


@pytest.fixture(autouse=True)
def quick_parser(monkeypatch):
    """ANTLR's SLL mode gives the same tree or a syntax error, and is ten times as fast here."""
    start = ParserATNSimulator.__init__

    def start_in_sll(self, *arguments):
        start(self, *arguments)
        self.predictionMode = PredictionMode.SLL

    monkeypatch.setattr(ParserATNSimulator, "__init__", start_in_sll)


class Loaded:
    """A file as Qiskit's reader sees it."""

    def __init__(self, text, uses, early=False):
        self.circuit = circuit = qasm3.loads(text)
        self.steps = [
            (step.operation, [circuit.find_bit(qubit).index for qubit in step.qubits])
            for step in circuit.data
        ]
        where = {each.name: [circuit.find_bit(q).index for q in each] for each in circuit.qregs}
        self.data, self.flag = where["data"], where.get("flag", [])
        self.reset = []
        while self.steps[0][0].name == "reset":
            self.reset += self.steps.pop(0)[1]
        for qubit in reversed(self.flag):
            operation, qubits = self.steps.pop()
            assert (operation.name, qubits) == ("measure", [qubit])
        names = [operation.name for operation, _ in self.steps]
        assert set(names) <= {"u", "cx", "unknown"}
        assert names.count("unknown") == uses
        self.cx = names.count("cx")
        storing = self.steps[: len(names) - names[::-1].index("unknown")]
        assert early or not any(set(qubits) & set(self.data) for _, qubits in storing)

    def output(self, gate, state):
        """Map amplitudes [input, reference] to those of success, [output, reference, the rest].

        `gate` takes the place of `unknown`; with None, the file's own definition stays.
        """
        count, references = self.circuit.num_qubits, state.shape[1]
        start = np.zeros((1 << (references - 1).bit_length(), 1 << count), complex)
        for level, row in enumerate(state):
            index = sum((level >> at & 1) << qubit for at, qubit in enumerate(self.data))
            start[:references, index] = row
        vector = Statevector(start.ravel())
        for operation, qubits in self.steps:
            replaced = operation.name == "unknown" and gate is not None
            vector = vector.evolve(Operator(gate if replaced else operation), qubits)
        tensor = vector.data.reshape(-1, *[2] * count)[:references]
        front = [count - qubit for qubit in (*self.flag, *reversed(self.data))] + [0]
        tensor = np.moveaxis(tensor, front, range(len(front)))[(0,) * len(self.flag)]
        return tensor.reshape(1 << len(self.data), references, -1)

    def figures(self, gate, target, seed=None):
        """Return the success probability and the fidelity with `target`.

        The input is maximally entangled with a reference, or with a `seed` entangled at random.
        """
        side = target.shape[1]
        state = np.eye(side) / side**0.5
        if seed is not None:
            state = random_statevector(side**2, seed).data.reshape(side, side)
        output = self.output(gate, state)
        success = np.linalg.norm(output) ** 2
        overlaps = np.einsum("or,orx->x", (target @ state).conj(), output[: len(target)])
        return success, np.linalg.norm(overlaps) ** 2 / success


@pytest.fixture
def loaded():
    """`loaded(text, uses, early=False).figures(gate, target, seed=None)`."""
    return Loaded
