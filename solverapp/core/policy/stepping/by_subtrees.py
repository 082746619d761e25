"""A stage's decision by planning again: the extensive form of what is left, from the decisions so far.

What is left is the subtree below the nearest node, in which the values seen take the place of that node's.
"""

import math
from dataclasses import replace

import numpy as np

from solverapp.core.engines.deterministic import solve_program
from solverapp.core.engines.stop import StopSignal
from solverapp.core.model.arrays import Floats, Ints
from solverapp.core.model.linear import with_infinities
from solverapp.core.model.program import Outcome, Program, Solution
from solverapp.core.model.tree import ScenarioTree
from solverapp.core.policy.nodes import from_stage
from solverapp.core.policy.stepping.outlook import TreeOutlook
from solverapp.core.policy.stepping.staging import Staging
from solverapp.core.policy.stepping.steps import NO_SAFE_DECISION, Clock, Step
from solverapp.core.policy.stepping.window import GAP, Window
from solverapp.core.policy.table import RecourseTable
from solverapp.core.recourse.evaluation import without_noise
from solverapp.core.transforms.extensive import ExtensiveForm


class BySubtrees:
    def __init__(self, staging: Staging, outlook: TreeOutlook, table: RecourseTable) -> None:
        self._staging, self._outlook, self._last = staging, outlook, staging.problem.stages - 1
        self._table = table
        self._leaf = Window(staging, range(self._last, self._last + 1))

    def decide(self, stage: int, x: Floats, values: Floats, _state: int, clock: Clock) -> Step:
        if stage == self._last:
            return self._leaf.solve(x, values, clock)
        earlier = np.concatenate([x[columns] for columns in self._staging.columns[:stage]])
        early: list[Step] = []
        step = clock.run(lambda stop: self._planned(stage, earlier, values, stop, early))
        if early and step.point is None and not step.is_complete:
            return early[0]
        if step.point is None and step.is_complete:
            alone = Window(self._staging, range(stage, stage + 1))
            own = alone.solve(x, self._outlook.forecast(stage, values, 0), clock)
            if own.point is None or step.bound == math.inf:
                why = own.explanation if own.point is None else NO_SAFE_DECISION
                bound = own.bound if own.point is None else -math.inf
                return replace(own, later_cost=math.inf, bound=bound, explanation=why)
        return step

    def _planned(
        self, stage: int, earlier: Floats, values: Floats, stop: StopSignal, early: list[Step]
    ) -> Step:
        """`early` gets a first decision, as a search that outlasts the deadline returns nothing."""
        problem = self._staging.problem
        scenarios, probabilities, own = self._outlook.below(stage, values)
        paths = problem.distribution.listed(problem.stages).nodes[scenarios]
        paths[:, : stage + 1] = 0
        nodes = np.column_stack([np.unique(each, return_inverse=True)[1] for each in paths.T])
        below = ScenarioTree(with_infinities(own), probabilities, nodes)
        program = from_stage(ExtensiveForm(replace(problem, distribution=below)), stage, earlier, None)
        first = self._with_the_tables_integers(program, stage, scenarios, nodes, stop)
        decided = slice(len(earlier), len(earlier) + len(self._staging.columns[stage]))
        if first.x is not None:
            early.append(_step(program, first, decided))
        found = solve_program(program, stop, gap=GAP, start=first.x)
        if found.outcome is Outcome.UNBOUNDED:
            return Step(is_complete=True, explanation="What is left of the problem improves without end.")
        if early and first.objective < found.objective - GAP * abs(first.objective):
            return early[0]
        return _step(program, found, decided)

    def _with_the_tables_integers(
        self, program: Program, stage: int, scenarios: Ints, nodes: Ints, stop: StopSignal
    ) -> Solution:
        """A point for the price of an LP, in case the deadline leaves the search none."""
        if not program.integer.any():
            return Solution(Outcome.OPEN)
        table, parts = self._table, []
        ends = np.cumsum([0, *map(len, self._staging.columns[1:])])
        for later in range(stage, self._last + 1):
            rows = table.rows.passed_by(scenarios[np.unique(nodes[:, later], return_index=True)[1]], later)
            parts.append(table.decisions[rows][:, ends[later - 1] : ends[later]].toarray().ravel())
        known = np.concatenate(parts)
        x = program.snapped(np.pad(known, (len(program.cost) - len(known), 0)))
        found = solve_program(program.relaxed().with_fixed(program.integer, x[program.integer]), stop)
        is_point = found.x is not None and program.accepts(found.x)
        return Solution(Outcome.OPEN, found.x, found.objective) if is_point else Solution(Outcome.OPEN)


def _step(program: Program, found: Solution, decided: slice) -> Step:
    is_complete = found.outcome is not Outcome.OPEN
    if found.x is None:
        return Step(bound=found.bound, is_complete=is_complete)
    x = program.snapped(without_noise(found.x))
    x = x if program.accepts(x) else found.x
    cost = float(program.cost[decided] @ x[decided])
    return Step(x[decided], cost, found.objective - cost, found.bound, is_complete)
