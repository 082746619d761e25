"""Parts of the first stage, each with the cuts that hold in it, for D²-CBAC (Ntaimo, 2004, chapter 8).

A region is a box cut by *borders*: half-spaces `a x + b <= 0`, on which one piece of a cut's right-hand side
is the lesser and so is exact.
"""

from dataclasses import dataclass, replace

import numpy as np

from solverapp.core.model.arrays import Floats
from solverapp.core.recourse.disjunctive.engine import CutRow, TightenedEngine
from solverapp.core.search.benders.master import MasterCuts


@dataclass(frozen=True)
class Region:
    """What a node holds besides its box. Cuts are shared, and go when the last node that has them does."""

    rows: tuple[CutRow, ...] = ()
    master_cuts: MasterCuts | None = None
    # The half-space `border <= 0` that the master does not hold yet.
    border: Floats | None = None
    # (row, scenario, piece) where a border makes one piece of a right-hand side the lesser.
    lesser_pieces: tuple[tuple[CutRow, int, int], ...] = ()
    # (scenario, integer column, lower, upper) where a scenario keeps to one side of a disjunction.
    sides_taken: tuple[tuple[int, int, float, float], ...] = ()
    # The bound at the last good gain, and the borders drawn since.
    milestone: float = -np.inf
    idle_borders: int = 0

    def impose(self, engine: TightenedEngine, lower: Floats, upper: Floats) -> None:
        engine.set_rows(self.rows)
        engine.box, engine.lesser_pieces, engine.restriction = (lower, upper), self.lesser_pieces, None
        if self.sides_taken:
            low, high = engine.system.lower[:, engine.integers], engine.system.upper[:, engine.integers]
            for scenario, place, least, most in self.sides_taken:
                low[scenario, place] = max(low[scenario, place], least)
                high[scenario, place] = min(high[scenario, place], most)
            engine.restriction = low, high

    def where_lesser(self, row: CutRow, scenario: int, piece: int) -> "Region":
        border = row.pieces[scenario, piece] - row.pieces[scenario, 1 - piece]
        return replace(
            self,
            border=border / np.abs(border[:-1]).max(),
            lesser_pieces=(*self.lesser_pieces, (row, scenario, piece)),
            idle_borders=self.idle_borders + 1,
        )


def box_within(border: Floats, lower: Floats, upper: Floats) -> tuple[Floats, Floats]:
    """A box around the part of this one in which the border is at most 0. Empty where there is none."""
    slopes = border[:-1]
    least = np.minimum(slopes * lower, slopes * upper)
    room = -border[-1] - least.sum() + 1e-12 * (np.abs(least).sum() + abs(border[-1]))
    reach = room / np.maximum(np.abs(slopes), 1e-12)
    return (
        np.where(slopes < -1e-12, np.maximum(lower, upper - reach), lower),
        np.where(slopes > 1e-12, np.minimum(upper, lower + reach), upper),
    )
