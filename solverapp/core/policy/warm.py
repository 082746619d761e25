"""Solve one scenario from what the table's scenarios have left: the cheap means first.

1. The kernel solves the LP, and up to 200 nodes, from the basis of the nearest of up to 256 stored scenarios.
2. The eight nearest stored solutions are tried as they are, and then the nearest one's integers with new
  continuous columns. Under a deadline of less than 30 s, HiGHS's root node runs too if the kernel has found
  no point.
3. Pure integer recourse with small blocks is read from tables.
4. If the run left D² cuts, a search of 2,000 nodes runs, and then one with the cuts if they raise the bound
  enough.
5. The kernel searches up to 50,000 nodes, and HiGHS then finishes from the best point.

The solve stops a fifth of `deadline_ms` early (1 to 20 ms), and the answer is the best recourse so far.
Finished answers are cached by their exact values, within 32 MB for each policy; the longest unused go first.
"""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from typing import Any

import numpy as np
from scipy import sparse

from solverapp.core.engines.deterministic import Listener, solve_program
from solverapp.core.engines.stop import StopSignal
from solverapp.core.errors import NumericalError
from solverapp.core.model.arrays import Floats
from solverapp.core.model.problem import Problem
from solverapp.core.model.program import Outcome, Program
from solverapp.core.model.structure import structure_of
from solverapp.core.policy.answers import Solved
from solverapp.core.policy.matching import Neighbours
from solverapp.core.policy.nodes import fixed
from solverapp.core.recourse.disjunctive import warm_start
from solverapp.core.recourse.disjunctive.storing import from_plain
from solverapp.core.recourse.engine import KERNEL_NODES, Answers, RecourseEngine
from solverapp.core.recourse.evaluation import without_noise
from solverapp.core.recourse.executor import Threads
from solverapp.core.recourse.started import StartedEngine
from solverapp.core.recourse.two_stage import TwoStage

_ONLY = np.zeros(1, dtype=np.int64)
# Most scenarios end within the first of these searches, sooner than their tables could be listed. The D² cuts
# seldom pay, so they are judged only after a search that takes much longer than the judging.
QUICK_NODES, NODES_BEFORE_CUTS = 200, 2000
# Bases are found when the policy is opened, so the larger the LP, the fewer scenarios get one.
_MOST_BASES, _BASES_WORK, _BASES_SECONDS = 256, 30_000_000, 5.0
# The nearest few solutions are tried, from among as many scenarios as hold this many values.
_TRIED_SOLUTIONS, _SEARCHED_VALUES = 8, 500_000
# With more rows than this, even the first LP may outlast a short deadline.
_SMALL_ROWS, _SHORT_SECONDS = 100, 1.0
# With this much time, the kernel's search ends well before the deadline.
_LONG_SECONDS = 30.0


