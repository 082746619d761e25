"""The trust-region rule by which the multipliers climb."""

from solverapp.core.algorithms.dual_decomposition.dual_master import DualMaster, Points, Proposal
from solverapp.core.model.arrays import Floats

# Shares of the promised gain: enough to move the centre, and enough to widen the box.
_SERIOUS_STEP, _GOOD_STEP = 0.05, 0.5
# In units of the objective's size. An infeasible node's dual is unbounded, and branching ends it.
_SMALLEST_RADIUS, _LARGEST_RADIUS = 1e-9, 1e3


class Ascent:
    def __init__(self, master: DualMaster, centre: Floats, radius: float, size: float) -> None:
        self.master, self.centre, self._size = master, centre, size
        self.radius = self._clipped(radius)

    def _clipped(self, radius: float) -> float:
        return min(max(radius, _SMALLEST_RADIUS * self._size), _LARGEST_RADIUS * self._size)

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
        if gained >= _SERIOUS_STEP * hoped:
            self.centre = proposal.multipliers
        if gained >= _GOOD_STEP * hoped - 1e-10 * self._size and proposal.restrained:
            self.radius = self._clipped(2.5 * self.radius)
        elif gained < -hoped:
            self.radius = self._clipped(0.5 * self.radius)
