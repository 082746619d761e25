import pytest

from solverapp.core import InputError, Status, generate, solve
from solverapp.core.model.program import Outcome
from solverapp.core.search.benders.master import Master
from solverapp.core.transforms.variants import relaxed
from tests.support.conformance import VARIANTS, check_claims
from tests.support.field_like import facilities
from tests.support.oracle import true_value
from tests.support.setup_problems import as_case, setup_case


def opened(*sites):
    return {f"open{site}": float(site in sites) for site in range(6)}


def test_a_whole_start_is_the_first_plan_at_its_true_value():
    case = as_case(facilities(1))
    start = opened(0, 1, 2, 3, 4) | {f"stock{site}": 0.0 for site in range(6)}
    result = solve(case.problem, "integer-l-shaped", start=start)
    assert result.trace[0].upper == pytest.approx(true_value(case, list(start.values())))
    assert result.objective == pytest.approx(true_value(case), rel=1e-4)
    assert not result.warnings


def test_a_partial_start_is_completed_around_what_it_gives():
    case, seen = as_case(facilities(1, stock=True, shortage=False)), []
    result = solve(
        case.problem,
        "integer-l-shaped",
        start=opened(*range(6)),
        iteration_limit=1,
        on_plan=lambda *plan: seen.append(plan),
    )
    assert result.plan_by == "start" and not result.warnings
    assert all(result.first_stage[name] == 1 for name in opened())
    assert seen[-1] == (result.first_stage, result.objective)
    check_claims(case, result, true_value(case), 1e-4)


def test_a_start_without_a_recourse_is_repaired_and_the_scenario_named():
    case = as_case(facilities(1, shortage=False))
    start = opened(0) | {f"stock{site}": 0.0 for site in range(6)}
    result = solve(case.problem, "integer-l-shaped", start=start, iteration_limit=1)
    assert result.plan_by == "start"
    assert any("no recourse in scenario S" in warning for warning in result.warnings)
    check_claims(case, result, true_value(case), 1e-4)


def test_a_start_that_breaks_the_first_stage_is_moved_and_the_column_named():
    result = solve(facilities(1), start={"open2": 7})
    assert result.status is Status.OPTIMAL
    assert any("open2 was moved from 7 to 1" in warning for warning in result.warnings)


@pytest.mark.parametrize(
    ("start", "cause"),
    [({"opne1": 1}, "did you mean open1"), ({"ship0": 1}, "a later one decides"), ({"open1": "x"}, "finite")],
)
def test_a_bad_start_is_refused(start, cause):
    with pytest.raises(InputError, match=cause):
        solve(facilities(1), start=start)


def test_a_start_on_a_tree_gets_the_decisions_of_every_node():
    case = next(case for case in map(setup_case, range(20)) if case.problem.stages > 2)
    best = solve(case.problem, "extensive-form")
    result = solve(case.problem, "tree-branch-and-bound", start=best.first_stage, iteration_limit=1)
    assert result.trace[0].upper == pytest.approx(best.objective, rel=0.011)
    check_claims(case, result, true_value(case), 1e-4)


def test_a_start_is_only_a_hint_where_scenarios_cannot_be_listed():
    problem, messages = generate("complete-recourse", battery="trier-d", outcomes=1000), []
    name = problem.core.column_names[0]
    result = solve(
        problem,
        "saa",
        start={name: 0},
        size=10,
        replications=2,
        validation_size=100,
        on_message=messages.append,
    )
    assert result.status is Status.ESTIMATE
    assert any("only as a hint" in message for message in messages)


@pytest.mark.parametrize("variant", [each for each in VARIANTS if each.exact], ids=str)
def test_no_start_changes_the_optimum(variant):
    for number, case in enumerate(variant.cases(3, start=7000)):
        names = [case.problem.core.column_names[column] for column in case.problem.columns_of(0)]
        start = dict.fromkeys(names[number % 2 :], float(number))
        result = variant.solve(case.problem, start=start, gap=variant.gap, threads=1)
        check_claims(case, result, true_value(case), variant.gap)
        assert result.status in (Status.OPTIMAL, Status.INFEASIBLE, Status.UNBOUNDED)


def test_a_start_does_not_turn_a_false_infeasible_into_a_proof(monkeypatch):
    monkeypatch.setattr(Master, "solve", lambda _master: Outcome.INFEASIBLE)
    problem = relaxed(facilities(1))
    result = solve(problem, "l-shaped", start=dict.fromkeys(problem.core.column_names[:12], 0.0))
    assert result.status is Status.FEASIBLE and "called infeasible" in result.warnings[0]


def test_heuristics_leave_the_iteration_limit_to_the_method():
    result = solve(
        facilities(1, stock=True, scenarios=40), "extensive-form", first_plan=True, iteration_limit=2
    )
    assert result.bound is not None
