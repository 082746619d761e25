"""Small problems with soft rows or a risk measure, and their optima by listing or from a plain model."""

import itertools
from dataclasses import replace

import numpy as np
from scipy import sparse

from solverapp.core.model.blocks import IndependentBlocks
from solverapp.core.model.chance import ChanceConstraint, ViolationLimit
from solverapp.core.model.entries import EntryKind, RandomEntries
from solverapp.core.model.linear import LinearModel
from solverapp.core.model.problem import Problem
from tests.support.oracle import minimum, row_limits
from tests.support.random_problems import random_case, random_recipe


def covering(blocks, loading, shift, cost, *, matrix=None, kinds=None, lower=0.0, upper=np.inf, **soft):
    """One stage: minimise `cost @ x`, with `matrix @ x` to cover `shift + loading @ variables`."""
    rows, columns = len(shift), len(cost)
    core = LinearModel(
        column_names=tuple(f"x{j}" for j in range(columns)),
        row_names=tuple(f"r{i}" for i in range(rows)),
        cost=np.array(cost, float),
        matrix=sparse.csr_array(np.eye(rows) if matrix is None else np.array(matrix, float)),
        row_kind=np.array(list(kinds or "G" * rows)),
        rhs=np.zeros(rows),
        ranges=np.full(rows, np.nan),
        lower=np.full(columns, lower),
        upper=np.full(columns, upper),
        integer=np.zeros(columns, bool),
    )
    return Problem(
        name="covering",
        core=core,
        stage_names=("now",),
        column_stage=np.zeros(columns, np.int64),
        row_stage=np.zeros(rows, np.int64),
        entries=RandomEntries.of((EntryKind.RHS, row, -1) for row in range(rows)),
        distribution=IndependentBlocks(
            tuple(blocks), np.array(shift, float), sparse.csr_array(np.array(loading, float))
        ),
        **soft,
    )


def soft_case(seed):
    """Some later rows are made soft. In half of the cases they use the first stage alone."""
    rng = np.random.default_rng([seed, 2])
    recipe = random_recipe(seed, complete=False, stages=2 + (seed % 5 == 0), scenarios=4, free=seed % 7 == 0)
    case = random_case(seed, replace(recipe, random_technology=True, random_recourse=seed % 2 == 0))
    problem = case.problem
    rows = rng.permutation(np.flatnonzero(problem.row_stage > 0)).tolist()[:3]
    if seed % 2:
        for matrix in (core := problem.core.matrix.toarray(), *(dense.matrix for dense in case.scenarios)):
            matrix[np.ix_(rows, problem.column_stage > 0)] = 0.0
        problem = replace(problem, core=replace(problem.core, matrix=sparse.csr_array(core)))
    limits = (
        [ViolationLimit("limit", rows.pop(), float(rng.choice([0, 0.3, 2])))] if rng.random() < 0.4 else []
    )
    level = float(rng.choice([0, 0.3, 0.5, 0.6, 0.75, 1], p=[0.05, 0.25, 0.25, 0.2, 0.2, 0.05]))
    chances = [ChanceConstraint("chance", tuple(rows), level)] if rows else []
    case.problem = replace(problem, chance_constraints=tuple(chances), violation_limits=tuple(limits))
    return case


class _Written:
    """The extensive form, with a spare column for each scenario and one more."""

    def __init__(self, case):
        problem, places = case.problem, {}
        tree = problem.distribution.listed(problem.stages)
        self.probabilities = tree.probabilities
        copies = [
            [
                places.setdefault((j, nodes[stage]), len(places))
                for j, stage in enumerate(problem.column_stage)
            ]
            for nodes in tree.nodes
        ]
        self.first = np.array(copies[0])[problem.column_stage == 0]
        width = len(places) + tree.count + 1
        self.spare = np.eye(width)[len(places) :]
        self.lower, self.upper, self.integer = np.zeros(width), np.full(width, np.inf), np.zeros(width)
        self.costs, self.rows = np.zeros((tree.count, width)), {}
        self.constants = problem.sense.sign * np.array([dense.constant for dense in case.scenarios])
        for s, (dense, copy) in enumerate(zip(case.scenarios, copies, strict=True)):
            self.costs[s, copy], self.integer[copy] = problem.sense.sign * dense.cost, problem.core.integer
            self.lower[copy], self.upper[copy] = dense.lower, dense.upper
            for i, kind in enumerate(problem.core.row_kind):
                self.rows[s, i] = np.zeros(width), row_limits(kind, dense.rhs[i], dense.ranges[i])
                self.rows[s, i][0][copy] = dense.matrix[i]

    def minimum(self, cost, rows, plan):
        lower, upper = (
            np.where(self.integer, np.ceil(self.lower), self.lower),
            np.where(self.integer, np.floor(self.upper), self.upper),
        )
        if plan is not None:
            lower[self.first] = upper[self.first] = plan
        return minimum(
            cost, np.array([row for row, _ in rows]), [ends for _, ends in rows], lower, upper, self.integer
        )


def soft_value(case, plan=None):
    """The best over every set of scenarios in which the chance rows could hold. It uses no big-M."""
    problem, form = case.problem, _Written(case)
    probabilities, everyone = form.probabilities, range(len(form.probabilities))
    rows = [row for (_, i), row in form.rows.items() if i not in problem.soft_rows]
    for limit in problem.violation_limits:
        for s in everyone:
            row, (low, high) = form.rows[s, limit.row]
            rows += [(row + form.spare[s], (low, np.inf)), (row - form.spare[s], (-np.inf, high))]
        rows.append((probabilities @ form.spare[:-1], (0, limit.limit)))
    level, soft = next(((each.probability, each.rows) for each in problem.chance_constraints), (0, ()))
    sets = [set(each) for size in range(len(everyone) + 1) for each in itertools.combinations(everyone, size)]
    enough = [each for each in sets if probabilities[list(each)].sum() >= level - 1e-12]
    best = min(
        form.minimum(probabilities @ form.costs, rows + [form.rows[s, i] for s in held for i in soft], plan)
        for held in enough
        if not any(other < held for other in enough)
    )
    return problem.sense.sign * (best + probabilities @ form.constants)


def risk_value(case, weight, level, plan=None):
    """With the whole cost of each scenario under the threshold."""
    form = _Written(case)
    form.lower[-1], threshold, excess = -np.inf, form.spare[-1], form.spare[:-1]
    rows = [*form.rows.values()]
    rows += [
        (row, (-np.inf, -c)) for row, c in zip(form.costs - excess - threshold, form.constants, strict=True)
    ]
    cost = (
        form.probabilities @ ((1 - weight) * form.costs + weight / (1 - level) * excess) + weight * threshold
    )
    value = form.minimum(cost, rows, plan) + (1 - weight) * form.probabilities @ form.constants
    return case.problem.sense.sign * value


def check_against(result, value_of, sign):
    """`value_of` gives the optimum, or a plan's value."""
    value = value_of(None)
    assert result.status == {np.inf: "infeasible", -np.inf: "unbounded"}.get(sign * value, "optimal")
    if np.isfinite(value):
        tolerance = 2e-5 * max(abs(value), 1)
        assert abs(result.objective - value) <= tolerance
        assert sign * result.bound <= sign * value + tolerance
        assert abs(value_of(list(result.first_stage.values())) - value) <= tolerance
