"""Lift-and-project cuts in the space of one scenario and the first stage, carried to all scenarios.

Multipliers λ_h of the rows `T_ω x + W y >= r_ω` give the same coefficients on y in every scenario, as W is
fixed; those on x and the right-hand side follow from each one's data (Carøe and Tind, 1997). The cuts are
valid within the linking columns' bounds.
"""

from dataclasses import replace

import numpy as np
from scipy import sparse

from solverapp.core.algorithms.disjunctive import tuning
from solverapp.core.algorithms.disjunctive.cut_lp import Separation, deepest_cut
from solverapp.core.algorithms.disjunctive.cutting import CutMaker, TightenedScenarios
from solverapp.core.algorithms.disjunctive.options import CutOptions
from solverapp.core.algorithms.disjunctive.relaxation import relaxed_optimum
from solverapp.core.model.arrays import Floats, Ints
from solverapp.core.model.problem import Problem
from solverapp.core.recourse.disjunctive.cuts import convexified, heights
from solverapp.core.recourse.disjunctive.engine import CutRow
from solverapp.core.search.benders.separation import Separator
from solverapp.core.search.monitor import Monitor
from solverapp.core.transforms.added_rows import AddedRow, with_rows


class ProjectingCutMaker(CutMaker):
    """The first stage's own rows on the linking columns, and their bounds, take part in each cut."""

    counter = "lift_and_project_cuts"

    def __init__(self, scenarios: TightenedScenarios, options: CutOptions, monitor: Monitor) -> None:
        super().__init__(scenarios, options, monitor)
        first, linking = scenarios.split.first, scenarios.split.linking
        lower, upper = np.array(first.implied_bounds())[:, linking]
        self.engine.box = lower, np.maximum(upper, lower)
        others = ~np.isin(np.arange(len(first.cost)), linking)
        self._first = first.part(np.flatnonzero(abs(first.matrix) @ others == 0), linking)

    def _row(self, linking: Floats, column: int, members: Ints) -> CutRow | None:
        earlier, sides = self._earlier(linking, column)
        task = self._separation(linking, column, members, earlier, sides)
        found = deepest_cut(self._lifted(task, linking, members[0], sides), self.monitor.stop)
        if found is None:
            return None
        (height, width), first = task.matrix.shape, self._first
        own, on_first = np.hsplit(found[1], [height])
        row, factor = self._carried(column, members, earlier, sides, found[0][:width], own)
        for side, multipliers in enumerate(on_first * factor):
            used = np.flatnonzero(multipliers)
            limits = np.where(multipliers > 0, first.row_lower, first.row_upper)[used]
            row.pieces[:, side] += np.append(-(first.matrix.T @ multipliers), limits @ multipliers[used])
        # Both sides now agree on the first stage's coefficients but for its bounds, which the envelope adds.
        facets = convexified(row.pieces, *self.engine.box, linking)
        return CutRow(row.cut, np.stack([facets, facets], axis=1))

    def _lifted(self, task: Separation, linking: Floats, scenario: int, sides: Floats) -> Separation:
        first, (lower, upper) = self._first, self.engine.box
        technology = sparse.vstack(
            [self.engine.system.technology(scenario), sparse.csr_array(-sides[scenario, :, :-1])]
        )
        activity = first.matrix @ linking
        row_slacks = np.array([[activity - first.row_lower], [first.row_upper - activity]])
        return replace(
            task,
            matrix=sparse.block_array([[task.matrix, technology], [None, first.matrix]], format="csr"),
            row_slacks=np.concatenate([task.row_slacks, row_slacks], axis=2),
            bound_slacks=np.concatenate([task.bound_slacks, [[linking - lower], [upper - linking]]], axis=2),
        )


def with_cuts(problem: Problem, monitor: Monitor, options: CutOptions, rounds: int) -> Problem:
    """The problem with the cuts that bind at its relaxation's optimum, in the scenarios where they do."""
    scenarios = TightenedScenarios(problem, monitor)
    if not scenarios.engine.has_integers:
        return problem
    maker = ProjectingCutMaker(scenarios, options, monitor)
    separator = Separator(scenarios, options.groups, monitor)
    for rounds_left in range(rounds, -1, -1):
        point, solved = relaxed_optimum(separator, monitor)
        if point is None or not solved:
            return problem  # the extensive form has the last word on infeasibility
        monitor.raise_bound(point.objective)
        if not rounds_left:
            break
        monitor.next_iteration()
        if not maker.cut(point.plan).any():
            break
    assert point is not None
    linking = point.plan[scenarios.split.linking]
    rows = [added for row in scenarios.engine.rows if (added := _where_binding(scenarios, row, linking))]
    return with_rows(problem, rows, "lift_and_project")


def _where_binding(scenarios: TightenedScenarios, row: CutRow, linking: Floats) -> AddedRow | None:
    split, engine, sides = scenarios.split, scenarios.engine, row.pieces[:, 0]
    binding = heights(sides, linking) - engine.points @ row.cut.coefficients > -tuning.BINDING
    if not binding.any():
        return None
    # Slopes that are mere rounding would spoil the scaling of the row; the intercept pays for them.
    negligible = np.where(np.abs(sides[:, :-1]) < tuning.NEGLIGIBLE_SLOPE, sides[:, :-1], 0.0)
    intercepts = sides[:, -1] + np.minimum(*(negligible * end for end in engine.box)).sum(axis=1)
    slopes = (sides[:, :-1] - negligible) * binding[:, None]
    used, columns = np.flatnonzero(row.cut.coefficients), split.problem.columns_of(0)[split.linking]
    return AddedRow(
        stage=1,
        columns=split.columns[used],
        values=-(row.cut.coefficients / split.column_scale)[used],
        rhs=np.where(binding, -intercepts, np.inf),
        random_values={int(columns[k]): slopes[:, k] for k in np.flatnonzero(slopes.any(axis=0))},
    )
