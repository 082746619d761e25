"""From a result's cuts to what a policy holds of them, and to a table of example paths."""

import math
import time
from dataclasses import replace

import numpy as np
from scipy import sparse

from solverapp.core.engines.stop import StopSignal
from solverapp.core.model.arrays import Floats, Ints
from solverapp.core.model.markov import MarkovChain
from solverapp.core.model.problem import Problem
from solverapp.core.model.result import Result, Status
from solverapp.core.model.tree import ScenarioTree
from solverapp.core.policy.nodes import Effort
from solverapp.core.policy.rows import NO_EARLIER_DECISION
from solverapp.core.policy.stepping.by_cuts import ByCuts
from solverapp.core.policy.stepping.refining import refined
from solverapp.core.policy.stepping.staging import Staging
from solverapp.core.policy.stepping.steps import Clock, Step
from solverapp.core.policy.table import CutModel, RecourseTable

_MOST_LISTED, EXAMPLES = 1000, 20
_LEAST_GAP, _LEAST_SECONDS = 1e-7, 0.5


def cut_model(problem: Problem, result: Result, plan: Floats, stop: StopSignal) -> CutModel | None:
    """None if the result has no cuts that decide this problem's stages."""
    cuts = result.stage_cuts
    if cuts is None or problem.stages < 3 or len(problem.soft_rows) or (result.risk and not cuts.risk):
        return None
    nodes = sum(problem.distribution.node_counts(problem.stages)) if problem.scenarios else None
    model = CutModel(problem, cuts, has_whole_table=not cuts.risk and len(result.node_decisions) == nodes)
    if result.status is not Status.OPTIMAL:
        return model
    tolerance = max(result.gap or 0.0, _LEAST_GAP) * max(abs(result.objective or 0.0), _LEAST_GAP)
    return replace(model, cuts=refined(model, plan, tolerance, stop))


def example_table(model: CutModel, plan: Floats, effort: Effort, count: int = EXAMPLES) -> RecourseTable:
    """The cuts' decisions along some paths, or along all of a small tree. No bound claims them optimal."""
    problem, chain, staging = model.problem, model.chain, Staging(model.problem, model.cuts)
    policy, (paths, tree) = ByCuts(staging, chain, model.cuts, plan), _examples(chain, count)
    x = np.zeros((1, problem.core.column_count))
    x[:, staging.columns[0]] = plan
    steps, earlier, decisions = [Step(plan)], [], []
    rows, left = list[Step](), sum(tree.node_counts(problem.stages))
    for stage in range(1, problem.stages):
        scenarios = tree.representatives(stage)
        parents = tree.nodes[scenarios, stage - 1]
        x, before, steps = x[parents], [steps[parent] for parent in parents], []
        for own, scenario, parent in zip(x, scenarios, before, strict=True):
            values, left = (
                np.where(problem.entry_stage <= stage, tree.values[scenario], staging.means),
                left - 1,
            )
            earlier.append(staging.stage_costs(own, values)[:stage].sum() + staging.constant(values))
            step = Step(bound=parent.bound, explanation=NO_EARLIER_DECISION)
            if parent.point is not None:
                state = int(chain.stages[stage].state[paths[scenario, stage]])
                step = policy.decide(stage, own, values, state, _clock(effort, left))
            own[staging.columns[stage]] = 0.0 if step.point is None else step.point
            steps.append(step)
        rows += steps
        decisions.append(sparse.csr_array(x[:, staging.columns[stage]]))
    bound = np.array([step.bound for step in rows])
    bound[: -tree.count][np.isfinite(bound[: -tree.count])] = -math.inf
    listed = "every path" if tree.count == chain.count else f"a sample of {tree.count} paths"
    note = (
        f"this policy decides by its cuts, on any history. Its table shows {listed}, and before the last "
        "stage a cost counts what follows by the cuts, which err on the hopeful side"
    )
    return RecourseTable(
        replace(problem, distribution=tree, warnings=(*problem.warnings, note)),
        *(plan, np.array(earlier), bound, np.array([step.stage_cost + step.later_cost for step in rows])),
        decisions=sparse.block_diag(decisions, format="csr"),
        explanations={row: step.explanation for row, step in enumerate(rows) if step.explanation},
    )


def with_cuts(table: RecourseTable, model: CutModel) -> RecourseTable:
    notes = ["the solve left some stages without cuts, so their decisions ignore what follows"]
    warnings = (*table.problem.warnings, *notes * model.lacks_cuts)
    return replace(table, problem=replace(table.problem, warnings=warnings), cuts=model)


def _clock(effort: Effort, solves_left: int) -> Clock:
    """The kernel's answers cost no time. A hard MIP gets its share of that for proofs."""
    stop = StopSignal(max((effort.proofs_end - time.perf_counter()) / solves_left, _LEAST_SECONDS))
    stop.flag, stop.deadline = effort.stop.flag, min(stop.deadline, effort.stop.deadline)
    return Clock(stop)


def _examples(chain: MarkovChain, count: int) -> tuple[Ints, ScenarioTree]:
    if chain.count <= _MOST_LISTED:
        return chain.paths(0, chain.count), chain.listed(len(chain.stages))
    drawn = chain.draw(np.random.default_rng(0).random((count, len(chain.stages))))
    paths, counts = np.unique(drawn, axis=0, return_counts=True)
    nodes = np.zeros_like(paths)
    nodes[1:] = np.cumsum(np.logical_or.accumulate(paths[1:] != paths[:-1], axis=1), axis=0)
    names = tuple(f"draw {number + 1}" for number in range(len(paths)))
    return paths, ScenarioTree(chain.values_of(paths), counts / count, nodes, names)
