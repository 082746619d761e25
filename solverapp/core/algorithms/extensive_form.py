"""HiGHS on the deterministic equivalent: one copy of each stage's columns for each node n of the tree.

    min Σ p_n c_n x_n    subject to each node's rows, on its own x_n and its ancestors'

It is exact for any listed tree, and for soft rows through `chance/form.py`. Costs are scaled first, as the
probabilities would push them under HiGHS's tolerances. A form whose estimated size exceeds the free memory is
refused before it is built. Under `auto`, HiGHS is handed each better point that others find.

Source: Birge and Louveaux (2011), Introduction to stochastic programming.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from solverapp.core.algorithms.chance.form import NO_PLAN, ChanceForm, why_no_chance_form
from solverapp.core.algorithms.chance.rows import soft_rows_of
from solverapp.core.algorithms.interface import Algorithm
from solverapp.core.engines.deterministic import Listener, loses_coefficients
from solverapp.core.engines.whole_lp import lp_options
from solverapp.core.errors import NumericalError
from solverapp.core.model.arrays import Floats
from solverapp.core.model.options import option
from solverapp.core.model.problem import Problem
from solverapp.core.model.program import Outcome, Program
from solverapp.core.model.structure import suits_interior_point
from solverapp.core.search.monitor import IterationLimit, Monitor
from solverapp.core.transforms.extensive import ExtensiveForm, why_no_extensive_form


@dataclass(frozen=True)
class Options:
    lp_solver: str = option(
        "auto",
        "How a form without integers is solved; `auto` takes interior point from 10,000 rows in one "
        "scenario.",
        choices=("auto", "simplex", "interior-point"),
    )


def why_not(problem: Problem, _options: Options) -> str | None:
    groups = soft_rows_of(problem)
    return why_no_chance_form(problem, groups) if groups else why_no_extensive_form(problem)


def solve(problem: Problem, options: Options, monitor: Monitor) -> None:
    monitor.stop.check()
    groups = soft_rows_of(problem)
    form = ChanceForm(problem, groups, monitor.stop) if groups else ExtensiveForm(problem)
    program = form.program if isinstance(form, ChanceForm) else form.program()
    rows, columns = program.matrix.shape
    monitor.log(f"Extensive form: {rows:,} rows, {columns:,} columns, {program.matrix.nnz:,} nonzeros.")

    def on_point(x: Floats, objective: float) -> None:
        plan = form.first_stage(x)
        # A plan from a checkpoint comes without what it achieves.
        # Another entrant's may lack the column that the risk transform adds.
        resumed = not monitor.achieved and monitor.plan is not None and np.array_equal(plan, monitor.plan)
        if isinstance(form, ChanceForm) and (objective < monitor.objective or resumed):
            monitor.achieved = form.achieved(x)
        monitor.offer_plan(plan, objective, form.node_decisions(x))
        monitor.best_point.offer(x, objective)

    def on_bound(bound: float, nodes: int) -> None:
        monitor.iteration = max(monitor.iteration, nodes)
        monitor.raise_bound(bound)

    told = math.inf

    def better_point() -> Floats | None:
        nonlocal told
        point, objective = monitor.best_point.known
        if objective >= told:
            return None
        told = objective
        return point

    monitor.best_point.is_wanted = bool(program.integer.any())
    listener = Listener(on_point, on_bound, monitor.counters, better_point)
    is_interior = options.lp_solver == "interior-point" or (
        options.lp_solver == "auto" and suits_interior_point(problem)
    )
    if (
        search_by_highs(program, _start(monitor), listener, monitor, **lp_options(program, is_interior))
        and groups
    ):
        monitor.explanation = NO_PLAN
    if isinstance(form, ChanceForm) and (point := monitor.best_point.known[0]) is not None:
        duals = form.duals(point)
        monitor.achieved = [replace(each, price=duals.get(each.constraint)) for each in monitor.achieved]


def _start(monitor: Monitor) -> Floats | None:
    """The most that is known of the best plan: HiGHS must search for whatever is left out."""
    plan, objective, decisions = monitor.best()
    point, value = monitor.best_point.known
    if point is not None and value <= objective + monitor.gap * abs(objective):
        return point
    return next((known for known in (decisions, plan, monitor.hint) if known is not None), None)


def search_by_highs(
    program: Program, start: Floats | None, listener: Listener, monitor: Monitor, **highs_options: str
) -> bool:
    """Solve a program whose optimum is the problem's, to the monitor's limits. True if it is infeasible."""
    solution = monitor.solve_program(
        program,
        monitor.stop,
        gap=monitor.gap,
        start=start,
        listener=listener,
        random_seed=monitor.settings.seed,
        mip_max_nodes=monitor.iterations_left,
        **highs_options,
    )
    if solution.outcome in (Outcome.UNBOUNDED, Outcome.INFEASIBLE) and loses_coefficients(program):
        raise NumericalError(
            f"HiGHS calls the problem {solution.outcome.name.lower()}, but only without its coefficients of "
            "1e-12 or less; remove those, or change the units of their columns"
        )
    if solution.outcome is Outcome.UNBOUNDED:
        monitor.declare_unbounded()
        return False
    if solution.outcome is Outcome.INFEASIBLE and monitor.plan is not None:
        raise NumericalError("HiGHS calls a problem infeasible that has a checked plan")
    if solution.x is not None:
        listener.on_point(solution.x, solution.objective)
    monitor.raise_bound(solution.bound)
    if solution.outcome is Outcome.OPEN:
        monitor.stop.check()
        raise IterationLimit
    return solution.outcome is Outcome.INFEASIBLE


ALGORITHM = Algorithm(
    name="extensive-form",
    summary="HiGHS on one model that holds every scenario. Any number of stages; best on small problems.",
    options=Options,
    why_not=why_not,
    solve=solve,
    uses_kernels=False,
)
