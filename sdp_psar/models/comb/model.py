"""Model `comb`: the definition of the problem, with no symmetry assumed.

maximise λ   subject to   L_s * |U⟩⟩⟨⟨U|^⊗N = λ |W⟩⟩⟨⟨W|   for every U,
                          0 ⪯ L_s,   Tr_out L_s ⪯ L^(N) ⊗ I,   L^(N) a comb

Approximate retrieval has conditions on the fidelity in place of the first line, and may have noise.
"""

from collections.abc import Sequence

import numpy as np
from scipy import sparse

from sdp_psar.algebra.arrays import Array, Sparse
from sdp_psar.combs import Operator, normalisation_defects, side_of
from sdp_psar.conic.maps import KrausMap
from sdp_psar.conic.packing import Entries, pack, pack_rows, packed_size, unpack
from sdp_psar.conic.program import ProgramBuilder, matrix_block
from sdp_psar.families.example import Example
from sdp_psar.families.family import Family
from sdp_psar.families.finite.family import SetFamily
from sdp_psar.families.groups.equal import EqualRows
from sdp_psar.families.spaces import IMPOSSIBLE
from sdp_psar.models.comb import size
from sdp_psar.models.comb.face import GateFace, find_face, gates_of, generic_count
from sdp_psar.models.comb.forms import (
    ROUNDED_ZERO,
    equal_rows_of_gates,
    figure_forms,
    is_hermitian,
    retrieving_map,
)
from sdp_psar.models.comb.kernel import kernel_face, member_rows, relative_error
from sdp_psar.models.comb.protocol import from_comb
from sdp_psar.models.distances import minimise_distance
from sdp_psar.models.figures import FigureRows, figures_of
from sdp_psar.models.general import require_process
from sdp_psar.models.gram.size import require_protocol_fit
from sdp_psar.models.model import (
    CHECK_GATES,
    ConicFormulation,
    Findings,
    ImpossibleError,
    Point,
)
from sdp_psar.models.wires import CombWires
from sdp_psar.strategies.protocol import Protocol
from sdp_psar.system.resources import require_memory
from sdp_psar.task.settings import Settings
from sdp_psar.task.task import Task, can_fail, is_exact


