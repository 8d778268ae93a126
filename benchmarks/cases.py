"""What is measured, and the targets for its time and memory."""

import math
from dataclasses import dataclass


@dataclass(frozen=True)
class Case:
    arguments: str
    seconds: float = math.inf
    megabytes: float = math.inf
    slow: bool = False
    code: int = 0
    cnots: float = math.inf


_INVERSE = "--covariant --input early --target inverse"
_ANGLE = "--gates RZ(a) --unknown a=-1..1"
_EULER = "--gates U3(b,a,c) --unknown a=0..2pi,b=0..pi,c=0..2pi"
_AVERAGE = "--probability 1 --success average"
_NOISY = f"--gates H,S,T --noise damping:0.3 {_AVERAGE}"
_HERALDED = "-N 2 --gates H,S,T --noise damping:0.3 --probability 0.5 --success average"
_FAULTY = "--cnot-error 0.005 --wait-noise thermal(15,50,40)"
_PAIR = f"--channels damping:0.67,flip:0.13 --target label {_AVERAGE}"
_DEPHASINGS = f"--channels dephasing:0.1,dephasing:0.3 --target label {_AVERAGE}"
_DEPOLARIZED = "--probability 1 --noise depolarizing:0.1"
_DAMPED = "--probability 1 --noise damping:0.1"
_ROTATIONS = f"-N 14 --gates ROTATIONS {_AVERAGE}"
# A case, another, and how many times as fast the first must be.
SPEED_UPS = [("-N 10", "-N 10 --no-presolve", 8), (_ROTATIONS, f"{_ROTATIONS} --no-presolve", 1)]
BESIDE_TOQITO = {uses: Case(f"-N {uses} {_PAIR} --storage parallel") for uses in (2, 3)}

SOLVES = {
    ("All unitary gates, unrestricted", ""): [
        Case("-N 3"),
        Case("-N 10"),
        Case("-N 10 --no-presolve"),
        Case("-N 16", 60, 3000),
        Case("-N 20"),
        Case("-N 24", slow=True),
        Case("-N 4 -d 3"),
        Case("-N 5 -d 3", 60, 3000),
        Case("-N 6 -d 3"),
        Case("-N 3 -d 4", 60, 3000),
        Case("-N 4 -d 4"),
        Case("-N 3 -d 5", megabytes=500),
        Case("-N 2 -d 8", megabytes=500),
        Case("--storage general -N 3", 60),
        Case("--storage general -N 4"),
        Case("--storage general -N 2 -d 3", 60),
        Case("--model comb -N 3"),
        Case("--model comb -N 4", 60),
        Case("--model comb -N 2 -d 3"),
    ],
    (
        "Finite sets",
        "random-m-d.npy holds m Haar-random gates of dimension d. The limit is near 100 gates. "
        "ROTATIONS stands for the 17 gates RZ(k/8), with k from −8 to 8.",
    ): [
        Case("-N 6 --gates clifford", 10),
        Case(_ROTATIONS),
        Case(f"{_ROTATIONS} --no-presolve"),
        Case("-N 4 --gates random-12-2.npy --success average", 10),
        Case("-N 4 --gates random-30-2.npy"),
        Case("-N 4 --gates random-50-2.npy"),
        Case("-N 2 --gates random-30-4.npy", 60, 1000),
        Case("-N 6 --gates random-100-2.npy", megabytes=3000, slow=True),
        Case("-N 2 --gates random-100-4.npy", megabytes=3000, slow=True),
    ],
    (
        "Channels",
        "ICOSAHEDRON stands for the 12 measurements along its vertices. The limit for noisy H, S, "
        "T is N=4: one more use takes 16 times the memory and 64 times as long.",
    ): [
        Case(f"-N 3 {_NOISY}", 5),
        Case(f"-N 3 {_NOISY} --model comb --time-limit 60"),
        Case(f"-N 3 {_NOISY} --storage parallel"),
        Case(f"-N 4 {_NOISY}", 90, 2000),
        Case("-N 3 --channels ICOSAHEDRON --probability 1"),
        Case("-N 3 --channels ICOSAHEDRON --probability 1 --storage parallel"),
        Case(f"-N 5 {_PAIR}"),
        Case(f"-N 6 {_PAIR}"),
        Case(f"-N 8 {_PAIR}"),
    ],
    ("Approximate retrieval", ""): [
        Case("-N 8 --probability 1"),
        Case("-N 1000 --probability 1 --covariant --storage parallel"),
        Case("-N 3 --gates random-12-2.npy --probability 1", 10),
        Case("-N 3 --probability 1 --noise damping:0.1"),
        Case(f"-N 4 {_DEPOLARIZED}"),
    ],
    ("All unitaries around one channel", ""): [
        Case(f"-N 5 {_DEPOLARIZED}", 15, 4000),
        Case(f"-N 6 {_DEPOLARIZED}", 120, 4000),
        Case(f"-N 4 -d 3 --input early {_DEPOLARIZED}", 15, 4000),
        Case("-N 4 --probability 1 --noise damping:0.1", 15, 4000),
        Case("-N 6 --probability 1 --channels measurement", 30, 4000),
        Case("-N 7 --probability 1 --channels measurement", megabytes=4000, slow=True),
    ],
    ("Permuted uses", ""): [
        Case(f"-N 12 {_DEPOLARIZED} --storage parallel", 15, 4000),
        Case(f"-N 16 {_DEPOLARIZED} --storage parallel"),
        Case(f"-N 20 {_DEPOLARIZED} --storage parallel", megabytes=4000, slow=True),
        Case(f"-N 8 {_DEPOLARIZED} --storage general", 15, 4000),
        Case(f"-N 10 {_DEPOLARIZED} --storage general", 60, 4000),
        Case(f"-N 12 {_DEPOLARIZED} --storage general"),
        Case(f"-N 20 {_DAMPED} --storage parallel", 5, 4000),
        Case(f"-N 40 {_DAMPED} --storage parallel", 40, 4000),
        Case(f"-N 100 {_DAMPED} --storage parallel", megabytes=4000, slow=True),
        Case(f"-N 6 {_DAMPED} --storage general", 15, 4000),
        Case(f"-N 10 {_DAMPED} --storage general"),
        Case("-N 10 --probability 1 --noise thermal(5,50,40) --storage parallel", 5, 4000),
        Case("-N 40 --probability 1 --channels measurement --storage parallel", 40, 4000),
        Case("-N 8 --probability 1 --noise T*H*damping(0.1) --storage parallel"),
    ],
    ("An unknown angle", ""): [
        *(
            Case(f"-N {uses} {_ANGLE} {question}{storage}", seconds)
            for uses, storage, seconds in (
                (10, "", 5),
                (20, "", 30),
                (4, " --noise damping:0.2", 10),
                (8, " --noise damping:0.2 --storage parallel", 30),
            )
            for question in (_AVERAGE, "--target estimate")
        ),
        Case(f"-N 10 {_ANGLE} --probability 1"),
        Case(f"-N 1 {_EULER} --prior sin(b) {_AVERAGE}"),
    ],
    ("Many parallel uses", ""): [
        Case(f"-N 12 {_PAIR} --storage parallel", 20, 4000),
        Case(f"-N 20 {_DEPHASINGS} --storage parallel", 30, 4000),
    ],
    ("A small memory", "Each value is attained by a protocol that a search found."): [
        Case(f"-N 20 {_PAIR} --ancilla 4", 60),
        Case(f"-N 2 --gates CNOT,CZ,iSWAP --noise each:damping:0.05 {_AVERAGE} --ancilla 4", 20),
    ],
    ("A small device", "Each value is attained by a circuit that a search found."): [
        Case(f"-N 2 {_NOISY} --qubits 2 --cnots 4", 30),
        Case(f"-N 2 {_NOISY} --qubits 2 --cnots 8", 30),
        Case(f"-N 2 {_NOISY} --qubits 2 --cnots 6 {_FAULTY}", 30),
        Case(f"{_HERALDED} --qubits 2 --cnots 6", 30),
        Case(f"-N 2 {_NOISY} --qubits 3 --cnots 6"),
        Case(f"-N 2 {_NOISY} --qubits 4 --cnots 8", slow=True),
        Case(f"-N 1 {_AVERAGE} --qubits 3 --cnots 4"),
        Case("-N 1 --probability 0.25 --success average --qubits 3 --cnots 2"),
        Case(f"-N 2 {_AVERAGE} --qubits 3 --cnots 8", slow=True),
    ],
    ("Covariant strategies", ""): [
        Case("--model lp -N 30 -d 8"),
        Case("--model lp -N 300 -d 3"),
        Case("--model lp -N 100000"),
        Case("--covariant -N 50"),
        Case(f"{_INVERSE} -N 10 -d 3", 2),
        Case(f"{_INVERSE} -N 17 -d 4", 10),
        Case(f"{_INVERSE} -N 26 -d 5", 120),
    ],
}

