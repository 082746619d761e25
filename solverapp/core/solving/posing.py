"""How a request is put to a method: on which problem, in which units, and who takes care of the risk."""

from contextlib import suppress
from dataclasses import dataclass
from typing import Self

from solverapp.core.algorithms.interface import Algorithm
from solverapp.core.errors import NotApplicableError
from solverapp.core.model.problem import Problem
from solverapp.core.model.risk import MeanCvar
from solverapp.core.solving.conditioning import Conditioned
from solverapp.core.solving.request import Request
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
    def of(cls, request: Request, written: Problem, *, as_written: bool = False) -> Self:
        """Conditioned, unless the method takes the problem only as it is written."""
        if not as_written:
            with suppress(NotApplicableError):
                better = Conditioned.of(written)
                return cls(written, request.risk, better, *request.prepared(better.problem))
        return cls(written, request.risk, Conditioned.as_written(written), *request.prepared(written))

    @property
    def is_changed(self) -> bool:
        return self.conditioned.problem is not self.written

    @property
    def measured_risk(self) -> MeanCvar | None:
        """The measure, if the method takes it itself."""
        return self.risk if self.solved is self.conditioned.problem else None

    def with_any_risk_transform(self, problem: Problem) -> Problem:
        return with_risk(problem, self.risk) if self.risk and not self.measured_risk else problem

    def restated(self, other: Problem, *, keep_plans: bool = False) -> Problem:
        """Another sample, or the same problem with its dominated plans, as the method would get it."""
        return minimizing(self.with_any_risk_transform(self.conditioned.alike(other, keep_plans=keep_plans)))
