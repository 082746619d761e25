"""Make each node's decision on a tree the best one given its history, from the root down.

A solve of the whole tree may leave anything at a node whose probability is below its tolerances. So each
node's subtree is solved again under its conditional probabilities, starting from the decisions at hand.
"""

import time
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from solverapp.core.engines.deterministic import solve_program
from solverapp.core.engines.stop import StopSignal
from solverapp.core.model.arrays import Floats, Ints
from solverapp.core.model.entries import EntryKind, RandomEntries
from solverapp.core.model.problem import Problem
from solverapp.core.model.program import Outcome, Program, Solution
from solverapp.core.model.tree import ScenarioTree
from solverapp.core.recourse.evaluation import without_noise
from solverapp.core.recourse.executor import Threads
from solverapp.core.recourse.explanation import failing_rows, listing
from solverapp.core.recourse.two_stage import TwoStage
from solverapp.core.transforms.extensive import ExtensiveForm
from solverapp.core.transforms.gap_floor import gap_floor
from solverapp.core.transforms.reshaping import part
from solverapp.core.transforms.tightening import tightened

_GAP = 1e-7
_LEAST_SECONDS = 0.5
MOST_EXPLAINED = 20


@dataclass(frozen=True)
class Effort:
    threads: int
    stop: StopSignal
    # On `time.perf_counter`. Proving MIPs optimal should end by then; finding a point may take longer.
    proofs_end: float

    def solve(self, program: Program, start: Floats | None = None, share: float = 1.0) -> Solution:
        """A MIP gets this share of the time that is left for proofs."""
        if not program.integer.any():
            return solve_program(program, self.stop, dual_feasibility_tolerance=1e-9)
        seconds = max(min(share, 1.0) * (self.proofs_end - time.perf_counter()), _LEAST_SECONDS)
        found = solve_program(program, self.stop, gap=_GAP, start=start, time_limit=seconds)
        if found.outcome is Outcome.OPEN and found.x is None and start is None and not self.stop.is_set():
            return solve_program(program, self.stop, gap=_GAP, mip_max_improving_sols=1)
        return found


def fixed(program: Program, values: Floats) -> Program:
    """With the first columns at these values, but for those that are NaN."""
    values = np.append(values, np.full(len(program.cost) - len(values), np.nan))
    free = np.isnan(values)
    return replace(
        program,
        lower=np.where(free, program.lower, values),
        upper=np.where(free, program.upper, values),
        integer=program.integer & free,
    )