class WarmSolver:
    """For a two-stage problem with listed scenarios. `solutions` has a row for each, of the first columns."""

    def __init__(
        self,
        problem: Problem,
        plan: Floats,
        solutions: sparse.csr_array | None = None,
        cuts: Sequence[Mapping[str, Any]] = (),
    ) -> None:
        self.split, self._plan, self._solutions = TwoStage(problem), plan, solutions
        self._cuts = from_plain(cuts, self.split) if structure_of(problem).fixed_recourse_matrix else []
        values = problem.distribution.listed(2).values
        self._near_solutions = Neighbours(values[: 1 + _SEARCHED_VALUES // (values.shape[1] + 1)])
        rows, columns = len(self.split.rows), len(self.split.columns)
        count = min(max(_BASES_WORK // (rows**2 + 50 * (rows + columns) + 1), 1), _MOST_BASES, len(values))
        chosen = values[np.linspace(0, len(values) - 1, count).astype(np.int64)]
        self._near_bases, self._bases = Neighbours(chosen), self._find_bases(chosen)

    def program(self, values: Floats) -> Program:
        """The scenario's recourse, scaled."""
        split = self.split
        return split.template.unscaled_program(split.patches(values[None])[0], self._plan[split.linking])

    def solve(self, values: Floats, stop: StopSignal, found: Solved) -> None:
        """`found` is kept up to date, since the caller may stop waiting at any time."""
        engine = StartedEngine(self.split, values[None], Threads(1), stop, table_points=0)
        engine.start_from(0, self._bases[self._near_bases.nearest(values)])
        if tried_stored := len(self.split.rows) > _SMALL_ROWS and stop.seconds_left() < _SHORT_SECONDS:
            self._try_stored(values, found)
        quick = engine.solve(self._plan, _ONLY, node_limit=QUICK_NODES, decisions=True)
        if _settles(quick, found):
            return
        if not tried_stored:
            self._try_stored(values, found)
        if not engine.has_integers:
            return
        if found.best[0] == np.inf and not stop.is_set():
            self._repair_stored(values, stop, found)
        # The kernel looks near its bound first, and may find nothing by the deadline. HiGHS's root will.
        needs_point = (
            engine.uses_kernels and quick.cost[0] == np.inf and 0 < stop.seconds_left() < _LONG_SECONDS
        )
        if needs_point and self._by_highs(
            engine, values, found, mip_max_nodes=1, time_limit=max(stop.seconds_left() / 3, 0.0)
        ):
            return
        for attempt in (self._by_tables, self._with_cuts, self._by_long_search):
            if stop.is_set() or ((answers := attempt(engine, values, found)) and _settles(answers, found)):
                return
        self._by_highs(engine, values, found)

    def _find_bases(self, values: Floats) -> np.ndarray:
        """Those of the LP relaxations; -1 marks none."""
        split = self.split
        bases = np.full((len(values), len(split.columns) + len(split.rows)), -1, dtype=np.int8)
        engine = StartedEngine(split, values, Threads(1), StopSignal(_BASES_SECONDS), table_points=0)
        if engine.has_integers and not engine.uses_kernels:
            return bases  # HiGHS starts a MIP from no basis
        with suppress(NumericalError):
            for scenario in range(len(values)):
                engine.start_from(scenario, bases[scenario - 1])
                if not engine.stop.is_set():
                    engine.relax(self._plan, _ONLY + scenario)
                bases[scenario] = engine.basis_of(scenario)
        return bases

    def _try_stored(self, values: Floats, found: Solved) -> None:
        program = self.program(values)
        points = map(program.snapped, self._stored_points(values, _TRIED_SOLUTIONS))
        for point in sorted(points, key=program.value):
            if program.accepts(point):
                self._offer(found, point, program.value(point))
                return

    def _repair_stored(self, values: Floats, stop: StopSignal, found: Solved) -> None:
        """Keep the nearest solution's integers, and fit the other columns to this scenario."""
        if self.split.integer.all():
            return
        program = self.program(values)
        for point in map(program.snapped, self._stored_points(values, 1)):
            with suppress(NumericalError):
                x = solve_program(fixed(program, np.where(program.integer, point, np.nan)), stop).x
                if x is not None and program.accepts(x):
                    self._offer(found, x, program.value(x))

    def _stored_points(self, values: Floats, count: int) -> Floats:
        """The nearest scenarios' solutions, in the units of `program`."""
        points = np.zeros((0, len(self.split.columns)))
        if self._solutions is not None:
            stored = self._solutions[self._near_solutions.nearest_few(values, count)].toarray()
            points = np.pad(stored, ((0, 0), (0, points.shape[1] - stored.shape[1])))
        return points / self.split.column_scale

    def _by_tables(self, plain: RecourseEngine, values: Floats, found: Solved) -> Answers | None:
        engine = RecourseEngine(self.split, values[None], Threads(1), plain.stop)
        return engine.solve(self._plan, _ONLY, decisions=True) if engine.uses_tables else None

    def _with_cuts(self, engine: RecourseEngine, values: Floats, found: Solved) -> Answers | None:
        if not self._cuts:
            return None
        if _settles(
            answers := engine.solve(self._plan, _ONLY, node_limit=NODES_BEFORE_CUTS, decisions=True), found
        ):
            return answers
        try:
            return warm_start.solve_with_cuts(engine, values, self._plan, self._cuts, found.best[0])
        except NumericalError:
            return None

    def _by_long_search(self, engine: RecourseEngine, values: Floats, found: Solved) -> Answers:
        return engine.solve(self._plan, _ONLY, node_limit=KERNEL_NODES, decisions=True)

    def _by_highs(self, engine: RecourseEngine, values: Floats, found: Solved, **limits: Any) -> bool:
        """Whether that ends the solve."""

        def on_bound(bound: float, _nodes: int = 0) -> None:
            found.bound = max(found.bound, bound / self.split.cost_scale)

        def on_point(point: Floats, cost: float) -> None:
            self._offer(found, point, cost)

        start = found.best[1] / self.split.column_scale if found.best[0] < np.inf else None
        listener = Listener(on_point, on_bound, engine.counters)
        solution = solve_program(self.program(values), engine.stop, start=start, listener=listener, **limits)
        if solution.outcome is Outcome.INFEASIBLE and start is not None:
            raise NumericalError("HiGHS calls a scenario infeasible that has a checked recourse")
        if solution.outcome is Outcome.UNBOUNDED:
            found.best = (-np.inf, np.empty(0))
        elif solution.x is not None:
            on_point(solution.x, solution.objective)
        on_bound(solution.bound)
        return solution.outcome is not Outcome.OPEN

    def _offer(self, found: Solved, point: Floats, cost: float) -> None:
        """In the units of `program`."""
        if (cost := cost / self.split.cost_scale) < found.best[0]:
            found.best = (cost, without_noise(point * self.split.column_scale))


def _settles(answers: Answers, found: Solved) -> bool:
    """Take the answers in. Whether they end the solve."""
    outcome, cost = answers.outcome.item(0), answers.cost.item(0)
    if outcome == Outcome.INFEASIBLE and found.best[0] < np.inf:
        return False  # on the edge of the tolerance, where a checked point outweighs the verdict
    if cost <= found.best[0] and cost < np.inf:
        found.best = (cost, without_noise(answers.decisions[0]))
    found.bound = max(found.bound, answers.bound.item(0))
    return outcome != Outcome.OPEN
