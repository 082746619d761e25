"""True values of small cases, found without any of the solver's own code."""

import itertools
import time

import numpy as np
from scipy.optimize import Bounds, LinearConstraint, milp

# No shortfall of a small case comes near this.
_MOST_UNITS = 60
_MOST_SECONDS = 20


def row_limits(kind, rhs, width):
    if np.isnan(width):
        return {"L": (-np.inf, rhs), "G": (rhs, np.inf), "E": (rhs, rhs)}[kind]
    if kind == "L" or (kind == "E" and width < 0):
        return rhs - abs(width), rhs
    return rhs, rhs + abs(width)


def minimum(cost, matrix, limits, lower, upper, integer):
    """The least value of a dense program: inf if infeasible, -inf if unbounded."""
    if (lower > upper + 1e-9).any():
        return np.inf
    rows = [LinearConstraint(matrix, *np.transpose(limits))] if len(matrix) else []

    def run(cost, integer):
        # Runs with and without presolve cover each other's rare slips.
        arguments = {
            "constraints": rows,
            "bounds": Bounds(np.minimum(lower, upper), upper),
            "integrality": integer,
        }
        options = {"mip_rel_gap": 0, "time_limit": _MOST_SECONDS}
        runs = [milp(cost, options=options | {"presolve": on}, **arguments) for on in (False, True)]
        if 1 in (statuses := [found.status for found in runs]) and 0 not in statuses:
            raise TimeoutError("the case is too hard for the oracle")
        return min((found.fun for found in runs if found.status == 0), default=None)

    if run(cost, np.zeros_like(integer)) is None:
        return np.inf if run(np.zeros_like(cost), integer) is None else -np.inf
    value = run(cost, integer)
    return np.inf if value is None else value


def true_value(case, plan=None, *, relax=False):
    """The optimum in the problem's own sense, from an extensive form written out in loops."""
    if case.tame:
        first = case.problem.column_stage == 0
        plan = None if plan is None else np.asarray(plan) * case.column_factors[first]
        return case.cost_factor * true_value(case.tame, plan, relax=relax)
    problem, tree = case.problem, case.problem.distribution.listed(case.problem.stages)
    sign, columns = problem.sense.sign, range(problem.core.column_count)
    places = {}
    copies = [
        [places.setdefault((j, tree.nodes[s, problem.column_stage[j]]), len(places)) for j in columns]
        for s in range(tree.count)
    ]
    cost, lower, upper, integer = (np.zeros(len(places)) for _ in range(4))
    matrix, limits, constant = [], [], 0.0
    for dense, probability, copy in zip(case.scenarios, tree.probabilities, copies, strict=True):
        cost[copy] += sign * probability * dense.cost
        constant += sign * probability * dense.constant
        lower[copy], upper[copy], integer[copy] = dense.lower, dense.upper, problem.core.integer & (not relax)
        for i, kind in enumerate(problem.core.row_kind):
            matrix.append(np.zeros(len(places)))
            matrix[-1][copy] = dense.matrix[i]
            limits.append(row_limits(kind, dense.rhs[i], dense.ranges[i]))
    lower, upper = np.where(integer, np.ceil(lower), lower), np.where(integer, np.floor(upper), upper)
    if plan is not None:
        first = np.array(copies[0])[problem.column_stage == 0]
        lower[first], upper[first] = np.maximum(lower[first], plan), np.minimum(upper[first], plan)
    matrix = np.reshape(matrix, (tree.count, problem.core.row_count, len(places)))
    least, deadline = np.inf, time.perf_counter() + _MOST_SECONDS
    for rows in _rows_to_hold(problem, tree, matrix, np.reshape(limits, (*matrix.shape[:2], 2))):
        if time.perf_counter() > deadline:
            raise TimeoutError("the case has too many ways to meet its chance constraints")
        least = min(least, minimum(cost, *rows, lower, upper, integer))
    return sign * (constant + least)


def _rows_to_hold(problem, tree, matrix, limits):
    """Each way to meet the soft rows, as a matrix and its limits. Both come by scenario, then by row."""
    always = [row for row in range(matrix.shape[1]) if row not in problem.soft_rows]
    possible, weights = np.flatnonzero(tree.probabilities), tree.probabilities
    rows = [(matrix[s, row], limits[s, row]) for s in range(tree.count) for row in always]
    rows += [
        (weights @ matrix[:, row], weights[possible] @ limits[possible, row]) for row in problem.expected_rows
    ]
    choices = []
    for each in problem.chance_constraints:
        nodes = tree.nodes[:, (max(problem.row_stage[list(each.rows)]) - 1) * each.conditional]
        for node in set(nodes[possible]):
            below = [s for s in possible if nodes[s] == node]
            sets = [own for n in range(len(below) + 1) for own in itertools.combinations(below, n)]
            enough = [
                set(own)
                for own in sets
                if weights[list(own)].sum() >= each.probability * weights[below].sum() - 1e-12
            ]
            least = [own for own in enough if not any(other < own for other in enough)]
            choices.append(
                [[(matrix[s, row], limits[s, row]) for s in own for row in each.rows] for own in least]
            )
    for chosen in itertools.product(*choices):
        held = [*rows, *itertools.chain(*chosen)]
        yield np.array([row for row, _ in held]), [sides for _, sides in held]


def brute_force(case):
    """The optimum of a two-stage case whose columns are all integer and bounded, by listing every point."""
    problem, best = case.problem, np.inf
    first, sign = problem.column_stage == 0, problem.sense.sign

    def points(dense, columns):
        ranges = (
            range(int(np.ceil(a)), int(np.floor(min(b, _MOST_UNITS))) + 1)
            for a, b in zip(dense.lower[columns], dense.upper[columns], strict=True)
        )
        return np.array(list(itertools.product(*ranges)), dtype=float).reshape(-1, columns.sum())

    for plan in points(case.scenarios[0], first):
        total = 0.0
        for dense, probability in zip(case.scenarios, problem.distribution.probabilities, strict=True):
            recourse = points(dense, ~first)
            activity = dense.matrix[:, first] @ plan + recourse @ dense.matrix[:, ~first].T
            low, high = np.transpose(list(map(row_limits, problem.core.row_kind, dense.rhs, dense.ranges)))
            feasible = ((activity >= low - 1e-9) & (activity <= high + 1e-9)).all(axis=1)
            costs = sign * (
                dense.constant + dense.cost[first] @ plan + recourse[feasible] @ dense.cost[~first]
            )
            total += probability * costs.min() if feasible.any() else np.inf
        best = min(best, total)
    return sign * best