class NodeDecisions:
    """`decisions[t]` has a row for each node of stage t, with NaN where there is no decision."""

    def __init__(self, problem: Problem, plan: Floats, known: list[Floats] | None = None) -> None:
        """The problem may have more columns at the end of a stage than `plan` and `known` have, or fewer."""
        self.problem, self.tree = problem, problem.distribution.listed(problem.stages)
        self._plan, counts = plan, self.tree.node_counts(problem.stages)
        self.decisions = [
            np.full((count, len(problem.columns_of(stage))), np.nan) for stage, count in enumerate(counts)
        ]
        for own, given in zip(self.decisions, known or [plan[None]], strict=False):
            width = min(own.shape[1], given.shape[1])
            own[:, :width] = given[:, :width]
        # On the expected cost from a node on: what was found when it was solved, and what was proved.
        self.found = [np.full(count, np.inf) for count in counts]
        self.bound = [np.full(count, -np.inf) for count in counts]
        self._gap_floor = gap_floor(problem, of_a_scenario=True)
        self.explanations: dict[tuple[int, int], str] = {}

    def complete(self, program: Program, effort: Effort) -> bool:
        """Fill in all decisions by a program whose first columns are those of the extensive form.

        The decisions at hand are kept if they fit. False if not even the plan does.
        """
        given = np.concatenate([each.ravel() for each in self.decisions])
        if len(given) == len(program.cost) and not np.isnan(given).any() and program.accepts(given):
            x: Floats | None = given
        else:
            x = effort.solve(fixed(program, given), share=0.5).x
            if x is None and np.count_nonzero(~np.isnan(given)) > len(self._plan):
                x = effort.solve(fixed(program, self._plan), share=0.5).x
        self._write([np.arange(len(each)) for each in self.decisions], x, 0 if x is not None else 1)
        self.decisions[0][0, : len(self._plan)] = self._plan
        return x is not None

    def improve_inner_stages(self, effort: Effort) -> None:
        last = self.problem.stages - 1
        for stage in range(1, last):
            groups = self._scenarios_by_node(stage)

            def work(node: int, stage: int, groups: list[Ints]) -> None:
                share = effort.threads / ((len(groups) - node) * (last - stage))
                self._improve(stage, groups[node], effort, share)

            Threads(effort.threads).run(partial(work, stage=stage, groups=groups), range(len(groups)))

    def improve_leaves(self, effort: Effort) -> None:
        """By the recourse engine, one parent's leaves at a time."""
        from solverapp.core.recourse.engine import RecourseEngine  # loads the kernels

        problem, last = self.problem, self.problem.stages - 1
        view = tightened(_last_stage_alone(problem), keep_plans=True)
        values = view.distribution.listed(2).values
        engine = RecourseEngine(TwoStage(view), values, Threads(effort.threads), effort.stop, table_points=0)
        costs, earlier = self.stage_costs(last), np.empty(problem.core.column_count)
        self.found[last] = np.where(np.isnan(costs), np.inf, costs)
        for leaves in self._scenarios_by_node(last - 1):
            for stage, node in enumerate(self.tree.nodes[leaves[0], :last]):
                earlier[problem.columns_of(stage)] = self.decisions[stage][node]
            plan = earlier[problem.column_stage < last]
            if effort.stop.is_set() or np.isnan(plan).any():
                continue
            answers = engine.solve(plan, leaves, decisions=True)
            better = _is_better(answers.cost, self.found[last][leaves], self._gap_floor) & np.isfinite(
                answers.cost
            )
            self.decisions[last][leaves[better]] = without_noise(answers.decisions[better])
            self.found[last][leaves[better]] = answers.cost[better]
            settled = np.isfinite(answers.cost) | (answers.outcome == Outcome.OPEN)
            self.bound[last][leaves[settled]] = answers.bound[settled]
            for leaf in leaves[~settled]:
                self._improve(last, np.array([leaf]), effort, 0.0)

    def stage_costs(self, stage: int) -> Floats:
        """By scenario, minimising. The first stage's include the objective's constant."""
        problem, entries, tree = self.problem, self.problem.entries, self.tree
        columns, nodes, decisions = problem.columns_of(stage), tree.nodes[:, stage], self.decisions[stage]
        random = np.flatnonzero((entries.kind == EntryKind.COST) & (problem.entry_stage == stage))
        places, certain = np.searchsorted(columns, entries.column[random]), problem.core.cost[columns].copy()
        certain[places] = 0.0
        costs = (decisions * certain).sum(axis=1)[nodes]
        costs += (decisions[:, places][nodes] * tree.values[:, random]).sum(axis=1)
        if not stage:
            constants = entries.where(EntryKind.OBJECTIVE_RHS)
            costs += -tree.values[:, constants[0]] if len(constants) else problem.core.constant
        return problem.sense.sign * costs

    def expected(self, costs: Floats, stage: int) -> Floats:
        """Given each node of the stage."""
        nodes = self.tree.nodes[:, stage]
        return np.bincount(nodes, _conditional(self.tree.probabilities, nodes) * costs).astype(float)

    def _scenarios_by_node(self, stage: int) -> list[Ints]:
        nodes = self.tree.nodes[:, stage]
        return np.split(np.argsort(nodes, kind="stable"), np.cumsum(np.bincount(nodes))[:-1])

    def _improve(self, stage: int, scenarios: Ints, effort: Effort, share: float) -> None:
        nodes = [np.unique(column) for column in self.tree.nodes[scenarios].T]
        x = np.concatenate([each[own].ravel() for each, own in zip(self.decisions, nodes, strict=True)])
        node, settled = int(nodes[stage][0]), sum(each.shape[1] for each in self.decisions[:stage])
        if effort.stop.is_set() or np.isnan(x[:settled]).any():
            return
        form, start = self._subtree(scenarios), None if np.isnan(x).any() else x
        program = from_stage(form, stage, x[:settled], start)
        solution = effort.solve(program, start, share)
        cost = np.inf if start is None else program.value(start)
        if _is_better(solution.objective, cost, self._gap_floor):
            cost = solution.objective
            self._write(nodes, solution.x, stage)
        self.found[stage][node] = cost
        if solution.outcome is not Outcome.INFEASIBLE or start is None:
            self.bound[stage][node] = min(solution.bound, cost)
        to_explain = self.bound[stage][node] == np.inf and len(self.explanations) < MOST_EXPLAINED
        if to_explain and len(rows := failing_rows(program, effort.stop)):
            broken = listing(form.row_labels(rows))
            self.explanations[stage, node] = f"No recourse exists: the nearest still breaks {broken}."

    def _subtree(self, scenarios: Ints) -> ExtensiveForm:
        tree = self.tree
        nodes = np.column_stack([np.unique(each, return_inverse=True)[1] for each in tree.nodes[scenarios].T])
        probabilities = _conditional(tree.probabilities[scenarios], np.zeros_like(scenarios))
        below = ScenarioTree(tree.values[scenarios], probabilities, nodes, tuple(map(tree.name, scenarios)))
        return ExtensiveForm(replace(self.problem, distribution=below))

    def _write(self, nodes: list[Ints], x: Floats | None, first_stage: int) -> None:
        """`x` runs over these nodes of every stage. None takes their decisions away."""
        start = 0
        for stage, (decisions, own) in enumerate(zip(self.decisions, nodes, strict=True)):
            shape = (len(own), decisions.shape[1])
            end = start + shape[0] * shape[1]
            if stage >= first_stage:
                decisions[own] = np.nan if x is None else without_noise(x[start:end]).reshape(shape)
            start = end


