"""All that is needed to solve a scenario from its patches, and the memory to do it in."""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import cached_property

import numpy as np
from scipy import sparse

from solverapp.core.engines.kernels.layout import Lp, Pattern, Scenario, Search
from solverapp.core.engines.kernels.sparse_layout import Factors
from solverapp.core.engines.scaling import rows_scaled
from solverapp.core.model.arrays import Floats, Ints
from solverapp.core.model.program import Program, recession_limits
from solverapp.core.model.structure import KERNEL_LP_ROWS
from solverapp.core.recourse.true_rows import TrueRows

# So many rows that are mere bounds cost bunching little.
_FEW_ROWS = 50


class Workspace:
    def __init__(self, pattern: Pattern, numbers: Floats) -> None:
        self._pattern = pattern
        self.scenario = Scenario.of(pattern, numbers)
        self.work = np.zeros(2 * len(pattern.integer) + len(pattern.row_start) + 1)

    @cached_property
    def lp(self) -> Lp:
        return Lp.of(self._pattern)

    @cached_property
    def sparse(self) -> tuple[Lp, Factors]:
        return Lp.of(self._pattern, dense=False), Factors.of(self._pattern)

    @cached_property
    def search(self) -> Search:
        return Search.of(self._pattern)


class Template:
    """The recourse in the kernels' layout. It holds no names and no problem, so it can travel to a helper."""

    def __init__(self, pattern: Pattern, numbers: Floats) -> None:
        self.pattern, self.numbers = pattern, numbers
        self.columns, self.rows = len(pattern.integer), len(pattern.row_start) - 1
        self._idle: list[Workspace] = []

    @cached_property
    def moving_rows(self) -> Ints | None:
        """The rows with random limits or technology, if nothing else is random and nothing is integer."""
        n, m, pattern = self.columns, self.rows, self.pattern
        if pattern.integer.any() or len(pattern.switch_rows) or not m:
            return None
        # Bunching keeps every row, and so would lose more than it gains where many are mere bounds.
        if m > KERNEL_LP_ROWS or m - pattern.true_rows > max(m // 2, _FEW_ROWS):
            return None
        no_row, rows = np.full(n, -1), np.arange(m)
        cells = np.full(len(pattern.row_column), -1), np.repeat(rows, np.diff(pattern.link_start))
        moved = np.concatenate([no_row, no_row, rows, no_row, rows, *cells])[pattern.patch_place]
        return None if (moved < 0).any() else np.unique(moved)

    @cached_property
    def true_rows(self) -> TrueRows:
        return TrueRows(self.pattern)

    @contextmanager
    def workspace(self) -> Iterator[Workspace]:
        """Lent to one thread at a time."""
        try:
            workspace = self._idle.pop()
        except IndexError:
            workspace = Workspace(self.pattern, self.numbers)
        yield workspace
        self._idle.append(workspace)

    def unscaled_program(self, patches: Floats, linking_values: Floats) -> Program:
        """As `program`, with no row smaller than the user's, so that the judge's verdict on it holds."""
        return rows_scaled(self.program(patches, linking_values), 1 / self.pattern.row_unit)

    def program(self, patches: Floats, linking_values: Floats, *, far_out: bool = False) -> Program:
        """One scenario's scaled recourse at this first stage, or in the limit along this direction."""
        n, m, pattern = self.columns, self.rows, self.pattern
        numbers = self.numbers.copy()
        numbers[pattern.patch_place] = patches
        cost, lower, upper, recourse, technology = np.split(
            numbers, np.cumsum([n, n + m, n + m, len(pattern.row_column)])
        )
        if far_out:
            lower, upper = recession_limits(lower), recession_limits(upper)
        rows = np.repeat(np.arange(m), np.diff(pattern.link_start))
        used = np.bincount(rows, technology * linking_values[pattern.link_column], m)
        return Program(
            cost=cost,
            matrix=sparse.csr_array((recourse, pattern.row_column, pattern.row_start), shape=(m, n)),
            row_lower=lower[n:] - used,
            row_upper=upper[n:] - used,
            lower=lower[:n],
            upper=upper[:n],
            integer=pattern.integer,
        )