class CombFormulation(ConicFormulation):
    compiled = True
    footprint = staticmethod(size.footprint)
    require_protocol_fit = staticmethod(require_protocol_fit)
    is_hermitian = staticmethod(is_hermitian)

    @staticmethod
    def preload(solver: str) -> None:
        import sdp_psar.conic.compile  # noqa: F401

        ConicFormulation.preload(solver)

    def __init__(self, task: Task, family: Family, settings: Settings) -> None:
        family = family.plain() if family.ensemble.clean_gates else family
        super().__init__(task, family, settings)
        self.wires, self.hermitian = CombWires(task), self.is_hermitian(family)
        self.figures: FigureRows | None = None
        self._write()

    def _write(self) -> None:
        task, family = self.task, self.family
        if family.ensemble.clean_gates and family.has_spaces and is_exact(task):
            self._on_face_of_gates()
        else:
            self._from_examples()

    def _require_memory(self, needed: float) -> None:
        what = f"the whole comb at N={self.task.uses}, d={self.task.dim}"
        require_memory(what, needed, "try a smaller N or d", self.settings.memory_limit)

    def _instrument(self, basis: Sparse) -> ProgramBuilder:
        """Make L_s = basis·S·basis† the success of a strategy, where S is the block "success"."""
        from sdp_psar.conic.compile import CvxpyBuilder  # cvxpy takes a second to import.

        task, wires, hermitian, self.basis = self.task, self.wires, self.hermitian, basis
        self._require_memory(size.map_bytes(basis.nnz, hermitian))
        spaces = wires.levels
        last = list(spaces.values())[-1] + wires.read_last
        sides = {name: side_of(space) for name, space in spaces.items()}
        if can_fail(task):
            sides["failure"] = side_of(last)
        sides["success"] = basis.shape[1]
        written = CvxpyBuilder([matrix_block(x, side, hermitian) for x, side in sides.items()])

        success = Operator(wires.all, written.matrix("success", basis))
        levels = [Operator(space, written.matrix(name)) for name, space in spaces.items()]
        left = wires.failure(success, levels[-1])
        if can_fail(task):
            left = left - Operator(last, written.matrix("failure"))
        retrieval, *teeth = (
            written.require_zero(defect.matrix, hermitian)
            for defect in (left, *normalisation_defects(levels, wires.teeth))
        )
        builder, self._left = written.compiled(), left.wires
        if task.storage == "general":
            require_process(builder, task, hermitian)
        for at, trace in enumerate(teeth):
            builder.tally(f"tooth {at}", "compiled", trace)
        builder.tally("retrieval", "compiled", Entries(retrieval.places, -retrieval.values))
        return builder

    def _on_face_of_gates(self) -> None:
        """On the face, all that is left of perfect retrieval is a condition on λ_U."""
        family, hermitian = self.family, self.hermitian
        if reason := family.spaces.impossible():
            raise ImpossibleError(reason)
        gates = gates_of(family, generic_count(family.spaces.size(family.uses)), self.generator)
        if (face := find_face(family, gates)) is None:
            raise ImpossibleError(IMPOSSIBLE)
        builder, mean = self._instrument(face.basis), _mean_form(family, face, gates)
        leading = KrausMap([sparse.eye_array(face.basis.shape[1], len(mean))], hermitian)
        corner = leading.part(*map(np.arange, leading.shape)).T
        if family.objective.equal:
            rows = self._equal_rows(face, mean)
            builder.require("equal", {"success": rows @ corner})
        self.program = builder.maximise({"success": pack(mean, hermitian) @ corner})

    def _equal_rows(self, face: GateFace, mean: Array) -> Sparse:
        family = self.family
        if isinstance(family, SetFamily):
            return pack_rows(family.spaces.equal_forms(), len(mean), hermitian=True)
        rows = EqualRows(
            lambda count: face.amplitudes(gates_of(family, count, self.generator)),
            mean,
            face.charges(gates_of(family, 1, self.generator)[0]),
        )
        every = np.arange(packed_size(len(mean), hermitian=False))
        return rows.part(rows.reach(every), every)

    def _member_rows(
        self, examples: list[Example], basis: Sparse
    ) -> tuple[dict[str, Sparse], Sparse]:
        """Return the equations of exact or equal success, by block, and the face they leave."""
        family = self.family
        if not isinstance(family, SetFamily):
            return {}, basis  # A strategy can be averaged over a symmetric ensemble.
        if family.ensemble.clean_gates:
            return {"success": equal_rows_of_gates(family)}, basis
        rows, basis = member_rows(family, examples, basis)
        return {"success": rows}, basis

    def _from_examples(self) -> None:
        task, family = self.task, self.family
        basis: Sparse | None = sparse.eye_array(side_of(self.wires.all), format="csr")
        count = generic_count(family.sizes.functions(task.uses)) if is_exact(task) else 1
        examples = family.decisions.examples(count, self.generator)
        if is_exact(task):
            basis = kernel_face(family, examples, self.hermitian)
        if basis is None:
            raise ImpossibleError(IMPOSSIBLE)
        rows: dict[str, Sparse] = {}
        if family.objective.has_equations:
            rows, basis = self._member_rows(examples, basis)
        builder = self._instrument(basis)
        builder.require("equal", rows)
        if not family.objective.is_linear:
            retrieved = [(x, {"success": retrieving_map(family, x)}) for x in examples]
            self.program = minimise_distance(family, builder, retrieved, hermitian=True)
            return
        block = matrix_block("success", basis.shape[1], self.hermitian)
        forms = (
            [basis.conj().T @ x @ basis for x in pair]
            for pair in figure_forms(self.wires, examples)
        )
        self.figures = FigureRows.of({block: forms})
        self.program = self.figures.maximise(family, builder)

    def _operators(self, primal: Entries) -> tuple[list[Operator], Operator]:
        """Return the levels of the storing comb, and L_s."""
        blocks, wires, basis = self.program.unpack(primal), self.wires, self.basis
        levels = [Operator(space, blocks[name]) for name, space in wires.levels.items()]
        return levels, Operator(wires.all, basis @ blocks["success"] @ basis.conj().T)

    def retrieval_prices(self, dual: Entries) -> Operator:
        """Return the dual variable of Tr_out L_s ⪯ L^(N) ⊗ I, the first equation, for `link`."""
        side = side_of(self._left)
        count = packed_size(side, self.hermitian)
        prices = unpack(-dual.within(slice(0, count)).dense(count), side, self.hermitian)
        return Operator(self._left, prices.T).reorder(self.wires.all[:-1])

    def read(self, primal: Entries, score: float) -> Findings:
        family, (levels, success) = self.family, self._operators(primal)
        examples = family.decisions.examples(CHECK_GATES, self.generator)
        retrieved = self.wires.retrieved(success, examples)
        checks, figures = self.judged(primal, examples, retrieved, score)
        if is_exact(self.task) and not family.ensemble.clean_gates:
            checks["relative"] = relative_error(family, examples, retrieved)
        if figures is None and self.figures is not None and not is_exact(self.task):
            figures = figures_of(family, *self.figures.at(self.program, primal))
        return Findings(self.wires.physical(success, levels[-1]) | checks, figures=figures)

    def on_boxes(self, point: Point, examples: Sequence[Example]) -> tuple[list[Array], Array]:
        assert point.primal is not None
        _, success = self._operators(point.primal)
        return self.wires.retrieved(success, examples), np.zeros(len(examples))

    def check_reduction(self, primal: Entries, dual: Entries) -> dict[str, float]:
        family = self.family
        # The equations of channels are not the family's, and `read` checks them by link products.
        if not (isinstance(family, SetFamily) and family.ensemble.clean_gates):
            return {}

        def on_functions(point: Entries) -> Array:
            block: Array = self.program.unpack_sparse(point, "success").toarray()
            if is_exact(self.task):
                return block
            words = family.spaces.words()
            split = block.reshape(len(words), -1, len(words), len(block) // len(words))
            return np.asarray(words.conj().T @ np.einsum("aebe->ab", split) @ words)

        return family.spaces.check_reduction(
            on_functions(primal), on_functions(self.priced(dual, "equal"))
        )

    def protocol(self, task: Task, point: Point) -> Protocol:
        assert point.primal is not None
        return from_comb(task, *self._operators(point.primal))


def _mean_form(family: Family, face: GateFace, gates: Array) -> Array:
    """Return the exact mean of conj(c_γ) c_δ, from the moments of the products c·W_oi."""
    targets, amplitudes = face.target.of(gates), face.amplitudes(gates)
    if family.ensemble.finite:
        return np.asarray(amplitudes.conj().T * family.ensemble.prior @ amplitudes)
    products = np.einsum("goi,gc->goic", targets, amplitudes).reshape(len(gates), -1)
    coordinates = np.linalg.lstsq(family.spaces.evaluate(family.uses, gates), products)[0]
    # A group's basis is orthogonal, and each function has the mean square 1/dim F_N.
    flat = coordinates.reshape(-1, len(face.coefficients))
    mean: Array = flat.conj().T @ flat / (len(coordinates) * len(targets[0]))
    return np.where(abs(mean) > ROUNDED_ZERO, mean.real, 0)
