"""The program for permuted uses, of a size polynomial in N. docs/permutations.md derives it.

    Tr_out S + slack = the storage ⊗ I,     on the rows that the box reaches

The storage is a parallel probe or a process matrix, and each is normalised in its own way.
"""

from scipy import sparse

from sdp_psar.algebra.arrays import Array
from sdp_psar.conic.footprint import Footprint
from sdp_psar.conic.packing import Entries
from sdp_psar.conic.program import ProgramBuilder
from sdp_psar.families.family import Family
from sdp_psar.models.comb.protocol import from_comb
from sdp_psar.models.figures import FigureRows, figures_of, shortfall
from sdp_psar.models.model import ConicFormulation, Findings, Point
from sdp_psar.models.paths.centre import Centre
from sdp_psar.models.paths.permuted import size
from sdp_psar.models.paths.permuted.checks import Checks
from sdp_psar.models.paths.permuted.ends import Wiring
from sdp_psar.models.paths.permuted.retrieval import Retrieval
from sdp_psar.models.paths.permuted.storage import Probe, Process
from sdp_psar.models.paths.permuted.words import Words
from sdp_psar.models.paths.size import require_protocol_fit
from sdp_psar.models.wires import CombWires
from sdp_psar.strategies.protocol import Protocol
from sdp_psar.task.settings import Settings
from sdp_psar.task.task import Task, can_fail, is_exact


class PermutedFormulation(ConicFormulation):
    worth_presolving = False
    require_protocol_fit = staticmethod(require_protocol_fit)

    @staticmethod
    def footprint(task: Task, family: Family, presolve: bool) -> Footprint:
        return size.footprint(task, family)

    def __init__(self, task: Task, family: Family, settings: Settings) -> None:
        super().__init__(task, family, settings)
        centre, general = Centre(family, is_exact(task)), task.storage == "general"
        words = Words(Wiring.of(family, centre.symmetry), task.uses, self.generator, general)
        self.retrieval = retrieval = Retrieval(centre, words, self.generator)
        self.storage = (Process if general else Probe)(words, CombWires(task), centre.hermitian)

        builder = ProgramBuilder()
        self._add_strategy(builder)
        success, overlap = (retrieval.terms(x) for x in (retrieval.chance, retrieval.overlap))
        self.figures = FigureRows(success, overlap)
        if is_exact(task):
            centre.require_even_outcomes(builder, lambda x: retrieval.terms(retrieval.row(x)))
        self.program = self.figures.maximise(family, builder)
        self._checks = Checks(centre, retrieval, self.storage, self.generator)

    def _add_strategy(self, builder: ProgramBuilder) -> None:
        storage, success, read = self.storage, self.retrieval.variable, self.retrieval.read
        terms = {storage.variable: -storage.left_on(read), success: self.retrieval.traced()}
        if can_fail(self.task):
            terms[read] = sparse.eye_array(read.size, format="csr")
        for block in (block for variable in terms for block in variable.blocks):
            builder.add(block)
        for at, span in enumerate(read.spans):
            parts = (variable.terms(each[span]).items() for variable, each in terms.items())
            builder.require(f"diagram {at}", {name: x for own in parts for name, x in own if x.nnz})
        # Its equations link those of all diagrams, so a solver should eliminate them last.
        storage.normalise(builder, self.generator)
        trace = read.pack(sparse.eye_array(read.side))
        for at, span in enumerate(read.spans):
            builder.tally("retrieval", f"diagram {at}", Entries.of(trace[span]))

    def _packed(self, primal: Entries) -> tuple[Array, Array]:
        storage, success = self.storage.variable, self.retrieval.variable
        return storage.at(self.program, primal), success.at(self.program, primal)

    def read(self, primal: Entries, score: float) -> Findings:
        means = self.figures.at(self.program, primal)
        checks = {"attained": shortfall(self.family, *means, score)}
        checks |= self._checks.of(*self._packed(primal))
        return Findings(checks, figures=figures_of(self.family, *means))

    def protocol(self, task: Task, point: Point) -> Protocol:
        assert point.primal is not None
        storing, success = self._checks.operators(*self._packed(point.primal))
        return from_comb(task, [storing], success)
