"""The table as people read it: searched, sorted, and as the rows of a spreadsheet."""

from collections.abc import Iterator, Sequence

import numpy as np

from solverapp.core.formats.table.grid import Cell
from solverapp.core.model.arrays import Ints
from solverapp.core.model.options import unknown_name
from solverapp.core.policy.policy import Policy

SORT_KEYS = ("probability", "cost", "total_cost")
_FACTS = ("probability", "cost", "total_cost", "gap")
_BATCH = 1000


def find_rows(policy: Policy, text: str = "", sort: str = "") -> Ints:
    """The rows that every word fits: it is part of the name of the scenario, or of a decision that is not 0.

    A decision's whole name means that one alone, so that x1 is not x10.
    """
    table, found = policy.table, np.ones(len(policy), dtype=bool)
    for word in dict.fromkeys(text.casefold().split()):
        named = np.flatnonzero([word in name for name in table.folded_names])
        fits = np.zeros(len(policy), dtype=bool)
        # On a tree, a scenario brings every node on its path.
        for stage in range(1, table.rows.last_stage + 1):
            fits[table.rows.passed_by(named, stage)] = True
        columns = [place for place, name in enumerate(table.column_names) if word in name.casefold()]
        if columns := [place for place in columns if table.column_names[place].casefold() == word] or columns:
            fits |= np.diff(table.decisions[:, columns].indptr) > 0
        found &= fits
        if not found.any():
            break
    rows = np.flatnonzero(found)
    if not sort:
        return rows
    if (key := sort.removeprefix("-")) not in SORT_KEYS:
        raise unknown_name("sort key", key, SORT_KEYS)
    if key == "probability":
        numbers = table.rows.probability
    else:
        numbers = table.problem.sense.sign * (table.cost + (key == "total_cost") * table.first_stage_cost)
    return rows[np.argsort(numbers[rows] if sort == key else -numbers[rows], kind="stable")]


class Sheet:
    """A line for each row: its facts, its random entries, and the columns that are not zero throughout."""

    def __init__(self, policy: Policy) -> None:
        self._policy, table = policy, policy.table
        self._is_tree, self._has_soft_rows = policy.stages > 2, table.missed is not None
        self._columns = table.used_columns
        self.headings = [
            *("scenario", *["stage"] * self._is_tree, "status", *_FACTS),
            *["missed_rows"] * self._has_soft_rows,
            *policy.entry_names,
            *(table.column_names[column] for column in self._columns),
        ]
        self.filled_cells = len(policy) * (len(self.headings) - len(self._columns)) + table.decisions.nnz

    def batches(self, zero: Cell = 0.0) -> Iterator[list[Sequence[Cell]]]:
        """The headings, then the lines. Entries that a node does not know yet are empty."""
        policy, table = self._policy, self._policy.table
        known_from = np.array(list(policy.entry_stages.values()))
        yield [self.headings]
        for start in range(0, len(policy), _BATCH):
            span = slice(start, start + _BATCH)
            values = table.tree.values[table.rows.scenario[span]].astype(object)
            values[known_from > table.rows.stage[span, None] + 1] = ""
            decisions = table.decisions[span][:, self._columns].toarray().astype(object)
            decisions[decisions == 0] = zero
            decisions[~np.isfinite(table.cost[span])] = ""
            lines: list[Sequence[Cell]] = []
            rest = np.hstack([values, decisions]).tolist()
            for row, cells in zip(policy.rows(span.start, span.stop), rest, strict=True):
                facts = [row.scenario, *[row.stage] * self._is_tree, row.status]
                facts += [getattr(row, name) for name in _FACTS]
                facts += [" ".join(row.missed_rows)] * self._has_soft_rows
                lines.append(["" if fact is None else fact for fact in facts] + cells)
            yield lines
