"""On a tree, the values seen so far lead to a node."""

from dataclasses import replace

import numpy as np

from solverapp.core.errors import InputError
from solverapp.core.formats.text import number_text
from solverapp.core.model.arrays import Floats, Ints
from solverapp.core.model.linear import INFINITE
from solverapp.core.model.problem import Problem
from solverapp.core.policy.matching import Neighbours, ScenarioIndex
from solverapp.core.policy.table import RecourseTable
from solverapp.core.recourse.explanation import listing
from solverapp.core.transforms.information import known_stages


class UnseenHistoryError(InputError):
    """No node of the tree has this history. `nearest` holds the `scenario`, `stage` and `values` of one."""

    def __init__(self, cause: str, nearest: dict[str, object]) -> None:
        super().__init__(cause)
        self.nearest = nearest


def merged(problem: Problem) -> Problem:
    """With one node for each history. A sample may draw the same one twice, which nobody could tell apart."""
    tree, stages = problem.distribution.listed(problem.stages), known_stages(problem)
    nodes = tree.nodes.copy()
    for stage in range(1, problem.stages - 1):
        histories = np.column_stack([nodes[:, stage - 1], tree.values[:, stages == stage] + 0.0])
        _, first, alike = np.unique(histories, axis=0, return_index=True, return_inverse=True)
        nodes[:, stage] = np.argsort(np.argsort(first))[alike.ravel()]
    return (
        problem if (nodes == tree.nodes).all() else replace(problem, distribution=replace(tree, nodes=nodes))
    )


class Histories:
    def __init__(self, table: RecourseTable) -> None:
        self._table, self._rows, self._tree = table, table.rows, table.tree
        self.stages = known_stages(table.problem)
        self._indexes = {
            stage: ScenarioIndex(self._values(stage)) for stage in range(1, table.problem.stages)
        }

    def depth(self, vector: Floats, stage: int | None) -> int:
        """The stage up to which the history must be whole. Entries that are not given are NaN."""
        return max(stage or 1, int(self.stages[~np.isnan(vector)].max(initial=1)))

    def find(self, vector: Floats, depth: int, stage: int) -> int:
        """The row of the node in `stage` that this history passes."""
        history, rows = vector[self.stages <= depth], self._rows
        nodes = self._indexes[depth].find_all(history)
        if not len(nodes):
            raise self._unseen(history, depth)
        scenarios = rows.scenario[rows.of_stage(depth)][nodes]
        if len(scenarios) > 1:
            self._require_agreement(scenarios, stage)
        return int(rows.passed_by(scenarios[0], stage))

    def _values(self, stage: int) -> Floats:
        scenarios = self._rows.scenario[self._rows.of_stage(stage)]
        return self._tree.values[np.ix_(scenarios, self.stages <= stage)]

    def _require_agreement(self, scenarios: Ints, stage: int) -> None:
        # Leaves with one parent and the same values are the same problem, so either one's answer serves.
        for earlier in range(1, min(stage, self._rows.last_stage - 1) + 1):
            rows, first = np.unique(self._rows.passed_by(scenarios, earlier), return_index=True)
            decisions = self._table.decisions[rows].toarray()
            sizes = abs(self._table.decisions).max(axis=0).toarray().ravel()
            if (np.abs(decisions - decisions[0]) > 1e-9 * sizes).any():
                names = listing([self._tree.name(scenario) for scenario in scenarios[first]])
                raise InputError(
                    f"the scenarios {names} share this history, but the tree parts them and they decide "
                    f"otherwise in stage {earlier + 1}; name the scenario, or give later entries too"
                )

    def _unseen(self, history: Floats, depth: int) -> UnseenHistoryError:
        known = self._values(depth)
        node = Neighbours(known).nearest(history)
        scenario = self._tree.name(int(self._rows.scenario[self._rows.starts[depth] + node]))
        names = np.array(self._table.problem.entry_names, dtype=object)[self.stages <= depth]
        values = known[node].clip(-INFINITE, INFINITE)
        differing = np.flatnonzero(np.abs(values - history) > self._indexes[depth].tolerances)
        changes = listing([f"{names[entry]} = {number_text(float(values[entry]))}" for entry in differing])
        return UnseenHistoryError(
            f"the tree has no such history up to stage {depth + 1}; "
            f"the nearest is that of scenario {scenario}, which has {changes}",
            {
                "scenario": scenario,
                "stage": depth + 1,
                "values": dict(zip(names, values.tolist(), strict=True)),
            },
        )
