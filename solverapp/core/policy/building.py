"""From a result to its policy.

On a tree the build starts from the run's `node_decisions` if there are any, and keeps them on a tie. Proving
MIPs gets five times the run's seconds, at least 30, and at least half a second a node; a node that is not
proved by then has `optimal` false. Under a risk weight, the inner nodes are optimal for that measure at the
run's value at risk, and `cost` is still an expectation.

Which scenarios may miss a row is a choice over all of them together. The build makes that choice as the run
did, with the plan fixed, so the table meets the constraints and has the run's cost. `optimal` means optimal
given that choice. If the plan cannot meet the constraints on the table's scenarios, a warning says so, and
each is treated as an unseen one.

An unseen scenario meets the rows if any recourse can. Otherwise the recourse with the least total miss
decides: a chance constraint that it breaks is dropped, and a limited row may be missed by as much as it is
there.
"""

import math
import threading
import time
from contextlib import suppress
from dataclasses import replace

import numpy as np
from scipy import sparse

from solverapp.core.algorithms.chance.form import ChanceForm
from solverapp.core.algorithms.chance.rows import soft_rows_of
from solverapp.core.engines import kernels
from solverapp.core.engines.stop import Stopped, StopSignal
from solverapp.core.engines.supervisor import supervise
from solverapp.core.errors import Cancelled, InputError, NotApplicableError
from solverapp.core.machine import core_count
from solverapp.core.model.arrays import Floats
from solverapp.core.model.problem import Problem
from solverapp.core.model.result import Result
from solverapp.core.model.risk import MeanCvar
from solverapp.core.policy import prices, soft_rows
from solverapp.core.policy.nodes import MOST_EXPLAINED, Effort, NodeDecisions
from solverapp.core.policy.policy import Policy
from solverapp.core.policy.rows import SolvedRows, solve_rows
from solverapp.core.policy.scenarios import known_decisions, table_problem
from solverapp.core.policy.stepping.building import EXAMPLES, cut_model, example_table, with_cuts
from solverapp.core.policy.table import RecourseTable, RowPrices
from solverapp.core.transforms.choosing import as_chosen
from solverapp.core.transforms.information import known_stages
from solverapp.core.transforms.risk import with_risk

# A run may have stopped far from a proof, and its policy's MIPs over many scenarios may be as hard.
_LEAST_PROOF_SECONDS, _PROOF_SECONDS_PER_SECOND_SOLVED = 30.0, 5.0
_EXPLAINING_SECONDS, _AS_GOOD = 1.0, 2e-5
_SOFT_ROWS_NOT_MET = (
    "no recourse was found with which the plan meets the chance constraints, violation limits and expected "
    "rows on the table's scenarios, so each scenario misses their rows by as little as it can"
)


def build_policy(
    problem: Problem,
    result: Result,
    *,
    threads: int | None = None,
    time_limit: float | None = None,
    cancel: threading.Event | None = None,
) -> Policy:
    """Solve every scenario, or every node of a tree, under the result's plan.

    The scenarios are a sample if the result's were, or if they are too many to list. The costs are their
    own, whatever risk measure chose the plan. At the time limit, each keeps the best recourse found, marked
    as not optimal. If the result has a nested method's cuts, the policy holds them and answers any history.
    """
    return Policy(build_table(problem, result, threads, time_limit, cancel))


def build_table(
    problem: Problem,
    result: Result,
    threads: int | None,
    time_limit: float | None,
    cancel: threading.Event | None,
    examples: int = EXAMPLES,
) -> RecourseTable:
    """Where cuts decide, the table has this many `examples` of paths."""
    if result.objective is None and not result.first_stage:
        raise NotApplicableError(f"no policy can be built: the result is {result.status}, and has no plan")
    names = [problem.core.column_names[column] for column in problem.columns_of(0)]
    if result.first_stage.keys() != set(names):
        raise InputError("the result's plan is not one of this problem")
    plan = np.array([result.first_stage[name] for name in names])
    problem = as_chosen(problem, result.first_stage)
    kernels.prepare()
    for_proofs = max(_LEAST_PROOF_SECONDS, _PROOF_SECONDS_PER_SECOND_SOLVED * result.seconds.get("solve", 0))
    stop, found = StopSignal(time_limit), list[RecourseTable]()
    effort = Effort(threads or core_count(), stop, min(time.perf_counter() + for_proofs, stop.deadline))
    with suppress(Stopped):
        supervise(lambda: found.append(_with_any_cuts(problem, plan, result, effort, examples)), stop, cancel)
    if not found or (cancel and cancel.is_set()):
        raise Cancelled("the policy was stopped before its table was complete")
    return found[0]


def _with_any_cuts(
    problem: Problem, plan: Floats, result: Result, effort: Effort, examples: int
) -> RecourseTable:
    model = cut_model(problem, result, plan, effort.stop)
    if model and not model.has_whole_table:
        return with_cuts(example_table(model, plan, effort, examples), model)
    listed, is_the_runs = table_problem(problem, result)
    table = _table(listed, plan, known_decisions(listed, result) if is_the_runs else None, result, effort)
    # The cuts count a cost that is told late by its mean, while the table's histories wait for its value.
    return with_cuts(table, model) if model and (known_stages(listed) == problem.entry_stage).all() else table


