"""Small seeded models with the structure that the presolve looks for, and twists that could mislead it."""

import numpy as np

from solverapp.core import Stage, build_two_stage
from tests.support.setup_problems import as_case


class Model:
    """Any number may be one for each scenario."""

    def __init__(self, rng):
        self.rng, self.count = rng, int(rng.choice([2, 5, 9, 17]))
        self.columns, self.rows = [], []

    def twist(self, chance=0.2):
        return self.rng.random() < chance

    def number(self, low, high):
        return float(self.rng.integers(low, high + 1))

    def random(self, low, high):
        values = self.rng.uniform(low, high, self.count)
        return values.round() if self.twist(0.5) else values

    def column(self, cost=0.0, lower=0.0, upper=np.inf, stage=1, integer=False):
        self.columns.append(
            {"stage": stage, "cost": cost, "lower": lower, "upper": upper, "integer": integer}
        )
        return len(self.columns) - 1

    def switch(self, low, high):
        return self.column(self.number(low, high), upper=1.0, stage=0, integer=True)

    def row(self, terms, relation, rhs=0.0):
        factor = float(self.rng.choice([1, 1, -1, 3, -0.5]))
        relation = relation if factor > 0 else {"<=": ">=", ">=": "<=", "=": "="}[relation]
        stage = max((self.columns[column]["stage"] for column in terms), default=1)
        self.rows.append(
            (stage, {column: factor * value for column, value in terms.items()}, relation, factor * rhs)
        )

    def problem(self):
        sign, count = -1 if self.twist() else 1, self.count
        members = [
            [j for j, column in enumerate(self.columns) if column["stage"] == stage] for stage in (0, 1)
        ]
        same = self.rng.integers(0, count, count) if self.twist(0.15) else np.arange(count)
        stages = []
        for stage, own in enumerate(members):
            rows, pick = [row for row in self.rows if row[0] == stage], same if stage else 0

            def table(values, pick=pick):
                return (
                    np.array([np.broadcast_to(each, count) for each in values], float)
                    .reshape(-1, count)
                    .T[pick]
                )

            def matrix(columns, rows=rows, stage=stage):
                cells = table([terms.get(j, 0.0) for _, terms, _, _ in rows for j in columns])
                return cells.reshape(*[count] * stage, len(rows), len(columns))

            fields = {
                name: table([self.columns[j][name] for j in own]) for name in ("cost", "lower", "upper")
            }
            fields["cost"] = sign * fields["cost"]
            if rows:
                fields |= {
                    "matrix": matrix(own),
                    "relation": [row[2] for row in rows],
                    "rhs": table([row[3] for row in rows]),
                }
                fields |= {"technology": matrix(members[0])} if stage else {}
            stages.append(Stage(integer=[self.columns[j]["integer"] for j in own], **fields))
        weights = self.rng.integers(0 if self.twist() else 1, 4, count) + (np.arange(count) == 0)
        return build_two_stage(*stages, probabilities=weights / weights.sum(), maximize=sign < 0)


def warehouses(model):
    sites, stocked, shortage = [model.switch(20, 90) for _ in range(3)], model.twist(0.5), model.twist(0.7)
    loads = [{} for _ in sites]
    for _ in range(int(model.rng.integers(1, 4))):
        flows = [{} for _ in sites]
        for _ in range(3):
            ships = [
                model.column(
                    model.number(-2 if model.twist(0.1) else 0, 9), upper=40.0 if model.twist() else np.inf
                )
                for _ in sites
            ]
            terms = {ship: model.random(0.7, 1) if model.twist(0.05) else 1.0 for ship in ships}
            model.row(
                terms | ({model.column(25.0): 1.0} if shortage else {}),
                "=" if model.twist() else ">=",
                model.random(0, 12),
            )
            for flow, ship in zip(flows, ships, strict=True):
                flow[ship] = 1.0
        for load, flow in zip(loads, flows, strict=True):
            if stocked:
                load[stock := model.column(model.number(0, 3), stage=0)] = 1.0
                model.row(flow | {stock: -1.0}, "<=")
            else:
                load |= flow
    for site, load in zip(sites, loads, strict=True):
        model.row(load | {site: -model.number(30, 120)}, "<=", 2.0 if model.twist(0.1) else 0.0)


def network(model):
    arcs = [(a, b) for a in range(4) for b in range(4) if a != b and (b == a + 1 or model.twist(0.5))]
    builds, loads = [model.switch(5, 60) for _ in arcs], [{} for _ in arcs]
    for _ in range(int(model.rng.integers(1, 3))):
        balances, demands = [{} for _ in range(4)], [model.random(0, 9) * model.twist(0.6) for _ in range(3)]
        for (a, b), load in zip(arcs, loads, strict=True):
            flow = model.column(
                model.random(0, 5) if model.twist(0.03) else model.number(-1 if model.twist(0.05) else 0, 6)
            )
            balances[a][flow], balances[b][flow], load[flow] = -1.0, 0.9 if model.twist(0.03) else 1.0, 1.0
        is_supplied = model.twist(0.5)
        if is_supplied:
            model.row(balances[0], "=", -sum(demands) - (model.random(0, 5) if model.twist() else 0.0))
        for balance, demand in zip(balances[1:], demands, strict=True):
            extras = ({model.column(40.0): 1.0} if model.twist(0.4) else {}) | (
                {model.column(2.0): -1.0} if model.twist(0.3) else {}
            )
            model.row(balance | extras, ">=" if model.twist(0.1) else "=", demand)
    for build, load in zip(builds, loads, strict=True):
        model.row(load | {build: -model.number(12, 70)}, "<=")


