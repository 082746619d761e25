"""The latest feasibility cuts, which outlast their rows in the master, and their roundings."""

import numpy as np

from solverapp.core.model.arrays import Floats
from solverapp.core.recourse.two_stage import TwoStage
from solverapp.core.search.benders.layered import tuning
from solverapp.core.search.benders.master import Master
from solverapp.core.search.benders.rounding import Rounder
from solverapp.core.search.monitor import Monitor


class FeasibilityPool:
    def __init__(self, split: TwoStage, master: Master, monitor: Monitor, *, rounds: bool) -> None:
        self._linking, self._master, self._monitor = split.linking, master, monitor
        width = len(split.linking) + 1
        self._cuts = np.zeros(
            (max(min(tuning.FEASIBILITY_NUMBERS // width, tuning.MOST_FEASIBILITY_CUTS), 1), width)
        )
        self._sizes, self._last_used = np.ones(len(self._cuts)), np.zeros(len(self._cuts), dtype=np.int64)
        self._count = self._clock = 0
        self._rounder = Rounder(split) if rounds else None

    @property
    def cuts(self) -> Floats:
        return self._cuts[: self._count]

    def add(self, cuts: Floats) -> None:
        """To the master too."""
        self._master.add_feasibility_cuts(cuts)
        self._clock += 1
        slots = np.argsort(self._last_used, kind="stable")[: len(cuts)]
        self._cuts[slots], self._last_used[slots] = cuts[: len(slots)], self._clock
        self._sizes[slots] = np.maximum(np.abs(self._cuts[slots, :-1]).max(axis=1, initial=0.0), 1e-12)
        self._count = min(self._count + len(slots), len(self._cuts))

    def cut_off(self, plan: Floats) -> bool:
        """Whether the master has got cuts that the plan breaks."""
        if not self._count:
            return False
        point = plan[self._linking]
        depths = self.cuts @ np.append(point, 1.0) / self._sizes[: self._count]
        order = np.argsort(-depths, kind="stable")
        if len(
            broken := order[: min(np.count_nonzero(depths > tuning.LEAST_DEPTH), 4 * tuning.CUTS_PER_ROUND)]
        ):
            broken = broken[
                np.unique(-depths[broken].round(9), return_index=True)[1][: tuning.CUTS_PER_ROUND]
            ]
            self._master.add_feasibility_cuts(self._cuts[broken])
            self._clock += 1
            self._last_used[broken] = self._clock
            return True
        if not (self._rounder and self._rounder.applies):
            return False
        if len(rounded := self._rounder.rounded(self._cuts[order[: 4 * tuning.CUTS_PER_ROUND]], point)):
            self.add(rounded)
            self._monitor.counters["rounded_cuts"] += len(rounded)
        return bool(len(rounded))
