"""Plans, starts and lookups take the names that patterns and headings take."""

import pytest

from solverapp.core import InputError, build_policy, evaluate, read, solve
from solverapp.core.formats.plans import checked_plan, checked_start
from tests.support.problem_files import save

PYOMO = """\
min
total: +2 open(New_York) +3 open(south) +1 Spare +1 SPARE +5 short(1) +7 short(2)
s.t.
c_l_demand(1)_: +1 open(New_York) +1 short(1) >= 4
c_l_demand(2)_: +1 open(south) +1 short(2) >= 4
c_u_room_: +1 open(south) +1 Spare +1 SPARE <= 9
end
"""
TABLE = "scenario,demand[1],cost[short[2]]\nlow,2,7\nhigh,6,9\n"


@pytest.fixture(scope="module")
def problem(tmp_path_factory):
    folder = tmp_path_factory.mktemp("names")
    return read(save(folder, "m.lp", PYOMO), save(folder, "t.csv", TABLE), first_stage="open* Spare SPARE")


@pytest.fixture(scope="module")
def policy(problem):
    return build_policy(problem, solve(problem, "extensive-form"))


def test_a_plan_in_the_modellers_spelling(problem):
    plan = {"open[New York]": 2, "OPEN['south']": 3}
    assert checked_plan(problem, plan | {"SPARE": 1}, rest_zero=True).tolist() == [2, 3, 0, 1]
    assert checked_start(problem, plan)[:2].tolist() == [2, 3]
    # 13 now, 4 short at 5 half the time, and 1 short at a mean of 8.
    assert evaluate(problem, plan, rest_zero=True, compare=False).value == pytest.approx(31)


@pytest.mark.parametrize(
    ("plan", "message"),
    [
        ({"open[south]": 1, "open(south)": 1}, r"'open\(south\)' and 'open\[south\]' both give"),
        ({"open[south]": 1, "open_south": 2}, "both give"),
        ({"spare": 1}, "'spare' is ambiguous; write one of Spare, SPARE"),
        ({"short[1]": 1}, r"a later one decides short\[1\]"),
        ({"open[west]": 1}, "unknown column"),
    ],
)
def test_bad_names_in_a_plan(problem, plan, message):
    with pytest.raises(InputError, match=message):
        checked_start(problem, plan)


@pytest.mark.parametrize("demand", ["demand[1]", "rhs[demand[1]]", "c_l_demand(1)_", "Demand(1)"])
@pytest.mark.parametrize("cost", ["cost[short[2]]", "coef[total,short(2)]", "cost[short(2)]"])
def test_a_lookup_takes_any_heading(policy, demand, cost):
    assert policy.lookup({cost: 9, demand: 6}).scenario == "high"
    # The plan opens 6, so 4 are short at 5.
    assert policy.lookup({demand: 10, cost: 9}).cost == pytest.approx(20)
    assert policy.in_order({cost: 9, demand: 10}) == [10, 9]


@pytest.mark.parametrize(
    ("values", "message"),
    [
        ({"demand[1]": 1, "demand(1)": 1}, "both give rhs"),
        ({"demand[1]": 1, "rhs[c_l_demand(1)_]": 1}, "both give rhs"),
        ({"rhs[c_l_demand(1)_]": 1, "demand[1]": 1}, "both give rhs"),
        ({"demand[2]": 1}, "is in the model, but is not random"),
        ({"demand[1]": 1}, "no value for cost"),
        ({3: 1}, "unknown random entry '3'"),
    ],
)
def test_bad_names_in_a_lookup(policy, values, message):
    with pytest.raises(InputError, match=message):
        policy.lookup(values)
