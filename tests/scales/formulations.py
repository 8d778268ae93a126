"""Storage and retrieval of a finite set, as a program.

A memory is a pair (states, gram). For each member, `states` lists the coordinates of its stored
vectors, one for each word of Kraus operators. `gram` is the Gram matrix of the vectors that these
coordinates multiply, as an expression in the variables of the storage.
"""

import numpy as np
from flint import acb, acb_mat, arb

from .interior import RESIDUAL, negligible
from .program import eye, mapped, repeated, times, traced

middle = np.vectorize(lambda each: acb(each).mid(), otypes=[object])


def length(vector):
    return acb(vector.conj() @ vector).real.mid().sqrt()


def orthonormal(vectors, basis=()):
    """What Gram–Schmidt adds to `basis`, as rows."""
    found = list(basis)
    for vector in map(middle, vectors):
        before = length(vector)
        for each in found * 2:
            vector = middle(vector - each * (each.conj() @ vector))
        if not negligible(length(vector) / before):
            found.append(middle(vector / acb(length(vector))))
    return np.array(found[len(basis) :], dtype=object)


def complement(vectors, size):
    return orthonormal(eye(size), orthonormal(vectors))


def compressed(vectors, gram):
    """The same memory, in a basis of the span of its vectors."""
    # A word such as two decays in a row may vanish.
    vectors = [[each for each in member if not negligible(length(each))] for member in vectors]
    basis = orthonormal([each for member in vectors for each in member])
    states = [[middle(basis.conj() @ each) for each in member] for member in vectors]
    return states, mapped([basis], gram)


def adaptive(program, boxes, uses):
    states, gram = [[eye(1)[0]] for _ in boxes], program.one
    returned, sent = boxes[0][0].shape
    for _ in range(uses):
        prepared = program.positive(sent * len(states[0][0]))
        program.equal(traced(sent, prepared), gram)
        vectors = [
            [np.kron(operator.ravel(), state) for state in member for operator in box]
            for member, box in zip(states, boxes, strict=True)
        ]
        states, gram = compressed(vectors, repeated(returned, prepared))
    return states, gram


def parallel(program, boxes, uses):
    """One use of the tensor power."""
    powers = boxes
    for _ in range(uses - 1):
        powers = [
            [np.kron(left, right) for left in power for right in box]
            for power, box in zip(powers, boxes, strict=True)
        ]
    return adaptive(program, powers, 1)


def one_axis(program, angles, uses):
    """Parallel rotations about Y: the probe is a distribution over the spin along Y.

    Complex conjugation fixes these gates and reverses the spin, so the distribution may be even.
    """
    spins = [arb(twice) / 2 for twice in range(uses, -1, -2)]
    vectors = [
        [middle([part for spin in spins for part in (spin * angle).sin_cos()])] for angle in angles
    ]
    weights = [program.positive(1) for _ in spins]
    program.equal([term for weight in weights for term in weight], program.one)
    planes = eye(2 * len(spins)).reshape(len(spins), 2, -1, 1)
    gram = [
        term
        for plane, weight in zip(planes, weights, strict=True)
        for term in mapped(plane, weight)
    ]
    return compressed(vectors, gram)


def two_states(program, overlap):
    vectors = [[middle([1, 0])], [middle([overlap, (1 - overlap**2).sqrt()])]]
    return vectors, repeated(2, program.one)


def labels(count):
    """As targets: channels with no input, which prepare the member's number."""
    return [[row[:, None]] for row in eye(count)]


def face(states, targets):
    """The Kraus operators of retrieval that stay in each target's span, as columns."""
    size = targets[0][0].size
    forbidden = [
        np.kron(outside, state.conj())
        for member, target in zip(states, targets, strict=True)
        for outside in complement([each.ravel() for each in target], size)
        for state in orthonormal(member)
    ]
    return complement(forbidden, size * len(states[0][0])).T


def coefficients(target):
    """The rows that expand an operator in the target's Kraus operators."""
    rows = middle([each.ravel() for each in target])
    gram, conjugates = acb_mat((rows.conj() @ rows.T).tolist()), acb_mat(rows.conj().tolist())
    return middle(gram.solve(conjugates, algorithm="approx").tolist())


def mean(expressions):
    return times(arb(1) / len(expressions), [term for each in expressions for term in each])


def exact(program, chois, targets, success):
    common = program.positive(1) if success == "equal" else None
    chances = [common or program.positive(1) for _ in targets]
    for choi, target, chance in zip(chois, targets, chances, strict=True):
        program.equal(mapped([coefficients(target)], choi), repeated(len(target), chance))
    return mean(chances)


def approximate(program, chois, targets, success, probability, fidelity):
    """For targets with one Kraus operator."""
    inputs = arb(targets[0][0].shape[1])
    chances = [times(1 / inputs, traced(targets[0][0].size, choi)) for choi in chois]
    overlaps = [
        times(1 / inputs**2, mapped([target.conj().reshape(1, -1)], choi))
        for choi, (target,) in zip(chois, targets, strict=True)
    ]
    if success == "average":
        chances, overlaps = [mean(chances)], [mean(overlaps)]
    value = program.positive(1)
    for chance, overlap in zip(chances, overlaps, strict=True):
        if fidelity:
            program.equal(chance, value)
            program.at_most(times(arb(str(fidelity)), value), overlap)
        else:
            program.equal(chance, times(arb(str(probability)), program.one))
            program.at_most(times(arb(str(probability)), value), overlap)
    return value


def diamond(program, chois, targets, success):
    outputs, inputs = targets[0][0].shape
    common = program.positive(1) if success == "equal" else None
    distances = [common or program.positive(1) for _ in targets]
    for choi, target, distance in zip(chois, targets, distances, strict=True):
        excess = program.positive(outputs * inputs)
        wanted = mapped([each.reshape(-1, 1) for each in target], program.one)
        program.at_most(choi, wanted + excess)
        program.at_most(traced(outputs, excess), repeated(inputs, distance))
    return mean(distances)


def optimum(
    program,
    memory,
    targets,
    success="equal",
    probability=None,
    fidelity=None,
    metric="fidelity",
    residual=RESIDUAL,
):
    """The value of the best retrieval from this memory, with the options of a task."""
    states, gram = memory
    outputs, inputs = targets[0][0].shape
    is_exact = probability is None and fidelity is None
    basis = face(states, targets) if is_exact else eye(outputs * inputs * len(states[0][0]))
    if basis.size == 0:
        return 0.0
    retrieval = [(1, program.positive(basis.shape[1])[0][1], basis)]
    # An inequality would have no interior where failure is forbidden.
    relate = program.equal if probability == 1 else program.at_most
    relate(traced(outputs, retrieval), repeated(inputs, gram))
    chois = [
        mapped([np.kron(eye(outputs * inputs), state[None]) for state in member], retrieval)
        for member in states
    ]
    if is_exact:
        return program.maximum(exact(program, chois, targets, success), residual)
    if metric == "diamond":
        return -program.maximum(times(-1, diamond(program, chois, targets, success)), residual)
    value = approximate(program, chois, targets, success, probability, fidelity)
    return program.maximum(value, residual)
