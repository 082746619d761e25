"""A test of the policy on n sampled paths, and the estimate that is reported from it.

    upper limit = mean + t(97.5%) s / √n + 3.7 / n × (the largest miss in this test or the one before)

The last term stands for paths too rare for the sample. A scenario that no path has met may still lack a
recourse, or cost far more. Under a nested measure there is no limit: the paths follow the weights that the
cuts imply, so the mean errs to the bound's side.
"""

import math
from dataclasses import dataclass, replace

from solverapp.core.algorithms.nested import tuning
from solverapp.core.model.arrays import Floats
from solverapp.core.recourse.estimation import half_width
from solverapp.core.search.monitor import Estimate, Monitor

# A kind of path that n paths have all missed has a probability under this over n, with 97.5% confidence.
_UNSEEN = -math.log(0.025)
# Exact cuts leave no spread, but their values are still rounded.
_ROUNDING = 1e-10

_ESTIMATED = (
    "The tree is too large to pass over whole. The bound is proved; the objective is the cost of the cuts' "
    "policy, estimated along sampled paths, and the interval runs from the bound to its 97.5% limit."
)
_ESTIMATED_RISK = (
    "The tree is too large to pass over whole. The bound is proved. Sampled paths give no limit on a nested "
    "measure: the objective estimates the policy's, errs to the bound's side, and has no interval."
)
_NO_BETTER_CUTS = "The cuts on the state have not brought the bound within the gap of the plan."


@dataclass(frozen=True)
class PolicyTest:
    bound: float
    plan: Floats
    costs: Floats
    # The most by which a path's estimate passes the bound.
    worst: float

    @property
    def mean(self) -> float:
        return float(self.costs.mean())

    def margin(self, earlier: "PolicyTest | None") -> float:
        """The Student limit, and more for misses too rare for the sample: as large as any seen lately."""
        worst = max(self.worst, earlier.worst if earlier else 0.0)
        return half_width(self.costs) + _UNSEEN * worst / len(self.costs) + _ROUNDING * abs(self.mean)

    def has_stalled(self, earlier: "PolicyTest") -> bool:
        shared = min(len(self.costs), len(earlier.costs))
        saved = float((earlier.costs[:shared] - self.costs[:shared]).mean())
        return max(self.bound - earlier.bound, saved) <= tuning.STALLED * max(self.mean - self.bound, 0.0)


def report(test: PolicyTest, margin: float, monitor: Monitor) -> None:
    outward = monitor.outward
    facts = {"method": "monte-carlo", "seed": monitor.settings.seed, "validation_size": len(test.costs)}
    facts["margin"] = outward.cost_unit * margin
    monitor.estimate = Estimate(test.plan, test.mean, None, facts)
    said = f"The policy's objective is about {outward.value(test.mean):.7g}"
    if monitor.risk:
        monitor.log(f"{said}.")
        return
    monitor.limit_from_above(test.mean + margin)
    low, high = outward.range(test.bound, max(test.mean + margin, test.bound))
    monitor.log(f"{said}, and the 95% interval is {low:.7g} to {high:.7g}.")


def conclude(monitor: Monitor, *, has_ended: bool, is_settled: bool) -> None:
    """Keep the better of a plan and an estimate, and give the interval the last bound."""
    estimate = monitor.estimate
    if estimate is None or is_settled or monitor.objective <= estimate.objective:
        monitor.estimate = None
        monitor.limit_from_above(math.inf)
        if has_ended and monitor.plan is not None and not is_settled:
            monitor.explain_gap(_NO_BETTER_CUTS)
    elif monitor.risk:
        monitor.warn(_ESTIMATED_RISK)
    else:
        # The limit may fall below the proved bound by chance.
        upper = max(monitor.upper_limit, monitor.bound)
        facts = estimate.facts | {"gap_limit": monitor.outward.cost_unit * (upper - monitor.bound)}
        monitor.estimate = replace(estimate, interval=(monitor.bound, upper), facts=facts)
        monitor.warn(_ESTIMATED)