def _is_better(cost: Floats | float, before: Floats | float, floor: float) -> np.ndarray:
    """A tie goes to the decisions at hand, so that the policy agrees with its run wherever it can."""
    with np.errstate(invalid="ignore"):
        return np.asarray((cost < before) & ~(before - cost < 1e-9 * np.maximum(np.abs(cost), floor)))


def _conditional(probabilities: Floats, nodes: Ints) -> Floats:
    """Below a node that cannot happen, the scenarios count alike."""
    masses = np.bincount(nodes, probabilities)[nodes]
    return np.divide(probabilities, masses, out=1 / np.bincount(nodes)[nodes], where=masses > 0)


def from_stage(form: ExtensiveForm, stage: int, earlier: Floats, start: Floats | None) -> Program:
    """A subtree's program, in which the earlier stages are done and paid for."""
    program = fixed(form.program(), earlier)
    done = np.arange(len(program.row_lower)) < np.count_nonzero(form.problem.row_stage < stage)
    lower, upper = np.where(done, -np.inf, program.row_lower), np.where(done, np.inf, program.row_upper)
    if start is not None:
        # The earlier decisions may have used up the rows' tolerance, and must not make the rest infeasible.
        activity = program.matrix @ start
        lower, upper = np.minimum(lower, activity), np.maximum(upper, activity)
    cost = np.where(np.arange(len(program.cost)) < len(earlier), 0.0, program.cost)
    return replace(program, cost=cost, constant=0.0, row_lower=lower, row_upper=upper)


def _last_stage_alone(problem: Problem) -> Problem:
    """Two stages, of which the first holds the columns of all but the last, and no rows."""
    last = problem.stages - 1
    rest = part(problem, problem.rows_of(last), np.arange(problem.core.column_count))
    own, entries, tree = rest.entry_stage == last, rest.entries, rest.distribution.listed(rest.stages)
    return replace(
        rest,
        stage_names=problem.stage_names[-2:],
        column_stage=rest.column_stage // last,
        row_stage=rest.row_stage // last,
        entries=RandomEntries(entries.kind[own], entries.row[own], entries.column[own]),
        distribution=ScenarioTree.fan(tree.values[:, own], tree.probabilities),
    )
