"""One stage's decision, and the time that it may take."""

import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass

from solverapp.core.engines.stop import Stopped, StopSignal
from solverapp.core.engines.supervisor import supervise
from solverapp.core.errors import NumericalError
from solverapp.core.model.arrays import Floats
from solverapp.core.policy.slots import Slot, margin_before

NO_SAFE_DECISION = (
    "Every decision here leaves some later scenario without recourse. This one meets the stage's own rows."
)


@dataclass
class Step:
    """Costs minimise."""

    # Over the stage's columns. It has passed the judge.
    point: Floats | None = None
    stage_cost: float = math.inf
    # Of the later stages, as far as it is modelled; infinite where nothing is known of it.
    later_cost: float = math.inf
    # On the sum of the two in that model; infinite if no decision meets the stage's rows.
    bound: float = -math.inf
    # Whether the solve ended by itself.
    is_complete: bool = False
    explanation: str | None = None


@dataclass
class Clock:
    stop: StopSignal
    # Whether slow work needs a thread of its own, as nobody else waits out the deadline.
    is_watched: bool = False
    slot: Slot | None = None

    def part(self, parts: int) -> "Clock":
        """With one of these equal parts of the time that is left."""
        if parts < 2 or not self.is_watched:
            return self
        return Clock(StopSignal(self.stop.seconds_left() / parts), True, self.slot)

    def run(self, work: Callable[[StopSignal], Step]) -> Step:
        """For work in HiGHS, which may be deaf to a stop. If it outlasts the deadline, it keeps the slot."""
        found, seconds = [Step()], self.stop.seconds_left()
        if seconds <= 0:
            return found[0]
        margin = margin_before(seconds)
        stop = StopSignal(seconds - margin) if self.is_watched else self.stop

        def guarded() -> None:
            try:
                found.append(work(stop))
            except NumericalError as error:
                found.append(Step(explanation=f"The solve ended early: {error}."))
            finally:
                if self.slot:
                    self.slot.leave()

        if self.slot:
            self.slot.share()
        with suppress(Stopped):
            if self.is_watched:
                supervise(guarded, stop, None, grace=margin / 2)
            else:
                guarded()
        return found[-1]