def lots(model):
    machine = [{} for _ in range(4)]
    for _ in range(int(model.rng.integers(1, 3))):
        held, backlog, loses = None, model.twist(), model.twist(0.7)
        late = None
        for period, load in enumerate(machine):
            setup, make = model.switch(10, 50), model.column(model.number(0, 2))
            model.row({make: 1.0, setup: -80.0}, "<=")
            if model.twist(0.05):
                model.row({make: 1.0, setup: -4.0}, ">=")
            terms = (
                {make: 2.0 if model.twist(0.1) else 1.0}
                | ({held: 1.0} if held else {})
                | ({late: -1.0} if late else {})
            )
            terms[held := model.column(1.0, upper=15.0 if model.twist() else np.inf)] = -1.0
            if backlog and period < 3:
                terms[late := model.column(3.0)] = 1.0
            terms |= {model.column(20.0): 1.0} if loses else {}
            model.row(terms, "=", model.random(-9 if model.twist() else 0, 14))
            load |= {make: 1.0, setup: 2.0}
    for load in machine:
        model.row(load, "<=", 40.0)


def overtime(model):
    shares = [{} for _ in range(4)]
    for _ in range(3):
        terms = {(server := model.switch(5, 40)): -model.number(15, 40)}
        if model.twist(0.5):
            model.row({(extra := model.column(5.0, upper=1.0, stage=0)): 1.0, server: -1.0}, "<=")
            terms[extra] = -20.0
        for share in shares:
            upper = float(model.rng.choice([1, 1, np.inf, 0.6]))
            share[
                task := model.column(
                    model.random(-9, 3) if model.twist(0.1) else model.number(-12, 3), upper=upper
                )
            ] = 1.0
            terms[task] = model.number(2, 12)
        terms[model.column(model.number(1, 6), upper=9.0 if model.twist(0.1) else np.inf)] = -float(
            model.rng.choice([1, 2])
        )
        model.row(terms, "<=")
    for share in shares:
        model.row(share, "=" if model.twist(0.7) else "<=", model.random(0, 1))


def tail(model):
    """Another family, whose costs go under CVaR by hand."""
    model.rng.choice([warehouses, network, lots])(model)
    share, weight = float(model.rng.choice([0, 0, 0.4])), float(model.rng.choice([0.6, 1]))
    loss, with_first = {}, model.twist(0.4)
    for j, column in enumerate(model.columns):
        if column["stage"] or with_first:
            loss[j], column["cost"] = column["cost"], share * column["cost"] + model.twist(0.01)
    limits = {
        "lower": float(model.rng.choice([-np.inf, 0, 150])),
        "upper": float(model.rng.choice([np.inf, np.inf, 170])),
    }
    unit = float(model.rng.choice([1, 1, 2]))
    threshold, excess = (
        model.column(weight * unit, stage=0, **limits),
        model.column(weight / float(model.rng.choice([0.1, 0.35]))),
    )
    model.row(loss | {threshold: -unit, excess: -1.0}, "<=", model.random(0, 20) if model.twist() else 0.0)


def interdiction(model):
    """The most reliable path. Scenarios share a few sinks, and differ in the source that counts."""
    sink, source = model.rng.integers(3, 5, model.count), model.rng.integers(0, 3, model.count)
    reach = [
        model.column((source == node) * (-0.1 if model.twist(0.05) else 1.0), upper=1.0) for node in range(5)
    ]
    sensors = {}
    for a in range(4):
        for b in range(a + 1, 5):
            if b == a + 1 or model.twist(0.5):
                passing = float(model.rng.uniform(0.4, 0.95))
                sensors[sensor := model.switch(0, 0)] = 1.0
                other = {reach[(a + 1) % 3]: 0.3} if b > 2 and a > 2 and model.twist() else {}
                model.row({reach[a]: 1.0, reach[b]: -passing, sensor: 0.9 * passing} | other, ">=")
                model.row({reach[a]: 1.0, reach[b]: -0.1 * passing}, ">=")
    for node in (3, 4):
        model.row({reach[node]: 1.0}, ">=", 1.0 * (sink == node))
    model.row(sensors, "<=", 2.0)


def farms(model):
    """Blocks, of which some are the same, on a continuous or a whole first stage."""
    whole = model.twist(0.5)
    land = [model.column(model.number(1, 4), stage=0, integer=whole) for _ in range(3)]
    model.row(dict.fromkeys(land, 1.0), "<=", 20.0)
    for field in land:
        harvest, need, price = (
            model.random(1, 4),
            model.random(0, 15),
            model.random(1, 3) if model.twist() else 2.0,
        )
        for copy in range(int(model.rng.integers(1, 4))):
            terms = {
                field: harvest,
                model.column(-price, upper=model.number(8, 9) if copy > 1 else 8.0): -1.0,
            }
            model.row(terms | ({model.column(6.0): 1.0} if model.twist(0.85) else {}), ">=", need)
    if model.twist():
        model.column(model.random(-1, 1), upper=3.0)
    if model.twist():
        model.rows.append((1, {land[0]: model.random(1, 2)}, "<=", 11.0))


FAMILIES = (warehouses, network, lots, overtime, tail, interdiction, farms)


def structured_case(seed, family=None):
    model = Model(np.random.default_rng([seed, 18]))
    (family or FAMILIES[seed % len(FAMILIES)])(model)
    return as_case(model.problem())
