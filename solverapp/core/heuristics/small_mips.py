"""Short searches by HiGHS, for plans more than for proofs.

`search_briefly` runs on a budget of seconds, for the entrants of `auto`. `search_neighbourhood` runs on nodes
alone, so that a named method can be repeated. Around the incumbent it is RINS (Danna, Rothberg and Le Pape,
2005), and around a rounded point RENS (Berthold, 2014).
"""

from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from solverapp.core.engines.deterministic import Listener, solve_program
from solverapp.core.engines.stop import Budget
from solverapp.core.model.arrays import Floats
from solverapp.core.model.program import INTEGRALITY, Outcome, Program
from solverapp.core.search.monitor import Monitor

# The budget in seconds holds only where methods take turns; elsewhere fewer nodes end the search.
_MOST_NODES, _MOST_NODES_WITHOUT_A_CLOCK = 5000, 30
# A search that has found nothing when its time is up goes on for this many times as long.
_PATIENCE = 8


@dataclass(frozen=True)
class Found:
    # The best last.
    points: list[Floats]
    outcome: Outcome
    seconds: float


def search_briefly(
    program: Program,
    monitor: Monitor,
    seconds: float,
    *,
    gap: float,
    start: Floats | None = None,
    patient: bool = False,
    on_bound: Callable[[float], None] = lambda _bound: None,
    **highs_options: Any,
) -> Found:
    budget, points = Budget(monitor.stop, seconds * (_PATIENCE if patient else 1)), []

    def on_point(x: Floats, _objective: float) -> None:
        budget.seconds = seconds
        points.append(x)

    listener = Listener(on_point, lambda bound, _nodes: on_bound(bound), Counter())
    nodes = _MOST_NODES if monitor.stop.seconds_worked() else _MOST_NODES_WITHOUT_A_CLOCK
    options = {"mip_max_nodes": nodes, "random_seed": monitor.settings.seed} | highs_options
    solution = monitor.solve_program(program, budget, gap=gap, start=start, listener=listener, **options)
    # Infeasibility is for the exact methods to prove: a rounded mean may be all that is at fault.
    if solution.outcome is not Outcome.INFEASIBLE:
        on_bound(solution.bound)
    monitor.stop.check()
    return Found(points + ([] if solution.x is None else [solution.x]), solution.outcome, budget.spent)


def search_neighbourhood(
    program: Program,
    centre: Floats,
    guide: Floats,
    monitor: Monitor,
    nodes: int,
    *,
    start: Floats | None,
    listener: Listener | None = None,
) -> Floats | None:
    """Fix the integer columns on which two points agree, and return the best point of so many nodes.

    `centre` holds the program's first columns, and only those are fixed; if it is empty, none is.
    """
    width = len(centre)
    agreed = np.flatnonzero(program.integer[:width] & (np.abs(centre - guide[:width]) <= INTEGRALITY))
    near = program.with_fixed(agreed, centre[agreed])
    return solve_program(
        near, monitor.stop, gap=monitor.gap, start=start, listener=listener, mip_max_nodes=nodes
    ).x
