"""Problems made from a problem by changing its objective, integrality or bounds."""

from dataclasses import replace

import numpy as np

from solverapp.core.model.arrays import Floats, Ints
from solverapp.core.model.entries import EntryKind
from solverapp.core.model.linear import INFINITE, Sense
from solverapp.core.model.markov import MarkovChain
from solverapp.core.model.problem import Distribution, Problem
from solverapp.core.model.tree import ScenarioTree


def _with_objective_times(problem: Problem, factor: float) -> Problem:
    core = problem.core
    return replace(
        problem,
        core=replace(core, cost=factor * core.cost, constant=factor * core.constant, sense=Sense.MINIMIZE),
        distribution=problem.distribution.scaled(np.where(problem.entries.in_objective, factor, 1.0)),
    )


def minimizing(problem: Problem) -> Problem:
    """The same plans; multiply its values by `problem.sense.sign` to get the problem's own."""
    return problem if problem.sense is Sense.MINIMIZE else _with_objective_times(problem, -1.0)


def costless(problem: Problem) -> Problem:
    """Optimal at 0 exactly when the problem is feasible."""
    return _with_objective_times(problem, 0.0)


def recourse_costs_only(problem: Problem) -> Problem:
    """Without the first stage's costs and the objective's constant."""
    core, entries = problem.core, problem.entries
    recourse_cost = (entries.kind == EntryKind.COST) & (problem.entry_stage > 0)
    return replace(
        problem,
        core=replace(core, cost=core.cost * (problem.column_stage > 0), constant=0.0),
        distribution=problem.distribution.scaled(1.0 * (recourse_cost | ~entries.in_objective)),
    )


def relaxed(problem: Problem) -> Problem:
    return replace(problem, core=replace(problem.core, integer=np.zeros_like(problem.core.integer)))


def with_scenario(problem: Problem, values: Floats) -> Problem:
    """The deterministic problem in which the random entries have these values."""
    return replace(problem, distribution=ScenarioTree.fan(values[None], np.ones(1), stages=problem.stages))


def with_entries(distribution: Distribution, chosen: Ints) -> Distribution:
    """The distribution of these random entries, in this order."""
    if isinstance(distribution, ScenarioTree):
        return replace(distribution, values=distribution.values[:, chosen])
    if isinstance(distribution, MarkovChain):
        return distribution.mapped(chosen)
    return replace(distribution, shift=distribution.shift[chosen], loading=distribution.loading[chosen])


def with_affine_entries(
    distribution: Distribution, factors: Floats, shifts: Floats, *, sets: bool = False
) -> Distribution:
    """Each entry becomes its shift plus its factor times itself.

    A limit that is none stays none, unless the factor is 0 and the map `sets` it.
    """
    if isinstance(distribution, ScenarioTree):
        is_limit = np.abs(distribution.values) < INFINITE
        moved = np.where(is_limit, distribution.values, 0.0) * factors + shifts
        return replace(
            distribution, values=np.where(is_limit | (sets & (factors == 0)), moved, distribution.values)
        )
    if isinstance(distribution, MarkovChain):
        return distribution.mapped(np.arange(len(factors)), factors, shifts)
    scaled = distribution.scaled(factors)
    scaled.loading.eliminate_zeros()
    return replace(scaled, shift=scaled.shift + shifts)


def reordered(problem: Problem, order: Ints) -> Problem:
    """A two-stage problem with its scenarios in this order, and without their names."""
    tree = problem.distribution.listed(2)
    return replace(problem, distribution=ScenarioTree.fan(tree.values[order], tree.probabilities[order]))


def with_plan(problem: Problem, plan: Floats) -> Problem:
    """The problem in which the first stage must be this plan."""
    core, entries, first = problem.core, problem.entries, problem.columns_of(0)
    lower, upper = core.lower.copy(), core.upper.copy()
    lower[first] = upper[first] = plan
    fixed = replace(problem, core=replace(core, lower=lower, upper=upper))
    # A scenario file may restate a first-stage bound, which would undo the fixing.
    restated = np.isin(entries.kind, (EntryKind.LOWER, EntryKind.UPPER)) & (problem.entry_stage == 0)
    if not restated.any():
        return fixed
    tree = problem.distribution.listed(problem.stages)
    values = np.where(restated, lower[entries.column], tree.values)
    return replace(fixed, distribution=replace(tree, values=values))


def with_foresight(problem: Problem) -> Problem:
    """The wait-and-see problem: two stages, with every decision taken once the scenario is known."""
    tree = problem.distribution.listed(problem.stages)
    return replace(
        problem,
        stage_names=("before", "after"),
        column_stage=np.ones_like(problem.column_stage),
        row_stage=np.ones_like(problem.row_stage),
        distribution=ScenarioTree.fan(tree.values, tree.probabilities, tree.names),
    )
