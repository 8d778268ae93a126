"""Every kind of protocol is a `Protocol`, and that class can be called and subclassed."""

import copy
import dataclasses
import inspect
import json
import pickle
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from sdp_psar import InputError, Task
from sdp_psar.algebra.channels import choi_output_first
from sdp_psar.protocols import Protocol, build_protocol, load_protocol, save_protocol, simulate
from sdp_psar.strategies.chain import ChainProtocol
from sdp_psar.strategies.circuit_protocol import CircuitProtocol
from sdp_psar.strategies.density_circuit import DensityCircuit
from sdp_psar.strategies.device import DeviceProtocol
from sdp_psar.strategies.discarding import DiscardingProtocol
from sdp_psar.strategies.found import FoundProtocol
from sdp_psar.strategies.kraus_retrieval import KrausRetrieval
from sdp_psar.strategies.lossy import LossyProtocol
from sdp_psar.strategies.matrices import MatrixProtocol
from sdp_psar.strategies.process import ProcessProtocol
from sdp_psar.strategies.walk import WalkProtocol

STORED = Path(__file__).parents[1] / "stored"
FILES = {
    "circuit": ("format-3/paper.npz", "Protocol"),
    "walk": ("format-2/walk.npz", "WalkProtocol"),
    "process": ("format-2/process.npz", "ProcessProtocol"),
    "discarding": ("format-4/discarding.npz", "DiscardingProtocol"),
    "chain": ("format-4/chain.mat", "ChainProtocol"),
}
FIELDS = ["name", "task", "teeth", "encoder", "retrieval", "notices", "value"]
NOISE = "damping:0.3"


class Counted(Protocol):
    def retrieved(self, gate):
        CALLS.append(gate)
        return super().retrieved(gate)


class Signed:
    def signature(self):
        return f"{self.name} by {self.author}"


@dataclasses.dataclass(frozen=True, eq=False)
class Authored(Signed, Protocol):
    author: str = "nobody"


CALLS = []


@pytest.fixture(scope="module")
def arguments():
    paper = build_protocol(Task(2), "paper")
    return "mine", paper.task, paper.teeth, paper.encoder, paper.retrieval, ("a notice",), 0.4


def does(protocol):
    return choi_output_first(protocol.retrieved(NOISE))


@pytest.mark.parametrize("kind", FILES)
def test_each_kind_is_a_dataclass_that_copies_and_pickles(kind):
    path, shown = FILES[kind]
    protocol = load_protocol(STORED / path)
    assert isinstance(protocol, Protocol)
    assert [x.name for x in dataclasses.fields(protocol)] == [*FIELDS, "_any_order"]
    assert repr(protocol).startswith(f"{shown}(name={protocol.name!r}, task=")
    assert f"memory dimension: {protocol.memory_dimension}" in str(protocol)
    assert "memory dimension" in protocol._repr_html_()
    with pytest.raises(dataclasses.FrozenInstanceError):
        protocol.anything = 1
    expected = does(protocol)
    for made in (
        dataclasses.replace,
        copy.copy,
        copy.deepcopy,
        lambda x: pickle.loads(pickle.dumps(x)),
    ):
        other = made(protocol)
        assert (type(other), str(other)) == (type(protocol), str(protocol))
        assert np.allclose(does(other), expected)


@pytest.mark.parametrize("kind", FILES)
def test_each_kind_keeps_its_name_in_files(kind, tmp_path):
    protocol = load_protocol(STORED / FILES[kind][0])
    for name in ("saved.npz", "saved.mat"):
        save_protocol(protocol, tmp_path / name)
        loaded = load_protocol(tmp_path / name)
        assert type(loaded) is type(protocol)
        assert np.allclose(does(loaded), does(protocol))
    with np.load(tmp_path / "saved.npz") as arrays:
        assert json.loads(arrays["header"].item())["kind"] == kind


@pytest.mark.parametrize(
    "kind",
    [
        *(MatrixProtocol, WalkProtocol, ProcessProtocol),
        *(DiscardingProtocol, ChainProtocol, CircuitProtocol),
        *(DeviceProtocol, DensityCircuit),
    ],
)
def test_a_kind_supplies_every_method_and_overrides_no_public_one(kind):
    bases = [
        base
        for base in (Protocol, LossyProtocol, KrausRetrieval, FoundProtocol)
        if issubclass(kind, base)
    ]
    for name in (name for base in bases for name in vars(base)):
        method = inspect.getattr_static(kind, name)
        if inspect.isfunction(function := getattr(method, "__func__", method)):
            assert "NotImplementedError" not in function.__code__.co_names, name
        if not name.startswith("_"):
            assert method is vars(Protocol)[name], name


@pytest.mark.parametrize("kind", [Protocol, Counted, Authored])
def test_a_users_call_gives_a_protocol_of_matrices(arguments, kind, tmp_path):
    protocol = kind(*arguments)
    assert isinstance(protocol, kind)
    assert repr(protocol).startswith(f"{kind.__name__}(name='mine'")
    assert list(inspect.signature(kind).parameters)[: len(FIELDS)] == FIELDS
    assert simulate(protocol).success_probability == pytest.approx(0.4)
    assert np.trace(protocol.store("H")) == pytest.approx(1)
    assert protocol.comb().wires == protocol.failure_comb().wires
    for other in (dataclasses.replace(protocol), pickle.loads(pickle.dumps(protocol))):
        assert type(other) is type(protocol)
        assert np.allclose(does(other), does(protocol))
    save_protocol(protocol, tmp_path / "mine.npz")
    assert np.allclose(does(load_protocol(tmp_path / "mine.npz")), does(protocol))
    with pytest.raises(InputError, match="do not fit"):
        kind(**dict(zip(FIELDS, arguments, strict=True)) | {"teeth": ()})


def test_a_subclass_keeps_its_own_methods_and_fields(arguments):
    counted, authored = Counted(*arguments), Authored(*arguments, author="me")
    assert (type(counted), type(authored)) == (Counted, Authored)
    CALLS.clear()
    counted.apply("H", [1, 0])
    assert CALLS == ["H"]
    assert dataclasses.replace(authored, name="yours").signature() == "yours by me"


def test_a_pickle_that_names_the_public_class_opens_in_a_fresh_process(arguments):
    bare = object.__new__(Protocol)
    vars(bare).update(zip(FIELDS, arguments, strict=True))
    script = "import pickle, sys; print(pickle.load(sys.stdin.buffer).memory_dimension)"
    done = subprocess.run(
        [sys.executable, "-c", script], input=pickle.dumps(bare), capture_output=True
    )
    assert done.stdout.split() == [b"10"], done.stderr