CIRCUITS = [
    Case("-N 1", cnots=4),
    Case("-N 2"),
    Case("-N 3", cnots=150),
    Case("-N 9", cnots=2000),
    Case("-N 30", 60),
    Case("-N 100"),
    Case("-N 9 --storage parallel"),
    Case("-N 9 --probability 1"),
    Case("-N 9 --fidelity 0.99"),
    Case("-N 7 --gates phase"),
    Case("-N 1000 --gates phase"),
    Case("-N 2 --gates H,S,T", cnots=250),
    Case(f"{_INVERSE} -N 4"),
]

COMMANDS = [
    Case("--help", 0.5),
    Case("solve -N 1000000000", 3, code=2),
    Case("solve -N 12 -d 4", 3, code=2),
    Case("solve --model comb -N 9 -d 3", 3, code=2),
    Case(f"solve {_INVERSE} -N 100 -d 9", 3, code=2),
    Case(f"solve -N 5 {_NOISY} --memory-limit 8", 3, code=2),
    Case(f"solve -N 40 {_NOISY}", 3, code=2),
    Case(f"simulate {_INVERSE} -N 10 -d 3", 60),
    Case("confirm", 30),
    Case("show --gates long.qasm", 3),
    Case("show --channels PRODUCT", 3),
    *(
        Case(command, seconds, slow=seconds > 60)
        for uses, dim, seconds in ((16, 2, 60), (5, 3, 60), (3, 4, 60), (30, 2, 600), (7, 3, 600))
        for name in [f"proof-{uses}-{dim}.json"]
        for command in (f"certify -N {uses} -d {dim} --out {name}", f"verify {name}")
    ),
    Case(f"certify {_INVERSE} -N 16 -d 4 --out walk.json"),
    Case("verify walk.json"),
    Case("run lp-2000.toml --jobs 1", 2000 * 0.05),
]
