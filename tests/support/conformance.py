"""What every algorithm's result must satisfy."""

import json
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import lru_cache

import numpy as np

from solverapp.core import Status, generate, solve
from solverapp.core.algorithms.registry import METHODS
from solverapp.core.model.options import parse_options
from tests.support.oracle import row_limits, true_value
from tests.support.random_problems import random_case, random_recipe
from tests.support.restated import with_certain_chance_row, with_idle_choice
from tests.support.small_problems import inventory, two_knapsacks

# Most variants ask for the same cases.
_shared_case = lru_cache(2000)(random_case)


@dataclass(frozen=True)
class Variant:
    algorithm: str
    options: dict = field(default_factory=dict)
    # A heuristic may end as `feasible`, or without a plan; what it does claim must still be true.
    exact: bool = True
    # Features that the random cases must have, such as a small size for a slow method.
    features: dict = field(default_factory=dict)
    gap: float = 1e-6
    # Gives a case the structure that the method is for, and leaves its value as it is.
    restate: Callable = lambda case: case

    def __str__(self):
        return "-".join([self.algorithm, *(f"{key}={value}" for key, value in self.options.items())])

    def takes(self, problem):
        method = METHODS.get(self.algorithm)
        return not (method and method.why_not(problem, parse_options(method.options, self.options)))

    def solve(self, problem, **settings):
        return solve(problem, self.algorithm, **self.options, **settings)

    def cases(self, count, start=0, **features):
        """The first `count` seeded cases with these features that the variant takes."""
        found = []
        for seed in range(start, start + 200 * count):
            case = _shared_case(seed, random_recipe(seed, **(self.features | features)))
            if (case := self.restate(case)) and self.takes(case.problem):
                found.append(case)
            if len(found) == count:
                break
        return found


_LINEAR = {"first": "continuous", "recourse": "continuous"}
_TENDERS = {"recourse": "integer", "random_technology": False}
_RIGHT_HAND_SIDES = _TENDERS | {"size": 2, "scenarios": 3, "whole_data": True, "convex": True}
# An algorithm that is not named here is tested with its defaults.
_SPECIAL = [
    Variant("auto"),
    Variant("integer-l-shaped"),
    Variant("integer-l-shaped", {"classic": True}),
    Variant("integer-l-shaped", {"groups": 1}),
    Variant(
        "integer-l-shaped", {"groups": 3}, features={"recourse": "continuous", "convex": True, "scenarios": 9}
    ),
    Variant(
        "integer-l-shaped", {"mean_in_master": True}, features={"recourse": "continuous", "convex": True}
    ),
    Variant("l-shaped", features=_LINEAR),
    Variant("l-shaped", {"stabilization": "trust-region"}, features=_LINEAR),
    Variant("l-shaped", {"groups": 1, "stabilization": "level"}, features=_LINEAR | {"convex": True}),
    Variant(
        "l-shaped", {"groups": 2, "stabilization": "regularized"}, features=_LINEAR | {"independent": True}
    ),
    Variant("nested-l-shaped", features=_LINEAR | {"stages": 3, "scenarios": 6}),
    Variant("nested-l-shaped", {"partition": "1,2"}, features=_LINEAR | {"stages": 4, "scenarios": 6}),
    Variant("tree-branch-and-bound", features={"stages": 3}),
    Variant("tree-branch-and-bound", {"search": "own"}),
    Variant("discrete-approximation", features=_LINEAR | {"independent": True}),
    Variant("simple-recourse", features={"simple": True}),
    Variant("simple-recourse", {"alpha": 0}, features={"simple": True, "tiered": True}),
    Variant("oracle-search", restate=with_certain_chance_row),
    Variant("choice-search", restate=with_idle_choice),
    Variant("dbb", features=_TENDERS),
    Variant("d2", features={"random_recourse": False}),
    Variant("d2", {"classic": True}, features={"random_recourse": False}),
    Variant("dual-functions", features={"random_recourse": False, "size": 2}),
    Variant("d2-bac", features={"random_recourse": False}),
    Variant("d2-cbac", features={"random_recourse": False, "first": "mixed-binary"}),
    Variant("lift-and-project", features={"random_recourse": False}),
    Variant("dbb", {"table_points": 1}, features=_TENDERS),
    Variant("enumeration", features=_TENDERS | {"size": 2, "scenarios": 3, "whole_data": True}),
    *(
        Variant("enumeration", {"evaluation": evaluation}, features=_RIGHT_HAND_SIDES)
        for evaluation in ("test-set", "dynamic-programming")
    ),
    Variant("dual-decomposition", features={"size": 2}, gap=1e-4),
    Variant("dual-decomposition", {"bundle_size": 3}, features={"size": 2}, gap=1e-4),
    Variant("lagrangian-cuts", features={"size": 2}, gap=1e-4),
    Variant("progressive-hedging", {"rounds": 15}, exact=False),
    Variant("row-pricing", features={"soft": "expected", "recourse": "continuous", "stages": 2}),
    Variant("stage-by-stage", features={"soft": "node-chance", "stages": 3, "size": 2}, exact=False),
]
# Methods that sample are held to the coverage of their intervals instead.
_PROVING = [name for name, method in METHODS.items() if not method.samples]
VARIANTS = _SPECIAL + [Variant(name) for name in _PROVING if all(name != each.algorithm for each in _SPECIAL)]


