"""One plain description of a model, built in each modelling tool; and the optimum of a set of them."""

import math
import random
from dataclasses import dataclass, field

import numpy as np

from tests.support.oracle import minimum

INF = math.inf


@dataclass
class Plain:
    """`columns` maps a name to (cost, lower, upper, integer), and `rows` to (terms, lower, upper)."""

    columns: dict
    rows: dict = field(default_factory=dict)
    constant: float = 0.0
    maximize: bool = False


def _sides(name, lower, upper):
    """For tools that have no ranges."""
    if lower == upper:
        return [(name, "=", lower)]
    sides = [(sign, limit) for sign, limit in ((">=", lower), ("<=", upper)) if math.isfinite(limit)]
    return [(name + "b" * at, sign, limit) for at, (sign, limit) in enumerate(sides)]


def _relation(body, sign, limit):
    return body == limit if sign == "=" else body >= limit if sign == ">=" else body <= limit


def _or_none(limit):
    return limit if math.isfinite(limit) else None


def in_pyomo(plain):
    import pyomo.environ as pyo

    model = pyo.ConcreteModel()
    for name, (_, lower, upper, integer) in plain.columns.items():
        domain = pyo.Integers if integer else pyo.Reals
        model.add_component(name, pyo.Var(domain=domain, bounds=(_or_none(lower), _or_none(upper))))
    for name, (terms, lower, upper) in plain.rows.items():
        body = sum(number * model.component(column) for column, number in terms.items())
        model.add_component(name, pyo.Constraint(expr=(_or_none(lower), body, _or_none(upper))))
    cost = sum(column[0] * model.component(name) for name, column in plain.columns.items())
    model.cost = pyo.Objective(
        expr=cost + plain.constant, sense=pyo.maximize if plain.maximize else pyo.minimize
    )
    return model


def in_pulp(plain):
    import pulp

    model = pulp.LpProblem("plain", pulp.LpMaximize if plain.maximize else pulp.LpMinimize)
    x = {
        name: model.add_variable(
            name, _or_none(lower), _or_none(upper), "Integer" if integer else "Continuous"
        )
        for name, (_, lower, upper, integer) in plain.columns.items()
    }
    model += pulp.LpAffineExpression(
        {x[name]: each[0] for name, each in plain.columns.items()}, plain.constant
    )
    for name, (terms, lower, upper) in plain.rows.items():
        for side, sign, limit in _sides(name, lower, upper):
            model += (
                _relation(pulp.lpSum(number * x[each] for each, number in terms.items()), sign, limit),
                side,
            )
    return model


def in_mip(plain):
    import mip

    model = mip.Model(sense="MAX" if plain.maximize else "MIN", solver_name="CBC")
    model.verbose = 0
    x = {
        name: model.add_var(name, lower, upper, var_type="I" if integer else "C")
        for name, (_, lower, upper, integer) in plain.columns.items()
    }
    cost = mip.xsum(column[0] * x[name] for name, column in plain.columns.items()) + plain.constant
    model.objective = mip.maximize(cost) if plain.maximize else mip.minimize(cost)
    for name, (terms, lower, upper) in plain.rows.items():
        for side, sign, limit in _sides(name, lower, upper):
            model += (
                _relation(mip.xsum(number * x[each] for each, number in terms.items()), sign, limit),
                side,
            )
    return model


def in_highspy(plain):
    import highspy

    model = highspy.Highs()
    model.silent()
    places = {name: at for at, name in enumerate(plain.columns)}
    for name, (cost, lower, upper, integer) in plain.columns.items():
        model.addVariable(lower, upper, cost, highspy.HighsVarType(int(integer)), name)
    for at, (name, (terms, lower, upper)) in enumerate(plain.rows.items()):
        model.addRow(lower, upper, len(terms), [places[each] for each in terms], list(terms.values()))
        model.passRowName(at, name)
    model.changeObjectiveOffset(plain.constant)
    model.changeObjectiveSense(highspy.ObjSense.kMaximize if plain.maximize else highspy.ObjSense.kMinimize)
    return model


def in_linopy(plain):
    import linopy

    model = linopy.Model()
    x = {
        name: model.add_variables(lower, upper, name=name, integer=integer)
        for name, (_, lower, upper, integer) in plain.columns.items()
    }
    # linopy's objectives have no constant.
    one = model.add_variables(1, 1, name="one")
    for name, (terms, lower, upper) in plain.rows.items():
        body = model.linexpr(*((float(number), x[each]) for each, number in terms.items()))
        for side, sign, limit in _sides(name, lower, upper):
            model.add_constraints(body, sign, limit, name=side)
    costs = [(float(column[0]), x[name]) for name, column in plain.columns.items()]
    model.add_objective(
        model.linexpr(*costs, (float(plain.constant), one)), sense="max" if plain.maximize else "min"
    )
    return model


