"""Successive approximation: solve with what is known of each piece, then refine each at its tender."""

from dataclasses import replace

import numpy as np
from scipy import sparse

from solverapp.core.algorithms.simple_recourse.detection import SimpleRecourse
from solverapp.core.algorithms.simple_recourse.pieces import Piece, true_cost
from solverapp.core.algorithms.simple_recourse.segments import Segments
from solverapp.core.engines.deterministic import Listener, solve_program
from solverapp.core.engines.growing import GrowingProgram
from solverapp.core.model.arrays import Floats, Ints
from solverapp.core.model.program import Outcome, Solution
from solverapp.core.search.monitor import Monitor

# The share of the gap for the master's own search, and for the pieces' approximation.
_GAP_SHARE = 0.45


class Refinement:
    """The master's columns are the plan, the floors of the pieces that have a grid, and the segments."""

    def __init__(self, form: SimpleRecourse, pieces: list[Piece], monitor: Monitor) -> None:
        self._form, self._pieces, self._monitor = form, pieces, monitor
        self._prices = np.array([piece.price for piece in pieces])
        self._error = sum(piece.error for piece in pieces)
        # The first lines have the function's slopes at infinity, so the master is bounded if the problem is.
        self._segments = segments = Segments([piece.function.first_lines() for piece in pieces])
        floored = np.array([piece.grid is not None for piece in pieces], dtype=bool)
        floors = sparse.eye_array(len(pieces), format="csr")[:, np.flatnonzero(floored)]
        tenders = form.tenders[np.array([piece.term for piece in pieces], dtype=np.int64)]
        arguments = sparse.hstack(
            [sparse.diags_array(1.0 * ~floored) @ tenders, floors, -segments.steps], format="csr"
        )
        arguments.eliminate_zeros()
        self._width, self._start = len(form.first.cost), len(form.first.cost) + floors.shape[1]
        program = (
            form.first.with_columns(np.zeros(floors.shape[1]), -np.inf, np.inf, True)
            .with_columns(segments.rises.T @ self._prices, 0.0, segments.lengths)
            .with_rows(arguments, segments.anchors, segments.anchors)
            .with_rows(
                sparse.hstack([tenders, -floors], format="csr")[np.flatnonzero(floored)],
                np.array([piece.grid for piece in pieces if piece.grid is not None]),
            )
        )
        constant = program.constant + float(self._prices @ segments.heights)
        self._master = GrowingProgram(replace(program, constant=constant), monitor.stop)

    def _add(self, owners: Ints, slopes: Floats, intercepts: Floats) -> None:
        segments = self._segments
        rows = segments.rises[owners] - sparse.diags_array(slopes) @ segments.steps[owners]
        self._master.add_rows(
            sparse.hstack([sparse.csr_array((len(owners), self._start)), rows], format="csr"),
            intercepts + slopes * segments.anchors[owners] - segments.heights[owners],
        )
        self._monitor.counters["cuts"] += len(owners)

    def run(self) -> None:
        monitor, integer = self._monitor, bool(self._master.program.integer.any())
        # The relaxation's rounds are cheap, and spare most of the integer ones.
        for whole in (False, True) if integer else (False,):
            while not monitor.gap_closed:
                monitor.next_iteration()
                solution = self._solve_whole() if whole else self._master.solve_relaxation()
                if solution.outcome is Outcome.UNBOUNDED:
                    if whole or not integer:
                        monitor.declare_unbounded()
                    break
                monitor.raise_bound(solution.bound - self._error)
                if solution.x is not None:
                    self._offer(solution.x)
                monitor.stop.check()
                if solution.x is None:
                    return
                if monitor.gap_closed or not self._refine(solution.x, solution.objective):
                    break

    def _solve_whole(self) -> Solution:
        monitor = self._monitor
        listener = Listener(
            lambda x, _value: self._offer(x),
            lambda bound, _nodes: monitor.raise_bound(bound - self._error),
            monitor.counters,
        )
        return solve_program(
            self._master.program, monitor.stop, gap=_GAP_SHARE * monitor.gap, listener=listener
        )

    def _offer(self, x: Floats) -> None:
        if self._form.first.accepts(plan := x[: self._width]):
            self._monitor.offer_plan(plan, true_cost(self._form, plan))

    def _refine(self, x: Floats, objective: float) -> bool:
        """Whether the master underrated the pieces by enough to go on."""
        segments, lengths = self._segments, x[self._start :]
        tenders, values = (
            segments.anchors + segments.steps @ lengths,
            segments.heights + segments.rises @ lengths,
        )
        lines = [piece.function.tangent(z) for piece, z in zip(self._pieces, tenders.tolist(), strict=True)]
        slopes, intercepts = np.array(lines).reshape(-1, 2).T
        missed = slopes * tenders + intercepts - values
        # A cut that is missed by less than the master's tolerance would change nothing.
        tolerance = (1e-6 if self._master.program.integer.any() else 2e-9) + 1e-12 * np.abs(intercepts)
        owners = np.flatnonzero(missed > tolerance)
        if self._prices[owners] @ missed[owners] <= _GAP_SHARE * self._monitor.tolerance(objective):
            return False
        self._add(owners, slopes[owners], intercepts[owners])
        return True
