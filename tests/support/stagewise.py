"""Problems whose data follow a Markov chain, and the optimum of a tree under nested mean-CVaR."""

import numpy as np
from scipy import sparse

from solverapp.core import Stage, build_markov
from tests.support.oracle import minimum


def _on_a_chain(stage_of, stages, outcomes, states, rng, **keywords):
    """`stage_of` takes the stage's number, and for each outcome a level that is higher in later states."""
    state = np.repeat(np.arange(states), outcomes)
    built, transitions, chances = [stage_of(0, np.ones(1))], [], []
    for number in range(1, stages):
        built.append(stage_of(number, (0.5 + (state + 0.5) / states) * rng.uniform(0.4, 1.6, len(state))))
        weights = (rng.random((states, states)) + 2 * np.eye(states))[: states if number > 1 else 1]
        transitions.append(weights / weights.sum(axis=1, keepdims=True))
        within = rng.random((states, outcomes)) + 0.2
        chances.append((within / within.sum(axis=1, keepdims=True)).ravel())
    return build_markov(built, transitions, states=[state] * (stages - 1), probabilities=chances, **keywords)


def stores(stages, outcomes, *, states=1, goods=2, seed=0, set_ups=False, rush=True, unit=1.0, sign=1):
    """Goods share a line, and are made ahead of a peak. Without `rush` orders, too little stock is fatal.

    Amounts and costs are `unit` times as large. With a `sign` of -1, the negative cost is maximised.
    """
    rng, eye, none = np.random.default_rng(seed), np.eye(goods), np.zeros((goods, goods))
    base, price = rng.uniform(5, 15, goods), rng.uniform(1, 3, goods)
    line = (1.25 if rush else 1.9) * base.sum() * unit

    def stage(number, levels):
        demand = unit * base * levels[:, None] * rng.uniform(0.8, 1.2, (len(levels), goods))
        demand *= (1 + 0.3 * np.sin(number)) * (number > 0)
        # The columns are made, kept, rushed and set up; the rows are balances, set-ups and the line.
        matrix = np.block([[eye, -eye, eye, none], [eye, none, none, -line * eye]])
        matrix = np.vstack([matrix, np.repeat([1.0, 0, 0, 0], goods)])
        earlier = np.zeros_like(matrix)
        earlier[:goods, goods : 2 * goods] = 0.95 * eye
        cost = [price * (1 + 0.2 * (number % 3)), 0.1 * price, 6 * price, 3 * price * unit * set_ups]
        return Stage(
            cost=sign * np.concatenate(cost),
            matrix=matrix,
            technology=earlier if number else None,
            relation=["="] * goods + ["<="] * (goods + 1),
            rhs=np.hstack([demand, np.zeros_like(demand), np.full((len(levels), 1), line)]),
            upper=np.repeat([np.inf, 3 * line, np.inf if rush else 0.0, 1.0], goods),
            integer=np.repeat([False, False, False, set_ups], goods),
        )

    return _on_a_chain(stage, stages, outcomes, states, rng, maximize=sign < 0, constant=sign * 7.0 * unit)


def plants(stages, outcomes, *, states=1, units=3, seed=0, imports=True):
    """Units run in the stage after they are switched on, at a start-up cost. The state is binary."""
    rng, eye = np.random.default_rng(seed), np.eye(units)
    size, lots = rng.uniform(6, 14, units), np.zeros((units, 1))

    def stage(number, levels):
        # The columns are on, started, whole lots made, and imported.
        matrix = np.block([[eye, -eye, 0 * eye, lots], [0 * eye, 0 * eye, 3 * eye, lots]])
        matrix = np.vstack([matrix, np.append(np.repeat([0.0, 0, 3], units), 1)])
        earlier = np.zeros_like(matrix)
        earlier[: 2 * units, :units] = np.vstack([-eye, -np.diag(size)])
        demand = 0.35 * size.sum() * levels[:, None] * (number > 0)
        return Stage(
            cost=[*(0.8 * size), *(1.5 * size), *np.linspace(2, 5, units), 6],
            matrix=matrix,
            technology=earlier if number else None,
            relation=["<="] * (2 * units) + [">="],
            rhs=np.hstack([np.zeros((len(levels), 2 * units)), demand]),
            upper=[*np.repeat([1, 1, 9], units), np.inf if imports else 0],
            integer=[*np.repeat([True, False, True], units), False],
        )

    return _on_a_chain(stage, stages, outcomes, states, rng)


def nested_optimum(problem, weight, level):
    """One program, with each node's value, value at risk and excess over its parent's as columns."""
    tree, sign = problem.distribution.listed(problem.stages), problem.sense.sign
    first, lower, upper, integer, rows, limits = {}, [], [], [], [], []
    for stage in range(problem.stages):
        own = problem.columns_of(stage)
        for node, scenario in enumerate(tree.representatives(stage)):
            model, first[stage, node] = problem.model_at(tree.values[scenario]), len(lower)
            lower += [-np.inf, -np.inf, 0, *model.lower[own]]
            upper += [np.inf, np.inf, np.inf, *model.upper[own]]
            integer += [False] * 3 + list(model.integer[own])
    for (stage, node), value in first.items():
        through = np.flatnonzero(tree.nodes[:, stage] == node)
        model, place = problem.model_at(tree.values[through[0]]), {}
        for earlier in range(stage + 1):
            start = first[earlier, tree.nodes[through[0], earlier]] + 3
            place |= {column: start + at for at, column in enumerate(problem.columns_of(earlier))}
        matrix, sides = model.matrix.toarray(), np.transpose(model.row_bounds())
        for row in problem.rows_of(stage):
            rows.append({at: matrix[row, column] for column, at in place.items()})
            limits.append(sides[row])
        total = {value: -1.0} | {place[j]: sign * model.cost[j] for j in problem.columns_of(stage)}
        for child in np.unique(tree.nodes[through, stage + 1]) if stage + 1 < problem.stages else ():
            chance = (
                tree.probabilities[tree.nodes[:, stage + 1] == child].sum()
                / tree.probabilities[through].sum()
            )
            below = first[stage + 1, child]
            total |= {
                value + 1: weight,
                below: (1 - weight) * chance,
                below + 2: weight * chance / (1 - level),
            }
            rows.append({below: 1.0, value + 1: -1.0, below + 2: -1.0})
            limits.append((-np.inf, 0.0))
        rows.append(total)
        limits.append((0.0, 0.0))
    matrix = sparse.lil_array((len(rows), len(lower)))
    for number, row in enumerate(rows):
        matrix[number, list(row)] = list(row.values())
    arrays = map(np.array, (limits, lower, upper, integer))
    return sign * minimum(np.eye(1, len(lower))[0], matrix.toarray(), *arrays) + problem.core.constant
