"""A plan's neighbours: one integer column up or down by one, or one down and another up."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy import sparse

from solverapp.core.model.arrays import Flags, Floats, Ints
from solverapp.core.model.judge import FEASIBILITY
from solverapp.core.model.program import Program, activity_range

# Swaps grow with the square of the columns, and each is checked against the rows.
_MOST_SWAPS, _MOST_CHECKED_CELLS = 30_000, 3_000_000


@dataclass(frozen=True)
class Moves:
    """Move k lowers column `down[k]` and raises `up[k]`; -1 is none."""

    down: Ints
    up: Ints

    @classmethod
    def around(cls, plan: Floats, first: Program, slopes: Floats, rng: np.random.Generator) -> Self:
        """Those that the first stage's rows may allow. Of too many swaps, those that `slopes` favour."""
        falling = np.flatnonzero(first.integer & (plan - 1 >= first.lower - FEASIBILITY))
        rising = np.flatnonzero(first.integer & (plan + 1 <= first.upper + FEASIBILITY))
        per_column = 1 + first.matrix.nnz / max(len(plan), 1)
        most = int(min(_MOST_SWAPS, _MOST_CHECKED_CELLS / per_column))
        side = max(int(np.sqrt(most)), most // max(min(len(falling), len(rising)), 1))
        best_down = falling[np.argsort(-slopes[falling], kind="stable")[:side]]
        best_up = rising[np.argsort(slopes[rising], kind="stable")[:side]]
        down = np.concatenate([falling, np.full(len(rising), -1), np.repeat(best_down, len(best_up))])
        up = np.concatenate([np.full(len(falling), -1), rising, np.tile(best_up, len(best_down))])
        order = rng.permutation(np.flatnonzero(down != up))
        moves = cls(down[order], up[order])
        allowed = moves._allowed(plan, first)
        return cls(moves.down[allowed], moves.up[allowed])

    def __len__(self) -> int:
        return len(self.down)

    def change(self, slopes: Floats) -> Floats:
        """Of linear functions of the plan, one in each row of `slopes`, under each move."""
        padded = np.concatenate([slopes, np.zeros((*slopes.shape[:-1], 1))], axis=-1)
        return padded[..., self.up] - padded[..., self.down]

    def applied(self, move: int, plan: Floats) -> Floats:
        moved = np.append(plan, 0.0)
        moved[self.down[move]] -= 1
        moved[self.up[move]] += 1
        return moved[:-1]

    def _allowed(self, plan: Floats, first: Program) -> Flags:
        """The continuous columns may take any value within their bounds."""
        ends = (np.where(first.integer, plan, bound) for bound in (first.lower, first.upper))
        least, most = activity_range(first.matrix, *ends)
        columns = sparse.vstack([first.matrix.T, sparse.csr_array((1, len(least)))], format="csr")
        cells = sparse.coo_array(columns[self.up % (len(plan) + 1)] - columns[self.down % (len(plan) + 1)])
        breaks = (least[cells.col] + cells.data > first.row_upper[cells.col] + FEASIBILITY) | (
            most[cells.col] + cells.data < first.row_lower[cells.col] - FEASIBILITY
        )
        return np.bincount(cells.row, breaks, len(self)) == 0
