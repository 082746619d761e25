"""How a request is put to a method: on which problem, in which units, and who takes care of the risk."""

from contextlib import suppress
from dataclasses import dataclass
from typing import Self

from solverapp.core.algorithms.interface import Algorithm
from solverapp.core.errors import NotApplicableError
from solverapp.core.model.problem import Problem
from solverapp.core.model.risk import MeanCvar
from solverapp.core.search.checkpoint import Checkpoint
from solverapp.core.search.checkpointing import has_state_as_written, has_state_of, is_of_measured_risk
from solverapp.core.solving.conditioning import Conditioned
from solverapp.core.solving.request import Request
from solverapp.core.transforms.gap_floor import gap_floor
from solverapp.core.transforms.risk import with_risk
from solverapp.core.transforms.variants import minimizing


@dataclass(frozen=True)
class Posed:
    # The user's problem, or the sample that stands in for it.
    written: Problem
    risk: MeanCvar | None
    conditioned: Conditioned
    # What the method gets: the conditioned problem, or its risk transform.
    solved: Problem
    method: Algorithm
    # Why `auto` chose it.
    choice: str | None

    @classmethod
    def of(cls, request: Request, written: Problem, resumed: Checkpoint | None) -> Self:
        """Conditioned, unless the method takes it only as written, or the checkpoint was made so."""
        if not (resumed and has_state_as_written(resumed)):
            for better in _conditioned(request, written):
                with suppress(NotApplicableError):
                    posed = cls(written, request.risk, better, *request.prepared(better.problem))
                    if not resumed or posed._can_resume(resumed):
                        return posed
        return cls(written, request.risk, Conditioned.as_written(written), *request.prepared(written))

    def _can_resume(self, checkpoint: Checkpoint) -> bool:
        """Cuts on scenarios that were not merged are worth more than the merger."""
        return is_of_measured_risk(checkpoint) == bool(self.measured_risk) and (
            self.conditioned.scenarios is None
            or not checkpoint.state
            or has_state_of(checkpoint, self.solved)
        )

    @property
    def is_changed(self) -> bool:
        return self.conditioned.problem is not self.written

    @property
    def gap_floor(self) -> float:
        units = self.conditioned.units
        return gap_floor(self.written, units.columns) / units.cost

    @property
    def measured_risk(self) -> MeanCvar | None:
        """The measure, if the method takes it itself."""
        return self.risk if self.solved is self.conditioned.problem else None

    def with_any_risk_transform(self, problem: Problem) -> Problem:
        return with_risk(problem, self.risk) if self.risk and not self.measured_risk else problem

    def with_its_big_ms(self) -> Problem:
        """For an explanation, which must not blame a row that holds as the user wrote it."""
        return minimizing(self.conditioned.units.applied(self.written))

    def restated(self, other: Problem, *, keep_plans: bool = False) -> Problem:
        """Another sample, or the same problem with its dominated plans, as the method would get it."""
        return minimizing(self.with_any_risk_transform(self.conditioned.alike(other, keep_plans=keep_plans)))


def _conditioned(request: Request, written: Problem) -> list[Conditioned]:
    """With merged scenarios, if there are any to merge, and without."""
    plain = Conditioned.of(written)
    fewer = plain.merged(averages_costs=not request.risk) if request.settings.merge_scenarios else plain
    return [plain] if fewer.scenarios is None else [fewer, plain]
