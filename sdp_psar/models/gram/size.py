"""The size of model `gram`, from counting alone.

Sides and numbers of blocks follow from the model. The constants below are empirical.
"""

from sdp_psar.algebra.counting import diagram_count, monomial_count, power, sample_below
from sdp_psar.conic.footprint import Footprint, Matrices, footprint_of
from sdp_psar.families.family import Family
from sdp_psar.families.finite.sectors import BlockSizes
from sdp_psar.families.finite.sizes import SetSizes
from sdp_psar.models.distances import distance_program
from sdp_psar.models.figures import ROWS_PER_MEMBER
from sdp_psar.models.model import OPERATOR_BYTES
from sdp_psar.system.resources import require_memory
from sdp_psar.task.task import Task

# Bytes at the peak of building a program, temporary copies included, for each …
_MAP_BYTES = 2000  # map or block, as a Python object
_PROBE_BYTES = 60  # entry of the map from a parallel probe to the memory
_PROCESS_BYTES = 100  # entry of a process matrix
_SUBSET_BYTES = 25  # such entry and subset of the parties, which its conditions run over
_PRODUCT_BYTES = 150  # entry of a group's multiplication maps
_CHECK_BYTES = 1100  # amplitude of a group, at the few dozen gates of the checks
_PRECISE_BYTES = 1000  # precise number of a finite set
_SPLIT_PRECISE_BYTES = 100  # such number if the set has sectors, between which they are zero
_EQUATION_BYTES = 800  # entry of the precise form of an equation
_FORM_BYTES = 150  # entry of a member's forms of p and p·F

# Besides its teeth, extracting a protocol holds about this many matrices of the largest tooth's
# side. On average, a matrix has this share of that tooth's entries.
_WORKING_MATRICES, _MEAN_SHARE = 5, 1 / 4

# The fill-in of a factorisation for a group, as a multiple of the variables' entries. For a chain
# of teeth that is not presolved it is this times N².
_CHAIN_FILL = 1 / 18
# For a process matrix it is this times dim F_N, up to a dimension at which it levels off.
_PROCESS_FILL, _PROCESS_FILL_LEVELS_OFF = 1 / 30, 1e3
# The blocks of a memory differ in size, which adds this factor to a sum of fourth powers.
_UNEVEN = 2
# Nothing fits with so many parties, and 2 to that power is still finite.
_MOST_PARTIES = 60


