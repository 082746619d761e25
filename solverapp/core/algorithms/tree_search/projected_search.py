"""HiGHS on the master of a projection, again whenever its plans call for more cuts."""

from contextlib import suppress
from dataclasses import replace

import numpy as np

from solverapp.core.algorithms.tree_search import tuning
from solverapp.core.algorithms.tree_search.plans import Plans
from solverapp.core.algorithms.tree_search.projection import Projection
from solverapp.core.engines.deterministic import solve_program
from solverapp.core.engines.growing import GrowingProgram
from solverapp.core.engines.stop import Stopped
from solverapp.core.errors import NumericalError
from solverapp.core.model.arrays import Floats
from solverapp.core.model.program import Outcome
from solverapp.core.search.monitor import Monitor


class ProjectedSearch:
    def __init__(self, projection: Projection, plans: Plans, monitor: Monitor) -> None:
        self._projection, self._plans, self._monitor = projection, plans, monitor
        self._rng = np.random.default_rng(monitor.settings.seed)

    def run(self) -> None:
        """Leaves the gap open if the cuts do not settle."""
        with suppress(NumericalError):
            if (root := self._relax()) is not None:
                self._probe(root, tuning.ROOT_PROBES)
                self._search()

    def _relax(self) -> Floats | None:
        relaxation = GrowingProgram(self._projection.master, self._monitor.stop)
        for _ in range(tuning.MOST_LP_ROUNDS):
            if (solution := relaxation.solve_relaxation()).x is None:
                return None
            self._monitor.raise_bound(solution.bound)
            matrix, sides = self._projection.cuts(solution.x)
            self._monitor.counters["projection_cuts"] += len(sides)
            if not len(sides):
                return solution.x
            relaxation.add_rows(matrix, sides)
        return None

    def _probe(self, x: Floats, count: int) -> None:
        """Cut at random points nearby, which costs far less than meeting those cuts in a search."""
        master = self._projection.master
        for _ in range(count):
            whole = np.floor(x + self._rng.random(len(x)) - tuning.DOWNWARD_BIAS)
            near = np.where(master.integer, whole, x * (1 + tuning.JOLT * self._rng.standard_normal(len(x))))
            self._monitor.counters["projection_cuts"] += len(self._projection.cuts(master.snapped(near))[1])

    def _search(self) -> None:
        monitor, plans, projection = self._monitor, self._plans, self._projection
        for node_limit in tuning.MASTER_NODE_LIMITS:
            monitor.next_iteration()
            master = projection.master
            solution = solve_program(
                master,
                monitor.stop,
                gap=monitor.gap,
                start=None if plans.incumbent is None else plans.incumbent[projection.columns],
                listener=replace(plans.listener(), on_point=self._judge),
                random_seed=monitor.settings.seed,
                mip_max_nodes=min(node_limit, monitor.iterations_left),
            )
            monitor.counters["master_mips"] += 1
            if solution.outcome in (Outcome.INFEASIBLE, Outcome.UNBOUNDED):
                return
            monitor.raise_bound(solution.bound)
            if solution.x is not None:
                self._judge(solution.x, solution.objective)
                self._probe(solution.x, 0 if monitor.gap_closed else tuning.PLAN_PROBES)
            if monitor.gap_closed or (solution.outcome is Outcome.OPTIMAL and projection.master is master):
                return

    def _judge(self, x: Floats, value: float) -> None:
        monitor = self._monitor
        if value < monitor.objective and not monitor.stop.is_set():
            self._plans.complete(x[self._projection.master.integer])
            # This runs inside HiGHS, which a stop must not unwind.
            with suppress(Stopped):
                monitor.counters["projection_cuts"] += len(self._projection.cuts(x)[1])