def hard_problems(variant):
    if variant.algorithm == "oracle-search":
        yield generate("scheduling", jobs=10, machines=4, slack=1.5)
    if variant.algorithm == "choice-search":
        yield generate("protection", roads=8)
    if variant.algorithm == "nested-l-shaped":
        yield inventory(8, 5)
    if variant.algorithm == "tree-branch-and-bound":
        yield generate("sizes", scenarios=10)
    if variant.algorithm == "row-pricing":
        yield generate("emissions", plants=12, customers=20, capacity="binary", fill_rate=0.99)
    if variant.algorithm == "stage-by-stage":
        yield generate("pension", years=3, branches=10)
    # The dual methods solve whole scenarios, which must be easy for them to have a plan soon.
    periods = (
        2 if variant.algorithm in ("dual-decomposition", "lagrangian-cuts", "progressive-hedging") else 5
    )
    yield generate("dcap", resources=3, tasks=4, periods=periods, scenarios=60)
    yield generate("sslp", servers=18, clients=40, scenarios=20)
    yield two_knapsacks(62, integer=False)
    yield generate("complete-recourse", battery="trier-d", outcomes=16)
    yield generate("simple-recourse", battery="trier-g", outcomes=500)


def check_claims(case, result, value, gap):
    """Whatever the status, nothing that the result says may be false."""
    sign, name = case.problem.sense.sign, case.problem.name
    # A heuristic may have a plan for an unbounded problem.
    size = abs(value if np.isfinite(value) else result.objective or 0.0)
    tolerance = 1e-5 * max(size, case.cost_factor, 1.0)
    json.dumps(result.to_dict(), allow_nan=False)
    for point in result.trace:
        assert point.lower is None or point.lower <= value + tolerance, (name, point, value)
        assert point.upper is None or point.upper >= value - tolerance, (name, point, value)
    if result.status is Status.INFEASIBLE:
        assert sign * value == np.inf, (name, value)
        assert result.explanation
    if result.status is Status.UNBOUNDED:
        assert sign * value == -np.inf, (name, value)
    if result.bound is not None:
        assert sign * result.bound <= sign * value + tolerance, (name, result.bound, value)
    if result.objective is not None:
        assert sign * result.objective >= sign * value - tolerance, (name, result.objective, value)
        plan_value = true_value(case, list(result.first_stage.values()))
        assert sign * plan_value <= sign * result.objective + tolerance, (name, plan_value, result.objective)
        if case.problem.stages > 2:
            check_node_decisions(case, result, tolerance)
    if result.status is Status.OPTIMAL:
        assert result.gap <= max(gap, 1e-9)
        assert abs(result.objective - value) <= gap * max(abs(result.objective), 1) + tolerance, name


def check_node_decisions(case, result, tolerance):
    """Along each scenario's path they meet its rows, and together they cost the objective."""
    core, nodes = case.problem.core, result.node_decisions
    leaves, expected = nodes[-len(case.scenarios) :], 0.0
    for leaf, dense in zip(leaves, (case.tame or case).scenarios, strict=True):
        node, values = leaf, dict(leaf["decisions"])
        while node["parent"] is not None:
            node = nodes[node["parent"]]
            values |= node["decisions"]
        x = np.array([values.get(name, 0.0) for name in core.column_names])
        x = x * case.column_factors if case.tame else x
        low, high = np.transpose(list(map(row_limits, core.row_kind, dense.rhs, dense.ranges)))
        slack = 1e-4 * max(np.abs(x).max(), 1.0)
        holds = (low - slack <= dense.matrix @ x) & (dense.matrix @ x <= high + slack)
        assert np.delete(holds, case.problem.soft_rows).all()
        assert ((dense.lower - slack <= x) & (x <= dense.upper + slack)).all()
        assert (x == np.round(x))[core.integer].all()
        expected += leaf["probability"] * (dense.cost @ x + dense.constant) * case.cost_factor
    assert abs(expected - result.objective) <= tolerance, (case.problem.name, expected, result.objective)


def check_solves(variant, case, gap=None):
    value, gap = true_value(case), variant.gap if gap is None else gap
    result = variant.solve(case.problem, gap=gap, threads=1, time_limit=30)
    check_claims(case, result, value, gap)
    if variant.exact:
        expected = {np.inf: Status.INFEASIBLE, -np.inf: Status.UNBOUNDED}
        assert result.status is expected.get(case.problem.sense.sign * value, Status.OPTIMAL), (
            case.problem.name
        )
    return result
