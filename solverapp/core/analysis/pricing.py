"""What a first-stage plan costs in each scenario, with two stages or more."""

import math
from dataclasses import dataclass, replace

import numpy as np

from solverapp.core.algorithms.chance.rows import soft_rows_of, without_soft_rows
from solverapp.core.analysis.draws import named_draws
from solverapp.core.analysis.ranges import UNKNOWN, Range, range_of
from solverapp.core.analysis.soft_pricing import achievements, best_recourse, cheapest_choice, is_missed
from solverapp.core.analysis.study import Study
from solverapp.core.engines.deterministic import solve_program
from solverapp.core.engines.stop import StopSignal
from solverapp.core.errors import NotApplicableError
from solverapp.core.machine import core_count
from solverapp.core.model.arrays import Flags, Floats, Ints
from solverapp.core.model.chance import Achieved
from solverapp.core.model.entries import EntryKind
from solverapp.core.model.problem import Problem
from solverapp.core.model.program import Outcome
from solverapp.core.model.tree import ScenarioTree
from solverapp.core.recourse.evaluation import evaluate_plan, expectation
from solverapp.core.transforms.extensive import ExtensiveForm, extensive_size
from solverapp.core.transforms.natural_units import NaturalUnits
from solverapp.core.transforms.variants import with_foresight, with_plan

# Past this many nonzeros, a tree is left to `solve`, which tells no costs by scenario.
LARGEST_FORM = 2_000_000


@dataclass(frozen=True)
class Costs:
    """Minimising totals by scenario, each between `low` and `high`.

    On a tree, `high` is the cost along the path of the best continuation found.
    """

    tree: ScenarioTree
    low: Floats
    high: Floats

    @property
    def infeasible(self) -> Flags:
        return np.isposinf(self.low)

    @property
    def expected(self) -> Range:
        return expectation(self.tree.probabilities, self.low), expectation(self.tree.probabilities, self.high)

    def named_after(self, problem: Problem) -> "Costs":
        """For showing, when these are costs on a sample of the problem."""
        tree, kept = named_draws(problem, self.tree)
        return Costs(tree, self.low[kept], self.high[kept])


@dataclass(frozen=True)
class Price:
    expected: Range = UNKNOWN
    costs: Costs | None = None
    # Under each chance constraint and violation limit.
    achieved: tuple[Achieved, ...] = ()

    @property
    def misses(self) -> bool:
        return any(map(is_missed, self.achieved))

    @property
    def as_rival(self) -> Range:
        """A plan that misses a constraint is no plan of the problem, however little it costs."""
        return (math.inf, math.inf) if self.misses else self.expected


def price(study: Study, problem: Problem, plan: Floats) -> Price:
    """The first stage is fixed, and every later decision is optimal for what is known by then."""
    if len(problem.soft_rows):
        return _price_with_soft_rows(study, problem, plan)
    if problem.stages < 2 or (problem.stages > 2 and not _splits_small(problem)):
        return Price(range_of(study.solve(with_plan(problem, plan))))

    def work(stop: StopSignal) -> Costs:
        natural = NaturalUnits(problem)
        given, allowed_gap = natural.plan(plan), 0.5 * study.settings.gap * study.size / natural.cost
        if problem.stages == 2:
            threads = study.settings.threads or core_count()
            found = evaluate_plan(natural.problem, given, threads, stop, allowed_gap=allowed_gap)
            low, high = found.first_stage_cost + found.bound, found.first_stage_cost + found.cost
        else:
            low, high = _tree_costs(with_plan(natural.problem, given), allowed_gap, stop)
        return Costs(problem.distribution.listed(problem.stages), natural.cost * low, natural.cost * high)

    costs = study.within_limit(work)
    return Price(costs.expected, costs) if costs else Price()


def _price_with_soft_rows(study: Study, problem: Problem, plan: Floats) -> Price:
    is_fresh, tree = problem is not study.listed, problem.distribution.listed(problem.stages)
    problem = replace(problem, distribution=tree)

    def by_hard_rows() -> Price:
        found = price(study, without_soft_rows(problem), plan)
        return replace(found, costs=found.costs and replace(found.costs, tree=tree))

    if problem.stages > 1 and not any(group.uses_recourse for group in soft_rows_of(problem)):
        return replace(by_hard_rows(), achieved=tuple(achievements(problem, plan, None, is_fresh)))

    def work(stop: StopSignal) -> Price:
        natural = NaturalUnits(problem)
        fixed, unit = with_plan(natural.problem, natural.plan(plan)), natural.cost
        form, solution = best_recourse(fixed, 0.5 * study.settings.gap * study.size / unit, stop)
        if solution.x is None:
            return Price((unit * solution.bound, unit * solution.objective))
        high = unit * path_costs(fixed, form, solution.x)
        costs = Costs(tree, high - unit * max(solution.objective - solution.bound, 0.0), high)
        return Price(costs.expected, costs, tuple(achievements(fixed, solution.x, form, is_fresh)))

    try:
        found = study.within_limit(work) or Price()
    except NotApplicableError as refusal:
        study.warn(f"A figure is missing: {refusal.cause}.")
        return Price()
    # The hard rows alone tell in which scenarios it fails.
    return by_hard_rows() if found.expected[0] == math.inf and problem.stages > 1 else found


