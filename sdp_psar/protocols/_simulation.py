"""The figures of a simulation, and how they are shown."""

from dataclasses import dataclass

from sdp_psar.system.display import html_fields, probability, sample_mean
from sdp_psar.task.options import DEFAULT_TOLERANCE


@dataclass(frozen=True, kw_only=True)
class Simulation:
    """What a protocol did on `trials` pairs of a gate and an input.

    With noise, or for approximate retrieval, the input is maximally entangled with the reference.

    Attributes:
        success_probability: the mean; `lowest_probability` and `highest_probability` bound it.
        worst_fidelity: the lowest fidelity, given success, with the ideal joint state of output
            and reference. Trials with a probability below 1e-6 do not count; None if none does.
        mean_fidelity: the fidelity given success, over all the trials.
        probability_error: the standard error of `success_probability`, and `fidelity_error` that
            of `mean_fidelity`. Both are 0 for a finite set, and None after one random gate.
            For what a search found, the mean over a group is exact too, and not from the trials.
        half_diamond_distance: for that metric: the largest over the members, or the mean.
        reward: with `rewards`: the worst member's, or the mean.
        mean_error: for an estimate, in its metric.
        outcomes: for a label or an estimate, the chance of each answer (columns) for each member
            (rows). On a range, that is a mean.
        physical_violation: see `Protocol.physical_violation`.
        successes: how many of `shots` sampled runs succeeded.
        failures: why the protocol does not do its task, to within 1e-6; empty if it does.
    """

    success_probability: float
    lowest_probability: float
    highest_probability: float
    worst_fidelity: float | None
    mean_fidelity: float | None = None
    probability_error: float | None = None
    fidelity_error: float | None = None
    half_diamond_distance: float | None = None
    reward: float | None = None
    mean_error: float | None = None
    outcomes: tuple[tuple[float, ...], ...] | None = None
    memory_dimension: int
    physical_violation: float
    trials: int
    shots: int
    successes: int
    failures: tuple[str, ...]
    # The words and the value of the task's metric, if that is not the fidelity.
    _measured: tuple[str, float] | None = None
    _accuracy: float = DEFAULT_TOLERANCE
    _foreign_noise: str | None = None

    @property
    def _measured_text(self) -> dict[str, str]:
        measured = [self._measured] if self._measured else []
        return {words: probability(value, self._accuracy) for words, value in measured}

    @property
    def passed(self) -> bool:
        return not self.failures

    def _fields(self) -> dict[str, str]:
        chance, quality = "success probability", "fidelity"
        if self.outcomes:
            chance, quality = "chance of an answer", "chance of being right"
        mean = sample_mean(self.success_probability, self.probability_error)
        spread = f"from {self.lowest_probability:z.7f} to {self.highest_probability:z.7f}"
        fields = {chance: f"{mean} ({spread})"}
        if self._measured is not None:
            fields |= self._measured_text
        elif self.half_diamond_distance is not None:
            fields["half diamond distance"] = f"{self.half_diamond_distance:z.7f}"
        elif self.worst_fidelity is not None:
            fields[f"worst {quality}"] = f"{self.worst_fidelity:.7f}"
            if self.mean_fidelity is not None:
                fields[f"mean {quality}"] = sample_mean(self.mean_fidelity, self.fidelity_error)
        fields |= {"memory dimension": str(self.memory_dimension), "trials": str(self.trials)}
        if self.shots:
            fields["shots"] = f"{self.successes} of {self.shots} succeeded"
        verdict = "passed" if self.passed else f"failed: {'; '.join(self.failures)}"
        return fields | {"verdict": verdict}

    def __repr__(self) -> str:
        fields = self._fields()
        width = max(map(len, fields))
        return "\n".join(f"{name:<{width}}  {text}" for name, text in fields.items())

    def _repr_html_(self) -> str:
        return html_fields(self._fields().items())
