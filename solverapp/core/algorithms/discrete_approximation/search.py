"""Solve on the cells' means, bound that plan from above on their corners, and part the cells that differ most."""

from contextlib import suppress
from functools import partial

import numpy as np

from solverapp.core.algorithms.benders.descent import Descent, Infeasible
from solverapp.core.algorithms.benders.passes import ScenarioStream
from solverapp.core.algorithms.discrete_approximation.cells import Cells
from solverapp.core.algorithms.monitor import Monitor
from solverapp.core.algorithms.unbounded import UnboundedRelaxation
from solverapp.core.errors import NumericalError
from solverapp.core.model.arrays import Floats, Ints
from solverapp.core.model.blocks import IndependentBlocks
from solverapp.core.model.problem import Problem
from solverapp.core.recourse.two_stage import TwoStage

_FIRST_SPLITS = 3
# Each round parts the cells that hold this share of the gap.
_GAP_SHARE = 0.8
_MOST_CELLS = 4_000_000
_MOST_CELLS_FOR_A_RAY = 5000


def search(problem: Problem, monitor: Monitor, tolerance: float | None) -> None:
    split = TwoStage(problem)
    if split.first.has_empty_bounds():
        monitor.raise_bound(np.inf)
        return
    with suppress(Infeasible):
        Approximation(split, tolerance, monitor).run()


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
        cells, monitor, gap = self.cells, self.monitor, 0.01
        while True:
            plan = self._solve_on_means(max(0.2 * gap, 0.1 * monitor.gap))
            monitor.counters["cells"] = len(cells)
            if (bounds := self._cell_bounds(plan)) is None:
                continue
            jensen, upper = bounds
            value = self.split.first.value(plan) + float(cells.probability @ upper)
            monitor.offer_plan(plan, value)
            if self._is_done():
                break
            excess = cells.probability * (upper - jensen)
            gap = min(gap, float(excess.sum()) / max(abs(value), 1.0))
            if not self._refine(plan, excess, jensen) and (gap := 0.1 * gap) < 0.01 * monitor.gap:
                break
        if len(cells) and (cells.high > cells.low).any():
            monitor.warn(
                "The objective is a proved upper limit on the plan's cost, which lies within the gap of it."
            )

    def _is_done(self) -> bool:
        monitor = self.monitor
        by_the_rule = (monitor.objective - monitor.bound) / (1 + abs(monitor.bound)) < (self.tolerance or 0.0)
        return monitor.gap_closed or by_the_rule

    def _solve_on_means(self, gap: float) -> Floats:
        cells = self.cells
        while True:
            try:
                self.descent.converge(
                    [ScenarioStream(self.split, len(cells), cells.means, self.monitor)], gap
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

    def _costs(self, plan: Floats, stream: ScenarioStream, size: int) -> Floats | None:
        """The weighted sums of recourse costs by the stream's groups; None after feasibility cuts."""
        sums = np.zeros(size)
        for found in stream.answers(self.descent.master, plan):
            if found is None:
                return None
            answers, weights, places = found
            sums += np.bincount(places, weights * answers.cost, size)
        return sums

    def _at_points(self, plan: Floats, points: Floats) -> Floats | None:
        def source(start: int, stop: int) -> tuple[Floats, Floats, Ints]:
            return self.cells.entry_values(points[start:stop]), np.ones(stop - start), np.arange(start, stop)

        return self._costs(plan, ScenarioStream(self.split, len(points), source, self.monitor), len(points))

    def _cell_bounds(self, plan: Floats) -> tuple[Floats, Floats] | None:
        """Each cell's recourse at its mean, and over its corners."""
        cells = self.cells
        self.monitor.next_iteration()
        if (jensen := self._at_points(plan, cells.mean)) is None:
            return None
        wide, upper = np.flatnonzero((cells.high > cells.low).any(axis=1)), jensen.copy()
        corners = ScenarioStream(
            self.split, len(wide) << cells.variables, partial(cells.corners, wide), self.monitor
        )
        if (found := self._costs(plan, corners, len(wide))) is None:
            return None
        upper[wide] = np.maximum(found, jensen[wide])
        return jensen, upper

    def _refine(self, plan: Floats, excess: Floats, jensen: Floats) -> bool:
        """Part the worst cells, each in the variable along which its recourse bends most."""
        cells, order = self.cells, np.argsort(-excess, kind="stable")
        if excess.sum() <= 0.05 * self.monitor.gap * max(abs(self.monitor.objective), 1.0):
            return False
        if len(cells) > _MOST_CELLS:
            raise MemoryError(f"{len(cells):,} cells do not close the gap")
        chosen = order[: np.searchsorted(np.cumsum(excess[order]), _GAP_SHARE * excess.sum()) + 1]
        along = np.eye(cells.variables, dtype=bool)
        ends = [
            np.where(along, end[chosen, None], cells.mean[chosen, None]) for end in (cells.low, cells.high)
        ]
        if (costs := self._at_points(plan, np.stack(ends, axis=2).reshape(-1, cells.variables))) is None:
            return True
        costs, weights = costs.reshape(len(chosen), -1, 2), cells.high_weight[chosen]
        bends = ((1 - weights) * costs[..., 0] + weights * costs[..., 1] - jensen[chosen, None]).clip(min=0)
        widths = (cells.high - cells.low)[chosen] / np.maximum(
            cells.high.max(axis=0) - cells.low.min(axis=0), 1e-300
        )
        # A kink that crosses only a corner bends no axis through the mean; then the widest side goes.
        scores = bends + 1e-3 * (excess[chosen] / cells.probability[chosen])[:, None] * widths
        cells.split(chosen, np.where(widths > 0, scores, -1.0).argmax(axis=1))
        return True