def _table(
    problem: Problem, plan: Floats, known: list[Floats] | None, result: Result, effort: Effort
) -> RecourseTable:
    risk = MeanCvar(**result.risk) if result.risk else None
    problem, hard, known, row_prices = _hardened(problem, plan, known, result, effort)
    rows = solve_rows(hard, plan, effort, known, risk)
    widths = [len(problem.columns_of(stage)) for stage in range(1, len(rows.decisions))]
    own = [each[:, :width] for each, width in zip(rows.decisions[1:], widths, strict=True)]
    table = RecourseTable(
        *(problem, plan, rows.first_stage_cost, rows.bound, rows.cost),
        decisions=sparse.block_diag(own, format="csr") if len(own) > 1 else own[0],
        disjunctive_cuts=result.disjunctive_cuts if problem.stages == 2 else (),
        missed=_missed_rows(problem, rows) if len(problem.soft_rows) else None,
        explanations=rows.explanations,
        prices=row_prices,
    )
    return table if problem.stages > 2 else _explained(table, effort.stop)


def _hardened(
    problem: Problem, plan: Floats, known: list[Floats] | None, result: Result, effort: Effort
) -> tuple[Problem, Problem, list[Floats] | None, RowPrices | None]:
    """The problem with any warning; that whose scenarios can each be solved alone; decisions; and prices.

    Which scenarios may miss a row, and by how much, is a choice over all of them together, as it was in the
    run.
    """
    allowances, targeted, found = soft_rows.strictest_allowances(problem), problem, None
    has_choice = (allowances == 0).any()
    is_priced = problem.stages == 2 and has_choice and bool(problem.expected_rows)
    if is_priced and len(problem.expected_rows) == len(problem.soft_rows):
        found = prices.best_under(problem, plan, allowances, result, effort)
    if found and found.is_met and not result.risk and _matches(found.cost, result):
        targeted = prices.with_targets(problem, found.activities)
    elif has_choice:
        known = _within_soft_rows(
            problem, plan, known, MeanCvar(**result.risk) if result.risk else None, effort
        )
        if known is None and not (found and found.is_met):
            problem = replace(problem, warnings=(*problem.warnings, _SOFT_ROWS_NOT_MET))
        guide = known or solve_rows(soft_rows.least_miss(problem), plan, effort).decisions
        allowances = soft_rows.allowances_for(problem, _misses(problem, guide))
        if problem.expected_rows:
            activities = found.activities if found and not known else soft_rows.activities(problem, guide)
            targeted = prices.with_targets(problem, activities)
        if is_priced and not found:
            found = prices.best_under(problem, plan, allowances, result, effort)
    row_prices = prices.kept(problem, result, found) if problem.expected_rows else None
    return problem, soft_rows.hardened(targeted, allowances), known, row_prices


def _matches(cost: float, result: Result) -> bool:
    """Whether a minimised cost is as good as the run's."""
    return result.objective is None or cost - result.sense.sign * result.objective <= _AS_GOOD * abs(
        result.objective
    )


def _within_soft_rows(
    problem: Problem, plan: Floats, known: list[Floats] | None, risk: MeanCvar | None, effort: Effort
) -> list[Floats] | None:
    """The best decisions that meet the constraints on the recourse; None if there are none."""
    if known:
        return known
    measured = with_risk(problem, risk) if risk else problem
    groups = [group for group in soft_rows_of(measured) if group.uses_recourse]
    try:
        program = ChanceForm(measured, groups, effort.stop).program
    except NotApplicableError:
        return None
    whole = NodeDecisions(measured, plan)
    return (
        NodeDecisions(problem, plan, whole.decisions).decisions if whole.complete(program, effort) else None
    )


def _misses(problem: Problem, decisions: soft_rows.Decisions) -> Floats:
    tree = problem.distribution.listed(problem.stages)
    return soft_rows.misses(soft_rows.single_rows(problem), tree.values, tree.nodes, decisions)


def _missed_rows(problem: Problem, rows: SolvedRows) -> sparse.csr_array:
    """On a tree they show at the leaves, which are its last rows."""
    missed = np.zeros((len(rows.cost), len(problem.soft_rows)))
    at_leaves = _misses(problem, rows.decisions)
    missed[len(missed) - len(at_leaves) :] = at_leaves
    missed[~np.isfinite(rows.cost)] = 0.0
    return sparse.csr_array(missed)


def _explained(table: RecourseTable, stop: StopSignal) -> RecourseTable:
    from solverapp.core.policy.live import LiveSolver  # loads the kernels

    rows = np.flatnonzero(table.bound == math.inf)[:MOST_EXPLAINED].tolist()
    if not rows or stop.is_set():
        return table
    solver, explanations = LiveSolver(table), {}
    for row in rows:
        deadline = min(time.perf_counter() + _EXPLAINING_SECONDS, stop.deadline)
        if not stop.is_set() and (why := solver.solve(table.tree.values[row], deadline).explanation):
            explanations[row] = why
    return replace(table, explanations=explanations)
