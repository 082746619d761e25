"""From each plan's course on each path to means, tails and spreads, as plain data."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from solverapp.core.analysis.outcomes import distribution_of
from solverapp.core.analysis.pricing import Costs
from solverapp.core.model.arrays import Floats
from solverapp.core.model.display.frames import families_among
from solverapp.core.model.entries import EntryKind
from solverapp.core.model.linear import INFINITE
from solverapp.core.model.names.families import Family
from solverapp.core.model.problem import Problem
from solverapp.core.model.result import finite_or_none
from solverapp.core.model.tree import ScenarioTree
from solverapp.core.recourse.estimation import half_width
from solverapp.core.simulation.following import Course
from solverapp.core.simulation.series import Sums, spread_of

Data = dict[str, Any]

_MOST_FAILURES, _MOST_RANDOM_FAMILIES = 20, 8


class Record:
    """One plan on all paths. Its figures are over those that it got to the end of, and that can happen."""

    def __init__(self, problem: Problem, courses: Sequence[Course], weights: Floats) -> None:
        self._sign, self._courses, stages = problem.sense.sign, courses, problem.stages
        # Minimising; NaN where a stage had no decision.
        self.totals = np.array(
            [np.nan if each.numbers is None else each.numbers[:stages].sum() for each in courses]
        )
        self.counts = ~np.isnan(self.totals) & (weights > 0)
        self._shares = weights[self.counts] / (weights[self.counts].sum() or 1.0)
        self.stage_costs = self.cells = None
        if self.counts.any():
            rows = np.array([courses[at].numbers for at in np.flatnonzero(self.counts)])
            self.stage_costs = spread_of(self._sign * rows[:, :stages], self._shares)
            self.cells = spread_of(rows[:, stages:], self._shares)

    def data(self, names: Sequence[str], level: float) -> Data:
        data: Data = dict.fromkeys(("mean", "interval", "var", "cvar")) | {"values": [], "cumulative": []}
        if len(own := self.totals[self.counts]):
            costs = Costs(ScenarioTree.fan(own[:, None], self._shares), own, own)
            data |= {
                key: value for key, value in distribution_of(costs, level, self._sign).items() if key in data
            }
            data["interval"] = _interval(self._sign * own, self._shares)
        failures = [
            {"path": name} | each.failure
            for name, each in zip(names, self._courses, strict=True)
            if each.failure
        ]
        return data | {
            "level": level,
            "totals": [finite_or_none(self._sign * total) for total in self.totals.tolist()],
            "failed": len(failures),
            "failures": failures[:_MOST_FAILURES],
        }


def gain_of(policy: Record, rolling: Record, weights: Floats) -> Data | None:
    if not (counts := policy.counts & rolling.counts).any():
        return None
    gains, shares = (rolling.totals - policy.totals)[counts], weights[counts] / weights[counts].sum()
    gains[np.abs(gains) <= 1e-9 * np.abs(policy.totals[counts])] = 0.0
    return {
        "mean": float(shares @ gains),
        "interval": _interval(gains, shares),
        "share": min(float(shares @ (gains > 0)), 1.0),
        "paths": int(counts.sum()),
    }


def families_of(
    problem: Problem, sums: Sums, records: dict[str, Record], values: Floats, weights: Floats
) -> list[Data]:
    """The stages' costs, each family of columns, and the random right-hand sides by the families of rows."""
    stages = np.arange(problem.stages)
    objective = Family("cost" if problem.sense.sign > 0 else "profit", stages, ((),) * problem.stages)
    costs = {key: own.stage_costs for key, own in records.items() if own.stage_costs is not None}
    cells = {key: own.cells for key, own in records.items() if own.cells is not None}
    found = Sums([objective], stages).described("objective", costs) + sums.described("decision", cells)
    varies = (values != values[0]).any(axis=0) & (np.abs(values) < INFINITE).all(axis=0)
    if not len(entries := np.flatnonzero(varies & (problem.entries.kind == EntryKind.RHS))):
        return found
    entry_of = np.full(problem.core.row_count, -1)
    entry_of[problem.entries.row[entries]] = entries
    rows = [
        replace(each, members=entry_of[each.members])
        for each in families_among(problem.core.rows, entry_of >= 0)
    ]
    random = Sums(rows, problem.entry_stage, _MOST_RANDOM_FAMILIES)
    return found + random.described("random", {"paths": spread_of((random.matrix @ values.T).T, weights)})


def _interval(values: Floats, weights: Floats) -> list[float] | None:
    """Student's, which takes the paths for independent draws. Unequal weights are not that."""
    if len(values) < 2 or not np.allclose(weights, weights[0], atol=0):
        return None
    return [float(values.mean()) + side * half_width(values) for side in (-1, 1)]
