"""Rounding and diving on a relaxation (Berthold, 2006).

The LP's point is rounded up, which is feasible wherever more set-ups or more capacity do no harm. Then some
of its fractional columns are fixed and the LP is solved again, until none is left.
"""

import numpy as np

from solverapp.core.engines.highs import HighsModel
from solverapp.core.engines.highs_view import scaled_for_highs
from solverapp.core.heuristics.ground import Ground, ground_of
from solverapp.core.heuristics.workshop import Workshop
from solverapp.core.model.arrays import Floats
from solverapp.core.model.program import INTEGRALITY, Outcome, whole_bounds
from solverapp.core.search.monitor import Monitor

# Nonzeros of the models: a small one for a quick plan, then a larger for a better one.
_SIZES = (20_000, 150_000)
# A dive that fails so often is in a poor region.
_MOST_BACKTRACKS = 20
# Each step fixes this share of the fractional columns.
_STEP_SHARE = 0.15


def dive(shop: Workshop, monitor: Monitor) -> None:
    monitor.activity = "rounding a relaxation"
    ground = ground_of(shop, monitor, _SIZES[0])
    for size in _SIZES:
        if size == _SIZES[0] or ground.resize(size):
            _dive_on(ground, shop, monitor)


def _dive_on(ground: Ground, shop: Workshop, monitor: Monitor) -> None:
    program, integers = ground.program, np.flatnonzero(ground.program.integer)
    model = HighsModel(scaled_for_highs(program.relaxed())[0], monitor.stop)

    def solved() -> Floats | None:
        outcome = model.solve()
        monitor.stop.check()
        return model.point() if outcome is Outcome.OPTIMAL else None

    if (x := solved()) is None:
        return
    shop.guides.append(x if shop.problem.stages > 2 else x[: len(shop.first.cost)])
    ground.offer(np.where(program.integer, np.ceil(x - INTEGRALITY), x))
    model.set_options(presolve="off")
    lower, upper = (ends[integers] for ends in whole_bounds(program.lower, program.upper, program.integer))
    backtracks = 0
    while len(open_ := np.flatnonzero(np.abs(x[integers] - np.round(x[integers])) > INTEGRALITY)):
        values = x[integers]
        # Rounding up decides more than rounding down, so the columns nearest to that go first.
        order = open_[np.argsort(np.ceil(values[open_]) - values[open_], kind="stable")]
        chosen = order[: max(int(_STEP_SHARE * len(order)), 1)]
        for fixed, up in ((chosen, True), (chosen[:1], True), (chosen[:1], False))[len(chosen) == 1 :]:
            low, high = lower.copy(), upper.copy()
            (low if up else high)[fixed] = np.floor(values[fixed]) + up
            model.set_bounds(integers, low, high)
            if (point := solved()) is not None:
                x, lower, upper = point, low, high
                break
            backtracks += 1
        if point is None or backtracks > _MOST_BACKTRACKS:
            return
    ground.offer(x)
