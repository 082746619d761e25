"""Small models whose big Ms, units or shape invite a false claim, each through the method most at risk."""

import math
from dataclasses import dataclass, field
from pathlib import Path

import pytest

from solverapp.core import Status, evaluate, read, solve
from tests.support.everyday.exact import optimum
from tests.support.everyday.model import model_of

FOLDER = Path(__file__).parent / "cases"
DEFAULT_GAP = 1e-4


@dataclass(frozen=True)
class Case:
    algorithm: str
    value: float
    options: dict = field(default_factory=dict)
    # The plan's columns that are not zero, where they are unique.
    plan: dict | None = None
    # For a model that comes with a table.
    first_stage: str | None = None


_LIMIT = {"time_limit": 10}
PROVED = {
    "auto-one-scenario-bigm": Case("auto", 2.312116),
    "auto-stalls-24-binaries": Case("auto", 712.25, _LIMIT),
    "big-m-1e9": Case("integer-l-shaped", 120.65, _LIMIT, {"o1": 1}, "o*"),
    "bigm-column-scale": Case("integer-l-shaped", 900),
    "bigm-row-scale-binary": Case("integer-l-shaped", 30),
    "bigm-row-scale-dbb": Case("dbb", 52),
    "costs-in-millions": Case("auto", -0.00015495, plan={"open_2": 1, "open_9": 1, "open_10": 1}),
    "cvar-lp-checks": Case("l-shaped", 1.11, {"risk_weight": 0.3, "risk_level": 0.99}),
    "dbb-empty-first-stage": Case("dbb", 2.5),
    "implied-bound-rounding": Case("dual-decomposition", -100_000_000, {"gap": 0}),
    "master-unbounded-facility": Case("integer-l-shaped", 510.3176),
    "master-wrong-optimum": Case("integer-l-shaped", 23_472_684_000),
    "means-false-infeasible": Case("l-shaped", 48.44),
    "no-plan-no-proof": Case("integer-l-shaped", 11_265, {"gap": 1e-6}),
    "simple-recourse-bigm": Case("auto", 180.4088),
}
CASES = PROVED | {
    "ph-unbounded": Case("progressive-hedging", math.inf, _LIMIT, first_stage="sold"),
    "saa-zero-probability": Case("saa", 34, _LIMIT, first_stage="x"),
}
_TOO_LARGE_FOR_FRACTIONS = {"auto-stalls-24-binaries", "costs-in-millions"}


def problem_of(name):
    if first_stage := CASES[name].first_stage:
        return read(FOLDER / name / "model.lp", FOLDER / name / "scen.csv", first_stage=first_stage)
    return read(FOLDER / name)


def solved(name, algorithm=None):
    case = CASES[name]
    return solve(problem_of(name), algorithm or case.algorithm, threads=1, **case.options)


def assert_proved(result, case):
    size, sign = abs(case.value), result.sense.sign
    assert result.status is Status.OPTIMAL, result.warnings
    assert (
        -1e-9 * size
        <= sign * (result.objective - case.value)
        <= (case.options.get("gap", DEFAULT_GAP) + 1e-9) * size
    )
    assert sign * (result.bound - case.value) <= 1e-9 * size
    if case.plan:
        assert {name: value for name, value in result.first_stage.items() if value} == case.plan


def test_every_folder_is_a_case():
    assert {path.name for path in FOLDER.iterdir()} == set(CASES)


@pytest.mark.parametrize("name", sorted(set(CASES) - _TOO_LARGE_FOR_FRACTIONS))
def test_the_stated_value_is_exact(name):
    risk = {key: value for key, value in CASES[name].options.items() if key.startswith("risk")}
    value = optimum(model_of(problem_of(name), **risk)).value
    assert float(value) == pytest.approx(CASES[name].value, rel=1e-10, abs=0)


@pytest.mark.parametrize("name", PROVED)
def test_the_optimum_is_proved(name):
    assert_proved(solved(name), PROVED[name])


def test_a_small_objective_has_its_true_gap():
    """HiGHS takes a minute to prove this one."""
    result = solve(problem_of("costs-in-millions"), "extensive-form", iteration_limit=1)
    assert result.status is Status.ITERATION_LIMIT
    assert result.bound < PROVED["costs-in-millions"].value <= result.objective + 1e-15
    assert result.gap == pytest.approx((result.objective - result.bound) / -result.objective)


def test_a_plan_pays_the_penalty_behind_a_big_m():
    assert evaluate(problem_of("bigm-row-scale-dbb"), {"stock": 50}, threads=1).value == pytest.approx(550)


def test_progressive_hedging_does_not_pass_off_an_artificial_limit():
    assert solved("ph-unbounded").status is Status.UNBOUNDED


def test_saa_heeds_a_scenario_of_probability_zero():
    result = solved("saa-zero-probability")
    assert result.status is Status.ESTIMATE
    assert (result.objective, result.first_stage["x"]) == pytest.approx((34, 17))
