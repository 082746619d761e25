"""Fix the integer columns on which the scenarios' own plans agree, and solve for the rest on a few scenarios.

Source: Watson and Woodruff (2011), Progressive hedging innovations for a class of stochastic mixed-integer
resource allocation problems.
"""

import numpy as np

from solverapp.core.engines.deterministic import solve_program
from solverapp.core.heuristics.guesses import Guesses
from solverapp.core.heuristics.small_mips import search_briefly
from solverapp.core.heuristics.stand_in import nonzeros_per_scenario, program_of, stand_in
from solverapp.core.model.arrays import Floats
from solverapp.core.model.program import INTEGRALITY
from solverapp.core.model.structure import structure_of
from solverapp.core.recourse.parametric import BRIEF_SEARCH
from solverapp.core.search.monitor import Monitor

# Nonzeros of the scenarios whose LPs are solved; and of those that the rest is solved on, by their recourse.
_RELAXED_NONZEROS, _LP_NONZEROS, _MIP_NONZEROS = 130_000, 24_000, 6000
# More scenarios would only leave less that all agree on.
_MOST_RELAXED = 50
# A few scenarios err by more than this gap.
_GAP, _SECONDS = 0.005, 10.0


class Agreement:
    def __init__(self, guesses: Guesses, monitor: Monitor) -> None:
        self._guesses, self._shop, self._monitor = guesses, guesses.shop, monitor
        self._has_integer_recourse = structure_of(self._shop.problem).integer_recourse
        self._tried: set[tuple[bytes, int]] = set()

    def start_from_relaxations(self) -> None:
        if len(plans := self._relaxed_plans()):
            self._try_envelope(plans)
            self.solve_rest(plans)

    def _relaxed_plans(self) -> Floats:
        """The first stages that some evenly spaced scenarios would choose alone, without integrality."""
        shop, stop, plans = self._shop, self._monitor.stop, []
        tree = shop.problem.distribution.listed(2)
        size = int(np.clip(_RELAXED_NONZEROS // nonzeros_per_scenario(shop.problem), 2, _MOST_RELAXED))
        for scenario in np.unique(np.arange(size) * tree.count // size):
            x = solve_program(program_of(shop, tree.values[[scenario]], np.ones(1)).relaxed(), stop).x
            stop.check()
            if x is not None:
                plans.append(x[: len(shop.first.cost)])
        return np.array(plans)

    def _try_envelope(self, plans: Floats) -> None:
        """As much as any scenario wants, or as little where less does no harm: dear, but mostly feasible."""
        may_rise, may_fall = self._shop.harmless_directions
        most, least, whole = plans.max(axis=0), plans.min(axis=0), self._shop.first.integer
        most = np.where(whole, np.ceil(most - INTEGRALITY), most)
        least = np.where(whole, np.floor(least + INTEGRALITY), least)
        self._guesses.offer(np.where(may_fall & ~may_rise, least, most))

    def solve_rest(self, plans: Floats) -> None:
        """`plans` has a first stage in each row. Scenarios that broke earlier plans are among the few."""
        shop, values = self._shop, np.round(plans[0])
        agreed = shop.first.integer & (np.abs(plans - values) <= INTEGRALITY).all(axis=0)
        key = np.where(agreed, values + 0.0, np.nan).tobytes(), len(shop.breaking)
        if agreed.all() or key in self._tried:
            return
        self._tried.add(key)
        integers = self._has_integer_recourse
        size = max(
            int((_MIP_NONZEROS if integers else _LP_NONZEROS) / nonzeros_per_scenario(shop.problem)), 1
        )
        breaking = 0 if size >= (shop.problem.scenarios or 1) else min(len(shop.breaking), size // 2)
        few = stand_in(
            shop, size - breaking, breaking, real=not shop.aggregates_give_bounds, integers=integers
        )
        program = few.program.with_fixed(np.flatnonzero(agreed), values[agreed])
        self._monitor.counters["rests_solved"] += 1
        for point in search_briefly(program, self._monitor, _SECONDS, gap=_GAP, **BRIEF_SEARCH).points[-1:]:
            self._guesses.offer(point[: len(values)])
        self._guesses.deepen()
