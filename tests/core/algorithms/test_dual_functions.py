"""The dual functions against the recourse that they bound, and their method against brute force."""

from collections import Counter

import numpy as np
import pytest

from solverapp.core import NotApplicableError, Stage, Status, build_two_stage, generate, solve
from solverapp.core.algorithms.disjunctive.cutting import TightenedScenarios
from solverapp.core.algorithms.dual_functions import tuning
from solverapp.core.algorithms.dual_functions.trees import ScenarioTrees
from solverapp.core.engines.stop import StopSignal
from solverapp.core.model.options import Settings
from solverapp.core.recourse.disjunctive.cuts import heights
from solverapp.core.search.monitor import Monitor
from tests.support.disjunctive_examples import Knapsacks, binary_example, continuous_example, corners
from tests.support.small_problems import two_knapsacks


@pytest.mark.parametrize(
    ("problem", "value"),
    [(lambda: two_knapsacks(11), -62.28926), (binary_example, -37.5), (continuous_example, -5.6)],
)
def test_published_values(problem, value):
    result = solve(problem(), "dual-functions", gap=1e-8)
    assert (result.status, result.objective) == (Status.OPTIMAL, pytest.approx(value, abs=1e-5))
    assert result.counters["dual_functions"] > 0


@pytest.mark.parametrize("seed", range(4))
def test_a_function_meets_the_recourse_at_its_plan_and_stays_under_it(seed):
    case, rng = Knapsacks.draw(seed, binary_first=False, columns=4), np.random.default_rng(seed)
    monitor = Monitor(Settings(threads=1), StopSignal())
    floors = np.tile([0.0, 0.0, 0.0, -1e3], (4, 1))
    trees = ScenarioTrees(TightenedScenarios(case.problem, monitor), floors, monitor)

    def recourse(plan):
        return np.array([case.recourse(scenario, plan) for scenario in range(4)])

    for plan in rng.random((3, 3)):
        while trees.visit(plan):
            pass
        assert trees.functions.values(plan) == pytest.approx(recourse(plan))
    for lower, upper in np.sort(rng.random((10, 2, 3)), axis=1):
        local = trees.functions.within((lower, upper), (), ())
        anchor, *plans = rng.uniform(lower, upper, (6, 3))
        for plan in plans:
            values = trees.functions.values(plan)
            assert (values <= recourse(plan) + 1e-7).all()
            if local is None:
                assert values.max() == np.inf
                continue
            assert (heights(local.read(anchor).cuts, plan) <= values + 1e-7).all()
            assert values.max() == np.inf or (heights(local.feasibility_cuts(anchor), plan) <= 1e-7).all()


@pytest.mark.parametrize("binary_first", [True, False])
def test_knapsacks_against_brute_force_or_the_extensive_form(binary_first):
    counters = Counter()
    for seed in range(10):
        case = Knapsacks.draw(seed, binary_first=binary_first, largest=2, scenarios=3, columns=4)
        whole = solve(case.problem, "extensive-form", gap=0)
        best = min(map(case.value, corners(3))) if binary_first else whole.objective
        result = solve(case.problem, "dual-functions", gap=1e-7, threads=1)
        counters.update(result.counters)
        assert result.status is whole.status, seed
        assert whole.objective is None or result.objective == pytest.approx(best, abs=1e-4), seed
    assert binary_first or counters["border_branchings"] > 0


def parity(rhs, upper, **first):
    """`x + 2 y - 2 z = rhs`: the LPs always hold, and only some plans have a whole recourse."""
    recourse = Stage(
        cost=[1, 1], matrix=[[2, -2]], technology=[[1]], relation="=", rhs=rhs, upper=upper, integer=True
    )
    return build_two_stage(Stage(cost=[-3], upper=6.5, **first), recourse)


def test_feasibility_functions_leave_single_points_of_a_continuous_first_stage():
    result = solve(parity([[1.25], [5.25]], 4), "dual-functions", gap=0)
    assert result.status is Status.OPTIMAL
    assert (*result.first_stage.values(), result.objective) == pytest.approx((5.25, -14.75))
    assert result.counters["feasibility_functions"] > 0
    assert solve(parity([[1], [2]], 4), "dual-functions").status is Status.INFEASIBLE


def test_a_tree_without_end_leaves_a_gap_and_says_so(monkeypatch):
    monkeypatch.setattr(tuning, "MOST_TREE_NODES", tuning.FIRST_TREE_NODES)
    recourse = Stage(
        cost=[0, 0, 50], matrix=[[2, -2, 1]], technology=[[1]], relation="=", rhs=[[1], [3]], integer=True
    )
    problem = build_two_stage(Stage(cost=[1], upper=1, integer=True), recourse)
    result = solve(problem, "dual-functions")
    assert result.bound <= 1 <= result.objective
    assert result.status is Status.FEASIBLE
    assert any("outgrew 64 nodes" in warning for warning in result.warnings)


@pytest.mark.parametrize(
    ("problem", "reason"),
    [
        (lambda: generate("farmer"), "this recourse is continuous"),
        (lambda: generate("dcap", scenarios=3), "fixed recourse matrix"),
        (lambda: parity([[1], [3]], 4, lower=-np.inf), "finite bounds"),
    ],
)
def test_refusals_name_their_cause(problem, reason):
    with pytest.raises(NotApplicableError, match=reason):
        solve(problem(), "dual-functions")