class _Counts:
    """The blocks and the equations of a task's program.

    Attributes:
        size: the dimension of F_N, or of a typical one of a `number` of `blocks`.
        points: the number of points that such a block is computed at.
        ends: the dimension of out ⊗ in.
        carried: the dimension of an early input, or else 1.
        split: the presolve splits the blocks into sectors.
        storing: the blocks that M_N is made of: the teeth, the probe or the process matrix.
        storing_equations: the equations among those.
        dense: the entries of all maps, if they were written out.
        build: the bytes that building takes, for a group and a finite set alike.
    """

    def __init__(self, task: Task, family: Family, presolve: bool) -> None:
        self.task, self.family, self.finite = task, family, family.ensemble.finite
        # A symmetric ensemble has one sparse row for each figure, which is too little to count.
        self.members = len(family.ensemble.prior) if self.finite else 0
        # A process matrix mixes the sectors of a set of channels.
        self.split = presolve and not (self.finite and task.storage == "general")
        self.sent, self.returned, inputs, outputs = map(float, family.shape)
        self.carried = inputs if task.input == "early" else 1.0
        self.ends, self.size = inputs * outputs, family.sizes.functions(task.uses)
        self.blocks: BlockSizes | None = None
        self.number, self.points = 1.0, 0.0
        if isinstance(sizes := family.sizes, SetSizes):
            self.points = sizes.points()
            if sizes.permuted:
                self.blocks = sizes.blocks()
                self.number, self.size, self.points, _ = self.blocks

        self.memory = self.matrices(self.carried * self.size, task.uses, self.number)
        self.slack = self.matrices(inputs * self.size, task.uses, self.number)
        self.success = self._success()
        if family.objective.exact:
            self.dense = (self.success.entries + inputs) * self.slack.entries / self.number
        else:
            self.dense = ROWS_PER_MEMBER * self.members * self.success.entries
        self.build = _MAP_BYTES * (self.ends + task.uses * self.sent * self.returned)

        self.storing: list[Matrices] = []
        self.storing_equations: list[Matrices] = []
        if task.storage == "adaptive":
            self._add_teeth()
        elif task.storage == "parallel":
            self._add_probe()
        else:
            self._add_process()
        self.variables = [self.memory, self.success, self.slack, *self.storing]
        self.equations = [self.memory, self.slack, *self.storing_equations]
        if family.objective.target.moments:  # They obey three equations in place of that one.
            self.equations += [self.slack] * 2

    def matrices(self, side: float, degree: int, count: float = 1) -> Matrices:
        """Describe blocks whose rows stand for polynomials of this degree in the box."""
        share = 1.0
        if self.split:
            share = self.blocks.share if self.blocks else self.family.sizes.same_charge(degree)
        return Matrices(side, not self.family.spaces.real, share, count)

    def _success(self) -> Matrices:
        family, uses = self.family, self.task.uses
        if family.objective.exact:
            side = family.sizes.multipliers()
            if self.blocks:
                side *= self.size / family.sizes.functions(uses)
            return self.matrices(side, uses, self.number)
        # Each classical answer has a block of its own.
        blocks = family.shape.output if family.objective.has_answers else 1
        # For a group, out ⊗ in splits the block as one more use would.
        degree = uses if self.finite else uses + 1
        return self.matrices(self.ends * self.size / blocks, degree, blocks * self.number)

    def _add_teeth(self) -> None:
        for use, count in sample_below(self.task.uses):
            before = self.carried * self.family.sizes.functions(use)
            after = self.carried * self.family.sizes.functions(use + 1)
            tooth = self.matrices(self.sent * before, use, count)
            self.storing.append(tooth)
            self.storing_equations.append(self.matrices(before, use, count))
            self.dense += tooth.entries * after**2

    def _add_probe(self) -> None:
        uses, dim = self.task.uses, self.task.dim
        # The sides of the representations, squared, sum to the number of monomials.
        squares = monomial_count(uses, dim**2) if self.finite else self.size
        count = diagram_count(uses, dim) if self.finite else uses
        probe = self.matrices(self.carried * (squares / count) ** 0.5, uses, count)
        if self.finite:
            # Its Kraus operators, on the functions and on the points, and then its matrix.
            share = self.blocks.share if self.blocks else 0.0
            whole = self.carried**4 * self.size**2 / 2 + self.points * self.size * share
            self.build += _PROBE_BYTES * self.number * squares * whole
        self.storing.append(probe)
        self.dense += probe.entries * self.memory.entries

    def _add_process(self) -> None:
        uses = self.task.uses
        side = self.carried * power(int(self.sent * self.returned), uses)
        process = self.matrices(side, uses)
        self.storing.append(process)
        # About (1 − 1/d²)^N of the entries are fixed by an equation: those of a block of this side.
        fixed_side = side * (1 - 1 / self.sent**2) ** (uses / 2)
        self.storing_equations.append(self.matrices(fixed_side, uses))
        self.dense += process.entries * self.memory.entries
        parties = uses + 1 if self.carried > 1 else uses
        subsets = 2.0 ** min(parties, _MOST_PARTIES)
        self.build += side**2 * (_PROCESS_BYTES + _SUBSET_BYTES * subsets)

    def of_group(self) -> Footprint:
        uses = self.task.uses
        # Each of the d² entries of the gate has a map, and all levels hold N/d + 1 times the last.
        products = self.sent**2 * self.size * (uses / self.sent + 1) * self.carried
        amplitudes = self.ends * min(self.success.side, self.size)
        return footprint_of(
            self.variables,
            self.equations,
            dense_nonzeros=self._fill() * sum(each.entries for each in self.variables),
            build_bytes=self.build + _PRODUCT_BYTES * products + _CHECK_BYTES * amplitudes,
            links=uses,
        )

    def _fill(self) -> float:
        storage = self.task.storage
        if storage == "general":
            return _PROCESS_FILL * min(self.size, _PROCESS_FILL_LEVELS_OFF)
        if storage == "adaptive" and not self.split and self.family.ensemble.walk != "monomials":
            return _CHAIN_FILL * self.task.uses**2
        return 0.0

    def of_set(self) -> Footprint:
        member_rows = 2.0  # One for p, and one for p·F.
        if not self.family.objective.is_linear:
            member_rows += distance_program(self.family).equation_count(self.family.shape)
        own_rows, dense = self.members * member_rows, self.dense
        if self.task.storage == "general":  # Its many sparse equations suit a first-order solver.
            newton = 0.0
        elif self.memory.share < 1:  # The presolve leaves one sparse matrix, with small blocks.
            newton = (sum(each.entries for each in self.equations) + own_rows) ** 2
            dense = sum(each.entries_squared for each in self.variables)
        elif self.blocks:  # The probe ties the memory's blocks, and each has its retrieval.
            memory, slack = self.memory.entries, self.slack.entries
            newton = (memory + own_rows) ** 2 + _UNEVEN * slack * (slack + memory) / self.number
        else:
            newton = self._newton(own_rows)
        return footprint_of(
            self.variables,
            self.equations,
            dense_nonzeros=dense,
            build_bytes=self.build + self._precise_bytes() + self._form_bytes(),
            newton=newton,
        )

    def _precise_bytes(self) -> float:
        """A set's spaces are found in precise numbers: each level's products, and the equations."""
        objective = self.family.objective
        columns, side = self.sent * self.returned * self.size, self.size
        if objective.exact:
            columns, side = max(columns, self.ends * self.success.side), self.success.side
        each_number = _SPLIT_PRECISE_BYTES if self.memory.share < 1 else _PRECISE_BYTES
        total = each_number * self.points * columns * self.number
        if self.blocks:  # The spaces of all levels are kept, and the couplings between them.
            total += _SPLIT_PRECISE_BYTES * self.task.uses * self.number * self.points**2
        if objective.has_equations:
            side *= self.number
            # No more are independent than a form has entries.
            total += _EQUATION_BYTES * min(self.members, side**2) * side**2
        return total

    def _form_bytes(self) -> float:
        """The forms of the figures are written out in full for each member."""
        count = self.success.count if self.family.objective.can_fail else self.number
        whole = Matrices(self.success.side, self.success.hermitian, count=count)
        return _FORM_BYTES * self.members * whole.entries

    def _newton(self, own_rows: float) -> float:
        """Count the entries of the matrices of an interior-point step, with dense maps.

        `own_rows` are the members' equations, on what is retrieved.
        """
        memory, slack, success = self.memory.entries, self.slack.entries, self.success.entries
        source, teeth = max(each.entries for each in self.storing), self.storing_equations
        link = own_rows + max((each.entries for each in teeth), default=1)
        # Each tooth has a square matrix of its own, and one that ties it to the next.
        chain = 2 * sum(each.entries**2 / each.count for each in teeth) + own_rows**2
        if self.family.objective.target.moments:
            return chain + 3 * slack * (3 * slack + link)
        if slack <= memory + success:
            return chain + slack * (slack + link)
        # The retrieval rows are eliminated in terms of S, and of M or what it is made of.
        replaced = (source + success) * (source + success + link)
        kept = (memory + success) * (memory + success + own_rows) + memory * (2 * memory + link)
        return chain + min(replaced, kept)


