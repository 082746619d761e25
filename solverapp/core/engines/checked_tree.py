"""Plain branch and bound on checked LPs, for small MIPs whose numbers are too wide for HiGHS's own search.

It has no cuts and no tolerance on integers: a column is branched on until rounding it does no harm. Fixed
columns leave the LP, and take their big Ms with them. So its bound is proved, where HiGHS's is only believed.
"""

import heapq
import itertools
import math
from collections import Counter
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from solverapp.core.engines.highs_view import without_huge_limits
from solverapp.core.engines.leakproof import leaking_cells
from solverapp.core.engines.stop import StopSignal
from solverapp.core.engines.whole_lp import NO_POINT, solve_lp
from solverapp.core.errors import NumericalError
from solverapp.core.model.arrays import Floats
from solverapp.core.model.judge import moved_side
from solverapp.core.model.program import INTEGRALITY, Outcome, Program, Solution, row_extremes, whole_bounds

# Of a row's coefficients.
_WIDE_SPREAD = 1e7
# Counted, not timed, so that runs repeat. The work is nodes times nonzeros.
_MOST_NODES, _FEWEST_NODES, _MOST_WORK = 600, 20, 500_000
_LONGEST_DIVE = 150


def has_wide_numbers(program: Program) -> bool:
    """Whether it is of a kind on which HiGHS has given false bounds."""
    least, most = row_extremes(program.matrix)
    is_wide = (most >= _WIDE_SPREAD * least).any() or without_huge_limits(program) is not program
    return bool(is_wide or len(leaking_cells(program)[0]))


def affordable_nodes(program: Program) -> int:
    """0 if it is too large for a plain search."""
    nodes = min(_MOST_WORK // max(program.matrix.nnz, 1), _MOST_NODES)
    return nodes if nodes >= _FEWEST_NODES else 0


class CheckedTree:
    """`tolerance` says how far a bound may lie under an objective."""

    def __init__(self, program: Program, stop: StopSignal, tolerance: Callable[[float], float]) -> None:
        self._program, self._stop, self._tolerance = program, stop, tolerance
        # A fraction of an integer column matters in proportion to its coefficients.
        self._weights = program.integer * np.sqrt(row_extremes(program.matrix.T.tocsr())[1])
        self._open: list[tuple[float, int, Floats, Floats]] = []
        self._order, self._least_closed = itertools.count(0, -1), math.inf
        self._best = Solution(Outcome.OPEN)
        self.nodes = 0

    def search(self, most_nodes: int, start: Floats | None) -> Solution:
        """UNBOUNDED speaks of the relaxation alone. OPEN has the best point and a proved bound."""
        program = self._program
        if start is not None and len(start) == len(program.cost):
            self._offer(start)
        self._push(-math.inf, *whole_bounds(program.lower, program.upper, program.integer))
        while self._open and self.nodes < most_nodes and not self._stop.is_set():
            # Depth first until there is a point.
            if self._best.x is None:
                if self.nodes >= _LONGEST_DIVE:
                    break
                self._open.sort(key=lambda node: -node[1])
                bound, _, lower, upper = self._open.pop()
                heapq.heapify(self._open)
            else:
                bound, _, lower, upper = heapq.heappop(self._open)
            if not self._closes(bound) and not self._expand(bound, lower, upper):
                return Solution(Outcome.UNBOUNDED)
        bound = min(self._least_closed, self._best.objective, self._open[0][0] if self._open else math.inf)
        if bound == math.inf:
            return NO_POINT
        is_proved = self._best.x is not None and self._is_near(bound)
        return replace(self._best, outcome=Outcome.OPTIMAL if is_proved else Outcome.OPEN, bound=bound)

    def _push(self, bound: float, lower: Floats, upper: Floats) -> None:
        heapq.heappush(self._open, (bound, next(self._order), lower, upper))

    def _is_near(self, bound: float) -> bool:
        return self._best.objective - bound <= self._tolerance(self._best.objective)

    def _closes(self, bound: float) -> bool:
        if closes := self._best.x is not None and self._is_near(bound):
            self._least_closed = min(self._least_closed, bound)
        return closes

    def _offer(self, x: Floats) -> None:
        if (value := self._program.value(x)) < self._best.objective and self._program.accepts(x):
            self._best = Solution(Outcome.OPEN, x, value)

    def _expand(self, bound: float, lower: Floats, upper: Floats) -> bool:
        """False if the node's LP is unbounded."""
        self.nodes += 1
        found = self._relax(lower, upper)
        if found.outcome in (Outcome.INFEASIBLE, Outcome.UNBOUNDED):
            return found.outcome is Outcome.INFEASIBLE
        bound = max(bound, found.bound)
        x = np.clip(0.0, lower, upper) if found.x is None else found.x
        fractions = np.abs(x - np.round(x)) * self._program.integer
        if found.x is not None and fractions.max() <= INTEGRALITY:
            self._offer(self._program.snapped(x))
        if self._closes(bound):
            return True
        # With no fraction left, fixing a column may still take its big M out of the LP.
        scores = (fractions if fractions.any() else lower < upper) * self._weights
        if not scores.any():
            self._least_closed = min(self._least_closed, bound)
            return True
        column = int(np.argmax(scores))
        below = min(math.floor(x[column]), upper[column] - 1)
        lowered, raised = upper.copy(), lower.copy()
        lowered[column], raised[column] = below, below + 1
        self._push(bound, lower, lowered)
        self._push(bound, raised, upper)
        return True

    def _relax(self, lower: Floats, upper: Floats) -> Solution:
        program, free = self._program, np.flatnonzero(lower < upper)
        x = np.where(lower < upper, 0.0, lower)
        if not len(free):
            value = program.value(x)
            return Solution(Outcome.OPTIMAL, x, value, value) if program.accepts(x) else NO_POINT
        used = program.matrix @ x
        rest = Program(
            cost=program.cost[free],
            matrix=program.matrix[:, free],
            row_lower=moved_side(program.row_lower, -used),
            row_upper=moved_side(program.row_upper, -used),
            lower=lower[free],
            upper=upper[free],
            integer=np.zeros(len(free), dtype=bool),
            constant=program.value(x),
        )
        try:
            found = solve_lp(rest, self._stop, Counter(), {})
        except NumericalError:
            return Solution(Outcome.OPEN)
        if found.x is None:
            return found
        x[free] = found.x
        return replace(found, x=x)
