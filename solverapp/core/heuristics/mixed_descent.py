"""Add, drop and swap where the first stage has continuous columns too, as stock beside open warehouses.

Each neighbour gets its own best continuous columns (`continuous.py`). The master's value with the integers
fixed is convex in them, so its reduced costs at one neighbour bound all the others.
"""

from collections.abc import Callable

import numpy as np

from solverapp.core.heuristics.finishing import Finisher
from solverapp.core.heuristics.moves import Moves
from solverapp.core.model.arrays import Floats
from solverapp.core.model.program import Program

# Of a neighbour's refit: finer than a clear gain, which is all that it must show.
_ROUGH_GAP = 0.001
# Moves that gain this share are looked for first, as a neighbour is soon seen not to. And one that gains it
# is made without waiting for its best continuous columns.
_CLEAR_GAIN = 0.005


class MixedDescent:
    def __init__(self, finisher: Finisher, rng: np.random.Generator) -> None:
        self._finisher, self._pricer, self._rng = finisher, finisher.pricer, rng
        self._monitor = finisher.pricer.monitor

    def descend(self, plan: Floats, first: Program, is_overtaken: Callable[[float], bool]) -> Floats:
        """Within the bounds of `first`. Returns the plan at which no move gains."""
        value, gap = self._pricer.price(plan), self._monitor.gap
        # Far from a good plan, the integers matter more than the last digits of the rest.
        hasty = self._finisher.refit().best_with(
            plan, value, _CLEAR_GAIN, value - _CLEAR_GAIN * abs(value) if value < np.inf else value
        )
        plan, value = hasty or (plan, value)
        for least_gain in (_CLEAR_GAIN, 0.1 * gap):
            while value < np.inf and (
                better := self._better_neighbour(plan, first, value - least_gain * max(abs(value), 1e-9))
            ):
                plan, value = better
                if is_overtaken(value):
                    return plan
            if not self._may_win(value):
                break
            plan, value = self._refitted(
                plan, value, max(gap, _ROUGH_GAP) if least_gain == _CLEAR_GAIN else gap / 2
            )
        return plan

    def _may_win(self, value: float) -> bool:
        return value <= self._monitor.objective + 4 * _CLEAR_GAIN * abs(value) < np.inf

    def _refitted(self, plan: Floats, value: float, gap: float) -> tuple[Floats, float]:
        if (found := self._finisher.refit().best_with(plan, np.inf, gap)) and found[1] < value:
            self._pricer.price(found[0])
            return found
        return plan, value

    def _better_neighbour(self, plan: Floats, first: Program, target: float) -> tuple[Floats, float] | None:
        refit, monitor = self._finisher.refit(), self._monitor
        bound, slopes = refit.bound(plan)
        moves = Moves.around(plan, first, slopes, self._rng)
        bounds = bound + moves.change(slopes)
        while len(moves) and bounds[move := int(np.argmin(bounds))] < target:
            monitor.stop.check()
            neighbour, before = moves.applied(move, plan), bounds[move]
            bounds[move] = np.inf
            bound, slopes = refit.bound(neighbour)
            if np.isfinite(bound):
                bounds = np.maximum(bounds, bound + slopes @ (plan - neighbour) + moves.change(slopes))
            if bound >= target:
                continue
            if bound > max(before + 1e-6 * abs(target), bounds.min()):
                # Another now looks better, so this one waits.
                bounds[move] = bound
                continue
            monitor.counters["moves_tried"] += 1
            enough = target - _CLEAR_GAIN * abs(target)
            if found := refit.best_with(neighbour, target, max(monitor.gap, _ROUGH_GAP), enough):
                return found
        return None
