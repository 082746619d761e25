"""A user's own start, whole or in part: completed, repaired if need be, priced and offered.

Values that are given stay as they are while any plan agrees with them. Failing that, the nearest plan that
holds is taken, and a warning says so. A start never narrows the search.

Columns that it leaves out are completed on a few scenarios. On a tree it is dropped if a short search finds
no later decisions for it. Where plans cannot be priced, as under chance constraints, it is only a hint.
"""

from contextlib import suppress

import numpy as np

from solverapp.core.errors import NumericalError
from solverapp.core.heuristics.ground import WholeTree
from solverapp.core.heuristics.repair import nearest_plan
from solverapp.core.heuristics.small_mips import search_briefly
from solverapp.core.heuristics.stand_in import stand_in
from solverapp.core.heuristics.workshop import Workshop, suits_heuristics
from solverapp.core.model.arrays import Flags, Floats
from solverapp.core.model.judge import FEASIBILITY
from solverapp.core.model.problem import Problem
from solverapp.core.model.program import Program
from solverapp.core.model.structure import first_stage_program, why_not_two_stage
from solverapp.core.search.monitor import Monitor
from solverapp.core.search.unbounded import UnboundedRelaxation

# The method itself will improve on a completed start, so a short search does.
_COMPLETION_GAP, _COMPLETION_NODES = 0.01, 20
# Each further attempt to complete a start takes in one more scenario that broke the last.
_ATTEMPTS = 8


def begin_from(start: Floats, problem: Problem, monitor: Monitor) -> None:
    """`start` has NaN for a column left out, and may end before the columns that a transform has added."""
    activity, monitor.activity = monitor.activity, "Pricing the start."
    first = first_stage_program(problem)
    values = np.append(start, np.full(len(first.cost) - len(start), np.nan))
    given = ~np.isnan(values)
    if (guess := _within_first_stage(first, values, given, problem, monitor)) is not None:
        monitor.hint = guess
        is_whole = given.all() and not why_not_two_stage(problem)
        if not (is_whole or suits_heuristics(problem)):
            monitor.log("The start cannot be priced on this problem, so it serves only as a hint.")
        else:
            # The method itself will meet any such trouble, and tell of it.
            with suppress(NumericalError, UnboundedRelaxation):
                _price(guess, given, Workshop(problem, monitor.risk), monitor)
    monitor.activity = activity


def _within_first_stage(
    first: Program, values: Floats, given: Flags, problem: Problem, monitor: Monitor
) -> Floats | None:
    guess = first.snapped(np.nan_to_num(values))
    plan = guess if first.accepts(guess) else nearest_plan(first, guess, given, monitor.stop, free=~given)
    monitor.stop.check()
    if plan is None:
        monitor.warn("The start was not used: no plan near it meets the first stage's rows.")
    elif len(moved := np.flatnonzero(np.abs(plan - values) > FEASIBILITY * np.maximum(np.abs(plan), 1.0))):
        name, more = problem.core.column_names[problem.columns_of(0)[moved[0]]], len(moved) - 1
        given_value, value = (monitor.outward.point(each)[moved[0]] for each in (values, plan))
        monitor.warn(
            f"The start breaks the first stage's rows, bounds or integrality, so {name} was moved from "
            f"{given_value:.10g} to {value:.10g}{f', and {more:,} more' if more else ''}."
        )
    return plan


def _price(guess: Floats, given: Flags, shop: Workshop, monitor: Monitor) -> None:
    with monitor.helped_by("start") as own:
        (_price_on_tree if shop.problem.stages > 2 else _price_two_stage)(guess, given, shop, own)
    for warning in own.warnings:
        monitor.warn(warning)
    if own.plan is None:
        monitor.warn(
            "The start was not used: no plan was found that agrees with it and holds in every scenario."
        )
    else:
        monitor.log("The start holds in every scenario." if not own.warnings else "The start was repaired.")


def _completed(program: Program, guess: Floats, given: Flags, monitor: Monitor) -> Floats | None:
    fixed = program.with_fixed(np.flatnonzero(given), guess[given])
    found = search_briefly(fixed, monitor, np.inf, gap=_COMPLETION_GAP, mip_max_nodes=_COMPLETION_NODES)
    return found.points[-1] if found.points else None


def _price_on_tree(guess: Floats, given: Flags, shop: Workshop, monitor: Monitor) -> None:
    tree = WholeTree(shop, monitor)
    tree.program = tree.program.with_fixed(np.flatnonzero(given), guess[given])
    if (x := _completed(tree.program, guess, given, monitor)) is not None:
        tree.offer(x)


def _price_two_stage(guess: Floats, given: Flags, shop: Workshop, monitor: Monitor) -> None:
    from solverapp.core.heuristics.finishing import Finisher  # loads the kernels

    finisher, plan = Finisher(shop, monitor), guess
    pricer = finisher.pricer
    for attempt in range(_ATTEMPTS):
        if not given.all():
            small = stand_in(shop, 1, attempt, real=not shop.aggregates_give_bounds)
            if (x := _completed(small.program, guess, given, monitor)) is None:
                break
            plan = shop.first.snapped(x[: len(guess)])
        pricer.price(plan)
        if given.all() or not len(pricer.broken):
            break
        shop.note_breaking(int(pricer.broken[0]))
    if monitor.plan is not None:
        return
    pricer.price(plan)
    if len(pricer.broken):
        name = pricer.scenarios.tree.name(int(pricer.broken[0]))
        finisher.finish(plan)
        if monitor.plan is not None:
            monitor.warn(f"The start has no recourse in scenario {name}, so it was repaired.")
