"""The true values of a model, from an extensive form in fractions that shares no code with the solver."""

import math
from dataclasses import dataclass
from fractions import Fraction
from functools import lru_cache

import numpy as np

from tests.support.rational import Program, minimum

# By how much a checked point may miss a row.
ROW_TOLERANCE = Fraction(1, 10**6)
# By what share of its size a plan's continuous value may be off. Whole values are exact, so that a big M on
# a switch buys nothing, be the switch on or off.
ROUNDING = Fraction(1, 10**9)


@dataclass(frozen=True)
class Optimum:
    """In the model's own sense. The value is infinite, and the plan None, if there is no optimum."""

    value: Fraction | float
    plan: dict | None
    # The sum of the sizes of the objective's terms, which tells how many digits cancel.
    turnover: float = 0.0


@lru_cache(maxsize=4096)
def decimal(number):
    """The decimal that a float prints as."""
    number = float(number)
    if math.isinf(number):
        return number
    return int(number) if number.is_integer() and abs(number) < 1e15 else Fraction(repr(number))


def _bounds(model, scenario, j, plan, rounding, slack):
    lower, upper = decimal(model.lower[scenario, j]), decimal(model.upper[scenario, j])
    if plan is None or model.column_stage[j]:
        return lower, upper
    value = plan[model.column_names[j]]
    value = value if isinstance(value, Fraction) else decimal(value)
    if model.integer[j]:
        return max(lower, value), min(upper, value)
    if lower - slack <= value <= upper + slack:
        value = min(max(value, lower), upper)
    play = rounding * (abs(value) + Fraction(1, 1000))
    return max(lower, value - play), min(upper, value + play)


def _planned_terms(model, scenario, row, plan):
    """The size of the plan's continuous terms in a row. The row may be missed by a share of that."""
    columns = np.flatnonzero((model.column_stage == 0) & ~model.integer) if plan else ()
    return sum(
        abs(decimal(model.matrix[scenario, row, j]) * decimal(plan[model.column_names[j]])) for j in columns
    )


def _extensive_form(model, plan, rounding, slack):
    """The program, and the place in it of each (column, node)."""
    program, places, written = Program(), {}, set()
    weight, level = (decimal(model.risk.get(name, 0)) for name in ("risk_weight", "risk_level"))
    weight = weight if level else 0
    threshold = program.column(weight, -math.inf) if weight else None
    for s, probability in enumerate(map(decimal, model.probabilities)):
        copies, costs = [], {}
        for j, stage in enumerate(model.column_stage):
            if (key := (j, model.nodes[s, stage])) not in places:
                bounds = _bounds(model, s, j, plan, rounding, slack)
                places[key] = program.column(0, *bounds, bool(model.integer[j]))
            copies.append(places[key])
            costs[places[key]] = model.sign * decimal(model.cost[s, j])
            program.cost[places[key]] += (1 - weight) * probability * costs[places[key]]
        for i, (stage, kind) in enumerate(zip(model.row_stage, model.row_kind, strict=True)):
            if (key := (i, model.nodes[s, stage])) not in written:
                written.add(key)
                terms = {
                    copies[j]: decimal(model.matrix[s, i, j]) for j in np.flatnonzero(model.matrix[s, i])
                }
                rhs = decimal(model.rhs[s, i])
                allowed = slack + rounding * _planned_terms(model, s, i, plan)
                least, most = rhs - allowed, rhs + allowed
                program.rows.append(
                    (terms, least if kind in "GE" else -math.inf, most if kind in "LE" else math.inf)
                )
        if weight and probability:
            # CVaR is the least of t + E max(cost − t, 0) / (1 − level).
            excess = program.column(Fraction(weight * probability) / (1 - level))
            program.rows.append((costs | {threshold: -1, excess: -1}, -math.inf, 0))
    return program, places


def optimum(model, plan=None, *, rounding=0, slack=0):
    """With a plan, {name: value}, its value. `slack` widens every row."""
    program, places = _extensive_form(model, plan, rounding, slack)
    value, point = minimum(program)
    if point is None:
        return Optimum(model.sign * value, None)
    best = {str(model.column_names[j]): point[places[j, 0]] for j in np.flatnonzero(model.column_stage == 0)}
    turnover = abs(model.constant) + sum(abs(cost * x) for cost, x in zip(program.cost, point, strict=True))
    return Optimum(model.sign * value + decimal(model.constant), best, float(turnover))


def broken(model, scenario, values):
    """The rows and columns at which these values, {name: value} with zeros left out, fail in the scenario."""
    x = [decimal(values.get(name, 0)) for name in model.column_names]
    names = []
    for j, name in enumerate(model.column_names):
        play = 0 if model.integer[j] else ROW_TOLERANCE + ROUNDING * abs(x[j])
        lower, upper = decimal(model.lower[scenario, j]), decimal(model.upper[scenario, j])
        if not lower - play <= x[j] <= upper + play or (model.integer[j] and x[j].denominator > 1):
            names.append(str(name))
    for i, (name, kind) in enumerate(zip(model.row_names, model.row_kind, strict=True)):
        terms = [decimal(a) * value for a, value in zip(model.matrix[scenario, i], x, strict=True)]
        excess = sum(terms) - decimal(model.rhs[scenario, i])
        rounded = sum(abs(term) for term, whole in zip(terms, model.integer, strict=True) if not whole)
        if {"L": excess, "G": -excess, "E": abs(excess)}[kind] > ROW_TOLERANCE + ROUNDING * rounded:
            names.append(str(name))
    return names
