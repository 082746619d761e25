"""A policy's decisions along a history: the table's while it holds the history, and solved ones after."""

import math
import threading
from collections.abc import Iterator, Sequence

import numpy as np

from solverapp.core.errors import NotApplicableError
from solverapp.core.model.arrays import Floats
from solverapp.core.policy.histories import Histories
from solverapp.core.policy.stepping.by_cuts import ByCuts
from solverapp.core.policy.stepping.by_subtrees import BySubtrees
from solverapp.core.policy.stepping.outlook import ChainOutlook, TreeOutlook
from solverapp.core.policy.stepping.questions import NO_MATCH, Match
from solverapp.core.policy.stepping.staging import Staging
from solverapp.core.policy.stepping.steps import Clock, Step
from solverapp.core.policy.table import RecourseTable


class Walk:
    def __init__(self, table: RecourseTable) -> None:
        self.table, cuts = table, table.cuts
        self.problem = cuts.problem if cuts else table.problem
        self.staging = Staging(self.problem, cuts.cuts if cuts else None)
        self.chain = ChainOutlook(cuts.problem, cuts.chain) if cuts else None
        # The cuts made a table of example paths, and would give its answers again.
        self._histories = None if cuts and not cuts.has_whole_table else Histories(table)
        self.known = self._histories.stages if self._histories else self.problem.entry_stage
        self._starts = np.cumsum([0, 0, *map(len, self.staging.columns[1:])]).tolist()
        self._decider: ByCuts | BySubtrees | None = None
        self._preparing = threading.Lock()

    @property
    def decider(self) -> ByCuts | BySubtrees:
        """Loads the kernels when it is first asked for."""
        with self._preparing:
            if self._decider is None:
                self._decider = self._new_decider()
            return self._decider

    def _new_decider(self) -> ByCuts | BySubtrees:
        if cuts := self.table.cuts:
            return ByCuts(self.staging, cuts.chain, cuts.cuts, self.table.plan)
        if len(self.problem.soft_rows):
            raise NotApplicableError(
                "a history outside the table has no share in the chance constraints, limits and averages, "
                "so its stages cannot be decided one by one"
            )
        return BySubtrees(self.staging, TreeOutlook(self.table.tree, self.known), self.table)

    def start(self) -> Floats:
        """The core's columns, with the plan and nothing else decided."""
        x = np.zeros(self.problem.core.column_count)
        x[self.staging.columns[0]] = self.table.plan
        return x

    def match(self, values: Floats, depth: int, stage: int) -> Match:
        """The values are whole up to `depth`. Refuses if they fit nodes that decide otherwise by `stage`."""
        if not (self._histories and (held := self._histories.held_until(values, depth))):
            return NO_MATCH
        row = self._histories.find(values, held, min(held, stage))
        return int(self.table.rows.scenario[row]), min(held, stage)

    def steps(
        self, x: Floats, values: Floats, states: Sequence[int], match: Match, clock: Clock
    ) -> Iterator[Step]:
        """For each stage after the first that has a Markov state, until one has no decision. Fills in `x`."""
        for stage in range(1, len(states)):
            if stage <= match[1]:
                step = self._stored(stage, int(self.table.rows.passed_by(match[0], stage)), x, values)
            else:
                step = self.decider.decide(stage, x, values, states[stage], clock.part(len(states) - stage))
            if step.point is not None:
                x[self.staging.columns[stage]] = step.point
            yield step
            if step.point is None:
                return

    def _stored(self, stage: int, row: int, x: Floats, values: Floats) -> Step:
        table, cost = self.table, float(self.table.cost[row])
        if not math.isfinite(cost):
            return Step(bound=float(table.bound[row]), explanation=table.explanations.get(row))
        cells = slice(*table.decisions.indptr[row : row + 2])
        point = np.zeros(len(self.staging.columns[stage]))
        point[table.decisions.indices[cells] - self._starts[stage]] = table.decisions.data[cells]
        x[self.staging.columns[stage]] = point
        own = float(self.staging.stage_costs(x, self.staging.filled(values))[stage])
        return Step(point, own, cost - own, float(table.bound[row]), is_complete=True)
