"""What an algorithm is."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from solverapp.core.model.dependence import DEPENDS
from solverapp.core.model.problem import Problem
from solverapp.core.search.monitor import Monitor


@dataclass(frozen=True, kw_only=True)
class Algorithm:
    name: str
    summary: str
    # A dataclass of `option` fields, beyond the common settings.
    options: type
    # The reason that it cannot take the problem with these options, or None.
    why_not: Callable[[Problem, Any], str | None]
    # Gets a minimising problem whose first-stage bounds are not empty, and reports to the monitor.
    solve: Callable[[Problem, Any, Monitor], None]
    # Compiled kernels are loaded before the clock starts, and only for those that use them.
    uses_kernels: bool = True
    # It reports an estimate from samples, where the others report plans and bounds.
    samples: bool = False
    # Whether it takes this problem as it is with `Monitor.risk`, in place of the mean-CVaR transform.
    measures_risk: Callable[[Problem], bool] = lambda _problem: False
    # Whether it takes nested mean-CVaR, as `Monitor.risk`.
    nests_risk: bool = False
    # Whether it takes a distribution that depends on decisions. Every other method refuses one here.
    takes_dependence: bool = False

    def __post_init__(self) -> None:
        own = self.why_not

        def why_not(problem: Problem, options: Any) -> str | None:
            return DEPENDS if problem.dependence and not self.takes_dependence else own(problem, options)

        object.__setattr__(self, "why_not", why_not)

    # Whether only its solve shows that it cannot finish a problem. `auto` then goes on with the whole form.
    may_give_up: bool = False
