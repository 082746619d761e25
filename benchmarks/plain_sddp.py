"""The baseline for sampled passes: SDDP as in the textbooks, on one warm HiGHS model for each stage.

An iteration follows one path down, and adds one cut to each stage on the way back. No cut is dropped. It
takes independent stages with random right-hand sides, rows that look one stage back, complete recourse, and
costs that are never negative.
"""

import time

import numpy as np

from benchmarks.measuring import plain_highs
from solverapp.core import Problem
from solverapp.core.model.markov import MarkovStage
from solverapp.core.model.program import Program
from solverapp.core.model.stagewise import chain_of


class WarmStage:
    """Its last column is the cost to go."""

    def __init__(self, problem: Problem, number: int, outcomes: MarkovStage) -> None:
        rows, columns = problem.rows_of(number), problem.columns_of(number)
        values, sides = problem.distribution.mean(), []
        for own in outcomes.values:
            values[outcomes.entries] = own
            sides.append(np.array(problem.model_at(values).row_bounds())[:, rows])
        whole = Program.of(problem.model_at(values))
        self.sides, self.probabilities = sides, outcomes.probabilities
        self.technology = whole.matrix[rows][:, problem.columns_of(number - 1)].toarray()
        program = whole.part(rows, columns).with_columns(np.ones(1), 0.0, np.inf)
        self._highs = plain_highs(program, threads=1, presolve="off")
        self._rows = np.arange(len(rows), dtype=np.int32)

    def solve(self, outcome: int, used: np.ndarray) -> float:
        self._highs.changeRowsBounds(len(self._rows), self._rows, *(self.sides[outcome] - used))
        self._highs.run()
        return self._highs.getObjectiveValue()

    def point(self) -> np.ndarray:
        return np.array(self._highs.getSolution().col_value[:-1])

    def duals(self) -> np.ndarray:
        return np.array(self._highs.getSolution().row_dual[: len(self._rows)])

    def add_cut(self, slopes: np.ndarray, intercept: float) -> None:
        row = np.append(-slopes, 1.0)
        used = np.flatnonzero(row).astype(np.int32)
        self._highs.addRow(intercept, np.inf, len(used), used, row[used])


def bound_after(problem: Problem, seconds: float) -> tuple[float, int]:
    """The bound, and the iterations that it took. Building the models is not timed."""
    stages = [WarmStage(problem, *each) for each in enumerate(chain_of(problem).stages)]
    rng, ends_at, iterations = np.random.default_rng(0), time.perf_counter() + seconds, 0
    while time.perf_counter() < ends_at:
        points = [np.zeros(0)]
        for stage in stages[:-1]:
            stage.solve(rng.choice(len(stage.sides), p=stage.probabilities), stage.technology @ points[-1])
            points.append(stage.point())
        for parent, stage, point in zip(stages[-2::-1], stages[:0:-1], points[:0:-1], strict=True):
            used, value, duals = stage.technology @ point, 0.0, 0.0
            for outcome, probability in enumerate(stage.probabilities):
                value += probability * stage.solve(outcome, used)
                duals = duals + probability * stage.duals()
            slopes = -duals @ stage.technology
            parent.add_cut(slopes, value - slopes @ point)
        iterations += 1
    return stages[0].solve(0, np.zeros(len(stages[0].technology))), iterations