def footprint(task: Task, family: Family, presolve: bool) -> Footprint:
    if family.objective.exact and not family.sizes.multipliers():  # The task is impossible.
        return Footprint(rows=0, entries=0, nonzeros=0, largest_side=1)
    counts = _Counts(task, family, presolve)
    return counts.of_set() if counts.finite else counts.of_group()


def _reference_dimension(task: Task, family: Family) -> float:
    """Bound the dimension of the system that a parallel probe is entangled with."""
    if isinstance(family.sizes, SetSizes) and family.sizes.permuted:
        return power(task.dim, task.uses)
    if family.ensemble.walk == "monomials":
        return family.sizes.functions(task.uses)
    # It is Σ d_j, which is at most √(number of diagrams × Σ d_j²).
    squares = monomial_count(task.uses, task.dim**2)
    return float((diagram_count(task.uses, task.dim) * squares) ** 0.5)


def require_protocol_fit(task: Task, family: Family, limit: float | None) -> None:
    """The operators are dense, though the program is not, and a parallel probe is exponential."""
    size, inputs = family.sizes.functions(task.uses), float(family.shape.input)
    carried = inputs if task.input == "early" else 1.0
    largest_side = max(inputs, task.dim * carried) * size
    entries = (task.uses + _WORKING_MATRICES) * _MEAN_SHARE * largest_side**2
    if not family.objective.exact:  # The block of success, and its factor.
        entries += 2 * (inputs * family.shape.output * size) ** 2
    advice = "try a smaller N or d"
    if task.storage == "parallel":  # The encoder, from all the uses and the reference.
        encoded = power(max(family.shape[:2]), task.uses) * _reference_dimension(task, family)
        entries += size * encoded * carried**2
        advice = "try --storage adaptive, or a smaller N or d"
    what = f"the {task.storage} protocol at N={task.uses}, d={task.dim}"
    require_memory(what, OPERATOR_BYTES * entries, advice, limit)
