"""Mean-CVaR against a model written out in loops, and by hand."""

from functools import partial

import pytest

from solverapp.core import InputError, NotApplicableError, Stage, analyze, build_two_stage, generate, solve
from tests.support.chance_cases import check_against, risk_value
from tests.support.conformance import Variant

RISK = {"risk_weight": 0.5, "risk_level": 0.7}
_LINEAR = {"first": "continuous", "recourse": "continuous"}
VARIANTS = [
    *(Variant("extensive-form", features={"stages": stages}) for stages in (1, 2, 3)),
    Variant("l-shaped", features=_LINEAR),
    Variant("discrete-approximation", features=_LINEAR | {"independent": True}),
    Variant("integer-l-shaped", features={"recourse": "continuous"}),
    Variant("integer-l-shaped", features={"first": "binary", "recourse": "mixed", "convex": True}),
    Variant("integer-l-shaped", {"classic": True}, features={"first": "binary", "convex": True}),
]


def newsvendor():
    sell = Stage(
        cost=[3], technology=[[-1], [0]], matrix=[[1], [1]], relation="<=", rhs=[[0, 10], [0, 20], [0, 30]]
    )
    return build_two_stage(
        Stage(cost=[-1], column_names=["value_at_risk"]), sell, probabilities=[0.3, 0.4, 0.3], maximize=True
    )


@pytest.mark.parametrize("variant", VARIANTS, ids=str)
def test_agrees_with_an_independent_model(variant):
    for number, case in enumerate(variant.cases(6)):
        weight, level = [(0.5, 0.8), (1.0, 0.5), (0.2, 0.95)][number % 3]
        result = variant.solve(case.problem, gap=1e-6, risk_weight=weight, risk_level=level)
        check_against(result, partial(risk_value, case, weight, level), case.problem.sense.sign)


def test_the_worst_profits_are_the_lowest_and_the_plan_has_its_own_columns():
    # Ten copies earn 20 for certain; twenty earn 31 on average, but 10 in the worst 30%.
    mild, strong = (solve(newsvendor(), risk_weight=weight, risk_level=0.7) for weight in (0.2, 0.8))
    assert (mild.objective, strong.objective) == pytest.approx((0.8 * 31 + 0.2 * 10, 20))
    assert strong.first_stage == pytest.approx({"value_at_risk": 10})
    assert strong.risk == {"weight": 0.8, "level": 0.7}


def test_auto_still_decomposes_integer_recourse():
    problem = generate("sslp", servers=4, clients=8, scenarios=12)
    result = solve(problem, gap=1e-6, **RISK)
    assert result.algorithm == "integer-l-shaped"
    assert result.objective == pytest.approx(solve(problem, "extensive-form", gap=1e-6, **RISK).objective)


def test_a_method_that_cannot_take_the_transform_says_why():
    with pytest.raises(
        NotApplicableError, match=r"risk_weight adds a continuous first-stage column.*d2 does not"
    ):
        solve(generate("sslp"), "d2", **RISK)


@pytest.mark.parametrize("options", [{"sample": 400}, {"algorithm": "saa", "validation_size": 2000}], ids=str)
def test_estimates_are_of_the_risk_objective(options):
    result = solve(newsvendor(), risk_weight=0.2, risk_level=0.7, **options)
    assert result.interval[0] <= 26.8 <= result.interval[1] < 31
    assert list(result.first_stage) == ["value_at_risk"]


def test_an_endless_gain_outside_the_tail_is_not_called_unbounded():
    recourse = Stage(cost=[[-1], [2]], technology=[[1]], matrix=[[1]], relation=">=", rhs=3)
    problem = build_two_stage(Stage(cost=[1], upper=1, integer=True), recourse)
    assert solve(problem, "extensive-form", risk_weight=1, risk_level=0.5).objective == pytest.approx(5)
    with pytest.raises(NotApplicableError, match="CVaR alone"):
        solve(problem, "integer-l-shaped", risk_weight=1, risk_level=0.5)


def test_the_analysis_keeps_to_expectations():
    analysis = analyze(newsvendor(), result=solve(newsvendor(), risk_weight=0.8), risk_weight=0.8)
    assert analysis.rp == pytest.approx(31)
    assert any("without the risk weight" in warning for warning in analysis.warnings)


def test_a_checkpoint_serves_one_risk_measure_only():
    problem, saved = generate("sslp", servers=6, clients=8, scenarios=12), []
    solve(problem, iteration_limit=1, on_checkpoint=saved.append, **RISK)
    with pytest.raises(InputError, match="another problem"):
        solve(problem, resume=saved[-1])
    assert solve(problem, resume=saved[-1], **RISK).objective == pytest.approx(
        solve(problem, **RISK).objective, rel=2e-4
    )
