"""Writes a model row by row, and draws the numbers and the habits of the person who types it."""

import math

import numpy as np

from tests.support.everyday.model import Model, typed


class Sketch:
    """A number may be one value, or an array with one for each scenario. Costs are to be minimised."""

    def __init__(self, rng):
        self.rng, self.features, self.constant, self.maximize = rng, [], 0.0, False
        self._columns, self._rows, self._off_switches = [], [], set()
        self.big_m = 10.0 ** rng.integers(4, 10) if rng.random() < 0.65 else None
        self._harsh, self._cheap = rng.random() < 0.3, rng.random() < 0.2
        self._digits = self.pick(0, 0, 1, 2)

    def pick(self, *choices):
        return choices[self.rng.integers(len(choices))]

    def count(self, least, most):
        return int(self.rng.integers(least, most + 1))

    def has(self, feature, chance):
        """Draws whether the model has a feature, and notes it if so."""
        if found := bool(self.rng.random() < chance):
            self.note(feature)
        return found

    def note(self, feature):
        if feature not in self.features:
            self.features.append(feature)

    def scenarios(self, most=6, stages=2, *, linear=False):
        """Draws the tree. It comes before any random number."""
        self.marginals = ()
        if stages == 3:
            self.note("three stages")
            middle = np.repeat([0, 1], [self.count(1, most // 2), self.count(1, most // 2)])
            self.nodes = np.column_stack([0 * middle, middle, np.arange(len(middle))])
            self.probabilities = self._probabilities(len(middle))
            return
        if self.has("independent", 0.6 if linear else 0.2):
            # Some methods want one number for each independent variable; the other numbers are then certain.
            self._unused_factors = [0, 1] if self.rng.random() < (0.7 if linear else 0.3) else None
            self.marginals = self._probabilities(2), self._probabilities(self.count(2, max(most // 2, 2)))
            self.probabilities = typed(np.outer(*self.marginals).ravel())
        else:
            self.probabilities = self._probabilities(1 if self.rng.random() < 0.06 else self.count(2, most))
        self.nodes = np.outer(np.arange(len(self.probabilities)), [0, 1])

    def _probabilities(self, count):
        shares = (1 + self.rng.multinomial(20 - count, self.rng.dirichlet(np.ones(count)))) / 20
        if count > 1:
            rare, other = self.rng.permutation(count)[:2]
            for feature, chance, left in (("tiny probability", 0.12, 1e-9), ("zero probability", 0.1, 0.0)):
                if self.has(feature, chance):
                    shares[other], shares[rare] = shares[other] + shares[rare] - left, left
                    break
        return typed(shares)

    def number(self, low, high, digits=None):
        return round(float(self.rng.uniform(low, high)), self._digits if digits is None else digits)

    def random(self, low, high, digits=None, stage=-1):
        """A number that is known from this stage on."""
        outcome = self.nodes[:, stage]
        if self.marginals:
            factors = np.divmod(outcome, len(self.marginals[1]))
            if self._unused_factors is None:
                outcome = self.pick(*factors)
            else:
                outcome = factors[self._unused_factors.pop()] if self._unused_factors else 0 * outcome
        return np.array([self.number(low, high, digits) for _ in range(outcome.max() + 1)])[outcome]

    def perhaps_random(self, feature, chance, low, high, digits=None):
        return (self.random if self.has(feature, chance) else self.number)(low, high, digits)

    def unit_cost(self, low, high):
        if self._cheap:
            self.note("cents")
            return self.pick(0.01, 0.01, 0.02, 0.05)
        return self.number(low, high, 2)

    def penalty(self, low, high):
        if self._harsh:
            self.note("penalty of a million")
            return self.pick(1e6, 1e6, 2.5e6)
        return self.number(low, high)

    def large(self, enough):
        """A big M, where `enough` would do."""
        if self.big_m is None:
            return enough
        self.note(f"M={self.big_m:.0e}")
        return self.big_m

    def column(self, name, stage, cost=0.0, upper=math.inf, *, lower=0.0, integer=False):
        self._columns.append((f"{name}{len(self._columns)}", stage, integer, cost, lower, upper))
        return len(self._columns) - 1

    def binary(self, name, stage, cost=0.0):
        return self.column(name, stage, cost, 1.0, integer=True)

    def switch(self, name, stage, cost):
        """A binary with a cost for being on, which some people write as its complement."""
        if not self.has("M(1-z)", 0.25):
            return self.binary(name, stage, cost)
        self.constant += cost
        column = self.binary(f"no_{name}", stage, -cost)
        self._off_switches.add(column)
        return column

    def row(self, name, stage, terms, kind, rhs=0.0):
        """The coefficient of a switch is that of its being on."""
        rhs = rhs - sum(value for j, value in terms.items() if j in self._off_switches)
        terms = {j: -value if j in self._off_switches else value for j, value in terms.items()}
        self._rows.append((f"{name}{len(self._rows)}", stage, kind, terms, rhs))

    def gate(self, stage, flows, switch, enough):
        """Nothing flows unless the switch is on."""
        self.row("gate", stage, dict.fromkeys(flows, 1.0) | {switch: -self.large(enough)}, "L")

    def columns_of(self, stage):
        return [j for j, column in enumerate(self._columns) if column[1] == stage]

    def model(self, name):
        def by_scenario(values):
            return typed([np.broadcast_to(value, len(self.nodes)) for value in values]).T.copy()

        column_names, column_stage, integer, cost, lower, upper = zip(*self._columns, strict=True)
        row_names, row_stage, row_kind, rows, rhs = zip(*self._rows, strict=True)
        matrix = np.zeros((len(self.nodes), len(rows), len(cost)))
        for i, terms in enumerate(rows):
            matrix[:, i, list(terms)] = by_scenario(terms.values())
        sign = -1 if self.maximize else 1
        return Model(
            name=name,
            column_names=np.array(column_names),
            column_stage=np.array(column_stage),
            integer=np.array(integer, dtype=bool),
            row_names=np.array(row_names),
            row_stage=np.array(row_stage),
            row_kind=np.array(row_kind),
            cost=sign * by_scenario(cost) + 0.0,
            matrix=matrix,
            rhs=by_scenario(rhs),
            lower=by_scenario(lower),
            upper=by_scenario(upper),
            probabilities=self.probabilities,
            nodes=self.nodes,
            constant=float(typed(sign * self.constant)),
            maximize=self.maximize,
            marginals=self.marginals,
            risk={},
            features=tuple(self.features),
        )
