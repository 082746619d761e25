"""A scenario's LP for HiGHS, without the rows that `kernels/folding.py` has turned into bounds.

HiGHS would drop them in presolve, but skips that when it starts from a basis.
"""

import numpy as np
from scipy import sparse

from solverapp.core.engines.kernels.layout import Pattern, Scenario
from solverapp.core.model.program import Program


class TrueRows:
    def __init__(self, pattern: Pattern) -> None:
        lengths, columns = np.diff(pattern.row_start), len(pattern.integer)
        self.rows = np.flatnonzero(lengths != 1)
        # The places in a basis of the columns and of these rows.
        self.variables = np.append(np.arange(columns), columns + self.rows)
        self._cells = np.flatnonzero(np.repeat(lengths != 1, lengths))
        starts = np.append(0, np.cumsum(lengths[self.rows]))
        self._pattern = pattern.row_column[self._cells].astype(np.int32), starts.astype(np.int32)

    def program(self, folded: Scenario) -> Program:
        columns = len(folded.cost)
        matrix = sparse.csr_array(
            (folded.recourse[self._cells], *self._pattern), shape=(len(self.rows), columns)
        )
        return Program(
            cost=folded.cost.copy(),
            matrix=matrix,
            row_lower=folded.low[self.variables[columns:]],
            row_upper=folded.high[self.variables[columns:]],
            lower=folded.floor.copy(),
            upper=folded.ceiling.copy(),
            integer=np.zeros(columns, dtype=bool),
        )
