"""Holds a result's claims against the truth."""

import json
import math
from dataclasses import dataclass

import numpy as np

from solverapp.core import Status
from tests.support.everyday.exact import ROUNDING, ROW_TOLERANCE, broken

GAP = 1e-6
PROOFS = (Status.OPTIMAL, Status.INFEASIBLE, Status.UNBOUNDED)


class Fault(AssertionError):
    """A false claim. The message starts with its kind."""


def require(holds, kind, detail=""):
    if not holds:
        raise Fault(f"{kind}: {detail}" if detail else kind)


@dataclass(frozen=True)
class Scale:
    """Compares the solver's values with exact ones, as costs to minimise in the changed model's unit."""

    trial: object

    def claimed(self, value):
        return self.trial.model.sign * value

    def exact(self, optimum):
        return self.claimed(float(optimum.value)) * self.trial.changed.cost_factor

    def tolerance(self, optimum):
        """A millionth of the value, or of the least cost; more only where large terms cancel."""
        costs = np.abs(self.trial.model.cost)
        size = abs(float(optimum.value)) if optimum.plan is not None else 0.0
        floor = costs[costs > 0].min() if costs.any() else 0.0
        return (1e-6 * max(size, floor) + 1e-11 * optimum.turnover) * self.trial.changed.cost_factor

    def is_below(self, value, optimum):
        return self.claimed(value) < self.exact(optimum) - self.tolerance(optimum)

    def is_above(self, value, optimum, gap=0.0):
        return self.claimed(value) > self.exact(optimum) + self.tolerance(optimum) + gap * abs(value)

    def shown(self, optimum):
        return f"{self.claimed(self.exact(optimum)):.12g}"


def _check_plan(trial, scale, result):
    plan = result.first_stage
    if not scale.is_below(result.objective, trial.plan_value(plan, rounding=ROUNDING)):
        return
    lenient = trial.plan_value(plan, rounding=ROUNDING, slack=ROW_TOLERANCE)
    require(
        scale.exact(lenient) < math.inf, "infeasible plan", f"{plan}, said to be worth {result.objective}"
    )
    detail = f"{plan} is worth {scale.shown(lenient)}, not {result.objective}"
    require(not scale.is_below(result.objective, lenient), "wrong plan value", detail)


def _check_node_decisions(trial, result):
    nodes, changed = result.node_decisions, trial.changed
    for scenario, node in enumerate(nodes[-len(changed.model.nodes) :]):
        values = dict(node["decisions"])
        while node["parent"] is not None:
            node = nodes[node["parent"]]
            values |= node["decisions"]
        names = broken(trial.model, changed.origin_of(scenario), changed.original(values))
        require(not names, "infeasible node decisions", f"{values} break {names}")


def _check_trace(trial, scale, result):
    for point in result.trace:
        bound, value = (point.upper, point.lower) if trial.model.maximize else (point.lower, point.upper)
        detail = f"{point.lower} to {point.upper}; the optimum is {scale.shown(trial.truth)}"
        require(bound is None or not scale.is_above(bound, trial.truth), "wrong bound in the trace", detail)
        if value is not None and scale.is_below(value, trial.truth):
            require(not scale.is_below(value, trial.lenient_truth), "wrong value in the trace", detail)


def check_result(trial, result, gap=GAP):
    """Raises `Fault` if anything that the result says is false."""
    scale, truth, status = Scale(trial), trial.truth, result.status
    value = scale.exact(truth)
    said = f"{status} at {result.objective}, bound {result.bound}; the optimum is {scale.shown(truth)}"
    json.dumps(result.to_dict(), allow_nan=False)
    require(status is not Status.INFEASIBLE or value == math.inf, "wrong status", said)
    require(status is not Status.UNBOUNDED or value == -math.inf, "wrong status", said)
    if status is Status.OPTIMAL:
        require(math.isfinite(value), "wrong status", said)
        require(not scale.is_above(result.objective, truth, gap), "wrong optimum", said)
    require(result.bound is None or not scale.is_above(result.bound, truth), "wrong bound", said)
    if result.objective is not None:
        _check_plan(trial, scale, result)
        _check_node_decisions(trial, result)
    _check_trace(trial, scale, result)
    require(not any("withdrawn" in warning for warning in result.warnings), "withdrawn bound", said)
    require(status is not Status.FEASIBLE or result.warnings, "feasible without a reason", said)


def leans_on_tolerance(trial, result):
    """Whether the objective beats the optimum, as rows missed within their tolerance can make it."""
    return result.objective is not None and Scale(trial).is_below(result.objective, trial.truth)


def check_estimate(trial, result):
    """A sample proves little, but its verdicts must be true, and its plan feasible or warned of."""
    scale = Scale(trial)
    value, said = scale.exact(trial.truth), f"{result.status}; the optimum is {scale.shown(trial.truth)}"
    json.dumps(result.to_dict(), allow_nan=False)
    require(result.status is not Status.INFEASIBLE or value == math.inf, "wrong status", said)
    require(
        result.status is not Status.UNBOUNDED or value == -math.inf or result.warnings, "wrong status", said
    )
    require(result.status is not Status.OPTIMAL, "wrong status", said)
    if result.objective is not None and not any("has no recourse" in each for each in result.warnings):
        worth = trial.plan_value(result.first_stage, rounding=ROUNDING, slack=ROW_TOLERANCE)
        require(scale.exact(worth) < math.inf, "infeasible plan without a warning", str(result.first_stage))
