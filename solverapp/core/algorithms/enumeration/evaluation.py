"""Value plans without a MIP solver, where the recourse differs only in its right-hand side `h - T x`.

Each independent block gets one test set or one table, before the search. A plan's scenarios are rounded to
whole limits, equal ones are solved once, and the points found are judged on the problem's own rows.
"""

from collections.abc import Sequence

import numpy as np
from scipy import sparse

from solverapp.core.algorithms.enumeration import tuning
from solverapp.core.algorithms.enumeration.augmentation import Augmentation
from solverapp.core.algorithms.enumeration.graver import GraverCompletion
from solverapp.core.algorithms.enumeration.lattice import fixed_row_steps
from solverapp.core.algorithms.enumeration.recursion import Recursion
from solverapp.core.algorithms.enumeration.whole_block import TooLarge, WholeBlock
from solverapp.core.errors import NotApplicableError, NumericalError
from solverapp.core.heuristics.trials import PlanTrials
from solverapp.core.machine import count_text
from solverapp.core.model.arrays import Floats
from solverapp.core.model.judge import FEASIBILITY, WHOLE_TERM_SHARE
from solverapp.core.model.program import activity_range
from solverapp.core.recourse.blocks import NEED_TOLERANCE, Block
from solverapp.core.recourse.disjunctive.system import RecourseSystem
from solverapp.core.search.monitor import Monitor
from solverapp.core.search.scenarios import Scenarios


class RightHandSideTrials(PlanTrials):
    def __init__(self, scenarios: Scenarios, monitor: Monitor, evaluation: str) -> None:
        super().__init__(scenarios, monitor)
        split = self._split = scenarios.split
        patches = split.patches(scenarios.tree.values)
        self._system, self._blocks = RecourseSystem(split, patches), scenarios.engine.tables.blocks
        self._technology = self._system.technology(0)
        self._steps = fixed_row_steps(split.problem) * split.row_scale
        # As in the engine's tables, a plan that a master puts on a breakpoint does reach it.
        self._reach = np.minimum(0.5 * FEASIBILITY * split.pattern.row_unit, NEED_TOLERANCE)
        self._column_bounds = np.vstack(split.limits(patches[:1], np.arange(len(split.columns))))
        self._solvers: Sequence[Augmentation | Recursion]
        try:
            self._solvers = self._test_sets() if evaluation == "test-set" else self._tables()
        except TooLarge as reason:
            raise NotApplicableError(
                f"enumeration does not apply with evaluation={evaluation}: {reason}. Use evaluation=mip."
            ) from None

    def _test_sets(self) -> list[Augmentation]:
        stop, ranges = self._monitor.stop, self._limit_ranges()
        completion = GraverCompletion(stop)
        solvers = [Augmentation(self._whole(block, *ranges), completion, stop) for block in self._blocks]
        self._monitor.counters["test_set_moves"] = completion.moves
        return solvers

    def _tables(self) -> list[Recursion]:
        ranges = self._limit_ranges()
        tables = [Recursion(self._whole(block, *ranges)) for block in self._blocks]
        states, transitions = sum(each.states for each in tables), sum(each.transitions for each in tables)
        if states > tuning.MOST_STATES or transitions > tuning.MOST_TRANSITIONS:
            raise TooLarge(
                f"its table would be too large, with {count_text(states)} states (of at most "
                f"{tuning.MOST_STATES:,}) and {count_text(transitions)} transitions "
                f"(of {tuning.MOST_TRANSITIONS:,})"
            )
        for table in tables:
            table.fill(self._monitor.stop)
        self._monitor.counters["table_states"] = states
        return tables

    def _whole_limits(self, used: Floats) -> tuple[Floats, Floats]:
        """By scenario and row, in steps, once the first stage has used this much."""
        low = (self._system.row_lower - used - self._reach) / self._steps
        high = (self._system.row_upper - used + self._reach) / self._steps
        rounding = (WHOLE_TERM_SHARE * np.abs(each).clip(max=1e300) for each in (low, high))
        return np.ceil(low - next(rounding)), np.floor(high + next(rounding))

    def _limit_ranges(self) -> tuple[Floats, Floats]:
        """As `WholeBlock` has them, with a step to spare for plans that lean on a tolerance."""
        bounds = np.array(self._first.implied_bounds())[:, self._split.linking]
        least, most = activity_range(self._technology, bounds[0], bounds.max(axis=0))
        spare = np.where(least < most, self._steps, 0.0)
        low, high = map(
            np.vstack, zip(self._whole_limits(least - spare), self._whole_limits(most + spare), strict=True)
        )
        return np.array([low.min(axis=0), low.max(axis=0)]), np.array([high.min(axis=0), high.max(axis=0)])

    def _whole(self, block: Block, low_range: Floats, high_range: Floats) -> WholeBlock:
        self._monitor.stop.check()
        split, rows, columns = self._split, block.rows, block.columns
        if len(rows) * len(columns) > tuning.CHUNK:
            raise TooLarge(f"a block of {len(rows):,} rows and {len(columns):,} columns is too large")
        matrix = sparse.csr_array(split.recourse[rows][:, columns]).toarray() / self._steps[rows, None]
        lower, upper = self._column_bounds[:, columns]
        whole = np.round(matrix).astype(np.int64)
        return WholeBlock(
            split.numbers[columns], whole, lower, upper, low_range[:, rows], high_range[:, rows]
        )

    def _evaluate(self, plan: Floats, refit: bool, gap: float) -> None:
        scenarios, monitor, linking = self._scenarios, self._monitor, plan[self._split.linking]
        monitor.counters["plans_tried"] += 1
        if np.greater(*self._column_bounds).any():
            return
        low, high = self._whole_limits(self._technology @ linking)
        points, priced = np.zeros((len(low), len(self._split.columns))), scenarios.probabilities > 0
        for block, solver in zip(self._blocks, self._solvers, strict=True):
            monitor.stop.check()
            cases = low[:, block.rows], high[:, block.rows], priced
            _, firsts, case = np.unique(
                np.column_stack(cases), axis=0, return_index=True, return_inverse=True
            )
            found, feasible = solver.solve(cases[0][firsts], cases[1][firsts], priced[firsts])
            monitor.counters["right_hand_sides"] += len(firsts)
            if not feasible.all():
                monitor.blocking_scenarios.add(int(firsts[np.argmin(feasible)]))
                return
            points[:, block.columns] = found[case.ravel()]
        costs = self._system.rounded_costs(linking, scenarios.everyone, points, tolerance=FEASIBILITY)
        if not np.isfinite(costs).all():
            raise NumericalError(
                "a recourse that meets its rows in whole steps misses them as they are written"
            )
        self._bounds[plan.tobytes()] = value = self._first.value(plan) + scenarios.expected(costs)
        monitor.offer_plan(plan, value)