def wait_and_see(study: Study, problem: Problem) -> Range:
    seeing, no_plan = with_foresight(problem), np.empty(0)
    if len(problem.chance_constraints) == 1 and not (problem.violation_limits or problem.expected_rows):
        (chance,) = problem.chance_constraints
        held, free = (
            price(study, without_soft_rows(seeing, rows), no_plan).costs for rows in (chance.rows, ())
        )
        if held and free and np.isfinite([free.low, free.high]).all() and (held.low > -math.inf).all():
            weights, level = free.tree.probabilities, chance.probability
            ends = study.within_limit(
                lambda stop: (
                    cheapest_choice(held.low, free.low, weights, level, stop).bound,
                    cheapest_choice(held.high, free.high, weights, level, stop).objective,
                )
            )
            return ends or UNKNOWN
    return price(study, seeing, no_plan).as_rival


def branches(tree: ScenarioTree) -> list[Ints]:
    """The scenarios below each node of the second stage. A fixed first stage leaves nothing between them."""
    order = np.argsort(tree.nodes[:, 1], kind="stable")
    return np.split(order, np.flatnonzero(np.diff(tree.nodes[order, 1])) + 1)


def branch_of(problem: Problem, tree: ScenarioTree, scenarios: Ints) -> Problem:
    """The problem, given that one of these scenarios comes about."""
    weights = tree.probabilities[scenarios]
    weights = weights / weights.sum() if weights.any() else np.full(len(scenarios), 1 / len(scenarios))
    nodes = np.column_stack([np.unique(stage, return_inverse=True)[1] for stage in tree.nodes[scenarios].T])
    names = tuple(map(tree.name, scenarios.tolist()))
    return replace(problem, distribution=ScenarioTree(tree.values[scenarios], weights, nodes, names))


def path_costs(problem: Problem, form: ExtensiveForm, x: Floats) -> Floats:
    """The minimising total of each scenario. The form's columns and entries start with the problem's."""
    core, entries = problem.core, problem.entries
    values, random = problem.distribution.listed(problem.stages).values, entries.where(EntryKind.COST)
    fixed = core.cost.copy()
    fixed[entries.column[random]] = 0.0
    costly = np.flatnonzero(fixed)
    total = np.sum(x[form.places_by_scenario(entries.column[random])] * values[:, random], axis=1)
    # A few columns at a time, as there may be far more scenarios than nodes in a column's stage.
    for columns in np.array_split(costly, len(costly) // 64 + 1):
        total += x[form.places_by_scenario(columns)] @ fixed[columns]
    constants = entries.where(EntryKind.OBJECTIVE_RHS)
    return problem.sense.sign * (total + (-values[:, constants[0]] if len(constants) else core.constant))


def _splits_small(problem: Problem) -> bool:
    return extensive_size(problem).nonzeros <= LARGEST_FORM * problem.distribution.node_counts(2)[1]


def _tree_costs(fixed: Problem, allowed_gap: float, stop: StopSignal) -> tuple[Floats, Floats]:
    tree = fixed.distribution.listed(fixed.stages)
    low, high = np.full(tree.count, -math.inf), np.full(tree.count, math.inf)
    for scenarios in branches(tree):
        if stop.is_set():
            break
        form = ExtensiveForm(branch := branch_of(fixed, tree, scenarios))
        solution = solve_program(form.program(), stop, absolute_gap=allowed_gap)
        if solution.outcome in (Outcome.INFEASIBLE, Outcome.UNBOUNDED):
            low[scenarios] = high[scenarios] = (
                math.inf if solution.outcome is Outcome.INFEASIBLE else -math.inf
            )
        elif solution.x is None:
            low[scenarios] = solution.bound
        else:
            high[scenarios] = path_costs(branch, form, solution.x)
            low[scenarios] = high[scenarios] - max(solution.objective - solution.bound, 0.0)
    return low, high
