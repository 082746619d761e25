import numpy as np
import pytest

from solverapp.core import build_policy, generate, solve
from solverapp.core.engines.stop import StopSignal
from solverapp.core.recourse.engine import RecourseEngine
from solverapp.core.recourse.executor import Threads
from solverapp.core.recourse.two_stage import TwoStage
from tests.support.random_problems import random_case, random_recipe


def engine_for(problem, **options):
    return RecourseEngine(TwoStage(problem), problem.distribution.values, Threads(2), StopSignal(), **options)


@pytest.mark.parametrize("seed", range(25))
def test_a_scan_gives_what_branch_and_bound_does(seed):
    recipe = random_recipe(seed, first="binary", recourse="integer", complete=False, size=3, scaling=seed % 3)
    case = random_case(seed, recipe)
    listed, solved = engine_for(case.problem, table_points=5000), engine_for(case.problem, table_points=0)
    assert listed.uses_tables and not solved.uses_tables
    scenarios, second = np.arange(len(case.scenarios)), case.problem.column_stage == 1
    for plan in np.random.default_rng(seed).integers(0, 2, (4, (~second).sum())).astype(float):
        scanned = listed.solve(plan, scenarios, decisions=True)
        assert scanned.cost == pytest.approx(solved.solve(plan, scenarios).cost)
        for scenario in np.flatnonzero(scanned.cost < np.inf):
            decisions = scanned.decisions[scenario]
            program = listed.split.template.program(
                listed.split.patches(case.problem.distribution.values)[scenario], plan[listed.split.linking]
            )
            assert program.accepts(decisions)
            assert program.value(decisions) / listed.split.cost_scale == pytest.approx(scanned.cost[scenario])


def test_lists_are_sorted_and_hold_no_dominated_point():
    tables = engine_for(generate("dcap", resources=2, tasks=3, periods=2, scenarios=150)).tables
    assert [len(block.tenders) for block in tables.blocks] == [2, 2]
    table = tables.table(1)
    for start, end in zip(table.start, table.start[1:], strict=False):
        cost, need = table.cost[start:end], table.need[start:end]
        assert 1 < len(cost) <= 3**3 and (np.diff(cost) >= 0).all()
        assert not np.triu((need[:, None] <= need).all(axis=2), 1).any()


def test_a_policy_built_from_tables_has_the_plans_value():
    problem = generate("dcap", resources=2, tasks=2, periods=2, scenarios=40)
    result = solve(problem, "dbb")
    rows = build_policy(problem, result).rows()
    assert sum(row.probability * row.total_cost for row in rows) == pytest.approx(result.objective)