def written(plain, path):
    """By HiGHS, as MPS or LP."""
    in_highspy(plain).writeModel(str(path))
    return path


BUILDERS = {"pyomo": in_pyomo, "pulp": in_pulp, "mip": in_mip, "highspy": in_highspy, "linopy": in_linopy}


def optimum(plains, probabilities, node_of):
    """Of the extensive form, in which scenario s has the copy `node_of(s, name)` of a variable."""
    places = {}
    for s, plain in enumerate(plains):
        for name in plain.columns:
            places.setdefault((name, node_of(s, name)), len(places))
    sign = -1 if plains[0].maximize else 1
    cost, integer = np.zeros(len(places)), np.zeros(len(places))
    lower, upper, matrix, limits = np.full(len(places), -INF), np.full(len(places), INF), [], []
    for s, (plain, probability) in enumerate(zip(plains, probabilities, strict=True)):
        own = {name: places[name, node_of(s, name)] for name in plain.columns}
        for name, (price, low, high, is_integer) in plain.columns.items():
            at = own[name]
            cost[at] += sign * probability * price
            lower[at], upper[at], integer[at] = max(lower[at], low), min(upper[at], high), is_integer
        for terms, low, high in plain.rows.values():
            matrix.append(np.zeros(len(places)))
            matrix[-1][[own[name] for name in terms]] = list(terms.values())
            limits.append((low, high))
    constant = sum(p * plain.constant for p, plain in zip(probabilities, plains, strict=True))
    return sign * minimum(cost, np.array(matrix), limits, lower, upper, integer) + constant


def unruly_scenarios(seed, count=4):
    """They differ in every way that they may. `x*` are first-stage, and a point near 1 is always feasible."""
    rng = random.Random(seed)
    names = ["x1", "x2", "x3", "y1", "y2", "y3", "y4"]

    def column(name):
        return rng.randint(-5, 5), rng.choice([-2, 0, 1]), rng.choice([1, 3, 6]), name in ("x2", "y2")

    def limits(terms):
        middle, below, above = sum(terms.values()), rng.randint(0, 4), rng.randint(1, 4)
        forms = [
            (middle, middle),
            (middle - below, middle + above),
            (-INF, middle + above),
            (middle - below, INF),
        ]
        return rng.choices(forms, [1, 2, 3, 3])[0]

    def terms(among):
        return {name: rng.choice([-3, -1, 1, 2.5]) for name in rng.sample(among, rng.randint(1, 3))}

    def shuffled(mapping):
        return dict(rng.sample(list(mapping.items()), len(mapping)))

    columns = {name: column(name) for name in names}
    bodies = {f"r{at}": terms(names[:3] if at < 2 else names) for at in range(6)}
    sides, maximize, plains = {name: limits(body) for name, body in bodies.items()}, rng.random() < 0.5, []
    for _ in range(count):
        own = {
            name: column(name) if rng.random() < 0.3 else columns[name]
            for name in names
            if name in ("x1", "y1") or rng.random() > 0.15
        }
        rows = {}
        for name, body in bodies.items():
            given = body | terms(names) if rng.random() < 0.2 else body
            if (
                not (given := {each: number for each, number in given.items() if each in own})
                or rng.random() < 0.15
            ):
                continue
            low, high = sides[name] if given == body and rng.random() < 0.6 else limits(given)
            is_flipped = rng.random() < 0.3
            rows[name] = (
                ({k: -v for k, v in given.items()}, -high, -low) if is_flipped else (given, low, high)
            )
        plains.append(Plain(shuffled(own), shuffled(rows), rng.choice([0, 0, 7.5]), maximize))
    weights = [rng.randint(1, 5) for _ in plains]
    return plains, [weight / sum(weights) for weight in weights]


def newsvendor(demand, **changes):
    """Buy at 1, sell at 1.5. For the demands 10 and 14, at 0.4 and 0.6, the best is to buy 10 and gain 5."""
    columns = {"buy": (-1, 0, 100, False), "sell": (1.5, 0, INF, False)}
    rows = {"stock": ({"sell": 1, "buy": -1}, -INF, 0), "demand": ({"sell": 1}, -INF, demand)}
    for name, change in changes.items():
        (columns if len(change) == 4 else rows)[name] = change
    return Plain(columns, rows, maximize=True)
