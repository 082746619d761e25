"""Each entrant's claim to time.

For its bound: take the gap from that bound to the best plan, times the factor by which that gap shrank in the
second half of its time so far. The claim is `(the least such gap / its own)⁴`. For its plans: the claim rises
on a gain, and fades as the entrant works on without one. An entrant that is still warming up has its promise.
The largest of these counts. No claim is ever zero, so one that only seemed to stall can come back.
"""

import math
from bisect import bisect_right
from dataclasses import dataclass, field

from solverapp.core.strategy import tuning


@dataclass
class Standing:
    promise: float
    warm_up: float
    # Its own seconds and its own bound, whenever that has risen.
    seconds: list[float] = field(default_factory=list)
    bounds: list[float] = field(default_factory=list)
    gained_at: float | None = None
    gain: float = 0.0

    def note_bound(self, seconds: float, bound: float) -> None:
        if bound > (self.bounds[-1] if self.bounds else -math.inf):
            if len(self.seconds) > 1 and seconds < 1.02 * self.seconds[-2]:
                del self.seconds[-1], self.bounds[-1]
            self.seconds.append(seconds)
            self.bounds.append(bound)

    def note_plan(self, seconds: float, before: float, after: float, bound: float) -> None:
        room = min(before - bound, abs(before)) if math.isfinite(before) else 0.0
        if before - after >= tuning.NOTABLE * room:
            self.gained_at = seconds
            self.gain = tuning.GREAT_CLAIM if before - after >= tuning.GREAT * room > 0 else 1.0

    def trend(self, seconds: float, target: float) -> float:
        earlier = bisect_right(self.seconds, seconds / 2) - 1
        if earlier < 0 or target <= self.bounds[earlier]:
            return 1.0
        return max((target - self.bounds[-1]) / (target - self.bounds[earlier]), tuning.STEEPEST_TREND)

    def expected_gap(self, seconds: float, target: float) -> float:
        """Once it has worked for as long again."""
        if not self.bounds or not math.isfinite(target):
            return math.inf
        return max(target - self.bounds[-1], 1e-12 * abs(target), 1e-300) * self.trend(seconds, target)

    def claim(self, seconds: float, target: float, least_gap: float, *, is_method: bool) -> float:
        gap = self.expected_gap(seconds, target)
        for_bound = min(least_gap / gap, 1.0) ** tuning.SHARPNESS if gap < math.inf else 0.0
        if is_method and self.trend(seconds, target) > tuning.STALLED:
            for_bound *= tuning.STALLED_CLAIM
        elif not is_method and self.seconds:
            # A heuristic's bound may stay the best for ever, and still never be a proof.
            for_bound *= _fading(seconds, self.seconds[-1])
        for_plans = 0.0 if self.gained_at is None else self.gain * _fading(seconds, self.gained_at)
        untried = self.promise * min(self.warm_up / max(seconds, 1e-9), 1.0) ** 2
        return max(for_bound, for_plans, untried, tuning.LEAST_CLAIM)


def _fading(seconds: float, since: float) -> float:
    return 1 / (1 + (max(seconds - since, 0.0) / (tuning.FADING_SECONDS + tuning.FADING_SHARE * since)) ** 2)
