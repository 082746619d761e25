"""Solve every row of a policy's table, for a problem whose rows all hold in every scenario."""

from dataclasses import dataclass, field

import numpy as np
from scipy import sparse

from solverapp.core.errors import NotApplicableError
from solverapp.core.model.arrays import Floats
from solverapp.core.model.problem import Problem
from solverapp.core.model.program import with_data
from solverapp.core.model.risk import MeanCvar
from solverapp.core.policy.nodes import Effort, NodeDecisions
from solverapp.core.recourse.evaluation import evaluate_plan
from solverapp.core.transforms.extensive import ExtensiveForm
from solverapp.core.transforms.natural_units import NaturalUnits
from solverapp.core.transforms.risk import with_risk

NO_EARLIER_DECISION = "An earlier node of this history has no decision."


@dataclass(frozen=True)
class SolvedRows:
    """As in `RecourseTable`, but `decisions` has a matrix for each stage, the first one included."""

    first_stage_cost: Floats
    bound: Floats
    cost: Floats
    decisions: list[sparse.csr_array]
    explanations: dict[int, str] = field(default_factory=dict)


def solve_rows(
    problem: Problem,
    plan: Floats,
    effort: Effort,
    known: list[Floats] | None = None,
    risk: MeanCvar | None = None,
) -> SolvedRows:
    """On a tree, `known` are decisions to start from, and the inner nodes decide by the `risk` measure."""
    natural = NaturalUnits(problem)
    units = [natural.of_stage(stage) for stage in range(problem.stages)]
    known = known and [each / own[: each.shape[1]] for each, own in zip(known, units, strict=False)]
    rows = _solve_rows(natural.problem, natural.plan(plan), effort, known, risk)
    return SolvedRows(
        first_stage_cost=natural.cost * rows.first_stage_cost,
        bound=natural.cost * rows.bound,
        cost=natural.cost * rows.cost,
        decisions=[
            with_data(each, each.data * own[each.indices])
            for each, own in zip(rows.decisions, units, strict=True)
        ],
        explanations=rows.explanations,
    )


def _solve_rows(
    problem: Problem, plan: Floats, effort: Effort, known: list[Floats] | None, risk: MeanCvar | None
) -> SolvedRows:
    if problem.stages == 2:
        found = evaluate_plan(problem, plan, effort.threads, effort.stop, decisions=True)
        assert found.decisions is not None
        decisions = [sparse.csr_array(plan[None]), found.decisions]
        return SolvedRows(found.first_stage_cost, found.bound, found.cost, decisions)
    if risk and risk.nested:
        # No node can decide alone under this measure, so the run's own decisions stand.
        if known is None:
            raise NotApplicableError("under nested mean-CVaR, a policy needs the run's decisions or its cuts")
        final = NodeDecisions(problem, plan, known)
        final.improve_leaves(effort)
        return _rows(NodeDecisions(problem, plan, known), final, is_expectation=False)
    # With its value at risk fixed, mean-CVaR is an expectation, and so has a best decision at each node.
    inner = NodeDecisions(with_risk(problem, risk) if risk else problem, plan, known)
    if (known or risk) and not inner.complete(ExtensiveForm(inner.problem).program(), effort):
        inner, risk = NodeDecisions(problem, plan), None
    inner.improve_inner_stages(effort)
    # A leaf's cheapest recourse is the best under any such measure.
    final = NodeDecisions(problem, plan, inner.decisions)
    final.improve_leaves(effort)
    return _rows(inner, final, is_expectation=risk is None)


def _rows(inner: NodeDecisions, final: NodeDecisions, *, is_expectation: bool) -> SolvedRows:
    tree, stages = final.tree, final.problem.stages
    costs = np.array([final.stage_costs(stage) for stage in range(stages)])
    earlier, bounds, later, explanations = [], [], list[Floats](), dict[int, str]()
    lost = infeasible = np.zeros(1, dtype=bool)
    for stage in range(1, stages):
        solver = final if stage == stages - 1 else inner
        found, bound = solver.found[stage], solver.bound[stage].copy()
        cost = final.expected(costs[stage:].sum(axis=0), stage)
        cost = np.where(found == -np.inf, found, np.where(np.isnan(cost) | (bound == np.inf), np.inf, cost))
        if solver is inner and not is_expectation:
            both = np.isfinite(found) & np.isfinite(bound)
            bound[both] = cost[both] - (found[both] - bound[both])
        parents = tree.nodes[tree.representatives(stage), stage - 1]
        bound[infeasible[parents]], cost[lost[parents]] = np.inf, np.inf
        start = sum(len(each) for each in later)
        explanations |= dict.fromkeys((start + np.flatnonzero(lost[parents])).tolist(), NO_EARLIER_DECISION)
        explanations |= {
            start + node: why for (own, node), why in solver.explanations.items() if own == stage
        }
        lost, infeasible = ~np.isfinite(cost), bound == np.inf
        earlier.append(np.nan_to_num(final.expected(costs[:stage].sum(axis=0), stage)))
        bounds.append(np.minimum(bound, cost))
        later.append(cost)
    decisions = [sparse.csr_array(np.nan_to_num(each)) for each in final.decisions]
    first_stage_cost, bound, cost = map(np.concatenate, (earlier, bounds, later))
    return SolvedRows(first_stage_cost, bound, cost, decisions, explanations)
