"""Changes, against the same edits made by hand."""

import re

import numpy as np
import pytest

from solverapp import core
from solverapp.core import InputError, build_policy, change, find_entries, generate, solve, sweep, what_if
from solverapp.core.formats.changes import Change, changed
from tests.support.oracle import true_value
from tests.support.problem_files import save_model_and_table
from tests.support.random_problems import Recipe
from tests.support.stocking import stocking
from tests.support.valued_cases import solvable_cases

MODEL = (
    "min\n 10 open_A + 14 open_B + 2 ship_A + ship_B + 9 short\nst\n cap_A: ship_A - 8 open_A <= 0\n"
    " cap_B: ship_B - 8 open_B <= 0\n need: ship_A + ship_B + short >= 1\nbin\n open_A open_B\nend"
)
OPERATIONS = {"=": lambda old, x: x, "*=": np.multiply, "+=": np.add, "-=": np.subtract}


@pytest.fixture
def depots(tmp_path):
    files = save_model_and_table(tmp_path, MODEL, "scenario,need,fuel\nlo,3,1\nhi,7,1.5\n")
    return core.read(*files, first_stage="open_*", scale="fuel=cost[ship_*]")


@pytest.mark.parametrize("operator", OPERATIONS)
@pytest.mark.parametrize("independent", [False, True])
def test_a_change_acts_in_every_scenario(independent, operator):
    for maximize in (False, True):
        (case,) = solvable_cases(Recipe(independent=independent, maximize=maximize), 1)
        last = case.problem.core.row_count - 1
        column = int(np.flatnonzero(case.problem.column_stage > 0)[0])
        texts = [
            f"{target}{operator}1.5" for target in ("cost[x*]", f"rhs[r{last}]", f"coef[r{last},x{column}]")
        ]
        problem = change(case.problem, texts)
        for dense in case.scenarios:
            dense.cost[:] = OPERATIONS[operator](dense.cost, 1.5)
            dense.rhs[last] = OPERATIONS[operator](dense.rhs[last], 1.5)
            dense.matrix[last, column] = OPERATIONS[operator](dense.matrix[last, column], 1.5)
        found, true = solve(problem, "extensive-form", gap=0), true_value(case)
        assert found.objective == (pytest.approx(true, abs=1e-6) if np.isfinite(true) else None)


def test_forcing_and_bounds(depots):
    assert solve(depots).first_stage == {"open_A": 0, "open_B": 1}
    forced = change(depots, "fix[open_B]=off")
    assert solve(forced).first_stage == {"open_A": 1, "open_B": 0}
    assert solve(change(forced, "open_*  = 1")).first_stage == {"open_A": 1, "open_B": 1}
    assert np.isinf(change(depots, "upper[ship_*]*=0").core.upper).sum() == 3
    assert (
        solve(change(depots, ["upper[ship_B]=0", "upper[ship_B]=inf"])).objective == solve(depots).objective
    )


def test_a_change_says_what_it_did(depots):
    _, (account,) = changed(depots, ["cost[ship_*] *= 2"])
    assert account["change"] == "cost[ship_*]*=2" and account["count"] == 2
    assert account["examples"][0] == {"entry": "cost[ship_A]", "random": True, "before": 2.5, "after": 5}
    assert Change.parse(str(wide := Change.parse("cap_* = 3"))) == wide


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("cost[ship_A]", "a change is ENTRIES=X"),
        ("cost[ship_A]=1,2", "with a point"),
        ("cost[ship_A]+=20%", "write *=1.2"),
        ("cost[ship_A]=nan", "not a number"),
        ("cost[ship_A]=inf", "not"),
        ("cost[shop_A]=1", "did you mean cost[ship_A]"),
        ("cost[truck_*]=1", "the model has cost[open_*]"),
        ("cap_*=5", "may be a wildcard or may multiply"),
        ("ship_A*=2", "these are variables"),
        ("fix[open_A]=2", "lies between 0 and 1"),
        ("fix[open_A]=0.5", "whole number"),
        ("fix[opn_A]=1", "did you mean open_A"),
        ("fuel=2", "takes only *="),
    ],
)
def test_a_bad_change_names_its_cause(depots, text, cause):
    with pytest.raises(InputError, match=re.escape(cause)):
        change(depots, [text])


def test_what_if_and_a_sweep(depots):
    """With B alone the cost is 14 + 6.75; with A alone, 10 + 13.5."""
    found = what_if(depots, "cost[open_B]+=5")
    assert found.decisions == {"open_A": [0, 1], "open_B": [1, 0]}
    assert found.costs == {"open": [14, 10], "ship": pytest.approx([6.75, 13.5]), "short": [0, 0]}
    swept = sweep(depots, "cost[open_B]=", [18, 12, 16, 20])
    assert [each["objective"] for each in swept.points] == pytest.approx([18.75, 22.75, 23.5, 23.5])
    assert [(each["between"], each["count"]) for each in swept.flips] == [([16, 18], 2)]


