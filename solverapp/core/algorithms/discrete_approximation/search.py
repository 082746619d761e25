"""Solve on the cells' means, bound that plan on their corners, and part the cells where the two differ."""

from contextlib import suppress

import numpy as np

from solverapp.core.algorithms.discrete_approximation.cells import Cells
from solverapp.core.algorithms.discrete_approximation.pricing import NoRecourse, Pricing
from solverapp.core.errors import NumericalError
from solverapp.core.model.arrays import Floats, Ints
from solverapp.core.model.blocks import IndependentBlocks
from solverapp.core.model.problem import Problem
from solverapp.core.recourse.two_stage import TwoStage
from solverapp.core.search.benders.descent import Descent, DoubtfulCuts, Infeasible
from solverapp.core.search.benders.passes import ScenarioStream
from solverapp.core.search.monitor import Monitor
from solverapp.core.search.unbounded import UnboundedRelaxation

# They make up to eight cells, which stay the master's groups.
_FIRST_SPLITS = 3
# A plan is kept until refinement has left this share of its excess, or to the end if that is near.
_STRIDE, _NEAR_THE_END = 0.2, 8
# If so fine an approximation is still unbounded, the problem most likely is.
_MOST_CELLS_FOR_A_RAY = 5000
# Of the first solve on means. Later ones follow the excess, as more accuracy would be wasted.
_FIRST_GAP = 0.01
# The share of the gap that a plan's own bounds may use up.
_OWN_SHARE = 0.85


def search(problem: Problem, monitor: Monitor, tolerance: float | None) -> None:
    split = TwoStage(problem)
    try:
        Approximation(split, tolerance, monitor).run()
    except DoubtfulCuts:
        if not _corners_leave_no_plan(split, monitor.aside()):
            raise NumericalError("only the rounded means of cells leave no plan") from None
        monitor.declare_infeasible()
    except Infeasible:
        pass


def _corners_leave_no_plan(split: TwoStage, aside: Monitor) -> bool:
    """By convexity, a plan that holds at the corners of the support holds everywhere."""
    assert isinstance(split.problem.distribution, IndependentBlocks)
    whole = Cells(split.problem.distribution)

    def corners(start: int, stop: int) -> tuple[Floats, Floats, Ints]:
        zeros = np.zeros(stop - start, dtype=np.int64)
        return whole.entry_values(whole.corners(zeros, np.arange(start, stop))), np.zeros(len(zeros)), zeros

    with suppress(Infeasible, UnboundedRelaxation):
        Descent(split, 1, "none", aside).converge(
            [ScenarioStream(split, 2**whole.variables, corners, aside)], 1.0
        )
    return aside.bound == np.inf


class Approximation:
    def __init__(self, split: TwoStage, tolerance: float | None, monitor: Monitor) -> None:
        assert isinstance(split.problem.distribution, IndependentBlocks)
        self.split, self.tolerance, self.monitor = split, tolerance, monitor
        self.cells = cells = Cells(split.problem.distribution)
        for _ in range(_FIRST_SPLITS):
            cells.split_widest()
        cells.group = np.arange(len(cells))
        self.descent = Descent(split, len(cells), "trust-region", monitor)

    def run(self) -> None:
        monitor, accuracy = self.monitor, _FIRST_GAP
        finest = 0.1 * max(monitor.gap, self.tolerance or 0.0)
        while True:
            plan = self._solve_on_means(accuracy)
            if self._is_done():
                break
            try:
                excess, refined = self._price(plan)
            except NoRecourse:
                # The means would accept this plan again, so the master must offer the next.
                self.descent.centre = None
                continue
            if self._is_done() or (not refined and accuracy <= finest):
                break
            accuracy = max(min(accuracy, 0.1 * excess) if refined else 0.1 * accuracy, finest)
        monitor.counters["cells"] = len(self.cells)
        if self._is_done() and not monitor.gap_closed:
            monitor.explain_gap("The search stopped at its own `tolerance`, which is wider than the gap.")
        if (self.cells.high > self.cells.low).any():
            monitor.warn(
                "The objective is a proved upper limit on the plan's cost, which is no less than the bound."
            )

    def _price(self, plan: Floats) -> tuple[float, bool]:
        """Refine at one plan, reusing its corners. The relative excess left, and whether cells parted."""
        monitor, before = self.monitor, len(self.cells)
        pricing = Pricing(self.cells, plan, self.split, self.descent.master, monitor)
        monitor.offer_plan(plan, pricing.value)
        size, excess = monitor.size(pricing.value), float(pricing.excess.sum())
        wanted = max(monitor.gap, self.tolerance or 0.0) * size
        # The rest of the gap is left for the plan's own distance from the best.
        goal = (
            min(_OWN_SHARE * wanted, _OWN_SHARE * excess)
            if excess < _NEAR_THE_END * wanted
            else _STRIDE * excess
        )
        while excess > max(goal, 0.05 * wanted) and not self._is_done():
            monitor.next_iteration()
            pricing.refine()
            monitor.offer_plan(plan, pricing.value)
            monitor.counters["cells"], excess = len(self.cells), float(pricing.excess.sum())
        return excess / size, len(self.cells) > before

    def _is_done(self) -> bool:
        monitor = self.monitor
        if monitor.plan is None:
            return False
        one = 1 / monitor.outward.cost_unit
        by_the_rule = (monitor.objective - monitor.bound) / (one + abs(monitor.bound)) < (
            self.tolerance or 0.0
        )
        return monitor.gap_closed or by_the_rule

    def _solve_on_means(self, gap: float) -> Floats:
        cells = self.cells
        while True:
            try:
                self.descent.converge(
                    [ScenarioStream(self.split, len(cells), cells.means, self.monitor, rounded=True)], gap
                )
            except UnboundedRelaxation:
                # With random technology, a ray of the means need not be one of the problem.
                if not self.split.random_technology or not cells.split_widest():
                    raise
                if len(cells) > _MOST_CELLS_FOR_A_RAY:
                    raise NumericalError(
                        "every approximation is unbounded; the problem most likely is"
                    ) from None
            else:
                assert self.descent.centre is not None
                return self.descent.centre
