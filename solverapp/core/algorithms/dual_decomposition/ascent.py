"""The trust-region rule by which the multipliers climb."""

from solverapp.core.algorithms.dual_decomposition import tuning
from solverapp.core.algorithms.dual_decomposition.dual_master import DualMaster, Points, Proposal
from solverapp.core.model.arrays import Floats


class Ascent:
    def __init__(self, master: DualMaster, centre: Floats, radius: float, size: float) -> None:
        self.master, self.centre, self._size = master, centre, size
        self.radius = self._clipped(radius)

    def _clipped(self, radius: float) -> float:
        return min(max(radius, tuning.SMALLEST_RADIUS * self._size), tuning.LARGEST_RADIUS * self._size)

    @property
    def value(self) -> float:
        """The dual at the centre, by all points known. Later points may lower it."""
        return self.master.value_at(self.centre)

    def propose(self) -> Proposal:
        return self.master.propose(self.centre, self.radius)

    def step(self, proposal: Proposal, points: Points) -> None:
        """Take in the subproblems' points at the proposed multipliers."""
        hoped = proposal.promise - self.value
        self.master.add(points)
        gained = self.master.value_at(proposal.multipliers) - self.value
        if gained >= tuning.SERIOUS_STEP * hoped:
            self.centre = proposal.multipliers
        if gained >= tuning.GOOD_STEP * hoped - 1e-10 * self._size and proposal.restrained:
            self.radius = self._clipped(tuning.GROWTH * self.radius)
        elif gained < -hoped:
            self.radius = self._clipped(tuning.SHRINKAGE * self.radius)
