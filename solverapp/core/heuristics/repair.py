"""From a plan that breaks first-stage rows, or some scenarios, to one that does not.

rows:      min Σ w |x - guess|  subject to the first stage's rows
scenario:  that scenario's own problem, in which x moves only the way that no later row can mind
"""

from dataclasses import replace

import numpy as np
from scipy import sparse

from solverapp.core.engines.deterministic import solve_program
from solverapp.core.engines.stop import StopSignal
from solverapp.core.heuristics.stand_in import program_of
from solverapp.core.heuristics.workshop import Workshop
from solverapp.core.model.arrays import Flags, Floats
from solverapp.core.model.program import INTEGRALITY, Program

# A repair needs any near plan, not the nearest.
_NODES, _LOOSE_GAP = 50, 0.02


def nearest_plan(
    first: Program, guess: Floats, kept: Flags, stop: StopSignal, *, free: Flags | bool = False
) -> Floats | None:
    """A plan near the guess that meets the rows. `kept` columns move last, and `free` ones at no cost."""
    width = len(guess)
    identity = sparse.eye_array(width, format="csr")
    weights = np.where(kept, 1e3, np.where(free, 0.0, 1.0)) / np.maximum(np.abs(guess), 1.0)
    program = Program(
        cost=np.concatenate([np.zeros(width), weights, weights]),
        matrix=sparse.block_array(
            [[first.matrix, None, None], [identity, identity, -identity]], format="csr"
        ),
        row_lower=np.concatenate([first.row_lower, guess]),
        row_upper=np.concatenate([first.row_upper, guess]),
        lower=np.concatenate([first.lower, np.zeros(2 * width)]),
        upper=np.concatenate([first.upper, np.full(2 * width, np.inf)]),
        integer=np.concatenate([first.integer, np.zeros(2 * width, dtype=bool)]),
    )
    x = solve_program(program, stop, gap=1e-4, mip_max_nodes=_NODES).x
    return None if x is None else x[:width]


def with_margin(shop: Workshop, plan: Floats, stop: StopSignal) -> Floats | None:
    """Twice as much of all that can do the recourse no harm, as far as the first stage's rows allow.

    A plan made for means has no reserve. Where shortage is dear, too much costs far less than too little.
    """
    may_rise, may_fall = shop.harmless_directions
    first, grows = shop.first, may_rise & ~may_fall & (plan > 0)
    wider = first.snapped(np.where(grows, 2 * plan, plan))
    if (wider == plan).all():
        return None
    no_less = replace(first, lower=np.where(grows, plan, first.lower))
    return wider if first.accepts(wider) else nearest_plan(no_less, wider, ~grows, stop)


def enveloped(shop: Workshop, plan: Floats, first: Program, scenario: int, stop: StopSignal) -> Floats | None:
    """The plan, with what it takes to serve this scenario added to it. Those that it served, it still does.

    Only columns that no later row can mind in either direction may move both ways.
    """
    may_rise, may_fall = shop.harmless_directions
    program = program_of(shop, shop.problem.distribution.listed(2).values[[scenario]], np.ones(1))
    lower, upper, width = program.lower.copy(), program.upper.copy(), len(plan)
    lower[:width] = np.where(may_fall, first.lower, plan)
    upper[:width] = np.where(may_rise, first.upper, plan)
    program = replace(program, lower=lower, upper=upper)
    if (x := solve_program(program.relaxed(), stop).x) is None:
        return None
    # Rounding the harmless way most often does, at a small share of a MIP's cost.
    away = np.where(may_rise, np.ceil(x[:width] - INTEGRALITY), np.floor(x[:width] + INTEGRALITY))
    rounded = shop.first.snapped(np.where(shop.first.integer, away, x[:width]))
    if shop.first.accepts(rounded) and (rounded != plan).any():
        return rounded
    x = solve_program(program, stop, gap=_LOOSE_GAP, mip_max_nodes=_NODES).x
    return None if x is None else shop.first.snapped(x[:width])