def test_finding_entries(depots):
    def names(*search):
        return [each["entry"] for each in find_entries(depots, *search)]

    assert names("cost[open_*]") == ["cost[open_A]", "cost[open_B]"]
    assert names("CAP_a") == ["rhs[cap_A]", "coef[cap_A,open_A]", "coef[cap_A,ship_A]"]
    assert names("need short") == ["coef[need,short]"] and names("short", "bounds") == [
        "lower[short]",
        "upper[short]",
    ]
    assert names("", "random") == list(depots.entry_names)
    assert find_entries(depots, "need", "rhs")[0]["value"] == 5


def test_a_lookup_takes_the_tables_headings_and_a_scenario_with_changes(depots, tmp_path):
    core.write(change(depots, "cost[ship_B]+=1"), path := tmp_path / "p.smipz")
    problem = core.read(path)
    build_policy(problem, solve(change(problem, "fix[open_A]=0"))).save(tmp_path / "p.policy")
    policy = core.load_policy(tmp_path / "p.policy")
    assert policy.lookup({"need": 7, "fuel": 1.5}).scenario == "hi"
    assert policy.lookup({"Fuel": 3}, scenario="lo").cost == pytest.approx(3 * (3 + 1))
    assert policy.lookup({"need": 10}, scenario="hi").cost == pytest.approx(8 * 2.5 + 2 * 9)
    assert policy.lookup({}, scenario="hi").source == "table"
    with pytest.raises(InputError, match="unknown scenario"):
        policy.lookup({"need": 1}, scenario="mid")


def test_on_a_tree_a_changed_value_leads_to_another_node():
    result = solve(problem := stocking())
    assert build_policy(problem, result).lookup({"late": 4}, scenario="calm-low").scenario == "calm-high"
    assert [node["values"] for node in result.node_decisions[:4]] == [
        {},
        {"rhs[early]": 2},
        {"rhs[early]": 6},
        {"rhs[late]": 1},
    ]


def test_the_farmer_with_dearer_wheat_is_unchanged_in_its_parent():
    farmer = generate("farmer")
    change(farmer, ["coef[balance_*,plant_*]*=0.5", "cost[plant_wheat]=999"])
    assert solve(farmer).objective == pytest.approx(-108_390)


@pytest.mark.parametrize("terms", [{"risk_weight": 0.5, "risk_level": 0.7}, {"sample": 2, "seed": 3}])
def test_a_variant_is_solved_for_what_its_parents_result_was(terms):
    farmer = generate("farmer")
    result = solve(farmer, **terms)
    assert result.objective != pytest.approx(-108_390)
    same = what_if(farmer, "cost[plant_*]*=1", result)
    assert (same.after.objective, same.decisions) == (pytest.approx(result.objective), {})
    assert sweep(farmer, "cost[plant_*]*=1, 2", result=result).results[0].objective == same.after.objective
    neutral = what_if(farmer, "cost[plant_*]*=1", result, risk_weight=0, sample=None)
    assert neutral.after.objective == pytest.approx(-108_390)


def test_both_results_outlast_a_report_that_fails(depots):
    without_recourse = change(depots, ["upper[short]=0", "upper[ship_*]=1"])
    result = solve(depots)
    found = what_if(without_recourse, "upper[short]=inf", result)
    assert found.before.warnings[-1].startswith("There are no costs by family")
    assert all(before is None for before, _ in found.costs.values())
    assert sum(after for _, after in found.costs.values()) == pytest.approx(found.after.objective)


def test_a_report_does_not_call_a_parents_plan_optimal_for_a_variant_that_forbids_it(depots):
    result = solve(depots)
    made = core.report(change(depots, "fix[open_*]=0"), result)
    assert made.run is None
    assert "the plan breaks the first stage" in made.warnings[0]
    assert core.report(depots, result).run["status"] == "optimal"


@pytest.mark.parametrize(
    "text", ["cost[ship_*]/=2", "ship_A<=5", "ship_* >= 1", "need>=5", "open_A!=1", "cost[short]==3"]
)
def test_another_operator_is_named(depots, text):
    with pytest.raises(InputError, match="= is no operator"):
        change(depots, text)


@pytest.mark.parametrize(("values", "cause"), [("12", "a list"), (3, "a list"), ([1, 1.0], "the same")])
def test_a_sweep_needs_several_values(depots, values, cause):
    with pytest.raises(InputError, match=cause):
        sweep(depots, "cost[short]=", values)


def test_a_search_takes_text(depots):
    with pytest.raises(InputError, match="must be a string"):
        find_entries(depots, None)
