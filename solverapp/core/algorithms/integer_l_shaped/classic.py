"""The plain L² loop, as Ntaimo (2004, section 4.4) states it. A baseline, not a fast method."""

import numpy as np
from scipy import sparse

from solverapp.core.algorithms.integer_l_shaped.cuts import integer_cut, no_good_cut
from solverapp.core.engines.deterministic import solve_program
from solverapp.core.model.arrays import Floats, Ints
from solverapp.core.model.problem import Problem
from solverapp.core.model.program import Outcome, Program
from solverapp.core.search.monitor import Monitor
from solverapp.core.search.scenarios import Scenarios
from solverapp.core.search.unbounded import UnboundedRelaxation
from solverapp.core.transforms.variants import recourse_costs_only, relaxed, with_foresight


def search(problem: Problem, monitor: Monitor) -> None:
    floor = _recourse_floor(problem, monitor)
    if floor == np.inf:
        monitor.raise_bound(np.inf)
        return
    scenarios = Scenarios(problem, monitor)
    first, linking = scenarios.split.first, scenarios.split.linking
    master = first.with_columns(np.ones(1), floor, np.inf)
    seen: set[bytes] = set()
    while not monitor.gap_closed:
        monitor.next_iteration()
        solution = solve_program(master, monitor.stop)
        if solution.outcome is Outcome.UNBOUNDED:
            raise UnboundedRelaxation("The first stage's own cost improves without end.")
        monitor.raise_bound(solution.bound)
        monitor.stop.check()
        if solution.x is None or monitor.gap_closed:
            return
        plan = solution.x[:-1]
        point = plan[linking]
        if point.tobytes() in seen:
            return
        seen.add(point.tobytes())
        answers = scenarios.engine.solve(plan, scenarios.everyone)
        if len(infeasible := scenarios.screen(scenarios.everyone, answers)):
            monitor.blocking_scenarios.add(int(infeasible[0]))
            master = _with_cut(master, linking, no_good_cut(point), 0.0)
            monitor.counters["feasibility_cuts"] += 1
            continue
        monitor.offer_plan(plan, first.value(plan) + scenarios.expected(answers.cost))
        cut = integer_cut(point, scenarios.expected(answers.bound), np.append(np.zeros_like(point), floor))
        master = _with_cut(master, linking, cut, 1.0)
        monitor.counters["integer_cuts"] += 1


def _recourse_floor(problem: Problem, monitor: Monitor) -> float:
    """L: the expected LP recourse when each scenario may pick the first stage that suits it."""
    scenarios = Scenarios(with_foresight(relaxed(recourse_costs_only(problem))), monitor)
    answers = scenarios.engine.relax(np.empty(0), scenarios.everyone)
    if len(infeasible := scenarios.screen(scenarios.everyone, answers)):
        monitor.blocking_scenarios.add(int(infeasible[0]))
        return np.inf
    return scenarios.expected(answers.bound)


def _with_cut(master: Program, linking: Ints, cut: Floats, estimate_weight: float) -> Program:
    row = np.zeros(len(master.cost))
    row[linking], row[-1] = -cut[:-1], estimate_weight
    return master.with_rows(sparse.csr_array(row[None]), cut[-1:])
