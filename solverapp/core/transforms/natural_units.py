"""A problem in the units that `solve` would choose, for work on given plans that bypasses `solve`."""

from functools import cached_property

from solverapp.core.model.arrays import Floats
from solverapp.core.model.problem import Problem
from solverapp.core.transforms.gap_floor import gap_floor
from solverapp.core.transforms.tightening import tightened
from solverapp.core.transforms.units import Units


class NaturalUnits:
    """Its big Ms stay as they are, so it has all of the user's points and no others."""

    def __init__(self, written: Problem) -> None:
        self._written = written
        self._units = Units.suiting(tightened(written))
        # One unit of its objective, in the user's.
        self.cost = self._units.cost

    @cached_property
    def problem(self) -> Problem:
        return self._units.applied(self._written)

    @property
    def gap_floor(self) -> float:
        """In the user's unit of cost."""
        return gap_floor(self._written, self._units.columns)

    @property
    def scenario_gap_floor(self) -> float:
        return gap_floor(self._written, self._units.columns, of_a_scenario=True)

    def of_stage(self, stage: int) -> Floats:
        """One unit of each of the stage's columns, in the user's."""
        return self._units.columns[self._written.columns_of(stage)]

    def plan(self, written: Floats) -> Floats:
        return written / self.of_stage(0)
