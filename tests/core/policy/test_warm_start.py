"""D² cuts kept with a result, and used on scenarios that the run never saw."""

import json
from collections import Counter
from dataclasses import replace
from functools import cache

import numpy as np
import pytest

from solverapp.core import InputError, Result, build_policy, load_policy, solve
from solverapp.core.engines.stop import StopSignal
from solverapp.core.policy import warm
from solverapp.core.policy.file import read_table
from solverapp.core.recourse.disjunctive import storing, warm_start
from solverapp.core.recourse.disjunctive.cuts import heights
from solverapp.core.recourse.disjunctive.engine import TightenedEngine
from solverapp.core.recourse.engine import RecourseEngine
from solverapp.core.recourse.executor import Threads
from solverapp.core.recourse.two_stage import TwoStage
from tests.support.disjunctive_examples import Knapsacks


@cache
def solved_on_a_few(seed, **options):
    """A case with 12 scenarios, a problem that holds just 4 of them, and its result."""
    case = Knapsacks.draw(seed, scenarios=12, columns=9)
    tree = case.problem.distribution
    seen = replace(case.problem, distribution=tree.fan(tree.values[:4], np.full(4, 0.25)))
    return case, seen, solve(seen, "d2", cuts_per_round=8, **options)


@pytest.mark.parametrize("strengthen", [False, True])
def test_recomputed_sides_hold_in_unseen_scenarios(strengthen):
    binding = 0
    for seed in (1, 2, 4):
        case, seen, result = solved_on_a_few(seed, strengthen=strengthen)
        split, plan = TwoStage(seen), np.array(list(result.first_stage.values()))
        engine = TightenedEngine(
            split, case.problem.distribution.values, Threads(1), StopSignal(None), Counter()
        )
        for row in warm_start.rows_at(storing.from_plain(result.disjunctive_cuts, split), engine, plan):
            for scenario in range(4, 12):
                least = (case.points(scenario, plan) @ row.cut.coefficients).min(initial=np.inf)
                side = heights(row.pieces[scenario], plan[split.linking]).min()
                assert side <= least + 1e-9
                binding += side > least - 1e-6
    assert binding


def test_cuts_travel_through_json_and_the_policy_file(tmp_path, monkeypatch):
    monkeypatch.setattr(warm, "QUICK_NODES", 1)
    monkeypatch.setattr(warm, "NODES_BEFORE_CUTS", 1)
    monkeypatch.setattr(warm.WarmSolver, "_by_tables", lambda *_: None)
    case, seen, result = solved_on_a_few(1)
    stored = Result.from_dict(json.loads(json.dumps(result.to_dict(), allow_nan=False)))
    assert stored == result
    assert 0 < len(stored.disjunctive_cuts) <= storing.MOST_CUTS
    build_policy(seen, stored).save(tmp_path / "policy")
    assert read_table(tmp_path / "policy").disjunctive_cuts == result.disjunctive_cuts
    policy, plan = load_policy(tmp_path / "policy"), np.array(list(result.first_stage.values()))
    for scenario in range(4, 12):
        answer = policy.lookup(
            dict(zip(seen.entry_names, case.problem.distribution.values[scenario], strict=True))
        )
        assert (answer.source, answer.optimal) == ("solved", True)
        assert answer.cost == pytest.approx(case.recourse(scenario, plan))


def test_cuts_join_the_search_only_where_they_pay():
    used = []
    for seed in (1, 2, 4):
        case, seen, result = solved_on_a_few(seed)
        split, plan = TwoStage(seen), np.array(list(result.first_stage.values()))
        cuts = storing.from_plain(result.disjunctive_cuts, split)
        for scenario, values in enumerate(case.problem.distribution.values):
            engine = RecourseEngine(split, values[None], Threads(1), StopSignal(None), table_points=0)
            optimum = case.recourse(scenario, plan)
            answers = warm_start.solve_with_cuts(engine, values, plan, cuts, optimum)
            assert answers is None or answers.cost[0] == pytest.approx(optimum)
            used.append(answers is not None)
    assert any(used)
    assert not all(used)


def test_the_stored_size_is_bounded(monkeypatch):
    monkeypatch.setattr(storing, "MOST_NUMBERS", 40)
    cuts = solved_on_a_few.__wrapped__(1)[2].disjunctive_cuts
    assert 0 < sum(len(cut["coefficients"]) + sum(map(len, cut["multipliers"])) for cut in cuts) <= 40


@pytest.mark.parametrize(
    "damage", [{"column": "nobody"}, {"below": "x"}, {"earlier": [[99, 1, 1]]}, {"multipliers": None}]
)
def test_a_damaged_cut_is_named(damage):
    _, seen, result = solved_on_a_few(1)
    with pytest.raises(InputError, match="disjunctive cut 1 does not fit"):
        storing.from_plain([result.disjunctive_cuts[0] | damage], TwoStage(seen))
